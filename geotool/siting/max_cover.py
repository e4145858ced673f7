"""Maximal covering: the most demand within a threshold, for p sites or a budget."""

from __future__ import annotations

import numpy as np
import pandas as pd
import pulp

from data_pipeline.errors import InputError, check_number
from data_pipeline.travel.times import TimesLike
from geotool.results.plan import Plan
from geotool.siting.answer import make_plan, nearest_service
from geotool.siting.problem import Customize, Ids, Numbers, pose
from geotool.solver.deadline import DEFAULT_TIME_LIMIT_S, time_limit
from geotool.solver.milp import Solver, add_variables, set_start, solve, total, values


def max_cover(
    times: TimesLike,
    weights: Numbers | None = None,
    *,
    within_min: float,
    p: int | None = None,
    budget: float | None = None,
    costs: Numbers | None = None,
    existing: Ids | None = None,
    max_moves: int = 0,
    time_limit_s: float | None = DEFAULT_TIME_LIMIT_S,
    max_gap: float = 0.0,
    solver: Solver = None,
    seed: int = 0,
    customize: Customize | None = None,
) -> Plan:
    """Cover the most weight within `within_min` (Church and ReVelle 1974)."""
    with time_limit(time_limit_s) as deadline:
        if p is None and budget is None:
            raise InputError("Give p, the number of sites, or a budget with costs.")
        within_min = check_number("within_min", within_min)
        problem = pose(
            times, weights, p=p, budget=budget, costs=costs, existing=existing, max_moves=max_moves
        )
        rules, reach = problem.rules, problem.times.within(within_min)
        sites, missed = np.flatnonzero(rules.existing)[: rules.keep], problem.weights.copy()
        while True:
            missed[reach[sites].indices] = 0
            larger = np.union1d(sites, [np.argmax(reach @ missed)])
            if len(larger) == len(sites) or not rules.allows(larger):
                break
            sites = larger

        points = np.flatnonzero(problem.weights)
        model = pulp.LpProblem("max_cover", pulp.LpMaximize)
        is_open = add_variables(model, "open", reach.shape[0], whole=True)
        covered = add_variables(model, "covered", len(points))
        model.setObjective(total(covered, problem.weights[points]))
        for point, near in zip(covered, reach[:, points].T.tolil().rows, strict=True):
            model += total(is_open[near]) >= point
        rules.constrain(model, is_open)
        if customize:
            customize(model, pd.Series(is_open, index=problem.times.origin_ids))
        set_start(is_open, np.isin(np.arange(len(is_open)), sites))
        outcome = solve(model, deadline, solver, max_gap=max_gap)
        if outcome.found:
            sites = np.flatnonzero(values(is_open) > 0.5)

        service = nearest_service(problem, sites)
        return make_plan(
            "max_cover",
            problem,
            service,
            objective=problem.weights[service.minutes <= within_min].sum(),
            bound=min(outcome.bound, problem.weights.sum()),
            maximise=True,
            within_min=within_min,
        )

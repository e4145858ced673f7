"""Expected covering: where to place vehicles that are sometimes busy.

`formulate` is the model as a solver or `customize` sees it. The search in `geotool.solver` usually
proves its plan first, so an edit to `formulate` is ignored: add constraints with `customize`, or
solve a PuLP model of your own.
"""

from dataclasses import replace

import numpy as np
import pulp

from data_pipeline.by_id import Ids, Numbers
from data_pipeline.errors import InfeasibleError, InputError, check_count, check_number
from data_pipeline.travel.times import TimesLike
from geotool.results.declaration import Declaration
from geotool.results.plan import Plan
from geotool.siting.common.answer import make_plan, nearest_service
from geotool.siting.common.covering import (
    best_choice,
    build_cover,
    count_in_reach,
    defer_quotas,
    share_of,
    warn_if_pointless,
)
from geotool.siting.common.problem import Customize, Problem, Quotas, build_problem, solver_settings
from geotool.solver.common.deadline import DEFAULT_TIME_LIMIT_S, Deadline, time_limit
from geotool.solver.common.milp import Solver, add_variables, scale_of, total
from geotool.solver.covering.cover import Cover
from geotool.solver.covering.formulation import Formulation
from geotool.solver.covering.ties import ResponseTime

# Vehicles in reach beyond the first few add less than rounding does.
_NEGLIGIBLE = 1e-14


@Declaration(
    purpose="Covers as much as it can with vehicles that are sometimes busy", aim="expected_share"
)
def expected_cover(
    times: TimesLike,
    weights: Numbers | None = None,
    *,
    within_min: float,
    vehicles: int,
    busy_fraction: float,
    max_per_site: int | None = None,
    existing: Ids | None = None,
    max_moves: int = 0,
    quotas: Quotas = (),
    time_limit_s: float | None = DEFAULT_TIME_LIMIT_S,
    max_gap: float = 0.0,
    solver: Solver = None,
    seed: int = 0,
    customize: Customize | None = None,
) -> Plan:
    """Place vehicles so that the most weight finds a free one in reach (MEXCLP; Daskin 1983).

        maximise Σ wⱼ (1 − q) qᵏ⁻¹ yⱼₖ   subject to   Σₖ yⱼₖ ≤ Σ xᵢ in reach of j,   Σ xᵢ ≤ vehicles

    Each vehicle is busy with chance q, whatever the others do. A point with k vehicles in reach
    is then covered with chance 1 − q^k. Several vehicles may share a site.

    Args:
        times: Minutes, with a row for each candidate site and a column for each demand point.
        weights: People or calls at each point; 1 each by default.
        within_min: Demand is covered if an open site is at most this many minutes away.
        vehicles: The number of vehicles. Each existing site that stays open holds at least one.
        busy_fraction: q, the share of the time that a vehicle is away; below 1.
        max_per_site: The most vehicles at one site; by default any number.
        existing: The ids of sites that stay open.
        max_moves: How many of the existing sites may close.
        quotas: Pairs of some site ids and the most of those sites that may open.
        time_limit_s: When it is up, or on Ctrl-C, the best plan so far comes back with its bound.
        max_gap: Stop once the plan is proven to be within this fraction of the best.
        solver: A PuLP solver or its name, for what the bounds leave open; by default HiGHS.
        seed: Fixes the random draws of the search.
        customize: Called with the whole PuLP model and its "is open" variables by site id, to
            add constraints on them or write the model to a file.

    Returns:
        A plan whose objective is the expected weight covered. Its `bases` have `vehicles`.
    """
    with time_limit(time_limit_s) as deadline:
        vehicles = check_count("vehicles", vehicles, at_least=1)
        most = vehicles if max_per_site is None else max_per_site
        most = min(vehicles, check_count("max_per_site", most, at_least=1))
        busy = check_number("busy_fraction", busy_fraction, at_most=1)
        if busy == 1:
            raise InputError("With busy_fraction=1 no vehicle is ever free. Give a share below 1.")
        problem = _with_fleet(
            build_problem(times, weights, existing=existing, max_moves=max_moves, quotas=quotas),
            vehicles,
        )
        settings = solver_settings(deadline, solver, max_gap, seed, customize, problem)
        problem, settings = defer_quotas(problem, settings)
        all_busy = busy ** np.arange(vehicles)
        levels = (1 - busy) * all_busy[all_busy > _NEGLIGIBLE]
        cover = build_cover(problem, within_min, levels=levels.tolist(), most=most)
        warn_if_pointless(cover, within_min)

        response = ResponseTime([(problem.times.minutes, problem.weights)])
        best = best_choice(cover, response, formulate, settings)
        service = nearest_service(problem, np.flatnonzero(best.solution))
        in_reach = count_in_reach(problem.times, best.solution, within_min)
        chance = 1 - busy**in_reach
        expected = float((problem.weights * chance).sum())
        today, existing_only, before = problem.rules.existing * 1, {}, {}
        if today.any() and not np.array_equal(today, best.solution):
            then = 1 - busy ** count_in_reach(problem.times, today, within_min)
            existing_only["existing_share"] = share_of(problem, float(problem.weights @ then))
        if today.any() and not np.array_equal(today > 0, best.solution > 0):
            before["existing_min"] = nearest_service(problem, np.flatnonzero(today)).minutes
        return make_plan(
            "expected_cover",
            problem,
            service,
            expected,
            best.bound,
            within_min,
            figures={
                "vehicles": int(best.solution.sum()),
                "busy_fraction": busy,
                "expected_share": share_of(problem, expected),
                **existing_only,
            },
            base_columns={"vehicles": best.solution[service.sites]},
            demand_columns={"vehicles_in_reach": in_reach, "cover_chance": chance, **before},
        )


def formulate(cover: Cover, deadline: Deadline) -> Formulation:
    """Maximise Σ weight × (1 − q) q^(k − 1) × "has a k-th vehicle in reach"."""
    model, scale = pulp.LpProblem("expected_cover", pulp.LpMaximize), scale_of(cover.weights)
    is_open, vehicles = cover.add_sites(model)
    earns = np.outer(cover.weights / scale, cover.levels)
    has_kth = add_variables(model, "has_kth", earns.size).reshape(earns.shape)

    model.setObjective(total(has_kth.ravel(), earns.ravel()))
    for point, near in enumerate(cover.in_reach(vehicles, deadline)):
        model += total(near) >= total(has_kth[point])
    return Formulation(model, is_open, vehicles, scale, cover.offset)


def _with_fleet(problem: Problem, vehicles: int) -> Problem:
    keep = problem.rules.keep
    if keep > vehicles:
        raise InfeasibleError(
            f"{keep} existing sites must stay open, each with a vehicle, but vehicles={vehicles}. "
            "Raise vehicles, or let some sites close with max_moves."
        )
    return replace(problem, rules=replace(problem.rules, budget=float(vehicles)))

"""Robust covering: one plan for several scenarios, such as the roads after an earthquake.

`formulate` is the model as a solver or `customize` sees it. The search in `geotool.solver` usually
proves its plan first, so an edit to `formulate` is ignored: add constraints with `customize`, or
solve a PuLP model of your own.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pulp

from data_pipeline.arrays import Floats, Ints
from data_pipeline.by_id import Ids, Numbers, aligned
from data_pipeline.errors import InputError, check_count, check_number, listed
from data_pipeline.tails import mean_of_lowest
from data_pipeline.travel.times import TimesLike, TravelTimes, as_travel_times
from geotool.results.declaration import Declaration
from geotool.results.plan import Plan
from geotool.siting.common.answer import Service, make_plan, nearest_service
from geotool.siting.common.covering import (
    best_choice,
    build_cover,
    defer_quotas,
    finish_choice,
    searching,
    share_of,
    warn_if_pointless,
)
from geotool.siting.common.problem import Customize, Problem, Quotas, build_problem, solver_settings
from geotool.siting.common.swaps import ScenarioSwaps, placed_in
from geotool.siting.max_cover import formulate as formulate_max_cover
from geotool.solver.common.deadline import DEFAULT_TIME_LIMIT_S, Deadline, time_limit
from geotool.solver.common.milp import Solver, add_variables, scale_of, total
from geotool.solver.common.outcome import Outcome
from geotool.solver.covering.cover import Cover, mix
from geotool.solver.covering.formulation import Formulation
from geotool.solver.covering.ties import ResponseTime
from geotool.solver.covering.worst import maximise_worst

_JUDGED = {
    "expected_share": "over all the scenarios",
    "tail_share": "in its own worst scenarios",
    "worst_share": "in its own worst scenario",
}


@Declaration(
    purpose="Covers as much as it can over several scenarios", inputs="candidates in scenarios"
)
def robust_cover(
    scenarios: Mapping[str, TimesLike],
    weights: Numbers | None = None,
    *,
    within_min: float,
    p: int,
    probabilities: Numbers | None = None,
    tail: float | None = None,
    existing: Ids | None = None,
    max_moves: int = 0,
    quotas: Quotas = (),
    time_limit_s: float | None = DEFAULT_TIME_LIMIT_S,
    max_gap: float = 0.0,
    solver: Solver = None,
    seed: int = 0,
    customize: Customize | None = None,
) -> Plan:
    """Open p sites that cover the most weight in the worst scenario, or on average (robust MCLP).

        maximise z   subject to   z ≤ Σ wⱼ yⱼₛ,   yⱼₛ ≤ Σ xᵢ in reach of j in scenario s,   Σ xᵢ ≤ p

    The plan's `demand` and map show the worst scenario or, with probabilities, the likeliest.
    Its table `scenarios` gives the coverage in each.

    Args:
        scenarios: A matrix of minutes for each name, all with the same sites and demand.
        weights: People or calls at each point; 1 each by default.
        within_min: Demand is covered if an open site is at most this many minutes away.
        p: The number of sites, the existing ones included. At most all of them open.
        probabilities: The chance of each scenario, by name; they add up to 1. With them the
            objective is the expected weight covered, and without them the least.
        tail: Raise the mean of this worst share of equally likely scenarios, in place of the very
            worst: the CVaR (Rockafellar and Uryasev, 2000). 0.1 is the worst tenth.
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
        A plan whose objective is the least, the expected or the tail's weight covered.
    """
    with time_limit(time_limit_s) as deadline:
        matrices, p = _matched(scenarios), check_count("p", p, at_least=1)
        names = pd.Index(list(scenarios), name="scenario")
        chances = None if probabilities is None else _chances(probabilities, names)
        if tail is not None and chances is not None:
            raise InputError("Give either probabilities, for the mean, or tail, but not both.")
        share = 0 if tail is None else check_number("tail", tail, positive=True, at_most=1)
        lowest = max(1, round(share * len(names), 9))
        first = build_problem(
            matrices[0], weights, p=p, existing=existing, max_moves=max_moves, quotas=quotas
        )
        settings = solver_settings(deadline, solver, max_gap, seed, customize, first)
        first, settings = defer_quotas(first, settings)
        problems = [replace(first, times=matrix) for matrix in matrices]
        covers = [build_cover(problem, within_min) for problem in problems]
        shares = np.ones(len(names)) if chances is None else chances
        mixed = mix(covers, shares)
        warn_if_pointless(mixed, within_min)

        response = ResponseTime(
            [(m.minutes, share * first.weights) for m, share in zip(matrices, shares, strict=True)]
        )
        if chances is None:
            model = partial(formulate, lowest=lowest)
            found = maximise_worst(covers, model, searching(settings), lowest)
            best = finish_choice(found, covers, response, model, settings, lowest)
        else:
            best = best_choice(mixed, response, formulate_max_cover, settings)
        return _describe(problems, names, chances, best, within_min, lowest)


def formulate(covers: Sequence[Cover], deadline: Deadline, lowest: float = 1) -> Formulation:
    """Maximise the worst: a weight that is at most Σ weight × covered in every scenario.

    For the mean of the `lowest` few, each scenario may fall short of it, at a cost of 1 / lowest.
    """
    model = pulp.LpProblem("robust_cover", pulp.LpMaximize)
    scale = scale_of(np.concatenate([cover.weights for cover in covers]))
    is_open, _ = covers[0].add_sites(model)
    worst = add_variables(model, "worst", 1, at_most=None)
    short = add_variables(model, "short", len(covers) if lowest > 1 else 0, at_most=None)

    model.setObjective(total(worst) - total(short) / lowest)
    for scenario, cover in enumerate(covers):
        covered = add_variables(model, f"covered_{scenario}", len(cover.weights))
        reached = total(covered, cover.weights / scale) + cover.offset / scale
        model += total(worst) <= reached + total(short[scenario : scenario + 1])
        for point, near in enumerate(cover.in_reach(is_open, deadline)):
            model += total(near) >= covered[point]
    return Formulation(model, is_open, is_open, scale)


def _matched(scenarios: Mapping[str, TimesLike]) -> list[TravelTimes]:
    """Give the matrices, each in the first one's order of sites and demand."""
    if not isinstance(scenarios, Mapping) or not scenarios:
        raise InputError('Pass a matrix for each scenario by name: {"normal": a, "quake": b}.')
    matrices = [as_travel_times(times) for times in scenarios.values()]
    first = matrices[0]
    for position, (name, matrix) in enumerate(zip(scenarios, matrices, strict=True)):
        rows = matrix.origin_ids.get_indexer(first.origin_ids)
        columns = matrix.destination_ids.get_indexer(first.destination_ids)
        if matrix.shape != first.shape or min(rows.min(), columns.min()) < 0:
            odd = [
                *matrix.origin_ids.symmetric_difference(first.origin_ids, sort=False),
                *matrix.destination_ids.symmetric_difference(first.destination_ids, sort=False),
            ]
            raise InputError(
                f"The scenarios '{next(iter(scenarios))}' and '{name}' differ in their sites or "
                f"demand: only one has {listed(odd)}. Build every matrix from the same two layers."
            )
        if (np.diff(rows) < 0).any() or (np.diff(columns) < 0).any():
            matrices[position] = replace(
                matrix,
                minutes=matrix.minutes[rows][:, columns],
                origin_ids=first.origin_ids,
                destination_ids=first.destination_ids,
                origins=first.origins,
                destinations=first.destinations,
            )
    return matrices


def _chances(probabilities: Numbers, names: pd.Index) -> Floats:
    if isinstance(probabilities, Mapping) and set(probabilities) != set(names):
        raise InputError(
            f"probabilities names {listed(probabilities)}, but the scenarios are {listed(names)}. "
            "Give one for each scenario."
        )
    chances = aligned(probabilities, names, "probabilities")
    if abs(chances.sum() - 1) > 1e-6:
        raise InputError(f"probabilities must add up to 1, not {chances.sum():g}.")
    return chances


def _describe(
    problems: Sequence[Problem],
    names: pd.Index,
    chances: Floats | None,
    best: Outcome[Ints],
    within_min: float,
    lowest: float,
) -> Plan:
    def outcome_of(sites: Ints) -> tuple[list[Service], Floats, float]:
        services = [nearest_service(problem, sites) for problem in problems]
        covered = np.array([problems[0].weights[s.minutes <= within_min].sum() for s in services])
        value = mean_of_lowest(covered, lowest) if chances is None else chances @ covered
        return services, covered, float(value)

    sites, existing = np.flatnonzero(best.solution), np.flatnonzero(problems[0].rules.existing)
    services, covered, objective = outcome_of(sites)
    figures: dict[str, float | None] = {}
    if lowest > 1:
        figures = {"tail": lowest / len(names), "tail_share": share_of(problems[0], objective)}
    shown = int(np.argmin(covered) if chances is None else np.argmax(chances))
    minutes = {f"minutes_{n}": s.minutes for n, s in zip(names, services, strict=True)}
    if len(existing) and not np.array_equal(existing, sites):
        before, _, value = outcome_of(existing)
        figures["existing_share"] = share_of(problems[0], value)
        minutes["existing_min"] = before[shown].minutes
    table = pd.DataFrame({"covered_weight": covered}, index=names)
    table["covered_share"] = [share_of(problems[0], weight) for weight in covered]
    if chances is not None:
        table["probability"] = chances
    plan = make_plan(
        "robust_cover",
        problems[shown],
        services[shown],
        objective,
        best.bound,
        within_min,
        figures={
            "worst_scenario": str(names[int(np.argmin(covered))]),
            "worst_share": share_of(problems[0], covered.min()),
            "expected_share": None if chances is None else share_of(problems[0], objective),
            **figures,
        },
        demand_columns=minutes,
    )
    aim = "expected_share" if chances is not None else "tail_share" if lowest > 1 else "worst_share"
    swaps = ScenarioSwaps(
        **placed_in(plan, problems[0].times),
        point=plan.demand_label,
        method=f"Each site is judged {_JUDGED[aim]}",
        matrices=[problem.times for problem in problems],
        weights=problems[0].weights,
        within_min=within_min,
        chances=chances,
        lowest=lowest,
        figure=aim,
    )
    tables = {**plan.extra_tables, "scenarios": table}
    return replace(plan, scenario=str(names[shown]), extra_tables=tables, _swaps=swaps)

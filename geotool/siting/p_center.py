"""The p-center model: the least worst response."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np
import pulp

from data_pipeline.arrays import Bools, Ints
from data_pipeline.errors import check_count, check_number
from data_pipeline.travel.times import TimesLike
from geotool.results.plan import Plan
from geotool.siting.answer import make_plan, nearest_service
from geotool.siting.p_median import LARGEST_MILP_TRIPS, solve_whole_model
from geotool.siting.problem import Customize, Ids, Numbers, pose
from geotool.siting.serve_all import Settings, no_plan, serve_all, settle
from geotool.solver.center_search import CenterSearch, essentials
from geotool.solver.choice import opened
from geotool.solver.deadline import DEFAULT_TIME_LIMIT_S, Deadline, time_limit
from geotool.solver.median_search import MedianSearch
from geotool.solver.median_swaps import Median, greedy_sites
from geotool.solver.milp import Solver, solve, total

# The branching spent on the mean time, which only breaks ties.
_TIE_BREAK_WORK = 3e7


def p_center(
    times: TimesLike,
    weights: Numbers | None = None,
    *,
    p: int,
    within_min: float | None = None,
    existing: Ids | None = None,
    max_moves: int = 0,
    time_limit_s: float | None = DEFAULT_TIME_LIMIT_S,
    max_gap: float = 0.0,
    solver: Solver = None,
    seed: int = 0,
    customize: Customize | None = None,
) -> Plan:
    """Open p sites so that the longest trip to any demand is least (Hakimi 1964).

    The answer is the least radius at which p sites cover all demand, so it is found by solving
    covering models (Minieka 1970). Among plans with that radius, a lower mean time is preferred.

    Args:
        times: Minutes, with a row for each candidate site and a column for each demand point.
        weights: Demand of weight 0 need not be served. Other weights count only in the mean.
        p: The number of sites, the existing ones included. At most all of them open.
        within_min: The threshold at which coverage is reported. It does not change the plan.
        existing: The ids of sites that stay open.
        max_moves: How many of the existing sites may close.
        time_limit_s: When it is up, or on Ctrl-C, the best plan so far comes back with its bound.
        max_gap: Stop once the plan is proven to be within this fraction of the best.
        solver: A PuLP solver or its name; by default HiGHS.
        seed: Fixes the random draws of the search.
        customize: Called with each PuLP model that is solved and its "is open" variables by site
            id, to add constraints on them.

    Raises:
        InfeasibleError: If p sites cannot reach all demand.
    """
    with time_limit(time_limit_s) as deadline:
        p = check_count("p", p, at_least=1)
        problem = pose(times, weights, p=p, existing=existing, max_moves=max_moves)
        settings = settle(problem, deadline, solver, max_gap, seed, customize)
        if within_min is not None:
            check_number("within_min", within_min)
        counts = problem.weights > 0
        median = serve_all(problem, counts, customize)

        cover = partial(_cover, median, settings)
        search = CenterSearch(median.trips, median.choice, cover, deadline.part(0.9), seed)
        if not settings.hook:
            search.start_from(greedy_sites(median, deadline))
        search.prove(settings.max_gap)
        if np.isinf(search.radius):
            limits = "" if customize is None else "customize"
            attempt = greedy_sites(median, deadline) if limits else search.sites
            raise no_plan(problem, attempt, proven=bool(np.isinf(search.bound)), limits=limits)

        service = nearest_service(problem, _lower_the_mean(median, search, settings))
        return make_plan(
            "p_center",
            problem,
            service,
            objective=service.minutes[counts].max(),
            bound=search.bound,
            maximise=False,
            within_min=within_min,
        )


def _cover(
    median: Median, settings: Settings, reach: Bools, deadline: Deadline
) -> tuple[Ints | None, bool]:
    """Seek p sites with one in reach of each point. Also tell if it is proven that none exist."""
    choice, usable = median.choice, np.ones(reach.shape[1], dtype=bool)
    constrained = bool(settings.hook or len(choice.quotas))
    if not reach.any(axis=1).all():
        return None, True
    if not constrained:
        reach, usable = essentials(reach, choice.rules.existing)

    model = pulp.LpProblem("p_center", pulp.LpMinimize)
    is_open = choice.add_to(model, usable, exactly=constrained)
    model.setObjective(total(is_open[usable]))
    for sites in reach:
        model += total(is_open[sites & usable]) >= 1
    if settings.hook:
        settings.hook(model, is_open)

    outcome = solve(model, deadline, settings.solver, max_gap=1.0)  # Any cover will do.
    sites = greedy_sites(median, deadline, opened(is_open)) if outcome.found else None
    return sites, outcome.infeasible


def _lower_the_mean(median: Median, center: CenterSearch, settings: Settings) -> Ints:
    """Solve the p-median problem on the trips within the radius, as far as a little work goes."""
    trips = median.trips.where(median.trips.minutes <= center.radius)
    search = MedianSearch(replace(median, trips=trips), settings.deadline, seed=settings.seed)
    search.offer(center.sites)
    if settings.hook:
        if len(trips) > LARGEST_MILP_TRIPS // 30:
            return center.sites
        best = solve_whole_model(search, settings)
        return best.sites if best.found else center.sites
    search.improve(center.sites)
    search.bound_root(rounds=int(np.clip(_TIE_BREAK_WORK / 3 / len(trips), 2, 15)))
    search.branch(_TIE_BREAK_WORK)
    return search.best.sites

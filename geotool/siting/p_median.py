"""The p-median model: the least average response, with capacities or a floor on coverage."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pulp

from data_pipeline.arrays import Bools, Ints
from data_pipeline.errors import InputError, check_count
from data_pipeline.travel.times import TimesLike
from geotool.results.plan import Plan
from geotool.siting.answer import Service, make_plan, nearest_service
from geotool.siting.median_checks import check_capacities, check_floor, start_from_cover
from geotool.siting.problem import Customize, Ids, Numbers, Problem, pose
from geotool.siting.serve_all import Settings, no_plan, serve_all, settle
from geotool.solver.capacity_bound import bound_by_packing
from geotool.solver.capacity_search import Capacities, CapacitySearch
from geotool.solver.choice import opened
from geotool.solver.deadline import DEFAULT_TIME_LIMIT_S, time_limit
from geotool.solver.incumbent import Incumbent
from geotool.solver.median_search import MedianSearch, late_fee
from geotool.solver.median_swaps import Median
from geotool.solver.milp import (
    Model,
    Solver,
    Variables,
    add_variables,
    set_start,
    solve,
    total,
    values,
)
from geotool.solver.trips import Trips

# A MILP with more trips than this loses to branching on Lagrangian bounds.
_QUICK_MILP_TRIPS = 40_000
# Beyond this, PuLP needs gigabytes to hold the model.
LARGEST_MILP_TRIPS = 600_000
# Branching gets about the time that a MILP would need, which grows with its trips.
_WORK_A_TRIP = 10_000


def p_median(
    times: TimesLike,
    weights: Numbers | None = None,
    *,
    p: int,
    capacities: Numbers | None = None,
    loads: Numbers | None = None,
    within_min: float | None = None,
    share: float | None = None,
    existing: Ids | None = None,
    max_moves: int = 0,
    time_limit_s: float | None = DEFAULT_TIME_LIMIT_S,
    max_gap: float = 0.0,
    solver: Solver = None,
    seed: int = 0,
    customize: Customize | None = None,
) -> Plan:
    """Open p sites so that the sum of weight × minutes is least (ReVelle and Swain 1970).

    Args:
        times: Minutes, with a row for each candidate site and a column for each demand point.
        weights: People or calls at each point; 1 each by default. Weight 0 need not be served.
        p: The number of sites, the existing ones included. At most all of them open.
        capacities: The most load that each site can take. Each point then goes whole to one
            site, which need not be its nearest.
        loads: What each point takes of a capacity; by default its weight.
        within_min: The threshold at which coverage is reported.
        share: The least share of the weight to reach within `within_min`: the hybrid model.
        existing: The ids of sites that stay open.
        max_moves: How many of the existing sites may close.
        time_limit_s: When it is up, or on Ctrl-C, the best plan so far comes back with its bound.
        max_gap: Stop once the plan is proven to be within this fraction of the best.
        solver: A PuLP solver or its name, for what the bounds leave open; by default HiGHS.
        seed: Fixes the random draws of the search.
        customize: Called with the whole PuLP model and its "is open" variables by site id, to
            add constraints on them or write the model to a file.

    Raises:
        InfeasibleError: If p sites cannot reach all demand, hold it, or cover the share.
    """
    with time_limit(time_limit_s) as deadline:
        p = check_count("p", p, at_least=1)
        problem = pose(times, weights, p=p, existing=existing, max_moves=max_moves)
        settings = settle(problem, deadline, solver, max_gap, seed, customize)
        held = check_capacities(problem, capacities, loads)
        floor = check_floor(problem, within_min, share)
        counts = problem.weights > 0 if held is None else problem.weights + held.loads > 0
        median = replace(serve_all(problem, counts, customize), **floor)

        search = _search_to_root(problem, median, settings)
        if held is not None:
            best = _solve_with_capacities(search, replace(held, loads=held.loads[counts]), settings)
        elif settings.hook:
            best = solve_whole_model(search, settings)
        else:
            best = _solve_by_branching(search, settings)

        if not best.found:
            given = {"the capacities": held, "the share": share, "customize": customize}
            limits = " and ".join(name for name, value in given.items() if value is not None)
            raise no_plan(problem, search.best.sites, proven=best.proven, limits=limits)
        return _describe(problem, best, counts, held, within_min)


def _formulate(
    median: Median, trips: Trips, usable: Bools, capacities: Capacities | None
) -> tuple[Model, Variables, Variables]:
    """Write the model, with one variable for each site and one for each trip."""
    model = pulp.LpProblem("p_median", pulp.LpMinimize)
    is_open = median.choice.add_to(model, usable)
    serves = add_variables(model, "serves", len(trips), whole=capacities is not None)
    point, weight = trips.point, trips.weights[trips.point]

    model.setObjective(total(serves, weight * trips.minutes))
    for demand in range(len(trips.weights)):
        model += total(serves[trips.of(demand)]) == 1
    for trip, site in zip(serves, is_open[trips.site], strict=True):
        model += trip <= site
    if median.has_floor:
        late = trips.minutes > median.within_min
        model += total(serves[late], weight[late]) <= median.late_weight, "floor"
    if capacities is not None:
        for site in np.flatnonzero(usable):
            own = np.flatnonzero(trips.site == site)
            load = total(serves[own], capacities.loads[point[own]])
            model += load <= float(capacities.limits[site]) * is_open[site]
    return model, is_open, serves


def _solve_model(
    median: Median,
    trips: Trips,
    start: Incumbent,
    settings: Settings,
    capacities: Capacities | None = None,
) -> tuple[Ints | None, Ints, float]:
    """Solve the model on some trips. Give the sites if any, each point's site, and the bound."""
    usable = trips.mark(np.append(trips.site, start.sites)) | median.choice.rules.existing
    if settings.hook or not start.found:
        usable[:] = True
    if settings.deadline.expired:
        return None, trips.site[:0], 0.0
    model, is_open, serves = _formulate(median, trips, usable, capacities)
    if start.found:
        base = trips.served(start.sites)[0] if start.base is None else start.base
        set_start(is_open[usable], trips.mark(start.sites)[usable].astype(float))
        set_start(serves, (trips.site == base[trips.point]).astype(float))
    if settings.hook:
        settings.hook(model, is_open)
    outcome = solve(model, settings.deadline, settings.solver, max_gap=settings.max_gap)
    if not outcome.found:
        return None, trips.site[:0], outcome.bound
    return opened(is_open), trips.site[values(serves) > 0.5].astype(np.intp), outcome.bound


def _search_to_root(problem: Problem, median: Median, settings: Settings) -> MedianSearch:
    """Find a good plan and a bound, with no regard to capacities or the analyst's constraints."""
    deadline = settings.deadline
    search = MedianSearch(median, deadline, max_gap=settings.max_gap, seed=settings.seed)
    search.improve()
    if not search.best.found and not len(median.choice.quotas):
        start_from_cover(problem, search, settings)
    search.bound_root(late_fee(search) if median.has_floor else 0.0)
    return search


def _solve_by_branching(search: MedianSearch, settings: Settings) -> Incumbent:
    """Branch on Lagrangian bounds, and hand over to the MILP once few trips are left in doubt."""
    best = search.best
    while settings.solver or not search.stopped:
        trips = search.useful_trips()
        is_small = len(trips) <= _QUICK_MILP_TRIPS
        if not (is_small and settings.solver):
            search.branch(_WORK_A_TRIP * len(trips) if is_small else 1e9)
            if search.stopped:
                break
        if is_small:
            sites, _, bound = _solve_model(search.median, trips, best, settings)
            if sites is not None:
                search.offer(sites)
            best.raise_bound(bound)
            break
    return best


def solve_whole_model(search: MedianSearch, settings: Settings) -> Incumbent:
    """Solve with the analyst's constraints. Of the search, only the bound is sure to hold."""
    median = search.median
    best = _only_the_bound(search, settings)
    sites, _, bound = _solve_model(median, median.trips, search.best, settings)
    if sites is not None:
        best.offer(sites, median.value(sites))
    best.raise_bound(bound)
    return best


def _solve_with_capacities(
    free: MedianSearch, capacities: Capacities, settings: Settings
) -> Incumbent:
    """Search and bound from the plan without capacities, and let the MILP try for the proof."""
    median, best = free.median, _only_the_bound(free, settings)
    search = CapacitySearch(median, capacities, best, settings.deadline, settings.seed)
    trips = median.trips
    if not settings.hook:
        search.run(free.best.sites, search.kicks // 20)
        packing = bound_by_packing(search)
        search.run(best.sites if best.found else free.best.sites, search.kicks)
        trips = packing.useful_trips(search)
    if not best.proven and len(trips) <= LARGEST_MILP_TRIPS:
        sites, base, bound = _solve_model(median, trips, best, settings, capacities)
        if sites is not None:
            search.offer(sites, base)
        best.raise_bound(bound)
    return best


def _only_the_bound(search: MedianSearch, settings: Settings) -> Incumbent:
    trips = search.median.trips
    if settings.hook and len(trips) > LARGEST_MILP_TRIPS:
        raise InputError(
            f"customize needs the whole model, and its {len(trips):,} trips are more than the "
            f"{LARGEST_MILP_TRIPS:,} that it can hold. Use fewer candidate sites or larger cells."
        )
    return Incumbent(trips.ceiling, search.best.whole, search.best.max_gap, bound=search.best.bound)


def _describe(
    problem: Problem,
    best: Incumbent,
    counts: Bools,
    capacities: Capacities | None,
    within_min: float | None,
) -> Plan:
    service, columns = nearest_service(problem, best.sites), {}
    if capacities is not None and best.base is not None:
        base, minutes, sites = service.base.copy(), service.minutes.copy(), service.sites
        base[counts] = best.base
        minutes[counts] = problem.times.minutes[best.base, np.flatnonzero(counts)]
        service = Service(sites, base, minutes)
        used = np.bincount(best.base, capacities.loads[counts], minlength=len(capacities.limits))
        columns = {"capacity": capacities.limits[sites], "used": used[sites]}
    objective = problem.weights[counts] @ service.minutes[counts]
    return make_plan(
        "p_median",
        problem,
        service,
        objective=objective,
        bound=best.bound,
        maximise=False,
        within_min=within_min,
        base_columns=columns,
    )

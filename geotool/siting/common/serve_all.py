"""What the median and center models share: p sites must serve all demand that counts."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from data_pipeline.arrays import Bools, Floats, Ints
from data_pipeline.by_id import Numbers, aligned
from data_pipeline.errors import (
    GeotoolError,
    InfeasibleError,
    InputError,
    check_number,
    listed,
    warn,
)
from geotool.results.words import percent
from geotool.siting.common.answer import Service, nearest_service
from geotool.siting.common.covering import build_cover
from geotool.siting.common.problem import Problem
from geotool.solver.common.customize import read_user_constraints
from geotool.solver.common.deadline import DEFAULT_TIME_LIMIT_S, OutOfTime
from geotool.solver.common.settings import Settings
from geotool.solver.common.tolerances import FEASIBILITY
from geotool.solver.covering.search import CoverSearch
from geotool.solver.median.assignment import Assignment
from geotool.solver.median.capacity_search import Capacities
from geotool.solver.median.center_search import CenterSearch
from geotool.solver.median.ranking import rank_in_time, rank_trips, survey
from geotool.solver.median.search import MedianSearch
from geotool.solver.median.swaps import Median
from geotool.solver.median.trips import Trips

# Beyond this, PuLP needs gigabytes to hold a model.
LARGEST_MODEL_TRIPS = 600_000
# The searches hold side constraints as dense rows, and read each at every step.
_MOST_ROWS = 50


class TooFewToReachAllError(InfeasibleError):
    """Every point has a candidate in reach, but p sites cannot reach them all."""


def serve_all(
    problem: Problem, counts: Bools, settings: Settings, *, odds: Floats, exact: bool = False
) -> tuple[Median, Floats]:
    """Rank the trips to the demand that counts, and refuse any that no site reaches.

    If time is too short for that, only a sample is ranked, drawn by `odds`. A bound on the sample
    holds for the whole. The array gives the quickest trip to each point left out, and otherwise 0.
    """
    if not problem.weights.any():
        raise InputError("Every weight is 0, so all plans are equal. Check the weights' column.")
    minutes, points = problem.times.minutes, np.flatnonzero(counts)
    quickest, reaching = survey(minutes)
    if not reaching[points].all():
        cut_off = _name(problem, points[reaching[points] == 0])
        raise InfeasibleError(
            f"No candidate site reaches {cut_off}. Give that demand a weight of 0, add a site that "
            f"reaches it{_or_longer_trips(problem)}, or use max_cover, which may leave demand out."
        )
    ranked: Ints = points
    if exact or settings.customize:
        trips = rank_trips(minutes, problem.weights, points, reaching, exact=exact)
    else:
        trips, ranked = rank_in_time(
            minutes, problem.weights, points, reaching, odds, settings.deadline
        )
    quickest[ranked] = 0
    return Median(trips, problem.rules), np.where(counts, quickest, 0)


def service_for_all(problem: Problem, sites: Ints, counts: Bools) -> Service:
    """Serve each point from its nearest site. Sites chosen for a sample may not reach them all."""
    service = nearest_service(problem, sites)
    if np.isinf(service.minutes[counts]).any():
        raise no_plan(problem, sites, proven=False)
    return service


def apply_user_constraints(
    median: Median, formulate: Callable[[Trips], Assignment], settings: Settings
) -> tuple[Median, Assignment | None]:
    """Show the analyst the whole model, and take in the constraints that they add.

    Constraints on the sites alone join the rules, so that the searches keep to them. After any
    others, the model comes back too, as only the solver can answer it.
    """
    if settings.customize is None:
        return median, None
    trips = median.trips
    too_large = (
        f"its {len(trips):,} trips are more than the {LARGEST_MODEL_TRIPS:,} that it can hold"
    )
    if len(trips) > LARGEST_MODEL_TRIPS:
        warn(f"customize gets a model of the sites without the demand: {too_large}.")
        trips = replace(
            trips,
            start=trips.start[:1],
            site=trips.site[:0],
            minutes=trips.minutes[:0],
            weights=trips.weights[:0],
        )
    try:
        whole = formulate(trips)
    except OutOfTime:
        raise GeotoolError(
            "The time ran out while the model for customize was built. Raise time_limit_s."
        ) from None
    added = read_user_constraints(
        whole.model, whole.is_open, median.rules, settings, most=_MOST_ROWS
    )
    if added is not None:
        return replace(median, rules=added), None
    if trips is not median.trips:
        raise InputError(
            f"What customize adds needs the whole model, and {too_large}. Use fewer candidate "
            "sites or larger cells, or add only a few constraints on the sites' variables."
        )
    return median, whole


def check_floor(
    problem: Problem, within_min: float | None, share: float | None
) -> tuple[float, float]:
    """Give the threshold and the weight that may be later. Without a floor both are infinite."""
    if within_min is not None:
        within_min = check_number("within_min", within_min)
    if share is None:
        return np.inf, np.inf
    if within_min is None:
        raise InputError("share is the weight to reach within a threshold: give within_min too.")
    late_share = 1 - check_number("share", share, at_most=1) + 1e-12
    return within_min, late_share * float(problem.weights.sum())


def check_capacities(
    problem: Problem, capacities: Numbers | None, loads: Numbers | None
) -> Capacities | None:
    """Align the capacities and loads, and refuse those that plainly cannot fit."""
    if capacities is None:
        if loads is not None:
            raise InputError("loads count against capacities: give capacities too.")
        return None
    ids, p = problem.times.destination_ids, int(problem.rules.budget)
    limits = aligned(capacities, problem.times.origin_ids, "capacities")
    load = problem.weights if loads is None else aligned(loads, ids, "loads")
    if load.max() > limits.max():
        raise InfeasibleError(
            f"No site can take the whole load of {listed(ids[load > limits.max()])}. Raise a "
            f"capacity to {load.max():,g}, or split that demand into smaller cells."
        )
    most = np.sort(limits)[-p:].sum()
    if load.sum() > most * (1 + FEASIBILITY):
        raise InfeasibleError(
            f"The loads add up to {load.sum():,.8g}, but the capacities of p={p} sites add up to "
            f"{most:,.8g} at most. Raise p or the capacities."
        )
    return Capacities(limits, load)


def start_from_reach(problem: Problem, search: MedianSearch, settings: Settings) -> None:
    """Where swaps leave demand unreached, find sites that reach it all or show there are none."""
    median, attempt = search.median, search.best.solution.sites
    if not median.rate(attempt)[0] or median.rules.violation(attempt):
        return
    center = CenterSearch(median, attempt, settings.part(0.9))
    center.reach_all()
    if np.isinf(center.best.bound):
        raise no_plan(problem, attempt, proven=True)
    search.offer(center.best.solution)
    search.improve(center.best.solution)


def start_from_cover(problem: Problem, search: MedianSearch, settings: Settings) -> None:
    """Where swaps miss the floor, covering most demand meets it or shows that nothing does."""
    median = search.median
    if search.best.found or not median.has_floor or len(median.rules.at_most):
        return
    deadline = settings.deadline.part(0.5, at_most_s=DEFAULT_TIME_LIMIT_S)
    cover, whole = build_cover(problem, median.within_min), problem.weights.sum()
    needed = (whole - median.late_weight) * (1 - FEASIBILITY)
    covering = CoverSearch(cover, Settings(deadline, seed=settings.seed))
    covering.run()
    plan = covering.best
    search.improve(np.flatnonzero(plan.solution))
    if plan.bound < needed:
        raise InfeasibleError(
            f"With p={median.p}, the best plan found reaches "
            f"{percent(plan.value / whole)} of the weight within {median.within_min:g} "
            f"minutes, and none reaches {percent(1 - median.late_weight / whole)}. "
            "Lower share, or raise p or within_min."
        )


def no_plan(problem: Problem, attempt: Ints, *, proven: bool, limits: str = "") -> GeotoolError:
    """Say why there is no plan, given the best attempt and what else limited the search."""
    p = int(problem.rules.budget)
    if not proven:
        return GeotoolError(
            f"The search ended before it found {p} sites that serve all demand, though there may "
            "be some. Raise time_limit_s or p."
        )
    left_out = np.isinf(nearest_service(problem, attempt).minutes) & (problem.weights > 0)
    if limits and not (len(attempt) and left_out.any()):
        return InfeasibleError(
            f"No {p} sites serve all demand within {limits}. Raise p, or ease it."
        )
    moves = ", raise max_moves" if problem.rules.keep else ""
    return TooFewToReachAllError(
        f"With p={p}, some demand is always out of reach: the best attempt leaves out "
        f"{_name(problem, np.flatnonzero(left_out))}. Raise p{moves}{_or_longer_trips(problem)}, "
        "or give that demand a weight of 0."
    )


def _name(problem: Problem, points: Ints) -> str:
    share = problem.weights[points].sum() / problem.weights.sum()
    return f"{listed(problem.times.destination_ids[points])} ({100 * share:.3g}% of the weight)"


def _or_longer_trips(problem: Problem) -> str:
    max_min = problem.times.max_min
    return "" if max_min is None else f", build the matrix with a max_min above {max_min:g}"

"""Simulation optimisation of a fleet: expected covering to start, and simulation to judge."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping
from dataclasses import fields, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from data_pipeline.arrays import Ints
from data_pipeline.errors import (
    InfeasibleError,
    InputError,
    check_choice,
    check_count,
    check_number,
    listed,
    warn,
)
from data_pipeline.read.vector.layers import LayerSource
from geotool.response.fleet.options import Options
from geotool.response.fleet.places import Times
from geotool.response.fleet.report import warn_of_trouble
from geotool.response.fleet.service import (
    Vehicles,
    read_bases,
    read_service,
)
from geotool.response.fleet.simulate import simulate_fleet
from geotool.results.declaration import Declaration
from geotool.results.fleet import FleetPlan
from geotool.siting.fleet import sites as site_tables
from geotool.siting.fleet.promise import measure
from geotool.siting.fleet.search import PROMISE, Search
from geotool.siting.fleet.sites import Shift, Shifts
from geotool.siting.fleet.swaps import FleetSwaps
from geotool.solver.common.deadline import DEFAULT_TIME_LIMIT_S, Deadline, time_limit

# The rest of the time limit is for the curve and the promise.
_SEARCH_SHARE = 0.75


@Declaration(
    purpose="Chooses how many vehicles stand at each base, by simulating the calls",
    inputs="calls and room for vehicles",
    kind="simulation",
)
def plan_fleet(
    calls: LayerSource,
    candidates: LayerSource,
    hospitals: LayerSource | None = None,
    times: Times | None = None,
    *,
    within_min: float,
    vehicles: int | Mapping[str, int] | None = None,
    share: float | None = None,
    shifts: Shifts | None = None,
    today: Vehicles | None = None,
    max_moves: int | None = None,
    max_per_site: int | None = None,
    search_calls: int = 300_000,
    time_limit_s: float | None = DEFAULT_TIME_LIMIT_S,
    **options: Any,
) -> FleetPlan:
    """Find the best bases for some vehicles, or the fewest vehicles for a share of calls in time.

    It starts from `expected_cover` (MEXCLP; Daskin 1983) over a range of busy fractions, and moves
    one vehicle at a time while `simulate_fleet` shows a gain. No optimum is proven. The share that
    it promises comes from replications that the search never saw, less a bootstrap estimate of
    what fitting the bases to these very calls flatters.

    Args:
        calls: The calls, as `simulate_fleet` takes them.
        candidates: The possible bases. A column `room` gives the most vehicles at each.
        hospitals: Where patients go.
        times: A square matrix between the tables' `location`s; or else pass layers and `roads=`.
        within_min: A call is in time if a vehicle arrives this soon after it.
        vehicles: How many are on duty, in all shifts or by shift. By default as many as today.
        share: In place of `vehicles`: the share of each shift's calls to reach in time.
        shifts: By name, `start_h`, `end_h` and optionally `days`. Each call must come in just one.
        today: The present fleet. It is a start and the baseline, and its bases are candidates.
        max_moves: The most of today's vehicles that may change base, in each shift.
        max_per_site: The most vehicles at one base; by default any number.
        search_calls: How many simulated calls judge a fleet. Fewer are quicker and rougher.
        time_limit_s: When it is nearly up, or on Ctrl-C, the best fleet so far is measured.
        **options: Those of `simulate_fleet`, such as `roads`, `log`, `priorities` and `seed`.

    Returns:
        The plan, with its roster and the curve of vehicles against the share in time.

    Raises:
        InfeasibleError: No fleet meets `share`. The message has the best that can be had.
    """
    with time_limit(time_limit_s) as deadline:
        settings, on_map = _options(within_min, options), times is None
        _check_question(vehicles, share, today, max_moves)
        size = check_count("search_calls", search_calls, at_least=1000)
        possible = read_bases(candidates, "candidates", on_map=on_map)
        current = None if today is None else read_bases(today, "vehicles of today", on_map=on_map)
        stations = partial(
            site_tables.read_stations, possible, current, options=settings, on_map=on_map
        )
        service = read_service(calls, stations, hospitals, times, settings)
        sites = site_tables.read_sites(service, max_per_site)
        periods = site_tables.read_shifts(service, shifts)
        # Resampling must keep each call in its shift.
        stratum = service.sampler.stratum + 24 * np.argmax([each.calls for each in periods], axis=0)
        service = replace(service, sampler=replace(service.sampler, stratum=stratum))
        tables = [site_tables.with_today(service, sites, shift) for shift in periods]
        sizes = [
            0 if share else _size(vehicles, *each, periods)
            for each in zip(periods, tables, strict=True)
        ]

        searching, moves = (
            deadline.part(_SEARCH_SHARE),
            math.inf if max_moves is None else max_moves,
        )
        searches, counts = [], []
        # The plan keeps its searches, and could not be pickled with a client in them.
        local = replace(service, options=replace(settings, client=None))
        for number, (shift, table) in enumerate(zip(periods, tables, strict=True)):
            search = Search(local, shift, table, max_moves=moves, search_calls=size)
            own = searching.part(1 / (len(periods) - number))
            counts.append(search.fewest(share, own) if share else search.best(sizes[number], own))
            searches.append(search)

        streams = itertools.count(PROMISE)
        plan = measure(service, sites, periods, searches, counts, size, next(streams))
        # The shifts were searched apart. Together, a share may need a vehicle more.
        while share and (promised := plan.by_shift["covered_share"]).min() < share:
            counts = [
                search.one_more(count, share, reached, deadline) if reached < share else count
                for search, count, reached in zip(searches, counts, promised, strict=True)
            ]
            plan = measure(service, sites, periods, searches, counts, size, next(streams))
        curve = _curve(plan.by_shift, searches, counts, deadline)
        plan = replace(plan, curve=curve, figures={**plan.figures, "target_share": share})
        warn_of_trouble(plan)
        if any(search.cut_short for search in searches):
            better = "Fewer vehicles may do" if share else "Other bases may do better"
            warn(
                f"The search for a fleet ran out of time. Its share is measured in full. {better}, "
                "and another run may end elsewhere. Raise time_limit_s, or lower search_calls."
            )
        return replace(plan, _swaps=FleetSwaps.of(plan, sites, searches, counts))


def _curve(
    by_shift: pd.DataFrame, searches: list[Search], counts: list[Ints], deadline: Deadline
) -> pd.DataFrame:
    rows = []
    for number, shift in enumerate(by_shift.index):
        shares = searches[number].curve(counts[number], deadline.part(0.7 / (len(counts) - number)))
        rows += [(shift, *point) for point in sorted(shares.items())]
    return pd.DataFrame(rows, columns=["shift", "vehicles", "covered_share"])


def _options(within_min: float, given: Mapping[str, Any]) -> Options:
    names = [each.name for each in fields(Options)]
    for name in given:
        check_choice("The option", name, names)
    values = {**(simulate_fleet.__kwdefaults__ or {}), **given, "within_min": within_min}
    return Options(**{name: values[name] for name in names})


def _check_question(vehicles: object, share: object, today: object, max_moves: object) -> None:
    if (vehicles is None) == (share is None) and (today is None or share is not None):
        raise InputError("Give either vehicles, to place them, or share, to find the fewest.")
    if share is not None:
        check_number("share", share, positive=True, at_most=1)
    if max_moves is not None:
        check_count("max_moves", max_moves)
        if today is None:
            raise InputError("max_moves limits the changes to today's fleet. Pass that as today.")


def _size(
    vehicles: int | Mapping[str, int] | None, shift: Shift, sites: pd.DataFrame, shifts: list[Shift]
) -> int:
    names = [each.name for each in shifts]
    if isinstance(vehicles, Mapping):
        if set(vehicles) != set(names):
            raise InputError(f"vehicles must have a number for each shift: {listed(names)}.")
        vehicles = vehicles[shift.name]
    size = check_count(
        "vehicles", int(sites["today"].sum()) if vehicles is None else vehicles, at_least=1
    )
    if size > sites["room"].sum():
        raise InfeasibleError(
            f"The bases have room for {sites['room'].sum()} vehicles, not for {size}. Raise their "
            "room or max_per_site, or add candidates."
        )
    return size

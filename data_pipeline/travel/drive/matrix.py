"""Driving times, on one set of roads or in many damage scenarios."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from data_pipeline.arrays import Floats
from data_pipeline.cluster import run_tasks
from data_pipeline.errors import InputError, check_number
from data_pipeline.progress import progress
from data_pipeline.read.limits import check_matrix_size
from data_pipeline.read.vector.layers import LayerSource
from data_pipeline.roads.matrix import route_matrix
from data_pipeline.roads.network import Roads
from data_pipeline.roads.sources import RoadSource, read_roads
from data_pipeline.roads.speeds import WALKING_KMH
from data_pipeline.travel.backdrop import Backdrop
from data_pipeline.travel.times import TravelTimes
from data_pipeline.travel.trip_ends import Places, Snapped, join_roads, read_places


def drive_times(
    roads: RoadSource,
    origins: LayerSource,
    destinations: LayerSource,
    *,
    off_road_kmh: float = WALKING_KMH,
    turnout_min: float = 0,
    max_min: float | None = None,
    client: Any = None,
) -> TravelTimes:
    """Give the minutes by road from each origin to each destination.

    A trip is the turnout, a straight line at `off_road_kmh` to the nearest point on a road, the
    quickest directed route, and a straight line at the other end. One-way streets make the way
    back differ: for the leg to hospital, pass the patients as the origins.

    Args:
        roads: The roads, or anything that `read_roads` reads.
        origins: Where trips start.
        destinations: Where they end.
        off_road_kmh: The speed between a place and its road.
        turnout_min: Minutes added to every trip.
        max_min: Keep only trips of at most this many minutes, in a sparse matrix.
        client: A Dask client or a scheduler's address, on which to compute the blocks.

    Returns:
        The origin-destination cost matrix, with infinity where there is no route.
    """
    starts, ends = read_places(origins, "origins"), read_places(destinations, "destinations")
    drives = plan_drives(roads, starts, ends, off_road_kmh, turnout_min, max_min)
    return _labelled(drives.minutes(drives.roads, client), drives.roads, starts, ends, drives)


def sweep_scenarios(
    scenarios: Mapping[str, Roads],
    origins: LayerSource,
    destinations: LayerSource,
    *,
    off_road_kmh: float = WALKING_KMH,
    turnout_min: float = 0,
    max_min: float | None = None,
    client: Any = None,
) -> dict[str, TravelTimes]:
    """Give the matrix of `drive_times` for each named scenario, as `robust_cover` takes them.

    The places join the roads once, and the scenarios run side by side. This is for a few named
    scenarios; for the many draws of one, use `earthquake_risk`.

    Args:
        scenarios: One set of roads in different states: `{"quake": roads.damaged(...), ...}`.
        origins: Where trips start.
        destinations: Where they end.
        off_road_kmh: The speed between a place and its road.
        turnout_min: Minutes added to every trip.
        max_min: Keep only trips of at most this many minutes, in sparse matrices.
        client: A Dask client or a scheduler's address. Its workers need no files.

    Returns:
        A matrix for each name.
    """
    states, names = _states_of_one_network(scenarios), list(scenarios)
    starts, ends = read_places(origins, "origins"), read_places(destinations, "destinations")
    drives = plan_drives(states[0], starts, ends, off_road_kmh, turnout_min, max_min)
    drives.roads.layout.hierarchy  # noqa: B018 - Built once here, not again by every task.
    matrices: dict[int, TravelTimes] = {}
    with progress("Scenarios", len(states)) as advance:

        def receive(at: int, minutes: Floats | sparse.csr_array) -> None:
            times = _labelled(minutes, states[at], starts, ends, drives)
            matrices[at] = replace(times, scenario=str(names[at])) if times.scenario else times
            advance(1)

        speeds = [roads.minutes for roads in states]
        run_tasks(_scenario_minutes, speeds, receive, shared=drives, client=client)
    return {name: matrices[at] for at, name in enumerate(names)}


@dataclass(frozen=True, eq=False, repr=False)
class Drives:
    """Places that have joined the roads, ready to be timed at any speeds."""

    roads: Roads
    starts: Snapped
    ends: Snapped
    turnout_min: float
    max_min: float | None
    off_road_kmh: float

    def minutes(self, roads: Roads, client: Any = None) -> Floats | sparse.csr_array:
        """Give the matrix on the same roads in some state of damage."""
        return route_matrix(
            roads,
            self.starts.snaps,
            self.ends.snaps,
            start_min=self.turnout_min + self.starts.off_road_min,
            end_min=self.ends.off_road_min,
            max_min=self.max_min,
            client=client,
        )


def plan_drives(
    roads: RoadSource,
    starts: Places,
    ends: Places,
    off_road_kmh: float,
    turnout_min: float = 0,
    max_min: float | None = None,
) -> Drives:
    """Check the options of a matrix, read the roads, and join the places to them."""
    off_road_kmh = check_number("off_road_kmh", off_road_kmh, positive=True)
    turnout_min = check_number("turnout_min", turnout_min)
    if max_min is None:
        check_matrix_size(len(starts.layer), len(ends.layer))
    else:
        max_min = check_number("max_min", max_min)
    roads = read_roads(roads)
    joined = join_roads(roads, starts, ends, off_road_kmh)
    return Drives(roads, *joined, turnout_min, max_min, off_road_kmh)


def _states_of_one_network(scenarios: object) -> list[Roads]:
    states = list(scenarios.values()) if isinstance(scenarios, Mapping) else []
    if not states or not all(isinstance(roads, Roads) for roads in states):
        raise InputError(
            'scenarios must give roads for each name, as in {"normal": roads, "quake": '
            "roads.damaged(speed_factor=0.3)}."
        )
    if any(roads.layout is not states[0].layout for roads in states):
        raise InputError(
            "The scenarios come from different calls of read_roads. Read the roads once and "
            "call damaged on them, or use drive_times for each network."
        )
    return states


def _scenario_minutes(drives: Drives, segment_minutes: Floats) -> Floats | sparse.csr_array:
    return drives.minutes(replace(drives.roads, minutes=segment_minutes))


def _labelled(
    minutes: Floats | sparse.csr_array,
    roads: Roads,
    starts: Places,
    ends: Places,
    drives: Drives,
) -> TravelTimes:
    return TravelTimes(
        minutes=minutes,
        origin_ids=starts.layer.index,
        destination_ids=ends.layer.index,
        origins=starts.layer,
        destinations=ends.layer,
        vehicle="ambulance",
        mode="drive",
        scenario=roads.scenario,
        max_min=drives.max_min,
        turnout_min=drives.turnout_min,
        off_road_kmh=drives.off_road_kmh,
        start_off_road_min=float(np.median(drives.starts.off_road_min)),
        backdrop=Backdrop(roads=roads, credits=(roads.credit,) if roads.credit else ()),
    )

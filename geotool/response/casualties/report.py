"""From a scheduler's positions and minutes to the labelled tables of a Schedule."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple, get_type_hints

import geopandas as gpd
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from data_pipeline.arrays import Ints
from data_pipeline.geodesy import as_points
from geotool.response.casualties.scene import Scene
from geotool.results.words import counted
from geotool.solver.common.deadline import Deadline
from geotool.solver.trips.problem import TimedTrip

NOBODY = -1
_ACTIVITY_COLUMNS = [
    *["vehicle", "trip", "activity", "mode", "casualty", "severity", "hospital"],
    *["start_min", "end_min"],
]


class Activity(NamedTuple):
    """One thing that a vehicle does. A journey has places; it is "transport" with people aboard."""

    vehicle: int
    activity: str
    casualty: int
    start_min: float
    end_min: float
    trip: int = NOBODY
    hospital: int = NOBODY
    origin: int = NOBODY
    destination: int = NOBODY


def before_report(deadline: Deadline, scene: Scene) -> Deadline:
    """End the search a little early, since the time limit covers making the tables too."""
    report_s = 0.1 + 0.0003 * len(scene.casualties)
    return deadline.part(at_most_s=max(0.0, deadline.remaining_s - report_s))


def trip_activities(scene: Scene, trips: Iterable[TimedTrip], care: str) -> list[Activity]:
    """List the activities of trips, which count from 1. `care` names what is done on the spot."""
    made = [0] * len(scene.vehicles)
    activities: list[Activity] = []
    for trip in trips:
        made[trip.vehicle] += 1
        activities += _steps_of(scene, trip, made[trip.vehicle], care)
    return activities


def _steps_of(scene: Scene, trip: TimedTrip, number: int, care: str) -> Iterator[Activity]:
    step = partial(Activity, trip.vehicle, trip=number, hospital=trip.hospital)
    walks = scene.legs.walk_min[scene.legs.vehicle_type[trip.vehicle]]
    here, clock, journey = trip.origin, trip.depart_min, "travel"
    for casualty, reached, cared in zip(
        trip.casualties, trip.reached_min, trip.cared_min, strict=True
    ):
        place = int(scene.legs.casualty_place[casualty])
        walk_there, walk_back = walks[place].tolist()
        landed = max(clock, reached - walk_there)
        yield step(journey, casualty, clock, landed, origin=here, destination=place)
        yield step("walk", casualty, landed, reached)
        yield step(care, casualty, reached, cared)
        yield step("walk", casualty, cared, cared + walk_back)
        here, clock, journey = place, cared + walk_back, "transport"
    door = int(scene.legs.hospital_place[trip.hospital])
    yield step(
        journey, trip.casualties[-1], clock, trip.admitted_min, origin=here, destination=door
    )


def trip_columns(scene: Scene, trips: Iterable[TimedTrip]) -> dict[str, Any]:
    """Give each casualty's vehicle, trip, times and hospital, by position."""
    numbers = np.full((3, len(scene.casualties)), NOBODY)
    minutes = np.full((3, len(scene.casualties)), np.nan)
    made = [0] * len(scene.vehicles)
    for trip in trips:
        made[trip.vehicle] += 1
        for seat, casualty in enumerate(trip.casualties):
            numbers[:, casualty] = trip.vehicle, made[trip.vehicle], trip.hospital
            minutes[:, casualty] = trip.reached_min[seat], trip.cared_min[seat], trip.admitted_min
    return {
        "vehicle": numbers[0],
        "trip": numbers[1],
        "reached_min": minutes[0],
        "stabilized_min": minutes[1],
        "admitted_min": minutes[2],
        "hospital": numbers[2],
    }


def schedule_tables(
    scene: Scene,
    columns: Mapping[str, ArrayLike],
    activities: Iterable[Activity],
    reasons: Sequence[str],
) -> dict[str, Any]:
    """Give the fields that every Schedule has.

    In `columns`, `vehicle` and `hospital` are positions. Only those who get to no hospital keep
    their entry in `reasons`.
    """
    people = pd.DataFrame(columns)
    people["reason"] = pd.Series(reasons, dtype=object).where(people["hospital"] == NOBODY, None)
    if scene.simulated:
        people["simulated"] = True
    steps = _activity_table(scene, activities, people)
    rides = steps[steps["origin"] != NOBODY]
    hospitals = pd.DataFrame({"admitted": _count_by(people["hospital"], len(scene.hospitals))})
    if "name" in scene.hospitals:
        hospitals.insert(0, "name", scene.hospitals["name"].to_numpy())
    return {
        "casualties": _placed(_labelled(people, scene), scene.casualties),
        "activities": _labelled(steps, scene)[_ACTIVITY_COLUMNS],
        "vehicles": _placed(_vehicle_table(scene, steps, people), scene.vehicles),
        "hospitals": _placed(hospitals, scene.hospitals),
        "_trace": partial(scene.legs.lines, rides) if len(rides) else None,
        "backdrop": scene.legs.backdrop,
    }


def _activity_table(
    scene: Scene, activities: Iterable[Activity], people: pd.DataFrame
) -> pd.DataFrame:
    """Table the activities that take any time, in each vehicle's order."""
    kinds = get_type_hints(Activity)
    steps = pd.DataFrame(list(activities), columns=list(kinds)).astype(kinds)
    steps = steps[steps["end_min"] > steps["start_min"]]
    steps = steps.sort_values(["vehicle", "start_min"], ignore_index=True)
    flown = scene.vehicles["type"].isin(scene.legs.flying).to_numpy()[steps["vehicle"]]
    severity = people.reindex(columns=["severity"])["severity"].astype("Int64")
    return steps.assign(
        mode=pd.Series(np.where(flown, "air", "road")).where(steps["origin"] != NOBODY),
        severity=severity.array.take(steps["casualty"].to_numpy()),
        casualty=scene.casualties.index.to_flat_index().take(steps["casualty"].to_numpy()),
    )


def _vehicle_table(scene: Scene, steps: pd.DataFrame, people: pd.DataFrame) -> pd.DataFrame:
    vehicles = scene.vehicles[["type", "seats"]].reset_index(drop=True)
    busy_min = (steps["end_min"] - steps["start_min"]).groupby(steps["vehicle"]).sum()
    return vehicles.assign(
        casualties=_count_by(people["vehicle"], len(vehicles)),
        busy_min=busy_min.reindex(vehicles.index, fill_value=0.0),
        finish_min=steps.groupby("vehicle")["end_min"].max(),
    )


def admissions(scene: Scene, admitted_min: ArrayLike, noun: str = "vehicle") -> str:
    """Word the start of a finding: how many get to hospital, and by when."""
    minutes = np.asarray(admitted_min, dtype=float)
    admitted, fleet = int(np.isfinite(minutes).sum()), len(scene.vehicles)
    subject = f"{counted(fleet, noun)} {'brings' if fleet == 1 else 'bring'}"
    people = "simulated " * scene.simulated + ("casualty" if len(minutes) == 1 else "casualties")
    everyone = f"{len(minutes):,} {people}"
    if admitted == 0:
        return f"{subject} none of {everyone} to hospital"
    share = f"{admitted:,} of " if admitted < len(minutes) else "all " * (admitted > 1)
    last = duration(np.nanmax(minutes))
    return f"{subject} {share}{everyone} to hospital in {last} from the start of the response"


def duration(minutes: float) -> str:
    """Write minutes for a sentence: "45 min", "9 h 34 min"."""
    hours, rest = divmod(int(np.ceil(minutes - 1e-9)), 60)
    return f"{hours:,} h {rest} min" if hours else f"{rest} min"


def _count_by(positions: pd.Series, count: int) -> Ints:
    return np.bincount(positions[positions != NOBODY], minlength=count)


def _labelled(table: pd.DataFrame, scene: Scene) -> pd.DataFrame:
    """Put the user's ids in place of positions, and a blank in place of nobody."""
    ids = {"vehicle": scene.vehicles.index, "hospital": scene.hospitals.index}
    labels = {
        column: pd.Series([*index, None], dtype=object).to_numpy()[table[column].to_numpy()]
        for column, index in ids.items()
    }
    return table.assign(**labels, trip=table["trip"].astype("Int64").mask(table["trip"] == NOBODY))


def _placed(table: pd.DataFrame, source: pd.DataFrame) -> pd.DataFrame:
    """Give a table the index of the user's own, and its points if it has any."""
    table = pd.DataFrame(table).set_axis(source.index)
    if isinstance(source, gpd.GeoDataFrame):
        return gpd.GeoDataFrame(table, geometry=as_points(source).geometry.array)
    return table

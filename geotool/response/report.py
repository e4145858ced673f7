"""From a scheduler's positions and minutes to the labelled tables of a Schedule."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from data_pipeline.geodesy import as_points
from geotool.export.words import counted
from geotool.response.scene import Scene
from geotool.response.trips.problem import TimedTrip

NOBODY = -1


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


def trip_activities(scene: Scene, trips: Iterable[TimedTrip], care: str) -> list[Activity]:
    """Spell trips out, numbering each vehicle's from 1. `care` names what is done on the spot."""
    made = [0] * len(scene.vehicles)
    activities: list[Activity] = []
    for trip in trips:
        made[trip.vehicle] += 1
        activities += _spell_out(scene, trip, made[trip.vehicle], care)
    return activities


def _spell_out(scene: Scene, trip: TimedTrip, number: int, care: str) -> Iterator[Activity]:
    step = partial(Activity, trip.vehicle, trip=number, hospital=trip.hospital)
    walks = scene.legs.walk_min[scene.vehicle_type[trip.vehicle]]
    here, clock, journey = trip.origin, trip.depart_min, "travel"
    for casualty, reached, cared in zip(
        trip.casualties, trip.reached_min, trip.cared_min, strict=True
    ):
        place = int(scene.casualty_place[casualty])
        walk_there, walk_back = walks[place].tolist()
        landed = max(clock, reached - walk_there)
        yield step(journey, casualty, clock, landed, origin=here, destination=place)
        yield step("walk", casualty, landed, reached)
        yield step(care, casualty, reached, cared)
        yield step("walk", casualty, cared, cared + walk_back)
        here, clock, journey = place, cared + walk_back, "transport"
    door = int(scene.hospital_place[trip.hospital])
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
    steps = pd.DataFrame(list(activities), columns=list(Activity._fields))
    steps = steps.astype(
        dict.fromkeys(steps.columns.drop(["activity", "start_min", "end_min"]), int)
    )
    steps = steps[steps["end_min"] > steps["start_min"]].sort_values(["vehicle", "start_min"])
    steps = steps.reset_index(drop=True)
    rides = steps[steps["origin"] != NOBODY]
    rides = rides.assign(type=scene.vehicles["type"].to_numpy()[rides["vehicle"]])

    busy = (steps["end_min"] - steps["start_min"]).groupby(steps["vehicle"]).sum()
    vehicles = scene.vehicles[["type", "seats"]].reset_index(drop=True).assign(
        casualties=_tally(people["vehicle"], len(scene.vehicles)),
        busy_min=busy.reindex(range(len(scene.vehicles)), fill_value=0.0),
        finish_min=steps.groupby("vehicle")["end_min"].max(),
    )  # fmt: skip
    hospitals = pd.DataFrame({"admitted": _tally(people["hospital"], len(scene.hospitals))})
    if "name" in scene.hospitals:
        hospitals.insert(0, "name", scene.hospitals["name"].to_numpy())

    severity = (
        people["severity"] if "severity" in people else pd.Series(pd.NA, people.index, "Int64")
    )
    steps["severity"] = severity.array.take(steps["casualty"].to_numpy())
    steps["casualty"] = scene.casualties.index.take(steps["casualty"])
    order = ["vehicle", "trip", "activity", "casualty", "severity", "hospital"]
    return {
        "casualties": _placed(_labelled(people, scene), scene.casualties),
        "activities": _labelled(steps, scene)[[*order, "start_min", "end_min"]],
        "vehicles": _placed(vehicles, scene.vehicles),
        "hospitals": _placed(hospitals, scene.hospitals),
        "trace": partial(scene.legs.lines, rides) if len(rides) else None,
        "backdrop": scene.legs.backdrop,
    }


def admissions(scene: Scene, admitted_min: ArrayLike) -> str:
    """Word the start of a finding: how many get to hospital, and by when."""
    minutes = np.asarray(admitted_min, dtype=float)
    admitted, fleet = np.count_nonzero(~np.isnan(minutes)), len(scene.vehicles)
    subject = f"{counted(fleet, 'vehicle')} {'brings' if fleet == 1 else 'bring'}"
    everyone = f"{len(minutes):,} {'casualty' if len(minutes) == 1 else 'casualties'}"
    if admitted == 0:
        return f"{subject} none of {everyone} to hospital"
    share = (
        ""
        if admitted == 1 == len(minutes)
        else "all "
        if admitted == len(minutes)
        else f"{admitted:,} of "
    )
    return f"{subject} {share}{everyone} to hospital in {duration(np.nanmax(minutes))}"


def duration(minutes: float) -> str:
    """Write minutes for a sentence: "45 min", "9 h 34 min"."""
    hours, rest = divmod(int(np.ceil(minutes - 1e-9)), 60)
    return f"{hours:,} h {rest} min" if hours else f"{rest} min"


def _tally(positions: pd.Series, count: int) -> ArrayLike:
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

"""The casualties, vehicles and hospitals that every scheduler starts from."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from data_pipeline.arrays import Bools, Floats, Ints
from data_pipeline.errors import InputError, listed, warn
from data_pipeline.helicopters import Helicopter, get_helicopter
from data_pipeline.read.layers import LayerSource
from data_pipeline.read.points import read_points
from data_pipeline.read.tables import read_table
from geotool.response.columns import numbers, text
from geotool.response.legs import Legs, MatrixLegs, Minutes
from geotool.response.map_legs import MapLegs, Terrain

HELICOPTER_STARTUP_MIN = 5.0
_MOST_VEHICLES_A_ROW = 10_000
_ENDLESS = 10**9
_BED_COLUMNS = ["beds_1", "beds_2", "beds_3"]
_VEHICLE_COLUMNS = ["type", "helicopter", "seats", "count", "startup_min", "from_min", "until_min"]
_HOSPITAL_COLUMNS = [
    *_BED_COLUMNS,
    *["beds", "from_min", "until_min", "initial_beds", "beds_per_min", "specialities"],
]


class Fleet(NamedTuple):
    """A row for each single vehicle, and the helicopter behind each type that flies."""

    vehicles: pd.DataFrame
    aircraft: Mapping[str, Helicopter]


@dataclass(frozen=True, eq=False)
class Scene:
    """The three tables, and the minutes between their places.

    `vehicle_type` and the three `*_place` arrays are positions in the matrices of `legs`.
    """

    casualties: pd.DataFrame
    vehicles: pd.DataFrame
    hospitals: pd.DataFrame
    legs: Legs
    vehicle_type: Ints
    vehicle_place: Ints

    @property
    def casualty_place(self) -> Ints:
        return self.legs.casualty_place

    @property
    def hospital_place(self) -> Ints:
        return self.legs.hospital_place

    def with_vehicles(self, chosen: Bools) -> Scene:
        """Keep only some of the vehicles."""
        return replace(
            self,
            vehicles=self.vehicles[chosen],
            vehicle_type=self.vehicle_type[chosen],
            vehicle_place=self.vehicle_place[chosen],
        )

    @property
    def beds_by_severity(self) -> bool:
        """Whether each severity has beds of its own."""
        if "beds" in self.hospitals and "severity" not in self.casualties:
            return False
        return any(column in self.hospitals for column in _BED_COLUMNS)

    def beds(self) -> Ints:
        """Count the beds, a row a hospital and a column a ward. Without a count there is room."""
        if self.beds_by_severity:
            columns = _BED_COLUMNS
        elif "beds" in self.hospitals:
            columns = ["beds"]
        else:
            return np.full((len(self.hospitals), 1), _ENDLESS)
        counts = [numbers(self.hospitals, "hospitals", name, whole=True) for name in columns]
        return np.minimum(np.column_stack(counts), _ENDLESS).astype(np.int64)

    def wards(self, severity: Ints) -> Ints:
        """Give the column of `beds` that a casualty of each severity needs."""
        return severity - 1 if self.beds_by_severity else np.zeros_like(severity)

    def startup_min(self) -> Floats:
        """Give the minutes that each vehicle needs to set off from rest."""
        return np.array(self.vehicles["startup_min"], dtype=float)


def read_scene(
    casualties: LayerSource,
    vehicles: LayerSource,
    hospitals: LayerSource,
    minutes: Minutes | None,
    terrain: Terrain,
    *,
    casualty_columns: Collection[str],
    road_startup_min: float = 0.0,
    crews: Collection[str] = (),
) -> Scene:
    """Read and check the tables, and find the travel times from matrices or from the map.

    `crews` are the types besides "ambulance" that go by road, and from one site to the next.
    """
    on_map = minutes is None
    if not on_map and terrain.is_given:
        raise InputError(
            "Pass either the matrices of minutes, or roads, landing sites and elevation from "
            "which to build them; not both."
        )
    people = _read(casualties, "casualties", ["severity", "walk_min", *casualty_columns], on_map)
    wards = read_hospitals(hospitals, on_map=on_map)
    fleet = read_fleet(vehicles, terrain.helicopter, road_startup_min, crews, on_map=on_map)
    if minutes is None:
        return scene_on_map(people, fleet, wards, terrain.read(), crews=bool(crews))
    legs = MatrixLegs(people, fleet.vehicles, wards, minutes, flying=fleet.aircraft, crews=crews)
    return Scene(people, fleet.vehicles, wards, legs, legs.vehicle_type, legs.vehicle_place)


def scene_on_map(
    casualties: pd.DataFrame,
    fleet: Fleet,
    hospitals: pd.DataFrame,
    terrain: Terrain,
    *,
    crews: bool = False,
) -> Scene:
    """Join layers that have been read already."""
    legs = MapLegs(casualties, fleet.vehicles, hospitals, terrain, fleet.aircraft, crews=crews)
    return Scene(casualties, fleet.vehicles, hospitals, legs, legs.vehicle_type, legs.vehicle_place)


def read_hospitals(source: LayerSource, *, on_map: bool) -> pd.DataFrame:
    """Read the hospitals as points, or as a table with locations."""
    table = _read(source, "hospitals", _HOSPITAL_COLUMNS, on_map)
    alike = [name for name in table.columns if re.search("bed|capacity", str(name), re.IGNORECASE)]
    if alike and not {"beds", *_BED_COLUMNS} & set(table.columns):
        warn(
            f"The hospitals have no column 'beds', so they take any number of casualties. "
            f"If '{alike[0]}' counts their beds, rename it."
        )
    return table


def _read(source: LayerSource, what: str, columns: list[str], on_map: bool) -> pd.DataFrame:
    layer = _points(source, what) if on_map else source
    table = read_table(layer, optional=["id", "location", *columns])
    if not isinstance(layer, pd.DataFrame) and "id" in table:
        table = table.set_index("id")
    if len(table) == 0:
        raise InputError(f"There are no {what}: the table needs at least one row.")
    if table.index.has_duplicates:
        repeated = listed(table.index[table.index.duplicated()].unique())
        raise InputError(f"These {what} stand more than once: {repeated}. Give each its own id.")
    return table


def _points(source: LayerSource, what: str) -> pd.DataFrame:
    try:
        return read_points(source)
    except InputError as error:
        if "location" not in getattr(source, "columns", ()):
            raise
        raise InputError(
            f"The {what} have a 'location', but no travel times between the locations are given. "
            f'Pass them as the fourth argument: {{"ambulance": minutes}}. As points: {error}'
        ) from error


def read_fleet(
    source: LayerSource,
    helicopter: str | Helicopter,
    road_startup_min: float,
    crews: Collection[str] = (),
    *,
    on_map: bool,
) -> Fleet:
    """Fill in each vehicle's type, seats and start-up, and find which types fly.

    On the map, an unknown type is a mistake. Otherwise it may have a matrix of its own.
    """
    table = _read(source, "vehicles", _VEHICLE_COLUMNS, on_map)
    road_types = {"ambulance", *crews}
    usual = get_helicopter(helicopter)
    aircraft = {"helicopter": usual.replace(startup_min=HELICOPTER_STARTUP_MIN, seats=1)}
    types = []
    named = table["helicopter"] if "helicopter" in table else [None] * len(table)
    for name, model in zip(text(table, "type"), named, strict=True):
        if isinstance(model, Helicopter):
            name, aircraft[model.name] = model.name, model
        elif isinstance(model, str) and model.strip():
            name = model.strip()
        if name.lower() in ("", "helicopter", *road_types):
            name = name.lower() or "ambulance"
        elif name not in aircraft:
            aircraft |= _as_aircraft(name, usual, road_types if on_map else None)
        types.append(name)
    seats = [aircraft[name].seats if name in aircraft else 1 for name in types]
    startup = [aircraft[n].startup_min if n in aircraft else road_startup_min for n in types]
    table = table.assign(
        type=types,
        seats=numbers(table, "vehicles", "seats", seats, at_least=1, at_most=1000, whole=True),
        startup_min=numbers(table, "vehicles", "startup_min", startup),
    )
    return Fleet(_one_row_each(table.astype({"seats": int})), aircraft)


def _as_aircraft(
    name: str, usual: Helicopter, road_types: Collection[str] | None
) -> Mapping[str, Helicopter]:
    try:
        return {name: usual if name == usual.name else get_helicopter(name)}
    except InputError as error:
        if road_types is None:
            return {}
        raise InputError(
            f"The vehicle type {name!r} is neither {listed(sorted(road_types))} nor a helicopter. "
            f"{error}"
        ) from error


def _one_row_each(vehicles: pd.DataFrame) -> pd.DataFrame:
    """Turn a row with a `count` of two into the vehicles id-1 and id-2."""
    counts = numbers(
        vehicles, "vehicles", "count", 1, at_most=_MOST_VEHICLES_A_ROW, whole=True
    ).astype(int)
    if (counts == 1).all():
        return vehicles
    if not counts.any():
        raise InputError("There are no vehicles: every 'count' is 0.")
    names = pd.Index(
        [
            str(name) if count == 1 else f"{name}-{number + 1}"
            for name, count in zip(vehicles.index, counts, strict=True)
            for number in range(count)
        ]
    )
    if names.has_duplicates:
        raise InputError(
            f"Numbering the vehicles by 'count' gives {listed(names[names.duplicated()])} twice. "
            "Rename one of them."
        )
    return vehicles.iloc[np.repeat(np.arange(len(counts)), counts)].set_axis(names)

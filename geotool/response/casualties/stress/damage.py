"""What an earthquake does to the roads, the bases and the hospitals."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from data_pipeline.arrays import Bools, Floats, Ints
from data_pipeline.by_id import Numbers, aligned
from data_pipeline.errors import (
    InputError,
    check_choice,
    check_number,
    warn,
)
from data_pipeline.geodesy import WGS84, positions
from data_pipeline.read.shaking import Shaking
from data_pipeline.roads.network import Roads, in_draw
from data_pipeline.travel.drive.draws import Scenario
from data_pipeline.travel.trip_ends import Places
from geotool.response.casualties.columns import numbers, option_array
from geotool.response.casualties.stabilization.replanning import read_speeds
from geotool.results.words import percent

USUAL_DAMAGE = {"speed_factor": 0.3}


@dataclass(frozen=True, eq=False)
class Damage:
    """A scenario, ready to be drawn from.

    Both scenarios hold the distinct places of all bases and then the hospitals. So a base that two
    plans share fails in both or in neither. `place` gives each vehicle's.
    """

    of_bases: Scenario | None
    of_hospitals: Scenario | None
    place: Ints
    hospitals: int
    speeds: Mapping[float, float]
    words: str

    @classmethod
    def read(
        cls,
        damage: Mapping[str, Any] | None,
        roads: Roads | None,
        vehicles: pd.DataFrame,
        hospitals: pd.DataFrame,
        failed_hospitals: Numbers | str,
        hospital_class: str | None,
    ) -> Damage:
        """Check the options, and prepare what all draws share."""
        own = _chances(failed_hospitals, hospitals, "failed_hospitals")
        hospitals_fail = bool(own.any() or hospital_class)
        bases, place = np.unique(positions(gpd.GeoDataFrame(vehicles)), axis=0, return_inverse=True)
        place = place.ravel()
        if roads is None:
            if damage or hospitals_fail:
                warn("Without roads= nothing is damaged, neither bases nor hospitals. Pass them.")
            return cls(None, None, place, len(hospitals), {0.0: 1.0}, "no damage")
        given = USUAL_DAMAGE if damage is None else damage
        if not isinstance(given, Mapping):
            raise InputError(
                "damage must hold options of Roads.damaged, like {'speed_factor': 0.3}."
            )
        if given.get("repair_min") is not None:
            warn("The stress test makes no repairs: what repair_min would fix stays as it is.")
        if not isinstance(failed_bases := given.get("failed_bases", 0), str | Real):
            raise InputError(
                "The plans have ids of their own, so failed_bases must be one chance, or the name "
                "of a column of their bases."
            )
        chance = np.zeros(len(bases) + len(hospitals))
        np.maximum.at(chance, place, _chances(failed_bases, vehicles, "failed_bases"))  # type: ignore[arg-type]
        lonlat = np.vstack([bases, positions(gpd.GeoDataFrame(hospitals))])
        layer = gpd.GeoDataFrame(geometry=gpd.points_from_xy(*lonlat.T), crs=WGS84)
        places, options, speeds = Places(layer, lonlat, "bases"), dict(given), {0.0: 1.0}
        if not isinstance(options.get("speed_factor", 1), Real | str):
            speeds = _recovery(options.pop("speed_factor"), options.get("after_min", 0))
        of_bases = Scenario.of(roads, options | {"failed_bases": chance}, places)
        of_hospitals = None
        if hospitals_fail:
            failures = {
                "failed_bases": np.append(0 * bases[:, 0], own),
                "base_class": hospital_class,
            }
            of_hospitals = Scenario.of(roads, options | failures, places)
        stated = {**given, "failed_hospitals": failed_hospitals, "hospital_class": hospital_class}
        words = _in_words(stated, speeds, of_bases.roads.shaking)
        return cls(of_bases, of_hospitals, place, len(hospitals), speeds, words)

    @property
    def shaking(self) -> Shaking | None:
        return self.of_bases.roads.shaking if self.of_bases else None

    def draw(self, roads: Roads | None, seed: int) -> tuple[Roads | None, Bools, Bools]:
        """Give the roads in one earthquake, and the vehicles and hospitals that are spared."""
        vehicles, hospitals = np.ones(len(self.place), bool), np.ones(self.hospitals, bool)
        if roads is None or self.of_bases is None:
            return roads, vehicles, hospitals
        if self.of_hospitals is not None:
            hospitals = self.of_hospitals.working_bases(seed)[-self.hospitals :]
        vehicles = self.of_bases.working_bases(seed)[self.place]
        return in_draw(roads, self.of_bases.roads, seed), vehicles, hospitals


def _chances(given: Numbers | str, table: pd.DataFrame, name: str) -> Floats:
    if isinstance(given, str):
        check_choice(f"{name}: column", given, table.columns)
        return numbers(table, name.removeprefix("failed_"), given, at_most=1)
    chances = aligned(given, table.index, name)
    check_number(name, float(chances.max()), at_most=1)
    return chances


def _recovery(steps: Any, after_min: float) -> dict[float, float]:
    """Turn steps of [minutes since the earthquake, factor] into speeds by the response's clock."""
    rows = option_array("speed_factor", steps, (max(len(steps), 1), 2), "after_min and factor")
    rows = rows[np.argsort(rows[:, 0])]
    speeds = {0.0: rows[0, 1]} | {max(minute - after_min, 0.0): factor for minute, factor in rows}
    return read_speeds([{"start_min": at, "speed_factor": each} for at, each in speeds.items()])


def _in_words(
    damage: Mapping[str, Any], speeds: Mapping[float, float], shaking: Shaking | None
) -> str:
    """State the damage in force. The speed is always said, since `damage` replaces its default."""
    factors = list(speeds.values())
    factor = damage["speed_factor"] if isinstance(damage.get("speed_factor"), Real) else factors[0]
    parts = ["roads at full speed" if factor == 1 else f"roads at {percent(factor)} speed"]
    if len(factors) > 1:
        parts[0] += f", and {percent(factors[-1])} after {max(speeds):,.0f} minutes"
    if shaking is not None:
        parts.append(f"shaking: {shaking.name}")
    for key, value in damage.items():
        if key in ("speed_factor", "shaking", "name", "fragility") or value is None:
            continue
        if key == "two_way":
            parts += ["one-way roads open both ways"] * bool(value)
        elif key == "bridges":
            parts.append("bridges classed by an inventory")
        elif key.startswith("failed_") and isinstance(value, Real):
            what = key.removeprefix("failed_")
            parts += [f"{what} fail with a chance of {percent(float(value))}"] * bool(value)
        else:
            shown = value if isinstance(value, Real) or key.endswith("_class") else "as given"
            parts.append(f"{key.replace('_', ' ')} {shown}")
    return "; ".join(parts)

"""What every [plans.NAME] table has in common."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import pandas as pd

from data_pipeline.errors import InputError, check_choice, listed, suggest
from data_pipeline.helicopters import Helicopter
from geotool.results.plan import Plan
from geotool.results.result import Result
from geotool.study.layers import Layers
from geotool.study.options import at, options_for
from geotool.study.vehicles import Travel, Vehicle

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(eq=False)
class Workspace:
    """What the jobs of one run share, and what they have made so far."""

    layers: Layers
    vehicles: Mapping[str, Vehicle]
    travel: Travel
    planned: list[str] = field(default_factory=list)
    results: dict[str, Result] = field(default_factory=dict)
    pictures: dict[str, Figure] = field(default_factory=dict)

    def plan(self, name: str) -> Plan:
        """Give an earlier plan."""
        result = self.results[name]
        if not isinstance(result, Plan):
            raise InputError(
                f"'{name}' is a {result.model}, which has no bases. Name a siting plan."
            )
        return result


class Job(ABC):
    """One plan of a study. Making it checks its keys, `prepare` reads its files, `run` solves."""

    def __init__(
        self, name: str, model: Callable[..., Any], table: Mapping[str, Any], workspace: Workspace
    ) -> None:
        self.name, self.model, self.table, self.workspace = name, model, table, workspace
        self.layers = workspace.layers
        self._earlier = list(workspace.planned)
        own_keys = ["model", *self.own_keys()]
        self.options = options_for(model, table, own_keys=own_keys, supplied=self.supplied())
        self.scenario: str | None = table.get("scenario")
        if self.scenario is not None:
            check_choice("scenario", self.scenario, self.layers.scenarios)
        if "compare_with" in table:
            self.earlier_plan("compare_with", table["compare_with"])

    @abstractmethod
    def own_keys(self) -> Collection[str]:
        """Name the keys that this job reads itself, beside the model's options."""

    def supplied(self) -> Collection[str]:
        """Name the model's options that come from [data]."""
        return "region", "roads", "population", "landing_sites", "elevation"

    @abstractmethod
    def prepare(self) -> str:
        """Read and check what the plan needs, and say in a few words what was found."""

    @abstractmethod
    def run(self) -> Result:
        """Solve."""

    def demand(self) -> tuple[gpd.GeoDataFrame, pd.Series]:
        """Give the cells and the weights that the `demand` key names."""
        given = self.layers.inputs
        if "demand" not in self.table and "population" not in given and "incidents" in given:
            raise InputError(
                'needs population. Add population = "..." under [data], or, to plan for the '
                'incidents, a line `demand = "incidents"` to this plan.'
            )
        return self.layers.demand(self.table.get("demand", "population"))

    def vehicle(self, name: object) -> Vehicle:
        """Look a vehicle up."""
        check_choice("vehicle", name, self.workspace.vehicles)
        return self.workspace.vehicles[str(name)]

    def helicopter(self, name: object) -> Helicopter:
        """Look a helicopter type up, with the study's changes to it."""
        types = {
            key: each.helicopter for key, each in self.workspace.vehicles.items() if each.helicopter
        }
        check_choice("helicopter", name, types)
        return types[str(name)]

    def unused(self, vehicle: Vehicle, taken: Collection[str] = ()) -> str:
        """Name the study's settings for a vehicle that this model has no place for."""
        keys = [*vehicle.options, *(["paths"] if vehicle.on_paths else [])]
        left = [key for key in keys if key not in taken]
        return f"; does not use {listed(left)} of [vehicles.{vehicle.name}]" if left else ""

    def earlier_plan(self, key: str, name: object) -> str:
        """Check the name of a plan that this one builds on."""
        if name not in self._earlier:
            raise InputError(
                f"{key} names the plan {name!r}, which does not stand above it. "
                + suggest(name, self._earlier)
            )
        return str(name)

    def bases(self, key: str) -> Callable[[], gpd.GeoDataFrame]:
        """Read a key that holds a point file, or { plan = NAME } for an earlier plan's bases."""
        if key not in self.table:
            raise InputError(f"needs the key '{key}': a path, or {{ plan = \"NAME\" }}.")
        entry = self.table[key]
        if isinstance(entry, dict) and list(entry) == ["plan"]:
            name = self.earlier_plan(key, entry["plan"])
            return lambda: self.workspace.plan(name).bases
        with at(f"{key}:"):
            points = self.layers.points(self.layers.files.input(entry))
        return lambda: points


def column_of(points: gpd.GeoDataFrame, key: str, entry: Any) -> pd.Series | Any:
    """An option with a value for each site may name a column of the sites' file."""
    if not isinstance(entry, str):
        return entry
    check_choice(f"{key}: column", entry, points.columns.drop("geometry"))
    return points[entry]

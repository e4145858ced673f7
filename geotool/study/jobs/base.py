"""What every [plans.NAME] table has in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, ClassVar, TypeVar

import geopandas as gpd
import pandas as pd

from data_pipeline.errors import InputError, check_choice, check_count, listed, suggest, warn
from data_pipeline.helicopters import Helicopter
from data_pipeline.roads.network import Roads
from geotool.results.declaration import Inputs, declaration_of
from geotool.results.proposal import Proposal
from geotool.results.result import Result
from geotool.siting.analysis.substitutes import substitute_sites, swaps_of
from geotool.solver.common.deadline import dry_run
from geotool.study.options import at, check_type, keywords, options_for
from geotool.study.responses import selection
from geotool.study.vehicles import Vehicle
from geotool.study.workspace import Workspace

JOB_FOR_INPUTS: dict[Inputs, type["Job"]] = {}
Proposed = TypeVar("Proposed", bound=Proposal)

_NOT_ASSUMPTIONS = (
    "model",
    "compare_with",
    "trade_off",
    "next_best",
    "service_areas",
    "substitutes",
    "stability",
)
_OF_THE_SEARCH = ("method", "depth", "time_limit_s")
_MOST_SWAPS = 100_000


class Job(ABC):
    """One plan of a study. Making it checks its keys, `prepare` reads its files, `run` solves.

    `class X(Job, inputs=...)` runs every model that declares those inputs. `wording` adds the
    report's sentences for its keys to those in `study/wording.py`.
    """

    wording: ClassVar[Mapping[str, str]] = {}

    def __init_subclass__(cls, inputs: Inputs | None = None) -> None:
        if inputs is not None:
            JOB_FOR_INPUTS[inputs] = cls

    def __init__(
        self, name: str, model: Callable[..., Any], table: Mapping[str, Any], workspace: Workspace
    ) -> None:
        self.name, self.model, self.table, self.workspace = name, model, table, workspace
        self.layers, self.declaration = workspace.layers, declaration_of(model.__name__)
        self._earlier = dict(workspace.planned)
        # What its result depends on, beside [data]: earlier plans, and the files that it names.
        self.builds_on: list[str] = []
        self.files: list[Path] = []
        own_keys, supplied = ["model", *self.own_keys()], list(self.supplied())
        if "add" in table and "add" in own_keys:
            check_count("add", table["add"])
            if clash := table.keys() & {self.count_key, "budget"}:
                raise InputError(f"has both add and {listed(clash)}. Keep one of them.")
            if "existing" not in table:
                raise InputError('has add, but nothing to add to. Add a line `existing = "..."`.')
            supplied.append(self.count_key)
        self.options = options_for(model, table, own_keys=own_keys, supplied=supplied)
        check_type("substitutes", table.get("substitutes", True), bool)
        self.scenario: str | None = table.get("scenario")
        if self.scenario is not None:
            check_choice("scenario", self.scenario, self.layers.scenarios)
        if "compare_with" in table:
            self._check_earlier("compare_with", table["compare_with"], has_bases=True)

    @abstractmethod
    def own_keys(self) -> Collection[str]:
        """Name the keys that this job reads itself, beside the model's options."""

    def supplied(self) -> Collection[str]:
        """Name the model's options that come from [data]."""
        return "region", "roads", "population", "landing_sites", "elevation", "districts"

    @abstractmethod
    def prepare(self) -> str:
        """Read and check what the plan needs, and say in a few words what was found."""

    @abstractmethod
    def run(self) -> Result:
        """Solve."""

    def check(self) -> None:
        """Have the model refuse what it can without searching, for `geotool check`."""
        if self.declaration.optimises and not self.builds_on:
            with dry_run():
                self.run()

    @property
    def count_key(self) -> str:
        """The model's option that `add` stands in for."""
        counts = [key for key in ("p", "vehicles") if key in keywords(self.model)]
        if not counts:
            raise InputError("has add, but this model finds the number of sites itself. Remove it.")
        return counts[0]

    def apply_add(self, existing: int) -> None:
        """Turn `add`, if the plan has it, into the model's own count."""
        if "add" in self.table:
            self.options[self.count_key] = existing + int(self.table["add"])

    def with_substitutes(self, result: Proposed) -> Proposed:
        """List what other sites would achieve, and let go of the inputs that this takes."""
        asked, table = self.table.get("substitutes"), None
        swaps = None if asked is False else swaps_of(result)
        if swaps and len(swaps.new):
            if asked or swaps.effort() <= _MOST_SWAPS:
                table = substitute_sites(result)
            else:
                warn(
                    f"The plan '{self.name}' has no layer of substitute sites, which would have "
                    f"{swaps.allowed().sum():,} rows. For it, add `substitutes = true`; to hide "
                    "this, `= false`."
                )
        return replace(result, substitutes=table, _swaps=None)

    def stated(self) -> dict[str, object]:
        """Give the plan's own keys, and then the defaults that shape its result, for the report."""
        settings = {key: value for key, value in self.table.items() if key not in _NOT_ASSUMPTIONS}
        # What the study sets for its ambulance replaces the model's default, and is stated there.
        unsaid = {*_OF_THE_SEARCH, *self.vehicle("ambulance").options}
        for key, option in keywords(self.model).items():
            if type(option.default) in (int, float, str) and option.default and key not in unsaid:
                settings.setdefault(key, self.options.get(key, option.default))
        return settings

    def shared_assumptions(self) -> Mapping[str, Mapping[str, object]]:
        """Give settings that the report states once for all plans of this kind, by subject."""
        return {}

    def vehicles_named(self) -> list[object]:
        """Name the vehicles that the plan's keys, or their defaults, call for."""
        names: list[object] = []
        for key in "vehicle", "helicopter", "helicopters":
            option = keywords(self.model).get(key)
            entry = self.table.get(key, option and option.default)
            names += entry if isinstance(entry, list | tuple) else [entry]
        return names

    def demand(self) -> tuple[gpd.GeoDataFrame, pd.Series]:
        """Give the places and the weights that the keys `demand` and `select` name."""
        given, responses = self.layers.inputs, self.workspace.responses
        usual = "calls" if "responses" in given and "population" not in given else "population"
        kind, select = self.table.get("demand", usual), selection(self.table)
        check_choice("demand", kind, ("population", "incidents", "calls"))
        if kind == "calls":
            if responses is None or not responses.has_log:
                raise self.layers.missing("responses")
            return responses.demand(select)
        if "demand" not in self.table and "population" not in given and "incidents" in given:
            raise InputError(
                'needs population. Add population = "..." under [data], or, to plan for the '
                'incidents, a line `demand = "incidents"` to this plan.'
            )
        return self.layers.demand(kind, select)

    def roads_once(self, scenario: str | None) -> Roads:
        """Give the roads for a plan that sees one state of them, and warn if that is random."""
        roads = self.layers.roads(scenario)
        if roads.draw_seed is not None:
            warn(
                f"The plan '{self.name}' sees one random draw of the scenario '{scenario}' (seed "
                f"{roads.draw_seed}), and another seed may give very different figures. Covering "
                "plans by road use many draws if the scenario has a line `draws = 100`."
            )
        if scenario is not None and self.layers.scenarios[scenario].fails_bases:
            warn(
                f"In the plan '{self.name}' no base fails, whatever '{scenario}' says. "
                "That takes a stress test, or a covering plan by road on a scenario with draws."
            )
        return roads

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

    def earlier_plan(self, key: str, name: object, *, has_bases: bool = False) -> str:
        """Check the name of a plan that this one builds on."""
        self._check_earlier(key, name, has_bases=has_bases)
        self.builds_on.append(str(name))
        return str(name)

    def _check_earlier(self, key: str, name: object, *, has_bases: bool) -> None:
        if not isinstance(name, str) or name not in self._earlier:
            raise InputError(
                f"{key} names the plan {name!r}, which does not stand above it. "
                + suggest(name, self._earlier)
            )
        if has_bases and (kind := self._earlier[name].kind) != "plan":
            raise InputError(
                f"{key} names '{name}', whose {kind} has no bases. Name a siting plan."
            )

    def bases(self, key: str) -> Callable[[], gpd.GeoDataFrame]:
        """Read a key that holds a point file, or { plan = NAME } for an earlier plan's bases."""
        if key not in self.table:
            raise InputError(f"needs the key '{key}': a path, or {{ plan = \"NAME\" }}.")
        entry = self.table[key]
        if isinstance(entry, dict) and list(entry) == ["plan"]:
            name = self.earlier_plan(key, entry["plan"], has_bases=True)
            return lambda: gpd.GeoDataFrame(self.workspace.plan(name).bases)
        with at(f"{key}:"):
            points = self.layers.points(self.layers.files.input(entry))
        return lambda: points


def column_of(points: gpd.GeoDataFrame, key: str, entry: Any) -> pd.Series | Any:
    """An option with a value for each site may name a column of the sites' file."""
    if not isinstance(entry, str):
        return entry
    check_choice(f"{key}: column", entry, points.columns.drop("geometry"))
    return points[entry]

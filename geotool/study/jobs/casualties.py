"""Mass-casualty schedules, and the stress test."""

import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from itertools import chain
from typing import Any, ClassVar

import geopandas as gpd
import numpy as np
import pandas as pd

from data_pipeline.errors import InputError, warn
from data_pipeline.helicopters import Helicopter
from data_pipeline.read.shakemap import as_shaking
from data_pipeline.roads.speeds import WALKING_KMH
from geotool.response.casualties.columns import numbers
from geotool.response.casualties.fleet import bases_of, types_of
from geotool.response.casualties.processing.work import read_skills
from geotool.response.casualties.simulate import simulate_casualties
from geotool.results.plan import Plan
from geotool.results.result import Result
from geotool.study.jobs.base import Job
from geotool.study.options import at, options_for
from geotool.study.vehicles import Vehicle

_PATH_OPTIONS = ("periods", "curves")


class CasualtyJob(Job):
    """What both take from [data]: hospitals, roads, and what helicopters need."""

    wording: ClassVar[Mapping[str, str]] = {
        "max_trips": "A vehicle makes at most {} trips",
        "without": "The search leaves out: {}",
        "reported_over_min": "Casualties are reported evenly over {} minutes",
        "failed_hospitals": "The chance that a hospital fails: {}",
        "hospital_class": "Hospitals fail in the shaking as the class {}",
    }

    def prepare(self) -> str:
        self.layers.roads(self.scenario)
        self.type = self.helicopter(self.table.get("helicopter", "H145"))
        self.layers.landing_sites(self.type)
        for key in _PATH_OPTIONS:
            if isinstance(self.options.get(key), str):
                with at(f"{key}:"):
                    self.options[key] = self.layers.files.find(self.options[key])
        return f"{len(self.layers.hospitals):,} hospitals"

    def fleet(self, bases: Plan | gpd.GeoDataFrame) -> gpd.GeoDataFrame:
        """Put the study's own vehicles in place of their names."""
        layer = bases_of(bases) if isinstance(bases, Plan) else bases
        crews = read_skills(self.options.get("skills"))
        types, aircraft, turnouts = [], [], []
        for name in map(str, types_of(layer)):
            vehicle = self.workspace.vehicles.get(name)
            flown = self._flown(vehicle) if vehicle and vehicle.helicopter else None
            own = self._driven(vehicle) if vehicle and vehicle.kind == "ambulance" else None
            types.append(name if own is None or name.lower() in crews else "ambulance")
            aircraft.append(flown)
            turnouts.append((own or {}).get("turnout_min", np.nan))
        startup_min = numbers(layer, "vehicles", "startup_min", turnouts)
        flown_by = np.array(aircraft, dtype=object)
        return gpd.GeoDataFrame(
            layer.assign(type=types, helicopter=flown_by, startup_min=startup_min)
        )

    def _flown(self, vehicle: Vehicle) -> Helicopter:
        """Give a helicopter type with its turnout and the cloud base built in."""
        kind, options = self.helicopter(vehicle.name), vehicle.options
        if unused := self.unused(vehicle, ["turnout_min", "ceiling_m"]):
            warn(f"The plan '{self.name}' {unused.removeprefix('; ')}.")
        return kind.replace(
            startup_min=kind.startup_min + options.get("turnout_min", 0),
            ceiling_m=min(kind.ceiling_m, options.get("ceiling_m", math.inf)),
        )

    def _driven(self, vehicle: Vehicle) -> Mapping[str, Any]:
        """Give the settings in which a road vehicle is its own, not the usual ambulance."""
        if vehicle.name == "ambulance":
            return {}
        usual_kmh = self._road_options().get("off_road_kmh", WALKING_KMH)
        if vehicle.options.get("off_road_kmh", usual_kmh) != usual_kmh:
            warn(
                f"The plan '{self.name}' has one off_road_kmh for all vehicles, {usual_kmh:g}, "
                f"and does not use that of [vehicles.{vehicle.name}]."
            )
        return vehicle.options

    def _road_options(self) -> dict[str, Any]:
        return {**self.vehicle("ambulance").options, **self.options}

    def settings(self, fleets: Iterable[gpd.GeoDataFrame]) -> dict[str, Any]:
        """Give the model's options. Landing sites are those that suit every helicopter flown."""
        rows = pd.concat(pd.DataFrame(fleet[["type", "helicopter"]]) for fleet in fleets)
        unnamed = (rows["type"].str.lower() == "helicopter").any()
        usual = self._flown(self.vehicle(self.type.name)) if unnamed else self.type
        flown = [*rows["helicopter"].dropna(), *[usual] * int(unnamed)]
        longest = max(flown, key=lambda kind: kind.length_m, default=usual)
        return {
            **self._road_options(),
            "helicopter": usual,
            "landing_sites": self.layers.landing_sites(longest),
            "elevation": self.layers.elevation,
        }


class ScheduleJob(CasualtyJob, inputs="casualties"):
    """One of the three schedulers."""

    def own_keys(self) -> Collection[str]:
        return "casualties", "vehicles", "scenario"

    def prepare(self) -> str:
        self.vehicles = self.bases("vehicles")
        entry = self.table["vehicles"]
        self.from_plan = entry.get("plan") if isinstance(entry, dict) else None
        with at("casualties:"):
            self.casualties = self._casualties(self.table.get("casualties"))
        return f"{len(self.casualties):,} casualties, {super().prepare()}"

    def _casualties(self, entry: object) -> gpd.GeoDataFrame:
        if entry is None:
            raise InputError("this key is missing. Give a path, or { simulated = NUMBER }.")
        if not (isinstance(entry, dict) and "simulated" in entry):
            return self.layers.points(self.layers.files.input(entry))
        options = options_for(
            simulate_casualties, entry, own_keys=["simulated"], supplied=["count", "shaking"]
        )
        cells, _ = self.layers.demand("population")
        damage = self.layers.scenarios[self.scenario].damage if self.scenario else {}
        if "shaking" in damage and "mmi" in as_shaking(damage["shaking"]).measures:
            options["shaking"] = damage["shaking"]
        return simulate_casualties(cells, count=entry["simulated"], **options)

    def run(self) -> Result:
        fleet = self.fleet(
            self.workspace.plan(self.from_plan) if self.from_plan else self.vehicles()
        )
        schedule = self.model(
            self.casualties,
            fleet,
            self.layers.hospitals,
            roads=self.roads_once(self.scenario),
            **self.settings([fleet]),
        )
        result: Result = replace(schedule, backdrop=self.layers.backdrop(self.scenario))
        return result


class StressJob(CasualtyJob, inputs="plans and casualties"):
    """The scenario is the damage, with a new seed for each draw."""

    def own_keys(self) -> Collection[str]:
        return "plans", "scenario"

    def supplied(self) -> Collection[str]:
        return *super().supplied(), "damage"

    def prepare(self) -> str:
        entries = self.table.get("plans")
        if not isinstance(entries, list) or not entries:
            raise InputError('needs the plans to compare: plans = ["today", "proposed"].')
        # An inner list is one fleet made of several plans: ambulances and a helicopter, say.
        fleets = [entry if isinstance(entry, list) else [entry] for entry in entries]
        self.fleets = [
            [self.earlier_plan("plans", name, has_bases=True) for name in fleet] for fleet in fleets
        ]
        self.cells, _ = self.layers.demand("population")
        return f"{len(fleets)} plans, {super().prepare()}"

    def run(self) -> Result:
        damage = self.layers.scenarios[self.scenario].with_bases if self.scenario else None
        plans = {
            " + ".join(names): [self.fleet(self.workspace.plan(name)) for name in names]
            for names in self.fleets
        }
        test = self.model(
            plans,
            self.layers.hospitals,
            roads=self.layers.roads(),
            population=self.cells,
            damage=damage,
            client=self.workspace.travel.client,
            **self.settings(chain(*plans.values())),
        )
        result: Result = replace(test, scenario=self.scenario, backdrop=self.layers.backdrop())
        return result

"""Mass-casualty schedules, and the stress test."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import geopandas as gpd

from data_pipeline.errors import InputError
from geotool.response.simulate import simulate_casualties
from geotool.results.result import Result
from geotool.study.jobs.base import Job
from geotool.study.options import at, keywords, options_for


class CasualtyJob(Job):
    """What both take from [data]: hospitals, roads, and what helicopters need."""

    def prepare(self) -> str:
        self.layers.roads(self.scenario)
        return f"{len(self.layers.hospitals):,} hospitals"

    def surroundings(self) -> dict[str, Any]:
        """Give those of the study's layers and settings that the model takes."""
        offered = {
            "landing_sites": self.layers.landing_sites(self.helicopter("H145")),
            "elevation": self.layers.elevation,
            **self.vehicle("ambulance").options,
        }
        return {key: value for key, value in offered.items() if key in keywords(self.model)}


class ScheduleJob(CasualtyJob):
    """One of the three schedulers."""

    def own_keys(self) -> Collection[str]:
        return "casualties", "vehicles", "scenario"

    def prepare(self) -> str:
        self.vehicles = self.bases("vehicles")
        with at("casualties:"):
            self.casualties = self._casualties(self.table.get("casualties"))
        return f"{len(self.casualties):,} casualties, {super().prepare()}"

    def _casualties(self, entry: object) -> gpd.GeoDataFrame:
        if entry is None:
            raise InputError("this key is missing. Give a path, or { simulated = NUMBER }.")
        if not (isinstance(entry, dict) and "simulated" in entry):
            return self.layers.points(self.layers.files.input(entry))
        options = options_for(
            simulate_casualties, entry, own_keys=["simulated"], supplied=["casualties"]
        )
        cells, _ = self.layers.demand("population")
        return simulate_casualties(cells, casualties=entry["simulated"], **options)

    def run(self) -> Result:
        schedule = self.model(
            self.casualties,
            self.vehicles(),
            self.layers.hospitals,
            roads=self.layers.roads(self.scenario),
            **{**self.surroundings(), **self.options},
        )
        result: Result = replace(schedule, backdrop=self.layers.backdrop(self.scenario))
        return result


class StressJob(CasualtyJob):
    """`stress_test`. The scenario is the damage, with a new seed for each draw."""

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
        self.fleets = [[self.earlier_plan("plans", name) for name in fleet] for fleet in fleets]
        self.cells, _ = self.layers.demand("population")
        return f"{len(fleets)} plans, {super().prepare()}"

    def run(self) -> Result:
        damage = self.layers.scenarios.get(self.scenario or "")
        test = self.model(
            {" + ".join(fleet): list(map(self.workspace.plan, fleet)) for fleet in self.fleets},
            self.layers.hospitals,
            roads=self.layers.roads(),
            population=self.cells,
            damage=damage and {key: damage[key] for key in damage.keys() - {"seed"}},
            client=self.workspace.travel.client,
            **{**self.surroundings(), **self.options},
        )
        result: Result = replace(test, backdrop=self.layers.backdrop())
        return result

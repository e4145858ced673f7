"""Plans that ask what an earthquake does: to given bases, to bridges, and where to land."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any, ClassVar

import geopandas as gpd

from data_pipeline.errors import InputError
from data_pipeline.read.vector.layers import read_layer
from geotool.response.earthquake.inputs import named_points
from geotool.results.earthquake import BridgeRanking, DrawnPlan, EarthquakeRisk, LandingShortlist
from geotool.study.candidates import read_candidates
from geotool.study.jobs.base import Job
from geotool.study.options import at, keywords


class _RoadJob(Job):
    """Ambulances at given bases, on the undamaged roads."""

    wording: ClassVar[Mapping[str, str]] = {
        "strengthen": "Structures to strengthen: {}",
        "stretches": "These roads are ranked too: {}",
        "recovery_min": "The roads are measured again after {} minutes",
    }

    def own_keys(self) -> Collection[str]:
        return "bases", "scenario", "demand", "vehicle"

    def supplied(self) -> Collection[str]:
        return "damage", "districts", "off_road_kmh", "turnout_min"

    def prepare(self) -> str:
        self.carrier = self.vehicle(self.table.get("vehicle", "ambulance"))
        if self.carrier.kind != "ambulance":
            raise InputError(f"is about roads, on which {self.carrier.name} does not drive.")
        self.layers.roads(self.scenario)
        self.sites, (self.cells, self.weights) = self.bases("bases"), self.demand()
        return f"{len(self.cells):,} demand cells, by {self.carrier.name}"

    def _sampling(self) -> dict[str, int]:
        """Give the scenario's seed and draws. Nothing is sited here, so the fresh draws count."""
        if self.scenario is None:
            return {}
        scenario = self.layers.scenarios[self.scenario]
        sampling = {"seed": scenario.options.get("seed", 0), **scenario.sampling}
        if "fresh_draws" in sampling:
            sampling["draws"] = sampling.pop("fresh_draws")
        return sampling

    def stated(self) -> dict[str, object]:
        settings = super().stated()
        if self.scenario is None:
            del settings["draws"]
        elif draws := self._sampling().get("draws"):
            settings["draws"] = self.options.get("draws", draws)
        return settings

    def call(self, bases: gpd.GeoDataFrame, **options: Any) -> Any:
        """Run the model. The plan's own keys win over its scenario's."""
        if self.scenario is not None:
            options |= {"damage": self.layers.scenarios[self.scenario].with_bases}
        options |= self._sampling()
        options |= {**self.carrier.options, "client": self.workspace.travel.client, **self.options}
        return self.model(self.layers.roads(), bases, self.cells, self.weights, **options)


class RiskJob(_RoadJob, inputs="bases and damage"):
    """The chances of each cell, with the study's districts."""

    def prepare(self) -> str:
        if self.scenario is None:
            raise InputError('needs a scenario to draw from. Add a line `scenario = "NAME"`.')
        return super().prepare()

    def run(self) -> EarthquakeRisk:
        risk: EarthquakeRisk = self.call(self.sites(), districts=self.layers.districts)
        return replace(risk, backdrop=self.layers.backdrop())


class BridgeJob(_RoadJob, inputs="bases and bridges"):
    """Each structure alone, and within the draws of a scenario if one is named."""

    def prepare(self) -> str:
        entry = self.options.get("stretches")
        if isinstance(entry, str | dict):
            with at("stretches:"):
                source = self.layers.files.input(entry)
                self.options["stretches"] = read_layer(source.path, **source.checked(read_layer))
        return super().prepare()

    def run(self) -> BridgeRanking:
        bases = self.sites()
        ranking = BridgeRanking.of(self.call(bases), self.layers.roads(), named_points(bases))
        return replace(ranking, backdrop=self.layers.backdrop())


class ShortlistJob(Job, inputs="risk and landing sites"):
    """The study's landing sites, for those whom an earlier plan leaves in need."""

    wording: ClassVar[Mapping[str, str]] = {
        "risk": "The need comes from the plan {}",
        "need": "In need are those who are {}",
        "p": "Landing sites to list: {}",
        "p_helicopters": "Helicopter bases in all: {}",
        "walk_min": "A site serves those within a walk of {} minutes",
        "within_min": "A helicopter must land within {} minutes of the alarm",
    }

    def stated(self) -> dict[str, object]:
        settings = super().stated()
        return settings | {"need": str(settings["need"]).replace("_", " ")}

    def own_keys(self) -> Collection[str]:
        return "risk", "helicopter", "candidates", "existing", "substitutes"

    def supplied(self) -> Collection[str]:
        return "elevation", "outlines", "paths", "night", "turnout_min", "ceiling_m", "walk_kmh"

    def prepare(self) -> str:
        if "risk" not in self.table:
            raise InputError(
                "needs the key 'risk': the name of an earthquake_risk plan above it, or of one "
                "that is sited on draws."
            )
        self.risk = self.earlier_plan("risk", self.table["risk"])
        name = self.table.get("helicopter", "H145")
        self.aircraft, self.carrier = self.helicopter(name), self.vehicle(name)
        self.layers.require("landing_sites")
        self.screened = self.layers.landing_sites(self.aircraft)
        assert self.screened is not None
        if self.table.keys() & {"candidates", "existing"}:
            found = read_candidates(
                self.layers,
                self.table.get("candidates", "landing_sites"),
                self.table.get("existing"),
                self.aircraft,
                night=self.carrier.options.get("night", False),
            )
            self.options |= {"candidates": found.points, "existing": found.existing}
        return f"{self.screened['usable'].sum():,} usable landing sites, by {self.carrier.name}"

    def run(self) -> LandingShortlist:
        risk, layers = self.workspace.results[self.risk], self.layers
        if not isinstance(risk, EarthquakeRisk | DrawnPlan):
            raise InputError(
                f"risk names '{self.risk}', which has no draws. Give its scenario some."
            )
        flying = {k: v for k, v in self.carrier.options.items() if k in keywords(self.model)}
        source = layers.inputs["landing_sites"]
        reading = {k: v for k, v in source.options.items() if k in keywords(read_layer)}
        shortlist: LandingShortlist = self.model(
            risk,
            self.screened,
            helicopter=self.aircraft,
            elevation=layers.elevation,
            paths=layers.paths if self.carrier.on_paths else None,
            outlines=source.path if source.is_osm else read_layer(source.path, **reading),
            **flying,
            **self.options,
        )
        return self.with_substitutes(replace(shortlist, backdrop=layers.backdrop()))

"""Plans that dispatch helicopters to the study's incidents."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import ClassVar

from data_pipeline.errors import check_choice, warn
from data_pipeline.helicopters import Helicopter
from geotool.results.plan import Plan
from geotool.siting.helicopters.mission_rules import MissionRules, as_rules
from geotool.siting.helicopters.screening import LIMITS
from geotool.study.candidates import read_candidates
from geotool.study.jobs.base import Job, column_of


class DispatchJob(Job):
    """What choosing bases and replaying calls share."""

    wording: ClassVar[Mapping[str, str]] = {
        "clock": "A call counts as reached when the helicopter is {}",
        "hospitals": "Each call is flown to its own hospital: {}",
        "flying_in_budget": "The budget pays for the flying too: {}",
        "max_height_m": "A new base stands no higher than {} m",
        "max_slope_deg": "Its ground is no steeper than {}°",
        "max_road_m": "It is within {} m of a road",
    }

    def shared_assumptions(self) -> Mapping[str, Mapping[str, object]]:
        return {"Helicopter missions, unless a plan says otherwise": vars(MissionRules())}

    def helicopters(self, usual: list[str]) -> list[Helicopter]:
        """Give the types that the `helicopters` key names."""
        names = self.table.get("helicopters", usual)
        types = [self.helicopter(name) for name in (names if isinstance(names, list) else [names])]
        if not self.lands:
            return types
        turnouts = [self.vehicle(each.name).options.get("turnout_min", 0) for each in types]
        return [
            each.replace(startup_min=each.startup_min + turnout)
            for each, turnout in zip(types, turnouts, strict=True)
        ]

    @property
    def lands(self) -> bool:
        """Whether the plan uses the clock of the study's flight times, turnout included."""
        return as_rules(self.options.get("rules")).clock == "landed"

    def read_hospitals(self) -> None:
        """With `hospitals = true`, each call is flown to its own hospital of those in [data]."""
        check_choice("hospitals", wanted := self.table.get("hospitals", False), (True, False))
        if wanted:
            self.options["hospitals"] = self.layers.hospitals


class LocateHelicoptersJob(DispatchJob, inputs="calls and candidates"):
    """Chooses bases among candidates."""

    def own_keys(self) -> Collection[str]:
        return (
            *("candidates", "existing", "add", "today", "helicopters", "hospitals"),
            *("compare_with", "substitutes"),
        )

    def prepare(self) -> str:
        types = self.helicopters(["H145", "AW139"])
        self.candidates = read_candidates(
            self.layers,
            self.table.get("candidates", "cells"),
            self.table.get("existing"),
            max(types, key=lambda each: each.length_m, default=self.helicopter("H145")),
        )
        self.today = self.bases("today") if "today" in self.table else lambda: None
        if "costs" in self.options:
            self.options["costs"] = column_of(
                self.candidates.points, "costs", self.options["costs"]
            )
        self.read_hospitals()
        self._hold_candidates()
        self.apply_add(len(self.candidates.existing))
        self.options.update(helicopters=types, existing=self.candidates.existing)
        unused = "".join(
            self.unused(self.vehicle(each.name), ["turnout_min"] * self.lands) for each in types
        )
        sites, calls = len(self.candidates.points), len(self.layers.incidents)
        return f"{sites:,} candidate sites, {calls:,} calls{unused}"

    def _hold_candidates(self) -> None:
        """Pass on what the limits need, and warn where the study could set some and sets none."""
        sources = {LIMITS[name][1] for name in LIMITS if name in self.options}
        if "elevation" in sources:
            if self.layers.elevation is None:
                raise self.layers.missing("elevation")
            self.options["elevation"] = self.layers.elevation
        if "roads" in sources:
            self.options["roads"] = self.layers.roads()
        measurable = self.layers.elevation is not None or "roads" in self.layers.inputs
        if measurable and self.candidates.generated and not sources:
            warn(
                f"The plan '{self.name}' may put a helicopter base on any candidate: on a summit, "
                "on a cliff or far from a road. Give it max_height_m, max_slope_deg or max_road_m."
            )

    def run(self) -> Plan:
        points, today = self.candidates.points, self.today()
        plan: Plan = self.model(self.layers.incidents, points, today=today, **self.options)
        return self.with_substitutes(replace(plan, backdrop=self.layers.backdrop()))


class ReplayJob(DispatchJob, inputs="calls and given sites"):
    """The `helicopter` column of the sites may name any of the study's types."""

    def own_keys(self) -> Collection[str]:
        return "sites", "helicopters", "hospitals", "compare_with"

    def prepare(self) -> str:
        self.sites = self.bases("sites")
        self.read_hospitals()
        vehicles = self.workspace.vehicles
        self.types = self.helicopters([name for name in vehicles if vehicles[name].helicopter])
        return f"{len(self.layers.incidents):,} calls"

    def run(self) -> Plan:
        plan: Plan = self.model(
            self.layers.incidents, self.sites(), helicopters=self.types, **self.options
        )
        return replace(plan, backdrop=self.layers.backdrop())

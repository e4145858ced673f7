"""Plans that dispatch helicopters to the study's incidents."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

from geotool.results.plan import Plan
from geotool.study.candidates import read_candidates
from geotool.study.jobs.base import Job, column_of


class LocateHelicoptersJob(Job):
    """`locate_helicopters`."""

    def own_keys(self) -> Collection[str]:
        return "candidates", "existing", "today", "helicopters", "compare_with"

    def prepare(self) -> str:
        names = self.table.get("helicopters", ["H145", "AW139"])
        types = [self.helicopter(name) for name in (names if isinstance(names, list) else [names])]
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
        self.options.update(helicopters=types, existing=self.candidates.existing)
        return (
            f"{len(self.candidates.points):,} candidate sites, {len(self.layers.incidents):,} calls"
        )

    def run(self) -> Plan:
        points, today = self.candidates.points, self.today()
        plan: Plan = self.model(self.layers.incidents, points, today=today, **self.options)
        return replace(plan, backdrop=self.layers.backdrop())


class ReplayJob(Job):
    """`replay`. The `helicopter` column of the sites may name any of the study's types."""

    def own_keys(self) -> Collection[str]:
        return "sites", "compare_with"

    def supplied(self) -> Collection[str]:
        return "region", "helicopters"

    def prepare(self) -> str:
        self.sites = self.bases("sites")
        return f"{len(self.layers.incidents):,} calls"

    def run(self) -> Plan:
        types = [each.helicopter for each in self.workspace.vehicles.values() if each.helicopter]
        plan: Plan = self.model(
            self.layers.incidents, self.sites(), helicopters=types, **self.options
        )
        return replace(plan, backdrop=self.layers.backdrop())

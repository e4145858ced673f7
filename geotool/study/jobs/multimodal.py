"""Plans that mix road and air."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

from data_pipeline.errors import InputError, check_choice
from data_pipeline.travel.air_ground import air_ground_times
from geotool.results.plan import Plan
from geotool.study.candidates import read_candidates
from geotool.study.jobs.base import Job, column_of
from geotool.study.options import at

_FLIGHT_KEYS = ("night", "ceiling_m")


class MultimodalJob(Job, inputs="air and ground"):
    """`candidates` and `existing` are tables by role. Trauma centres are among the hospitals."""

    def own_keys(self) -> Collection[str]:
        return (
            *("vehicle", "helicopter", "scenario", "demand", "select", "compare_with"),
            *("candidates", "existing", "max_walk_m", "substitutes"),
        )

    def stated(self) -> dict[str, object]:
        settings = super().stated()
        if "p" in settings:  # It counts the facilities of the last role alone.
            settings[f"{self.declaration.roles[-1]}s_in_all"] = settings.pop("p")
        return settings

    def _by_role(self, key: str, roles: Collection[str]) -> dict[str, Any]:
        entry = self.table.get(key, {})
        if not isinstance(entry, dict):
            raise InputError(f"{key} goes by role here: write {key}.{next(iter(roles))} = ...")
        for role in entry:
            check_choice(f"{key}: role", role, roles)
        return entry

    def prepare(self) -> str:
        roles = self.declaration.roles
        placed = [role for role in roles if role != "trauma_centre"]
        candidates, existing = self._by_role("candidates", placed), self._by_role("existing", roles)
        self.ambulance = self.vehicle(self.table.get("vehicle", "ambulance"))
        if self.ambulance.kind != "ambulance":
            raise InputError(
                "vehicle is the ambulance here. Name the aircraft with helicopter = ..."
            )
        self.type = self.helicopter(self.table.get("helicopter", "H145"))
        self.flying = self.vehicle(self.type.name).options
        self.cells, self.weights = self.demand()
        self.roads_once(self.scenario)
        self.layers.landing_sites(self.type)
        self.points = {"trauma_centre": self.layers.hospitals}
        self.options["existing"] = dict(existing)
        for role in placed:
            usual = (
                {"spacing_m": 4 * self.layers.cell_size_m}
                if role == "ambulance"
                else "landing_sites"
            )
            with at(role):
                found = read_candidates(
                    self.layers,
                    candidates.get(role, usual),
                    existing.get(role),
                    self.type,
                    night=self.flying.get("night", False),
                )
            self.points[role] = found.points.drop(columns=["usable", "night"], errors="ignore")
            if found.existing:
                self.options["existing"][role] = found.existing
        if costs := self._by_role("costs", roles):
            self.options["costs"] = {
                role: column_of(self.points[role], "costs", entry) for role, entry in costs.items()
            }
        counts = ", ".join(f"{len(self.points[role]):,} {role}" for role in roles)
        unused = self.unused(self.vehicle(self.type.name), _FLIGHT_KEYS)
        return f"{counts} candidates, {len(self.cells):,} demand cells{unused}"

    def run(self) -> Plan:
        backdrop = self.layers.backdrop(self.scenario, self.type)
        given = {**self.flying, **self.table}
        times = air_ground_times(
            self.layers.roads(self.scenario),
            self.cells,
            hospitals=self.layers.hospitals,
            helicopter_bases=self.points["helicopter"],
            ambulance_depots=self.points.get("ambulance"),
            landing_sites=backdrop.landing_sites,
            transfer_points=self.points.get("transfer_point"),
            helicopter=self.type,
            elevation=backdrop.elevation,
            client=self.workspace.travel.client,
            **self.ambulance.options,
            **{key: given[key] for key in (*_FLIGHT_KEYS, "max_walk_m") if key in given},
        )
        plan: Plan = self.model(replace(times, backdrop=backdrop), self.weights, **self.options)
        return self.with_substitutes(plan)

"""Plans that simulate a fleet on the study's incidents, or choose one."""

from abc import abstractmethod
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from typing import Any, ClassVar

import geopandas as gpd

from data_pipeline.demand.selection import select_calls
from data_pipeline.errors import InputError, listed, warn
from data_pipeline.read.vector.responses import first_arrivals, read_responses
from geotool.response.casualties.columns import text
from geotool.response.fleet.simulate import simulate_fleet
from geotool.response.times.fit import typical_response
from geotool.results.fleet import FleetPlan, FleetRun
from geotool.solver.common.deadline import dry_run
from geotool.study.candidates import read_candidates
from geotool.study.jobs.casualties import CasualtyJob
from geotool.study.options import at, keywords, options_for
from geotool.study.responses import selection

_FILES = ("log", "log_stations", "posts")


class FleetJob(CasualtyJob):
    """What both share. The calls are the incidents of [data], or else those of the log."""

    wording: ClassVar[Mapping[str, str]] = {
        "vehicles": "Vehicles: {}",
        "share": "The share of calls to reach in time is {%}",
        "max_moves": "Vehicles that may change base: {}",
        "baseline": "It is compared with {}",
        "replications": "Replications: {}",
        "call_handling_min": "Handling a call takes {} min",
        "on_scene_min": "A vehicle stays on scene for {} min",
        "transport_share": "Of the patients, {%} go to hospital",
        "handover_min": "The handover takes {} min",
        "return_speed_factor": "Vehicles return at {%} of their speed to a call",
        "demand_factor": "The number of calls is multiplied by {}",
        "divert": "Vehicles turn to more urgent calls: {}",
        "redeploy": "Freed vehicles go to the base that needs them most: {}",
        "log": "Durations are learnt from {}",
        "response": "Trips follow the response model: {}",
        "search_calls": "A fleet is judged on {} simulated calls",
    }

    def own_keys(self) -> Collection[str]:
        return "scenario", "response", "select", *_FILES

    def prepare(self) -> str:
        layers = self.layers
        self.roads_once(self.scenario)
        self.type = self.helicopter(self.table.get("helicopter", "H145"))
        for key in self.table.keys() & _FILES:
            with at(f"{key}:"):
                if key == "log":
                    paths, source = layers.files.inputs(self.table[key])
                    self.options[key] = read_responses(paths, **source.checked(read_responses))
                else:
                    self.options[key] = layers.points(layers.files.input(self.table[key]))
        responses = self.workspace.responses
        has_log = responses is not None and responses.has_log
        if has_log:
            self.options.setdefault("log", layers.responses)
        if self.table.get("response", "typical") != "typical":
            raise InputError('takes response = "typical", or else log_stations to learn the trips.')
        borrows = responses is not None and not has_log and responses.model.evidence is None
        has_own = self.table.keys() & {"log_stations", "travel_scatter"}
        if "response" in self.table or (borrows and not has_own):
            self.options["response"] = typical_response()
        self.calls = self._select_calls()
        self.hospitals = layers.hospitals if "hospitals" in layers.inputs else None
        return f"{len(self.calls):,} calls"

    def _select_calls(self) -> gpd.GeoDataFrame:
        """Apply `select`. Its `where` picks the units of a log, before any first arrival."""
        select, log = selection(self.table), self.options.get("log")
        if log is not None and "where" in select:
            with at("select:"):
                log = self.options["log"] = select_calls(log, where=select.pop("where"))
        elif log is not None and len(kinds := text(log, "unit_type").unique()) > 1:
            warn(
                f"The plan '{self.name}' learns from every kind of unit in the log: "
                f"{listed(kinds)}. Choose its own with "
                f'select = {{ where = {{ unit_type = "{kinds[0]}" }} }}.'
            )
        if log is None or "incidents" in self.layers.inputs:
            calls = self.layers.incidents
        else:
            calls = first_arrivals(log)
        with at("select:"):
            return select_calls(calls, **select)

    def vehicles_of(self, key: str) -> Callable[[], gpd.GeoDataFrame]:
        """Read a point file, or { plan = NAME } for an earlier siting plan or fleet plan."""
        entry = self.table.get(key)
        if not (isinstance(entry, dict) and list(entry) == ["plan"]):
            points = self.bases(key)
            return lambda: self.fleet(points())
        name = self.earlier_plan(key, entry["plan"])

        def read() -> gpd.GeoDataFrame:
            if isinstance(result := self.workspace.results[name], FleetPlan):
                return self.fleet(gpd.GeoDataFrame(result.roster))
            return self.fleet(self.workspace.plan(name))

        return read

    def check(self) -> None:
        """Where the vehicles come from an earlier plan, one stands in, so the rest is checked."""
        rules = self.options.get("priorities")
        names_types = isinstance(rules, Mapping) and any(
            isinstance(rule, Mapping) and "types" in rule for rule in rules.values()
        )
        waits = any(
            isinstance(e, dict) and "plan" in e for e in map(self.table.get, ("vehicles", "today"))
        )
        if not (waits and names_types):
            with dry_run():
                self.try_out(stand_in=waits)

    @abstractmethod
    def try_out(self, *, stand_in: bool) -> None:
        """Call the model, if need be with a stand-in for the vehicles."""

    def solve(self, sites: gpd.GeoDataFrame, **more: Any) -> FleetRun:
        """Call the model, and give its result the study's surroundings."""
        layers, settings = self.layers, self.settings([sites])
        if "log" in self.options and "turnout_min" not in self.table:
            settings.pop("turnout_min", None)  # The log knows better than [vehicles.ambulance].
        run: FleetRun = self.model(
            self.calls,
            sites,
            self.hospitals,
            roads=layers.roads(self.scenario),
            districts=layers.districts,
            client=self.workspace.travel.client,
            **settings,
            **more,
        )
        return replace(run, backdrop=layers.backdrop(self.scenario))


class SimulationJob(FleetJob, inputs="calls and vehicles"):
    """`baseline` names an earlier simulation to compare with."""

    def own_keys(self) -> Collection[str]:
        return *super().own_keys(), "vehicles", "baseline"

    def prepare(self) -> str:
        self.vehicles = self.vehicles_of("vehicles")
        if "baseline" in self.table:
            self._check_baseline(self.earlier_plan("baseline", self.table["baseline"]))
        return super().prepare()

    def _check_baseline(self, name: str) -> None:
        other, declared = self.layers.study.plans[name], self.workspace.planned[name]
        if declared.kind != "simulation":
            raise InputError(f"baseline names '{name}', which is no simulation of a fleet.")
        counts = [table.get("replications", 1) for table in (self.table, other)]
        if not declared.optimises and counts[0] != counts[1]:
            raise InputError(
                f"has replications = {counts[0]}, and its baseline {counts[1]}. Give both as many."
            )

    def try_out(self, *, stand_in: bool) -> None:
        self.solve(self.fleet(self.calls[["geometry"]][:1]) if stand_in else self.vehicles())

    def run(self) -> FleetRun:
        run = self.solve(self.vehicles())
        if "baseline" not in self.table:
            return run
        baseline: Any = self.workspace.results[self.table["baseline"]]
        return run.compared_with(baseline)


class FleetPlanJob(FleetJob, inputs="calls and room for vehicles"):
    """It also takes the keys of a simulation, which `plan_fleet` passes on."""

    def _passed_on(self) -> set[str]:
        of_one_run = {"vehicles_per_base", "replications", "resample"}
        taken = {*keywords(self.model), *self.supplied(), *of_one_run}
        return keywords(simulate_fleet).keys() - taken

    def own_keys(self) -> Collection[str]:
        return sorted(
            {*super().own_keys(), "candidates", "today", "substitutes", *self._passed_on()}
        )

    def prepare(self) -> str:
        passed = {key: self.table[key] for key in self.table.keys() & self._passed_on()}
        self.options |= options_for(simulate_fleet, passed, own_keys=super().own_keys())
        self.today = self.vehicles_of("today") if "today" in self.table else lambda: None
        found, entry = super().prepare(), self.table.get("candidates", "cells")
        self.candidates = read_candidates(self.layers, entry, None, self.type).points
        return f"{len(self.candidates):,} candidate sites, {found}"

    def try_out(self, *, stand_in: bool) -> None:
        sites = self.fleet(self.candidates)
        self.solve(sites, today=sites[:1] if stand_in else self.today())

    def run(self) -> FleetRun:
        plan = self.solve(self.fleet(self.candidates), today=self.today())
        assert isinstance(plan, FleetPlan)
        return self.with_substitutes(plan)

"""Plans of the classic models, which choose among candidates."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from itertools import filterfalse
from typing import Any

import geopandas as gpd

from data_pipeline.data_warnings import collected
from data_pipeline.errors import (
    DataWarning,
    InfeasibleError,
    InputError,
    check_choice,
    check_count,
    warn,
)
from data_pipeline.travel.times import TravelTimes
from geotool.results.plan import Plan
from geotool.siting.analysis.alternatives import next_best
from geotool.siting.analysis.stability import site_stability
from geotool.siting.analysis.trade_off import trade_off
from geotool.siting.common.problem import site_rules
from geotool.siting.common.serve_all import TooFewToReachAllError
from geotool.study.candidates import read_candidates
from geotool.study.jobs.base import column_of
from geotool.study.jobs.matrix import MATRIX_KEYS, MatrixJob
from geotool.study.no_route import unreached, warn_of_islet_bases, warn_of_no_route
from geotool.study.options import at, check_type, keywords, options_for

_UNDAMAGED = "undamaged"
_ANALYSES = ("trade_off", "next_best", "stability", "substitutes")
_FAR_SITES = ("origins_far_from_roads", "bases_far_from_roads")


class SitingJob(MatrixJob, inputs="candidates"):
    """A model that chooses among candidates."""

    def own_keys(self) -> Collection[str]:
        return *MATRIX_KEYS, "candidates", "existing", "add", *_ANALYSES

    def prepare(self) -> str:
        found = super().prepare()
        self.candidates = read_candidates(
            self.layers,
            self.table.get("candidates", "cells"),
            self.table.get("existing"),
            self.carrier.helicopter or self.helicopter("H145"),
            night=self.carrier.options.get("night", False),
        )
        if self.workspace.responses and "response" in self.options and self.candidates.generated:
            self.workspace.responses.warn_of_grid_sites()
        for key in self.options.keys() & {"costs", "capacities"}:
            self.options[key] = column_of(self.candidates.points, key, self.options[key])
        self.options["existing"] = self.candidates.existing
        self.apply_add(len(self.candidates.existing))
        with at("next_best:"):
            self.alternatives = options_for(next_best, self._inner_table("next_best"))
        with at("stability:"):
            self.stability = options_for(site_stability, self._inner_table("stability"))
        self.sweep = self._inner_table("trade_off")
        if self.sweep and [type(values) for values in self.sweep.values()] != [list]:
            raise InputError("trade_off takes one option with a list, such as { p = [1, 2, 3] }.")
        if "budget" in keywords(self.model) and not self.options.keys() & {"p", "budget"}:
            raise InputError("needs the key 'p', or 'budget' with 'costs'. Add a line `p = ...`.")
        if "add" in self.sweep:
            today = len(self.candidates.existing)
            self.sweep = {
                self.count_key: [today + check_count("add", n) for n in self.sweep["add"]]
            }
        for key, values in self.sweep.items():
            check_choice(
                "trade_off", key, ("p", "add", "within_min", "budget", "share", "vehicles")
            )
            for value in values:
                options_for(self.model, {**self.options, key: value})
        return f"{len(self.candidates.points):,} candidate sites, {found}"

    def _inner_table(self, key: str) -> dict[str, Any]:
        entry = self.table.get(key, {})
        if not isinstance(entry, dict):
            raise InputError(f"{key} takes a table, such as {key} = {{ ... }}, not {entry!r}.")
        return entry

    def times(self, origins: gpd.GeoDataFrame, scenario: str | None) -> TravelTimes:
        with self._without_generated_far_sites():
            return super().times(origins, scenario)

    @contextmanager
    def _without_generated_far_sites(self) -> Iterator[None]:
        with collected() as warned:
            yield
            warned[:] = filterfalse(self._is_of_generated_sites, warned)

    def _is_of_generated_sites(self, warning: DataWarning) -> bool:
        """A grid of candidates always has some far from any road, which is no fault in the data."""
        if warning.rows is None or warning.name not in _FAR_SITES:
            return False
        own = warning.rows.index.isin(self.candidates.existing)
        return self.candidates.generated and not own.any()

    def matrix(self) -> Any:
        """Give the model's first argument."""
        return self.times(self.candidates.points, self.scenario)

    def check(self) -> None:
        if not self.sampling:
            super().check()
            return
        # The draws take long, so only the limits on the sites are tried.
        keys = self.options.keys() & {"p", "budget", "costs", "existing", "max_moves"}
        site_rules(self.candidates.points.index, **{key: self.options[key] for key in keys})

    def run(self) -> Plan:
        points, existing = self.candidates.points, self.candidates.existing
        reported = self.report_no_route(points.loc[existing]) if existing else 0.0
        if self.sampling:
            with self._without_generated_far_sites():
                return self.with_substitutes(self.on_draws(points))
        matrix = self.matrix()
        if (
            not existing
            and isinstance(matrix, TravelTimes)
            and not (matrix.scenario or matrix.is_sparse)
        ):
            reported = warn_of_no_route(matrix, self.cells, self.weights)
        plan = self.solve(matrix, self.weights)
        # Candidates on an island hide that the chosen bases have no route to it.
        if plan.sites and plan.totals.unreached_weight > 1.000001 * reported:
            self.report_no_route(gpd.GeoDataFrame(plan.bases))
        return plan

    def solve(self, *arguments: Any) -> Plan:
        """Call the model, also for the further analyses that were asked for."""
        tables, results, others = {}, self.workspace.results, list[Plan]()
        if self.sweep:
            tables["trade_off"] = trade_off(self.model, *arguments, **(self.options | self.sweep))
        if "next_best" in self.table:
            plan, *others = next_best(self.model, *arguments, **(self.alternatives | self.options))
        else:
            plan = self.model(*arguments, **self.options)
        results[self.name] = plan  # This keeps it ahead of what follows.
        for rank, other in enumerate(others, start=2):
            results[f"{self.name} (choice {rank})"] = self.with_substitutes(other)
        if "stability" in self.table:
            options = self.options | self.stability
            results[f"{self.name} (how sure)"] = site_stability(self.model, *arguments, **options)
        return self.with_substitutes(self.with_tables(plan, **tables))


class ServeAllJob(SitingJob, inputs="candidates that reach all demand"):
    """A model that has no plan while some demand is cut off from every candidate."""

    def own_keys(self) -> Collection[str]:
        return *super().own_keys(), "skip_unreachable"

    def prepare(self) -> str:
        self.skips = self.table.get("skip_unreachable", False)
        check_type("skip_unreachable", self.skips, bool)
        return super().prepare()

    def run(self) -> Plan:
        if self.sampling:
            return super().run()
        cut_off = unreached(self.matrix())
        is_in_part = cut_off.any() and not cut_off.all()
        if is_in_part and self.skips:
            lost = self.weights[cut_off].sum() / self.weights.sum()
            warn(
                f"The plan '{self.name}' leaves out {cut_off.sum():,} of {len(cut_off):,} cells, "
                f"with {100 * lost:.3g}% of the {self.weights.name}, since no candidate reaches "
                "them. Its figures are for the rest.",
                rows=self.cells[cut_off],
                name=f"{self.name}_unreachable",
            )
            self.weights = self.weights.mask(cut_off, 0)
        try:
            plan = super().run()
        except InfeasibleError as error:
            if isinstance(error, TooFewToReachAllError) and self.carrier.kind == "ambulance":
                raise InfeasibleError(
                    f"{error} An island needs a base of its own, or a car ferry: ferry_wait_min "
                    "beside the roads' path."
                ) from error
            if self.skips or not is_in_part:
                raise
            raise InfeasibleError(
                f"{error} To leave out the cells that no candidate reaches, add a line "
                "`skip_unreachable = true`."
            ) from error
        warn_of_islet_bases(plan, self.name)
        return plan


class RobustJob(SitingJob, inputs="candidates in scenarios"):
    """A matrix for each of several scenarios."""

    def own_keys(self) -> Collection[str]:
        return ["scenarios" if key == "scenario" else key for key in super().own_keys()]

    def prepare(self) -> str:
        known = [_UNDAMAGED, *self.layers.scenarios]
        names = self.table.get("scenarios", known)
        self.scenarios = names if isinstance(names, list) else [names]
        for name in self.scenarios:
            check_choice("scenarios", name, known)
        return f"{super().prepare()}, in {len(self.scenarios)} scenarios"

    def scenario_names(self) -> list[str]:
        return [name for name in self.scenarios if name in self.layers.scenarios]

    def damage(self) -> Mapping[str, Any]:
        known = self.layers.scenarios
        return {name: known[name].with_bases if name in known else {} for name in self.scenarios}

    def matrix(self) -> dict[str, TravelTimes]:
        return {
            name: self.times(
                self.candidates.points, name if name in self.layers.scenarios else None
            )
            for name in self.scenarios
        }

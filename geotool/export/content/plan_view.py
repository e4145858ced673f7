"""What the maps of a plan show and say."""

import warnings
from functools import cached_property
from typing import Self

import geopandas as gpd
import pandas as pd

from data_pipeline.errors import DataWarning
from geotool.export.content.change import change_table, changes
from geotool.export.content.layers import has_places
from geotool.export.content.view import View
from geotool.export.symbology.bands import demand_theme
from geotool.export.symbology.classes import Theme
from geotool.export.symbology.themes import bases_theme
from geotool.results import findings
from geotool.results.comparing import comparison_title
from geotool.results.plan import Plan
from geotool.results.words import quoted
from geotool.siting.analysis.districts import compare_districts, with_share_before

_SITES = frozenset({"bases", "closed_bases"})


def _also_in(bases: pd.DataFrame, others: pd.DataFrame) -> pd.Series:
    """Mark the bases that the others have too. Of two in one place, one may be without a match."""
    there = bases["number"].map(others["number"].value_counts()).fillna(0)
    return bases.groupby("number").cumcount() < there


class PlanContent(View[Plan]):
    """A plan's themes and words, which its own maps and those of a comparison share.

    Attributes:
        baseline: The plan that it is set against, with that plan's name.
    """

    untabulated = ("change", "service_areas", "catchments")
    baseline: "tuple[str, PlanContent] | None" = None

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        tables = super().tables
        if "existing_min" in (demand := tables["demand"]):
            tables["change"] = changes(demand["existing_min"], demand)
        return tables

    def set_against(self, name: str, baseline: "PlanContent") -> Self:
        """Name the baseline, and add the table `change` if their minutes can be subtracted."""
        self.baseline = name, baseline
        self.tables.pop("change", None)
        if (change := change_table(baseline.result, self.result)) is not None:
            self.tables["change"] = change
        if has_places(districts := self.tables.get("districts")):
            self.tables["districts"] = self._with_before(districts, baseline)
        return self

    def _with_before(self, districts: gpd.GeoDataFrame, baseline: "PlanContent") -> pd.DataFrame:
        """Add the change to districts that were measured without this baseline."""
        plan, before, then = self.result, baseline.result, baseline.tables.get("districts")
        if plan.within_min != before.within_min:
            return districts
        if "cut_off_share" in districts:  # A plan on draws brings its own.
            return districts if then is None else with_share_before(districts, then)
        if "covered_share_before" in districts or "p90_min" not in districts:
            return districts
        with warnings.catch_warnings(action="ignore", category=DataWarning):  # They were given.
            table = compare_districts(
                plan, districts[["name", districts.geometry.name]], against=before
            )
        return districts.join(table[table.columns.difference(districts.columns, sort=False)])

    def sites(self) -> dict[str, pd.DataFrame]:
        """Give `bases` and any `closed_bases`. Against given bases, those are the existing ones."""
        own = {name: t for name, t in self.tables.items() if name in _SITES}
        if self.baseline is None or self.baseline[1].result.optimised:
            return own
        now, then = own["bases"], self.baseline[1].tables["bases"]
        if "number" not in now or "number" not in then:
            return own
        return {
            "bases": now.assign(existing=_also_in(now, then)),
            "closed_bases": then[~_also_in(then, now)],
        }

    def theme(self, name: str, table: pd.DataFrame) -> Theme:
        if name == "demand":
            return demand_theme([self.result], [table])
        if name == "bases":
            closes = len(self.sites().get("closed_bases", ())) > 0
            return bases_theme(table, self.result.mode, changed=closes)
        return super().theme(name, table)

    def setting(self) -> str:
        return findings.setting(self.result)

    def subtitle(self) -> str:
        return findings.map_subtitle(self.result)

    def footnote(self) -> str:
        return findings.gap_in_roads(self.result)

    def gain(self) -> str:
        """Say how it differs from its baseline, if it has one."""
        if not self.baseline:
            return ""
        gain = comparison_title({"before": self.baseline[1].result, "after": self.result})
        return f"Against {quoted(self.baseline[0])}, {gain[0].lower()}{gain[1:]}"

    def sentences(self) -> list[str]:
        return [f"{self.gain()}."] * bool(self.baseline) + findings.explain(self.result)

    def caveats(self) -> list[str]:
        return findings.caveats(self.result)

    def weight_label(self) -> str:
        return self.result.demand_label

"""The map and chart of the bridges that matter."""

from functools import cached_property

import geopandas as gpd
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from data_pipeline.geodesy import as_points
from geotool.export.content.ranked import IN_A_SENTENCE, full_names, with_labels, with_position
from geotool.export.content.view import View
from geotool.export.pictures.maps import plot_map
from geotool.export.pictures.risk_charts import plot_ranking
from geotool.export.symbology import risk as themes
from geotool.export.symbology.classes import Theme
from geotool.export.symbology.themes import bases_theme
from geotool.export.views.assumptions import assumed_caveats, assumed_note
from geotool.results.earthquake import BridgeRanking, rank_prefix
from geotool.results.words import (
    counted,
    heading,
    joined,
    scenario_note,
)

_MOST_NAMED = 10


class BridgeView(View[BridgeRanking]):
    """The structures by what their loss costs, with the worst named."""

    shows = BridgeRanking
    drawn = ("bridges", "worst_bridges")
    untabulated = ("bridges", "bases")
    first_page = "topic"

    @property
    def _prefix(self) -> str:
        return rank_prefix(self.result.figures)

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        bridges, prefix = self.result.bridges, self._prefix
        bridges["strengthen"] = bridges.get("strengthen", False)
        matters = (bridges[[f"{prefix}cut_off_weight", f"{prefix}added_weight_min"]] > 0).any(
            axis=1
        )
        named = bridges["strengthen"] | (matters & (matters.cumsum() <= _MOST_NAMED))
        keys = [
            "rank",
            "name",
            "kind",
            "strengthen",
            "closed_chance",
            "cut_off_weight",
            "added_min",
        ]
        keys += ["draws_cut_off_weight", "geometry"]
        worst = as_points(bridges[named][[key for key in keys if key in bridges]])
        tables = self.result.tables()
        if len(worst):
            tables["worst_bridges"] = with_position(with_labels(worst, "B", self.result.backdrop))
        return tables

    def plot(self, title: str | None = None, ax: Axes | None = None) -> Figure:
        return plot_map(self, title, ax)

    def pictures(self) -> dict[str, Figure]:
        pictures, result = {"map": self.plot()}, self.result
        if "worst_bridges" not in self.tables:
            return pictures
        worst, label = result.bridges.loc[self.tables["worst_bridges"].index], self.weight_label()
        column, axis = "cut_off_weight", f"{heading(label)} cut off"
        if not worst[self._prefix + column].any():
            column, axis = "added_weight_min", f"Minutes added, summed over all {label}"
        bars = {"On average in the draws": worst[self._prefix + column]} if self._prefix else {}
        bars["If it alone closes"] = worst[column]
        points = gpd.GeoDataFrame(self.tables["worst_bridges"])
        names, first = full_names(points), full_names(points, IN_A_SENTENCE)[0]
        title = f"The structures whose loss costs most, led by {first}"
        return {**pictures, "ranking": plot_ranking(title, self.subtitle(), names, bars, axis)}

    def theme(self, name: str, table: pd.DataFrame) -> Theme:
        if name == "bridges":
            return themes.bridges_theme(table, self._prefix, self.weight_label())
        if name == "worst_bridges":
            return themes.worst_bridges_theme(table)
        return bases_theme(table, "drive") if name == "bases" else super().theme(name, table)

    def setting(self) -> str:
        figures = self.result.figures
        return joined(scenario_note(figures.get("scenario")), assumed_note(figures, speeds=False))

    def subtitle(self) -> str:
        if not (draws := self.result.figures["draws"]):
            return f"Each is closed alone, and ranked by the {self.weight_label()} it cuts off"
        rule = f"Ranked by the {self.weight_label()} who would not be cut off if that one stood"
        return joined(self.setting(), f"{rule}, on average over {counted(draws, 'draw')}")

    def sentences(self) -> list[str]:
        figures = self.result.summary()
        sole = (
            "Structures whose loss alone cuts somebody off: "
            f"{figures['sole_links']:,} of {figures['bridges']:,}."
        )
        worst = self.tables.get("worst_bridges")
        if worst is None or not worst["strengthen"].any():
            return [sole]
        names = full_names(gpd.GeoDataFrame(worst[worst["strengthen"]]), IN_A_SENTENCE)
        return [
            f"To strengthen: {'; '.join(names)}.",
            "They were chosen together on other draws, and are taken never to fail.",
            sole,
        ]

    def caveats(self) -> list[str]:
        return assumed_caveats(self.result.figures, self.weight_label())

    def weight_label(self) -> str:
        return str(self.result.figures["demand_label"])

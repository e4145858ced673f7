"""The map, chart and survey sheets of a shortlist of landing sites."""

from functools import cached_property

import geopandas as gpd
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from geotool.export.content.ranked import IN_A_SENTENCE, full_names, with_labels, with_position
from geotool.export.content.view import View
from geotool.export.pictures.maps import plot_map
from geotool.export.pictures.risk_charts import plot_ranking
from geotool.export.pictures.substitutes import substitutes_map
from geotool.export.pictures.survey_sheet import survey_sheet
from geotool.export.symbology import risk as themes
from geotool.export.symbology.classes import Theme
from geotool.export.symbology.themes import bases_theme
from geotool.export.views.assumptions import assumed_caveats, assumed_note
from geotool.results.earthquake import LandingShortlist, about
from geotool.results.words import (
    counted,
    heading,
    joined,
    scenario_note,
)

# The map shows only the rejected sites that most people are near.
_SECOND_LOOKS = 12
_NAMED_FIRST = 3


class ShortlistView(View[LandingShortlist]):
    """The sites and whom they serve, what each adds, and a sheet for each."""

    shows = LandingShortlist
    drawn = ("second_look", "shortlist")
    untabulated = ("outlines", "obstacles", "rejected_sites")
    first_page = "topic"

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        result = self.result
        tables = {
            **super().tables,
            "bases": result.bases.assign(role="helicopter"),
            "shortlist": with_labels(result.shortlist, "L", result.backdrop),
        }
        if "rejected_sites" in tables:
            tables["second_look"] = with_position(result.rejected_sites.head(_SECOND_LOOKS))
        return tables

    def plot(self, title: str | None = None, ax: Axes | None = None) -> Figure:
        return plot_map(self, title, ax)

    def pictures(self) -> dict[str, Figure]:
        result, sites = self.result, self.result.shortlist
        adds = plot_ranking(
            "What each site adds to those above it",
            self.setting(),
            full_names(gpd.GeoDataFrame(self.tables["shortlist"])),
            {"Adds": sites["adds"]},
            f"{heading(result.demand_label)} in need within a walk, on average",
        )
        sheets = {f"site_{n}": survey_sheet(result, at) for at, n in sites["rank"].items()}
        others = {"substitutes": substitutes_map(self)} if "near_best" in self.tables else {}
        return {"map": self.plot(), "ranking": adds, **others, **sheets}

    def theme(self, name: str, table: pd.DataFrame) -> Theme:
        if name in ("demand", "unserved"):
            return themes.service_theme(table, weighted=name == "demand")
        if name == "shortlist":
            return themes.shortlist_theme()
        if name in ("rejected_sites", "second_look"):
            return themes.rejected_theme(name == "second_look")
        return bases_theme(table, "fly") if name == "bases" else super().theme(name, table)

    def setting(self) -> str:
        figures = self.result.figures
        scenario, assumed = scenario_note(figures["scenario"]), assumed_note(figures, speeds=False)
        return joined(f"Helicopter {figures['helicopter']}", scenario, assumed)

    def subtitle(self) -> str:
        return joined(
            self.setting(), self.sentences()[0].rstrip("."), "Sites to survey, not approved"
        )

    def sentences(self) -> list[str]:
        figures, label = self.result.summary(), self.result.demand_label
        names = full_names(gpd.GeoDataFrame(self.tables["shortlist"]), IN_A_SENTENCE)
        walks = "follow paths" if figures["on_paths"] else "are straight lines, also across rivers"
        return [
            f"On average {about(figures['need_weight'])} {label} are in need, and "
            f"{about(figures['unserved_weight'])} of them are not reached by air either.",
            f"Of those, {about(figures['no_site_weight'])} have no usable site within a walk.",
            f"Walks {walks}, and take no damage.",
            f"To survey first: {'; '.join(names[:_NAMED_FIRST])}.",
            *self._flights(),
        ]

    def question(self) -> str:
        return "Where can helicopters land, and where should they be based?"

    def further_sites(self) -> pd.DataFrame:
        sites = with_position(gpd.GeoDataFrame(self.tables["shortlist"]))
        names = [name.split(" ", 1) for name in full_names(sites, IN_A_SENTENCE)]
        named = pd.DataFrame(names, sites.index, ["number", "name"])
        return named.join(sites[["latitude", "longitude"]]).assign(role="landing site to survey")

    def caveats(self) -> list[str]:
        return assumed_caveats(self.result.figures, self.result.demand_label)

    def _flights(self) -> list[str]:
        result, bases = self.result, self.result.bases
        names = " and ".join(map(str, bases.get("name", bases.index)))
        in_time = int((result.shortlist["flight_min"] <= result.within_min).sum())
        sentences = [
            f"Helicopters based at {names} reach {in_time} of "
            f"{counted(len(result.shortlist), 'listed site')} within {result.within_min:g} minutes."
        ]
        if len(bases) > 1 and (alone := result.figures["base_that_suffices"]):
            sentences.append(f"{alone} alone reaches the same sites in time.")
        return sentences

    def weight_label(self) -> str:
        return f"{self.result.demand_label} in need"

"""Maps of layers that belong to no plan: a study's own service areas, and its landing sites."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from data_pipeline.read.tables.flags import read_flags
from data_pipeline.travel.backdrop import Backdrop
from geotool.export.content.layers import GROUND, frame_results, layers_of
from geotool.export.content.numbers import number_sites
from geotool.export.content.view import View
from geotool.export.pictures.decision_maps import service_areas_map
from geotool.export.pictures.layout import Panel, draw_maps
from geotool.export.symbology.classes import Theme
from geotool.export.symbology.themes import bases_theme
from geotool.results.result import Result
from geotool.results.words import counted, joined, scenario_note

_MOST_REASONS = 3


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class _Layers(Result):
    """Some layers and their surroundings, in the form that maps are drawn from."""

    layers: Mapping[str, pd.DataFrame]

    def summary(self) -> dict[str, Any]:
        return {name: len(layer) for name, layer in self.layers.items()}

    def finding(self) -> str:
        return self.model

    def tables(self) -> dict[str, pd.DataFrame]:
        return dict(self.layers)


class _LayersView(View[_Layers]):
    drawn = ("service_areas",)

    def theme(self, name: str, table: pd.DataFrame) -> Theme:
        theme = bases_theme(table, "drive") if name == "bases" else super().theme(name, table)
        if name != "landing_sites":
            return theme
        # Here they are the subject: the usable ones are larger, and lie on top.
        classes = (replace(c, size_pt=8.0) if c.shape == "triangle" else c for c in theme.classes)
        return replace(theme, classes=tuple(classes)[::-1])

    def setting(self) -> str:
        if (roads := self.backdrop.roads) is None:
            return ""
        drawn = "One random draw of the damage" * (roads.draw_seed is not None)
        return joined(scenario_note(roads.scenario), drawn)


def areas_map(areas: Mapping[str, pd.DataFrame], bases: pd.DataFrame, backdrop: Backdrop) -> Figure:
    """Draw the layers `service_areas` and `catchments` round their bases."""
    layers = {**areas, "bases": bases}
    view = _LayersView(_Layers(model="service_areas", layers=layers, backdrop=backdrop))
    number_sites([view])
    return service_areas_map(view)


def landing_sites_map(sites: pd.DataFrame, helicopter: str, backdrop: Backdrop) -> Figure:
    """Draw which sites passed the screening, and say why most of the others did not."""
    layers = {"landing_sites": sites}
    view = _LayersView(_Layers(model="landing_sites", layers=layers, backdrop=backdrop))
    frame, usable = frame_results([view]), read_flags(sites, "usable", default=True)
    title = (
        f"{usable.sum():,} of {counted(len(sites), 'landing site')} "
        f"{'passes' if usable.sum() == 1 else 'pass'} the screening for the {helicopter}"
    )
    reasons = sites["reason"][~usable].value_counts().head(_MOST_REASONS)
    rejected = "; ".join(f"{reason} ({count:,})" for reason, count in reasons.items())
    subtitle = joined(
        "Candidates to survey, not approved sites",
        rejected and f"Most often rejected as: {rejected}",
    )
    shown = layers_of(view, frame, layers, surroundings=GROUND)
    return draw_maps([Panel(view, shown)], frame, title, subtitle)

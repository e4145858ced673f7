"""Laying the panels of a map out in a figure, with a heading, a legend and credits."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from geotool.export.content.basemap import relief
from geotool.export.content.frame import Frame
from geotool.export.content.layers import (
    Layer,
    credits_of,
)
from geotool.export.content.view import View
from geotool.export.pictures import legend
from geotool.export.pictures.dots import DotScale, dot_scale
from geotool.export.pictures.labels import listed_bases
from geotool.export.pictures.panel import draw_panel
from geotool.export.pictures.style import (
    MARGIN_IN,
    axes_at,
    head_axes,
    house_style,
    new_figure,
    plain,
    titled_figure,
    wrapped,
)
from geotool.export.symbology import palette
from geotool.export.symbology.classes import Theme
from geotool.results.words import counted, heading, joined, shortened

MOST_PANELS = 6
_GUTTER_IN, _LEGEND_IN, _FOOT_PT = 0.2, 1.8, 7.0
_SMALL_IN, _CLOSE_UP_IN = 4.8, 3.6


@dataclass(frozen=True)
class Panel:
    """One map of a figure. Among several, each has a `name` and a `caption` above it.

    One that `is_detail` does not count the demand beyond it. One that `is_plain` has no relief.
    One with a `frame` of its own also has its own scale bar.
    """

    view: View[Any]
    layers: Mapping[str, Layer]
    name: str = ""
    caption: str = ""
    is_detail: bool = False
    is_plain: bool = False
    frame: Frame | None = None

    def themed(self, theme: Theme) -> Self:
        """Give the demand another theme."""
        demand = replace(self.layers["demand"], theme=theme)
        return replace(self, layers={**self.layers, "demand": demand})


def draw_in_axes(ax: Axes, panel: Panel, frame: Frame, title: str, subtitle: str) -> Figure:
    """Draw a map in the user's own axes."""
    figure = head_axes(ax, title, subtitle)
    frame = replace(frame, east=frame.east + 0.5 * frame.width_m)  # Room for the legend.
    foot = joined(_fill(ax, panel, frame), *credits_of([panel.view.result]))
    legend.draw_inset_legend(ax, panel.layers)
    ax.set_xlabel(
        plain("\n".join(wrapped(foot, ax.bbox.width / figure.dpi, _FOOT_PT))), size=_FOOT_PT
    )
    ax.set_aspect("equal")
    return figure


@house_style()
def draw_small(panel: Panel, frame: Frame) -> Figure:
    """Draw a map that can be read on a phone. Its `key` is left for the page to write."""
    demands = legend.demands_of([panel.layers])
    frame = _busy_part(panel, demands[0], frame) if demands else frame
    tall = float(np.clip(frame.height_m / frame.width_m, 0.85, 1.25))
    figure = new_figure(_SMALL_IN, tall * _SMALL_IN, dpi=200)
    omissions = _fill(figure.add_axes((0, 0, 1, 1)), panel, frame)
    figure.key = {
        "title": demands[0].theme.title if demands else "",
        "entries": legend.key_entries(panel.layers),
        "note": "Part of the area; the shares are of the whole" * ("beyond" in omissions),
    }
    return figure


def _busy_part(panel: Panel, demand: Layer, frame: Frame) -> Frame:
    """Zoom in on the new and closed sites and the demand, or that part of it which changes."""
    same = [n for n, each in enumerate(demand.theme.classes) if each.colour == palette.UNCHANGED]
    weights = demand.weights * np.isfinite(demand.centres[:, 0]) * ~np.isin(demand.codes, same)
    if not weights.any():
        return frame
    ends = np.quantile(demand.centres, [0.003, 0.997], 0, weights=weights, method="inverted_cdf")
    shapes = [np.asarray(shapely.points(ends))]
    for sites in filter(None, map(panel.layers.get, ("bases", "closed_bases"))):
        stay = same and sites.name == "bases" and "existing" in sites.table
        shapes.append(
            sites.shapes[~sites.table["existing"].to_numpy(bool)] if stay else sites.shapes
        )
    return frame.closer(np.concatenate(shapes), 0.06, 0.4)


def _fill(axes: Axes, panel: Panel, frame: Frame) -> str:
    """Fill some axes with one map and its scale bar, and say what it leaves out."""
    frame = frame.shaped(axes.bbox.height / axes.bbox.width)
    width_pt, demands = axes.bbox.width * 72 / axes.figure.dpi, legend.demands_of([panel.layers])
    dots = dot_scale(demands, width_pt / frame.width_m, width_pt) if demands else None
    unlabelled = draw_panel(axes, frame, panel.layers, _shade(panel, frame), dots)
    legend.draw_inset_scale(axes, frame)
    return _omissions(panel, frame, unlabelled)


def _shade(panel: Panel, frame: Frame) -> NDArray[np.uint8] | None:
    elevation = panel.view.backdrop.elevation
    return None if elevation is None or panel.is_plain else relief(elevation, frame)


@dataclass(frozen=True)
class _Layout:
    """The grid of panels. `caption_in` is the room above each for its name and finding."""

    columns: int
    rows: int
    width_in: float
    height_in: float
    caption_in: float

    @classmethod
    def fit(cls, count: int, frame: Frame, least_height_in: float, *, named: bool) -> Self:
        """Shape the panels like the region, and no lower in all than the legend."""
        columns = 2 if count == 4 else min(count, 3)
        rows, tall = math.ceil(count / columns), frame.height_m / frame.width_m
        widest, highest = {1: (7.6, 8.2), 2: (5.6, 7.0), 3: (4.3, 6.0)}[columns]
        width_in = float(np.clip(highest / tall, 0.62 * widest, widest))
        height_in = max(min(width_in * tall, highest), least_height_in / rows, 2.5)
        return cls(columns, rows, width_in, height_in, 0.62 if named or count > 1 else 0.0)

    @property
    def size_in(self) -> tuple[float, float]:
        """The width and height of all the panels together."""
        across = self.columns * (self.width_in + _GUTTER_IN)
        return across, self.rows * (self.height_in + self.caption_in)

    def corner_in(self, place: int) -> tuple[float, float]:
        """The lower left corner of one panel, from that of the grid."""
        row, column = divmod(place, self.columns)
        left = column * (self.width_in + _GUTTER_IN)
        return left, (self.rows - 1 - row) * (self.height_in + self.caption_in)


@house_style()
def draw_maps(panels: Sequence[Panel], data_frame: Frame, title: str, subtitle: str = "") -> Figure:
    """Draw up to six panels of one extent, with one legend."""
    layers = [panel.layers for panel in panels]
    demands = legend.demands_of(layers)
    label = panels[0].view.weight_label()
    listed = listed_bases(layers)

    def arrange(least_height_in: float) -> tuple[_Layout, Frame, DotScale | None, list[legend.Row]]:
        layout = _Layout.fit(len(panels), data_frame, least_height_in, named=bool(panels[0].name))
        if panels[0].frame:
            layout = replace(
                layout,
                width_in=_CLOSE_UP_IN,
                height_in=max(_CLOSE_UP_IN, (least_height_in - legend.SCALE_BAR_IN) / layout.rows),
            )
        frame, width_pt = (
            data_frame.shaped(layout.height_in / layout.width_in),
            72 * layout.width_in,
        )
        dots = dot_scale(demands, width_pt / frame.width_m, width_pt) if demands else None
        return layout, frame, dots, legend.legend_rows(layers, dots, listed, label)

    # The legend's length sets the panels' least height, and their scale sets the legend's dots.
    *_, rows = arrange(0)
    layout, frame, dots, rows = arrange(sum(row.height_in for row in rows) + legend.SCALE_BAR_IN)
    grid_in, body_in = layout.size_in
    legend_in = _LEGEND_IN + max(len(demands), 1) * legend.SHARE_COLUMN_IN
    width_in = grid_in + legend_in + 2 * MARGIN_IN
    credits = " · ".join([*credits_of(panel.view.result for panel in panels), "Drawn with geotool"])
    gaps = dict.fromkeys(panel.view.footnote() for panel in panels if not panel.is_detail)
    notes = filter(None, (*gaps, credits))
    foot = [line for note in notes for line in wrapped(note, width_in - 2 * MARGIN_IN, _FOOT_PT)]
    foot_in = 0.3 + 0.12 * len(foot)
    figure = titled_figure(width_in, body_in + foot_in, title, subtitle)
    _draw_panels(figure, panels, layout, frame, dots, bool(listed), foot_in)
    figure.key = {
        "subtitle": subtitle,
        "panels": list(map(_panel_key, panels, figure.axes)),
        "note": joined(*(f"{number} {name}" for number, name in listed), *gaps, credits),
    }
    side_in = body_in - layout.caption_in
    side = axes_at(figure, MARGIN_IN + grid_in, foot_in, legend_in, side_in)
    legend.draw_legend(side, rows, legend_in, side_in)
    if not panels[0].frame:
        legend.draw_scale_and_north(
            side, frame.width_m / layout.width_in, frame.north_deg(), legend_in
        )
    _write(figure, MARGIN_IN, foot_in - 0.1, "\n".join(foot), size=_FOOT_PT, color=palette.MUTED)
    return figure


def _panel_key(panel: Panel, axes: Axes) -> dict[str, Any]:
    """Say where a panel lies in its figure, in shares from the upper left, and what it shows."""
    box, demands = axes.get_position(), legend.demands_of([panel.layers])
    scales = [each.theme.title for each in demands] or legend.plain_entries([panel.layers])
    across = f"The map is {np.ptp(axes.get_xlim()) / 1000:,.1f} km across"
    return {
        "box": [round(float(side), 4) for side in (box.x0, 1 - box.y1, box.width, box.height)],
        "name": heading(panel.name),
        "caption": panel.caption,
        "entries": legend.key_entries(panel.layers),
        "scale": joined(*scales),
        "across": across,
    }


def _draw_panels(
    figure: Figure,
    panels: Sequence[Panel],
    layout: _Layout,
    frame: Frame,
    dots: DotScale | None,
    listed: bool,
    foot_in: float,
) -> None:
    for place, panel in enumerate(panels):
        left, bottom = np.add(layout.corner_in(place), (MARGIN_IN, foot_in))
        axes = axes_at(figure, left, bottom, layout.width_in, layout.height_in)
        if panel.frame:
            note = _fill(axes, panel, panel.frame)
        else:
            shade = _shade(panel, frame)
            unlabelled = draw_panel(axes, frame, panel.layers, shade, dots, listed=listed)
            note = _omissions(panel, frame, unlabelled)
        if note:
            box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.85, "pad": 2}
            _write(figure, left + 0.07, bottom + 0.17, note, size=_FOOT_PT, bbox=box)
        if layout.caption_in:
            top = bottom + layout.height_in + layout.caption_in
            letter = (
                f"{chr(ord('A') + place)}  " if dots else ""
            )  # It heads a column of the legend.
            name = letter + shortened(
                heading(panel.name), int(10.5 * layout.width_in) - len(letter)
            )
            finding = "\n".join(wrapped(panel.caption, layout.width_in, 9)[:2])
            _write(figure, left, top - 0.07, name, size=11, weight="bold")
            _write(figure, left, top - 0.28, finding, color=palette.MUTED)


def _omissions(panel: Panel, frame: Frame, unlabelled: int) -> str:
    """Say what the map does not show."""
    notes = [f"{counted(unlabelled, 'base')} without a label"] if unlabelled else []
    if (demand := panel.layers.get("demand")) and not panel.is_detail:
        beyond = int((~frame.contains(demand.centres) & (demand.weights > 0)).sum())
        notes += [f"{counted(beyond, 'demand point')} beyond the map"] if beyond else []
    if (
        panel.is_detail
        and not panel.frame
        and (beyond := int((~frame.contains(panel.layers["bases"].centres)).sum()))
    ):
        notes.append(f"{counted(beyond, 'base')} beyond the map")
    return "; ".join(notes)


def _write(figure: Figure, left_in: float, top_in: float, text: str, **font: Any) -> None:
    across, up = figure.get_size_inches()
    figure.text(left_in / across, top_in / up, plain(text), va="top", **font)

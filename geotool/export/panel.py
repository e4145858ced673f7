"""Drawing the layers of one result into one panel of a map."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.font_manager import FontProperties
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.patheffects import withStroke
from matplotlib.textpath import text_to_path
from numpy.typing import NDArray

from data_pipeline.arrays import Floats
from geotool.export import palette
from geotool.export.frame import Frame
from geotool.export.labels import nearest_on, place_labels
from geotool.export.scene import DRAWN, Layer
from geotool.export.shapes import AREAS, LINES, POINTS, Shapes, outlines
from geotool.export.style import plain
from geotool.export.terrain import shadow_image
from geotool.export.themes import Look
from geotool.export.words import shortened

MARKERS = {
    "circle": "o",
    "square": "s",
    "triangle": "^",
    "diamond": [(0, 1), (1, 0), (0, -1), (-1, 0), (0, 1)],
    "plus": "P",
    "cross": "X",
}
_LAND, _RELIEF, _TINT, _VEIL, _LINES, _DOTS, _SYMBOLS, _LABELS = range(8)
_MOST_LABELS = 60
_MOST_HOSPITAL_LABELS = 8
_MOST_VECTOR_SHAPES = 20_000


@dataclass(frozen=True)
class DotScale:
    """Dots whose area is proportional to weight, the same in every panel of a figure."""

    most_weight: float
    most_pt: float
    least_pt: float
    uniform: bool

    def diameters_pt(self, weights: Floats, look: Look | None = None) -> Floats:
        """Give each weight its dot. Those who are left out never shrink out of sight."""
        least_pt = self.least_pt * (1.5 if look and look.alarm else 1)
        diameters = np.maximum(self.most_pt * np.sqrt(weights / self.most_weight), least_pt)
        if look and look.shape == "cross":
            return np.asarray(np.maximum(1.2 * diameters, 3.6))
        return np.asarray(diameters)


def dot_scale(demands: Sequence[Layer], pt_per_m: float, panel_pt: float) -> DotScale:
    """Size the dots so that crowded cells just touch their neighbours."""
    weights = np.concatenate([layer.weights[layer.weights > 0] for layer in demands])
    if not len(weights):
        return DotScale(1, 1, 1, uniform=True)
    most, first = float(weights.max()), demands[0]
    if first.dimension == AREAS:
        cell_pt = float(np.sqrt(np.nanmedian(shapely.area(first.shapes)))) * pt_per_m
        least_pt = float(np.clip(0.2 * cell_pt, 0.8, 1.6))
    else:
        cell_pt = float(np.clip(0.3 * panel_pt / np.sqrt(len(first.table)), 2.6, 16))
        least_pt = float(np.clip(0.4 * cell_pt, 1.8, 3))
    if most == weights.min():
        return DotScale(most, min(0.9 * cell_pt, 6), least_pt, uniform=True)
    most_pt = 1.35 * cell_pt * np.sqrt(most / np.quantile(weights, 0.98))
    return DotScale(most, min(most_pt, max(2.6 * cell_pt, 11), 22), least_pt, uniform=False)


def draw_panel(
    axes: Axes,
    frame: Frame,
    layers: Mapping[str, Layer],
    shade: NDArray[np.uint8] | None,
    dots: DotScale | None,
) -> int:
    """Draw a map, and say how many bases were left without a label."""
    axes.set(xlim=(frame.west, frame.east), ylim=(frame.south, frame.north), xticks=[], yticks=[])
    axes.spines[:].set(visible=True, color=palette.BORDER, linewidth=0.5, zorder=_LABELS)
    _draw_ground(axes, frame, layers, shade)
    for name, layer in layers.items():
        if name not in DRAWN or name in ("region", "towns"):
            continue
        if layer.theme.weighted and dots:
            _draw_demand(axes, layer, dots)
        else:
            _draw_plain(axes, layer)
    return _draw_labels(axes, frame, layers, dots)


def _add_shapes(axes: Axes, shapes: Shapes, **look: Any) -> None:
    """Draw many shapes as one path, which is quick and leaves no seams between cells."""
    vertices, starts, _ = outlines(shapes)
    if len(vertices):
        codes = np.full(len(vertices), Path.LINETO)
        codes[starts] = Path.MOVETO
        look = {"facecolor": "none", "edgecolor": "none", "joinstyle": "round", **look}
        # Unlike add_patch, add_artist does not walk along the path to find its limits.
        axes.add_artist(PathPatch(Path(vertices, codes), snap=False, **look))


def _draw_ground(
    axes: Axes, frame: Frame, layers: Mapping[str, Layer], shade: NDArray[np.uint8] | None
) -> None:
    areas = [
        layers[n] for n in ("region", "demand") if n in layers and layers[n].dimension == AREAS
    ]
    axes.set_facecolor(palette.OUTSIDE if areas else palette.LAND)
    if areas:
        _add_shapes(axes, areas[0].shapes, facecolor=palette.LAND, zorder=_LAND)
    if shade is not None:
        image = shadow_image(shade)
        extent = (frame.west, frame.east, frame.south, frame.north)
        axes.imshow(image, extent=extent, aspect="auto", interpolation="bilinear", zorder=_RELIEF)
    if areas and areas[0].name == "region":
        region = shapely.union_all(shapely.make_valid(areas[0].shapes))
        outside = np.array([shapely.box(*frame.bounds).difference(region)])
        _add_shapes(axes, outside, facecolor=palette.OUTSIDE, alpha=0.6, zorder=_VEIL)
        border = np.array([region])
        _add_shapes(axes, border, edgecolor=palette.BORDER, linewidth=1.2, zorder=_LINES)


def _draw_demand(axes: Axes, layer: Layer, dots: DotScale) -> None:
    """Tint the cells, and put a dot where anyone lives. Empty land that is late stays blank."""
    lived_in = layer.weights > 0
    for code, look in enumerate(layer.theme.looks):
        rows = layer.codes == code
        if layer.dimension == AREAS:
            tint = {"facecolor": look.colour, "zorder": _TINT}
            _add_shapes(axes, layer.shapes[rows & lived_in], alpha=palette.TINT, **tint)
            if not look.alarm:
                _add_shapes(axes, layer.shapes[rows & ~lived_in], alpha=palette.EMPTY_TINT, **tint)
        shown = np.flatnonzero(rows & lived_in)
        shown = shown[np.argsort(-layer.weights[shown], kind="stable")]
        diameters = dots.diameters_pt(layer.weights[shown], look)
        marks = _scatter(axes, layer.centres[shown], look, diameters, _DOTS + look.alarm / 2)
        marks.set_linewidth(np.where(diameters > 3.7, 0.3, 0).tolist() or 0)
        marks.set_rasterized(bool(lived_in.sum() > _MOST_VECTOR_SHAPES))


def _scatter(
    axes: Axes, xy: Floats, look: Look, size_pt: Floats | float, zorder: float
) -> PathCollection:
    return axes.scatter(
        *xy.T,
        s=np.square(size_pt),
        marker=MARKERS[look.shape],  # type: ignore[arg-type]
        facecolors=look.colour,
        edgecolors=look.edge,
        linewidths=look.edge_pt,
        zorder=zorder,
    )


def _draw_plain(axes: Axes, layer: Layer) -> None:
    # Hundreds of symbols at full size would bury the demand.
    crowded = len(layer.table) > 120
    zorder = _DOTS - 0.5 if len(layer.table) > 600 and layer.name == "landing_sites" else _SYMBOLS
    for code, look in enumerate(layer.theme.looks):
        rows = layer.codes == code
        if layer.dimension == POINTS:
            _scatter(axes, layer.centres[rows], look, look.size_pt * (1 - 0.25 * crowded), zorder)
        elif layer.dimension == LINES:
            line = {"edgecolor": look.colour, "linewidth": look.size_pt, "capstyle": "round"}
            above = layer.name == "closed_roads"
            _add_shapes(axes, layer.shapes[rows], zorder=_DOTS + 0.8 if above else _LINES, **line)
        else:
            _add_shapes(axes, layer.shapes[rows], facecolor=look.colour, alpha=0.5, zorder=_TINT)


@dataclass(frozen=True)
class _Label:
    text: str
    xy: Floats
    colour: str
    font: FontProperties
    is_base: bool


def _wanted_labels(layers: Mapping[str, Layer]) -> list[_Label]:
    """List the labels by importance: new bases, busy bases, closed bases, hospitals, towns."""
    labels = []
    for name, colour in ("bases", palette.INK), ("closed_bases", palette.MUTED), ("hospitals", ""):
        layer = layers.get(name)
        if layer is None or not layer.theme.labelled:
            continue
        if name == "hospitals" and len(layer.table) > _MOST_HOSPITAL_LABELS:
            continue
        table, is_base = layer.table.reset_index(drop=True), name == "bases"
        keys = [key for key in ("existing", "load") if key in table]
        table = table.sort_values(keys, ascending=[key == "existing" for key in keys])
        size = 8.5 if len(table) <= 12 else 7.5
        font = FontProperties(size=size, weight="bold") if is_base else FontProperties(size=7)
        labels += [
            _Label(base_label(row), layer.centres[at], colour or palette.HOSPITAL, font, is_base)
            for at, row in table.dropna(subset="name").iterrows()
        ]
    if towns := layers.get("towns"):
        font, written = FontProperties(size=7.5, style="italic"), " ".join(x.text for x in labels)
        labels += [
            _Label(shortened(name), xy, palette.TOWN, font, is_base=False)
            for name, xy in zip(towns.table["name"], towns.centres, strict=True)
            if str(name) not in written
        ]
    return labels


def base_label(row: Mapping[str, Any]) -> str:
    """Write a base's name, with what stands there: "Ovalle (2 × H145)"."""
    count, kind = row.get("vehicles"), row.get("helicopter")
    several = isinstance(count, int | float | np.number) and count > 1
    fleet = [f"{count:g} ×" if several else "", kind if isinstance(kind, str) else ""]
    note = " ".join(filter(None, fleet)).replace(" ×", " ×" if fleet[1] else " vehicles")
    return shortened(row["name"]) + (f" ({note})" if note else "")


def _draw_labels(
    axes: Axes, frame: Frame, layers: Mapping[str, Layer], dots: DotScale | None
) -> int:
    wanted = _wanted_labels(layers)
    labels = [label for label in wanted if frame.contains(label.xy[None])[0]][:_MOST_LABELS]
    if not labels:
        return 0
    panel = np.array(axes.bbox.size) * 72 / axes.figure.dpi
    corner, pt_per_m = np.array(frame.bounds[:2]), panel[0] / frame.width_m
    marked = [layers[name] for name in DRAWN[DRAWN.index("hospitals") :] if name in layers]
    symbols = (np.vstack([np.empty((0, 2)), *(x.centres for x in marked)]) - corner) * pt_per_m
    people, areas = np.empty((0, 2)), np.empty(0)
    if dots and "demand" in layers:
        demand = layers["demand"]
        people = (demand.centres[demand.weights > 0] - corner) * pt_per_m
        areas = dots.diameters_pt(demand.weights[demand.weights > 0]) ** 2
    anchors = (np.array([label.xy for label in labels]) - corner) * pt_per_m
    sizes = np.array([_size_pt(label) for label in labels])
    boxes = place_labels(anchors, sizes, panel, np.c_[symbols - 4.5, symbols + 4.5], people, areas)
    unlabelled = sum(label.is_base for label in wanted)
    for label, anchor, box in zip(labels, anchors, boxes, strict=True):
        if box is None:
            continue
        unlabelled -= label.is_base
        x, y = corner + (box[:2] + box[2:]) / 2 / pt_per_m
        halo = [withStroke(linewidth=2.6, foreground="white", alpha=0.92, joinstyle="round")]
        text = axes.text(x, y, plain(label.text), fontproperties=label.font, color=label.colour)
        text.set(ha="center", va="center", path_effects=halo, zorder=_LABELS)
        end = nearest_on(box, anchor)
        if np.hypot(*(end - anchor)) > 10:
            leader = corner + np.array([anchor, end]) / pt_per_m
            axes.plot(*leader.T, color=label.colour, linewidth=0.6, zorder=_SYMBOLS - 0.1)
    return unlabelled


def _size_pt(label: _Label) -> tuple[float, float]:
    width = text_to_path.get_text_width_height_descent(label.text, label.font, ismath=False)[0]
    return 1.03 * width + 2, label.font.get_size_in_points() + 2

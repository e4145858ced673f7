"""Drawing the layers of one result into one panel of a map."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.colors import ListedColormap, Normalize, to_rgba
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from numpy.typing import NDArray

from data_pipeline.arrays import Floats
from geotool.export.content.basemap import shadow_image
from geotool.export.content.frame import Frame
from geotool.export.content.layers import Layer, land_of
from geotool.export.pictures.dots import DotScale
from geotool.export.pictures.labels import draw_labels
from geotool.export.shapes import AREAS, LINES, POINTS, Shapes, outlines
from geotool.export.symbology import palette
from geotool.export.symbology.classes import SymbolClass

MARKERS = {
    "circle": "o",
    "square": "s",
    "triangle": "^",
    "diamond": [(0, 1), (1, 0), (0, -1), (-1, 0), (0, 1)],
    "plus": "P",
    "cross": "X",
}
_LAND, _RELIEF, _WATER, _TINT, _LINES, _VEIL, _DOTS, _SYMBOLS, _LABELS = range(9)
_MOST_RINGED = 40
_CROWD = 120
_APART_PT = 13.0
# A closed stretch shorter than this, as most bridges are, would not be seen as a line.
_LEAST_LINE_PT, _MOST_MARKED_CLOSURES = 5.0, 200
_NUDGES = np.array([(0, 1), (1, 0), (-1, 0), (0, -1)] * 2) * np.repeat([0.5, 1], 4)[:, None]
_MOST_VECTOR_SHAPES = 20_000


def draw_panel(
    axes: Axes,
    frame: Frame,
    layers: Mapping[str, Layer],
    shade: NDArray[np.uint8] | None,
    dots: DotScale | None,
    *,
    listed: bool = False,
) -> int:
    """Draw a map, and say how many bases were left without a label."""
    axes.set(xlim=(frame.west, frame.east), ylim=(frame.south, frame.north), xticks=[], yticks=[])
    axes.spines[:].set(visible=True, color=palette.BORDER, linewidth=0.5, zorder=_LABELS)
    m_per_pt = frame.width_m / axes.bbox.width * axes.figure.dpi / 72
    layers = _moved_apart(layers, m_per_pt)
    _draw_ground(axes, frame, layers, shade)
    for name, layer in layers.items():
        if not layer.shown or name in ("region", "water", "towns"):
            continue
        if layer.theme.weighted and dots:
            _draw_demand(axes, layer, dots)
        elif name == "closed_roads" and layer.dimension == LINES:
            _draw_closures(axes, layer, m_per_pt)
        else:
            _draw_plain(axes, layer)
    if dots and "roads" in layers:
        _trace_over_dots(axes, layers["roads"])
    return draw_labels(axes, frame, layers, dots, listed=listed, zorder=_LABELS)


def _moved_apart(layers: Mapping[str, Layer], m_per_pt: float) -> dict[str, Layer]:
    """Nudge a symbol out from under one of another kind, as a hospital from under its base."""
    moved, apart_m = dict(layers), _APART_PT * m_per_pt
    placed = _short_closures(layers.get("closed_roads"), m_per_pt)
    kinds = np.full(len(placed), "closure")
    for name in "bases", "closed_bases", "hospitals", "vehicles":
        layer = layers.get(name)
        if layer is None or layer.dimension != POINTS or len(layer.table) > 3 * _CROWD:
            continue
        centres = layer.centres.copy()
        large = [code for code, symbol in enumerate(layer.theme.classes) if symbol.size_pt >= 7]
        for row in np.flatnonzero(np.isfinite(centres[:, 0]) & np.isin(layer.codes, large)):
            kind = layer.theme.classes[layer.codes[row]].shape
            others = placed[kinds != kind]
            places = np.r_[centres[row][None], centres[row] + apart_m * _NUDGES]
            room = np.linalg.norm(places[:, None] - others, axis=2).min(axis=1, initial=np.inf)
            centres[row] = places[np.argmax(room >= 0.8 * apart_m)]
            placed, kinds = np.r_[placed, centres[row][None]], np.append(kinds, kind)
        shapes = np.asarray(shapely.points(centres))
        shapes[np.isnan(centres[:, 0])] = None
        moved[name] = replace(layer, shapes=shapes)
    return moved


def _add_shapes(axes: Axes, shapes: Shapes, **style: Any) -> None:
    """Draw many shapes as one path, which is quick and leaves no seams between cells."""
    vertices, starts, _ = outlines(shapes)
    if len(vertices):
        codes = np.full(len(vertices), Path.LINETO)
        codes[starts] = Path.MOVETO
        style = {"facecolor": "none", "edgecolor": "none", "joinstyle": "round", **style}
        # Unlike add_patch, add_artist does not walk along the path to find its limits.
        axes.add_artist(PathPatch(Path(vertices, codes), snap=False, **style))


def _draw_ground(
    axes: Axes, frame: Frame, layers: Mapping[str, Layer], shade: NDArray[np.uint8] | None
) -> None:
    land = land_of(layers, frame)
    axes.set_facecolor(palette.OUTSIDE if land else palette.LAND)
    if land:
        _add_shapes(axes, land.shapes, facecolor=palette.LAND, zorder=_LAND)
    if shade is not None:
        axes.imshow(
            shade,
            ListedColormap(shadow_image(np.arange(256, dtype=np.uint8)) / 255),
            Normalize(0, 255),
            extent=(frame.west, frame.east, frame.south, frame.north),
            aspect="auto",
            interpolation="bilinear",
            interpolation_stage="data",  # One channel is resampled sooner than four.
            zorder=_RELIEF,
        )
    if water := layers.get("water"):
        shore = {"edgecolor": palette.RIVER, "linewidth": 0.4}
        _add_shapes(axes, water.shapes, facecolor=palette.WATER, zorder=_WATER, **shore)
    if land and land.name == "region":
        (region,) = land.shapes
        outside = np.array([shapely.box(*frame.bounds).difference(region)])
        _add_shapes(axes, outside, facecolor=palette.OUTSIDE, alpha=0.5, zorder=_VEIL)
        border = np.array([region])
        _add_shapes(axes, border, edgecolor=palette.BORDER, linewidth=0.8, zorder=_VEIL)


def _draw_demand(axes: Axes, layer: Layer, dots: DotScale) -> None:
    """Tint the cells, and put a dot where anyone lives. Empty land that is late stays blank."""
    weights = layer.dot_weights
    lived_in, thin = weights > 0, weights < dots.thin_weight
    # A handful who are left out would be lost among the rest without an outline.
    ringed = (layer.alarms & lived_in).sum() <= min(_MOST_RINGED, lived_in.sum() / 10)
    for code, symbol in enumerate(layer.theme.classes):
        rows = layer.codes == code
        if layer.dimension == AREAS:
            tint = {"facecolor": symbol.colour, "zorder": _TINT}
            pale = rows & thin & (lived_in | (not symbol.alarm))
            _add_shapes(axes, layer.shapes[rows & ~thin], alpha=palette.TINT, **tint)
            _add_shapes(axes, layer.shapes[pale], alpha=palette.PALE_TINT, **tint)
        if not len(shown := np.flatnonzero(rows & lived_in)):
            continue
        shown = shown[np.argsort(-weights[shown], kind="stable")]
        diameters = dots.diameters_pt(weights[shown], symbol)
        zorder = _DOTS + (0.9 if symbol.shape == "cross" else symbol.alarm / 2)
        marks = _scatter(axes, layer.centres[shown], symbol, diameters, zorder)
        marks.set_linewidth(np.where(diameters > 3.7, 0.3, 0).tolist() or 0)
        marks.set_rasterized(bool(lived_in.sum() > _MOST_VECTOR_SHAPES))
        if symbol.alarm and ringed and symbol.shape == "circle":
            marks.set(edgecolor=palette.UNREACHED, linewidth=0.7)


def _scatter(
    axes: Axes, xy: Floats, symbol: SymbolClass, size_pt: Floats | float, zorder: float
) -> PathCollection:
    return axes.scatter(
        xy[:, 0],
        xy[:, 1],
        s=np.square(size_pt),
        marker=MARKERS[symbol.shape],  # type: ignore[arg-type]
        facecolors=symbol.colour,
        edgecolors=symbol.edge,
        linewidths=symbol.edge_pt,
        zorder=zorder,
    )


def _trace_over_dots(axes: Axes, roads: Layer) -> None:
    """A reader finds a place by its main roads, and needs them most where the dots are thick."""
    if "main" in roads.table:
        main = roads.shapes[roads.table["main"].to_numpy(bool)]
        line = {"edgecolor": palette.INK, "linewidth": 0.5, "alpha": 0.55}
        _add_shapes(axes, main, zorder=_DOTS + 0.7, **line)


def _draw_closures(axes: Axes, layer: Layer, m_per_pt: float) -> None:
    """Closed roads explain the map, so they lie over all but the bases, on a white casing."""
    parts, zorder = shapely.get_parts(layer.shapes), _SYMBOLS - 0.02
    few = len(parts) <= _MOST_MARKED_CLOSURES
    for symbol in layer.theme.classes[:1]:
        for colour, extra_pt in [("white", 1.6)] * few + [(symbol.colour, 0.0)]:
            line = {
                "edgecolor": colour,
                "linewidth": symbol.size_pt + extra_pt,
                "capstyle": "round",
            }
            _add_shapes(axes, parts, zorder=zorder, **line)
        xy = _short_closures(layer, m_per_pt)
        _scatter(axes, xy, symbol, _LEAST_LINE_PT, zorder + 0.01).set_linewidth(0.8)


def _short_closures(layer: Layer | None, m_per_pt: float) -> Floats:
    """Give the places of the closures that need a dot, unless they are too many to mark."""
    parts = shapely.get_parts(np.empty(0, object) if layer is None else layer.shapes)
    short = parts[shapely.length(parts) < _LEAST_LINE_PT * m_per_pt]
    return shapely.get_coordinates(
        shapely.centroid(short if len(parts) <= _MOST_MARKED_CLOSURES else short[:0])
    )


def _draw_plain(axes: Axes, layer: Layer) -> None:
    # Hundreds of symbols at full size would bury the demand.
    crowded = len(layer.table) > _CROWD and layer.name in ("landing_sites", "hospitals")
    zorder = _DOTS - 0.5 if len(layer.table) > 600 and layer.name == "landing_sites" else _SYMBOLS
    zorder += 0.5 * (layer.name == "closed_bases")  # A base that stays must not hide a closure.
    if layer.name == "worst_bridges":  # Each bridge's own colour shows within its mark.
        zorder = _VEIL + 0.1
    classes = list(enumerate(layer.theme.classes))
    if layer.name == "substitutes":  # The best lie on top. A crowd would hide the roads.
        classes, zorder = classes[::-1], _TINT if len(layer.table) > 3 * _CROWD else _LINES + 0.5
    for code, symbol in classes:
        rows = layer.codes == code
        if layer.dimension == POINTS:
            _scatter(
                axes, layer.centres[rows], symbol, symbol.size_pt * (1 - 0.25 * crowded), zorder
            )
        elif layer.dimension == LINES:
            line = {"edgecolor": symbol.colour, "linewidth": symbol.size_pt, "capstyle": "round"}
            depth = {"rivers": _WATER, "bridges": _VEIL + 0.2}.get(layer.name, _LINES)
            _add_shapes(axes, layer.shapes[rows], zorder=depth, **line)
        elif symbol.edge == palette.INK:
            ring = {"edgecolor": symbol.edge, "linewidth": 1.1, "zorder": _DOTS}
            _add_shapes(axes, layer.shapes[rows], **ring)
        else:
            fill = {"facecolor": to_rgba(symbol.colour, palette.AREA_TINT), "zorder": _TINT}
            # A wide border would eat the thin arms of an area that follows the roads.
            width_pt = 0.25 if layer.name in ("service_areas", "catchments") else 0.9
            _add_shapes(axes, layer.shapes[rows], edgecolor=symbol.edge, linewidth=width_pt, **fill)

"""The column beside a map: legend, scale bar and north. All lengths are in inches."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_hex, to_rgba
from matplotlib.lines import Line2D
from matplotlib.patches import Polygon, Rectangle
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar  # type: ignore[import-untyped]

from geotool.export.content.frame import Frame
from geotool.export.content.layers import DRAWN, Layer, in_drawing_order
from geotool.export.pictures.dots import DotScale
from geotool.export.pictures.panel import MARKERS
from geotool.export.pictures.style import plain
from geotool.export.shapes import AREAS, LINES, POINTS
from geotool.export.symbology import palette
from geotool.export.symbology.classes import SymbolClass
from geotool.results.words import amount, column_percent, heading, round_down, shortened

SCALE_BAR_IN = 0.9
SHARE_COLUMN_IN = 0.56
_SELF_EVIDENT = ("region", "water", "rivers", "towns", "catchments")
_ROW_IN, _KEY_X, _TEXT_X = 0.225, 0.11, 0.32


@dataclass(frozen=True)
class Row:
    """A line of the legend. One without a key is a heading."""

    text: str = ""
    key: Callable[[Axes, float], None] | None = None
    shares: Sequence[str] = ()
    height_in: float = _ROW_IN
    size_pt: float = 9.0


_GAP = Row(height_in=0.14)


def legend_rows(
    panels: Sequence[Mapping[str, Layer]],
    dots: DotScale | None,
    listed: Sequence[tuple[int, str]],
    counted: str,
) -> list[Row]:
    """List what the panels show, with each panel's share of the demand in each class."""
    demands = demands_of(panels)
    rows = []
    if demands and dots:
        rows += [*_demand_rows(demands), _GAP, *_dot_rows(demands[0], dots, counted)]
    for title, entries in plain_entries(panels).items():
        keys = [Row(symbol.label, partial(_KEYS[kind], symbol)) for symbol, kind in entries]
        rows += [Row(title), *keys, _GAP] if title else keys
    names = [Row(text, partial(_number, n), height_in=0.155, size_pt=7.8) for n, text in listed]
    return [*rows, *([_GAP, *names] if names else [])]


def plain_entries(
    panels: Sequence[Mapping[str, Layer]],
) -> dict[str, list[tuple[SymbolClass, int]]]:
    """Give the classes other than demand's, with their dimension. A scale comes under its title."""
    groups: dict[str, dict[str, tuple[SymbolClass, int]]] = {}
    for name in reversed(in_drawing_order({name: 0 for layers in panels for name in layers})):
        for layer in (layers[name] for layers in panels if name in layers):
            if layer.shown and name not in _SELF_EVIDENT and not layer.theme.weighted:
                is_scale = name not in DRAWN and len(layer.theme.classes) > 1
                group = groups.setdefault(layer.theme.title if is_scale else "", {})
                for symbol in layer.theme.classes[:: 1 if is_scale else -1]:
                    group[symbol.label] = symbol, layer.dimension
    return {title: list(groups[title].values()) for title in sorted(groups, key=lambda t: not t)}


def demands_of(panels: Sequence[Mapping[str, Layer]]) -> list[Layer]:
    """Give the demand of each panel that has one."""
    return [each["demand"] for each in panels if "demand" in each and each["demand"].theme.weighted]


def _demand_rows(demands: Sequence[Layer]) -> list[Row]:
    theme, shares = demands[0].theme, np.array([layer.shares() for layer in demands]).T
    columns = ["share"] if len(demands) == 1 else [chr(ord("A") + n) for n in range(len(demands))]
    key = _cell if demands[0].dimension == AREAS else _dot
    return [Row(theme.title, shares=columns)] + [
        Row(symbol.label, partial(key, symbol), [column_percent(share) for share in row])
        for symbol, row in zip(theme.classes, shares, strict=True)
        if symbol.always or row.any()
    ]


def _dot_rows(demand: Layer, dots: DotScale, counted: str) -> list[Row]:
    if dots.uniform:
        return []
    largest = round_down(dots.most_weight, range(1, 10))
    least = demand.dot_weights[demand.dot_weights > 0].min(initial=largest)
    weights = [
        w for w in (largest, round_down(largest / 4), round_down(largest / 20)) if w >= least
    ]
    rows = [
        Row(heading(counted) + (" in a cell" if demand.dimension == AREAS else " at one place"))
    ]
    for weight in weights if len(weights) > 1 else (dots.most_weight, least):
        size_pt = float(dots.diameters_pt(np.array(weight)))
        key = partial(_symbol, SymbolClass("", palette.MUTED, size_pt=size_pt, edge="none"))
        rows.append(Row(amount(weight), key, height_in=max(0.19, size_pt / 72 + 0.04)))
    if demand.dimension == AREAS and (demand.weights < dots.thin_weight).any():
        rows.append(Row("Few or none: pale", _pale_cell))
    return [*rows, _GAP]


def _symbol(symbol: SymbolClass, axes: Axes, y: float) -> None:
    marker: dict[str, Any] = {"marker": MARKERS[symbol.shape], "markersize": symbol.size_pt}
    axes.plot(
        _KEY_X, y, mfc=symbol.colour, mec=symbol.edge, mew=symbol.edge_pt, clip_on=False, **marker
    )


def _dot(symbol: SymbolClass, axes: Axes, y: float) -> None:
    _symbol(SymbolClass("", symbol.colour, shape=symbol.shape, size_pt=7.5, edge="none"), axes, y)


def _swatch(axes: Axes, y: float, colour: str, alpha: float) -> None:
    axes.add_artist(Rectangle((_KEY_X - 0.11, y - 0.095), 0.22, 0.19, fc=to_rgba(colour, alpha)))


def _cell(symbol: SymbolClass, axes: Axes, y: float) -> None:
    _swatch(axes, y, symbol.colour, palette.TINT)
    _dot(symbol, axes, y)


def _pale_cell(axes: Axes, y: float) -> None:
    _swatch(axes, y, palette.IN_TIME[1], palette.PALE_TINT)


def _number(number: int, axes: Axes, y: float) -> None:
    axes.text(2 * _KEY_X, y, str(number), ha="right", va="center_baseline", size=7.8, weight="bold")


def _line(symbol: SymbolClass, axes: Axes, y: float) -> None:
    axes.plot([0.01, 2 * _KEY_X], [y, y], color=symbol.colour, linewidth=symbol.size_pt + 0.3)
    if symbol.colour == palette.CLOSED_ROAD:  # A short one is drawn as a dot.
        _symbol(replace(symbol, size_pt=6.0), axes, y)


def _area(symbol: SymbolClass, axes: Axes, y: float) -> None:
    if symbol.edge == palette.INK:
        axes.add_artist(Rectangle((0.01, y - 0.07), 0.2, 0.14, fc="none", ec=symbol.edge, lw=1.1))
    else:
        _swatch(axes, y, symbol.colour, palette.AREA_TINT)


def _point(symbol: SymbolClass, axes: Axes, y: float) -> None:
    _symbol(replace(symbol, size_pt=float(np.clip(symbol.size_pt, 5, 11.5))), axes, y)


_KEYS = {POINTS: _point, LINES: _line, AREAS: _area}


def key_entries(layers: Mapping[str, Layer]) -> list[dict[str, Any]]:
    """Describe a map's legend for those who draw it themselves: demand first, with its shares."""
    entries = [
        (replace(symbol, edge=symbol.colour), POINTS, column_percent(share))
        for demand in demands_of([layers])
        for symbol, share in zip(demand.theme.classes, demand.shares(), strict=True)
        if symbol.always or share
    ]
    for demand in demands_of([layers]):
        stacks = demand.dot_weights[demand.dot_weights > 0]
        if demand.dimension == POINTS and len(stacks) and stacks.max() > stacks.min():
            label = f"Larger: up to {amount(stacks.max())} at one place"
            entries.append((SymbolClass(label, palette.MUTED, edge=palette.MUTED), POINTS, ""))
    for title, group in plain_entries([layers]).items():
        # After another scale, a bare "Up to 5%" would not say what it is of.
        is_second_scale = bool(entries) and group[0][0].label.startswith(("Up to", "Over"))
        entries += [
            (
                replace(symbol, label=f"{title}: {symbol.label}") if is_second_scale else symbol,
                kind,
                "",
            )
            for symbol, kind in group
        ]
    return [
        {key: getattr(symbol, key) for key in ("label", "colour", "edge")}
        | {"shape": {LINES: "line", AREAS: "square"}.get(kind, symbol.shape), "share": share}
        | ({"colour": _tinted(symbol)} if kind == AREAS else {})
        for symbol, kind, share in entries
    ]


def merged_key(panels: Sequence[Mapping[str, Any]]) -> list[dict[str, Any]]:
    """Merge the legends of maps that stand side by side, with a share from each."""
    merged: dict[str, dict[str, Any]] = {}
    for place, panel in enumerate(panels if len(panels) > 1 else ()):
        for entry in panel["entries"]:
            shares = merged.setdefault(entry["label"], {**entry, "shares": {}})["shares"]
            shares[place] = entry["share"]
    for entry in merged.values():
        shares = [entry["shares"].get(place, "0.0%") for place in range(len(panels))]
        entry["share"] = " | ".join(shares) if entry["share"] else ""
    return sorted(merged.values(), key=lambda entry: not entry["share"])


def _tinted(symbol: SymbolClass) -> str:
    """Give an area's colour as the map has it: see-through, or none in an outline."""
    alpha = 0 if symbol.edge == palette.INK else palette.AREA_TINT
    return to_hex(to_rgba(symbol.colour, alpha), keep_alpha=True)


def draw_inset_legend(axes: Axes, layers: Mapping[str, Layer]) -> None:
    """Give a map in the user's own axes a plain legend."""
    handles = []
    for entry in key_entries(layers):
        style: dict[str, Any] = {"color": entry["colour"], "label": plain(entry["label"])}
        if entry["shape"] != "line":
            style |= {"marker": MARKERS[entry["shape"]], "mec": entry["edge"], "ls": ""}
        handles.append(Line2D([], [], **style))
    axes.legend(handles=handles, fontsize=6, loc="upper right", frameon=True).set_zorder(10)


def draw_inset_scale(axes: Axes, frame: Frame) -> None:
    """Put a scale bar in the corner of a map."""
    length_m = round_down(frame.width_m / 4)
    text = f"{length_m / 1000:g} km"
    bar = AnchoredSizeBar(axes.transData, length_m, text, "lower right", pad=0.3)
    bar.patch.set(edgecolor="none", alpha=0.85)
    axes.add_artist(bar).set_zorder(10)


def draw_legend(axes: Axes, rows: Sequence[Row], width_in: float, height_in: float) -> None:
    """Write the rows from the top down."""
    axes.set(xlim=(0, width_in), ylim=(0, height_in))
    axes.set_axis_off()
    top = height_in
    for row in rows:
        y = top - row.height_in / 2
        top -= row.height_in
        if row.key:
            row.key(axes, y)
        if row.text:
            text = plain(shortened(row.text, int((width_in - 0.1) * 122 / row.size_pt)))
            x, weight = (_TEXT_X, "normal") if row.key else (0, "bold")
            axes.text(x, y, text, va="center_baseline", weight=weight, size=row.size_pt)
        for place, share in enumerate(row.shares, start=1):
            colour = palette.INK if row.key else palette.MUTED
            x = width_in - (len(row.shares) - place) * SHARE_COLUMN_IN
            axes.text(x, y, share, ha="right", va="center_baseline", color=colour)


def draw_scale_and_north(axes: Axes, m_per_in: float, north_deg: float, width_in: float) -> None:
    """Put a scale bar and a north arrow at the foot of the legend."""
    length_m = round_down(1.6 * m_per_in, (1, 2, 3, 4, 5, 6, 8))
    length_in, (unit, unit_m) = length_m / m_per_in, ("km", 1000) if length_m >= 1000 else ("m", 1)
    for half, fill in enumerate((palette.INK, "white")):
        corner = (0.03 + half * length_in / 2, 0.02)
        axes.add_artist(Rectangle(corner, length_in / 2, 0.055, fc=fill, ec=palette.INK, lw=0.6))
    for share in 0, 0.5, 1:
        text = f"{share * length_m / unit_m:,g}" + (f" {unit}" if share == 1 else "")
        axes.text(0.03 + share * length_in, 0.12, text, ha="center", size=8)
    turn = math.radians(north_deg)
    rotation = np.array([[math.cos(turn), -math.sin(turn)], [math.sin(turn), math.cos(turn)]])
    middle = np.array([width_in - 0.15, 0.19])
    for side, fill in (-1, palette.INK), (1, "white"):
        blade = middle + np.array([[0, 0.17], [side * 0.075, -0.17], [0, -0.09]]) @ rotation
        axes.add_artist(Polygon(blade, fc=fill, ec=palette.INK, lw=0.6, clip_on=False))
    x, y = middle + np.array([0, 0.27]) @ rotation
    axes.text(x, y, "N", ha="center", va="center", weight="bold")

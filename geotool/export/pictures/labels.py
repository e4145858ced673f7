"""The names and numbers on a map: which are wanted, and how they are written."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from data_pipeline.arrays import Floats
from geotool.export.content.frame import Frame
from geotool.export.content.layers import DRAWN, Layer
from geotool.export.pictures.dots import DotScale
from geotool.export.pictures.placement import (
    BESIDE_A_SYMBOL_PT,
    LEADER_FROM_PT,
    ON_THE_SPOT_PT,
    Sheet,
)
from geotool.export.pictures.style import plain
from geotool.export.shapes import POINTS
from geotool.export.symbology import palette
from geotool.export.symbology.themes import FEW, MANY_BASES, MOST_NUMBERED
from geotool.results.words import shortened

_MOST_NAMED, _LEAST_NUMBERED_PT = 12, 8
_MOST_HOSPITAL_LABELS, _MOST_OTHER_LABELS = 8, 40
_ROOMY_PANEL_PT = 530
_COLOURS = {"hospitals": palette.HOSPITAL, "towns": palette.TOWN}
# A halo round the letters is not enough among dots.
_PLATE: dict[str, Any] = {"boxstyle": "square,pad=0.15", "fc": "white", "ec": "none", "alpha": 0.86}
_INSIDE: dict[str, Any] = {"ha": "center", "va": "center_baseline", "weight": "bold"}


@dataclass(frozen=True, eq=False)
class _Label:
    text: str
    xy: Floats
    font: FontProperties
    colour: str = palette.INK
    distances: Sequence[float] = BESIDE_A_SYMBOL_PT
    # Whether nothing else on the map tells which base this is.
    identifies: bool = False


def listed_bases(panels: Sequence[Mapping[str, Layer]]) -> list[tuple[int, str]]:
    """Give the numbers and names for the legend, where names would crowd the map but fit a list."""
    layers = [each["bases"] for each in panels if "bases" in each and each["bases"].theme.labelled]
    most = max((len(layer.table) for layer in layers if layer.named == "all"), default=0)
    if most <= _MOST_NAMED // min(len(panels), 2):
        return []
    rows = (row for layer in layers for row in layer.table.to_dict("records"))
    entries = sorted({(row["number"], _with_fleet(row)) for row in rows})
    return entries if len(entries) <= MANY_BASES else []


def _with_fleet(row: Mapping[Any, Any]) -> str:
    """Write a base's name, with what stands there: "Ovalle (2 × H145)"."""
    count, kind = row.get("vehicles"), row.get("helicopter")
    several = isinstance(count, int | float | np.number) and count > 1
    note = kind if isinstance(kind, str) else ""
    if several:
        note = f"{count:g} × {note}" if note else f"{count:g} vehicles"
        # A roster's `vehicles` is only the most that any one shift has.
        shifts = {str(k): n for k, n in row.items() if str(k).startswith("vehicles_")}
        if len(shifts) > 1:
            note = ", ".join(f"{k.removeprefix('vehicles_')} {n:g}" for k, n in shifts.items() if n)
    return shortened(row["name"], 36) + (f" ({note})" if note else "")


def _base_labels(
    axes: Axes, bases: Layer, frame: Frame, pt_per_m: float, *, listed: bool, zorder: float
) -> tuple[list[_Label], int]:
    """Write each number inside its symbol if it fits. Give what must stand beside the symbols
    (rare kinds first, then the busy), and how many bases get nothing."""
    rows, count = bases.table.to_dict("records"), len(bases.table)
    of_its_kind = np.bincount(bases.codes + 1)[bases.codes + 1]
    font = FontProperties(size=8.5 if count <= 6 else 7.3, weight="bold")
    numbers, written = bases.table["number"].to_numpy(), set()
    labels, skipped = [], 0
    for at in sorted(range(count), key=lambda at: (of_its_kind[at], -rows[at].get("load", 0))):
        xy, number = bases.centres[at], str(rows[at]["number"])
        if bases.codes[at] < 0 or not frame.contains(xy[None])[0]:
            continue
        if count > MOST_NUMBERED and of_its_kind[at] > MANY_BASES:
            skipped += 1
            continue
        symbol = bases.theme.classes[bases.codes[at]]
        near = (np.abs(bases.centres - xy) * pt_per_m < 0.8 * symbol.size_pt).all(axis=1)
        if (number, symbol.shape) in written:  # Two bases in one place share their number.
            continue
        written.add((number, symbol.shape))
        fits = len(number) < 3 and symbol.size_pt > _LEAST_NUMBERED_PT
        if inside := bool((numbers[near] == numbers[at]).all() and fits):
            size = symbol.size_pt * (0.62 if symbol.shape == "square" else 0.44)
            drop_m = 0.2 * symbol.size_pt / pt_per_m * (symbol.shape == "triangle")
            axes.text(xy[0], xy[1] - drop_m, number, size=size, zorder=zorder, **_INSIDE)
        wanted = bases.named == "all" or (bases.named == "new" and not rows[at].get("existing"))
        named = wanted and not listed and (count <= _MOST_NAMED or of_its_kind[at] <= FEW)
        words = [number] * (not inside) + [_with_fleet(rows[at])] * bool(named)
        if words and (wanted or count <= _MOST_NAMED):
            labels.append(_Label(" ".join(words), xy, font, identifies=not inside))
    return labels, skipped


def _other_labels(layers: Mapping[str, Layer], taken: str, *, roomy: bool) -> list[_Label]:
    """List the other labels by importance. A town that a base is named after needs none."""
    own = [name for name in layers if name not in DRAWN]
    labels: list[_Label] = []
    for name in "closed_bases", *own, "hospitals", "towns":
        layer = layers.get(name)
        if layer is None or not layer.shown or not layer.theme.labelled:
            continue
        if name == "hospitals" and (len(layer.table) > _MOST_HOSPITAL_LABELS or not roomy):
            continue
        is_symbol = layer.dimension == POINTS and name != "towns"
        font = FontProperties(size=7.3, style="normal" if is_symbol else "italic")
        font.set_weight("bold" if is_symbol and name in own else "normal")
        colour = _COLOURS.get(name, palette.INK)
        distances = BESIDE_A_SYMBOL_PT if is_symbol else ON_THE_SPOT_PT
        shown = layer.table.head(_MOST_OTHER_LABELS)
        twins = shown.duplicated("number").tolist() if name == "closed_bases" else None
        for at, row in enumerate(shown.to_dict("records")):
            text = row.get("label", row.get("name"))
            if twins and twins[at]:
                continue
            if text is None or text != text or (name in _COLOURS and f" {text} " in f" {taken} "):
                continue
            if name == "closed_bases":
                text = f"{row['number']} {text}" if len(shown) <= FEW else row["number"]
            labels.append(_Label(shortened(text, 36), layer.centres[at], font, colour, distances))
    return labels


def draw_labels(
    axes: Axes,
    frame: Frame,
    layers: Mapping[str, Layer],
    dots: DotScale | None,
    *,
    listed: bool,
    zorder: float,
) -> int:
    """Write the labels that there is room for, and say how many bases were left without.

    Bases that are `listed` in the legend get only their numbers.
    """
    panel = np.array(axes.bbox.size) * 72 / axes.figure.dpi
    corner, pt_per_m = np.array(frame.bounds[:2]), panel[0] / frame.width_m
    sheet = _sheet(panel, layers, dots, lambda xy: (xy - corner) * pt_per_m)
    wanted, unlabelled = list[_Label](), 0
    if (bases := layers.get("bases")) and bases.theme.labelled:
        wanted, unlabelled = _base_labels(
            axes, bases, frame, pt_per_m, listed=listed, zorder=zorder
        )
    taken = " ".join(label.text for label in wanted)
    wanted += _other_labels(layers, taken, roomy=panel.max() > _ROOMY_PANEL_PT and not listed)
    for label in wanted:
        anchor = (label.xy - corner) * pt_per_m
        on_map = frame.contains(label.xy[None])[0]
        box = sheet.place(anchor, np.array(_size_pt(label)), label.distances) if on_map else None
        if box is None:
            unlabelled += label.identifies
            continue
        x, y = corner + (box[:2] + box[2:]) / 2 / pt_per_m
        text = axes.text(x, y, plain(label.text), fontproperties=label.font, color=label.colour)
        text.set(ha="center", va="center", zorder=zorder, bbox=_PLATE)
        end = np.clip(anchor, box[:2], box[2:])
        if np.hypot(*(end - anchor)) > LEADER_FROM_PT:
            leader = corner + np.array([anchor, end]) / pt_per_m
            # The line runs under the symbols, which lie just under the labels.
            axes.plot(*leader.T, color=label.colour, linewidth=0.7, zorder=zorder - 1.1)
    return unlabelled


def _sheet(
    panel: Floats,
    layers: Mapping[str, Layer],
    dots: DotScale | None,
    to_points: Callable[[Floats], Floats],
) -> Sheet:
    marked = [
        layer.centres
        for name, layer in layers.items()
        if name in DRAWN[DRAWN.index("hospitals") :]
        or (
            name not in DRAWN and layer.shown and layer.theme.labelled and layer.dimension == POINTS
        )
    ]
    symbols = to_points(np.vstack([np.empty((0, 2)), *marked]))
    people: Floats = np.empty((0, 2))
    areas: Floats = np.empty(0)
    if dots and "demand" in layers:
        demand = layers["demand"]
        lived_in = demand.dot_weights > 0
        people = to_points(demand.centres[lived_in])
        # Hiding someone who is left out would hide the point of the map.
        emphasis = np.where(demand.alarms[lived_in], 3, 1)
        areas = emphasis * dots.diameters_pt(demand.dot_weights[lived_in]) ** 2
    return Sheet(panel, symbols, np.c_[symbols - 5.5, symbols + 5.5], people, areas)


def _size_pt(label: _Label) -> tuple[float, float]:
    width = text_to_path.get_text_width_height_descent(label.text, label.font, ismath=False)[0]
    return 1.03 * width + 4, label.font.get_size_in_points() + 3

"""The names on a map: which are wanted, and how they are written."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.patheffects import withStroke
from matplotlib.textpath import text_to_path

from data_pipeline.arrays import Floats
from geotool.export import palette
from geotool.export.dots import DotScale
from geotool.export.frame import Frame
from geotool.export.placement import nearest_on, place_labels
from geotool.export.scene import DRAWN, Layer
from geotool.export.style import plain
from geotool.export.words import shortened

_MOST_LABELS = 70
_MOST_HOSPITAL_LABELS = 8
_PLATE = {"bbox": {"boxstyle": "round,pad=0.17", "fc": "white", "ec": "none", "alpha": 0.86}}
_HALO = {"path_effects": [withStroke(linewidth=2.4, foreground="white", joinstyle="round")]}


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
            _Label(_with_fleet(row), layer.centres[at], colour or palette.HOSPITAL, font, is_base)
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


def _with_fleet(row: Mapping[str, Any]) -> str:
    """Write a base's name, with what stands there: "Ovalle (2 × H145)"."""
    count, kind = row.get("vehicles"), row.get("helicopter")
    several = isinstance(count, int | float | np.number) and count > 1
    note = kind if isinstance(kind, str) else ""
    if several:
        note = f"{count:g} × {note}" if note else f"{count:g} vehicles"
    return shortened(row["name"]) + (f" ({note})" if note else "")


def draw_labels(
    axes: Axes, frame: Frame, layers: Mapping[str, Layer], dots: DotScale | None, zorder: float
) -> int:
    """Write the names that there is room for, and say how many bases were left without."""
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
        text = axes.text(x, y, plain(label.text), fontproperties=label.font, color=label.colour)
        text.set(ha="center", va="center", zorder=zorder, **(_PLATE if label.is_base else _HALO))
        end = nearest_on(box, anchor)
        if np.hypot(*(end - anchor)) > 10:
            leader = corner + np.array([anchor, end]) / pt_per_m
            axes.plot(*leader.T, color=label.colour, linewidth=0.6, zorder=zorder - 1.1)
    return unlabelled


def _size_pt(label: _Label) -> tuple[float, float]:
    width = text_to_path.get_text_width_height_descent(label.text, label.font, ismath=False)[0]
    return 1.03 * width + 4, label.font.get_size_in_points() + 3

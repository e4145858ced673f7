"""Labels that cover neither each other nor a symbol. All lengths are in points."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from data_pipeline.arrays import Floats

_DISTANCES_PT = (7.5, 16.0, 27.0, 42.0)
# In the order that cartographers prefer: upper right first (Imhof, 1975).
_ANGLES_DEG = (40, 0, -40, 140, 180, -140, 90, -90)
_CLEARANCE_PT = 1.0


def place_labels(
    anchors: Floats,
    sizes: Floats,
    panel: Sequence[float],
    symbols: Floats,
    dots: Floats,
    dot_areas: Floats,
) -> list[Floats | None]:
    """Give each label a box (left, bottom, right, top), or None where there is no room.

    Earlier labels choose first. Each takes the free place near its anchor that hides least of
    the `dots`. `symbols` are boxes to keep clear of, and `panel` is the width and height.
    """
    angles = np.radians(np.tile(_ANGLES_DEG, len(_DISTANCES_PT)))
    distances = np.repeat(_DISTANCES_PT, len(_ANGLES_DEG))
    heads = np.c_[np.cos(angles), np.sin(angles)]
    sides = np.sign(heads.round(6))
    reluctance = distances / 12 + np.tile(np.arange(len(_ANGLES_DEG)), len(_DISTANCES_PT)) / 40
    taken = symbols.reshape(-1, 4)
    placed: list[Floats | None] = []
    for anchor, size in zip(anchors, sizes, strict=True):
        middles = anchor + heads * distances[:, None] + sides * size / 2
        boxes = np.c_[middles - size / 2, middles + size / 2]
        free = (boxes[:, :2] > 2).all(axis=1) & (boxes[:, 2:] < np.subtract(panel, 2)).all(axis=1)
        free &= ~_overlaps(boxes, taken).any(axis=1)
        if not free.any():
            placed.append(None)
            continue
        near = (np.abs(dots - anchor) < size + _DISTANCES_PT[-1]).all(axis=1)
        hidden = _overlaps(boxes, np.c_[dots[near], dots[near]]) @ dot_areas[near] / size.prod()
        best = int(np.argmin(np.where(free, reluctance + 5 * np.minimum(hidden, 0.5), np.inf)))
        placed.append(boxes[best])
        taken = np.r_[taken, boxes[best : best + 1], _leader_boxes(anchor, boxes[best])]
    return placed


def nearest_on(box: Floats, anchor: Floats) -> Floats:
    """Give the point of a box at which a line from the anchor ends."""
    return np.asarray(np.clip(anchor, box[:2], box[2:]))


def _leader_boxes(anchor: Floats, box: Floats) -> Floats:
    """Later labels must keep off the line that leads to this one."""
    steps = np.linspace(anchor, nearest_on(box, anchor), 6)
    return np.asarray(np.c_[steps, steps])


def _overlaps(boxes: Floats, others: Floats) -> Floats:
    starts_before = boxes[:, None, :2] < others[None, :, 2:] + _CLEARANCE_PT
    ends_after = boxes[:, None, 2:] > others[None, :, :2] - _CLEARANCE_PT
    return np.asarray((starts_before & ends_after).all(axis=2))

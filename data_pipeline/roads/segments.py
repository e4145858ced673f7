"""Short straight segments on the globe, and finding the nearest point on one."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.spatial import KDTree

from data_pipeline.arrays import Bools, Floats, Ints
from data_pipeline.compiled import kernel, on_every_core
from data_pipeline.geodesy import great_circle_km, in_space_km

# Longer segments are cut up, so that a segment's middle says where it is.
LONGEST_SEGMENT_M = 100.0

# Nearer to a vertex than this is on it: coordinates are rounded to about a centimetre.
_ON_VERTEX_M = 0.02
_TIE_M = 1e-6  # Of segments as near as each other, the one with the nearest middle is taken.
_LEAF, _AT_ONCE = 8, 2000  # Segments in a leaf of the tree, and places in a thread's task.


def between(start: Floats, end: Floats, fraction: Floats | float) -> Floats:
    """Give the longitudes and latitudes part of the way along segments, also across 180°."""
    step = end - start
    step[:, 0] -= 360 * np.round(step[:, 0] / 360)
    place: Floats = start + step * np.reshape(fraction, (-1, 1))
    place[:, 0] -= 360 * np.round(place[:, 0] / 360)
    return place


@dataclass(frozen=True)
class Snaps:
    """Where points join a network: a `fraction` of the way along a `segment`, at `lonlat`."""

    segment: Ints
    fraction: Floats
    lonlat: Floats
    off_road_m: Floats

    def __len__(self) -> int:
        return len(self.segment)

    def __getitem__(self, rows: Ints | Bools | slice) -> Snaps:
        return Snaps(
            self.segment[rows], self.fraction[rows], self.lonlat[rows], self.off_road_m[rows]
        )


class SegmentIndex:
    """Finds the nearest of some segments. It works in space, so no projection distorts it."""

    def __init__(self, lonlat: Floats, ends: Ints, included: Bools) -> None:
        xyz = 1000 * in_space_km(lonlat)[ends[included]]
        # A k-d tree lists near things together, so that runs of them have small boxes.
        order = KDTree(xyz.mean(axis=1), leafsize=_LEAF, balanced_tree=False).indices
        self._segments = np.flatnonzero(included)[order]
        self._lonlat, self._ends, self._xyz = lonlat, ends[self._segments], xyz[order]
        self._boxes = _box_tree(self._xyz)

    def snap(self, lonlat: Floats) -> Snaps:
        """Find the nearest point on a segment for each place."""
        points = 1000 * in_space_km(lonlat)
        nearest = np.zeros(len(points), dtype=np.int64)
        # Places taken strip by strip find their part of the tree in the cache.
        order = np.lexsort([lonlat[:, 0], lonlat[:, 1].round(2)])
        search = partial(_search, self._xyz, self._boxes, points, nearest)
        on_every_core(search, np.split(order, range(_AT_ONCE, len(order), _AT_ONCE)))
        # Worked out again here: the kernel rounds differently, and seeded results would change.
        first = self._xyz[nearest, 0]
        along, offset = self._xyz[nearest, 1] - first, points - first
        fraction = np.clip(_dot(offset, along) / np.maximum(_dot(along, along), 1e-12), 0, 1)
        start, end = self._lonlat[self._ends[nearest].T]
        on_road = between(start, end, fraction)
        length_m = 1000 * great_circle_km(start, end)
        at_vertex = np.minimum(fraction, 1 - fraction) * length_m < _ON_VERTEX_M
        return Snaps(
            segment=self._segments[nearest],
            fraction=np.where(at_vertex, np.round(fraction), fraction),
            lonlat=on_road,
            off_road_m=1000 * great_circle_km(lonlat, on_road),
        )


def _dot(first: Floats, second: Floats) -> Floats:
    return np.asarray(np.einsum("ij,ij->i", first, second))


def _box_tree(xyz: Floats) -> Floats:
    """Give the two corners of each node. Node n holds nodes 2n and 2n + 1, and a leaf a run."""
    starts = np.arange(0, len(xyz), _LEAF)
    leaves = 1 << max(len(starts) - 1, 0).bit_length()
    boxes = np.tile([[np.inf], [-np.inf]], (2 * leaves, 1, 3))
    for corner, outermost in enumerate((np.minimum, np.maximum)):
        side, first = boxes[:, corner], leaves
        side[first : first + len(starts)] = outermost.reduceat(xyz.reshape(-1, 3), 2 * starts)
        while first := first // 2:
            children = side[2 * first : 4 * first]
            side[first : 2 * first] = outermost(children[::2], children[1::2])
    return boxes


@kernel
def _search(xyz: Floats, boxes: Floats, points: Floats, nearest: Ints, rows: Ints) -> None:
    """Fill in the nearest segment of some points: depth first, and the nearer box first."""
    leaves = len(boxes) // 2
    nodes, least = np.empty(128, np.int64), np.empty(128)
    for row in rows:
        best, best_middle, top = np.inf, np.inf, 1
        nodes[0], least[0] = 1, 0.0
        while top:
            top -= 1
            node = nodes[top]
            if least[top] > best + _TIE_M:
                continue
            if node < leaves:
                left = _to_box(boxes, 2 * node, points, row)
                right = _to_box(boxes, 2 * node + 1, points, row)
                nodes[top], nodes[top + 1] = 2 * node + (left <= right), 2 * node + (left > right)
                least[top], least[top + 1] = max(left, right), min(left, right)
                top += 2
                continue
            first = (node - leaves) * _LEAF
            for segment in range(first, min(first + _LEAF, len(xyz))):
                length, along = 0.0, 0.0
                for axis in range(3):
                    step = xyz[segment, 1, axis] - xyz[segment, 0, axis]
                    length += step * step
                    along += step * (points[row, axis] - xyz[segment, 0, axis])
                fraction = min(max(along / max(length, 1e-12), 0.0), 1.0)
                apart = _to_segment(xyz, segment, fraction, points, row)
                if apart <= best + _TIE_M:
                    middle = _to_segment(xyz, segment, 0.5, points, row)
                    if apart < best - _TIE_M or middle < best_middle:
                        best, best_middle, nearest[row] = apart, middle, segment


@kernel
def _to_box(boxes: Floats, node: int, points: Floats, row: int) -> float:
    squared = 0.0
    for axis in range(3):
        at = points[row, axis]
        squared += max(boxes[node, 0, axis] - at, at - boxes[node, 1, axis], 0.0) ** 2
    return math.sqrt(squared)


@kernel
def _to_segment(xyz: Floats, segment: int, fraction: float, points: Floats, row: int) -> float:
    squared = 0.0
    for axis in range(3):
        start, end = xyz[segment, 0, axis], xyz[segment, 1, axis]
        squared += (points[row, axis] - start - fraction * (end - start)) ** 2
    return math.sqrt(squared)

"""Exact sums of a raster over polygons, with the centre of what is summed.

By Green's theorem, the integral of f over a polygon is the integral of F dy round its boundary,
where F is the running sum of f along a row. So only the pixels on the boundary are visited, and
every polygon is handled in the same few array operations. Zonal statistics libraries visit one
polygon at a time, and put a part of a pixel at the whole pixel's centre, which may be outside it.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from rasterio.windows import Window

from data_pipeline.arrays import Bools, Floats, Ints

# A sum this much smaller than its terms is what rounding leaves of nothing.
_ROUNDING = 1e-11


@dataclass(frozen=True)
class Edges:
    """Straight edges in pixel coordinates, each on the boundary of the polygon `owner`.

    They run so that x dy adds up to a polygon's area.
    """

    start: Floats
    end: Floats
    owner: Ints

    def __getitem__(self, which: Bools | Ints) -> Edges:
        return Edges(self.start[which], self.end[which], self.owner[which])

    def within_pixels(self, window: Window) -> Edges:
        """Cut edges at the borders of a window's pixels, keeping the pieces that add to a sum."""
        corner = np.array([window.col_off, window.row_off])
        edges = Edges(self.start - corner, self.end - corner, self.owner)
        edges = edges[edges.start[:, 1] != edges.end[:, 1]]._cut(1, window.height)
        middle_y = (edges.start[:, 1] + edges.end[:, 1]) / 2
        edges = edges[(middle_y > 0) & (middle_y < window.height)]._cut(0, window.width)
        # Beside the window, the running sum stays what it is at the window's side.
        size = (window.width, window.height)
        return Edges(edges.start.clip(0, size), edges.end.clip(0, size), edges.owner)

    def _cut(self, axis: int, last_line: int) -> Edges:
        """Cut edges wherever one coordinate passes a whole number from 0 to `last_line`."""
        start, end = self.start[:, axis], self.end[:, axis]
        first = np.maximum(np.floor(np.minimum(start, end)) + 1, 0)
        last = np.minimum(np.ceil(np.maximum(start, end)) - 1, last_line)
        cuts = np.maximum(last - first + 1, 0).astype(np.intp)
        whole = np.repeat(np.arange(len(cuts)), cuts + 1)
        step = np.arange(len(whole)) - (np.cumsum(cuts + 1) - (cuts + 1))[whole]
        pieces = self[whole]
        after_cut = np.flatnonzero(step)
        edge, passed = whole[after_cut], step[after_cut] - 1
        line = np.where((end > start)[edge], first[edge] + passed, last[edge] - passed)
        along = (line - start[edge]) / (end - start)[edge]
        crossing = self.start[edge] + along[:, None] * (self.end - self.start)[edge]
        crossing[:, axis] = line
        pieces.start[after_cut] = pieces.end[after_cut - 1] = crossing
        return pieces


def sum_pixels(
    edges: Edges, polygons: int, window: Window, people: Floats, has_data: Bools
) -> Floats:
    """Sum a window over polygons, giving a column for each.

    The rows are people, people × x, people × y, the area with data, and the area in the window.
    """
    pieces = edges.within_pixels(window)
    x, y = ((pieces.start + pieces.end) / 2).T
    dx, dy = (pieces.end - pieces.start).T
    column = np.minimum(x.astype(np.intp), window.width - 1)
    row = np.minimum(y.astype(np.intp), window.height - 1)
    into = x - column

    def before(amounts: Floats | Bools) -> Floats:
        return np.asarray(amounts.cumsum(axis=1)[row, column] - amounts[row, column])

    def integral(along_boundary: Floats) -> Floats:
        return np.bincount(pieces.owner, along_boundary * dy, minlength=polygons).astype(float)

    # Each is the mean, along a piece, of a polynomial of at most the second degree.
    here = people[row, column]
    running = before(people) + here * into
    running_x = before(people * (np.arange(window.width) + 0.5))
    running_x += here * (column * into + (into**2 + dx**2 / 12) / 2)
    running_y = y * running + here * dx * dy / 12

    total = integral(running)
    has_people = total > _ROUNDING * integral(running * np.sign(dy))
    return np.array(
        [
            total * has_people,
            (integral(running_x) + window.col_off * total) * has_people,
            (integral(running_y) + window.row_off * total) * has_people,
            integral(before(has_data) + has_data[row, column] * into),
            integral(x),
        ]
    )

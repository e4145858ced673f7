"""Looking within an area for a spot that is large, clear and level enough to land on.

All shapes here are in metres. D is the helicopter's overall length. A spot needs a clear circle
of 2D by day and a clear rectangle of 4D × 2D at night (UK CAA, AMC1 SPA.HEMS.125(b)(4)).
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, TypeAlias

import geopandas as gpd
import numpy as np
import shapely

from data_pipeline.arrays import Floats, Ints
from data_pipeline.landing.tags import MARGIN_M

Shape: TypeAlias = Any
Shapes: TypeAlias = Any  # An array of them.

_TOLERANCE_M = 0.05
_MAX_TRIALS = 400  # Spots tried in one area.
_NIGHT_TRIALS = 40
_HEADINGS = np.radians(np.arange(0, 180, 10))


@dataclass(frozen=True)
class Assessment:
    """The best spot of an area, with the reason if even that will not do."""

    spot: Shape
    clear_m: float
    reason: str | None = None
    night: bool = False


class Screen:
    """The tests that an area must pass, in order: size, obstacles, slope."""

    def __init__(
        self,
        length_m: float,
        obstacles: gpd.GeoDataFrame,
        slope_deg: Callable[[Floats], Floats],
        max_slope_deg: float,
    ) -> None:
        self._length_m, self._slope_deg, self._max_slope_deg = length_m, slope_deg, max_slope_deg
        self._obstacles = np.asarray(obstacles.geometry.array)
        self._kinds = obstacles["kind"].to_numpy()
        # Lines and points get some width, so that they take ground away.
        least = np.where(shapely.get_dimensions(self._obstacles) == 2, 0, 0.5)
        self._margins_m = np.maximum(obstacles["kind"].map(MARGIN_M).to_numpy(float), least)
        reach = shapely.bounds(self._obstacles) + self._margins_m[:, None] * [-1, -1, 1, 1]
        self._tree = shapely.STRtree(shapely.box(*reach.T))

    def assess(self, areas: Shapes) -> list[Assessment]:
        """Find each area's roomiest spot that is level enough, if possible one for the night too.

        The areas go through each step together, so that GEOS works while other threads run.
        """
        taken, free = self._obstacles_on(areas), areas.copy()
        for shapes in taken.values():
            rows = ~shapely.is_missing(shapes)
            free[rows] = shapely.difference(free[rows], shapes[rows])
        widest, clear_m = _widest_circles(free)
        fits = self._fits(clear_m)
        roomy = iter(self._on_level_ground(free[fits], widest[fits]))
        return [
            next(roomy)
            if fits[row]
            else self._cramped(
                area,
                {kind: shapes[row] for kind, shapes in taken.items() if shapes[row] is not None},
                Assessment(widest[row], clear_m[row], "too small"),
            )
            for row, area in enumerate(areas)
        ]

    def _fits(self, clear_m: Any) -> Any:
        return clear_m >= 2 * (self._length_m - _TOLERANCE_M)

    def _obstacles_on(self, areas: Shapes) -> dict[str, Shapes]:
        """Give the ground that each kind of obstacle takes from each area with its margin."""
        # An area smaller than the circle needs no search for obstacles.
        large = np.flatnonzero(self._fits(2 * np.sqrt(shapely.area(areas) / math.pi)))
        shapely.prepare(areas[large])
        rows, near = self._tree.query(areas[large], predicate="intersects")
        rows = large[rows]
        margins_m: Any = self._margins_m[near]  # The stubs take one distance only.
        close = shapely.dwithin(areas[rows], self._obstacles[near], margins_m)
        rows, near, margins_m = rows[close], near[close], margins_m[close]
        # Forests and power lines are huge, so they are cut down to size first.
        windows = shapely.bounds(areas[rows]) + (margins_m[:, None] + 1) * [-1, -1, 1, 1]
        shapes = shapely.intersection(self._obstacles[near], shapely.box(*windows.T))
        wide = margins_m > 0
        shapes[wide] = shapely.buffer(shapes[wide], margins_m[wide], quad_segs=4)
        taken = {}
        for kind in MARGIN_M:
            if (pairs := self._kinds[near] == kind).any():
                gathered = np.full(len(areas), None)
                shapely.geometrycollections(shapes[pairs], indices=rows[pairs], out=gathered)
                found = ~shapely.is_missing(gathered)
                gathered[found] = shapely.union_all(gathered[found, None], axis=1)
                taken[kind] = gathered
        return taken

    def _cramped(self, area: Shape, taken: dict[str, Shape], best: Assessment) -> Assessment:
        """Name the kind of obstacle that rules the area out alone, or else all that share in it."""
        if not taken:
            return best
        (spot,), (outline_m,) = _widest_circles(np.array([area]))
        if not self._fits(outline_m):
            return Assessment(spot, outline_m, "too small")
        left_m = _widest_circles(shapely.difference(area, np.array([*taken.values()])))[1]
        alone = [kind for kind, fits in zip(taken, self._fits(left_m), strict=True) if not fits]
        sharing = [kind for kind, shape in taken.items() if not shapely.touches(area, shape)]
        return Assessment(spot, best.clear_m, ", ".join(alone[:1] or sharing or taken))

    def _on_level_ground(self, free: Shapes, widest: Shapes) -> Iterator[Assessment]:
        """Choose the spot of each piece of free ground in which the circle fits."""
        edges: Shapes = shapely.boundary(free)
        spots, rows = self._trial_spots(free, edges, widest)
        slopes = self._slope_deg(spots)
        level, clear = ~(slopes > self._max_slope_deg), np.full(len(spots), np.nan)
        clear[level] = 2 * shapely.distance(shapely.points(spots[level]), edges[rows[level]])
        starts = np.searchsorted(rows, np.arange(len(free) + 1))
        for ground, edge, (start, end) in zip(free, edges, pairwise(starts), strict=True):
            own = start + np.flatnonzero(level[start:end])
            if not len(own):
                spot = shapely.points(spots[start + np.argmin(slopes[start:end])])
                yield Assessment(spot, 2 * edge.distance(spot), "slope too steep")
                continue
            # In a rectangle many spots tie, and the middle one, which is listed first, should win.
            own = own[np.argsort(-np.ceil(clear[own] - clear[own[0]] - 0.5), kind="stable")]
            at_night = self._first_for_night(ground, spots[own], clear[own])
            best = own[at_night or 0]
            yield Assessment(shapely.points(spots[best]), clear[best], night=at_night is not None)

    def _trial_spots(self, free: Shapes, edges: Shapes, widest: Shapes) -> tuple[Floats, Ints]:
        """Spread spots over the free ground. Give those round which the circle fits, and whose."""
        spacings = np.maximum(self._length_m / 2, np.sqrt(shapely.area(free) / _MAX_TRIALS))
        middles = shapely.get_coordinates(np.c_[shapely.centroid(free), widest])
        trials, owners = [middles], [np.repeat(np.arange(len(free)), 2)]
        parts, wholes = shapely.get_parts(free, return_index=True)
        large = shapely.area(parts) >= math.pi * self._length_m**2
        centres = shapely.get_coordinates(shapely.centroid(parts[large]))
        boxes = shapely.bounds(parts[large])
        for row, centre, box in zip(wholes[large], centres, boxes, strict=True):
            across, up = np.ceil((box[2:] - box[:2]) / spacings[row]).astype(int)
            grid = box[:2] + spacings[row] * np.column_stack(np.divmod(np.arange(across * up), up))
            trials += [centre[None], grid]
            owners.append(np.full(1 + len(grid), row))
        spots, rows = np.concatenate(trials), np.concatenate(owners)
        shapely.prepare([free, edges])
        fits = shapely.contains_xy(free[rows], spots)
        fits[fits] = ~shapely.dwithin(
            edges[rows[fits]], shapely.points(spots[fits]), self._length_m - _TOLERANCE_M
        )
        fits[1 : len(middles) : 2] = True  # The widest circles were measured already.
        kept = np.flatnonzero(fits)[np.argsort(rows[fits], kind="stable")]
        return spots[kept], rows[kept]

    def _first_for_night(self, free: Shape, spots: Floats, clear_m: Floats) -> int | None:
        """Find the first spot round which the night rectangle fits at some heading."""
        half = self._length_m - _TOLERANCE_M
        if clear_m[0] >= 2 * math.hypot(2 * half, half):
            return 0
        if free.area < 8 * half**2:
            return None
        sides = np.diff(shapely.get_coordinates(shapely.oriented_envelope(free))[:3], axis=0)
        turns = np.exp(1j * np.append(np.arctan2(sides[:, 1], sides[:, 0]), _HEADINGS))
        corners = half * np.array([2 + 1j, -2 + 1j, -2 - 1j, 2 - 1j]) * turns[:, None]
        outlines = np.stack([corners.real, corners.imag], axis=-1)
        for position, spot in enumerate(spots[:_NIGHT_TRIALS]):
            if shapely.covers(free, shapely.polygons(outlines + spot)).any():
                return position
        return None


def _widest_circles(areas: Shapes) -> tuple[Shapes, Floats]:
    """Give the centre and the diameter of the largest circle within each area."""
    radii = shapely.maximum_inscribed_circle(
        np.where(shapely.area(areas) > 0, areas, None), _TOLERANCE_M
    )
    return shapely.get_point(radii, 0), np.nan_to_num(2 * shapely.length(radii))

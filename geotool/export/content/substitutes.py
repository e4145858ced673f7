"""Where else a new base could stand, from a plan's table of `substitutes`."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from data_pipeline.arrays import Floats
from data_pipeline.errors import InputError, listed
from geotool.export.content.frame import frame_around

POINT = 0.01
# A candidate stands for the ground half-way to its neighbours, but a lone one only for its plot.
_LEAST_RADIUS_M, _MOST_RADIUS_M = 50, 1000
# The quartiles of the distance to a neighbour differ by a factor of 2.2 among random points.
_FEWEST_OF_A_GRID, _MOST_SPREAD_OF_A_GRID = 30, 1.6
# Where more candidates than this are all within a point, one outline round them says as much.
_MOST_CIRCLES = 2000


def near_best_areas(substitutes: gpd.GeoDataFrame, bases: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Outline, for each new base, its own site and the candidates within a point of it.

    The columns are `base`, `name`, `alternatives`, `farthest_km`, `next_best_loss_share` and
    `worst_loss_share`.
    """
    if strangers := set(substitutes["base"].unique()) - set(bases.index):
        raise InputError(
            f"The substitutes are for the bases {listed(sorted(strangers, key=str))}, which this "
            "result does not have. Give it the table of its own substitute_sites."
        )
    frame = frame_around([bases])
    xy, sites = frame.middles(substitutes), frame.middles(bases)
    rows = []
    for base, at in substitutes.groupby("base", sort=False).indices.items():
        own = sites[bases.index.get_loc(base)]
        elsewhere = np.hypot(*(xy[at] - own).T) > 1  # The table may hold the base's own site.
        at, others = np.asarray(at)[elsewhere], substitutes.iloc[at][elsewhere]
        every = np.unique(np.r_[xy[at], [own]], axis=0)
        is_near = others["loss"].to_numpy() <= POINT  # The table's own column may use another.
        near = np.r_[xy[at][is_near], [own]]
        area = _ground(near, every, sites, are_all=bool(is_near.all()))
        rows.append(
            {
                "base": base,
                "name": bases["name"].to_dict()[base],
                "alternatives": len(near) - 1,
                "farthest_km": np.hypot(*(near - own).T).max() / 1000,
                "next_best_loss_share": others["loss"].min(),
                "worst_loss_share": others["loss"].max(),
                "geometry": area,
            }
        )
    return gpd.GeoDataFrame(pd.DataFrame(rows), crs=frame.crs)


def _ground(near: Floats, every: Floats, bases: Floats, *, are_all: bool) -> shapely.Geometry:
    """Give the ground that some of the candidates stand for."""
    if len(every) < 2:
        return _circles(near, _MOST_RADIUS_M)
    distances_m = KDTree(every).query(every[:: 1 + len(every) // 200], [2])[0]
    low, spacing_m, high = np.quantile(distances_m, [0.25, 0.5, 0.75])
    is_grid = len(every) >= _FEWEST_OF_A_GRID and high < _MOST_SPREAD_OF_A_GRID * low
    radius_m = float(np.clip(0.75 * spacing_m, _LEAST_RADIUS_M, _MOST_RADIUS_M))
    if are_all and len(near) > _MOST_CIRCLES:
        return shapely.concave_hull(shapely.MultiPoint(near), 0.1).buffer(radius_m, 2)
    if not is_grid or radius_m < _MOST_RADIUS_M:
        return _circles(near, radius_m)
    # On a coarse grid, circles would be specks. Each point has the ground that is nearest to it.
    rings = shapely.get_exterior_ring(shapely.get_parts(_circles(near, float(spacing_m))))
    reach = shapely.union_all(shapely.polygons(rings))
    points = shapely.multipoints(np.unique(np.r_[every, bases].round(), axis=0))
    cells = shapely.get_parts(shapely.voronoi_polygons(points, extend_to=reach))
    _, own = shapely.STRtree(cells).query(shapely.points(near), "intersects")
    return shapely.union_all(cells[own]).intersection(reach)


def _circles(xy: Floats, radius_m: float) -> shapely.Geometry:
    """Join circles round some places. Only those that meet need a union, which is slow."""
    lone = np.ravel(KDTree(xy).query(xy, [2])[0]) > 2 * radius_m
    circles = np.asarray(shapely.buffer(shapely.points(xy), radius_m, quad_segs=3))
    joined = shapely.get_parts(shapely.union_all(circles[~lone]))
    return shapely.MultiPolygon([*joined, *circles[lone]])

"""Walking times."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import geopandas as gpd
import numpy as np

from data_pipeline.arrays import Floats, Ints
from data_pipeline.errors import InputError, check_number
from data_pipeline.geodesy import WGS84, positions
from data_pipeline.read.elevation import Elevation, ElevationSource, read_elevation
from data_pipeline.read.layers import LayerSource, read_layer
from data_pipeline.read.places import check_overlap
from data_pipeline.roads.network import Roads
from data_pipeline.roads.sources import read_roads
from data_pipeline.travel.backdrop import Backdrop
from data_pipeline.travel.on_foot import PathWalks, Walks
from data_pipeline.travel.tiles import Tiling
from data_pipeline.travel.times import TravelTimes


def walk_times(
    origins: LayerSource,
    destinations: LayerSource,
    *,
    elevation: ElevationSource | None = None,
    paths: Roads | LayerSource | None = None,
    walk_kmh: float = 4,
    max_min: float | None = None,
    client: Any = None,
) -> TravelTimes:
    """Give the minutes on foot from each origin to each destination.

    The walk is straight, or along `paths`: an OpenStreetMap file or anything else that
    `read_roads` opens. `walk_kmh` is the speed on the level. With `elevation` it changes with the
    slope s as exp(−3.5 |s + 0.05|) (Tobler, 1993), so the way back takes a different time.
    `max_min` keeps only the shorter trips, in a sparse matrix. `client` is a Dask client.
    """
    walk_kmh = check_number("walk_kmh", walk_kmh, positive=True)
    max_min = None if max_min is None else check_number("max_min", max_min)
    origins, destinations = (
        read_places(origins, "origins"),
        read_places(destinations, "destinations"),
    )
    check_overlap(origins, destinations, "the origins", "the destinations")
    starts, ends = positions(origins), positions(destinations)
    heights = None if elevation is None else read_elevation(elevation)
    if heights is not None:
        effect = "The ground there is taken as level."
        heights.check_covers(starts, origins.index, "origins", effect)
        heights.check_covers(ends, destinations.index, "destinations", effect)
    network = read_paths(paths, destinations)
    walks = plan_walks(starts, ends, walk_kmh, heights, network, max_min, client)
    limit_min = math.inf if max_min is None else max_min
    reach_km = 1.01 * walks.fastest_kmh * limit_min / 60
    tiling = Tiling(partial(_tile_min, walks, limit_min), starts, ends, reach_km, max_min)
    return TravelTimes(
        minutes=tiling.build("Walking", client),
        origin_ids=origins.index,
        destination_ids=destinations.index,
        origins=origins,
        destinations=destinations,
        vehicle="walking",
        max_min=max_min,
        backdrop=Backdrop(roads=network, elevation=heights),
    )


def read_places(source: LayerSource, name: str) -> gpd.GeoDataFrame:
    """Read the origins or the destinations of a matrix."""
    if isinstance(source, gpd.GeoDataFrame) and source.empty:
        raise InputError(f"There are no {name}: the layer is empty. Check how it was filtered.")
    return read_layer(source)


def read_paths(paths: Roads | LayerSource | None, places: gpd.GeoDataFrame) -> Roads | None:
    """Read the paths, if any, and check that they lie near the places."""
    if paths is None:
        return None
    network = paths if isinstance(paths, Roads) else read_roads(paths, network="walk")
    vertices = network.layout.lonlat
    some = vertices[:: len(vertices) // 1000 + 1]
    extent = gpd.GeoDataFrame(geometry=gpd.points_from_xy(*some.T), crs=WGS84)
    check_overlap(places, extent, "the places to walk to", "the paths")
    return network


def plan_walks(
    starts: Floats,
    ends: Floats,
    kmh: float,
    elevation: Elevation | None,
    paths: Roads | None,
    max_min: float | None,
    client: Any,
) -> Walks:
    """Prepare the walks between two sets of places, along paths if there are any."""
    if paths is None:
        return Walks(starts, ends, kmh, elevation)
    return PathWalks(starts, ends, kmh, elevation, paths, max_min, client)


def _tile_min(walks: Walks, limit_min: float, starts: Ints, ends: Ints) -> Floats:
    minutes = walks.at_least(starts[None], ends[:, None])
    end, start = np.nonzero(minutes <= limit_min * (1 + 1e-9))
    minutes[end, start] = walks.minutes(starts[start], ends[end])
    return minutes

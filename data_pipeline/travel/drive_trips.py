"""Single drives, with their parts and their routes."""

import geopandas as gpd
import numpy as np
import shapely

from data_pipeline.arrays import Floats
from data_pipeline.errors import check_number
from data_pipeline.geodesy import WGS84, great_circle_km
from data_pipeline.read.layers import LayerSource, read_layer
from data_pipeline.roads.network import Roads
from data_pipeline.roads.routes import route_lines
from data_pipeline.roads.sources import RoadSource, read_roads
from data_pipeline.roads.speeds import WALKING_KMH
from data_pipeline.travel.driving import join_roads
from data_pipeline.travel.pairs import Pairs, pair_positions


def drive_trips(
    roads: RoadSource,
    origins: LayerSource,
    destinations: LayerSource,
    *,
    pairs: Pairs | None = None,
    off_road_kmh: float = WALKING_KMH,
    turnout_min: float = 0,
) -> gpd.GeoDataFrame:
    """Give the drives of `drive_times` one to a row, with their parts and routes.

    `pairs` lists the (origin, destination) ids wanted; without it, every pair is drawn.
    The columns are `origin`, `destination`, `turnout_min`, `off_road_min`, `road_min`, their sum
    `minutes`, `length_km` and the line, in WGS84. A trip that cannot be made has no line, and
    infinite minutes.
    """
    off_road_kmh = check_number("off_road_kmh", off_road_kmh, positive=True)
    turnout_min = check_number("turnout_min", turnout_min)
    origins, destinations = read_layer(origins), read_layer(destinations)
    rows, columns = pair_positions(pairs, origins.index, destinations.index)
    roads = read_roads(roads)
    starts = join_roads(roads, origins, "origins")
    ends = join_roads(roads, destinations, "destinations")
    road_min, routes = route_lines(roads, starts.snaps[rows], ends.snaps[columns])
    off_road_min = (
        starts.off_road_min(off_road_kmh)[rows] + ends.off_road_min(off_road_kmh)[columns]
    )
    lines = _door_to_door(starts.lonlat[rows], routes, ends.lonlat[columns])
    return gpd.GeoDataFrame(
        {
            "origin": origins.index[rows].to_flat_index(),
            "destination": destinations.index[columns].to_flat_index(),
            "turnout_min": turnout_min,
            "off_road_min": off_road_min,
            "road_min": road_min,
            "minutes": turnout_min + off_road_min + road_min,
            "length_km": np.array([_length_km(line) for line in lines]),
        },
        geometry=lines,
        crs=WGS84,
    )


def drive_lines(roads: Roads, start: Floats, end: Floats) -> list[shapely.LineString | None]:
    """Draw the drive from each longitude and latitude to the one beside it; None if none exists."""
    _, routes = route_lines(roads, roads.layout.snap(start), roads.layout.snap(end))
    return _door_to_door(start, routes, end)


def _door_to_door(
    starts: Floats, routes: list[Floats | None], ends: Floats
) -> list[shapely.LineString | None]:
    return [
        None
        if route is None
        else shapely.LineString(_without_repeats(np.vstack([start, route, end])))
        for start, route, end in zip(starts, routes, ends, strict=True)
    ]


def _length_km(line: shapely.LineString | None) -> float:
    if line is None:
        return np.nan
    points = shapely.get_coordinates(line)
    return float(great_circle_km(points[:-1], points[1:]).sum())


def _without_repeats(points: Floats) -> Floats:
    moves = np.flatnonzero(np.abs(np.diff(points, axis=0)).max(axis=1) > 1e-10) + 1
    return points[[0, *moves]] if len(moves) else points[:2]

"""Driving times."""

from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np

from data_pipeline.arrays import Floats
from data_pipeline.errors import InputError, check_number, listed, warn
from data_pipeline.geodesy import WGS84, positions
from data_pipeline.read.layers import LayerSource, read_layer
from data_pipeline.read.limits import check_matrix_size
from data_pipeline.read.places import Extent, check_overlap
from data_pipeline.roads.matrix import route_matrix
from data_pipeline.roads.network import Roads
from data_pipeline.roads.segments import Snaps
from data_pipeline.roads.sources import RoadSource, read_roads
from data_pipeline.roads.speeds import WALKING_KMH
from data_pipeline.travel.backdrop import Backdrop
from data_pipeline.travel.times import TravelTimes

# A point further than this from the roads is reported;
FAR_FROM_ROADS_M = 500
# a layer further than this lies in the wrong place.
_ELSEWHERE_KM = 50


def drive_times(
    roads: RoadSource,
    origins: LayerSource,
    destinations: LayerSource,
    *,
    off_road_kmh: float = WALKING_KMH,
    turnout_min: float = 0,
    max_min: float | None = None,
    client: Any = None,
) -> TravelTimes:
    """Give the minutes by road from each origin to each destination.

    A trip is the turnout, a straight line at `off_road_kmh` to the nearest point on a road, the
    quickest directed route, and a straight line at the other end. One-way streets make the way
    back differ: for the leg to hospital, pass the patients as the origins.

    Args:
        max_min: Keep only trips of at most this many minutes, in a sparse matrix.
        client: A Dask client or a scheduler's address, on which to compute the blocks.
    """
    off_road_kmh = check_number("off_road_kmh", off_road_kmh, positive=True)
    turnout_min = check_number("turnout_min", turnout_min)
    origins, destinations = read_layer(origins), read_layer(destinations)
    if max_min is None:
        check_matrix_size(len(origins), len(destinations))
    else:
        max_min = check_number("max_min", max_min)
    roads = read_roads(roads)
    starts, ends = (
        join_roads(roads, origins, "origins"),
        join_roads(roads, destinations, "destinations"),
    )
    minutes = route_matrix(
        roads,
        starts.snaps,
        ends.snaps,
        start_min=turnout_min + starts.off_road_min(off_road_kmh),
        end_min=ends.off_road_min(off_road_kmh),
        max_min=max_min,
        client=client,
    )
    return TravelTimes(
        minutes=minutes,
        origin_ids=origins.index,
        destination_ids=destinations.index,
        origins=origins,
        destinations=destinations,
        vehicle="ambulance",
        scenario=roads.scenario,
        max_min=max_min,
        backdrop=Backdrop(roads=roads, credits=(roads.credit,) if roads.credit else ()),
    )


@dataclass(frozen=True)
class Joined:
    """Where the features of a layer stand, and where they join the roads."""

    lonlat: Floats
    snaps: Snaps

    def off_road_min(self, off_road_kmh: float) -> Floats:
        """Give the minutes between each feature and its road."""
        return self.snaps.off_road_m * 0.06 / off_road_kmh


def join_roads(roads: Roads, layer: gpd.GeoDataFrame, name: str) -> Joined:
    """Snap a layer to the roads, refusing one that lies elsewhere and reporting far features."""
    if layer.empty:
        raise InputError(f"There are no {name}. Pass a layer with at least one feature.")
    blank = layer.geometry.isna() | layer.geometry.is_empty
    lonlat = positions(layer[~blank]) if blank.any() else positions(layer)
    if blank.any() or not np.isfinite(lonlat).all():
        lost = layer.index[blank] if blank.any() else layer.index[~np.isfinite(lonlat).all(axis=1)]
        raise InputError(f"These {name} have no position: {listed(lost)}. Mend or drop them.")
    here, there = Extent.of_points(lonlat), roads.layout.extent
    check_overlap(here, there, f"the {name}", "the roads", margin_km=_ELSEWHERE_KM)
    snaps = roads.layout.snap(lonlat)
    far = snaps.off_road_m > FAR_FROM_ROADS_M
    if far.any():
        rows = gpd.GeoDataFrame(
            {"off_road_m": snaps.off_road_m[far].round(1)},
            geometry=gpd.points_from_xy(*lonlat[far].T, crs=WGS84),
            index=layer.index[far],
        )
        warn(
            f"{far.sum():,} of {len(layer):,} {name} lie more than {FAR_FROM_ROADS_M} m from the "
            f"nearest road, the furthest {snaps.off_road_m.max() / 1000:,.1f} km. That stretch is "
            "charged at off_road_kmh.",
            rows=rows,
            name=f"{name}_far_from_roads",
        )
    return Joined(lonlat, snaps)

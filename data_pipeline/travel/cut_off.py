"""Who is cut off by damage to the roads."""

import geopandas as gpd
import numpy as np

from data_pipeline.errors import InputError, check_number
from data_pipeline.read.layers import LayerSource, read_layer
from data_pipeline.read.limits import check_matrix_size
from data_pipeline.roads.matrix import route_matrix
from data_pipeline.roads.network import Roads
from data_pipeline.roads.speeds import WALKING_KMH
from data_pipeline.travel.driving import join_roads


def find_cut_off(
    roads: Roads,
    origins: LayerSource,
    destinations: LayerSource,
    *,
    off_road_kmh: float = WALKING_KMH,
) -> gpd.GeoDataFrame:
    """Compare, for each destination, the drive from the quickest origin before and after damage.

    `roads` are damaged roads, and the origins are stations or hospitals. The result is the
    destinations with `before_min`, `after_min`, their difference `delay_min`, and `cut_off`: an
    origin reached the place before, and none does now. Where none ever did, the delay is NaN.
    """
    if not isinstance(roads, Roads) or roads.scenario is None:
        raise InputError("Nobody is cut off on undamaged roads. Pass roads.damaged(...).")
    off_road_kmh = check_number("off_road_kmh", off_road_kmh, positive=True)
    origins, destinations = read_layer(origins), read_layer(destinations)
    check_matrix_size(len(origins), len(destinations))
    starts = join_roads(roads, origins, "origins")
    ends = join_roads(roads, destinations, "destinations")
    before, after = (
        route_matrix(
            network,
            starts.snaps,
            ends.snaps,
            start_min=starts.off_road_min(off_road_kmh),
            end_min=ends.off_road_min(off_road_kmh),
        ).min(axis=0)
        for network in (roads.undamaged(), roads)
    )
    reached = np.isfinite(before)
    return destinations.assign(
        before_min=before,
        after_min=after,
        delay_min=after - np.where(reached, before, np.nan),
        cut_off=reached & np.isinf(after),
    )

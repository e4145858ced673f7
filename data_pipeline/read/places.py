"""Checks that layers lie where they should."""

import geopandas as gpd
import shapely

from data_pipeline.errors import InputError


def check_overlap(
    layer: gpd.GeoDataFrame, other: gpd.GeoDataFrame, name: str, other_name: str
) -> None:
    """Refuse two layers that lie in different places."""
    first, second = (shapely.box(*each.to_crs(4326).total_bounds) for each in (layer, other))
    if first.distance(second) > 1:
        raise InputError(f"{name} and {other_name} lie in different places.")

"""Stations that a study takes from an OpenStreetMap file."""

import geopandas as gpd

from data_pipeline.errors import listed, warn
from data_pipeline.geodesy import crs_of
from data_pipeline.roads.names import named_by_road
from data_pipeline.roads.network import Roads


def mapped_stations(
    found: gpd.GeoDataFrame, region: gpd.GeoDataFrame, roads: Roads | None
) -> gpd.GeoDataFrame:
    """Name those without a name, and warn of those outside the region, which count towards p."""
    stations = named_by_road(found, roads)
    outside = stations[~stations.intersects(region.to_crs(crs_of(stations)).union_all())]
    if len(outside):
        warn(
            "These stations stand just outside the region, and count as its own: "
            f"{listed(outside['name'])}. To leave them out, give margin_km = 0 beside their path.",
            rows=outside,
            name="stations_outside",
        )
    return stations

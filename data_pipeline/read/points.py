"""Points from tables and layers."""

from collections.abc import Mapping

import geopandas as gpd

from data_pipeline.read.layers import LayerSource, read_layer


def read_points(
    source: LayerSource,
    *,
    region: LayerSource | None = None,
    crs: object = None,
    columns: Mapping[str, str] | None = None,
) -> gpd.GeoDataFrame:
    """Read stations, hospitals or other places."""
    return read_layer(source, crs=crs)

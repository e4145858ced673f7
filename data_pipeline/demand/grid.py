"""Grids of demand cells."""

import geopandas as gpd
import numpy as np
import shapely

from data_pipeline.demand.population import population_outline
from data_pipeline.geodesy import metric_crs
from data_pipeline.read.layers import LayerSource, read_layer


def make_grid(region: LayerSource, *, size_m: float, shape: str = "square") -> gpd.GeoDataFrame:
    """Cover a region with cells."""
    layer = population_outline(region) if str(region).endswith(".tif") else read_layer(region)
    layer = layer.to_crs(metric_crs(layer.to_crs(4326).get_coordinates().to_numpy()))
    west, south, east, north = layer.total_bounds
    x, y = np.meshgrid(np.arange(west, east, size_m), np.arange(south, north, size_m))
    cells = shapely.box(x, y, x + size_m, y + size_m).ravel()
    area = layer.union_all()
    shapely.prepare(area)
    return gpd.GeoDataFrame(geometry=cells[shapely.intersects(area, cells)], crs=layer.crs)

"""People per cell."""

import geopandas as gpd
import numpy as np
import pandas as pd
import rasterio.features
import shapely
from exactextract import exact_extract

from data_pipeline.geodesy import CENTRE_COLUMNS, positions
from data_pipeline.read.rasters import open_raster


def count_population(cells, source, *, units=None):
    """Count the people in each cell."""
    with open_raster(source) as raster:
        operation = "mean" if units == "per_km2" else "sum"
        found = exact_extract(
            raster, cells[["geometry"]].to_crs(raster.crs), operation, output="pandas"
        )
    people = found[operation].fillna(0).to_numpy() * (cells.area / 1e6 if units == "per_km2" else 1)
    return pd.Series(people, index=cells.index, name="population")


def population_centres(cells, source, *, units=None):
    """Place each cell at the middle of its people."""
    return pd.DataFrame(positions(cells), index=cells.index, columns=CENTRE_COLUMNS)


def population_outline(source):
    """Outline the area that has people."""
    with open_raster(source) as raster:
        lived = raster.read(1, masked=True).filled(0) > 0
        found = rasterio.features.shapes(lived.astype(np.uint8), lived, transform=raster.transform)
        parts = [shapely.geometry.shape(part) for part, _ in found]
        return gpd.GeoDataFrame(geometry=[shapely.MultiPolygon(parts)], crs=raster.crs)

"""Vector layers."""

from typing import TypeAlias

import geopandas as gpd
import pandas as pd

from data_pipeline.errors import InputError
from data_pipeline.read.files import TABLE_SUFFIXES, FilePath, content_suffix, existing_file
from data_pipeline.read.tables import read_table

LayerSource: TypeAlias = FilePath | gpd.GeoDataFrame | gpd.GeoSeries | pd.DataFrame


def read_layer(
    source: LayerSource, *, layer: str | None = None, crs: object = None
) -> gpd.GeoDataFrame:
    """Read a layer of any geometry."""
    if isinstance(source, gpd.GeoSeries):
        found = gpd.GeoDataFrame(geometry=source)
    elif isinstance(source, gpd.GeoDataFrame):
        found = source.copy()
    elif (
        isinstance(source, pd.DataFrame) or content_suffix(existing_file(source)) in TABLE_SUFFIXES
    ):
        table = read_table(source)
        names = {name.lower(): name for name in table}
        x = next(
            names[n]
            for n in ("lon", "lng", "long", "longitude", "longitude_deg", "x")
            if n in names
        )
        y = next(names[n] for n in ("lat", "latitude", "latitude_deg", "y") if n in names)
        table[[x, y]] = table[[x, y]].apply(pd.to_numeric, errors="coerce")
        table = table.dropna(subset=[x, y])
        table = table.set_index("id") if "id" in table else table
        found = gpd.GeoDataFrame(
            table, geometry=gpd.points_from_xy(table[x], table[y]), crs=crs or 4326
        )
    else:
        found = gpd.read_file(existing_file(source), layer=layer)
    if found.crs is None and crs is None:
        raise InputError("The layer has no CRS. Name it with crs=.")
    return found if found.crs else found.set_crs(crs)

"""The places after which a study's new sites are named, from whichever of its layers has some."""

import re
from contextlib import suppress
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd
import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError

from data_pipeline.data_warnings import collected
from data_pipeline.errors import InputError
from data_pipeline.geodesy import WGS84
from data_pipeline.read.vector.layers import read_layer
from geotool.study.layers import Layers

# Columns that say where a call or a street is, the most telling first, and the word for a number.
_COLUMNS = {
    r"neighbou?rho+d|\bnhood|\bnbhd|suburb|barrio|bairro|quartier|stadtteil": "neighbourhood",
    r"borough|locality": "area",
    r"district": "district",
    r"station area": "station area",
}
_MOST_ROWS = 50_000


def named_places(layers: Layers) -> gpd.GeoDataFrame | None:
    """Give the towns, else the districts, else the calls or streets that name a neighbourhood."""
    if layers.places is not None and len(layers.places):
        return layers.places
    if layers.districts is not None:
        return layers.districts.assign(name=_worded(layers.districts["name"], "district"))
    for key in "responses", "incidents":
        if key in layers.inputs and len(found := _named_rows(getattr(layers, key))):
            return found
    if (roads := layers.inputs.get("roads")) is None or roads.is_osm:
        return None
    options = {key: roads.options.get(key) for key in ("layer", "crs")}
    found = layers.cached(_named_streets, roads.path, **options)
    return found if len(found) else None


def _named_streets(path: Path, **options: Any) -> gpd.GeoDataFrame:
    with suppress(DataSourceError, DataLayerError), collected():  # Spare a long read if we can.
        if not _telling(list(pyogrio.read_info(path, options["layer"])["fields"])):
            return _no_places()
    with suppress(InputError), collected():  # A graph is no layer; the roads gave any warnings.
        return _named_rows(read_layer(path, **options))
    return _no_places()


def _no_places() -> gpd.GeoDataFrame:
    return gpd.GeoDataFrame({"name": []}, geometry=[], crs=WGS84)


def _telling(columns: list[Any]) -> list[tuple[Any, str]]:
    return [
        (column, word)
        for pattern, word in _COLUMNS.items()
        for column in columns
        if re.search(pattern, str(column).replace("_", " "), re.IGNORECASE)
    ]


def _named_rows(layer: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Take the best column that tells places apart, and one of names before one of numbers."""
    layer, found = layer.iloc[:: 1 + len(layer) // _MOST_ROWS], []
    for column, word in _telling(list(layer.columns)):
        # Blanks make floats of a column of whole numbers.
        names = layer[column].convert_dtypes().astype("string").str.strip()
        known = ~names.fillna("").str.lower().isin(["", "none", "unknown", "n/a"]).to_numpy(bool)
        if names[known].nunique() > 1:
            rows = layer.loc[known, [layer.geometry.name]]
            rows = rows.assign(name=_worded(names[known], word).to_numpy())
            found.append((names[known].str.isdigit().mean() > 0.5, rows))
    return min(found, key=lambda each: each[0])[1] if found else _no_places()


def _worded(names: pd.Series, word: str) -> pd.Series:
    """Say what a number is of, or "High Street, 3" would read as a house number."""
    names = names.astype(str)
    return names.mask(names.str.isdigit(), f"{word} " + names)

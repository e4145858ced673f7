"""Opening GeoJSON, GeoPackage, shapefiles, KML, FlatGeobuf and GeoParquet."""

import io
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pyogrio
import shapely

from data_pipeline.errors import InputError, listed, suggest
from data_pipeline.read.files import content_suffix, damaged, zip_members
from data_pipeline.read.text import read_utf8

_VECTOR_SUFFIXES = (".shp", ".gpkg", ".geojson", ".json", ".fgb", ".kml", ".gml")
_FAILURES = (
    pyogrio.errors.DataSourceError,
    pyogrio.errors.DataLayerError,
    shapely.errors.GEOSException,
    pa.ArrowException,
    OSError,
    UnicodeError,
)


def read_vector_file(file: Path, layer: str | None, encoding: str | None = None) -> pd.DataFrame:
    """Read one layer of a file: a GeoDataFrame, or a DataFrame if it has no geometry."""
    try:
        if file.suffix.lower() in (".parquet", ".geoparquet"):
            is_spatial = b"geo" in (pyarrow.parquet.read_schema(file).metadata or {})
            return gpd.read_parquet(file) if is_spatial else pd.read_parquet(file)
        if content_suffix(file) in (".geojson", ".json"):
            # GDAL reads JSON only in UTF-8.
            return _read(io.BytesIO(read_utf8(file, encoding)))
        layers = _list_layers(file)
        # The layers of a KML file are only the folders into which its places were sorted.
        if layer is None and layers and file.suffix.lower() in (".kml", ".kmz"):
            return pd.concat([_read(*each) for each in layers.values()], ignore_index=True)
        return _read(*layers[_choose_layer(list(layers), layer, file)], encoding)
    except _FAILURES as error:
        raise damaged(file, str(error).split(";")[0]) from error


def _read(
    source: str | io.BytesIO, layer: str | None = None, encoding: str | None = None
) -> pd.DataFrame:
    return pyogrio.read_dataframe(source, layer=layer, encoding=encoding, on_invalid="fix")


def _list_layers(file: Path) -> dict[str, tuple[str, str]]:
    """Give each layer's dataset and name, also from the folders of an archive."""
    datasets = [str(file)]
    if file.suffix.lower() in (".zip", ".kmz"):
        members = zip_members(file)
        inside = [name for name in members if name.lower().endswith(_VECTOR_SUFFIXES)]
        inside += sorted({name.split(".gdb/")[0] + ".gdb" for name in members if ".gdb/" in name})
        if not inside:
            raise InputError(f"{file} holds no layer, only {listed(members)}. Unpack it.")
        datasets = [f"/vsizip/{{{file.absolute().as_posix()}}}/{name}" for name in inside]
    found = [(dataset, *each) for dataset in datasets for each in pyogrio.list_layers(dataset)]
    spatial = [each for each in found if each[2] is not None]
    layers: dict[str, tuple[str, str]] = {}
    for dataset, name, _ in spatial or found:
        label = f"{dataset.split('}/')[-1]}/{name}" if name in layers else name
        layers[label] = (dataset, name)
    return layers


def _choose_layer(names: list[str], layer: str | None, file: Path) -> str:
    if not names:
        raise InputError(f"{file} holds no layer. Export it again.")
    if layer is None and len(names) > 1:
        raise InputError(
            f'{file} has the layers {listed(names, most=20)}. Choose one: layer="{names[0]}".'
        )
    if layer is not None and layer not in names:
        raise InputError(f"{file} has no layer {layer!r}. {suggest(layer, names)}")
    return layer or names[0]

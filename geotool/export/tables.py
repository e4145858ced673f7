"""Tables and layers in the strict forms that other programs read: GeoJSON, CSV and JSON."""

import datetime
import json
import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeGuard

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from data_pipeline.geodesy import WGS84, crs_of, transformer
from geotool.export.shapes import AREAS, cut_at_antimeridian, dimension, one_type

_DEGREE_DECIMALS = 7  # About a centimetre.
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"[+-]?\d+([.,]\d+)?")
_encode = json.JSONEncoder(ensure_ascii=False, allow_nan=False, separators=(",", ":")).encode
_NULLABLE: dict[str, Any] = {
    "boolean": "boolean",
    "integer": "Int64",
    "floating": "float64",
    "mixed-integer-float": "float64",
    "decimal": "float64",
}


def is_layer(table: pd.DataFrame | None) -> TypeGuard[gpd.GeoDataFrame]:
    """Whether a table can be put on a map."""
    if not isinstance(table, gpd.GeoDataFrame) or table.active_geometry_name not in table:
        return False
    return table.crs is not None


def flat_table(table: pd.DataFrame) -> pd.DataFrame:
    """Put the index first, as `id` in a layer, and give each column one type and its own name."""
    shapes = table.active_geometry_name if is_layer(table) else None
    columns = [(name, column) for name, column in table.items() if shapes is None or name != shapes]
    ids = pd.Series(table.index.to_flat_index())
    own_ids = table.get("id")
    counts_rows = table.index.name is None and table.index.equals(pd.RangeIndex(len(table)))
    if own_ids is None or not (counts_rows or own_ids.to_numpy().tolist() == ids.tolist()):
        named = table.index.name is not None and shapes is None and own_ids is None
        columns.insert(0, (table.index.name if named else "id", ids))
    flat: dict[str, pd.Series] = {}
    taken = {"geometry"} if shapes else set()
    for name, column in columns:
        label = " ".join(map(str, name)).strip() if isinstance(name, tuple) else str(name)
        while not label or label.casefold() in taken:  # A GeoPackage ignores letter case.
            label += "_"
        taken.add(label.casefold())
        flat[label] = _one_kind(column.reset_index(drop=True))
    return pd.DataFrame(flat)


def _one_kind(column: pd.Series) -> pd.Series:
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.astype(object)
    kind = pd.api.types.infer_dtype(column, skipna=True)
    if _NULLABLE.get(kind) == "float64":
        numbers = pd.to_numeric(column).astype("float64")
        return numbers.where(np.isfinite(numbers))
    if kind in _NULLABLE:
        try:
            return column.astype(_NULLABLE[kind])
        except (OverflowError, TypeError):  # Whole numbers beyond 64 bits leave as text.
            pass
    values = plain_values(column)
    if kind != "string":
        values = [None if value is None else _text(value) for value in values]
    return pd.Series(values, dtype=object)


def _text(value: object) -> str:
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if isinstance(value, list | tuple | dict | set | np.ndarray):
        return json.dumps(strict(value), ensure_ascii=False)
    return str(value)


def flat_layer(layer: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Give a layer as RFC 7946 wants it: WGS84, anticlockwise, cut at 180°, one geometry type."""
    to_degrees = transformer(crs_of(layer)).transform
    shapes = shapely.transform(
        np.asarray(layer.geometry.array),
        lambda xy: np.column_stack(to_degrees(*xy.T)).round(_DEGREE_DECIMALS),
    )
    shapes[~np.isfinite(shapely.bounds(shapes)).all(axis=1)] = None
    shapes = one_type(cut_at_antimeridian(shapes))
    if dimension(shapes) == AREAS:
        shapes = shapely.orient_polygons(shapes)
    return gpd.GeoDataFrame(flat_table(layer), geometry=shapes, crs=WGS84)


def plain_values(column: pd.Series) -> list[Any]:
    """List a flat column as Python's own values, with None for what is missing."""
    values = column.to_numpy(object, copy=True)
    values[column.isna().to_numpy()] = None
    return list(values.tolist())


def _encoded(column: pd.Series) -> list[str]:
    """Write each value as JSON. Numbers hold no comma, so they can be written all at once."""
    values = plain_values(column)
    at_once = values and column.dtype.kind in "biuf"
    return _encode(values)[1:-1].split(",") if at_once else list(map(_encode, values))


def write_geojson(layer: gpd.GeoDataFrame, path: Path) -> None:
    """Write a flat layer, a feature a line."""
    names = [name for name in layer.columns if name != "geometry"]
    slots = ",".join(f"{_encode(name).replace('%', '%%')}:%s" for name in names)
    feature = f'{{"type":"Feature","properties":{{{slots}}},"geometry":%s}}'
    shapes = [shape or "null" for shape in shapely.to_geojson(np.asarray(layer.geometry.array))]
    rows = zip(*(_encoded(layer[name]) for name in names), shapes, strict=True)
    features = ",\n".join([feature % row for row in rows])
    text = f'{{"type":"FeatureCollection","features":[\n{features}\n]}}\n'
    path.write_text(text, encoding="utf-8")


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write a flat table so that a spreadsheet shows its accents and runs none of its text."""
    safe = table.rename(columns=_inert)
    for name, column in safe.items():
        if column.dtype == object:
            safe[name] = column.map(_inert, na_action="ignore")
    safe.to_csv(path, index=False, encoding="utf-8-sig", lineterminator="\r\n")


def _inert(text: str) -> str:
    return f"'{text}" if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text


def strict(value: Any) -> Any:
    """Turn any value into what strict JSON can hold, with None for infinity and NaN."""
    if isinstance(value, pd.DataFrame):
        value = value.to_dict("index")
    if isinstance(value, Mapping | pd.Series):
        return {str(key): strict(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.number | np.bool_ | pd.Index):
        value = value.tolist()
    if isinstance(value, list | tuple | set):
        return [strict(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or value is pd.NA or value is pd.NaT:
        return None
    return value if isinstance(value, int | str) else _text(value)

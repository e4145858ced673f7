"""Values as JSON and plain arrays, for the cache. Unlike a pickle, loading one runs no code.

Only geotool's own dataclasses are rebuilt. The format is private to one version of the code.
"""

import dataclasses
from collections.abc import Callable, Mapping
from importlib import import_module
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pandas.api.extensions import ExtensionArray
from scipy import sparse

_OURS = ("geotool.", "data_pipeline.")
_PLAIN = {str, int, float, bool, type(None)}
_CONTAINERS: dict[str, Any] = {kind.__name__: kind for kind in (list, tuple, set, frozenset)}


class Encoder:
    """Turns values into tagged lists, and gathers their `arrays`. Others raise TypeError.

    `name_of` names a value that is kept elsewhere, and need not be stored again.
    """

    def __init__(self, name_of: Callable[[object], str | None]) -> None:
        self.arrays: list[np.ndarray] = []
        self._name_of = name_of

    def __call__(self, value: Any) -> Any:
        if type(value) in _PLAIN:
            return value
        if (name := self._name_of(value)) is not None:
            return ["shared", name]
        if isinstance(value, pd.DataFrame | pd.Series | pd.Index):
            return self._labelled(value)
        if isinstance(value, np.ndarray | np.generic | ExtensionArray):
            return self._array(value)
        if isinstance(value, sparse.csr_array):
            return self._tagged("csr", (value.data, value.indices, value.indptr), value.shape)
        if isinstance(value, Mapping):
            return self._tagged("dict", list(value), list(value.values()))
        if type(value) is list and _PLAIN.issuperset(map(type, value)):
            return ["plain", value]
        if type(value) in _CONTAINERS.values():
            return self._tagged(type(value).__name__, *value)
        if value is pd.NA or value is pd.NaT:
            return ["missing", value is pd.NaT]
        if isinstance(value, pd.Timestamp | pd.Timedelta):
            return self._tagged("only", pd.array([value]))
        kind = type(value)
        if kind.__module__.startswith(_OURS) and (fields := _fields_of(kind)) is not None:
            values = {name: getattr(value, name) for name in fields}
            return self._tagged("ours", kind.__module__, kind.__qualname__, values)
        raise TypeError(f"A {kind.__name__} cannot be stored.")

    def _tagged(self, tag: str, *parts: Any) -> list[Any]:
        return [tag, *map(self, parts)]

    def _labelled(self, value: Any) -> list[Any]:
        if isinstance(value, pd.DataFrame):
            columns = [column.array for _, column in value.items()]
            shapes = value.active_geometry_name if isinstance(value, gpd.GeoDataFrame) else None
            return self._tagged("frame", columns, value.index, value.columns, shapes, value.attrs)
        if isinstance(value, pd.Series):
            return self._tagged("series", value.array, value.index, value.name)
        if isinstance(value, pd.RangeIndex):
            return self._tagged("range", value.start, value.stop, value.step, value.name)
        levels = [value.get_level_values(level).array for level in range(value.nlevels)]
        return self._tagged("index", levels, list(value.names))

    def _array(self, value: Any) -> list[Any]:
        if isinstance(value, gpd.array.GeometryArray):
            shapes, crs = np.asarray(value), value.crs and value.crs.srs
            xy = shapely.get_coordinates(shapes)
            are_points = len(xy) == len(shapes) and not shapely.get_type_id(shapes).any()
            if are_points and not shapely.has_z(shapes).any():
                return self._tagged("points", xy, crs)
            return self._tagged("shapes", shapely.to_wkb(shapes, hex=True).tolist(), crs)
        if isinstance(value, pd.Categorical):
            return self._tagged("categories", value.codes, value.categories, value.ordered)
        if isinstance(value, pd.arrays.DatetimeArray) and value.tz is not None:
            return self._tagged("zoned", value.tz_convert(None), str(value.tz))
        if (
            not isinstance(value.dtype, np.dtype)
            and type(value) is not pd.arrays.NumpyExtensionArray
        ):
            return self._tagged("extension", value.tolist(), str(value.dtype))
        array = np.asarray(value)
        if array.dtype == object:
            return self._tagged("objects", array.ravel().tolist(), array.shape)
        if not any(array is known for known in self.arrays):
            self.arrays.append(array)
        return ["array", next(at for at, known in enumerate(self.arrays) if known is array)]


def decode(stored: Any, arrays: list[np.ndarray], shared: Callable[[str], object]) -> Any:
    """Rebuild what an `Encoder` gave. `shared` gives the values that it only named."""
    if not isinstance(stored, list):
        return stored
    tag, *parts = stored
    if tag == "array":
        array = arrays[parts[0]]
        return array if array.ndim else array[()]
    if tag == "plain":
        return parts[0]
    if tag == "shared":
        return shared(*parts)
    parts = [decode(part, arrays, shared) for part in parts]
    return _CONTAINERS[tag](parts) if tag in _CONTAINERS else _BUILDERS[tag](*parts)


def _fields_of(kind: Any) -> list[str] | None:
    """Name the arguments that rebuild a dataclass or a named tuple."""
    if not dataclasses.is_dataclass(kind):
        return getattr(kind, "_fields", None)
    fields = dataclasses.fields(kind)
    return [each.name for each in fields] if all(each.init for each in fields) else None


def _ours(module: str, name: str, values: dict[str, Any]) -> Any:
    kind = getattr(import_module(module), name) if module.startswith(_OURS) else None
    if not isinstance(kind, type) or kind.__module__ != module or _fields_of(kind) is None:
        raise TypeError(f"{module}.{name} is no dataclass of geotool.")
    return kind(**values)


def _frame(columns: list[Any], index: pd.Index, labels: pd.Index, shapes: Any, attrs: Any) -> Any:
    typed = {at: pd.Series(column, dtype=column.dtype) for at, column in enumerate(columns)}
    frame = pd.DataFrame(typed, range(len(index))).set_axis(index).set_axis(labels, axis=1)
    frame = frame if shapes is None else gpd.GeoDataFrame(frame, geometry=shapes)
    frame.attrs = attrs
    return frame


def _series(array: Any, index: pd.Index, name: Any) -> pd.Series:
    series: pd.Series = pd.Series(array, index, array.dtype, name)
    return gpd.GeoSeries(series) if isinstance(array, gpd.array.GeometryArray) else series


def _index(levels: list[Any], names: list[Any]) -> pd.Index:
    if len(levels) > 1:
        return pd.MultiIndex.from_arrays(levels, names=names)
    index: pd.Index = pd.Index(levels[0], dtype=levels[0].dtype, name=names[0], tupleize_cols=False)
    return index


_BUILDERS: dict[str, Callable[..., Any]] = {
    "categories": pd.Categorical.from_codes,
    "csr": sparse.csr_array,
    "dict": lambda keys, values: dict(zip(keys, values, strict=True)),
    "extension": pd.array,
    "frame": _frame,
    "index": _index,
    "missing": lambda is_time: pd.NaT if is_time else pd.NA,
    "objects": lambda items, shape: np.fromiter(items, object, len(items)).reshape(shape),
    "only": lambda array: pd.array(array)[0],
    "ours": _ours,
    "points": lambda xy, crs: gpd.points_from_xy(xy[:, 0], xy[:, 1], crs=crs),
    "range": lambda start, stop, step, name: pd.RangeIndex(start, stop, step, name=name),
    "series": _series,
    "shapes": lambda wkb, crs: gpd.array.from_wkb(np.array(wkb, dtype=object), crs),
    "zoned": lambda utc, zone: pd.DatetimeIndex(utc).tz_localize("UTC").tz_convert(zone).array,
}

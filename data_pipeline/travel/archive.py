"""The file in which a TravelTimes is kept. Reading one runs no code from it.

Format 1 is a zip archive of:

    header.json         the format's number, the vehicle, its mode, the scenario and the cut-off;
                        and, if known, the turnout and the figures of the legs off the road
    minutes.npy         the matrix or, if it is sparse, its stored values
    indices.npy         with indptr.npy, the rest of a sparse matrix in CSR form
    NAME.parquet        the tables origin_ids and destination_ids, and the two layers if known

Parquet holds one type a column, so columns of Python objects are stored as JSON text.
"""

import datetime
import decimal
import io
import json
import uuid
import zipfile
import zlib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import shapely
from scipy import sparse

from data_pipeline.errors import InputError
from data_pipeline.helicopters import HELICOPTERS
from data_pipeline.read.files import FilePath, damaged, local_path
from data_pipeline.read.limits import check_matrix_size

FORMAT = 1
_HEADER = "header.json"
_SIDES = {"origin_ids": "origins", "destination_ids": "destinations"}
_IF_KNOWN = ("turnout_min", "off_road_kmh", "start_off_road_min")
# Early files state no mode.
_MODE_OF_VEHICLE = {"ambulance": "drive", "walking": "walk", **dict.fromkeys(HELICOPTERS, "fly")}

# Types that JSON lacks are kept as {name: text}. A subclass stands before its base.
_TEXT_TYPES: dict[str, tuple[type, Callable[[str], Any]]] = {
    "timestamp": (datetime.datetime, pd.Timestamp),
    "date": (datetime.date, datetime.date.fromisoformat),
    "decimal": (decimal.Decimal, decimal.Decimal),
    "uuid": (uuid.UUID, uuid.UUID),
    "shape": (shapely.Geometry, shapely.from_wkt),
}


def write_archive(fields: Mapping[str, Any], path: FilePath) -> None:
    """Write the fields of a TravelTimes. An earlier file stays whole until this one is."""
    file = local_path(path)
    if file.suffix.lower() in (".csv", ".tsv", ".xls", ".xlsx", ".parquet", ".json"):
        raise InputError(
            f"{file.name} would not be a table: save writes geotool's own format. Call it "
            f"{file.stem}.times, or write a table with to_frame().to_csv(...)."
        )
    draft = file.with_name(f".{file.name}.{uuid.uuid4().hex}.part")
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        try:
            with zipfile.ZipFile(draft, "w") as archive:
                _write(fields, archive)
            draft.replace(file)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"{file} cannot be written: {error.strerror}. Check the path and the free space."
        ) from error


def _write(fields: Mapping[str, Any], archive: zipfile.ZipFile) -> None:
    tables = {}
    for ids, layer in _SIDES.items():
        tables[ids] = _as_table(fields[ids])
        if fields[layer] is not None:
            tables[layer] = fields[layer]
    header = {
        "format": FORMAT,
        "vehicle": fields["vehicle"],
        "mode": fields["mode"],
        "scenario": fields["scenario"],
        "max_min": None if fields["max_min"] is None else float(fields["max_min"]),
        **{name: float(fields[name]) for name in _IF_KNOWN if fields[name] is not None},
        "tables": {name: _describe(table) for name, table in tables.items()},
    }
    # Entries carry no date, so that the same matrix always gives the same bytes.
    archive.writestr(zipfile.ZipInfo(_HEADER), json.dumps(header))
    for name, table in tables.items():
        archive.writestr(zipfile.ZipInfo(f"{name}.parquet"), _to_parquet(table))
    matrix = fields["minutes"]
    arrays = {"minutes": matrix}
    if not isinstance(matrix, np.ndarray):
        arrays = {"minutes": matrix.data, "indices": matrix.indices, "indptr": matrix.indptr}
    for name, array in arrays.items():
        with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as stream:
            np.save(stream, array, allow_pickle=False)


def _as_table(ids: pd.Index) -> pd.DataFrame:
    levels = [ids.get_level_values(level) for level in range(ids.nlevels)]
    table = pd.concat([pd.Series(level, dtype=level.dtype) for level in levels], axis=1)
    return table.set_axis(pd.Index(ids.names, dtype=object, tupleize_cols=False), axis=1)


def _describe(table: pd.DataFrame) -> dict[str, Any]:
    """Note what a table of plain, numbered columns cannot say for itself."""
    crs = table.crs if isinstance(table, gpd.GeoDataFrame) else None
    return {
        "columns": [_encode(name) for name in table.columns],
        "kinds": [_kind(column) for _, column in table.items()],
        "geometry": table.geometry.name if isinstance(table, gpd.GeoDataFrame) else None,
        "crs": crs.to_wkt() if crs else None,
    }


def _kind(column: pd.Series) -> str:
    if isinstance(column.dtype, gpd.array.GeometryDtype):
        return "wkb"
    if isinstance(column.dtype, pd.CategoricalDtype):
        return "category"
    return "json" if column.dtype == object else "plain"


def _to_parquet(table: pd.DataFrame) -> bytes:
    columns = {}
    for position, (_, column) in enumerate(table.items()):
        stored = column.array
        if _kind(column) == "wkb":
            stored = shapely.to_wkb(stored)
        elif _kind(column) != "plain":
            stored = [json.dumps(_encode(value)) for value in column]
        columns[str(position)] = stored
    return bytes(pd.DataFrame(columns).to_parquet(index=False))


def _encode(value: object) -> Any:
    if isinstance(value, np.number | np.bool_):
        value = value.item()
    if value is None or value is pd.NA or value is pd.NaT:
        return None
    if isinstance(value, str | int | float):
        return value
    if isinstance(value, tuple):
        return {"tuple": [_encode(part) for part in value]}
    if isinstance(value, list):
        return [_encode(part) for part in value]
    for name, (kind, _) in _TEXT_TYPES.items():
        if isinstance(value, kind):
            return {name: str(value)}
    return str(value)


def _decode(stored: Any) -> Any:
    if isinstance(stored, list):
        return [_decode(part) for part in stored]
    if not isinstance(stored, dict):
        return stored
    [(name, value)] = stored.items()
    return tuple(_decode(value)) if name == "tuple" else _TEXT_TYPES[name][1](value)


def is_archive(file: Path) -> bool:
    """Recognise our file by its first entry, which even one that is cut short still has."""
    with file.open("rb") as stream:
        start = stream.read(30 + len(_HEADER))
    if len(start) < 30 + len(_HEADER):
        return b"PK\x03\x04".startswith(start[:4])
    return start.startswith(b"PK") and start.endswith(_HEADER.encode())


def read_archive(file: Path) -> dict[str, Any]:
    """Give the fields that `write_archive` wrote. Checksums show any damage."""
    try:
        with zipfile.ZipFile(file) as archive:
            header = json.loads(archive.read(_HEADER))
            if header["format"] > FORMAT:
                raise InputError(
                    f"{file} is in format {header['format']}, from a newer geotool; this one reads "
                    f"up to format {FORMAT}. Upgrade geotool, or compute the matrix again."
                )
            return _read(archive, header)
    except InputError:
        raise
    except (
        *(zipfile.BadZipFile, zlib.error, pa.ArrowException, OSError, EOFError),
        *(LookupError, RuntimeError, TypeError, ValueError),
    ) as error:
        raise damaged(file, error) from error


def _read(archive: zipfile.ZipFile, header: dict[str, Any]) -> dict[str, Any]:
    parts: dict[str, Any] = {
        name: _from_parquet(archive.read(f"{name}.parquet"), notes)
        for name, notes in header["tables"].items()
    }
    for ids, layer in _SIDES.items():
        parts[ids] = _as_index(parts[ids])
        if layer in parts:
            parts[layer].index = parts[ids]
    shape = (len(parts["origin_ids"]), len(parts["destination_ids"]))

    def array(name: str) -> Any:
        with archive.open(f"{name}.npy") as stream:
            return np.lib.format.read_array(stream, allow_pickle=False)

    if "indptr.npy" in archive.namelist():
        minutes = sparse.csr_array(tuple(map(array, ["minutes", "indices", "indptr"])), shape=shape)
        minutes.check_format()
    else:
        check_matrix_size(*shape)
        minutes = array("minutes")
    notes = {name: header[name] for name in ("vehicle", "scenario", "max_min")}
    notes |= {name: header.get(name) for name in _IF_KNOWN}
    notes["mode"] = header.get("mode", _MODE_OF_VEHICLE.get(header["vehicle"]))
    return {"minutes": minutes, **parts, **notes}


def _from_parquet(content: bytes, notes: dict[str, Any]) -> pd.DataFrame:
    table = pd.read_parquet(io.BytesIO(content))
    for position, kind in zip(table.columns, notes["kinds"], strict=True):
        if kind == "wkb":
            table[position] = gpd.GeoSeries.from_wkb(table[position], crs=notes["crs"])
        elif kind != "plain":
            decoded = [_decode(json.loads(text)) for text in table[position]]
            table[position] = pd.Series(decoded, dtype=object if kind == "json" else kind)
    table.columns = pd.Index(_decode(notes["columns"]), dtype=object, tupleize_cols=False)
    if notes["geometry"] is None:
        return table
    return gpd.GeoDataFrame(table.set_axis(list(table.columns), axis=1), geometry=notes["geometry"])


def _as_index(table: pd.DataFrame) -> pd.Index:
    if len(table.columns) > 1:
        return pd.MultiIndex.from_frame(table)
    ids = table.iloc[:, 0]
    return pd.Index(ids, dtype=ids.dtype, name=table.columns[0], tupleize_cols=False)

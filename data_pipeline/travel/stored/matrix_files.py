"""Travel times from a file: our own, or a table made in ArcGIS, QGIS or OSRM."""

import json
from collections.abc import Hashable, Mapping, Sequence
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from data_pipeline.arrays import Floats, Ints
from data_pipeline.errors import InputError, check_choice, listed
from data_pipeline.read.files import content_suffix, damaged, existing_file
from data_pipeline.read.limits import check_matrix_size
from data_pipeline.read.readings import note
from data_pipeline.read.tables import values
from data_pipeline.read.tables.names import find_column, missing_column, named_columns, words
from data_pipeline.read.tables.records import Records
from data_pipeline.read.tables.table import DecimalMark, FileOptions, TableSource, load_table
from data_pipeline.read.text import read_utf8
from data_pipeline.read.vector.formats import load_vector_file
from data_pipeline.read.vector.layers import LayerSource
from data_pipeline.travel.archive import is_archive, read_archive
from data_pipeline.travel.stored.layer_ids import IdKey, Side, rows_are_demand, with_layers
from data_pipeline.travel.stored.stand_ins import UNITS_PER_MINUTE, in_minutes
from data_pipeline.travel.times import TravelTimes

_UNIT_WORDS = {
    "milliseconds": {"ms", "msec", "millis", "milliseconds"},
    "seconds": {
        *("s", "sec", "secs", "seconds", "sek", "sekunden", "sekunder", "secondes", "seg"),
        *("segundos", "secondi", "seconden"),
    },
    "minutes": {"min", "mins", "minutes", "minuten", "minuter", "minutos", "minuti"},
    "hours": {"h", "hr", "hrs", "hours", "stunden", "heures", "horas", "ore", "uren"},
    "days": {"days", "tage", "jours", "dias", "giorni", "dagen"},
}
# OSRM's durations are in seconds, and QNEAT's costs in seconds or metres. Others use minutes.
_UNCLEAR_WORDS = {"duration", "durations", "cost"}
_ORIGINS = ("origin", "from", "source", "start", "input", "facility", "site", "base", "station")
_DESTINATIONS = ("destination", "dest", "to", "target", "end", "incident", "demand", "cell")
_TIMES = (
    *("minutes", "time", "travel_time", "total_travel_time", "total_time", "total_minutes"),
    *("total_drive_time", "drive_time", "total_trav", "total_minu", "total_cost", "cost"),
)
_USUAL_NAMES = {
    "origin": [f"{side}_{what}" for what in ("name", "id", "oid", "") for side in _ORIGINS],
    # A shapefile cuts DestinationID to ten letters.
    "destination": [
        *(f"{side}_{what}" for what in ("name", "id", "oid", "") for side in _DESTINATIONS),
        "destinatio",
    ],
    "time": list(_TIMES),
}
_LAYER_SUFFIXES = (".gpkg", ".shp", ".dbf", ".geojson", ".fgb", ".parquet", ".gdb", ".zip")
_UNREACHABLE = r"(?i)^(-+|#?n/?a|nan|none|<?null>?|\+?inf(inity)?|∞|unreachable)$"


def read_times(
    source: TableSource,
    *,
    units: Literal["milliseconds", "seconds", "minutes", "hours", "days"] | None = None,
    columns: Mapping[str, str] | None = None,
    origins: LayerSource | None = None,
    destinations: LayerSource | None = None,
    layer: str | None = None,
    encoding: str | None = None,
    decimal: DecimalMark | None = None,
    origin_id: IdKey | None = None,
    destination_id: IdKey | None = None,
    rows: Literal["origins", "destinations"] | None = None,
    unreachable: float | Sequence[float] | None = None,
) -> TravelTimes:
    """Read travel times that `TravelTimes.save` wrote, or that another program made.

    A long table has a row for each trip, as from ArcGIS and QGIS. A wide one has a row for each
    origin, with its id first, and a column for each destination. OSRM's JSON is read too. Trips
    that are blank or absent are unreachable, and so is whatever is in a layer and not in the
    matrix. Ids are kept as given.

    Args:
        source: A file, or a DataFrame.
        units: "milliseconds", "seconds", "minutes", "hours" or "days". By default it is what the
            column's name says, seconds for OSRM's JSON, and otherwise minutes.
        columns: A long table's own names for "origin", "destination" and "time".
        origins: The layer of sites, matched by id, so that a plan can draw itself.
        destinations: The layer of demand, likewise.
        layer: The layer or sheet, where the file has several.
        encoding: The code page, such as "cp1250", where it is guessed wrongly.
        decimal: "." or ",", for a file in which 1,234 could be read either way.
        origin_id: The column of `origins` that holds the matrix's ids; or 0 or 1, if the matrix
            numbers the layer's rows from there. By default the ids are looked for.
        destination_id: The same for `destinations`.
        rows: What a wide table's rows are. By default origins, unless the layers say otherwise.
        unreachable: The numbers that stand for no route, such as 9999, or `[]` if none does. By
            default the usual ones are looked for, with a warning.

    Returns:
        The matrix, in minutes.
    """
    check_choice("units", units or "minutes", UNITS_PER_MINUTE)
    check_choice("rows", rows or "origins", ("origins", "destinations"))
    sides = [
        None if given is None else Side.read(name, given, key)
        for name, given, key in [
            ("origin", origins, origin_id),
            ("destination", destinations, destination_id),
        ]
    ]
    options = FileOptions(columns=columns, layer=layer, encoding=encoding, decimal=decimal)
    file = None if isinstance(source, pd.DataFrame) else existing_file(source)
    if file is not None and file.is_file() and is_archive(file):
        times = TravelTimes(**read_archive(file))
        return with_layers(times, sides, str(file), has_own_ids=True)
    if file is not None and content_suffix(file) == ".json":
        name, table = str(file), _from_osrm(file, sides[::-1] if rows == "destinations" else sides)
    else:
        if file is not None and content_suffix(file) in _LAYER_SUFFIXES:
            records = load_vector_file(file, options)
        else:
            expected = [name for names in _USUAL_NAMES.values() for name in names]
            records = load_table(source, expected, **options)
        name, table = records.source, _from_table(records.without_faults(), columns, units)
    is_turned = rows == "destinations"
    if rows is None and table.corner is not None:
        is_turned = rows_are_demand(table.trips.axes, table.corner, sides, name)
    trips = table.trips.T if is_turned else table.trips
    minutes = in_minutes(trips, units or table.units, unreachable, name)
    if file is not None:
        size = f"{len(trips):,} origins × {len(trips.columns):,} destinations"
        note(file, units=units or table.units or "minutes, as none is stated", matrix=size)
        note(file, turned="its rows are the destinations" if is_turned else None)
    times = TravelTimes(minutes=minutes, origin_ids=trips.index, destination_ids=trips.columns)
    return with_layers(times, sides, name, has_own_ids=table.has_own_ids)


class _Table(NamedTuple):
    """Times as the file has them, with their unit if it is known. A wide table has a `corner`."""

    trips: pd.DataFrame
    units: str | None
    corner: Hashable | None = None
    has_own_ids: bool = False


def _from_osrm(file: Path, sides: list[Side | None]) -> _Table:
    """Read the answer of the table service. It has no ids, so layers lend theirs in order."""
    try:
        amounts = np.array(json.loads(read_utf8(file))["durations"], dtype=float, ndmin=2)
    except (KeyError, TypeError) as error:
        raise InputError(f'{file} has no "durations", as OSRM\'s table service gives.') from error
    except ValueError as error:
        raise damaged(file, error) from error
    trips = pd.DataFrame(amounts)
    for axis, side in zip(("index", "columns"), sides, strict=True):
        if side is not None:
            if len(side.layer) != len(getattr(trips, axis)):
                raise InputError(
                    f"{file} has shape {amounts.shape}, but there are {len(side.layer):,} "
                    f"{side.name}s. It has no ids, so give the layer that it was computed from."
                )
            setattr(trips, axis, side.layer.index)
    return _Table(trips, "seconds", has_own_ids=True)


def _from_table(records: Records, columns: Mapping[str, str] | None, units: str | None) -> _Table:
    frame = records.frame
    if frame.empty:
        raise InputError(f"{records.source} has no rows. Export it again, with its data.")
    found = {role: find_column(frame, names) for role, names in _USUAL_NAMES.items()}
    found["time"] = found["time"] or _find_time(frame)
    found |= named_columns(frame, columns, records.source, list(_USUAL_NAMES))
    missing = [role for role, column in found.items() if column is None]
    if not missing:
        records.note(**found)
        units = units or _units_by_name(found["time"], records.source)
        # Whoever names the column has looked at it.
        return _Table(
            _from_long(records, found), units or ("minutes" if "time" in (columns or ()) else None)
        )
    # A wide table's corner may say anything, but its other columns are named by ids.
    if columns or {found["destination"], found["time"]} - {None, frame.columns[0]}:
        example = json.dumps(dict.fromkeys(missing, "..."))
        raise missing_column(records.source, f"the {' or the '.join(missing)}", frame, example)
    return _Table(_from_wide(records), None, corner=frame.columns[0])


def _find_time(frame: pd.DataFrame) -> Hashable | None:
    hints = {"time", "traveltime", "duration", "durations", "minutes", "seconds", "hours"}
    found = [column for column in frame.columns if hints.intersection(words(column))]
    return found[0] if len(found) == 1 else None


def _units_by_name(column: Hashable, source: str) -> str | None:
    for units, spellings in _UNIT_WORDS.items():
        if spellings.intersection(words(column)):
            return units
    if _UNCLEAR_WORDS.intersection(words(column)):
        raise InputError(
            f'Column {column!r} of {source} does not say its unit. Pass units="seconds", as OSRM '
            'and QNEAT write, or units="minutes" or units="hours".'
        )
    return None


def _from_long(records: Records, columns: Mapping[str, Hashable]) -> pd.DataFrame:
    row, origin_ids = _distinct_ids(records, columns["origin"])
    column, destination_ids = _distinct_ids(records, columns["destination"])
    check_matrix_size(len(origin_ids), len(destination_ids), computed=False)
    trips = _amounts(records, [columns["time"]])[:, 0]
    amounts = np.full((len(origin_ids), len(destination_ids)), np.nan)
    amounts[row, column] = trips
    clashes = np.fmin(amounts[row, column], np.inf) != np.fmin(trips, np.inf)
    if clashes.any():
        raise InputError(
            f"{records.source} gives two different times for the same trip "
            f"({records.name_rows(clashes)}). Keep one row for each origin and destination."
        )
    return pd.DataFrame(amounts, origin_ids, destination_ids, copy=False)


def _from_wide(records: Records) -> pd.DataFrame:
    frame = records.frame
    if not records.from_file and pd.api.types.is_numeric_dtype(frame.iloc[:, 0]):
        origin_ids, destinations = frame.index, frame.columns
    else:
        _, origin_ids = _distinct_ids(records, frame.columns[0])
        destinations = frame.columns[1:]
        is_square = len(frame) == len(frame.columns)
        has_no_ids = values.looks_like_number(str(frame.columns[0])) or (
            is_square
            and values.matches(values.as_text(frame.iloc[:, 0]), r"^0([.,]0*)?$")[0]
            and not pd.api.types.is_integer_dtype(origin_ids)
        )
        if has_no_ids or len(origin_ids) < len(frame) or len(destinations) == 0:
            raise InputError(
                f"{records.source} is not a matrix with the destinations' ids in its first row and "
                "each origin's id once in its first column. If it has a row for each trip, pass "
                'columns={"origin": "...", "destination": "...", "time": "..."}. Its columns are '
                f"{listed(frame.columns)}."
            )
    amounts = _amounts(records, list(destinations))
    if records.is_text:
        destinations = pd.Index(values.parse_ids(values.as_text(destinations.to_series())))
    return pd.DataFrame(amounts, origin_ids, destinations, copy=False)


def _distinct_ids(records: Records, column: Hashable) -> tuple[Ints, pd.Index]:
    """Give each row's position among the ids, and the ids in the order of their first mention."""
    positions, ids = pd.factorize(records.frame[column])
    if (positions < 0).any():
        raise InputError(
            f"Column {column!r} of {records.source} is blank in "
            f"{records.name_rows(positions < 0)}. Fill in the id, or remove the row."
        )
    typed = values.parse_ids(values.as_text(pd.Series(ids))) if records.is_text else ids
    return positions, pd.Index(typed).rename(None)


def _amounts(records: Records, columns: list[Hashable]) -> Floats:
    """Read columns as numbers, with NaN for no route. Anything else in a cell is refused."""
    cells = records.frame[columns]
    if all(map(pd.api.types.is_numeric_dtype, cells.dtypes)):
        return np.array(cells.to_numpy(dtype=float, na_value=np.nan))
    text = pa.concat_arrays([values.as_text(column) for _, column in cells.items()])
    amounts = values.parse_numbers(text, records.decimal_for(text, "the times"))
    unread = np.flatnonzero(np.isnan(amounts))
    wrong = unread[~values.matches(text.take(unread).fill_null("-"), _UNREACHABLE)]
    if len(wrong):
        column, row = divmod(int(wrong[0]), len(cells))
        raise InputError(
            f"Row {records.rows[row]} of {records.source} has {text[wrong[0]].as_py()!r} in column "
            f"{columns[column]!r}. A time must be a number, or blank for unreachable."
        )
    return np.ascontiguousarray(amounts.reshape(len(columns), len(cells)).T)

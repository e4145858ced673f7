"""Call logs: where, when and how severe."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import geopandas as gpd
import pandas as pd

from data_pipeline.errors import InputError, listed, warn
from data_pipeline.geodesy import as_points
from data_pipeline.read import values
from data_pipeline.read.dates import parse_times
from data_pipeline.read.layers import LayerSource, finished, load_features
from data_pipeline.read.names import find_column, key, missing_column, with_standard_names, words
from data_pipeline.read.places import CrsLike
from data_pipeline.read.points import without_bad_rows
from data_pipeline.read.records import Records

_MARGIN_KM = 25
_TIME = ("time", "timestamp", "datetime", "zeitpunkt", "uhrzeit", "zeit", "heure", "hora", "ora")
_DATE = ("date", "datum", "fecha", "data")
_SEVERITY = (
    *("severity", "priority", "triage", "urgency", "acuity", "schweregrad", "priorität"),
    *("dringlichkeit", "gravité", "priorité", "gravedad", "prioridad", "gravità", "codice"),
)
_SEVERITY_WORDS = {
    "red": "red r critical severe serious high urgent emergency immediate lifethreatening major "
    "rot rouge rojo rosso vermelho rood hoch grave alta",
    "green": "green g minor low mild routine nonurgent nonemergency noncritical "
    "grun gruen vert verde groen niedrig leicht leger leve lieve baja",
}
_LOOKS_LIKE_DATE = r"\d[-./]\d\d?[-./]\d|\d{4}.*\pL{3}|\pL{3}.*\d{4}|^[34]\d{4}([.,]\d+)?$"


def read_incidents(
    source: LayerSource,
    *,
    region: LayerSource | None = None,
    crs: CrsLike = None,
    columns: Mapping[str, str] | None = None,
    layer: str | None = None,
    keep_strays: bool = False,
    encoding: str | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
    time_zone: str | None = None,
    severity: Mapping[Any, str] | None = None,
) -> gpd.GeoDataFrame:
    """Read a call log as points, with `time` and `severity` where it has them, and its columns.

    Places are read as in `read_points`, which explains the other options. An incident whose time
    cannot be read is kept, and a DataWarning names it.

    Args:
        columns: As in `read_points`, and also "time", "date" and "severity".
        day_first: Whether 01/02/2024 is in February, where the column does not show it.
        time_zone: The zone in which to give the times, such as "Europe/Zurich".
        severity: Your own codes, each mapped to "red" or "green", such as `{1: "red"}`.
    """
    records = load_features(
        source,
        layer=layer,
        crs=crs,
        columns=columns,
        roles=("time", "date", "severity"),
        encoding=encoding,
        decimal=decimal,
    )
    records = without_bad_rows(records, region, _MARGIN_KM, keep_strays)
    found = {
        "time": _times(records, day_first, time_zone),
        "severity": _severity(records, severity),
    }
    frame = with_standard_names(records.frame, ["impervious", "first_aid"], {})
    for name, column in found.items():
        if column is not None:
            frame = with_standard_names(frame, [name], _replaced(records, name))
            frame[name] = column
    return as_points(finished(replace(records, frame=frame)))


def _replaced(records: Records, role: str) -> dict[str, Hashable]:
    """Move aside a column that has one of our names, where the user gave its role to another."""
    return {role: records.named[role]} if role in records.named else {}


def _times(records: Records, day_first: bool | None, time_zone: str | None) -> pd.Series | None:
    frame = records.frame
    used = _time_columns(frame, records.named)
    if not used:
        return None
    name = f"column {used[0]!r} of {records.source}"
    clock = frame[used[1]] if len(used) > 1 else None
    times = parse_times(
        frame[used[0]], name=name, clock=clock, day_first=day_first, time_zone=time_zone
    )
    unread = times.isna().to_numpy()
    if unread.any():
        examples = listed(frame[used][unread].head(2).astype(object).to_numpy().ravel())
        warn(
            f"The time in {name} is missing or cannot be read ({examples}) in "
            f"{records.name_rows(unread)}. These incidents are kept, with no time. If another "
            'column holds it, pass columns={"date": "...", "time": "..."}.',
            rows=records.report(unread, "no readable time"),
            name="rows_without_time",
        )
    return times


def _time_columns(frame: pd.DataFrame, named: Mapping[str, Hashable]) -> list[Hashable]:
    """Find the column with the date, followed by that with the time of day if it is another."""
    time = named.get("time", find_column(frame, _TIME))
    if time is not None and "date" not in named and _holds(frame[time], _LOOKS_LIKE_DATE):
        is_on_day_zero = _holds(frame[time], r"\b(1899|1900)\b")
        if not is_on_day_zero:
            return [time]
    date = named.get("date") or _date_column(frame)
    if time is None and date is not None:
        clocks = (each for each in frame.columns if each != date and set(_TIME) & set(words(each)))
        partner = [word for word in words(date) if word not in _DATE]
        time = next((each for each in clocks if _is_clock_of(frame[each], partner)), None)
        if _holds(frame[date], r"\d:\d\d") and not _holds(frame[date], "00:00:00|12:00:00 AM"):
            time = None
    return [column for column in dict.fromkeys([date, time]) if column is not None]


def _date_column(frame: pd.DataFrame) -> Hashable | None:
    usual = find_column(frame, _DATE[:-1])  # "Data" is a date only if it looks like one.
    if usual is not None:
        return usual
    hints = {*_DATE, *_TIME, "dt", "dttm", "received", "created", "when"}
    for column in frame.columns:
        is_hinted = hints & set(words(column)) or key(column).endswith(("date", "datum", "zeit"))
        if is_hinted and "birth" not in key(column) and _holds(frame[column], _LOOKS_LIKE_DATE):
            return column  # type: ignore[no-any-return]
    return None


def _is_clock_of(column: pd.Series, date_words: list[str]) -> bool:
    """Tell "Call time", which goes with "Call date", from "Response time", which does not."""
    own_words = [word for word in words(column.name) if word not in _TIME]
    return own_words in (date_words, ["call"], ["of", "day"]) and _holds(column, r"\d[:h]\d\d")


def _holds(column: pd.Series, pattern: str) -> bool:
    """Tell whether most of a column's first values match."""
    found = values.matches(values.as_text(column.dropna().head(100)), pattern)
    return bool(2 * found.sum() > len(found))


def _severity(records: Records, mapping: Mapping[Any, str] | None) -> pd.Series | None:
    column = records.named.get("severity", find_column(records.frame, _SEVERITY))
    if column is None:
        if mapping:
            example = '{"severity": "..."}'
            raise missing_column(records.source, "the severity", records.frame, example)
        return None
    levels = {word: level for level, text in _SEVERITY_WORDS.items() for word in text.split()}
    for code, level in (mapping or {}).items():
        if key(level) not in _SEVERITY_WORDS:
            raise InputError(f'severity maps {code!r} to {level!r}. Map it to "red" or "green".')
        levels[_severity_key(code)] = key(level)
    given = records.frame[column].astype(object)
    known = {code: levels.get(_severity_key(code)) for code in given.dropna().unique()}
    unknown = [code for code, level in known.items() if level is None]
    if unknown:
        warn(
            f"Column {column!r} of {records.source} has severities that are not known: "
            f"{listed(unknown)}. They are kept as they stand. For a model that needs them, say "
            f'which are "red" and which "green", such as severity={{"{unknown[0]}": "red"}}.'
        )
    return given.map({code: level or code for code, level in known.items()}).infer_objects()


def _severity_key(code: object) -> str:
    """Make 1, 1.0 and "1" the same code, and "Code Red" the same as "red"."""
    plain = key(str(code).removesuffix(".0"))
    return plain.removeprefix("codice").removeprefix("code") or str(code)

"""Dispatch logs: a row for each unit sent, with its time stamps."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Literal

import geopandas as gpd
import numpy as np
import pandas as pd

from data_pipeline.arrays import Bools
from data_pipeline.errors import InputError, check_choice, warn
from data_pipeline.geodesy import CrsLike, as_points
from data_pipeline.read.readings import note
from data_pipeline.read.tables.dates import parse_times
from data_pipeline.read.tables.names import missing_column, with_standard_names
from data_pipeline.read.tables.records import Records
from data_pipeline.read.tables.stamps import ROLES, STAMPS, durations_min, find_roles, is_clock
from data_pipeline.read.tables.table import DecimalMark
from data_pipeline.read.vector.joined_logs import join_logs
from data_pipeline.read.vector.layers import LayerSource, finished, load_features
from data_pipeline.read.vector.points import without_bad_rows

Clock = Literal["call", "dispatch", "travel"]
CLOCK_WORDS: dict[Clock, str] = {
    "call": "from the call",
    "dispatch": "from dispatch",
    "travel": "from setting off",
}
_STARTS = {"call": "received", "dispatch": "dispatched", "travel": "en_route"}
_MARGIN_KM = 25
_DAY = pd.Timedelta(days=1)
_TOO_LONG = "with a stamp over a day before the arrival"


def read_responses(
    source: LayerSource | Sequence[LayerSource],
    *,
    region: LayerSource | None = None,
    crs: CrsLike = None,
    columns: Mapping[str, str] | None = None,
    layer: str | None = None,
    keep_strays: bool = False,
    encoding: str | None = None,
    decimal: DecimalMark | None = None,
    day_first: bool | None = None,
    time_zone: str | None = None,
) -> gpd.GeoDataFrame:
    """Read a dispatch log, with a row for each unit sent.

    Columns are found by their usual names, such as "On Scene DtTm". A log with only a response
    time, in minutes, seconds or h:mm:ss, works too. Units that were cancelled, and stamps that are
    missing, run backward or give a time of zero, are kept, marked, and counted in a DataWarning.

    Args:
        source: A table with coordinates, or a layer; or a list of them, such as one for each year.
        region: The study area, which shows up misplaced calls.
        crs: The CRS of projected coordinates, where the source does not give it.
        columns: The file's own names: as in `read_points`, for any column under Returns, for
            "response_s" in seconds, for "date" where the stamps are only times of day, and for a
            "status" that marks cancelled units.
        layer: The layer or sheet, where the file has several.
        keep_strays: Keep calls however far away they lie.
        encoding: The code page, such as "cp1250", where it is guessed wrongly.
        decimal: "." or ",", for a file in which 1,234 could be read either way.
        day_first: Whether 01/02/2024 is in February, where the stamps do not show it.
        time_zone: The zone of the stamps. With it, a response across a clock change is right.

    Returns:
        Points with the file's columns. Those that it has are named call, unit, priority, received,
        dispatched, en_route, on_scene, to_hospital, at_hospital, available and response_min. `flaw`
        says what is wrong with a row, if anything.
    """
    if isinstance(source, Sequence) and not isinstance(source, str):
        options = {name: value for name, value in locals().items() if name != "source"}
        return join_logs([read_responses(each, **options) for each in source])
    records = load_features(
        source,
        layer=layer,
        crs=crs,
        columns=columns,
        roles=ROLES,
        encoding=encoding,
        decimal=decimal,
    )
    records = without_bad_rows(records, region, _MARGIN_KM, keep_strays)
    found = find_roles(records)
    if records.from_file:
        note(records.source, **{role: f"column {name!r}" for role, name in found.items()})
    read = _stamps(records, found, day_first, time_zone)
    if "on_scene" not in read or not read.keys() & _STARTS.values():
        role = next((role for role in ("response_min", "response_s") if role in found), None)
        if role is None:
            example = '{"dispatched": "...", "on_scene": "..."} or {"response_min": "..."}'
            what = "the start and the arrival of a response, nor for a response time"
            raise missing_column(records.source, what, records.frame, example)
        read["response_min"] = durations_min(records, found[role], in_seconds=role == "response_s")
    named = {role: found[role] for role in ("call", "unit", "priority", *read) if role in found}
    frame = with_standard_names(records.frame, dict.fromkeys([*named, *read]), named)
    if "priority" in named and named["priority"] not in frame:
        frame[named["priority"]] = frame["priority"]  # A filter may ask for it by its own name.
    frame = frame.assign(**{role: column.array for role, column in read.items()})
    log = as_points(finished(replace(records, frame=frame)))

    cancelled = np.zeros(len(log), dtype=bool)
    if "status" in found:
        cancelled = _cancelled(records.frame[found["status"]], str(found["status"]))
    log["flaw"] = _flaws(log, cancelled)
    if (flawed := log["flaw"].notna().to_numpy()).any():
        warn(
            f"Of the {len(log):,} rows of {records.source}, these time no arrival: "
            f"{_counted(log['flaw'])}. They are kept, each with its `flaw`.",
            rows=records.report(flawed, log["flaw"].to_numpy()[flawed]),
            name="responses_flawed",
        )
    return log


def _stamps(
    records: Records, found: Mapping[str, Hashable], day_first: bool | None, time_zone: str | None
) -> dict[str, pd.Series]:
    """Read every stamp. A time of day takes the call's date, or the next one past midnight."""
    frame = records.frame.reset_index(drop=True)
    given = {role: frame[found[role]] for role in STAMPS if role in found}
    clocks = [role for role, column in given.items() if is_clock(column)]
    if "date" in found and not given.keys() & _STARTS.values():
        given = {"received": frame[found["date"]], **given}

    def parsed(role: str, column: pd.Series, clock: pd.Series | None = None) -> pd.Series:
        name = f"column {found.get(role, found.get('date'))!r} of {records.source}"
        return parse_times(column, name=name, clock=clock, day_first=day_first, time_zone=time_zone)

    stamps = {role: parsed(role, column) for role, column in given.items() if role not in clocks}
    for role in clocks:
        first, own = next(iter(stamps.values()), None), found.get(f"{role} date")
        if first is None or own is not None:
            if (own := found.get("date") if own is None else own) is None:
                example = '{"date": "..."}'
                raise missing_column(records.source, "the date of its times", frame, example)
            stamps[role] = parsed(role, frame[own], given[role]).mask(given[role].isna())
        else:
            stamp = parsed(role, first.dt.strftime("%Y-%m-%d"), given[role])
            stamps[role] = stamp.mask(first - stamp > _DAY / 2, stamp + _DAY).mask(
                given[role].isna()
            )
    if time_zone is None and any(str(stamp.dt.tz) == "UTC" for stamp in stamps.values()):
        warn(
            f"The stamps of {records.source} are given in UTC, and so are their hours of the day. "
            'For local hours, name the zone, such as time_zone="Europe/Zurich".'
        )
    if len({stamp.dt.tz is None for stamp in stamps.values() if stamp.notna().any()}) > 1:
        raise InputError(
            f"{records.source} has stamps both with and without a zone. Name the zone of those "
            'without, such as time_zone="Europe/Zurich".'
        )
    return {role: stamp for role, stamp in stamps.items() if stamp.notna().any()}


def _cancelled(status: pd.Series, name: str) -> Bools:
    """A status says so in words. In a column named for it, anything but a no does."""
    text = status.astype("string").str.strip().str.casefold().fillna("")
    if "cancel" in name.casefold():
        return ~text.isin(["", "0", "0.0", "n", "no", "false", "f"]).to_numpy(bool)
    return text.str.contains("cancel|stood down|stand down|storn|annul").to_numpy(bool)


def _flaws(log: pd.DataFrame, cancelled: Bools) -> pd.Series:
    flaws: dict[str, Bools | pd.Series] = {"cancelled": cancelled}
    starts = [log[stamp] for stamp in _STARTS.values() if stamp in log]
    if "on_scene" in log and starts:
        arrival = log["on_scene"]
        flaws["never on scene (cancelled, or no stamp)"] = arrival.isna()
        flaws["with no stamp before the arrival"] = np.all([s.isna() for s in starts], axis=0)
        flaws["with stamps that run backward"] = np.any([arrival < s for s in starts[:2]], axis=0)
        flaws[_TOO_LONG] = np.any([arrival - s > _DAY for s in starts], axis=0)
        flaws["with a time of zero"] = np.any([arrival == s for s in starts[:2]], axis=0)
    else:
        flaws["with no response time"] = ~np.isfinite(log["response_min"])
        flaws["with a time below zero"] = log["response_min"] < 0
        flaws["with a time of zero"] = log["response_min"] == 0
    names = np.select([np.asarray(rows) for rows in flaws.values()], list(range(len(flaws))), -1)
    return pd.Series(list(flaws)).reindex(names).set_axis(log.index)


def _counted(reasons: pd.Series) -> str:
    return "; ".join(f"{count:,} {why}" for why, count in reasons.value_counts().items())


def first_arrivals(log: LayerSource, *, clock: Clock | None = None) -> gpd.GeoDataFrame:
    """Time each call by the first unit on scene.

    To time one kind of unit, pass only its rows. Calls that no sound row times are left out, and
    a DataWarning counts them by their reason.

    Args:
        log: The table of `read_responses`, some of its rows, or a file for it to read.
        clock: Where the minutes start: at the "call" (the default), at the call's first
            "dispatch", or when the arriving unit set off ("travel"). For a log that has only a
            response time, it says what that time measures.

    Returns:
        A row for each call, by its id: the first unit's row, with `time` (when the call came),
        `response_min` and `clock`.
    """
    check_choice("clock", clock, [None, *CLOCK_WORDS])
    if not (isinstance(log, gpd.GeoDataFrame) and "flaw" in log):
        log = read_responses(log)
    if log.empty:
        raise InputError("The log has no rows. Check the filter that chose them.")
    rows = log.reset_index(drop=True)
    stamps = [stamp for stamp in _STARTS.values() if stamp in rows]
    ids = _call_ids(log, stamps)
    call = pd.Series(pd.factorize(ids)[0])
    if "on_scene" in rows:  # A stand-in such as 1900-01-01 must start no clock.
        arrival = rows["on_scene"].groupby(call).transform("min")
        rows = rows.assign(**{s: rows[s].mask(arrival - rows[s] > _DAY) for s in stamps})
    reason = rows["flaw"].astype(object)
    if "on_scene" in rows and stamps:
        clock = clock or "call"
        if (stamp := _STARTS[clock]) not in rows:
            possible = next(name for name, start in _STARTS.items() if start in rows)
            raise InputError(
                f"The log has no `{stamp}` stamp, where clock={clock!r} starts. Name its column in "
                f'read_responses with columns={{"{stamp}": "..."}}, or pass clock={possible!r}.'
            )
        start = rows[stamp] if clock == "travel" else rows[stamp].groupby(call).transform("min")
        minutes, order = (rows["on_scene"] - start).dt.total_seconds() / 60, rows["on_scene"]
    else:
        minutes = order = rows["response_min"]
    ranked = pd.DataFrame({"flawed": reason.notna(), "order": order}).sort_values(
        ["flawed", "order"], kind="stable"
    )
    first = call[ranked.index].drop_duplicates().sort_values().index
    reason = reason.mask(reason.isna() & minutes.isna(), "with no stamp at the clock's start")
    reason = reason.mask(reason.isna() & (minutes <= 0), "with no time above zero on this clock")

    calls = rows.assign(response_min=minutes, clock=clock, flaw=reason)
    if stamps:
        calls["time"] = rows[stamps].min(axis=1).groupby(call).transform("min")
    calls = calls.loc[first].set_axis(pd.Index(ids.iloc[first], name=ids.name))
    timed = calls["flaw"].isna()
    if not timed.any():
        raise InputError(f"No call can be timed: {_counted(calls['flaw'])}. Try another clock.")
    if not timed.all():
        warn(
            f"Left out {(~timed).sum():,} of {len(calls):,} calls, which no unit times: "
            f"{_counted(calls['flaw'])}.",
            rows=calls[~timed].drop(columns="call", errors="ignore"),
            name="calls_not_timed",
        )
    return calls[timed].drop(columns=["call", "flaw"], errors="ignore")


def _call_ids(log: gpd.GeoDataFrame, stamps: list[str]) -> pd.Series:
    """Say which call each row belongs to. A number that is used again much later is a new call."""
    if "call" not in log:
        ids = log.index.to_series()
        if "unit" not in log or not stamps:
            return ids
        keys = [log[stamps[0]], log.geometry.x, log.geometry.y]
        together = ids.groupby([key.to_numpy() for key in keys]).transform("first").fillna(ids)
        warn(
            f"The log has units but no call id, so rows with one place and `{stamps[0]}` time were "
            f"taken as one call: {together.nunique():,} calls in {len(log):,} rows. Name "
            'the id column in read_responses with columns={"call": "..."}.'
        )
        return together.astype(ids.dtype).rename(None)
    ids = log["call"]
    if ids.isna().any():
        raise InputError(f"{ids.isna().sum():,} rows have no call id. Give each one, or drop them.")
    if not stamps:
        return ids
    latest = log[[*stamps, *log.columns.intersection(["on_scene"])]].max(axis=1)
    rows = pd.DataFrame({"call": ids.array, "time": latest.array}).sort_values("time")
    is_new = rows.groupby("call")["time"].diff() > _DAY / 2
    use = is_new.groupby(rows["call"]).cumsum().sort_index().to_numpy()
    if not use.any():
        return ids
    warn(
        f"{is_new.sum():,} call ids are used again over 12 hours later, such as "
        f"{ids[use > 0].iloc[0]}. Each use counts as a call of its own, with (2), (3) after its id."
    )
    return ids.astype(str) + np.where(
        use > 0, " (" + (use + 1).astype(str).astype(object) + ")", ""
    )

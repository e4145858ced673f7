"""The calls of a simulation: their moments on one clock, and their priorities."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd

from data_pipeline.arrays import Bools, Floats, Ints
from data_pipeline.demand.periods import find_breaks
from data_pipeline.errors import InputError, check_choice, check_number, listed, warn
from data_pipeline.read.tables.dates import parse_times
from data_pipeline.read.vector.incidents import read_incidents
from data_pipeline.read.vector.layers import LayerSource
from data_pipeline.read.vector.placeholders import date_only
from data_pipeline.read.vector.responses import first_arrivals
from geotool.response.casualties.columns import as_text, read_rows, text
from geotool.response.fleet.options import Priorities
from geotool.response.fleet.shifts import DAY_MIN, Calendar

_COLUMNS = [
    *("time", "priority", "severity", "district", "simulated"),
    *("call_handling_min", "turnout_min", "on_scene_min", "transport", "handover_min"),
]
_COLOURS = ["red", "yellow", "green"]
# Numbers beyond twenty years of minutes are dates in disguise: 20240131, or Unix time.
_MOST_MINUTES = 1.05e7


class Priority(NamedTuple):
    """A class of calls. Where `types` are given, only those vehicles answer it."""

    name: str
    within_min: float
    speed_factor: float = 1.0
    types: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class CallLog:
    """The calls. The arrays follow `table`.

    Attributes:
        given: Every call in the user's order, with the `reason` why it cannot be played, if any.
        order: The positions of those that can be: by time, then by priority.
        table: Their rows.
        minute: The minutes that have passed since the calendar's origin.
        clock_min: The time of day on the wall clock.
        priority: The position among `priorities`, of which the first is the most urgent.
    """

    given: pd.DataFrame
    order: Ints
    table: pd.DataFrame
    minute: Floats
    clock_min: Floats
    priority: Ints
    priorities: list[Priority]
    calendar: Calendar

    @property
    def hour(self) -> Ints:
        """The hour of the day."""
        return (self.clock_min // 60).astype(np.intp)

    def observed_in_time(self, clock: str) -> Bools | None:
        """Mark the calls that were in time in reality, if all were timed on this clock."""
        table = self.table
        if "response_min" not in table or "clock" not in table or table["clock"].ne(clock).any():
            return None
        limits = np.array([each.within_min for each in self.priorities])[self.priority]
        return np.asarray(table["response_min"].to_numpy(float) <= limits)


def read_calls(
    source: LayerSource, within_min: float, priorities: Priorities | None, *, on_map: bool
) -> CallLog:
    """Read the calls, in any order. Those with no time or no place are reported and left out."""
    given = _read(source, on_map)
    minute, clock_min, origin = _moments(given["time"])
    if isinstance(given, gpd.GeoDataFrame) and on_map:
        unplaced = (given.geometry.isna() | given.geometry.is_empty).to_numpy()
    elif "location" in given:
        unplaced = given["location"].isna().to_numpy()
    else:
        raise InputError(
            "With a matrix, the calls need a column 'location' that names one of its places. "
            "For calls that are points, pass roads= in place of the matrix."
        )
    faults = np.select([~np.isfinite(minute), unplaced], [1, 2])
    column = "priority" if "priority" in given else "severity"
    given = given.assign(
        priority=text(given, column) if column in given else "",
        reason=np.array([None, "no time", "no position"])[faults],
    )
    usable = np.flatnonzero(faults == 0)
    if not len(usable):
        raise InputError("No call has both a time and a place. Check those columns.")
    if len(usable) < len(given):
        warn(
            f"{len(given) - len(usable):,} of {len(given):,} calls have no time or no position, "
            "and are left out of the simulation, so the fleet seems less busy than it is. "
            "Complete them, or make up for them with demand_factor.",
            rows=pd.DataFrame(given[faults > 0][["time", "reason"]]),
            name="incomplete_calls",
        )
    classes, rank = _ranked(given["priority"].iloc[usable], within_min, priorities)
    by_time = np.lexsort((rank, minute[usable]))
    order = usable[by_time]
    breaks = np.zeros((0, 2)) if origin is None else find_breaks(minute[order])
    calendar = Calendar(origin, minute[order[0]], minute[order[-1]], breaks)
    if origin is not None:
        _warn_of_gaps(given.iloc[order], calendar)
    moments = minute[order], clock_min[order]
    return CallLog(given, order, given.iloc[order], *moments, rank[by_time], classes, calendar)


def _warn_of_gaps(calls: pd.DataFrame, calendar: Calendar) -> None:
    if len(calendar.breaks):
        warn(
            f"The calls come in {len(calendar.breaks) + 1} periods. The "
            f"{np.diff(calendar.breaks).sum() / DAY_MIN:,.0f} days between them are taken to be "
            "missing from the log, and count as no time on duty."
        )
    if (undated := date_only(calls)).any():
        warn(
            f"{undated.sum():,} of {len(calls):,} calls have a date but no time of day, and are "
            "played at one moment of it. The fleet seems busier then than it is, and less busy "
            "otherwise. Complete them, or leave them out and make up for them with demand_factor."
        )


def _read(source: LayerSource, on_map: bool) -> pd.DataFrame:
    """A layer that is ready is taken as it is, so that a call with no position keeps its row."""
    if isinstance(source, gpd.GeoDataFrame) and "flaw" in source and "time" not in source:
        source = first_arrivals(source)  # A log of responses has a row for each unit.
    ready = isinstance(source, gpd.GeoDataFrame) and source.crs is not None
    table = read_rows(source, "calls", _COLUMNS, on_map and not ready)
    if on_map and not ("time" in table and _is_timed(table["time"])):
        table = read_incidents(table, keep_strays=True)
    if "time" not in table:
        raise InputError(
            "The calls need a column 'time', with dates or minutes. Their columns are: "
            f"{listed(table.columns, most=20)}."
        )
    if _is_timed(table["time"]):
        return table
    return table.assign(time=parse_times(table["time"], name="the calls' 'time'").array)


def _is_timed(time: pd.Series) -> bool:
    if pd.api.types.is_numeric_dtype(time):
        return not (time.abs() > _MOST_MINUTES).any()
    return time.dtype.kind in "mM"


def _moments(time: pd.Series) -> tuple[Floats, Floats, pd.Timestamp | None]:
    minute = pd.Timedelta(minutes=1)
    if time.dtype.kind != "M" or time.isna().all():
        if time.dtype.kind == "m":
            time = time.dt.total_seconds() / 60
        elapsed = pd.to_numeric(time).mask(time.isna()).to_numpy(float, na_value=np.nan)
        return elapsed, elapsed % DAY_MIN, None
    wall = time.dt.tz_localize(None)
    # In Chile and elsewhere, the clocks change at midnight.
    origin = wall.min().normalize().tz_localize(time.dt.tz, True, "shift_forward")
    clock = (wall - wall.dt.normalize()) / minute
    return ((time - origin) / minute).to_numpy(float), clock.to_numpy(float), origin


def _ranked(
    labels: pd.Series, within_min: float, priorities: Priorities | None
) -> tuple[list[Priority], Ints]:
    within_min, found = check_number("within_min", within_min), list(labels.unique())
    if priorities is None and set(found) <= set(_COLOURS):
        priorities = {colour: {} for colour in _COLOURS if colour in found}
    if priorities is None:
        if len(found) > 1:
            warn(
                f"The calls have the priorities {listed(each or '(blank)' for each in found)}, "
                "but nothing says which is the most urgent, so all wait in one queue. Give them "
                f"in order, each with its minutes: priorities={{{found[0]!r}: 8, ...}}."
            )
        return [Priority("", within_min)], np.zeros(len(labels), dtype=np.intp)
    if not isinstance(priorities, Mapping) or not priorities:
        raise InputError(
            'priorities must give the most urgent first, as in {"red": 8, "green": 20}, '
            f"not {priorities!r}."
        )
    classes = [_priority(as_text(name), rule, within_min) for name, rule in priorities.items()]
    rank = {each.name: position for position, each in enumerate(classes)}
    if unknown := [each or "(blank)" for each in found if each not in rank]:
        raise InputError(
            f"The calls' column 'priority' (or 'severity') holds {listed(unknown)}, but priorities "
            f"has only {listed(rank)}. Add them there, in the order of urgency."
        )
    return classes, labels.map(rank).to_numpy(np.intp)


def _priority(name: str, rule: float | Mapping[str, Any], within_min: float) -> Priority:
    given: dict[str, Any] = dict(rule) if isinstance(rule, Mapping) else {"within_min": rule}
    for key in given:
        check_choice(f"priorities[{name!r}]: key", key, Priority._fields[1:])
    types = given.get("types", ())
    return Priority(
        name,
        check_number(f"within_min of priority {name!r}", given.get("within_min", within_min)),
        check_number(f"speed_factor of {name!r}", given.get("speed_factor", 1), positive=True),
        tuple(str(each).lower() for each in ([types] if isinstance(types, str) else types)),
    )

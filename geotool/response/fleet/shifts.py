"""When each vehicle is on duty, by the hour and the weekday."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from data_pipeline.arrays import Bools, Floats, Ints
from data_pipeline.errors import InputError
from data_pipeline.read.tables.flags import read_flags
from geotool.response.casualties.columns import numbers, text

COLUMNS = ["start_h", "end_h", "days", "day_only", "from_min", "until_min"]
DAY_MIN = 1440
_DAY_ONLY_H = (8, 20)
_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
# Shifts go on for this long after the last call, to work off a queue.
_DAYS_AFTER = 31


class Calendar(NamedTuple):
    """Minute 0 is the midnight `origin`, or a Monday's where the calls have no dates.

    `breaks` has the start and end of each stretch of which the log has no record.
    """

    origin: pd.Timestamp | None
    first_min: float
    last_min: float
    breaks: Floats

    def days(self) -> tuple[Ints, Ints]:
        """Number the days on which a shift could matter, and give their weekdays."""
        first, last = int(self.first_min // DAY_MIN), int(self.last_min // DAY_MIN)
        days = np.arange(first - 1, last + _DAYS_AFTER)
        return days, (days + (0 if self.origin is None else self.origin.weekday())) % 7

    def elapsed(self, wall_min: Floats) -> Floats:
        """Turn minutes on the wall clock into those that have passed, across clock changes."""
        if self.origin is None or self.origin.tz is None:
            return wall_min
        wall = self.origin.tz_localize(None) + pd.to_timedelta(wall_min, unit="min")
        summer = np.ones(len(wall), dtype=bool)
        moments = wall.tz_localize(self.origin.tz, ambiguous=summer, nonexistent="shift_forward")
        return np.asarray((moments - self.origin) / pd.Timedelta(minutes=1))


def logged_spans(start_min: float, end_min: float, breaks: Floats) -> Floats:
    """Give the start and end of each unbroken period between two moments."""
    return (
        np.concatenate([[start_min], breaks.ravel(), [end_min]])
        .clip(start_min, end_min)
        .reshape(-1, 2)
    )


class Duty(NamedTuple):
    """Rows of start and end, and each vehicle's `first`. Its rows end with two at infinity."""

    periods: Floats
    first: Ints

    def _own(self, vehicle: int) -> Floats:
        rows = self.periods[self.first[vehicle] :]
        return rows[: np.argmax(rows[:, 0] == np.inf)]

    def minutes(self, spans: Floats) -> Floats:
        """Give each vehicle's minutes on duty within some rows of start and end."""
        _, examples, pattern = np.unique(self.first, return_index=True, return_inverse=True)
        totals = [
            sum(np.diff(self._own(each).clip(*span)).sum() for span in spans) for each in examples
        ]
        return np.array(totals)[pattern]

    def holds(self, vehicle: int, moments: Floats) -> Bools:
        """Mark the moments at which a vehicle is on duty."""
        edges_passed = np.searchsorted(self._own(vehicle).ravel(), moments, side="right")
        return np.asarray(edges_passed % 2 == 1)


def read_duty(vehicles: pd.DataFrame, calendar: Calendar, what: str = "vehicles") -> Duty:
    """Read the shifts. A vehicle with none of their columns is always on duty."""
    day_only = read_flags(vehicles, "day_only")
    start_h, end_h = (
        numbers(vehicles, what, column, np.where(day_only, by_day, always), at_most=24)
        for column, by_day, always in zip(("start_h", "end_h"), _DAY_ONLY_H, (0, 24), strict=True)
    )
    windows = (
        numbers(vehicles, what, column, default)
        for column, default in (("from_min", -np.inf), ("until_min", np.inf))
    )
    shifts = list(zip(start_h, end_h, text(vehicles, "days"), *windows, strict=True))
    periods = {shift: _periods(calendar, *shift) for shift in dict.fromkeys(shifts)}
    first = dict(zip(periods, np.cumsum([0, *map(len, periods.values())]), strict=False))
    return Duty(np.vstack(list(periods.values())), np.array([first[shift] for shift in shifts]))


def _periods(
    calendar: Calendar, start_h: float, end_h: float, days: str, from_min: float, until_min: float
) -> Floats:
    """A shift belongs to the day on which it starts. Shifts that touch are one."""
    length_h, worked = (end_h - start_h) % 24 or 24, _weekdays(days)
    if length_h == 24 and len(worked) == 7:
        edges = np.array([-np.inf, np.inf])
    else:
        day, weekday = calendar.days()
        starts = day[np.isin(weekday, worked)] * DAY_MIN + start_h * 60
        walls, count = np.unique(np.round([starts, starts + length_h * 60], 6), return_counts=True)
        edges = calendar.elapsed(walls[count == 1])
    periods = edges.reshape(-1, 2).clip(from_min, until_min)
    return np.vstack([periods[periods[:, 0] < periods[:, 1]], np.full((2, 2), np.inf)])


def _weekdays(days: str) -> list[int]:
    """Read "Mon-Fri", "Sat, Sun" or "Fri-Mon". Blank is every day."""
    worked: set[int] = set()
    for part in re.split(r"[,;\s]+", re.sub(r"\s*[-–]\s*", "-", days.lower() or "mon-sun")):
        ends = [
            number
            for word in part.split("-")
            for number, name in enumerate(_WEEKDAYS)
            if len(word) > 1 and name.startswith(word)
        ]
        if len(ends) != part.count("-") + 1 or len(ends) > 2:
            raise InputError(f'The days {days!r} cannot be read. Write "Mon-Fri" or "Sat, Sun".')
        worked |= {(ends[0] + step) % 7 for step in range((ends[-1] - ends[0]) % 7 + 1)}
    return sorted(worked)

"""The periods of a log: where its records break off, and how to part it for a comparison."""

import numpy as np
import pandas as pd

from data_pipeline.arrays import Floats, Ints

# Assumptions. By chance, a wait of 50 times the median comes once in 2⁵⁰ calls.
_SHORTEST_BREAK_MIN, _USUAL_WAITS = 7 * 1440, 50
_MOST_PERIODS, _SMALLEST_SHARE = 12, 0.02


def find_breaks(minutes: Floats) -> Floats:
    """Give the start and end of each wait between calls that is so long that none were logged."""
    moments = np.unique(minutes[np.isfinite(minutes)])
    waits = np.diff(moments)
    usual = float(np.median(waits)) if len(waits) else 0.0
    long = np.flatnonzero(waits > max(_SHORTEST_BREAK_MIN, _USUAL_WAITS * usual))
    return np.column_stack([moments[long], moments[long + 1]])


def minutes_of(time: pd.Series) -> Floats:
    """Count dates in minutes on the wall clock, from 1970. A missing one gives NaN."""
    elapsed = time.dt.tz_localize(None) - pd.Timestamp(0)
    return np.asarray((elapsed / pd.Timedelta(minutes=1)).to_numpy(float, na_value=np.nan))


def logged_minutes(time: pd.Series) -> Floats:
    """Give each call's minutes since the first, without the breaks."""
    minutes = minutes_of(time)
    starts, ends = find_breaks(minutes).T
    skipped = np.append(0, np.cumsum(ends - starts))[period_of(minutes, ends)]
    return np.asarray(minutes - np.nanmin(minutes) - skipped)


def period_starts(minutes: Floats, count: int | None = None) -> Floats:
    """Give the starts of all periods but the first: at the breaks, or else of equal parts.

    By default an unbroken log is halved. A few stray dates make no period of their own.
    """
    dated = np.sort(minutes[np.isfinite(minutes)])
    if not len(dated):
        return dated
    if count is None:
        firsts, fewest = [0], _SMALLEST_SHARE * len(dated)
        for first in np.searchsorted(dated, find_breaks(dated)[:, 1]):
            if min(first - firsts[-1], len(dated) - first) >= fewest:
                firsts.append(first)
        if 1 < len(firsts) <= _MOST_PERIODS:
            return dated[firsts[1:]]
    count = count or 2
    return np.unique(dated[len(dated) * np.arange(1, count) // count])


def period_of(minutes: Floats, starts: Floats) -> Ints:
    """Number each call's period. One with no date gets -1."""
    return np.where(np.isfinite(minutes), np.searchsorted(starts, minutes, side="right"), -1)

"""Basis: what a result's minutes rest on."""

from dataclasses import dataclass
from typing import Literal

import pandas as pd

from data_pipeline.demand.periods import find_breaks, minutes_of
from data_pipeline.travel.times import Mode

Source = Literal["travel times", "borrowed model", "fitted model", "simulation"]

_TIMES: dict[Mode | None, str] = {"drive": "driving", "fly": "flying", "walk": "walking"}
FLIGHT_CLOCK = "from the alarm, with start-up, take-off, cruise and landing"
_SOURCES = {
    "borrowed model": "by a model borrowed from another city",
    "fitted model": "by a model fitted to calls",
    "simulation": "in simulation",
}


@dataclass(frozen=True)
class Basis:
    """What a result's minutes rest on, so that nobody takes travel times for response times.

    Attributes:
        source: Bare "travel times" from the matrix, a "borrowed model" of response times, a
            "fitted model" of the service's own calls, or a "simulation".
        clock: When the minutes start, such as "from dispatch".
        period: When the calls behind it were made, such as "January to June 2019".
    """

    source: Source = "travel times"
    clock: str | None = None
    period: str | None = None

    @property
    def is_bare(self) -> bool:
        """Whether the minutes are the matrix's own, with no scatter and no busy vehicles."""
        return self.source == "travel times"

    def phrase(self, mode: Mode | None = None) -> str:
        """Name the source and its period within a sentence.

        Args:
            mode: How the vehicles travel.

        Returns:
            Words such as "on bare driving times".
        """
        source = _SOURCES.get(self.source) or f"on bare {_TIMES.get(mode, 'travel')} times"
        return source + (f" ({self.period})" if self.period else "")

    def describe(self, mode: Mode | None = None) -> str:
        """Name the source with its period and clock.

        Args:
            mode: How the vehicles travel.

        Returns:
            Words such as "by a model fitted to calls (2019), clock: from dispatch".
        """
        clock = self.clock or (FLIGHT_CLOCK if mode == "fly" and self.is_bare else None)
        return self.phrase(mode) + (f", clock: {clock}" if clock else "")


def driving_clock(turnout_min: float) -> str:
    """Say when bare driving times start, from the turnout that they hold."""
    if turnout_min:
        return f"from the alarm, with {turnout_min:g} min of turnout"
    return "from leaving the base"


def period_of_calls(times: pd.Series) -> str | None:
    """Name the days of some calls: "2025", "March 2025", or the first and the last."""
    moments = pd.DatetimeIndex(times).dropna().tz_localize(None)
    days = moments.normalize().unique().sort_values()
    if days.empty:
        return None
    first, last = days[0], days[-1]
    if len(days) == 1:
        return f"{first:%Y-%m-%d}"
    if len(find_breaks(minutes_of(moments.to_series()))):  # Two Januaries are not a year.
        return f"{len(days):,} days between {first:%Y-%m-%d} and {last:%Y-%m-%d}"
    if first.year == last.year and first.is_year_start and last.is_year_end:
        return f"{first:%Y}"
    if (first.year, first.month, first.day) == (last.year, last.month, 1) and last.is_month_end:
        return f"{first.month_name()} {first.year}"
    return f"{first:%Y-%m-%d} to {last:%Y-%m-%d}"

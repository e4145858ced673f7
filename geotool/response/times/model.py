"""ResponseModel: the distribution of response time, given travel minutes, place and hour."""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import pandas as pd
from scipy.special import ndtri

from data_pipeline.arrays import Bools, Floats, Ints
from data_pipeline.errors import InputError, check_number, warn
from data_pipeline.read.vector.responses import CLOCK_WORDS, Clock
from data_pipeline.travel.times import TimesLike, TravelTimes, as_travel_times
from geotool.response.times.distribution import Scatter
from geotool.response.times.effects import Effect, at_places, on_dial
from geotool.response.times.observations import Observations, circumstances
from geotool.response.times.stored import write_fields
from geotool.results.basis import Basis
from geotool.results.words import percent

# Chances and means are read from a table over these medians: 1 second to a week.
_LOG_MEDIANS = np.linspace(-4.1, 9.2, 2661)
_LONGEST_MIN = 1e5
# An assumption for logs too short to show it: periods differ by 1.5% in their response times.
USUAL_PERIOD_SD = 0.015


@dataclass(frozen=True, eq=False)
class Evidence:
    """What a model was fitted to, and how firmly.

    Attributes:
        calls: How many calls.
        stations: How many stations they were answered from.
        turnout_min: The turnout within the matrix, where that is known.
        whole_minutes: Whether the log gives only whole minutes.
        period: Their first and last day.
        longest_min: The travel minutes that 99% of them stay within.
        explained_share: How much of the variance of log response the travel minutes explain.
        errors: The standard errors of the delay and of the slope.
        period_sd: How much whole periods differ, as a standard deviation of log response.
        percentiles: The observed minutes at 0, 0.1, ... 100%: the baseline that knows no place.
        mean_min: The observed mean.
        period_words: Their period for a caption, which tells of any break.
    """

    calls: int
    stations: int
    turnout_min: float | None
    whole_minutes: bool
    period: tuple[str, str] | None
    longest_min: float
    explained_share: float
    errors: tuple[float, float]
    period_sd: float
    percentiles: Floats
    mean_min: float
    period_words: str | None = None

    def __post_init__(self) -> None:
        self.percentiles.flags.writeable = False


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ResponseModel:
    """How long a response takes. `fit_response` and `typical_response` make one.

    The median is (`delay_min` + `slope` × the matrix's minutes) × a factor for the place × a factor
    for the hour, and responses scatter round it.

    Attributes:
        delay_min: The fixed part of the median.
        slope: The minutes of response for each minute in the matrix.
        clock: From when the minutes count, where that is known.
        evidence: What it was fitted to. A borrowed model has none.
    """

    delay_min: float
    slope: float
    clock: Clock | None
    evidence: Evidence | None
    _scatter: Scatter
    _place: Effect | None = None
    # The log factor of each hour of the day, and the share of the calls that came in it.
    _hours: Floats | None = None
    _hour_shares: Floats | None = None
    # Known before the wheels roll, so it does not scatter with the trip.
    _turnout_min: float = 0.0
    # Kept to refit on, and never saved.
    _calls: Observations | None = None

    def chance(self, times: TimesLike, within_min: float) -> pd.DataFrame:
        """Give the chance that each origin's response to each destination is in time.

        Args:
            times: Travel minutes, made in the same way as those of the fit. Destinations with no
                time of day get the mix of hours that the fitted calls had.
            within_min: The limit, on the model's clock.

        Returns:
            Chances from 0 to 1, shaped like `times.to_frame()`. No route is a chance of 0.
        """
        matrix = as_travel_times(times)
        check_built_alike(self, matrix)
        forecast = Forecast.of(self, circumstances(matrix))
        chances = forecast.chance(matrix.to_numpy(), check_number("within_min", within_min))
        return pd.DataFrame(chances, index=matrix.origin_ids, columns=matrix.destination_ids)

    def quantile(self, times: TimesLike, share: float) -> pd.DataFrame:
        """Give the minutes within which a share of each origin's responses arrive.

        Args:
            times: Travel minutes, as for `chance`.
            share: 0.5 for the median; 0.05 and 0.95 for an interval that holds 90% of responses.

        Returns:
            Minutes, shaped like `times.to_frame()`.
        """
        matrix, share = as_travel_times(times), check_number("share", share, at_most=1)
        minutes = Forecast.of(self, circumstances(matrix)).quantile(matrix.to_numpy(), share)
        return pd.DataFrame(minutes, index=matrix.origin_ids, columns=matrix.destination_ids)

    @property
    def parameters(self) -> pd.DataFrame:
        """`delay_min` and `slope`: the `estimate`, and its 95% interval from `low` to `high`."""
        estimate = pd.Series({"delay_min": self.delay_min, "slope": self.slope})
        margin = 1.96 * np.array(self.evidence.errors if self.evidence else (np.nan, np.nan))
        low = (estimate - margin).clip(lower=0)
        return pd.DataFrame({"estimate": estimate, "low": low, "high": estimate + margin})

    @property
    def basis(self) -> Basis:
        """What a figure from this model rests on, as every map and report states it."""
        clock, evidence = self.clock and CLOCK_WORDS[self.clock], self.evidence
        if evidence is None:
            return Basis("borrowed model", clock)
        period = evidence.period_words or (evidence.period and " to ".join(evidence.period))
        return Basis("fitted model", clock, period)

    @property
    def period_sd(self) -> float:
        """How much whole periods differ, as a standard deviation of log response."""
        return self.evidence.period_sd if self.evidence else USUAL_PERIOD_SD

    @cached_property
    def _means(self) -> Floats:
        return self._scatter.mean(_LOG_MEDIANS) + self._turnout_min

    def finding(self) -> str:
        """Say what the model holds, in plain words.

        Returns:
            A few sentences, for a report.
        """
        clock = f" {CLOCK_WORDS[self.clock]}" if self.clock else ""
        median = f"{self.delay_min:.1f} minutes plus {self.slope:.2f} × the travel minutes"
        if self.evidence is None:
            return (
                "Borrowed from San Francisco's fire engines, and not checked against your calls: "
                f"the median response{clock} is {median}."
            )
        evidence, period = self.evidence, self.basis.period
        usual = np.log([np.median(evidence.percentiles)])
        low, middle, high = self._scatter.minutes(usual, ndtri(np.array([0.1, 0.5, 0.9])))
        sentences = [
            f"Fitted to {evidence.calls:,} calls" + (f" of {period}" if period else ""),
            f"The median response{clock} is {median}",
            f"Where it is {middle:.1f} minutes, 8 responses in 10 take {low:.1f} to {high:.1f}",
            f"Distance explains {percent(evidence.explained_share)} of the variation",
        ]
        if self._hours is not None:
            slow, quick = self._hours.argmax(), self._hours.argmin()
            longer = np.exp(self._hours[slow] - self._hours[quick]) - 1
            sentences.append(f"Responses take {longer:.0%} longer at {slow}:00 than at {quick}:00")
        if self._place is not None:
            sentences.append(f"Places differ too, over about {self._place.bandwidth:,.0f} m")
        return ". ".join(sentences) + "."

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model as JSON, which `load_response` opens. It holds no call's id or time.

        Args:
            path: The file to write, such as "response.json".
        """
        write_fields(self, path)

    def __repr__(self) -> str:
        return f"<ResponseModel: {self.finding()}>"


def check_response(model: object) -> None:
    """Refuse anything else in place of a response model."""
    if not isinstance(model, ResponseModel):
        raise InputError(
            "A response model comes from fit_response, typical_response() or load_response. "
            f"This is a {type(model).__name__}."
        )


def check_built_alike(model: ResponseModel, times: TravelTimes | Observations) -> None:
    """Say where a matrix holds another turnout or off-road speed than the model expects of it."""
    fitted_kmh = model._calls.off_road_kmh if model._calls else None
    if fitted_kmh is not None and times.off_road_kmh not in (None, fitted_kmh):
        warn(
            f"The matrix has off_road_kmh={times.off_road_kmh:g}, and the response model was "
            f"fitted with {fitted_kmh:g}. The shares will be wrong. Build both with the same."
        )
    turnout_min = times.turnout_min
    expected = model.evidence.turnout_min if model.evidence else 0.0
    if expected is not None and turnout_min not in (None, expected):
        warn(
            f"The matrix has a turnout of {turnout_min:g} minutes, and the response model expects "
            f"{expected:g}: its own delay has the rest. The shares will be wrong. Build the matrix "
            f"with turnout_min={expected:g}."
        )


@dataclass(frozen=True, eq=False)
class Forecast:
    """A model at some destinations. Its methods take travel minutes with a column for each.

    `log_factor` is for the place and, where `timed`, the hour. The others mix all hours.
    """

    model: ResponseModel
    log_factor: Floats
    timed: Bools

    @classmethod
    def of(cls, model: ResponseModel, table: pd.DataFrame) -> Forecast:
        """Look up the effects for a table of `circumstances`."""
        lonlat, hour = table[["lon", "lat"]].to_numpy(float), table["hour"].to_numpy(float)
        log_factor, placed = np.zeros(len(table)), np.isfinite(lonlat).all(axis=1)
        if model._place is not None and placed.any():
            log_factor[placed] = at_places(model._place, lonlat[placed])
        if model._hours is None:
            return cls(model, log_factor, np.ones(len(table), dtype=bool))
        timed = np.isfinite(hour)
        log_factor[timed] += model._hours[hour[timed].astype(int)]
        return cls(model, log_factor, timed)

    def subset(self, columns: Bools | Ints) -> Forecast:
        """Keep some destinations."""
        return Forecast(self.model, self.log_factor[columns], self.timed[columns])

    def shifted(self, log_factor: float) -> Forecast:
        """Give the forecast for a period that is slower by a log factor."""
        return Forecast(self.model, self.log_factor + log_factor, self.timed)

    def log_median(self, travel_min: Floats) -> Floats:
        """Give the log of the median, less any turnout. No route gives infinity."""
        model, reached = self.model, np.isfinite(travel_min)
        median = (
            model.delay_min - model._turnout_min + model.slope * np.where(reached, travel_min, 0)
        )
        return np.where(reached, np.log(median.clip(min=1e-6)) + self.log_factor, np.inf)

    def chance(self, travel_min: Floats, within_min: float) -> Floats:
        """Give the chance of being in time. It never rises with the travel minutes."""
        limit = self._trip_limit(within_min)
        return self._looked_up(travel_min, partial(self.model._scatter.chance, within_min=limit), 0)

    def _trip_limit(self, within_min: float) -> float:
        if self.model.evidence and self.model.evidence.whole_minutes:
            within_min = np.floor(within_min) + 0.5  # Such a log counts 9.4 minutes as 9.
        return within_min - self.model._turnout_min

    def mean(self, travel_min: Floats) -> Floats:
        """Give the mean response."""
        means = self.model._means
        return self._looked_up(travel_min, lambda at: np.interp(at, _LOG_MEDIANS, means), np.inf)

    def quantile(self, travel_min: Floats, share: float) -> Floats:
        """Give each trip's own quantile. For a mix of hours, their mean log factor stands."""
        model, log_median = self.model, self.log_median(travel_min)
        if model._hours is not None:
            log_median += ~self.timed * np.average(model._hours, weights=model._hour_shares)
        return model._scatter.minutes(log_median, ndtri(share)) + model._turnout_min

    def percentile(self, travel_min: Floats, weights: Floats, share: float) -> float:
        """Give the minutes within which a share of all the reached demand gets its response."""
        from scipy.optimize import brentq  # Slow to import, and most plans need none of it.

        model, log_median = self.model, self.log_median(travel_min)
        counts = np.isfinite(log_median) & (weights > 0)
        if not counts.any():
            return np.nan
        # Gathering the weight on the table's grid makes each step of the search independent of it.
        mass = np.zeros(len(_LOG_MEDIANS))
        for timed in np.unique(self.timed[counts]):
            own = counts & (self.timed == timed)
            below, part = _grid_position(log_median[own])
            gathered = np.bincount(below, weights[own] * (1 - part), len(mass) + 1)
            gathered += np.bincount(below + 1, weights[own] * part, len(mass) + 1)
            if timed or model._hours is None or model._hour_shares is None:
                mass += gathered[:-1]
                continue
            for shift, hour_share in zip(model._hours, model._hour_shares, strict=True):
                mass += hour_share * np.interp(_LOG_MEDIANS - shift, _LOG_MEDIANS, gathered[:-1])
        medians, mass = _LOG_MEDIANS[mass > 0], mass[mass > 0]

        def excess(log_minutes: float) -> float:
            chances = model._scatter.chance(medians, self._trip_limit(np.exp(log_minutes)))
            return float(np.average(chances, weights=mass)) - share

        if excess(np.log(_LONGEST_MIN)) < 0:
            return np.inf
        return float(np.exp(brentq(excess, -10, np.log(_LONGEST_MIN), xtol=1e-3)))

    def _looked_up(
        self, travel_min: Floats, measure: Callable[[Floats], Floats], unreached: float
    ) -> Floats:
        model, log_median = self.model, self.log_median(travel_min)
        values = np.empty_like(log_median)
        for timed in np.unique(self.timed):
            if timed or model._hours is None:
                table = measure(_LOG_MEDIANS)
            else:
                by_hour = measure(_LOG_MEDIANS + model._hours[:, None])
                table = np.average(by_hour, axis=0, weights=model._hour_shares)
            columns = (
                slice(None) if self.timed.all() or not self.timed.any() else self.timed == timed
            )
            below, part = _grid_position(log_median[..., columns])
            values[..., columns] = table[below] + part * np.diff(table, append=table[-1])[below]
        values[np.isinf(log_median)] = unreached
        return values


def _grid_position(log_median: Floats) -> tuple[Ints, Floats]:
    """Give the grid point below, and the part of a step beyond it. An even grid needs no search."""
    step = _LOG_MEDIANS[1] - _LOG_MEDIANS[0]
    position = ((log_median - _LOG_MEDIANS[0]) / step).clip(0, len(_LOG_MEDIANS) - 1)
    below = position.astype(np.intp)
    return below, position - below


def hourly(effect: Effect) -> Floats:
    """Give an effect on the dial at the middle of each hour."""
    return effect.at(on_dial(np.arange(24) + 0.5))

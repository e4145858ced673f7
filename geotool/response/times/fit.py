"""Making a response model: fitted to a log, borrowed, or loaded from a file."""

from __future__ import annotations

import os
from typing import Any

import numpy as np
import pandas as pd

from data_pipeline.arrays import Floats
from data_pipeline.demand.periods import logged_minutes
from data_pipeline.errors import InputError, check_choice, check_number, warn
from data_pipeline.read.vector.responses import CLOCK_WORDS, Clock
from data_pipeline.travel.times import TimesLike
from geotool.response.times.distribution import SCORES, Scatter
from geotool.response.times.effects import Effect, binned, fit_effect, on_dial, on_globe
from geotool.response.times.model import USUAL_PERIOD_SD, Evidence, ResponseModel, hourly
from geotool.response.times.observations import Observations, Observed, observe
from geotool.response.times.stored import read_fields
from geotool.results.basis import period_of_calls
from geotool.results.words import percent

FEWEST_CALLS = 30
PERIODS = 8
_ENOUGH_CALLS = 300
_LONG_LOG_MIN = 90 * 1440
_PLACE_BANDWIDTHS_M = (150, 300, 600, 1200, 2400, 4800, 9600)
_HOUR_BANDWIDTHS = (1, 2, 3)
_USUAL_SLOPES = (1 / 3, 3.0)
_USUAL_MEDIANS_MIN = (0.75, 90.0)
# An assumption: halfway between scatter in proportion to the trip (0) and to its root (0.5).
_USUAL_DECAY, _DECAY_SD = 0.25, 0.15


def fit_response(
    times: TimesLike, response_min: Observed, *, clock: Clock | None = None
) -> ResponseModel:
    """Fit the distribution of response time to past calls.

    median = (delay + slope × minutes from the quickest station) × place factor × hour factor,
    with the calls' own scatter round it. Waiting for a busy vehicle is part of that scatter. The
    factors are kept only where they help to predict each call from the others. A warning tells of
    too few calls, of absurd speeds, and of a distance that explains little.

    Args:
        times: Minutes from the stations that were in service (rows) to the calls (columns). The
            place and the `time` of each call come from its destinations, where it has them.
        response_min: The observed minutes of each call. Those that are missing or 0 are reported
            and left out.
        clock: From when they count: "call", "dispatch" or "travel". Calls from `first_arrivals`
            say so themselves.

    Returns:
        The model, for `validate` and for `response=` in `evaluate`, `max_cover` and `set_cover`.
    """
    calls = observe(times, response_min, fewest=FEWEST_CALLS)
    stated = clock_of(calls)
    check_choice("clock", clock, [None, *CLOCK_WORDS])
    if clock and stated and clock != stated:
        raise InputError(
            f"These calls were timed with clock={stated!r}. Pass clock={clock!r} to first_arrivals."
        )
    model = fit_calls(calls, clock or stated)
    for caution in cautions(model):
        warn(caution)
    return model


def clock_of(calls: Observations) -> Clock | None:
    """Give the clock that `first_arrivals` noted on the calls."""
    stated = set(calls.layer["clock"].unique()) if "clock" in calls.layer else set()
    return next((clock for clock in CLOCK_WORDS if stated == {clock}), None)


def fit_calls(calls: Observations, clock: Clock | None) -> ResponseModel:
    """Fit the line first, so that the places get only what distance cannot explain."""
    travel_min, observed_min = calls["travel_min"], calls["observed_min"]
    whole_minutes = bool(np.mean(np.abs(observed_min - observed_min.round()) < 1e-6) > 0.95)
    if whole_minutes:  # Spread each over the minute that it stands for.
        observed_min = observed_min * (
            1 + np.random.default_rng(0).uniform(-0.5, 0.5, len(calls)) / observed_min.clip(1)
        )
    log_observed = np.log(observed_min)
    lonlat, hour = calls.table[["lon", "lat"]].to_numpy(float), calls["hour"]
    places = on_globe(lonlat) if np.isfinite(lonlat).all() else None
    (delay_min, slope), errors = _median_line(travel_min, log_observed, places)
    residuals = log_observed - np.log(delay_min + slope * travel_min)
    explained = 1 - _winsorised(residuals).var() / max(_winsorised(log_observed).var(), 1e-12)

    hours = hour_shares = place = None
    if (timed := np.isfinite(hour)).sum() >= FEWEST_CALLS:
        whole = hour[timed].astype(int)
        if effect := fit_effect(
            on_dial(whole + 0.5), _winsorised(residuals[timed]), _HOUR_BANDWIDTHS
        ):
            hours, hour_shares = hourly(effect), np.bincount(whole, minlength=24) / len(whole)
            residuals[timed] -= hours[whole]
    if places is not None and (
        place := fit_effect(places, _winsorised(residuals), _PLACE_BANDWIDTHS_M)
    ):
        # A call's own part in its place's effect would make the scatter look too small.
        residuals -= place.without_own(places, _winsorised(residuals))
    log_median = log_observed - residuals
    evidence = Evidence(
        calls=len(calls),
        stations=calls.stations,
        turnout_min=calls.turnout_min,
        whole_minutes=whole_minutes,
        period=calls.period(),
        longest_min=float(np.quantile(travel_min, 0.99)),
        explained_share=max(0.0, float(explained)),
        errors=errors,
        period_sd=_period_sd(calls.table["time"], _winsorised(residuals)),
        percentiles=np.quantile(calls["observed_min"], np.linspace(0, 1, 1001)),
        mean_min=float(calls["observed_min"].mean()),
        period_words=period_of_calls(calls.table["time"]),
    )
    return ResponseModel(
        delay_min=float(delay_min),
        slope=float(slope),
        clock=clock,
        evidence=evidence,
        _scatter=Scatter.of(residuals, log_median, _decay(residuals, log_median)),
        _place=place,
        _hours=hours,
        _hour_shares=hour_shares,
        _calls=calls,
    )


def _spread(values: Floats) -> float:
    """A standard deviation that wild values do not move."""
    return max(1.4826 * float(np.median(np.abs(values - np.median(values)))), 1e-3)


def _winsorised(values: Floats) -> Floats:
    """Centre, and pull in the tails, so that one stamp pressed an hour late marks no street."""
    middle, reach = np.median(values), 2 * _spread(values)
    inner = values.clip(middle - reach, middle + reach)
    return np.asarray(inner - inner.mean())


def _median_line(
    travel_min: Floats, log_observed: Floats, places: Floats | None
) -> tuple[Floats, tuple[float, float]]:
    """Fit the delay and slope by a smoothed median regression on the log scale."""
    from scipy.optimize import least_squares  # Slow to import, and most plans need none of it.

    design = np.column_stack([np.ones(len(travel_min)), travel_min])
    half, scale = np.exp(np.median(log_observed)) / 2, _spread(log_observed) / 3

    def misfit(line: Floats) -> Floats:
        return np.asarray(np.log(design @ line) - log_observed)

    def jacobian(line: Floats) -> Floats:
        return np.asarray(design / (design @ line)[:, None])

    line = least_squares(
        misfit,
        [half, half / max(travel_min.mean(), 1e-3)],
        jacobian,
        bounds=([1e-3, 0], np.inf),
        loss="soft_l1",
        f_scale=scale,
    ).x
    # Sandwich errors. Calls within a kilometre err alike, so they count as one cluster.
    gradient, residuals = jacobian(line), misfit(line)
    damping = (1 + (residuals / scale) ** 2) ** -0.5
    bread = np.linalg.pinv((gradient.T * damping**3) @ gradient)
    influence = (gradient.T * residuals * damping).T @ bread
    variance = (influence**2).sum(axis=0)
    if places is not None:
        clusters = pd.DataFrame(influence).groupby(binned(places, 1000)[1]).sum()
        variance = np.maximum(variance, (clusters.to_numpy() ** 2).sum(axis=0))
    return line, (float(variance[0] ** 0.5), float(variance[1] ** 0.5))


def _decay(residuals: Floats, log_median: Floats) -> float:
    """Find how fast the relative scatter falls, from the shorter and the longer half of trips.

    Where the trips are few or all alike they cannot tell, and the usual value stands.
    """
    longer = log_median > np.median(log_median)
    if not longer.any():
        return _USUAL_DECAY
    sizes = np.abs(_winsorised(residuals)) + 1e-9
    rise = log_median[longer].mean() - log_median[~longer].mean()
    measured = np.log(sizes[~longer].mean() / sizes[longer].mean()) / rise
    error = 2 * sizes.std() / sizes.mean() / np.sqrt(len(sizes)) / rise
    trust = _DECAY_SD**2 / (_DECAY_SD**2 + error**2)
    return float(np.clip(trust * measured + (1 - trust) * _USUAL_DECAY, 0, 2 * _USUAL_DECAY))


def _period_sd(time: pd.Series, residuals: Floats) -> float:
    """Find how much more the log's periods differ than their numbers of calls account for."""
    dated = time.notna().to_numpy()
    if time.nunique() < PERIODS:
        return USUAL_PERIOD_SD
    minutes = logged_minutes(time[dated])
    periods = pd.Series(residuals[dated]).groupby(pd.cut(minutes, PERIODS, labels=False))
    chance_variance = (residuals.var() / periods.size()).mean()
    least = USUAL_PERIOD_SD if minutes.max() < _LONG_LOG_MIN else 0.0
    return float(np.sqrt(max(least**2, periods.mean().to_numpy().var(ddof=1) - chance_variance)))


def explains_little(model: ResponseModel) -> bool:
    """Nobody drives at twice the roads' speed: a slope under 0.5 means that others answer."""
    least = 0.25 if model.slope < 0.5 else 0.05
    return model.evidence is not None and model.evidence.explained_share < least


def cautions(model: ResponseModel) -> list[str]:
    """Say what a reader must know before trusting a fit."""
    if (evidence := model.evidence) is None:
        return []
    found, median = [], float(np.median(evidence.percentiles))
    if evidence.calls < _ENOUGH_CALLS:
        found.append(
            f"Only {evidence.calls} calls were fitted, too few: a share in time may be off by "
            f"{98 / evidence.calls**0.5:.0f} points. Use a log of {_ENOUGH_CALLS} or more."
        )
    if not _USUAL_MEDIANS_MIN[0] <= median <= _USUAL_MEDIANS_MIN[1]:
        found.append(
            f"The median response is {median:,.3g} minutes, which implies an absurd speed. Check "
            "that the response times are in minutes, not seconds or hours."
        )
    elif evidence.longest_min > 5 * evidence.percentiles[990]:
        found.append(
            f"The matrix has trips of {evidence.longest_min:,.0f} minutes, but the responses took "
            f"{evidence.percentiles[990]:.0f} at most: an absurd speed. Give it in minutes."
        )
    elif not explains_little(model) and not _USUAL_SLOPES[0] <= model.slope <= _USUAL_SLOPES[1]:
        found.append(
            f"The calls imply {1 / model.slope:.2g} times the matrix's speed, which is absurd. "
            "Check that the matrix and the response times are both in minutes."
        )
    if evidence.mean_min > 3 * median:
        found.append(
            f"Some responses are absurdly long, up to {evidence.percentiles[-1]:,.0f} minutes, and "
            "spoil every mean. Check their stamps, and leave them out."
        )
    if evidence.whole_minutes:
        found.append(
            "The log has whole minutes only. The model counts as the log does, so a response up to "
            "half a minute over the limit is in time. Export the seconds too if you can."
        )
    if explains_little(model):
        found.append(
            f"Distance explains little of these response times: {percent(evidence.explained_share)}"
            f" of their variation, and a minute more of travel adds {model.slope:.2f}. Moving "
            "stations will change little, and closing them is not shown to be safe. Check that "
            "the stations are those that answer."
        )
    return found


def typical_response(*, turnout_min: float = 0.0) -> ResponseModel:
    """Borrow a response model, where there is no log to fit one to.

    It is close to the travel of San Francisco's fire engines: a median of 1.35 minutes + 0.80 × the
    matrix's minutes, with a log standard deviation of 0.44 at a median of 2.5 minutes. That falls
    on longer trips, as Budge, Ingolfsson and Zerom (2010) found. Every figure from it is marked as
    borrowed.

    Args:
        turnout_min: Your own minutes from dispatch until the wheels roll. Leave them out of the
            matrix, which should hold bare driving times.

    Returns:
        The model, for `response=` in `evaluate`, `max_cover` and `set_cover`.
    """
    turnout_min, decay = check_number("turnout_min", turnout_min), _USUAL_DECAY
    return ResponseModel(
        delay_min=1.35 + turnout_min,
        slope=0.80,
        clock="dispatch" if turnout_min else "travel",
        evidence=None,
        _scatter=Scatter(0.44 * 2.5**decay * SCORES, decay),
        _turnout_min=turnout_min,
    )


def load_response(path: str | os.PathLike[str]) -> ResponseModel:
    """Open a saved response model.

    Args:
        path: A file that `ResponseModel.save` wrote.

    Returns:
        The model, which predicts as it did. It cannot be refitted, since it holds no calls.
    """
    fields = read_fields(path)
    try:
        check_choice("clock", fields["clock"], [None, *CLOCK_WORDS])
        evidence, place, hours = fields["evidence"], fields["place"], fields["hours"]
        if evidence:
            evidence = _arrays(evidence) | {"errors": tuple(evidence["errors"])}
            evidence["period"] = fields["evidence"]["period"] and tuple(
                fields["evidence"]["period"]
            )
        return ResponseModel(
            delay_min=check_number("delay_min", fields["delay_min"]),
            slope=check_number("slope", fields["slope"]),
            clock=fields["clock"],
            evidence=evidence and Evidence(**evidence),
            _scatter=Scatter(
                np.reshape(fields["scatter"]["deviations"], SCORES.shape).astype(float),
                check_number("decay", fields["scatter"]["decay"]),
            ),
            _place=place and Effect(**_arrays(place)),
            _hours=hours and np.reshape(hours, 24).astype(float),
            _hour_shares=hours and np.reshape(fields["hour_shares"], 24).astype(float),
            _turnout_min=check_number("turnout_min", fields["turnout_min"]),
        )
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"{path} is damaged ({error}). Fit and save the model again.") from error


def _arrays(fields: dict[str, Any]) -> dict[str, Any]:
    return {key: np.array(each) if isinstance(each, list) else each for key, each in fields.items()}

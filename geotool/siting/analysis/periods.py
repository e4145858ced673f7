"""What each period of a log would choose alone, and what the whole log's choice loses there."""

import datetime
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from data_pipeline.arrays import Floats
from data_pipeline.demand.periods import minutes_of, period_of, period_starts
from data_pipeline.errors import InputError, check_count, listed, warn
from data_pipeline.travel.times import TravelTimes
from geotool.response.times.fit import FEWEST_CALLS, fit_calls
from geotool.response.times.model import ResponseModel
from geotool.response.times.observations import circumstances
from geotool.results.plan import Plan

Periods: TypeAlias = int | Sequence[str | datetime.date] | None


class Period(NamedTuple):
    """One period's weights, scaled to the whole's total, and its own model if it can have one."""

    name: str
    calls: int
    weights: Floats
    response: ResponseModel | None


def split_by_period(
    times: TravelTimes, weights: Floats, response: ResponseModel | None, periods: Periods
) -> list[Period]:
    """Part the demand by its dates, and the model's log by the same. Either may have none."""
    log = response._calls if response else None
    time = circumstances(times)["time"].where(weights > 0)
    is_dated = bool(time.notna().any())
    if not is_dated and log:
        time = log.table["time"]
    if time.isna().all():
        if periods not in (None, 1):
            raise InputError(
                "periods needs dates: calls with a `time` as the matrix's destinations, or a "
                "response model that was fitted to such calls and not loaded from a file."
            )
        return []
    starts = _starts(minutes_of(time), periods)
    numbers = period_of(minutes_of(time), starts)
    sizes = np.bincount(numbers + 1, weights if is_dated else None, len(starts) + 2)[1:]
    if not len(starts) or (periods is None and sizes.min() < FEWEST_CALLS):
        return []
    if sizes.min() < FEWEST_CALLS:
        raise InputError(
            f"These periods have {listed(f'{size:,.0f}' for size in sizes)} calls, and each needs "
            f"{FEWEST_CALLS}. The calls run from {_days(time)}: choose fewer or other periods."
        )
    parts = []
    for number, size in enumerate(sizes):
        own = weights * (numbers == number) * weights.sum() / size if is_dated else weights
        refitted = None
        if response and log:
            calls = log.subset(period_of(minutes_of(log.table["time"]), starts) == number)
            refitted = fit_calls(calls, response.clock) if len(calls) >= FEWEST_CALLS else None
        parts.append(Period(_days(time[numbers == number]), round(size), own, refitted))
    return parts


def _days(time: pd.Series) -> str:
    return f"{time.min():%Y-%m-%d} to {time.max():%Y-%m-%d}"


def _starts(minutes: Floats, periods: Periods) -> Floats:
    if periods is None:
        return period_starts(minutes)
    if not isinstance(periods, list | tuple):
        return period_starts(minutes, check_count("periods", periods, at_least=1))
    try:
        days = [datetime.date.fromisoformat(str(day)[:10]) for day in periods]
    except ValueError as error:
        raise InputError(
            f'periods takes a number, or first days such as ["2018-01-01"], not {periods!r}.'
        ) from error
    starts = np.unique(minutes_of(pd.Series(pd.to_datetime(days))))
    return starts[starts > np.nanmin(minutes)]


def compare_periods(
    plan: Plan,
    parts: list[Period],
    alone: list[Plan | None],
    gain: Callable[[Plan, list[Any]], float],
    shift_m: Callable[[pd.Index], float],
) -> tuple[pd.DataFrame | None, pd.DataFrame | None]:
    """Give `Stability.by_period` and `period_sites`, from the plan of each period alone."""
    solved = [(part, own) for part, own in zip(parts, alone, strict=True) if own is not None]
    if failed := [part.name for part, own in zip(parts, alone, strict=True) if own is None]:
        warn(f"No plan meets the model's limits on the calls of {listed(failed)} alone.")
    if len(solved) < 2:
        return None, None
    rows, sites = [], []
    for part, own in solved:
        new, others = own.bases[~own.bases["existing"]], [e for e in solved if e[0] is not part]
        planned, best = gain(own, plan.sites), gain(own, own.sites)
        elsewhere = [gain(world, own.sites) for _, world in others]
        rows.append(
            {
                "period": part.name,
                "calls": part.calls,
                "chooses": listed(new["name"], 3) or "no new base",
                "shift_m": shift_m(new.index),
                "plan_gain_share": planned,
                "own_gain_share": best,
                "loss_share": best - planned,
                "gain_elsewhere_share": np.average(elsewhere, weights=[p.calls for p, _ in others]),
            }
        )
        sites.append(new.filter(["name", "geometry"]).assign(site=new.index, period=part.name))
    return pd.DataFrame(rows).set_index("period"), pd.concat(sites, ignore_index=True)

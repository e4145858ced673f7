"""The next-best distinct plans."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from typing import Any

import pandas as pd

from data_pipeline.errors import InfeasibleError, InputError, check_count, check_number, warn
from data_pipeline.geodesy import great_circle_km, positions
from data_pipeline.progress import progress
from data_pipeline.travel.times import TravelTimes
from geotool.results.plan import Plan
from geotool.siting.analysis.trade_off import check_model
from geotool.siting.common.problem import Customize, Numbers
from geotool.siting.common.quotas import Quotas
from geotool.solver.deadline import time_limit
from geotool.solver.milp import Model


def next_best(
    model: Callable[..., Plan],
    times: Any,
    weights: Numbers | None = None,
    *,
    count: int = 3,
    differ: int = 1,
    apart_m: float = 0.0,
    **options: Any,
) -> list[Plan]:
    """Give the best plan, then the best that differs from it, and so on.

    For each earlier plan S, a later one opens at most |S| − `differ` of the sites of S. A plan's
    bound and status are those among the plans that differ so.

    Args:
        model: A siting function that takes `customize`, such as `max_cover` or `p_median`.
        times: The model's travel times.
        weights: The model's weights.
        count: How many plans to give, the best included. If fewer exist, a warning says so.
        differ: How many of each earlier plan's bases a later plan must give up.
        apart_m: Sites this near to a base count as that base, so that a step to the next cell
            is no alternative.
        **options: The model's options. `time_limit_s` is for each solve; Ctrl-C gives the plans
            so far.
    """
    check_model(model)
    count, differ = (
        check_count("count", count, at_least=1),
        check_count("differ", differ, at_least=1),
    )
    same_as = _neighbourhood(times, check_number("apart_m", apart_m))
    own = options.pop("customize", None)
    with time_limit(None) as sweep, progress("Finding alternatives", count) as advance:
        plans, quotas = [model(times, weights, customize=own, **options)], Quotas()
        while len(plans) < count and len(plans[-1].sites) >= differ and not sweep.expired:
            advance(1)
            quotas = quotas.adding(same_as(plans[-1].sites), len(plans[-1].sites) - differ)
            try:
                plans.append(model(times, weights, customize=_both(own, quotas), **options))
            except InfeasibleError:
                break
        if len(plans) < count and not sweep.expired:
            warn(
                f"Only {len(plans)} of the {count} plans were found: no other gives up {differ} of "
                "the bases of each. Lower differ or apart_m, or add sites or max_moves."
            )
    return plans


def _neighbourhood(times: Any, apart_m: float) -> Callable[[list[Hashable]], list[Hashable]]:
    """Give the function that widens some sites to all those within `apart_m` of them."""
    if not apart_m:
        return list
    matrix = next(iter(times.values()), None) if isinstance(times, Mapping) else times
    if not isinstance(matrix, TravelTimes) or matrix.origins is None:
        raise InputError(
            "apart_m needs to know where the sites are, and a plain matrix does not say. Pass a "
            "TravelTimes from drive_times or flight_times, or use differ alone."
        )
    ids, lonlat = matrix.origin_ids, positions(matrix.origins)

    def widen(sites: list[Hashable]) -> list[Hashable]:
        km = great_circle_km(lonlat[ids.isin(sites), None], lonlat[None])
        return list(ids[(km * 1000 <= apart_m).any(axis=0)])

    return widen


def _both(own: Customize | None, quotas: Quotas) -> Customize:
    if own is None:
        return quotas

    def customize(model: Model, is_open: pd.Series) -> None:
        quotas(model, is_open)
        own(model, is_open)

    return customize

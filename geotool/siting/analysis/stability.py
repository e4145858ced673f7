"""How sure a site is: the same choice, made again on other draws of the data."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from data_pipeline.arrays import Floats
from data_pipeline.by_id import Numbers
from data_pipeline.errors import (
    DataWarning,
    InfeasibleError,
    InputError,
    check_count,
    check_number,
    warn,
)
from data_pipeline.geodesy import great_circle_km, positions
from data_pipeline.progress import progress
from data_pipeline.travel.times import TimesLike, TravelTimes
from geotool.response.times.fit import FEWEST_CALLS, fit_calls
from geotool.response.times.model import ResponseModel
from geotool.results.plan import Plan
from geotool.results.sites import site_table
from geotool.results.stability import Stability
from geotool.siting.analysis.compare import matrix_of
from geotool.siting.analysis.periods import Periods, compare_periods, split_by_period
from geotool.siting.analysis.trade_off import check_model, reusable
from geotool.siting.common.expected import chance_of
from geotool.solver.common.deadline import time_limit


def site_stability(
    model: Callable[..., Plan],
    times: TimesLike,
    weights: Numbers | None = None,
    *,
    repeats: int = 40,
    same_site_m: float = 500.0,
    calls: int | None = None,
    periods: Periods = None,
    seed: int = 0,
    **options: Any,
) -> Stability:
    """Answer "how sure is this site?" by choosing again on resampled demand and refitted models.

    Each repeat draws calls from the weights, and refits any response model to a random half of its
    log, which varies as much as a bootstrap sample does. A plan looks better on the data that chose
    it than it is, so the gain is corrected by the optimism that the repeats show.

    Repeats see only chance. So where the demand or the model's log has dates, the choice is also
    made on each period alone.

    Args:
        model: A siting function that takes `within_min`, such as `max_cover`.
        times: The model's travel times.
        weights: The model's weights.
        repeats: How often to choose again. Ctrl-C gives the repeats so far.
        same_site_m: A new base stays if a repeat opens a site this near to it.
        calls: How many calls each repeat draws; by default as many as the weights sum to. For
            weights that are people, give the number of calls in the period that you plan for.
        periods: A number of parts with equally many calls, or the first day of each later one. By
            default those between the log's breaks, or else its two halves. 1 compares none.
        seed: Fixes the draws.
        **options: The model's options.

    Returns:
        How often each new base stays, where else the repeats went, and the gain in covered share
        over the existing sites, with its 95% interval; and what each period alone would choose.
    """
    check_model(model)
    options, repeats = reusable(options), check_count("repeats", repeats, at_least=2)
    same_site_m = check_number("same_site_m", same_site_m)
    plan = model(times, weights, **options)
    matrix, bases = matrix_of(plan, "site_stability"), plan.bases
    demand, new = plan.demand["weight"].to_numpy(float), bases[~bases["existing"]]
    if plan.within_min is None or new.empty or not plan.optimised:
        raise InputError("site_stability needs a model that opens a new base, and its within_min.")
    enough = max(round(float(demand.sum())), int(np.count_nonzero(demand)))
    calls = enough if calls is None else check_count("calls", calls, at_least=1)
    closed = plan.extra_tables.get("closed_bases", bases[:0])
    today = [*bases.index[bases["existing"]], *closed.index]
    response: ResponseModel | None = options.get("response")
    log = (
        response._calls
        if response and response._calls and len(response._calls) >= 2 * FEWEST_CALLS
        else None
    )
    random = np.random.default_rng(check_count("seed", seed))
    parts = split_by_period(matrix, demand, response, periods)

    def gain(world: Plan, sites: list[Any]) -> float:
        return _share(world, matrix, sites) - _share(world, matrix, today)

    def choose(weights: Floats, refitted: ResponseModel | None) -> Plan | None:
        try:
            return model(matrix, weights, **options | ({"response": refitted} if refitted else {}))
        except InfeasibleError:
            return None

    chosen, gains, optimism = [], [], []
    quiet = warnings.catch_warnings(
        action="ignore", category=DataWarning
    )  # The plan has said them.
    with time_limit(None) as sweep, progress("Choosing again", repeats) as advance, quiet:
        alone = [choose(part.weights, part.response) for part in parts]
        for _ in range(repeats):
            drawn = random.multinomial(calls, demand / demand.sum()) * demand.sum() / calls
            refitted = None
            if response and log:
                half = log.subset(random.permutation(len(log)) < len(log) / 2)
                refitted = fit_calls(half, response.clock)
            if (other := choose(drawn, refitted)) is None:
                continue
            chosen.append(other.bases.index[~other.bases["existing"]])
            gains.append(gain(other, plan.sites))
            optimism.append(gain(other, other.sites) - gain(plan, other.sites))
            advance(1)
            if sweep.expired:
                break
    if len(chosen) < 2:
        raise InfeasibleError("Fewer than two repeats gave a plan. Ease the model's limits.")
    if len(chosen) < repeats:
        warn(f"Only {len(chosen)} of the {repeats} repeats gave a plan. The figures are theirs.")
    shifts_m = np.array([_shifts_m(matrix, new.index, sites) for sites in chosen])
    counts = pd.Series([site for sites in chosen for site in sites]).value_counts()
    picked = site_table(
        matrix.origin_ids, matrix.origins, matrix.origin_ids.get_indexer(counts.index)
    )
    apparent, margin = gain(plan, plan.sites), 1.96 * float(np.std(gains, ddof=1))
    corrected = apparent - max(0.0, float(np.mean(optimism)))
    by_period, period_sites = compare_periods(
        plan, parts, alone, gain, lambda sites: _shifts_m(matrix, new.index, sites).max()
    )
    return Stability(
        model="site_stability",
        mode=plan.mode,
        backdrop=plan.backdrop,
        basis=plan.basis,
        plan=plan,
        bases=new.assign(
            stays_share=(shifts_m <= same_site_m).mean(axis=0),
            median_shift_m=np.median(shifts_m, axis=0),
        ),
        choices=picked.assign(chosen_share=counts.to_numpy() / len(chosen)),
        repeats=len(chosen),
        same_site_m=same_site_m,
        calls=calls,
        refitted=log is not None,
        gain=corrected,
        gain_interval=(corrected - margin, corrected + margin),
        by_period=by_period,
        period_sites=period_sites,
    )


def _share(world: Plan, times: TravelTimes, sites: list[Any]) -> float:
    """Give the share that some sites cover, under a plan's own weights and response model."""
    travel_min = times.to_numpy(times.origin_ids.get_indexer(pd.Index(sites))).min(
        axis=0, initial=np.inf
    )
    chances = chance_of(world, travel_min, world.within_min or 0.0)
    return float(np.average(chances, weights=world.demand["weight"]))


def _shifts_m(times: TravelTimes, bases: pd.Index, sites: pd.Index) -> Floats:
    """Give each base's distance to the nearest site. With no map, only the same site is near."""
    if times.origins is None or sites.empty:
        return np.where(bases.isin(sites), 0.0, np.inf)
    here, there = (
        positions(times.origins.iloc[times.origin_ids.get_indexer(ids)]) for ids in (bases, sites)
    )
    return np.asarray(1000 * great_circle_km(here[:, None], there[None]).min(axis=1))

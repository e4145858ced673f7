"""Plans side by side."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from data_pipeline.arrays import Floats
from data_pipeline.errors import InputError, check_number, warn
from data_pipeline.travel.times import TravelTimes
from geotool.response.times.model import ResponseModel
from geotool.results.plan import Plan
from geotool.siting.common.expected import with_response

# Two matrices may give one trip minutes that differ by rounding.
_SAME_MIN = 1e-6


def compare_plans(
    plans: Mapping[str, Plan],
    *,
    within_min: float | None = None,
    response: ResponseModel | None = None,
) -> pd.DataFrame:
    """Give a row of figures for each plan, and what it changes from the first.

    Put today's bases first, from `evaluate`. Shares, means and percentiles are by weight.

    Args:
        plans: Plans of any models, by name.
        within_min: Measure every plan's coverage at this threshold, and not at its own.
        response: A response model, under which to measure every plan, and not under its own.

    Returns:
        By plan: model, status, objective, bound, gap, bases, within_min, covered_share, mean_min,
        p90_min, max_min (these three of the demand that is reached), unreached_share, sites, and
        the `basis` of its minutes.
        Against the first plan: the bases kept, opened and closed, and the faster_share and
        slower_share of the demand, which are NaN if the two plans serve different demand.
    """
    if not (
        isinstance(plans, Mapping) and plans and all(isinstance(p, Plan) for p in plans.values())
    ):
        raise InputError(
            'Pass the plans by name, as in {"today": today, "proposed": plan}. Simulated fleets '
            "are compared by run.compared_with(other)."
        )
    plans = {name: with_response(plan, response, within_min) for name, plan in plans.items()}
    first = next(iter(plans.values()))
    rows = [plan_figures(plan, within_min) | _changes(first, plan) for plan in plans.values()]
    table = pd.DataFrame(rows, index=pd.Index(list(plans), name="plan", tupleize_cols=False))
    if table["within_min"].nunique(dropna=False) > 1:
        warn("The plans measure coverage at different thresholds. Pass within_min to use one.")
    if len({plan.basis for plan in plans.values()}) > 1:
        warn("The plans' minutes rest on different things: see `basis`. Pass response= to use one.")
    return table


def plan_figures(plan: Plan, within_min: float | None = None) -> dict[str, Any]:
    """Give the figures that plans of all models have, for one row of a table."""
    weights, summary = plan.demand["weight"].to_numpy(float), plan.summary()
    threshold = threshold_of(plan, within_min)
    totals, aim = plan.totals, plan.declaration.aim
    covered = totals.covered_weight if within_min is None else weights @ plan.chances(within_min)
    return {
        **{key: summary[key] for key in ("model", "status", "objective", "bound", "gap")},
        "bases": len(plan.sites),
        "within_min": np.nan if threshold is None else threshold,
        "covered_share": covered / totals.total_weight if totals.total_weight else np.nan,
        "mean_min": np.nan if totals.mean_min is None else totals.mean_min,
        "p90_min": plan.percentile_min(0.9),
        "max_min": np.nan if totals.max_min is None else totals.max_min,
        "unreached_share": plan.left_out_share if totals.total_weight else np.nan,
        "sites": plan.sites,
        "basis": plan.basis.describe(plan.mode),
        **({aim: summary[aim]} if aim in plan.figures and aim.endswith("_share") else {}),
    }


def matrix_of(plan: Plan, asker: str) -> TravelTimes:
    """Give a plan's matrix, or refuse a plan that has none."""
    if not isinstance(plan, Plan) or plan.times is None:
        raise InputError(
            f"{asker} needs a plan with one travel-time matrix. For any other, pass "
            "evaluate(times, weights, sites=plan.sites, within_min=...)."
        )
    return plan.times


def threshold_of(plan: Plan, within_min: float | None) -> float | None:
    """Give the threshold that was asked for, if the plan's matrix can tell, or else its own."""
    if within_min is None:
        return plan.within_min
    within_min = check_number("within_min", within_min)
    max_min = None if plan.times is None else plan.times.max_min
    if max_min is not None and within_min > max_min:
        raise InputError(
            f"within_min={within_min:g} is beyond the cut-off of the {plan.model} plan's matrix. "
            f"Lower it to {max_min:g}, or build the matrix with a larger max_min."
        )
    return within_min


def share_of(weights: Floats, marked: np.ndarray[Any, Any]) -> float:
    """Give the marked part of the weight, or NaN if there is no weight."""
    return float(weights[marked].sum() / weights.sum()) if weights.any() else np.nan


def _changes(first: Plan, plan: Plan) -> dict[str, float]:
    # Joining stations to candidates turns their ids into text.
    old, new = set(map(str, first.sites)), set(map(str, plan.sites))
    before, after = first.demand, plan.demand
    faster = slower = np.nan
    if len(before) == len(after) and before.index.isin(after.index).all():
        before = before if before.index.equals(after.index) else before.reindex(after.index)
        weights = after["weight"].to_numpy(float)
        then, now = (
            table["minutes"].astype(float).fillna(np.inf).to_numpy() for table in (before, after)
        )
        faster, slower = (
            share_of(weights, now + _SAME_MIN < then),
            share_of(weights, now > then + _SAME_MIN),
        )
    return {
        "kept": len(old & new),
        "opened": len(new - old),
        "closed": len(old - new),
        "faster_share": faster,
        "slower_share": slower,
    }

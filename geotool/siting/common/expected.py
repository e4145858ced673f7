"""Plans whose figures are those that a response model expects."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from data_pipeline.arrays import Bools, Floats
from data_pipeline.errors import InputError, warn
from data_pipeline.travel.times import TravelTimes
from geotool.response.times.fit import explains_little
from geotool.response.times.grid_sites import walk_cautions
from geotool.response.times.model import Forecast, ResponseModel, check_built_alike, check_response
from geotool.response.times.observations import circumstances
from geotool.results.plan import Plan
from geotool.results.words import percent

_MOST_BEYOND_THE_FIT = 0.05
_MOST_CHANCE_CUT_OFF = 0.01


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ResponsePlan(Plan):
    """A Plan made with `response=`. Its `covered_share` is the share expected in time.

    Attributes:
        demand: Besides weight and base: `chance` of being in time, `minutes` of response on
            average, `travel_min` from the matrix, and `covered`: more likely in time than not.
        response: The response model.
    """

    response: ResponseModel

    @cached_property
    def _forecast(self) -> Forecast:
        assert self.times is not None
        return forecast_for(self.response, self.times)

    def chances(self, within_min: float) -> Floats:
        return self._forecast.chance(self.demand["travel_min"].to_numpy(float), within_min)

    def percentile_min(self, share: float, rows: Bools | None = None) -> float:
        travel_min, weights = self.demand[["travel_min", "weight"]].to_numpy(float).T
        rows = weights > 0 if rows is None else np.asarray(rows)
        return self._forecast.subset(rows).percentile(travel_min[rows], weights[rows], share)

    def summary(self) -> dict[str, Any]:
        p90_min = self.percentile_min(0.9)
        return {**super().summary(), "p90_min": p90_min if np.isfinite(p90_min) else None}


def forecast_for(response: ResponseModel, times: TravelTimes) -> Forecast:
    """Apply a model to a matrix's destinations."""
    check_response(response)
    return Forecast.of(response, circumstances(times))


def chance_of(plan: Plan, travel_min: Floats, within_min: float) -> Floats:
    """Give the chances that a plan's demand would have on other trips: 0 or 1 with no model."""
    if isinstance(plan, ResponsePlan):
        return plan._forecast.chance(travel_min, within_min)
    return 1.0 * (travel_min <= within_min)


def with_response(
    plan: Plan, response: ResponseModel | None, within_min: float | None = None
) -> Plan:
    """Restate a plan's demand as a response model expects it. Objective and bound stay."""
    if response is None:
        return plan
    within_min = plan.within_min if within_min is None else within_min
    if plan.times is None or within_min is None:
        raise InputError(
            f"response= needs a plan with one travel-time matrix and a limit, which this "
            f"{plan.model} plan lacks. Pass within_min, or evaluate its sites with response=."
        )
    demand, forecast = plan.demand, forecast_for(response, plan.times)
    check_built_alike(response, plan.times)
    travel_min = demand.get("travel_min", demand["minutes"]).to_numpy(float)
    chance = forecast.chance(travel_min, within_min)
    demand = demand.assign(
        minutes=forecast.mean(travel_min),
        covered=chance >= 0.5,
        chance=chance,
        travel_min=travel_min,
    )
    stated = {each.name: getattr(plan, each.name) for each in fields(Plan)}
    stated |= {"demand": demand, "within_min": within_min, "basis": response.basis}
    if plan.demand_label == "places" and "response_min" in getattr(
        plan.times.destinations, "columns", ()
    ):
        stated["demand_label"] = "calls"
    result = ResponsePlan(**stated, response=response)
    for caveat in caveats(result):
        warn(caveat)
    return result


def caveats(plan: ResponsePlan) -> list[str]:
    """Say where a plan asks more of its model than the calls have shown."""
    found, evidence, cut_off_min = [], plan.response.evidence, plan.cut_off_min
    if cut_off_min is not None:
        at_cut_off = np.full(len(plan._forecast.timed), cut_off_min)
        lost = plan._forecast.chance(at_cut_off, plan.within_min or 0.0).mean()
        if lost > _MOST_CHANCE_CUT_OFF:
            found.append(
                f"Trips beyond the matrix's cut-off of {cut_off_min:g} minutes count as late, "
                f"though {percent(lost)} of those at the cut-off would be in time. Raise max_min."
            )
    if evidence is None and plan.mode in ("fly", "walk"):
        found.append("The typical response is that of road vehicles. Fit one to your own calls.")
    travel_min, weights = plan.demand[["travel_min", "weight"]].to_numpy(float).T
    if plan.optimised:
        found += walk_cautions(plan.times, travel_min, weights)
    if evidence is None or not weights.any():
        return found
    longer = np.isfinite(travel_min) & (travel_min > evidence.longest_min)
    if (share := weights[longer].sum() / weights.sum()) > _MOST_BEYOND_THE_FIT:
        found.append(
            f"For {percent(share)} of the {plan.demand_label}, the trip is longer than the "
            f"{evidence.longest_min:.1f} minutes that 99% of the fitted calls stayed within. The "
            "model is untested there, and may flatter this plan."
        )
    if len(plan.sites) < evidence.stations:
        found.append(
            f"The model was fitted to calls answered from {evidence.stations} stations, and keeps "
            f"their waiting for busy vehicles. Doing with {len(plan.sites)} is not shown to be "
            "safe unless the vehicles stay too: try it with simulate_fleet."
        )
    if plan.optimised and explains_little(plan.response):
        found.append(
            "Distance explains little of the fitted response times, so moving bases changes little "
            "here, and doing with fewer is not shown to be safe."
        )
    return found

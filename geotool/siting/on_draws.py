"""Siting on sampled draws of the damage, and reporting on fresh ones."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from data_pipeline.by_id import Numbers, aligned
from data_pipeline.data_warnings import collected
from data_pipeline.errors import InputError, check_number, warn
from data_pipeline.read.vector.layers import LayerSource
from data_pipeline.roads.sources import RoadSource
from data_pipeline.roads.speeds import WALKING_KMH
from data_pipeline.travel.drive.draws import Damage, Scenario, draw_seeds
from data_pipeline.travel.drive.matrix import drive_times
from geotool.response.earthquake.inputs import Inputs, read_inputs
from geotool.response.earthquake.risk import earthquake_risk
from geotool.results.earthquake import DrawnPlan, EarthquakeRisk
from geotool.results.plan import Plan
from geotool.results.words import percent
from geotool.siting.common.counting import Counting
from geotool.siting.common.samples import DrawSwaps, counted_in_draws, draws_apart, draws_as_demand
from geotool.siting.common.swaps import placed_in
from geotool.siting.drawn_plan import drawn_plan
from geotool.siting.evaluate import evaluate
from geotool.siting.max_cover import max_cover
from geotool.siting.robust_cover import robust_cover

# A plan that loses this much of the share on fresh draws was fitted to the luck of its own.
_OVERFITTED = 0.05
_OF_A_FLEET = ("vehicles", "busy_fraction")


def site_on_draws(
    roads: RoadSource,
    candidates: LayerSource,
    demand: LayerSource,
    weights: Numbers | str | None = None,
    *,
    damage: Damage,
    within_min: float,
    model: Callable[..., Plan] = max_cover,
    tail: float | None = None,
    draws: int = 100,
    fresh_draws: int = 500,
    districts: LayerSource | None = None,
    off_road_kmh: float = WALKING_KMH,
    turnout_min: float = 0,
    seed: int = 0,
    client: Any = None,
    **options: Any,
) -> DrawnPlan:
    """Choose bases on some draws of the damage, and report what they reach in others.

    This is sample average approximation (Kleywegt, Shapiro and Homem-de-Mello, 2002). The model
    sees each place once in each draw, so it covers the most on average. A plan does better on the
    draws that it was chosen on than it will in truth, so its figures come from `earthquake_risk`
    on fresh ones.

    Args:
        roads: The roads before the earthquake, or anything that `read_roads` reads.
        candidates: Where bases may stand.
        demand: The places to reach.
        weights: People or calls at each place, or their column; 1 each by default.
        damage: The scenario, as for `earthquake_risk`. For `robust_cover`, one for each name; it
            then raises the worst scenario's mean.
        within_min: A place is covered if it is reached within this many minutes.
        model: A covering model, such as `max_cover` or `set_cover`; or `evaluate`.
        tail: With `max_cover`, raise the mean of this worst share of the draws, in place of the
            mean of all. 0.1 is the worst tenth.
        draws: How many draws to choose on.
        fresh_draws: How many to report on.
        districts: Polygons for which to report figures of their own.
        off_road_kmh: The speed between a place and its road.
        turnout_min: Minutes added to every trip.
        seed: Fixes the draws and the search.
        client: A Dask client or a scheduler's address, for the draws.
        **options: The model's own, such as `p`, `existing` and `time_limit_s`.

    Returns:
        A plan whose `demand` has each place's `chance` of being reached in time, and whose `risk`
        holds the fresh draws. Its summary's `existing_share` is what the existing bases reach in
        those, and its `districts` have the change from them.
    """
    within_min = check_number("within_min", within_min)
    seeds = draw_seeds(seed, draws, for_choosing=True)
    fresh_seeds = draw_seeds(seed, fresh_draws, name="fresh_draws")
    damages = _by_name(damage, model, tail)
    legs: dict[str, Any] = {"off_road_kmh": off_road_kmh, "turnout_min": turnout_min}
    with collected():  # Both sets of draws would give the same warnings.
        inputs = read_inputs(roads, candidates, demand, weights, max_min=within_min, **legs)
        roads, sites, places = inputs.drives.roads, inputs.bases.layer, inputs.demand.layer
        weight = pd.Series(inputs.weights, places.index, name=inputs.demand_label)
        options["within_min"] = within_min
        swaps, probabilities = None, options.get("probabilities")
        if model is evaluate:
            chosen = evaluate(drive_times(roads, sites, places, **legs), weight, **options)
        else:
            scenarios = {name: Scenario.of(roads, it, inputs.bases) for name, it in damages.items()}
            chosen = _choose(
                inputs, scenarios, seeds, model, tail, client, options | {"seed": seed}
            )
            swaps = _swaps(chosen, inputs, scenarios, fresh_seeds[:draws], tail, probabilities)
        if not chosen.sites:
            raise InputError("No base was chosen, so there is nothing to report. Allow more sites.")
        bases = sites.loc[chosen.sites]

        def risk_of(bases: gpd.GeoDataFrame, damage: Damage, **more: Any) -> EarthquakeRisk:
            return earthquake_risk(
                *(roads, bases, places, weight),
                damage=_for_bases(damage, sites, bases),
                within_min=within_min,
                draws=fresh_draws,
                seed=seed,
                client=client,
                **legs | more,
            )

        risks = {name: risk_of(bases, it, districts=districts) for name, it in damages.items()}
        before, existing = dict[str, EarthquakeRisk](), _existing(chosen)
        if existing and set(existing) != set(chosen.sites):
            before = {
                name: risk_of(sites.loc[existing], it, districts=districts, recovery_min=[])
                for name, it in damages.items()
            }

        def counted(bases: gpd.GeoDataFrame, counting: Counting) -> dict[str, float]:
            own = read_inputs(roads, bases, places, weight, max_min=within_min, **legs)
            scenario = Scenario.of(roads, _for_bases(damage, sites, bases), own.bases)
            return counted_in_draws(own, scenario, fresh_seeds, counting, client)

        aimed: dict[str, Any] = {}
        if not (counting := Counting.of(chosen)).is_plain:
            aim = chosen.declaration.aim
            aimed = {key: chosen.figures[key] for key in _OF_A_FLEET if key in chosen.figures}
            aimed[aim] = counted(bases, counting)[aim]
            if before:
                key = "existing_twice_share" if counting.twice else "existing_share"
                aimed[key] = counted(sites.loc[existing], replace(counting, vehicles=1))[aim]
        usual = evaluate(drive_times(roads, bases, places, **legs), weight, within_min=within_min)
    figures: dict[str, Any] = {
        "draws": None if model is evaluate else len(seeds),
        "fresh_draws": fresh_draws,
    }
    if model in (max_cover, robust_cover):
        figures["siting_share"] = float(chosen.objective / inputs.weights.sum())
    plan = drawn_plan(chosen, usual, risks, before, figures | aimed, tail, probabilities, model)
    fresh = plan.figures.get("tail_share", plan.promised_share)
    if plan.figures.get("siting_share", 0) > fresh + _OVERFITTED:
        warn(
            f"The plan covers {plan.figures['siting_share']:.1%} in the {len(seeds):,} draws that "
            f"it was chosen on, but {fresh:.1%} in fresh ones. The second figure is the true one; "
            "more draws may find a better plan."
        )
    return replace(plan, _swaps=swaps)


def _by_name(damage: Damage, model: Callable[..., Plan], tail: float | None) -> dict[str, Damage]:
    limit = inspect.signature(model).parameters.get("within_min")
    if limit is None or limit.default is not limit.empty:
        raise InputError(
            f"{model.__name__} must reach everyone, which no plan does in draws that cut places "
            "off. Use a covering model, such as max_cover, or a scenario without draws."
        )
    if tail is not None and model not in (max_cover, evaluate):
        raise InputError(f"tail is for max_cover, not for {model.__name__}.")
    if model is not robust_cover:
        return {"": damage}
    if not damage or not all(isinstance(each, Mapping) for each in damage.values()):
        raise InputError('robust_cover needs damage by name: {"normal": {}, "quake": {...}}.')
    return {name: {**each, "name": name} for name, each in damage.items()}


def _choose(
    inputs: Inputs,
    scenarios: Mapping[str, Scenario],
    seeds: np.ndarray,
    model: Callable[..., Plan],
    tail: float | None,
    client: Any,
    options: dict[str, Any],
) -> Plan:
    if tail is not None:
        if "p" not in options or options.keys() & {"budget", "costs"}:
            raise InputError("tail needs p, the number of sites, and takes no budget.")
        matrices = draws_apart(inputs, scenarios[""], seeds, client)
        return robust_cover(matrices, inputs.weights, tail=tail, **options)
    matrices, weights = draws_as_demand(inputs, scenarios, seeds, client)
    return model(matrices if model is robust_cover else matrices[""], weights, **options)


def _swaps(
    chosen: Plan,
    inputs: Inputs,
    scenarios: Mapping[str, Scenario],
    seeds: np.ndarray,
    tail: float | None,
    probabilities: Numbers | None,
) -> DrawSwaps:
    """The draws that a site was chosen on would flatter it against its substitutes."""
    assert chosen.times is not None
    names, worst = pd.Index(list(scenarios)), f"the worst {percent(tail)} of " if tail else ""
    where = " in its own worst scenario" if probabilities is None else " of each scenario"
    where *= len(names) > 1
    counting = Counting.of(chosen)
    return DrawSwaps(
        **placed_in(chosen, chosen.times),
        point=counting.point(inputs.demand_label),
        counting=counting,
        within_min=chosen.within_min,
        method=f"Each site is judged on {worst}{len(seeds):,} fresh draws{where}",
        inputs=inputs,
        scenarios=scenarios,
        seeds=seeds,
        tail=tail,
        chances=None if probabilities is None else aligned(probabilities, names, "probabilities"),
    )


def _existing(plan: Plan) -> list[Hashable]:
    """List the bases that there were before, whether they stay or close."""
    kept = plan.bases[plan.bases["existing"]] if "existing" in plan.bases else plan.bases[:0]
    closed = plan.extra_tables.get("closed_bases")
    return [*kept.index, *([] if closed is None else closed.index)]


def _for_bases(damage: Damage, sites: gpd.GeoDataFrame, bases: gpd.GeoDataFrame) -> Damage:
    """Cut a chance for each candidate down to the chosen ones."""
    chance = damage.get("failed_bases", 0)
    if isinstance(chance, str | int | float):
        return damage
    by_site = pd.Series(aligned(chance, sites.index, "failed_bases"), sites.index)
    return {**damage, "failed_bases": by_site.loc[bases.index]}

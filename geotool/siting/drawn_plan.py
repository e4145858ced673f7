"""From the fresh draws of some chosen bases to a DrawnPlan."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from data_pipeline.by_id import Numbers, aligned
from data_pipeline.errors import check_number
from data_pipeline.tails import mean_of_lowest
from geotool.results.basis import Basis
from geotool.results.earthquake import DrawnPlan, EarthquakeRisk
from geotool.results.plan import Plan
from geotool.siting.analysis.districts import with_share_before
from geotool.siting.evaluate import evaluate
from geotool.siting.robust_cover import robust_cover

_OF_THE_RISK = (
    *("undamaged_share", "covered_share_error", "covered_share_low", "covered_share_high"),
    *("worst_tenth_share", "cut_off_weight", "cut_off_weight_low", "cut_off_weight_high"),
)


def drawn_plan(
    chosen: Plan,
    usual: Plan,
    risks: Mapping[str, EarthquakeRisk],
    before: Mapping[str, EarthquakeRisk],
    figures: dict[str, Any],
    tail: float | None,
    probabilities: Numbers | None,
    model: Callable[..., Plan],
) -> DrawnPlan:
    """Describe the chosen bases by their fresh draws.

    `usual` is their service on whole roads. `before` has the existing bases' draws, if they differ.
    """
    if before:
        figures.setdefault("existing_share", _share_aimed_at(before, tail, probabilities))
    shares = pd.Series({name: risk.summary()["covered_share"] for name, risk in risks.items()})
    shown, whole = shares.idxmin(), usual.totals.total_weight
    tables = {name: each for name, each in chosen.extra_tables.items() if name == "closed_bases"}
    figures |= {key: chosen.figures[key] for key in ("budget", "cost") if key in chosen.figures}
    if model is robust_cover:
        table = pd.DataFrame({"covered_weight": shares * whole, "covered_share": shares})
        figures |= {"worst_scenario": shown, "worst_share": shares.min(), "expected_share": None}
        if probabilities is not None:
            table["probability"] = aligned(probabilities, shares.index, "probabilities")
            shown = table["probability"].idxmax()
            figures["expected_share"] = shares @ table["probability"]
        tables["scenarios"] = table.rename_axis("scenario")
    risk = replace(risks[str(shown)], backdrop=usual.backdrop)
    if before:
        risk = _against(risk, before[str(shown)])
    figures |= {key: value for key, value in risk.summary().items() if key in _OF_THE_RISK}
    if tail is not None:
        tail = check_number("tail", tail, positive=True, at_most=1)
        worst = float(mean_of_lowest(risk.draws["covered_share"], tail * len(risk.draws)))
        figures |= {"tail": tail, "tail_share": worst}
    places = risk.demand.rename(columns={"cover_chance": "chance", "mean_min": "minutes"})
    places = places.assign(base=usual.demand["base"], covered=places["chance"] >= 0.5)
    if before:
        places["existing_min"] = before[str(shown)].demand["mean_min"]
    tables |= {name: each for name, each in risk.tables().items() if name not in usual.tables()}
    given = model is evaluate
    objective = float(shares.min() * whole) if given else chosen.objective
    return DrawnPlan(
        model=model.__name__,
        mode="drive",
        basis=Basis("simulation", risk.basis.clock),
        objective=objective,
        bound=objective if given else chosen.bound,
        bases=chosen.bases.assign(load=usual.bases["load"]),
        demand=places,
        within_min=risk.within_min,
        demand_label=risk.demand_label,
        vehicle=usual.vehicle,
        scenario=risk.scenario,
        figures=figures,
        extra_tables=tables,
        risk=risk,
        backdrop=usual.backdrop,
    )


def _share_aimed_at(
    risks: Mapping[str, EarthquakeRisk], tail: float | None, probabilities: Numbers | None
) -> float:
    """Give the mean or the tail of the draws, in the worst scenario or else over them all."""
    draws = [risk.draws["covered_share"] for risk in risks.values()]
    shares = np.array([mean_of_lowest(each, (tail or 1) * len(each)) for each in draws])
    if probabilities is None:
        return float(shares.min())
    return float(shares @ aligned(probabilities, pd.Index(list(risks)), "probabilities"))


def _against(risk: EarthquakeRisk, before: EarthquakeRisk) -> EarthquakeRisk:
    """Give the districts their change from the existing bases."""
    if risk.districts is None or before.districts is None:
        return risk
    districts = gpd.GeoDataFrame(with_share_before(risk.districts, before.districts))
    return replace(risk, districts=districts)

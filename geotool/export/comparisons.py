"""Which plan is set against which, and which of them a report puts first."""

import sys
import warnings
from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from data_pipeline.errors import DataWarning, InputError, listed
from geotool.results.comparing import unlike
from geotool.results.earthquake import DrawnPlan
from geotool.results.plan import Plan
from geotool.results.result import Result
from geotool.siting.analysis.compare import compare_plans
from geotool.siting.common.expected import ResponsePlan
from geotool.siting.evaluate import evaluate

Choices = Mapping[str, str | None]


def plans_among(results: Mapping[str, Result]) -> dict[str, Plan]:
    """Pick out the siting plans."""
    return {name: result for name, result in results.items() if isinstance(result, Plan)}


def baselines(
    results: Mapping[str, Result], compare_with: Choices | None = None, *, like: bool = True
) -> dict[str, str]:
    """Give each plan the one to set it against: as chosen, or else the first that asks the same.

    That is the same demand, limit and vehicle. With `like`, one under the same conditions, such as
    the scenario, comes before any other. A choice of None means no baseline.
    """
    plans, chosen = plans_among(results), compare_with or {}
    named = [name for pair in chosen.items() if pair[1] is not None for name in pair]
    if unknown := [name for name in named if name not in plans]:
        raise InputError(f"compare_with names {listed(unknown)}. The plans are {listed(plans)}.")
    asked: dict[object, list[str]] = {}
    pairs = {}
    for name, plan in plans.items():
        # Plans on draws are set only against those on the same scenario's.
        drawn = str(plan.scenario) if isinstance(plan, DrawnPlan) else None
        earlier = asked.setdefault((plan.demand_label, plan.within_min, plan.vehicle, drawn), [])
        earlier = earlier if plan.times or drawn else []
        alike = [other for other in earlier if like and not unlike([plans[other], plan])]
        pairs[name] = chosen.get(name, next(iter(alike + earlier), None))
        earlier += [name] * (plan.times is not None or drawn is not None)
    return {name: other for name, other in pairs.items() if other is not None and other != name}


def recommended(results: Mapping[str, Result], against: Mapping[str, str]) -> str | None:
    """Choose the result for the first page.

    It is the first plan that is set against given bases under like conditions, or else the first
    that was optimised, a planned fleet included, or else the first plan or result of any kind.
    """
    plans = plans_among(results)
    fair = [
        name
        for name, other in against.items()
        if not plans[other].optimised and not unlike([plans[other], plans[name]])
    ]
    optimised = [name for name, plan in plans.items() if plan.optimised]
    fleets = [name for name, each in results.items() if each.kind == "simulation"]
    planned = [name for name in fleets if results[name].optimised]
    return next(iter([*fair, *optimised, *planned, *plans, *fleets, *results]), None)


def existing_only(plan: Plan) -> Plan | None:
    """Evaluate the sites that a plan started from, where its matrix and response model can."""
    bases, closed = plan.bases, plan.extra_tables.get("closed_bases")
    response = plan.response if isinstance(plan, ResponsePlan) else None
    plain = response is not None or (type(plan) is Plan and plan.basis.is_bare)
    plain &= "expected_share" not in plan.figures
    if not plain or not plan.optimised or plan.times is None or "existing" not in bases:
        return None
    ids = [*bases.index[bases["existing"]], *(() if closed is None else closed.index)]
    if not ids or set(ids) == set(bases.index):
        return None
    limit = plan.within_min or plan.cut_off_min or sys.float_info.max
    with warnings.catch_warnings(action="ignore", category=DataWarning):  # The plan gave them.
        weights = plan.demand["weight"]
        today = evaluate(plan.times, weights, existing=ids, within_min=limit, response=response)
    same = ("within_min", "demand_label", "backdrop", "basis")
    return replace(today, **{name: getattr(plan, name) for name in same})


def comparison_table(results: Mapping[str, Result]) -> dict[str, pd.DataFrame]:
    """Give the table that compares the plans, by its file name, if there are several."""
    plans = plans_among(results)
    # Its one warning is of differing thresholds, which the table shows.
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        return {"comparison": compare_plans(plans)} if len(plans) > 1 else {}

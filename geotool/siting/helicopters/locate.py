"""Helicopter bases, their types and their dispatch, chosen together (Pedruzzi 2018)."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from data_pipeline.arrays import Bools, Floats, Ints
from data_pipeline.by_id import Ids, Numbers, aligned, marked
from data_pipeline.errors import InfeasibleError, InputError, check_count, check_number, warn
from data_pipeline.read.raster.elevation import ElevationSource
from data_pipeline.read.vector.layers import LayerSource
from data_pipeline.roads.sources import RoadSource
from geotool.results.declaration import Declaration
from geotool.siting.common.answer import true_bound
from geotool.siting.helicopters.calls import Months, Period, read_calls
from geotool.siting.helicopters.comparison import comparison_table, with_foresight
from geotool.siting.helicopters.mission_rules import RulesLike, as_rules
from geotool.siting.helicopters.missions import DAYS_A_YEAR, Operation
from geotool.siting.helicopters.plan import HelicopterPlan
from geotool.siting.helicopters.screening import LIMITS, screen
from geotool.siting.helicopters.swaps import HelicopterSwaps
from geotool.siting.helicopters.units import (
    DispatchRule,
    Types,
    Units,
    build_dispatch,
    engine_min,
    read_types,
    read_units,
)
from geotool.solver.common.deadline import DEFAULT_TIME_LIMIT_S, time_limit
from geotool.solver.common.milp import Solver, resolve_solver
from geotool.solver.common.settings import Settings
from geotool.solver.helicopters.budget import choose_within_budget
from geotool.solver.helicopters.choose import choose_fleet
from geotool.solver.helicopters.rules import FleetRules


@Declaration(
    purpose="Chooses helicopter bases and types, knowing every call in advance",
    inputs="calls and candidates",
)
def locate_helicopters(
    incidents: LayerSource,
    candidates: LayerSource,
    *,
    helicopters: Types = ("H145", "AW139"),
    p: int | None = None,
    budget: float | None = None,
    costs: Numbers | None = None,
    flying_in_budget: bool = False,
    dispatch: DispatchRule = "rigid",
    existing: Ids | None = None,
    max_moves: int = 0,
    max_height_m: float | None = None,
    max_slope_deg: float | None = None,
    max_road_m: float | None = None,
    elevation: ElevationSource | None = None,
    roads: RoadSource | None = None,
    today: LayerSource | None = None,
    hospitals: LayerSource | None = None,
    months: Months = None,
    period: Period = None,
    rules: RulesLike = None,
    region: LayerSource | None = None,
    time_limit_s: float | None = DEFAULT_TIME_LIMIT_S,
    max_gap: float = 0.0,
    solver: Solver = None,
    seed: int = 0,
) -> HelicopterPlan:
    """Choose bases, one helicopter type at each, and the helicopter and take-off for each call.

    The model of Pedruzzi (2018, section 3.3), which knows every call in advance. In order:

        1. maximise  Σ score(k)                    over the calls k that are served
        2. minimise  Σ score(k) × mission time(k)
        3. minimise  Σ takeoff(k) − time(k)

    such that each call is served at most once, by a type that suits its terrain;
    takeoff(k) + start-up + distance / cruise speed ≤ time(k) + 30 minutes (180 if it is green);
    and two take-offs of one helicopter are at least 70 minutes apart. The objective and the bound
    are the score. `replay` shows what the bases achieve without foresight.

    Args:
        incidents: Calls with `time`, and optionally `severity`, `impervious` and `first_aid`.
        candidates: Cells or points. Where a `helicopter` column is filled in, it fixes the type.
            Where a `day_only` column is true, the base takes off by day only.
        helicopters: The types to choose from, by name or as `Helicopter`.
        p: The most bases. One that would fly no mission is left out, unless it must stay.
        budget: The most a month for the leases and `costs`. Give `p`, `budget` or both.
        costs: What each site costs a month, besides the lease.
        flying_in_budget: The budget also pays for a mean month's engine hours, as in the thesis's
            constraint c. Calls may then be left for want of money.
        dispatch: "rigid": a red call takes off at once or is lost. "flexible": it may wait.
        existing: Ids of candidates that stay open, and count towards `p` and `budget`.
        max_moves: How many of those may close.
        max_height_m: Rule out new bases above this. Needs `elevation`.
        max_slope_deg: Rule out those on steeper ground. Needs `elevation`.
        max_road_m: Rule out those further from a road. Needs `roads`.
        elevation: Gives the candidates' heights and slopes. The flights stay straight.
        roads: Gives the candidates' distances from a road.
        today: Bases as for `replay`, to stand beside the proposed ones in `.comparison`.
        hospitals: Points. Each call is flown to the one that its `hospital` column names, or else
            to the nearest. A `hospital_km` column overrides this, and `rules` has the default.
        months: Plan for the calls of these months only, from 1 to 12.
        period: Plan for the calls from a first day to a last day, both included.
        rules: `MissionRules`, or a dict of those to change.
        region: An outline for the map.
        time_limit_s: After this, or at Ctrl-C, the best plan so far is returned with its bound.
        max_gap: Stop raising the score once it is proven within this fraction of the best.
        solver: A PuLP solver, for the MILP that closes the gap on short periods.
        seed: Varies the search.

    Returns:
        The bases and their types, with `.missions` and `.comparison`.
    """
    with time_limit(time_limit_s) as deadline:
        rules, types = as_rules(rules), read_types(helicopters)
        max_gap, seed = check_number("max_gap", max_gap, at_most=1), check_count("seed", seed)
        settings = Settings(deadline, resolve_solver(solver), max_gap, seed)
        calls = read_calls(incidents, rules, months, period, hospitals)
        units = read_units(candidates, types, choose=True, label="candidates")
        site_costs = aligned(0.0 if costs is None else costs, units.sites.index, "costs")
        is_existing = marked(existing, units.sites.index, "existing", units.sites)
        given = zip(LIMITS, (max_height_m, max_slope_deg, max_road_m), strict=True)
        held_to = {name: limit for name, limit in given if limit is not None}
        units, rejected = screen(units, is_existing, held_to, elevation, roads)
        limits = _limits(units, p, budget, site_costs, is_existing, max_moves)
        if flying_in_budget and budget is None:
            raise InputError("flying_in_budget needs a budget: the most a month for everything.")
        problem = build_dispatch(calls, units, rules, dispatch)
        if not problem.possible.any():
            warn(
                "No candidate can serve any call, so the base in the plan is arbitrary. See "
                "plan.missions['reason'], and add candidates nearer the calls or other types."
            )
        current = None if today is None else read_units(today, types, choose=False)
        if flying_in_budget:
            hours_a_month = engine_min(problem, units, rules) / 60 * DAYS_A_YEAR / 12 / calls.days
            flying = hours_a_month * units.each("cost_per_hour")[:, None]
            choice = choose_within_budget(problem, limits, flying, settings)
        else:
            choice = choose_fleet(problem, limits, settings)
        compared = {}
        if current is not None:
            compared["today"] = with_foresight(calls, current, rules, dispatch, deadline.part(0.5))
        fleet, before = np.array(choice.solution[0], dtype=np.intp), compared.get("today")
        if before is None and len(kept := _existing_fleet(units, is_existing, fleet)):
            before = with_foresight(calls, units.of(kept), rules, dispatch, deadline.part(0.5))

    if not limits.allows(fleet):
        raise RuntimeError("locate_helicopters chose bases that break its own rules.")
    proposed = Operation(
        calls, units.of(fleet), rules, problem.of(fleet), choice.solution[1], flying_in_budget
    )
    tables = {"comparison": comparison_table({**compared, "proposed": proposed})}
    closed = np.setdiff1d(units.site[limits.existing], units.site[fleet])
    if len(closed):
        tables["closed_bases"] = units.sites.iloc[closed]
    if len(rejected):
        tables["rejected_candidates"] = rejected
    stated = ", ".join(f"{name} = {limit:g}" for name, limit in held_to.items()) or "none"
    figures = {"dispatch": dispatch, "site_limits": stated, **_headlines(tables["comparison"])}
    if before is not None:
        figures["existing_share"] = float(before.missions["served"].mean())
    plan = proposed.plan(
        "locate_helicopters",
        bound=true_bound(choice.value, choice.bound, maximise=True),
        figures=figures,
        region=region,
        existing=limits.existing[fleet],
        site_costs=site_costs[units.site[fleet]],
        extra_tables=tables,
    )
    if before is not None:
        minutes = before.missions["response_min"].fillna(np.inf).array
        plan = replace(plan, demand=plan.demand.assign(existing_min=minutes))
    swaps = HelicopterSwaps(
        ids=units.sites.index,
        layer=units.sites,
        sites=units.site[fleet],
        new=units.site[fleet[~limits.existing[fleet]]],
        calls=calls,
        units=units,
        fleet=fleet,
        rules=rules,
        dispatch=dispatch,
    )
    return replace(plan, _swaps=swaps)


def _existing_fleet(units: Units, is_existing: Bools, fleet: Ints) -> Ints:
    """Give a unit for each existing base, of the plan's own type; none if nothing changes."""
    if set(units.site[fleet]) == set(np.flatnonzero(is_existing)):
        return fleet[:0]
    order = np.r_[fleet, np.arange(len(units.site))]
    sites, firsts = np.unique(units.site[order], return_index=True)
    return np.asarray(order[firsts[is_existing[sites]]])


def _limits(
    units: Units,
    p: int | None,
    budget: float | None,
    site_costs: Floats,
    is_existing: Bools,
    max_moves: int,
) -> FleetRules:
    """Check the limits on the fleet, and that some fleet fits within them."""
    if p is None and budget is None:
        raise InputError("Give p, the most bases, or budget, the most a month for them, or both.")
    if max_moves and not is_existing.any():
        warn("max_moves has no effect, since no base exists. Name those that do with existing=.")
    limits = FleetRules(
        costs=units.each("lease_per_month") + site_costs[units.site],
        budget=math.inf if budget is None else check_number("budget", budget),
        existing=is_existing[units.site],
        keep=max(0, int(is_existing.sum()) - check_count("max_moves", max_moves)),
        site=units.site,
        p=len(units.sites) if p is None else check_count("p", p, at_least=1),
    )
    if limits.keep > limits.p:
        raise InfeasibleError(
            f"{limits.keep} existing bases must stay open, and they count towards p={p}. "
            f"Raise p to at least {limits.keep}, or let some close with max_moves."
        )
    cheapest = np.array(limits.cheapest())
    if not limits.allows(cheapest):
        needed = "The existing bases that must stay cost" if limits.keep else "One base costs"
        raise InfeasibleError(
            f"{needed} at least {limits.costs[cheapest].sum():,.0f} a month, but the budget is "
            f"{limits.budget:,.0f}. Raise it" + (", or raise max_moves." if limits.keep else ".")
        )
    return limits


def _headlines(comparison: pd.DataFrame) -> dict[str, float]:
    """Pick the calls served without foresight, for the summary."""
    totals = comparison.query("method == 'online' and season == 'all' and severity == 'all'")
    prefix = {"today": "today_online", "proposed": "online"}
    return {
        f"{prefix[row['bases']]}_{name}": row[name]
        for row in totals.to_dict("records")
        for name in ("score", "served_share", "mean_min")
    }

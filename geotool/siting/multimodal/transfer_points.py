"""Where ambulances meet helicopters."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from data_pipeline.arrays import Bools, Floats
from data_pipeline.by_id import Ids, Numbers, label_demand
from data_pipeline.errors import (
    InfeasibleError,
    InputError,
    check_count,
    check_number,
    listed,
    warn,
)
from data_pipeline.travel.air_ground import AirGroundTimes
from geotool.results.declaration import Declaration
from geotool.results.plan import Plan
from geotool.results.sites import ids_at
from geotool.results.words import percent
from geotool.siting.common.answer import true_bound
from geotool.siting.common.problem import solver_settings
from geotool.siting.multimodal.facilities import ROUNDING_MIN, Facilities, demand_weights
from geotool.siting.multimodal.stages import Stages
from geotool.solver.common.deadline import DEFAULT_TIME_LIMIT_S, time_limit
from geotool.solver.common.milp import Solver
from geotool.solver.common.outcome import Outcome
from geotool.solver.common.tolerances import ROUNDING
from geotool.solver.multimodal.clauses import NO_SITES, Clause, Clauses
from geotool.solver.multimodal.exchange import swap
from geotool.solver.multimodal.relay import Relay
from geotool.solver.multimodal.relay_search import least_total_time

_MODES = ("ground", "base", "transfer")
_CLOCK = "from leaving the scene"


@Declaration(
    purpose="Chooses where ambulances meet helicopters, for the quickest trips",
    inputs="air and ground",
    measure="time to hospital",
    roles=("helicopter", "transfer_point"),
)
def locate_transfer_points(
    times: AirGroundTimes,
    weights: Numbers | None = None,
    *,
    p: int | None = None,
    budget: float | None = None,
    share: float | None = None,
    costs: Mapping[str, Numbers] | None = None,
    within_min: float | None = None,
    transfer_min: float = 1.0,
    existing: Mapping[str, Ids] | None = None,
    max_moves: int | Mapping[str, int] = 0,
    time_limit_s: float | None = DEFAULT_TIME_LIMIT_S,
    max_gap: float = 0.0,
    solver: Solver = None,
) -> Plan:
    """Choose transfer points, and with a budget also helicopter bases.

    From the moment that the ambulance leaves the scene j, a patient takes the quickest of:

        ground    road(j,c)
        base      road(j,h) + transfer + air(h,c)
        transfer  max(road(j,r), t(h,r)) + transfer + air(r,c)

    The objective is the least sum of weight × minutes (the Lorestan model), or with `within_min`
    the most weight in hospital in time (Monai, 2017). With `share` as well, it is the fewest
    transfer points that get that share there in time. Sites that would add nothing stay closed.

    Args:
        times: The legs of each trip, from `air_ground_times`.
        weights: People or calls at each point; 1 each by default.
        p: The number of transfer points. Every helicopter base in `times` then stands.
        budget: Instead of `p`, what bases and transfer points may cost together.
        share: Instead of either, the least share of the weight to have in hospital in time, with
            the fewest transfer points or, given `costs`, the cheapest. Every base then stands.
        costs: A number or Series for each role: "helicopter" (50) and "transfer_point" (1).
        within_min: The minutes within which a patient should be in hospital.
        transfer_min: The time to move a patient from ambulance to helicopter.
        existing: The ids of sites that stay open, by role.
        max_moves: How many existing sites may close: one number for each role, or a dict by role.
        time_limit_s: When it is up, or on Ctrl-C, the best plan so far comes back with its bound.
        max_gap: Stop once the plan is proven to be within this fraction of the best.
        solver: A PuLP solver or its name; by default HiGHS.

    Returns:
        A plan whose `bases` have a `role`, and whose `demand` gives each point's `mode`.
    """
    with time_limit(time_limit_s) as deadline:
        weight = demand_weights(times, weights)
        settings = solver_settings(deadline, solver, max_gap)
        if sum(limit is not None for limit in (p, budget, share)) != 1:
            raise InputError("Give either p, the number of transfer points, a budget or a share.")
        if share is not None and within_min is None:
            raise InputError(
                "share is the weight to have in hospital in time: give within_min too."
            )
        sites = Facilities(times, "helicopter", "transfer_point")
        counts = None if p is None else {"transfer_point": check_count("p", p, at_least=1)}
        if budget is None and isinstance(existing or {}, Mapping):
            existing = {"helicopter": times.places("helicopter")[0], **(existing or {})}
            max_moves = (
                max_moves if isinstance(max_moves, Mapping) else {"transfer_point": max_moves}
            )
        rules = sites.rules(
            counts=counts, budget=budget, costs=costs, existing=existing, max_moves=max_moves
        )
        everyone = _relay(times, weight, check_number("transfer_min", transfer_min))
        relay = everyone.of(_reachable(sites, everyone))
        measures: dict[str, Clauses | Relay] = {"mean_min": relay}
        if within_min is None:
            admit_by = np.inf
            choice = least_total_time(relay, rules, settings)
            is_open = choice.solution
        else:
            admit_by = check_number("within_min", within_min) + ROUNDING_MIN
            clauses = _clauses(sites, relay, admit_by)
            measures = {"covered_share": clauses}
            stages = Stages(clauses, rules, relay.pairs(), settings)
            choice = stages.best_cover() if share is None else _fewest(stages, share, weight.sum())
            is_open = swap(clauses, rules, choice.solution, deadline, tie_break=relay.score)

    demand = _trips(sites, everyone, is_open, admit_by)
    label, in_time = label_demand(weights), float(weight @ demand["covered"] / weight.sum())
    if within_min is None:
        _refuse_stranded(demand, everyone)
        served = demand[demand["covered"]]
        objective = float(served["weight"] @ served["minutes"])
        outcome = f"in {objective / served['weight'].sum():.1f} minutes on average,"
    else:
        objective, outcome = float(weight @ demand["covered"]), f"within {within_min:g} minutes"
    if share is not None:
        objective = float((rules.costs * is_open)[sites["transfer_point"]].sum())

    def outcome_of(others: Bools) -> tuple[Floats, dict[str, float]]:
        minutes = everyone.minutes(others)
        if within_min is not None:
            return minutes, {"share": weight @ (minutes <= admit_by) / weight.sum()}
        mean_min = float(np.average(relay.minutes(others), weights=relay.weights))
        return minutes, {"mean_min": mean_min} if np.isfinite(mean_min) else {}

    return sites.plan(
        rules,
        is_open,
        demand,
        model="locate_transfer_points",
        objective=objective,
        bound=true_bound(objective, choice.bound, maximise=within_min is not None and not share),
        within_min=within_min,
        demand_label=label,
        headline=f"With {sites.count(is_open)}, {percent(in_time)} of {label} are in hospital "
        f"{outcome} {_CLOCK}",
        measures=measures,
        point="the mean time to hospital" if within_min is None else label,
        clock=_CLOCK,
        modes=_MODES,
        outcome_of=outcome_of,
        figures={"cost": float(rules.costs[is_open].sum())} | ({"share": share} if share else {}),
    )


def _fewest(stages: Stages, share: float, whole: float) -> Outcome[Bools]:
    """Find the transfer points of least cost that cover a share. The bases count for nothing."""
    share, rules = check_number("share", share, positive=True, at_most=1), stages.rules
    most = stages.clauses.score(np.ones(len(rules.costs), dtype=bool))
    if most < (needed := share * whole * (1 - ROUNDING)):
        raise InfeasibleError(
            f"Even with every transfer point, only {percent(most / whole)} of the weight is in "
            f"hospital in time. Ask for share={np.floor(1e4 * most / whole) / 1e4:g} or less, "
            "raise within_min, or add bases or transfer points."
        )
    pads_alone = replace(rules, costs=rules.costs * (rules.roles == 1))
    return replace(stages, rules=pads_alone).cheapest_share(needed)


def _relay(times: AirGroundTimes, weight: Floats, transfer_min: float) -> Relay:
    from_base = transfer_min + times.minutes("helicopter_to_hospital").min(axis=1)
    return Relay(
        weights=weight,
        direct=times.minutes("demand_to_hospital_by_road").min(axis=1),
        via_base=times.minutes("demand_to_helicopter") + from_base,
        to_pad=times.minutes("demand_to_transfer"),
        base_to_pad=times.minutes("helicopter_to_transfer"),
        from_pad=transfer_min + times.minutes("transfer_to_hospital").min(axis=1),
    )


def _reachable(sites: Facilities, relay: Relay) -> Bools:
    """Mark the weighted points that some plan gets to hospital, and report the others."""
    weighted, possible = relay.weights > 0, np.isfinite(relay.least_minutes())
    ids = sites.demand_ids[weighted & ~possible]
    message = f"No road leads from {listed(ids)} to a hospital, a base or a transfer point."
    if not (weighted & possible).any():
        raise InfeasibleError(f"{message} Check the roads and the scenario.")
    if len(ids):
        rows = pd.DataFrame({"weight": relay.weights[weighted & ~possible]}, index=ids)
        warn(f"{message} The plan serves the rest.", rows=rows, name="uncoverable")
    return weighted & possible


def _refuse_stranded(demand: pd.DataFrame, relay: Relay) -> None:
    stranded = ~demand["covered"] & (relay.weights > 0) & np.isfinite(relay.least_minutes())
    if stranded.any():
        raise InfeasibleError(
            f"{listed(demand.index[stranded])} can get to hospital only by air, and no plan that "
            "serves them all was found. Raise p or the budget, or give within_min."
        )


def _clauses(sites: Facilities, relay: Relay, admit_by: float) -> Clauses:
    """Whether a helicopter serves a pad in time does not depend on the patient: one row a point."""
    in_time = np.hstack([relay.via_base, relay.to_pad + relay.from_pad]) <= admit_by

    def clauses_of(point: int) -> list[Clause]:
        return (
            [] if relay.direct[point] <= admit_by else [(NO_SITES, np.flatnonzero(in_time[point]))]
        )

    demand = ((weight, clauses_of(point)) for point, weight in enumerate(relay.weights))
    serves_pad = relay.base_to_pad + relay.from_pad <= admit_by
    return Clauses.merge(demand, len(sites), sites.pads_needing(serves_pad))


def _trips(sites: Facilities, relay: Relay, is_open: Bools, admit_by: float) -> pd.DataFrame:
    """Work out each point's quickest way to hospital."""
    base, via_base = sites.quickest("helicopter", is_open, relay.via_base.T)
    pad_base, arrival = sites.quickest("helicopter", is_open, relay.base_to_pad)
    meetings = np.maximum(relay.to_pad, arrival) + relay.from_pad
    pad, via_pad = sites.quickest("transfer_point", is_open, meetings.T)
    totals = np.array([relay.direct, via_base, via_pad])
    minutes = totals.min(axis=0)
    mode = np.where(np.isfinite(minutes), totals.argmin(axis=0), -1)
    base_of_site = np.concatenate([sites["helicopter"], pad_base, [-1]])
    handover = np.select([mode == 1, mode == 2], [base, pad], -1)
    return pd.DataFrame(
        {
            "weight": relay.weights,
            "base": sites.named(handover),
            "minutes": minutes,
            "covered": (mode >= 0) & (minutes <= admit_by),
            "mode": ids_at(pd.Index(_MODES), mode),
            "helicopter": sites.named(base_of_site[handover]),
            "transfer_point": sites.named(np.where(mode == 2, pad, -1)),
        },
        index=sites.demand_ids,
    )

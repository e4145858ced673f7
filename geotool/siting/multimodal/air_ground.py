"""Ambulance depots, helicopter bases and transfer points, sited together."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd

from data_pipeline.arrays import Bools, Floats
from data_pipeline.by_id import Ids, Numbers, label_demand
from data_pipeline.errors import InfeasibleError, check_choice, check_number, listed, warn
from data_pipeline.travel.air_ground import AirGroundTimes
from geotool.results.declaration import Declaration
from geotool.results.plan import Plan
from geotool.results.words import clock_start, percent
from geotool.siting.common.answer import true_bound
from geotool.siting.common.problem import solver_settings
from geotool.siting.multimodal.facilities import Facilities, demand_weights
from geotool.siting.multimodal.modes import MODES, Mode, Modes, Standard
from geotool.siting.multimodal.stages import Stages
from geotool.solver.common.deadline import DEFAULT_TIME_LIMIT_S, time_limit
from geotool.solver.common.milp import Solver
from geotool.solver.multimodal.exchange import swap


@Declaration(
    purpose="Chooses ambulance bases, helicopter bases and transfer points together",
    inputs="air and ground",
    roles=("ambulance", "helicopter", "transfer_point"),
)
def air_ground_cover(
    times: AirGroundTimes,
    weights: Numbers | None = None,
    *,
    within_min: float = 10,
    hospital_within_min: float = 35,
    budget: float | None = None,
    costs: Mapping[str, Numbers] | None = None,
    theta: float = 0.5,
    modes: Sequence[Mode] | Mode = MODES,
    both_in_time: bool = False,
    ambulance_loading_min: float = 0.8,
    helicopter_loading_min: float = 1.2,
    transfer_min: float = 1.0,
    method: Literal["exact", "greedy"] = "exact",
    existing: Mapping[str, Ids] | None = None,
    max_moves: int | Mapping[str, int] = 0,
    time_limit_s: float | None = DEFAULT_TIME_LIMIT_S,
    max_gap: float = 0.0,
    solver: Solver = None,
) -> Plan:
    """Open ambulance depots, helicopter bases and transfer points (Sustainability 11, 3242, 2019).

    A point is covered if some mode reaches it within `within_min` and has it in hospital within
    `hospital_within_min`. It is covered to the standard by air, or by two ambulance depots.

    Without a budget, stage 1 finds the cheapest sites that meet the standard, and the objective is
    their cost. With one, stage 2 maximises θ × weight covered + (1 − θ) × weight covered to the
    standard. Points that no plan can cover are named in a warning, and the rest are planned for.

    Args:
        times: The legs of each trip, from `air_ground_times`.
        weights: People or calls at each point; 1 each by default.
        within_min: The minutes within which help must arrive.
        hospital_within_min: The minutes within which the patient must be in hospital.
        budget: The most that the open sites may cost, the existing ones included.
        costs: Number or Series by role: "ambulance" (10), "helicopter" (50), "transfer_point" (1).
        theta: θ, from 0 to 1.
        modes: The modes that may be used.
        both_in_time: In the combined mode, also ask the helicopter to meet `within_min`.
        ambulance_loading_min: The time to load an ambulance, and again to unload it.
        helicopter_loading_min: The same for a helicopter.
        transfer_min: The time to move a patient from ambulance to helicopter.
        method: "greedy" gives the paper's baseline.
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
        theta = check_number("theta", theta, at_most=1)
        check_choice("method", method, ("exact", "greedy"))
        allowed = [modes] if isinstance(modes, str) else list(modes)
        for mode in allowed:
            check_choice("modes", mode, MODES)
        if budget is None and theta != 0.5:
            warn("theta has no effect in stage 1, which covers all that it can. Give a budget too.")
        if both_in_time and "combined" not in allowed:
            warn('both_in_time has no effect without the mode "combined". Add it to modes.')
        standard = Standard(
            check_number("within_min", within_min),
            check_number("hospital_within_min", hospital_within_min),
            check_number("ambulance_loading_min", ambulance_loading_min),
            check_number("helicopter_loading_min", helicopter_loading_min),
            check_number("transfer_min", transfer_min),
            allowed,
            both_in_time,
        )
        sites = Facilities(times, "ambulance", "helicopter", "transfer_point")
        rules = sites.rules(budget=budget, costs=costs, existing=existing, max_moves=max_moves)
        legs = Modes(sites, standard)
        obstacles = legs.obstacles()
        points = np.flatnonzero(_coverable(legs, weight, obstacles))
        clauses = replace(legs.clauses(weight, points), theta=theta)
        routes = list(dict.fromkeys(legs.routes(points)))

        greedy = method == "greedy"
        stages = Stages(clauses, rules, routes, settings, greedy)
        choice = stages.cheapest_cover() if budget is None else stages.best_cover()

        def promptness(is_open: Bools) -> float:
            arrival = legs.first_arrival(is_open, points)
            return -float(weight[points] @ np.minimum(arrival, hospital_within_min))

        is_open = choice.solution
        if not greedy:
            kept = clauses.unweighted() if budget is None else clauses
            is_open = swap(kept, rules, is_open, deadline, tie_break=promptness)

    demand = legs.trips(is_open)
    demand.insert(0, "weight", weight)
    left_out = np.where(weight > 0, "beyond the budget", "it has no weight")
    demand["reason"] = obstacles.mask(obstacles.isna() & ~demand["covered"], left_out)
    covered, to_standard = (float(weight @ demand[name]) for name in ("covered", "to_standard"))
    cost = float(rules.costs[is_open].sum())
    objective = cost if budget is None else theta * covered + (1 - theta) * to_standard
    served = demand[demand["covered"] & (weight > 0)]
    label, cheapest = label_demand(weights), " (the cheapest found)" * (budget is None)
    clock, whole = _clock(times), float(weight.sum())
    aims_at_standard = budget is None or theta < 1
    second = f", and {percent(to_standard / whole)} by air or from two depots" * aims_at_standard

    def outcome_of(others: Bools) -> tuple[pd.Series, dict[str, float]]:
        trips = legs.trips(others)
        shares = {"share": float(weight @ trips["covered"] / whole)}
        if aims_at_standard:
            shares["standard_share"] = float(weight @ trips["to_standard"] / whole)
        return trips["minutes"], shares

    measures = {
        "covered_share": replace(clauses, theta=1),
        "standard_share": replace(clauses, theta=0),
    }
    point = f"{label}, covered at all or by air or from two depots, whichever loses more"
    if budget is not None:
        measures["objective_share"] = clauses
        point = label + f", where one depot alone counts {theta:g}" * (theta < 1)
    return sites.plan(
        rules,
        is_open,
        demand,
        MODES,
        outcome_of,
        measures=measures,
        judged=() if budget is None else ("objective_share",),
        point=point,
        clock=clock,
        model="air_ground_cover",
        objective=objective,
        bound=true_bound(objective, choice.bound, maximise=budget is not None),
        within_min=within_min,
        demand_label=label,
        headline=f"With {sites.count(is_open)}{cheapest}, {percent(covered / whole)} of "
        f"{label} are reached in {within_min:g} minutes and in hospital in "
        f"{hospital_within_min:g} minutes{clock_start(clock)}{second}",
        figures={
            "cost": cost,
            **({} if budget is None else {"theta": theta}),
            "standard_share": to_standard / whole,
            "mean_hospital_min": float(served["weight"] @ served["hospital_min"] / covered)
            if covered
            else None,
            "max_hospital_min": float(served["hospital_min"].max()) if covered else None,
        },
    )


def _clock(times: AirGroundTimes) -> str | None:
    """Nothing is known of legs that the user brought."""
    turnout_min = getattr(times.ambulance_to_demand, "turnout_min", None)
    if turnout_min is None:
        return None
    turnout = f"{turnout_min:g} min of" if turnout_min else "no"
    return f"from the alarm, with the helicopter's start-up and {turnout} ambulance turnout"


def _coverable(legs: Modes, weight: Floats, obstacles: pd.Series) -> Bools:
    """Mark the weighted points that some plan covers, and report those that fall short."""
    covered = legs.best_trips["covered"].to_numpy()
    short = obstacles.notna().to_numpy() & (weight > 0)
    if short.any():
        rows = pd.DataFrame({"weight": weight, "reason": obstacles})[short]
        causes = "; ".join(
            f"{reason} ({listed(group.index, most=4)})" for reason, group in rows.groupby("reason")
        )
        if not (covered & (weight > 0)).any():
            raise InfeasibleError(
                f"No mode covers any demand: {causes}. Raise the thresholds, or add candidates."
            )
        warn(
            f"No plan covers {len(rows):,} demand points, with "
            f"{percent(rows['weight'].sum() / weight.sum())} of the weight, to the standard: "
            f"{causes}. The plan serves the rest, and plan.demand gives each `reason`. To reach "
            "more, raise the thresholds or add candidates.",
            rows=rows,
            name="uncoverable",
        )
    return np.asarray(covered & (weight > 0))

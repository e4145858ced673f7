"""Trauma centres and helicopter bases, sited together."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from data_pipeline.arrays import Bools
from data_pipeline.by_id import Ids, Numbers, label_demand
from data_pipeline.errors import check_count, check_number
from data_pipeline.travel.air_ground import AirGroundTimes
from geotool.results.declaration import Declaration
from geotool.results.plan import Plan
from geotool.results.sites import ids_at
from geotool.results.words import in_minutes, percent
from geotool.siting.common.answer import true_bound
from geotool.siting.common.problem import solver_settings
from geotool.siting.multimodal.facilities import ROUNDING_MIN, Facilities, demand_weights
from geotool.siting.multimodal.stages import Stages
from geotool.solver.common.deadline import DEFAULT_TIME_LIMIT_S, time_limit
from geotool.solver.common.milp import Solver
from geotool.solver.multimodal.clauses import Clause, Clauses, staircase
from geotool.solver.multimodal.exchange import swap

_MODES = ("ground", "air")
_CLOCK = "from leaving the scene by road or from the alarm by air, with no time on scene"


@Declaration(
    purpose="Chooses trauma centres and helicopter bases together",
    inputs="air and ground",
    measure="time to hospital",
    roles=("helicopter", "trauma_centre"),
)
def locate_trauma_system(
    times: AirGroundTimes,
    weights: Numbers | None = None,
    *,
    within_min: float,
    p_centres: int,
    p_helicopters: int,
    existing: Mapping[str, Ids] | None = None,
    max_moves: int | Mapping[str, int] = 0,
    time_limit_s: float | None = DEFAULT_TIME_LIMIT_S,
    max_gap: float = 0.0,
    solver: Solver = None,
) -> Plan:
    """Choose trauma centres among the hospitals, and helicopter bases (TRAMAH; Branas et al.).

    Maximises the weight that is in an open centre c within `within_min`: by road, road(j,c), or by
    air from an open base h, t(h,j) + air(j,c). Sites that would add nothing stay closed.

    Args:
        times: The legs of each trip, from `air_ground_times`.
        weights: People or calls at each point; 1 each by default.
        within_min: The minutes within which a patient should be in a centre.
        p_centres: The most trauma centres.
        p_helicopters: The most bases; 0 gives the best system by road alone.
        existing: The ids that stay open, by role: "trauma_centre" and "helicopter". They count
            towards the two numbers.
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
        admit_by = check_number("within_min", within_min) + ROUNDING_MIN
        sites = Facilities(times, "helicopter", "trauma_centre")
        counts = {
            "helicopter": check_count("p_helicopters", p_helicopters),
            "trauma_centre": check_count("p_centres", p_centres, at_least=1),
        }
        rules = sites.rules(counts=counts, existing=existing, max_moves=max_moves)
        bases, centres = sites["helicopter"], sites["trauma_centre"]
        fly = times.minutes("helicopter_to_demand")
        by_air = times.minutes("demand_to_hospital_by_air")
        by_road = times.minutes("demand_to_hospital_by_road")

        def clauses_of(point: int) -> list[Clause]:
            order = np.argsort(fly[:, point], kind="stable")
            reach = np.searchsorted(fly[order, point], admit_by - by_air[point], "right")
            return staircase(bases[order], 0, centres, reach, centres[by_road[point] <= admit_by])

        def promptness(is_open: Bools) -> float:
            arrival = fly[is_open[bases]].min(axis=0, initial=np.inf)[:, None]
            chosen = is_open[centres]
            minutes = np.minimum(by_road[:, chosen], arrival + by_air[:, chosen])
            return -float(weight @ minutes.min(axis=1, initial=4 * admit_by))

        points = np.flatnonzero(weight).tolist()
        clauses = Clauses.merge(((weight[j], clauses_of(j)) for j in points), len(sites))
        pairs = {(bases[fly[:, j].argmin()], centres[by_air[j].argmin()]) for j in points}
        choice = Stages(clauses, rules, sorted(pairs), settings).best_cover()
        is_open = swap(clauses, rules, choice.solution, deadline, tie_break=promptness)

    demand = _trips(sites, is_open, admit_by)
    demand.insert(0, "weight", weight)
    covered, label = float(weight @ demand["covered"]), label_demand(weights)

    def outcome_of(others: Bools) -> tuple[pd.Series, dict[str, float]]:
        trips = _trips(sites, others, admit_by)
        return trips["minutes"], {"share": float(weight @ trips["covered"] / weight.sum())}

    return sites.plan(
        rules,
        is_open,
        demand,
        _MODES,
        outcome_of,
        measures={"covered_share": clauses},
        point=label,
        clock=_CLOCK,
        model="locate_trauma_system",
        objective=covered,
        bound=true_bound(covered, choice.bound, maximise=True),
        within_min=within_min,
        demand_label=label,
        headline=f"With {sites.count(is_open)}, {percent(covered / weight.sum())} of {label} are "
        f"in a centre {in_minutes(within_min, _CLOCK)}",
    )


def _trips(sites: Facilities, is_open: Bools, admit_by: float) -> pd.DataFrame:
    """Work out each point's quickest way into an open centre, from the matrices alone."""
    minutes = sites.times.minutes
    base, arrival = sites.quickest("helicopter", is_open, minutes("helicopter_to_demand"))
    road_centre, drive = sites.quickest(
        "trauma_centre", is_open, minutes("demand_to_hospital_by_road").T
    )
    air_centre, flight = sites.quickest(
        "trauma_centre", is_open, minutes("demand_to_hospital_by_air").T
    )
    flies, total = arrival + flight < drive, np.minimum(drive, arrival + flight)
    centre = sites.named(np.where(flies, air_centre, road_centre))
    return pd.DataFrame(
        {
            "base": centre,
            "minutes": total,
            "covered": total <= admit_by,
            "mode": ids_at(pd.Index(_MODES), np.where(np.isfinite(total), flies * 1, -1)),
            "helicopter": sites.named(np.where(flies, base, -1)),
            "trauma_centre": centre,
        },
        index=sites.demand_ids,
    )

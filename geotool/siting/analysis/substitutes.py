"""What every other candidate would achieve in the place of a new base."""

import geopandas as gpd
import numpy as np
import pandas as pd

from data_pipeline.arrays import Floats, Ints
from data_pipeline.errors import InputError, check_number
from data_pipeline.geodesy import as_points
from geotool.results.plan import Plan
from geotool.results.proposal import Proposal, Swaps
from geotool.siting.analysis.compare import threshold_of
from geotool.siting.common.swaps import swaps_on_matrix


def substitute_sites(
    plan: Proposal, *, within_min: float | None = None, near_best: float = 0.01
) -> pd.DataFrame:
    """Answer "what if we cannot get that plot?" for each new base.

    The other bases stay where they are. Costs, capacities, quotas and district floors are not
    enforced.

    Args:
        plan: The result of any model that chooses bases among candidates.
        within_min: For a plan with one matrix: judge by coverage at this threshold, and not by
            what its model aims at.
        near_best: The loss that is as good as none; 0.01 is a point.

    Returns:
        A row for each new `base` and each `candidate` that could stand in for it, itself included,
        the best first: the plan's figures then, such as `covered_share`, their `loss` against the
        base's own site, and whether that is `near_best`. The rows are points where the candidates
        are. Its `attrs` hold what a `point` is 1% of, `within_min` and any `method` of its own.
    """
    near_best, swaps = check_number("near_best", near_best, at_most=1), swaps_of(plan, within_min)
    if swaps is None:
        if not isinstance(plan, Proposal) or (listed := plan.substitutes) is None:
            raise InputError(
                "substitute_sites needs the result of a model that chose bases among candidates, "
                "for demand with some weight. For a replay or a simulation, pass the plan whose "
                "bases it tries. In a study, give the plan a line `substitutes = true`."
            )
        return listed.assign(near_best=listed["loss"] <= near_best)
    if not len(swaps.new):
        raise InputError("This plan opens no new base, so there is none to stand in for.")
    figures, allowed = swaps.figures(), swaps.allowed()
    judged = swaps.judged or figures
    losses = np.max([_losses(name, figures[name], swaps.new) for name in judged], axis=0)
    base, candidate = np.nonzero(allowed)
    order = np.lexsort((candidate != swaps.new[base], losses[allowed], base))
    rows = base[order], candidate[order]
    table = pd.DataFrame(
        {
            "base": swaps.ids[swaps.new[rows[0]]],
            "candidate": swaps.ids[rows[1]],
            **{name: each[rows] for name, each in figures.items()},
            "loss": losses[rows],
            "near_best": losses[rows] <= near_best,
        }
    )
    if swaps.layer is not None:
        table = gpd.GeoDataFrame(table, geometry=as_points(swaps.layer).geometry.array[rows[1]])
    table.attrs = {"point": swaps.point, "within_min": swaps.within_min, "method": swaps.method}
    return table


def swaps_of(plan: object, within_min: float | None = None) -> Swaps | None:
    """Give the means to move a result's bases, or None if it has none."""
    if isinstance(plan, Plan) and "worst_scenario" not in plan.figures and (times := plan.times):
        if not plan.totals.total_weight:
            return None
        by_minutes = within_min is None and plan.declaration.aim in ("mean_min", "max_min")
        return swaps_on_matrix(plan, times, None if by_minutes else threshold_of(plan, within_min))
    if within_min is not None:
        raise InputError(
            "Only a plan with one travel-time matrix can be judged at another within_min. Leave it "
            "out, or make the plan with that limit."
        )
    return plan._swaps if isinstance(plan, Proposal) else None


def _losses(name: str, values: Floats, new: Ints) -> Floats:
    """Give the share that is lost, or the rise in minutes as a fraction, of at most 1."""
    own = values[np.arange(len(new)), new][:, None]
    loss = own - values if "share" in name else (values - own) / np.maximum(own, 1e-9)
    return np.asarray(np.round(np.minimum(loss, 1), 12) + 0.0)

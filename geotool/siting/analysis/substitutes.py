"""What every other candidate would achieve in the place of a new base."""

import geopandas as gpd
import numpy as np
import pandas as pd

from data_pipeline.arrays import Floats, Ints
from data_pipeline.errors import InputError, check_number
from data_pipeline.geodesy import as_points
from geotool.results.plan import Plan
from geotool.siting.analysis.compare import matrix_of, threshold_of
from geotool.siting.common.expected import chance_of

_BLOCK_ENTRIES = 100_000  # Few enough to stay in the processor's cache.


def substitute_sites(
    plan: Plan, *, within_min: float | None = None, near_best: float = 0.01
) -> pd.DataFrame:
    """Answer "what if we cannot get that plot?" for each new base.

    The other bases stay where they are. Costs, quotas and district floors are not enforced.

    Args:
        plan: A plan that was made from a matrix of all the candidates.
        within_min: Measure coverage at this threshold, and not at the plan's own.
        near_best: The loss of share that is as good as none; 0.01 is a point.

    Returns:
        A row for each new `base` and each `candidate` that could stand in for it, itself included,
        the best first: the plan's `covered_share` then, its `loss`, and whether it is `near_best`.
        The rows are points where the matrix knows its sites.
    """
    times, threshold = matrix_of(plan, "substitute_sites"), threshold_of(plan, within_min)
    near_best, bases = check_number("near_best", near_best, at_most=1), plan.bases
    weights = plan.demand["weight"].to_numpy(float)
    if threshold is None or not weights.any():
        raise InputError("substitute_sites needs weights and a time limit. Pass within_min.")
    sites = times.origin_ids.get_indexer(bases.index)
    new = np.flatnonzero(~bases["existing"].to_numpy(bool))
    if not len(new):
        raise InputError("This plan opens no new base, so there is none to stand in for.")

    def chances(rows: Ints) -> Floats:
        return chance_of(plan, times.to_numpy(rows), threshold)

    best, second, server = np.zeros(len(weights)), np.zeros(len(weights)), np.zeros(len(weights))
    for number in range(len(sites)):
        own = chances(sites[number : number + 1])[0]
        server[own > best] = number
        best, second = np.maximum(best, own), np.maximum(second, np.minimum(best, own))
    served = [np.flatnonzero(server == number) for number in new]
    covered = np.empty((len(new), times.shape[0]))
    step = 1 + _BLOCK_ENTRIES // times.shape[1]
    for rows in np.split(np.arange(times.shape[0]), range(step, times.shape[0], step)):
        block = chances(rows)
        beside = np.maximum(block, best)
        whole = beside @ weights
        for number, own in enumerate(served):
            lost = beside[:, own] - np.maximum(block[:, own], second[own])
            covered[number, rows] = whole - lost @ weights[own]

    allowed = ~np.isin(np.arange(times.shape[0]), sites)[None] | (
        np.arange(times.shape[0]) == sites[new, None]
    )
    base, candidate = np.nonzero(allowed)
    order = np.lexsort((-covered[allowed], base))
    base, candidate = base[order], candidate[order]
    share = covered[base, candidate] / weights.sum()
    loss = np.round(weights @ best / weights.sum() - share, 12) + 0.0
    table = pd.DataFrame(
        {
            "base": bases.index[new[base]],
            "candidate": times.origin_ids[candidate],
            "covered_share": share,
            "loss": loss,
            "near_best": loss <= near_best,
        }
    )
    if times.origins is None:
        return table
    return gpd.GeoDataFrame(table, geometry=as_points(times.origins).geometry.array[candidate])

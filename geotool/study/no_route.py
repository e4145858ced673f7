"""Reporting demand that has no route at all, as on an island or a road that joins nothing."""

import geopandas as gpd
import numpy as np
import pandas as pd

from data_pipeline.arrays import Bools
from data_pipeline.by_id import label_demand
from data_pipeline.errors import listed, warn
from data_pipeline.geodesy import positions
from data_pipeline.read.places import Extent
from data_pipeline.travel.times import TravelTimes, quickest_minutes
from geotool.results.plan import Plan
from geotool.results.sites import site_table

_SMALL_PART_OF_MEAN_LOAD = 0.2


def unreached(times: TravelTimes) -> Bools:
    """Mark the destinations that have no trip from any origin."""
    return np.asarray(np.isinf(quickest_minutes(times)))


def _site_names(times: TravelTimes) -> pd.Series:
    ids = times.origin_ids
    return site_table(ids, times.origins, np.arange(len(ids)))["name"]


def warn_of_no_route(times: TravelTimes, cells: gpd.GeoDataFrame, weights: pd.Series) -> float:
    """Name the cells that no origin of an uncut matrix reaches, and give their weight."""
    lost = weights[unreached(times) & (weights > 0)].sort_values(ascending=False)
    if lost.empty:
        return 0.0
    largest = Extent.of_points(positions(cells.loc[lost.index[:1]]))
    cause = (
        "They may be by roads that join nothing, or on an island, which is reached only by a "
        "mapped car ferry and with ferry_wait_min beside the roads' path. Add what is missing, or "
        "narrow the region."
        if times.mode == "drive"
        else "Check the vehicle's range and ceiling, the paths and the landing sites."
    )
    warn(
        f"{lost.sum():,.0f} {label_demand(weights)} ({100 * lost.sum() / weights.sum():.2g}%) have "
        f"no route at all by {times.vehicle} from these sites: {listed(_site_names(times), 3)}. "
        f"They count as never reached. Their places, in the layer no_route, have the ids "
        f"{listed(lost.index, 5)}; the largest is at {largest}. {cause}",
        rows=cells.loc[lost.index],
        name="no_route",
    )
    return float(lost.sum())


def warn_of_islet_bases(plan: Plan, name: str) -> None:
    """Name the new bases that a plan spends on a little demand which no other base can reach."""
    times, bases = plan.times, plan.bases
    if times is None or times.is_sparse or times.mode != "drive":
        return
    small = ~bases["existing"] & (bases["load"] < _SMALL_PART_OF_MEAN_LOAD * bases["load"].mean())
    if not small.any():
        return
    routes = np.isfinite(times.to_numpy(times.origin_ids.get_indexer(bases.index)))
    routes &= plan.demand["weight"].to_numpy() > 0
    alone = routes.any(axis=1) & ~(routes & (routes.sum(axis=0) > 1)).any(axis=1)
    if len(spent := bases[small & alone]):
        load = spent["load"].sum()
        warn(
            f"The plan '{name}' spends {len(spent)} of its {len(bases)} bases on {load:,.0f} "
            f"{plan.demand_label} ({100 * load / bases['load'].sum():.2g}%) that no other base has "
            f"a route to, as on an islet: {listed(spent['name'], 3)}. To free them, plan for the "
            "most cover, leave those places out of the demand, or admit a mapped car ferry with "
            "ferry_wait_min."
        )

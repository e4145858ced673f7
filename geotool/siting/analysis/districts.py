"""A plan's figures by district, so that a good overall share hides nobody."""

import geopandas as gpd
import numpy as np
import pandas as pd

from data_pipeline.arrays import Bools
from data_pipeline.demand.districts import assign_districts, read_districts
from data_pipeline.errors import InputError, warn
from data_pipeline.read.vector.layers import LayerSource
from geotool.results.plan import Plan
from geotool.siting.analysis.compare import threshold_of

_CHANGES = ("covered_share", "p90_min")
_FIGURES = ["weight", "covered_share", "mean_min", "p90_min", "unreached_weight"]


def compare_districts(
    plan: Plan,
    districts: LayerSource,
    *,
    against: Plan | None = None,
    within_min: float | None = None,
) -> gpd.GeoDataFrame:
    """Give what a plan achieves in each district, worst first.

    A demand cell counts whole for the district in which its people's centre lies, so cells should
    be much smaller than districts. Demand outside every district is reported in a DataWarning.

    Args:
        plan: A plan of any model, whose demand has places.
        districts: Polygons, or anything that `read_districts` reads. It can also draw them from a
            column of a log.
        against: Another plan, such as today's, to give the change from.
        within_min: The time limit for both plans. By default that of `plan`.

    Returns:
        The districts by id, with `name`, `weight`, `within_min`, `covered_share` (expected, where
        the demand has a `chance`), `mean_min` of those reached, `unreached_weight`, and `p90_min`,
        which is infinite where over a tenth is not reached. With `against` also
        `covered_share_before`, `covered_share_change`, `p90_min_before` and `p90_min_change`.
        A district without demand comes last, with a weight of 0 and no figures.
    """
    plans = [plan] if against is None else [plan, against]
    if not all(isinstance(each, Plan) for each in plans):
        raise InputError("Districts are compared for a Plan. Pass the result of a siting model.")
    areas = read_districts(districts)
    limit = plan.within_min if within_min is None else within_min
    if limit is None and against is not None and not plan.limit_by_call:
        limit = against.within_min
    table = _by_district(plan, areas, limit)
    table.insert(1, "within_min", np.nan if limit is None else float(limit))
    if against is not None:
        if ("chance" in plan.demand) != ("chance" in against.demand):
            warn(
                "Only one of two plans has chances of arriving in time, so the districts' change "
                "between them is partly one of method. Make both with the same response model."
            )
        before = _by_district(against, areas, limit)
        for figure in _CHANGES:
            table[f"{figure}_before"] = before[figure]
            table[f"{figure}_change"] = (table[figure] - before[figure]).round(9)
    layer = gpd.GeoDataFrame(areas[["name"]].join(table), geometry=areas.geometry)
    return layer.sort_values(["covered_share", "p90_min"], ascending=[True, False], kind="stable")


def with_share_before(districts: pd.DataFrame, before: pd.DataFrame) -> pd.DataFrame:
    """Add the change in the share in time to districts that were measured on draws."""
    then = before["covered_share"].reindex(districts.index)
    change = (districts["covered_share"] - then).round(9)
    return districts.assign(covered_share_before=then, covered_share_change=change)


def _by_district(plan: Plan, areas: gpd.GeoDataFrame, limit: float | None) -> pd.DataFrame:
    demand = plan.demand
    if not isinstance(demand, gpd.GeoDataFrame):
        raise InputError(
            f"The demand of the {plan.model} plan has no places. Build its matrix from layers, or "
            "give read_times the destinations."
        )
    places = demand
    if plan.times and plan.times.destination_ids.equals(demand.index):
        # The matrix's own layer also has the cells' population-weighted centres.
        places = demand if plan.times.destinations is None else plan.times.destinations
    row = areas.index.get_indexer(pd.Index(assign_districts(places, areas)))

    weight, minutes = demand[["weight", "minutes"]].to_numpy(float).T
    if limit in (None, plan.within_min):
        in_time = demand["chance" if "chance" in demand else "covered"].to_numpy(float)
    else:
        in_time = plan.chances(threshold_of(plan, limit) or 0)
    counts, reached = weight > 0, np.isfinite(minutes)

    if (outside := counts & (row < 0)).any():
        left_out = weight[outside].sum()
        warn(
            f"Of the {plan.demand_label}, {left_out:,.0f} of {weight.sum():,.0f} lie in no "
            "district, and are left out of the districts' figures. Use districts that cover the "
            "whole region.",
            rows=demand.loc[outside, ["weight", demand.geometry.name]],
            name="outside_districts",
        )

    def figures(rows: Bools) -> tuple[float, ...]:
        whole, served = weight[rows].sum(), rows & reached
        if not served.any():
            return (whole, 0.0, np.nan, np.inf, whole) if whole else (0.0, *[np.nan] * 3, 0.0)
        # A plan's percentiles are of those reached, and the others rank behind them all.
        rank = round(0.9 * whole / weight[served].sum(), 12)
        return (
            whole,
            np.average(in_time[rows], weights=weight[rows]),
            np.average(minutes[served], weights=weight[served]),
            plan.percentile_min(rank, rows) if rank <= 1 else np.inf,
            weight[rows & ~reached].sum(),
        )

    rows = [figures(counts & (row == at)) for at in range(len(areas))]
    return pd.DataFrame(rows, areas.index, _FIGURES)

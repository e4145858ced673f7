"""Each place's chance of being cut off or reached in time, by Monte Carlo over the damage."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from data_pipeline.arrays import Floats, Ints
from data_pipeline.by_id import Numbers
from data_pipeline.demand.districts import assign_districts, read_districts
from data_pipeline.errors import check_number, warn
from data_pipeline.geodesy import CENTRE_COLUMNS
from data_pipeline.read.vector.layers import LayerSource
from data_pipeline.roads.damage_model import DamageModel
from data_pipeline.roads.sources import RoadSource
from data_pipeline.roads.speeds import WALKING_KMH
from data_pipeline.roads.structures import Structures, marked_structures
from data_pipeline.travel.backdrop import Backdrop
from data_pipeline.travel.drive.draws import Damage, NearestDrives, Scenario, draw_seeds, over_draws
from geotool.response.earthquake.assumptions import assumptions, with_other_class
from geotool.response.earthquake.inputs import Inputs, named_points, read_inputs
from geotool.results.basis import Basis, driving_clock
from geotool.results.declaration import Declaration
from geotool.results.earthquake import HIGH, LOW, EarthquakeRisk
from geotool.results.plan import Plan

_REPAIR_STEPS = 4


@Declaration(
    purpose="Finds who may be cut off or reached late, over many draws of the damage",
    inputs="bases and damage",
    kind="assessment",
    optimises=False,
)
def earthquake_risk(
    roads: RoadSource,
    bases: LayerSource | Plan,
    demand: LayerSource,
    weights: Numbers | str | None = None,
    *,
    damage: Damage,
    within_min: float,
    draws: int = 500,
    districts: LayerSource | None = None,
    recovery_min: Sequence[float] | None = None,
    off_road_kmh: float = WALKING_KMH,
    turnout_min: float = 0,
    seed: int = 0,
    client: Any = None,
) -> EarthquakeRisk:
    """Estimate each place's chance of being cut off, and of being reached in time.

    This is network reliability by Monte Carlo simulation. In each draw the roads and bases are
    damaged at random, and each place is served from the quickest working base. A place is cut off
    if a base reached it before, and none does now. For the matrices of a few named scenarios, use
    `sweep_scenarios`.

    Args:
        roads: The roads before the earthquake, or anything that `read_roads` reads.
        bases: Where the ambulances stand, or a plan.
        demand: The places to reach.
        weights: People or calls at each place, or their column; 1 each by default.
        damage: Options of `Roads.damaged`, such as `{"shaking": shaking, "speed_factor": 0.3}`.
            It may also hold `failed_bases`, a chance for all bases, or one for each, or its column;
            and `base_class`, a class of its `fragility` whose extensive damage ends a base.
        within_min: A place is covered if it is reached within this many minutes.
        draws: How many earthquakes to draw.
        districts: Polygons for which to report figures of their own.
        recovery_min: Later moments at which to look at the same draws. By default they are the
            steps of `speed_factor` and the quarters of `repair_min`, if `damage` has those.
        off_road_kmh: The speed between a place and its road.
        turnout_min: Minutes added to every trip.
        seed: Fixes the draws.
        client: A Dask client or a scheduler's address. The numbers are the same on a cluster.

    Returns:
        The chances of each place in `demand`, and the spread over the `draws`.
    """
    within_min, seeds = check_number("within_min", within_min), draw_seeds(seed, draws)
    inputs = read_inputs(roads, bases, demand, weights, off_road_kmh, turnout_min)
    roads, places = inputs.drives.roads, inputs.demand.layer
    scenario = Scenario.of(roads, damage, inputs.bases)
    model = scenario.roads
    nearest = NearestDrives(inputs.drives, scenario, _moments(model, recovery_min))
    _report_blind_spots(inputs, nearest)
    areas = None if districts is None else read_districts(districts)
    district = np.zeros(len(places), dtype=int)
    if areas is not None:  # Group 0 is outside all districts.
        district = 1 + areas.index.get_indexer(pd.Index(assign_districts(places, areas)))
        if (outside := (district == 0) & (inputs.weights > 0)).any():
            warn(
                f"{outside.sum():,} places, with {inputs.weights[outside].sum():,.0f} "
                f"{inputs.demand_label}, lie in no district. They count only in the totals.",
                rows=places[outside],
                name="outside_the_districts",
            )
    structures = model.shaken.structures if model.shaken else marked_structures(roads.layout)
    if np.isin(structures.segment, model.varying).any():
        inputs.report_on_bridges(structures)
    groups = 1 if areas is None else 1 + len(areas)
    job = _Job(nearest, inputs.weights, within_min, district, groups, structures)

    sums, by_draw = job.zeros(), np.empty((len(seeds), len(nearest.moments_min), 2, groups))
    lost = np.empty((len(seeds), 2), dtype=int)

    def receive(rows: slice, block: _Block) -> None:
        by_draw[rows], lost[rows] = block.by_draw, block.lost
        for name, values in block.sums.items():
            sums[name] += values

    over_draws(_draw_block, seeds, receive, shared=job, client=client)
    mean = {name: values / len(seeds) for name, values in sums.items()}
    covered, cut_off = by_draw.sum(axis=3).T
    share = covered / inputs.weights.sum()
    return EarthquakeRisk(
        model="earthquake_risk",
        mode="drive",
        basis=Basis(clock=driving_clock(inputs.drives.turnout_min)),
        bases=named_points(inputs.bases.layer).assign(failed_chance=mean["failed"]),
        demand=gpd.GeoDataFrame(
            {
                "weight": inputs.weights,
                "cut_off_chance": mean["cut_off"],
                "cover_chance": mean["covered"],
                "normal_min": nearest.normal_min,
                "mean_min": _ratio(sums["minutes"], sums["reached"], np.inf),
                **{name: places[name] for name in CENTRE_COLUMNS if name in places},
            },
            geometry=places.geometry.array,
            index=places.index,
        ),
        draws=pd.DataFrame(
            {
                "seed": seeds,
                "covered_share": share[0],
                "cut_off_weight": cut_off[0],
                "closed_bridges": lost[:, 0],
                "failed_bases": lost[:, 1],
            }
        ).rename_axis("draw"),
        bridges=_bridges(inputs, model, structures, mean["closed"]),
        districts=None if areas is None else _districts(areas, job, by_draw[:, 0, :, 1:]),
        recovery=_recovery(nearest.moments_min[1:], share[1:].T, cut_off[1:].T),
        within_min=within_min,
        demand_label=inputs.demand_label,
        scenario=model.name or roads.scenario or "damaged",
        assumptions=assumptions(model) | with_other_class(nearest, inputs.weights, seeds),
        backdrop=Backdrop(roads=roads),
    )


@dataclass(frozen=True, eq=False)
class _Job:
    nearest: NearestDrives
    weights: Floats
    within_min: float
    district: Ints
    groups: int
    structures: Structures

    def zeros(self) -> dict[str, Floats]:
        """Start the sums over draws: for each place, structure and base."""
        sizes = dict.fromkeys(("cut_off", "covered", "reached", "minutes"), len(self.weights))
        sizes |= {"closed": len(self.structures), "failed": len(self.nearest.base)}
        return {name: np.zeros(size) for name, size in sizes.items()}


@dataclass(frozen=True, eq=False)
class _Block:
    """`by_draw` is the weight covered and cut off, by draw, moment, those two, and district."""

    sums: dict[str, Floats]
    by_draw: Floats
    lost: Ints


def _draw_block(job: _Job, seeds: Ints) -> _Block:
    nearest, model, sums = job.nearest, job.nearest.scenario.roads, job.zeros()
    by_draw = np.empty((len(seeds), len(nearest.moments_min), 2, job.groups))
    lost, had_road = np.empty((len(seeds), 2), dtype=int), np.isfinite(nearest.normal_min)
    for draw, seed in enumerate(seeds.tolist()):
        drawn, working = model.draw(seed), nearest.scenario.working_bases(seed)
        for moment in reversed(range(len(nearest.moments_min))):  # The scenario's own comes last.
            arc_min = nearest.arc_minutes(drawn, seed, moment)
            minutes = nearest.at_places(nearest.tree(arc_min, working))
            reached = np.isfinite(minutes)
            covered, cut_off = minutes <= job.within_min, had_road & ~reached
            for column, marked in enumerate((covered, cut_off)):
                weight = job.weights * marked
                by_draw[draw, moment, column] = np.bincount(job.district, weight, job.groups)
        closed = model.closes(job.structures, drawn, seed)
        lost[draw] = closed.sum(), (~working).sum()
        found = cut_off, covered, reached, np.where(reached, minutes, 0), closed, ~working
        for total, values in zip(sums.values(), found, strict=True):
            total += values
    return _Block(sums, by_draw, lost)


def _moments(model: DamageModel, given: Sequence[float] | None) -> list[float]:
    if given is not None:
        return sorted({check_number("recovery_min", moment) for moment in np.ravel(given).tolist()})
    moments = set(np.linspace(0, model.repair_min or 0, _REPAIR_STEPS + 1).tolist())
    if np.ndim(model.speed_factor):
        moments |= set(np.array(model.speed_factor, dtype=float)[:, 0].clip(0).tolist())
    return sorted(moments) if len(moments) > 1 else []


def _report_blind_spots(inputs: Inputs, nearest: NearestDrives) -> None:
    scenario, model = nearest.scenario, nearest.scenario.roads
    if model.is_harmless and not scenario.bases_can_fail and inputs.drives.roads.scenario is None:
        first = "shaking" if model.shaking is None else "bridges with a class"
        warn(f"This damage closes and slows nothing. Give {first}, a speed_factor or failures.")
    if (never := np.isinf(nearest.normal_min) & (inputs.weights > 0)).any():
        warn(
            f"Even undamaged, no road leads from any base to {never.sum():,} places, with "
            f"{inputs.weights[never].sum():,.0f} {inputs.demand_label}. They count as not covered, "
            "but not as cut off. Look for a missing road or, for an island, give read_roads "
            "a ferry_wait_min.",
            rows=inputs.demand.layer[never],
            name="no_road_before_the_damage",
        )


def _ratio(part: Floats, whole: Floats, otherwise: float) -> Floats:
    return np.asarray(np.divide(part, whole, np.full(part.shape, otherwise), where=whole > 0))


def _spread(share: Floats, cut_off: Floats) -> dict[str, Floats]:
    """Sum up columns of draws."""
    return {
        "covered_share": share.mean(axis=0),
        "covered_share_low": np.quantile(share, LOW, axis=0),
        "covered_share_high": np.quantile(share, HIGH, axis=0),
        "cut_off_weight": cut_off.mean(axis=0),
        "cut_off_weight_low": np.quantile(cut_off, LOW, axis=0),
        "cut_off_weight_high": np.quantile(cut_off, HIGH, axis=0),
    }


def _recovery(moments_min: list[float], share: Floats, cut_off: Floats) -> pd.DataFrame | None:
    if not moments_min:
        return None
    return pd.DataFrame(_spread(share, cut_off), index=pd.Index(moments_min, name="after_min"))


def _districts(areas: gpd.GeoDataFrame, job: _Job, by_draw: Floats) -> gpd.GeoDataFrame:
    weight = np.bincount(job.district, job.weights, job.groups)[1:].astype(float)
    figures = _spread(_ratio(by_draw[:, 0], weight, np.nan), by_draw[:, 1])
    table = areas[["name", areas.geometry.name]].assign(
        weight=weight, **figures, cut_off_share=_ratio(figures["cut_off_weight"], weight, np.nan)
    )
    return table.sort_values("covered_share", kind="stable")


def _bridges(
    inputs: Inputs, model: DamageModel, structures: Structures, closed_chance: Floats
) -> gpd.GeoDataFrame | None:
    if not len(structures) or not (model.shaken or closed_chance.any()):
        return None
    table = structures.to_frame(inputs.drives.roads.layout)
    if model.shaken:
        table["class"], table["shaking"] = model.shaken.class_of, model.shaken.shaking
    return table.assign(closed_chance=closed_chance).rename_axis("bridge")

"""The results of the earthquake models: risk, plans sited on draws, bridges and landing sites."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from data_pipeline.arrays import Bools, Floats
from data_pipeline.errors import InputError
from data_pipeline.roads.network import Roads
from data_pipeline.tails import mean_of_lowest
from data_pipeline.travel.backdrop import Backdrop
from geotool.results.plan import Plan
from geotool.results.proposal import Proposal
from geotool.results.result import Result
from geotool.results.words import amount, clock_start, counted, in_minutes, in_scenario, percent

# Nine draws of ten lie between these quantiles.
LOW, HIGH = 0.05, 0.95


def about(weight: float) -> str:
    """Write a weight from draws to two digits: another seed would change the rest."""
    return amount(float(f"{weight:.2g}"))


def rank_prefix(figures: Mapping[str, Any]) -> str:
    """Give what the columns that rank bridges start with: "draws_", if there were draws."""
    return "draws_" if figures["draws"] else ""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class EarthquakeRisk(Result):
    """What given bases reach over many draws of one scenario.

    Attributes:
        bases: A row for each base: name, and `failed_chance`.
        demand: A row for each place: weight, `cut_off_chance`, `cover_chance`, `normal_min` before
            the damage, and `mean_min` in the draws in which it is reached. A place to which no
            road ever led has an infinite `normal_min`, and is not counted as cut off.
        draws: A row for each draw: its `seed` for `Roads.damaged`, `covered_share`,
            `cut_off_weight`, `closed_bridges` and `failed_bases`.
        bridges: The bridges and tunnels that can fail, with their `closed_chance`.
        districts: The figures of each district, if any were given, the worst served first.
        recovery: The figures at each moment `after_min`, if the roads recover.
        within_min: The time limit.
        demand_label: What the weights count.
        scenario: The scenario's name.
        assumptions: The `speed_factor` of all roads; the `least_sa10_g` and `most_sa10_g` that
            bridges feel; the `assumed_class` of the `assumed_bridges` that no inventory lists; and
            the `other_class_cut_off_weight`, were they of `other_class`. The summary has them too.
    """

    bases: gpd.GeoDataFrame
    demand: gpd.GeoDataFrame
    draws: pd.DataFrame
    bridges: gpd.GeoDataFrame | None = None
    districts: gpd.GeoDataFrame | None = None
    recovery: pd.DataFrame | None = None
    within_min: float
    demand_label: str = "demand"
    scenario: str | None = None
    assumptions: Mapping[str, Any] = field(default_factory=dict)

    def summary(self) -> dict[str, Any]:
        demand, draws = self.demand, self.draws
        weight, count = demand["weight"], len(draws)
        share, cut_off = draws["covered_share"].to_numpy(), draws["cut_off_weight"].to_numpy()
        in_time = demand["normal_min"] <= self.within_min
        return {
            "model": self.model,
            "scenario": self.scenario,
            "draws": count,
            "within_min": self.within_min,
            "demand_label": self.demand_label,
            "total_weight": float(weight.sum()),
            "undamaged_share": float(weight[in_time].sum() / weight.sum()),
            "covered_share": float(share.mean()),
            "covered_share_error": float(share.std(ddof=1) / math.sqrt(count))
            if count > 1
            else None,
            "covered_share_low": float(np.quantile(share, LOW)),
            "covered_share_high": float(np.quantile(share, HIGH)),
            "worst_tenth_share": float(mean_of_lowest(share, count / 10)),
            "cut_off_weight": float(cut_off.mean()),
            "cut_off_weight_low": float(np.quantile(cut_off, LOW)),
            "cut_off_weight_high": float(np.quantile(cut_off, HIGH)),
            "no_road_weight": float(weight[np.isinf(demand["normal_min"])].sum()),
            "closed_bridges": float(draws["closed_bridges"].mean()),
            **self.assumptions,
        }

    def finding(self) -> str:
        figures = self.summary()
        weight = figures["cut_off_weight"]
        cut_off = f"about {about(weight)}" if weight else "no"
        return (
            f"On average {cut_off} {self.demand_label} are cut off, and "
            f"{percent(figures['covered_share'])} of all are reached within "
            f"{self.within_min:g} minutes{clock_start(self.basis.clock)}"
            f"{in_scenario(self.scenario)}"
        )

    def tables(self) -> dict[str, pd.DataFrame]:
        names = "bases", "demand", "draws", "bridges", "districts", "recovery"
        return {name: table for name in names if (table := getattr(self, name)) is not None}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DrawnPlan(Plan):
    """A plan that was chosen on one set of draws, and is reported on another.

    `objective`, `bound` and `status` are those of the draws that it was chosen on, and flatter it.
    The shares in its summary, and `chance` in its demand, come from the fresh draws.

    Attributes:
        risk: What its bases reach in the fresh draws.
    """

    risk: EarthquakeRisk

    def chances(self, within_min: float) -> Floats:
        if within_min != self.within_min:
            raise InputError(
                f"The draws were judged by {self.within_min:g} minutes alone, so this plan has no "
                "curve and no share at another limit. For one, pass the plan to earthquake_risk."
            )
        return self.demand["chance"].to_numpy(float)

    def percentile_min(self, share: float, rows: Bools | None = None) -> float:
        return math.nan  # Only each place's mean minutes are kept, whose spread is too narrow.

    def finding(self) -> str:
        figures, share, case = self.figures, self.promised_share or 0, "on average"
        if figures.get("tail"):
            share, case = figures["tail_share"], f"in the worst {percent(figures['tail'])} of draws"
        subject = self._subject(expected="busy_fraction" in figures)
        limit = in_minutes(self.within_min or 0, self.basis.clock)
        case += self._from_two() + self._scenarios() + self._against_existing()
        return (
            f"{subject} {percent(share)} of {self.demand_label} {limit} {case}, "
            "on bare driving times"
        )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BridgeRanking(Result):
    """The table of `critical_bridges`, as a result that draws and exports itself.

    Attributes:
        bridges: That table.
        bases: The bases, for the map.
        figures: What the table's `attrs` held.
    """

    bridges: gpd.GeoDataFrame
    bases: gpd.GeoDataFrame | None = None
    figures: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def of(
        cls, bridges: gpd.GeoDataFrame, roads: Roads, bases: gpd.GeoDataFrame | None = None
    ) -> BridgeRanking:
        """Put a table of bridges on its roads.

        Args:
            bridges: What `critical_bridges` gave.
            roads: The roads.
            bases: The bases, as points.

        Returns:
            A result with `plot`, `explore` and `export`.
        """
        if "demand_label" not in getattr(bridges, "attrs", ()) or bridges.empty:
            raise InputError("Pass the table as critical_bridges gave it, or some of its rows.")
        return cls(
            model="critical_bridges",
            mode="drive",
            bridges=bridges,
            bases=bases,
            figures={str(key): value for key, value in bridges.attrs.items()},
            backdrop=Backdrop(roads=roads),
        )

    def summary(self) -> dict[str, Any]:
        bridges = self.bridges
        return {
            "model": self.model,
            "bridges": len(bridges),
            "sole_links": int((bridges["cut_off_weight"] > 0).sum()),
            "first": bridges["name"].iloc[0],
            **self.figures,
        }

    def finding(self) -> str:
        figures, first, prefix = self.figures, self.bridges.iloc[0], rank_prefix(self.figures)
        label, weight = figures["demand_label"], first[f"{prefix}cut_off_weight"]
        named = f"the {first['kind']} '{first['name']}'"
        where = in_scenario(figures.get("scenario"))
        if count := figures.get("strengthened"):
            before, after = figures["cut_off_weight"], figures["cut_off_weight_strengthened"]
            if after < before:
                left = f"about {about(after)}" if after >= 0.5 else "no"
                return (
                    f"With {counted(count, 'structure')} strengthened, {left} {label} are cut off "
                    f"on average{where}, in place of about {about(before)}"
                )
        if weight > 0:
            effect = f"cuts off {amount(weight)} {label}"
            if prefix:
                effect = f"cuts off about {about(weight)} {label} on average"
            return f"Losing {named} {effect}{where}, the most of any"
        if first[f"{prefix}added_weight_min"] > 0:
            return f"No one structure cuts anyone off. Losing {named} delays most{where}"
        return f"No one structure's loss cuts off or delays any {label}{where}"

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"bridges": self.bridges, **({} if self.bases is None else {"bases": self.bases})}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LandingShortlist(Proposal):
    """The landing sites to survey first, and helicopter bases for them.

    A place's `weight` here is its people times its chance of needing a helicopter.

    Attributes:
        shortlist: The sites in order of `rank`, with the weight that each `adds`, the
            `cumulative_share`, its `base` and `flight_min`, and the findings of the screening.
        bases: The helicopter bases.
        demand: The places in need: `weight`, `people`, `chance`, `site`, `walk_min` and `status`.
        unserved: Those that neither road nor air reaches, with the nearest rejected site and why
            it was rejected.
        rejected_sites: The rejected sites near places that have no usable one.
        outlines: The shortlisted sites as they are mapped.
        obstacles: What stands near them.
        walk_min: The longest walk.
        within_min: The longest time from the alarm to landing.
        demand_label: What the weights count.
        figures: How the sites were chosen, for the summary.
    """

    shortlist: gpd.GeoDataFrame
    bases: gpd.GeoDataFrame
    demand: gpd.GeoDataFrame
    unserved: gpd.GeoDataFrame
    rejected_sites: gpd.GeoDataFrame
    outlines: gpd.GeoDataFrame
    obstacles: gpd.GeoDataFrame
    walk_min: float
    within_min: float
    demand_label: str = "demand"
    figures: Mapping[str, Any] = field(default_factory=dict)

    @property
    def sites(self) -> list[Hashable]:
        """The ids of the shortlisted sites, best first."""
        return list(self.shortlist.index.tolist())

    def summary(self) -> dict[str, Any]:
        need, unserved = float(self.demand["weight"].sum()), self.unserved
        no_site = unserved["status"] == "no usable site"
        return {
            "model": self.model,
            "sites": self.sites,
            "bases": self.bases.index.tolist(),
            "walk_min": self.walk_min,
            "within_min": self.within_min,
            "demand_label": self.demand_label,
            "need_weight": need,
            "walk_share": float(self.shortlist["adds"].sum()) / need,
            "served_share": 1 - float(unserved["weight"].sum()) / need,
            "unserved_weight": float(unserved["weight"].sum()),
            "no_site_weight": float(unserved["weight"][no_site].sum()),
            **self.figures,
        }

    def finding(self) -> str:
        count, share = len(self.sites), self.summary()["walk_share"]
        fate = "cut off" if self.figures["need"] == "cut_off" else "not reached in time"
        return (
            f"{counted(count, 'landing site')} {'brings' if count == 1 else 'bring'} "
            f"{percent(share)} of the {self.demand_label} who may be {fate} within a walk of "
            f"{self.walk_min:g} minutes{in_scenario(self.figures.get('scenario'))}"
        )

    def tables(self) -> dict[str, pd.DataFrame]:
        names = (
            "shortlist",
            "bases",
            "demand",
            "unserved",
            "rejected_sites",
            "outlines",
            "obstacles",
        )
        found = {name: table for name in names if len(table := getattr(self, name))}
        return found | self._substitutes_table()

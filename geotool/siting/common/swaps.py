"""Moving a plan's new bases over one matrix, or over one for each scenario."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from data_pipeline.arrays import Floats, Ints
from data_pipeline.tails import mean_of_lowest
from data_pipeline.travel.times import TravelTimes
from geotool.results.plan import Plan
from geotool.results.proposal import Swaps
from geotool.siting.common.counting import Counting
from geotool.siting.common.expected import chance_of

_BLOCK_ENTRIES = 100_000  # Few enough to stay in the processor's cache.


def swaps_on_matrix(plan: Plan, times: TravelTimes, within_min: float | None) -> Swaps:
    """Judge by what the plan's model aims at: coverage, or with no `within_min`, its minutes."""
    aim = plan.declaration.aim
    placed: dict[str, Any] = {**placed_in(plan, times), "plan": plan, "times": times}
    if within_min is None:
        which = "worst" if aim == "max_min" else "mean"
        return _MinuteSwaps(**placed, point=f"the {which} {plan.measure}")
    counting = Counting.of(plan)
    kind = _ChanceSwaps if counting.is_plain else _CountSwaps
    return kind(**placed, within_min=within_min, point=counting.point(plan.demand_label))


def placed_in(plan: Plan, times: TravelTimes) -> dict[str, Any]:
    """Give the fields of `Swaps` that say where a plan's bases stand among the origins."""
    bases = plan.bases
    sites = times.origin_ids.get_indexer(bases.index)
    new = sites[~bases["existing"].to_numpy(bool)]
    return {"ids": times.origin_ids, "layer": times.origins, "sites": sites, "new": new}


def shares_after_swaps(
    swaps: Swaps, reach: sparse.csr_array, weights: Floats, counting: Counting
) -> dict[str, Floats]:
    """Give the shares that follow from the vehicles in reach. A base takes all its own along."""
    held = np.zeros(len(swaps.ids), dtype=np.intp)
    held[swaps.sites] = counting.vehicles
    in_reach, weights = held @ reach, weights / weights.sum()
    shape = len(swaps.new), len(held)
    shares: dict[str, Floats] = {name: np.empty(shape) for name in counting.worths(held)}
    for row, site in enumerate(swaps.new):
        left = in_reach - held[site] * reach[[site]].toarray()[0]
        before, after = counting.worths(left), counting.worths(left + held[site])
        for name, share in shares.items():
            share[row] = weights @ before[name] + reach @ (weights * (after[name] - before[name]))
    return shares


def over_scenarios(shares: Sequence[Floats], chances: Floats | None, lowest: float = 1) -> Floats:
    """Give the expected share or, with no chances, the mean of the lowest few."""
    flat = np.reshape(shares, (len(shares), -1))
    combined = mean_of_lowest(flat, lowest) if chances is None else chances @ flat
    return np.reshape(combined, shares[0].shape)


@dataclass(frozen=True, eq=False, kw_only=True)
class ScenarioSwaps(Swaps):
    """`figure` names the share that `over_scenarios` gives."""

    matrices: Sequence[TravelTimes]
    weights: Floats
    within_min: float
    chances: Floats | None
    lowest: float
    figure: str

    def figures(self) -> dict[str, Floats]:
        reaches = (times.within(self.within_min) for times in self.matrices)
        shares = [shares_after_swaps(self, reach, self.weights, Counting()) for reach in reaches]
        covered = [each["covered_share"] for each in shares]
        return {self.figure: over_scenarios(covered, self.chances, self.lowest)}


@dataclass(frozen=True, eq=False, kw_only=True)
class _MatrixSwaps(Swaps):
    plan: Plan
    times: TravelTimes

    @cached_property
    def weights(self) -> Floats:
        return self.plan.demand["weight"].to_numpy(float)

    def blocks(self) -> Iterator[Ints]:
        count, step = len(self.ids), 1 + _BLOCK_ENTRIES // self.times.shape[1]
        yield from np.split(np.arange(count), range(step, count, step))


@dataclass(frozen=True, eq=False, kw_only=True)
class _ChanceSwaps(_MatrixSwaps):
    """A point counts by its best chance from any base."""

    within_min: float

    def figures(self) -> dict[str, Floats]:
        def chances(rows: Ints) -> Floats:
            return chance_of(self.plan, self.times.to_numpy(rows), self.within_min)

        weights = self.weights
        best, second, server = (
            np.zeros_like(weights),
            np.zeros_like(weights),
            -np.ones_like(weights),
        )
        for site in self.sites:
            own = chances(np.array([site]))[0]
            server[own > best] = site
            best, second = np.maximum(best, own), np.maximum(second, np.minimum(best, own))
        served = [np.flatnonzero(server == site) for site in self.new]
        covered = np.empty((len(self.new), len(self.ids)))
        for rows in self.blocks():
            block = chances(rows)
            beside = np.maximum(block, best)
            whole = beside @ weights
            for number, points in enumerate(served):
                lost = beside[:, points] - np.maximum(block[:, points], second[points])
                covered[number, rows] = whole - lost @ weights[points]
        return {"covered_share": covered / weights.sum()}


@dataclass(frozen=True, eq=False, kw_only=True)
class _CountSwaps(_MatrixSwaps):
    """A point counts by the vehicles in its reach."""

    within_min: float

    def figures(self) -> dict[str, Floats]:
        reach = self.times.within(self.within_min)
        return shares_after_swaps(self, reach, self.weights, Counting.of(self.plan))


@dataclass(frozen=True, eq=False, kw_only=True)
class _MinuteSwaps(_MatrixSwaps):
    """The mean or the worst minutes from the quickest base, of those whom the plan reaches."""

    def figures(self) -> dict[str, Floats]:
        is_worst, from_bases = (
            self.plan.declaration.aim == "max_min",
            self.times.to_numpy(self.sites),
        )
        points = np.flatnonzero((self.weights > 0) & np.isfinite(from_bases).any(axis=0))
        shares = self.weights[points] / self.weights[points].sum()
        others = [
            from_bases[self.sites != site][:, points].min(axis=0, initial=np.inf)
            for site in self.new
        ]
        minutes = np.empty((len(self.new), len(self.ids)))
        for rows in self.blocks():
            block = self.times.to_numpy(rows)[:, points]
            for number, quickest in enumerate(others):
                trips = np.minimum(block, quickest)
                minutes[number, rows] = trips.max(axis=1, initial=0) if is_worst else trips @ shares
        return {"max_min" if is_worst else "mean_min": minutes}

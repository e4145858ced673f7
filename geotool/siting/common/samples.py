"""Draws of the damage, in the forms that the covering models take."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from scipy import sparse

from data_pipeline.arrays import Floats, Ints
from data_pipeline.errors import InputError
from data_pipeline.roads.matrix import MOST_STORED_TRIPS
from data_pipeline.travel.drive.draws import Scenario, matrices_in_draws
from data_pipeline.travel.times import TravelTimes
from geotool.response.earthquake.inputs import Inputs
from geotool.results.proposal import Swaps
from geotool.siting.common.counting import Counting
from geotool.siting.common.swaps import over_scenarios, shares_after_swaps

Measured = TypeVar("Measured")

# The searches hold several copies of the trips.
_MOST_TRIPS = MOST_STORED_TRIPS // 4


def draws_apart(
    inputs: Inputs, scenario: Scenario, seeds: Ints, client: Any
) -> dict[str, TravelTimes]:
    """Give a matrix for each draw."""
    matrices: list[sparse.csr_array] = []

    def keep(trips: sparse.csr_array) -> None:
        matrices.append(trips)
        _check_size(matrices)

    matrices_in_draws(inputs.drives, scenario, seeds, keep, client)
    ids = inputs.demand.layer.index
    return {f"draw {at}": _times(inputs, matrices.pop(0), ids) for at in range(len(seeds))}


def draws_as_demand(
    inputs: Inputs, scenarios: Mapping[str, Scenario], seeds: Ints, client: Any
) -> tuple[dict[str, TravelTimes], Floats]:
    """Give each place a column for each set of sites that reaches it, weighted by how often.

    Each scenario has columns of its own, which the other scenarios' matrices do not reach.
    """
    samples = {name: _Sample(inputs) for name in scenarios}
    for name, scenario in scenarios.items():
        own_seeds = _seeds_for(scenario, seeds)
        matrices_in_draws(inputs.drives, scenario, own_seeds, samples[name].add, client)
    ids = pd.Index([f"{label} {name}".strip() for name, s in samples.items() for label in s.labels])
    matrices = {}
    for name, sample in samples.items():
        blocks = [
            block if other is sample else sparse.csr_array(block.shape)
            for other in samples.values()
            for block in other.blocks
        ]
        matrices[name] = _times(inputs, sparse.hstack(blocks, format="csr"), ids)
    return matrices, np.concatenate([sample.weights() for sample in samples.values()])


@dataclass(frozen=True, eq=False, kw_only=True)
class DrawSwaps(Swaps):
    """Judges by the mean or the `tail` of some draws, in the worst scenario or by `chances`."""

    inputs: Inputs
    scenarios: Mapping[str, Scenario]
    seeds: Ints
    tail: float | None
    chances: Floats | None
    counting: Counting

    def figures(self) -> dict[str, Floats]:
        by_scenario = [self._in_scenario(scenario) for scenario in self.scenarios.values()]
        return {
            "tail_share" if self.tail else name: over_scenarios(
                [shares[name] for shares in by_scenario], self.chances
            )
            for name in by_scenario[0]
        }

    def _in_scenario(self, scenario: Scenario) -> dict[str, Floats]:
        def measure(reach: sparse.csr_array) -> dict[str, Floats]:
            return shares_after_swaps(self, reach, self.inputs.weights, self.counting)

        draws = _in_each_draw(self.inputs, scenario, self.seeds, measure, None)
        lowest = (self.tail or 1) * len(draws)
        return {
            name: over_scenarios([draw[name] for draw in draws], None, lowest) for name in draws[0]
        }


def counted_in_draws(
    inputs: Inputs, scenario: Scenario, seeds: Ints, counting: Counting, client: Any
) -> dict[str, float]:
    """Give the mean shares of all the bases of `inputs`, for a model that counts vehicles."""
    vehicles = np.broadcast_to(counting.vehicles, len(inputs.bases.layer))

    def measure(reach: sparse.csr_array) -> dict[str, float]:
        worths = counting.worths(vehicles @ reach).items()
        return {name: float(np.average(worth, weights=inputs.weights)) for name, worth in worths}

    draws = _in_each_draw(inputs, scenario, seeds, measure, client)
    return {name: float(np.mean([draw[name] for draw in draws])) for name in draws[0]}


def _in_each_draw(
    inputs: Inputs,
    scenario: Scenario,
    seeds: Ints,
    measure: Callable[[sparse.csr_array], Measured],
    client: Any,
) -> list[Measured]:
    """Measure which site reaches which place, a draw at a time."""
    found = []

    def add(trips: sparse.csr_array) -> None:
        # Every stored trip is within the limit, even one of no time.
        marks = np.ones(trips.nnz, dtype=bool), trips.indices, trips.indptr
        found.append(measure(sparse.csr_array(marks, shape=trips.shape)))

    matrices_in_draws(inputs.drives, scenario, _seeds_for(scenario, seeds), add, client)
    return found


def _seeds_for(scenario: Scenario, seeds: Ints) -> Ints:
    return seeds if scenario.roads.is_random or scenario.bases_can_fail else seeds[:1]


class _Sample:
    """The distinct columns of some draws. A column is known by a random sum over its sites."""

    def __init__(self, inputs: Inputs) -> None:
        self._inputs, self._draws = inputs, 0
        self._places = np.flatnonzero(inputs.weights)
        self._codes = np.random.default_rng(0).integers(2**62, size=len(inputs.bases.layer))
        self._counts: dict[tuple[int, int], int] = {}
        self.blocks: list[sparse.csr_array] = []
        self.labels: list[str] = []

    def add(self, trips: sparse.csr_array) -> None:
        sums = np.zeros(trips.shape[1], dtype=np.int64)
        np.add.at(sums, trips.indices, np.repeat(self._codes, np.diff(trips.indptr)))
        new = []
        for key in zip(self._places.tolist(), sums[self._places].tolist(), strict=True):
            if key not in self._counts:
                new.append(key[0])
            self._counts[key] = self._counts.get(key, 0) + 1
        self.blocks.append(trips[:, np.array(new, dtype=int)])
        self.labels += [
            f"{at} in draw {self._draws}" for at in self._inputs.demand.layer.index[new]
        ]
        self._draws += 1
        _check_size(self.blocks)

    def weights(self) -> Floats:
        places = [place for place, _ in self._counts]
        return self._inputs.weights[places] * list(self._counts.values()) / self._draws


def _check_size(matrices: list[sparse.csr_array]) -> None:
    if sum(matrix.nnz for matrix in matrices) > _MOST_TRIPS:
        raise InputError(
            f"{len(matrices):,} draws already hold more than {_MOST_TRIPS:,} trips, which is the "
            "limit. Choose on fewer draws, or use larger cells or fewer candidates."
        )


def _times(inputs: Inputs, trips: sparse.csr_array, ids: pd.Index) -> TravelTimes:
    sites = inputs.bases.layer
    return TravelTimes(
        minutes=trips,
        origin_ids=sites.index,
        destination_ids=ids,
        origins=sites,
        max_min=inputs.drives.max_min,
    )

"""Moving the vehicles of a fleet's new bases, and simulating the same calls each time."""

from collections.abc import Sequence
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd

from data_pipeline.arrays import Bools, Floats, Ints
from data_pipeline.compiled import on_every_core
from geotool.results.fleet import FleetPlan
from geotool.results.proposal import Swaps
from geotool.siting.fleet.search import Search

# Simulated calls: for all swaps together, and the fewest for one swap in one shift.
_CALLS_IN_ALL, _FEWEST_CALLS = 40_000_000, 5000
_CALLS_FOR_A_PLAIN_SWAP = 1000


@dataclass(frozen=True, eq=False, kw_only=True)
class FleetSwaps(Swaps):
    """`counts` has a row for each shift of the `plan`, as `searches` and `calls` have an entry.

    A swap's share is the one that the plan promises, plus the change that is simulated.
    """

    plan: FleetPlan
    searches: Sequence[Search]
    counts: Ints
    calls: Sequence[int]

    @classmethod
    def of(
        cls, plan: FleetPlan, sites: pd.DataFrame, searches: list[Search], counts: list[Ints]
    ) -> Swaps:
        """Share the calls out over the swaps."""
        is_open = np.any(counts, axis=0)
        new = np.flatnonzero(is_open & ~sites["existing"].to_numpy(bool))
        trials = max(len(searches) * len(new) * (1 + int((~is_open).sum())), 1)
        size = max(_FEWEST_CALLS, _CALLS_IN_ALL // trials)
        calls = [min(size, search.size) for search in searches]
        return cls(
            ids=sites.index,
            layer=sites if isinstance(sites, gpd.GeoDataFrame) else None,
            sites=np.flatnonzero(is_open),
            new=new,
            point="calls" + ", in the shift that loses most" * (len(searches) > 1),
            within_min=plan.figures["within_min"],
            method=f"Each site is judged on the same {sum(calls):,} simulated calls",
            plan=plan,
            searches=searches,
            counts=np.array(counts),
            calls=calls,
        )

    def allowed(self) -> Bools:
        room = np.array([search.screen.room for search in self.searches])
        has_room = (self.counts[:, self.new, None] <= room[:, None]).all(axis=0)
        return np.asarray(super().allowed() & has_room)

    def effort(self) -> int:
        return super().effort() * len(self.calls) * _FEWEST_CALLS // _CALLS_FOR_A_PLAIN_SWAP

    def figures(self) -> dict[str, Floats]:
        allowed = self.allowed()
        by_shift = [self._change_in(shift, allowed) for shift in range(len(self.searches))]
        logged = [search.screen.weights.sum() for search in self.searches]
        change = np.average(by_shift, axis=0, weights=logged)
        shares = {"covered_share": self.plan.figures["covered_share"] + change}
        if len(by_shift) > 1:
            promised = self.plan.by_shift["covered_share"].items()
            for (name, share), own in zip(promised, by_shift, strict=True):
                shares[f"covered_share_{name}"] = share + own
        return {name: np.clip(share, 0, 1) for name, share in shares.items()}

    def _change_in(self, shift: int, allowed: Bools) -> Floats:
        search, counts, size = self.searches[shift], self.counts[shift], self.calls[shift]
        own, changes = search.share_in_time(counts, size), np.zeros(allowed.shape)

        def change(swap: Ints) -> float:
            moved, site = counts.copy(), self.new[swap[0]]
            moved[site], moved[swap[1]] = 0, counts[site]
            return search.share_in_time(moved, size) - own

        staffed = allowed & (counts[self.new, None] > 0)
        changes[staffed] = on_every_core(change, np.argwhere(staffed))
        return changes

"""The least radius at which p sites cover all demand, on a growing subset of that demand.

A few far-flung points decide the radius. So cover only a subset, add the points that the answer
misses, and repeat (Chen and Chen 2009). A subset that cannot be covered bounds the whole.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from data_pipeline.arrays import Bools, Floats, Ints
from data_pipeline.compiled import kernel
from geotool.solver.choice import Choice
from geotool.solver.deadline import Deadline
from geotool.solver.trips import Trips

# Given which sites reach which points (a row a point), give p sites that cover all points, or None
# and whether it is proven that there are none.
ExactCover: TypeAlias = Callable[[Bools, Deadline], tuple[Ints | None, bool]]

_SWAPS_A_SITE = 100


class CenterSearch:
    """The best sites so far with their `radius`, and a `bound` below which no radius works."""

    def __init__(
        self, trips: Trips, choice: Choice, exact_cover: ExactCover, deadline: Deadline, seed: int
    ) -> None:
        self.sites = np.empty(0, dtype=np.intp)
        self.radius, self.bound = np.inf, float(trips.quickest.max())
        self._trips, self._choice, self._deadline = trips, choice, deadline
        self._exact_cover = exact_cover
        self._random = np.random.default_rng(seed)
        self._table = trips.table(np.argmax(trips.quickest, keepdims=True))
        self._latest: Ints | None = None

    def start_from(self, sites: Ints) -> None:
        """Allow swap searches, and bisect with them alone. That is quick, but proves nothing."""
        self._latest = sites
        self._offer(sites)
        if np.isinf(self.radius):
            self._try_below(np.inf, None)
        low = self.bound
        while low < 0.99 * self.radius < np.inf and not self._deadline.expired:
            limit = (low + self.radius) / 2
            if not self._try_below(limit, None):
                low = limit

    def prove(self, max_gap: float) -> None:
        """Close the gap. One proof does it if the radius is the best; otherwise bisect."""
        hopeful = self._latest is not None
        for_hope = self._deadline.part(0.6)
        while self.bound < self.radius * (1 - max_gap) and not self._deadline.expired:
            wanted = self.radius * (1 - max_gap)
            if hopeful and not for_hope.expired:
                self._try_below(wanted, for_hope)
                continue
            levels = np.unique(self._table[(self._table > self.bound) & (self._table < wanted)])
            limit = levels[len(levels) // 2] if len(levels) and np.isfinite(wanted) else wanted
            before = self.bound
            if not self._try_below(limit, self._deadline) and self.bound == before:
                return  # The user's solver gave up of its own accord.

    def _try_below(self, limit: float, exact: Deadline | None) -> bool:
        """Seek sites that reach all in less than `limit`; with `exact`, prove it if none do."""
        while not self._deadline.expired:
            reach = self._table < limit
            sites = self._swap_to_cover(reach)
            if sites is None and exact:
                sites, impossible = self._exact_cover(reach, exact)
                if impossible:
                    self.bound = max(self.bound, self._table[~reach].min(initial=np.inf))
                elif sites is None:
                    exact.cancel()
            if sites is None:
                return False
            self._latest = None if self._latest is None else sites
            base, minutes = self._offer(sites)
            if minutes.max() < limit:
                return True
            missed = self._worst_missed(base, minutes, limit)
            self._table = np.vstack([self._table, self._trips.table(missed)])
        return False

    def _offer(self, sites: Ints) -> tuple[Ints, Floats]:
        base, minutes = self._trips.served(sites)
        if minutes.max() <= self.radius and not self._choice.excess(sites):
            self.sites, self.radius = np.sort(sites), float(minutes.max())
        return base, minutes

    def _worst_missed(self, base: Ints, minutes: Floats, limit: float) -> Ints:
        """Give each site's farthest point beyond the limit, and a few that no site reaches."""
        missed = np.flatnonzero((minutes >= limit) & (base >= 0))
        missed = missed[np.argsort(-minutes[missed])]
        farthest = missed[np.unique(base[missed], return_index=True)[1]]
        unreached = self._random.permutation(np.flatnonzero(base < 0))[: self._choice.p]
        return np.append(farthest, unreached)

    def _swap_to_cover(self, reach: Bools) -> Ints | None:
        if self._latest is None or self._choice.excess(self._latest) or not reach.any(axis=1).all():
            return None
        sites, (rows, at_most) = self._latest.copy(), self._choice.limits
        point, site = np.nonzero(reach)
        start = np.searchsorted(point, np.arange(len(reach) + 1))
        draws = self._random.random(_SWAPS_A_SITE * (10 + len(sites)))
        room = at_most - rows[:, sites].sum(axis=1)
        covers = np.ascontiguousarray(reach.T)
        return sites if _cover(covers, start, site.copy(), rows, room, draws, sites) else None


def essentials(reach: Bools, protected: Bools) -> tuple[Bools, Bools]:
    """Drop the points that others imply, and mark the sites that no other site can replace."""
    usable = np.ones(reach.shape[1], dtype=bool)
    while True:
        size = len(reach), usable.sum()
        usable[usable] = _outermost(reach[:, usable].T) | protected[usable]
        reach = reach[_outermost(~reach[:, usable])]
        if size == (len(reach), usable.sum()):
            return reach, usable


def _outermost(sets: Bools) -> Bools:
    """Mark the rows that lie within no other row. Of equal rows, mark the first."""
    first = np.unique(np.packbits(sets, axis=1), axis=0, return_index=True)[1]
    distinct = sets[first].astype(np.float32)
    within = (distinct @ distinct.T == distinct.sum(axis=1, keepdims=True)).sum(axis=1)
    return np.isin(np.arange(len(sets)), first[within == 1])


@kernel
def _cover(
    covers: Bools, start: Ints, site: Ints, rows: Floats, room: Floats, draws: Floats, sites: Ints
) -> bool:
    """Swap `sites` until they cover all. Points left out grow heavier (Gao and others 2015)."""
    site_count, point_count = covers.shape
    weight, scores = np.zeros(point_count), np.zeros(site_count)
    servers, server_sum = np.zeros(point_count, np.int64), np.zeros(point_count, np.int64)
    moved_at, left_out = np.zeros(site_count, np.int64), np.zeros(point_count, np.int64)
    for position in sites:
        _count_server(covers, position, 1, servers, server_sum)
    for step in range(3, len(draws)):
        count = 0
        for point in range(point_count):
            if servers[point] == 0:
                weight[point] += 1
                left_out[count] = point
                count += 1
        if count == 0:
            return True

        # Open the site that covers a drawn point, and most weight besides.
        drawn, entering, best = left_out[int(draws[step] * count)], -1, -1.0
        for candidate in site[start[drawn] : start[drawn + 1]]:
            gain = 1 / (2 + moved_at[candidate])  # Ties go to the site longest at rest.
            if moved_at[candidate] < step - 2:
                for point in left_out[:count]:
                    gain += covers[candidate, point] * (1 + weight[point])
            if gain > best:
                entering, best = candidate, gain
        _count_server(covers, entering, 1, servers, server_sum)

        # Close the site that alone covers least weight, if the limits allow it.
        for position in sites:
            scores[position] = -1 / (2 + moved_at[position])
        for point in range(point_count):
            if servers[point] == 1:
                scores[server_sum[point]] += 1 + weight[point]
        slot, best = -1, np.inf
        for number, candidate in enumerate(sites):
            score = scores[candidate] + 1e12 * (moved_at[candidate] == step - 1)
            for row in range(len(room)):
                if rows[row, entering] - rows[row, candidate] > room[row]:
                    score = np.inf
            if score < best:
                slot, best = number, score
        leaving = entering if slot < 0 else sites[slot]
        _count_server(covers, leaving, -1, servers, server_sum)
        moved_at[entering] = moved_at[leaving] = step
        if slot >= 0:
            sites[slot] = entering
            for row in range(len(room)):
                room[row] -= rows[row, entering] - rows[row, leaving]
    return False


@kernel
def _count_server(covers: Bools, site: int, sign: int, servers: Ints, server_sum: Ints) -> None:
    """Where a point has one server, the sum of its servers' positions names that one."""
    for point in range(len(servers)):
        servers[point] += sign * covers[site, point]
        server_sum[point] += sign * covers[site, point] * site

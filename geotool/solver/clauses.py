"""Coverage that takes several sites working together, written as plain covering rows.

A trip that needs an ambulance, a transfer point and a helicopter seems to call for a variable for
each triple. But whatever helps a demand point, the responders that are then quick enough are its
nearest few. So the point is covered if and only if, for each such number k, one of its k nearest
responders is open, or a helper that makes more than k quick enough is. These are its clauses.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
from scipy import sparse

from data_pipeline.arrays import Bools, Floats, Ints
from data_pipeline.compiled import kernel
from geotool.solver.milp import Model, Variables, add_variables, total

# The sites that meet a clause once each, and those that meet it twice over on their own.
Clause: TypeAlias = tuple[Ints, Ints]
Needs: TypeAlias = Mapping[int, Ints]
NO_SITES: Ints = np.zeros(0, dtype=np.intp)


def staircase(
    responders: Ints, own_reach: int, helpers: Ints, helper_reach: Ints, outright: Ints
) -> list[Clause]:
    """Write one demand point's clauses.

    Args:
        responders: Sites in order of arrival.
        own_reach: How many of the first responders are quick enough without help.
        helpers: Sites that help.
        helper_reach: How many of the first responders are quick enough with each helper.
        outright: Sites that cover the point fully, whatever else is open.
    """
    steps = np.union1d([own_reach], helper_reach[helper_reach > own_reach])
    return [
        (np.sort(responders[:step]), np.union1d(helpers[helper_reach > step], outright))
        for step in steps
    ]


@dataclass(frozen=True, eq=False)
class Clauses:
    """Demand points with the same clauses form one group. A group's level is 0, 1 or 2.

    The level is the least sum, over the group's rows, of the entries of the working sites. A site
    works while it is open and, if it has an entry in `needs`, one of those sites is open too.
    """

    rows: sparse.csr_array
    group_of_row: Ints
    weights: Floats
    needs: Needs

    @classmethod
    def merge(
        cls,
        demand: Iterable[tuple[float, list[Clause]]],
        site_count: int,
        needs: Needs | None = None,
    ) -> Clauses:
        """Gather each point's weight and clauses. A point with no clause is always covered."""
        groups: dict[tuple[tuple[bytes, bytes], ...], int] = {}
        weights: list[float] = []
        group_of_row: list[int] = []
        parts: list[Ints] = []
        for weight, clauses in demand:
            key = tuple((once.tobytes(), twice.tobytes()) for once, twice in clauses)
            if key not in groups:
                groups[key] = len(weights)
                weights.append(0.0)
                group_of_row += [groups[key]] * len(clauses)
                parts += [part for clause in clauses for part in clause]
            weights[groups[key]] += weight
        sizes = np.array([len(part) for part in parts], dtype=np.intp)
        entries = np.repeat(np.tile([1, 2], len(group_of_row)), sizes)
        starts = np.concatenate([[0], np.cumsum(sizes)[1::2]])
        rows = sparse.csr_array(
            (entries, np.concatenate([NO_SITES, *parts]), starts),
            shape=(len(group_of_row), site_count),
        )
        return cls(rows, np.array(group_of_row, dtype=np.intp), np.array(weights), needs or {})

    @cached_property
    def _by_site(self) -> tuple[Ints, Ints, Ints]:
        columns = self.rows.tocsc()
        starts, rows, entries = columns.indptr, columns.indices, columns.data
        return starts.astype(np.intp), rows.astype(np.intp), entries.astype(np.intp)

    def levels(self, is_open: Bools) -> Ints:
        """Give each group's level when these sites are open."""
        working = [
            site
            for site in np.flatnonzero(is_open).tolist()
            if site not in self.needs or is_open[self.needs[site]].any()
        ]
        levels = np.full(len(self.weights), 2)
        _lower_levels(levels, np.array(working, dtype=np.intp), *self._by_site, self.group_of_row)
        return levels

    def score(self, is_open: Bools, theta: float = 1.0) -> float:
        """Give θ × weight at level 1 or more + (1 − θ) × weight at level 2."""
        return float(self.weights @ np.array([0, theta, 1])[self.levels(is_open)])

    def working_sites(self, model: Model, is_open: Variables) -> Variables:
        """Give a variable for each site that is 1 only if the site is open and works."""
        works = is_open.copy()
        works[list(self.needs)] = add_variables(model, "works", len(self.needs))
        for site, needed in self.needs.items():
            model += works[site] <= is_open[site]
            model += works[site] <= total(is_open[needed])
        return works

    def each_row(self) -> Iterable[tuple[int, Ints, Ints]]:
        """Yield each clause's group, sites and entries."""
        rows = self.rows
        for group, start, end in zip(self.group_of_row, rows.indptr, rows.indptr[1:], strict=False):
            yield int(group), rows.indices[start:end], rows.data[start:end]


@kernel
def _lower_levels(
    levels: Ints, sites: Ints, starts: Ints, rows: Ints, entries: Ints, group_of_row: Ints
) -> None:
    sums = np.zeros(len(group_of_row), dtype=np.intp)
    for site in sites:
        for position in range(starts[site], starts[site + 1]):
            sums[rows[position]] += entries[position]
    for row in range(len(sums)):
        levels[group_of_row[row]] = min(levels[group_of_row[row]], sums[row])

"""Greedy choice and swaps for any score of a set of sites, under several limits at once."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from data_pipeline.arrays import Bools, Floats, Ints
from geotool.solver.deadline import Deadline
from geotool.solver.milp import Model, Variables, total
from geotool.solver.rules import SiteRules

Score: TypeAlias = Callable[[Bools], float]
# Groups of sites that gain something only when they open together.
Bundles: TypeAlias = Sequence[Sequence[int]]

_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Choice:
    """The sites that a search opens, and its proven bound on the objective."""

    is_open: Bools
    bound: float


@dataclass(frozen=True, eq=False)
class Limits:
    """Each site's cost and kind, and the rules that every set of sites must meet."""

    costs: Floats
    kinds: Ints
    rules: Sequence[SiteRules]

    def allows(self, is_open: Bools) -> bool:
        """Check a set of sites against every rule."""
        sites = np.flatnonzero(is_open)
        return all(rule.allows(sites) for rule in self.rules)

    def constrain(self, model: Model, is_open: Variables) -> None:
        """Add every rule to a model."""
        for rule in self.rules:
            if rule.budget < rule.costs.sum():
                model += total(is_open, rule.costs) <= rule.budget
            if rule.keep:
                model += total(is_open[rule.existing]) >= rule.keep

    def cheapest(self) -> Bools:
        """Open only the cheapest of the existing sites that must stay."""
        is_open = np.zeros(len(self.costs), dtype=bool)
        for rule in self.rules:
            existing = np.flatnonzero(rule.existing)
            is_open[existing[np.argsort(self.costs[existing], kind="stable")[: rule.keep]]] = True
        return is_open


def changed(is_open: Bools, *, opening: Sequence[int] = (), closing: Sequence[int] = ()) -> Bools:
    """Copy a set of sites with some opened and some closed."""
    trial = is_open.copy()
    trial[list(closing)] = False
    trial[list(opening)] = True
    return trial


def is_higher(score: float, other: float) -> bool:
    """Tell a real gain from rounding."""
    return score > other + _ROUNDING * abs(other)


def grow(
    score: Score, limits: Limits, is_open: Bools, bundles: Bundles, deadline: Deadline
) -> Bools:
    """Keep opening the site or bundle that gains most for its cost, while any gains."""
    moves = [*((site,) for site in range(len(is_open))), *bundles]
    while True:
        now, best_rate, best = score(is_open), 0.0, is_open
        for move in moves:
            trial = changed(is_open, opening=move)
            then = score(trial)
            if is_higher(then, now):
                rate = (then - now) / max(limits.costs[trial & ~is_open].sum(), _ROUNDING)
                if rate > best_rate and limits.allows(trial):
                    best_rate, best = rate, trial
        if best is is_open or deadline.expired:
            return best
        is_open = best


def prune(score: Score, limits: Limits, is_open: Bools) -> Bools:
    """Close the sites that add nothing, the dearest first."""
    now = score(is_open)
    sites = np.flatnonzero(is_open)
    for site in sites[np.argsort(-limits.costs[sites], kind="stable")].tolist():
        trial = changed(is_open, closing=[site])
        if limits.allows(trial) and not is_higher(now, score(trial)):
            is_open = trial
    return is_open


def swap(
    score: Score,
    limits: Limits,
    is_open: Bools,
    deadline: Deadline,
    *,
    tie_break: Score | None = None,
) -> Bools:
    """Move sites to others of their kind while the score rises.

    With a `tie_break`, a move that keeps the score and costs no more is taken if that one rises.
    """
    now = score(is_open)
    now_tied = tie_break(is_open) if tie_break else 0.0
    improved = True
    while improved and not deadline.expired:
        improved = False
        for site in np.flatnonzero(is_open).tolist():
            if deadline.expired:
                break
            for trial in _moves(limits, is_open, site, may_cost_more=tie_break is None):
                then = score(trial)
                if is_higher(now, then):
                    continue
                then_tied = tie_break(trial) if tie_break else 0.0
                better = is_higher(then, now) or is_higher(then_tied, now_tied)
                if better and limits.allows(trial):
                    is_open, now, now_tied, improved = trial, then, then_tied, True
    return is_open


def _moves(limits: Limits, is_open: Bools, site: int, *, may_cost_more: bool) -> Iterator[Bools]:
    others = ~is_open & (limits.kinds == limits.kinds[site])
    if not may_cost_more:
        others &= limits.costs <= limits.costs[site]
    for other in np.flatnonzero(others).tolist():
        yield changed(is_open, opening=[other], closing=[site])

"""Least total time where a trip may be handed over at a base, or at a pad that a base serves.

This is a p-median whose facilities are the bases and the (base, pad) links. A variable for each
point and link would be far too many, so each point's time is held up by Benders cuts, added as
they are needed (Duran-Mateluna, Ales and Elloumi, 2023).
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pulp

from data_pipeline.arrays import Bools, Floats, Ints
from geotool.solver.deadline import Deadline
from geotool.solver.exchange import Choice, Limits, grow, prune, swap
from geotool.solver.milp import Solver, add_variables, set_start, solve, total, values

# Rounds on the relaxation give way to whole numbers once the bound rises by less than this share.
_STALLED = 1e-4
_PROVEN = 1e-7


@dataclass(frozen=True, eq=False)
class Relay:
    """Minutes of each leg; points are rows. Sites are numbered with the bases before the pads."""

    weights: Floats
    direct: Floats
    via_base: Floats
    to_pad: Floats
    base_to_pad: Floats
    from_pad: Floats

    def of(self, points: Bools) -> Relay:
        """Keep only some of the points."""
        legs = ("weights", "direct", "via_base", "to_pad")
        return replace(self, **{leg: getattr(self, leg)[points] for leg in legs})

    def minutes(self, is_open: Bools) -> Floats:
        """Give each point's quickest trip."""
        bases, pads = np.split(is_open, [len(self.base_to_pad)])
        arrival = self.base_to_pad[bases][:, pads].min(axis=0, initial=np.inf)
        via_pad = np.maximum(self.to_pad[:, pads], arrival) + self.from_pad[pads]
        return np.asarray(
            np.column_stack([self.direct, self.via_base[:, bases], via_pad]).min(axis=1)
        )

    def least_minutes(self) -> Floats:
        """Give each point's quickest trip if every site were open."""
        return self.minutes(np.ones(sum(self.base_to_pad.shape), dtype=bool))

    @cached_property
    def longest_min(self) -> float:
        """A time that no possible trip exceeds."""
        legs = self.direct, self.via_base, self.to_pad, self.base_to_pad, self.from_pad
        return 1 + sum(float(leg[np.isfinite(leg)].max(initial=0)) for leg in legs)

    def score(self, is_open: Bools) -> float:
        """Give minus the total time. A stranded point costs more than every trip together."""
        minutes = self.minutes(is_open)
        stranded = np.isinf(minutes)
        penalty = stranded.sum() * self.longest_min * self.weights.sum()
        return -float(self.weights @ np.where(stranded, 0, minutes) + penalty)

    def pairs(self) -> list[tuple[int, int]]:
        """Give each pad with its quickest base, since a pad alone gains nothing."""
        first_pad = len(self.base_to_pad)
        return [(base, first_pad + pad) for pad, base in enumerate(self.base_to_pad.argmin(axis=0))]


def least_total_time(
    relay: Relay, limits: Limits, deadline: Deadline, solver: Solver, max_gap: float
) -> Choice:
    """Search by swaps, then prove or improve by cuts: on the relaxation, then in whole numbers."""
    best = grow(relay.score, limits, limits.cheapest(), relay.pairs(), deadline.part(0.3))
    best = swap(relay.score, limits, best, deadline.part(0.3))
    master = _Master(relay, limits)
    master.cut_at(best)
    bound, whole = float(relay.weights @ relay.least_minutes()), False
    while not deadline.expired and bound < -relay.score(best) * (1 - max(max_gap, _PROVEN)):
        outcome = master.solve(best if whole else None, deadline, solver, max_gap)
        if outcome is None:
            break
        site_values, option_values, proven = outcome
        stalled, bound = proven <= bound * (1 + _STALLED), max(bound, proven)
        added = master.cut(option_values)
        rounded = site_values > 0.5
        if limits.allows(rounded):
            best = max(best, swap(relay.score, limits, rounded, deadline), key=relay.score)
            added += master.cut_at(rounded) + master.cut_at(best)
        if whole and not added:
            break
        whole = whole or not added or (stalled and master.rounds > 3)
    return Choice(prune(relay.score, limits, best), bound)


class _Master:
    """The MILP with the cuts found so far. Its options are the bases, then the useful links."""

    def __init__(self, relay: Relay, limits: Limits) -> None:
        self.relay, self.limits, self.rounds = relay, limits, 0
        self.base_count = len(relay.base_to_pad)
        sure = np.any(
            [rule.existing & (rule.keep == rule.existing.sum()) for rule in limits.rules], 0
        )
        sure_arrival = relay.base_to_pad[sure[: self.base_count]].min(axis=0, initial=np.inf)
        useful = np.isfinite(relay.base_to_pad + relay.from_pad) & (
            relay.base_to_pad <= sure_arrival
        )
        self.link_base, self.link_pad = np.nonzero(useful)
        self.cuts: dict[tuple[int, float], tuple[Ints, Floats]] = {}

    def option_minutes(self, point: int, links: Ints | slice = slice(None)) -> Floats:
        relay, base, pad = self.relay, self.link_base[links], self.link_pad[links]
        meeting = np.maximum(relay.to_pad[point, pad], relay.base_to_pad[base, pad])
        return np.concatenate([relay.via_base[point], meeting + relay.from_pad[pad]])

    def cut(self, option_values: Floats) -> int:
        """Add, for each point, the cut at the time where a whole option's worth is open."""
        links = np.flatnonzero(option_values[self.base_count :] > 1e-9)
        amounts = np.append(
            option_values[: self.base_count], option_values[self.base_count + links]
        )
        radii = np.empty(len(self.relay.weights))
        for point in range(len(radii)):
            minutes = self.option_minutes(point, links)
            order = np.argsort(minutes)
            enough = np.searchsorted(np.cumsum(amounts[order]), 1 - 1e-7)
            radii[point] = min(np.append(minutes[order], np.inf)[enough], self.relay.direct[point])
        return self._add(radii)

    def cut_at(self, is_open: Bools) -> int:
        """Add the cuts that make the master exact for this set of sites."""
        return self._add(self.relay.minutes(is_open))

    def _add(self, radii: Floats) -> int:
        before = len(self.cuts)
        for point, radius in enumerate(np.minimum(radii, self.relay.longest_min).tolist()):
            if (point, radius) not in self.cuts:
                saving = radius - self.option_minutes(point)
                self.cuts[point, radius] = np.flatnonzero(saving > 0), saving[saving > 0]
        return len(self.cuts) - before

    def solve(
        self, start: Bools | None, deadline: Deadline, solver: Solver, max_gap: float
    ) -> tuple[Floats, Floats, float] | None:
        """Solve in whole numbers from a start, or else the relaxation: sites, options and bound."""
        self.rounds += 1
        relay, model = self.relay, pulp.LpProblem("transfer_points", pulp.LpMinimize)
        is_open = add_variables(model, "open", len(self.limits.costs), whole=start is not None)
        link = add_variables(model, "link", len(self.link_base))
        minutes = add_variables(model, "minutes", len(relay.weights), at_most=None)
        option = np.concatenate([is_open[: self.base_count], link])

        model += total(minutes, relay.weights / relay.weights.mean())
        self.limits.constrain(model, is_open)
        for variable, base in zip(link, self.link_base, strict=True):
            model += variable <= is_open[base]
        for pad in np.unique(self.link_pad):
            model += total(link[self.link_pad == pad]) <= is_open[self.base_count + pad]
        for point in np.flatnonzero(np.isinf(relay.direct)).tolist():
            model += total(option[np.isfinite(self.option_minutes(point))]) >= 1
        for (point, radius), (options, saving) in self.cuts.items():
            if deadline.expired:
                return None
            model += minutes[point] + total(option[options], saving) >= radius

        if start is not None:
            set_start(is_open, start * 1)
        outcome = solve(model, deadline, solver, max_gap=max_gap / 2)
        if not outcome.found:
            return None
        return values(is_open), values(option), outcome.bound * float(relay.weights.mean())

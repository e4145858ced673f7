"""Swap search over fleets: the online rule screens the swaps, and predictive dispatch judges."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from data_pipeline.arrays import Ints
from geotool.solver.deadline import Deadline
from geotool.solver.dispatch import Dispatch, Merit, Roster, empty_roster, try_online
from geotool.solver.fleet_rules import Fleet, FleetRules
from geotool.solver.spells import Spells

# Work is counted in pairs of a unit and a call under the online rule, not in seconds, so that a
# seed gives the same plan on every machine. Predictive dispatch costs this many times more:
_WORK_TO_SERVE_MORE, _WORK_TO_SERVE_SOONER = 30, 300
_WORK_OF_A_STAGE = 1.5e9
_MOST_FRUITLESS_KICKS = 25
_SCREENED_AT_ONCE = 256


class FleetSearch:
    """Holds the best allowed fleet seen, with its roster, whose units count within the fleet."""

    def __init__(self, problem: Dispatch, rules: FleetRules, deadline: Deadline) -> None:
        self._problem, self._rules, self._deadline = problem, rules, deadline
        self.fleet = rules.cheapest()
        self.roster = empty_roster(problem)
        self.merit = Merit(0.0, 0.0, 0.0)
        self._scores: dict[Fleet, float] = {}
        self._polished: set[Fleet] = set()
        self._work = 0.0
        self._shortlist = int(np.clip(40_000 / len(problem.time), 4, 20))

    def offer(self, fleet: Fleet, roster: Roster) -> None:
        """Keep a fleet and its roster if they are the best so far."""
        merit = self._problem.of(fleet).merit(roster)
        if merit > self.merit:
            self.fleet, self.roster, self.merit = fleet, roster, merit

    def score(self, fleet: Fleet) -> float:
        """Give the score that a fleet serves with predictive dispatch."""
        if fleet not in self._scores:
            spells = Spells(self._problem.of(fleet)).serve_more(self._deadline)
            self._scores[fleet] = spells.score
            self._spend(fleet, _WORK_TO_SERVE_MORE)
            if spells.score >= self.merit.score:
                self.offer(fleet, spells.roster)
        return self._scores[fleet]

    def improve(self, start: Sequence[int], size: int) -> None:
        """Fill a fleet up, to `size` if it can be, then swap units for as long as that helps."""
        fleet = self._filled(start, size)
        if not self._rules.allows(np.array(fleet, dtype=np.intp)):
            return
        standing, member, fruitless = self._standing(fleet), 0, 0
        while fruitless < len(fleet) and not self._deadline.expired:
            swaps = self._swaps(fleet, member % len(fleet), self._shortlist)
            best = max(swaps, key=self._standing, default=fleet)
            member, fruitless = member + 1, fruitless + 1
            if self._standing(best) > standing:
                fleet, standing, fruitless = best, self._standing(best), 0

    def kick(self, rng: np.random.Generator, enough: Callable[[], bool]) -> None:
        """Replace part of the best fleet at random and improve it again, to leave local optima."""
        limit, fruitless = self._work + _WORK_OF_A_STAGE, 0
        while fruitless < _MOST_FRUITLESS_KICKS and self._work < limit:
            if enough() or self._deadline.expired:
                return
            before = self.merit
            fleet = rng.permutation(self.fleet)[rng.integers(2, 4) :].astype(int).tolist()
            size = int(rng.integers(1, self._rules.most + 1))
            for _ in range(rng.integers(1, 3)):
                joining = self._rules.additions(fleet, size)
                fleet += [int(rng.choice(joining))] if len(joining) else []
            self.improve(fleet, size)
            fruitless = 0 if self.merit > before else fruitless + 1

    def polish(self) -> None:
        """Look harder at the neighbours of the best fleet, now by all three objectives."""
        limit, member, fruitless = self._work + _WORK_OF_A_STAGE, 0, 0
        self._serve_sooner(self.fleet)
        while fruitless < len(self.fleet) and self._work < limit:
            before = self.merit
            for fleet in self._swaps(self.fleet, member % len(self.fleet), 6 * self._shortlist):
                if self._deadline.expired:
                    return
                if self.score(fleet) >= self.merit.score:
                    self._serve_sooner(fleet)
            member, fruitless = member + 1, 0 if self.merit > before else fruitless + 1

    def _serve_sooner(self, fleet: Fleet) -> None:
        if fleet not in self._polished:
            self._polished.add(fleet)
            spells = Spells(self._problem.of(fleet)).serve_more(self._deadline)
            self.offer(fleet, spells.serve_sooner(self._deadline).roster)
            self._spend(fleet, _WORK_TO_SERVE_SOONER)

    def _standing(self, fleet: Fleet) -> tuple[float, float]:
        """Rank by predictive score, and among equals by the online time to reach a call."""
        served, flown = try_online(self._problem, fleet[:-1], np.array(fleet[-1:]))[0]
        return self.score(fleet), -flown / max(served, 1)

    def _swaps(self, fleet: Fleet, member: int, count: int) -> list[Fleet]:
        rest = fleet[:member] + fleet[member + 1 :]
        return [self._filled([*rest, unit]) for unit in self._promising(rest, count).tolist()]

    def _filled(self, start: Sequence[int], size: int = 0) -> Fleet:
        fleet = list(start)
        while len(best := self._promising(fleet, 1, size)):
            fleet.append(int(best[0]))
        return tuple(sorted(fleet))

    def _promising(self, fleet: Sequence[int], count: int, size: int = 0) -> Ints:
        """Give the additions with the best online score, and a few that reach calls soonest."""
        joining = self._rules.additions(fleet, size)
        if len(joining) <= count:
            return joining
        parts = []
        for first in range(0, len(joining), _SCREENED_AT_ONCE):
            parts.append(
                try_online(self._problem, fleet, joining[first : first + _SCREENED_AT_ONCE])
            )
            if self._deadline.expired:
                break
        served, flown = np.concatenate(parts).T
        self._spend([*fleet, 0], len(served))
        ranked = np.lexsort((flown, -served))
        close = ranked[: 10 * count]
        soonest = close[np.argsort(flown[close] / np.maximum(served[close], 1), kind="stable")]
        return joining[np.union1d(ranked[:count], soonest[: count // 3])]

    def _spend(self, fleet: Sequence[int], times: float) -> None:
        # However few the calls, a try costs as much as some hundreds of them.
        self._work += times * len(fleet) * (len(self._problem.time) + 300)

"""Calls, the helicopters that could fly them, and the online rule that assigns them.

A unit is one helicopter type at one site, and a fleet is a set of units. Times are whole
microseconds held as floats, so that sums and comparisons are exact and infinity is available.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from data_pipeline.arrays import Bools, Floats, Ints
from data_pipeline.compiled import kernel

UNSERVED = -1
# Below this many pairs of a unit and a call, plain Python is done before Numba has compiled.
_WORTH_COMPILING = 3_000_000


class Objectives(NamedTuple):
    """The three objectives in their order, signed so that the greater tuple is the better."""

    score: float
    minus_mission_time: float
    minus_delay: float


@dataclass(frozen=True, eq=False)
class Roster:
    """For each call, the unit that flies it (or UNSERVED) and its take-off."""

    unit: Ints
    takeoff: Floats


@dataclass(frozen=True, eq=False)
class Dispatch:
    """A row for each unit and a column for each call, with the calls in time order.

    Attributes:
        time: When each call comes.
        score: What serving it is worth.
        on_scene: The part of the mission time that depends on the call alone.
        earliest: The first take-off for each call, with a row for each shift (such as day only).
        shift: Each unit's row of `earliest`.
        latest: The last take-off that is in time; minus infinity where none is.
        reach: From take-off to arrival.
        overhead: The part of the mission time that depends on the unit alone.
        hospital_km: Each call's flight to hospital, which takes each unit `per_km`.
        turnaround: The least time between two take-offs of one unit.
    """

    time: Floats
    score: Floats
    on_scene: Floats
    earliest: Floats
    shift: Ints
    latest: Floats
    reach: Floats
    overhead: Floats
    hospital_km: Floats
    per_km: Floats
    turnaround: float

    @property
    def possible(self) -> Bools:
        """Which unit could fly which call, if it had no other."""
        return self.latest > -np.inf

    def of(self, units: Sequence[int] | Ints) -> Dispatch:
        """Keep only these units, numbered from zero in the order given."""
        rows = np.asarray(units, dtype=np.intp)
        return replace(
            self,
            shift=self.shift[rows],
            latest=self.latest[rows],
            reach=self.reach[rows],
            overhead=self.overhead[rows],
            per_km=self.per_km[rows],
        )

    def mission_time(self, units: Ints, calls: Ints) -> Floats:
        """Give the time from start-up to shutdown at the hospital. The two arrays broadcast."""
        onward = np.rint(self.per_km[units] * self.hospital_km[calls])
        return self.reach[units, calls] + self.overhead[units] + self.on_scene[calls] + onward

    def weighted_mission_times(self) -> Floats:
        """Give score × mission time for every unit and call."""
        units, calls = np.arange(len(self.shift))[:, None], np.arange(len(self.time))
        return self.mission_time(units, calls) * self.score

    def reachable_score(self) -> float:
        """Sum the scores of the calls that some unit could fly. No roster serves more."""
        return float(self.score[self.possible.any(axis=0)].sum())

    def objectives(self, roster: Roster) -> Objectives:
        """Measure a roster."""
        calls = np.flatnonzero(roster.unit != UNSERVED)
        units, score = roster.unit[calls], self.score[calls]
        mission = self.mission_time(units, calls)
        delay = roster.takeoff[calls] - self.time[calls]
        return Objectives(float(score.sum()), -float((score * mission).sum()), -float(delay.sum()))

    def allows(self, roster: Roster) -> bool:
        """Check that every take-off is within its window and clear of the one before."""
        calls = np.flatnonzero(roster.unit != UNSERVED)
        units, takeoff = roster.unit[calls], roster.takeoff[calls]
        order = np.lexsort((takeoff, units))
        clear = (np.diff(takeoff[order]) >= self.turnaround) | (np.diff(units[order]) != 0)
        first, last = self.earliest[self.shift[units], calls], self.latest[units, calls]
        return bool(clear.all() and (first <= takeoff).all() and (takeoff <= last).all())


def _first_to_arrive(
    score: Any,
    earliest: Any,
    shift: Any,
    latest: Any,
    reach: Any,
    turnaround: float,
    fleet: Any,
    free: Any,
    unit_of: Any,
    takeoff_of: Any,
) -> tuple[float, float]:
    """Fill in the online roster, and give its score and its score-weighted time to reach."""
    served = flown = 0.0
    for call in range(len(score)):
        best, best_takeoff, best_arrival = -1, 0.0, np.inf
        for member in range(len(fleet)):
            unit = fleet[member]
            takeoff = max(free[member], earliest[shift[unit], call])
            if takeoff <= latest[unit, call] and takeoff + reach[unit, call] < best_arrival:
                best, best_takeoff, best_arrival = member, takeoff, takeoff + reach[unit, call]
        unit_of[call], takeoff_of[call] = best, best_takeoff
        if best >= 0:
            free[best] = best_takeoff + turnaround
            served += score[call]
            flown += score[call] * (best_arrival - best_takeoff)
    return served, flown


_first_to_arrive_compiled = kernel(_first_to_arrive)


def _play(problem: Dispatch, fleet: Ints, roster: Roster, *, compiled: bool) -> tuple[float, float]:
    given = problem.score, problem.earliest, problem.shift, problem.latest, problem.reach
    state = fleet, np.full(len(fleet), -np.inf), roster.unit, roster.takeoff
    if compiled:
        return _first_to_arrive_compiled(*given, problem.turnaround, *state)
    views: list[Any] = [array.data for array in (*given, *state)]  # Quicker to index than arrays.
    return _first_to_arrive(*views[:5], problem.turnaround, *views[5:])  # type: ignore[call-arg]


def empty_roster(problem: Dispatch) -> Roster:
    """Give the roster in which nobody flies."""
    return Roster(np.full(len(problem.time), UNSERVED, np.intp), np.zeros(len(problem.time)))


def dispatch_online(
    problem: Dispatch, fleet: Ints | None = None, *, repeatedly: bool = False
) -> Roster:
    """Give each call in turn to the unit that arrives first, with no knowledge of later calls.

    With a `fleet`, only those units fly, and the roster numbers them in its order.
    """
    fleet = np.arange(len(problem.shift)) if fleet is None else fleet
    roster = empty_roster(problem)
    compiled = repeatedly or problem.latest.size > _WORTH_COMPILING
    _play(problem, fleet, roster, compiled=compiled)
    return roster


def try_online(problem: Dispatch, fleet: Sequence[int], additions: Ints) -> Floats:
    """Join each addition to the fleet in turn. Give rows of online score and time to reach."""
    roster, members = empty_roster(problem), np.array([*fleet, 0], dtype=np.intp)
    outcomes = np.empty((len(additions), 2))
    for row, unit in enumerate(additions):
        members[-1] = unit
        outcomes[row] = _play(problem, members, roster, compiled=True)
    return outcomes

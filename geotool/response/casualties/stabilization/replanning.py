"""Planning again at every change: trips under way finish, and the rest are planned anew."""

import os
import time
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from data_pipeline.arrays import Bools, Floats, Ints
from data_pipeline.errors import InputError, check_choice, listed, warn
from data_pipeline.read.tables.table import read_table
from geotool.response.casualties.columns import numbers
from geotool.response.casualties.reasons import OFF_DUTY, trip_reasons
from geotool.response.casualties.scene import Scene
from geotool.response.casualties.stabilization.needs import Needs
from geotool.solver.common.deadline import Deadline
from geotool.solver.trips.bounds import soonest
from geotool.solver.trips.chains import Records
from geotool.solver.trips.problem import TimedTrip, TripProblem, casualty_records
from geotool.solver.trips.weighted import Search, plan_trips, weighted_bound

Periods: TypeAlias = Sequence[Mapping[str, float]] | pd.DataFrame | str | os.PathLike[str]
_PERIOD_COLUMNS = ["start_min", "speed_factor"]
# Of the time that is left, so that one slow period among hundreds is not cut short.
_LEAST_SHARE = 0.15


def read_speeds(periods: Periods | None) -> dict[float, float]:
    """Give the roads' speed factor from each minute on, in order. At first it is 1."""
    if periods is None or (isinstance(periods, list | tuple) and not periods):
        return {0.0: 1.0}
    if isinstance(periods, list | tuple) and all(isinstance(row, Mapping) for row in periods):
        for key in (key for row in periods for key in row):
            check_choice("periods: key", key, _PERIOD_COLUMNS)
        periods = pd.DataFrame(list(periods))
    if not isinstance(periods, pd.DataFrame | str | os.PathLike):
        raise InputError(
            "periods must be a table, or a list like [{'start_min': 0, 'speed_factor': 0.3}]."
        )
    table = read_table(periods, optional=_PERIOD_COLUMNS)
    starts = numbers(table, "periods", "start_min")
    factors = numbers(table, "periods", "speed_factor", np.nan, at_least=0.001, at_most=1)
    if np.isnan(factors).all() and (len(table.columns) > 1 or table.empty):
        warn(
            "The periods give no speed_factor, so the roads keep their speed. Their columns are: "
            f"{listed(table.columns)}. Fill in a column of that name, or keep only start_min."
        )
    if len(set(starts)) < len(starts):
        raise InputError("Two periods have the same start_min. Keep one of them.")
    by_start = pd.Series({0.0: 1.0} | dict(zip(starts, factors, strict=True))).sort_index()
    return dict(zip(by_start.index, by_start.ffill().fillna(1.0), strict=True))


class Response:
    """The response as it unfolds, period by period.

    After `run`, `trips` holds all that were made, and `assigned_min` the start of the period in
    which each casualty was given their trip, or of the last period. `complete` says that nobody
    else could have been served in the last period.
    """

    def __init__(self, scene: Scene, needs: Needs, speeds: Mapping[float, float]) -> None:
        self.scene, self.needs, self.speeds = scene, needs, speeds
        self.vehicles, self.hospitals = scene.vehicle_records(), scene.hospital_records()
        self.beds = scene.beds()
        self.from_min = numbers(scene.vehicles, "vehicles", "from_min", 0)
        hours = self.vehicles["until_min"], self.hospitals["from_min"], self.hospitals["until_min"]
        changes = np.unique(np.concatenate([list(speeds), needs.known_min, self.from_min, *hours]))
        self.starts: list[float] = changes[np.isfinite(changes)].tolist()
        self.free_min = np.full(len(self.vehicles), -np.inf)
        self.served = np.zeros(len(needs.severity), dtype=bool)
        self.assigned_min = needs.known_min.copy()
        self.reasons = np.full(len(needs.severity), OFF_DUTY, dtype=object)
        self.complete = False
        self.trips: list[TimedTrip] = []
        self.periods: list[dict[str, Any]] = []
        self._legs: dict[float, tuple[Floats, float]] = {}
        self._searched_s = 0.0

    def run(self, search: Search, deadline: Deadline) -> None:
        """Plan each period with no knowledge of the later ones."""
        began, budget_s = time.monotonic(), deadline.remaining_s
        for turn, (start, end) in enumerate(pairwise([*self.starts, np.inf])):
            waiting = np.flatnonzero(~self.served & (self.needs.known_min <= start))
            self.assigned_min[waiting] = start
            if len(waiting) and self._is_worth_planning(start, end):
                to_come = len(self.starts) - turn
                # Matrices and bounds cannot be cut short, so keep back what they have cost so far.
                fixed_s = (time.monotonic() - began - self._searched_s) / max(len(self.periods), 1)
                spare_s = deadline.remaining_s - min(fixed_s * to_come, budget_s / 2)
                share = max(2 / (to_come + 1), _LEAST_SHARE)
                part = deadline.part(at_most_s=share * max(spare_s, 0.0))
                self._plan(waiting, start, end, search, part)

    def _is_worth_planning(self, start: float, end: float) -> bool:
        return bool(self._on_duty(start).any())

    def _on_duty(self, minute: float) -> Bools:
        return np.asarray((self.from_min <= minute) & (minute < self.vehicles["until_min"]))

    def _open(self, minute: float) -> Bools:
        doors = self.hospitals
        return np.asarray((doors["from_min"] <= minute) & (minute < doors["until_min"]))

    def _speed_at(self, minute: float) -> float:
        return [factor for start, factor in self.speeds.items() if start <= minute][-1]

    def _legs_at(self, minute: float) -> tuple[Floats, float]:
        """Give the legs, and the longest that can be made."""
        factor = self._speed_at(minute)
        if factor not in self._legs:
            legs = self.scene.legs.minutes(factor)
            self._legs = {factor: (legs, legs.max(initial=0, where=np.isfinite(legs)))}
        return self._legs[factor]

    def _plan(
        self, waiting: Ints, start: float, end: float, search: Search, deadline: Deadline
    ) -> None:
        problem = self._problem(waiting, start, until_admitted=search.until_admitted)
        began, allowed_s = time.monotonic(), deadline.remaining_s
        trips, proven = plan_trips(problem, search, deadline)
        self._searched_s += min(time.monotonic() - began, allowed_s)
        timed = problem.timetable(trips)
        self._send(problem, timed, waiting, start, end)
        self._record(problem, timed, waiting, start, proven=proven)

    def _problem(self, waiting: Ints, start: float, *, until_admitted: bool) -> TripProblem:
        """Build a period's problem. It does not know when anyone's hours will end."""
        state, (legs, longest_leg) = self.needs.at(start), self._legs_at(start)
        priority, care_min = state.priority[waiting], state.care_min[waiting]
        vehicles, hospitals = self._vehicles_at(start), self.hospitals.copy()
        vehicles["until_min"], hospitals["from_min"], hospitals["until_min"] = np.inf, 0, np.inf
        ready = vehicles["ready_min"]
        horizon = (
            ready.max(initial=0, where=np.isfinite(ready)) + (care_min + 2 * longest_leg).sum()
        )
        # Leaving someone costs more than any schedule, and more again for each rank of priority.
        rank = np.unique(priority, return_inverse=True)[1] + 1
        return TripProblem(
            casualties=casualty_records(
                len(waiting),
                place=self.scene.legs.casualty_place[waiting],
                ward=self.scene.wards(state.severity[waiting]),
                care_min=care_min,
                left_cost=rank * (1 + horizon * priority.sum()),
            ),
            slopes=np.column_stack([self.needs.known_min[waiting], priority]).reshape(-1, 1, 2),
            vehicles=vehicles,
            hospitals=hospitals,
            beds=self.beds * self._open(start)[:, None],
            legs=legs,
            until_admitted=until_admitted,
        )

    def _vehicles_at(self, start: float) -> Records:
        """A vehicle on a trip is ready when it ends; one at rest has to start up."""
        vehicles = self.vehicles.copy()
        ready = np.where(self.free_min < start, start + vehicles["startup_min"], self.free_min)
        vehicles["ready_min"] = np.where(self._on_duty(start), ready, np.inf)
        return vehicles

    def _send(
        self, problem: TripProblem, trips: list[TimedTrip], waiting: Ints, start: float, end: float
    ) -> None:
        """Carry out the trips that begin before the period ends."""
        for trip in trips:
            starting_up = self.free_min[trip.vehicle] < start
            if trip.depart_min >= end and not starting_up:
                continue
            aboard = list(trip.casualties)
            np.subtract.at(self.beds[trip.hospital], problem.casualties["ward"][aboard], 1)
            self.served[waiting[aboard]] = True
            self.free_min[trip.vehicle] = trip.admitted_min
            self.vehicles["place"][trip.vehicle] = problem.hospital_place[trip.hospital]
            self.vehicles["trips"][trip.vehicle] -= 1
            self.trips.append(trip._replace(casualties=tuple(waiting[aboard].tolist())))

    def _record(
        self,
        problem: TripProblem,
        trips: list[TimedTrip],
        waiting: Ints,
        start: float,
        *,
        proven: bool,
    ) -> None:
        """Note the period's objective and bound, and why anyone was left."""
        stops = problem.stop_min(trips)
        left = np.isinf(stops)
        objective = float(problem.cost_at(stops)[~left].sum())
        self.reasons[waiting], self.complete = OFF_DUTY, True
        if left.any():
            self.reasons[waiting[left]] = trip_reasons(problem, trips)[left]
            self.complete = proven or bool(np.isinf(soonest(problem).stop_min[left]).all())
        self.periods.append(
            {
                "start_min": start,
                "speed_factor": self._speed_at(start),
                "waiting": len(waiting),
                "sent": int(self.served[waiting].sum()),
                "vehicles": int(self._on_duty(start).sum()),
                "hospitals": int(self._open(start).sum()),
                "objective": objective,
                "bound": objective if proven else min(objective, weighted_bound(problem, stops)),
            }
        )

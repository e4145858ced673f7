"""The calls of one replication, with all their luck. No draw depends on the fleet."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from data_pipeline.arrays import Floats, Ints
from data_pipeline.demand.periods import period_of
from geotool.response.fleet.calls import CallLog
from geotool.response.fleet.durations import Durations, Pool
from geotool.response.fleet.records import CALL, Records
from geotool.response.fleet.shifts import DAY_MIN, logged_spans
from geotool.response.fleet.travel import Travel
from geotool.response.times.distribution import SCORES, Scatter

_NEARBY_STEPS = 6
_FIELDS = {
    "call_handling_min": "handling",
    "turnout_min": "turnout_factor",
    "on_scene_min": "on_scene",
    "handover_min": "handover",
}


@dataclass(frozen=True, eq=False)
class Sampler:
    """Draws replications of a log.

    Attributes:
        log: The calls in time order, with `ready` at the call itself and NaN for what is drawn.
        carried: The chance that each is transported.
        label: Its priority, as a position in the pools.
        stratum: Resampling exchanges only calls with the same number: the hour of the day.
        pools: The values to draw for each field of a call that has blanks.
        breaks: Those of the log's calendar.
    """

    log: Records
    clock_min: Floats
    carried: Floats
    label: Ints
    stratum: Ints
    pools: dict[str, Pool]
    scatter: Scatter | None
    demand_factor: float
    seed: int
    breaks: Floats

    @classmethod
    def of(
        cls,
        calls: CallLog,
        place: Ints,
        durations: Durations,
        travel: Travel,
        demand_factor: float,
        seed: int,
    ) -> Sampler:
        """Gather what is known of each call."""
        log = np.zeros(len(place), CALL)
        log["ready"], log["priority"], log["place"] = calls.minute, calls.priority, place
        log["source"], log["travel_factor"] = np.arange(len(log)), travel.factor
        # A turnout is a multiple of the vehicle's own, which is the mean unless it has another.
        scale = {"turnout_min": durations.mean("turnout_min")}
        pools = {"before_transport": durations.pools["before_transport_min"]}
        for stage, field in _FIELDS.items():
            given, pool = durations.given[stage].to_numpy(), durations.pools[stage]
            if (mean := scale.get(stage, 1)) == 0:
                log[field] = 1
            elif durations.drawn(stage) and (field == "on_scene" or any(map(np.ptp, pool.values))):
                log[field] = given / mean
                pools[field] = pool._replace(values=[each / mean for each in pool.values])
            else:
                log[field] = durations.expected(stage) / mean
        carried = durations.expected("transport")
        log["transport"] = carried == 1
        by_call = calls.clock_min, carried, durations.label, calls.hour
        return cls(log, *by_call, pools, travel.scatter, demand_factor, seed, calls.calendar.breaks)

    def draw(self, replication: int, *, resample: bool, stream: int = 0) -> tuple[Records, Ints]:
        """Draw one replication. Different streams are independent.

        Resampling keeps the log's moments, and so its surges, and shuffles what happens at them
        among the calls of the same hour. Drawing with replacement would put calls at one place
        together more often than they really come, and so understate the share in time.

        Returns:
            The calls in the order in which they are ready, and the log's call whose moment each
            has. A call that growth added has -1.
        """
        rng = np.random.default_rng([self.seed, stream, replication])
        own: Ints = np.arange(len(self.log))
        rows = own
        moments = self.log["ready"]
        if resample:
            rows = np.empty_like(own)
            for members in self._strata:
                rows[members] = rng.permutation(members)
        added = round(abs(self.demand_factor - 1) * len(rows))
        if self.demand_factor < 1:
            own = np.sort(rng.permutation(own)[min(added, len(own) - 1) :])
            rows, moments = rows[own], moments[own]
        elif added:
            copies = rng.integers(len(rows), size=added)
            moments = np.append(moments, self._on_other_days(copies, rng))
            rows, own = np.append(rows, copies), np.append(own, np.full(added, -1))
        calls = self.log.take(rows)
        self._add_luck(calls, rows, rng)
        ready = calls["ready"] = moments + calls["handling"]
        gaps = np.diff(ready)
        if ((gaps < 0) | ((gaps == 0) & (np.diff(calls["priority"]) < 0))).any():
            order = np.lexsort((calls["priority"], ready))
            return calls.take(order), own[order]
        return calls, own

    @cached_property
    def _strata(self) -> list[Ints]:
        return [np.flatnonzero(self.stratum == each) for each in np.unique(self.stratum)]

    def _on_other_days(self, copies: Ints, rng: np.random.Generator) -> Floats:
        """Move copies to their own hour of other days, so that they add no surge.

        They keep their weekday and their season, where the log is long enough to have them.
        """
        moments, clock_min = self.log["ready"], self.clock_min[copies]
        spans = logged_spans(moments[0], moments[-1], self.breaks)
        first, last = spans[period_of(moments[copies], self.breaks[:, 1])].T
        step_min = np.where(last - first >= 14 * DAY_MIN, 7 * DAY_MIN, DAY_MIN)
        in_hour = moments[copies] - clock_min % 60 + 60 * rng.random(len(copies))
        # Each has these steps back to the log's start, and this many possible moments in all.
        back = (in_hour - first) // step_min
        count = back + (last - in_hour) // step_min + 1
        steps = rng.integers(-_NEARBY_STEPS, _NEARBY_STEPS + 1, len(copies))
        moved = in_hour + ((back + steps) % count.clip(1) - back) * step_min
        return np.where(count > 0, moved, moments[copies])

    def _add_luck(self, calls: Records, rows: Ints, rng: np.random.Generator) -> None:
        count = len(calls)
        if ((self.carried > 0) & (self.carried < 1)).any():
            calls["transport"] = rng.random(count) < self.carried[rows]
        for field in (field for field in _FIELDS.values() if field in self.pools):
            values = self.pools[field].draw(self.label[rows], rng)
            if field == "on_scene":
                before = self.pools["before_transport"].draw(self.label[rows], rng)
                values = np.where(calls["transport"], before, values)
            calls[field] = np.where(np.isnan(calls[field]), values, calls[field])
        if self.scatter is not None:
            scores = rng.standard_normal(count)
            calls["deviation"] = np.interp(scores, SCORES, self.scatter.deviations)

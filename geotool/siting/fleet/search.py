"""The search for one shift's fleet. Every fleet is simulated on the same calls."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable
from functools import cached_property

import numpy as np
import pandas as pd

from data_pipeline.arrays import Ints
from data_pipeline.compiled import on_every_core
from data_pipeline.errors import DataWarning, InfeasibleError
from geotool.response.fleet.records import IN_TIME, Records
from geotool.response.fleet.service import Service
from geotool.response.fleet.shifts import read_duty
from geotool.results.words import counted, percent
from geotool.siting.expected_cover import expected_cover
from geotool.siting.fleet.screen import Screen
from geotool.siting.fleet.sites import Shift
from geotool.solver.common.deadline import Deadline

# The random streams: the search's, that of its checks, and the first for the promise.
_SEARCH, _CHECK, PROMISE = 1, 2, 3
MOST_REPLICATIONS = 300
# A race: so many fleets enter each heat, which has this share of the calls.
_HEATS = ((128, 1 / 16), (24, 1 / 4), (6, 1.0))
# Replications are strung together with this pause between them.
_PAUSE_MIN = 1e5
_CURVE_STEPS = 3


class Search:
    """Looks for `counts` of vehicles by site. They are on duty for all of the shift's calls.

    `sites` are rows of the service's stations, with their `room` and their count `today`.
    """

    def __init__(
        self,
        service: Service,
        shift: Shift,
        sites: pd.DataFrame,
        *,
        max_moves: float,
        search_calls: int,
    ) -> None:
        sampler, self._shift = service.sampler, shift
        log = sampler.log[shift.calls]
        self._whose = "the calls" if shift.calls.all() else f"the calls of the shift {shift.name!r}"
        self._service, self._sampler, self.size = service, sampler, search_calls
        self._duty = read_duty(sites[[]], service.calls.calendar)
        self._one_each = service.records(sites, self._duty)
        self._calls = self._stream(_SEARCH, search_calls, resample=True)
        self._scores: dict[tuple[bytes, int], float] = {}
        self._best: dict[int, Ints] = {}
        self.cut_short = False

        point, demand = service.demand_points(log)
        slack = service.slack_min(0, self._one_each["home"], demand)
        self._late_min = self._one_each["startup"][:, None] - slack
        room = sites["room"].to_numpy()
        nearest = np.where(room[:, None] > 0, self._late_min, np.inf).argmin(axis=0)
        self._useful = np.intersect1d(nearest, np.flatnonzero(room))
        self.ceiling, job_min = self._from_every_site()
        load = job_min * len(log) * sampler.demand_factor / max(shift.duty_min, job_min, 1)
        reach, today = (self._late_min <= 0).astype(float), sites["today"].to_numpy()
        self.screen = Screen(reach, np.bincount(point) * 1.0, load, room, today, max_moves)

    def _stream(self, stream: int, size: int, *, resample: bool) -> Records:
        log = self._sampler.log
        count = math.ceil(size / (self._shift.calls.sum() * self._sampler.demand_factor))
        parts = []
        for number in range(min(count, MOST_REPLICATIONS)):
            calls, _ = self._sampler.draw(number, resample=resample, stream=stream)
            calls["ready"] += number * (log["ready"][-1] - log["ready"][0] + _PAUSE_MIN)
            parts.append(calls[self._shift.calls[calls["source"]]])
        return np.concatenate(parts)

    @cached_property
    def _check_calls(self) -> Records:
        return self._stream(_CHECK, self.size, resample=True)

    def _from_every_site(self) -> tuple[float, float]:
        """Give the share in time if the nearest site always had a vehicle, and a job's minutes."""
        calls = self._stream(_SEARCH, self.size // 8, resample=False)
        dispatcher = self._service.dispatcher(self._one_each[self._useful], self._duty, None)
        never = dispatcher.rules.copy()
        never["within"] = -1  # Only a late call is timed from its nearest base.
        vehicles, outcomes, *_ = dispatcher._replace(rules=never).play(calls)
        in_time = outcomes["ideal"] <= dispatcher.rules["within"][calls["priority"], 0]
        return float(in_time.mean()), float(vehicles["busy"].sum() / len(calls))

    def _play(self, counts: Ints, calls: Records) -> Records:
        fleet, busy = np.repeat(self._one_each, counts), self.screen.busy_fraction(counts.sum())
        return self._service.dispatcher(fleet, self._duty, busy).play(calls)[1]

    def _score(self, counts: Ints, size: int) -> float:
        """Count the calls in time. A lower mean breaks ties."""
        key = counts.tobytes(), size
        if key not in self._scores:
            outcomes = self._play(counts, self._calls[:size])
            mean = np.nansum(outcomes["minutes"]) / size
            self._scores[key] = np.count_nonzero(outcomes["reason"] == IN_TIME) + 1 / (2 + mean)
        return self._scores[key]

    def share_in_time(self, counts: Ints, size: int | None = None) -> float:
        """Simulate a fleet on other calls than the search's: all, or the first so many."""
        return float(np.mean(self._play(counts, self._check_calls[:size])["reason"] == IN_TIME))

    def _expected_share(self, counts: Ints) -> float:
        return max(self.share_in_time(counts) - self.optimism(counts), 0.0)

    def optimism(self, counts: Ints) -> float:
        """Give what a simulated share owes to the accidents of the log."""
        return self.screen.optimism(counts, self._sampler.seed)

    def _race(self, fleets: Iterable[Ints], deadline: Deadline) -> Ints:
        """Drop the worse fleets on few calls, and try the rest on more. The first wins a tie."""
        field = list({counts.tobytes(): counts for counts in fleets}.values())
        for (_, share), (stay, _) in zip(_HEATS, [*_HEATS[1:], (1, 1)], strict=True):
            if len(field) <= stay:
                continue
            size = math.ceil(share * len(self._calls))

            def score(counts: Ints, size: int = size) -> float:
                return -math.inf if deadline.expired else self._score(counts, size)

            ranking = np.argsort(-np.array(on_every_core(score, field)), kind="stable")
            field = [field[place] for place in ranking[:stay]]
        return field[0]

    def _quick(self, vehicles: int) -> Ints:
        """Place vehicles by the screen alone."""
        screen = self.screen
        return screen.improved(screen.resized(screen.today, vehicles), screen.weights)

    def best(self, vehicles: int, deadline: Deadline, also: Iterable[Ints] = ()) -> Ints:
        """Race the starts, then move one vehicle at a time for as long as that gains."""
        screen, size = self.screen, len(self._calls)
        starts = [*also, self._quick(vehicles), screen.resized(screen.today, vehicles)]
        starts += self._expected_covers(vehicles, deadline.part(0.3))
        counts = self._race(starts, deadline)
        while not deadline.expired and (moves := screen.moves(counts, _HEATS[0][0])):
            winner = self._race(moves, deadline)
            if deadline.expired or self._score(winner, size) <= self._score(counts, size):
                break
            counts = winner
        self._best[vehicles] = counts
        self.cut_short |= deadline.expired
        return counts

    def _expected_covers(self, vehicles: int, deadline: Deadline) -> list[Ints]:
        """Solve MEXCLP for busy fractions from 0.1 to 0.9, the likeliest first."""
        screen, found = self.screen, []
        sites = np.flatnonzero(screen.room)
        limit = max(each.within_min for each in self._service.calls.priorities)
        likely = screen.busy_fraction(vehicles)
        for busy in sorted(np.arange(1, 10) / 10, key=lambda each: abs(each - likely)):
            if (seconds := deadline.remaining_s / 2) == 0:
                break
            with warnings.catch_warnings(action="ignore", category=DataWarning):
                plan = expected_cover(
                    (self._late_min[sites] + limit).clip(0),
                    screen.weights,
                    within_min=limit,
                    vehicles=vehicles,
                    busy_fraction=busy,
                    max_per_site=int(screen.room.max()),
                    time_limit_s=None if math.isinf(seconds) else seconds,
                    max_gap=0.001,
                )
            counts = np.zeros_like(screen.room)
            counts[sites[plan.bases.index]] = plan.bases["vehicles"]
            counts = np.minimum(counts, screen.room)
            if math.isinf(screen.max_moves):
                found.append(screen.resized(counts, vehicles))
            elif counts.sum() == vehicles and screen.allows(counts):
                found.append(counts)
        return found

    def fewest(self, share: float, deadline: Deadline) -> Ints:
        """Bisect on quick fleets for a size that meets a share, then search at smaller sizes."""
        if share > self.ceiling:
            delay = sum(map(self._service.durations.mean, ("call_handling_min", "turnout_min")))
            raise InfeasibleError(
                f"No fleet reaches {percent(share)} of {self._whose} in time, because the bases "
                "are too far: with a vehicle always free at every one, the best is "
                f"{percent(self.ceiling)}. Add candidates nearer to the calls, or ask for less."
                + f" Call handling and turnout take {delay:.1f} minutes on average."
                * bool(delay)
            )
        # A fleet no larger than its load has a queue without end.
        too_few = min(int(self.screen.load), self._most - 1)
        enough, step = too_few + 1, 1
        while (reached := self._expected_share(self._quick(enough))) < share:
            if enough == self._most:
                raise self._refusal(share, enough, reached)
            too_few, enough, step = enough, min(enough + step, self._most), 2 * step
        while enough - too_few > 1:
            middle = (too_few + enough) // 2
            meets = self._expected_share(self._quick(middle)) >= share
            too_few, enough = (too_few, middle) if meets else (middle, enough)
        counts = self.best(enough, deadline.part(0.4))
        while counts.sum() > self.screen.load + 1 and not deadline.expired:
            fewer = self.best(
                counts.sum() - 1, deadline.part(0.7), self.screen.steps(counts, -1, 6)
            )
            if self._expected_share(fewer) < share:
                break
            counts = fewer
        self.cut_short |= deadline.expired
        return counts

    @property
    def _most(self) -> int:
        """The size beyond which more vehicles cannot be expected to help, or have no room."""
        plenty = 3 * len(self._useful) + math.ceil(5 * self.screen.load) + 10
        return int(min(self.screen.room.sum(), plenty))

    def _refusal(self, share: float, vehicles: int, reached: float) -> InfeasibleError:
        """Explain that the largest fleet falls short."""
        full = vehicles == self.screen.room.sum()
        return InfeasibleError(
            f"No fleet was found that reaches {percent(share)} of {self._whose} in time. The "
            f"best is {percent(reached)}, with {counted(vehicles, 'vehicle')}"
            + (", which fill the bases. Give them more room" if full else ". Add candidates")
            + ", or ask for less."
        )

    def _neighbour(self, counts: Ints, step: int, deadline: Deadline) -> Ints | None:
        """Give a fleet with one vehicle more or fewer, if there is one."""
        if (size := int(counts.sum()) + step) in self._best:
            return self._best[size]
        fleets = self.screen.steps(counts, step, 4) if size else []
        return self._race(fleets, deadline) if fleets else None

    def one_more(self, counts: Ints, share: float, reached: float, deadline: Deadline) -> Ints:
        """Add a vehicle to a fleet that has `reached` less than the share."""
        more = self._neighbour(counts, 1, deadline)
        if more is None or counts.sum() >= self._most:
            raise self._refusal(share, int(counts.sum()), reached)
        return more

    def curve(self, counts: Ints, deadline: Deadline) -> dict[int, float]:
        """Give the share in time of a fleet and of its neighbours in size, on the same calls."""
        shares = {int(counts.sum()): self._expected_share(counts)}
        ends = {-1: counts, 1: counts}
        for step in [-1, 1] * _CURVE_STEPS:
            if (
                not deadline.expired
                and (found := self._neighbour(ends[step], step, deadline)) is not None
            ):
                ends[step], shares[int(found.sum())] = found, self._expected_share(found)
        return shares

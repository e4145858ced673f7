"""Playing a fleet many times, and keeping only the sums of each run."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from data_pipeline.arrays import Floats, Ints
from data_pipeline.cluster import map_tasks
from data_pipeline.compiled import kernel
from geotool.response.fleet.draws import Sampler
from geotool.response.fleet.records import IN_TIME, REASONS, Records
from geotool.response.fleet.service import Dispatcher, Service
from geotool.response.fleet.shifts import logged_spans, read_duty

MEASURES = ["covered_share", "mean_min", "p90_min"]
# The columns of a tally, after one count for each reason.
SERVED, MINUTES, WAITED, WAIT_MIN, STRANDED = range(len(REASONS), len(REASONS) + 5)
# Percentiles by group come from the first replications, as far as they hold this many calls.
_KEPT_CALLS = 200_000
# A queue is growing if it never emptied in the later half of the calls, and ends this long.
_LONG_QUEUE = 10


class Job(NamedTuple):
    """What every replication shares. `rows` gives each call of the log its rows in the tally."""

    dispatcher: Dispatcher
    sampler: Sampler
    rows: Ints
    resample: bool
    stream: int


class Replication(NamedTuple):
    """One run's sums. `backlog` is the queue at the last call if it was growing, and else 0."""

    tally: Floats
    measures: list[float]
    vehicles: Records
    duty_min: Floats
    period_min: float
    backlog: int
    kept: tuple[Ints, Floats] | None


def prepare(
    service: Service,
    vehicles: pd.DataFrame,
    groups: Mapping[str, Ints],
    *,
    resample: bool,
    stream: int,
) -> Job:
    """Set a fleet up. Redeployment takes its busy fraction from a first run without it."""
    duty = read_duty(vehicles, service.calls.calendar)
    fleet = service.records(vehicles, duty)
    firsts = np.cumsum([0, *(codes.max() + 1 for codes in groups.values())])
    rows = np.column_stack(list(groups.values())) + firsts[:-1]
    job = Job(service.dispatcher(fleet, duty, None), service.sampler, rows, resample, stream)
    if not service.options.redeploy:
        return job
    first = replicate(job, 0)
    busy = min(first.vehicles["busy"].sum() / (first.duty_min.sum() or 1), 0.95)
    return job._replace(dispatcher=service.dispatcher(fleet, duty, float(busy)))


def replicate_all(job: Job, count: int, client: object) -> list[Replication]:
    """Run the replications on every core or on a cluster, with the same numbers."""
    return map_tasks(replicate, range(count), shared=job, client=client)


def replicate(job: Job, number: int) -> Replication:
    """Draw and play one replication."""
    calls, _ = job.sampler.draw(number, resample=job.resample, stream=job.stream)
    vehicles, outcomes, last_unqueued, backlog = job.dispatcher.play(calls)
    start, last = calls["ready"][0], calls["ready"][-1]
    end = np.fmax(last, np.fmax.reduce(outcomes["free"]))
    spans = logged_spans(start, end, job.sampler.breaks)
    earlier = bisect_left(calls["ready"], spans[-1, 0])  # A break empties any queue.
    growing = backlog >= _LONG_QUEUE and 2 * last_unqueued < earlier + len(calls) and start < last
    keep = number * len(calls) < _KEPT_CALLS
    return Replication(
        _tally(calls, outcomes, job.rows, int(job.rows[:, -1].max()) + 1),
        measures_of(outcomes),
        vehicles,
        job.dispatcher.duty.minutes(spans),
        float(np.diff(spans).sum()),
        backlog if growing else 0,
        (calls["source"].copy(), outcomes["minutes"].copy()) if keep else None,
    )


def measures_of(outcomes: Records) -> list[float]:
    """Give the `MEASURES`. The minutes are of the calls that were reached."""
    minutes = outcomes["minutes"][outcomes["vehicle"] >= 0]
    share = np.count_nonzero(outcomes["reason"] == IN_TIME) / len(outcomes)
    if not len(minutes):
        return [share, np.nan, np.nan]
    return [share, float(minutes.mean()), float(np.quantile(minutes, 0.9))]


@kernel
def _tally(calls: Records, outcomes: Records, rows: Ints, row_count: int) -> Floats:
    tally = np.zeros((row_count, STRANDED + 1))
    for index in range(len(calls)):
        call, outcome = calls[index], outcomes[index]
        for column in range(rows.shape[1]):
            row = rows[call["source"], column]
            tally[row, outcome["reason"]] += 1
            if outcome["vehicle"] >= 0:
                tally[row, SERVED] += 1
                tally[row, MINUTES] += outcome["minutes"]
                tally[row, WAITED] += outcome["wait"] > 0
                tally[row, WAIT_MIN] += outcome["wait"]
                tally[row, STRANDED] += call["transport"] and outcome["hospital"] < 0
    return tally

"""FleetRun and FleetPlan: what a fleet achieves in simulation, and the fleet that is proposed."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Literal, Self

import pandas as pd
from scipy.special import stdtrit

from data_pipeline.errors import InputError
from geotool.results.basis import period_of_calls
from geotool.results.proposal import Proposal
from geotool.results.result import Result
from geotool.results.words import (
    calls_of,
    clock_start,
    counted,
    in_minutes,
    in_scenario,
    percent,
    quoted,
)

ALWAYS = "at all hours"


def margin_of(samples: pd.DataFrame, confidence: float) -> pd.Series:
    """Give half of Student's interval for the mean of each column; NaN from one row."""
    return pd.Series(samples.sem() * stdtrit(samples.count() - 1, (1 + confidence) / 2))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FleetRun(Result):
    """The answer of `simulate_fleet`. Minutes count from the call; counts are for one replication.

    Attributes:
        calls: The user's calls in one run, by their own index: time, priority, vehicle, wait_min
            (until the vehicle was sent), minutes (until it arrived), job_min (from sent to free),
            sent_from (a place of the matrix), hospital, diversions (how often it lost its vehicle),
            covered, and the reason if it was not.
        vehicles: By id: base, type, calls, busy_share (of its time on duty), duty_hours and
            overtime_hours.
        bases: By id: name, vehicles, load (calls answered), existing and, in a matrix, location.
            With shifts, on_duty says in which of them the base has a vehicle.
        demand: For each place that has calls: weight (calls), minutes (their mean) and chance (the
            share in time).
        by_priority: calls, covered_share with its interval low to high, mean_min, p90_min, and the
            share of calls that were late for each reason. None where the calls have no priority.
            For the calls of a log of responses, observed_share is what really happened.
        by_hour: The same by the hour of the day.
        by_district: The same by district, or None.
        durations: The mean of each stage of a job, and where it came from.
        samples: covered_share, mean_min and p90_min of each replication; or, where there is only
            one, of twenty consecutive batches of its calls. The intervals come from these.
        figures: What the summary holds.
        baseline: The run that this one is compared with, if any.
    """

    _against: ClassVar[str] = "the baseline"

    calls: pd.DataFrame
    vehicles: pd.DataFrame
    bases: pd.DataFrame
    demand: pd.DataFrame
    by_priority: pd.DataFrame | None
    by_hour: pd.DataFrame
    by_district: pd.DataFrame | None
    durations: pd.DataFrame
    samples: pd.DataFrame
    figures: Mapping[str, Any]
    baseline: FleetRun | None = None

    def compared_with(self, baseline: FleetRun) -> Self:
        """Set this run against another on the same calls, such as today's fleet.

        With the same seed both meet the same luck, which then cancels out of the differences.

        Args:
            baseline: A run of the same calls, with the same number of replications.

        Returns:
            This run with `differences`, and with the comparison in its finding and its chart.
        """
        if not isinstance(baseline, FleetRun):
            raise InputError("The baseline must be a result of simulate_fleet or plan_fleet.")
        counts = [run.figures["replications"] for run in (self, baseline)]
        if counts[0] != counts[1] or not self.calls["time"].equals(baseline.calls["time"]):
            raise InputError(
                "Runs can be compared only on the same calls, with the same replications; these "
                f"have {counts[0]} of {len(self.calls):,} calls and {counts[1]} of "
                f"{len(baseline.calls):,}. Simulate both fleets alike."
            )
        return replace(self, baseline=replace(baseline, baseline=None))

    @property
    def differences(self) -> pd.DataFrame | None:
        """By measure: `this` run, the `baseline`, and their `difference` from `low` to `high`."""
        if self.baseline is None:
            return None
        margin = margin_of(self.samples - self.baseline.samples, self.figures["confidence"])
        this, other = (
            pd.Series(run.figures)[margin.index].astype(float) for run in (self, self.baseline)
        )
        change = this - other
        columns = {"this": this, "baseline": other, "difference": change}
        table = pd.DataFrame({**columns, "low": change - margin, "high": change + margin})
        return table.rename_axis("measure")

    @cached_property
    def period(self) -> str | None:
        """When the calls were made, in words."""
        return period_of_calls(self.calls["time"])

    def summary(self) -> dict[str, Any]:
        basis = replace(self.basis, period=self.period).describe()
        figures = {"model": self.model, "basis": basis, **self.figures}
        if (differences := self.differences) is not None:
            change = differences.loc["covered_share"]
            keys = {"baseline": "baseline_share", "difference": "gain_share"}
            keys |= {"low": "gain_share_low", "high": "gain_share_high"}
            figures |= {
                new: None if pd.isna(change[old]) else change[old] for old, new in keys.items()
            }
        return figures

    def finding(self) -> str:
        figures = self.figures
        if figures["overloaded"]:
            return (
                "The fleet is too small for its calls: in simulation the queue keeps growing, "
                f"and {figures['backlog']:,.0f} are waiting at the last call"
            )
        roads = self.backdrop.roads
        when = self._in_time() + in_scenario(roads.scenario if roads else None)
        against = ""
        if self.baseline is not None and not self.baseline.figures["overloaded"]:
            against = (
                f", against {percent(self.baseline.figures['covered_share'])} for {self._against}"
            )
        share = percent(figures["covered_share"])
        claim = f"{self._subject()} {share} of calls {when}{against}"
        calls, growth = calls_of(self.period), figures["demand_factor"]
        if growth != 1:
            calls = f"{calls or '; calls'} × {growth:g}"
        return f"In simulation, {claim}{calls}"

    def _in_time(self) -> str:
        if (within_min := self.figures["within_min"]) is not None:
            return in_minutes(within_min, self.basis.clock)
        if self.by_priority is None:
            return "in time"
        limits = " or ".join(f"{at:g}" for at in sorted(set(self.by_priority["within_min"])))
        return f"in time ({limits} minutes{clock_start(self.basis.clock)}, by priority)"

    def _subject(self) -> str:
        count: int = self.figures["vehicles"]
        if self.figures["mean_on_duty"] < count - 0.01:
            return f"a fleet with {self.figures['mean_on_duty']:.1f} on duty on average reaches"
        return f"{counted(count, 'vehicle')} reach" + "es" * (count == 1)

    def tables(self) -> dict[str, pd.DataFrame]:
        names = ("bases", "demand", "calls", "vehicles", "by_priority", "by_hour", "by_district")
        found = {name: getattr(self, name) for name in (*names, "durations", "differences")}
        return {name: table for name, table in found.items() if table is not None}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FleetPlan(FleetRun, Proposal):
    """The answer of `plan_fleet`: a fleet, with its run on calls that the search never saw.

    With shifts, `bases["vehicles"]` is the most that a base holds at once, and each shift has a
    column of its own. With today's fleet, that is the `baseline`.

    Attributes:
        roster: A row for each base and shift, as `simulate_fleet` takes vehicles.
        closed_bases: The existing bases that get no vehicle.
        by_shift: vehicles, and the columns of `by_hour`; the share is the one promised.
        curve: shift, vehicles and covered_share, for this fleet and those a little smaller and
            larger. All meet the same calls, which are not those of the promise.
    """

    _against = "today's fleet"

    roster: pd.DataFrame
    closed_bases: pd.DataFrame
    by_shift: pd.DataFrame
    curve: pd.DataFrame

    @property
    def sites(self) -> list[Hashable]:
        """The ids of the bases that have a vehicle."""
        return list(self.bases.index.tolist())

    @property
    def status(self) -> Literal["feasible"]:
        """Always "feasible": a search by simulation proves no optimum."""
        return "feasible"

    def summary(self) -> dict[str, Any]:
        return {
            "model": self.model,
            "status": self.status,
            "sites": self.sites,
            **super().summary(),
        }

    def _subject(self) -> str:
        counts = self.by_shift["vehicles"]
        if len(counts) == 1:
            return super()._subject()
        first, *others = (f"{count} on {quoted(shift)}" for shift, count in counts.items())
        noun = " vehicle on" if counts.iloc[0] == 1 else " vehicles on"
        return f"{', '.join([first.replace(' on', noun, 1), *others[:-1]])} and {others[-1]} reach"

    def tables(self) -> dict[str, pd.DataFrame]:
        roster = pd.DataFrame(self.roster).drop(columns="geometry", errors="ignore")
        own = {"roster": roster, "by_shift": self.by_shift, "curve": self.curve}
        closed = {"closed_bases": self.closed_bases} if len(self.closed_bases) else {}
        return {**own, **super().tables(), **closed, **self._substitutes_table()}

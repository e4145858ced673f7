"""Plan: where the bases stand, whom they serve, and how close to the best that is proven to be."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np
import pandas as pd

from data_pipeline.arrays import Bools, Floats
from data_pipeline.travel.times import TravelTimes
from geotool.results.basis import FLIGHT_CLOCK, Basis, driving_clock
from geotool.results.proposal import Proposal
from geotool.results.result import PROVEN_GAP, relative_gap
from geotool.results.words import (
    clock_start,
    counted,
    in_minutes,
    in_scenario,
    percent,
    points,
    quoted,
)

_MOST_NAMED = 3


class Totals(NamedTuple):
    """A plan's demand, summed by weight. The minutes are of those reached, or None."""

    total_weight: float
    covered_weight: float
    covered_share: float | None
    unreached_weight: float
    mean_min: float | None
    max_min: float | None

    @property
    def missed_weight(self) -> float:
        """The weight that is not covered."""
        return self.total_weight - self.covered_weight

    @property
    def unreached_share(self) -> float:
        """The share that the mean and the worst minutes leave out."""
        return self.unreached_weight / (self.total_weight or 1)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Plan(Proposal):
    """The answer of a siting model.

    Attributes:
        objective: The model's own measure, recomputed from the input.
        bound: No plan under the same rules has a better objective than this.
        bases: A row for each chosen site, by id: name, load, existing.
        demand: A row for each demand point, by id: weight, base, minutes, covered. With a model
            of response times also `chance`, of being in time, by which the totals then count.
        within_min: The time limit, if there is one for all the demand.
        demand_label: What the weights count, in the plural: "people", "incidents".
        vehicle: The vehicle's name.
        scenario: The name of the state of the roads.
        times: The matrix that it was made from, which also gives `mode`.
        figures: What only this model reports; they join the summary.
        extra_tables: What only this model exports, such as `closed_bases`.
    """

    # Whether each call has a limit of its own, by its urgency, in place of `within_min`.
    limit_by_call: ClassVar[bool] = False

    objective: float
    bound: float
    bases: pd.DataFrame
    demand: pd.DataFrame
    within_min: float | None = None
    demand_label: str = "demand"
    vehicle: str | None = None
    scenario: str | None = None
    times: TravelTimes | None = None
    figures: Mapping[str, Any] = field(default_factory=dict)
    extra_tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.times is not None and self.times.mode:
            object.__setattr__(self, "mode", self.times.mode)

    @property
    def sites(self) -> list[Hashable]:
        """The ids of the chosen sites."""
        return list(self.bases.index.tolist())

    @property
    def gap(self) -> float:
        """How far the bound is from the objective, as a fraction of the objective."""
        return relative_gap(self.objective, self.bound)

    @property
    def status(self) -> Literal["optimal", "feasible"]:
        """Either "optimal", where the bound proves it, or "feasible"."""
        return "optimal" if self.gap <= PROVEN_GAP else "feasible"

    @cached_property
    def cut_off_min(self) -> float | None:
        """The matrix's cut-off, beyond which a long trip cannot be told from none."""
        return None if self.times is None else self.times.max_min

    @property
    def stated_basis(self) -> Basis:
        """Its `basis`, with the clock that its matrix tells where that has none."""
        basis, turnout_min = self.basis, None if self.times is None else self.times.turnout_min
        if basis.clock or not basis.is_bare:
            return basis
        if self.mode == "fly":
            return replace(basis, clock=FLIGHT_CLOCK)
        return basis if turnout_min is None else replace(basis, clock=driving_clock(turnout_min))

    @cached_property
    def has_chances(self) -> bool:
        """Whether its demand has a chance of being in time, and not just a yes or no."""
        return not self.basis.is_bare and "chance" in self.demand

    @property
    def promised_share(self) -> float | None:
        """The share in time by the plan's own model: the expected one, if it has that."""
        expected: float | None = self.figures.get("expected_share")
        return self.totals.covered_share if expected is None else expected

    @cached_property
    def twice_share(self) -> float | None:
        """The share in reach of two bases, where its model or its bare matrix tells."""
        times, stated = self.times, self.figures.get("covered_twice_share")
        if stated is not None or times is None or self.within_min is None or self.has_chances:
            return stated
        minutes = times.to_numpy(times.origin_ids.get_indexer(self.bases.index))
        twice = (minutes <= self.within_min).sum(axis=0) > 1
        return float(self.demand["weight"] @ twice / (self.totals.total_weight or 1))

    @cached_property
    def left_out_share(self) -> float:
        """The share that its mean leaves out: those never reached, or cut off in the mean draw."""
        demand = self.demand
        if "cut_off_chance" not in demand:
            return self.totals.unreached_share
        lost = np.where(np.isfinite(demand["minutes"]), demand["cut_off_chance"], 1)
        return float(lost @ demand["weight"] / (self.totals.total_weight or 1))

    @cached_property
    def totals(self) -> Totals:
        """The demand's weight in all, covered and unreached, and its mean and worst minutes."""
        demand = self.demand
        weight, minutes = demand["weight"].to_numpy(float), demand["minutes"].to_numpy(float)
        reached = np.isfinite(minutes) & (weight > 0)
        in_time = demand["chance" if self.has_chances else "covered"].to_numpy(float)
        whole, covered = float(weight.sum()), float((weight * in_time)[in_time > 0].sum())
        if (stated := self.figures.get("covered_share")) is not None:  # As a simulation found it.
            covered = stated * whole
        mean = worst = None
        if reached.any():
            # Over draws, a place's minutes count as often as it is reached.
            counts = weight * (1 - np.asarray(demand.get("cut_off_chance", 0), dtype=float))
            mean = float(np.average(minutes[reached], weights=counts[reached]))
            worst = float(minutes[reached].max())
        share = covered / whole if whole else None
        return Totals(whole, covered, share, float(weight[~reached].sum()), mean, worst)

    def chances(self, within_min: float) -> Floats:
        """Give each demand point's chance of being reached within some limit.

        Args:
            within_min: The limit.

        Returns:
            A chance for each row of `demand`. On bare travel times each is 0 or 1.
        """
        return np.asarray(self.demand["minutes"].to_numpy(float) <= within_min, dtype=float)

    def percentile_min(self, share: float, rows: Bools | None = None) -> float:
        """Give the minutes within which some share is reached, of the weight reached at all.

        Args:
            share: 0.9 for the 90th percentile.
            rows: Marks the rows of `demand` that count. By default all do.

        Returns:
            The minutes, or NaN if none of those rows is reached.
        """
        weight, minutes = self.demand[["weight", "minutes"]].to_numpy(float).T
        counts = np.isfinite(minutes) & (weight > 0) & (True if rows is None else rows)
        if not counts.any():
            return np.nan
        weight, minutes = weight[counts], minutes[counts]
        return float(np.quantile(minutes, share, weights=weight, method="inverted_cdf"))

    def notes(self) -> list[str]:
        """Say what only this model has to say, for the report.

        Returns:
            Whole sentences.
        """
        figures, notes = self.figures, []
        if (busy := figures.get("busy_fraction")) is not None:
            notes.append(
                f"Each vehicle is taken to be busy {percent(busy)} of the time; with every one "
                f"free, {percent(self.totals.covered_share or 0)} would be in reach. The maps "
                "take all to be free."
            )
        if (floor := figures.get("district_share")) is not None:
            floored = f"Every district with a floor has at least {percent(floor)} in time."
            notes.append(floored + self._price_of_floor())
        return notes

    def _price_of_floor(self) -> str:
        if (free := self.figures.get("share_without_floor")) is not None:
            price = 100 * (free - (self.promised_share or 0))
            if price > 1e-7:
                return (
                    f" That floor costs {points(price)} points: without it, {percent(free)} would "
                    "be in time overall."
                )
        elif (free := self.figures.get("objective_without_floor")) is None:
            return ""
        elif free < self.objective:
            if self.objective != len(self.sites):
                return (
                    f" Without that floor, the sites would cost {free:,g}, not {self.objective:,g}."
                )
            fewer = counted(round(free), "base")
            return f" Without that floor, {fewer} would do in place of {len(self.sites)}."
        return " That floor costs nothing overall."

    def summary(self) -> dict[str, Any]:
        keys = ("model", "status", "objective", "bound", "gap", "sites", "vehicle", "scenario")
        keys_of_demand = ("within_min", "cut_off_min", "demand_label")
        stated = {key: getattr(self, key) for key in (*keys, *keys_of_demand)}
        basis = self.stated_basis.describe(self.mode)
        return {**stated, "basis": basis, **self.totals._asdict(), **self.figures}

    def finding(self) -> str:
        # Nothing is known of a matrix that the user brought: it may hold response times.
        known = self.mode is not None or not self.basis.is_bare
        return self._outcome() + (f", {self.basis.phrase(self.mode)}" if known else "")

    def _scenarios(self) -> str:
        """Name the scenario of the headline's figure, or those over which it is taken."""
        figures, table = self.figures, self.extra_tables.get("scenarios")
        if table is None or "worst_scenario" not in figures or len(table) == 1:
            return in_scenario(self.scenario)
        several = f"{len(table):,} scenarios"
        if len(table) <= _MOST_NAMED:
            *first, last = map(quoted, table.index)
            several = f"the scenarios {', '.join(first)} and {last}"
        if figures.get("expected_share") is not None:
            return f" over {several}"
        if "tail" in figures:
            return f" on average in the worst {percent(figures['tail'])} of {several}"
        return f" in the worst scenario, {quoted(figures['worst_scenario'])}"

    def _against_existing(self) -> str:
        """Give what the existing sites achieve by the same measure, where the model has that."""
        figures = self.figures
        keys = ("existing_share", "existing_twice_share", "existing_standard_share")
        then = [percent(figures[key]) for key in keys if figures.get(key) is not None]
        if "existing_mean_min" in figures:
            then.append(f"{figures['existing_mean_min']:.1f} minutes")
        each = ", with a vehicle each" * ("busy_fraction" in figures)
        return f" ({' and '.join(then)} from the existing ones{each})" if then else ""

    def _subject(self, *, expected: bool = False) -> str:
        """Write "3 bases reach", or "1 vehicle at 1 base is expected to reach"."""
        subject, single = counted(len(self.sites), "base"), len(self.sites) == 1
        if self.declaration.aim == "expected_share" and "vehicles" in self.figures:
            subject = f"{counted(self.figures['vehicles'], 'vehicle')} at {subject}"
            single = self.figures["vehicles"] == 1
        if expected:
            return f"{subject} {'is' if single else 'are'} expected to reach"
        return f"{subject} {'reaches' if single else 'reach'}"

    def _from_two(self) -> str:
        twice = self.figures.get("covered_twice_share")
        return "" if twice is None else f", and {percent(twice)} from two bases"

    def _outcome(self) -> str:
        """State first what the model optimised."""
        totals, figures, aim = self.totals, self.figures, self.declaration.aim
        subject, label, where = self._subject(), self.demand_label, self._scenarios()
        if totals.mean_min is None or self.promised_share is None:
            return f"{subject} no {label}{where}"
        share = percent(figures.get("tail_share", self.promised_share))
        mean, worst = f"{totals.mean_min:.1f}", f"{totals.max_min:.1f}"
        times = f"in {mean} minutes on average, {worst} at worst"
        if aim == "max_min":
            times = f"in {worst} minutes at worst, {mean} on average"
        clock = self.stated_basis.clock
        if self.within_min is None:
            times += f",{clock_start(clock)}" if clock else ""
            return f"{subject} {share} of {label} {times}{where}"
        limit = in_minutes(self.within_min, clock)
        if aim in ("mean_min", "max_min"):
            reached = percent(1 - totals.unreached_share)
            return f"{subject} {reached} of {label} {times}, and {share} {limit}{where}"
        expected = figures.get("expected_share") is not None or not self.basis.is_bare
        claim = f"{self._subject(expected=expected)} {share} of {label} {limit}{self._from_two()}"
        return claim + where + self._against_existing()

    def tables(self) -> dict[str, pd.DataFrame]:
        own = {"bases": self.bases, "demand": self.demand}
        return {**own, **self.extra_tables, **self._substitutes_table()}

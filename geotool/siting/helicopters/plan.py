"""HelicopterPlan: a Plan that also says which helicopter flew each call, and when."""

from dataclasses import dataclass
from typing import ClassVar

import pandas as pd

from data_pipeline.travel.times import Mode
from geotool.results.plan import Plan
from geotool.results.words import calls_of, clock_start, counted, percent


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class HelicopterPlan(Plan):
    """The answer of `locate_helicopters` and of `replay`. The objective is the score served.

    Attributes:
        missions: A row for each call, by the incidents' index: served, base, takeoff, arrival,
            its durations, and the `reason` if it was not served.
        bases: Besides name and load (missions flown): helicopter, day_only, hours and costs.
        demand: The calls, each of weight 1; `covered` means served.
    """

    limit_by_call: ClassVar[bool] = True

    mode: Mode | None = "fly"
    missions: pd.DataFrame

    @property
    def comparison(self) -> pd.DataFrame | None:
        """The table of `compare_bases` for the proposed bases and today's. A replay has none."""
        return self.extra_tables.get("comparison")

    def finding(self) -> str:
        summary, count = self.summary(), len(self.sites)
        subject = "1 helicopter reaches" if count == 1 else f"{count} helicopters reach"
        calls = f"{summary['total_weight']:,.0f} {self.demand_label}"
        calls = calls.removesuffix("s") if summary["total_weight"] == 1 else calls
        how = "sent call by call" if self.model == "replay" else "with foresight"
        limits = [
            f"{severity} within {summary[f'{severity}_within_min']:g}"
            for severity in ("red", "green")
            if summary[f"{severity}_calls"]
        ]
        share = f"{percent(summary['covered_share'])} of {calls}"
        clock = clock_start(self.basis.clock)
        how += self._against_existing() + calls_of(self.basis.period)
        return f"{subject} {share} in time ({' and '.join(limits)} minutes{clock}), {how}"

    def notes(self) -> list[str]:
        figures = self.figures
        money = figures["currency"] or "in the currency of the helicopter types"
        period = "a year"
        if round(figures["cost"]) != round(figures["cost_per_year"]):
            days = counted(figures["days"], "day")
            period = f"over the {days} of the calls, or {figures['cost_per_year']:,.0f} a year"
        notes = [
            f"Leases, sites and flying cost {figures['cost']:,.0f} {money} {period}.",
            f"Minutes count {self.basis.clock}.",
        ]
        if figures["times_drawn"]:
            notes.append(
                f"{figures['times_drawn']:,} calls had no time of day, and were given a random one."
            )
        if figures.get("site_limits") == "none":
            notes.append(
                "The candidates were not held to a height, a slope or a distance from a road."
            )
        return notes

    def tables(self) -> dict[str, pd.DataFrame]:
        return {**super().tables(), "missions": self.missions}

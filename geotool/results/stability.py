"""Stability: how often a plan's new bases are chosen again on other draws of the data."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from geotool.results.declaration import Declaration
from geotool.results.plan import Plan
from geotool.results.result import Result
from geotool.results.words import in_minutes, in_scenario, percent


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Stability(Result):
    """The answer of `site_stability`.

    Attributes:
        plan: The plan on the data as they are.
        bases: Its new bases, with the `stays_share` of the repeats that opened a site within
            `same_site_m`, and the `median_shift_m` to the nearest.
        choices: Every new site that a repeat opened, with its `chosen_share`.
        repeats: How often the choice was made again.
        same_site_m: How near counts as the same place.
        calls: How many calls each repeat drew.
        refitted: Whether each repeat also refitted the response model.
        gain: The covered share that the plan adds to the existing sites', less its optimism.
        gain_interval: The 95% interval of that gain.
        by_period: Where the calls have dates, for each period: its calls, what it alone `chooses`,
            and the furthest `shift_m` from a new base of the plan to one of those. On its data, the
            `plan_gain_share`, its `own_gain_share`, and their difference, `loss_share`. Both
            choices saw those data; `gain_elsewhere_share` is its choice's on the other periods.
        period_sites: The new sites of each period alone.
    """

    declaration: Declaration = field(
        default=Declaration(
            purpose="Makes a plan's choice again on other draws of the data",
            kind="assessment",
            optimises=False,
        )
    )
    plan: Plan
    bases: pd.DataFrame
    choices: pd.DataFrame
    repeats: int
    same_site_m: float
    calls: int
    refitted: bool
    gain: float
    gain_interval: tuple[float, float]
    by_period: pd.DataFrame | None = None
    period_sites: pd.DataFrame | None = None

    def summary(self) -> dict[str, Any]:
        keys = "model", "repeats", "same_site_m", "calls", "refitted"
        return {
            **{key: getattr(self, key) for key in keys},
            "basis": self.basis.describe(self.mode),
            "sites": self.bases.index.tolist(),
            "least_stays_share": float(self.bases["stays_share"].min()),
            "gain_share": self.gain,
            "gain_low_share": self.gain_interval[0],
            "gain_high_share": self.gain_interval[1],
            "periods": 0 if self.by_period is None else len(self.by_period),
            "periods_that_differ": len(self.differing_periods),
        }

    @property
    def differing_periods(self) -> pd.DataFrame:
        """The rows of `by_period` whose own choice is not within `same_site_m` of the plan's."""
        table = self.by_period
        return pd.DataFrame() if table is None else table[table["shift_m"] > self.same_site_m]

    def finding(self) -> str:
        stays = self.bases["stays_share"]
        subject = "The new base" if len(stays) == 1 else f"The least sure of {len(stays)} new bases"
        gain, low, high = (100 * share for share in (self.gain, *self.gain_interval))
        has_today = len(stays) < len(self.plan.sites) or "closed_bases" in self.plan.extra_tables
        gains = f"gains {gain:.1f} points" if has_today else f"covers {gain:.1f}%"
        plan, alone = self.plan, ""
        limit = (
            f" {in_minutes(plan.within_min, plan.stated_basis.clock)}" if plan.within_min else ""
        )
        if self.by_period is not None:
            count, agree = len(self.by_period), len(self.by_period) - len(self.differing_periods)
            word = "and in" if agree == count else "but in only" if agree else "but in"
            alone = f", {word} {agree or 'none'} of {count} periods taken alone"
        return (
            f"{subject} stays within {self.same_site_m:,.0f} m in {percent(stays.min())} of "
            f"{self.repeats} repeats{alone}; the plan {gains} ({low:.1f} to {high:.1f})"
            f"{limit}{in_scenario(plan.scenario)}"
        )

    def tables(self) -> dict[str, pd.DataFrame]:
        bases = self.plan.bases.join(self.bases[["stays_share", "median_shift_m"]])
        periods = {"by_period": self.by_period, "period_sites": self.period_sites}
        found = {name: table for name, table in periods.items() if table is not None}
        return {"bases": bases, "choices": self.choices, **found}

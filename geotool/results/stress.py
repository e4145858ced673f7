"""StressTest: how siting plans fare in the same simulated earthquakes."""

import html
import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import permutations
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import bdtr, stdtrit

from data_pipeline.arrays import Floats
from geotool.results.result import Result
from geotool.results.words import percent, quoted

_VERBS = {"stabilized": "stabilises", "admitted": "admits"}
_RESAMPLES = 4000
_NOT_STATED = "not stated"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class StressTest(Result):
    """The answer of `stress_test`. For every measure, less is better.

    Attributes:
        draws: A row for each draw and plan: `weighted_min`, the mean minutes until stabilised or
            admitted, weighted by priority; `left_out`; `critical_reached_min`, the mean minutes
            until severity 3 is reached; `mean_admitted_min` and `last_admitted_min`. Times run
            from each report, and are of those who get to a hospital.
        casualties: How many there are in each draw.
        vehicles: How many each plan has.
        confidence: The level of the intervals.
        damage: The damage in force, in words.
        scenario: Its name in a study.
        placed_by: What decides where the casualties lie.
        reported_over_min: How long the casualties take to be reported.
    """

    draws: pd.DataFrame
    casualties: int
    vehicles: Mapping[str, int]
    confidence: float
    model: str = "stress_test"
    damage: str = _NOT_STATED
    scenario: str | None = None
    placed_by: str = "population"
    reported_over_min: float = 0.0
    _until: str

    @property
    def ranking(self) -> list[str]:
        """The plans from best to worst.

        One that is shown to leave out more casualties than another comes after it. Otherwise the
        mean of the weighted minutes decides.
        """
        tables = self._by_plan()

        def losses(name: str) -> tuple[int, float]:
            own = tables[name]
            beaten = sum(self._leaves_out_more(own - other) for other in tables.values())
            return beaten, float(np.nan_to_num(own["weighted_min"].mean(), nan=np.inf))

        return sorted(tables, key=losses)

    @property
    def best(self) -> str:
        """The first of the ranking. `established` says whether its lead is more than chance."""
        return self.ranking[0]

    @property
    def established(self) -> bool:
        """Whether the best plan is shown to be better than every other, at this confidence."""
        best, *others = self.ranking
        return bool(others) and all(self._lead(best, other) for other in others)

    @property
    def comparison(self) -> pd.DataFrame:
        """By plan and measure: the `mean` over the draws, and its interval `low` to `high`."""
        intervals = {name: self._intervals(table) for name, table in self._by_plan().items()}
        return pd.concat(intervals, names=["plan", "measure"])

    @property
    def differences(self) -> pd.DataFrame:
        """By plan, other plan and measure: the mean of plan − other in the same draw, likewise.

        Luck that both plans share cancels out, so these intervals are the ones to decide by.
        """
        tables = self._by_plan()
        pairs = list(permutations(tables, 2)) or [(self.best, self.best)]
        intervals = {(a, b): self._intervals(tables[a] - tables[b], signed=True) for a, b in pairs}
        return pd.concat(intervals, names=["plan", "other", "measure"]).sort_index()

    def _by_plan(self) -> dict[str, pd.DataFrame]:
        groups = self.draws.groupby("plan", sort=False)
        return {str(name): rows.drop(columns="plan").set_index("draw") for name, rows in groups}

    def _intervals(self, values: pd.DataFrame, *, signed: bool = False) -> pd.DataFrame:
        """Give Student's intervals, but for `left_out` one that allows for rare, large losses."""
        mean, level = values.mean(), (1 + self.confidence) / 2
        margin = values.sem() * stdtrit(values.count() - 1, level)
        table = pd.DataFrame({"mean": mean, "low": mean - margin, "high": mean + margin})
        left_out, most = values["left_out"].to_numpy(float), self.casualties
        table.loc["left_out", "low"] = 0.0 - _upper_limit(-left_out, most * signed, level)
        table.loc["left_out", "high"] = _upper_limit(left_out, most, level)
        return table

    def _leaves_out_more(self, difference: pd.DataFrame) -> bool:
        """Apply the sign test to the draws in which two plans differ. The mean has to agree."""
        excess = difference["left_out"].to_numpy()
        more, fewer = int((excess > 0).sum()), int((excess < 0).sum())
        return bool(
            excess.sum() > 0 and bdtr(fewer, more + fewer, 0.5) <= (1 - self.confidence) / 2
        )

    def _lead(self, best: str, other: str) -> str | None:
        """Say how one plan beats another, if that is established."""
        tables, rival = self._by_plan(), quoted(other)
        excess = tables[other] - tables[best]
        lead = self._intervals(excess, signed=True)
        if self._leaves_out_more(excess):
            if lead["low"]["left_out"] > 0:
                gain = lead["mean"]["left_out"]
                return f"brings {gain:,.1f} more casualties to hospital than {rival}"
            more, fewer = (excess["left_out"] > 0).sum(), (excess["left_out"] < 0).sum()
            draws = f"in {more} of them, and fewer in {fewer or 'none'}"
            return f"brings more casualties to hospital than {rival} {draws}"
        if lead["low"]["weighted_min"] > 0:
            minutes = lead["mean"]["weighted_min"]
            return f"{_VERBS[self._until]} casualties {minutes:,.1f} minutes sooner than {rival}"
        return None

    def summary(self) -> dict[str, Any]:
        plans: dict[str, dict[str, Any]] = {}
        for name, table in self._by_plan().items():
            figures = self._intervals(table).replace({math.nan: None}).to_dict("index")
            plans[name] = {"vehicles": self.vehicles[name]} | {
                str(k): v for k, v in figures.items()
            }
        return {
            "model": self.model,
            "best": self.best,
            "established": self.established,
            "damage": self.damage,
            "scenario": self.scenario,
            "placed_by": self.placed_by,
            "reported_over_min": self.reported_over_min,
            "draws": int(self.draws["draw"].nunique()),
            "casualties": self.casualties,
            "minutes_until": self._until,
            "confidence": self.confidence,
            "plans": plans,
        }

    def finding(self) -> str:
        best, *others = self.ranking
        tables = self._by_plan()
        setting = f"In {len(tables[best])} simulated earthquakes{self._damage_in_brief()}"
        setting += ", with unequal fleets" * (len(set(self.vehicles.values())) > 1)
        minutes = tables[best]["weighted_min"].mean()
        if math.isnan(minutes):
            return f"{setting}, no plan brings anyone to hospital"
        if not others:
            wait = f"{minutes:,.0f} minutes on average from their report"
            claim = f"{_VERBS[self._until]} casualties in {wait}"
        else:
            # The rival to name is one that the best may not beat, if there is any.
            others.sort(key=lambda other: self._lead(best, other) is not None)
            claim = self._lead(best, others[0]) or f"is not clearly better than {quoted(others[0])}"
        shares = [tables[name]["left_out"].mean() / self.casualties for name in (best, *others[:1])]
        lost = f"; {' and '.join(map(percent, shares))} reach no hospital" * any(shares)
        if lost and others and percent(shares[0]) == percent(shares[1]):
            lost = f"; with either, {percent(shares[0])} reach no hospital"
        return f"{setting}, {quoted(best)} {claim}{lost}"

    def _damage_in_brief(self) -> str:
        if self.scenario:
            return f" of the scenario {quoted(self.scenario)}"
        if self.damage == _NOT_STATED:
            return ""
        speed, *others = self.damage.split("; ")
        return f" ({self.damage})" if len(others) < 2 else f" ({speed}, among other damage)"

    def tables(self) -> dict[str, pd.DataFrame]:
        return {
            "comparison": self.comparison.reset_index(),
            "differences": self.differences.reset_index(),
            "draws": self.draws,
        }

    def _repr_html_(self) -> str:
        table = self.comparison.to_html(float_format="{:,.1f}".format)
        damage = f"<p>Damage: {html.escape(self.damage)}.</p>"
        return f"<p><strong>{html.escape(self.finding())}</strong></p>{damage}{table}"


def _upper_limit(values: Floats, ceiling: float, level: float) -> float:
    """Bound the mean of something that cannot pass a ceiling, however skewed it is.

    The values are averaged with random weights, beside one more at the ceiling, for the disaster
    that no draw happened to show. For yes and no, that is the limit of Clopper and Pearson.
    """
    distinct, counts = np.unique(np.append(values, ceiling), return_counts=True)
    means = np.random.default_rng(0).dirichlet(counts, _RESAMPLES) @ distinct
    return float(max(np.quantile(means, level), values.mean()))

"""Validation: how a response model's predictions compare with calls that it never saw."""

from dataclasses import dataclass, field
from typing import Any

import geopandas as gpd
import pandas as pd

from geotool.results.declaration import Declaration
from geotool.results.result import Result
from geotool.results.words import percent

# A square of the map with no more calls than this gets no verdict.
FEW_CALLS = 10


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Validation(Result):
    """The answer of `validate`.

    Attributes:
        within_min: The limit at which shares are compared.
        calls: How many calls were checked.
        period: Their first and last day.
        period_words: The same for a caption, which tells of any break.
        overall: A row each for "observed", "model", "constant" (the fitted calls, with no regard to
            place or hour) and "roads" (the matrix as it is): `share` in time, with the model's 95%
            interval from `low_share` to `high_share`; `mean_min`; `p90_min`; and `brier`, the mean
            squared error of each call's chance, where less is better.
        by_hour: The observed and the predicted share, mean and 90th percentile of each hour.
        by_district: The same for each district, the slowest first.
        errors: The same for squares on the map, each with its `verdict`.
        distribution: The share of calls within each number of minutes.
        description: What the checked model holds.
        cautions: What a reader must know before trusting it.
    """

    declaration: Declaration = field(
        default=Declaration(
            purpose="Checks the response model on calls that it was not fitted to",
            kind="assessment",
            optimises=False,
        )
    )
    within_min: float
    calls: int
    period: tuple[str, str] | None
    period_words: str | None = None
    overall: pd.DataFrame
    distribution: pd.DataFrame
    by_hour: pd.DataFrame | None = None
    by_district: pd.DataFrame | None = None
    errors: gpd.GeoDataFrame | None = None
    description: str
    cautions: list[str]

    @property
    def holds(self) -> bool:
        """Whether the observed share lies within the model's interval."""
        overall = self.overall
        low, high = overall["low_share"]["model"], overall["high_share"]["model"]
        return bool(low <= overall["share"]["observed"] <= high)

    def summary(self) -> dict[str, Any]:
        overall = self.overall.rename({"model": "predicted"})
        figures = {
            f"{source}_{column}": float(value)
            for column in ("share", "mean_min", "p90_min", "brier")
            for source, value in overall[column].dropna().items()
        }
        return {
            "model": self.model,
            "basis": self.basis.describe(),
            "within_min": self.within_min,
            "calls": self.calls,
            "period": self.period and " to ".join(self.period),
            "holds": self.holds,
            **{end: float(overall[end]["predicted"]) for end in ("low_share", "high_share")},
            **figures,
        }

    def finding(self) -> str:
        share, clock = self.overall["share"], f" {self.basis.clock}" if self.basis.clock else ""
        period = f" ({self.period_words})" if self.period_words else ""
        return (
            f"Of {self.calls:,} calls that the model never saw{period}, "
            f"{percent(share['observed'])} were "
            f"reached within {self.within_min:g} minutes{clock}; it predicted "
            f"{percent(share['model'])}" + ("" if self.holds else ", which is a miss")
        )

    def tables(self) -> dict[str, pd.DataFrame]:
        names = "overall", "by_district", "by_hour", "errors", "distribution"
        return {name: table for name in names if (table := getattr(self, name)) is not None}

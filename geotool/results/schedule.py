"""Schedule: who fetches each casualty, when, and to which hospital."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import geopandas as gpd
import pandas as pd

from geotool.results.result import PROVEN_GAP, Result, relative_gap
from geotool.results.words import in_scenario


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Schedule(Result):
    """The answer of a mass-casualty scheduler. Times are minutes from the start.

    The summary's times are of those who are admitted.

    Attributes:
        method: The rule or search that made it.
        objective: The model's first measure, recomputed from the times in `casualties`.
        bound: No schedule under the same rules has a better objective than this.
        casualties: A row for every casualty, by id: vehicle, trip, reached_min, stabilized_min,
            admitted_min, hospital; and for one who gets to no hospital, the reason.
        activities: A row for each thing that a vehicle does: vehicle, trip, activity, mode,
            casualty, severity, hospital, start_min, end_min.
        vehicles: A row for each vehicle, by id: type, seats, casualties, busy_min, finish_min.
        hospitals: A row for each hospital, by id, with the number admitted.
        figures: What only this model reports; they join the summary.
        extra_tables: What only this model exports, such as `periods`.
    """

    method: str
    objective: float
    bound: float
    casualties: pd.DataFrame
    activities: pd.DataFrame
    vehicles: pd.DataFrame
    hospitals: pd.DataFrame
    figures: Mapping[str, Any] = field(default_factory=dict)
    extra_tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    _headline: str
    # Whether the measures that rank below the objective are proven best too.
    _ties_proven: bool = True
    # Routes are traced only when someone asks for them.
    _trace: Callable[[], gpd.GeoSeries | None] | None = None

    @property
    def gap(self) -> float:
        """How far the bound is from the objective, as a fraction of the objective."""
        return relative_gap(self.objective, self.bound)

    @property
    def status(self) -> str:
        """Either "optimal", where every measure of the model is proven best, or "feasible"."""
        return "optimal" if self.gap <= PROVEN_GAP and self._ties_proven else "feasible"

    @property
    def routes(self) -> gpd.GeoDataFrame | None:
        """The activities that are journeys, each with its line. None without a map."""
        if self._lines is None:
            return None
        lines = self._lines.dropna()
        return gpd.GeoDataFrame(self.activities.loc[lines.index], geometry=lines.copy())

    @cached_property
    def _lines(self) -> gpd.GeoSeries | None:
        return self._trace() if self._trace else None

    def summary(self) -> dict[str, Any]:
        admitted = self.casualties["admitted_min"]
        anyone, roads = admitted.notna().any(), self.backdrop.roads
        return {
            "model": self.model,
            "method": self.method,
            "status": self.status,
            "objective": self.objective,
            "bound": self.bound,
            "gap": self.gap,
            "scenario": None if roads is None else roads.scenario,
            "casualties": len(admitted),
            "admitted": int(admitted.notna().sum()),
            "left_out": int(admitted.isna().sum()),
            "vehicles": len(self.vehicles),
            "mean_admitted_min": float(admitted.mean()) if anyone else None,
            "last_admitted_min": float(admitted.max()) if anyone else None,
            **self.figures,
        }

    def finding(self) -> str:
        roads, figures = self.backdrop.roads, self.figures
        finding = self._headline + in_scenario(None if roads is None else roads.scenario)
        if figures.get("weighted_mean_min") is None:
            return finding
        until = "admitted" if figures["minimised"].endswith("admitted") else "stabilised"
        wait = f"{figures['weighted_mean_min']:,.0f} min from their report until {until}"
        return f"{finding}; weighted by priority, they wait {wait}"

    def tables(self) -> dict[str, pd.DataFrame]:
        casualties, routes = self.casualties, self.routes
        tables = {
            "schedule": pd.DataFrame(casualties.drop(columns="geometry", errors="ignore")),
            "activities": self.activities,
            "vehicles": self.vehicles,
            "hospitals": self.hospitals,
            **self.extra_tables,
        }
        if isinstance(casualties, gpd.GeoDataFrame):
            tables["casualties"] = casualties
        if routes is not None and len(routes):
            tables["routes"] = routes
        return tables

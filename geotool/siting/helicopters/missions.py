"""From a roster back to tables: who flew what, why the rest was lost, and what it all cost."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from data_pipeline.arrays import Floats, Ints
from data_pipeline.read.vector.layers import LayerSource, read_layer
from data_pipeline.travel.backdrop import Backdrop
from geotool.results.basis import Basis, period_of_calls
from geotool.siting.helicopters.calls import Calls
from geotool.siting.helicopters.mission_rules import CLOCKS, MissionRules
from geotool.siting.helicopters.plan import HelicopterPlan
from geotool.siting.helicopters.units import (
    MINUTE,
    Units,
    engine_min,
    in_range,
    suits,
    time_allowed,
)
from geotool.solver.helicopters.dispatch import UNSERVED, Dispatch, Roster

DAYS_A_YEAR = 365


@dataclass(frozen=True, eq=False)
class Operation:
    """A fleet, its calls, and the roster by which it flies them."""

    calls: Calls
    units: Units
    rules: MissionRules
    problem: Dispatch
    roster: Roster
    on_a_budget: bool = False

    def __post_init__(self) -> None:
        if not self.problem.allows(self.roster):
            raise RuntimeError("The dispatch breaks its own rules.")

    @cached_property
    def missions(self) -> pd.DataFrame:
        """A row for each call, in the user's order."""
        calls, problem, units = self.calls.table, self.problem, self.units
        unit, every = self.roster.unit, np.arange(len(problem.time))
        delay = self._if_served(self.roster.takeoff - problem.time)
        reach = self._if_served(problem.reach[unit, every])
        flown_by, time = self._flown_by, calls["time"].array
        ids = units.sites.index[units.site]
        ids = ids.astype("Int64") if pd.api.types.is_integer_dtype(ids) else ids.to_flat_index()
        reason = calls["reason"].to_numpy(object, copy=True)
        reason[self.calls.order] = self._reasons()
        columns = {
            "served": flown_by != UNSERVED,
            "base": ids.array.take(flown_by, allow_fill=True),
            "takeoff": time + _as_spans(delay),
            "arrival": time + _as_spans(delay + reach),
            "time": time,
            "severity": calls["severity"].array,
            "score": calls["score"].array,
            "helicopter": pd.Index(units.each("name")).array.take(flown_by, allow_fill=True),
            "delay_min": delay / MINUTE,
            "response_min": (delay + reach) / MINUTE,
            "mission_min": self._if_served(problem.mission_time(unit, every)) / MINUTE,
            "engine_min": self._if_served(engine_min(problem, units, self.rules)[unit, every]),
            "reason": reason,
            **{name: calls[name].array for name in calls.filter(["hospital", "hospital_km"])},
        }
        if calls["time_drawn"].any():
            columns["time_drawn"] = calls["time_drawn"].array
        return pd.DataFrame(columns, index=calls.index)

    def bases(self, existing: Any, site_costs: Floats | float) -> gpd.GeoDataFrame:
        """List the bases with their hours and costs over the period of the calls."""
        units, served = self.units, self._flown_by != UNSERVED
        flown_by, count = self._flown_by[served], len(units.site)
        engine, mission = (
            np.bincount(flown_by, self.missions[name].to_numpy()[served], count) / 60
            for name in ("engine_min", "mission_min")
        )
        years = self.calls.days / DAYS_A_YEAR
        lease = 12 * years * (units.each("lease_per_month") + site_costs)
        flying = engine * units.each("cost_per_hour")
        bases = units.sites.iloc[units.site].assign(
            role="helicopter",
            helicopter=units.each("name"),
            existing=existing,
            load=np.bincount(flown_by, minlength=count),
            mission_hours=mission,
            engine_hours=engine,
            excess_hours=np.maximum(0, engine - self.rules.hours_per_year * years),
            fixed_cost=lease,
            flying_cost=flying,
            cost=lease + flying,
        )
        return bases[[*bases.columns.drop("geometry"), "geometry"]]

    def plan(
        self,
        model: str,
        *,
        bound: float,
        figures: dict[str, Any],
        region: LayerSource | None,
        existing: Any,
        site_costs: Floats | float = 0.0,
        extra_tables: dict[str, pd.DataFrame] | None = None,
    ) -> HelicopterPlan:
        """Describe the operation as a plan, whose objective is read from the missions."""
        missions, bases = self.missions, self.bases(existing, site_costs)
        demand = {
            "weight": 1.0,
            "base": missions["base"].array,
            "minutes": missions["response_min"].fillna(np.inf).array,
            "covered": missions["served"].array,
            "severity": missions["severity"].array,
            "reason": missions["reason"].array,
        }
        backdrop = Backdrop(
            region=None if region is None else read_layer(region),
            credits=("The calls are simulated.",) if self.calls.simulated else (),
        )
        return HelicopterPlan(
            model=model,
            objective=float(missions["score"].to_numpy() @ missions["served"].to_numpy()),
            bound=bound,
            bases=bases,
            demand=gpd.GeoDataFrame(
                demand, missions.index, geometry=self.calls.table.geometry.array
            ),
            missions=missions,
            demand_label="simulated calls" if self.calls.simulated else "calls",
            vehicle=", ".join(sorted(set(bases["helicopter"]))),
            figures={**figures, **self._totals(bases)},
            extra_tables=extra_tables or {},
            backdrop=backdrop,
            basis=Basis(clock=CLOCKS[self.rules.clock], period=period_of_calls(missions["time"])),
        )

    def _totals(self, bases: pd.DataFrame) -> dict[str, Any]:
        missions = self.missions
        totals = {"days": self.calls.days, "total_score": int(missions["score"].sum())}
        for severity in "red", "green":
            served = missions["served"].to_numpy()[(missions["severity"] == severity).to_numpy()]
            totals |= {f"{severity}_calls": len(served), f"{severity}_served": int(served.sum())}
        _, mission_time, delay = np.abs(self.problem.objectives(self.roster)) / MINUTE
        return {
            **totals,
            "red_within_min": self.rules.red_within_min,
            "green_within_min": self.rules.green_within_min,
            "clock": self.rules.clock,
            "times_drawn": int(self.calls.table["time_drawn"].sum()),
            "currency": self.units.currency,
            "cost_per_year": float(bases["cost"].sum()) * DAYS_A_YEAR / self.calls.days,
            "weighted_mission_min": float(mission_time),
            "delay_min": float(delay),
            "lease_per_month": float(self.units.each("lease_per_month").sum()),
            **{name: float(bases[name].sum()) for name in ("engine_hours", "excess_hours", "cost")},
        }

    @cached_property
    def _flown_by(self) -> Ints:
        unit = np.full(len(self.calls.table), UNSERVED)
        unit[self.calls.order] = self.roster.unit
        return unit

    def _if_served(self, numbers: Floats) -> Floats:
        """Put numbers back in the user's order, with NaN for the calls not served."""
        restored = np.full(len(self.calls.table), np.nan)
        restored[self.calls.order] = np.where(self.roster.unit == UNSERVED, np.nan, numbers)
        return restored

    def _reasons(self) -> Any:
        near = self.problem.reach <= time_allowed(self.calls, self.rules)
        near &= in_range(self.units, self.problem.reach, self.rules)
        reasons = {
            None: self.roster.unit != UNSERVED,
            "out of reach": ~near.any(axis=0),
            "no suitable helicopter": ~(near & suits(self.calls, self.units)).any(axis=0),
            "night": ~self.problem.possible.any(axis=0),
            "busy or over budget" if self.on_a_budget else "busy": np.ones(
                near.shape[1], dtype=bool
            ),
        }
        return np.array(list(reasons), dtype=object)[np.argmax(list(reasons.values()), axis=0)]


def _as_spans(microseconds: Floats) -> Any:
    return pd.TimedeltaIndex(microseconds.astype("timedelta64[us]")).array

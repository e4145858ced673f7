"""A study's [response] table: fit a model to the log and check it, or borrow or load one."""

import datetime
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from data_pipeline.arrays import Ints
from data_pipeline.data_warnings import collected
from data_pipeline.demand.periods import find_breaks, minutes_of, period_of, period_starts
from data_pipeline.demand.selection import select_calls
from data_pipeline.errors import DataWarning, InputError, check_choice, check_number, suggest, warn
from data_pipeline.geodesy import positions
from data_pipeline.read.vector.responses import CLOCK_WORDS, first_arrivals
from data_pipeline.roads.speeds import WALKING_KMH
from data_pipeline.travel.times import TravelTimes
from geotool.response.times.effects import binned, on_globe
from geotool.response.times.fit import cautions, fit_response, load_response, typical_response
from geotool.response.times.grid_sites import SHORT_TRIP_MIN
from geotool.response.times.model import ResponseModel
from geotool.response.times.validation import validate
from geotool.results.validation import Validation
from geotool.study.layers import Layers
from geotool.study.options import at, options_for
from geotool.study.vehicles import Travel, Vehicle

_KEYS = "model", "vehicle", "stations", "clock", "select", "within_min", "held_out", "check_from"
_MOST_POINTS = 20_000


class Responses:
    """Making one checks the keys. The log is read, and the model fitted, when first asked for.

    A log with no [response] table gives calls and a fleet's durations, but no model.
    """

    def __init__(
        self,
        table: Mapping[str, Any] | None,
        layers: Layers,
        vehicles: Mapping[str, Vehicle],
        travel: Travel,
    ) -> None:
        self._table, self._layers, self._travel = dict(table or {}), layers, travel
        self.has_log = "responses" in layers.inputs
        self.has_model = table is not None
        self.is_fitted = self.has_model and "model" not in self._table
        with at("[response]"):
            self._check_keys()
            name = self._table.get("vehicle", "ambulance")
            check_choice("vehicle", name, vehicles)
        self.vehicle, self._turnout_min = vehicles[name], 0.0
        if self._source == "typical":  # The model adds the turnout, and wants bare driving times.
            options = dict(self.vehicle.options)
            self._turnout_min = options.pop("turnout_min", 0.0)
            self.vehicle = replace(self.vehicle, options=options)

    def _check_keys(self) -> None:
        table = self._table
        for key in table.keys() - _KEYS:
            raise InputError(f"has the unknown key '{key}'. {suggest(key, _KEYS)}")
        self._source = table.get("model")
        if self._source is None and not self.has_log:
            raise InputError(
                'needs a log to fit: add responses = "..." under [data]. With no log, add '
                'model = "typical" here.'
            )
        if self.has_log and self.has_model and "stations" not in table:
            raise InputError('needs stations = "...": those that answered the calls of the log.')
        if not self.has_log and (idle := table.keys() - {"model", "vehicle"}):
            raise InputError(f'{min(idle)} is about a log. Add responses = "..." under [data].')
        if len(table.keys() & {"held_out", "check_from"}) > (self._source is None):
            raise InputError("takes held_out or check_from, and only for a model that it fits.")
        check_choice("clock", table.get("clock"), [None, *CLOCK_WORDS])
        for key in table.keys() & {"within_min", "held_out"}:
            check_number(key, table[key], positive=True)
        self._select = selection(table)

    def applies(self, vehicle: Vehicle) -> bool:
        """Tell whether the model is of this vehicle."""
        return self.has_model and vehicle.name == self.vehicle.name

    def prepare(self) -> dict[str, str]:
        """Read the files, and say by subject what they hold."""
        if not self.has_model:
            return {"Responses": f"{len(self._layers.responses):,} rows; no model is fitted"}
        found = {}
        if self.has_log:
            with at("[response] stations:"):
                count = len(self._stations)
            held = f"{len(self.calls):,} timed calls, answered from {count:,} stations"
            if "time" in self.calls and len(breaks := find_breaks(minutes_of(self.calls["time"]))):
                days = (breaks[:, 1] - breaks[:, 0]).sum() / 1440
                held += f"; in {len(breaks) + 1} periods, with {days:,.0f} days between them"
            found["Responses"] = held
        return found | {"Response model": self.model.finding()}

    @cached_property
    def _stations(self) -> gpd.GeoDataFrame:
        return self._layers.points(self._layers.files.input(self._table["stations"]))

    @cached_property
    def calls(self) -> gpd.GeoDataFrame:
        """The selected calls, each timed by its first arrival."""
        log = self._layers.responses
        with at("[response]"):
            # Units are chosen before their first arrival is, and times after it.
            by_unit = {
                key: self._select[key] for key in self._select.keys() & {"where", "priority"}
            }
            calls = first_arrivals(select_calls(log, **by_unit), clock=self._table.get("clock"))
            return select_calls(
                calls, **{k: v for k, v in self._select.items() if k not in by_unit}
            )

    def demand(self, select: Mapping[str, Any]) -> tuple[gpd.GeoDataFrame, pd.Series]:
        """Give the calls as demand, where and when they were.

        In a long log, one call stands for those near it in the same part of the day and of the log.
        """
        calls = select_calls(self.calls, **select).filter(["time", "geometry"])
        groups: pd.Series = pd.Series(range(len(calls)))
        size_m = 100.0
        while groups.nunique() > _MOST_POINTS:
            when = _watches(calls["time"]) if "time" in calls else np.zeros(1, dtype=np.intp)
            where = binned(on_globe(positions(calls)), size_m)[1]
            groups = pd.Series((when.max() + 1) * where + when)
            size_m *= 1.5
        chosen = groups.sample(frac=1, random_state=0).drop_duplicates().sort_index()
        points = calls.iloc[chosen.index]
        return points, pd.Series(
            groups.value_counts()[chosen].to_numpy(), points.index, name="calls"
        )

    def _times(self, calls: gpd.GeoDataFrame) -> TravelTimes:
        return self._travel.times(self.vehicle, None, self._stations, calls, None)

    @cached_property
    def model(self) -> ResponseModel:
        """The model that the plans use. A fitted one has seen all the selected calls."""
        with at("[response]"):
            if self._source is None:
                return fit_response(self._times(self.calls), self.calls["response_min"])
            if self._source == "typical":
                return typical_response(turnout_min=self._turnout_min)
            return load_response(self._layers.files.find(self._source))

    def warn_of_grid_sites(self) -> None:
        """Where trips are short, a grid point's walk to its street can decide the plan."""
        calls, vehicle = self.model._calls, self.vehicle
        if not calls or vehicle.kind != "ambulance" or "off_road_kmh" in vehicle.options:
            return
        if (usual_min := float(np.median(calls["travel_min"]))) < SHORT_TRIP_MIN:
            warn(
                f"Half the log's trips are under {usual_min:.1f} minutes of driving, and a "
                f"candidate 50 m from its street loses {60 * 0.05 / WALKING_KMH:.2f} at walking "
                "pace. So the chosen site may depend on where the grid happens to fall. Set "
                f"off_road_kmh = 30 under [vehicles.{vehicle.name}], or give real plots."
            )

    def validation(self, within_min: float | None) -> Validation | None:
        """Check the model on later calls, at this table's limit or else at the plans'."""
        if not (self.has_log and self.has_model):
            return None
        with at("[response]"):
            within_min = self._table.get("within_min", within_min)
            if within_min is None:
                raise InputError("needs within_min: the limit at which to check the model.")
            options = {"within_min": within_min, "districts": self._layers.districts}
            if self._source is None and "check_from" not in self._table:
                return validate(self.model, held_out=self._table.get("held_out", 0.25), **options)
            model, calls = self.model, self.calls
            if self._source is None:
                day: str | datetime.date = self._table["check_from"]
                calls = select_calls(calls, first_day=day)
                earlier = self.calls.drop(calls.index)
                if earlier.empty:
                    raise InputError(f"has no call before check_from = {day}. Give a later date.")
                times = self._times(earlier)
                with collected() as warned:
                    model = fit_response(times, earlier["response_min"])
                    label = f"In the check's own fit, to the calls before {day}: "
                    warned[:] = [DataWarning(label + str(w), w.rows, w.name) for w in warned]
            checked = validate(model, self._times(calls), calls["response_min"], **options)
            # The report's reader is to trust the plans, whose model has seen all the calls.
            return replace(checked, cautions=cautions(self.model))

    def sentences(self) -> list[str]:
        """State the model, for the report's assumptions."""
        chosen = ", ".join(f"{key} = {value}" for key, value in self._select.items())
        return [self.model.finding(), *([f"Of the log, only: {chosen}."] if chosen else [])]


def _watches(time: pd.Series) -> Ints:
    """Number each four hours of the day, in each period that `site_stability` would compare."""
    minutes = minutes_of(time)
    period = period_of(minutes, period_starts(minutes)) + 1
    return np.asarray(6 * period + time.dt.hour.fillna(0).to_numpy(int) // 4)


def selection(table: Mapping[str, Any]) -> dict[str, Any]:
    """Check the `select` key of [response] or of a plan."""
    entry = table.get("select", {})
    if not isinstance(entry, dict):
        raise InputError(f"select takes a table, such as {{ priority = 3 }}, not {entry!r}.")
    with at("select:"):
        return options_for(select_calls, entry)

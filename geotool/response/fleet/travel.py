"""From a matrix's minutes to real trips: their median for each priority, and their scatter."""

from __future__ import annotations

from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np
import pandas as pd

from data_pipeline.arrays import Floats
from data_pipeline.errors import InputError, check_choice, check_number, listed, warn
from data_pipeline.geodesy import positions
from data_pipeline.travel.drive.matrix import drive_times
from data_pipeline.travel.stops import Geography
from data_pipeline.travel.times import TravelTimes
from geotool.response.casualties.columns import read_rows, text
from geotool.response.fleet.calls import CallLog
from geotool.response.fleet.durations import FEWEST_ROWS, minutes_between
from geotool.response.fleet.options import Options
from geotool.response.fleet.places import Places, Types
from geotool.response.fleet.records import RULE, Records
from geotool.response.fleet.units import station_of_unit
from geotool.response.times.distribution import SCORES, Scatter
from geotool.response.times.fit import FEWEST_CALLS, fit_response
from geotool.response.times.model import Forecast, ResponseModel

# A larger log adds nothing to a fit but time.
_MOST_TRIPS = 20_000


@dataclass(frozen=True, eq=False)
class Travel:
    """The rules by priority and type, each call's factor for place and hour, and the scatter."""

    rules: Records
    factor: Floats
    scatter: Scatter | None
    source: str


def read_travel(
    calls: CallLog,
    places: Places,
    types: Types,
    options: Options,
    log: gpd.GeoDataFrame | None,
    hospitals: pd.DataFrame,
    geography: Geography,
) -> Travel:
    """Settle how road vehicles travel. Helicopters take the minutes of their matrix."""
    sd = check_number("travel_scatter", options.travel_scatter, at_most=2)
    if sum(map(bool, (sd, options.response is not None, options.log_stations is not None))) > 1:
        raise InputError(
            "travel_scatter, response and log_stations each say how trips scatter. Give one."
        )
    model, source = _checked(options.response), "the matrix" + ", with scatter" * bool(sd)
    by_priority = pd.Series(dtype=float)
    if options.log_stations is not None:
        (model, by_priority), source = _fit_own_trips(log, options, geography), "the log"
    elif model is not None:
        source = "a borrowed model" if model.evidence is None else "a fitted model"
    elif log is not None and not sd and None in types.values():
        warn(
            "The log gives the durations, but not the trips: those take the matrix's minutes, "
            "which overstates the share in time. Add log_stations, the station of each unit, or "
            "else the typical response model."
        )

    rules = np.zeros((len(calls.priorities), len(types)), RULE)
    on_road = np.array([aircraft is None for aircraft in types.values()])
    slope = 1.0 if model is None else max(model.slope, 1e-9)
    hospital_pace = _hospital_pace(log, hospitals, geography) or slope
    if (factor := options.transport_speed_factor) is not None:
        hospital_pace = 1 / check_number("transport_speed_factor", factor, positive=True)
    back = check_number("return_speed_factor", options.return_speed_factor, positive=True)
    rules["scatters"], rules["hospital_pace"] = on_road, np.where(on_road, hospital_pace, 1)
    rules["return_pace"] = np.where(on_road, slope / back, 1)
    known = [name.lower() for name in types]
    for rule, priority in zip(rules, calls.priorities, strict=True):
        for name in priority.types:
            check_choice(f"types of priority {priority.name!r}: type", name, known)
        rule["within"] = priority.within_min
        rule["pace"] = np.where(on_road, slope / priority.speed_factor, 1)
        rule["delay"] = np.where(on_road, 0 if model is None else model.delay_min, 0)
        rule["delay"][~np.isin(known, priority.types or known)] = np.inf
    if model is None:
        scatter = Scatter(sd * SCORES, 0) if sd else None
        return Travel(rules, np.ones(len(calls.minute)), scatter, source)
    rules["decay"] = model._scatter.decay
    stated = [each.name for each in calls.priorities if each.speed_factor != 1]
    learnt = calls.table["priority"].map(by_priority.drop(stated, errors="ignore")).fillna(1)
    factors = _factors(model, calls, places) * learnt.to_numpy(float)
    return Travel(rules, factors, model._scatter, source)


def _checked(model: ResponseModel | None) -> ResponseModel | None:
    if model is None:
        return None
    if not isinstance(model, ResponseModel):
        raise InputError(f"response must come from fit_response or typical_response: {model!r}.")
    if model.clock not in ("travel", "dispatch"):
        raise InputError(
            "This response model is not timed from dispatch or from setting off, so it may hold "
            "the wait for a busy vehicle, which the simulation would count twice. Fit it with "
            'clock="travel", or pass log= and log_stations= instead.'
        )
    if model._turnout_min:
        raise InputError(
            "Give the turnout to the simulation as turnout_min, and not to typical_response: a "
            "vehicle that is already on the road needs none."
        )
    if model.evidence is not None:
        warn(
            "A model fitted on first arrivals already holds the longer trips made while the "
            "nearest vehicle was busy, and the simulation adds them again. Unless it was fitted "
            "on each unit's own trips, pass log= and log_stations= instead."
        )
    return model


def _factors(model: ResponseModel, calls: CallLog, places: Places) -> Floats:
    lonlat = np.full((len(calls.minute), 2), np.nan)
    if places.points is not None:
        lonlat = positions(gpd.GeoDataFrame(geometry=places.points))[places.of["calls"]]
    table = pd.DataFrame({"lon": lonlat[:, 0], "lat": lonlat[:, 1], "hour": calls.clock_min / 60})
    return np.exp(Forecast.of(model, table).log_factor)


def _intact_times(
    geography: Geography, origins: pd.DataFrame, destinations: pd.DataFrame
) -> TravelTimes:
    """A log was made before any damage, and a fit on damaged roads would undo it."""
    assert geography.roads is not None
    roads = replace(geography.roads, minutes=geography.roads.normal_minutes, scenario=None)
    return drive_times(roads, origins, destinations, off_road_kmh=geography.off_road_kmh)


def _fit_own_trips(
    log: gpd.GeoDataFrame | None, options: Options, geography: Geography
) -> tuple[ResponseModel, pd.Series]:
    """Fit each unit's trip from its own station, so that no busy neighbour is in the scatter.

    Also give, by priority, how much longer than the model's median its trips take.
    """
    if log is None or geography.roads is None:
        raise InputError("log_stations learns the trips from log= and roads=. Pass both.")
    assert options.log_stations is not None
    stations = read_rows(options.log_stations, "log_stations", ["unit"], on_map=True)
    station = station_of_unit(stations, log)
    minutes = minutes_between(log, "en_route", "on_scene").to_numpy()
    usable = np.flatnonzero((station >= 0) & (minutes > 0))[-_MOST_TRIPS:]
    if len(usable) < FEWEST_CALLS:
        raise InputError(
            f"Only {len(usable)} rows of the log have 'en_route', 'on_scene' and a unit among the "
            f"ids of log_stations ({listed(stations.index, 3)}). A fit needs {FEWEST_CALLS}. Give "
            "the stations a column 'unit' that names theirs, such as "
            f"{listed(text(log, 'unit').unique(), 3)}."
        )
    trips = log.iloc[usable].reset_index(drop=True)
    times = _intact_times(geography, stations, trips[["geometry"]].assign(time=trips["en_route"]))
    own = np.arange(len(stations))[:, None] == station[usable]
    times = replace(times, minutes=np.where(own, times.to_numpy(), np.inf))
    model = fit_response(times, pd.Series(minutes[usable]), clock="travel")
    ratios = minutes[usable] / model.quantile(times, 0.5).min()
    groups = ratios[ratios > 0].groupby(text(trips, "priority"))
    return model, groups.median()[groups.size() >= FEWEST_ROWS]


def _hospital_pace(
    log: gpd.GeoDataFrame | None, hospitals: pd.DataFrame, geography: Geography
) -> float | None:
    """Real trips to hospital are slower than the matrix's, and not always to the nearest."""
    if log is None or geography.roads is None or hospitals.empty:
        return None
    minutes = minutes_between(log, "to_hospital", "at_hospital").to_numpy()
    timed = np.flatnonzero(minutes > 0)[-_MOST_TRIPS:]
    if len(timed) < FEWEST_CALLS:
        return None
    scenes = log.iloc[timed].reset_index(drop=True)
    nearest = _intact_times(geography, scenes, hospitals).to_numpy().min(axis=1)
    routed = np.isfinite(nearest)
    total = nearest[routed].sum()
    return float(minutes[timed][routed].sum() / total) if total else None

"""The tables of a run, with the user's ids."""

from __future__ import annotations

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd

from data_pipeline.read.tables.flags import read_flags
from data_pipeline.travel.backdrop import Backdrop
from geotool.response.casualties.columns import text
from geotool.response.fleet import replications as runs
from geotool.response.fleet.records import IN_TIME, REASONS
from geotool.response.fleet.replications import Job, Replication
from geotool.response.fleet.service import OTHER_ROAD_TYPES, Service
from geotool.results.fleet import ALWAYS
from geotool.results.sites import ids_at, site_table

_BATCHES, _FEWEST_IN_BATCH = 20, 10


def calls_table(
    service: Service, vehicles: pd.DataFrame, job: Job
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Play the calls as they were given. Give their table, and the measures of its batches."""
    drawn, own = job.sampler.draw(0, resample=False, stream=job.stream)
    outcomes = job.dispatcher.play(drawn)[1]
    parts = np.array_split(outcomes, _BATCHES if len(drawn) >= _BATCHES * _FEWEST_IN_BATCH else 1)
    batches = pd.DataFrame(map(runs.measures_of, parts), columns=runs.MEASURES)

    given, drawn, outcomes = service.calls.given, drawn[own >= 0], outcomes[own >= 0]
    played = pd.DataFrame(
        {
            "vehicle": ids_at(vehicles.index, outcomes["vehicle"]),
            "call_handling_min": drawn["handling"],
            "wait_min": outcomes["wait"],
            "minutes": outcomes["minutes"],
            "job_min": outcomes["free"] - drawn["ready"] - outcomes["wait"],
            "sent_from": ids_at(service.places.ids, outcomes["origin"]),
            "hospital": ids_at(service.hospitals.index, outcomes["hospital"]),
            "diversions": outcomes["diversions"],
            "covered": outcomes["reason"] == IN_TIME,
            "reason": np.array([None, *REASONS[1:]])[outcomes["reason"]],
        },
        index=service.calls.order[own[own >= 0]],
    )
    table = played.reindex(range(len(given))).set_axis(given.index)
    absent = ~np.isin(np.arange(len(given)), played.index)
    table["reason"] = table["reason"].mask(absent, given["reason"].fillna("thinned out"))
    table["covered"], table["diversions"] = table["covered"].eq(True), table["diversions"].fillna(0)
    table = pd.concat([given[["time", "priority"]], table.astype({"diversions": int})], axis=1)
    if isinstance(given, gpd.GeoDataFrame):
        return gpd.GeoDataFrame(table, geometry=given.geometry.array), batches
    return table, batches


def vehicles_table(vehicles: pd.DataFrame, done: list[Replication]) -> pd.DataFrame:
    """Give each vehicle's work, as a mean over the replications."""
    jobs, busy, overtime = (
        np.mean([each.vehicles[name] for each in done], axis=0)
        for name in ("jobs", "busy", "overtime")
    )
    duty = np.mean([each.duty_min for each in done], axis=0)
    return pd.DataFrame(vehicles[["base", "type"]]).assign(
        calls=jobs,
        busy_share=(busy - overtime) / np.where(duty > 0, duty, np.nan),
        duty_hours=duty / 60,
        overtime_hours=overtime / 60,
    )


def named_bases(service: Service, stations: pd.DataFrame) -> pd.DataFrame:
    """List stations by their base's id, with names, as points where those are known."""
    ids, points, layer = pd.Index(stations["base"]).rename(None), service.places.points, None
    if points is not None:
        names = stations[["name"] if "name" in stations else []]
        layer = gpd.GeoDataFrame(names, geometry=points.array[stations["place"].to_numpy()])
    return site_table(ids, layer, np.arange(len(ids)))


def bases_table(service: Service, vehicles: pd.DataFrame, fleet: pd.DataFrame) -> pd.DataFrame:
    """Sum the vehicles by their base."""
    first = vehicles.drop_duplicates("base")
    sums = fleet.groupby("base", sort=False)["calls"]
    table = named_bases(service, first).assign(
        vehicles=sums.size().to_numpy(),
        load=sums.sum().to_numpy(),
        existing=read_flags(first, "existing"),
    )
    if (shifts := _shift_names(vehicles)).ne("").any():
        table["on_duty"] = (
            shifts.groupby(vehicles["base"].to_numpy(), sort=False).agg(_on_duty).array
        )
    if service.options.roads is None and "location" in service.stations:
        table["location"] = service.places.ids[first["place"].to_numpy()]
    roles = [
        "helicopter" if service.types[name] else name if name in OTHER_ROAD_TYPES else "ambulance"
        for name in first["type"]
    ]
    return table if set(roles) == {"ambulance"} else table.assign(role=roles)


def _shift_names(vehicles: pd.DataFrame) -> pd.Series:
    """Name each vehicle's shift as a roster does, or else by its hours; "" if it has none."""
    start, end = (text(vehicles, column) for column in ("start_h", "end_h"))
    hours = (start.replace("", "0") + " to " + end.replace("", "24") + " h").replace(
        "0 to 24 h", ""
    )
    hours = hours.mask(read_flags(vehicles, "day_only") & hours.eq(""), "day")
    hours = (text(vehicles, "days") + " " + hours).str.strip()
    names = text(vehicles, "shift")
    return names.mask(names.eq("") | hours.eq(""), hours)


def _on_duty(shifts: pd.Series) -> str:
    names = list(shifts.unique())
    if "" in names:
        return ALWAYS
    return " and ".join(sorted(names)) + " only" * (len(names) == 1)


def demand_table(service: Service, by_place: pd.DataFrame) -> pd.DataFrame:
    """Give the places that have calls, as points where those are known."""
    places, rows = service.places, by_place.index.to_numpy()
    names = {"calls": "weight", "mean_min": "minutes", "covered_share": "chance"}
    table = by_place[list(names)].rename(columns=names).set_axis(places.ids[rows])
    if places.points is not None:
        table = gpd.GeoDataFrame(table, geometry=places.points.array[rows])
    return table[table["weight"] > 0]


def backdrop_of(service: Service) -> Backdrop:
    """Add the hospitals to the matrix's surroundings, and say if the calls are simulated."""
    backdrop, places, hospitals = service.places.backdrop, service.places, service.hospitals
    if places.points is not None and len(hospitals):
        columns = hospitals[hospitals.columns.intersection(["name", "simulated"])]
        layer = gpd.GeoDataFrame(columns, geometry=places.points.array[places.of["hospitals"]])
        backdrop = replace(backdrop, hospitals=layer)
    if read_flags(service.calls.table, "simulated").any():
        backdrop = replace(backdrop, credits=(*backdrop.credits, "The calls are simulated"))
    return backdrop

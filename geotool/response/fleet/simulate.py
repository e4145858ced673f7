"""Discrete-event simulation of a fleet."""

from __future__ import annotations

from dataclasses import fields
from typing import Any

from data_pipeline.errors import InputError, check_count
from data_pipeline.helicopters import Helicopter
from data_pipeline.read.raster.elevation import ElevationSource
from data_pipeline.read.vector.layers import LayerSource
from data_pipeline.roads.sources import RoadSource
from data_pipeline.roads.speeds import WALKING_KMH
from geotool.response.fleet.groups import groupings
from geotool.response.fleet.options import Duration, Options, Priorities
from geotool.response.fleet.places import Times
from geotool.response.fleet.report import run_fleet, warn_of_trouble
from geotool.response.fleet.service import Vehicles, read_bases, read_service, read_vehicles
from geotool.response.fleet.shifts import read_duty
from geotool.response.times.model import ResponseModel
from geotool.results.declaration import Declaration
from geotool.results.fleet import FleetRun
from geotool.solver.common.deadline import end_of_checks


@Declaration(
    purpose="Plays calls against a fleet whose vehicles are busy with each in turn",
    inputs="calls and vehicles",
    kind="simulation",
    optimises=False,
)
def simulate_fleet(
    calls: LayerSource,
    vehicles: Vehicles,
    hospitals: LayerSource | None = None,
    times: Times | None = None,
    *,
    within_min: float = 9,
    priorities: Priorities | None = None,
    vehicles_per_base: int = 1,
    divert: bool = False,
    redeploy: bool = False,
    posts: LayerSource | None = None,
    call_handling_min: Duration = None,
    turnout_min: Duration = None,
    on_scene_min: Duration = None,
    transport_share: float | None = None,
    handover_min: Duration = None,
    log: LayerSource | None = None,
    log_stations: LayerSource | None = None,
    response: ResponseModel | None = None,
    travel_scatter: float = 0,
    transport_speed_factor: float | None = None,
    return_speed_factor: float = 0.95,
    demand_factor: float = 1,
    replications: int = 1,
    resample: bool | None = None,
    districts: LayerSource | None = None,
    roads: RoadSource | None = None,
    landing_sites: LayerSource | None = None,
    elevation: ElevationSource | None = None,
    helicopter: str | Helicopter = "H145",
    off_road_kmh: float = WALKING_KMH,
    confidence: float = 0.95,
    seed: int = 0,
    client: Any = None,
) -> FleetRun:
    """Play calls against a fleet, and say how many are reached in time and why the rest are not.

    A discrete-event simulation. A call gets the free vehicle that is expected first, or else
    queues, by priority and then by age. After the scene, a patient may go to the nearest hospital.
    The freed vehicle takes a queued call or heads for its base, and can be sent on the way.

    Each duration comes from the calls' own column, or else from its option, from `log`, or from a
    default. An option is one number, or a list to draw from.

    Args:
        calls: `time`, as dates or minutes, in any order; and optionally `priority` (or `severity`),
            `district`, `transport`, and the four durations below. A table of `read_responses`
            stands for its `first_arrivals`.
        vehicles: Any siting Plan, a FleetPlan, or a table that may have `type`, `count`,
            `startup_min`, and a shift: `start_h`, `end_h`, `days` ("Mon-Fri") or `day_only`.
        hospitals: Where patients go. Without them nobody is transported.
        times: A square matrix between the places that the tables name in `location`, or one for
            each type of vehicle. Without it the tables are point layers, timed on `roads`.
        within_min: A call is in time if a vehicle arrives this soon after it.
        priorities: Each priority, the most urgent first, with its minutes or with a mapping of
            `within_min`, `speed_factor` and the `types` that may answer. By default red goes before
            yellow and green.
        vehicles_per_base: The ambulances of a row that has no count.
        divert: Whether a vehicle on its way to a call turns to a more urgent one that it would
            reach first.
        redeploy: Whether a freed vehicle goes to the base where it adds most expected cover
            (DMEXCLP; Jagtenberg, Bhulai and van der Mei 2015), and not to its own.
        posts: More places where a redeployed vehicle may wait.
        call_handling_min: From the call until a vehicle can be sent; by default 0.
        turnout_min: Until a road vehicle leaves its base; by default 0.
        on_scene_min: By default 20 on average.
        transport_share: The chance that a patient goes to hospital; by default 0.7.
        handover_min: From arrival at the hospital until free; by default 25 on average.
        log: A log of responses, as `read_responses` reads it, from which to learn the durations.
        log_stations: The stations of the log's units, as points with the units' ids or a column
            `unit`. With them, the time and the scatter of trips are learnt too.
        response: A model of trips, such as `typical_response()`. One timed from the call is
            refused, since it holds the queue already.
        travel_scatter: The standard deviation of the log of a trip to a call, with no model.
        transport_speed_factor: The speed to hospital, as a share of the matrix's. By default it is
            learnt from `log` and `roads`, or else that of a trip to a call.
        return_speed_factor: The speed on the way back, as a share of that to a call.
        demand_factor: 1.2 adds 20% to the calls, at the same places and hours.
        replications: How many runs to average. The same seed gives every fleet the same luck.
        resample: Whether each replication shuffles what happens at the calls' moments, among calls
            at the same hour. By default it does where nothing else would vary.
        districts: Polygons by which to report.
        roads: The roads, damaged or not, or anything that `read_roads` reads.
        landing_sites: Where helicopters can land near calls; by default anywhere.
        elevation: The terrain, for flights and walks.
        helicopter: The model that the type "helicopter" stands for.
        off_road_kmh: The speed between a place and its road.
        confidence: The level of the intervals.
        seed: Fixes the random draws.
        client: A Dask client or a scheduler's address, for the replications.

    Returns:
        The run. If the queue keeps growing, it says so in place of a mean.
    """
    given = locals()
    options = Options(**{each.name: given[each.name] for each in fields(Options)})
    replications = check_count("replications", replications, at_least=1)
    each, on_map = check_count("vehicles_per_base", vehicles_per_base, at_least=1), times is None
    if vehicles is None:
        raise InputError("There are no vehicles. Pass a table, a layer or a plan.")
    bases = read_bases(vehicles, "vehicles", on_map=on_map)
    service = read_service(
        calls,
        lambda turnout: read_vehicles(bases, turnout, options, on_map=on_map, each=each),
        hospitals,
        times,
        options,
    )
    groups = groupings(service)
    read_duty(service.stations, service.calls.calendar)  # Refuses bad shifts.
    end_of_checks()
    if resample is None:
        varies = service.durations.is_random or service.travel.scatter is not None
        resample = replications > 1 and not varies
    run, _ = run_fleet(
        "simulate_fleet",
        service,
        service.stations,
        groups,
        replications=replications,
        resample=bool(resample),
    )
    warn_of_trouble(run)
    return run

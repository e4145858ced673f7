"""Where vehicles may stand and on which shifts, and the roster that a choice of them makes."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from data_pipeline.arrays import Bools, Ints
from data_pipeline.errors import InputError, check_choice, check_count, listed
from data_pipeline.read.tables.flags import read_flags
from geotool.response.casualties.columns import numbers
from geotool.response.casualties.fleet import Fleet
from geotool.response.fleet.options import Options
from geotool.response.fleet.service import Service, joined_rows, read_vehicles
from geotool.response.fleet.shifts import COLUMNS, logged_spans, read_duty

Shifts = Mapping[str, Mapping[str, Any]]
ALL_DAY = "all day"
_SHIFT_KEYS = ("start_h", "end_h", "days")
_ANY_NUMBER = 10_000
_DESCRIBES_A_SITE = ["base", "name", "existing", "type", "helicopter", "location", "geometry"]


class Shift(NamedTuple):
    """A shift's keys, which of the calls come in it, and its minutes while they do."""

    name: str
    keys: Mapping[str, Any]
    calls: Bools
    duty_min: float


def read_stations(
    candidates: pd.DataFrame,
    today: pd.DataFrame | None,
    turnout_min: float,
    options: Options,
    *,
    on_map: bool,
) -> Fleet:
    """Give one vehicle for each candidate, then today's, with a column `is_today`."""
    single = candidates.drop(columns=["count", "vehicles", *COLUMNS], errors="ignore")
    fleet = read_vehicles(single.assign(base=single.index), turnout_min, options, on_map=on_map)
    stations = fleet.vehicles.assign(is_today=False)
    if today is not None:
        current = read_vehicles(today, turnout_min, options, on_map=on_map).vehicles
        stations = joined_rows(stations, current.assign(is_today=True, existing=True))
    if len(types := stations["type"].unique()) > 1:
        raise InputError(
            f"plan_fleet places one type of vehicle, but the candidates and today's fleet have "
            f"{listed(types)}. Plan each type on its own calls, and simulate them together."
        )
    return Fleet(stations, fleet.aircraft)


def read_sites(service: Service, max_per_site: int | None) -> pd.DataFrame:
    """Give the candidates, and today's bases where no candidate is, each with its `room`."""
    stations = service.stations
    is_today = stations["is_today"].to_numpy(bool)
    candidates, today = stations[~is_today], stations[is_today].drop_duplicates("place")
    others = today[~today["place"].isin(candidates["place"])]
    taken = others["base"].isin(candidates.index) | others["base"].duplicated()
    ids = [
        f"today {key}" if clash else own
        for key, own, clash in zip(others.index, others["base"], taken, strict=True)
    ]
    sites = pd.concat([candidates, others.set_axis(ids)]) if ids else candidates
    most = (
        _ANY_NUMBER
        if max_per_site is None
        else check_count("max_per_site", max_per_site, at_least=1)
    )
    room = numbers(sites, "candidates", "room", most, whole=True).clip(max=most).astype(np.intp)
    if not room.any():
        raise InputError("No candidate has room for a vehicle. Check their column 'room'.")
    existing = read_flags(sites, "existing") | sites["place"].isin(today["place"])
    return sites.assign(base=sites.index, room=room, existing=existing)


def with_today(service: Service, sites: pd.DataFrame, shift: Shift) -> pd.DataFrame:
    """Count at each site the vehicles of `today` that are on duty for most of a shift's calls."""
    today = service.stations[service.stations["is_today"].to_numpy(bool)]
    counts = np.zeros(len(sites), dtype=np.intp)
    if len(today):
        duty, moments = read_duty(today, service.calls.calendar), service.calls.minute[shift.calls]
        for vehicle, place in enumerate(today["place"]):
            counts[np.argmax(sites["place"] == place)] += duty.holds(vehicle, moments).mean() >= 0.5
    return sites.assign(today=counts, room=np.maximum(sites["room"], counts))


def read_shifts(service: Service, shifts: Shifts | None) -> list[Shift]:
    """Check that every call comes in exactly one shift."""
    shifts = {ALL_DAY: {}} if shifts is None else shifts
    named = isinstance(shifts, Mapping) and shifts
    if not named or not all(isinstance(keys, Mapping) for keys in shifts.values()):
        raise InputError(
            'Give the shifts by name: {"day": {"start_h": 7, "end_h": 19}, "night": '
            '{"start_h": 19, "end_h": 7}}.'
        )
    for name, keys in shifts.items():
        for key in keys:
            check_choice(f"shift {name!r}: key", key, _SHIFT_KEYS)
    calls = service.calls
    table = pd.DataFrame([dict(keys) for keys in shifts.values()], index=list(shifts))
    duty = read_duty(table, calls.calendar, "shifts")
    held = np.array([duty.holds(row, calls.minute) for row in range(len(table))])
    for wrong, fault in (held.sum(axis=0) == 0, "no shift"), (held.sum(axis=0) > 1, "two shifts"):
        if wrong.any():
            raise InputError(
                f"{wrong.sum():,} calls come in {fault}, the first at "
                f"{calls.table['time'][wrong].iloc[0]}. Let each shift start when another ends."
            )
    if idle := [name for name, calls_in in zip(shifts, held, strict=True) if not calls_in.any()]:
        raise InputError(f"No call comes in the shift {listed(idle)}. Give calls for every shift.")
    _, first_min, last_min, breaks = calls.calendar
    minutes = duty.minutes(logged_spans(first_min, last_min, breaks))
    return [
        Shift(str(name), shifts[name], held[row], minutes[row]) for row, name in enumerate(shifts)
    ]


def make_roster(sites: pd.DataFrame, shifts: list[Shift], counts: list[Ints]) -> pd.DataFrame:
    """Give a row for each base and shift that has a vehicle, with its `place` and start-up."""
    parts = []
    for shift, count in zip(shifts, counts, strict=True):
        rows = sites[
            [name for name in (*_DESCRIBES_A_SITE, "place", "startup_min") if name in sites]
        ]
        rows = rows.assign(shift=shift.name, **shift.keys, vehicles=count)[count > 0]
        names = [f"{site} {shift.name}" for site in rows.index]
        parts.append(rows if len(shifts) == 1 else rows.set_axis(names))
    return pd.concat(parts)

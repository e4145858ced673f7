"""Which column of a dispatch log is which, by the names that dispatch systems use."""

from __future__ import annotations

import re
from collections.abc import Hashable, Mapping
from typing import Any

import pandas as pd

from data_pipeline.errors import warn
from data_pipeline.read.tables.names import key, words
from data_pipeline.read.tables.records import Records
from data_pipeline.read.tables.time_cells import (
    SPELLED_DATE,
    UNIX_TIME,
    first_cells,
    holds,
    shows_time_of_day,
)

# Each list is in order of preference. Stamps are compared without the words in _FILLER.
STAMPS = {
    "received": "received callreceived receivedcall call psapcall callconnect callstart "
    "phonepickup callanswered incident created create callcreated reported alarm eingang notruf",
    "dispatched": "dispatched dispatch assigned assignment allocated allocation notifiedbydispatch "
    "notified mobilised mobilized alerted alarmierung alarmiert engagement",
    "en_route": "enroute response responding mobile activation departed ausrucken ausgeruckt",
    "on_scene": "onscene scene arrivedonscene arrivedscene arrivalscene scenearrival "
    "onscenearrival arrived arrival arrive eintreffen ankunft einsatzort arrivee surlieux",
    "to_hospital": "tohospital tohosp transport transporting leftscene departscene departedscene",
    "at_hospital": "hospital hosparrival hospitalarrival arrivedhospital patientarriveddestination "
    "arriveddestination destination",
    "available": "available clear cleared callcleared backinservice inservice close closed "
    "incidentclose frei einsatzende",
}
_LABELS = {
    "call": "call callnumber callid callno incidentnumber incidentid incidentno incidentnum "
    "masterincidentnumber cadincidentid cadnumber cadid eventnumber eventid einsatznummer "
    "incident runnumber runid runno run eventno cadno",
    "unit": "unit unitid unitname callsign vehicle vehicleid apparatus apparatusid resourcecode "
    "resource fahrzeug",
    "priority": "priority finalpriority callpriority prioritat priorite prioridad",
    "status": "cancelled canceled unitdisposition unitstatus callfinaldisposition disposition",
}
_DATES = "date calldate dateofcall incidentdate eventdate datum fecha"
_FILLER = re.compile(
    "date|and|time|dt|tm|dttm|datetime|timestamp|stamp|ts|at|of|the|first|unit|local|utc|zeit|heure"
)
_DURATION = re.compile(
    r"(incident|total|firstpumparriving)?(response|attendance|hilfsfrist|eintreff)"
    r"(time|interval|zeit)?(in)?(?P<unit>s|secs?|seconds?|mins?|minutes?)?(qy)?"
)
ROLES = (*STAMPS, *_LABELS, "date", "response_min", "response_s")
# Whole numbers such as 45300 or 20240131 are not taken: under "Incident" they are its number.
_MOMENT = rf"{SPELLED_DATE}|\d[. ]\d\d?[. ]\d|\d:\d\d|^[34]\d{{4}}[.,]\d+$|{UNIX_TIME}"
_CLOCK = r"(?i)^\d\d?:\d\d(:\d\d([.,]\d+)?)? ?([ap]m)?$"


def find_roles(records: Records) -> dict[str, Hashable]:
    """Give the column that plays each role: as the user named it, or else by its usual name.

    A stamp whose date has a column of its own also gives "ROLE date".
    """
    frame, found = records.frame, {r: c for r, c in records.named.items() if r in ROLES}

    def choose(role: str, usual: str, names: Mapping[Any, str]) -> None:
        free = [column for column in names if column not in found.values()]
        fits = [column for name in usual.split() for column in free if names[column] == name]
        if role in found or not fits:
            return
        found[role] = role if role in fits else fits[0]
        if (
            role in STAMPS
            and role not in fits
            and len(fits) > 1
            and names[fits[0]] == names[fits[1]]
        ):
            warn(
                f"In {records.source}, {fits[0]!r} was taken as `{role}`, but {fits[1]!r} could be "
                f'too. To confirm or change it, pass columns={{"{role}": "{fits[0]}"}}.'
            )

    keys = {column: key(column) for column in frame.columns if column != "geometry"}
    sample = {column: first_cells(frame[column]) for column in keys}
    moments = [column for column in keys if holds(sample[column], _MOMENT)]
    for column, name in keys.items():
        # "Response time" is a duration, but "Response DtTm" is when the unit set off.
        is_stamp = column in moments and not is_clock(frame[column])
        duration = None if is_stamp else _DURATION.fullmatch(name)
        if duration and column not in found.values() and not any(map(found.get, ROLES[-2:])):
            found["response_s" if (duration["unit"] or "").startswith("s") else "response_min"] = (
                column
            )
    bare = {c: "".join(word for word in words(c) if not _FILLER.fullmatch(word)) for c in moments}
    days = {c: bare.pop(c) for c in moments if shows_time_of_day(sample[c]).mean() <= 0.1}
    choose("date", _DATES, {column: keys[column] for column in days})
    choose("date", STAMPS["received"] + " " + STAMPS["dispatched"], days)
    choose("received", STAMPS["received"], bare)
    # One dispatch system calls the moment of the call "Response_Date".
    choose("received", "time datetime timestamp date responsedate", {c: keys[c] for c in bare})
    for role, usual in STAMPS.items():
        choose(role, usual, bare)
        for column, name in days.items():
            if role in found and name == bare.get(str(found[role])):
                found[f"{role} date"] = column
    for role, usual in _LABELS.items():
        choose(role, usual, keys)
    return found


def is_clock(column: pd.Series) -> bool:
    """Tell whether a column holds times of day with no date."""
    return holds(first_cells(column), _CLOCK)


def durations_min(records: Records, name: Hashable, *, in_seconds: bool) -> pd.Series:
    """Read a column of minutes, of seconds, or of h:mm:ss or mm:ss."""
    column = records.frame[name]
    if is_clock(column):
        text = column.astype("string").str.strip().str.replace(",", ".")
        column = pd.to_timedelta(text.mask(text.str.count(":") == 1, "00:" + text), errors="coerce")
    if pd.api.types.is_timedelta64_dtype(column):
        return pd.Series(column.dt.total_seconds() / 60)
    minutes = pd.Series(records.numbers(name)) / (60 if in_seconds else 1)
    if not in_seconds and "min" not in key(name) and "response_min" not in records.named:
        warn(
            f"{name!r} in {records.source} names no unit, and was read as minutes: its median is "
            f'{minutes.median():g}. Pass columns={{"response_min": "{name}"}} to confirm, or '
            f'columns={{"response_s": "{name}"}} for seconds.'
        )
    return minutes

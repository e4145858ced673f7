"""Speeds in km/h: from a speed limit as people write it, or else from the road's class."""

import math
import numbers
import re
from statistics import harmonic_mean

KMH_PER_UNIT = {"kmh": 1.0, "mph": 1.609344, "knots": 1.852}
WALKING_KMH = 4.0

# Assumptions: usual limits of each class, between those in town and those outside it.
CLASS_KMH = {
    "motorway": 110.0,
    "motorway_link": 60.0,
    "trunk": 90.0,
    "trunk_link": 50.0,
    "primary": 70.0,
    "primary_link": 50.0,
    "secondary": 60.0,
    "secondary_link": 40.0,
    "tertiary": 50.0,
    "tertiary_link": 40.0,
    "unclassified": 40.0,
    "busway": 40.0,
    "residential": 30.0,
    "road": 30.0,
    "service": 20.0,
    "living_street": 10.0,
}
# For a path or a pedestrian street that is open to emergency vehicles.
PATH_KMH = 10.0

_FASTEST_KMH = 300
_MPH = KMH_PER_UNIT["mph"]
_NAMED_KMH = {
    "none": 130.0,
    "walk": 6.0,
    "living_street": 10.0,
    "bicycle_road": 30.0,
    "urban": 50.0,
    "nsl_restricted": 30 * _MPH,
    "nsl_single": 60 * _MPH,
    "nsl_dual": 70 * _MPH,
}
_NATIONAL_KMH = {
    "urban": {60.0: "ru by", 30 * _MPH: "gb uk"},
    "rural": {
        70.0: "se be-vlg",
        80.0: "ch dk fi fr nl no",
        90.0: "by cz es hu it lt pl pt ro ru sk ua be-wal",
        100.0: "at de za",
        60 * _MPH: "gb uk",
    },
    "motorway": {
        110.0: "ru by se",
        120.0: "be ch es fi pt za",
        130.0: "at cz de dk fr hu it nl ro sk ua",
        140.0: "pl",
        70 * _MPH: "gb uk",
    },
}
_NUMBER = re.compile(r"(\d+(?:[.,]\d+)?)\s*(km/?h|kph|km/hr|mph|knots)?")
_ZONE = re.compile(r"(?:zone:?)?(\d+)")


def parse_speed_kmh(limit: object, units: str = "kmh") -> float:
    """Read a speed limit, and give NaN where it names no usable speed.

    Of several limits on one road ("50;70") the lowest holds. A list holds the limits of roads
    that were merged into one: their harmonic mean sums the times of equally long parts.
    """
    if isinstance(limit, list | tuple):
        known = _known([parse_speed_kmh(part, units) for part in limit])
        return harmonic_mean(known) if known else math.nan
    if isinstance(limit, str):
        parts = re.split("[;|]", limit.lower())
        return min(_known([_one_limit(part.strip(), units) for part in parts]), default=math.nan)
    if isinstance(limit, numbers.Real) and not isinstance(limit, bool):
        return min(_known([float(limit) * KMH_PER_UNIT[units]]), default=math.nan)
    return math.nan


def _known(speeds: list[float]) -> list[float]:
    return [speed for speed in speeds if 0 < speed <= _FASTEST_KMH]


def _one_limit(text: str, units: str) -> float:
    if number := _NUMBER.fullmatch(text):
        return float(number[1].replace(",", ".")) * KMH_PER_UNIT.get(number[2] or units, 1.0)
    country, _, kind = text.partition(":") if ":" in text else ("", "", text)
    if country.replace("-", "").isalpha() and (zone := _ZONE.fullmatch(kind)):
        return float(zone[1]) * (_MPH if country in ("gb", "uk", "us") else 1.0)
    for speed, countries in _NATIONAL_KMH.get(kind, {}).items():
        if country in countries.split():
            return speed
    return _NAMED_KMH.get(kind, math.nan)

"""Parameters of the dialogs. Those that several share stand beside the keys that they become."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingAlgorithm,
    QgsProcessingException,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterNumber,
    QgsProcessingParameterRasterLayer,
    QgsProcessingParameterString,
)
from qgis.core import QgsProcessingParameterDefinition as Parameter

from .form import OSM_SUFFIXES, Form

POINTS = QgsProcessing.SourceType.TypeVectorPoint
LINES = QgsProcessing.SourceType.TypeVectorLine
POLYGONS = QgsProcessing.SourceType.TypeVectorPolygon

_SHAPES = {"square": "Squares", "hex": "Hexagons"}
_UNITS = {"count": "People", "per_km2": "People per km²", "per_ha": "People per hectare"}
_FACILITIES = {
    "ambulance_station": "Ambulance stations",
    "fire_station": "Fire stations",
    "hospital": "Hospitals",
}
# The study's keys whose parameters have other names.
_PARAMETER_OF = {
    "p": "ADD",
    "kind": "BASES_KIND",
    "size_m": "CELL_SIZE_M",
    "speed_column": "SPEED_FIELD",
    "class_column": "CLASS_FIELD",
    "direction_column": "DIRECTION_FIELD",
}
_KEY = re.compile(r"(?<![\w./\\'-])(?:p|(?<=another )kind|[a-z]+(?:_[a-z]+)+)(?![\w/\\'-]|\.\w)")


def keys_in_dialog(algorithm: QgsProcessingAlgorithm, message: str) -> str:
    """Say which of the dialog's fields set the keys that a message of geotool's names."""
    # The roads and an earthquake each have a speed_factor.
    factor = "SPEED_FACTOR" if message.startswith("[scenarios.") else "CALIBRATION"
    names, found = {**_PARAMETER_OF, "speed_factor": factor}, []
    for key in dict.fromkeys(_KEY.findall(message)):
        if (parameter := algorithm.parameterDefinition(names.get(key, key.upper()))) is not None:
            found.append(f"{key} is set by '{parameter.description()}'")
    return f"In the dialog, {'; '.join(found)}." if found else ""


def layer(name: str, label: str, *kinds: Any, optional: bool = True) -> Parameter:
    return QgsProcessingParameterFeatureSource(name, label, list(kinds), optional=optional)


def field(name: str, label: str, of: str) -> Parameter:
    return QgsProcessingParameterField(name, label, parentLayerParameterName=of, optional=True)


def number(name: str, label: str, default: float | None, most: float | None = None) -> Parameter:
    """A number from 0 up, which is whole if its default is, and optional if it has none."""
    kinds = QgsProcessingParameterNumber.Type
    kind = kinds.Integer if isinstance(default, int) else kinds.Double
    parameter = QgsProcessingParameterNumber(name, label, kind, default, default is None, 0)
    if most is not None:
        parameter.setMaximum(most)
    parameter.setMetadata({"widget_wrapper": {"decimals": 3 if most == 1 else 2}})
    return parameter


def choice(name: str, label: str, options: Any, default: int = 0) -> Parameter:
    return QgsProcessingParameterEnum(name, label, list(options), defaultValue=default)


def advanced(*parameters: Parameter) -> list[Parameter]:
    for parameter in parameters:
        parameter.setFlags(parameter.flags() | Parameter.Flag.FlagAdvanced)
    return list(parameters)


def credits_line() -> Parameter:
    return QgsProcessingParameterString("CREDITS", "Credits, printed on every map", optional=True)


def roads() -> Parameter:
    return layer("ROADS", "Roads (lines, or an OpenStreetMap file)", LINES, optional=False)


def bases(label: str = "Bases", optional: bool = False) -> list[Parameter]:
    return [
        layer("BASES", label, POINTS, POLYGONS, optional=optional),
        choice("BASES_KIND", "Bases to take from an OpenStreetMap file", _FACILITIES.values()),
    ]


def driving() -> list[Parameter]:
    return [
        number("TURNOUT_MIN", "Turnout before the wheels roll (minutes)", 0.0),
        number("FERRY_WAIT_MIN", "Wait for a car ferry (minutes; not set: no ferries)", None),
        *advanced(
            number("OFF_ROAD_KMH", "Speed between a place and its road (km/h)", 4.0),
            number("CALIBRATION", "Roads: multiply every speed by", 1.0),
            field("SPEED_FIELD", "Roads: field of speeds", "ROADS"),
            choice("SPEED_UNITS", "Roads: unit of that field", ["km/h", "mph"]),
            field("CLASS_FIELD", "Roads: field of road classes", "ROADS"),
            field("DIRECTION_FIELD", "Roads: field of one-way codes", "ROADS"),
            field("NAME_FIELD", "Bases: field of names", "BASES"),
        ),
    ]


def read_bases(form: Form) -> dict[str, Any] | None:
    names = form.text("NAME_FIELD")
    bases = form.vector("BASES", columns=names and {"name": names})
    if bases and Path(bases["path"]).suffix.lower() in OSM_SUFFIXES:
        return {"path": bases["path"], "kind": list(_FACILITIES)[form.choice("BASES_KIND")]}
    return bases


def read_driving(form: Form) -> dict[str, dict[str, Any]]:
    """Give the study's tables for the roads and the ambulance."""
    calibration = form.number("CALIBRATION")
    network = form.vector(
        "ROADS",
        ferry_wait_min=form.number("FERRY_WAIT_MIN"),
        speed_factor=None if calibration == 1 else calibration,
        speed_column=form.text("SPEED_FIELD"),
        speed_units="mph" if form.choice("SPEED_UNITS") else None,
        class_column=form.text("CLASS_FIELD"),
        direction_column=form.text("DIRECTION_FIELD"),
    )
    ambulance = {key: form.number(key.upper()) for key in ("turnout_min", "off_road_kmh")}
    return {"data": {"roads": network}, "vehicles.ambulance": ambulance}


def demand() -> list[Parameter]:
    return [
        QgsProcessingParameterRasterLayer("POPULATION", "Demand: population raster", optional=True),
        layer("POPULATION_LAYER", "Demand: population polygons or points", POLYGONS, POINTS),
        field("POPULATION_FIELD", "Their field of people", "POPULATION_LAYER"),
        layer("INCIDENTS", "Demand: past calls (incidents)", POINTS),
        layer("REGION", "Region (not set: that of the population or calls)", POLYGONS),
        number("CELL_SIZE_M", "Cell size (metres; not set: up to about 5,000 cells)", None),
        *advanced(
            choice("CELL_SHAPE", "Cell shape", _SHAPES.values()),
            choice("POPULATION_UNITS", "Population: unit", _UNITS.values()),
            layer("DISTRICTS", "Districts to report on", POLYGONS),
        ),
    ]


def read_demand(form: Form) -> tuple[dict[str, dict[str, Any]], str]:
    """Give the study's tables for driving and for demand, and a plan's key `demand`."""
    units = list(_UNITS)[form.choice("POPULATION_UNITS")]
    reading = {"units": None if units == "count" else units}
    raster = form.raster("POPULATION", **reading)
    shapes = form.vector("POPULATION_LAYER", column=form.text("POPULATION_FIELD"), **reading)
    population, incidents = raster or shapes, form.vector("INCIDENTS")
    if not population and not incidents:
        raise QgsProcessingException("Say whom to reach: choose a population, or past calls.")
    if sum(map(bool, (raster, shapes, incidents))) > 1:
        used = form.label("POPULATION" if raster else "POPULATION_LAYER")
        form.feedback.pushWarning(
            f"Several layers of demand were chosen, and the figures are for {used}. To plan for "
            "another, choose only that one."
        )
    tables = read_driving(form)
    tables["data"].update(
        region=form.vector("REGION"),
        population=population,
        incidents=incidents,
        districts=form.vector("DISTRICTS"),
    )
    shape = list(_SHAPES)[form.choice("CELL_SHAPE")]
    tables["grid"] = {"size_m": form.number("CELL_SIZE_M") or None, "shape": shape}
    return tables, "population" if population else "incidents"

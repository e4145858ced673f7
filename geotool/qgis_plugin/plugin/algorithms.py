"""The algorithms: each one's dialog, and the study that its values stand for."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any, ClassVar

from qgis.core import (
    QgsProcessing,
    QgsProcessingException,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterFile,
    QgsProcessingParameterRasterLayer,
    QgsProcessingParameterString,
)
from qgis.core import QgsProcessingParameterDefinition as Parameter

from . import parameters as ask
from .base import FormAlgorithm, Output
from .command import made_by
from .form import Form
from .loading import rows_of
from .parameters import LINES, POINTS, POLYGONS
from .run_study import RunStudy

_ANY_SHAPE = QgsProcessing.SourceType.TypeVectorAnyGeometry
_MODELS = {
    "max_cover": "Cover: reach the most within the time limit",
    "p_median": "Median: shortest mean time",
    "p_center": "Center: shortest longest time",
}
_BASES, _DEMAND = Output("Bases", "bases", POINTS), Output("Demand", "demand", _ANY_SHAPE)
_DISTRICTS = Output("Districts", "districts", POLYGONS, is_shown=False)
_PLAN_FIGURES = {
    "COVERED_SHARE": "Share reached in time",
    "MEAN_MIN": "Mean minutes, of those with a route",
    "MAX_MIN": "Longest minutes, of those with a route",
    "UNREACHED_WEIGHT": "People or calls with no route",
}
_DEMAND_HELP = (
    "Choose one layer of demand: a population or past calls. Layers may be in any CRS. For an "
    "OpenStreetMap file (.osm.pbf), use the … button beside Roads."
)
_TYPICAL = "Count the chance of being in time, by a typical spread of response times"


class SiteBases(FormAlgorithm):
    key, title, plan = "site_bases", "Site bases", "proposed"
    about = (
        "Chooses where ambulance bases should stand, by driving time (location-allocation).\n"
        "Existing bases stay, except those that you let move. The report compares the plan "
        "with today, and says whether it is proven to be the best.\n" + _DEMAND_HELP
    )
    outputs: ClassVar = {
        "OUTPUT_BASES": _BASES,
        "OUTPUT_CLOSED": Output("Closed bases", "closed_bases", POINTS),
        "OUTPUT_DEMAND": _DEMAND,
        "OUTPUT_CHANGE": Output("Change from today", "change", _ANY_SHAPE, is_shown=False),
        "OUTPUT_DISTRICTS": _DISTRICTS,
    }
    figures = _PLAN_FIGURES

    def inputs(self) -> list[Parameter]:
        skip = "Median and center: leave out, with a warning, places that no candidate reaches"
        return [
            ask.roads(),
            ask.choice("MODEL", "Goal", _MODELS.values()),
            ask.number("WITHIN_MIN", "Time limit (minutes)", 8.0),
            *ask.bases("Existing bases", optional=True),
            ask.number("ADD", "Number of new bases to add", 1),
            ask.number("MAX_MOVES", "Existing bases that may move", 0),
            ask.layer("CANDIDATES", "Candidate sites (not set: every cell)", POINTS, POLYGONS),
            *ask.demand(),
            *ask.driving(),
            *ask.advanced(
                QgsProcessingParameterBoolean(
                    "TYPICAL_RESPONSE", f"{_TYPICAL} (cover only)", False
                ),
                ask.number("TIME_LIMIT_S", "Longest search (seconds)", 60.0),
                QgsProcessingParameterBoolean("SKIP_UNREACHABLE", skip, True),
            ),
        ]

    def tables(self, form: Form) -> dict[str, dict[str, Any]]:
        existing, model = ask.read_bases(form), list(_MODELS)[form.choice("MODEL")]
        if not existing and (form.number("MAX_MOVES") or not form.number("ADD")):
            raise QgsProcessingException(
                "There are no bases to keep or move. Choose the existing bases, or add at least "
                "one new base and move none."
            )
        tables, demand = ask.read_demand(form)
        if form.is_ticked("TYPICAL_RESPONSE"):
            if model != "max_cover":
                raise QgsProcessingException(
                    f"Untick {form.label('TYPICAL_RESPONSE')}, or choose the goal Cover."
                )
            tables["response"] = {"model": "typical"}
        shared = {"demand": demand, "within_min": form.number("WITHIN_MIN")}
        if existing:
            tables["plans.today"] = {"model": "evaluate", "sites": existing, **shared}
        tables[f"plans.{self.plan}"] = {
            "model": model,
            "candidates": form.vector("CANDIDATES"),
            "existing": existing,
            "add" if existing else "p": form.number("ADD"),
            "max_moves": form.number("MAX_MOVES") or None,
            **shared,
            "time_limit_s": form.number("TIME_LIMIT_S"),
            "skip_unreachable": None
            if model == "max_cover"
            else form.is_ticked("SKIP_UNREACHABLE"),
            "compare_with": existing and "today",
        }
        return tables


class EvaluateBases(FormAlgorithm):
    key, title, plan = "evaluate_bases", "Evaluate today's bases", "today"
    about = (
        "Measures whom the bases reach in time by road, from which base, and what each closure "
        "would lose. It takes every ambulance to be at its base.\n" + _DEMAND_HELP
    )
    outputs: ClassVar = {
        "OUTPUT_BASES": _BASES,
        "OUTPUT_DEMAND": _DEMAND,
        "OUTPUT_DISTRICTS": _DISTRICTS,
    }
    figures = _PLAN_FIGURES

    def inputs(self) -> list[Parameter]:
        limit = ask.number("WITHIN_MIN", "Time limit (minutes)", 8.0)
        typical = ask.advanced(QgsProcessingParameterBoolean("TYPICAL_RESPONSE", _TYPICAL, False))
        return [ask.roads(), *ask.bases(), limit, *ask.demand(), *ask.driving(), *typical]

    def tables(self, form: Form) -> dict[str, dict[str, Any]]:
        tables, demand = ask.read_demand(form)
        if form.is_ticked("TYPICAL_RESPONSE"):
            tables["response"] = {"model": "typical"}
        tables[f"plans.{self.plan}"] = {
            "model": "evaluate",
            "sites": ask.read_bases(form),
            "demand": demand,
            "within_min": form.number("WITHIN_MIN"),
        }
        return tables


class ServiceAreas(FormAlgorithm):
    key, title = "service_areas", "Service areas"
    about = (
        "Draws the areas that the bases reach by road within each time limit (isochrones). The "
        "catchments split the largest area by the quickest base.\nThe way from a road to a place "
        "is a straight line, over water too."
    )
    outputs: ClassVar = {
        "OUTPUT_AREAS": Output("Service areas", "service_areas", POLYGONS),
        "OUTPUT_CATCHMENTS": Output("Catchments", "catchments", POLYGONS, is_shown=False),
    }

    def inputs(self) -> list[Parameter]:
        limits = QgsProcessingParameterString("MINUTES", "Time limits (minutes)", "4, 8, 12")
        return [ask.roads(), *ask.bases(), limits, *ask.driving()]

    def tables(self, form: Form) -> dict[str, dict[str, Any]]:
        typed = form.text("MINUTES") or ""
        try:
            minutes = [float(part) for part in re.split(r"[,;\s]+", typed.strip("[],; "))]
        except ValueError:
            raise QgsProcessingException(
                f"{form.label('MINUTES')} is '{typed}'. Give numbers, as in 4, 7.5, 12."
            ) from None
        areas = {"bases": ask.read_bases(form), "minutes": minutes}
        return {**ask.read_driving(form), "service_areas": areas}

    def finding(self, folder: Path) -> str:
        rows = sorted(rows_of(folder / "service_areas.geojson"), key=lambda row: row["minutes"])
        areas = [f"{row['area_km2']:,.1f} km² within {row['minutes']:g} minutes" for row in rows]
        return f"The bases reach {', '.join(areas) or 'nothing in time'}, on bare driving times"


class EarthquakeRisk(FormAlgorithm):
    key, title, plan = "earthquake_risk", "Who is cut off by an earthquake", "risk"
    about = (
        "Simulates the damage many times, and gives each place's chance of being cut off from all "
        "bases, and of being reached in time.\nBridges and tunnels fail by the shaking and their "
        "Hazus class; HWB5 is among the weakest. The defaults are assumptions, not a forecast: "
        "set them for your region.\n" + _DEMAND_HELP
    )
    outputs: ClassVar = {
        "OUTPUT_BASES": _BASES,
        "OUTPUT_BRIDGES": Output("Bridges", "bridges", _ANY_SHAPE),
        "OUTPUT_DEMAND": Output("Chance of being cut off", "demand", _ANY_SHAPE),
        "OUTPUT_DISTRICTS": _DISTRICTS,
    }
    figures: ClassVar = {
        "CUT_OFF_WEIGHT": "People or calls cut off, on average",
        "COVERED_SHARE": "Share reached in time, on average",
    }

    def inputs(self) -> list[Parameter]:
        return [
            ask.roads(),
            *ask.bases(),
            ask.number("WITHIN_MIN", "Time limit (minutes)", 15.0),
            QgsProcessingParameterFile("SHAKEMAP", "ShakeMap (grid.xml)", optional=True),
            ask.number("SHAKING_G", "Without a ShakeMap: shaking of bridges, SA(1.0 s) in g", 0.4),
            ask.number("PGA_G", "Without a ShakeMap: shaking of tunnels, PGA in g", 0.35),
            ask.number("SPEED_FACTOR", "Share of their speed that roads keep", 0.3, most=1),
            ask.number("FAILED_ROADS", "Chance that a stretch of road is blocked", 0.0, most=1),
            ask.layer("CLOSED", "Closures that are certain", _ANY_SHAPE),
            *ask.demand(),
            *ask.driving(),
            *ask.advanced(
                QgsProcessingParameterString("BRIDGE_CLASS", "Hazus class of bridges", "HWB5"),
                ask.layer("BRIDGES", "Bridge inventory, with a field 'class'", POINTS),
                ask.number("DRAWS", "Number of simulated earthquakes (draws)", 500),
                ask.number("SEED", "Random seed", 0),
            ),
        ]

    def tables(self, form: Form) -> dict[str, dict[str, Any]]:
        tables, demand = ask.read_demand(form)
        everywhere = {"sa10": form.number("SHAKING_G"), "pga": form.number("PGA_G")}
        tables["scenarios.earthquake"] = {
            "shaking": form.file("SHAKEMAP") or everywhere,
            "bridge_class": form.text("BRIDGE_CLASS"),
            "bridges": form.vector("BRIDGES"),
            "closed": form.vector("CLOSED"),
            "speed_factor": form.number("SPEED_FACTOR"),
            "failed_roads": form.number("FAILED_ROADS") or None,
            "draws": form.number("DRAWS"),
            "seed": form.number("SEED"),
        }
        tables[f"plans.{self.plan}"] = {
            "model": "earthquake_risk",
            "scenario": "earthquake",
            "bases": ask.read_bases(form),
            "demand": demand,
            "within_min": form.number("WITHIN_MIN"),
        }
        return tables


class FindLandingSites(FormAlgorithm):
    key, title = "find_landing_sites", "Find landing sites"
    about = (
        "Screens open ground for a helicopter: room, obstacles and, with an elevation model, "
        "slope. Helipads and your own points are trusted. A rejected site stays in the layer, with "
        "the reason.\nThese are candidates to survey, not approved sites."
    )
    outputs: ClassVar = {"OUTPUT_SITES": Output("Landing sites", "landing_sites", POINTS)}

    def inputs(self) -> list[Parameter]:
        types, ground = made_by()["helicopters"], "Open ground and pads (or an OpenStreetMap file)"
        return [
            ask.layer("SITES", ground, POLYGONS, POINTS, optional=False),
            ask.choice("HELICOPTER", "Helicopter", types, types.index("H145")),
            QgsProcessingParameterRasterLayer("ELEVATION", "Elevation model", optional=True),
            ask.number("MAX_SLOPE_DEG", "Steepest slope (degrees)", 7.0, most=90),
            ask.layer("OBSTACLES", "Further obstacles", POINTS, LINES, POLYGONS),
            ask.layer("REGION", "Region", POLYGONS),
        ]

    def tables(self, form: Form) -> dict[str, dict[str, Any]]:
        obstacles = form.vector("OBSTACLES")
        sites = form.vector(
            "SITES",
            helicopter=made_by()["helicopters"][form.choice("HELICOPTER")],
            max_slope_deg=form.number("MAX_SLOPE_DEG"),
            obstacles=obstacles and obstacles["path"],
        )
        elevation, region = form.raster("ELEVATION"), form.vector("REGION")
        return {"data": {"landing_sites": sites, "elevation": elevation, "region": region}}

    def finding(self, folder: Path) -> str:
        rows = rows_of(folder / "landing_sites.geojson")
        usable = [row for row in rows if row["usable"]]
        found = f"{len(usable):,} of {len(rows):,} sites are usable; all need a survey"
        if unknown := sum(row.get("slope_deg") is None for row in usable):
            found += f". The slope of {unknown:,} of them was not checked"
        return found


ALGORITHMS = SiteBases, EvaluateBases, ServiceAreas, EarthquakeRisk, FindLandingSites, RunStudy

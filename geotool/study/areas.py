"""Service areas in a study: those of a plan's bases, or of a [service_areas] table's own."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import geopandas as gpd
import pandas as pd
from matplotlib.figure import Figure

from data_pipeline.errors import InputError, check_choice, check_number
from data_pipeline.travel.drive.service_areas import service_areas
from geotool.export.content.layers import has_places
from geotool.export.pictures.overview import areas_map, landing_sites_map
from geotool.study.layers import Layers
from geotool.study.options import at, options_for
from geotool.study.vehicles import Vehicle


class Areas:
    """Making one checks the limits and the vehicle. `tables` draws them."""

    def __init__(
        self,
        layers: Layers,
        vehicle: Vehicle,
        scenario: str | None,
        minutes: object,
        **options: Any,
    ) -> None:
        limits = minutes if isinstance(minutes, list) else [minutes]
        self._limits = [check_number("service_areas", each, positive=True) for each in limits]
        if not self._limits:
            raise InputError("needs the time limits of its service areas, such as [4, 8].")
        if vehicle.kind != "ambulance":
            raise InputError("service_areas are drawn by road. Remove the key, or let it drive.")
        self.scenario = scenario
        self._roads, self._options = layers.roads(scenario), {**vehicle.options, **options}

    def tables(self, bases: pd.DataFrame) -> dict[str, gpd.GeoDataFrame]:
        """Give the isochrones, and each base's catchment within the longest limit."""
        draw = partial(service_areas, self._roads, bases, **self._options)
        # The longest comes first, so that a map draws the shorter ones on top of it.
        areas = draw(minutes=self._limits)[::-1]
        catchments = draw(minutes=max(self._limits), by_base=True)
        drawn = {"service_areas": areas, "catchments": catchments}
        return {name: layer[layer["area_km2"] > 0] for name, layer in drawn.items()}


def read_areas(
    table: Mapping[str, Any], layers: Layers, vehicles: Mapping[str, Vehicle]
) -> tuple[Areas, gpd.GeoDataFrame]:
    """Check a [service_areas] table, which needs no demand, and read its bases."""
    with at("[service_areas]"):
        supplied = ["by_base", "off_road_kmh", "turnout_min"]
        own_keys = ["bases", "vehicle", "scenario"]
        options = options_for(service_areas, table, own_keys=own_keys, supplied=supplied)
        if "bases" not in table:
            raise InputError("needs the key 'bases'. Add a line `bases = \"...\"`.")
        check_choice("vehicle", name := table.get("vehicle", "ambulance"), vehicles)
        areas = Areas(layers, vehicles[name], table.get("scenario"), **options)
        return areas, layers.points(layers.files.input(table["bases"]))


def pictures_without_plans(
    layers: Layers, own: tuple[Areas, gpd.GeoDataFrame] | None, areas: Mapping[str, pd.DataFrame]
) -> dict[str, Figure]:
    """Draw the [service_areas] table's `areas`, and the landing sites of a study with no plan."""
    pictures = {}
    if own and has_places(areas["service_areas"]):
        pictures["service_areas"] = areas_map(areas, own[1], layers.backdrop(own[0].scenario))
    if not layers.study.plans:
        helicopter = layers.usual_helicopter
        if has_places(sites := layers.landing_sites(helicopter)):
            pictures["landing_sites"] = landing_sites_map(sites, helicopter.name, layers.backdrop())
    return pictures

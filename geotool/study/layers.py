"""A study's layers. Each is read once, when first asked for."""

import math
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import geopandas as gpd
import pandas as pd
import shapely

from data_pipeline.demand.areas import without_outlying
from data_pipeline.demand.grid import make_grid
from data_pipeline.demand.incidents import count_incidents
from data_pipeline.demand.population import population_outline, spread_population
from data_pipeline.demand.region import make_region
from data_pipeline.demand.selection import select_calls
from data_pipeline.errors import InputError, check_choice, listed
from data_pipeline.geodesy import WGS84, metric_crs, positions
from data_pipeline.helicopters import Helicopter, get_helicopter
from data_pipeline.read.osm.facilities import find_facilities
from data_pipeline.read.osm.towns import read_towns
from data_pipeline.read.osm.water import read_water
from data_pipeline.read.places import check_overlap
from data_pipeline.read.raster.elevation import Elevation, read_elevation
from data_pipeline.read.vector.layers import read_layer
from data_pipeline.read.vector.points import read_points
from data_pipeline.roads.network import Roads
from data_pipeline.travel.backdrop import Backdrop
from geotool.export.symbology.themes import is_simulated
from geotool.study.cache import Cache
from geotool.study.files import Files, Input
from geotool.study.head_start import has_head_start, wait_for_head_start
from geotool.study.inputs import Inputs
from geotool.study.options import at
from geotool.study.schema import StudyFile
from geotool.study.stations import mapped_stations

_DEFAULT_CELL_COUNT = 5000
_DEMAND = {"population", "incidents", "responses"}
_TOO_SMALL_TO_LABEL = ("quarter", "neighbourhood", "hamlet")
# Assumptions: how far beyond the region's border an extract's facilities still serve it. No new
# base is proposed out there; a margin of one metre has the reader name those left out.
MARGINS_KM = {"hospital": 30.0, "station": 10.0, "landing site": 2.0, "candidate": 0.001}


class Layers(Inputs):
    """Making one reads nothing yet."""

    def __init__(self, study: StudyFile, files: Files, cache: Cache) -> None:
        super().__init__(study, files, cache)
        self.logged_calls: Callable[[], gpd.GeoDataFrame] | None = None
        self.screened: dict[str, gpd.GeoDataFrame] = {}
        self._by_length: dict[float, gpd.GeoDataFrame] = {}
        self._damaged: dict[str, Roads] = {}
        self._points: dict[str, gpd.GeoDataFrame] = {}

    @cached_property
    def region(self) -> gpd.GeoDataFrame:
        """The study area: as given, else the population's outline, else round what there is."""
        if "region" in self.inputs:
            region: gpd.GeoDataFrame = self.read("region")
            return region
        if "population" in self.inputs:
            with at("[data] population:"):
                source = self.inputs["population"].path
                return population_outline(source, **self.options("population"))
        if "incidents" in self.inputs:
            return make_region(without_outlying(self.incidents))
        if "responses" in self.inputs:
            return make_region(without_outlying(self.responses))
        if "roads" in self.inputs:
            return make_region(
                gpd.GeoSeries(shapely.multipoints(self._whole_roads.layout.lonlat), crs=WGS84)
            )
        if (sites := self.landing_sites(self.usual_helicopter)) is not None and len(sites):
            return make_region(sites)
        raise InputError("[data] names no region, population or incidents. Add at least one.")

    @property
    def _bounded(self) -> gpd.GeoDataFrame | None:
        """The region, unless it is only drawn round the roads or the landing sites."""
        return self.region if self.inputs.keys() & {"region", *_DEMAND} else None

    @property
    def has_demand(self) -> bool:
        """Whether there is anybody to plan for."""
        return bool(self.inputs.keys() & _DEMAND)

    @property
    def usual_helicopter(self) -> Helicopter:
        """The type for which landing sites are screened where no plan flies one."""
        given = self.options("landing_sites") if "landing_sites" in self.inputs else {}
        return get_helicopter(given.get("helicopter", "H145"))

    @cached_property
    def cell_size_m(self) -> float:
        """The size in [grid], or a round one that gives a few thousand cells."""
        if self.study.grid.size_m is not None:
            return self.study.grid.size_m
        area = self.region.to_crs(metric_crs(positions(self.region))).area.sum()
        exact = max(50.0, math.sqrt(area / _DEFAULT_CELL_COUNT))
        decade = 10.0 ** math.floor(math.log10(exact))
        return next(step * decade for step in (1.0, 2.5, 5.0, 10.0) if step * decade >= exact)

    @cached_property
    def cells(self) -> gpd.GeoDataFrame:
        """The grid, with the population and the incidents that the study has."""
        with at("[grid]"):
            cells = make_grid(self.region, size_m=self.cell_size_m, shape=self.study.grid.shape)
        if "population" in self.inputs:
            with at("[data] population:"):
                source = self.inputs["population"].path
                cells = cells.join(spread_population(cells, source, **self.options("population")))
        if "incidents" in self.inputs:
            with at("[data] incidents:"):
                cells["incidents"] = count_incidents(cells, self.incidents)
        return cells

    def demand(
        self, kind: str, select: Mapping[str, Any] | None = None
    ) -> tuple[gpd.GeoDataFrame, pd.Series]:
        """Give the cells that hold any population or (selected) incidents, and their weights."""
        self.require(kind)
        cells = self.cells
        if select:
            if kind != "incidents":
                raise InputError('select chooses among calls. Add a line `demand = "incidents"`.')
            cells = cells.copy()
            cells[kind] = count_incidents(cells, select_calls(self.incidents, **select))
        cells = cells[cells[kind] > 0]
        if cells.empty:
            raise InputError(f"[data] {kind}: there is none in the region. Check both layers.")
        return cells, cells[kind]

    @cached_property
    def incidents(self) -> gpd.GeoDataFrame:
        """The incidents, less the bad rows; or, for want of them, the calls of the log."""
        if "incidents" not in self.inputs and self.logged_calls:
            return self.logged_calls()
        return self._calls("incidents")

    @cached_property
    def responses(self) -> gpd.GeoDataFrame:
        """The log of responses, with a row for each unit sent."""
        return self._calls("responses")

    def _calls(self, key: str) -> gpd.GeoDataFrame:
        has_area = self.inputs.keys() & {"region", "population"}
        calls: gpd.GeoDataFrame = self.read(key, region=self.region if has_area else None)
        return calls

    @cached_property
    def _whole_roads(self) -> Roads:
        roads: Roads = self.read("roads")
        with at("[data] roads:"):
            if self._bounded is not None:
                check_overlap(roads.layout.extent, self.region, "the roads", "the region")
        return self.cache.share("roads", roads)

    def roads(self, scenario: object = None) -> Roads:
        """Give the roads, damaged as a scenario says."""
        if scenario is None:
            return self._whole_roads
        check_choice("scenario", scenario, self.scenarios)
        name = str(scenario)
        if name not in self._damaged:
            with at(f"[scenarios.{name}]"):
                roads = self._whole_roads.damaged(**self.scenarios[name].damage)
            self._damaged[name] = self.cache.share(f"roads in {name}", roads)
        return self._damaged[name]

    @cached_property
    def paths(self) -> Roads:
        """The ways on which people can walk."""
        paths: Roads = self.read("roads", network="walk")
        return paths

    @cached_property
    def elevation(self) -> Elevation | None:
        """The elevation model, if the study has one."""
        if not self.elevation_tiles:
            return None
        with at("[data] elevation:"):
            elevation = read_elevation(self.elevation_tiles, **self.elevation_options)
            extent = gpd.GeoDataFrame(geometry=[shapely.box(*elevation.bounds)], crs=WGS84)
            if self._bounded is not None:
                check_overlap(extent, self.region, "the elevation model", "the region")
        return self.cache.share("elevation", elevation)

    def landing_sites(self, helicopter: Helicopter) -> gpd.GeoDataFrame | None:
        """Give the landing sites as screened for one type, if the study has any."""
        if "landing_sites" not in self.inputs:
            return None
        # Screening depends on the length alone, and reads what may be a country's extract.
        if helicopter.length_m not in self._by_length:
            if has_head_start() and self._bounded is not None:
                self.backdrop()  # The maps need it later, and reading it now fills the wait.
            wait_for_head_start()
            self._by_length[helicopter.length_m] = self.screened[helicopter.name] = self.read(
                "landing_sites",
                region=self._bounded,
                elevation=self.elevation,
                helicopter=helicopter,
                margin_km=MARGINS_KM["landing site"],
            )
        return self._by_length[helicopter.length_m]

    @cached_property
    def hospitals(self) -> gpd.GeoDataFrame:
        """The hospitals."""
        self.require("hospitals")
        with at("[data] hospitals:"):
            return self.points(self.inputs["hospitals"], "hospital")

    @cached_property
    def districts(self) -> gpd.GeoDataFrame | None:
        """The districts, if the study has any."""
        return self.read("districts", region=self.region) if "districts" in self.inputs else None

    def _own_or_mapped(self, key: str) -> Input | None:
        """Give the study's own file for a key, or else its roads if they are OpenStreetMap's."""
        roads = self.inputs.get("roads")
        return self.inputs.get(key) or (roads if roads and roads.is_osm else None)

    @cached_property
    def places(self) -> gpd.GeoDataFrame | None:
        """Named towns and neighbourhoods, to call new sites after."""
        if (source := self._own_or_mapped("towns")) is None:
            return None
        if source.is_osm:
            return self.cached(read_towns, source.path, neighbourhoods=True)
        with at("[data] towns:"):
            towns = self.points(source).rename(columns=str.lower)
            if "name" not in towns:
                raise InputError('has no names. Point to them with columns = { name = "..." }.')
        return towns

    @cached_property
    def towns(self) -> gpd.GeoDataFrame | None:
        """The places that a map labels."""
        if self.places is None or "kind" not in self.places:
            return self.places
        return self.places[~self.places["kind"].isin(_TOO_SMALL_TO_LABEL)]

    @cached_property
    def water(self) -> gpd.GeoDataFrame | None:
        """The sea, lakes and rivers, where the data has them."""
        if (source := self._own_or_mapped("water")) is None:
            return None
        with at("[data] water:"):
            if source.is_osm:
                water = self.cached(read_water, source.path, region=self.region)
                return water if len(water) else None
            shapes = read_layer(source.path, **source.checked(read_layer)).geometry
            kinds = ["river" if "Line" in kind else "lake" for kind in shapes.geom_type]
            water = gpd.GeoDataFrame({"kind": kinds}, shapes.index, geometry=shapes)
            check_overlap(water, self.region, "the water", "the region")
        return self.cache.share("water", water)

    def points(self, source: Input, role: str = "station") -> gpd.GeoDataFrame:
        """Read a point layer, or the facilities in and near the region in an extract."""
        reader: Any = find_facilities if source.is_osm else read_points
        kind = "hospital" if role == "hospital" else "ambulance_station"
        options = {"kind": kind, "margin_km": MARGINS_KM[role]} if source.is_osm else {}
        options |= source.checked(reader, ["region"])
        key = repr((source.path, sorted(options.items())))
        if key not in self._points and source.is_osm:
            self._points[key] = self.cached(reader, source.path, region=self.region, **options)
            if role == "station":
                roads = self.roads() if "roads" in self.inputs else None
                self._points[key] = mapped_stations(self._points[key], self.region, roads)
        elif key not in self._points:
            self._points[key] = reader(source.path, region=self.region, **options)
        return self._points[key]

    def tables(self) -> dict[str, pd.DataFrame]:
        """Give the layers that are written beside the results, by file name."""
        tables: dict[str, pd.DataFrame] = {"cells": self.cells} if self.has_demand else {}
        for position, (helicopter, sites) in enumerate(self.screened.items()):
            tables[f"landing_sites_{helicopter}" if position else "landing_sites"] = sites
        return tables | ({"hospitals": self.hospitals} if "hospitals" in self.inputs else {})

    def backdrop(self, scenario: object = None, helicopter: Helicopter | None = None) -> Backdrop:
        """Give what a plan's map shows besides the plan."""
        return Backdrop(
            region=self.region,
            roads=self.roads(scenario) if "roads" in self.inputs else None,
            elevation=self.elevation,
            landing_sites=self.landing_sites(helicopter) if helicopter else None,
            hospitals=self.hospitals if "hospitals" in self.inputs else None,
            towns=self.towns,
            water=self.water,
            credits=self._credits(),
        )

    def _credits(self) -> tuple[str, ...]:
        """Cells lose the mark of simulated incidents, so the credits carry it to every map."""
        lines = tuple(self.study.credits) or self._file_credit()
        is_said = any("simulated" in line.lower() for line in lines)
        if "incidents" in self.inputs and not is_said and is_simulated(self.incidents):
            return *lines, "The incidents are simulated"
        return lines

    def _file_credit(self) -> tuple[str, ...]:
        """Where the study credits nobody, a map at least names the files behind it."""
        files = [self.inputs[key].path for key in ("population", "incidents") if key in self.inputs]
        return (f"Data: {listed(file.name for file in files)}",) if files else ()

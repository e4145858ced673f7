"""A study's vehicles, and the matrix for each."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any

import geopandas as gpd

from data_pipeline.errors import InputError, check_choice
from data_pipeline.helicopters import HELICOPTERS, Helicopter, get_helicopter
from data_pipeline.travel.backdrop import Backdrop
from data_pipeline.travel.drive.matrix import drive_times
from data_pipeline.travel.fly.matrix import flight_times
from data_pipeline.travel.times import TravelTimes
from data_pipeline.travel.walk.matrix import walk_times
from geotool.study.layers import Layers
from geotool.study.options import at, check_type, keywords, options_for

_ON_THE_GROUND: dict[str, Callable[..., TravelTimes]] = {
    "ambulance": drive_times,
    "walking": walk_times,
}
_FROM_THE_STUDY = ("helicopter", "landing_sites", "elevation", "to_hospital", "max_min")
# In a vehicle's table, ceiling_m is the flight's: the cloud base, say.
_HELICOPTER_KEYS = [key.name for key in fields(Helicopter) if key.name not in ("name", "ceiling_m")]


@dataclass(frozen=True)
class Vehicle:
    """`kind` is "ambulance", "walking" or "helicopter"; `options` go to its travel function."""

    name: str
    kind: str
    options: Mapping[str, Any] = field(default_factory=dict)
    helicopter: Helicopter | None = None
    on_paths: bool = False

    def settings(self) -> dict[str, Any]:
        """Give the numbers behind this vehicle's times, defaults included."""
        defaults = keywords(_ON_THE_GROUND.get(self.kind, flight_times)).values()
        numbers = {
            each.name: each.default for each in defaults if type(each.default) in (int, float)
        }
        flying = ("cruise_kmh", "startup_min", "takeoff_min", "landing_min", "range_km")
        of_type = {key: getattr(self.helicopter, key) for key in flying} if self.helicopter else {}
        return {**of_type, **numbers, **self.options}


def read_vehicles(tables: Mapping[str, Mapping[str, Any]]) -> dict[str, Vehicle]:
    """Give the built-in vehicles, and those that [vehicles.NAME] tables add or change."""
    vehicles = {}
    for name in dict.fromkeys([*_ON_THE_GROUND, *HELICOPTERS, *tables]):
        with at(f"[vehicles.{name}]"):
            vehicles[name] = _vehicle(name, tables.get(name, {}))
    return vehicles


def _vehicle(name: str, table: Mapping[str, Any]) -> Vehicle:
    types = [*_ON_THE_GROUND, "helicopter", *HELICOPTERS]
    usual = "helicopter" if "cruise_kmh" in table else "ambulance"
    kind = table.get("type", name if name in types else usual)
    check_choice("type", kind, types)
    for flag in "paths", "serves_impervious":
        check_type(flag, table.get(flag, False), bool)
    on_paths = table.get("paths", False)
    if kind in _ON_THE_GROUND:
        own_keys = ["type", "paths"] if kind == "walking" else ["type"]
        options = options_for(
            _ON_THE_GROUND[kind], table, own_keys=own_keys, supplied=_FROM_THE_STUDY
        )
        return Vehicle(name, kind, options, on_paths=on_paths)
    own_keys = ["type", "paths", *_HELICOPTER_KEYS]
    options = options_for(flight_times, table, own_keys=own_keys, supplied=_FROM_THE_STUDY)
    changes = {key: table[key] for key in _HELICOPTER_KEYS if key in table}
    if kind != "helicopter":
        helicopter = get_helicopter(kind).replace(name=name, **changes)
    elif "cruise_kmh" in changes:
        helicopter = Helicopter(name, **changes)
    else:
        raise InputError('needs cruise_kmh, or a type to start from, such as type = "H145".')
    return Vehicle(name, "helicopter", options, helicopter, on_paths)


@dataclass(frozen=True, eq=False)
class Travel:
    """Builds a study's matrices, or takes them from its cache."""

    layers: Layers
    client: Any

    def times(
        self,
        vehicle: Vehicle,
        scenario: str | None,
        origins: gpd.GeoDataFrame,
        destinations: gpd.GeoDataFrame,
        max_min: float | None,
    ) -> TravelTimes:
        """Give the matrix. A scenario slows only the roads, not walking or flying."""
        layers = self.layers
        options = {**vehicle.options, "max_min": max_min, "client": self.client}
        sites = layers.landing_sites(vehicle.helicopter) if vehicle.helicopter else None
        drives = vehicle.kind == "ambulance"

        def build() -> TravelTimes:
            if drives:
                return drive_times(layers.roads(scenario), origins, destinations, **options)
            options.update(
                elevation=layers.elevation, paths=layers.paths if vehicle.on_paths else None
            )
            if vehicle.helicopter is None:
                return walk_times(origins, destinations, **options)
            return flight_times(
                origins, destinations, helicopter=vehicle.helicopter, landing_sites=sites, **options
            )

        inputs = {
            "trip": [repr(vehicle), origins, destinations, max_min],
            "roads": layers.inputs["roads"] if drives or vehicle.on_paths else None,
            "damage": layers.scenarios[scenario].options if drives and scenario else None,
            "terrain": None
            if drives
            else [layers.elevation_tiles, layers.elevation_options, sites],
        }
        # The layers are at hand in every run, and need not be kept with the minutes.
        bare: dict[str, Any] = {"origins": None, "destinations": None, "backdrop": Backdrop()}
        return replace(
            layers.cache.get(layers.cache.name("times", inputs), lambda: replace(build(), **bare)),
            origins=origins,
            destinations=destinations,
            vehicle=vehicle.name,
            scenario=scenario,
            start_off_road_min=None,  # A study warns of that walk itself, and names its own keys.
            backdrop=layers.backdrop(scenario, vehicle.helicopter),
        )

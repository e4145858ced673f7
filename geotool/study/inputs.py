"""The files of [data] and [scenarios]: their paths and keys are checked before any is read."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from data_pipeline.demand.districts import read_districts
from data_pipeline.demand.population import count_population
from data_pipeline.demand.region import make_region
from data_pipeline.errors import InputError
from data_pipeline.landing.sites import find_landing_sites
from data_pipeline.read.raster.elevation import read_elevation
from data_pipeline.read.vector.incidents import read_incidents
from data_pipeline.read.vector.responses import read_responses
from data_pipeline.roads.sources import read_roads
from geotool.study.cache import Cache
from geotool.study.files import Files, Input
from geotool.study.options import at, options_for
from geotool.study.scenarios import read_scenario
from geotool.study.schema import StudyFile

Layer = TypeVar("Layer")

# The readers whose options a key of [data] takes.
READERS: dict[str, Any] = {
    "region": make_region,
    "roads": read_roads,
    "population": count_population,
    "incidents": read_incidents,
    "landing_sites": find_landing_sites,
    "districts": read_districts,
    "responses": read_responses,
}


class Inputs:
    """`data_files` are all that [data] names, on which any plan may depend."""

    def __init__(self, study: StudyFile, files: Files, cache: Cache) -> None:
        self.study, self.files, self.cache = study, files, cache
        self.inputs: dict[str, Input] = {}
        self.logs: list[Path] = []
        self.elevation_tiles: list[Path] = []
        self.elevation_options: dict[str, Any] = {}
        with files.noted() as self.data_files:
            for key, entry in study.data:
                if entry is not None:
                    with at(f"[data] {key}:"):
                        self._check(key, entry)
        self.scenarios = {
            name: read_scenario(name, table, files) for name, table in study.scenarios.items()
        }

    def _check(self, key: str, entry: Any) -> None:
        if key == "elevation":
            table = entry if isinstance(entry, dict) else {"path": entry}
            self.elevation_options = options_for(read_elevation, table, own_keys=["path"])
            self.elevation_tiles = self.files.find_all(table.get("path"))
            return
        if key == "responses":
            self.logs, self.inputs[key] = self.files.inputs(entry)
        else:
            self.inputs[key] = self.files.input(entry)
        if key in READERS:
            self.options(key)

    def options(self, key: str) -> dict[str, Any]:
        """Give the options that a key of [data] has for its reader."""
        options = self.inputs[key].checked(READERS[key], ["region", "elevation", "network"])
        if "obstacles" in options:
            options["obstacles"] = self.files.find(options["obstacles"])
        return options

    def missing(self, key: str) -> InputError:
        """Give the error for a plan that needs a layer which the study does not give."""
        return InputError(f'needs {key}. Add {key} = "..." under [data].')

    def require(self, key: str) -> None:
        """Refuse a plan that needs a layer which the study does not give."""
        if key not in self.inputs:
            raise self.missing(key)

    def read(self, key: str, **supplied: Any) -> Any:
        """Call a key's reader. Roads and OpenStreetMap files are slow to read, and so are kept."""
        self.require(key)
        source = self.inputs[key]
        with at(f"[data] {key}:"):
            options = supplied | self.options(key)
            if source.is_osm or key == "roads":
                return self.cached(READERS[key], source.path, **options)
            return READERS[key](self.logs if key == "responses" else source.path, **options)

    def cached(self, reader: Callable[..., Layer], path: Path, **options: Any) -> Layer:
        """Read a file, or take what an earlier run read from it."""
        inputs = dict(options)
        if "elevation" in options:
            inputs["elevation"] = self.elevation_tiles, self.elevation_options
        name = self.cache.name("layer", [reader.__name__, path, inputs])
        return self.cache.get(name, lambda: reader(path, **options))

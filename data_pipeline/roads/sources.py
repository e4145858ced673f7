"""Roads from a file, a graph, a layer or a download."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd
import pyogrio
import shapely

from data_pipeline.errors import InputError, check_number, warn
from data_pipeline.read.files import existing_file, local_path
from data_pipeline.read.osm.extract import is_osm_file
from data_pipeline.read.osm.ways import read_highways
from data_pipeline.read.readings import note
from data_pipeline.read.vector.layers import LayerSource, read_layer
from data_pipeline.roads.build import build_roads
from data_pipeline.roads.directions import Direction
from data_pipeline.roads.download import download_highways
from data_pipeline.roads.from_graph import read_graphml, ways_of_graph
from data_pipeline.roads.from_lines import only_lines, ways_of_lines
from data_pipeline.roads.groups import components
from data_pipeline.roads.network import Roads
from data_pipeline.roads.overture import is_overture, ways_of_overture
from data_pipeline.roads.rules import TAGS, Network, Rules
from data_pipeline.roads.tags import Columns, columns_used

# Roads, a path, a line layer or a NetworkX graph, which ships no types.
RoadSource: TypeAlias = Roads | LayerSource | Any

OSM_CREDIT = "© OpenStreetMap contributors"
_OVERTURE_CREDIT = f"{OSM_CREDIT}, Overture Maps Foundation"
LARGEST_SPEED_FACTOR = 10.0


def read_roads(
    source: RoadSource,
    *,
    network: Network = "drive",
    speeds_kmh: Mapping[str, float] | None = None,
    speed_factor: float = 1.0,
    speed_column: str | None = None,
    speed_units: Literal["kmh", "mph"] = "kmh",
    class_column: str | None = None,
    direction_column: str | None = None,
    layer: str | None = None,
    crs: object = None,
    direction_codes: Mapping[Any, Direction] | None = None,
    zero_speed: Literal["closed", "unknown"] | None = None,
    ferry_wait_min: float | None = None,
    month: int | None = None,
    close_seasonal: bool = False,
    unpaved_kmh: float | None = None,
) -> Roads:
    """Read roads from OpenStreetMap (PBF or XML), Overture, an OSMnx graph or any line layer.

    A road's speed is its speed limit, or else that of its class. Ambulances use service roads,
    private roads and whatever is open to emergency vehicles, and keep to one-way rules. They
    open gates, and stop at fixed barriers.

    Args:
        source: A file, a graph, a layer, or roads that were read before.
        network: "drive", or "walk" for all that may be walked, in both directions, at 4 km/h.
        speeds_kmh: Speeds by class for roads without a limit. Naming a class that is not
            normally driven, as in `{"track": 15}`, admits it.
        speed_factor: Multiplies every driving speed, as `calibrate` advises. It is no damage.
        speed_column: A layer's or graph's own speeds.
        speed_units: Their unit, "kmh" or "mph".
        class_column: Its road classes: OpenStreetMap's, TIGER's, or those of `speeds_kmh`.
        direction_column: FT, yes or 1 is one-way as drawn; TF or -1 against that; B, no, 0 or
            a blank is both ways.
        layer: The layer within a file that holds several.
        crs: The CRS, if the source names none.
        direction_codes: The meaning of other codes, as in `{"X": "closed"}`: "forward" (one-way as
            drawn), "backward", "both" or "closed".
        zero_speed: Whether a speed of 0 in a layer means "closed" or "unknown". If this is not
            said, it is taken as unknown, with a warning.
        ferry_wait_min: Admits car ferries and shuttle trains, with this wait at each boarding.
        month: From 1 to 12. Closes the roads that are tagged as closed in any part of it.
        close_seasonal: Closes every road that is tagged as closed in some part of the year.
        unpaved_kmh: The top speed on unpaved roads.

    Returns:
        The road network.
    """
    speeds_kmh = {} if speeds_kmh is None else speeds_kmh
    rules = Rules(network, speeds_kmh, ferry_wait_min, month, close_seasonal, unpaved_kmh)
    columns = Columns(
        speed_column, speed_units, class_column, direction_column, direction_codes, zero_speed
    )
    speed_factor = check_number(
        "speed_factor", speed_factor, positive=True, at_most=LARGEST_SPEED_FACTOR
    )
    if isinstance(source, Roads):
        if rules != Rules(network) or columns != Columns():
            raise InputError("These roads have been read already. Pass their file or layer.")
        return _scaled(source, speed_factor)
    roads = _read(source, rules, columns, layer, crs)
    if isinstance(source, str | PathLike) and network == "drive":
        note(
            local_path(source),
            roads=f"{roads.length_km:,.0f} km, speed guessed on {roads.guessed_share:.0%}",
            ferries="left out" if ferry_wait_min is None else f"wait of {ferry_wait_min:g} min",
        )
    if speed_factor != 1 and network == "drive":
        return _scaled(roads, speed_factor)
    _warn_if_guessed(roads)
    return roads


def download_roads(
    place: str | LayerSource | shapely.Geometry,
    *,
    margin_m: float = 1000,
    network: Network = "drive",
    speeds_kmh: Mapping[str, float] | None = None,
    ferry_wait_min: float | None = None,
    month: int | None = None,
    close_seasonal: bool = False,
    unpaved_kmh: float | None = None,
) -> Roads:
    """Download roads from OpenStreetMap through OSMnx, whose own settings name the servers.

    Args:
        place: A name such as "Iquique, Chile", a polygon layer, or a polygon in degrees.
        margin_m: Roads this near to it come too, since quick routes leave a region.
        network: As in `read_roads`.
        speeds_kmh: As in `read_roads`.
        ferry_wait_min: As in `read_roads`.
        month: As in `read_roads`.
        close_seasonal: As in `read_roads`.
        unpaved_kmh: As in `read_roads`.

    Returns:
        The road network.
    """
    # A bad option is refused before the wait.
    rules = Rules(network, speeds_kmh or {}, ferry_wait_min, month, close_seasonal, unpaved_kmh)
    lines, barriers = download_highways(place, check_number("margin_m", margin_m), rules)
    ways, rules = ways_of_lines(lines, Columns(), rules, barriers)
    roads = build_roads(ways, rules, source_name="The download", credit=OSM_CREDIT)
    _warn_if_guessed(roads)
    return roads


def _scaled(roads: Roads, factor: float) -> Roads:
    if factor == 1:
        return roads  # This keeps what has been worked out for them.
    factors = np.where(roads.layout.on_ferry, 1, factor)[:, None]
    return replace(
        roads, minutes=roads.minutes / factors, normal_minutes=roads.normal_minutes / factors
    )


def _read(source: Any, rules: Rules, columns: Columns, layer: str | None, crs: object) -> Roads:
    name = "The road layer"
    if not isinstance(source, pd.DataFrame | pd.Series) and not hasattr(source, "is_directed"):
        path = local_path(source)
        name = str(path)
        if is_osm_file(path):
            if columns != Columns():
                raise InputError(f"{path} has tags, not columns. Set its speeds with speeds_kmh.")
            ways = read_highways(
                existing_file(path), frozenset(TAGS), rules.classes, rules.routes, rules.may_use
            )
            return build_roads(ways, rules, source_name=name, credit=OSM_CREDIT)
        if path.suffix.lower() == ".graphml":
            source = read_graphml(existing_file(path))
        elif layer is None and path.suffix.lower() == ".gpkg":
            layer = _only_line_layer(existing_file(path))
    if hasattr(source, "is_directed"):
        ways, rules = ways_of_graph(source, columns, rules, crs)
        credit = OSM_CREDIT if "OSMnx" in str(source.graph.get("created_with")) else ""
        return build_roads(ways, rules, source_name="The graph", credit=credit)
    lines = only_lines(read_layer(source, layer=layer, crs=crs))
    if is_overture(lines):
        ways, rules = ways_of_overture(lines, columns, rules)
        return build_roads(ways, rules, source_name=name, credit=_OVERTURE_CREDIT)
    ways, rules = ways_of_lines(lines, columns, rules)
    if isinstance(source, str | PathLike):
        note(name, **columns_used(lines, columns))
    roads = build_roads(ways, rules, source_name=name)
    _warn_if_apart(roads)
    return roads


def _warn_if_apart(roads: Roads) -> None:
    layout = roads.layout
    piece = components(len(layout.lonlat), layout.ends)[layout.ends[:, 0]]
    length_m = np.bincount(piece, layout.length_m)
    if length_m.max() < length_m.sum() / 3:
        warn(
            f"The roads fall into {len(length_m):,} parts that do not meet; the largest has "
            f"{length_m.max() / length_m.sum():.0%} of the length. Lines meet only at shared "
            "vertices: add one at each junction, for example with Snap Geometries in QGIS."
        )


def _warn_if_guessed(roads: Roads) -> None:
    if roads.guessed_share > 0.5:
        warn(
            f"{roads.guessed_share:.0%} of the road length has no speed limit, so its speed is "
            "guessed from its class. A model fitted to a log of responses (gt.fit_response) allows "
            "for that. With no log, set speeds_kmh or speed_factor."
        )


def _only_line_layer(path: Path) -> str | None:
    """Name the layer of lines, if there is just one: OSMnx saves its edges beside its nodes."""
    with suppress(pyogrio.errors.DataSourceError):  # `read_layer` explains a damaged file.
        names = [name for name, shape in pyogrio.list_layers(path) if "LineString" in str(shape)]
        if len(names) == 1:
            return str(names[0])
    return None

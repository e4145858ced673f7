"""Roads and relief, which tell a reader where things are without a tile server."""

from functools import lru_cache
from typing import Any
from weakref import WeakKeyDictionary

import geopandas as gpd
import numpy as np
import pyproj
import shapely
from numpy.typing import NDArray
from scipy import ndimage

from data_pipeline.arrays import Floats, Ints
from data_pipeline.compiled import on_every_core
from data_pipeline.geodesy import shapes_of
from data_pipeline.read.raster.elevation import Elevation
from data_pipeline.roads.network import Roads
from geotool.export.content.frame import Frame

_MAIN_CLASSES = ("motorway", "trunk", "primary", "secondary")
# More minor roads than this would be a grey smear, and a slow one.
_MOST_MINOR_ROADS = 60_000
_RELIEF_PIXELS = 720
_MESH_STEP, _STRIP_ROWS = 8, 64
_DEEPEST_SHADE = 0.29
_SHADOW_RGB = (40, 48, 60)

# A study draws the same surroundings for each plan, for the report and for QGIS.
_roads: WeakKeyDictionary[Roads, dict[Frame, dict[str, gpd.GeoDataFrame]]] = WeakKeyDictionary()
_reliefs: WeakKeyDictionary[Elevation, dict[Frame, NDArray[np.uint8]]] = WeakKeyDictionary()


def road_layers(roads: Roads | None, frame: Frame) -> dict[str, gpd.GeoDataFrame]:
    """Give `roads`, a feature for the main and one for the minor ones, and any `closed_roads`."""
    if roads is None:
        return {}
    known = _roads.setdefault(roads, {})
    if frame not in known:
        known.clear()
        known[frame] = _gather_roads(roads.to_frame(), frame)
    return known[frame]


def _gather_roads(edges: gpd.GeoDataFrame, frame: Frame) -> dict[str, gpd.GeoDataFrame]:
    lines = frame.project(edges)
    west, south, east, north = shapely.bounds(lines).T
    reach = max(frame.width_m, frame.height_m) / 2
    near = (east > frame.west - reach) & (west < frame.east + reach)
    near &= (north > frame.south - reach) & (south < frame.north + reach)
    highway = edges["highway"].astype(str)
    main = highway.str.startswith(_MAIN_CLASSES).to_numpy(bool)
    minor = near & ~main & ~highway.isin(("ferry", "shuttle_train")).to_numpy(bool)
    for lesser in ("service", "track", "living_street"), ("residential", "unclassified"):
        if minor.sum() > _MOST_MINOR_ROADS:
            minor &= ~highway.isin(lesser).to_numpy(bool)

    def gathered(rows: NDArray[np.bool_]) -> Any:
        simple = shapely.simplify(lines[rows], reach / 8000, preserve_topology=False)
        return shapely.multilinestrings(shapely.get_parts(simple))

    kinds = {kind: rows for kind, rows in ((False, minor), (True, near & main)) if rows.any()}
    layers = {}
    if kinds:
        shapes = [gathered(rows) for rows in kinds.values()]
        layers["roads"] = gpd.GeoDataFrame({"main": list(kinds)}, geometry=shapes, crs=frame.crs)
    closed = near & edges["closed"].to_numpy(bool)
    if closed.any():
        layers["closed_roads"] = gpd.GeoDataFrame(geometry=[gathered(closed)], crs=frame.crs)
    return layers


def water_layers(water: gpd.GeoDataFrame | None, frame: Frame) -> dict[str, gpd.GeoDataFrame]:
    """Give `water` and `rivers`, a feature each, without what is too small to see."""
    if water is None or water.empty:
        return {}
    return _gather_water(tuple(shapes_of(water)), water.crs, frame)


@lru_cache(maxsize=2)  # By its shapes, since each plan has its own copy of the layer.
def _gather_water(
    water: tuple[shapely.Geometry, ...], crs: pyproj.CRS, frame: Frame
) -> dict[str, gpd.GeoDataFrame]:
    span_m = max(frame.width_m, frame.height_m)
    projected = np.asarray(gpd.GeoSeries(list(water), crs=crs).to_crs(frame.crs).array)
    shapes = shapely.clip_by_rect(projected, *np.add(frame.bounds, span_m * np.repeat([-1, 1], 2)))
    parts = shapely.get_parts(shapely.simplify(shapes, span_m / 4000))
    kinds = shapely.get_dimensions(parts)
    areas, lines = (
        parts[(kinds == 2) & (shapely.area(parts) > (span_m / 600) ** 2)],
        parts[kinds == 1],
    )
    found = {"water": (shapely.multipolygons, areas), "rivers": (shapely.multilinestrings, lines)}
    return {
        name: gpd.GeoDataFrame(geometry=[gather(each)], crs=frame.crs)  # type: ignore[operator]
        for name, (gather, each) in found.items()
        if len(each)
    }


def relief(elevation: Elevation, frame: Frame) -> NDArray[np.uint8]:
    """Shade the slopes that face away from a sun in the north-west: 0 is clear, 255 black."""
    known = _reliefs.setdefault(elevation, {})
    if frame not in known:
        known[frame] = _shaded(elevation, frame)
    return known[frame]


def _shaded(elevation: Elevation, frame: Frame) -> NDArray[np.uint8]:
    pixel_m = max(frame.width_m, frame.height_m) / _RELIEF_PIXELS
    columns, rows = (max(2, round(span / pixel_m)) for span in (frame.width_m, frame.height_m))
    x = np.linspace(frame.west + pixel_m / 2, frame.east - pixel_m / 2, 2 + columns // _MESH_STEP)
    y = np.linspace(frame.north - pixel_m / 2, frame.south + pixel_m / 2, 2 + rows // _MESH_STEP)
    # A projection is smooth, so a coarse mesh of it can be filled in.
    lon, lat = np.moveaxis(frame.to_degrees(np.stack(np.meshgrid(x, y), axis=-1)), -1, 0)
    lon = lon[0, 0] + (lon - lon[0, 0] + 180) % 360 - 180
    zoom = (rows / len(y), columns / len(x))
    lon, lat = on_every_core(
        lambda mesh: ndimage.zoom(mesh, zoom, order=1, mode="nearest"), (lon, lat)
    )

    def heights_of(strip: Ints) -> Floats:
        return elevation.at(np.stack([(lon[strip] + 180) % 360 - 180, lat[strip]], axis=-1))

    strips = np.split(np.arange(rows), range(_STRIP_ROWS, rows, _STRIP_ROWS))
    heights = np.concatenate(on_every_core(heights_of, strips))
    down, across = np.gradient(heights, pixel_m)
    # Coarse pixels flatten slopes, so small-scale maps are exaggerated.
    steepen = max(1.0, (pixel_m / 60) ** 0.4)
    down, across = down * steepen, across * steepen
    light = (0.707 + 0.5 * (across + down)) / np.sqrt(1 + across**2 + down**2)
    shade = np.nan_to_num(np.clip((0.74 - light) / 0.74, 0, 1))
    steep = np.nan_to_num(np.minimum(np.hypot(across, down), 1))
    return np.asarray(255 * _DEEPEST_SHADE * (0.8 * shade + 0.2 * steep), dtype=np.uint8)


def shadow_image(shade: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """Turn relief into a see-through picture to lay over the land."""
    image = np.empty((*shade.shape, 4), dtype=np.uint8)
    image[..., :3], image[..., 3] = _SHADOW_RGB, shade
    return image

"""Helicopter landing sites: finding them, screening them, and picking the usable ones."""

import os
from collections.abc import Callable
from itertools import chain
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely

from data_pipeline.arrays import Floats
from data_pipeline.compiled import on_every_core
from data_pipeline.errors import check_number, listed, warn
from data_pipeline.geodesy import WGS84, as_points, metric_crs, positions, repaired, transformer
from data_pipeline.helicopters import Helicopter, get_helicopter
from data_pipeline.landing import tags
from data_pipeline.landing.screening import Assessment, Screen
from data_pipeline.progress import progress
from data_pipeline.read.files import existing_file, local_path
from data_pipeline.read.osm.extract import is_osm_file
from data_pipeline.read.osm.features import read_features, region_outline
from data_pipeline.read.places import check_overlap
from data_pipeline.read.raster.elevation import (
    Elevation,
    ElevationSource,
    check_tiles_near,
    read_elevation,
    report_gaps,
)
from data_pipeline.read.tables.flags import read_flags
from data_pipeline.read.tables.names import with_standard_names
from data_pipeline.read.vector.layers import LayerSource, read_layer

_COLUMNS = [
    "name", "kind", "usable", "night", "reason", "declared", "clear_m", "slope_deg", "height_m"
]  # fmt: skip
_BATCH = 100  # Areas that one thread screens together.


def find_landing_sites(
    source: LayerSource,
    *,
    elevation: ElevationSource | None = None,
    helicopter: str | Helicopter = "H145",
    region: LayerSource | None = None,
    max_slope_deg: float = 7,
    obstacles: LayerSource | None = None,
    margin_km: float = 0,
) -> gpd.GeoDataFrame:
    """Find where a helicopter may land, in an OpenStreetMap file or a layer of your own.

    Helipads, heliports, aerodromes, emergency landing sites and your own points are declared, and
    trusted. Pitches, stadiums, open ground and your own polygons are screened. They need a circle
    of twice the helicopter's length D that is clear of obstacles, 4D × 2D at night (UK CAA, AMC1
    SPA.HEMS.125(b)(4)). These are candidates to survey, not approved sites.

    Args:
        source: An OpenStreetMap file, or a layer of points and polygons.
        elevation: An elevation model, without which slope is not checked.
        helicopter: The type, whose length sets the room needed.
        region: Sites outside it are left out.
        max_slope_deg: The steepest ground that will do.
        obstacles: A further OpenStreetMap file or layer to keep clear of.
        margin_km: Sites this near to the region are kept too, and declared ones beyond are named.

    Returns:
        A point for each site at its best spot, with `name`, `kind`, `usable`, `night`, the `reason`
        for a rejection, `declared`, `clear_m` (the clear diameter), `slope_deg` and `height_m`.
    """
    length_m = get_helicopter(helicopter).length_m
    max_slope_deg = check_number("max_slope_deg", max_slope_deg, at_most=90)
    heights = None if elevation is None else read_elevation(elevation)
    sites, in_the_way = read_outlines(source)
    outline = None
    if region is not None:
        outline = region_outline(region, sites, "the landing sites", margin_km)
        near = sites.to_crs(WGS84).intersects(outline)
        if margin_km and len(far := sites[~near & sites["declared"]]):
            warn(
                f"These declared landing sites lie more than {margin_km:g} km from the region, and "
                f"are left out: {listed(far.index)}. A larger margin_km keeps them.",
                rows=as_points(far),
                name="landing_sites_left_out",
            )
        sites = sites[near]
    crs = metric_crs(positions(sites)) if len(sites) else pyproj.CRS(3857)
    in_the_way = in_the_way.to_crs(crs)
    if obstacles is not None:
        in_the_way = pd.concat([in_the_way, _read_obstacles(obstacles, sites).to_crs(crs)])
    in_the_way.geometry = _valid(in_the_way).to_numpy()
    slope_deg = _slope_function(heights, crs, length_m)
    sites = _screen(sites.to_crs(crs), Screen(length_m, in_the_way, slope_deg, max_slope_deg))
    sites["slope_deg"] = slope_deg(shapely.get_coordinates(sites.geometry)).round(1)
    sites = sites.to_crs(WGS84)
    if outline is not None:
        sites = sites[sites.intersects(outline)]
    lonlat = shapely.get_coordinates(sites.geometry)
    sites["height_m"] = np.nan if heights is None else heights.at(lonlat).round()
    if heights is not None:
        check_tiles_near(heights, lonlat, "landing sites")
        report_gaps(heights, lonlat, sites.index, "landing sites", "Their slope is not checked.")
    if not sites["usable"].any():
        warn(_none_usable(sites))
    return sites[list(dict.fromkeys([*_COLUMNS, *sites.columns]))]


def usable_sites(landing_sites: LayerSource, *, night: bool = False) -> gpd.GeoDataFrame:
    """Give the usable sites as points, or those usable at `night`. There may be none.

    A layer without the column `usable` or `night` is taken at its word: all its sites are. An
    OpenStreetMap file is screened with the defaults of `find_landing_sites`.
    """
    sites = read_sites(landing_sites)
    wanted = read_flags(sites, "usable", default=True)
    return as_points(sites[wanted & read_flags(sites, "night", default=True) if night else wanted])


def read_sites(
    landing_sites: LayerSource,
    *,
    helicopter: str | Helicopter = "H145",
    elevation: Elevation | None = None,
) -> gpd.GeoDataFrame:
    """Open what was given as `landing_sites=`. Only an OpenStreetMap file is screened."""
    if isinstance(landing_sites, gpd.GeoDataFrame) and landing_sites.empty:
        return landing_sites.copy()
    if _is_osm(landing_sites):
        return find_landing_sites(landing_sites, helicopter=helicopter, elevation=elevation)
    return read_layer(landing_sites)


def read_outlines(source: LayerSource) -> tuple[gpd.GeoDataFrame, gpd.GeoDataFrame]:
    """Give the sites as they are drawn, before screening, and the obstacles with their `kind`."""
    return _read_osm(source) if _is_osm(source) else _read_own(source)


def _is_osm(source: LayerSource) -> bool:
    return isinstance(source, str | os.PathLike) and is_osm_file(local_path(source))


def _read_osm(source: Any) -> tuple[gpd.GeoDataFrame, gpd.GeoDataFrame]:
    features: Any = read_features(
        existing_file(source),
        tags.classify,
        keys=tags.KEYS,
        columns=["name", "lit"],
        linear=tags.ONLY_LINES,
    )
    roles = pd.DataFrame([kind.split(":") for kind in features["kind"]], features.index, tags.ROLES)
    roles = roles.astype(object).mask(roles == "", None)
    sites = features.assign(kind=roles["site"], reason=roles["fault"])[roles["site"].notna()]
    sites["declared"] = sites["kind"].isin(tags.DECLARED_KINDS)
    sites["night"] = ~(sites["declared"] & (sites.pop("lit") == "no"))
    # A wooded park is also in the way of the sites within it. A fence only runs round its area.
    areas = features.assign(kind=roles["area"])[roles["area"].notna()]
    lines = features.assign(kind=roles["line"])[roles["line"].notna()]
    lines = lines.set_geometry(
        lines.boundary.where(lines.geom_type.str.endswith("Polygon"), lines.geometry)
    )
    return sites, pd.concat([areas, lines])[["kind", "geometry"]]


def _read_own(source: LayerSource) -> tuple[gpd.GeoDataFrame, gpd.GeoDataFrame]:
    sites: Any = with_standard_names(read_layer(source), _COLUMNS, {})
    declared = shapely.get_dimensions(sites.geometry.array) == 0
    reason = sites.get("reason", pd.Series(None, sites.index)).astype(object)
    reason = reason.where(reason.notna() & (reason != ""), "marked as not usable")
    sites = sites.assign(
        name=sites.get("name"),
        kind=sites.get("kind", np.where(declared, "landing_site", "field")),
        reason=reason.mask(read_flags(sites, "usable", default=True)),
        night=read_flags(sites, "night", default=True),
        declared=declared,
    )
    return sites, gpd.GeoDataFrame({"kind": []}, geometry=[], crs=WGS84)


def _read_obstacles(source: LayerSource, sites: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    if _is_osm(source):
        obstacles = _read_osm(source)[1]
    else:
        layer = read_layer(source)
        kind = layer.get("kind", pd.Series("obstacle", layer.index))
        kinds = kind.astype(object).where(kind.isin(tags.MARGIN_M), "obstacle").to_numpy()
        obstacles = gpd.GeoDataFrame({"kind": kinds}, geometry=layer.geometry.array)
    if len(obstacles) and len(sites):
        check_overlap(obstacles, sites, "the obstacles", "the landing sites")
    return obstacles


def _slope_function(
    elevation: Elevation | None, crs: pyproj.CRS, length_m: float
) -> Callable[[Floats], Floats]:
    """Make the function that measures slope across the clear circle, or across a wider pixel."""
    if elevation is None:
        return lambda spots: np.full(len(spots), np.nan)
    reach_m = max(length_m, elevation.pixel_m / 2)
    around = reach_m * np.array([[0, 0], [1, 0], [-1, 0], [0, 1], [0, -1]])

    def slope_deg(spots: Floats) -> Floats:
        x, y = (spots[:, None] + around).T
        middle, east, west, north, south = elevation.at(
            np.stack(transformer(crs).transform(x, y), -1)
        )
        # The steeper half counts, so that a ridge or a gully does not pass for level.
        rise_x = np.fmax(abs(east - middle), abs(middle - west))
        rise_y = np.fmax(abs(north - middle), abs(middle - south))
        return np.asarray(np.degrees(np.arctan(np.hypot(rise_x, rise_y) / reach_m)))

    return slope_deg


def _screen(sites: gpd.GeoDataFrame, screen: Screen) -> gpd.GeoDataFrame:
    """Reduce each site to its best spot, and assess that."""

    def assess(areas: Any) -> list[Assessment]:
        found = screen.assess(areas)
        advance(len(areas))
        return found

    def unscreened(shape: Any, declared: bool, reason: Any) -> Assessment:
        fault = (None if declared else "no outline") if pd.isna(reason) else reason
        inside = shape.centroid if shape.intersects(shape.centroid) else None
        return Assessment(inside or shape.point_on_surface(), np.nan, fault, night=fault is None)

    shapes, declared = _valid(sites).to_numpy(), sites["declared"].to_numpy(bool)
    in_doubt = sites["reason"].isna().to_numpy() & ~declared & (shapely.area(shapes) > 0)
    areas = shapes[in_doubt]
    batches = [areas[start : start + _BATCH] for start in range(0, len(areas), _BATCH)]
    with progress("Screening landing sites", len(areas)) as advance:
        screened = chain.from_iterable(on_every_core(assess, batches))
    results = [
        next(screened) if is_screened else unscreened(*site)
        for is_screened, *site in zip(in_doubt, shapes, declared, sites["reason"], strict=True)
    ]
    return sites.assign(
        geometry=gpd.GeoSeries([each.spot for each in results], crs=sites.crs).array,
        usable=np.array([each.reason is None for each in results], dtype=bool),
        night=sites["night"].to_numpy(bool) & np.array([each.night for each in results], bool),
        reason=np.array([each.reason for each in results], dtype=object),
        clear_m=np.round([each.clear_m for each in results], 1),
    )


def _valid(layer: gpd.GeoDataFrame) -> gpd.GeoSeries:
    """Repair the shapes that a change of CRS has broken, and keep only the areas of mixed ones."""
    shapes = np.array(layer.geometry.array)
    broken = ~shapely.is_valid(shapes)
    shapes[broken] = repaired(shapes[broken])
    is_collection = shapely.get_type_id(shapes) == shapely.GeometryType.GEOMETRYCOLLECTION
    mixed = is_collection & (shapely.area(shapes) > 0)
    shapes[mixed] = shapely.buffer(shapes[mixed], 0)
    return gpd.GeoSeries(shapes, index=layer.index, crs=layer.crs)


def _none_usable(sites: gpd.GeoDataFrame) -> str:
    if sites.empty:
        return (
            "No helipad, pitch or open ground was found. Use an extract with all its tags, or a "
            "layer of your own."
        )
    reasons = listed(f"{count} {why}" for why, count in sites["reason"].value_counts().items())
    return f"None of the {len(sites):,} landing sites is usable ({reasons}). Add declared pads."

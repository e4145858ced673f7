"""The places where a plan may put a base: generated ones, and the user's own."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd

from data_pipeline.demand.grid import make_grid
from data_pipeline.errors import InputError, check_number, listed, suggest, warn
from data_pipeline.geodesy import WGS84, as_points, great_circle_km, metric_crs, positions
from data_pipeline.helicopters import Helicopter
from data_pipeline.landing.sites import usable_sites
from geotool.study.layers import Layers
from geotool.study.options import at

_SAME_PLACE_KM = 0.001
_NEARBY_M = 5000


@dataclass(frozen=True, eq=False)
class Candidates:
    """The candidate points, the ids of those that exist today, and whether we made the rest."""

    points: gpd.GeoDataFrame
    existing: list[Hashable]
    generated: bool


def read_candidates(
    layers: Layers, entry: object, existing: object, helicopter: Helicopter, *, night: bool = False
) -> Candidates:
    """Read a plan's `candidates`, and join its `existing` points to them."""
    with at("candidates:"):
        points, prefix = _points(layers, entry, helicopter, night)
        if points.empty:
            raise InputError("there are none in the region. Use a smaller spacing, or other sites.")
    if prefix:
        # Today's stations may be numbered too.
        points = _named(points, layers.towns, "Site" if existing is None else "New site")
    if existing is None:
        return Candidates(points, [], bool(prefix))
    with at("existing:"):
        today = as_points(layers.points(layers.files.input(existing))).to_crs(WGS84)
    _report_repeats(today)
    # A station that is in both files is one site, with the columns of both.
    apart_km = great_circle_km(positions(points)[:, None], positions(today)[None])
    twins = _with_name(points).iloc[apart_km.argmin(axis=0)].set_axis(today.index)
    twins = twins.drop(columns="geometry")[apart_km.min(axis=0) <= _SAME_PLACE_KM]
    today = _with_name(today)
    today = today.join(twins.drop(columns=today.columns, errors="ignore"))
    points = points[apart_km.min(axis=1) > _SAME_PLACE_KM]
    today_ids, new_ids = today.index.astype(str), points.index.astype(str)
    if prefix or new_ids.isin(today_ids).any():
        new_ids = f"{prefix or 'new'}-" + new_ids
    parts = [today.set_axis(today_ids), _with_name(points).set_axis(new_ids)]
    return Candidates(pd.concat(parts).rename_axis("id"), today_ids.tolist(), bool(prefix))


def _report_repeats(today: gpd.GeoDataFrame) -> None:
    """A plan would "close" such a station at no loss, and open another."""
    repeats = today.geometry.to_wkb().duplicated()
    if repeats.any():
        warn(
            "These existing sites stand at the very place of an earlier one: "
            f"{listed(today.index[repeats])}. Each counts as a base, and moving it loses nothing. "
            "Remove those that are the same station.",
            rows=today[repeats],
            name="existing_repeated",
        )


def _points(
    layers: Layers, entry: object, helicopter: Helicopter, night: bool
) -> tuple[gpd.GeoDataFrame, str]:
    """Give the points in WGS84, and the prefix that tells generated ids from the user's."""
    if entry == "cells":
        return _inside(layers.cells, layers.region), "cell"
    if entry == "landing_sites":
        layers.require("landing_sites")
        return usable_sites(layers.landing_sites(helicopter), night=night).to_crs(WGS84), "pad"
    if isinstance(entry, dict) and "path" not in entry:
        if list(entry) != ["spacing_m"]:
            raise InputError(f"takes {{ spacing_m = ... }} or {{ path = ... }}, not {entry}.")
        spacing_m = check_number("spacing_m", entry["spacing_m"], positive=True)
        return _inside(make_grid(layers.region, size_m=spacing_m), layers.region), "site"
    if isinstance(entry, str) and "." not in entry:
        raise InputError(f"{entry!r} is no file. {suggest(entry, ['cells', 'landing_sites'])}")
    return as_points(layers.points(layers.files.input(entry))).to_crs(WGS84), ""


def _inside(cells: gpd.GeoDataFrame, region: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """A cell on the border may stand abroad or at sea, where no base is to be proposed."""
    points = as_points(cells)[["geometry"]]
    _, inside = points.sindex.query(region.geometry.to_crs(points.crs), predicate="intersects")
    return points.iloc[np.unique(inside)].to_crs(WGS84)


def _named(points: gpd.GeoDataFrame, towns: gpd.GeoDataFrame | None, word: str) -> gpd.GeoDataFrame:
    """Call each unnamed site after the town nearby, which tells a planner more than a number."""
    names = pd.Series(f"{word} " + points.index.astype(str), points.index)
    if towns is not None and len(towns):
        crs = metric_crs(positions(points))
        near, town = towns.to_crs(crs).sindex.nearest(
            points.geometry.to_crs(crs), return_all=False, max_distance=_NEARBY_M
        )
        names.iloc[near] = ("Near " + towns["name"].astype(str)).to_numpy()[town]
    own = points.get("name")
    return points.assign(name=names if own is None else own.where(own.fillna("") != "", names))


def _with_name(points: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    return points.rename(columns=lambda column: "name" if str(column).lower() == "name" else column)

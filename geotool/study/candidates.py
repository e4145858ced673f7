"""A plan's `candidates` and `existing` keys, as the arguments of `make_candidates`."""

from collections.abc import Hashable
from dataclasses import dataclass

import geopandas as gpd

from data_pipeline.candidates import make_candidates
from data_pipeline.demand.grid import make_grid
from data_pipeline.errors import InputError, check_number, suggest
from data_pipeline.geodesy import as_points
from data_pipeline.helicopters import Helicopter
from data_pipeline.landing.sites import usable_sites
from geotool.study.layers import Layers
from geotool.study.neighbourhoods import named_places
from geotool.study.options import at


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
    with at("existing:"):
        stations = None if existing is None else layers.points(layers.files.input(existing))
    with at("candidates:"):
        sites, prefix = _sites(layers, entry, helicopter, night)
        # A cell or a landing site may stand abroad or at sea, where no base is to be proposed.
        region = layers.region if prefix else None
        points = make_candidates(
            sites,
            existing=stations,
            region=region,
            roads=layers.roads() if "roads" in layers.inputs else None,
            towns=named_places(layers),
            prefix=prefix,
        )
    return Candidates(points, points.index[points["existing"]].tolist(), bool(prefix))


def _sites(
    layers: Layers, entry: object, helicopter: Helicopter, night: bool
) -> tuple[gpd.GeoDataFrame, str | None]:
    """Give the sites, and the prefix that tells generated ids from the user's."""
    if entry == "cells":
        return as_points(layers.cells)[["geometry"]], "cell"
    if entry == "landing_sites":
        screened = layers.landing_sites(helicopter)
        if screened is None:
            raise layers.missing("landing_sites")
        return usable_sites(screened, night=night), "pad"
    if isinstance(entry, dict) and "path" not in entry:
        if list(entry) != ["spacing_m"]:
            raise InputError(f"takes {{ spacing_m = ... }} or {{ path = ... }}, not {entry}.")
        spacing_m = check_number("spacing_m", entry["spacing_m"], positive=True)
        return make_grid(layers.region, size_m=spacing_m), "site"
    if isinstance(entry, str) and "." not in entry:
        raise InputError(f"{entry!r} is no file. {suggest(entry, ['cells', 'landing_sites'])}")
    return layers.points(layers.files.input(entry), "candidate"), None

"""The names of the streets at which places lie."""

import geopandas as gpd
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from data_pipeline.arrays import Floats
from data_pipeline.geodesy import positions
from data_pipeline.roads.network import Roads
from data_pipeline.roads.segments import SegmentIndex


def street_names(roads: Roads, lonlat: Floats, within_m: float = 300) -> NDArray[np.object_]:
    """Give each place the name, or else the number, of the nearest road that has one, or None."""
    layout = roads.layout
    labels = layout.ways["name"].fillna(layout.ways["ref"])
    included = (labels.notna() & ~layout.ways["tunnel"]).to_numpy()[layout.way] & ~layout.on_ferry
    names = np.full(len(lonlat), None, dtype=object)
    if included.any() and len(lonlat):
        nearest = SegmentIndex(layout.lonlat, layout.ends, included).snap(lonlat)
        near = nearest.off_road_m <= within_m
        found = labels.to_numpy()[layout.way[nearest.segment[near]]]
        firsts = (str(label).split(";")[0].strip() for label in found)
        names[near] = [f"Road {label}" if label.isdigit() else label for label in firsts]
    return names


def named_by_road(sites: gpd.GeoDataFrame, roads: Roads | None) -> gpd.GeoDataFrame:
    """Call each site that has no `name` by its `kind` and its road: "Helipad by Mill Lane"."""
    table = pd.DataFrame(sites).reindex(columns=["name", "kind"])
    if table["name"].notna().all():
        return sites
    kinds = table["kind"].fillna("site").astype(str).str.replace("_", " ").str.capitalize()
    streets = [None] * len(sites) if roads is None else street_names(roads, positions(sites), 500)
    unnamed = kinds + [
        f" by {road}" if road else f" {at}" for at, road in zip(sites.index, streets, strict=True)
    ]
    return sites.assign(name=table["name"].astype(object).fillna(unnamed))

"""Labels for ranked points, such as the worst bridges and the best landing sites."""

import geopandas as gpd
import pandas as pd

from data_pipeline.geodesy import great_circle_km, positions
from data_pipeline.travel.backdrop import Backdrop
from geotool.export.content.layers import has_places
from geotool.results.words import shortened

IN_A_SENTENCE = 80
_NEAR_KM = 3


def with_labels(points: gpd.GeoDataFrame, letter: str, backdrop: Backdrop) -> gpd.GeoDataFrame:
    """Add a `label` such as "B1 Aixovall", and the town that each is `near`.

    The letter keeps a rank apart from the number of a base. A road's name fits many of its
    bridges and fields, so a town tells a reader more.
    """
    near: list[str | None] = [None] * len(points)
    if has_places(towns := backdrop.towns) and "name" in towns:
        km = great_circle_km(positions(points)[:, None], positions(towns))
        near = [towns["name"].iloc[row.argmin()] if row.min() <= _NEAR_KM else None for row in km]
    rows = zip(points["rank"], near, points["name"], strict=True)
    labels = [f"{letter}{rank} {shortened(town or name, 26)}" for rank, town, name in rows]
    return points.assign(near=pd.Series(near, points.index), label=labels)


def with_position(points: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Add `latitude` and `longitude`, by which a surveyor finds a row of the printed table."""
    lonlat = positions(points)
    return points.assign(latitude=lonlat[:, 1], longitude=lonlat[:, 0])


def full_names(points: gpd.GeoDataFrame, most: int = 24) -> list[str]:
    """Name labelled points, by default briefly enough for a chart: "B1 CG-1, Aixovall"."""
    rows = zip(points["label"], points["name"], points["near"].fillna(""), strict=True)
    return [
        f"{label.split()[0]} {shortened(name, most)}, {near}".rstrip(", ")
        for label, name, near in rows
    ]

"""Which station each unit of a log belongs to."""

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from data_pipeline.arrays import Floats, Ints
from data_pipeline.errors import InputError, listed, warn
from data_pipeline.geodesy import positions, unit_vectors
from geotool.response.casualties.columns import as_text, text


def station_of_unit(stations: pd.DataFrame, log: gpd.GeoDataFrame) -> Ints:
    """Give each row's station, or -1: by their column `unit` ("E01, M01"), or else their ids."""
    units = text(log, "unit")
    names = text(stations, "unit") if "unit" in stations else map(as_text, stations.index)
    homes: dict[str, int] = {}
    for row, cell in enumerate(names):
        for unit in filter(None, map(str.strip, cell.replace(";", ",").split(","))):
            if homes.setdefault(unit, row) != row:
                raise InputError(f"log_stations has the unit {unit} at two stations. Keep one.")
    if "unit" not in stations and not units.isin(homes).any():
        homes = _by_number(gpd.GeoDataFrame(stations), log, units)
    return units.map(homes).fillna(-1).to_numpy(np.intp)


def _by_number(
    stations: gpd.GeoDataFrame, log: gpd.GeoDataFrame, units: pd.Series
) -> dict[str, int]:
    """Put E07 at station 7, if that is also the nearest station to more of its calls than any."""
    nearest = KDTree(unit_vectors(positions(stations))).query(unit_vectors(positions(log)))[1]
    usual = pd.Series(nearest).groupby(units.to_numpy()).agg(lambda rows: rows.mode()[0])
    agrees = _numbers(usual.index) == _numbers(stations.index)[usual.to_numpy()]
    found, others = usual[agrees], usual.index[~agrees]
    if units.isin(found.index).mean() <= 0.5:  # Then it may be chance.
        return {}
    unit, left = found.index[0], f" These teach no trips: {listed(others)}." * bool(len(others))
    warn(
        f"log_stations names no units, so {len(found)} were put at the station of their number, "
        f"as {unit} at {stations.index[found.iloc[0]]}, where the places of their calls agree."
        f"{left} To say otherwise, give the stations a column 'unit'."
    )
    return {str(name): int(row) for name, row in found.items()}


def _numbers(names: pd.Index) -> Floats:
    digits = names.map(as_text).str.extract(r"^\D*(\d+)\D*$", expand=False)
    return np.asarray(digits.astype(float))

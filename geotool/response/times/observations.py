"""Calls as a fit sees them: the matrix's minutes, the observed minutes, the place and the hour."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import TypeAlias

import geopandas as gpd
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from data_pipeline.arrays import Bools, Floats
from data_pipeline.errors import InputError, listed, warn
from data_pipeline.geodesy import WGS84, positions
from data_pipeline.read.vector.placeholders import date_only
from data_pipeline.travel.backdrop import Backdrop
from data_pipeline.travel.times import TimesLike, TravelTimes, as_travel_times, quickest_minutes

Observed: TypeAlias = pd.Series | Mapping[Hashable, float] | ArrayLike


@dataclass(frozen=True, eq=False)
class Observations:
    """By call: travel_min, observed_min, lon, lat, time and hour. The last four may be missing."""

    table: pd.DataFrame
    layer: pd.DataFrame
    backdrop: Backdrop
    stations: int
    turnout_min: float | None
    off_road_kmh: float | None

    def __len__(self) -> int:
        return len(self.table)

    def __getitem__(self, column: str) -> Floats:
        return self.table[column].to_numpy(float)

    def subset(self, rows: Bools) -> Observations:
        """Keep some of the calls."""
        return replace(self, table=self.table[rows], layer=self.layer[rows])

    def period(self) -> tuple[str, str] | None:
        """Give the first and the last day, where the calls have dates."""
        times = self.table["time"].dropna()
        return (f"{times.min():%Y-%m-%d}", f"{times.max():%Y-%m-%d}") if len(times) else None

    def geometry(self) -> gpd.GeoSeries | None:
        """Give the calls' points, where they are known."""
        if self.table["lon"].isna().all():
            return None
        return gpd.GeoSeries.from_xy(self.table["lon"], self.table["lat"], crs=WGS84)


def circumstances(times: TravelTimes) -> pd.DataFrame:
    """Give the lon, lat, local time and hour of a matrix's destinations; missing where unknown."""
    layer, count = times.destinations, times.shape[1]
    lon, lat = np.full((2, count), np.nan) if layer is None else positions(layer).T
    time = pd.Series(pd.NaT, index=range(count), dtype="datetime64[us]")
    hour = np.full(count, np.nan)
    if (
        layer is not None
        and "time" in layer
        and pd.api.types.is_datetime64_any_dtype(layer["time"])
    ):
        time = layer["time"].dt.tz_localize(None).dt.as_unit("us")
        clock = (time - time.dt.normalize()) / pd.Timedelta(hours=1)
        hour = np.where(date_only(layer), np.nan, clock.to_numpy(float))
    columns = {"lon": lon, "lat": lat, "time": time.to_numpy(), "hour": hour}
    return pd.DataFrame(columns, index=times.destination_ids)


def observe(times: TimesLike, response_min: Observed, *, fewest: int) -> Observations:
    """Pair each call's observed minutes with its quickest station's, and report the unusable."""
    matrix = as_travel_times(times)
    table = circumstances(matrix).assign(
        travel_min=quickest_minutes(matrix),
        observed_min=_by_call(response_min, matrix.destination_ids),
    )
    layer = table[[]] if matrix.destinations is None else matrix.destinations
    calls = Observations(
        table, layer, matrix.backdrop, matrix.shape[0], matrix.turnout_min, matrix.off_road_kmh
    )
    usable = usable_calls(layer, calls["observed_min"], np.isfinite(calls["travel_min"]), fewest)
    return calls.subset(usable)


def as_minutes(values: pd.Series) -> Floats:
    """Read numbers or durations as minutes, with NaN for the rest."""
    if pd.api.types.is_timedelta64_dtype(values):
        values = values.dt.total_seconds() / 60
    return np.asarray(pd.to_numeric(values, errors="coerce").to_numpy(float, na_value=np.nan))


def usable_calls(calls: pd.DataFrame, observed_min: Floats, reached: Bools, fewest: int) -> Bools:
    """Mark the calls that have a response time and a route, and report the others."""
    timed = np.isfinite(observed_min) & (observed_min > 0)
    usable = timed & reached
    if usable.sum() < fewest:
        raise InputError(
            f"Only {usable.sum()} calls have a response time above 0 and a route from a station. "
            f"A fit needs at least {fewest}."
        )
    if not usable.all():
        reason = np.where(timed, "no route from a station", "no response time above 0")
        warn(
            f"{(~usable).sum():,} calls have no response time above 0 or no route from a station, "
            f"and are left out: {listed(calls.index[~usable])}.",
            rows=calls.assign(reason=reason)[~usable],
            name="calls_left_out",
        )
    return usable


def _by_call(response_min: Observed, ids: pd.Index) -> Floats:
    if not isinstance(response_min, pd.Series | Mapping):
        if np.shape(response_min) != (len(ids),):
            raise InputError(
                f"The response times have shape {np.shape(response_min)}, but the matrix has "
                f'{len(ids):,} calls. Pass one column, such as calls["response_min"], and a '
                "matrix whose rows are the stations and whose columns are those calls."
            )
        return as_minutes(pd.Series(np.asarray(response_min)))
    series = pd.Series(response_min)
    if not series.index.equals(ids):
        if series.index.has_duplicates or len(odd := ids.symmetric_difference(series.index)):
            named = "repeat an id" if series.index.has_duplicates else f"differ in {listed(odd)}"
            raise InputError(
                f"The response times and the matrix's columns must be the same calls, but {named}. "
                'Build the matrix to the calls themselves, and pass calls["response_min"].'
            )
        series = series.reindex(ids)
    return as_minutes(series)

"""Predicted against observed response times, on calls that the fit never saw."""

from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.special import stdtrit

from data_pipeline.arrays import Bools, Floats, Ints
from data_pipeline.demand.districts import assign_districts, district_names, read_districts
from data_pipeline.errors import InputError, check_number, warn
from data_pipeline.geodesy import WGS84, metric_crs
from data_pipeline.read.vector.layers import LayerSource
from data_pipeline.travel.times import TimesLike
from geotool.response.times.fit import FEWEST_CALLS, PERIODS, cautions, clock_of, fit_calls
from geotool.response.times.model import Forecast, ResponseModel, check_built_alike, check_response
from geotool.response.times.observations import Observations, Observed, observe
from geotool.results.basis import period_of_calls
from geotool.results.validation import FEW_CALLS, Validation

_CALLS_A_SQUARE, _MOST_SQUARES = 40, 400
_CURVE_POINTS = 80


def validate(
    model: ResponseModel,
    times: TimesLike | None = None,
    response_min: Observed | None = None,
    *,
    within_min: float,
    districts: LayerSource | None = None,
    held_out: float = 0.25,
) -> Validation:
    """Check a response model against calls that it was not fitted to.

    With no calls given, the model is fitted again to the earlier part of its own log, and checked
    on the rest. The interval of a share allows for the numbers of calls fitted and checked, and
    for how much whole periods differ.

    Args:
        model: From `fit_response`, `load_response` or `typical_response`.
        times: Minutes from the stations to other calls, made as those of the fit were.
        response_min: The observed minutes of those calls.
        within_min: The limit at which the share in time is compared.
        districts: Polygons, for a table by district. `read_districts` can draw them from a
            column of the log.
        held_out: The last share of the model's own calls to check on, if no others are given.

    Returns:
        The share in time, the mean and the 90th percentile as observed, beside those of the model,
        of a constant and of the unfitted roads; overall, by hour and by district.
    """
    check_response(model)
    within_min = check_number("within_min", within_min, positive=True)
    if (times is None) != (response_min is None):
        raise InputError("Pass both the later calls' times and their response_min, or neither.")
    calls = None
    if times is not None and response_min is not None:
        calls = _unseen(model, observe(times, response_min, fewest=1))
    if calls is None:
        model, calls = _split(model, held_out)
    if model.clock and clock_of(calls) not in (None, model.clock):
        raise InputError(
            f"The model counts with clock={model.clock!r}, and these calls with "
            f"{clock_of(calls)!r}. Pass clock={model.clock!r} to first_arrivals."
        )
    check_built_alike(model, calls)
    check = _Check(model, calls, within_min)
    tables: dict[str, Any] = {}
    points = calls.geometry()
    if np.isfinite(hour := calls["hour"]).any():
        tables["by_hour"] = check.by(pd.Series(np.floor(hour), name="hour").astype("Int64"))
    if districts is not None and points is None:
        raise InputError("districts needs the calls' places. Pass a TravelTimes from drive_times.")
    if points is not None:
        tables["errors"] = check.by_square(points)
        if districts is not None:
            layer = read_districts(districts)
            found = assign_districts(gpd.GeoDataFrame(geometry=points), layer)
            names = found.map(district_names(layer)).fillna("In no district")
            tables["by_district"] = check.by(names.rename("district")).sort_values("observed_share")
    return Validation(
        model="validate",
        backdrop=calls.backdrop,
        basis=model.basis,
        within_min=within_min,
        calls=len(calls),
        period=calls.period(),
        period_words=period_of_calls(calls.table["time"]),
        overall=check.overall(),
        distribution=check.distribution(),
        description=model.finding(),
        cautions=cautions(model),
        **tables,
    )


def _unseen(model: ResponseModel, calls: Observations) -> Observations | None:
    """Leave out the calls that the model was fitted to. Give None if that is all of them."""
    fitted, period = model.evidence and model.evidence.period, calls.period()
    if model._calls is None:
        if fitted and period and period[0] < fitted[1] and fitted[0] < period[1]:
            warn(
                "These calls lie in the period that the model was fitted to, {} to {}. If it saw "
                "them, this check flatters it: use later calls.".format(*fitted)
            )
        return calls
    own, other = (
        pd.util.hash_pandas_object(each.table[["observed_min", "time"]])
        for each in (model._calls, calls)
    )
    seen = other.isin(own).to_numpy()
    # With no dates, a few rounded times agree by chance.
    if not seen.any() or (period is None and seen.mean() < 0.5):
        return calls
    if seen.all():
        warn("The model was fitted to these very calls, so it was refitted without the last ones.")
        return None
    warn(f"The model was fitted to {seen.sum():,} of these calls. They are left out of the check.")
    return calls.subset(~seen)


def _split(model: ResponseModel, held_out: float) -> tuple[ResponseModel, Observations]:
    """Refit to the earlier calls, and give the later. Calls with no dates go in their order."""
    if (calls := model._calls) is None:
        raise InputError(
            "A loaded or borrowed model holds no calls of its own. Pass times and response_min."
        )
    share, time = check_number("held_out", held_out, positive=True, at_most=1), calls.table["time"]
    order = time.rank(method="min", na_option="top") if time.nunique() > 1 else None
    later = np.asarray(np.arange(1, len(calls) + 1) if order is None else order)
    later = later > (1 - share) * len(calls)
    if (~later).sum() < FEWEST_CALLS or not later.any():
        raise InputError(
            f"held_out={share:g} leaves {(~later).sum()} calls to fit and {later.sum()} to check. "
            f"A fit needs {FEWEST_CALLS}: change held_out, or use a longer log."
        )
    return fit_calls(calls.subset(~later), model.clock), calls.subset(later)


class _Check:
    """Each call's prediction beside what happened."""

    def __init__(self, model: ResponseModel, calls: Observations, within_min: float) -> None:
        self.model, self.within_min = model, within_min
        self.forecast = forecast = Forecast.of(model, calls.table)
        self.travel, self.observed = calls["travel_min"], calls["observed_min"]
        self.chance, self.mean = (
            forecast.chance(self.travel, within_min),
            forecast.mean(self.travel),
        )
        slower, quicker = (
            forecast.shifted(sign * model.period_sd).chance(self.travel, within_min)
            for sign in (1, -1)
        )
        self.swing = (quicker - slower) / 2
        self.constant = float(self._constant(np.array(within_min)))

    def _constant(self, minutes: Floats) -> Floats:
        """The share of the fitted calls within some minutes, wherever they were."""
        if (evidence := self.model.evidence) is None:
            return np.full(minutes.shape, np.nan)
        known = evidence.percentiles
        return np.asarray(np.searchsorted(known, minutes, side="right") / len(known))

    def _row(self, rows: Ints) -> dict[str, float]:
        chance, observed, travel = self.chance[rows], self.observed[rows], self.travel[rows]
        share, evidence = chance.mean(), self.model.evidence
        fitted = evidence.calls * len(rows) / len(self.chance) if evidence else np.inf
        by_chance = 1.96**2 * share * (1 - share) * (1 / len(rows) + 1 / fitted)
        by_period = (stdtrit(PERIODS - 1, 0.975) * self.swing[rows].mean()) ** 2 * (1 + 1 / PERIODS)
        margin = np.sqrt(by_chance + by_period)
        return {
            "calls": len(rows),
            "observed_share": np.mean(observed <= self.within_min),
            "predicted_share": share,
            "low_share": max(0.0, share - margin),
            "high_share": min(1.0, share + margin),
            "constant_share": self.constant,
            "roads_share": np.mean(travel <= self.within_min),
            "observed_mean_min": observed.mean(),
            "predicted_mean_min": self.mean[rows].mean(),
            "observed_p90_min": np.quantile(observed, 0.9),
            "predicted_p90_min": self.forecast.subset(rows).percentile(
                travel, np.ones(len(rows)), 0.9
            ),
        }

    def overall(self) -> pd.DataFrame:
        row, evidence = self._row(np.arange(len(self.chance))), self.model.evidence
        in_time: Bools = self.observed <= self.within_min
        past = (
            (evidence.mean_min, np.quantile(evidence.percentiles, 0.9))
            if evidence
            else (np.nan,) * 2
        )
        roads = self.travel.mean(), np.quantile(self.travel, 0.9)
        methods = {
            "observed": (in_time, row["observed_mean_min"], row["observed_p90_min"]),
            "model": (self.chance, row["predicted_mean_min"], row["predicted_p90_min"]),
            "constant": (self.constant, *past),
            "roads": (self.travel <= self.within_min, *roads),
        }
        table = pd.DataFrame(
            [
                (np.mean(chance), *minutes, np.mean((1.0 * chance - in_time) ** 2))
                for chance, *minutes in methods.values()
            ],
            index=pd.Index(list(methods), name="source"),
            columns=["share", "mean_min", "p90_min", "brier"],
        )
        table.loc["observed", "brier"] = np.nan
        for position, end in enumerate(("low_share", "high_share"), start=1):
            table.insert(position, end, pd.Series({"model": row[end]}))
        return table

    def by(self, groups: pd.Series) -> pd.DataFrame:
        members = pd.Series(range(len(groups))).groupby(groups.reset_index(drop=True), dropna=False)
        rows = {name: self._row(own.to_numpy()) for name, own in members}
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis(str(groups.name))

    def by_square(self, points: gpd.GeoSeries) -> gpd.GeoDataFrame:
        """Compare in squares that are just large enough to hold a telling number of calls."""
        crs = metric_crs(points.get_coordinates().to_numpy())
        xy, size_m = points.to_crs(crs).get_coordinates().to_numpy(), 250.0
        xy, corner = xy - xy.min(axis=0), xy.min(axis=0)
        while True:
            column, row = (xy // size_m).T
            square = pd.Series(column * (row.max() + 1) + row, name="square")
            if square.nunique() <= min(_MOST_SQUARES, max(1, len(xy) / _CALLS_A_SQUARE)):
                break
            size_m *= 1.25
        table = self.by(square)
        west, south = (corner + size_m * np.column_stack(np.divmod(table.index, row.max() + 1))).T
        observed = table["observed_share"]
        table["verdict"] = np.select(
            [
                table["calls"] <= FEW_CALLS,
                observed < table["low_share"],
                observed > table["high_share"],
            ],
            ["few calls", "slower", "quicker"],
            "as predicted",
        )
        table["error_share"] = table["predicted_share"] - observed
        squares = shapely.box(west, south, west + size_m, south + size_m)
        return gpd.GeoDataFrame(table.reset_index(drop=True), geometry=squares, crs=crs).to_crs(
            WGS84
        )

    def distribution(self) -> pd.DataFrame:
        end = max(1.3 * self.within_min, float(np.quantile(self.observed, 0.98)))
        minutes = np.linspace(0, end, _CURVE_POINTS)
        shares = {
            "observed_share": np.searchsorted(np.sort(self.observed), minutes, "right"),
            "predicted_share": [self.forecast.chance(self.travel, at).sum() for at in minutes],
            "roads_share": np.searchsorted(np.sort(self.travel), minutes, "right"),
        }
        table = pd.DataFrame(shares, index=pd.Index(minutes, name="minutes")) / len(self.travel)
        return table.assign(constant_share=self._constant(minutes))

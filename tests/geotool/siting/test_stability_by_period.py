"""Each period's own choice, on simulated calls whose answer is known by hand."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

import geotool as gt
from geotool.export.views.stability import StabilityView
from tests.geotool.response.times.simulated_log import simulated_log

pytestmark = pytest.mark.filterwarnings("ignore::geotool.DataWarning")
OPTIONS = {"p": 2, "existing": ["town"], "within_min": 1, "repeats": 5}


def along(km, **columns):
    points = gpd.points_from_xy(500_000 + 1000 * np.asarray(km), [5e6] * len(km), crs=32632)
    return gpd.GeoDataFrame(columns, geometry=points)


def moved_calls(later="2018-01-01"):
    """Of 100 calls, 30 are in the west and 10 in the east; of 200 later ones, 20 and 120."""
    km = np.repeat([5, 0, 9, 5, 0, 9], [60, 30, 10, 60, 20, 120])
    first = pd.date_range("2017-01-01", periods=100, freq="61min")
    calls = along(km, time=first.append(pd.date_range(later, periods=200, freq="61min")))
    sites = along([0, 5, 9], name=["West", "Town", "East"]).set_axis(["west", "town", "east"])
    return gt.TravelTimes(
        minutes=np.abs(np.array([[0.0], [5], [9]]) - km),
        origin_ids=sites.index,
        destination_ids=calls.index,
        origins=sites,
        destinations=calls,
    )


def test_a_site_that_chance_never_moves_may_still_be_one_periods_choice(tmp_path):
    sure = gt.site_stability(gt.max_cover, moved_calls(), **OPTIONS)
    assert sure.bases["stays_share"].to_dict() == {"east": 1}
    table = sure.by_period
    assert table["chooses"].to_dict() == {
        "2017-01-01 to 2017-01-05": "West",
        "2018-01-01 to 2018-01-09": "East",
    }
    assert table["shift_m"].tolist() == pytest.approx([9000, 0], rel=0.01)
    shares = table.filter(like="_share").to_numpy()
    assert shares == pytest.approx(np.array([[0.1, 0.3, 0.2, 0.1], [0.6, 0.6, 0, 0.1]]))
    assert "but in only 1 of 2 periods" in sure.finding()
    assert "West, 9.0 km away" in StabilityView(sure).caveats()[0]
    names = {file.name for file in sure.export(tmp_path).rglob("*")}
    assert {"by_period.csv", "period_sites.geojson"} <= names


@pytest.mark.parametrize(
    ("periods", "calls"), [(None, [150, 150]), (3, [100] * 3), (["2017-01-06"], [100, 200])]
)
def test_an_unbroken_log_is_halved_or_parted_as_asked(periods, calls):
    sure = gt.site_stability(gt.max_cover, moved_calls("2017-01-06"), periods=periods, **OPTIONS)
    assert sure.by_period["calls"].tolist() == calls


@pytest.mark.parametrize(
    ("periods", "message"),
    [(20, "each needs 30"), (["2019-01-01"], "300, 0"), ([2018], "first days")],
)
def test_useless_periods_are_refused(periods, message):
    with pytest.raises(gt.InputError, match=message):
        gt.site_stability(gt.max_cover, moved_calls(), periods=periods, **OPTIONS)


def test_without_dates_the_report_says_what_the_repeats_cannot_see():
    times = replace(moved_calls(), destinations=None)
    sure = gt.site_stability(gt.max_cover, times, **OPTIONS)
    assert sure.by_period is None and "another period" in StabilityView(sure).caveats()[0]
    with pytest.raises(gt.InputError, match="needs dates"):
        gt.site_stability(gt.max_cover, times, periods=2, **OPTIONS)


def test_demand_without_dates_meets_each_periods_own_model():
    """Responses take three times as long in the later half, so that no base helps much."""
    times, observed = simulated_log(0, 600)
    model = gt.fit_response(times, observed * np.where(np.arange(600) < 300, 1, 3))
    options = {"p": 2, "existing": ["a"], "within_min": 5, "repeats": 2, "response": model}
    early, late = gt.site_stability(gt.max_cover, times.to_frame(), **options).by_period[
        "plan_gain_share"
    ]
    assert early > 0.15 and late < 0.03

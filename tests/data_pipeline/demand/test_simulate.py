import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

from data_pipeline.demand.simulate import simulate_incidents
from data_pipeline.errors import InputError

SHAPES = [shapely.Polygon([(x, 5e6), (x + 1e3, 5e6), (x, 5001e3)]) for x in (5e5, 5.1e5, 5.2e5)]
CELLS = gpd.GeoDataFrame({"population": [300, 100, 0]}, geometry=SHAPES, crs=32632)


def test_calls_fall_inside_the_cells_in_proportion_to_their_people():
    calls = simulate_incidents(CELLS, count=4000).to_crs(32632)
    counts = [calls.within(shape.buffer(0.01)).sum() for shape in SHAPES]
    assert sum(counts) == 4000
    assert counts == pytest.approx([3000, 1000, 0], rel=0.1)


def test_weights_are_matched_by_label():
    calls = simulate_incidents(CELLS, pd.Series({2: 1, 1: 0, 0: 0}), count=20).to_crs(32632)
    assert calls.within(SHAPES[2].buffer(0.01)).all()


def test_the_seed_decides():
    first, again, other = (simulate_incidents(CELLS, count=9, seed=seed) for seed in (1, 1, 2))
    pd.testing.assert_frame_equal(first, again)
    assert not first["time"].equals(other["time"])


def test_default_shares_and_rhythms():
    calls = simulate_incidents(CELLS, count=20_000)
    time = calls["time"]
    assert time.is_monotonic_increasing and (time.dt.year == 2025).all()
    assert (calls["severity"] == "red").mean() == pytest.approx(0.9, abs=0.01)
    assert calls["impervious"].mean() == pytest.approx(0.1, abs=0.01)
    quarters = time.dt.quarter.value_counts(normalize=True).sort_index().tolist()
    assert quarters == pytest.approx(np.array([861, 1059, 1246, 694]) / 3860, abs=0.01)
    assert time.dt.hour.between(8, 19).mean() > 0.7


def test_summer_is_in_january_in_the_south():
    calls = simulate_incidents(CELLS.set_crs(32719, allow_override=True), count=3000)
    assert calls["time"].dt.quarter.mode().item() == 1


def test_given_rhythms_follow_the_local_clock_across_its_change():
    start = pd.Timestamp("2025-02-20", tz="Europe/Rome")
    rhythms = {"hourly": np.eye(24)[9], "monthly": np.eye(12)[2]}
    time = simulate_incidents(CELLS, count=500, start=start, days=60, **rhythms)["time"]
    assert set(zip(time.dt.month, time.dt.hour, strict=True)) == {(3, 9)}


def test_past_calls_lend_their_places_hours_and_severities():
    columns = {"time": pd.to_datetime(["2020-01-01 03:10"] * 2), "severity": ["red", "green"]}
    past = gpd.GeoDataFrame(columns, geometry=gpd.points_from_xy([9, 10], [45, 45]), crs=4326)
    calls = simulate_incidents(past, count=2000, spread_m=100)
    assert set(calls["time"].dt.hour) == {3}
    assert calls["time"].dt.month.nunique() == 12
    assert ((calls.geometry.x < 9.5) == (calls["severity"] == "red")).all()
    assert calls.geometry.y.std() * 111_132 == pytest.approx(100, rel=0.1)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"count": 0}, "count"),
        ({"weights": "populaton"}, "Did you mean 'population'"),
        ({"weights": pd.Series([1, -1, 1])}, "weights must be"),
        ({"weights": pd.Series([1, 1])}, "no value for 2"),
        ({"hourly": [1] * 23}, "24 numbers"),
        ({"red_share": 90}, "at most 1"),
        ({"start": "soon"}, "not a period"),
        ({"monthly": np.eye(12)[6], "days": 7}, "throughout the period"),
    ],
)
def test_bad_options_are_named(options, words):
    with pytest.raises(InputError, match=words):
        simulate_incidents(CELLS, **{"count": 5, **options})

"""Clocks, hospitals, limits on sites and calls without an hour."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely

import geotool as gt
from geotool.solver.helicopters import formulation
from tests.geotool.siting.helpers_helicopters import KM_A_DEGREE, calls_at, on_equator

OWN = gt.Helicopter("own", cruise_kmh=120, startup_min=3, lease_per_month=1000, cost_per_hour=60)


def test_a_stopped_milp_does_not_lose_the_plan(shared, monkeypatch):
    """A plan of 315 exists, so no true bound is lower."""
    monkeypatch.setattr(formulation, "_MOST_NODES", 1)
    calls, sites = (shared / f"cases/models/heli_{name}.csv" for name in ("calls", "sites"))
    plan = gt.locate_helicopters(
        calls, sites, helicopters=["H145"], p=3, dispatch="flexible", time_limit_s=4
    )
    assert 300 < plan.objective < plan.bound
    assert plan.bound >= 315


def test_the_landed_clock_is_that_of_flight_times():
    calls, base = calls_at((0, 20, "red")), on_equator([0], helicopter="own")
    thesis, landed = (
        gt.replay(calls, base, helicopters=OWN, rules={"clock": clock})
        for clock in ("overhead", "landed")
    )
    assert thesis.missions["response_min"][0] == pytest.approx(13)
    assert landed.missions["response_min"][0] == pytest.approx(14.5)
    assert gt.flight_times(base, calls, helicopter=OWN).to_numpy().item() == pytest.approx(14.5)
    same = ["mission_min", "engine_min"]
    assert landed.missions[same].to_numpy() == pytest.approx(thesis.missions[same].to_numpy())
    assert "without take-off and landing" in thesis.summary()["basis"]


def test_the_finding_gives_the_minutes_and_the_cost_its_currency_and_period():
    plan = gt.replay(
        calls_at((0, 20, "red"), (200, 5, "green")), on_equator([0], helicopter="H145")
    )
    assert "in time (red within 30 and green within 180 minutes from the call)" in plan.finding()
    assert "EUR over the 1 day of the calls" in plan.notes()[0]


def test_a_call_beyond_the_range_is_out_of_reach():
    calls = calls_at((0, 99, "green"), (300, 101, "green"))
    plan = gt.replay(calls, on_equator([0]), helicopters=OWN.replace(range_km=100))
    assert plan.missions["reason"].dropna().to_dict() == {1: "out of reach"}


def test_each_call_is_flown_to_its_own_hospital():
    calls = calls_at(
        *((200 * n, 20, "red") for n in range(3)),
        hospital=[None, "Far", None],
        hospital_km=[None, None, 7],
    )
    hospitals = on_equator([24, 60], index=["n", "f"], name=["Near", "Far"])
    missions = gt.replay(calls, on_equator([0]), helicopters=OWN, hospitals=hospitals).missions
    assert missions["hospital"].tolist() == ["n", "f", "n"]
    # Two start-ups, 10 minutes out, four manoeuvres, the scene and shutdown; then 2 km a minute.
    assert missions["mission_min"].tolist() == pytest.approx([52 + km / 2 for km in (4, 40, 7)])
    with pytest.raises(gt.InputError, match="Nowhere"):
        gt.replay(
            calls.assign(hospital="Nowhere"), on_equator([0]), helicopters=OWN, hospitals=hospitals
        )


def test_calls_with_only_a_date_do_not_clash_at_midnight():
    days = pd.date_range("2025-03-01", periods=100, tz="Europe/Rome")
    timed = on_equator([5] * 100, time=days + pd.Timedelta(hours=12), severity="red")
    calls = pd.concat([timed, timed.assign(time=days)], ignore_index=True)
    with pytest.warns(gt.DataWarning, match="100 of 200 calls have a date but no time of day"):
        missions = gt.replay(calls, on_equator([0, 1], helicopter="H145", day_only=True)).missions
    assert missions["served"].all()
    assert missions["time_drawn"].tolist() == [False] * 100 + [True] * 100
    assert missions["time"].dt.date.equals(calls["time"].dt.date)


@pytest.fixture
def hill(tmp_path):
    """Level at 100 m up to kilometre 10, then rising one in five until 20, and level again."""
    east_km = (np.arange(400) + 0.5) * 0.001 * KM_A_DEGREE - 0.05 * KM_A_DEGREE
    heights = np.tile(100 + 200 * np.clip(east_km - 10, 0, 10), (40, 1)).astype("float32")
    grid = rasterio.Affine(0.001, 0, -0.05, 0, -0.001, 0.02)
    with rasterio.open(
        tmp_path / "hill.tif", "w", "GTiff", 400, 40, 1, "EPSG:4326", grid, "float32"
    ) as file:
        file.write(heights, 1)
    return tmp_path / "hill.tif"


def test_candidates_are_held_to_a_height_a_slope_and_a_road(hill):
    calls, sites = calls_at((0, 25, "red")), on_equator([0, 8, 12, 25], index=list("abcd"))
    road = gpd.GeoDataFrame(
        {"kmh": [50]}, geometry=[shapely.LineString([(0, 0), (0.02, 0)])], crs=4326
    )

    def locate(**options):
        return gt.locate_helicopters(
            calls, sites, helicopters=["H145"], p=1, elevation=hill, **options
        )

    assert locate().sites == ["d"]
    assert locate(max_height_m=1000).sites == ["c"]
    assert locate(max_height_m=1000, existing=["d"]).sites == ["d"]
    plan = locate(
        max_height_m=1000,
        max_slope_deg=7,
        max_road_m=500,
        roads=gt.read_roads(road, speed_column="kmh"),
    )
    assert plan.bases.loc["a", "height_m"] == 100
    reasons = plan.tables()["rejected_candidates"]["reason"].to_dict()
    assert reasons == {"b": "too far from a road", "c": "slope too steep", "d": "too high"}
    with pytest.raises(gt.InfeasibleError, match="4 too high"):
        locate(max_height_m=50)
    with pytest.raises(gt.InputError, match="max_road_m needs roads="):
        locate(max_road_m=50)


def test_a_derived_length_follows_the_rotor_and_a_stated_one_stays():
    wider = gt.get_helicopter("H135").replace(startup_min=1).replace(rotor_m=20)
    assert wider.length_m == 24.8
    assert gt.get_helicopter("AW139").replace(rotor_m=14).length_m == 16.7
    with pytest.warns(gt.DataWarning, match="keeps its length of 13.6 m"):
        gt.get_helicopter("H145").replace(rotor_m=20)

"""Schedules and stress tests from layers, on one straight road along the equator."""

import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from matplotlib.figure import Figure
from scipy import stats

from data_pipeline.errors import DataWarning, InputError
from data_pipeline.helicopters import Helicopter
from data_pipeline.roads.sources import read_roads
from data_pipeline.travel.drive.matrix import drive_times
from data_pipeline.travel.fly.matrix import flight_times
from geotool.export.views.schedule import ScheduleView
from geotool.response.casualties.processing import schedule_processing
from geotool.response.casualties.simulate import simulate_casualties
from geotool.response.casualties.stabilization import schedule_stabilization
from geotool.response.casualties.stress import stress_test
from geotool.response.casualties.survival import schedule_survival
from geotool.siting.max_cover import max_cover
from tests.geotool.response.schedule_checker import check_schedule

KM = 1 / 111.195
TIMES = ["reached_min", "stabilized_min", "admitted_min"]


def at(east_km, north_km=0.0, **columns):
    east, north = np.broadcast_arrays(np.atleast_1d(east_km) * KM, np.asarray(north_km) * KM)
    return gpd.GeoDataFrame(geometry=gpd.points_from_xy(east, north), crs=4326).assign(**columns)


@pytest.fixture(scope="module")
def roads():
    """A kilometre a minute: 20 km east, then 5 km north. The 2 km before the bend are a bridge."""
    corners = [[(0, 0), (18, 0)], [(18, 0), (20, 0)], [(20, 0), (20, 5)]]
    lines = gpd.GeoDataFrame(
        {"kmh": 60, "bridge": [None, "yes", None]},
        geometry=shapely.linestrings(np.array(corners) * KM),
        crs=4326,
    )
    return read_roads(lines, speed_column="kmh")


def test_the_road_slows_and_the_walk_from_it_does_not(roads):
    casualty = at(10, 0.2, severity=1, stabilization_min=10).to_crs(32631)
    periods = [{"start_min": 0, "speed_factor": 0.5}]
    schedule = schedule_stabilization(casualty, at(0), at(5), roads=roads, periods=periods)
    assert schedule.casualties.loc[0, TIMES].tolist() == pytest.approx([24, 34, 47], rel=0.01)
    assert schedule.casualties.crs == casualty.crs


@pytest.mark.parametrize(
    "scheduler", [schedule_stabilization, schedule_survival, schedule_processing]
)
def test_turnout_and_off_road_speed_apply_and_a_far_place_is_reported_once(roads, scheduler):
    casualty = at(10, 1, severity=1, chance=0.9)
    with pytest.warns(DataWarning, match="casualty 0") as caught:
        schedule = scheduler(casualty, at(0), at(5), roads=roads, off_road_kmh=30, turnout_min=4)
    assert schedule.casualties.loc[0, "reached_min"] == pytest.approx(4 + 10 + 2, rel=0.01)
    assert len(caught) == 1


def test_a_plan_brings_the_vehicles_that_it_was_sited_for(roads):
    cells = at([10], population=100)
    plan = max_cover(flight_times(at(0), cells), cells["population"], p=1, within_min=20)
    schedule = schedule_stabilization(at(10, severity=1), plan, at(0), roads=roads)
    assert schedule.vehicles["type"].tolist() == ["H145"]

    bases = at([0, 1, 2], role=["ambulance", "transfer_point", "helicopter"], vehicles=[2, 0, 1])
    fleet = schedule_stabilization(at(10, severity=1), bases, at(0), roads=roads).vehicles
    assert fleet["type"].tolist() == ["ambulance", "ambulance", "helicopter"]


def test_a_helicopter_of_ones_own_keeps_its_seats_and_start_up():
    own = Helicopter("own", cruise_kmh=120, startup_min=9, seats=3)
    case = at(10, severity=1), at(0, type="helicopter"), at(0)
    schedule = schedule_stabilization(*case, helicopter=own)
    assert schedule.casualties.loc[0, "reached_min"] == pytest.approx(9 + 6.5, rel=0.01)
    assert schedule.vehicles["seats"].tolist() == [3]


def test_simulated_casualties_are_called_so(roads):
    casualties = simulate_casualties(at(3, population=9), count=2)
    schedule = schedule_stabilization(casualties, at(0), at(0), roads=roads)
    assert "all 2 simulated casualties" in schedule.finding()
    assert schedule.casualties["simulated"].all()
    slowed = roads.damaged(speed_factor=0.5, name="quake")
    finding = schedule_stabilization(casualties, at(0), at(0), roads=slowed).finding()
    assert "in the scenario 'quake'" in finding


def test_a_schedule_on_one_draw_of_the_damage_says_so(roads):
    def setting(**damage):
        broken = roads.damaged(name="quake", **damage)
        return ScheduleView(
            schedule_stabilization(at(3, severity=1), at(0), at(0), roads=broken)
        ).setting()

    assert setting(speed_factor=0.5) == "Scenario: quake"
    assert setting(failed_roads=1e-6) == "Scenario: quake · One random draw of the damage"


def test_routes_follow_the_road(roads):
    routes = schedule_stabilization(at(20, 5, severity=1), at(0), at(20), roads=roads).routes
    assert routes["activity"].tolist() == ["travel", "transport"]
    assert shapely.length(routes.geometry.array) / KM == pytest.approx([25, 5], rel=0.001)


def test_a_helicopter_lands_at_the_best_site_and_the_crew_walks():
    """At 120 km/h, 10 km take 5 minutes, and 1.5 more for take-off and landing."""
    casualties = at(10, [1, -0.4], severity=1, stabilization_min=10, priority=[1, 9])
    schedule = schedule_stabilization(
        casualties, at(0, type="helicopter", seats=2), at(0),
        landing_sites=at([10, 3]), helicopter=Helicopter("slow", cruise_kmh=120, startup_min=5),
    )  # fmt: skip
    first = 5 + 6.5 + 6
    second = first + 10 + 6 + 15
    assert schedule.casualties["reached_min"].tolist() == pytest.approx([second, first], rel=0.01)
    assert schedule.casualties["admitted_min"][0] == pytest.approx(second + 31.5, rel=0.01)
    assert set(schedule.routes["mode"]) == {"air"}


def test_an_ambulance_with_two_seats_drives_from_one_casualty_to_the_next(roads):
    casualties = at([10, 12], severity=1, stabilization_min=10)
    rows = schedule_stabilization(casualties, at(0, seats=2), at(0), roads=roads).casualties
    assert rows["reached_min"].tolist() == pytest.approx([11, 23], rel=0.01)


@pytest.mark.parametrize(
    "scheduler", [schedule_stabilization, schedule_survival, schedule_processing]
)
def test_each_scheduler_lists_those_cut_off_and_exports(roads, scheduler, tmp_path):
    casualties = at([5, 20], [0, 4], severity=3, chance=0.9).set_axis(["=1+1", "cut off"])
    vehicles = at(0, type="ambulance").set_axis([r"$\frac{$"])
    case = casualties, vehicles, at(0, beds=5)
    schedule = scheduler(*case, roads=roads.damaged(failed_bridges=1), iterations=1000)
    check_schedule(schedule, *case)
    assert schedule.casualties["reason"].tolist() == [None, "no vehicle can reach the casualty"]
    folder = schedule.export(tmp_path)
    assert len(pd.read_csv(folder / "schedule.csv")) == 2
    features = json.loads((folder / "routes.geojson").read_text())["features"]
    assert [feature["geometry"]["type"] for feature in features] == ["LineString"] * 2
    assert (folder / "gantt.png").read_bytes().startswith(b"\x89PNG")


def test_processing_needs_no_roads():
    rows = schedule_processing(at(4, severity=2), at(0), at(14), method="constructive").casualties
    assert rows.loc[0, "admitted_min"] == pytest.approx(4.84 + 2 + 8.42, rel=0.001)


def test_the_gantt_chart_has_a_bar_for_each_activity(roads):
    schedule = schedule_stabilization(at([5, 9], severity=[1, 3]), at([0, 1]), at(0), roads=roads)
    bars = [path for bunch in schedule.plot().axes[0].collections for path in bunch.get_paths()]
    spans = sorted((bar.vertices[:, 0].min(), bar.vertices[:, 0].max()) for bar in bars)
    assert spans == sorted(map(tuple, schedule.activities[["start_min", "end_min"]].to_numpy()))
    ax = Figure().subplots()
    schedule.plot(ax=ax)
    box = ax.get_legend().get_window_extent()
    assert ax.transData.transform((spans[-1][1], 0))[0] < box.x0 < box.x1 <= ax.bbox.x1


def test_layers_that_cannot_work_are_named(roads):
    casualty = at(5, severity=1)
    for arguments, options, message in [
        ((casualty, at(0), at(0)), {}, "Pass roads="),
        ((casualty, at(0, type="H154"), at(0)), {"roads": roads}, "Did you mean 'H145'"),
        ((casualty, at(0), at(5000)), {"roads": roads}, "the hospitals"),
        ((pd.DataFrame({"location": ["a"]}), at(0), at(0)), {}, "fourth argument"),
    ]:
        with pytest.raises(InputError, match=message):
            schedule_stabilization(*arguments, **options)


def test_casualties_are_drawn_where_people_live_at_the_rate_of_iquique():
    cells = at([1, 2, 3], population=[163_281 * 0.75, 0, 163_281 * 0.25])
    casualties = simulate_casualties(cells)
    assert casualties["severity"].value_counts().to_dict() == {1: 98, 2: 103, 3: 11}
    homes = (casualties.geometry.x / KM).round().value_counts(normalize=True)
    assert homes.to_dict() == pytest.approx({1: 0.75, 3: 0.25}, abs=0.09)
    assert casualties.equals(simulate_casualties(cells))
    assert not casualties.equals(simulate_casualties(cells, seed=1))


@pytest.fixture(scope="module")
def quake(roads):
    """Options for a stress test in which people live from 10 to 16 km along the road."""
    return {"roads": roads, "population": at([10, 13, 16], population=100), "draws": 6}


def test_plans_meet_the_same_earthquakes(quake, tmp_path):
    """With one casualty, a base 6 km nearer gains 6 / 0.3 minutes, wherever the casualty is."""
    plans = {"far": at(0), "$near^": at(6), "twin": at(0)}
    test = stress_test(plans, at(0), casualties=1, **quake)
    assert test.differences.loc["far", "$near^", "weighted_min"].tolist() == pytest.approx(
        [20] * 3, rel=0.01
    )
    assert test.differences.loc["far", "twin", "weighted_min"].tolist() == [0, 0, 0]
    assert "'$near^' stabilises casualties 20.0 minutes sooner" in test.finding()

    minutes = test.draws.query("plan == 'far'")["weighted_min"]
    low, high = stats.t.interval(0.95, 5, minutes.mean(), stats.sem(minutes))
    assert test.comparison.loc["far", "weighted_min"].tolist() == pytest.approx(
        [minutes.mean(), low, high]
    )
    assert low < high
    assert (test.export(tmp_path) / "stress_test.png").exists()


def test_vehicles_per_base_counts_ambulances_and_not_helicopters(quake):
    plans = {"road": at([0, 1]), "both": [at(0), at(0, helicopter="H145")]}
    test = stress_test(plans, at(0), casualties=1, vehicles_per_base=3, **quake)
    assert test.vehicles == {"road": 6, "both": 4}


def test_homes_far_from_the_road_are_reported_once_for_all_draws(roads):
    homes = at([10, 11, 12], [1, 2, 3], population=100)
    with pytest.warns(DataWarning, match="from a road") as caught:
        stress_test({"a": at(0)}, at(0), roads=roads, population=homes, casualties=2, draws=6)
    assert len(caught) == 1


def test_equal_plans_have_no_winner(quake):
    test = stress_test({"a": at(0), "b": at(0)}, at(0), casualties=15, **quake)
    assert test.finding().endswith("'a' is not clearly better than 'b'")


def test_bridges_fail_in_some_draws_and_a_helicopter_gets_over(roads):
    cells = at([20], 4, population=100)
    plan = max_cover(drive_times(roads, at([0, 5]), cells), cells["population"], p=1, within_min=20)
    test = stress_test(
        {"road": plan, "both": [plan, at(0, helicopter="H145")]}, at(0),
        roads=roads, casualties=3, draws=10, damage={"failed_bridges": 0.5},
    )  # fmt: skip
    left_out = test.draws.groupby("plan")["left_out"].agg(set).to_dict()
    assert left_out == {"road": {0, 3}, "both": {0}}
    assert test.best == "both"
    assert len(test.plot().axes) >= 3


def test_a_cluster_gives_the_same_draws(quake):
    distributed = pytest.importorskip("distributed")
    arguments = {"a": at(0, vehicles=2), "b": at(9)}, at(0)
    local = stress_test(*arguments, casualties=15, **quake)
    with distributed.Client(processes=False, dashboard_address=None) as client:
        assert stress_test(*arguments, casualties=15, client=client, **quake).draws.equals(
            local.draws
        )


def test_out_of_time_the_finished_draws_are_compared(quake):
    with pytest.warns(DataWarning, match="Only 2 of 6 draws"):
        test = stress_test({"a": at(0)}, at(0), casualties=2, time_limit_s=1e-6, **quake)
    assert test.summary()["draws"] == 2


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"plans": [at(0)]}, "Name the plans"),
        ({"plans": {"a": at(0, vehicles=0)}}, "no vehicles"),
        ({"population": None}, "Pass population="),
        ({"population": at(3, population=0)}, "Nobody lives"),
        ({"damage": {"speed": 0.3}}, "Did you mean"),
        ({"draws": 1}, "2 or more"),
        ({"confidence": 95}, "confidence"),
    ],
)
def test_bad_stress_tests_are_named(quake, changes, message):
    with pytest.raises(InputError, match=message):
        stress_test(**{"plans": {"a": at(0)}, "hospitals": at(0)} | quake | changes)

import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import geotool as gt
from geotool.export.views.fleet import FleetView
from geotool.response.fleet import places

MINUTE = pd.Timedelta(minutes=1)


def along(km, **columns):
    points = [shapely.Point(500_000 + 1000 * x, 5_000_500) for x in km]
    return gpd.GeoDataFrame(columns, geometry=points, crs=32632)


@pytest.fixture(scope="module")
def roads():
    """Ten kilometres at a minute each."""
    line = shapely.LineString([(500_000, 5_000_500), (510_000, 5_000_500)]).segmentize(100)
    return gt.read_roads(
        gpd.GeoDataFrame({"kmh": [60]}, geometry=[line], crs=32632), speed_column="kmh"
    )


def hourly(km, **columns):
    return along(km, time=pd.date_range("2025-03-03", periods=len(km), freq="3h"), **columns)


def test_layers_are_timed_on_the_roads_and_reported_by_district(roads):
    calls = hourly([2, 8], on_scene_min=10, transport=True, handover_min=5).to_crs(4326)
    west = gpd.GeoDataFrame({"name": ["West"]}, geometry=along([2]).buffer(1000))
    slow = roads.damaged(speed_factor=0.5)
    run = gt.simulate_fleet(calls, along([0]), along([10]), roads=slow, districts=west)
    assert run.calls["minutes"].tolist() == pytest.approx([4, 16], rel=0.01)
    assert run.calls["job_min"].tolist() == pytest.approx([35, 35], rel=0.01)
    assert run.by_district["covered_share"].to_dict() == {"(in no district)": 0, "West": 1}


def test_a_helicopter_reaches_what_a_closed_road_cuts_off(roads):
    cut = roads.damaged(closed=gpd.GeoDataFrame(geometry=along([5]).buffer(200)))
    calls = hourly([2, 8], transport=True)
    with pytest.warns(gt.DataWarning, match="out of every vehicle's reach"):
        assert (
            gt.simulate_fleet(calls, along([0]), along([1]), roads=cut).summary()[
                "unreachable_share"
            ]
            == 0.5
        )
    run = gt.simulate_fleet(calls, along([0, 0], type=["ambulance", "H145"]), along([1]), roads=cut)
    flight = gt.flight_times(along([0]), along([8])).to_numpy()[0, 0]
    assert run.calls["minutes"].tolist() == pytest.approx([2, flight], rel=0.01)


def test_too_many_distinct_places_are_merged(roads, monkeypatch):
    monkeypatch.setattr(places, "MOST_CALL_PLACES", 50)
    km = np.random.default_rng(0).uniform(0, 10, 400)
    run = gt.simulate_fleet(hourly(km), along([0]), roads=roads, on_scene_min=5)
    size_km = run.summary()["calls_merged_m"] / 1000
    assert len(run.demand) <= 50 and size_km < 0.3
    np.testing.assert_allclose(run.calls["minutes"], km, atol=size_km + 0.01)


def simulated_log():
    """Trips take 1 + 1.5 × km. Unit B answers half the calls near A, as if A were busy."""
    rng = np.random.default_rng(0)
    km, from_a, urgent = rng.uniform(1, 9, 400), np.arange(400) % 2 == 0, np.arange(400) % 4 < 2
    log = hourly(
        km, call=range(400), unit=np.where(from_a, "A", "B"), priority=np.where(urgent, 1, 2)
    )
    stages = {
        "dispatched": np.where(urgent, 1, 3),
        "en_route": 0.5,
        "on_scene": (1 + 1.5 * np.where(from_a, km, 10 - km)) * rng.lognormal(0, 0.02, 400),
        "to_hospital": 12,
        "at_hospital": 2 * (10 - km),
        "available": 20,
    }
    log, stamp = log.rename(columns={"time": "received"}), log["time"]
    for name, minutes in stages.items():
        stamp = log[name] = stamp + pd.to_timedelta(np.broadcast_to(minutes, 400), unit="min")
    return log


def test_a_log_teaches_each_priority_its_durations_and_damage_still_slows_the_trips(roads):
    options = {"log": simulated_log(), "log_stations": along([0, 10]).set_axis(["A", "B"])}
    given = hourly([4, 4], priority=[1, 2]), along([0]), along([10])
    run = gt.simulate_fleet(*given, roads=roads, priorities={1: 9, 2: 9}, **options)
    assert run.calls["minutes"].tolist() == pytest.approx([1 + 0.5 + 7, 3 + 0.5 + 7], rel=0.06)
    assert run.calls["job_min"].tolist() == pytest.approx([0.5 + 7 + 12 + 12 + 20] * 2, rel=0.02)
    assert set(run.durations["source"]) == {"the log"}
    slow = gt.simulate_fleet(
        *given, roads=roads.damaged(speed_factor=0.5), priorities={1: 9, 2: 9}, **options
    )
    assert slow.calls["minutes"].iloc[0] == pytest.approx(1 + 0.5 + 13, rel=0.06)


@pytest.mark.filterwarnings("ignore:Only 200 calls")
def test_a_model_of_whole_responses_is_refused(roads):
    calls = gt.first_arrivals(simulated_log().query("unit == 'A'"), clock="call")
    model = gt.fit_response(gt.drive_times(roads, along([0]), calls), calls["response_min"])
    with pytest.raises(gt.InputError, match="count twice"):
        gt.simulate_fleet(hourly([4]), along([0]), roads=roads, response=model)


STUDY = """
[plans.today]
model = "simulate_fleet"
vehicles = "stations.gpkg"
within_min = 3
replications = 3

[plans.roster]
model = "plan_fleet"
today = "stations.gpkg"
within_min = 3
on_scene_min = 5
search_calls = 1000
shifts = { day = { start_h = 8, end_h = 20 }, night = { start_h = 20, end_h = 8 } }

[plans.again]
model = "simulate_fleet"
vehicles = { plan = "roster" }
baseline = "today"
within_min = 3
replications = 3

[plans.sited]
model = "simulate_fleet"
vehicles = { plan = "one" }
scenario = "quake"
within_min = 3
"""


def test_a_study_simulates_plans_and_compares(valley, solve):
    valley.write(
        "calls.gpkg", (calls := hourly([1.5, 3.5] * 40)).geometry.array, time=calls["time"]
    )
    valley.edit("[grid]", 'incidents = "calls.gpkg"\n[grid]', add=STUDY)
    results = solve()
    shares = {
        name: results[name].summary()["covered_share"] for name in ("today", "roster", "again")
    }
    assert shares == {"today": 0, "roster": 1, "again": 1}
    assert results["again"].summary()["gain_share"] == 1
    assert results["sited"].summary()["mean_min"] == pytest.approx(2, rel=0.01)


def test_a_plan_exports_its_tables_and_pictures(roads, tmp_path):
    options = {"within_min": 3, "vehicles": 1, "search_calls": 1000, "roads": roads}
    plan = gt.plan_fleet(hourly([1, 3, 9] * 20), along([2, 8]), today=along([8]), **options)
    folder = plan.export(tmp_path)
    names = {file.name for file in folder.rglob("*")}
    assert {"bases.geojson", "roster.csv", "curve.png", "map.png", "late_by_hour.png"} <= names
    assert '"status": "feasible"' in json.dumps(json.loads((folder / "summary.json").read_text()))
    assert plan.sites == [0] and "not proven" in (folder / "report.html").read_text("utf-8")


def test_a_log_is_its_own_calls_and_stations_name_their_units(roads):
    log, stations = gt.read_responses(simulated_log()), along([0, 10], unit=["Z, A", "B"])
    options = {"roads": roads, "log": log, "priorities": {1: 9, 2: 9}}
    run = gt.simulate_fleet(log, along([0], type=["engine"]), log_stations=stations, **options)
    assert run.calls["time"].tolist() == log["received"].tolist()
    first = log.iloc[0]
    observed = (first["on_scene"] - first["received"]) / MINUTE
    assert run.calls["minutes"].iloc[0] == pytest.approx(observed, rel=0.1)
    assert run.bases["role"].tolist() == ["engine"]
    with pytest.raises(gt.InputError, match="unit A at two stations"):
        gt.simulate_fleet(log, along([0]), log_stations=stations.assign(unit="A"), **options)
    with pytest.warns(gt.DataWarning, match="not the trips"):
        gt.simulate_fleet(log, along([0]), **options)


FROM_A_LOG = """
[plans.engines]
model = "simulate_fleet"
vehicles = "stations.gpkg"
log = "log.gpkg"
response = "typical"
priorities = { 1 = 9, 2 = 9 }
"""


def test_a_study_plays_the_chosen_units_of_a_log(valley, solve):
    log = simulated_log().assign(unit_type=["ENGINE", "MEDIC"] * 200)
    log.loc[log["unit_type"] == "MEDIC", "available"] += 60 * MINUTE
    log.to_file(valley.folder / "log.gpkg")
    valley.edit(add=FROM_A_LOG)
    with pytest.warns(gt.DataWarning, match="every kind of unit.*ENGINE, MEDIC"):
        assert len(solve()["engines"].calls) == 400
    valley.edit(add=FROM_A_LOG + 'select = { priority = 1, where = { unit_type = "ENGINE" } }')
    run = solve()["engines"]
    assert len(run.calls) == 100
    assert run.durations["mean"]["on_scene_min"] < 50  # An engine's job is at most 12 + 18 + 20.


def test_a_report_says_when_the_number_of_vehicles_is_in_doubt(roads):
    """One vehicle reaches the half of the calls that are near, and a second adds nothing."""
    options = {"within_min": 2, "share": 0.45, "search_calls": 1000, "roads": roads}
    plan = gt.plan_fleet(hourly([1, 9] * 20), along([1]), on_scene_min=5, **options)
    assert "uncertain: fleets of 1 to 4 lie" in " ".join(FleetView(plan).caveats())


def test_a_simulation_of_a_log_says_what_really_happened(roads):
    log = simulated_log()
    options = {"roads": roads, "log": log, "log_stations": along([0, 10], unit=["A", "B"])}
    run = gt.simulate_fleet(gt.read_responses(log), along([0]), priorities={1: 9, 2: 12}, **options)
    in_time = (log["on_scene"] - log["received"]) / MINUTE <= log["priority"].map({1: 9, 2: 12})
    assert run.summary()["observed_share"] == pytest.approx(in_time.mean())
    by_priority = in_time.groupby(log["priority"]).mean().tolist()
    assert run.by_priority["observed_share"].tolist() == pytest.approx(by_priority)
    assert "In reality" in " ".join(FleetView(run).sentences())


def test_units_go_to_the_station_of_their_number_only_where_their_calls_agree(roads):
    log = simulated_log()
    log = log[(log.geometry.x < 505_000) == (log["unit"] == "A")]
    log = log.assign(unit=log["unit"].map({"A": "E01", "B": "E02"}))
    given, stations = (hourly([4], priority=1), along([0])), along([0, 10])
    with pytest.warns(gt.DataWarning, match="2 were put at the station of their number"):
        run = gt.simulate_fleet(
            *given, roads=roads, log=log, log_stations=stations.set_axis([1, 2])
        )
    assert run.calls["minutes"].iloc[0] == pytest.approx(1 + 0.5 + 7, rel=0.06)
    with pytest.raises(gt.InputError, match="a column 'unit'"):
        gt.simulate_fleet(*given, roads=roads, log=log, log_stations=stations.set_axis([2, 1]))


def test_a_map_tells_day_bases_from_night_bases(roads):
    hours = {"start_h": [8, 20, 8, 20], "end_h": [20, 8, 20, 8], "shift": ["day", "night"] * 2}
    run = gt.simulate_fleet(hourly([4] * 8), along([1, 1, 5, 9], **hours), roads=roads)
    assert run.bases["on_duty"].tolist() == ["day and night", "day only", "night only"]
    theme = FleetView(run).theme("bases", run.bases)
    symbols = [theme.classes[code] for code in theme.classify(run.bases)]
    assert len({symbol.shape for symbol in symbols}) == 3 and "night only" in symbols[2].label
    run = gt.simulate_fleet(hourly([4] * 8), along([1, 5], day_only=[False, True]), roads=roads)
    assert run.bases["on_duty"].tolist() == ["at all hours", "day only"]


ENGINES = '[plans.engines]\nmodel = "simulate_fleet"\npriorities = { 1 = 9, 2 = 9 }\n'


def test_a_fleet_needs_no_response_table_and_takes_several_logs(valley):
    log = simulated_log()
    log[:150].to_file(valley.folder / "a.gpkg")
    log[150:].to_file(valley.folder / "b.gpkg")
    keys = ENGINES + 'vehicles = "stations.gpkg"\nresponse = "typical"'
    study = valley.edit("[grid]", 'responses = ["a.gpkg", "b.gpkg"]\n[grid]', add=keys)
    results = gt.run_study(study, out=valley.out)
    assert list(results) == ["one", "engines"] and len(results["engines"].calls) == 400
    assert not (valley.out / "response.json").exists()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('vehicles = "stations.gpkg"\nlog_stations = "stations.gpkg"', "a column 'unit'"),
        ('vehicles = { plan = "one" }\nlog_stations = "stations.gpkg"', "a column 'unit'"),
        ('vehicles = { plan = "one" }\nposts = "stations.gpkg"', "Add redeploy"),
        ('vehicles = "stations.gpkg"\nbaseline = "one"', "no simulation"),
    ],
)
def test_check_finds_a_simulations_mistakes(valley, keys, message):
    simulated_log().to_file(valley.folder / "log.gpkg")
    with pytest.raises(gt.InputError, match=message):
        gt.check_study(valley.edit(add=f'{ENGINES}log = "log.gpkg"\n{keys}'))

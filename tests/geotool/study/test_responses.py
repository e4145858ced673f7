"""A simulated log from the valley's station at km 9.5: 2 minutes, and 1.5 for each kilometre."""

import warnings

import numpy as np
import pandas as pd
import pytest

import geotool as gt

pytestmark = pytest.mark.filterwarnings("ignore::geotool.DataWarning")

LOG = 'responses = "log.gpkg"\n[response]\nstations = "stations.gpkg"\nclock = "dispatch"\n[grid]'
POPULATION = 'population = { path = "homes.gpkg", column = "people" }\n\n[grid]'
TODAY = '[plans.today]\nmodel = "evaluate"\nsites = "stations.gpkg"\nwithin_min = 9.5\n'


@pytest.fixture
def log(valley):
    km = np.tile([8.5, 4.5, 4.5, 0.5], 150)
    minutes = (2 + 1.5 * (9.5 - km)) * np.random.default_rng(0).lognormal(0, 0.2, len(km))
    sent = pd.date_range("2025-01-01 00:07", periods=len(km), freq="67min")
    arrived = (sent + pd.to_timedelta(minutes, "min")).round("s")
    priority = np.where(km == 0.5, 1, 3)
    valley.write_points(
        "log.gpkg", km, call=range(len(km)), dispatched=sent, on_scene=arrived, priority=priority
    )


def test_a_log_alone_gives_the_demand_the_model_and_its_check(valley, solve, log):
    valley.out.mkdir()
    valley.edit(POPULATION, LOG, add=TODAY)
    results = solve()
    assert list(results) == ["validation", "one", "today"]
    # The near quarter is always in time and the far one never; the half at km 4.5 is on the limit.
    assert results["today"].summary()["covered_share"] == pytest.approx(0.5, abs=0.05)
    assert results["today"].demand_label == "calls" and len(results["today"].demand) == 600
    assert gt.load_response(valley.out / "response.json").finding()


def test_a_column_of_the_log_gives_the_districts(valley, log):
    districts = 'districts = { path = "log.gpkg", name_column = "priority" }\n'
    results = gt.run_study(valley.edit(POPULATION, districts + LOG, add=TODAY), out=valley.out)
    assert results["today"].tables()["districts"]["weight"].to_dict() == {"1": 150, "3": 450}
    assert results["validation"].by_district["calls"].sum() == 150
    report = (valley.out / "report.html").read_text("utf-8")
    assert "Bare travel times allow 0 min" in report and "the start is 0 min" not in report


def test_a_plan_selects_its_calls_or_does_without_the_model(valley, solve, log):
    valley.edit(POPULATION, LOG, add=TODAY + "response = false\nselect = { priority = 1 }")
    today = solve()["today"]
    assert "chance" not in today.demand
    assert (today.totals.total_weight, today.totals.mean_min) == pytest.approx((150, 9), rel=0.01)


def test_the_borrowed_model_counts_the_turnout_once(valley, solve):
    tables = '[response]\nmodel = "typical"\n[vehicles.ambulance]\nturnout_min = 2\n[grid]'
    valley.edit("[grid]", tables, add=TODAY.replace("9.5", "7.35"))
    # 5 minutes of driving have a median of 2 + 1.35 + 0.8 × 5.
    assert solve()["today"].demand["chance"].iloc[2] == pytest.approx(0.5, abs=0.02)


def test_selected_incidents_are_counted(valley, solve):
    valley.write_points("calls.gpkg", [0.5, 0.6, 9.5], severity=["green", "green", "red"])
    keys = 'demand = "incidents"\nselect = { priority = "red" }'
    valley.edit("[grid]", 'incidents = "calls.gpkg"\n[grid]', add=keys)
    assert solve()["one"].demand["weight"].to_dict() == {9: 1}


def test_a_plan_lists_its_substitutes_and_how_sure_it_is(valley, solve):
    valley.edit(add="stability = { repeats = 3 }")
    results = solve()
    assert list(results) == ["one", "one (how sure)"]
    shares = results["one"].tables()["substitutes"].set_index("candidate")["covered_share"]
    assert shares[[2, 9]].tolist() == pytest.approx([600 / 650, 50 / 650])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('demand = "calls"', "needs responses"),
        ("select = { priority = 3 }", 'demand = "incidents"'),
        ("response = true", r"needs a \[response\] table"),
        ("district_share = 0.5", "needs districts"),
    ],
)
def test_a_key_without_its_data_is_refused(valley, keys, message):
    with pytest.raises(gt.InputError, match=message):
        gt.check_study(valley.edit(add=keys))


def test_short_trips_and_walking_pace_do_not_choose_among_cells_in_silence(valley, log):
    valley.write_points("stations.gpkg", [0.5, 4.5, 8.5])
    with pytest.warns(gt.DataWarning, match="where the grid happens to fall"):
        gt.check_study(valley.edit(POPULATION, LOG))
    with warnings.catch_warnings(record=True, action="always") as said:
        gt.check_study(valley.edit(POPULATION, LOG, add="[vehicles.ambulance]\noff_road_kmh = 30"))
    assert not any("happens to fall" in str(each.message) for each in said)

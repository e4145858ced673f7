import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import geotool as gt
from geotool.response.times.effects import Effect
from tests.geotool.response.times.simulated_log import simulated_log

FIXTURE = Path(__file__).parents[3] / "fixtures" / "response_1.json"
pytestmark = pytest.mark.filterwarnings("error::geotool.DataWarning")


def test_the_fit_recovers_the_law_of_a_simulated_log():
    model = gt.fit_response(*simulated_log(0, 20_000))
    assert (model.delay_min, model.slope) == pytest.approx((2, 0.8), abs=0.04)
    minutes = np.array([[0.5, 2, 4, 6]])
    true = norm.cdf(np.log(5 / (2 + 0.8 * minutes)) / 0.3)
    assert model.chance(minutes, 5).to_numpy() == pytest.approx(true, abs=0.015)
    assert "longer at" not in model.finding() and "Places differ" not in model.finding()


def test_nights_and_places_are_found_and_a_place_keeps_its_effect_when_stations_move():
    model = gt.fit_response(*simulated_log(1, 20_000, night=0.3, east=0.2))
    times, _ = simulated_log(2, 500)
    calls = times.destinations
    moved = gt.TravelTimes(
        minutes=np.full((1, 500), 3.0),
        origin_ids=pd.Index([0]),
        destination_ids=calls.index,
        destinations=calls,
    )
    median, hour = np.log(model.quantile(moved, 0.5).loc[0]), calls["time"].dt.hour
    east, west = calls.geometry.x * 111.2 > 6, calls.geometry.x * 111.2 < 4
    night, day = hour.between(1, 4), hour.between(9, 20)
    assert median[night].mean() - median[day].mean() == pytest.approx(0.3, abs=0.05)
    assert median[east & day].mean() - median[west & day].mean() == pytest.approx(0.2, abs=0.04)


def test_places_with_no_hour_get_the_mix_of_hours():
    times, observed = simulated_log(3, 20_000, night=0.8)
    model, minutes = gt.fit_response(times, observed), np.array([[3.0]])
    true = [norm.cdf((np.log(5 / 4.4) - night) / 0.3) for night in (0, 0.8)]
    assert model.chance(minutes, 5).iloc[0, 0] == pytest.approx(
        true @ np.array([0.75, 0.25]), abs=0.03
    )


def test_the_intervals_hold_their_stated_share():
    parameters, shares, calls = [], [], []
    for seed in range(60):
        model = gt.fit_response(*simulated_log(seed, 600, daily=0.04))
        low, high = model.parameters[["low", "high"]].to_numpy().T
        parameters += list((low <= [2, 0.8]) & (high >= [2, 0.8]))
        times, observed = simulated_log(100 + seed, 600, first_day="2024-02-01")
        observed *= np.exp(np.random.default_rng(seed).normal(0, 0.04))
        shares.append(gt.validate(model, times.minutes, observed, within_min=5).holds)
        quick, slow = (model.quantile(times, share).min() for share in (0.05, 0.95))
        calls.append(observed.between(quick, slow).mean())
    # Of 60 trials at 95%, fewer than 53 hold once in a hundred.
    assert sum(shares) >= 53 and np.mean(parameters) >= 53 / 60
    assert np.mean(calls) == pytest.approx(0.9, abs=0.015)


def test_a_chance_never_rises_with_the_trip_and_is_zero_with_no_route():
    minutes = np.append(np.geomspace(0.001, 500, 300), np.inf)[None]
    for model in gt.typical_response(), gt.fit_response(*simulated_log(4, 400, night=0.5)):
        for limit in 0.5, 5, 60, 600:
            chances = model.chance(minutes, limit).to_numpy()[0]
            assert (np.diff(chances) <= 1e-15).all() and chances[-1] == 0


def test_the_typical_response_by_hand():
    model, at_2_5 = gt.typical_response(turnout_min=1), (2.5 - 1.35) / 0.8
    chances = model.chance([[at_2_5]], 5).iloc[0, 0]
    assert chances == pytest.approx(norm.cdf(np.log(4 / 2.5) / 0.44), abs=1e-4)
    assert model.quantile([[10]], 0.5).iloc[0, 0] == pytest.approx(1 + 1.35 + 8)
    assert "Borrowed" in model.finding()
    assert "borrowed" in gt.evaluate([[3]], within_min=5, response=model).finding()


def test_the_typical_response_is_within_the_intervals_of_san_franciscos_fit(shared):
    city = shared / "data" / "san_francisco"
    with pytest.warns(gt.DataWarning):  # Of cancelled runs, and of guessed speeds.
        log = gt.read_responses(sorted(city.glob("responses_*.csv.gz")))
        engines = gt.select_calls(log, priority=3, where={"unit_type": "ENGINE"})
        calls = gt.first_arrivals(engines, clock="travel")
        times = gt.drive_times(city / "streets.zip", city / "stations.csv", calls)
    fitted = gt.fit_response(times, calls["response_min"]).parameters
    assert gt.typical_response().parameters["estimate"].between(fitted.low, fitted.high).all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda times, observed: (times.minutes[:, :50], observed[:50]), "too few"),
        (lambda times, observed: (times, 60 * observed), "absurd speed"),
        (lambda times, observed: (times.minutes / 10, observed), "which is absurd"),
        (lambda times, observed: (times.minutes * 60, observed), "Give it in minutes"),
        (lambda times, observed: (times, observed.mask(observed.index < 3, 1e6)), "absurdly long"),
        (lambda times, observed: (times, observed.to_numpy()[::-1]), "explains little"),
        (lambda times, observed: (times, observed.mask(observed.index < 3, 0)), "3 calls have no"),
    ],
)
def test_a_doubtful_fit_says_why(change, message):
    with pytest.warns(gt.DataWarning) as said:
        gt.fit_response(*change(*simulated_log(5)))
    assert message in str(said[0].message)


def test_response_times_are_matched_to_calls_by_id():
    times, observed = simulated_log(6)
    assert gt.fit_response(times, observed[::-1]).slope == gt.fit_response(times, observed).slope
    with pytest.raises(gt.InputError, match="must be the same calls"):
        gt.fit_response(times, observed[1:])
    with pytest.raises(gt.InputError, match="rows are the stations"):
        gt.fit_response(times.minutes.T, observed.to_numpy())


def test_a_saved_model_predicts_as_it_did(tmp_path):
    times, observed = simulated_log(7, night=0.3, east=0.3)
    model = gt.fit_response(times, observed, clock="dispatch")
    model.save(tmp_path / "model.json")
    loaded = gt.load_response(tmp_path / "model.json")
    pd.testing.assert_frame_equal(loaded.chance(times, 5), model.chance(times, 5))
    assert loaded.finding() == model.finding() and "Places differ" in loaded.finding()


def test_a_model_of_two_short_logs_does_not_pass_for_a_year(tmp_path):
    times, observed = simulated_log(7)
    calls = times.destinations.copy()
    calls.loc[calls["time"] >= "2024-01-09", "time"] += pd.Timedelta(days=366)
    gt.fit_response(replace(times, destinations=calls), observed).save(tmp_path / "model.json")
    model = gt.load_response(tmp_path / "model.json")
    assert model.basis.period == "16 days between 2024-01-01 and 2025-01-16"


def test_a_model_of_version_1_opens_whole():
    model, saved = gt.load_response(FIXTURE), json.loads(FIXTURE.read_text())
    assert (model.clock, model.slope, model.evidence.calls) == ("dispatch", saved["slope"], 1000)
    times, observed = simulated_log(8, night=0.3, east=0.3, first_day="2025-01-01")
    check = gt.validate(model, times, observed, within_min=6)
    assert check.holds and check.overall["brier"].idxmin() == "model"
    assert "longer at" in model.finding() and "Places differ" in model.finding()


@pytest.mark.parametrize(
    ("change", "message"),
    [({"version": 2}, "Upgrade"), ({"scatter": None}, "damaged"), ({"format": ""}, "not a whole")],
)
def test_another_file_is_refused(tmp_path, change, message):
    (tmp_path / "m.json").write_text(json.dumps(json.loads(FIXTURE.read_text()) | change))
    with pytest.raises(gt.InputError, match=message):
        gt.load_response(tmp_path / "m.json")


def test_a_log_of_whole_minutes_is_predicted_as_it_counts():
    times, observed = simulated_log(9, 20_000)
    with pytest.warns(gt.DataWarning, match="whole minutes"):
        model = gt.fit_response(times, observed.round())
    true = norm.cdf(np.log(5.5 / (2 + 0.8 * 3)) / 0.3)
    assert model.chance([[3]], 5).iloc[0, 0] == pytest.approx(true, abs=0.015)


def test_turnout_in_both_the_matrix_and_the_model_is_a_warning():
    times = replace(simulated_log(9, 10)[0], turnout_min=1)
    with pytest.warns(gt.DataWarning, match="with turnout_min=0"):
        gt.evaluate(times, within_min=5, response=gt.typical_response(turnout_min=1))


def test_calls_marked_as_dates_alone_get_the_mix_of_hours():
    times, observed = simulated_log(0, night=0.5)
    model, noon = gt.fit_response(times, observed), pd.Timestamp("2024-01-01 12:00")

    def chance(layer):
        return model.chance(replace(times, destinations=layer), 5).to_numpy()

    calls = times.destinations.assign(time=noon)
    mixed = chance(calls.drop(columns="time"))
    assert chance(calls.assign(date_only=True)) == pytest.approx(mixed)
    assert chance(calls).mean() > mixed.mean() + 0.03
    at_midnight = calls.assign(time=noon.normalize())
    assert chance(at_midnight) == pytest.approx(mixed)
    assert chance(at_midnight.assign(date_only=False)).mean() < mixed.mean() - 0.1


def test_two_short_periods_a_year_apart_are_no_long_log():
    times, observed = simulated_log(0)
    calls = times.destinations
    apart = calls.assign(time=calls["time"] + pd.to_timedelta(364 * (calls.index >= 1000), "D"))
    spread = gt.fit_response(replace(times, destinations=apart), observed).period_sd
    assert spread == pytest.approx(gt.fit_response(times, observed).period_sd, abs=0.002)
    assert spread >= 0.015


def test_a_plan_looks_its_places_up_once(monkeypatch):
    times, observed = simulated_log(0, east=0.4)
    model, look_up, sizes = gt.fit_response(times, observed), Effect.at, []
    monkeypatch.setattr(Effect, "at", lambda *given: sizes.append(len(given[1])) or look_up(*given))
    gt.max_cover(times, p=2, within_min=5, response=model).summary()
    assert sizes == [2000]
    mirrored = replace(times, destinations=times.destinations[::-1].reset_index(drop=True))
    model.chance(mirrored, 5)
    assert sizes == [2000, 2000]

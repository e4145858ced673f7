import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import geotool as gt
from benchmarks.utrecht import stored_case, utrecht
from tests.geotool.response.fleet.fleet_cases import at, calls_at, random_calls, road
from tests.geotool.response.fleet.fleet_checker import check_run

ROAD = road()


def simulate(calls, vehicles, hospitals=None, times=ROAD, **options):
    return gt.simulate_fleet(
        calls, vehicles, hospitals, times, **{"return_speed_factor": 1, **options}
    )


@pytest.mark.parametrize(("case", "mean", "p90"), [(3, 6.9167, 11.170), (5, 10.1784, 19.140)])
def test_every_call_of_utrecht_gets_the_stored_answer(shared, case, mean, p90):
    region, (calls, vehicles) = utrecht(shared), stored_case(shared, case)
    run = gt.simulate_fleet(
        calls, vehicles, region.hospitals, region.times, return_speed_factor=0.95
    )
    done = run.calls
    assert done["vehicle"].tolist() == calls["expected_ambulance"].tolist()
    assert done["hospital"].fillna(0).tolist() == calls["expected_hospital"].fillna(0).tolist()
    free = calls["time"] + done["wait_min"] + done["job_min"]
    for ours, stored in (done["minutes"], "response"), (done["wait_min"], "wait"), (free, "free"):
        np.testing.assert_allclose(ours, calls[f"expected_{stored}_min"], rtol=0, atol=1e-9)
    assert (run.summary()["mean_min"], run.summary()["p90_min"]) == pytest.approx(
        (mean, p90), abs=1e-3
    )


def test_with_no_travel_the_waits_are_those_of_erlang_c():
    servers, load, service_min = 3, 2.0, 20
    last = load**servers / math.factorial(servers) / (1 - load / servers)
    waits = last / (last + sum(load**k / math.factorial(k) for k in range(servers)))
    calls = random_calls(200_000, service_min / load, places=1)
    figures = simulate(calls, at(*[0] * servers), within_min=10).summary()
    assert figures["waited_share"] == pytest.approx(waits, abs=0.01)
    assert figures["mean_wait_min"] == pytest.approx(
        waits * service_min / (servers - load), rel=0.05
    )
    in_time = 1 - waits * math.exp(-(servers - load) * 10 / service_min)
    assert figures["covered_share"] == pytest.approx(in_time, abs=0.01)
    assert figures["covered_share_low"] < in_time < figures["covered_share_high"]
    assert figures["busy_share"] == pytest.approx(load / servers, abs=0.01)


@pytest.mark.parametrize("times", [ROAD, ROAD.to_frame()], ids=["with places", "bare matrix"])
def test_a_vehicle_is_sent_on_its_way_home(times):
    # Free at place 10 at minute 20. Four minutes later it is at place 6.
    run = simulate(calls_at((0, 10), (24, 9)), at(0), times=times)
    assert run.calls["sent_from"].tolist() == [0, 6] and run.calls["minutes"].tolist() == [10, 3]


def test_each_late_call_has_its_reason():
    calls = calls_at((0, 1), (1, 2), (2, 3), (100, 10))
    run = simulate(calls, at(0, 20), within_min=5)
    assert run.calls["reason"].fillna("").tolist() == ["", "nearest busy", "queued", "too far"]
    assert run.calls["minutes"].tolist() == [1, 18, 11, 10]
    assert run.summary()["queued_share"] == run.by_hour.loc[0, "queued_share"] * 3 / 4 == 0.25
    # Busy for 11, 12 and 20 of the 120 minutes, and the other for 28.
    assert run.vehicles["busy_share"].tolist() == pytest.approx([43 / 120, 28 / 120])


def test_turnout_is_paid_only_at_the_base_and_handling_always():
    calls = calls_at((0, 5), (1, 5), transport=[False, True], handover_min=7)
    run = simulate(calls, at(0), at(20, 8), turnout_min=2, call_handling_min=1)
    assert run.calls["minutes"].tolist() == [8, 17] and run.calls["wait_min"].tolist() == [0, 16]
    assert run.calls["job_min"].tolist() == [17, 20] and run.calls["hospital"].iloc[1] == 1


def test_the_queue_goes_by_priority_and_then_by_age():
    calls = calls_at((0, 0), (1, 0), (2, 0), (3, 0), severity=["green", "green", "red", "red"])
    assert simulate(calls, at(0)).calls["wait_min"].tolist() == [0, 29, 8, 17]
    run = simulate(calls, at(0), priorities={"green": 9, "red": 20})
    assert run.calls["wait_min"].tolist() == [0, 9, 18, 27]
    assert run.by_priority["covered_share"].to_dict() == {"green": 1, "red": 0.5}
    assert "in time (9 or 20 minutes from the call, by priority)" in run.finding()


def test_priorities_with_no_order_are_reported_but_share_a_queue():
    with pytest.warns(gt.DataWarning, match="most urgent"):
        run = simulate(calls_at((0, 0), (1, 0), (2, 0), priority=[2, 2, 1]), at(0))
    assert run.calls["wait_min"].tolist() == [0, 9, 18] and list(run.by_priority.index) == [
        "1",
        "2",
    ]


def test_a_vehicle_turns_to_a_more_urgent_call():
    calls = calls_at((0, 20), (4, 7), severity=["green", "red"])
    assert simulate(calls, at(0)).calls["minutes"].tolist() == [20, 39]
    done = simulate(calls, at(0), divert=True).calls
    # From place 4 to 7, free at minute 17, and 13 more minutes to the first call.
    assert done["minutes"].tolist() == [30, 3] and done["diversions"].tolist() == [1, 0]


def test_a_job_is_finished_after_the_shift_and_a_call_waits_for_the_next():
    friday = 4 * 1440
    calls = calls_at((friday + 17 * 60 - 5, 5), (friday + 17 * 60 + 1, 0))
    run = simulate(calls, at(0, start_h=8, end_h=17, days="Mon-Fri"))
    assert run.calls["wait_min"].tolist() == [0, 63 * 60 - 1]
    assert run.vehicles["overtime_hours"].iloc[0] == pytest.approx(10 / 60)


def test_a_helicopter_flies_by_day_and_only_to_its_priorities():
    calls = calls_at((600, 20), (700, 20), (1380, 20), severity=["red", "green", "red"])
    vehicles = at(0, 0, type=["ambulance", "helicopter"], day_only=[False, True])
    priorities = {"red": 9, "green": {"types": ["ambulance"], "speed_factor": 0.5}}
    times = {"ambulance": ROAD, "helicopter": ROAD.to_frame() / 4}
    done = simulate(calls, vehicles, times=times, priorities=priorities).calls
    assert done["vehicle"].tolist() == [1, 0, 0] and done["minutes"].tolist() == [5 + 5, 40, 20]


def test_a_freed_vehicle_fills_the_gap_that_another_left():
    # The east is busier, and its own vehicle is away for long.
    calls = calls_at((0, 20), (1, 0), (100, 19), on_scene_min=[500, 10, 10])
    assert simulate(calls, at(0, 20), within_min=3).calls["minutes"].tolist() == [0, 0, 19]
    assert simulate(calls, at(0, 20), within_min=3, redeploy=True).calls["minutes"].iloc[2] == 1


def test_calls_come_in_any_order_and_the_urgent_go_first_at_one_instant():
    calls = calls_at((50, 1), (0, 2), (0, 3), severity=["red", "green", "red"]).set_axis(
        list("abc")
    )
    assert simulate(calls, at(0)).calls["minutes"].to_dict() == {"a": 1, "b": 14, "c": 3}


def test_a_clock_change_moves_the_shifts_but_not_the_minutes():
    # Zurich skips from 02:00 to 03:00, so 01:55 is ten minutes before 03:05.
    stamps = pd.to_datetime(["2025-03-30 01:55", "2025-03-30 03:05", "2025-03-30 07:30"])
    calls = calls_at(
        *zip(stamps.tz_localize("Europe/Zurich"), [0, 0, 20], strict=True), on_scene_min=30
    )
    run = simulate(calls, at(0, 20, start_h=[None, 7], end_h=[None, 19]))
    assert run.calls["wait_min"].tolist() == [0, 20, 0] and run.calls["vehicle"].tolist() == [
        0,
        0,
        1,
    ]
    assert list(run.by_hour.index) == [1, 3, 7]


def test_calls_beyond_reach_or_without_a_time_are_kept_and_named():
    minutes = ROAD.to_frame()
    minutes.loc[:19, 20] = minutes.loc[20, :19] = np.inf
    with pytest.warns(gt.DataWarning) as warned:
        run = simulate(calls_at((0, 20), (1, 3), (np.nan, 3)), at(0), times=minutes)
    assert run.calls["reason"].fillna("").tolist() == ["unreachable", "", "no time"]
    assert (run.summary()["covered_share"], run.summary()["mean_min"]) == (0.5, 3)
    assert {each.message.name for each in warned} == {"unreachable_calls", "incomplete_calls"}


def test_a_call_waits_until_a_vehicle_is_back_where_it_can_reach_it():
    minutes = pd.DataFrame([[0, 4, 6], [4, 0, np.inf], [6, np.inf, 0]])
    assert simulate(calls_at((0, 1), (1, 2)), at(0), times=minutes).calls["minutes"][1] == 17 + 6


def test_a_fleet_that_is_too_small_gives_no_mean():
    with pytest.warns(gt.DataWarning, match="queue keeps growing"):
        run = simulate(random_calls(600, 10), at(5, 15))
    assert run.summary()["mean_min"] is None and run.by_hour["mean_min"].isna().all()
    assert "too small" in run.finding() and "too small" in repr(run)


@pytest.mark.parametrize(("seed", "scatter"), [(0, 0), (1, 0), (2, 0.4)])
def test_an_independent_checker_accepts_runs_with_every_option(seed, scatter):
    rng = np.random.default_rng(seed)
    calls = random_calls(450, 16, seed=seed).sample(frac=1, random_state=seed)
    calls = calls.assign(
        time=calls["time"].round(),
        priority=rng.choice(["A", "B", "C"], len(calls)),
        transport=rng.random(len(calls)) < 0.5,
        handover_min=rng.exponential(15, len(calls)),
    )
    vehicles = at(
        *(2, 18, 10, 6, 14, 10),
        type=["ambulance"] * 5 + ["helicopter"],
        start_h=[None, None, 7, 19.5, 9, 8],
        end_h=[None, None, 19.5, 7, 17, 20],
        days=[None, None, None, None, "Mon-Fri", None],
        startup_min=[1, 1, 1, 1, 0.5, 3],
    )
    priorities = {
        "A": {"within_min": 8},
        "B": {"within_min": 15},
        "C": {"within_min": 40, "speed_factor": 0.7, "types": ["ambulance"]},
    }
    matrices = {"ambulance": ROAD.to_numpy(), "helicopter": ROAD.to_numpy() / 3}
    hospitals = at(4, 17)
    run = simulate(
        calls,
        vehicles,
        hospitals,
        {**matrices, "ambulance": ROAD},
        priorities=priorities,
        divert=True,
        redeploy=True,
        posts=at(0, 20),
        call_handling_min=[0.5, 1, 3],
        travel_scatter=scatter,
        demand_factor=1.1,
        replications=2,
        seed=seed,
    )
    assert run.calls["diversions"].any() and (run.calls["wait_min"] > 0).sum() > 20
    check_run(run, calls, vehicles, hospitals, matrices, priorities, exact_trips=not scatter)


def test_scatter_is_log_normal_round_the_matrix():
    calls = calls_at(*((100 * n, 8) for n in range(500)))
    figures = simulate(calls, at(0), within_min=10, travel_scatter=0.3, replications=40).summary()
    in_time = (1 + math.erf(math.log(10 / 8) / 0.3 / math.sqrt(2))) / 2
    assert figures["covered_share"] == pytest.approx(in_time, abs=0.01)
    assert figures["slow_trip_share"] == pytest.approx(1 - in_time, abs=0.01)


def test_a_response_model_gives_its_own_chance_where_nobody_is_busy():
    model, calls = gt.typical_response(), calls_at(*((200 * n, 6) for n in range(500)))
    run = simulate(calls, at(0), within_min=7, response=model, replications=40)
    assert run.summary()["covered_share"] == pytest.approx(
        model.chance(ROAD, 7).loc[0, 6], abs=0.01
    )


@pytest.mark.parametrize("factor", [0.5, 1.5])
def test_growth_scales_the_calls_of_every_hour_and_the_work(factor):
    calls = random_calls(4000, 40)
    calls = calls[calls["time"] % 1440 < 720]
    before, after = (
        simulate(calls, at(5, 10, 15), demand_factor=f, replications=5) for f in (1, factor)
    )
    assert after.summary()["calls"] == round(factor * len(calls))
    np.testing.assert_allclose(after.by_hour["calls"], factor * before.by_hour["calls"], rtol=0.12)
    assert after.summary()["busy_share"] == pytest.approx(
        factor * before.summary()["busy_share"], rel=0.08
    )
    assert after.calls.index.equals(calls.index)


def test_resampling_shuffles_the_calls_but_repeats_none():
    calls = random_calls(500, 30).assign(transport=False)
    run = simulate(calls, at(5, 15), replications=3)
    assert run.demand["weight"].to_dict() == calls["location"].value_counts().to_dict()
    assert run.summary()["resampled"] and run.samples["mean_min"].nunique() == 3


def test_fleets_are_compared_on_the_same_luck():
    calls, options = random_calls(1000, 40), {"replications": 8, "travel_scatter": 0.3}
    today, same, better = (
        simulate(calls, at(*bases), **options) for bases in ([0, 1], [0, 1], [5, 15])
    )
    assert (same.compared_with(today).differences[["difference", "low", "high"]] == 0).all(
        axis=None
    )
    figures = better.compared_with(today).summary()
    gains = better.samples["covered_share"] - today.samples["covered_share"]
    margin = 2.3646 * gains.std() / math.sqrt(8)  # Student's t at 7 degrees of freedom.
    assert figures["gain_share_low"] == pytest.approx(gains.mean() - margin, abs=1e-5)
    assert figures["gain_share_low"] > 0
    with pytest.raises(gt.InputError, match="same calls"):
        better.compared_with(simulate(calls, at(0, 1)))


def test_a_cluster_gives_the_same_numbers():
    distributed = pytest.importorskip("distributed")
    given = random_calls(300, 30), at(5, 15), at(10)
    options = {"replications": 4, "redeploy": True}
    with distributed.Client(processes=False, n_workers=1, dashboard_address=None) as client:
        there = simulate(*given, client=client, **options)
    here = simulate(*given, **options)
    assert here.summary() == there.summary() and here.samples["mean_min"].nunique() == 4


def test_vehicles_at_one_place_share_a_base():
    calls = calls_at((0, 4))
    assert simulate(calls, at(3, 9, 3)).bases["vehicles"].to_dict() == {0: 2, 1: 1}
    by_base = simulate(calls, pd.DataFrame({"base": [3, 9, 3]}))
    assert by_base.bases["vehicles"].to_dict() == {3: 2, 9: 1} and by_base.calls["minutes"][0] == 1


def test_a_siting_plan_brings_its_vehicles():
    plan = gt.expected_cover(ROAD, within_min=10, vehicles=2, busy_fraction=0.5)
    run = simulate(calls_at((0, 4), (1, 4)), plan)
    assert run.bases["vehicles"].to_dict() == {10: 2} and run.calls["minutes"].tolist() == [6, 6]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"calls": calls_at((0, 99))}, "no place for these locations of the calls: 99"),
        ({"calls": at(1)}, "need a column 'time'"),
        ({"calls": calls_at((0, 1), on_scene_min=-1)}, "on_scene_min"),
        ({"calls": calls_at((0, 1), transport=True)}, "no hospitals"),
        ({"times": ROAD.to_frame().iloc[:3]}, "must be square"),
        ({"vehicles": at(0, days="Mon-Fry")}, "Mon-Fry"),
        ({"vehicles": at(0, start_h=25)}, "start_h"),
        ({"vehicles": at(0, 0, type=["ambulance", "H145"])}, "travel times only for"),
        ({"priorities": {"red": 8}}, "priorities has only red"),
        ({"priorities": {"": {"limit": 8}}}, "limit"),
        ({"posts": at(3)}, "redeploy=True"),
        ({"replications": 0}, "replications"),
        ({"on_scene_min": "long"}, "on_scene_min"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(gt.InputError, match=message):
        simulate(**{"calls": calls_at((0, 1)), "vehicles": at(0), **change})


def test_a_call_that_was_slow_to_handle_does_not_blame_the_base():
    calls = calls_at((0, 2), (100, 2), (200, 2), (300, 12), call_handling_min=[1, 1, 9, 1])
    reasons = simulate(calls, at(0), within_min=9).calls["reason"]
    assert reasons.fillna("").tolist() == ["", "", "slow trip", "too far"]


def test_an_empty_table_of_hospitals_is_none():
    assert simulate(calls_at((0, 5)), at(0), at()).calls["job_min"].tolist() == [15]


def test_coordinates_without_a_crs_still_place_a_vehicle_on_its_way_home():
    """It leaves km 10 at minute 20, so at minute 24 it is at km 6."""
    places = ROAD.origins.set_crs(None, allow_override=True)
    times = replace(ROAD, origins=places, destinations=places)
    assert simulate(calls_at((0, 10), (24, 8)), at(0), times=times).calls["minutes"][1] == 2


def two_periods(gap="1h", count=240):
    first = pd.date_range("2024-01-01 00:30", periods=count, freq=gap)
    times = first.append(first + pd.Timedelta(days=364))
    return pd.DataFrame({"time": times, "location": 0, "on_scene_min": 15})


def test_the_year_between_two_logs_is_no_time_on_duty_and_gets_no_added_calls():
    with pytest.warns(gt.DataWarning, match="2 periods. The 354 days"):
        run = simulate(two_periods(), at(0))
        grown = simulate(two_periods(), at(0, 0), demand_factor=2)
    assert run.summary()["busy_share"] == pytest.approx(15 / 60, rel=0.01)
    assert run.vehicles["duty_hours"].sum() == pytest.approx(480, rel=0.01)
    assert grown.summary()["busy_share"] == pytest.approx(15 / 60, rel=0.01)


def test_a_break_does_not_hide_an_overload():
    with pytest.warns(gt.DataWarning):
        assert simulate(two_periods("5min")[:-60], at(0)).summary()["overloaded"]


def test_calls_with_a_date_alone_are_not_played_in_silence():
    with pytest.warns(gt.DataWarning, match="9 of 9 calls have a date but no time"):
        simulate(two_periods()[:9].assign(date_only=True), at(0))

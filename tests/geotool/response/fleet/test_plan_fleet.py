import warnings
from itertools import combinations_with_replacement

import numpy as np
import pytest

import geotool as gt
from tests.geotool.response.fleet.fleet_cases import at, random_calls, road

ROAD = road()
SITES = at(2, 6, 10, 14, 18).set_axis(list("abcde"))
SHIFTS = {"day": {"start_h": 8, "end_h": 20}, "night": {"start_h": 20, "end_h": 8}}


def calls_of(count, seed):
    """Two thirds of the calls are in the west."""
    calls = random_calls(count, 25, seed=seed).assign(transport=False)
    west = np.random.default_rng(seed).random(count) < 0.4
    return calls.assign(location=calls["location"].mask(west, calls["location"] % 9))


CALLS, FRESH = calls_of(4000, seed=1), calls_of(30_000, seed=2)


def plan(calls=CALLS, sites=SITES, **options):
    return gt.plan_fleet(
        calls, sites, None, ROAD, **{"within_min": 4, "search_calls": 20_000, **options}
    )


def delivered(vehicles):
    return gt.simulate_fleet(FRESH, vehicles, None, ROAD, within_min=4).summary()["covered_share"]


def test_the_plan_is_as_good_as_the_best_of_all_fleets_and_keeps_its_promise():
    found = plan(vehicles=3)
    best = max(delivered(at(*each)) for each in combinations_with_replacement(SITES["location"], 3))
    assert found.bases["vehicles"].sum() == 3 and found.status == "feasible"
    assert delivered(found) >= best - 0.005
    assert found.summary()["covered_share"] == pytest.approx(delivered(found), abs=0.015)
    curve = found.curve.set_index("vehicles")["covered_share"]
    assert list(curve.index) == [1, 2, 3, 4, 5, 6] and curve.is_monotonic_increasing
    assert curve[3] == pytest.approx(found.summary()["covered_share"], abs=0.02)


def test_the_fewest_vehicles_meet_the_share_and_one_fewer_cannot():
    found = plan(share=0.8)
    count = found.summary()["vehicles"]
    assert found.summary()["covered_share"] >= 0.8 and delivered(found) >= 0.785
    assert delivered(plan(vehicles=count - 1)) < 0.8


def test_a_share_beyond_the_bases_reach_is_refused_with_the_best():
    in_reach = CALLS["location"].between(0, 6).mean()
    with pytest.raises(gt.InfeasibleError, match=f"too far.*the best is {in_reach:.1%}"):
        plan(sites=SITES[:1], share=0.9)


def test_a_share_that_needs_more_room_is_refused():
    with pytest.raises(gt.InfeasibleError, match="5 vehicles, which fill the bases"):
        plan(share=0.999, max_per_site=1)


def test_each_base_holds_no_more_than_its_room():
    found = plan(sites=SITES.assign(room=[0, 1, 0, 3, 1]), vehicles=5)
    assert found.bases["vehicles"].to_dict() == {"b": 1, "d": 3, "e": 1}


def test_todays_fleet_is_the_baseline_and_moves_are_limited():
    today = at(20, count=[3]).set_axis(["depot"])
    found = plan(today=today, max_moves=1)
    assert found.bases["vehicles"]["depot"] == 2 and found.bases["vehicles"].sum() == 3
    assert found.bases["existing"].tolist() == [False, True]
    assert list(plan(today=today).closed_bases.index) == ["depot"] and found.closed_bases.empty
    figures = found.summary()
    assert figures["baseline_share"] == pytest.approx(delivered(today), abs=0.02)
    assert figures["gain_share_low"] > 0.2


def test_a_quiet_night_needs_fewer_vehicles_and_the_roster_can_be_simulated():
    calls = CALLS[CALLS["time"].mod(1440).between(480, 1200) | (CALLS.index % 6 == 0)]
    found = plan(calls, share=0.8, shifts=SHIFTS)
    assert found.by_shift.loc["night", "vehicles"] < found.by_shift.loc["day", "vehicles"]
    assert (found.by_shift["covered_share"] >= 0.8).all()
    assert found.bases["vehicles_day"].sum() == found.by_shift.loc["day", "vehicles"]
    run = gt.simulate_fleet(calls, found, None, ROAD, within_min=4)
    assert run.summary()["covered_share"] == pytest.approx(
        found.summary()["covered_share"], abs=0.025
    )
    assert run.summary()["mean_on_duty"] == pytest.approx(
        found.by_shift["vehicles"].mean(), abs=0.05
    )


def test_the_promise_allows_for_bases_fitted_to_a_short_log():
    # Calls are spread evenly, so any 3 sites that do not overlap reach 9 of the 60 places.
    times, errors, raw = road(60), [], []
    for seed in range(4):
        calls = random_calls(80, 5000, places=60, seed=seed).assign(transport=False)
        options = {"within_min": 1, "vehicles": 3, "search_calls": 1000, "time_limit_s": 1e-6}
        with pytest.warns(gt.DataWarning, match="ran out of time"):
            figures = gt.plan_fleet(calls, at(*range(60)), None, times, **options).summary()
        errors.append(figures["covered_share"] - 9 / 60)
        raw.append(errors[-1] + figures["optimism_share"])
    assert np.mean(raw) > 0.1 and abs(np.mean(errors)) < 0.6 * np.mean(raw)


def test_only_a_search_that_was_cut_short_doubts_its_size():
    with pytest.warns(gt.DataWarning, match="Fewer vehicles may do"):
        plan(share=0.5, time_limit_s=1e-6)
    with warnings.catch_warnings(action="error"):
        plan(share=0.5, time_limit_s=None)


def test_a_spent_time_limit_still_gives_a_measured_fleet():
    with pytest.warns(gt.DataWarning, match="ran out of time.*Other bases may do better"):
        found = plan(vehicles=4, time_limit_s=1e-6)
    assert found.bases["vehicles"].sum() == 4
    assert found.summary()["covered_share"] == pytest.approx(delivered(found), abs=0.015)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "either vehicles"),
        ({"vehicles": 2, "share": 0.9}, "either vehicles"),
        ({"share": 90}, "at most 1"),
        ({"vehicles": 2, "max_moves": 1}, "today"),
        ({"vehicles": 2, "redploy": True}, "Did you mean 'redeploy'"),
        ({"vehicles": 2, "shifts": {"day": SHIFTS["day"]}}, "no shift"),
        ({"vehicles": 2, "shifts": {**SHIFTS, "peak": {"start_h": 10}}}, "two shifts"),
        ({"vehicles": {"day": 2}, "shifts": SHIFTS}, "each shift"),
        ({"vehicles": 6, "max_per_site": 1}, "room for 5"),
    ],
)
def test_a_bad_question_is_named(options, message):
    with pytest.raises(gt.GeotoolError, match=message):
        plan(**options)


def test_the_bases_of_a_plan_say_where_in_the_matrix_they_are():
    calls = calls_of(100, 0).assign(location=18)
    found = gt.plan_fleet(calls, SITES, None, ROAD, within_min=1, vehicles=2, search_calls=1000)
    assert found.bases["location"].to_dict() == {"e": 18}
    assert gt.simulate_fleet(calls, found.bases, None, ROAD).calls["minutes"].iloc[0] == 0

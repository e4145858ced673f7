from math import inf

import numpy as np
import pandas as pd
import pytest

import geotool as gt
from tests.geotool.siting.multimodal.plain import (
    air_ground_outcomes,
    check_air_ground,
    random_legs,
)

pytestmark = pytest.mark.filterwarnings("ignore:No plan covers")
VARIANTS = [{}, {"both_in_time": True}, {"modes": ("ground", "air", "transfer")}]


def score(levels, weights, theta):
    return theta * weights @ (levels > 0) + (1 - theta) * weights @ (levels == 2)


@pytest.mark.parametrize("seed", range(12))
def test_both_stages_equal_enumeration(seed):
    legs, weights = random_legs(seed)
    options = VARIANTS[seed % 3]
    outcomes = air_ground_outcomes(legs, **options)
    times = gt.AirGroundTimes(**legs)
    wanted = np.max([levels for _, levels in outcomes.values()], axis=0) * (weights > 0)
    cheapest = min(cost for cost, levels in outcomes.values() if (levels >= wanted).all())

    plan = gt.air_ground_cover(times, weights, **options)
    assert (plan.objective, plan.status) == (cheapest, "optimal")
    assert (outcomes[check_air_ground(plan, legs, **options)][1] >= wanted).all()

    greedy = gt.air_ground_cover(times, weights, method="greedy", **options)
    assert (outcomes[check_air_ground(greedy, legs, **options)][1] >= wanted).all()
    assert greedy.bound <= cheapest + 1e-6 and cheapest <= greedy.objective

    for budget, theta in (20, 0.5), (61, 0.2), (72, 0), (72, 1), (82, 0.8):
        best = max(score(lv, weights, theta) for cost, lv in outcomes.values() if cost <= budget)
        plan = gt.air_ground_cover(times, weights, budget=budget, theta=theta, **options)
        check_air_ground(plan, legs, budget=budget, **options)
        assert (plan.objective, plan.status) == (pytest.approx(best), "optimal")
        greedy = gt.air_ground_cover(
            times, weights, budget=budget, theta=theta, method="greedy", **options
        )
        assert greedy.objective - 1e-6 <= best <= greedy.bound + 1e-6


@pytest.mark.parametrize("seed", range(4))
def test_existing_depots_stay_but_for_the_allowed_moves(seed, cbc):
    legs, weights = random_legs(seed)
    best = max(
        score(levels, weights, 0.5)
        for sites, (cost, levels) in air_ground_outcomes(legs).items()
        if cost <= 71 and len({0, 1, 2} & set(sites[0])) >= 2
    )
    plan = gt.air_ground_cover(
        gt.AirGroundTimes(**legs),
        weights,
        budget=71,
        existing={"ambulance": [0, 1, 2]},
        max_moves=1,
        solver=cbc,
    )
    assert plan.objective == pytest.approx(best)
    assert plan.bases["existing"].sum() >= 2


@pytest.fixture
def valley():
    """One point for each mode, and two that nothing serves."""
    points = ["town", "meadow", "far_meadow", "gorge", "peak", "dead_end"]

    def to_points(row, minutes):
        return pd.DataFrame([minutes] * len(row), index=row, columns=points)

    return gt.AirGroundTimes(
        ambulance_to_demand=to_points(["a1", "a2"], [4, 30, 5, 6, 40, 9]),
        helicopter_to_demand=to_points(["h"], [inf, 8, 15, inf, inf, inf]),
        demand_to_hospital_by_road=to_points(["c"], [10, 60, 60, 60, 90, 90]).T,
        demand_to_hospital_by_air=to_points(["c"], [inf, 9, 12, inf, inf, inf]).T,
        demand_to_transfer=to_points(["r"], [50, 50, 50, 7, 50, 50]).T.iloc[::-1],
        helicopter_to_transfer=pd.DataFrame({"r": {"h": 16}}),
        transfer_to_hospital=pd.DataFrame({"c": {"r": 11}}),
    )


def test_each_mode_has_its_time_and_each_gap_its_reason(valley):
    with pytest.warns(gt.DataWarning, match="no helicopter can land .peak.") as caught:
        plan = gt.air_ground_cover(valley)
    served = plan.demand.query("covered")
    assert served["mode"].tolist() == ["ground", "air", "combined", "transfer"]
    # 4 + 1.6 + 10; 8 + 2.4 + 9; 15 + 2.4 + 12; 16 + 1 + 11 + 1.2
    assert served["hospital_min"].tolist() == pytest.approx([15.6, 19.4, 29.4, 29.2])
    assert plan.objective == 10 + 10 + 50 + 1
    assert plan.summary()["transfer_share"] == pytest.approx(1 / 6)
    assert plan.bases.loc["helicopter:h", "load"] == 3
    assert plan.demand.loc["dead_end", "reason"] == "no mode is in hospital within 35 minutes"
    assert caught[0].message.rows.index.tolist() == ["peak", "dead_end"]


def test_a_time_limit_that_has_passed_still_gives_a_full_cover(valley):
    plan = gt.air_ground_cover(valley, time_limit_s=1e-9)
    assert plan.demand["to_standard"].sum() == 4
    assert plan.bound <= 71 <= plan.objective


def test_the_cheapest_cover_keeps_a_tiny_weight_and_leaves_out_no_weight(valley):
    plan = gt.air_ground_cover(valley, [1e6, 0, 0, 1e-9, 0, 0])
    assert plan.demand.loc["gorge", "to_standard"]
    assert plan.objective == 10 + 10 + 50 + 1
    plan = gt.air_ground_cover(valley, [1, 0, 0, 0, 0, 0])
    assert plan.demand.loc["gorge", "reason"] == "it has no weight"


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"within_min": 1}, gt.InfeasibleError, "Raise the thresholds"),
        ({"solver": "nonesuch", "budget": 500}, gt.InputError, "nonesuch"),
        ({"theta": 2}, gt.InputError, "theta"),
        ({"modes": ["gruond"]}, gt.InputError, "Did you mean 'ground'"),
        ({"costs": {"helicopters": 3}}, gt.InputError, "Did you mean 'helicopter'"),
        ({"existing": ["a1"]}, gt.InputError, "a key for each role"),
        ({"existing": {"helicopter": ["h"]}, "budget": 20}, gt.InfeasibleError, "cost 50"),
    ],
)
def test_bad_options_are_named(valley, options, error, message):
    with pytest.raises(error, match=message):
        gt.air_ground_cover(valley, **options)


def test_legs_that_disagree_or_are_missing_are_named():
    legs, weights = random_legs(0)
    short = {**legs, "demand_to_transfer": legs["demand_to_transfer"][:-1]}
    with pytest.raises(gt.InputError, match=r"demand_to_transfer .* disagree about 7"):
        gt.air_ground_cover(gt.AirGroundTimes(**short), weights)
    with pytest.raises(gt.InputError, match="needs the leg transfer_to_hospital"):
        gt.air_ground_cover(gt.AirGroundTimes(**{**legs, "transfer_to_hospital": None}), weights)


def test_transfer_points_may_be_left_out():
    legs, weights = random_legs(1)
    without = {name: leg for name, leg in legs.items() if "transfer" not in name}
    plan = gt.air_ground_cover(gt.AirGroundTimes(**without), weights)
    check_air_ground(plan, legs, modes=("ground", "air", "combined"))


@pytest.mark.parametrize("seed", range(6))
def test_a_full_cover_is_completed_when_the_greedy_choice_has_no_time(seed, monkeypatch):
    monkeypatch.setattr(
        "geotool.siting.multimodal.stages.grow", lambda _, __, start, *a, **k: start
    )
    legs, weights = random_legs(seed)
    outcomes = air_ground_outcomes(legs)
    wanted = np.max([levels for _, levels in outcomes.values()], axis=0) * (weights > 0)
    plan = gt.air_ground_cover(gt.AirGroundTimes(**legs), weights, time_limit_s=1e-9)
    assert (outcomes[check_air_ground(plan, legs)][1] >= wanted).all()


def test_theta_without_a_budget_is_not_ignored_in_silence():
    with pytest.warns(gt.DataWarning, match="theta has no effect"):
        gt.air_ground_cover(gt.AirGroundTimes(**random_legs(0)[0]), theta=0.2)


def test_the_trade_off_over_theta_and_the_budget_gives_the_mix_of_modes():
    legs, weights = random_legs(1)
    outcomes, times = air_ground_outcomes(legs), gt.AirGroundTimes(**legs)
    table = gt.trade_off(gt.air_ground_cover, times, weights, budget=[20, 72], theta=[0.01, 1])
    assert table.index.tolist() == [(20, 0.01), (20, 1), (72, 0.01), (72, 1)]
    for (budget, theta), row in table.iterrows():
        best = max(score(lv, weights, theta) for cost, lv in outcomes.values() if cost <= budget)
        assert row["objective"] == pytest.approx(best)
        modes = row[["ground_share", "air_share", "combined_share", "transfer_share"]]
        assert modes.sum() == pytest.approx(row["covered_share"])
        roles = row[["ambulance_sites", "helicopter_sites", "transfer_point_sites"]]
        assert roles @ [10, 50, 1] == row["cost"] <= budget
        assert row["mean_hospital_min"] <= row["max_hospital_min"] <= 35


def test_the_headline_has_the_scenario_and_what_the_existing_sites_reach():
    legs, weights = random_legs(1)
    [levels] = [
        levels
        for sites, (_, levels) in air_ground_outcomes(legs).items()
        if [list(role) for role in sites] == [[0], [], []]
    ]
    times = gt.AirGroundTimes(**legs, scenario="flood")
    plan = gt.air_ground_cover(times, weights, existing={"ambulance": [0]})
    today = weights @ (levels > 0) / weights.sum()
    assert plan.summary()["existing_share"] == pytest.approx(today)
    assert f"'flood' ({100 * today:.3g}% and 0% from the existing ones)" in plan.finding()

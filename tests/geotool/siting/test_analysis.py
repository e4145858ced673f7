"""The tools that take any model: trade_off, compare_plans, next_best and closure_losses."""

import signal

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

import geotool as gt
from geotool.siting.analysis.alternatives import next_best
from geotool.siting.analysis.closures import closure_losses
from geotool.siting.analysis.compare import compare_plans
from geotool.siting.analysis.trade_off import trade_off
from tests.geotool.siting.helpers_median import (
    ROAD,
    every_plan,
    random_case,
    total_minutes,
    worst_minutes,
)

PEOPLE = [10, 20, 30, 15, 25]
EVERY_MODEL = [
    ("max_cover", ROAD, {"p": 2, "within_min": 6}),
    ("set_cover", ROAD, {"within_min": 8}),
    ("backup_cover", ROAD, {"p": 2, "within_min": 6}),
    ("expected_cover", ROAD, {"vehicles": 2, "busy_fraction": 0.2, "within_min": 6}),
    ("robust_cover", {"calm": ROAD, "quake": 2 * ROAD}, {"p": 2, "within_min": 6}),
    ("p_median", ROAD, {"p": 2, "within_min": 6}),
    ("p_center", ROAD, {"p": 2, "within_min": 6}),
]


@pytest.mark.parametrize(("name", "times", "options"), EVERY_MODEL)
def test_every_tool_takes_every_model(name, times, options):
    model = getattr(gt, name)
    first, second = next_best(model, times, PEOPLE, count=2, **options)
    assert set(first.sites) - set(second.sites)
    assert compare_plans({"first": first, "second": second}).loc["second", "closed"] >= 1
    curve = trade_off(model, times, PEOPLE, **options | {"within_min": [options["within_min"], 40]})
    assert curve["objective"].iloc[0] == first.objective
    assert curve.loc[40, "covered_share"] == 1
    assert set(closure_losses(first).index) == set(first.sites)


def test_curve_over_p():
    curve = trade_off(gt.max_cover, ROAD, PEOPLE, p=range(1, 4), within_min=2)
    assert curve.index.name == "p"
    assert curve["covered_share"].to_dict() == {1: 0.6, 2: 0.85, 3: 1}
    assert curve.loc[2, "sites"] == [1, 4]


def test_a_value_with_no_plan_keeps_its_row():
    with pytest.warns(gt.DataWarning, match="No plan for p = 1. 2 existing sites"):
        curve = trade_off(gt.p_center, ROAD, p=[1, 2], existing=[0, 4])
    assert curve["status"].tolist() == ["infeasible", "optimal"]
    np.testing.assert_equal(curve["objective"].tolist(), [np.nan, 10])
    with pytest.raises(gt.InfeasibleError):
        trade_off(gt.p_center, ROAD, p=[1], existing=[0, 4])


@pytest.mark.parametrize("options", [{"p": 2}, {"p": []}, {"p": [1], "within_min": [2]}])
def test_a_curve_needs_one_list(options):
    with pytest.raises(gt.InputError, match="exactly one of p, within_min"):
        trade_off(gt.p_median, ROAD, **options)


def test_ctrl_c_gives_the_curve_so_far():
    def interrupted_at_two(times, weights, p):
        if p == 2:
            signal.raise_signal(signal.SIGINT)
        return gt.p_median(times, weights, p=p)

    assert trade_off(interrupted_at_two, ROAD, p=range(1, 5)).index.tolist() == [1, 2]


def test_plans_are_compared_with_the_first():
    today = gt.evaluate(ROAD, PEOPLE, sites=[0, 3], within_min=5)  # 0, 2, 4, 0, 10 minutes
    other = gt.evaluate(ROAD, PEOPLE, sites=[2, 3, 4], within_min=3)  # 4, 2, 0, 0, 0 minutes
    table = compare_plans({"today": today, "other": other}, within_min=2)
    figures = ["covered_share", "mean_min", "p90_min", "max_min", "faster_share", "slower_share"]
    assert table.loc["today", figures].tolist() == pytest.approx([0.45, 4.1, 10, 10, 0, 0])
    assert table.loc["other", figures].tolist() == pytest.approx([0.9, 0.8, 2, 4, 0.55, 0.1])
    assert table.loc["other", ["kept", "opened", "closed"]].tolist() == [1, 2, 1]
    with pytest.warns(gt.DataWarning, match="different thresholds"):
        compare_plans({"today": today, "other": other})


def test_plans_for_different_demand_are_not_compared_point_by_point():
    table = compare_plans({"all": gt.p_median(ROAD, p=1), "some": gt.p_median(ROAD[:, :3], p=1)})
    assert np.isnan(table.loc["some", "faster_share"])
    with pytest.raises(gt.InputError, match="by name"):
        compare_plans([gt.p_median(ROAD, p=1)])


def uncovered(minutes, weights, sites):
    return weights @ (minutes[sites].min(axis=0) > 4)


@pytest.mark.filterwarnings("ignore:Only")
@pytest.mark.parametrize("seed", [2, 3, 4, 7, 8, 9, 12, 14])  # These have no missing trips.
@pytest.mark.parametrize("differ", [1, 2])
@pytest.mark.parametrize(
    ("name", "cost"),
    [("p_median", total_minutes), ("p_center", worst_minutes), ("max_cover", uncovered)],
)
def test_each_alternative_is_the_best_that_differs(seed, differ, name, cost):
    minutes, weights, options = random_case(seed)
    model, left = getattr(gt, name), list(every_plan(10, **options))
    plans = next_best(model, minutes, weights, count=4, differ=differ, within_min=4, **options)
    for plan in plans:
        least = min(cost(minutes, weights, sites) for sites in left)
        assert cost(minutes, weights, plan.sites) == pytest.approx(least)
        assert sorted(plan.sites) in left
        assert plan.status == "optimal"
        left = [sites for sites in left if len(set(plan.sites) - set(sites)) >= differ]
    assert len(plans) == 4 or not left


def test_a_step_to_the_next_cell_is_no_alternative():
    places = gpd.GeoDataFrame(geometry=gpd.points_from_xy(ROAD[0] * 1000, [0] * 5), crs=3857)
    ids = pd.RangeIndex(5)
    times = gt.TravelTimes(minutes=ROAD, origin_ids=ids, destination_ids=ids, origins=places)
    assert [plan.sites for plan in next_best(gt.p_median, times, p=1, count=2)] == [[2], [1]]
    with pytest.warns(gt.DataWarning, match="Only 3 of the 4"):
        plans = next_best(gt.p_median, times, p=1, count=4, apart_m=4500)
    assert [plan.sites for plan in plans] == [[2], [3], [4]]
    with pytest.raises(gt.InputError, match="where the sites are"):
        next_best(gt.p_median, ROAD, p=1, apart_m=4500)


def test_alternatives_keep_the_analysts_constraint():
    def not_site_one(model, is_open):
        model += is_open[1] == 0

    plans = next_best(gt.p_median, ROAD, p=1, count=2, customize=not_site_one)
    assert [plan.sites for plan in plans] == [[2], [3]]


def test_closing_a_base_sends_its_demand_to_the_others():
    losses = closure_losses(gt.evaluate(ROAD, PEOPLE, sites=[1, 3, 4], within_min=8))
    assert losses["lost_weight"].to_dict() == {4: 25, 1: 10, 3: 0}
    assert losses.index.tolist() == [4, 1, 3]
    assert losses["added_mean_min"].tolist() == pytest.approx([2.5, 0.8 + 1.6 + 1.2, 1.2])
    assert losses["covered_share"].tolist() == [0.75, 0.9, 1]


def test_closing_the_only_base_loses_everyone():
    loss = closure_losses(gt.p_median(ROAD, PEOPLE, p=1)).iloc[0]
    assert (loss["lost_share"], loss["unreached_weight"]) == (1, 100)
    assert np.isnan(loss["mean_min"])


def test_leaving_a_base_out_is_no_alternative():
    with pytest.warns(gt.DataWarning, match="Only 10 of the 12"):
        plans = next_best(gt.max_cover, ROAD, PEOPLE, p=2, within_min=3, count=12)
    assert sorted(plan.sites for plan in plans) == list(every_plan(5, p=2))


def test_a_plan_without_bases_is_no_alternative():
    with pytest.warns(gt.DataWarning, match="Only 5 of the 6"):
        plans = next_best(gt.max_cover, ROAD, PEOPLE, budget=1, within_min=3, count=6)
    assert sorted(plan.sites for plan in plans) == list(every_plan(5, p=1))


def out_of_time_after(calls):
    left = iter(range(calls))

    def model(*arguments, **options):
        if next(left, None) is None:
            raise gt.GeotoolError("The search ended before it found a plan.")
        return gt.p_median(*arguments, **options)

    return model


def test_earlier_alternatives_survive_a_search_that_finds_nothing_in_time():
    with pytest.warns(gt.DataWarning, match="Only 2 of the 3 .* time ran out"):
        assert len(next_best(out_of_time_after(2), ROAD, PEOPLE, p=2)) == 2


def test_earlier_rows_survive_a_search_that_finds_nothing_in_time():
    with pytest.warns(gt.DataWarning, match="No plan for p = 3"):
        curve = trade_off(out_of_time_after(2), ROAD, PEOPLE, p=[1, 2, 3])
    assert list(curve["status"]) == ["optimal", "optimal", "unknown"]


def test_existing_sites_from_a_generator_hold_for_every_solve():
    curve = trade_off(gt.p_median, ROAD, PEOPLE, p=[1, 2], existing=iter([0]))
    plans = next_best(gt.p_median, ROAD, PEOPLE, p=2, existing=iter([0]))
    assert all(0 in sites for sites in [*curve["sites"], *(plan.sites for plan in plans)])


def test_evaluate_has_no_next_best():
    with pytest.raises(gt.InputError, match="chooses nothing"):
        next_best(gt.evaluate, ROAD, PEOPLE, within_min=3)

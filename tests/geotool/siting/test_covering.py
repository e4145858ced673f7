"""What the covering models do, one behaviour at a time, on cases worked out by hand."""

import itertools
import signal

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from data_pipeline.errors import DataWarning, InfeasibleError, InputError
from data_pipeline.travel.times import TravelTimes
from geotool.siting.backup_cover import backup_cover
from geotool.siting.evaluate import evaluate
from geotool.siting.expected_cover import expected_cover
from geotool.siting.max_cover import max_cover
from geotool.siting.robust_cover import robust_cover
from geotool.siting.set_cover import set_cover
from geotool.solver.covering.search import CoverSearch
from tests.geotool.siting.cover_cases import scattered

INF = np.inf


@pytest.fixture
def times():
    return pd.DataFrame(
        [[2, 9, 20, INF], [8, 3, 12, INF], [25, 11, 4, INF]],
        index=["west", "middle", "east"],
        columns=["060750479.01", "town", "farm", "island"],
    )


@pytest.fixture
def people(times):
    return pd.Series([100, 800, 90, 10], index=times.columns, name="population")


def test_shares_are_by_weight_and_ids_are_kept(times, people):
    plan = max_cover(times, people[::-1], p=1, within_min=10)
    assert plan.objective == 900
    assert plan.summary()["covered_share"] == 0.9
    assert plan.demand["covered"].to_dict() == dict(
        zip(times.columns, [True, True, False, False], strict=True)
    )


def test_a_tie_on_coverage_goes_to_the_lower_mean(times, people):
    assert max_cover(times, people, p=1, within_min=10).sites == ["middle"]
    assert max_cover(times[::-1], people, p=1, within_min=10).sites == ["middle"]


def test_a_large_tie_goes_to_a_site_that_dominance_removed():
    """On a line, the sites at 100 to 200 all cover the town, and the median one is quickest."""
    places = np.append(np.arange(100, 201), 500.0)
    minutes = np.abs(np.arange(400.0)[:, None] - places)
    people = np.append(np.ones(101), 0.5)
    assert max_cover(minutes, people, p=1, within_min=120).sites == [150]


def test_spare_bases_go_where_they_save_most_time():
    towns = np.repeat([10.0, 50.0, 90.0], 300)
    plan = max_cover(np.abs(np.arange(100.0)[:, None] - towns), p=3, within_min=100)
    assert plan.sites == [10, 50, 90]


def test_an_existing_base_is_not_moved_for_nothing():
    plan = max_cover(np.ones((4, 3)), p=1, within_min=5, existing=[2], max_moves=1)
    assert plan.sites == [2]


def test_p_above_the_number_of_sites_opens_them_all(times, people):
    plan = max_cover(times, people, p=9, within_min=30)
    assert (len(plan.sites), plan.objective, plan.status) == (3, 990, "optimal")


def test_a_budget_below_every_cost_opens_nothing(times, people):
    with pytest.warns(DataWarning, match="the cheapest costs 2"):
        plan = max_cover(times, people, budget=1, costs=[2, 3, 4], within_min=10)
    assert (plan.sites, plan.objective, plan.status) == ([], 0, "optimal")


def test_money_is_not_spent_for_nothing():
    plan = max_cover([[1, 1], [2, 2]], budget=10, costs=[3, 4], within_min=5)
    assert (plan.sites, plan.summary()["cost"]) == ([0], 3)


@pytest.mark.parametrize(
    "solve",
    [
        lambda *given, **more: max_cover(*given, p=2, **more),
        lambda *given, **more: backup_cover(*given, p=2, **more),
        lambda *given, **more: expected_cover(*given, vehicles=2, busy_fraction=0.5, **more),
        lambda times, *given, **more: robust_cover({"a": times, "b": times}, *given, p=2, **more),
    ],
)
@pytest.mark.parametrize(
    ("weights", "within_min", "warning"), [(0, 10, "Every weight is 0"), (1, 1, "No site reaches")]
)
def test_nothing_to_cover_is_a_warning(times, solve, weights, within_min, warning):
    with pytest.warns(DataWarning, match=warning):
        plan = solve(times, weights, within_min=within_min)
    assert (plan.objective, plan.status) == (0, "optimal")


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({}, "Give p"),
        ({"p": 1, "budget": 2}, "not both"),
        ({"p": 1.5}, "whole number"),
        ({"p": 1, "within_min": -1}, "within_min"),
        ({"p": 1, "weights": [1, -1, 1, 1]}, "town"),
        ({"p": 1, "weights": [1, 1, np.nan, 1]}, "farm"),
        ({"p": 1, "existing": ["north"]}, "north"),
        ({"p": 1, "solver": "abacus"}, "abacus"),
        ({"p": 1, "customize": "model.lp"}, "function"),
        ({"p": 1, "customize": lambda model, _: model.setObjective(1 - model.objective)}, "only"),
    ],
)
def test_bad_input_is_named(times, options, complaint):
    with pytest.raises(InputError, match=complaint):
        max_cover(times, **{"within_min": 10, **options})


def test_a_sparse_matrix_keeps_its_zeros_and_its_cut_off():
    minutes = sparse.csr_array(([0.0, 5.0], ([0, 1], [0, 1])), shape=(2, 2))
    ids = pd.RangeIndex(2)
    times = TravelTimes(minutes=minutes, origin_ids=ids, destination_ids=ids, max_min=8)
    assert max_cover(times, [3, 2], p=1, within_min=6).sites == [0]
    assert minutes.data.tolist() == [0, 5]
    with pytest.raises(InputError, match="cut-off"):
        max_cover(times, p=1, within_min=9)
    with pytest.raises(InputError, match="cut-off"):
        evaluate(times, sites=[0], within_min=9)


def test_evaluate_measures_the_given_sites(times, people):
    plan = evaluate(times, people, sites=["west", "east"], existing=["east"], within_min=5)
    assert (plan.objective, plan.status) == (190, "optimal")
    assert plan.bases["load"].to_dict() == {"west": 900, "east": 90}
    assert plan.bases["existing"].tolist() == [False, True]
    with pytest.raises(InputError, match="no site"):
        evaluate(times, people, sites=[], within_min=5)
    every_row = evaluate(times, people, within_min=5)
    assert list(every_row.sites) == list(times.index)


def test_bases_with_one_name_are_told_apart():
    names = {"name": ["Canillo", "Canillo", "Ordino"]}
    sites = gpd.GeoDataFrame(names, geometry=gpd.points_from_xy([1, 2, 3], [0, 0, 0]), crs=4326)
    ids = sites.index
    times = TravelTimes(minutes=np.ones((3, 3)), origin_ids=ids, destination_ids=ids, origins=sites)
    plan = evaluate(times, sites=ids, within_min=5)
    assert plan.bases["name"].tolist() == ["Canillo (0)", "Canillo (1)", "Ordino"]


def test_an_impossible_set_cover_names_the_demand_and_the_threshold(times, people):
    with pytest.raises(
        InfeasibleError, match=r"of farm, island \(10%.*within_min=4\. .*share=0.9 "
    ):
        set_cover(times, people, share=0.95, within_min=3)
    with pytest.raises(InfeasibleError, match=r"island.*No threshold works"):
        set_cover(times, people, within_min=30)
    assert set_cover(times, people, share=0.95, within_min=4).objective == 3


def test_the_threshold_that_is_named_does_work():
    with pytest.raises(InfeasibleError, match=r"within_min=3\.3334\."):
        set_cover([[10 / 3]], within_min=3)


def test_set_cover_skips_weight_0_but_not_a_tiny_one(times):
    assert set_cover(times, [1, 1, 0, 0], within_min=10).objective == 1
    assert set_cover(times, [1e20, 1, 1e-20, 0], within_min=10).objective == 2


def test_a_share_that_is_met_exactly_is_met(times, people):
    assert set_cover(times, people / 3, share=0.9, within_min=10).objective == 1


def test_backup_never_gives_up_first_cover():
    minutes = [[1, 9], [1, 9], [9, 1]]
    plan = backup_cover(minutes, [1e6, 1e-2], p=2, within_min=5)
    assert (plan.objective, plan.status) == (0, "optimal")
    assert plan.demand["bases_in_reach"].tolist() == [1, 1]


def test_busy_vehicles_share_a_site():
    plan = expected_cover([[1, 9], [9, 1]], [100, 10], vehicles=2, busy_fraction=0.5, within_min=5)
    assert plan.bases["vehicles"].to_dict() == {0: 2}
    assert plan.objective == 75
    assert plan.demand["cover_chance"].tolist() == [0.75, 0]


def test_robust_cover_matches_scenarios_by_id(times, people):
    quake = times.add([0, 10, 0], axis=0).iloc[::-1, ::-1]
    plan = robust_cover({"normal": times, "quake": quake}, people, p=1, within_min=10)
    assert (plan.sites, plan.objective) == (["west"], 900)
    assert plan.tables()["scenarios"]["covered_share"].to_dict() == {"normal": 0.9, "quake": 0.9}
    with pytest.raises(InputError, match="east"):
        robust_cover({"normal": times, "quake": times[:2]}, people, p=1, within_min=10)
    with pytest.raises(InputError, match="add up to 1"):
        robust_cover({"a": times, "b": times}, p=1, within_min=10, probabilities=[0.5, 0.6])


def test_customize_can_write_the_model_and_leaves_the_plan_alone(times, people, tmp_path):
    def write(model, is_open):
        assert is_open.index.equals(times.index)
        model.writeLP(str(tmp_path / "model.lp"))

    assert max_cover(times, people, p=1, within_min=10, customize=write).sites == ["middle"]
    assert "900 covered" in (tmp_path / "model.lp").read_text()  # The same sites reach 100 and 800.


def test_customize_can_close_a_site_by_its_bound(times, people):
    def close_two(model, is_open):
        is_open["middle"].upBound = is_open["west"].upBound = 0

    plan = max_cover(times, people, p=1, within_min=10, customize=close_two)
    assert (plan.sites, plan.objective, plan.status) == (["east"], 90, "optimal")


def test_customize_can_bring_its_own_variables(times, people):
    def west_or_east(model, is_open):
        go_west = model.add_variable("go_west", 0, 1, "Integer")
        model += is_open["west"] >= go_west
        model += is_open["east"] >= 1 - go_west

    plan = max_cover(times, people, p=1, within_min=10, customize=west_or_east)
    assert (plan.sites, plan.status) == (["west"], "optimal")


def test_a_constraint_is_met_even_where_the_model_is_too_large_to_solve(monkeypatch):
    minutes, people = scattered(2, 40, 150)

    def two_of_three(model, is_open):
        model += is_open[0] + is_open[1] + is_open[2] == 2

    best = max_cover(minutes, people, p=5, within_min=12, customize=two_of_three)
    monkeypatch.setattr("geotool.siting.common.covering.fits_milp", lambda *_: False)
    mended = max_cover(minutes, people, p=5, within_min=12, customize=two_of_three)
    assert len({0, 1, 2} & set(mended.sites)) == 2
    assert 0.95 * best.objective <= mended.objective <= best.objective < mended.bound


@pytest.mark.parametrize(("model", "options"), [(max_cover, {"p": 1}), (set_cover, {"share": 0.5})])
def test_constraints_that_leave_no_plan_are_infeasible(times, people, model, options):
    def contradict(model, is_open):
        model += is_open["west"] + is_open["east"] >= 2
        model += is_open["west"] <= 0

    with pytest.raises(InfeasibleError, match="customize"):
        model(times, people, within_min=10, customize=contradict, **options)


@pytest.mark.parametrize("cut", [{"time_limit_s": 1e-9}, {"max_gap": 0.2}])
@pytest.mark.parametrize(
    ("model", "options"),
    [
        (max_cover, {"p": 8}),
        (set_cover, {"share": 0.9}),
        (backup_cover, {"p": 8}),
        (expected_cover, {"vehicles": 8, "busy_fraction": 0.3}),
        (robust_cover, {"p": 8}),
    ],
)
def test_a_search_cut_short_gives_a_plan_and_a_true_bound(model, options, cut):
    times, people = scattered(1, 50, 200)
    if model is robust_cover:
        times = {"a": times, "b": times[::-1]}
    best = model(times, people, within_min=12, **options)
    hasty = model(times, people, within_min=12, **options, **cut)
    assert best.status == "optimal"
    assert hasty.sites and np.isfinite(hasty.bound)
    assert hasty.gap <= cut.get("max_gap", INF)
    if model is set_cover:
        assert hasty.bound <= best.objective <= hasty.objective
    else:
        assert hasty.bound >= best.objective * (1 - 1e-12)
    assert hasty.status == "feasible" or hasty.objective == pytest.approx(best.objective)


def test_ctrl_c_returns_the_best_plan_so_far(monkeypatch):
    monkeypatch.setattr(CoverSearch, "_anneal", lambda *_: signal.raise_signal(signal.SIGINT))
    plan = max_cover(*scattered(0, 600, 2000), p=30, within_min=6, time_limit_s=None)
    assert (len(plan.sites), plan.status) == (30, "feasible")
    assert 0 < plan.gap < 0.1


ON_A_LINE = np.abs(np.arange(9.0)[:, None] - np.arange(9.0))


def test_all_of_p_open_even_when_the_time_is_up():
    plan = max_cover(ON_A_LINE, p=3, within_min=10, time_limit_s=1e-9)
    assert len(plan.sites) == 3


def not_the_middle(model, is_open):
    model += is_open[4] == 0


@pytest.mark.parametrize(
    ("model", "options", "count"),
    [
        (max_cover, {"p": 3}, 3),
        (backup_cover, {"p": 3}, 3),
        (expected_cover, {"vehicles": 3, "busy_fraction": 0}, 3),
        (lambda times, **options: robust_cover({"only": times}, **options), {"p": 3}, 3),
        (set_cover, {}, 1),
    ],
)
def test_ties_and_spare_bases_are_settled_within_the_analysts_constraints(model, options, count):
    plan = model(ON_A_LINE, within_min=10, customize=not_the_middle, **options)
    allowed = itertools.combinations([0, 1, 2, 3, 5, 6, 7, 8], count)
    least = min(ON_A_LINE[list(sites)].min(axis=0).mean() for sites in allowed)
    assert 4 not in plan.sites
    assert plan.summary()["mean_min"] == pytest.approx(least)


@pytest.mark.parametrize("seed", [6, 7, 9])
def test_backup_is_proven_where_a_rival_misses_first_cover_by_one_person_in_millions(seed):
    random = np.random.default_rng(seed)
    reach, people = random.random((8, 12)) < 0.45, 1e7 + random.integers(0, 3, 12)
    pairs = itertools.combinations(reach, 2)
    _, twice = max((people @ (one | other), people @ (one & other)) for one, other in pairs)
    plan = backup_cover(np.where(reach, 1, INF), people, p=2, within_min=1)
    assert (plan.objective, plan.status) == (twice, "optimal")


def test_masked_weights_are_refused_like_nan():
    with pytest.raises(InputError, match="NaN for 2"):
        max_cover(ON_A_LINE, np.ma.masked_equal(np.arange(9), 2), p=1, within_min=1)


def test_nested_ids_are_named_in_the_error():
    with pytest.raises(InputError, match=r"existing names \[1\]"):
        max_cover(ON_A_LINE, p=1, within_min=1, existing=[[1]])


def test_a_share_of_zero_is_not_suggested():
    with pytest.raises(InfeasibleError, match=r"add sites\.$"):
        set_cover(ON_A_LINE + 1, within_min=0.5)


def test_a_matrix_that_is_not_minutes_is_refused():
    minutes = np.array([[1.0, 9.0], [9.0, 1.0]])
    for reaches in minutes < 5, pd.DataFrame(minutes < 5), sparse.csr_array(minutes < 5):
        with pytest.raises(InputError, match="True and False"):
            max_cover(reaches, p=1, within_min=5)
    with pytest.raises(InputError, match="masked"):
        max_cover(np.ma.masked_greater(minutes, 5), p=1, within_min=5)


def test_only_weights_of_zero_may_lie_outside_the_matrix():
    minutes = pd.DataFrame([[1.0, 9.0]], columns=["a", "b"])
    assert max_cover(minutes, {"b": 2, "empty": 0, "a": 3}, p=1, within_min=5).objective == 3
    with pytest.raises(InputError, match="'lost', which are not in the matrix"):
        max_cover(minutes, {"b": 2, "lost": 1, "a": 3}, p=1, within_min=5)


def test_a_robust_finding_says_when_it_is_of_the_worst_scenario():
    scenarios = {"calm": [[1, 1]], "storm": [[1, 9]]}
    worst = robust_cover(scenarios, p=1, within_min=5)
    assert worst.finding().endswith("50% of places within 5 minutes in the worst scenario, 'storm'")
    likely = robust_cover(scenarios, p=1, within_min=5, probabilities=[0.9, 0.1])
    assert likely.finding().endswith("within 5 minutes over the scenarios 'calm' and 'storm'")


def test_stations_that_only_share_their_numbers_with_the_cells_are_refused():
    def along(*km):
        return gpd.GeoDataFrame(
            geometry=gpd.points_from_xy(1000 * np.array(km), [0] * len(km)), crs=3857
        )

    cells, ids = along(*np.arange(9) + 0.5), pd.RangeIndex(9)
    times = TravelTimes(minutes=ON_A_LINE, origin_ids=ids, destination_ids=ids, origins=cells)
    with pytest.raises(InputError, match=r"8\.0 km from .*make_candidates"):
        max_cover(times, p=1, within_min=1, existing=along(8.5))
    assert max_cover(times, p=1, within_min=1, existing=along(0.9)).sites == [0]


def test_max_moves_without_existing_sites_is_not_ignored_in_silence():
    with pytest.warns(DataWarning, match="max_moves has no effect"):
        max_cover(ON_A_LINE, p=1, within_min=1, max_moves=1)

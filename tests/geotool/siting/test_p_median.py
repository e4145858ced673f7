import itertools
import signal

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from benchmarks import instances
from data_pipeline.errors import DataWarning, InfeasibleError, InputError
from geotool.siting.p_median import p_median
from geotool.solver.median.capacity_search import CapacitySearch
from geotool.solver.median.search import MedianSearch
from tests.geotool.siting.helpers_median import HOOKS, ROAD, every_plan, random_case, total_minutes


def assert_matches(least, minutes, weights, **options):
    if np.isinf(least):
        with pytest.raises(InfeasibleError):
            p_median(minutes, weights, **options)
        return
    plan = p_median(minutes, weights, **options)
    assert plan.objective == pytest.approx(least)
    assert plan.bound <= least + 1e-9
    assert plan.status == "optimal"
    assert len(plan.sites) == options["p"]


def least_total(minutes, weights, options, allowed=lambda sites: True):
    plans = filter(allowed, every_plan(len(minutes), **options))
    return min((total_minutes(minutes, weights, sites) for sites in plans), default=np.inf)


@pytest.fixture
def no_swaps(monkeypatch):
    """Swaps solve small cases alone. Without them, a wrong bound would cut off the optimum."""
    monkeypatch.setattr("geotool.solver.median.search.swap_search", lambda _, sites, __: sites)


@pytest.mark.parametrize("seed", range(45))
def test_agrees_with_enumeration(seed, no_swaps):
    minutes, weights, options = random_case(seed, sites=14, points=30)
    assert_matches(least_total(minutes, weights, options), minutes, weights, **options)


@pytest.mark.parametrize("seed", range(15))
def test_agrees_with_enumeration_by_cbc(seed, cbc, no_swaps):
    minutes, weights, options = random_case(seed, sites=14, points=30)
    assert_matches(least_total(minutes, weights, options), minutes, weights, solver=cbc, **options)


@pytest.mark.parametrize("seed", range(45))
def test_floor_on_coverage_agrees_with_enumeration(seed):
    minutes, weights, options = random_case(seed)
    within_min = np.quantile(minutes[np.isfinite(minutes)], 0.25)

    def covered(sites):
        return weights @ (minutes[sites].min(axis=0) <= within_min) / weights.sum()

    share = min(1, max(map(covered, every_plan(10, **options))) * (1, 0.95, 0.9, 1.02)[seed % 4])
    least = least_total(minutes, weights, options, lambda sites: covered(sites) >= share - 1e-12)
    assert_matches(least, minutes, weights, within_min=within_min, share=share, **options)


# In case 189 the subgradient all but vanishes, and a full step along it would wreck the bound.
@pytest.mark.parametrize("seed", [*range(30), 189])
def test_capacities_agree_with_enumeration(seed, cbc, monkeypatch):
    if seed % 2:  # The bound and the MILP must be right without the local search's help.
        monkeypatch.setattr(CapacitySearch, "run", lambda *_, **__: None)
    minutes, weights, options = random_case(seed, sites=5, points=6)
    random = np.random.default_rng(seed)
    loads = random.integers(1, 6, 6).astype(float)
    capacities = np.ceil(random.uniform(0.9, 1.4, 5) * loads.sum() / options["p"])
    costs = np.where(np.isinf(minutes), np.inf, np.nan_to_num(minutes, posinf=0) * weights)
    least = np.inf
    for sites in every_plan(5, **options):
        base = np.array(list(itertools.product(sites, repeat=6)))
        fits = np.all([(base == site) @ loads <= capacities[site] for site in sites], axis=0)
        least = costs[base[fits], np.arange(6)].sum(axis=1).min(initial=least)
    solver = cbc if seed % 4 == 0 else None
    options |= {"capacities": capacities, "loads": loads, "solver": solver}
    assert_matches(least, minutes, weights, **options)


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize(("hook", "allowed"), HOOKS)
def test_the_analysts_constraint_agrees_with_enumeration(seed, hook, allowed):
    minutes, weights, options = random_case(seed)
    least = least_total(minutes, weights, options, allowed)
    assert_matches(least, minutes, weights, customize=hook, **options)
    assert_matches(least, minutes, weights, customize=hook, capacities=weights.sum(), **options)


def test_the_whole_model_can_be_written_to_a_file(tmp_path):
    p_median(ROAD, p=2, customize=lambda model, _: model.writeLP(str(tmp_path / "median.lp")))
    assert "serves_24" in (tmp_path / "median.lp").read_text()


def test_a_model_too_large_to_build_still_takes_constraints_on_sites(monkeypatch):
    monkeypatch.setattr("geotool.siting.common.serve_all.LARGEST_MODEL_TRIPS", 10)
    with pytest.warns(DataWarning, match="without the demand"):
        assert p_median(ROAD, [1, 1, 1, 1, 9], p=1, customize=HOOKS[0][0]).sites == [2]
    with pytest.warns(DataWarning), pytest.raises(InputError, match="needs the whole model"):
        p_median(ROAD, p=1, customize=HOOKS[1][0])


def test_the_objective_cannot_be_changed():
    with pytest.raises(InputError, match="changed the objective"):
        p_median(ROAD, p=1, customize=lambda model, is_open: model.setObjective(2 * is_open[0]))


def test_a_full_base_sends_demand_to_a_farther_one():
    plan = p_median(ROAD, p=2, existing=[1, 4], capacities=3)
    assert plan.demand["base"].tolist() == [1, 1, 1, 4, 4]
    assert plan.objective == 2 + 0 + 2 + 10 + 0
    assert plan.bases["used"].tolist() == [3, 2]


def test_capacities_hold_even_with_no_time():
    assert p_median(ROAD, p=2, capacities=3, time_limit_s=1e-9).bases["used"].max() == 3


def test_capacities_and_a_floor_hold_together():
    weights = [9, 9, 9, 1, 1]
    options = {"p": 2, "capacities": 3, "loads": 1}
    assert p_median(ROAD, weights, **options).objective == 9 * 2 + 6 + 16
    assert p_median(ROAD, weights, within_min=10, share=1, **options).objective == 9 * 4 + 10
    with pytest.raises(InfeasibleError, match="the capacities and the share"):
        p_median(ROAD, weights, within_min=8, share=1, **options)


@pytest.mark.parametrize("unit", [1e-9, 1e12])
def test_the_unit_of_the_weights_does_not_matter(unit):
    plan = p_median(ROAD, unit, p=2, existing=[1, 4], capacities=3 * unit)
    assert (plan.objective / unit, plan.status) == (pytest.approx(14), "optimal")


def test_ids_are_kept_and_weights_are_aligned_by_label():
    times = pd.DataFrame(ROAD, index=list("abcde"), columns=list("vwxyz"))
    plan = p_median(times, pd.Series([9, 1, 1, 1, 1], index=list("zyxwv")), p=1)
    assert (plan.sites, plan.objective) == (["e"], 20 + 18 + 16 + 10)


@pytest.mark.parametrize("capacities", [None, 3])
def test_a_sparse_matrix_lacks_its_long_trips_and_keeps_its_zeros(capacities):
    rows, columns = np.nonzero(ROAD <= 6)
    times = sparse.csr_array((ROAD[rows, columns], (rows, columns)))
    if capacities:
        assert p_median(times, p=3, capacities=capacities).objective == 4
    else:
        assert p_median(times, p=2).objective == 4 + 2 + 6


def test_unreachable_demand_is_named_unless_its_weight_is_zero():
    times = pd.DataFrame({"town": [1.0, 2.0], "island": np.inf})
    with pytest.raises(InfeasibleError, match=r"reaches island \(25% of the weight\).*weight of 0"):
        p_median(times, [3, 1], p=1)
    plan = p_median(times, [3, 0], p=1)
    assert plan.objective == 3
    assert not plan.demand.loc["island", "covered"]


def test_too_few_sites_for_the_islands():
    times = pd.DataFrame({"main": [1, np.inf], "island": [np.inf, 1]})
    with pytest.raises(InfeasibleError, match=r"leaves out island.*Raise p"):
        p_median(times, [9, 1], p=1)


def test_a_share_out_of_reach_says_what_can_be_reached():
    with pytest.raises(InfeasibleError, match="reaches 60% of the weight within 2 minutes"):
        p_median(ROAD, p=1, within_min=2, share=0.8)


def test_p_above_the_number_of_sites_opens_them_all():
    plan = p_median(ROAD, p=9)
    assert (len(plan.sites), plan.objective, plan.status) == (5, 0, "optimal")


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"weights": 0}, InputError, "Every weight is 0"),
        ({"p": None}, InputError, "p must be"),
        ({"share": 0.9}, InputError, "give within_min"),
        ({"share": 90, "within_min": 5}, InputError, "at most 1"),
        ({"loads": 1}, InputError, "give capacities"),
        ({"solver": "nonesuch"}, InputError, "not known"),
        ({"capacities": 2}, InfeasibleError, "add up to 5, but .* 4 at most"),
        ({"capacities": 8, "loads": [1, 1, 9, 1, 1]}, InfeasibleError, "whole load of 2"),
        ({"capacities": 5, "loads": [3, 3, 3, 0, 0]}, InfeasibleError, "within the capacities"),
    ],
)
def test_bad_options_are_explained(options, error, message):
    with pytest.raises(error, match=message):
        p_median(ROAD, **{"p": 2} | options)


@pytest.fixture(scope="module")
def hard():
    """A case that the first bound does not close, and its optimum."""
    minutes = np.random.default_rng(0).uniform(0, 30, (30, 120))
    return minutes, least_total(minutes, np.ones(120), {"p": 3})


@pytest.mark.parametrize("option", [{"time_limit_s": 1e-6}, {"max_gap": 0.2}])
def test_stopping_early_gives_a_plan_with_a_true_bound(hard, option):
    minutes, least = hard
    plan = p_median(minutes, p=3, **option)
    assert plan.status == "feasible"
    assert 0 < plan.bound < least <= plan.objective + 1e-9
    assert plan.gap <= option.get("max_gap", 1) + 1e-12


def test_ctrl_c_gives_the_best_plan_so_far(hard, monkeypatch):
    minutes, least = hard
    monkeypatch.setattr(MedianSearch, "branch", lambda *_: signal.raise_signal(signal.SIGINT))
    plan = p_median(minutes, p=3, time_limit_s=None)
    assert plan.bound < least <= plan.objective + 1e-9


@pytest.mark.parametrize("name", ["pmed1", "pmed9", "pmed17"])
def test_published_optima(shared, name):
    distances, p = instances.orlib_pmed(shared, name)
    optima = instances.optima(shared, "orlib_pmed", "p-median").set_index("instance")["optimum"]
    plan = p_median(distances, p=p)
    assert (plan.objective, plan.status) == (optima[name], "optimal")


def test_published_optimum_with_capacities(shared):
    distances, loads, p, capacity = instances.orlib_pmedcap(shared, "pmedcap02")
    plan = p_median(distances, p=p, capacities=capacity, loads=loads)
    assert (plan.objective, plan.status) == (740, "optimal")
    assert plan.bases["used"].max() <= capacity


def test_san_francisco_as_spopt_states_it(shared):
    plan = p_median(*instances.spopt_sf(shared), p=4)
    assert plan.objective == pytest.approx(2848268129.7145104)
    assert plan.summary()["mean_min"] == pytest.approx(2982.1268579890657)


def test_a_plan_is_found_where_few_sets_of_sites_reach_everyone(shared):
    minutes, people = instances.italy(shared, "lombardy")
    plan = p_median(np.where(minutes <= 14, minutes, np.inf), people, p=8, max_gap=0.5)
    assert len(plan.sites) == 8
    assert minutes[plan.sites].min(axis=0)[people > 0].max() <= 14


def test_the_bound_from_seeking_the_late_fee_is_kept(monkeypatch):
    bound_root = MedianSearch.bound_root

    def out_of_time_after_the_fee(search, *fee, **options):
        if search.median.has_floor:
            search.deadline.cancel()
        else:
            bound_root(search, *fee, **options)

    monkeypatch.setattr(MedianSearch, "bound_root", out_of_time_after_the_fee)
    plan = p_median(ROAD, p=1, within_min=20, share=0.5)
    assert plan.bound == 4 + 2 + 0 + 6 + 16

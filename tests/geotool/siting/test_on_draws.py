"""Siting on draws against enumeration, and the landing shortlist on paper."""

import itertools

import geopandas as gpd
import numpy as np
import pytest
import shapely

from data_pipeline.errors import InfeasibleError, InputError
from data_pipeline.travel.drive.draws import draw_seeds
from data_pipeline.travel.drive.matrix import drive_times
from geotool.response.earthquake.risk import earthquake_risk
from geotool.siting.evaluate import evaluate
from geotool.siting.landing_shortlist import shortlist_landing_sites
from geotool.siting.on_draws import site_on_draws
from geotool.siting.p_median import p_median
from geotool.siting.robust_cover import robust_cover
from geotool.siting.set_cover import set_cover
from tests.data_pipeline.roads.helpers_roads import points, quiet, shapes
from tests.geotool.response.earthquake.networks import random_town, valleys

pytestmark = quiet
DAMAGE = {"failed_roads": 0.2}


def covered_in_draws(roads, sites, places, seeds):
    """Give, for each pair of sites, the people within 1.5 minutes in each draw."""
    states = [roads.damaged(**DAMAGE, seed=seed) for seed in seeds]
    reach = np.array(
        [drive_times(on, sites, places, off_road_kmh=60).minutes <= 1.5 for on in states]
    )
    pairs = itertools.combinations(range(len(sites)), 2)
    return {pair: reach[:, pair].any(axis=1) @ places["people"].to_numpy() for pair in pairs}


@pytest.mark.parametrize(("tail", "lowest"), [(None, 12), (0.25, 3)])
def test_the_plan_is_the_best_on_its_draws_and_is_reported_on_others(tail, lowest):
    roads, _, places = random_town(1)
    sites, options = places[:9], {"draws": 12, "fresh_draws": 10, "off_road_kmh": 60}
    plan = site_on_draws(
        roads, sites, places, "people", damage=DAMAGE, within_min=1.5, p=2, tail=tail, **options
    )
    own_seeds, fresh_seeds = draw_seeds(0, 12, for_choosing=True), plan.risk.draws["seed"]
    assert not set(own_seeds) & set(fresh_seeds)
    own = covered_in_draws(roads, sites, places, own_seeds)
    values = {pair: np.sort(covered)[:lowest].mean() for pair, covered in own.items()}
    assert plan.objective == pytest.approx(max(values.values())) == values[tuple(plan.sites)]
    assert plan.status == "optimal"
    [fresh] = covered_in_draws(roads, sites.loc[plan.sites], places, fresh_seeds).values()
    assert plan.summary()["covered_weight"] == pytest.approx(fresh.mean())
    assert plan.summary()["covered_weight"] != pytest.approx(own[tuple(plan.sites)].mean())


@pytest.mark.parametrize(("seed", "solver"), [(0, None), (1, None), (2, None), (3, "CBC")])
def test_the_mean_of_the_worst_scenarios_equals_enumeration(seed, solver):
    random = np.random.default_rng(seed)
    times, weights = random.uniform(0, 10, (10, 9, 25)), random.integers(1, 50, 25)
    scenarios = {str(number): matrix for number, matrix in enumerate(times)}
    plan = robust_cover(scenarios, weights, within_min=2, p=3, tail=0.25, solver=solver)
    triples = itertools.combinations(range(9), 3)
    covered = np.sort([(times[:, sites] <= 2).any(axis=1) @ weights for sites in triples])
    assert plan.objective == pytest.approx((covered[:, :3] @ [1, 1, 0.5]).max() / 2.5)
    assert plan.status == "optimal"


def test_other_models_site_on_draws(tmp_path):
    roads, base, places = valleys(tmp_path)
    inputs, quake = (roads, places, places, "people"), {"failed_bridges": 0.5}
    options = {"within_min": 9, "draws": 60, "fresh_draws": 400}
    # e2 alone covers 1,000 + 5 + 150 / 8 + 100 × 3 / 16 of 1,260 on average, or 83%.
    assert site_on_draws(*inputs, damage=quake, model=set_cover, share=0.9, **options).sites == [
        "e2",
        "n",
    ]
    both = {"normal": {}, "quake": quake}
    plan = site_on_draws(*inputs, damage=both, model=robust_cover, p=1, **options)
    assert (plan.sites, plan.figures["worst_scenario"]) == (["e2"], "quake")
    shares = plan.tables()["scenarios"]["covered_share"]
    assert shares.tolist() == pytest.approx([1, 1042.5 / 1260], abs=0.01)
    today = site_on_draws(roads, base, places, "people", damage=quake, model=evaluate, **options)
    assert today.totals.covered_weight == pytest.approx(405, rel=0.12)
    with pytest.raises(InputError, match="must reach everyone"):
        site_on_draws(*inputs, damage=quake, model=p_median, p=1, **options)


def test_a_base_that_is_likely_to_fail_is_passed_over(tmp_path):
    roads, _, places = valleys(tmp_path)
    damage = {"failed_bases": {"e1": 0.1, "e2": 0.9, "w": 0, "n": 0}}
    plan = site_on_draws(
        roads, places, places, "people", damage=damage, within_min=1.5, p=1, draws=30
    )
    assert plan.sites == ["e1"]
    assert plan.totals.covered_weight == pytest.approx(909, rel=0.05)


@pytest.fixture
def cut_off(tmp_path):
    """All four places are cut off. They have 10, 1,000, 100 and 150 people."""
    damage = {"failed_bridges": True}
    return earthquake_risk(*valleys(tmp_path), "people", damage=damage, within_min=9, draws=2)


def fields():
    def square(east, north, half_m=30):
        return shapely.box(east - half_m, north - half_m, east + half_m, north + half_m)

    squares = [square(1500, 100), square(2100, 0), square(0, 1200), square(-1100, 0, 5)]
    return shapes(*squares, name=["Between", "Far east", "North", "Yard"])


def test_the_shortlist_on_paper(cut_off):
    found = shortlist_landing_sites(cut_off, fields(), p=3, walk_min=9)
    sites = found.shortlist
    assert sites[["name", "adds"]].to_numpy().tolist() == [["Between", 1010], ["North", 150]]
    assert sites["cumulative_share"].tolist() == pytest.approx([1010 / 1260, 1160 / 1260])
    west = found.unserved.loc["w", ["status", "rejected_m", "rejected_reason"]]
    assert (len(found.unserved), *west) == (1, "no usable site", 100, "too small")
    assert found.rejected_sites["name"].tolist() == ["Yard"]
    assert len(found.outlines) == 2


def test_those_beyond_the_list_or_the_flight_are_told_apart(cut_off):
    one = shortlist_landing_sites(cut_off, fields(), p=1, walk_min=9)
    assert one.unserved["status"].to_dict() == {"n": "site not shortlisted", "w": "no usable site"}
    # The H145 takes 4 minutes and 0.27 a kilometre: 6.3 from here to the east, 6.7 to the north.
    far = {"candidates": points((10_000, 0)), "within_min": 6.5}
    found = shortlist_landing_sites(cut_off, fields(), walk_min=9, **far)
    assert found.unserved["status"].to_dict() == {"n": "no base in time", "w": "no usable site"}
    assert found.summary()["served_share"] == pytest.approx(1010 / 1260)


@pytest.mark.parametrize(("within_min", "suffices"), [(15, "East"), (4.3, None)])
def test_a_second_helicopter_base_that_reaches_nothing_more_is_said_to(
    cut_off, within_min, suffices
):
    # Each pad is 4.1 minutes from its own site. The other takes 4.5 from East, 4.6 from North.
    pads = points((1500, 400), (-200, 1400)).assign(name=["East", "North"])
    options = {"candidates": pads, "p_helicopters": 2, "within_min": within_min}
    found = shortlist_landing_sites(cut_off, fields(), walk_min=9, **options)
    assert found.summary()["base_that_suffices"] == suffices


def test_a_pad_without_a_name_is_called_by_its_kind(cut_off):
    pad = points((1500, 100)).assign(kind="helipad")
    name = shortlist_landing_sites(cut_off, pad).bases["name"].iloc[0]
    assert name.startswith("Helipad ")


def test_with_nobody_cut_off_the_late_can_be_served(tmp_path):
    damage = {"speed_factor": 0.3}
    risk = earthquake_risk(*valleys(tmp_path), "people", damage=damage, within_min=5, draws=1)
    with pytest.raises(InfeasibleError, match='need="late"'):
        shortlist_landing_sites(risk, fields())
    assert shortlist_landing_sites(risk, fields(), need="late").shortlist["adds"].tolist() == [1000]


@pytest.mark.parametrize("change", [{"p": 2}, {"p": 1, "max_moves": 1}])
def test_a_plan_says_what_the_existing_bases_reach(tmp_path, change):
    roads, _, places = valleys(tmp_path)
    options = {"damage": {"failed_bridges": True}, "within_min": 9, "draws": 1, "fresh_draws": 2}
    plan = site_on_draws(roads, places, places, "people", existing=["n"], **options, **change)
    assert plan.summary()["existing_share"] == pytest.approx(150 / 1260)
    assert "(11.9% from the existing ones)" in plan.finding()
    assert "within 9 minutes from leaving the base" in plan.finding()


def test_districts_on_draws_have_their_change_and_the_mean_its_share():
    roads, _, places = random_town(1)
    whole = gpd.GeoDataFrame(
        {"name": ["All"]}, geometry=[shapely.box(*places.total_bounds).buffer(1)], crs=places.crs
    )
    sites, inputs = places[:9], {"damage": DAMAGE | {"name": "quake"}, "within_min": 1.5}
    inputs |= {"draws": 4, "fresh_draws": 10, "off_road_kmh": 60, "districts": whole}
    plan = site_on_draws(roads, sites, places, "people", p=2, existing=[0], **inputs)
    states = [roads.damaged(**DAMAGE, seed=seed) for seed in plan.risk.draws["seed"]]
    minutes = np.array([drive_times(on, sites, places, off_road_kmh=60).minutes for on in states])
    people = np.tile(places["people"], (10, 1))
    before, after = minutes[:, 0], minutes[:, plan.sites].min(axis=1)
    then, now = (np.average(each <= 1.5, weights=people) for each in (before, after))
    row = plan.tables()["districts"].iloc[0]
    assert (row["covered_share_before"], row["covered_share_change"]) == pytest.approx(
        (then, now - then)
    )
    assert "in the scenario 'quake'" in plan.finding()
    reached = np.isfinite(after)
    assert 0 < plan.left_out_share == pytest.approx(np.average(~reached, weights=people))
    assert plan.totals.mean_min == pytest.approx(
        np.average(after[reached], weights=people[reached])
    )

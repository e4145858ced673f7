"""Each model's substitute sites, against making every swap and measuring it some other way."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

import geotool as gt
from data_pipeline.travel.drive.draws import draw_seeds
from geotool.results.words import percent
from tests.data_pipeline.roads.helpers_roads import quiet
from tests.geotool.response.earthquake.networks import random_town
from tests.geotool.response.fleet import test_plan_fleet as fleets
from tests.geotool.siting.helpers_helicopters import random_case
from tests.geotool.siting.multimodal import plain

pytestmark = quiet
RANDOM = np.random.default_rng(3)
MINUTES, WEIGHTS = RANDOM.uniform(0, 10, (6, 9, 30)), RANDOM.integers(1, 50, 30)


def swaps(plan, rows):
    """Yield each row of the table, and the plan's sites after that swap."""
    table = gt.substitute_sites(pickle.loads(pickle.dumps(plan)))
    assert len(table) == rows and table["loss"].max() > 0
    assert (table["near_best"] == (table["loss"] <= 0.01)).all()
    assert table.groupby("base")["loss"].is_monotonic_increasing.all()
    for row in table.itertuples():
        yield row, [row.candidate if site == row.base else site for site in plan.bases.index]


def share(marked, weights=WEIGHTS):
    return np.average(marked, weights=weights, axis=-1)


def test_a_base_takes_its_busy_vehicles_along():
    plan = gt.expected_cover(MINUTES[0], WEIGHTS, within_min=6, vehicles=7, busy_fraction=0.6)
    count, vehicles = len(plan.sites), plan.bases["vehicles"].to_numpy()
    assert vehicles.max() > 1
    for row, sites in swaps(plan, count * (10 - count)):
        expected = share(1 - 0.6 ** (vehicles @ (MINUTES[0, sites] <= 6)))
        assert row.expected_share == pytest.approx(expected)
        assert row.loss == pytest.approx(plan.summary()["expected_share"] - expected, abs=1e-9)


def test_a_backup_base_is_judged_by_the_cover_that_loses_more():
    plan = gt.backup_cover(MINUTES[0], WEIGHTS, within_min=6, p=3, existing=[0])
    own = np.array([plan.summary()[key] for key in ("covered_share", "covered_twice_share")])
    for row, sites in swaps(plan, 2 * 7):
        near = (MINUTES[0, sites] <= 6).sum(axis=0)
        shares = share([near > 0, near > 1])
        assert [row.covered_share, row.covered_twice_share] == pytest.approx(shares)
        assert row.loss == pytest.approx((own - shares).max(), abs=1e-9)


@pytest.mark.parametrize(
    ("model", "column", "measure"),
    [(gt.p_median, "mean_min", share), (gt.p_center, "max_min", np.max)],
)
def test_a_plan_for_minutes_loses_by_their_rise(model, column, measure):
    minutes = MINUTES[0].copy()
    minutes[2:, 0] = np.inf
    plan = model(minutes, WEIGHTS, p=2)
    own, strands = measure(minutes[plan.sites].min(axis=0)), 0
    for row, sites in swaps(plan, 2 * 8):
        expected = measure(minutes[sites].min(axis=0))
        strands += np.isinf(expected)
        assert getattr(row, column) == pytest.approx(expected)
        assert row.loss == pytest.approx(min(expected / own - 1, 1), abs=1e-9)
    assert strands
    assert "covered_share" in gt.substitute_sites(plan, within_min=3)


@pytest.mark.parametrize(
    ("options", "column", "measure"),
    [
        ({}, "worst_share", np.min),
        ({"tail": 0.5}, "tail_share", lambda shares: np.sort(shares)[:3].mean()),
        (
            {"probabilities": [0.5, *[0.1] * 5]},
            "expected_share",
            lambda s: 0.4 * s[0] + s.sum() / 10,
        ),
    ],
)
def test_a_robust_plan_is_judged_in_all_its_scenarios(options, column, measure):
    scenarios = dict(zip("abcdef", MINUTES, strict=True))
    plan = gt.robust_cover(scenarios, WEIGHTS, within_min=3, p=2, **options)
    for row, sites in swaps(plan, 2 * 8):
        shares = share((MINUTES[:, sites] <= 3).any(axis=1))
        assert getattr(row, column) == pytest.approx(measure(shares))
    with pytest.raises(gt.InputError, match="Only a plan with one travel-time matrix"):
        gt.substitute_sites(plan, within_min=4)


@pytest.mark.parametrize(("tail", "lowest"), [(None, 8), (0.25, 2)])
def test_a_plan_on_draws_is_judged_on_fresh_ones(tail, lowest):
    roads, _, places = random_town(1)
    damage, options = {"failed_roads": 0.2}, {"draws": 8, "fresh_draws": 10, "off_road_kmh": 60}
    plan = gt.site_on_draws(
        roads,
        places[:9],
        places,
        "people",
        damage=damage,
        within_min=1.5,
        p=2,
        tail=tail,
        **options,
    )
    seeds = plan.risk.draws["seed"][:8]
    assert not set(seeds) & set(draw_seeds(0, 8, for_choosing=True))
    states = [roads.damaged(**damage, seed=seed) for seed in seeds]
    reach = np.array(
        [gt.drive_times(on, places[:9], places, off_road_kmh=60).minutes <= 1.5 for on in states]
    )
    for row, sites in swaps(plan, 2 * 8):
        shares = np.sort(share(reach[:, sites].any(axis=1), places["people"]))
        found = row.tail_share if tail else row.covered_share
        assert found == pytest.approx(shares[:lowest].mean())


@pytest.mark.parametrize(
    ("model", "options", "aim", "today", "worth"),
    [
        (
            gt.expected_cover,
            {"vehicles": 4, "busy_fraction": 0.6},
            "expected_share",
            "existing_share",
            lambda near: 1 - 0.6**near,
        ),
        (gt.backup_cover, {"p": 4}, "covered_twice_share", "existing_twice_share", lambda n: n > 1),
    ],
)
def test_a_model_that_counts_vehicles_keeps_its_aim_on_draws(model, options, aim, today, worth):
    roads, _, places = random_town(1)
    damage, given = {"failed_roads": 0.2}, (roads, places[:9], places, "people")
    options = options | {"draws": 6, "fresh_draws": 6, "off_road_kmh": 60, "existing": [0, 1]}
    plan = gt.site_on_draws(*given, damage=damage, within_min=3, model=model, **options)
    states = [roads.damaged(**damage, seed=seed) for seed in plan.risk.draws["seed"]]
    reach = np.array(
        [gt.drive_times(on, places[:9], places, off_road_kmh=60).minutes <= 3 for on in states]
    )

    def measured(sites, vehicles):
        return share(worth(vehicles @ reach[:, sites]), places["people"]).mean()

    vehicles = np.asarray(plan.bases.get("vehicles", [1] * 4))
    assert plan.summary()[aim] == pytest.approx(measured(plan.sites, vehicles))
    assert plan.summary()[today] == pytest.approx(measured([0, 1], np.ones(2)))
    assert percent(plan.summary()[aim]) in plan.finding()
    before = gt.earthquake_risk(
        roads, places[:2], places, damage=damage, within_min=3, draws=6, off_road_kmh=60
    )
    assert plan.demand["existing_min"].tolist() == pytest.approx(before.demand["mean_min"].tolist())
    count = len(plan.sites)
    for row, sites in swaps(plan, (count - 2) * (10 - count)):
        assert getattr(row, aim) == pytest.approx(measured(sites, vehicles))


def test_helicopter_bases_are_judged_by_a_replay_with_their_own_types():
    calls, sites = random_case(4, calls=40, sites=6, hours=20, span_deg=2.5, day_only=0.3)
    sites["helicopter"] = ["AW139", *[None] * 4, "AW139"]
    # The first type is not the one chosen, so a base that moves must take its own along.
    plan = gt.locate_helicopters(calls, sites, helicopters=["AW139", "H145"], p=3, existing=["s0"])
    assert plan.bases["helicopter"].tolist() == ["AW139", "H145", "H145"]
    for row, ids in swaps(plan, 2 * 4):
        moved = sites.loc[ids]
        types = moved["helicopter"].where(
            moved["helicopter"].notna(), plan.bases["helicopter"].array
        )
        replayed = gt.replay(calls, moved.assign(helicopter=types)).summary()
        assert row.covered_share == pytest.approx(replayed["covered_share"])
        assert row.score_share == pytest.approx(replayed["objective"] / replayed["total_score"])
        assert row.geometry == sites.geometry[row.candidate]
    with pytest.raises(gt.InputError, match="pass the plan whose bases it tries"):
        gt.substitute_sites(gt.replay(calls, plan.bases))


def by_role(plan, counts):
    """Yield each row, and the positions of the open sites of each role after its swap."""
    opened = plan.bases["role"].value_counts()
    new = plan.bases.loc[~plan.bases["existing"], "role"]
    for row, labels in swaps(plan, sum(counts[role] - opened[role] + 1 for role in new)):
        sites = [label.split(":") for label in labels]
        yield row, [[int(id_) for own, id_ in sites if own == role] for role in counts]


@pytest.mark.parametrize("seed", range(3))
def test_air_and_ground_sites_move_within_their_role(seed):
    legs, weights = plain.random_legs(seed, points=16, depots=5, bases=3, pads=4)
    theta = (1, 0.5, 0.2)[seed]
    plan = gt.air_ground_cover(gt.AirGroundTimes(**legs), weights, budget=72, theta=theta)
    for row, sites in by_role(plan, {"ambulance": 5, "helicopter": 3, "transfer_point": 4}):
        levels = np.array([plain.level(plain.air_ground_trips(legs, j, *sites)) for j in range(16)])
        expected = share([levels > 0, levels > 1], weights)
        assert [row.covered_share, row.standard_share] == pytest.approx(expected)
        lost = plan.objective / weights.sum() - expected @ [theta, 1 - theta]
        assert row.loss == pytest.approx(lost, abs=1e-9)


@pytest.mark.parametrize("within_min", [None, 24])
def test_transfer_points_and_trauma_centres_move_within_their_role(within_min):
    legs, weights = plain.random_legs(1, points=20, bases=3, pads=5, hospitals=4)
    times, limit = gt.AirGroundTimes(**legs), within_min or 30
    plan = gt.locate_transfer_points(
        times, weights, budget=6, costs={"helicopter": 4}, within_min=within_min
    )
    for row, sites in by_role(plan, {"helicopter": 3, "transfer_point": 5}):
        minutes = plain.transfer_minutes(legs, *sites)
        found = row.covered_share if within_min else row.mean_min
        assert found == pytest.approx(share(minutes <= 24 if within_min else minutes, weights))
    plan = gt.locate_trauma_system(times, weights, within_min=limit, p_centres=2, p_helicopters=1)
    for row, sites in by_role(plan, {"helicopter": 3, "trauma_centre": 4}):
        minutes = plain.trauma_minutes(legs, *sites)
        assert row.covered_share == pytest.approx(share(minutes <= limit, weights))


@pytest.mark.parametrize("shifts", [None, fleets.SHIFTS])
def test_a_fleets_base_loses_what_a_simulation_of_the_moved_fleet_shows(shifts):
    sites = fleets.SITES.assign(room=[9, 9, 9, 9, 0])
    plan = fleets.plan(sites=sites, vehicles=2, shifts=shifts)
    assert plan.bases["vehicles"].tolist() == [1, 1]
    roster, options = plan.roster, {"replications": 20, "resample": True}
    for row, _ in swaps(plan, 2 * 3):
        location = sites["location"][row.candidate]
        moved = roster.assign(
            location=roster["location"].mask(roster["base"] == row.base, location)
        )
        run = gt.simulate_fleet(fleets.CALLS, moved, None, fleets.ROAD, within_min=4, **options)
        assert row.covered_share == pytest.approx(run.summary()["covered_share"], abs=0.01)
        if shifts:
            own = plan.by_shift["covered_share"]
            lost = max(own - [row.covered_share_day, row.covered_share_night])
            assert row.loss == pytest.approx(lost, abs=1e-9)


def test_a_result_that_kept_only_its_table_still_gives_it():
    plan = gt.robust_cover(dict(zip("ab", MINUTES, strict=False)), WEIGHTS, within_min=3, p=2)
    kept = replace(plan, substitutes=gt.substitute_sites(plan), _swaps=None)
    assert gt.substitute_sites(kept, near_best=1)["near_best"].all()
    with pytest.raises(gt.InputError, match="substitutes = true"):
        gt.substitute_sites(replace(plan, _swaps=None))

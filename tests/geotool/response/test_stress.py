"""The stress test as a test of siting, on a straight road at a kilometre a minute."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import geotool as gt
from data_pipeline.read.shaking import Shaking
from geotool.response.casualties.stress.damage import _in_words
from tests.geotool.response.test_schedules_on_the_map import KM, at, roads  # noqa: F401

FULL_SPEED = {"speed_factor": 1.0}


class Step:
    """One value west of kilometre 10, and another east of it."""

    def __init__(self, west, east):
        self.west, self.east = west, east

    def at(self, lonlat):
        return np.where(lonlat[:, 0] < 10 * KM, self.west, self.east).astype(float)


@pytest.fixture
def stress(roads):  # noqa: F811
    def run(plans, hospitals=None, **options):
        usual = {"population": at([12], population=100), "casualties": 1, "damage": FULL_SPEED}
        hospitals = at(0) if hospitals is None else hospitals
        return gt.stress_test(plans, hospitals, roads=roads, **usual | options)

    return run


def test_a_base_matters_for_every_casualty_who_is_reported_later(stress):
    """The ambulance is back at its base before each report, so it gains 10 minutes on each."""
    plans, options = (
        {"far": at(1), "near": at(11)},
        {"casualties": 4, "severities": (0, 0, 1), "draws": 2},
    )
    spread = stress(plans, reported_over_min=1e6, **options).comparison["mean"]
    assert spread[:, "critical_reached_min"].tolist() == pytest.approx([12, 2], rel=0.01)


def test_casualties_lie_where_the_shaking_is():
    """PAGER's published rates at intensities 8 and 9, for this curve."""
    shaking = Shaking({"mmi": Step(8, 9)}, "a step")
    cells, curve = at([5, 15], population=[900, 100]), (10.986839, 0.128601)
    drawn = gt.simulate_casualties(
        cells, count=4000, shaking=shaking, fatality_curve=curve, reported_over_min=60
    )
    west, east = 900 * 6.81282956e-03, 100 * 6.04383822e-02
    assert (drawn.geometry.x > 10 * KM).mean() == pytest.approx(east / (west + east), abs=0.03)
    assert drawn["known_min"].quantile([0, 0.5, 1]).tolist() == pytest.approx([0, 30, 60], abs=2)
    with pytest.raises(gt.InputError, match="nobody is hurt"):
        gt.simulate_casualties(cells, shaking=Shaking({"mmi": Step(3, np.nan)}, "far away"))


def test_the_shaking_places_the_casualties_and_fells_bases_and_hospitals(stress):
    shaking = Shaking({"mmi": Step(4, 9), "pga": Step(0.001, 2)}, "a step")
    weak = {"hall": {"medians": [0.05, 0.1, 0.2], "beta": 0.1, "measure": "pga"}}
    damage = {"shaking": shaking, "fragility": weak, "base_class": "hall"}
    test = stress(
        {"west": at(2), "east": at(12)}, at([0, 13]), population=at([3, 12], population=100),
        damage=damage | {"bridge_class": None, "tunnel_class": None}, hospital_class="hall",
        draws=3,
    )  # fmt: skip
    means = test.comparison["mean"]
    assert means[:, "left_out"].tolist() == [0, 1]
    ride_min = means["west", "mean_admitted_min"] - means["west", "weighted_min"]
    assert ride_min == pytest.approx(12, rel=0.01)
    assert test.placed_by == "population and shaking"


def test_a_base_that_two_plans_share_fails_in_both(stress):
    plans = {"one": at(1), "two": at([1, 2])}
    test = stress(plans, damage={"failed_bases": 0.5}, draws=40)
    lost = test.draws.pivot(index="draw", columns="plan", values="left_out")
    assert (lost["two"] <= lost["one"]).all()
    assert lost.mean().tolist() == pytest.approx([0.5, 0.25], abs=0.2)
    assert test.best == "two"
    assert "with unequal fleets, 'two' brings" in test.finding()


def test_hospitals_fail_by_their_own_chances(stress):
    test = stress({"a": at(12)}, at([0, 11], frail=[0, 1]), failed_hospitals="frail", draws=2)
    rides = test.draws["mean_admitted_min"] - test.draws["weighted_min"]
    assert rides.tolist() == pytest.approx([12, 12], rel=0.01)


def test_roads_recover_by_the_steps_of_the_speed_factor(stress):
    damage = {"speed_factor": [[0, 0.25], [1, 0.5]]}
    test = stress({"a": at(2)}, damage=damage, severities=(0, 0, 1), reported_over_min=1e5, draws=2)
    assert test.draws["critical_reached_min"].tolist() == pytest.approx([21, 21], rel=0.01)


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (None, "roads at 30% speed"),
        ({"failed_bridges": 0.0}, "roads at full speed"),
        ({"failed_bridges": 0.3}, "roads at full speed; bridges fail with a chance of 30%"),
    ],
)
def test_the_damage_in_force_is_stated(stress, damage, words):
    test = stress({"a": at(0)}, damage=damage, draws=2)
    assert test.summary()["damage"] == words
    assert test.finding().startswith(f"In 2 simulated earthquakes ({words}), ")


def test_incidents_are_not_taken_for_people(stress, roads):  # noqa: F811
    cells = at([12], incidents=2000)
    plan = gt.max_cover(gt.drive_times(roads, at(0), cells), cells["incidents"], p=1, within_min=20)
    with pytest.raises(gt.InputError, match=r"counts incidents.*population="):
        stress({"a": plan}, population=None, casualties=None)
    with pytest.warns(gt.DataWarning, match="counts incidents"):
        stress({"a": plan}, population=None, draws=2)


def outcome(left_out, minutes):
    """Two plans, of which `a` leaves nobody out and takes 100 minutes."""
    count = len(left_out)
    draws = pd.DataFrame(
        {
            "draw": [*range(count)] * 2,
            "plan": ["a"] * count + ["b"] * count,
            "left_out": [0] * count + list(left_out),
            "weighted_min": np.append([100] * count, minutes + np.linspace(-1, 1, count)),
        }
    )
    fleets = {"a": 1, "b": 1}
    return gt.StressTest(
        draws=draws, casualties=50, vehicles=fleets, confidence=0.95, _until="admitted"
    )


def test_one_rare_loss_does_not_outrank_an_hour():
    test = outcome([30] + [0] * 19, 38)
    assert test.finding().endswith(
        "'b' admits casualties 62.0 minutes sooner than 'a'; 3% and 0% reach no hospital"
    )


def test_the_best_has_to_beat_every_rival():
    test = outcome([0] * 20, 101)
    erratic = test.draws.query("plan == 'a'").assign(plan="c", weighted_min=[60, 150] * 10)
    test = replace(test, draws=pd.concat([test.draws, erratic]), vehicles=dict.fromkeys("abc", 1))
    assert (test.ranking, test.established) == (["a", "b", "c"], False)
    assert test.finding().endswith("'a' is not clearly better than 'c'")


def test_a_small_loss_in_every_draw_does():
    test = outcome([2] * 20, 38)
    assert test.established
    assert (
        "'a' brings more casualties to hospital than 'b' in 20 of them, and fewer in none"
        in test.finding()
    )


@pytest.mark.parametrize("disasters", [0, 1, 6])
def test_for_all_or_nothing_the_interval_is_that_of_clopper_and_pearson(disasters):
    test = outcome([50] * disasters + [0] * (20 - disasters), 100)
    exact = stats.binomtest(disasters, 20).proportion_ci()
    found = test.comparison.loc[("b", "left_out"), ["low", "high"]] / 50
    assert found.tolist() == pytest.approx([exact.low, exact.high], abs=0.015)


def test_the_damage_is_stated_in_words():
    words = _in_words({"two_way": True, "bridges": "bridges.csv"}, {0.0: 1.0}, None)
    assert "one-way roads open both ways" in words and "classed by an inventory" in words
    assert "one-way" not in _in_words({"two_way": False}, {0.0: 1.0}, None)

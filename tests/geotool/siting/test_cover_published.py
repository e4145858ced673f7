"""A quick subset of the published optima."""

import pytest

from benchmarks import instances
from geotool.siting.backup_cover import backup_cover
from geotool.siting.max_cover import max_cover
from geotool.siting.set_cover import set_cover
from tests.geotool.siting.cover_cases import assert_proven


@pytest.mark.parametrize("name", ["scp41", "scp48", "scp64"])
def test_or_library_set_covering(shared, name):
    minutes, costs = instances.orlib_scp(shared, name)
    optimum = instances.optima(shared, "orlib_scp").set_index("instance")["optimum"][name]
    assert_proven(set_cover(minutes, costs=costs, within_min=0), optimum)


def test_lombardy(shared):
    minutes, people = instances.italy(shared, "lombardy")
    assert_proven(max_cover(minutes, people, p=5, within_min=10), 8_694_943)
    assert_proven(set_cover(minutes, within_min=12), 11)


def test_san_francisco(shared):
    metres, people = instances.spopt_sf(shared)
    assert_proven(max_cover(metres, people, p=4, within_min=5000), 875_247)
    assert_proven(set_cover(metres, within_min=5000), 8)
    assert_proven(set_cover(metres, within_min=8000, existing=["Store_3", "Store_7"]), 4)


def test_san_francisco_backup(shared):
    """spopt's 167 tracts include those that only one candidate reaches, which have no backup."""
    metres, _ = instances.spopt_sf(shared)
    lone = ((metres <= 5000).sum() == 1).sum()
    assert_proven(backup_cover(metres, p=8, within_min=5000), 167 - lone)


def test_the_bound_on_new_york_holds_the_optimum(shared):
    metres, demand = instances.maximo(shared, "NewYork")
    plan = max_cover(metres, demand, p=50, within_min=400, max_gap=0.01)
    assert plan.objective <= 1_153_640 <= plan.bound
    assert plan.gap <= 0.01

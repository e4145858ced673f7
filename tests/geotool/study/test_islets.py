"""A model that must reach everyone says so where an islet takes one of its bases."""

import warnings

import pytest

import geotool as gt
from tests.data_pipeline.roads.helpers_roads import lines, points

STUDY = """
version = 1
[data]
roads = { path = "roads.gpkg", speed_column = "kmh" }
population = { path = "people.gpkg", column = "people" }
[grid]
size_m = 500
[plans.median]
model = "p_median"
p = 2
"""


@pytest.mark.parametrize(
    ("gap_m", "people", "is_told"), [(3000, 10, True), (3000, 500, False), (0, 10, False)]
)
def test_a_base_for_a_few_people_on_an_islet_is_told(tmp_path, gap_m, people, is_told):
    roads = lines([(0, 0), (9000 - gap_m, 0)], [(9000, 0), (10_000, 0)], kmh=[60, 60])
    roads.to_file(tmp_path / "roads.gpkg")
    homes = points((500, 0), (9500, 50)).assign(people=[990, people])
    homes.to_file(tmp_path / "people.gpkg")
    (tmp_path / "study.toml").write_text(STUDY)
    with warnings.catch_warnings(record=True, action="always") as said:
        plan = gt.run_study(tmp_path / "study.toml", out=tmp_path / "out")["median"]
    assert sorted(plan.bases["load"]) == [people, 990]
    told = [str(each.message) for each in said if "islet" in str(each.message)]
    assert len(told) == is_told
    assert all("spends 1 of its 2 bases on 10 people (1%)" in message for message in told)

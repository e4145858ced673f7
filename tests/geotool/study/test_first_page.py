"""What the first page and the districts say of a study that names no plan of today."""

import json

import geopandas as gpd
import pytest

import geotool as gt
from geotool.export.views.plan import PlanView
from geotool.results.words import percent
from tests.geotool.export.test_decisions import first_page
from tests.geotool.study.test_neighbourhoods import HALVES


@pytest.fixture
def run(valley, monkeypatch):
    monkeypatch.setattr(PlanView, "pictures", lambda _: {})

    def run(keys, tables=""):
        text = valley.edit("p = 1", keys, add=tables).read_text("utf-8")
        valley.study.write_text(text.replace("[grid]", 'districts = "d.gpkg"\n[grid]'), "utf-8")
        return gt.run_study(valley.study, out=valley.out)["one"]

    valley.write("d.gpkg", HALVES, name=["West", "East"])
    return run


def test_districts_change_from_the_existing_bases(valley, run):
    run('existing = "stations.gpkg"\nadd = 1')
    districts = gpd.read_file(valley.out / "one" / "districts.geojson").set_index("name")
    assert districts["covered_share_change"].to_dict() == {"West": 1, "East": 0}


def test_a_floor_is_priced_in_points(valley, run):
    # Both districts need a base within 2.5 km: at km 7 it reaches 350 of 650, and else 600.
    valley.write_points("plots.gpkg", [2.5, 7])
    valley.write_points("homes.gpkg", [0.5, 2.5, 4.7, 9.3], people=[100, 200, 300, 50])
    run('p = 1\ncandidates = "plots.gpkg"\ndistrict_share = 0.5')
    assert "costs 38.5 points: without it, 92.3% would be in time" in first_page(valley.out)


def test_a_plan_with_a_response_model_is_set_against_its_existing_bases(valley, run):
    today = '\n[response]\nmodel = "typical"\n'
    run('existing = "stations.gpkg"\nadd = 1', today)
    page = first_page(valley.out)
    today += '[plans.today]\nmodel = "evaluate"\nsites = "stations.gpkg"\nwithin_min = 2.5\n'
    run('existing = "stations.gpkg"\nadd = 1', today)
    share = json.loads((valley.out / "summary.json").read_text())["plans"]["today"]["covered_share"]
    assert f"rises from {percent(share)} to" in page

"""What the first page says of floors, fleets, and a study that names no plan of today."""

import json
import re
from dataclasses import replace

import geopandas as gpd
import pytest
import shapely

import geotool as gt
from geotool.export.views.fleet import FleetView
from geotool.export.views.plan import PlanView
from geotool.results.words import percent
from tests.geotool.export.plans import undrawn
from tests.geotool.export.test_decisions import first_page, today
from tests.geotool.response.fleet.test_fleet_on_the_map import along, hourly
from tests.geotool.study.test_neighbourhoods import HALVES

ROAD = shapely.LineString([(500_000, 5_000_500), (510_000, 5_000_500)]).segmentize(100)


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
    assert "Other sites are judged without the districts' floor." in first_page(valley.out)


def test_a_plan_with_a_response_model_is_set_against_its_existing_bases(valley, run):
    tables = '\n[response]\nmodel = "typical"\n'
    run('existing = "stations.gpkg"\nadd = 1', tables)
    page = first_page(valley.out)
    tables += '[plans.today]\nmodel = "evaluate"\nsites = "stations.gpkg"\nwithin_min = 2.5\n'
    run('existing = "stations.gpkg"\nadd = 1', tables)
    share = json.loads((valley.out / "summary.json").read_text())["plans"]["today"]["covered_share"]
    assert f"rises from {percent(share)} to" in page


def test_a_planned_fleet_leads_with_its_sites_and_keeps_its_caveat_elsewhere(tmp_path, monkeypatch):
    monkeypatch.setattr(FleetView, "pictures", lambda _: {})
    sites = along([2, 8], name=["West plot", "East station"])
    options = {"within_min": 3, "on_scene_min": 5, "search_calls": 1000, "vehicles": 1}
    roads = gt.read_roads(along([0]).assign(geometry=[ROAD], kmh=60), speed_column="kmh")
    roads = roads.damaged(speed_factor=0.9, name="snow")
    fleet = gt.plan_fleet(hourly([1, 3] * 20), sites, today=sites[1:], roads=roads, **options)
    assert "within 3 minutes from the call in the scenario 'snow'" in fleet.finding()
    assert fleet.finding().endswith("; calls of 2025-03-03 to 2025-03-07")
    drawn = replace(fleet.backdrop, roads=roads.damaged(failed_roads=0.01))
    assert "One random draw" in FleetView(replace(fleet, backdrop=drawn)).setting()
    assert "draw" not in FleetView(fleet).setting()
    results = {"given": undrawn(today()), "fleet": fleet}
    page = first_page(gt.export_results(results, tmp_path / "own"))
    assert "New: West plot" in page and "Closed: East station" in page
    page = first_page(gt.export_results(results, tmp_path / "other", recommend="given"))
    assert "One vehicle answers each call" in page
    report = (tmp_path / "other" / "report.html").read_text("utf-8")
    assert re.search("<li>[^<]+: In simulation, [^<]*One vehicle answers each call", report)

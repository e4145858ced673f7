"""What the earthquake results write, from one study file."""

import json
import re

import geopandas as gpd
import pytest
import shapely

import geotool as gt
from geotool.export.collection import Collection
from geotool.export.content.ranked import IN_A_SENTENCE, full_names
from geotool.export.views.earthquake import RiskView
from tests.data_pipeline.roads.helpers_roads import quiet, shapes
from tests.geotool.export.plans import strip, undrawn
from tests.geotool.export.test_decisions import first_page
from tests.geotool.response.earthquake.networks import valleys
from tests.geotool.siting.test_on_draws import fields

STUDY = """
version = 1
recommend = "landing"
[data]
region = "region.geojson"
roads = "roads.osm"
population = "people.geojson"
landing_sites = "fields.geojson"
districts = "districts.geojson"
[grid]
size_m = 100
[scenarios.quake]
shaking = 0.45
draws = 40
fresh_draws = 250
[plans.risk]
model = "earthquake_risk"
scenario = "quake"
bases = "base.geojson"
within_min = 9
[plans.bridges]
model = "critical_bridges"
scenario = "quake"
bases = "base.geojson"
strengthen = 2
[plans.landing]
model = "shortlist_landing_sites"
risk = "risk"
p = 1
walk_min = 10
"""


@quiet
def test_a_study_goes_from_shaking_to_the_shortlist(tmp_path):
    _, base, places = valleys(tmp_path)
    halves = shapely.box(100, -400, 2400, 1400), shapely.box(-1400, -400, 100, 1400)
    layers = {
        "region": shapes(shapely.union_all(halves)),
        "districts": shapes(*halves, name=["East", "West"]),
        "people": places.rename(columns={"people": "population"}),
        "base": base,
        "fields": fields(),
    }
    for name, layer in layers.items():
        layer.to_file(tmp_path / f"{name}.geojson")
    (tmp_path / "study.toml").write_text(STUDY)
    out = tmp_path / "out"
    gt.run_study(tmp_path / "study.toml", out=out)

    figures = json.loads((out / "summary.json").read_text())["plans"]
    assert figures["risk"]["draws"] == 250
    assert figures["risk"]["cut_off_weight"] == pytest.approx(855, rel=0.1)
    assert figures["bridges"]["cut_off_weight"] == pytest.approx(figures["risk"]["cut_off_weight"])
    bridges = gpd.read_file(out / "bridges/bridges.geojson")
    assert len(bridges) == 5
    assert set(bridges["name"][bridges["strengthen"]]) == {"East 1", "East 2"}
    assert gpd.read_file(out / "landing/shortlist.geojson")["name"].tolist() == ["Between"]
    assert gpd.read_file(out / "risk/districts.geojson")["weight"].tolist() == [1010, 250]
    for picture in "risk/map_districts", "bridges/ranking", "landing/site_1":
        assert (out / f"{picture}.png").stat().st_size > 10_000
    report = (out / "report.html").read_text()
    assert "strength of 5 bridges, so each is assumed to be weak (HWB5)" in report
    assert "Were those bridges strong (HWB28), roughly" in report
    assert "reach 1 of 1 listed site within 15 minutes" in report
    assert json.loads((out / "summary.json").read_text())["recommended"] == "landing"
    assert "To survey first: L1 Between." in report
    assert "Shaking 0.45 g" in report and "the same everywhere, an SA(1.0 s) of 0.45 g" in report
    assert re.search(r"To strengthen: B\d East \d; B\d East \d\.", report)
    # Both plans ran on the scenario's fresh draws, and not on their functions' defaults.
    assert re.findall(r"Simulated earthquakes: (\d+)", report) == ["250", "250"]
    worst = gpd.read_file(out / "bridges/worst_bridges.geojson")
    assert worst["latitude"].tolist() == pytest.approx(worst.geometry.y.tolist(), abs=1e-5)


def test_an_earthquakes_toll_is_not_taken_for_that_of_the_recommended_plan(tmp_path, monkeypatch):
    monkeypatch.setattr(RiskView, "pictures", lambda _: {})
    roads, base, places = valleys(tmp_path)
    options = {"damage": {"speed_factor": 0.3}, "within_min": 5, "draws": 1, "turnout_min": 1}
    risk = gt.earthquake_risk(roads, base, places, "people", **options)
    assert "within 5 minutes from the alarm" in risk.finding()
    ids = [base.index[0], "new"]
    plan = undrawn(strip(bases=strip().bases.set_axis(ids)))
    folder = gt.export_results({"plan": plan, "risk": risk}, tmp_path / "out", recommend="plan")
    assert ", with the existing bases alone." in first_page(folder)


def test_a_sentence_names_a_bridge_in_full():
    name = "Viaduct of the northern ravine 3"
    points = gpd.GeoDataFrame({"label": ["B1 x"], "name": [name], "near": [None]})
    assert full_names(points, IN_A_SENTENCE) == [f"B1 {name}"] != full_names(points)


def test_bases_from_an_earlier_result_keep_their_numbers(tmp_path):
    roads, _, places = valleys(tmp_path)
    bases = places[:3].assign(name=["Ruta 2", "Mill", "Quay"], number=[3, 1, 2])
    bases = bases.assign(latitude=bases.geometry.y, longitude=bases.geometry.x)
    risk = gt.earthquake_risk(roads, bases, places, damage={"shaking": 0.4}, within_min=9, draws=2)
    view = Collection("", {"risk": risk}).views["risk"]
    assert view.tables["bases"]["number"].tolist() == [3, 1, 2]

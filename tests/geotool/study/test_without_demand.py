"""Studies with no plan, which only draw service areas or screen landing sites."""

import geopandas as gpd
import pytest
import shapely

import geotool as gt


def run(valley, text):
    valley.study.write_text(f"version = 1\n[data]\n{text}")
    gt.run_study(valley.study, out=valley.out)


def test_service_areas_need_only_roads_and_bases(valley):
    roads = 'roads = { path = "roads.gpkg", speed_column = "kmh" }\n'
    run(valley, roads + '[service_areas]\nbases = "stations.gpkg"\nminutes = [0.5]')
    # A rhombus: 1 km a minute along the road, and 1/15 km a minute off it.
    area = gpd.read_file(valley.out / "service_areas.geojson").to_crs(32632).area.sum()
    assert area / 1e6 == pytest.approx(2 * 0.5 * 0.5 / 15, rel=0.03)
    assert gpd.read_file(valley.out / "catchments.geojson")["name"].tolist() == ["East station"]
    report = (valley.out / "report.html").read_text("utf-8")
    assert report.index('alt="The area within 0.5 minutes') < report.index('id="appendix"')
    assert (valley.out / "service_areas.png").exists()


def test_landing_sites_are_screened_for_the_type_that_is_named(valley):
    # An H145 needs a circle of 27 m, and an AW139 one of 33 m.
    valley.write("fields.gpkg", [shapely.box(500_000, 5e6, 500_030, 5e6 + 30)])
    for kind, usable in ("H145", True), ("AW139", False):
        run(valley, f'landing_sites = {{ path = "fields.gpkg", helicopter = "{kind}" }}')
        assert gpd.read_file(valley.out / "landing_sites.geojson")["usable"].tolist() == [usable]
    report = (valley.out / "report.html").read_text("utf-8")
    assert "0 of 1 landing site pass the screening for the AW139" in report
    assert (valley.out / "landing_sites.png").exists()

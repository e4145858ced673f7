"""The zip, and how the plugin starts and stops a command. Shell scripts stand in for geotool."""

import ast
import inspect
import os
import subprocess
import sys
import time
import tomllib
import zipfile
from pathlib import Path

import geopandas as gpd
import pytest
import rasterio
from shapely import LineString, Polygon

import geotool as gt

pytestmark = pytest.mark.skipif(os.name != "posix", reason="the stand-ins are shell scripts")


@pytest.fixture
def stand_in(tmp_path):
    def write(script="echo 'Error: Not run.'", version=gt.__version__):
        path = tmp_path / "my tool's folder" / "geotool"
        path.parent.mkdir(exist_ok=True)
        answer = f'[ "$1" = --version ] && echo "geotool {version}" && exit' if version else ""
        path.write_text(f"#!/bin/sh\ncd '{tmp_path}'\n{answer}\n{script}\n")
        path.chmod(0o755)
        return path

    return write


@pytest.fixture
def site(qgis, data, stand_in, tmp_path):
    """Run Site bases with a stand-in, into tmp_path/out."""

    def run(command=None, cancel_at=None, **values):
        usual = {"ROADS": data / "roads.osm.pbf", "POPULATION": data / "population.tif"}
        values = usual | {"OUTPUT": tmp_path / "out"} | values
        return qgis.run("site_bases", values, command=command or stand_in(), cancel_at=cancel_at)

    return run


def written(tmp_path):
    return tomllib.loads((tmp_path / "out" / "study.toml").read_text("utf-8"))


def is_running(pid):
    state = subprocess.run(["ps", "-o", "stat=", "-p", pid], capture_output=True, text=True).stdout
    return bool(state.strip()) and "Z" not in state


def test_the_zip_needs_only_qgis_and_an_old_python(archive):
    with zipfile.ZipFile(archive) as files:
        sources = [files.read(name) for name in files.namelist() if name.endswith(".py")]
    imported = set()
    for source in sources:
        for node in ast.walk(ast.parse(source, feature_version=(3, 8))):
            if isinstance(node, ast.Import):
                imported |= {alias.name.split(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                imported.add(node.module.split(".")[0])
    assert imported - sys.stdlib_module_names == {"qgis", "processing"}


def test_the_dialogs_defaults_are_the_librarys(qgis):
    found = qgis.ask("algorithms")
    assert len(found) == 6 and all(each["help"] for each in found.values())
    for algorithm, function, names in (
        ("site_bases", gt.max_cover, ["max_moves", "time_limit_s"]),
        ("service_areas", gt.service_areas, ["turnout_min", "off_road_kmh"]),
        ("earthquake_risk", gt.earthquake_risk, ["draws", "seed"]),
        ("earthquake_risk", gt.Roads.damaged, ["bridge_class", "failed_roads"]),
        ("find_landing_sites", gt.find_landing_sites, ["max_slope_deg"]),
    ):
        for name in names:
            default = inspect.signature(function).parameters[name].default
            assert found[algorithm]["defaults"][name.upper()] == default


def test_a_missing_command_says_what_to_do(site, tmp_path):
    error = site(tmp_path / "gone" / "geotool")["error"]
    assert f"Cannot start the geotool command, {tmp_path}/gone/geotool" in error
    assert "geotool qgis-plugin" in error and "Providers > geotool" in error
    assert not (tmp_path / "out").exists()


def test_another_version_is_refused(site, stand_in, tmp_path):
    error = site(stand_in("touch ran", version="99.1"))["error"]
    assert f"for geotool {gt.__version__}" in error and "is version 99.1" in error
    assert "geotool qgis-plugin" in error and not (tmp_path / "ran").exists()


def test_a_command_that_knows_no_version_is_quoted(site, stand_in):
    error = site(stand_in("echo 'No such option: --version' >&2; exit 2", version=None))["error"]
    assert "it said: No such option: --version" in error and "geotool qgis-plugin" in error


def test_a_command_that_dies_is_no_success(site, stand_in):
    run = site(stand_in("echo 'Warning: <b>ñ</b>'; echo 'Segmentation fault' >&2; exit 139"))
    assert "exit code 139" in run["error"]
    assert run["warnings"] == ["<b>ñ</b>"] and "Segmentation fault" in run["info"]


def test_the_keys_in_a_message_are_traced_to_the_dialog(site, stand_in):
    warning = "Set speeds_kmh or a speed_factor. See within_min.csv, or a/turnout_min."
    run = site(stand_in(f"echo 'Warning: {warning}'; echo 'Error: With p=1, no. Raise p.'"))
    assert run["warnings"] == [warning]
    assert "In the dialog, speed_factor is set by 'Roads: multiply every speed by'." in run["info"]
    assert run["error"].splitlines() == [
        "With p=1, no. Raise p.",
        "In the dialog, p is set by 'Number of new bases to add'.",
    ]


def test_an_openstreetmap_file_gives_the_chosen_kind_of_bases(site, stand_in, data, tmp_path):
    command = stand_in("echo 'Error: There is none. Use another kind, or a layer.'")
    run = site(command, BASES=data / "roads.osm.pbf", BASES_KIND=1)
    assert written(tmp_path)["plans"]["proposed"]["existing"]["kind"] == "fire_station"
    assert "kind is set by 'Bases to take from an OpenStreetMap file'" in run["error"]


def test_maps_credit_the_layers_by_their_names_in_the_project(site, data, tmp_path):
    calls = {"path": data / "stations.gpkg", "name": 'Simulated "calls"'}
    site(POPULATION=None, INCIDENTS=calls)
    assert written(tmp_path)["credits"] == ['Data: Simulated "calls"']


def test_the_command_gets_none_of_qgiss_settings(site, stand_in, tmp_path):
    site(f'env EXTRA=1 "{stand_in("env > seen")}"')
    seen = {line.partition("=")[0] for line in (tmp_path / "seen").read_text().splitlines()}
    assert {"EXTRA", "PATH"} <= seen
    assert {name for name in seen if name.startswith(("PYTHON", "PROJ_", "GDAL", "QT_"))} == {
        "PYTHONIOENCODING"
    }


def test_cancel_ends_a_silent_command_and_its_children(site, stand_in, tmp_path):
    command = stand_in("trap '' INT TERM; sleep 1000 & echo $$ $! > p; mv p pids; wait")
    run = site(command, cancel_at=tmp_path / "pids")
    assert run["results"] == {} and run["error"] is None
    pids, deadline = (tmp_path / "pids").read_text().split(), time.monotonic() + 10
    while any(map(is_running, pids)) and time.monotonic() < deadline:
        time.sleep(0.05)
    assert len(pids) == 2 and not any(map(is_running, pids))


@pytest.mark.filterwarnings("ignore::data_pipeline.errors.DataWarning")
@pytest.mark.parametrize(("choice", "model"), [(1, "p_median"), (2, "p_center")])
def test_the_other_goals_make_a_valid_study(site, data, tmp_path, choice, model):
    line = 'C:\\new\\"x".tif\n# é\xa0'
    values = {"CANDIDATES": data / "stations.gpkg", "CELL_SIZE_M": 3000, "CREDITS": line}
    site(MODEL=choice, ADD=2, FERRY_WAIT_MIN=0, **values)
    study = written(tmp_path)
    assert study["credits"] == [line] and study["plans"]["proposed"]["p"] == 2
    assert study["data"]["roads"] == {"path": str(data / "roads.osm.pbf"), "ferry_wait_min": 0}
    found = gt.check_study(tmp_path / "out" / "study.toml")
    assert found["Plan proposed"].startswith(f"{model}: 6 candidate sites")


@pytest.mark.filterwarnings("ignore::data_pipeline.errors.DataWarning")
def test_own_roads_and_population_zones_make_a_valid_study(site, data, tmp_path):
    line = LineString([(280_000, 6_685_000), (290_000, 6_685_000)])  # 10 km in UTM.
    gpd.GeoDataFrame({"límite": [30]}, geometry=[line], crs=32719).to_file(tmp_path / "r.shp")
    zones = gpd.GeoDataFrame({"gente": [700]}, geometry=[line.buffer(400)], crs=32719)
    zones.to_crs(3857).to_file(tmp_path / "z.shp")
    roads = {"ROADS": tmp_path / "r.shp", "SPEED_FIELD": "límite", "SPEED_UNITS": 1}
    people = {"POPULATION": None, "POPULATION_LAYER": tmp_path / "z.shp"}
    others = {"CALIBRATION": 1.2, "TYPICAL_RESPONSE": True, "CELL_SIZE_M": 1000}
    site(**roads, **people, **others, POPULATION_FIELD="gente")
    assert written(tmp_path)["data"]["roads"]["speed_units"] == "mph"
    found = gt.check_study(tmp_path / "out" / "study.toml")
    assert found["Roads"].startswith("10 km, 0% of them") and found["Roads"].endswith("by 1.2")
    assert found["Population"].startswith("700 people") and "Response model" in found


@pytest.mark.filterwarnings("ignore::data_pipeline.errors.DataWarning")
@pytest.mark.parametrize("shaking", [{}, {"SHAKING_G": 0, "PGA_G": 0}])
def test_an_earthquake_needs_no_shakemap(qgis, stand_in, data, tmp_path, shaking):
    values = {"ROADS": data / "roads.osm.pbf", "BASES": data / "stations.csv", "CELL_SIZE_M": 3000}
    values |= {"POPULATION": data / "population.tif", "OUTPUT": tmp_path / "out"}
    qgis.run("earthquake_risk", values | shaking, command=stand_in())
    assert set(written(tmp_path)["scenarios"]["earthquake"]["shaking"]) == {"sa10", "pga"}
    found = gt.check_study(tmp_path / "out" / "study.toml")
    assert found["Plan risk"].startswith("earthquake_risk")


def test_an_earlier_study_and_its_layers_are_kept(site, data, tmp_path):
    site(BASES=data / "stations.gpkg")
    (tmp_path / "out" / "study.toml").write_text("edited")
    site(BASES={"path": data / "stations.gpkg", "select": "id = 'S2'"})
    assert (tmp_path / "out" / "study.toml").read_text() == "edited"
    assert len(gpd.read_file(tmp_path / "out" / "inputs" / "bases.gpkg")) == 6
    assert "inputs-2/bases.gpkg" in (tmp_path / "out" / "study-2.toml").read_text("utf-8")
    assert list(gpd.read_file(tmp_path / "out" / "inputs-2" / "bases.gpkg")["id"]) == ["S2"]


def test_a_filter_on_an_extract_is_honoured(site, data, tmp_path):
    lines = f"{data / 'roads.osm.pbf'}|layername=lines"
    run = site(ROADS={"path": lines, "subset": "highway = 'primary'"})
    assert set(gpd.read_file(tmp_path / "out" / "inputs" / "roads.gpkg")["highway"]) == {"primary"}
    assert "other_tags" in run["warnings"][0]


def test_a_raster_has_the_crs_that_the_project_gives_it(site, data, tmp_path):
    site(POPULATION={"path": data / "population.tif", "crs": "EPSG:4248"})
    path = Path(tmp_path, "out", written(tmp_path)["data"]["population"])
    with rasterio.open(path) as copy, rasterio.open(data / "population.tif") as original:
        assert copy.crs.to_epsg() == 4248 and copy.transform.almost_equals(original.transform)
        assert copy.read(masked=True).sum() == pytest.approx(original.read(masked=True).sum())


def test_invalid_shapes_and_repeated_fids_are_passed_on(site, tmp_path):
    bow_tie = Polygon([(0, 0), (1, 1), (1, 0), (0, 1)])
    region = gpd.GeoDataFrame({"fid": [1, 1]}, geometry=[bow_tie] * 2, crs=4326)
    region.to_file(tmp_path / "merged.geojson")
    site(REGION=tmp_path / "merged.geojson")
    assert list(gpd.read_file(tmp_path / "out" / "inputs" / "region.gpkg")["fid"]) == [1, 1]


@pytest.mark.parametrize(
    ("stations", "values", "message"),
    [
        ({"select": "false"}, {}, "'Existing bases': the layer 'é\"' gives no features"),
        ({"crs": ""}, {}, "has no CRS"),
        ({}, {"POPULATION": None}, "choose a population, or past calls"),
        ({}, {"BASES": None, "MAX_MOVES": 1}, "no bases to keep or move"),
        ({}, {"MODEL": 1, "TYPICAL_RESPONSE": True}, "choose the goal Cover"),
    ],
)
def test_a_mistake_in_the_dialog_is_named(site, data, stations, values, message):
    bases = {"path": data / "stations.gpkg", "name": 'é"', **stations}
    assert message in site(**{"BASES": bases} | values)["error"]

import json
import time
import warnings

import geopandas as gpd
import numpy as np
import pytest
import rasterio
import rasterio.shutil
import shapely

import geotool as gt
from geotool.study import cache, files, vehicles


def test_a_study_gives_the_outputs_of_the_design(valley):
    valley.edit(
        add="""
        [plans.after]
        model = "evaluate"
        sites = { plan = "one" }
        scenario = "quake"
        within_min = 2.5
        compare_with = "one"
        """
    )
    gt.run_study(valley.study, out=valley.out)
    summary = json.loads((valley.out / "summary.json").read_text())
    assert (summary["version"], summary["population"]) == (1, pytest.approx(650))
    assert summary["plans"]["one"]["objective"] == pytest.approx(600)
    assert summary["plans"]["one"]["status"] == "optimal"
    assert summary["plans"]["after"]["objective"] == pytest.approx(200)
    demand = gpd.read_file(valley.out / "one" / "demand.geojson")
    assert demand["minutes"].tolist() == pytest.approx([2, 0, 2, 7], abs=0.03)
    assert len(gpd.read_file(valley.out / "cells.geojson")) == 10
    for name in "one/map.png", "after_against_one.png", "results.gpkg", "report.html", "study.qgs":
        assert (valley.out / name).stat().st_size > 1000


@pytest.mark.parametrize(
    ("plan", "objective"),
    [
        ('model = "max_cover"\np = 1\nwithin_min = 2.5\nscenario = "quake"', 500),
        ('model = "max_cover"\np = 1\nwithin_min = 2.5\nmax_min = 3', 600),
        ('model = "max_cover"\np = 2\nwithin_min = 2.5\nexisting = "stations.gpkg"', 650),
        ('model = "max_cover"\np = 1\nwithin_min = 2.5\nexisting = "stations.gpkg"', 50),
        ('model = "max_cover"\np = 1\nwithin_min = 2.5\ncandidates = "stations.gpkg"', 50),
        ('model = "max_cover"\np = 1\nwithin_min = 35\nvehicle = "walking"', 600),
        ('model = "max_cover"\np = 1\nwithin_min = 4.4\nvehicle = "H145"', 500),
        ('model = "evaluate"\nsites = "stations.gpkg"\nwithin_min = 5.5', 350),
        ('model = "set_cover"\nwithin_min = 2.5', 2),
        ('model = "p_median"\np = 1', 100 * 4 + 200 * 2 + 50 * 5),
        ('model = "p_center"\np = 1', 5),
        ('model = "backup_cover"\np = 3\nwithin_min = 2.5', 500),
        ('model = "expected_cover"\nvehicles = 1\nbusy_fraction = 0.25\nwithin_min = 2.5', 450),
        ('model = "robust_cover"\np = 1\nwithin_min = 2.5', 500),
    ],
)
def test_each_classic_model_runs_from_a_study(valley, solve, plan, objective):
    valley.edit('model = "max_cover"\np = 1\nwithin_min = 2.5', plan)
    assert solve()["one"].objective == pytest.approx(objective, rel=0.005)


def test_existing_sites_keep_their_ids_and_names(valley, solve):
    valley.edit("p = 1", 'p = 2\nexisting = "stations.gpkg"')
    bases = solve()["one"].bases
    assert bases.index.tolist() == ["east", "cell-2"]
    assert bases.loc["east", ["name", "existing"]].tolist() == ["East station", True]


def test_an_existing_site_takes_its_cost_from_the_candidates_file(valley, solve):
    valley.write_points("lots.gpkg", [2.5, 4.5, 9.5], id=["a", "b", "c"], rent=[5, 1, 2])
    keys = 'candidates = "lots.gpkg"\nexisting = "stations.gpkg"\ncosts = "rent"'
    valley.edit("p = 1", f"budget = 3\n{keys}")
    assert sorted(solve()["one"].sites) == ["b", "east"]


@pytest.mark.parametrize(
    ("plan", "objective"),
    [
        ('"p_median"\np = 1', 100 * 2 + 300 * 2),
        ('"p_center"\np = 1\nmax_min = 5', 2),
        ('"set_cover"\nwithin_min = 2.5', 1),
    ],
)
def test_demand_that_is_cut_off_is_left_out_only_on_request(valley, solve, plan, objective):
    valley.write_points("slide.gpkg", [7.2])
    valley.write_points("lots.gpkg", [2.5])
    usual = 'speed_factor = 0.5\n\n[plans.one]\nmodel = "max_cover"\np = 1\nwithin_min = 2.5'
    keys = f'closed = "slide.gpkg"\n[plans.one]\nmodel = {plan}\n'
    keys += 'scenario = "quake"\ncandidates = "lots.gpkg"'
    valley.edit(usual, keys)
    with pytest.raises(gt.InfeasibleError, match="skip_unreachable = true"):
        solve()
    valley.edit(usual, keys, add="skip_unreachable = true")
    with pytest.warns(gt.DataWarning, match="1 of 4 cells, with 7.69%") as caught:
        assert solve()["one"].objective == pytest.approx(objective, rel=0.005)
    assert caught[-1].message.rows["population"].tolist() == [50]


def test_a_plan_can_ask_for_its_curve_and_its_alternatives(valley, solve):
    valley.edit(add="trade_off = { p = [1, 2] }\nnext_best = { count = 2 }")
    results = solve()
    assert results["one"].tables()["trade_off"]["objective"].tolist() == pytest.approx([600, 650])
    assert results["one (choice 2)"].objective == pytest.approx(500)


def test_own_vehicles_change_the_times(valley, solve):
    valley.edit(add='vehicle = "slow"\n[vehicles.slow]\nturnout_min = 1')
    assert solve()["one"].objective == pytest.approx(500)


@pytest.fixture
def builds(monkeypatch):
    """A list that grows by one for each driving matrix that is really computed."""
    calls = []

    def counted(*layers, **options):
        calls.append(options)
        return gt.drive_times(*layers, **options)

    monkeypatch.setattr(vehicles, "drive_times", counted)
    return calls


def test_a_matrix_is_reused_until_one_of_its_inputs_changes(valley, solve, builds):
    solve()
    valley.edit("p = 1", "p = 2")
    assert (solve()["one"].objective, len(builds)) == (pytest.approx(650), 1)
    valley.edit()
    valley.write_road(30)
    assert (solve()["one"].objective, len(builds)) == (pytest.approx(500), 2)
    valley.write_points("homes.gpkg", [0.1, 2.9], people=[1, 2])
    assert (solve()["one"].objective, len(builds)) == (pytest.approx(2), 3)
    assert len(list(valley.out.glob(".cache/times-*"))) == 1


def test_a_run_ends_only_when_its_large_matrix_is_written(valley, solve, builds, monkeypatch):
    def slowly(folder, *content):
        time.sleep(2 * folder.name.startswith("times"))
        write(folder, *content)

    write = cache._write
    monkeypatch.setattr(cache, "_LARGE_BYTES", 0)
    monkeypatch.setattr(cache, "_write", slowly)
    solve()
    valley.edit("p = 1", "p = 2")
    assert (solve()["one"].objective, len(builds)) == (pytest.approx(650), 1)


def test_a_file_named_by_a_scenario_is_an_input_too(valley, solve):
    valley.edit("speed_factor = 0.5", 'closed = "slide.gpkg"', add='scenario = "quake"')
    valley.write_points("slide.gpkg", [7.2])
    assert solve()["one"].objective == pytest.approx(600)
    valley.write_points("slide.gpkg", [1.2])
    assert solve()["one"].objective == pytest.approx(500)


def test_a_file_that_changes_during_a_run_leaves_no_stale_matrix(valley, solve, monkeypatch):
    def edited_meanwhile(self, *arguments):
        valley.write_road(30)
        return times(self, *arguments)

    times = vehicles.Travel.times
    with monkeypatch.context() as patch:
        patch.setattr(vehicles.Travel, "times", edited_meanwhile)
        assert solve()["one"].objective == pytest.approx(600)
    assert solve()["one"].objective == pytest.approx(500)


def test_the_tiles_behind_a_mosaic_are_inputs_too(valley, solve):
    def shake(intensity):
        place = rasterio.Affine(20_000, 0, 495_000, 0, -20_000, 5_010_000)
        with rasterio.open(tile, "w", "GTiff", 1, 1, 1, 32632, place, "float32") as raster:
            raster.write(np.full((1, 1, 1), intensity))

    tile = valley.folder / "tile.tif"
    shake(0)
    rasterio.shutil.copy(tile, valley.folder / "shaking.vrt", driver="VRT")
    hazard = 'hazard = "shaking.vrt"\nhazard_factors = [[0, 1], [1, 0.5]]'
    valley.edit("speed_factor = 0.5", hazard, add='scenario = "quake"')
    assert solve()["one"].objective == pytest.approx(600)
    shake(1)
    assert solve()["one"].objective == pytest.approx(500)


def test_the_roads_are_digested_once_for_all_matrices(valley, solve, monkeypatch):
    digested = []
    monkeypatch.setattr(files, "checksum", lambda file: digested.append(file.name) or "")
    valley.edit("max_cover", "robust_cover")
    solve()
    assert sorted(digested) == ["homes.gpkg", "region.gpkg", "roads.gpkg"]


@pytest.mark.parametrize("damaged", ["arrays.npz", "entry.json"])
def test_a_truncated_cache_is_rebuilt(valley, solve, builds, damaged):
    solve()
    (file,) = valley.out.glob(f".cache/times-*/{damaged}")
    file.write_bytes(file.read_bytes()[: file.stat().st_size // 2])
    assert (solve()["one"].objective, len(builds)) == (pytest.approx(600), 2)


def test_a_reused_matrix_gives_its_warnings_again(valley, solve, builds):
    far = gpd.points_from_xy([505_000], [5_003_500])
    valley.write("stations.gpkg", far)
    valley.edit(add='candidates = "stations.gpkg"')
    for _ in range(2):
        with pytest.warns(gt.DataWarning) as caught:
            solve()
        warned = [each.message for each in caught if each.category is gt.DataWarning]
        (rows,) = (warning.rows for warning in warned if warning.name == "origins_far_from_roads")
        assert len(rows) == 1 and rows.crs is not None
    assert len(builds) == 1


def test_bad_rows_are_written_to_the_results(valley):
    (valley.folder / "calls.csv").write_text("lat,lon\n45.158,9.03\n,\n0,0\n45.158,9.05\nx,9\n")
    valley.edit("[grid]", 'incidents = "calls.csv"\n[grid]')
    with pytest.warns(gt.DataWarning, match="calls.csv"):
        gt.run_study(valley.study, out=valley.out)
    assert gt.read_table(valley.out / "bad_rows.csv")["row"].tolist() == [4, 6]


def test_only_the_users_own_sites_are_reported_far_from_roads(valley, solve):
    valley.write("region.gpkg", [shapely.box(500_000, 5_000_000, 510_000, 5_004_000)])

    def far_sites():
        with warnings.catch_warnings(record=True, action="always") as caught:
            solve()
        warned = [each.message for each in caught if each.category is gt.DataWarning]
        return [d.rows.index for d in warned if d.name == "origins_far_from_roads"]

    assert far_sites() == []
    valley.write("stations.gpkg", gpd.points_from_xy([505_000], [5_003_200]), id=["hill"])
    valley.edit(add='existing = "stations.gpkg"')
    assert "hill" in far_sites()[0]


def test_the_report_states_a_factor_on_all_speeds(valley):
    valley.edit('speed_column = "kmh"', 'speed_column = "kmh", speed_factor = 0.8')
    assert gt.check_study(valley.study)["Roads"].endswith("all speeds are multiplied by 0.8")

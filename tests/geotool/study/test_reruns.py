"""A rerun solves only the plans whose inputs changed, and gives what a first run would."""

import json
import warnings

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from scipy import sparse

import geotool as gt
from geotool.solver.common import deadline
from geotool.study.jobs.matrix import EvaluateJob
from geotool.study.jobs.siting import SitingJob
from geotool.study.stored import Encoder, decode

MORE = """
[plans.today]
model = "evaluate"
sites = "stations.gpkg"
within_min = 5.5

[plans.after]
model = "evaluate"
sites = { plan = "one" }
scenario = "quake"
within_min = 2.5
"""


@pytest.fixture
def redone(valley, solve, monkeypatch):
    """Run the study once, and give a function that reruns it and names the plans solved again."""
    names = []
    for kind in EvaluateJob, SitingJob:

        def noted(job, run=kind.run):
            names.append(job.name)
            return run(job)

        monkeypatch.setattr(kind, "run", noted)

    def rerun(old="", new=""):
        valley.study.write_text(valley.study.read_text().replace(old, new, 1))
        names.clear()
        solve()
        return names

    valley.edit(add=MORE)
    assert rerun() == ["one", "today", "after"]
    return rerun


def test_only_a_changed_plan_and_those_that_build_on_it_are_solved_again(redone, capsys):
    assert redone() == []
    assert "not solved again: one, today, after" in capsys.readouterr().err
    assert redone("5.5", "6.5") == ["today"]
    assert redone("p = 1", "p = 2") == ["one", "after"]
    assert redone("speed_factor = 0.5", "speed_factor = 0.4") == ["after"]


def test_a_changed_file_redoes_the_plans_that_read_it(valley, redone):
    valley.write_points("stations.gpkg", [0.5])
    assert redone() == ["today"]
    valley.write_road(30)
    assert redone() == ["one", "today", "after"]


def test_a_plan_that_ctrl_c_cut_short_is_not_kept(redone, monkeypatch):
    def interrupted(job, run=SitingJob.run):
        deadline.INTERRUPTED.append(deadline.Deadline(None))
        return run(job)

    with monkeypatch.context() as patch:
        patch.setattr(SitingJob, "run", interrupted)
        redone("p = 1", "p = 2")
    assert redone() == ["one", "after"]


@pytest.mark.parametrize("keys", ["trade_off = { p = [1, 2] }", "max_min = 3\nnext_best = {}"])
def test_a_kept_plan_is_the_plan_that_was_solved(valley, solve, capsys, keys):
    valley.edit(add=keys)
    first, again = solve(), solve()
    assert "not solved again: one" in capsys.readouterr().err and list(first) == list(again)
    for old, new in zip(first.values(), again.values(), strict=True):
        assert old.summary() == new.summary() and old.tables().keys() == new.tables().keys()
        assert old.times.to_frame().equals(new.times.to_frame())
        assert new.backdrop.roads.length_km == pytest.approx(10, rel=0.01)
        for name, table in old.tables().items():
            pd.testing.assert_frame_equal(new.tables()[name], table, check_exact=True)


def test_a_kept_layer_is_still_listed_as_read(valley, monkeypatch):
    reports = []
    monkeypatch.setattr("geotool.study.runner.export_results", lambda *_, **kw: reports.append(kw))
    for _ in range(2):
        gt.run_study(valley.study, out=valley.out)
    first, again = (report["assumptions"] for report in reports)
    assert first == again and "column 'kmh'" in again["File roads.gpkg"]


def round_trip(value):
    encode = Encoder(lambda _: None)
    return decode(json.loads(json.dumps(encode(value))), encode.arrays, {}.__getitem__)


def test_tables_come_back_with_their_types():
    table = gpd.GeoDataFrame(
        {
            "id": pd.array([1, None], "Int64"),
            "text": ["060750479.01", None],
            "mixed": [7, "7"],
            3: [np.inf, np.nan],
            "sites": [["a"], []],
            "kind": pd.Categorical(["red", None], ["red", "green"]),
            "time": pd.to_datetime(["2025-10-26 00:30", None], utc=True).tz_convert("Europe/Rome"),
            "type": [gt.get_helicopter("H145"), None],
        },
        geometry=[shapely.Point(0.1, 0.2), None],
        crs=2056,
    ).set_axis(pd.MultiIndex.from_tuples([("a", 1), ("b", 2)], names=["plan", None]))
    with warnings.catch_warnings(action="error"):
        again = round_trip(table)
    pd.testing.assert_frame_equal(again, table, check_exact=True)
    assert again.crs == 2056


@pytest.mark.parametrize(
    "other", ["POINT (3 4)", "POINT Z (3 4 5)", "POINT EMPTY", "MULTIPOINT (3 4)"]
)
def test_points_come_back_as_they_were(other):
    again = round_trip(gpd.GeoSeries.from_wkt(["POINT (1 2)", other], crs=2056))
    assert again.to_wkt().tolist() == ["POINT (1 2)", shapely.from_wkt(other).wkt]
    assert again.crs == 2056


def test_plain_values_and_stored_zeros_come_back():
    value = {(1, "a"): np.float32(0.5), 2: {3}, "at": pd.Timestamp("2025-01-01", tz="Asia/Tokyo")}
    assert round_trip(value) == value
    assert round_trip(sparse.csr_array(([0.0], [1], [0, 1]), (1, 2))).indices.tolist() == [1]


@pytest.mark.parametrize(("module", "name"), [("pathlib", "Path"), ("geotool.cli", "Path")])
def test_only_our_own_dataclasses_are_rebuilt(module, name):
    with pytest.raises(TypeError, match="no dataclass"):
        decode(["ours", module, name, ["dict", ["list"], ["list"]]], [], {}.__getitem__)

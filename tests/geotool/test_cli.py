import json
import socket
import subprocess
import sys
from unittest.mock import Mock

import numba
import pytest
from typer.testing import CliRunner

import geotool as gt
from geotool.cli import app
from geotool.study import runner


def geotool(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)))


def contents(folder):
    return {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()}


def test_a_mistake_gives_one_message_and_leaves_earlier_results_whole(valley):
    first = geotool("run", valley.study, "--out", valley.out)
    assert first.exit_code == 0
    assert "92.3% of people" in first.stdout and "optimal" in first.stdout
    before = contents(valley.out)
    valley.write_points("abroad.gpkg", [-400], people=[1])
    for old, new in ("homes", "missing"), ("p = 1", "pp = 1"), ("homes", "abroad"):
        failed = geotool("run", valley.edit(old, new), "--out", valley.out)
        assert failed.exit_code == 2
        assert failed.stderr.startswith("Error: ") and failed.stderr.count("\n") == 1
        assert contents(valley.out) == before


def test_a_useless_folder_is_refused_before_the_study_is_read(valley):
    result = geotool("run", valley.edit("p = 1", "pp = 1"), "--out", valley.study / "results")
    assert result.exit_code == 2 and "is a file" in result.stderr


def test_a_scheduler_that_does_not_answer_is_named_before_any_plan(valley):
    pytest.importorskip("distributed")  # First, or undoing the setting would drop its defaults.
    dask = pytest.importorskip("dask")
    with socket.socket() as closed, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        result = geotool("run", valley.study, "--out", valley.out, "--scheduler", address)
    assert result.exit_code == 2 and result.stderr.startswith("Error: No Dask scheduler")


@pytest.mark.parametrize(
    ("fault", "code"),
    [
        (PermissionError(13, "denied"), 2),
        (MemoryError(), 2),
        (KeyError("x"), 1),
        (KeyboardInterrupt(), 130),
    ],
)
def test_any_other_failure_is_one_line_too(valley, monkeypatch, fault, code):
    monkeypatch.setattr(runner, "read_study_file", Mock(side_effect=fault))
    result = geotool("check", valley.study)
    assert result.exit_code == code
    assert result.stderr.startswith("Error: ") and result.stderr.count("\n") == 1


def test_check_says_what_it_found_and_writes_nothing(valley, monkeypatch):
    monkeypatch.chdir(valley.folder)
    before = contents(valley.folder)
    result = geotool("check", valley.study)
    assert "650 people" in result.stdout and "10 candidate sites" in result.stdout
    assert contents(valley.folder) == before


def test_init_writes_a_study_that_runs_and_overwrites_nothing(tmp_path):
    first = geotool("init", tmp_path / "mine")
    assert first.exit_code == 0 and f'--out "{tmp_path / "mine" / "results"}"' in first.stdout
    again = geotool("init", tmp_path / "mine")
    assert again.exit_code == 2 and "already holds" in again.stderr
    assert (
        geotool("run", tmp_path / "mine" / "study.toml", "--out", tmp_path / "out").exit_code == 0
    )
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert summary["population"] == pytest.approx(451_899, rel=0.001)
    plans = summary["plans"]
    assert plans["add_two"]["covered_share"] > plans["today"]["covered_share"]
    assert "simulated" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


def test_the_lombardy_demo_plans_for_every_call(tmp_path):
    assert geotool("demo", "lombardy", "--out", tmp_path).exit_code == 0
    plans = json.loads((tmp_path / "summary.json").read_text())["plans"]
    assert plans["proposed"]["objective"] >= plans["proposed_replayed"]["objective"]
    assert len((tmp_path / "proposed" / "missions.csv").read_text().splitlines()) == 1 + 3860


def test_an_unknown_example_is_named():
    result = geotool("demo", "lombardia")
    assert result.exit_code == 2 and "Did you mean 'lombardy'" in result.stderr


def test_help_loads_no_heavy_library():
    code = "import sys, geotool.cli; sys.exit(bool({'numpy', 'pandas'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_another_program_can_follow_a_run_by_plain_lines(valley):
    valley.edit(add="[vehicles.idle]")
    lines = geotool("run", valley.study, "--out", valley.out, "--plain").stdout.splitlines()
    assert lines[:2] == ["Progress: 0% Reading the data", "Progress: 25% Solving one (1 of 1)"]
    assert [line.split(":")[0] for line in lines[2:]] == ["Progress", "Warning", "Result", "Done"]
    failed = geotool("check", valley.edit("p = 1", "pp = 1"), "--plain")
    assert failed.exit_code == 2 and failed.stdout.startswith("Error: [plans.one] has the unknown")


def test_a_run_that_has_to_compile_says_so_once(valley, monkeypatch):
    def compiling(path, read=runner.read_study_file):
        numba.njit(lambda: 1)(), numba.njit(lambda: 2)()
        return read(path)

    monkeypatch.setattr(runner, "read_study_file", compiling)
    assert geotool("check", valley.study).stderr.count("Compiling") == 1


def test_the_version_is_the_packages():
    assert geotool("--version").stdout == f"geotool {gt.__version__}\n"


@pytest.mark.filterwarnings("ignore::geotool.DataWarning")
def test_the_examples_roster_meets_its_standard_where_todays_fleet_does_not(tmp_path):
    results = gt.run_study(gt.example_folder("coquimbo") / "fleet.toml", out=tmp_path)
    today, roster = (results[name].summary()["covered_share"] for name in ("today", "roster"))
    assert today < 0.8 < 0.84 < roster

import errno
import json
import subprocess
import sys
from pathlib import Path

import pytest

from data_pipeline.errors import DataWarning, InputError
from geotool.export.staging import RECORD, safe_name, staged

FIRST = {"summary.json": "1", "a/map.png": "1", "old/map.png": "1"}
SECOND = {"summary.json": "2", "a/map.png": "2", "new/map.png": "2"}


def publish(folder, files, inputs=()):
    with staged(folder, inputs) as stage:
        for name, text in files.items():
            (stage / name).parent.mkdir(exist_ok=True)
            (stage / name).write_text(text)


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and path.name != RECORD)
    return {path.relative_to(folder).as_posix(): path.read_text() for path in files}


@pytest.fixture
def folder(tmp_path):
    publish(tmp_path / "out", FIRST)
    return tmp_path / "out"


def test_a_run_removes_its_own_stale_plans(folder):
    publish(folder, SECOND)
    assert contents(folder) == SECOND
    assert not (folder / "old").exists()


def test_a_users_files_stay(folder):
    (folder / "old/notes.txt").write_text("mine")
    publish(folder, SECOND)
    assert contents(folder) == SECOND | {"old/notes.txt": "mine"}


def test_a_file_that_the_user_changed_is_not_overwritten(folder):
    (folder / "a/map.png").write_text("retouched")
    with pytest.warns(DataWarning, match="a/map.kept-1.png"):
        publish(folder, SECOND)
    assert contents(folder) == SECOND | {"a/map.kept-1.png": "retouched"}


def test_a_stale_file_that_the_user_changed_stays_with_a_warning(folder):
    (folder / "old/map.png").write_text("retouched")
    with pytest.warns(DataWarning, match="old/map.png.*earlier run"):
        publish(folder, SECOND)
    assert contents(folder) == SECOND | {"old/map.png": "retouched"}


def test_results_never_replace_an_input(folder):
    with pytest.raises(InputError, match=r"replace the input a/map\.png"):
        publish(folder, SECOND, inputs=[folder / "a/map.png"])
    assert contents(folder) == FIRST


def test_an_earlier_result_that_is_now_an_input_stays(folder):
    publish(folder, SECOND, inputs=[folder / "old/map.png"])
    assert contents(folder) == SECOND | {"old/map.png": "1"}


def test_a_full_disk_leaves_the_earlier_results(folder):
    with pytest.raises(InputError, match="No space left"), staged(folder) as stage:
        (stage / "summary.json").write_text("half")
        raise OSError(errno.ENOSPC, "No space left on device")
    assert contents(folder) == FIRST


@pytest.mark.parametrize(
    ("fault", "raised"), [(PermissionError, InputError), (KeyboardInterrupt, KeyboardInterrupt)]
)
def test_a_fault_while_renaming_is_undone(folder, monkeypatch, fault, raised):
    replace = Path.replace

    def fail_at_the_last_file(source, target):
        if source.name == "summary.json":
            raise fault
        return replace(source, target)

    with monkeypatch.context() as patch, pytest.raises(raised):
        patch.setattr(Path, "replace", fail_at_the_last_file)
        publish(folder, SECOND)
    assert contents(folder) == FIRST
    publish(folder, SECOND)
    assert contents(folder) == SECOND


KILLED_RUN = """
import os, sys
from pathlib import Path
from geotool.export.staging import staged

replace = Path.replace
Path.replace = lambda a, b: os._exit(9) if a.name == "summary.json" else replace(a, b)
with staged(Path(sys.argv[1])) as stage:
    (stage / "extra.csv").write_text("killed")
    (stage / "summary.json").write_text("killed")
    if sys.argv[2] == "writing":
        os._exit(9)
"""


@pytest.mark.parametrize("moment", ["writing", "renaming"])
@pytest.mark.filterwarnings("error")
def test_a_killed_run_leaves_whole_files_and_the_next_one_tidies_up(folder, moment):
    assert subprocess.run([sys.executable, "-c", KILLED_RUN, folder, moment]).returncode == 9
    assert FIRST.items() <= contents(folder).items()
    publish(folder, SECOND)
    assert contents(folder) == SECOND


def test_a_damaged_record_costs_no_file(folder):
    (folder / RECORD).write_text('{"summary.json": ')
    with pytest.warns(DataWarning, match="in the way"):
        publish(folder, SECOND)
    assert list(contents(folder).values()).count("1") == len(FIRST)


def test_the_record_cannot_point_outside_the_folder(folder):
    outside = folder.with_name("outside.txt")
    outside.write_text("1")
    record = json.loads((folder / RECORD).read_text())
    (folder / RECORD).write_text(json.dumps(record | {"../outside.txt": record["summary.json"]}))
    publish(folder, SECOND)
    assert outside.exists()


def test_names_become_safe_and_distinct():
    taken = set()
    names = ["../x", "X", "/etc/y", "..", r"C:\z", "con", "Añadir 2.5"]
    expected = ["x", "X_2", "etc_y", "unnamed", "C_z", "_con", "Añadir 2.5"]
    assert [safe_name(name, taken) for name in names] == expected

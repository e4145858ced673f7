"""The code in the README, the docs and the notebooks runs as it is written."""

import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import geotool as gt
from geotool.study.template import write_example

ROOT = Path(__file__).parents[1]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])
NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))
pytestmark = pytest.mark.filterwarnings("ignore::geotool.DataWarning")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def pages_with(language):
    return [pytest.param(page, id=page.name) for page in PAGES if blocks(page, language)]


@pytest.fixture
def example(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return write_example(tmp_path, "coquimbo")


@pytest.mark.parametrize("page", pages_with("python"))
def test_the_code_of_a_page_runs(page, example):
    names = {}
    for block in blocks(page, "python"):
        exec(compile(block, page.name, "exec"), names)
    assert names["gt"] is gt


@pytest.mark.parametrize("page", pages_with("toml"))
def test_the_study_of_a_page_runs(page, example):
    example.write_text("\n".join(blocks(page, "toml")), encoding="utf-8")
    named = re.findall(r"^\[plans\.(\w+)\]", example.read_text("utf-8"), re.M)
    assert set(gt.run_study(example, out="results")) >= set(named)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_is_saved_with_its_pictures_and_still_runs(path, tmp_path):
    assert path.stat().st_size < 1_000_000
    assert "image/png" in path.read_text("utf-8")
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()

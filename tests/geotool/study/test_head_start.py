"""The command screens landing sites in a second process, which changes nothing but the time."""

import functools

import geopandas as gpd
import pytest
from typer.testing import CliRunner

from data_pipeline import processes
from geotool.cli import app
from geotool.study import head_start, inputs

# A helipad in the valley, and a meadow that names nodes which the file lacks.
EXTRACT = """<osm version="0.6">
<node id="1" lat="45.158" lon="9.03"><tag k="aeroway" v="helipad"/></node>
<way id="2"><nd ref="7"/><nd ref="8"/><nd ref="9"/><nd ref="7"/><tag k="landuse" v="meadow"/></way>
</osm>"""
FLOWN = 'vehicle = "AW139"\ncandidates = "landing_sites"'


@pytest.fixture
def screened_here(valley, monkeypatch):
    (valley.folder / "pads.osm").write_text(EXTRACT)
    valley.edit("[grid]", 'landing_sites = "pads.osm"\n[grid]', add=FLOWN)
    calls, reader = [], inputs.READERS["landing_sites"]

    @functools.wraps(reader)
    def counted(*arguments, **options):
        calls.append(options["helicopter"].name)
        return reader(*arguments, **options)

    monkeypatch.setitem(inputs.READERS, "landing_sites", counted)
    monkeypatch.setattr(processes, "core_count", lambda: 2)
    return calls


def run(valley):
    return CliRunner().invoke(app, ["run", str(valley.study), "--out", str(valley.out), "--plain"])


@pytest.mark.parametrize(("child", "expected"), [(head_start._SCREEN, []), ("sys:exit", ["AW139"])])
def test_sites_and_warnings_arrive_whether_or_not_the_child_works(
    valley, screened_here, monkeypatch, child, expected
):
    monkeypatch.setattr(head_start, "_SCREEN", child)
    done = run(valley)
    assert (done.exit_code, screened_here) == (0, expected)
    assert gpd.read_file(valley.out / "landing_sites.geojson")["id"].tolist() == ["node/1"]
    assert "1 features of pads.osm are left out" in done.stdout


def test_a_damaged_extract_gives_the_usual_error(valley, screened_here):
    (valley.folder / "pads.osm").write_text(EXTRACT[:60])
    done = run(valley)
    assert done.exit_code == 2 and "cannot be read as OpenStreetMap data" in done.stdout


def test_the_child_ends_when_its_parent_is_gone(valley, screened_here):
    with processes.second_process(head_start._SCREEN, valley.study, valley.out) as child:
        child.stdin.close()
        assert child.wait(60) == 0
    assert not list(valley.out.glob("layer-*/entry.json"))

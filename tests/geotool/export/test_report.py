"""The report and the notebook's map, used as a reader would in headless Chromium."""

import base64
import re
import shutil
import subprocess

import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image

from data_pipeline.travel.times import as_travel_times
from geotool.export.folder import export_results
from geotool.export.symbology import palette
from tests.geotool.export import programs
from tests.geotool.export.plans import HOSTILE_NAMES, square_of_cells, strip, undrawn

SCRIPT = HOSTILE_NAMES[0]


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    with programs.chromium(tmp_path_factory.mktemp("profile")) as opened:
        yield opened


@pytest.fixture(scope="module")
def report_file(tmp_path_factory):
    slower = strip().demand.assign(minutes=30.0, covered=False)
    folder = export_results(
        {"today": strip([SCRIPT]), f"</script>{SCRIPT}": undrawn(strip(demand=slower))},
        tmp_path_factory.mktemp("report"),
        title=f"</title>{SCRIPT}",
        assumptions={SCRIPT: "<img src=x onerror='window.ran=1'>"},
        warnings=[f"<!--{SCRIPT}"],
        credits=[SCRIPT],
    )
    return folder / "report.html"


@pytest.fixture
def report(page, report_file):
    page.open(report_file)
    page.run("document.getElementById('explore').scrollIntoView()")
    yield page
    assert page.faults == []


def on_canvas(east_m, south_m):
    """Write script for a place on the canvas, in metres from the middle of the map."""
    x = f"view.x + (data.size[0] / 2 + {east_m} / data.stepMetres) * view.scale"
    return f"{x}, view.y + (data.size[1] / 2 + {south_m} / data.stepMetres) * view.scale"


def on_screen(page, east_m, south_m=0):
    x, y = page.run(f"[{on_canvas(east_m, south_m)}]")
    box = page.run("canvas.getBoundingClientRect().toJSON()")
    return box["left"] + x, box["top"] + y


def colour_at(page, east_m, south_m=0):
    pixel = page.run(f"[...pen.getImageData({on_canvas(east_m, south_m)}, 1, 1).data]")
    return "#" + bytes(pixel[:3]).hex()


def text_of(page, selector):
    return page.run(f"document.querySelector('{selector}').innerText")


def test_the_report_needs_no_other_file(report, report_file):
    assert report.requests == [report_file.as_uri()]
    assert report.run("[...document.images].map(image => image.naturalWidth > 0)") == [True] * 4


def test_users_text_is_shown_and_not_run(report):
    report.click(*on_screen(report, -2500))
    assert text_of(report, ".map-pop-up").startswith(SCRIPT)
    assert text_of(report, "h1") == f"</title>{SCRIPT}"
    assert text_of(report, ".warning") == f"<!--{SCRIPT}"
    assert report.run("window.ran") is None


def test_a_click_gives_a_cells_figures(report):
    report.click(*on_screen(report, 1500, 300))
    words = " ".join(text_of(report, ".map-pop-up").split())
    assert words == f"Over 12 min id 4 people 100 base {SCRIPT} minutes 20 covered no"


def test_plans_and_layers_can_be_switched(report):
    assert colour_at(report, -1500) == palette.IN_TIME[2]
    report.run("document.querySelectorAll('.map-plans button')[1].click()")
    assert colour_at(report, -1500) == palette.LATE[1]
    assert text_of(report, ".map-finding") == "2 bases reach 0% of people within 8 minutes"
    report.run("document.querySelector('input[name=demand]').click()")
    assert colour_at(report, -1500) == palette.LAND


def test_the_map_pans_and_zooms(report):
    x, y = on_screen(report, 0)
    report.drag((x, y), (x + 60, y - 40))
    assert on_screen(report, 0) == pytest.approx((x + 60, y - 40), abs=1)
    kilometre_px = on_screen(report, 1000)[0] - on_screen(report, 0)[0]
    report.run("document.querySelector('[aria-label=\"Zoom in\"]').click()")
    assert on_screen(report, 1000)[0] - on_screen(report, 0)[0] == pytest.approx(2 * kilometre_px)
    assert text_of(report, ".map-scale") == "200 m"
    assert report.run("part('scale').offsetWidth") == pytest.approx(0.4 * kilometre_px, abs=1)


def test_the_report_prints_on_few_pages_without_its_controls(report):
    pdf = base64.b64decode(report.send("Page.printToPDF")["data"])
    assert 2 <= len(re.findall(rb"/Type /Page\b", pdf)) <= 4
    report.send("Emulation.setEmulatedMedia", media="print")
    shown = report.run(
        "['nav', '#map', 'img'].map(s => document.querySelector(s).offsetHeight > 0)"
    )
    report.send("Emulation.setEmulatedMedia", media="")
    assert shown == [False, False, True]


def test_on_paper_maps_side_by_side_share_a_legend_in_text(page, tmp_path):
    times, slower = as_travel_times([[1]]), strip().demand.assign(minutes=30.0, covered=False)
    plans = {"today": strip(["West"], demand=slower, times=times), "more": strip(times=times)}
    folder = export_results(plans, tmp_path, recommend="more", compare_with={"more": "today"})
    page.open(folder / "report.html")
    page.send("Emulation.setEmulatedMedia", media="print")
    panels = "[...document.querySelectorAll('.abreast .panel')]"
    heights = page.run(f"{panels}.map(each => each.getBoundingClientRect().height)")
    size_px = page.run("getComputedStyle(document.querySelector('.abreast .key')).fontSize")
    words = " ".join(text_of(page, ".abreast .key").split())
    page.send("Emulation.setEmulatedMedia", media="")
    assert len(heights) == 2 and min(heights) > 96
    assert float(size_px.removesuffix("px")) >= 10
    assert "Up to 4 min 0.0% | 40.0%" in words


def test_on_a_phone_a_map_fills_the_width_and_its_legend_is_text(report):
    size = {"width": 390, "height": 800, "deviceScaleFactor": 1, "mobile": False}
    report.send("Emulation.setDeviceMetricsOverride", **size)
    report.run("cutPanels(); document.getElementById('result-1').open = true")
    figure = "document.querySelector('#result-1 figure')"
    widths = report.run(
        f"['img', '.panel'].map(s => {figure}.querySelector(s).getBoundingClientRect().width)"
    )
    source = report.run(f"{figure}.querySelector('image').getAttribute('href').slice(0, 14)")
    words = " ".join(text_of(report, "#result-1 .key").split())
    report.send("Emulation.clearDeviceMetricsOverride")
    assert widths[0] == 0 and 340 < widths[1] < 390
    assert source == "data:image/png"
    assert "Up to 4 min 40.0%" in words


def test_on_a_phone_an_appendix_table_scrolls_and_keeps_its_rows_low(page, tmp_path):
    wordy = strip().bases.assign(remark=["Beside the old market hall on the square", "None"])
    page.open(export_results({"plan": undrawn(strip(bases=wordy))}, tmp_path) / "report.html")
    size = {"width": 390, "height": 800, "deviceScaleFactor": 1, "mobile": False}
    page.send("Emulation.setDeviceMetricsOverride", **size)
    page.run("document.getElementById('result-1').open = true")
    rows = "[...document.querySelector('#result-1 tbody').rows]"
    first, second = page.run(f"{rows}.map(row => row.offsetHeight)")
    page.send("Emulation.clearDeviceMetricsOverride")
    assert first == pytest.approx(second, abs=1) and first > 0


def test_a_map_of_50_000_cells_is_small_and_still_answers(page, tmp_path):
    square_of_cells(224).explore().save(tmp_path / "map.html")
    assert (tmp_path / "map.html").stat().st_size < 4e6
    page.open(tmp_path / "map.html")
    page.run("moveView(0, 0, 16); redraw()")
    page.click(*on_screen(page, 50, -50))
    # This is the cell 112 across and 112 up, 11.2 × √2 km from the corner.
    words = " ".join(text_of(page, ".map-pop-up").split())
    assert "id 25200 people 1 base Corner minutes 15.84" in words
    assert page.faults == []


def test_a_notebook_gets_the_same_map_in_a_frame_of_its_own(page, tmp_path):
    web_map = strip(HOSTILE_NAMES).explore()
    (tmp_path / "notebook.html").write_text(f"<meta charset=utf-8>{web_map._repr_html_()}", "utf-8")
    page.open(tmp_path / "notebook.html")
    assert page.run("document.querySelector('iframe').srcdoc") == web_map.html
    assert page.run("document.scripts.length") == 0


@pytest.mark.parametrize(("ci", "outcome"), [("", pytest.skip), ("true", pytest.fail)])
def test_a_missing_program_skips_but_fails_in_ci(monkeypatch, ci, outcome):
    monkeypatch.setenv("CI", ci)
    with pytest.raises(outcome.Exception, match="needs it"):
        programs.missing("needs it")


def test_on_a_phone_a_charts_lettering_can_be_read(report):
    size = {"width": 390, "height": 800, "deviceScaleFactor": 1, "mobile": True}
    report.send("Emulation.setDeviceMetricsOverride", **size)
    report.run("cutPanels(); document.getElementById('result-1').open = true")
    charts = report.run(
        """[...document.querySelectorAll('#result-1 .strips')].map(row => [
          row.querySelector('image').getScreenCTM().a, row.scrollWidth - row.clientWidth])"""
    )
    report.send("Emulation.clearDeviceMetricsOverride")
    assert charts
    for scale, hidden_px in charts:
        assert 9 / 72 * 150 * scale >= 9.5 and hidden_px == 0  # 9 points, at 150 dots an inch.


@pytest.mark.parametrize("paper_in", [(8.27, 11.69), (8.5, 11)])
def test_no_printed_page_but_the_last_is_left_a_quarter_empty(page, tmp_path, paper_in):
    if not shutil.which("pdftoppm"):
        programs.missing("needs pdftoppm: install Debian's poppler-utils")
    pictures = {}
    for number, height_in in enumerate([2, 9, 9, 3, 3, 9, 2, 9]):
        pictures[f"picture_{number}"] = Figure((8, height_in), dpi=150, facecolor="grey")
    page.open(export_results({}, tmp_path / "out", pictures=pictures) / "report.html")
    pdf = page.send("Page.printToPDF", paperWidth=paper_in[0], paperHeight=paper_in[1])["data"]
    command = ["pdftoppm", "-r", "10", "-gray", "-", tmp_path / "page"]
    subprocess.run(command, input=base64.b64decode(pdf), check=True)
    *sheets, _ = (np.asarray(Image.open(file)) for file in sorted(tmp_path.glob("page*")))
    assert len(sheets) >= 2
    for sheet in sheets:
        assert np.flatnonzero(sheet.min(axis=1) < 200).max() > 0.8 * len(sheet)

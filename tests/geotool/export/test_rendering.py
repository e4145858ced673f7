"""A second process gives the very bytes that this one would, and its failures cost only time."""

import io
import itertools
import sys

import numpy as np
import pytest
from matplotlib.patches import Rectangle
from matplotlib.ticker import FuncFormatter
from PIL import Image

import geotool as gt
from data_pipeline import processes
from geotool.export.pictures import rendering
from geotool.export.pictures.rendering import Renderer
from geotool.export.pictures.style import house_style, new_figure


@house_style()
def half_red(text="Sant Julià"):
    figure = new_figure(2, 1, dpi=100)
    figure.add_artist(Rectangle((0, 0), 0.5, 1, color="red"))
    figure.text(0.55, 0.5, text)
    return figure


def is_half_red(content):
    pixels = np.asarray(Image.open(io.BytesIO(content)))
    left, right = pixels[95, 10].tolist(), pixels[95, 190].tolist()
    return (pixels.shape, left, right) == ((100, 200, 3), [255, 0, 0], [255, 255, 255])


@pytest.fixture
def renderer(monkeypatch):
    monkeypatch.setattr(processes, "core_count", lambda: 2)
    with Renderer() as started:
        started.start_child()
        yield started


def when_answered(renderer, figure):
    content = renderer.render(figure)
    renderer._child.communicate()  # Else this process might take the figure back.
    renderer._child.stdin = None
    return content()


def test_the_child_renders_the_same_bytes(renderer, monkeypatch):
    here = renderer.render(half_red(), here=True)()
    monkeypatch.delattr(rendering, "to_pixels")
    assert when_answered(renderer, half_red()) == here
    assert is_half_red(here)


def test_a_figure_that_cannot_be_sent_is_rendered_here(renderer):
    figure = half_red()
    figure.add_axes((0.7, 0.7, 0.1, 0.1)).xaxis.set_major_formatter(FuncFormatter(lambda *_: ""))
    assert is_half_red(when_answered(renderer, figure))


def test_a_child_that_dies_loses_no_picture(renderer):
    renderer._child.kill()
    contents = [renderer.render(half_red()) for _ in range(2)]
    assert all(is_half_red(content()) for content in contents)


@pytest.mark.parametrize("by_child", [True, False])
@pytest.mark.parametrize("order", list(itertools.permutations(range(3)))[::2])
def test_each_picture_is_its_own_whoever_renders_it_and_in_any_order(renderer, by_child, order):
    here = [renderer.render(half_red(str(number)), here=True)() for number in range(3)]
    contents = [renderer.render(half_red(str(number))) for number in range(3)]
    if not by_child:
        renderer._child.kill()
    renderer._child.communicate()
    renderer._child.stdin = None
    assert [contents[number]() for number in order] == [here[number] for number in order]


def test_a_warning_of_the_child_is_given_here(renderer):
    with pytest.warns(UserWarning, match="missing from font"):
        when_answered(renderer, half_red("\U000130b8"))


def test_the_child_ends_when_its_pipe_closes(renderer):
    renderer._child.stdin.close()  # As when the parent is killed.
    assert renderer._child.wait(60) == 0


def test_a_program_with_python_built_in_is_not_started_again(monkeypatch):
    monkeypatch.setattr(sys, "executable", "/usr/bin/qgis")
    monkeypatch.delattr(processes.subprocess, "Popen")
    with Renderer() as renderer:
        renderer.start_child()
        assert is_half_red(renderer.render(half_red())())


def test_a_report_is_the_same_with_and_without_a_second_process(valley, monkeypatch):
    valley.edit(add='[plans.two]\nmodel = "max_cover"\np = 2\nwithin_min = 2.5')
    reports = []
    for cores in 1, 2:
        monkeypatch.setattr(processes, "core_count", lambda cores=cores: cores)
        gt.run_study(valley.study, out=valley.out / str(cores))
        reports.append((valley.out / str(cores) / "report.html").read_bytes())
    assert hash(reports[0]) == hash(reports[1])  # A diff of megabytes would take minutes.

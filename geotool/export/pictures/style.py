"""The style that every picture shares, and figures that leave matplotlib's global state alone."""

import io
import os
import textwrap
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager
from PIL import Image

from data_pipeline.errors import InputError
from geotool.export.symbology.palette import GRID, INK, MUTED
from geotool.results.words import NOT_IN_XML

DPI = 150
MARGIN_IN = 0.3
FORMATS = ("png", "pdf", "svg")

_TITLE_PT, _SUBTITLE_PT = 14.0, 9.5
_FALLBACK_FONTS = ("Noto Sans CJK JP", "Microsoft YaHei", "Arial Unicode MS", "Nirmala UI")
_SETTINGS = {
    "font.size": 9,
    "text.color": INK,
    "text.hinting": "no_hinting",  # It takes a third of the time that lettering does.
    "axes.edgecolor": MUTED,
    "axes.labelcolor": MUTED,
    "axes.linewidth": 0.6,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "grid.color": GRID,
    "legend.frameon": False,
    "pdf.fonttype": 42,
    "svg.hashsalt": "geotool",  # The same picture gives the same file.
}


class Picture(Figure):
    """A figure that pyplot does not hold on to. A notebook shows it once, as a cell's value."""

    # The legend as data, for the report to write. Under "panels" it tells a phone each map's own,
    # and under "cuts" how to show a chart.
    key: dict[str, Any] | None = None

    def _repr_png_(self) -> bytes:
        return to_bytes(self, dpi=100)


@cache
def _fonts() -> list[str]:
    """Matplotlib's own font, then any installed one that has the scripts it lacks."""
    installed = {font.name for font in fontManager.ttflist}
    return ["DejaVu Sans", *(name for name in _FALLBACK_FONTS if name in installed)]


@contextmanager
def house_style() -> Iterator[None]:
    """Draw with our settings, and put the user's back afterwards. It is also a decorator."""
    with matplotlib.style.context(["default", {**_SETTINGS, "font.family": _fonts()}]):
        yield


def plain(text: object) -> str:
    """Keep a user's text from being typeset as a formula, and from spoiling an SVG file."""
    return NOT_IN_XML.sub(" ", str(text)).replace("$", r"\$")


def wrapped(text: str, width_in: float, size_pt: float, *, bold: bool = False) -> list[str]:
    """Break text to fit a width, judged by the font's mean letter, and at a " · " if possible."""
    letter_in = size_pt / 72 * (0.62 if bold else 0.54)
    letters, lines = max(8, int(width_in / letter_in)), list[str]()
    for part in text.split(" · "):
        if lines and len(f"{lines[-1]} · {part}") <= letters:
            lines[-1] += f" · {part}"
        else:
            lines += _even_lines(part, letters)
    return lines


def _even_lines(text: str, letters: int) -> list[str]:
    """Use the fewest lines, but leave no word alone on the last."""
    lines = textwrap.wrap(text, letters, break_on_hyphens=False)
    if len(lines) == 2:
        even = textwrap.wrap(text, min(letters, len(text) // 2 + 10), break_on_hyphens=False)
        return even if len(even) == 2 else lines
    return lines


def new_figure(width_in: float, height_in: float, dpi: float = DPI) -> Picture:
    """Make an empty white figure."""
    figure = Picture(figsize=(width_in, height_in), dpi=dpi, facecolor="white")
    FigureCanvasAgg(figure)
    return figure


def titled_figure(
    width_in: float, body_in: float, title: str, subtitle: str = "", *, small: bool = False
) -> Picture:
    """Make a figure with a heading, and `body_in` inches free beneath it."""
    room_in, scale = width_in - 2 * MARGIN_IN, 0.8 if small else 1
    title_pt, subtitle_pt = scale * _TITLE_PT, scale * _SUBTITLE_PT
    titles = wrapped(title, room_in, title_pt, bold=True)
    subtitles = wrapped(subtitle, room_in, subtitle_pt)
    title_in = 0.24 * scale * len(titles) + 0.05
    height_in = 0.22 + title_in + 0.17 * scale * len(subtitles) + 0.1 + body_in
    figure = new_figure(width_in, height_in)
    figure.set_label(title)
    left, top = MARGIN_IN / width_in, 1 - 0.22 / height_in
    figure.suptitle(
        plain("\n".join(titles)), x=left, y=top, ha="left", size=title_pt, weight="bold"
    )
    below = top - title_in / height_in
    figure.text(left, below, plain("\n".join(subtitles)), va="top", size=subtitle_pt, color=MUTED)
    return figure


def axes_at(figure: Figure, left: float, bottom: float, width: float, height: float) -> Axes:
    """Add axes at a place given in inches."""
    across, up = figure.get_size_inches()
    return figure.add_axes((left / across, bottom / up, width / across, height / up))


def head_axes(axes: Axes, title: str, subtitle: str) -> Figure:
    """Write a heading over axes of the user's, and give their figure."""
    figure = axes.figure.figure if isinstance(axes, Axes) else None
    if figure is None:
        raise InputError(f"ax takes one matplotlib Axes, not a {type(axes).__name__}.")
    width_in = axes.bbox.width / figure.dpi
    lines = wrapped(subtitle, width_in, 8)
    text = plain("\n".join(wrapped(title, width_in, 10, bold=True)))
    axes.set_title(text, loc="left", size=10, weight="bold", pad=6 + 10 * len(lines))
    note: dict[str, Any] = {"size": 8, "color": MUTED, "va": "bottom"}
    axes.annotate(plain("\n".join(lines)), (0, 1), (0, 3), "axes fraction", "offset points", **note)
    return figure


@house_style()
def to_bytes(figure: Figure, kind: str = "png", *, dpi: float = DPI) -> bytes:
    """Render a figure, without the date that would make each run's file differ."""
    options: dict[str, dict[str, Any]] = {
        "png": {"pil_kwargs": {"compress_level": 4}},
        "pdf": {"metadata": {"CreationDate": None}},
        "svg": {"metadata": {"Date": None}},
    }
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind, dpi=dpi, **options[kind])
    return buffer.getvalue()


@house_style()
def to_pixels(figure: Figure) -> Image.Image:
    """Render a figure at its own resolution, and leave the compressing to the caller."""
    canvas: Any = figure.canvas
    canvas = canvas if type(canvas) is FigureCanvasAgg else FigureCanvasAgg(figure)
    canvas.draw()
    return Image.fromarray(np.asarray(canvas.buffer_rgba()))


def save_figure(figure: Figure, path: str | os.PathLike[str] | None) -> Figure:
    """Save a figure as PNG, PDF or SVG if a path is given, and hand it back."""
    if path is None:
        return figure
    file = Path(path).expanduser()
    kind = file.suffix.lower().lstrip(".")
    if kind not in FORMATS:
        raise InputError(f"Cannot save a picture as '{file.name}'. End it in .png, .pdf or .svg.")
    content = to_bytes(figure, kind)
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_bytes(content)
    except OSError as error:
        raise InputError(f"Cannot write {file}: {error.strerror}. Choose another path.") from error
    return figure

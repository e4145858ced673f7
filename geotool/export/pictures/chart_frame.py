"""The frame of a chart: narrow enough that a phone shows its lettering at nearly full size."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from geotool.export.pictures.style import Picture, axes_at, head_axes, plain, titled_figure
from geotool.export.symbology.palette import INK, MUTED
from geotool.results.words import amount

PHONE_IN = 4.8
_LONGEST_BESIDE = 14

# From and to, in inches from the left.
Strip = tuple[float, float]


def chart_figure(
    width_in: float,
    body_in: float,
    title: str,
    subtitle: str,
    cuts: Sequence[Sequence[Strip]] = (),
) -> Picture:
    """Make a figure whose key tells the report how to show it on a phone.

    There the heading is text, and each of the `cuts` is a row, pieced together from upright strips
    of the body. By default the body stays whole, and scrolls if it is too wide.
    """
    figure = titled_figure(width_in, body_in, title, subtitle, small=width_in < 7)
    figure.key = {
        "subtitle": subtitle,
        "body_in": body_in,
        "cuts": cuts or [[(0.03, width_in - 0.1)]],
    }
    return figure


def new_chart(
    title: str,
    subtitle: str = "",
    ax: Axes | None = None,
    *,
    width_in: float = PHONE_IN,
    height_in: float = 2.5,
    left_in: float = 0.8,
    right_in: float = 0.25,
    bottom_in: float = 0.55,
) -> tuple[Figure, Axes]:
    """Make a chart under a heading, or head the user's `ax`.

    `height_in` is that of the axes; the rest are margins.
    """
    if ax is not None:
        return head_axes(ax, title, subtitle), ax
    figure = chart_figure(width_in, height_in + bottom_in + 0.2, title, subtitle)
    axes = axes_at(figure, left_in, bottom_in, width_in - left_in - right_in, height_in)
    axes.tick_params(color=MUTED, labelcolor=INK, labelsize=9, length=3, width=0.6)
    return figure, axes


def new_bar_chart(
    title: str,
    subtitle: str,
    names: Sequence[str],
    ax: Axes | None = None,
    *,
    bars_in: float = 0.16,
    bottom_in: float = 0.55,
) -> tuple[Figure, Axes, float]:
    """Make a chart with a row for each name, from the top, and give the thickness of a row's bars.

    Long names stand above their bars, where they leave those the whole width.
    """
    longest, rows = max(map(len, names), default=0), np.arange(len(names))
    above = ax is None and longest > _LONGEST_BESIDE
    row_in = bars_in + (0.22 if above else 0.07)
    figure, axes = new_chart(
        title,
        subtitle,
        ax,
        height_in=row_in * (max(len(names), 2) + 0.3),
        left_in=0.3 if above else 0.35 + 0.075 * longest,
        right_in=0.4,
        bottom_in=bottom_in,
    )
    thickness, labels = bars_in / row_in, [plain(name) for name in names]
    axes.tick_params(axis="y", length=0, pad=-3 if above else 4)
    if above:
        axes.set_yticks(rows - thickness / 2, labels, ha="left", va="bottom")
    else:
        axes.set_yticks(rows, labels)
    axes.set_ylim(len(names) - 0.5, -0.8)
    return figure, axes, thickness


def amount_tick(value: float, _position: int) -> str:
    """Label a tick. The process that renders a chart imports this module, so it is kept light."""
    return amount(value)

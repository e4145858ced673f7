"""Charts of earthquake risk: the spread over draws, the recovery, and rankings."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter, StrMethodFormatter

from geotool.export.pictures.chart_frame import PHONE_IN, chart_figure, new_bar_chart
from geotool.export.pictures.style import axes_at, house_style, plain, wrapped
from geotool.export.symbology.palette import IN_TIME, INK, LATE, MUTED
from geotool.results.earthquake import EarthquakeRisk, about
from geotool.results.words import amount, counted, heading, percent, shortened

_WIDTH_IN, _PANEL_IN, _HEIGHT_IN = 9.0, 3.4, 2.6


def _two_panels(risk: EarthquakeRisk, title: str, subtitle: str) -> tuple[Figure, list[str]]:
    halves = [[(0.0, _WIDTH_IN / 2)], [(_WIDTH_IN / 2 - 0.1, _WIDTH_IN - 0.1)]]
    figure = chart_figure(_WIDTH_IN, _HEIGHT_IN + 0.9, title, subtitle, halves)
    for left_in in 0.85, 1.85 + _PANEL_IN:
        axes_at(figure, left_in, 0.65, _PANEL_IN, _HEIGHT_IN)
    label = risk.demand_label
    return figure, [
        f"Share of {label} reached in {risk.within_min:g} min",
        f"{heading(label)} cut off",
    ]


@house_style()
def plot_spread(risk: EarthquakeRisk) -> Figure:
    """Draw how the covered share and the weight cut off vary from draw to draw."""
    figures, draws = risk.summary(), risk.draws
    title = (
        f"In nine draws of ten, {about(figures['cut_off_weight_low'])} to "
        f"{about(figures['cut_off_weight_high'])} {risk.demand_label} are cut off"
    )
    subtitle = (
        f"{counted(len(draws), 'simulated earthquake')}. The line is the mean. Before the damage, "
        f"{percent(figures['undamaged_share'])} are reached in time."
    )
    figure, labels = _two_panels(risk, title, subtitle)
    panels = zip(figure.axes, ("covered_share", "cut_off_weight"), labels, strict=True)
    for (axes, column, label), colour in zip(panels, (IN_TIME[1], LATE[1]), strict=True):
        values = draws[column].round(9)
        span = None if values.nunique() > 1 else (max(values.min() - 0.01, 0), values.max() + 0.01)
        axes.hist(values, bins=24, range=span, color=colour, edgecolor="white", linewidth=0.5)
        axes.axvline(values.mean(), color=INK, linewidth=1.2)
        axes.set(xlabel=plain(label), ylabel="Draws")
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=column == "cut_off_weight"))
        axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    figure.axes[0].xaxis.set_major_formatter(PercentFormatter(1))
    figure.axes[1].xaxis.set_major_formatter(StrMethodFormatter("{x:,g}"))
    return figure


@house_style()
def plot_recovery(risk: EarthquakeRisk, recovery: pd.DataFrame) -> Figure:
    """Draw the same two figures over the hours after the earthquake."""
    hours, share = recovery.index.to_numpy(float) / 60, recovery["covered_share"]
    title = (
        f"The share reached in time goes from {percent(share.iloc[0])} to "
        f"{percent(share.iloc[-1])} by hour {hours[-1]:.3g}"
    )
    subtitle = "A dot is the mean at one moment. The band holds nine draws of ten."
    figure, labels = _two_panels(risk, title, subtitle)
    panels = zip(figure.axes, ("covered_share", "cut_off_weight"), labels, strict=True)
    for (axes, column, label), colour in zip(panels, (IN_TIME[1], LATE[1]), strict=True):
        low, high = recovery[f"{column}_low"], recovery[f"{column}_high"]
        axes.fill_between(hours, low, high, color=colour, alpha=0.2, linewidth=0)
        axes.plot(hours, recovery[column], "o-", color=colour, markersize=4, clip_on=False)
        axes.set(xlabel="Hours after the earthquake", ylabel=plain(label), ylim=(0, None))
        axes.grid(axis="y")
    figure.axes[0].set_ylim(0, 1)
    figure.axes[0].yaxis.set_major_formatter(PercentFormatter(1))
    figure.axes[1].yaxis.set_major_formatter(StrMethodFormatter("{x:,g}"))
    return figure


@house_style()
def plot_ranking(
    title: str, subtitle: str, names: Sequence[str], bars: dict[str, pd.Series], label: str
) -> Figure:
    """Draw one or two bars for each name, with their values."""
    texts, several = [shortened(name, 48) for name in names], len(bars) > 1
    figure, axes, thickness = new_bar_chart(
        title, subtitle, texts, bars_in=0.14 * len(bars), bottom_in=0.7 + 0.5 * several
    )
    rows, height = np.arange(len(texts)), thickness / len(bars)
    for at, (series, values) in enumerate(bars.items()):
        shifted = rows + (at - (len(bars) - 1) / 2) * height
        drawn = axes.barh(shifted, values, height, color=(LATE[1], "#b8c0c9")[at], label=series)
        axes.bar_label(drawn, [amount(value) for value in values], padding=3, size=8.5, color=MUTED)
    axes.set_xlabel(plain("\n".join(wrapped(label, PHONE_IN - 1, 9))))
    axes.margins(x=0.15)
    axes.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,g}"))
    if several:
        figure.legend(loc="lower left", borderaxespad=0.8)
    return figure

"""The chart of a stress test: each plan's draws, with their mean and its interval."""

from typing import ClassVar

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from geotool.export.content.view import View
from geotool.export.pictures.chart_frame import chart_figure
from geotool.export.pictures.style import axes_at, head_axes, house_style, plain
from geotool.export.symbology.palette import GRID, INK, MUTED, SERIES
from geotool.results.stress import StressTest
from geotool.results.words import counted, heading, percent, quoted, shortened

_WIDTH_IN, _ROW_IN, _GUTTER_IN, _BOTTOM_IN = 10.0, 0.62, 0.45, 0.8
_WIDEST_IN = 2.9


class StressView(View[StressTest]):
    """The plans side by side."""

    shows = StressTest
    first_page = "uncertainty"
    phrases: ClassVar[dict[str, str]] = {
        "weighted_min": "Minutes of waiting, weighted by priority",
        "left_out": "Casualties not brought to hospital",
        "critical_reached_min": "Minutes until severity 3 is reached",
        "mean_admitted_min": "Mean minutes until in hospital",
        "last_admitted_min": "Minutes until the last is in hospital",
    }

    def plot(self, title: str | None = None, ax: Axes | None = None) -> Figure:
        return _chart(self.result, title or self.result.finding(), ax)

    def pictures(self) -> dict[str, Figure]:
        return {"stress_test": self.plot()}

    def sentences(self) -> list[str]:
        test = self.result
        fleets = ", ".join(f"{quoted(name)} has {size}" for name, size in test.vehicles.items())
        said = [_setting(test)]
        if len(set(test.vehicles.values())) > 1:  # A plan may win only because it has more.
            said.insert(0, f"The plans differ in their number of vehicles: {fleets}.")
        if not test.reported_over_min:
            said.append("With all known at once, a base matters only for the first trip from it.")
        return said


def _setting(test: StressTest) -> str:
    over_min = test.reported_over_min
    when = f"reported over {over_min:,g} minutes" if over_min else "all known at once"
    return (
        f"{test.casualties:,} simulated casualties each time, placed by {test.placed_by} and "
        f"{when}. Damage: {test.damage}."
    )


@house_style()
def _chart(test: StressTest, title: str, ax: Axes | None) -> Figure:
    """Draw the weighted minutes, their paired differences, the worst cases, and those left out.

    The user's own axes hold only the first of these.
    """
    ranking = test.ranking
    minutes, critical, left_out = (
        test.draws.pivot(index="draw", columns="plan", values=measure)[ranking]
        for measure in ("weighted_min", "critical_reached_min", "left_out")
    )
    means = test.comparison.reorder_levels(["measure", "plan"]).sort_index()
    until = "stabilised" if test.summary()["minutes_until"] == "stabilized" else "admitted"
    panels = [(f"Minutes until {until},\nweighted by priority", minutes, means.loc["weighted_min"])]
    if len(ranking) > 1:
        lead = test.differences.xs((test.best, "weighted_min"), level=["other", "measure"])
        label = f"Minutes more than\n{quoted(shortened(test.best, 20))}"
        panels.append((label, minutes.sub(minutes[test.best], axis=0), lead))
    if critical.notna().any(axis=None):
        label = "Minutes until severity 3\nis reached"
        panels.append((label, critical, means.loc["critical_reached_min"]))
    if left_out.any(axis=None):
        panels.append(("Casualties not\nbrought to hospital", left_out, means.loc["left_out"]))

    names = [
        f"{shortened(heading(n), 24)}\n{counted(test.vehicles[n], 'vehicle')}" for n in ranking
    ]
    longest = max(len(line) for name in names for line in name.splitlines())
    left_in, height_in = 0.55 + 0.075 * longest, _ROW_IN * len(names) + 0.2
    subtitle = (
        f"{_setting(test)} A dot is one earthquake; the bar is "
        f"the mean with its {percent(test.confidence)} confidence interval. Less is better."
    )
    step_in = min((_WIDTH_IN - left_in) / len(panels), _WIDEST_IN)
    figure: Figure
    if ax is None:
        # On a phone each panel stands by itself, beside the plans' names.
        starts = [left_in - 0.2 + column * step_in for column in range(len(panels))]
        cuts = [[(0.2, starts[0]), (start, start + step_in - 0.02)] for start in starts]
        width_in = left_in + len(panels) * step_in
        figure = chart_figure(width_in, height_in + _BOTTOM_IN, title, subtitle, cuts)
    else:
        figure, panels = head_axes(ax, title, subtitle), panels[:1]
    for column, (label, values, intervals) in enumerate(panels):
        place = left_in + column * step_in, _BOTTOM_IN, step_in - _GUTTER_IN, height_in
        axes = ax or axes_at(figure, *place)
        _draw_panel(axes, values, pd.DataFrame(intervals))
        axes.set_xlabel(plain(label))
        axes.set_yticks(range(len(names)), [plain(name) * (column == 0) for name in names])
    return figure


def _draw_panel(axes: Axes, values: pd.DataFrame, intervals: pd.DataFrame) -> None:
    scatter = np.linspace(0.06, 0.26, len(values))
    for row, name in enumerate(values.columns):
        if name not in intervals.index:
            axes.axvline(0, color=MUTED, linewidth=0.8)
            continue
        mean, low, high = intervals.loc[[name]].to_numpy(float)[0]
        colour = SERIES[row % len(SERIES)]
        axes.scatter(values[name], row + scatter, s=9, color=colour, alpha=0.5, linewidths=0)
        if np.isfinite(mean):
            axes.plot([low, high], [row - 0.08] * 2, color=INK, linewidth=2, solid_capstyle="butt")
            axes.plot(mean, row - 0.08, "o", color=colour, markeredgecolor=INK, markersize=6)
            axes.text(mean, row - 0.2, f"{mean:,.1f}", ha="center", va="bottom", size=8.5)
    axes.set_ylim(len(values.columns) - 0.5, -0.6)
    axes.margins(x=0.1)
    axes.xaxis.set_major_locator(MaxNLocator(4))
    axes.tick_params(axis="y", length=0, pad=16)
    axes.grid(axis="x", color=GRID)
    axes.spines["left"].set_visible(False)

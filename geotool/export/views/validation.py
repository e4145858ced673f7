"""The check of a response model: both distributions, the hours, and a map of the errors."""

from typing import ClassVar

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from geotool.export.content.view import View
from geotool.export.pictures.chart_frame import new_chart
from geotool.export.pictures.maps import plot_map
from geotool.export.pictures.style import house_style
from geotool.export.symbology import palette
from geotool.export.symbology.classes import Condition, SymbolClass, Theme
from geotool.results.validation import FEW_CALLS, Validation
from geotool.results.words import counted, heading, joined, percent

# Bands of the predicted share less the observed.
_ERRORS = (
    (-1.1, -0.15, "Over 15 points better", palette.IN_TIME[0]),
    (-0.15, -0.05, "5 to 15 points better", palette.IN_TIME[2]),
    (-0.05, 0.05, "Within 5 points", palette.UNCHANGED),
    (0.05, 0.15, "5 to 15 points worse", palette.LATE[0]),
    (0.15, 1.0, "Over 15 points worse", palette.LATE[1]),
)


class ValidationView(View[Validation]):
    """Observed against predicted, which opens a report."""

    shows = Validation
    drawn = ("errors",)
    untabulated = ("distribution", "errors")
    first_page = "check"
    phrases: ClassVar[dict[str, str]] = {
        "observed": "Observed",
        "model": "The model",
        "constant": "A constant: the earlier calls",
        "roads": "Bare travel times",
    }

    def plot(self, title: str | None = None, ax: Axes | None = None) -> Figure:
        return _distributions(self.result, title or self.result.finding(), self.subtitle(), ax)

    def pictures(self) -> dict[str, Figure]:
        pictures = {"distributions": self.plot()}
        if "by_hour" in self.tables:
            pictures["hours"] = _hours(self.result, self.tables["by_hour"], self.subtitle())
        if "errors" in self.tables:
            verdicts = self.tables["errors"]["verdict"]
            judged = counted(int((verdicts != "few calls").sum()), "square")
            held = (verdicts == "as predicted").sum()
            title = f"Observed against predicted: chance explains the error in {held} of {judged}"
            pictures["errors"] = plot_map(self, title)
        return pictures

    def theme(self, name: str, table: pd.DataFrame) -> Theme:
        if name != "errors":
            return super().theme(name, table)
        few = Condition("calls", "<=", FEW_CALLS)
        classes = [
            SymbolClass(f"Too few calls (up to {FEW_CALLS})", "#ffffff", (few,), edge=palette.GRID)
        ]
        for low, high, label, colour in reversed(_ERRORS):
            band = Condition("error_share", ">", low), Condition("error_share", "<=", high)
            where = (*band, few._replace(operator=">"))
            classes.append(SymbolClass(label, colour, where, "square", 8, always=True))
        return Theme("Observed against predicted", tuple(classes))

    def subtitle(self) -> str:
        result = self.result
        checked = result.period_words and f"Checked on {result.period_words}"
        return joined(checked, heading(f"predicted {result.basis.describe()}"))

    def sentences(self) -> list[str]:
        rows = self.result.overall.to_dict("index")
        observed, model, roads = rows["observed"], rows["model"], rows["roads"]
        sentences = [
            f"Its 95% interval was {percent(model['low_share'])} to {percent(model['high_share'])}."
            f" Bare travel times would have said {percent(roads['share'])}.",
            f"9 calls in 10 were reached in {observed['p90_min']:.1f} minutes, against "
            f"{model['p90_min']:.1f} predicted; the mean was {observed['mean_min']:.1f}, against "
            f"{model['mean_min']:.1f}.",
        ]
        if rows["constant"]["brier"] > 0:
            gain = 1 - model["brier"] / rows["constant"]["brier"]
            side = "below" if gain > 0 else "above"
            sentences.append(f"Call by call, its error is {abs(gain):.0%} {side} a constant's.")
        return sentences

    def caveats(self) -> list[str]:
        missed = "The model missed the observed share in time, so its other figures may be off too."
        return [missed] * (not self.result.holds) + self.result.cautions


@house_style()
def _distributions(check: Validation, title: str, subtitle: str, ax: Axes | None) -> Figure:
    figure, axes = new_chart(title, subtitle, ax, bottom_in=1.2)
    curves, shares, limit = check.distribution, check.overall["share"], check.within_min
    lines = {
        "roads": ("roads_share", "Bare travel times", palette.MUTED, 1.2, (0, (1, 1.5))),
        "observed": ("observed_share", "Observed", palette.INK, 2.4, "solid"),
        "model": ("predicted_share", "Predicted", palette.SERIES[1], 2.0, (0, (4, 1.5))),
    }
    for source, (column, name, colour, width, dash) in lines.items():
        label = f"{name}: {percent(shares[source])} within {limit:g} min"
        axes.plot(curves[column], color=colour, linewidth=width, linestyle=dash, label=label)
        axes.plot(limit, shares[source], "o", color=colour, markeredgecolor="white", zorder=3)
    axes.axvline(limit, color=palette.MUTED, linewidth=0.8, linestyle=(0, (3, 2)))
    axes.set(xlim=(0, curves.index[-1]), ylim=(0, 1.02), ylabel="Share of calls reached")
    axes.set_xlabel(f"Minutes {check.basis.clock or 'of response'}")
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes.grid(axis="y")
    if ax is None:  # Within so narrow a chart it would lie on the curves.
        axes.legend(loc="upper left", bbox_to_anchor=(0, -0.19))
    else:
        axes.legend(loc="lower right")
    return figure


@house_style()
def _hours(check: Validation, hours: pd.DataFrame, subtitle: str) -> Figure:
    hours = hours[hours.index.notna()]
    middle, observed = hours.index.to_numpy(float) + 0.5, hours["observed_share"]
    held = observed.between(hours["low_share"], hours["high_share"]).sum()
    title = f"The share in time is as predicted in {held} of {counted(len(hours), 'hour')}"
    figure, axes = new_chart(title, subtitle, bottom_in=0.85)
    colour, low, high = palette.SERIES[1], hours["low_share"], hours["high_share"]
    axes.fill_between(middle, low, high, color=colour, alpha=0.2, linewidth=0, label="95% interval")
    axes.plot(middle, hours["predicted_share"], color=colour, linewidth=2, label="Predicted")
    axes.plot(middle, observed, "o", color=palette.INK, markersize=4, label="Observed")
    axes.set(xlim=(0, 24), ylim=(0, 1.02), xticks=range(0, 25, 3), xlabel="Hour of the call")
    axes.set_ylabel(f"Calls within {check.within_min:g} minutes")
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes.grid(axis="y")
    axes.legend(loc="upper center", bbox_to_anchor=(0.45, -0.19), ncols=3, columnspacing=1)
    return figure

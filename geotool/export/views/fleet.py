"""The map, charts and sentences of a simulated fleet."""

from dataclasses import replace
from itertools import cycle
from typing import ClassVar

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from geotool.export.content.layers import can_map
from geotool.export.content.view import View
from geotool.export.pictures.chart_frame import new_bar_chart, new_chart
from geotool.export.pictures.maps import plot_map
from geotool.export.pictures.style import house_style, plain
from geotool.export.pictures.substitutes import substitutes_map
from geotool.export.symbology import palette
from geotool.export.symbology.bands import share_classes
from geotool.export.symbology.classes import Condition, Shape, Theme
from geotool.export.symbology.themes import bases_theme
from geotool.results.findings import one_draw
from geotool.results.fleet import ALWAYS, FleetPlan, FleetRun
from geotool.results.words import (
    counted,
    heading,
    joined,
    percent,
    quoted,
    scenario_note,
    shortened,
)

# Each reason's column, its words and its colour.
_REASONS = {
    "too_far_share": ("the nearest base is too far", palette.IN_TIME[0]),
    "slow_trip_share": ("handling, turnout or the trip was slow", palette.IN_TIME[2]),
    "nearest_busy_share": ("the nearest vehicle was busy", palette.LATE[0]),
    "queued_share": ("no vehicle was free", palette.LATE[1]),
    "unreachable_share": ("no vehicle can get there", palette.UNREACHED),
}
_SHARE_EDGES = (0.9, 0.75, 0.5, 0.25)
_STAGES = {
    "on_scene_min": "the time on scene",
    "transport": "the share of patients who go to hospital",
    "handover_min": "the handover",
}
_MOST_BARS = 60
# The size at which each shape holds a number.
_SHIFT_SIZES: dict[Shape, float] = {"diamond": 1.3, "square": 1.0, "circle": 1.0, "triangle": 1.3}


class FleetView(View[FleetRun]):
    """Where calls are late, why, and how busy the vehicles are."""

    shows: ClassVar[type] = FleetRun
    untabulated = ("calls", "demand")
    unexplored = ("calls", "substitutes")
    first_page = "uncertainty"
    phrases: ClassVar[dict[str, str]] = {
        "covered_share": "Share of calls in time",
        "mean_min": "Mean response, minutes",
        "p90_min": "90th percentile, minutes",
        "call_handling_min": "Call handling, minutes",
        "turnout_min": "Turnout, minutes",
        "on_scene_min": "On scene, minutes",
        "transport": "Share taken to hospital",
        "handover_min": "Handover, minutes",
        "travel": "Trips to calls",
    }

    def plot(self, title: str | None = None, ax: Axes | None = None) -> Figure:
        return plot_map(self, title, ax) if can_map(self) else _late_chart(self.result, title, ax)

    def pictures(self) -> dict[str, Figure]:
        run = self.result
        pictures = {"map": plot_map(self)} if can_map(self) else {}
        if isinstance(run, FleetPlan):
            pictures["curve"] = _curve_chart(run)
        if "near_best" in self.tables:
            pictures["substitutes"] = substitutes_map(self)
        return {**pictures, "late_by_hour": _late_chart(run), "busy": _busy_chart(run)}

    def theme(self, name: str, table: pd.DataFrame) -> Theme:
        if name == "demand":
            return Theme(
                "Calls in time, by place", share_classes("chance", _SHARE_EDGES), weighted=True
            )
        if name != "bases":
            return super().theme(name, table)
        theme = bases_theme(table, self.result.mode, changed="closed_bases" in self.tables)
        return _by_shift(theme, table) if "on_duty" in table else theme

    def weight_label(self) -> str:
        return "calls"

    def setting(self) -> str:
        figures = self.result.figures
        growth = figures["demand_factor"]
        return joined(
            scenario_note(figures["scenario"]),
            heading(one_draw(self.result)),
            f"Calls × {growth:g}" if growth != 1 else "",
        )

    def subtitle(self) -> str:
        figures = self.result.figures
        mean, busy = figures["mean_min"], figures["busy_share"]
        return joined(
            self.setting(),
            f"{counted(figures['calls'], 'call')}, timed from the call",
            "" if mean is None else f"Mean {mean:.1f} min, 90% within {figures['p90_min']:.1f}",
            "" if busy is None else f"Vehicles are on calls {busy:.0%} of the time",
            "Not proven optimal" if self.result.optimised else "",
        )

    def sentences(self) -> list[str]:
        run, figures = self.result, self.result.summary()
        low, high = figures["covered_share_low"], figures["covered_share_high"]
        level, sentences = percent(figures["confidence"]), []
        if low is not None and not figures["overloaded"]:
            sentences.append(f"The {level} interval is {percent(low)} to {percent(high)}")
        if (observed := figures.get("observed_share")) is not None:
            sentences.append(
                f"In reality, the fleet of the log reached {percent(observed)} of these calls in "
                "time. A simulation of that fleet should come close"
            )
        if late := [
            f"{percent(figures[key])} because {words}"
            for key, (words, _) in _REASONS.items()
            if figures[key]
        ]:
            sentences.append(f"Of all calls, these are late: {'; '.join(late)}")
        if figures.get("gain_share_low") is not None:
            gain, low, high = (100 * figures[f"gain_share{end}"] for end in ("", "_low", "_high"))
            unclear = ", so the difference may be chance" if low <= 0 <= high else ""
            sentences.append(
                f"Against the baseline on the same calls, the share changes by {gain:+.1f} points "
                f"({low:+.1f} to {high:+.1f}){unclear}"
            )
        if isinstance(run, FleetPlan):
            if run.baseline is not None:
                now, then = (each.figures["mean_on_duty"] for each in (run, run.baseline))
                sentences.append(f"On duty on average: {now:.3g}, against {then:.3g} today")
                sentences.append(
                    "Both fleets meet the same resampled calls, so today's share may differ a "
                    "little from that on the log itself"
                )
            sentences.append(
                "The fleet was found by simulation, and is not proven the best. With a vehicle "
                f"always free at every candidate, {percent(figures['ceiling_share'])} of calls "
                "would be in time"
            )
        return [f"{sentence}." for sentence in sentences]

    def question(self) -> str:
        if not self.result.optimised:
            return "What does this fleet achieve?"
        if (target := self.result.figures["target_share"]) is None:
            return "Where should the vehicles stand, so that the most calls are reached in time?"
        return f"How few vehicles, and where, reach {percent(target)} of calls in time?"

    def against_real_calls(self) -> str:
        run = self.result
        if (observed := run.figures.get("observed_share")) is None:
            return "Not checked. The figures come from a simulation, with no log of responses."
        real = f"The fleet of the log reached {percent(observed)} of these calls in time"
        if isinstance(run, FleetPlan) and run.baseline is None:
            return f"Not checked. {real}; give it as today's, to see whether the simulation agrees."
        today = run.baseline or run
        whose = "this fleet" if today is run else "the baseline"
        return f"{real}. In simulation, {whose} reaches {percent(today.figures['covered_share'])}."

    def caveats(self) -> list[str]:
        source, caveats = self.result.durations["source"], []
        if assumed := [words for stage, words in _STAGES.items() if "assumption" in source[stage]]:
            caveats.append(
                f"The fleet simulation assumes {', '.join(assumed)}; a log of responses would tell."
            )
        if isinstance(self.result, FleetPlan):
            caveats.append(
                "One vehicle answers each call. Second crews, cancelled runs and breaks need more."
            )
            caveats += [f"{doubt}." for doubt in _sizes_in_doubt(self.result)]
        if source["travel"] == "the matrix":
            caveats.append("Its trips never take longer than the matrix says. Real ones scatter.")
        if source["travel"] == "a borrowed model":
            caveats.append("Its trips follow a model borrowed from another city.")
        return caveats


def _by_shift(theme: Theme, bases: pd.DataFrame) -> Theme:
    """Let the shape tell when a base is staffed, as far as there are shapes that tell no role."""
    counts = bases["on_duty"].value_counts().index
    hours = sorted(counts, key=lambda when: (when != ALWAYS, -when.count(" and ")))
    taken = {symbol.shape for symbol in theme.classes}
    shapes = [shape for shape in _SHIFT_SIZES if shape not in taken]
    if len(hours) > len(shapes) + 1:
        return theme
    classes = []
    for symbol in theme.classes:
        for when, shape in zip(hours, [symbol.shape, *shapes], strict=False):
            scale = _SHIFT_SIZES[shape] / _SHIFT_SIZES[symbol.shape]
            where = (*symbol.where, Condition("on_duty", "=", when))
            # A legend has no room for both the vehicle and the hours.
            label = f"{symbol.label.replace(' ambulance', '')}, {when.replace('_', ' ')}"
            size_pt = scale * symbol.size_pt
            classes.append(replace(symbol, label=label, where=where, shape=shape, size_pt=size_pt))
    return replace(theme, classes=tuple(classes)).fitted([bases])


def _sizes_in_doubt(plan: FleetPlan) -> list[str]:
    """Name the fleets whose share cannot be told from the standard."""
    if (target := plan.figures["target_share"]) is None:
        return []
    margin = (plan.by_shift["covered_share_high"] - plan.by_shift["covered_share_low"]) / 2
    curve = plan.curve
    close = curve[(curve["covered_share"] - target).abs() <= curve["shift"].map(margin)]
    spans = [
        f"{sizes.min()} to {sizes.max()}" + f" on {quoted(shift)}" * (len(margin) > 1)
        for shift, sizes in close.groupby("shift", sort=False)["vehicles"]
        if len(sizes) > 1
    ]
    doubt = f"fleets of {' and '.join(spans)} lie within the interval of the standard"
    return [f"The number needed is uncertain: {doubt}"] if spans else []


@house_style()
def _late_chart(run: FleetRun, title: str | None = None, ax: Axes | None = None) -> Figure:
    """Stack the late calls of each hour by their reason."""
    hours, figures = run.by_hour, run.figures
    chief = max(_REASONS, key=figures.__getitem__)
    finding = f"Late calls are mostly late because {_REASONS[chief][0]}"
    if 2 * figures[chief] <= sum(figures[key] for key in _REASONS):
        finding = f"The commonest reason for a late call is that {_REASONS[chief][0]}"
    title = title or (finding if figures[chief] else "No call is late")
    figure, axes = new_chart(title, run.finding(), ax, bottom_in=1.6)
    bottom = np.zeros(len(hours))
    for key, (words, colour) in _REASONS.items():
        if figures[key]:
            share = hours[key].fillna(0).to_numpy()
            axes.bar(hours.index + 0.5, share, 0.86, bottom, color=colour, label=heading(words))
            bottom += share
    if run.baseline is not None:
        late = 1 - run.baseline.by_hour["covered_share"].reindex(range(24))
        axes.stairs(late, range(25), baseline=None, color=palette.INK, label="Late in the baseline")
    axes.set(xlim=(0, 24), xticks=range(0, 25, 3), xlabel="Hour of the call", ylabel="Calls late")
    axes.set_ylim(0, None if bottom.any() else 1)
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.grid(axis="y")
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="upper left", bbox_to_anchor=(-0.15, -0.2))
    return figure


@house_style()
def _busy_chart(run: FleetRun) -> Figure:
    busy = run.vehicles["busy_share"].fillna(0).sort_values(kind="stable")
    title = f"Vehicles are on calls for {busy.min():.0%} to {busy.max():.0%} of their time on duty"
    subtitle = "From being sent until free; the way back is not counted"
    if len(busy) > _MOST_BARS:
        subtitle = joined(subtitle, f"The busiest {_MOST_BARS} of {len(busy)}")
    busy = busy.iloc[-_MOST_BARS:]
    bases = run.vehicles["base"].map(run.bases["name"])[busy.index]
    names = [
        shortened(name if str(base) in str(name) else f"{name} · {base}", 44)
        for name, base in bases.items()
    ]
    figure, axes, thickness = new_bar_chart(title, subtitle, names[::-1], bars_in=0.12)
    busy = busy.iloc[::-1]
    bars = axes.barh(range(len(busy)), busy, thickness, color=palette.IN_TIME[1])
    axes.bar_label(bars, [f"{share:.0%}" for share in busy], padding=3, size=8)
    axes.set(xlim=(0, 1.15 * busy.max() or 1), xlabel="Time on calls")
    axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    return figure


@house_style()
def _curve_chart(plan: FleetPlan) -> Figure:
    subtitle = "Large dots: the plan, with its interval, on other calls than the lines."
    figure, axes = new_chart(plan.finding(), subtitle, bottom_in=1.15)
    shifts = plan.curve.groupby("shift", sort=False)
    for (shift, points), colour in zip(shifts, cycle(palette.SERIES)):
        columns = ["vehicles", "covered_share", "covered_share_low", "covered_share_high"]
        count, share, low, high = plan.by_shift.loc[[shift], columns].to_numpy()[0]
        label = plain(f"{heading(shift)}: {percent(share)} with {count:g}")
        axes.plot(
            points["vehicles"], points["covered_share"], "o-", ms=4, color=colour, label=label
        )
        axes.vlines(count, low, high, color=colour, linewidth=1)
        axes.plot(count, share, "o", ms=10, color=colour, markeredgecolor=palette.INK)
    if (target := plan.figures["target_share"]) is not None:
        label = f"The standard, {percent(target)}"
        axes.axhline(target, color=palette.MUTED, linestyle="--", linewidth=0.8, label=label)
    axes.set(xlabel="Vehicles on duty", ylabel="Calls in time")
    axes.margins(0.08)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.grid(axis="y")
    axes.legend(loc="upper left", bbox_to_anchor=(0, -0.2), ncols=2)
    return figure

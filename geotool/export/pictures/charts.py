"""The three charts that planners ask for."""

import math
import os
from collections.abc import Callable, Mapping
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, PercentFormatter

from data_pipeline.arrays import Floats
from data_pipeline.errors import InputError, listed
from geotool.export.content.layers import simulated_notes
from geotool.export.pictures.chart_frame import amount_tick, new_bar_chart, new_chart
from geotool.export.pictures.style import house_style, plain, save_figure
from geotool.export.symbology import palette
from geotool.results.comparing import comparison_title
from geotool.results.declaration import declaration_of
from geotool.results.findings import basis_note, outcome, setting
from geotool.results.plan import Plan
from geotool.results.words import (
    amount,
    column_percent,
    counted,
    heading,
    joined,
    percent,
    shortened,
)

_MOST_STEPS = 240
_CHANCE_STEPS = 60
_MOST_BARS = 30
_MOST_VALUE_LABELS = 7
_DASHES = ("solid", (0, (5, 1.5)), (0, (1, 1.2)), (0, (5, 1.5, 1, 1.5)))

# For each option and measure of a trade-off: the name of its axis, and how to write a value.
_OPTIONS: dict[str, tuple[str, Callable[[float], str]]] = {
    "p": ("Number of bases", lambda count: counted(int(count), "base")),
    "vehicles": ("Number of vehicles", lambda count: counted(int(count), "vehicle")),
    "budget": ("Budget", lambda budget: f"a budget of {amount(budget)}"),
    "within_min": ("Time limit in minutes", lambda limit: f"a limit of {limit:g} min"),
    "share": ("Share to cover", lambda share: f"{percent(share)} to cover"),
}
_MEASURES: dict[str, tuple[str, Callable[[float], str]]] = {
    "covered_share": ("Coverage", column_percent),
    "expected_share": ("Expected coverage", column_percent),
    "covered_twice_share": ("Covered twice", column_percent),
    "mean_min": ("Mean minutes", "{:.1f}".format),
    "max_min": ("Worst minutes", "{:.1f}".format),
    "bases": ("Bases needed", amount),
}


def _demand_of(plan: Plan) -> pd.DataFrame:
    if not isinstance(plan, Plan):
        raise InputError(f"This chart needs a siting plan, not a {type(plan).__name__}.")
    return plan.demand


def _reached_by_minute(plan: Plan) -> tuple[Floats, Floats]:
    """Give the rising minutes, and the share of all the weight that is reached by each."""
    demand = _demand_of(plan)
    weight, minutes = demand["weight"].to_numpy(float), demand["minutes"].to_numpy(float)
    reached = np.flatnonzero(np.isfinite(minutes) & (weight > 0))
    if plan.has_chances and len(reached):  # Expected minutes alone would hide the scatter.
        grid = np.linspace(0, plan.percentile_min(0.995), _CHANCE_STEPS)
        grid = np.union1d(grid, [plan.within_min or 0])
        return grid, np.array([plan.chances(limit) @ weight for limit in grid]) / weight.sum()
    reached = reached[np.argsort(minutes[reached], kind="stable")]
    shares = np.cumsum(weight[reached]) / (weight.sum() or 1)
    return np.r_[0, minutes[reached]], np.r_[0, shares]


def _minutes_title(minutes: Floats, shares: Floats, plan: Plan) -> str:
    half, most = np.searchsorted(shares, [0.5 - 1e-12, 0.9 - 1e-12])
    label = plan.demand_label
    reached = f"of {label} {'is' if label == 'demand' else 'are'} {outcome(plan)}"
    if half == len(shares):
        return f"Only {percent(shares[-1])} {reached} in {minutes[-1]:.1f} minutes"
    by = (
        np.interp([0.5, 0.9], shares, minutes)
        if plan.has_chances
        else minutes.take([half, most], mode="clip")
    )
    title = f"Half {reached} in {by[0]:.1f} minutes"
    return title if most == len(shares) else f"{title}, 90% in {by[1]:.1f}"


@house_style()
def plot_minutes(
    plans: Plan | Mapping[str, Plan],
    path: str | os.PathLike[str] | None = None,
    *,
    title: str | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Chart the share of the demand that is reached against minutes.

    Args:
        plans: One plan, or several by name, each drawn as a line.
        path: A PNG, PDF or SVG file to save.
        title: Replaces the title, which states the finding.
        ax: Axes of your own figure to draw in.

    Returns:
        The figure.
    """
    named = dict(plans) if isinstance(plans, Mapping) else {"": plans}
    if not named:
        raise InputError("There are no plans to chart. Pass one, or several by name.")
    curves = [_reached_by_minute(plan) for plan in named.values()]
    first, *_ = every = list(named.values())
    label = first.demand_label if len({plan.demand_label for plan in every}) == 1 else "demand"
    limits = sorted({plan.within_min for plan in every if plan.within_min is not None})
    finding = _minutes_title(*curves[0], first) if len(named) == 1 else comparison_title(named)
    bases = dict.fromkeys(map(basis_note, every))
    notes = joined(setting(first) if len(named) == 1 else "", *bases, *simulated_notes(every))
    figure, axes = new_chart(title or finding, notes, ax)
    # The last few remote people must not squeeze everyone else into a corner.
    slow = max(minutes[np.searchsorted(shares, 0.95 * shares[-1])] for minutes, shares in curves)
    end = max(1.2 * slow, 1.3 * max(limits, default=0)) or 1.0
    end = min(end, *(plan.cut_off_min or end for plan in every))
    lines = []
    for plan, (minutes, shares), colour, dash in zip(
        every, curves, cycle(palette.SERIES), cycle(_DASHES)
    ):
        x, y = np.r_[minutes, max(end, minutes[-1])], np.r_[shares, shares[-1]]
        steps = "default" if plan.has_chances else "steps-post"
        if len(x) > _MOST_STEPS:  # Dashes fray along steps that are too fine to see.
            even = np.linspace(0, end, _MOST_STEPS)
            x, y, steps = even, y[np.searchsorted(x, even, side="right") - 1], "default"
        lines += axes.plot(x, y, drawstyle=steps, color=colour, linewidth=2, linestyle=dash)
    for limit in limits:
        axes.axvline(limit, color=palette.MUTED, linewidth=0.8, linestyle=(0, (3, 2)))
        # The labels of two limits that lie close part to either side.
        near = [other for other in limits if 0 < abs(other - limit) < 0.15 * end]
        side = "center" if not near else "right" if limit < min(near) else "left"
        _note(axes, f"{limit:g} min", limit, 1.02, (0, 3), ha=side)
    if len(named) > 1:
        names = [plain(shortened(heading(name), 40)) for name in named]
        axes.legend(lines, names, loc="lower right", frameon=True, edgecolor="none")
    elif limits:
        minutes, shares = curves[0]
        share = shares[np.searchsorted(minutes, limits[0], side="right") - 1]
        axes.plot(limits[0], share, "o", color=palette.SERIES[0], markeredgecolor="white", ms=8)
        _note(axes, percent(share), limits[0], share, (7, -13 if share > 0.1 else 8), ha="left")
    measures = {plan.measure for plan in every}
    x_label = f"{heading(measures.pop())} in minutes" if len(measures) == 1 else "Minutes"
    axes.set(xlim=(0, end), ylim=(0, 1.02), xlabel=x_label, ylabel=plain(f"Share of {label}"))
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes.grid(axis="y")
    return save_figure(figure, path)


def _note(
    axes: Axes, text: str, x: float, y: float, offset_pt: tuple[int, int], ha: str = "center"
) -> None:
    axes.annotate(text, (x, y), offset_pt, textcoords="offset points", ha=ha, size=8.5)


def _not_covered(plan: Plan, bases: pd.DataFrame) -> Floats:
    """Give the part of each load that is not covered, or zeros where the table cannot say.

    In air and ground plans a trip loads several sites, and `base` names only one of them.
    """

    demand = plan.demand

    def by_base(rows: pd.DataFrame) -> Floats:
        sums = rows.groupby("base", sort=False)["weight"].sum()
        return np.array([sums.get(site, 0.0) for site in bases.index], dtype=float)

    if not np.allclose(by_base(demand), bases["load"].to_numpy(float)):
        return np.zeros(len(bases))
    in_time = demand["chance" if plan.has_chances else "covered"].to_numpy(float)
    return by_base(demand.assign(weight=demand["weight"] * (1 - in_time)))


def _bar_names(shown: pd.DataFrame, bases: pd.DataFrame) -> list[str]:
    """Name each base, with its role and whether it is new, where the bases differ in these."""
    has_roles = "role" in bases and bases["role"].nunique() > 1
    has_existing = "existing" in bases and bases["existing"].any()
    names = []
    for _, base in shown.iterrows():
        marks = ["new"] if has_existing and not base["existing"] else []
        marks += [heading(base["role"]).lower()] if has_roles else []
        names.append(shortened(base["name"]) + (f" ({' '.join(marks)})" if marks else ""))
    return names


@house_style()
def plot_loads(
    plan: Plan,
    path: str | os.PathLike[str] | None = None,
    *,
    title: str | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Chart the load on each base, with the part of it that is not covered.

    Args:
        plan: A siting plan. Of more than 30 bases, the busiest are shown.
        path: A PNG, PDF or SVG file to save.
        title: Replaces the title, which states the finding.
        ax: Axes of your own figure to draw in.

    Returns:
        The figure.
    """
    demand, bases = _demand_of(plan), plan.bases
    shown = bases.sort_values("load", ascending=False, kind="stable").head(_MOST_BARS)
    load, label = shown["load"].to_numpy(float), plan.demand_label
    late, names = _not_covered(plan, shown), _bar_names(shown, bases)
    whole = plan.totals.total_weight
    finding = "No base has any load"
    if load.any() and whole:
        finding = f"The busiest base serves {percent(min(load[0] / whole, 1))} of {label}"
    cut = f"The busiest {len(shown)} of {len(bases)} bases" if len(bases) > len(shown) else ""
    notes = joined(setting(plan), basis_note(plan), cut, *simulated_notes([plan]))
    figure, axes, thick = new_bar_chart(title or finding, notes, names, ax)
    rows, limit = np.arange(len(shown)), plan.within_min
    axes.barh(rows, load - late, thick, color=palette.IN_TIME[1], label="Covered")
    if late.any():
        beyond = f"Over {limit:g} min" if limit and "mode" not in demand else "Not covered"
        axes.barh(rows, late, thick, left=load - late, color=palette.LATE[0], label=beyond)
        above: dict[str, Any] = {"bbox_to_anchor": (1, 1), "ncols": 2, "borderaxespad": 0}
        axes.legend(loc="lower right", **(above if ax is None else {"fontsize": 7}))
    for row, total in enumerate(load):
        _note(axes, amount(total), total, row, (4, -3), ha="left")
    axes.set_xlim(0, 1.22 * load.max(initial=0) or 1)
    axes.set_xlabel(plain(heading(label)))
    axes.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter(FuncFormatter(amount_tick))
    axes.grid(axis="x")
    return save_figure(figure, path)


@house_style()
def plot_trade_off(
    table: pd.DataFrame,
    path: str | os.PathLike[str] | None = None,
    *,
    title: str | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Chart coverage against the number of bases, or against whichever option was varied.

    Where the model did not aim at coverage, the chart shows what it did aim at: minutes or bases.

    Args:
        table: What `trade_off` gives. Its infeasible rows are left out, and counted.
        path: A PNG, PDF or SVG file to save.
        title: Replaces the title, which states the finding.
        ax: Axes of your own figure to draw in.

    Returns:
        The figure.
    """
    option, measure = str(table.index.name), _measure_of(table)
    known = table[measure].dropna().sort_index()
    x_label, write_x = _OPTIONS.get(option, (heading(option), amount))
    y_label, write_y = _MEASURES[measure]
    x, y = known.index.to_numpy(float), known.to_numpy(float)
    finding = f"{y_label}: {write_y(y[0])} with {write_x(x[0])}"
    finding += f", {write_y(y[-1])} with {write_x(x[-1])}" if len(x) > 1 else ""
    figure, axes = new_chart(title or finding, _trade_off_notes(table, len(table) - len(known)), ax)
    axes.plot(x, y, "o-", color=palette.SERIES[0], linewidth=2, markeredgecolor="white", ms=7)
    for row in range(len(x) - 1, -1, -math.ceil(len(x) / _MOST_VALUE_LABELS)):
        _note(axes, write_y(y[row]), x[row], y[row], (-8 if y[-1] > y[0] else 8, 8))
    axes.margins(x=0.12)
    axes.set(xlabel=plain(x_label), ylabel=y_label, ylim=(0, 1.12 * y.max() or 1))
    axes.xaxis.set_major_locator(MaxNLocator(8, integer=option != "share", min_n_ticks=1))
    axes.yaxis.set_major_locator(MaxNLocator(6, integer=measure == "bases", steps=[1, 2, 5, 10]))
    if measure.endswith("_share"):
        axes.set(ylim=(0, 1.09), yticks=np.linspace(0, 1, 6))
        axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    if option == "share":
        axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.grid(axis="y")
    return save_figure(figure, path)


def _measure_of(table: pd.DataFrame) -> str:
    usable = [name for name in _MEASURES if name in table and table[name].notna().any()]
    if not usable or not pd.api.types.is_numeric_dtype(table.index):
        raise InputError(
            "There is nothing to chart. Pass the table of trade_off, with a feasible row: its "
            f"index holds the option's values, and it has one of {listed(_MEASURES)}."
        )
    aim = declaration_of(str(table["model"].dropna().iloc[0])).aim if "model" in table else None
    return aim if aim in usable else usable[0]


def _trade_off_notes(table: pd.DataFrame, infeasible: int) -> str:
    limits = table["within_min"].dropna().unique() if "within_min" in table else []
    unproven = int((table["status"] == "feasible").sum()) if "status" in table else 0
    never = table["unreached_share"].max() if "unreached_share" in table else 0
    notes = [
        *map(heading, table["basis"].dropna().unique() if "basis" in table else ()),
        f"Up to {percent(never)} never reached" if never > 0 else "",
        f"Covered means reached within {limits[0]:g} minutes" if len(limits) == 1 else "",
        f"{counted(unproven, 'plan')} not proven optimal" if unproven else "",
        f"No plan is possible for {counted(infeasible, 'value')}" if infeasible else "",
    ]
    return joined(*notes)

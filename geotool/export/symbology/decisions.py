"""The themes of what a decision turns on: changes, substitute sites, districts, service areas."""

from collections.abc import Sequence
from itertools import cycle, pairwise

import numpy as np
import pandas as pd

from geotool.export.symbology import palette
from geotool.export.symbology.bands import share_classes
from geotool.export.symbology.classes import Condition, Shape, SymbolClass, Theme
from geotool.results.words import round_down, shortened

# A smaller difference is below what any matrix can tell.
LEAST_CHANGE_MIN = 0.1
_LOSS_POINTS = (1, 2, 5, 10)


def change_theme(change: pd.DataFrame) -> Theme:
    """Class demand by the minutes that it gains or loses, in steps that suit those that occur."""
    moved = change[change["change"].isin(["faster", "slower"]) & (change["weight"] > 0)]
    step = 1.0
    if len(moved):
        minutes, weights = moved["change_min"].abs(), moved["weight"]
        large = np.quantile(minutes, 0.9, weights=weights, method="inverted_cdf")
        step = max(0.5, round_down(large / 2.2, (1, 2, 3, 5)))

    def entry(label: str, colour: str, kind: str, *where: Condition) -> SymbolClass:
        worse = kind in ("slower", "no longer reached")
        shape: Shape = "cross" if kind == "no longer reached" else "circle"
        return SymbolClass(
            label, colour, (Condition("change", "=", kind), *where), shape, alarm=worse
        )

    def over(minutes: float) -> Condition:
        return Condition("change_min", ">", minutes)

    def up_to(minutes: float) -> Condition:
        return Condition("change_min", "<=", minutes)

    dark, middle, light = palette.IN_TIME
    classes = (
        entry("Newly reached", palette.MODES[2], "newly reached"),
        entry(f"Gain over {2 * step:g} min", dark, "faster", up_to(-2 * step)),
        entry(
            f"Gain {step:g} to {2 * step:g} min", middle, "faster", over(-2 * step), up_to(-step)
        ),
        entry(f"Gain under {step:g} min", light, "faster", over(-step)),
        entry("No change", palette.UNCHANGED, "same"),
        entry(f"Lose under {step:g} min", palette.LATE[0], "slower", up_to(step)),
        entry(f"Lose over {step:g} min", palette.LATE[1], "slower", over(step)),
        entry("No longer reached", palette.UNREACHED, "no longer reached"),
    )
    return Theme("Change", classes, weighted=True).fitted([change])


def substitutes_theme(table: pd.DataFrame) -> Theme:
    """Class candidates by the points that are lost if the base stands there."""
    edges: Sequence[float] = _LOSS_POINTS
    if 0 < (most := 100 * table["loss"].max()) <= edges[1]:  # Or all would be of one class.
        edges = [round(round_down(most / 4) * step, 9) for step in (1, 2, 3, 4)]
    classes = [(f"Within {edges[0]:g} point", [Condition("loss", "<=", edges[0] / 100)])]
    for low, high in pairwise(edges):
        where = [Condition("loss", ">", low / 100), Condition("loss", "<=", high / 100)]
        classes.append((f"{low:g} to {high:g} points worse", where))
    classes.append((f"Over {high:g} points worse", [Condition("loss", ">", high / 100)]))
    symbols = (
        SymbolClass(label, colour, tuple(where), edge=colour)
        for (label, where), colour in zip(classes, reversed(palette.DENSITY), strict=True)
    )
    return Theme("With the base here", tuple(symbols)).fitted([table])


def near_best_theme(table: pd.DataFrame) -> Theme:
    """Ring the ground where a base does about as well as on its own site."""
    ring = SymbolClass("Round sites within 1 point", palette.NEW_BASE, edge=palette.INK)
    return Theme("Within a point of the best", (ring,))


def districts_theme(districts: pd.DataFrame) -> Theme:
    """Class districts by their share in time."""
    empty = SymbolClass("No demand", palette.UNCHANGED, (Condition("covered_share", "missing"),))
    classes = (*share_classes("covered_share", (0.95, 0.9, 0.75, 0.5)), empty)
    return Theme("Districts: share in time", classes, labelled="name" in districts).fitted(
        [districts]
    )


def service_areas_theme(areas: pd.DataFrame) -> Theme:
    """Give each limit its blue, darkest for the shortest."""
    limits = sorted(areas["minutes"].dropna().unique().tolist(), reverse=True)
    colours = palette.ramp(palette.IN_TIME[2], palette.IN_TIME[0], len(limits))
    classes = (
        SymbolClass(f"Within {limit:g} min", colour, (Condition("minutes", "=", limit),))
        for limit, colour in zip(limits, colours, strict=True)
    )
    return Theme("Service areas", tuple(classes))


def catchments_theme(areas: pd.DataFrame) -> Theme:
    """Tell neighbouring catchments apart."""
    names = areas["name"].dropna().unique().tolist()
    classes = (
        SymbolClass(shortened(name), colour, (Condition("name", "=", name),))
        for name, colour in zip(names, cycle(palette.CATCHMENTS))
    )
    return Theme("Catchments", tuple(classes))


# Each with a column that a table of that name must have.
THEMES = {
    "change": ("change_min", change_theme),
    "substitutes": ("near_best", substitutes_theme),
    "near_best": ("alternatives", near_best_theme),
    "districts": ("covered_share", districts_theme),
    "service_areas": ("minutes", service_areas_theme),
    "catchments": ("name", catchments_theme),
}

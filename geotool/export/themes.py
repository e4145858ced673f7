"""How each layer is classed and coloured. The printed map, the web map and QGIS all read this."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import cycle, pairwise
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from data_pipeline.arrays import Bools, Ints
from geotool.export import palette
from geotool.export.words import heading

Shape = Literal["circle", "square", "triangle", "diamond", "plus", "cross"]

# A crowded cell is at this quantile of the weights, and a thin one under this share of it.
CROWDED_QUANTILE, THIN_SHARE = 0.98, 0.015

_ROLES: dict[str, tuple[str, Shape, float]] = {
    "base": ("base", "square", 9.5),
    "ambulance": ("ambulance base", "square", 9.5),
    "helicopter": ("helicopter base", "triangle", 11.5),
    "transfer_point": ("transfer point", "diamond", 9.5),
    "trauma_centre": ("trauma centre", "plus", 12.0),
}
_SEVERITIES = {"1": 0, "2": 1, "3": 2, "green": 0, "yellow": 1, "red": 2}


class Condition(NamedTuple):
    """A test on one column. Infinity counts as missing, as it does in the files."""

    column: str
    operator: Literal["=", "<=", ">", "missing"]
    value: Any = None

    def holds(self, table: pd.DataFrame) -> Bools:
        """Mark the rows that pass."""
        column = table[self.column]
        if self.operator == "=":
            return np.asarray((column == self.value).fillna(False), dtype=bool)
        if not pd.api.types.is_numeric_dtype(column):
            return np.asarray(column.isna())
        numbers = column.to_numpy(float, na_value=np.nan)
        known: Bools = np.isfinite(numbers)
        if self.operator == "missing":
            return ~known
        return known & (numbers <= self.value if self.operator == "<=" else numbers > self.value)


@dataclass(frozen=True)
class Look:
    """One entry of a legend, and the rows that it stands for.

    `alarm` marks demand that is left out. `always` keeps an entry that no row has, so that a
    scale of minutes has no holes.
    """

    label: str
    colour: str
    where: tuple[Condition, ...] = ()
    shape: Shape = "circle"
    size_pt: float = 4.5
    edge: str = "#ffffff"
    alarm: bool = False
    always: bool = False

    @property
    def edge_pt(self) -> float:
        """The width of a symbol's outline."""
        return 1.2 if self.edge == palette.INK else self.size_pt / 13

    def matches(self, table: pd.DataFrame) -> Bools:
        """Mark the rows that look like this."""
        rows = np.ones(len(table), dtype=bool)
        for condition in self.where:
            rows &= condition.holds(table)
        return rows


@dataclass(frozen=True)
class Theme:
    """The looks of one layer. `weighted` is demand, which recedes where its weight is 0."""

    title: str
    looks: tuple[Look, ...]
    labelled: bool = False
    weighted: bool = False

    def classify(self, table: pd.DataFrame) -> Ints:
        """Give each row the position of its look, or -1."""
        codes = np.full(len(table), -1)
        for code, look in enumerate(self.looks):
            codes[look.matches(table)] = code
        return codes

    def fitted(self, tables: Sequence[pd.DataFrame]) -> Theme:
        """Leave out the looks that none of these tables needs."""
        needed = (
            look
            for look in self.looks
            if look.always or any(look.matches(table).any() for table in tables)
        )
        return replace(self, looks=tuple(needed))


def is_demand(table: pd.DataFrame | None) -> bool:
    """Whether a table has the columns of a plan's demand."""
    return table is not None and {"weight", "minutes", "covered"} <= set(table.columns)


def minutes_theme(
    demands: Sequence[pd.DataFrame], summary: Mapping[str, Any], *, judged: bool = True
) -> Theme:
    """Class demand by minutes, on one scale for all these tables, by the limit in a summary.

    Plans with different limits are not `judged`: their minutes alone decide the colour.
    """
    within_min, cut_off_min = summary.get("within_min"), summary.get("cut_off_min")
    covered = (Condition("covered", "=", True),) if judged else ()
    missed = (Condition("covered", "=", False),) if judged else ()
    if within_min:
        shares = (1 / 3, 2 / 3, 4 / 3) if within_min % 3 == 0 else (1 / 2, 3 / 4, 3 / 2)
        *early, late = (round(share * within_min, 6) for share in shares)
        edges = [-math.inf, *early, within_min]
        last = cut_off_min or math.inf
        late_edges = sorted({within_min, min(late, last), last})
        in_reach, beyond = (Condition("minutes", sign, within_min) for sign in ("<=", ">"))
        looks = [
            *_bands(edges, palette.IN_TIME, covered),
            Look(f"Covered, over {within_min:g} min", palette.SERIES[2], (*covered, beyond)),
            Look("In reach, not covered", palette.SERIES[3], (*missed, in_reach), alarm=True),
            *(replace(look, alarm=True) for look in _bands(late_edges, palette.LATE, missed)),
        ]
    else:
        looks = _bands(*_open_scale(demands, summary), covered)
        if judged:
            reached = Condition("minutes", ">", -1)
            looks.append(Look("Not covered", palette.SERIES[3], (*missed, reached), alarm=True))
    looks.append(_unreached_look(summary, {look.colour for look in looks}))
    return Theme("Response time", tuple(looks), weighted=True).fitted(demands)


def _unreached_look(summary: Mapping[str, Any], colours_used: set[str]) -> Look:
    """A matrix with a cut-off cannot tell a long trip from none, and so neither does the map."""
    never = (Condition("minutes", "missing"),)
    colour = palette.UNREACHED if palette.LATE[1] in colours_used else palette.LATE[1]
    if cut_off_min := summary.get("cut_off_min"):
        return Look(f"Over {cut_off_min:g} min", colour, never, alarm=True)
    label = "Cut off: no route" if summary.get("vehicle") == "ambulance" else "Not reached"
    return Look(label, colour, never, "cross", alarm=True)


def _bands(
    edges: Sequence[float], colours: Sequence[str], also: tuple[Condition, ...]
) -> list[Look]:
    looks = []
    for (low, high), colour in zip(pairwise(edges), colours, strict=False):
        above, up_to = Condition("minutes", ">", low), Condition("minutes", "<=", high)
        if math.isinf(low):
            label, where = f"Up to {high:g} min", [up_to]
        elif math.isinf(high):
            label, where = f"Over {low:g} min", [above]
        else:
            label, where = f"{low:g} to {high:g} min", [above, up_to]
        looks.append(Look(label, colour, (*also, *where), always=True))
    return looks


def _open_scale(
    demands: Sequence[pd.DataFrame], summary: Mapping[str, Any]
) -> tuple[list[float], Sequence[str]]:
    """Choose round bands where there is no limit. Warm colours yield to demand that is lost."""
    table = pd.concat([demand[["weight", "minutes", "covered"]] for demand in demands])
    weight, minutes = table["weight"].to_numpy(float), table["minutes"].to_numpy(float)
    served = np.isfinite(minutes) & table["covered"].to_numpy(bool) & (weight > 0)
    losses_matter = "dispatch" in summary or weight[~served].sum() > 0.02 * weight.sum()
    colours = palette.IN_TIME if losses_matter else palette.IN_TIME + palette.LATE
    slow = 0.0
    if served.any():
        slow = np.quantile(minutes[served], 0.95, weights=weight[served], method="inverted_cdf")
    step = round_down((slow or 5) / (len(colours) - 1), (1, 1.5, 2, 3, 4, 5, 6, 8))
    edges = [round(step * band, 9) for band in range(1, len(colours))]
    return [-math.inf, *edges, math.inf], colours


def round_down(number: float, steps: Sequence[float] = (1, 2, 5)) -> float:
    """Give the largest round number that is no larger than this one."""
    power = 10.0 ** math.floor(math.log10(number))
    return power * max(step for step in steps if step * power <= number * (1 + 1e-9))


def modes_theme(demand: pd.DataFrame) -> Theme:
    """Class demand by the way in which it is served."""
    covered = Condition("covered", "=", True)
    colours = cycle((palette.SERIES[0], palette.SERIES[2], palette.SERIES[4], palette.SERIES[3]))
    looks = [
        Look(heading(mode), next(colours), (covered, Condition("mode", "=", mode)))
        for mode in sorted(demand["mode"][covered.holds(demand)].dropna().unique(), key=str)
    ]
    missed = Look("Not covered", palette.LATE[1], (Condition("covered", "=", False),), alarm=True)
    return Theme("Served by", (*looks, missed), weighted=True).fitted([demand])


def _bases_theme(bases: pd.DataFrame, vehicle: str | None, changed: bool) -> Theme:
    """The shape tells the role, and the colour tells new from existing."""
    if "role" in bases:
        roles = {role: (Condition("role", "=", role),) for role in bases["role"].dropna().unique()}
    else:
        flies = "helicopter" in bases or vehicle not in (None, "ambulance", "walking")
        roles = {"helicopter" if flies else "ambulance" if vehicle == "ambulance" else "base": ()}
    ages: list[tuple[str, str, tuple[Condition, ...]]] = [("", palette.NEW_BASE, ())]
    if "existing" in bases and (changed or bases["existing"].any()):
        ages = [
            ("existing ", palette.EXISTING_BASE, (Condition("existing", "=", True),)),
            ("new ", palette.NEW_BASE, (Condition("existing", "=", False),)),
        ]
    looks = []
    for role, has_role in roles.items():
        noun, shape, size_pt = _ROLES.get(role, (str(role), "circle", 9.0))
        looks += [
            Look(heading(age + noun), colour, has_role + has_age, shape, size_pt, palette.INK)
            for age, colour, has_age in ages
        ]
    return Theme("Bases", tuple(looks), labelled="name" in bases)


def _severity_looks(table: pd.DataFrame) -> tuple[Look, ...]:
    looks = []
    for value in sorted(table["severity"].dropna().unique().tolist(), key=str):
        level = _SEVERITIES.get(str(value))
        colour = palette.MUTED if level is None else palette.SEVERITY[level]
        looks.append(Look(f"Severity {value}", colour, (Condition("severity", "=", value),)))
    unknown = Look("Severity unknown", palette.MUTED, (Condition("severity", "missing"),))
    return (*looks, unknown)


def _landing_looks(sites: pd.DataFrame) -> tuple[Look, ...]:
    site = Look("Landing site, to survey", palette.LANDING_SITE, shape="triangle", size_pt=5.0)
    if "usable" not in sites:
        return (site,)
    rejected = Look("Rejected site", palette.MUTED, (Condition("usable", "=", False),), "cross")
    return replace(site, where=(Condition("usable", "=", True),)), rejected


_FIXED = {
    "closed_bases": Look("Closed base", palette.INK, shape="cross", size_pt=9.0),
    "hospitals": Look("Hospital", palette.HOSPITAL, shape="plus", size_pt=9.0),
    "vehicles": Look("Vehicle", palette.NEW_BASE, shape="square", size_pt=7.0, edge=palette.INK),
    "routes": Look("Route", palette.SERIES[0], size_pt=0.6),
    "closed_roads": Look("Closed road", palette.CLOSED_ROAD, size_pt=1.8),
    "towns": Look("Town", palette.TOWN, size_pt=0.0),
    "region": Look("Study area", palette.LAND, edge=palette.BORDER),
}
_ROADS = (
    Look("Minor road", palette.MINOR_ROAD, (Condition("main", "=", False),), size_pt=0.3),
    Look("Main road", palette.MAIN_ROAD, (Condition("main", "=", True),), size_pt=0.6),
)


def _count_looks(table: pd.DataFrame, column: str) -> tuple[Look, ...]:
    """Class cells by how many people or incidents they hold, in steps of round numbers."""
    most = float(table[column].max())
    edges = sorted({0.0, *(round_down(most * share) for share in (0.01, 0.05, 0.2, 0.5))})
    looks = [
        Look(
            f"Over {low:,g}" if high > most else f"{low:,g} to {high:,g}",
            colour,
            (Condition(column, ">", low), Condition(column, "<=", min(high, most + 1))),
        )
        for (low, high), colour in zip(pairwise([*edges, math.inf]), palette.DENSITY, strict=False)
    ]
    return Look("None", palette.LAND, (Condition(column, "<=", 0),)), *looks


def theme_for(
    name: str,
    table: pd.DataFrame,
    summary: Mapping[str, Any] | None = None,
    *,
    changed: bool = False,
) -> Theme:
    """Choose a layer's theme by its name and columns. `changed` says that some bases close."""
    summary = summary or {}
    if is_demand(table):
        return minutes_theme([table], summary)
    if name == "bases":
        return _bases_theme(table, summary.get("vehicle"), changed).fitted([table])
    counts = [c for c in ("population", "incidents") if c in table and name == "cells"]
    counts = [column for column in counts if table[column].max() > 0]
    if name in _FIXED:
        looks: tuple[Look, ...] = (_FIXED[name],)
    elif name == "roads" and "main" in table:
        looks = _ROADS
    elif name == "landing_sites":
        looks = _landing_looks(table)
    elif counts:
        return Theme(f"{heading(counts[0])} by cell", _count_looks(table, counts[0]))
    elif "severity" in table and table["severity"].nunique() <= len(_SEVERITIES):
        looks = _severity_looks(table)
    else:
        looks = (Look(heading(name), palette.SERIES[3], always=True),)
    labelled = name in ("closed_bases", "hospitals", "towns") and "name" in table
    return Theme(heading(name), looks, labelled).fitted([table])

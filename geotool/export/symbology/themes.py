"""The theme of each layer, chosen by its name and its columns."""

import math
from dataclasses import replace
from itertools import pairwise

import pandas as pd
import shapely

from data_pipeline.travel.times import Mode
from geotool.export.symbology import palette
from geotool.export.symbology.classes import Condition, SymbolClass, Theme
from geotool.export.symbology.decisions import THEMES
from geotool.export.tables import is_layer
from geotool.results.words import heading, round_down

# With more bases than this there is no room to list them, nor for symbols at full size.
MANY_BASES = 36
# With more than this the symbols are too small to hold a number.
MOST_NUMBERED = 99
# Up to this many of a kind, such as the new ones, keep their size and their names among the many.
FEW = 8
# More closed stretches of road than this, at full width, would black out the demand.
_MANY_CLOSED = 200

_BASE = SymbolClass("base", palette.NEW_BASE, shape="square", size_pt=11.5, edge=palette.INK)
_ROLES = {
    "base": _BASE,
    "ambulance": replace(_BASE, label="ambulance base"),
    "transfer_point": replace(
        _BASE,
        label="transfer point",
        colour=palette.NEW_TRANSFER_POINT,
        shape="diamond",
        size_pt=15.0,
    ),
    "helicopter": replace(_BASE, label="helicopter base", shape="triangle", size_pt=15.0),
    "trauma_centre": replace(
        _BASE, label="trauma centre", colour=palette.NEW_CENTRE, shape="plus", size_pt=20.0
    ),
}
_ROLE_OF_MODE: dict[Mode | None, str] = {"drive": "ambulance", "fly": "helicopter"}
_TO_SURVEY = ", to survey"
_SEVERITIES = {"1": 0, "2": 1, "3": 2, "green": 0, "yellow": 1, "red": 2}


def bases_theme(bases: pd.DataFrame, mode: Mode | None, *, changed: bool = False) -> Theme:
    """The shape tells the role, and the colour tells new from existing.

    `changed` says that some bases close.
    """
    roles: dict[str, tuple[Condition, ...]]
    if "role" in bases:
        # The commonest role comes first, so that it is drawn under the others.
        roles = {
            role: (Condition("role", "=", role),) for role in bases["role"].value_counts().index
        }
    else:
        roles = {_ROLE_OF_MODE.get(mode, "base"): ()}
    old, new = (Condition("existing", "=", flag) for flag in (True, False))
    classes = []
    for role, where in roles.items():
        symbol = replace(
            _ROLES.get(role, replace(_BASE, label=str(role), shape="circle")), where=where
        )
        if "existing" in bases and (changed or bases["existing"].any()):
            existing = replace(symbol, colour=palette.EXISTING_BASE, where=(*where, old))
            classes.append(replace(existing, label=f"Existing {symbol.label}"))
            symbol = replace(symbol, label=f"new {symbol.label}", where=(*where, new))
        classes.append(replace(symbol, label=heading(symbol.label)))
    if len(bases) > MANY_BASES:
        classes = [
            replace(symbol, size_pt=(0.5 if len(bases) > MOST_NUMBERED else 0.8) * symbol.size_pt)
            if symbol.matches(bases).sum() > FEW
            else symbol
            for symbol in classes
        ]
    return Theme("Bases", tuple(classes), labelled="name" in bases).fitted([bases])


def _severity_classes(table: pd.DataFrame) -> tuple[SymbolClass, ...]:
    classes = []
    for value in sorted(table["severity"].dropna().unique().tolist(), key=str):
        level = _SEVERITIES.get(str(value))
        colour = palette.MUTED if level is None else palette.SEVERITY[level]
        where = (Condition("severity", "=", value),)
        classes.append(
            SymbolClass(f"Severity {value}", colour, where, size_pt=4.5 + 1.2 * (level or 0))
        )
    unknown = SymbolClass("Severity unknown", palette.MUTED, (Condition("severity", "missing"),))
    return (*classes, unknown)


def _landing_classes(sites: pd.DataFrame) -> tuple[SymbolClass, ...]:
    site = SymbolClass(
        f"Landing site{_TO_SURVEY}", palette.LANDING_SITE, shape="triangle", size_pt=5.0
    )
    if "usable" not in sites:
        return (site,)
    rejected = SymbolClass(
        "Rejected site", palette.MUTED, (Condition("usable", "=", False),), "cross"
    )
    return replace(site, where=(Condition("usable", "=", True),)), rejected


_FIXED = {
    "closed_bases": SymbolClass("Closed base", palette.INK, shape="cross", size_pt=9.0),
    "hospitals": SymbolClass("Hospital", palette.HOSPITAL, shape="plus", size_pt=9.0),
    "vehicles": SymbolClass(
        "Vehicles' start", palette.NEW_BASE, shape="square", size_pt=7.0, edge=palette.INK
    ),
    "routes": SymbolClass("Route", palette.ROUTE, size_pt=0.6),
    "closed_roads": SymbolClass("Closed road", palette.CLOSED_ROAD, size_pt=1.8),
    "water": SymbolClass("Sea or lake", palette.WATER),
    "rivers": SymbolClass("River", palette.RIVER, size_pt=0.7),
    "towns": SymbolClass("Town", palette.TOWN, size_pt=0.0),
    "region": SymbolClass("Study area", palette.LAND, edge=palette.BORDER),
}
_ROUTES = (
    SymbolClass("Flight", palette.FLIGHT, (Condition("mode", "=", "air"),), size_pt=0.35),
    SymbolClass("Drive", palette.ROUTE, (Condition("mode", "=", "road"),), size_pt=0.8),
)
_ROADS = (
    SymbolClass("Minor road", palette.MINOR_ROAD, (Condition("main", "=", False),), size_pt=0.3),
    SymbolClass("Main road", palette.MAIN_ROAD, (Condition("main", "=", True),), size_pt=0.6),
)


def _count_classes(table: pd.DataFrame, column: str) -> tuple[SymbolClass, ...]:
    """Class cells by how many people or incidents they hold, in steps of round numbers."""
    most = float(table[column].max())
    edges = sorted({0.0, *(round_down(most * share) for share in (0.01, 0.05, 0.2, 0.5))})
    classes = [
        SymbolClass(
            f"Over {low:,g}" if high > most else f"{low:,g} to {high:,g}",
            colour,
            (Condition(column, ">", low), Condition(column, "<=", min(high, most + 1))),
        )
        for (low, high), colour in zip(pairwise([*edges, math.inf]), palette.DENSITY, strict=False)
    ]
    return SymbolClass("None", palette.LAND, (Condition(column, "<=", 0),)), *classes


def _stretches(table: pd.DataFrame) -> int:
    return int(shapely.get_num_geometries(table.geometry).sum()) if is_layer(table) else 0


def is_simulated(table: pd.DataFrame) -> bool:
    """Whether every row says that it is made up, in a `simulated` column or in its name."""
    if "simulated" in table:
        return bool(table["simulated"].isin([True]).all())
    return "name" in table and bool(table["name"].astype(str).str.startswith("Simulated ").all())


def _called_simulated(theme: Theme) -> Theme:
    classes = (
        replace(symbol, label=f"{symbol.label.removesuffix(_TO_SURVEY)} (simulated)")
        for symbol in theme.classes
    )
    return replace(theme, title=f"{theme.title} (simulated)", classes=tuple(classes))


def theme_for(name: str, table: pd.DataFrame) -> Theme:
    """Choose the theme of a layer that means the same in every result, by its name."""
    if name == "bases":
        return bases_theme(table, None)
    if name in THEMES and THEMES[name][0] in table and len(table):
        return THEMES[name][1](table)
    counts = [c for c in ("population", "incidents") if c in table and name == "cells"]
    counts = [column for column in counts if table[column].max() > 0]
    if name == "routes" and "mode" in table and table["mode"].isin(["road", "air"]).all():
        classes: tuple[SymbolClass, ...] = _ROUTES
    elif name == "closed_roads" and _stretches(table) > _MANY_CLOSED:
        classes = (replace(_FIXED[name], size_pt=1.0),)
    elif name in _FIXED:
        classes = (_FIXED[name],)
    elif name == "roads" and "main" in table:
        classes = _ROADS
    elif name == "landing_sites":
        classes = _landing_classes(table)
    elif counts:
        return Theme(f"{heading(counts[0])} by cell", _count_classes(table, counts[0]))
    elif "severity" in table and table["severity"].nunique() <= len(_SEVERITIES):
        classes = _severity_classes(table)
    else:
        classes = (SymbolClass(heading(name), palette.SERIES[3], always=True),)
    labelled = name in ("closed_bases", "hospitals", "towns") and "name" in table
    theme = Theme(heading(name), classes, labelled).fitted([table])
    if name in ("landing_sites", "hospitals", "casualties") and is_simulated(table):
        return _called_simulated(theme)
    return theme

"""The themes of earthquake risk: chances, bridges, and who is served from the air."""

from collections.abc import Sequence
from itertools import pairwise

import pandas as pd

from geotool.export.symbology import palette
from geotool.export.symbology.classes import Condition, SymbolClass, Theme
from geotool.results.words import heading, round_down

_SAFE = "#9db4c8"
_WARM = ("#fdd36a", *palette.LATE, palette.UNREACHED)
_CUT_OFF_EDGES = (0.01, 0.05, 0.2, 0.5, 1)
_COVER_EDGES = (-1, 0.1, 0.5, 0.9, 1)
_STATUS = {
    "served": ("Near a listed site", palette.IN_TIME[1]),
    "site not shortlisted": ("Near an unlisted site", palette.LATE[0]),
    "no base in time": ("No base in time", palette.SERIES[3]),
    "no usable site": ("No usable site near", palette.UNREACHED),
}


def _between(column: str, low: float, high: float) -> tuple[Condition, Condition]:
    return Condition(column, ">", low), Condition(column, "<=", high)


def _chance_classes(
    column: str, edges: Sequence[float], colours: Sequence[str]
) -> list[SymbolClass]:
    classes = []
    for (low, high), colour in zip(pairwise(edges), colours, strict=True):
        label = f"{100 * low:g} to {high:.0%}"
        label = f"Up to {high:.0%}" if low < 0 else f"Over {low:.0%}" if high == 1 else label
        where = _between(column, low, high + 1e-9 * (high == 1))
        classes.append(SymbolClass(label, colour, where, alarm=colour in _WARM[1:], always=True))
    return classes


def cut_off_theme(demand: pd.DataFrame) -> Theme:
    """Class places by their chance of being cut off."""
    classes = _chance_classes("cut_off_chance", (-1, *_CUT_OFF_EDGES), (_SAFE, *_WARM))
    never = (Condition("normal_min", "missing"),)
    had_road = Condition("normal_min", ">", -1)
    classes[0] = SymbolClass("Up to 1%", _SAFE, (*classes[0].where, had_road), always=True)
    classes.append(SymbolClass("No road at all", palette.INK, never, "cross", alarm=True))
    return Theme("Chance of being cut off", tuple(classes), weighted=True).fitted([demand])


def cover_theme() -> Theme:
    """Class places by their chance of being reached in time."""
    colours = (*palette.LATE[::-1], palette.IN_TIME[2], palette.IN_TIME[0])
    classes = _chance_classes("cover_chance", _COVER_EDGES, colours)
    return Theme("Chance of being in time", tuple(classes[::-1]), weighted=True)


def districts_theme() -> Theme:
    """Class districts by the share of their weight that is cut off on average."""
    classes = _chance_classes("cut_off_share", (-1, *_CUT_OFF_EDGES), (_SAFE, *_WARM))
    return Theme("Mean share cut off", tuple(classes))


def district_marks(label: str) -> dict[str, Theme]:
    """Give the themes of the districts' borders and of the points that carry their figures."""
    point = SymbolClass(f"{heading(label)} cut off", palette.INK, size_pt=4)
    return {
        "district_borders": Theme(
            "Borders", (SymbolClass("Border", palette.DENSITY[4], size_pt=0.9),)
        ),
        "district_names": Theme("Districts", (point,), labelled=True),
    }


def closures_theme(bridges: pd.DataFrame) -> Theme:
    """Class structures by their chance of closing."""
    classes = tuple(
        SymbolClass(text, colour, _between("closed_chance", low, high), size_pt=size)
        for text, low, high, colour, size in (
            ("Up to 5%", -1, 0.05, palette.MUTED, 1.0),
            ("5 to 25%", 0.05, 0.25, palette.DENSITY[3], 2.0),
            ("Over 25%", 0.25, 1, palette.INK, 3.0),
        )
    )
    return Theme("Chance that a bridge closes", classes).fitted([bridges])


def bridges_theme(bridges: pd.DataFrame, prefix: str, label: str) -> Theme:
    """Class structures by the weight that their loss cuts off."""
    column, delay = f"{prefix}cut_off_weight", f"{prefix}added_weight_min"
    nobody, most = Condition(column, "<=", 0), float(bridges[column].max())
    classes = [
        SymbolClass(
            "No effect", palette.MINOR_ROAD, (nobody, Condition(delay, "<=", 0)), size_pt=1.5
        ),
        SymbolClass(
            "Only delays", palette.IN_TIME[1], (nobody, Condition(delay, ">", 0)), size_pt=2.5
        ),
    ]
    edges = [0.0, round_down(most / 20), round_down(most / 3), most + 1] if most else []
    for (low, high), colour, size in zip(pairwise(edges), _WARM[1:], (3, 4, 5), strict=False):
        text = (
            f"over {low:,g}"
            if high > most
            else f"{low:,g} to {high:,g}"
            if low
            else f"up to {high:,g}"
        )
        classes.append(
            SymbolClass(f"Cuts off {text}", colour, _between(column, low, high), size_pt=size)
        )
    return Theme(f"{heading(label)} cut off", tuple(classes)).fitted([bridges])


def worst_bridges_theme(points: pd.DataFrame) -> Theme:
    """Mark the few structures that are named on the map."""
    classes = tuple(
        SymbolClass(
            text, colour, (Condition("strengthen", "=", chosen),), "diamond", 12.0, palette.INK
        )
        for text, colour, chosen in (
            ("Among the worst", "#ffffff", False),
            ("To strengthen", palette.NEW_TRANSFER_POINT, True),
        )
    )
    return Theme("Worst bridges", classes, labelled=True).fitted([points])


def service_theme(places: pd.DataFrame, *, weighted: bool = True) -> Theme:
    """Class those in need by whether a helicopter can get to them."""
    classes = tuple(
        SymbolClass(text, colour, (Condition("status", "=", status),), alarm=status != "served")
        for status, (text, colour) in _STATUS.items()
    )
    return Theme("Those in need", classes, weighted=weighted).fitted([places])


def shortlist_theme() -> Theme:
    """Mark the shortlisted landing sites."""
    site = SymbolClass(
        "Site to survey", palette.NEW_TRANSFER_POINT, (), "diamond", 9.5, palette.INK
    )
    return Theme("Shortlist", (site,), labelled=True)


def rejected_theme(most_wanted: bool) -> Theme:
    """Mark the rejected sites near those who have no other."""
    site = SymbolClass("Rejected site", palette.MUTED, shape="cross", size_pt=4.5)
    if most_wanted:
        site = SymbolClass("Rejected, most needed", palette.INK, shape="cross", size_pt=7)
    return Theme("Rejected sites", (site,))

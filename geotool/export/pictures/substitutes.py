"""The map of where else each new base could stand, and the words that go with it."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import shapely
from matplotlib.figure import Figure

from geotool.export.content.layers import GROUND, frame_results, has_places, layers_of
from geotool.export.content.numbers import number_sites
from geotool.export.content.substitutes import POINT
from geotool.export.content.view import View
from geotool.export.pictures.layout import MOST_PANELS, Panel, draw_maps
from geotool.export.symbology import palette
from geotool.export.symbology.classes import Theme
from geotool.results.findings import basis_note
from geotool.results.plan import Plan
from geotool.results.words import LEAST_SHARE, counted, joined, points


def leeway(area: pd.Series) -> str:
    """Say how freely a base may move, from its row of `near_best`."""
    best, worst = (100 * area[f"{which}_loss_share"] for which in ("next_best", "worst"))
    gains = area["next_best_loss_share"] <= -LEAST_SHARE
    if not area["alternatives"]:
        return f"The next best site loses {points(best)} points" if best > 0 else "No other site"
    if _all_within_a_point(area):
        if gains:
            return f"No site loses over a point, and the best gains {points(-best)}"
        if area["worst_loss_share"] < LEAST_SHARE:
            return "Every other site is within 0.1 points"
        return f"The next best site loses {points(best)} points, the worst {points(worst)}"
    others = counted(int(area["alternatives"]), "other site")
    km = area["farthest_km"]
    away = f"{km:.{int(km < 20)}f} km" if km >= 0.95 else f"{10 * math.ceil(100 * km)} m"
    gain = f"; the best gains {points(-best)}" * bool(gains)
    return f"{others} within a point, up to {away} away{gain}"


def how_judged(view: View[Any]) -> list[str]:
    """Say what a point is, and where other sites are not held to what the plan was."""
    stated = view.tables["substitutes"].attrs
    has_floor = getattr(view.result, "figures", {}).get("district_share") is not None
    notes = [
        f"A point is 1% of {stated.get('point') or view.weight_label()}",
        stated.get("method", ""),
        "Other sites are judged without the districts' floor" * has_floor,
        "Other sites are judged without the capacities" * ("capacity" in view.tables["bases"]),
    ]
    return [note for note in notes if note]


def _all_within_a_point(area: pd.Series) -> bool:
    """Whether the base adds so little that even a useless site is within a point of it."""
    return bool(area["worst_loss_share"] <= POINT)


def substitutes_map(view: View[Any]) -> Figure:
    """Give each new base a panel; of too many, those that are hardest to replace."""
    number_sites([view])
    bases, substitutes, every = (view.tables[n] for n in ("bases", "substitutes", "near_best"))
    hardest = every.sort_values(["alternatives", "next_best_loss_share"], ascending=[True, False])
    areas = hardest.head(MOST_PANELS)
    areas = areas.iloc[np.argsort(bases["number"].loc[areas["base"]].to_numpy())]
    whole, panels = frame_results([view]), []
    assert has_places(substitutes) and has_places(areas) and has_places(bases)
    theme, xy = view.theme("substitutes", substitutes), whole.middles(substitutes)
    for at, (_, area) in enumerate(areas.iterrows()):
        ring, own = areas.iloc[[at]], (substitutes["base"] == area["base"]).to_numpy()
        shown = whole.project(ring)
        if _all_within_a_point(area):  # The ring is then the whole region: show the best sites.
            loss = np.where(own, substitutes["loss"], np.inf)
            best = loss <= max(area["worst_loss_share"] / 4, area["next_best_loss_share"])
            site = whole.middles(bases.loc[[area["base"]]])
            shown = np.asarray(shapely.points(np.r_[xy[best], site]))
        frame = whole.closer(shown, 0.5, 0.18)
        in_view = own & frame.shaped(1.5).shaped(1).contains(xy)
        tables = {"substitutes": substitutes[in_view], "near_best": ring, "bases": bases}
        if _all_within_a_point(area):
            del tables["near_best"]
        layers = layers_of(view, whole, tables, surroundings=GROUND)
        if "substitutes" in layers:
            sized = _sized(theme, int((own & frame.contains(xy)).sum()))
            layers["substitutes"] = replace(layers["substitutes"], theme=sized)
        # The panel's heading names the base, and names would hide the candidates.
        layers["bases"] = replace(layers["bases"], named="none")
        # "52 Jones Street" would read as an address.
        name, caption = f"Site {bases['number'].loc[area['base']]}: {area['name']}", leeway(area)
        panels.append(
            Panel(view, layers, name, caption, is_detail=True, is_plain=True, frame=frame)
        )
    within_min = substitutes.attrs.get("within_min")
    note = joined(
        "What is lost if one new base moves and the others stay",
        *how_judged(view),
        f"The limit is {within_min:g} minutes" if within_min else "",
        f"The {len(areas)} of {len(every)} that are hardest to replace" * (len(every) > len(areas)),
        view.setting(),
        basis_note(view.result) if isinstance(view.result, Plan) else "",
    )
    return draw_maps(panels, whole, "What if we cannot get that plot?", note)


def _sized(theme: Theme, count: int) -> Theme:
    """Make the dots as large as their number allows, but let the poorest sites recede."""
    size_pt = float(np.clip(200 / np.sqrt(count + 1), 2, 7))
    classes = tuple(
        replace(each, size_pt=size_pt / 2 if each.colour == palette.DENSITY[0] else size_pt)
        for each in theme.classes
    )
    return replace(theme, classes=classes)

"""The maps that a decision turns on: who gains, where else a base could stand, which districts."""

import math
import os
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import shapely
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from data_pipeline.errors import InputError
from geotool.export.content.change import change_title
from geotool.export.content.frame import Frame
from geotool.export.content.layers import GROUND, frame_results, has_places, layers_of
from geotool.export.content.numbers import number_sites
from geotool.export.content.plan_view import PlanContent
from geotool.export.content.view import View
from geotool.export.pictures.layout import MOST_PANELS, Panel, draw_in_axes, draw_maps
from geotool.export.pictures.style import save_figure
from geotool.export.symbology import palette
from geotool.export.symbology.classes import Theme
from geotool.export.symbology.decisions import change_theme
from geotool.results.comparing import comparison_title
from geotool.results.findings import basis_note, outcome
from geotool.results.plan import Plan
from geotool.results.words import counted, joined, percent, quoted, shortened


def plot_change(
    before: Plan,
    after: Plan,
    path: str | os.PathLike[str] | None = None,
    *,
    title: str | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Map who gains and who loses from one plan to another, and by how many minutes.

    Args:
        before: Usually today's bases, from `evaluate`.
        after: A plan for the same demand.
        path: A PNG, PDF or SVG file to save.
        title: Replaces the title, which states the finding.
        ax: Axes of your own figure to draw in.

    Returns:
        The figure.
    """
    if not isinstance(before, Plan) or not isinstance(after, Plan):
        raise InputError("Pass two siting plans, as in plot_change(today, proposed).")
    old, new = PlanContent(before), PlanContent(after)
    number_sites([old, new])
    if not has_places(new.set_against("", old).tables.get("change")):
        raise InputError(
            "A change map needs two plans for the same demand, with geometry, and minutes of one "
            f"kind. These are {before.basis.describe()} and {after.basis.describe()}. Make both "
            "for the same layer of cells or calls, and with the same response= or none."
        )
    return save_figure(_change_map(new, title, ax), path)


def decision_maps(view: PlanContent) -> dict[str, Figure]:
    """Draw each of these maps for which a plan has the table."""
    number_sites([view])
    makers = {
        "change": ("change", _change_map),
        "substitutes": ("near_best", _substitutes_map),
        "districts": ("districts", _districts_map),
        "service_areas": ("service_areas", service_areas_map),
    }
    return {
        name: draw(view)
        for name, (table, draw) in makers.items()
        if has_places(view.tables.get(table))
    }


def change_panel(view: PlanContent) -> tuple[Panel, Frame]:
    """Give what the change map shows, and its extent."""
    frame = frame_results([view, *(view.baseline or ())[1:]])
    change = view.tables["change"]
    layers = layers_of(view, frame, {"demand": change, **view.sites()})
    if "bases" in layers:
        layers["bases"] = replace(layers["bases"], named="new")
    return Panel(view, layers).themed(change_theme(change)), frame


def _change_map(view: PlanContent, title: str | None = None, ax: Axes | None = None) -> Figure:
    assert view.baseline
    (name, baseline), plan = view.baseline, view.result
    panel, frame = change_panel(view)
    title = title or change_title(view.tables["change"], plan.demand_label)
    gain = comparison_title({"before": baseline.result, "after": plan})
    subtitle = joined(name and f"Against {quoted(name)}", gain, view.setting(), basis_note(plan))
    if ax is None:
        return draw_maps([panel], frame, title, subtitle)
    return draw_in_axes(ax, panel, frame, title, subtitle)


def leeway(area: pd.Series) -> str:
    """Say how freely a base may move, from its row of `near_best`."""
    if not area["alternatives"]:
        points = 100 * area["next_best_loss_share"]
        return (
            f"The next best site loses {_points(points)} points" if points > 0 else "No other site"
        )
    if _all_within_a_point(area):
        best, worst = (100 * area[f"{which}_loss_share"] for which in ("next_best", "worst"))
        return f"The next best site loses {_points(best)} points, the worst {_points(worst)}"
    others = counted(int(area["alternatives"]), "other site")
    km = area["farthest_km"]
    away = f"{km:.1f} km" if km >= 0.95 else f"{10 * math.ceil(100 * km)} m"
    return f"{others} within a point, up to {away} away"


def floor_left_out(plan: Plan) -> str:
    """Warn that a site within a point may break the floor that the plan was made to keep."""
    has_floor = plan.figures.get("district_share") is not None
    return "Other sites are judged without the districts' floor" * has_floor


def _all_within_a_point(area: pd.Series) -> bool:
    """Whether the base adds so little that even a useless site is within a point of it."""
    return bool(area["worst_loss_share"] <= 0.01)


def _points(loss: float) -> str:
    return "under 0.1" if loss < 0.05 else f"{loss:.1f}"


def _substitutes_map(view: PlanContent) -> Figure:
    """Give each new base a panel; of too many, those that are hardest to replace."""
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
    note = joined(
        "Coverage if one new base moves and the others stay",
        f"A point is 1% of {view.weight_label()}",
        floor_left_out(view.result),
        f"The {len(areas)} of {len(every)} that are hardest to replace" * (len(every) > len(areas)),
        view.setting(),
        basis_note(view.result),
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


def _districts_map(view: PlanContent) -> Figure:
    plan, districts, frame = view.result, view.tables["districts"], frame_results([view])
    tables = {"districts": districts, **view.sites()}
    layers = layers_of(view, frame, tables, surroundings=set(GROUND) - {"towns"})
    layers["bases"] = replace(layers["bases"], named="none")
    known = districts.dropna(subset="covered_share").sort_values("covered_share", kind="stable")
    title, size = "No district has any demand", ""
    if len(known):
        when = "in time" if plan.within_min is None else f"within {plan.within_min:g} minutes"
        worst = known.iloc[0]
        name = "number " * str(worst["name"]).isdigit() + shortened(worst["name"])
        title = (
            f"The worst served district is {name}: "
            f"{percent(worst['covered_share'])} of {plan.demand_label} {outcome(plan)} {when}"
        )
        if "weight" in known:
            size = f"That district has {worst['weight']:,.0f} {plan.demand_label}"
    panel = Panel(view, layers, is_plain=True)
    return draw_maps([panel], frame, title, joined(size, view.setting(), basis_note(plan)))


def service_areas_map(view: View[Any]) -> Figure:
    """Draw the isochrones, and beside them each base's catchment."""
    areas, bases, frame = view.tables["service_areas"], view.tables["bases"], frame_results([view])
    assert has_places(areas)
    widest = areas.iloc[int(areas["minutes"].argmax())]
    captions = {
        "service_areas": "Within reach of any base",
        "catchments": "Each colour is the ground for which the base in it is quickest",
    }
    panels = []
    for name, caption in captions.items():
        if has_places(table := view.tables.get(name)):
            layers = layers_of(view, frame, {name: table, "bases": bases}, surroundings=GROUND)
            layers["bases"] = replace(layers["bases"], named="none")
            panels.append(Panel(view, layers, name, caption, is_plain=True))
    title = f"The area within {widest['minutes']:g} minutes of a base"
    if "area_km2" in areas:
        title += f" is {widest['area_km2']:,.1f} km²"
    reach = frame.closer(frame.project(areas), 0.08)
    return draw_maps(panels, reach, title, joined(view.setting(), "On bare driving times"))

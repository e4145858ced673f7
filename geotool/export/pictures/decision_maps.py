"""The maps that a decision turns on: who gains, which districts, and how far bases reach."""

import os
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from data_pipeline.errors import InputError
from geotool.export.content.change import change_title
from geotool.export.content.frame import Frame
from geotool.export.content.layers import GROUND, frame_results, has_places, layers_of
from geotool.export.content.numbers import number_sites
from geotool.export.content.plan_view import PlanContent
from geotool.export.content.view import View
from geotool.export.pictures.layout import Panel, draw_in_axes, draw_maps
from geotool.export.pictures.style import save_figure
from geotool.export.pictures.substitutes import substitutes_map
from geotool.export.symbology.decisions import change_theme
from geotool.results.comparing import comparison_title
from geotool.results.findings import basis_note, outcome
from geotool.results.plan import Plan
from geotool.results.words import joined, percent, quoted, shortened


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
    makers: dict[str, tuple[str, Callable[[PlanContent], Figure]]] = {
        "change": ("change", _change_map),
        "substitutes": ("near_best", substitutes_map),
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
    plan, (panel, frame) = view.result, change_panel(view)
    title = title or change_title(view.tables["change"], plan.demand_label)
    against = "Against the existing bases"
    if view.baseline:
        name, baseline = view.baseline
        gain = comparison_title({"before": baseline.result, "after": plan})
        against = joined(name and f"Against {quoted(name)}", gain)
    subtitle = joined(against, view.setting(), basis_note(plan))
    if ax is None:
        return draw_maps([panel], frame, title, subtitle)
    return draw_in_axes(ax, panel, frame, title, subtitle)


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

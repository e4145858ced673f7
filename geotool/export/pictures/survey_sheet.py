"""A sheet for the survey of one landing site: its outline, clear circle, slope and obstacles."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import shapely
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, Patch
from shapely.plotting import patch_from_polygon

from data_pipeline.geodesy import metric_crs, positions
from data_pipeline.landing.survey import SHEET_M
from geotool.export.content.frame import Frame
from geotool.export.content.layers import credits_of
from geotool.export.pictures import legend
from geotool.export.pictures.style import (
    MARGIN_IN,
    axes_at,
    house_style,
    plain,
    titled_figure,
    wrapped,
)
from geotool.export.symbology import palette
from geotool.results.earthquake import LandingShortlist, about
from geotool.results.words import heading, joined, round_down

_MAP_IN, _SIDE_IN, _FOOT_IN = 5.6, 3.0, 0.6
_MOST_LISTED = 5
_CONTOUR = "#a9814f"
_COLOURS = {
    **dict.fromkeys(("wires", "aerialway", "mast", "pole", "wind turbine"), palette.LATE[1]),
    **dict.fromkeys(("forest", "trees", "scrub", "tall crop"), "#5c9a5c"),
    **dict.fromkeys(("water", "stream"), palette.IN_TIME[2]),
    **dict.fromkeys(("road", "motorway", "bridge"), palette.MAIN_ROAD),
    "building": "#7d848c",
}


@house_style()
def survey_sheet(result: LandingShortlist, site_id: Hashable) -> Figure:
    """Draw the ground round one shortlisted site, beside what is known of it."""
    point = result.shortlist.loc[[site_id]]
    site, lonlat = point.iloc[0], positions(point)
    crs = metric_crs(lonlat)
    spot = point.to_crs(crs).geometry.iloc[0].centroid
    frame = Frame(crs, *spot.buffer(SHEET_M).bounds)
    width_in = _MAP_IN + _SIDE_IN + 2 * MARGIN_IN + 0.2
    subtitle = "A candidate to survey, not an approved site. The map data may lack wires and trees."
    figure = titled_figure(
        width_in, _MAP_IN + _FOOT_IN, f"L{site['rank']}: {site['name']}", subtitle
    )
    axes = axes_at(figure, MARGIN_IN, _FOOT_IN, _MAP_IN, _MAP_IN)
    axes.set(xlim=frame.bounds[::2], ylim=frame.bounds[1::2], xticks=[], yticks=[])
    axes.set_facecolor(palette.LAND)
    axes.spines[:].set(visible=True, color=palette.BORDER)

    keys = _draw_contours(axes, result, frame)
    outlines, obstacles = result.outlines, result.obstacles.to_crs(crs)
    outline = outlines[outlines.index == site_id].to_crs(crs)
    keys += _draw(axes, outline.geometry, "Outline of the site", palette.NEW_BASE)
    obstacles = obstacles[obstacles.intersects(shapely.box(*frame.bounds))]
    for kind, shapes in obstacles.groupby("kind").geometry:
        keys += _draw(axes, shapes, heading(kind), _COLOURS.get(str(kind), "#a783c2"))
    needed_m = result.figures["needed_clear_m"]
    for label, diameter_m, line in (
        ("Clear circle", site["clear_m"], "-"),
        ("Needed", needed_m, "--"),
    ):
        if pd.notna(diameter_m):
            style: dict[str, Any] = {"color": palette.INK, "linestyle": line, "linewidth": 1.2}
            axes.add_artist(Circle((spot.x, spot.y), diameter_m / 2, fill=False, zorder=5, **style))
            keys.append(Line2D([], [], label=f"{label}: {diameter_m:.0f} m across", **style))
    axes.plot(spot.x, spot.y, "+", color=palette.INK, zorder=5)

    side = axes_at(figure, MARGIN_IN + _MAP_IN + 0.2, _FOOT_IN, _SIDE_IN, _MAP_IN)
    side.set(xlim=(0, _SIDE_IN), ylim=(0, _MAP_IN))
    side.set_axis_off()
    nearest = obstacles.distance(spot).groupby(obstacles["kind"]).min().sort_values()
    facts = _facts(result, site, lonlat[0], nearest, mapped=len(outline) > 0)
    lines = [line for fact in facts for line in wrapped(fact, _SIDE_IN, 9)]
    side.text(0, _MAP_IN, plain("\n".join(lines)), va="top", linespacing=1.45)
    side.legend(handles=keys, loc="lower left", bbox_to_anchor=(-0.03, 0.09), fontsize=8)
    legend.draw_scale_and_north(side, frame.width_m / _MAP_IN, frame.north_deg(), _SIDE_IN)
    foot = wrapped(joined(*credits_of([result])), width_in - 2 * MARGIN_IN, 7)
    axes.text(0, -0.02, plain("\n".join(foot)), transform=axes.transAxes, va="top", size=7)
    return figure


def _facts(
    result: LandingShortlist, site: pd.Series, lonlat: np.ndarray, nearest: pd.Series, mapped: bool
) -> list[str]:
    elevation, facts = result.backdrop.elevation, [f"Position: {lonlat[1]:.5f}, {lonlat[0]:.5f}"]
    if pd.notna(site["height_m"]):
        facts.append(f"Height: {site['height_m']:,.0f} m")
    if pd.isna(site["slope_deg"]):
        facts.append("Slope: not known")
    else:
        source = "" if elevation is None else f", from a {elevation.pixel_m:.0f} m grid"
        facts.append(f"Slope: {site['slope_deg']:.1f}°{source}")
    if pd.notna(site["declared"]) and site["declared"]:
        facts.append("Declared site: trusted, not screened")
    elif pd.notna(site["night"]):
        facts.append("Room for a night landing" if site["night"] else "Room by day only")
    facts.append(f"Adds {about(site['adds'])} {result.demand_label} in need, on average")
    if np.isfinite(site["flight_min"]):
        base = result.bases.loc[site["base"], "name"]
        facts.append(f"{site['flight_min']:.1f} min from the alarm at {base}")
    if len(nearest):
        facts.append("Nearest mapped obstacles:")
        facts += [
            f"– {kind}, {metres:.0f} m" for kind, metres in nearest.head(_MOST_LISTED).items()
        ]
    elif mapped:
        facts.append("No obstacle is mapped on this sheet")
    else:
        facts.append("No outline or obstacle is known")
    return facts


def _draw(axes: Axes, shapes: pd.Series, label: str, colour: str) -> list[Artist]:
    """Draw shapes of any type, and give their entry for the legend."""
    key: Artist | None = None
    for part in shapely.get_parts(shapely.get_parts(np.asarray(shapes))):
        if isinstance(part, shapely.Polygon):
            axes.add_artist(patch_from_polygon(part, fc=colour, ec=colour, alpha=0.6, zorder=2))
            key = Patch(color=colour, alpha=0.6, label=plain(label))
        else:
            line = "o" if isinstance(part, shapely.Point) else "-"
            xy = shapely.get_coordinates(part).T
            [drawn] = axes.plot(*xy, line, color=colour, markersize=4, zorder=3, label=plain(label))
            key = key or drawn
    return [key] if key else []


def _draw_contours(axes: Axes, result: LandingShortlist, frame: Frame) -> list[Artist]:
    if (elevation := result.backdrop.elevation) is None:
        return []
    x, y = np.linspace(frame.bounds[:2], frame.bounds[2:], 41).T
    heights = elevation.at(frame.to_degrees(np.stack(np.meshgrid(x, y), axis=-1)))
    known = heights[np.isfinite(heights)]
    if not len(known) or np.ptp(known) < 1:
        return []
    step = max(round_down(float(np.ptp(known)) / 6), 1)
    levels = np.arange(step * np.floor(known.min() / step), known.max() + step, step)
    contours = axes.contour(x, y, heights, levels, colors=_CONTOUR, linewidths=0.5, zorder=1)
    axes.clabel(contours, fmt="%.0f", fontsize=7)
    return [Line2D([], [], color=_CONTOUR, linewidth=0.6, label=f"Contours, {step:g} m apart")]

"""The Gantt chart of a mass-casualty schedule: a row a vehicle, a bar an activity."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from geotool.export.content.layers import can_map
from geotool.export.content.view import View
from geotool.export.pictures.chart_frame import new_chart
from geotool.export.pictures.maps import plot_map
from geotool.export.pictures.style import house_style, plain
from geotool.export.symbology.palette import GRID, INK, MINOR_ROAD, MUTED, SERIES, SEVERITY
from geotool.results.findings import one_draw
from geotool.results.schedule import Schedule
from geotool.results.words import heading, joined, scenario_note, shortened

_WIDTH_IN, _ROW_IN, _MOST_HEIGHT_IN, _LABEL_ROOM_IN = 10.0, 0.3, 9.0, 0.13
_MOST_REPLANS_DRAWN = 24
_SEVERITIES = {
    3: ("Severity 3 (life at risk)", SEVERITY[2]),
    2: ("Severity 2", SEVERITY[1]),
    1: ("Severity 1 (minor)", SEVERITY[0]),
    4: ("Dead", INK),
}
# Each activity's legend entry and share of the row's height. The colour is that of the severity.
_ON_THE_SPOT = "Care on the spot"
_SHAPES = {
    "stabilize": (_ON_THE_SPOT, 0.76),
    "treat": (_ON_THE_SPOT, 0.76),
    "treat_trapped": (_ON_THE_SPOT, 0.76),
    "extricate": ("Extrication", 0.76),
    "load": ("Transport", 0.36),
    "transport": ("Transport", 0.36),
    "travel": ("On the way", 0.12),
    "walk": ("On foot", 0.12),
}
_EMPTY_COLOURS = {"On the way": MINOR_ROAD, "On foot": SERIES[2]}
_HATCHES = {"Extrication": "/////"}
_CAUTION = "a planning aid, not for clinical use or live dispatch"


class ScheduleView(View[Schedule]):
    """The Gantt chart and, where places are known, the map."""

    shows = Schedule
    untabulated = ("routes", "casualties")

    def plot(self, title: str | None = None, ax: Axes | None = None) -> Figure:
        return _gantt(self.result, self.setting(), title, ax)

    def pictures(self) -> dict[str, Figure]:
        return {"gantt": self.plot(), **({"map": plot_map(self)} if can_map(self) else {})}

    def setting(self) -> str:
        roads = self.result.backdrop.roads
        scenario = scenario_note(None if roads is None else roads.scenario)
        return joined(scenario, heading(one_draw(self.result)))

    def subtitle(self) -> str:
        return joined(self.setting(), heading(self._proof()), heading(_CAUTION))

    def question(self) -> str:
        return "How soon can these casualties be in hospital?"

    def sentences(self) -> list[str]:
        proof = f"For this model and these data, the result is {self._proof()}."
        return [proof, f"This is {_CAUTION}."]

    def _proof(self) -> str:
        """The bounds on schedules are too loose for a gap to tell a reader anything."""
        return "proven optimal" if self.result.status == "optimal" else "not proven optimal"


@house_style()
def _gantt(schedule: Schedule, setting: str, title: str | None, ax: Axes | None) -> Figure:
    """Draw what each vehicle does over time, coloured by the casualty's severity."""
    activities, vehicles = schedule.activities, schedule.vehicles
    labels = [shortened(name, 24) for name in vehicles.index]
    if vehicles["type"].nunique() > 1:
        labels = [
            f"{name} · {shortened(kind, 12)}"
            for name, kind in zip(labels, vehicles["type"], strict=True)
        ]
    height_in = float(np.clip(_ROW_IN * len(labels), 0.9, _MOST_HEIGHT_IN))
    figure, axes = new_chart(
        title or schedule.finding(),
        _subtitle(schedule, setting),
        ax,
        width_in=_WIDTH_IN,
        height_in=height_in,
        left_in=0.45 + 0.075 * max(map(len, labels)),
        bottom_in=1.15,
    )
    last_min = float(activities["end_min"].max()) if len(activities) else 60.0
    unit, minutes_a_unit = ("Hours", 60) if last_min > 240 else ("Minutes", 1)
    bars = activities.assign(
        row=vehicles.index.get_indexer(pd.Index(activities["vehicle"])),
        start=activities["start_min"] / minutes_a_unit,
        end=activities["end_min"] / minutes_a_unit,
    )
    handles = _draw_bars(axes, bars)
    if "periods" in schedule.extra_tables:
        starts = schedule.extra_tables["periods"]["start_min"]
        handles += _draw_replanning(axes, starts[starts > 0] / minutes_a_unit)

    every = int(np.ceil(_LABEL_ROOM_IN * len(labels) / height_in))
    axes.set_yticks(range(0, len(labels), every), [plain(label) for label in labels[::every]])
    axes.set(xlim=(0, 1.01 * last_min / minutes_a_unit), ylim=(len(labels) - 0.4, -0.6))
    axes.set_xlabel(f"{unit} from the start")
    axes.tick_params(axis="y", length=0)
    axes.grid(axis="x", color=GRID)
    axes.spines["left"].set_visible(False)
    if handles and ax is not None:
        # The axis runs on past the last bar, so that the legend is inside and hides none.
        legend = ax.legend(handles=handles, fontsize=7, loc="upper right")
        taken = min(legend.get_window_extent().width / ax.bbox.width + 0.03, 0.6)
        ax.set_xlim(0, ax.get_xlim()[1] / (1 - taken))
    elif handles:
        # Only its height tells care from transport.
        spacing: dict[str, Any] = {"columnspacing": 1.6, "handleheight": 1.4, "labelspacing": 0.2}
        figure.legend(handles=handles, loc="lower center", ncols=5, **spacing)
    return figure


def _subtitle(schedule: Schedule, setting: str) -> str:
    reasons = schedule.casualties["reason"].value_counts()
    left = "; ".join(f"{count:,} ({reason})" for reason, count in reasons.items())
    note = f"{heading(_CAUTION)}."
    parts = setting, left and f"Not brought to hospital: {left}", note
    return ". ".join(filter(None, parts))


def _draw_bars(axes: Axes, bars: pd.DataFrame) -> list[Artist]:
    """Draw one collection for each kind of activity, and give the legend's entries."""
    severity = bars["severity"].fillna(0).to_numpy(int)
    colours = np.array([_SEVERITIES.get(level, ("", SERIES[0]))[1] for level in severity])
    shapes: dict[str, Artist] = {}
    for activity, (label, height) in _SHAPES.items():
        chosen = (bars["activity"] == activity).to_numpy(bool)
        if not chosen.any():
            continue
        start, end, row = bars.loc[chosen, ["start", "end", "row"]].to_numpy(float).T
        low, high = row - height / 2, row + height / 2
        corners = np.array([(start, low), (end, low), (end, high), (start, high)]).transpose(
            2, 0, 1
        )
        style: dict[str, Any] = {
            "edgecolor": "white",
            "linewidth": 0.4 * (len(bars) < 2500),
            "hatch": _HATCHES.get(label),
        }
        fill = _EMPTY_COLOURS.get(label) or list(colours[chosen])
        axes.add_collection(PolyCollection(list(corners), facecolors=fill, **style))
        grey = _EMPTY_COLOURS.get(label, MUTED if severity.any() else SERIES[0])
        shapes[label] = (
            Patch(facecolor=grey, label=label, **style)
            if height > 0.5
            else Line2D(
                [], [], color=grey, linewidth=11 * height + 0.5, solid_capstyle="butt", label=label
            )
        )
    levels = [
        Patch(color=colour, label=name)
        for level, (name, colour) in _SEVERITIES.items()
        if level in severity
    ]
    return [*levels, *shapes.values()]


def _draw_replanning(axes: Axes, starts: pd.Series) -> list[Artist]:
    if not 0 < len(starts) <= _MOST_REPLANS_DRAWN:
        return []
    lines = [
        axes.axvline(start, color=INK, linewidth=0.7, linestyle=(0, (2, 2))) for start in starts
    ]
    lines[0].set_label("Planned again")
    return [lines[0]]

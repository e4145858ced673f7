"""Roads: a network with the minutes that each segment takes, before or after damage."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import geopandas as gpd
import numpy as np
import shapely

from data_pipeline.arrays import Floats
from data_pipeline.errors import InputError, check_number
from data_pipeline.geodesy import WGS84
from data_pipeline.roads.layout import Layout

if TYPE_CHECKING:
    from data_pipeline.read.layers import LayerSource


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Roads:
    """A road network, made by `read_roads` or `download_roads`. It is never changed in place.

    `minutes` has a row for each segment of `layout`: the time along it and the time back, with
    infinity where that is barred. `normal_minutes` holds the same before any damage.
    """

    layout: Layout
    minutes: Floats
    normal_minutes: Floats
    scenario: str | None = None
    credit: str = ""

    def damaged(self, *, speed_factor: float = 1.0, name: str | None = None) -> Roads:
        factor = check_number("speed_factor", speed_factor, positive=True)
        return replace(self, minutes=self.minutes / factor, scenario=name or "damaged")

    def undamaged(self) -> Roads:
        """Give the same roads as they were before any damage."""
        return replace(self, minutes=self.normal_minutes, scenario=None)

    def with_minutes(self, minutes: Floats) -> Roads:
        """Give undamaged roads of the same layout, whose segments take these minutes each way."""
        minutes = np.array(minutes, dtype=float)
        if minutes.shape != self.minutes.shape or not (minutes >= 0).all():
            raise InputError(
                f"The minutes must have shape {self.minutes.shape}, and none be negative or NaN."
            )
        return replace(self, minutes=minutes, normal_minutes=minutes, scenario=None)

    @property
    def length_km(self) -> float:
        """The length of all roads, counting a two-way road once."""
        return float(self.layout.length_m.sum()) / 1000

    @property
    def guessed_share(self) -> float:
        """The share of the length whose speed comes from its class, for want of a speed limit."""
        guessed = self.layout.ways["guessed"].to_numpy()[self.layout.way]
        return float(self.layout.length_m[guessed].sum()) / max(1000 * self.length_km, 1e-9)

    @cached_property
    def link_minutes(self) -> Floats:
        """The minutes of the layout's hierarchy at these speeds."""
        return self.layout.hierarchy.weigh(self.minutes)

    def to_frame(self) -> gpd.GeoDataFrame:
        """Give the roads as WGS84 lines: a row for each way, or each part that damage sets apart.

        `speed_kmh` is the normal speed in the quicker direction, `guessed` says that it comes from
        the class, and `speed_factor` is the share of it that the damage leaves.
        """
        layout = self.layout
        normal_min, now_min = self.normal_minutes.min(axis=1), self.minutes.min(axis=1)
        closed = np.isinf(now_min)
        factor = np.divide(normal_min, now_min, out=1.0 - closed, where=~closed & (now_min > 0))
        factor = factor.round(6)
        start, end = layout.lonlat[layout.ends.T]
        # A line that leapt from 180° to -180° would be drawn round the world.
        leaps = np.abs(end[:, 0] - start[:, 0]) > 180
        end[leaps, 0] = np.copysign(180, start[leaps, 0])
        goes_on = (
            (layout.way[1:] == layout.way[:-1])
            & (layout.ends[1:, 0] == layout.ends[:-1, 1])
            & (factor[1:] == factor[:-1])
            & ~leaps[:-1]
        )
        opens = np.concatenate([[True], ~goes_on])
        first, line = np.flatnonzero(opens), np.cumsum(opens) - 1
        lines = shapely.linestrings(
            np.insert(end, first, start[first], axis=0), indices=np.insert(line, first, line[first])
        )
        length_m = np.bincount(line, layout.length_m)
        table = layout.ways.iloc[layout.way[first]].reset_index(drop=True)
        table = table.assign(
            oneway=~layout.allowed[first].all(axis=1),
            speed_kmh=(0.06 * length_m / np.maximum(np.bincount(line, normal_min), 1e-12)).round(6),
            speed_factor=factor[first],
            closed=closed[first],
            length_m=length_m,
        )
        lines = np.where(layout.allowed[first, 0], lines, shapely.reverse(lines))
        return gpd.GeoDataFrame(table, geometry=lines, crs=WGS84)

    def __repr__(self) -> str:
        notes = [f"{self.length_km:,.1f} km", f"speed guessed on {self.guessed_share:.0%} of it"]
        if self.scenario:
            closed_m = self.layout.length_m[np.isinf(self.minutes).all(axis=1)].sum()
            notes += [self.scenario, f"{closed_m / 1000:,.1f} km closed"]
        return f"<Roads: {', '.join(notes)}>"

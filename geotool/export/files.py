"""Writing tables and layers as files, and keeping the layers for the GeoPackage."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd

from geotool.export.collection import Collection
from geotool.export.content.basemap import relief
from geotool.export.content.frame import Frame
from geotool.export.content.layers import credits_of, surroundings_of
from geotool.export.content.plan_view import PlanContent
from geotool.export.content.view import View
from geotool.export.qgis import project
from geotool.export.qgis.layout import Sheet
from geotool.export.qgis.project import GEOPACKAGE, RELIEF, StyledLayer
from geotool.export.staging import safe_name
from geotool.export.symbology.themes import theme_for
from geotool.export.tables import flat_layer, flat_table, is_layer, write_csv, write_geojson
from geotool.results.words import joined


@dataclass
class TableWriter:
    """Writes into `stage`, which is to become the results folder."""

    stage: Path
    layers: list[StyledLayer] = field(default_factory=list)
    keys: set[str] = field(default_factory=lambda: {"layer_styles"})

    def write(
        self,
        tables: Mapping[str, pd.DataFrame],
        subfolder: str = "",
        plan: str | None = None,
        view: View[Any] | None = None,
    ) -> dict[str, pd.DataFrame]:
        """Write the tables of one result, or those that belong to none, and give them flat."""
        folder, flat, taken = self.stage / subfolder, dict[str, pd.DataFrame](), set[str]()
        folder.mkdir(exist_ok=True)
        for name, table in tables.items():
            stem = safe_name(name, taken)
            if is_layer(table):
                layer = self._keep(name, table, subfolder, plan, view)
                write_geojson(layer.table, folder / f"{stem}.geojson")
                (folder / f"{stem}.qml").write_text(layer.qml, encoding="utf-8")
                flat[name] = pd.DataFrame(layer.table.drop(columns="geometry"))
            else:
                flat[name] = flat_table(table)
                write_csv(flat[name], folder / f"{stem}.csv")
        return flat

    def _keep(
        self,
        name: str,
        table: gpd.GeoDataFrame,
        prefix: str = "",
        plan: str | None = None,
        view: View[Any] | None = None,
    ) -> StyledLayer:
        key = re.sub(r"\W+", "_", f"{prefix}_{name}").strip("_")
        if key.lower().startswith(("gpkg", "sqlite", "rtree")):  # The format reserves these.
            key = f"layer_{key}"
        flat = flat_layer(table)
        theme, drawn = (view.theme if view else theme_for)(name, flat), view and name in view.drawn
        if theme.weighted and (flat.geom_type == "Point").all():
            here = flat.groupby([flat.geometry.x, flat.geometry.y])["weight"]
            if here.ngroups < len(flat):  # QGIS would draw a stack of calls as one of them.
                flat.insert(flat.shape[1] - 1, "weight_here", here.transform("sum"))
        self.layers.append(
            StyledLayer(name, safe_name(key, self.keys), plan, flat, theme, bool(drawn))
        )
        return self.layers[-1]

    def write_qgis(self, collection: Collection, frame: Frame, *, nested: bool) -> None:
        """Write the GeoPackage and the project, with the surroundings once for all results."""
        found: dict[str, gpd.GeoDataFrame] = {}
        for plan, view in collection.views.items():
            backdrop = view.backdrop
            here = surroundings_of(backdrop, frame)
            closed = here.pop("closed_roads", None)
            if closed is not None and "closed_roads" not in view.tables:
                self._keep("closed_roads", closed, str(plan) * nested, str(plan))
            found = here | found
            if backdrop.elevation is not None and not (self.stage / RELIEF).exists():
                project.write_relief(relief(backdrop.elevation, frame), frame, self.stage / RELIEF)
        for name, table in found.items():
            if name not in collection.tables:
                self._keep(name, table)
        project.write_geopackage(self.layers, self.stage / GEOPACKAGE)
        lead = collection.views.get(collection.lead or "")
        gain = lead.gain() if isinstance(lead, PlanContent) else ""
        sheet = Sheet(
            plan=None if collection.lead is None else str(collection.lead),
            title=lead.result.finding() if lead else collection.title,
            subtitle=joined(gain, lead.subtitle()) if lead else "",
            credits=joined(*credits_of(collection.results.values(), collection.credits)),
        )
        project.write_project(self.layers, frame, collection.title, sheet, self.stage)

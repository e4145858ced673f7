"""results.gpkg with its styles, and the QGIS project that shows it."""

import sqlite3
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from xml.etree.ElementTree import Element

import geopandas as gpd
import numpy as np
import pyogrio
import pyproj
import rasterio
from numpy.typing import NDArray

from data_pipeline.geodesy import WGS84
from geotool.export.content.frame import Frame
from geotool.export.content.layers import DRAWN, in_drawing_order
from geotool.export.qgis.layout import Sheet, add_layout
from geotool.export.qgis.style import QGIS_VERSION, Dots, add, add_style, document, dots_of, qml
from geotool.export.shapes import dimension
from geotool.export.symbology.classes import Theme
from geotool.results.words import heading

GEOPACKAGE, PROJECT, RELIEF = "results.gpkg", "study.qgs", "relief.tif"

_LEAST_INDEXED = 30_000  # QGIS scans a smaller layer at once, and an index is slow to write.
# By default SQLite waits for the disk several times a layer, which a staged file has no need of.
_SYNCHRONOUS = "OGR_SQLITE_SYNCHRONOUS"
_MULTIPLY = 6  # The blend mode that darkens what lies beneath.
_BACKGROUND = ("region", "water", "rivers", "cells", "roads", "towns")
_STYLE_TABLE = """
CREATE TABLE layer_styles (
    id INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL, f_table_catalog TEXT, f_table_schema TEXT,
    f_table_name TEXT, f_geometry_column TEXT, styleName TEXT, styleQML TEXT, styleSLD TEXT,
    useAsDefault BOOLEAN, description TEXT, owner TEXT, ui TEXT, update_time DATETIME
);
INSERT INTO gpkg_contents (table_name, data_type, identifier)
VALUES ('layer_styles', 'attributes', 'layer_styles');
"""
# QGIS finds no style where the catalog or the schema is NULL.
_STYLE_ROW = """
INSERT INTO layer_styles (f_table_catalog, f_table_schema, f_table_name, f_geometry_column,
    styleName, styleQML, styleSLD, useAsDefault, description, owner)
VALUES ('', '', ?, 'geometry', 'geotool', ?, '', 1, ?, '')
"""


@dataclass(frozen=True, eq=False)
class StyledLayer:
    """A flat layer with its theme. `key` is its name in the GeoPackage; `plan` is its group."""

    name: str
    key: str
    plan: str | None
    table: gpd.GeoDataFrame
    theme: Theme
    drawn: bool = False

    @cached_property
    def style(self) -> tuple[Theme, int, Dots | None]:
        """The theme, the dimension of the shapes, and the formulas for demand's dots."""
        shapes = dimension(np.asarray(self.table.geometry.array))
        return self.theme, shapes, dots_of(self.table, shapes) if self.theme.weighted else None

    @property
    def qml(self) -> str:
        """The style as a .qml file has it."""
        return qml(*self.style)


def write_geopackage(layers: Sequence[StyledLayer], path: Path) -> None:
    """Write all the layers to one file, each with the style that QGIS gives it on opening."""
    before = pyogrio.get_gdal_config_option(_SYNCHRONOUS)
    try:
        pyogrio.set_gdal_config_options({_SYNCHRONOUS: "OFF"})
        for layer in layers:
            row_number = "fid"
            while row_number in layer.table.columns.str.lower():
                row_number += "_"
            pyogrio.write_dataframe(
                layer.table,
                path,
                layer=layer.key,
                geometry_type=None if layer.table.geometry.notna().any() else "Point",
                dataset_options={"VERSION": "1.2"},  # Older QGIS warns about later versions.
                layer_options={
                    "FID": row_number,
                    "GEOMETRY_NAME": "geometry",
                    "SPATIAL_INDEX": len(layer.table) >= _LEAST_INDEXED,
                },
            )
        with closing(sqlite3.connect(path)) as database, database:
            database.execute("PRAGMA synchronous = OFF")
            database.executescript(_STYLE_TABLE)
            rows = [(layer.key, layer.qml, layer.theme.title) for layer in layers]
            database.executemany(_STYLE_ROW, rows)
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError, sqlite3.Error) as error:
        raise OSError(f"{GEOPACKAGE} failed ({error})") from error  # Such as a full disk.
    finally:
        pyogrio.set_gdal_config_options({_SYNCHRONOUS: before})


def write_relief(shade: NDArray[np.uint8], frame: Frame, path: Path) -> None:
    """Write the shaded relief as a grey GeoTIFF."""
    rows, columns = shade.shape
    transform = rasterio.Affine(
        frame.width_m / columns, 0, frame.west, 0, -frame.height_m / rows, frame.north
    )
    size = {"width": columns, "height": rows, "count": 1, "dtype": "uint8", "compress": "deflate"}
    with rasterio.MemoryFile() as memory:
        with memory.open(driver="GTiff", crs=frame.crs, transform=transform, **size) as raster:
            raster.write(255 - shade, 1)
        path.write_bytes(memory.read())


def write_project(
    layers: Sequence[StyledLayer], frame: Frame, title: str, sheet: Sheet, folder: Path
) -> None:
    """Write a project that opens on the sheet's plan. Its paths are relative, so it can move."""
    root = Element("qgis", version=QGIS_VERSION, projectname=title)
    add(root, "title", title)
    about = add(root, "projectMetadata")
    add(about, "title", title)
    add(about, "abstract", sheet.credits)
    _add_crs(add(root, "projectCrs"), frame.crs)
    tree, definitions = add(root, "layer-tree-group"), add(root, "projectlayers")
    plans = list(dict.fromkeys(layer.plan for layer in layers if layer.plan is not None))
    opening = sheet.plan if sheet.plan in plans else next(iter(plans), None)
    shared = [layer for layer in layers if layer.plan is None]
    places = [layer for layer in shared if layer.name not in _BACKGROUND]
    if places:
        _add_group(tree, definitions, "Places and checks", places, shown=True)
    for plan in plans:
        members = [layer for layer in layers if layer.plan == plan]
        _add_group(tree, definitions, heading(plan), members, shown=plan == opening)
    ground = [layer for layer in shared if layer not in places]
    if ground or (folder / RELIEF).exists():
        group = _add_group(tree, definitions, "Background", ground, shown=True)
        if (folder / RELIEF).exists():
            _add_relief(group, definitions, frame)
    _add_view(root, frame)
    checked = f"*[@checked='{_state(True)}']"
    on = [
        {key: node.attrib[key] for key in ("id", "name", "source")}
        for node in tree.findall(f"{checked}/{checked}")
    ]
    titles = {f"geotool_{each.key}": each.theme.title for each in layers if each not in ground}
    add_layout(root, frame, sheet, on, titles)
    (folder / PROJECT).write_text(document(root), encoding="utf-8")


def _state(shown: bool) -> str:
    return "Qt::Checked" if shown else "Qt::Unchecked"


def _add_group(
    tree: Element, definitions: Element, title: str, layers: Sequence[StyledLayer], *, shown: bool
) -> Element:
    group = add(tree, "layer-tree-group", name=title, checked=_state(shown), expanded=int(shown))
    by_name = {layer.name: layer for layer in layers}
    for name in reversed(in_drawing_order(by_name)):
        layer = by_name[name]
        on = (layer.drawn or name in DRAWN) and (name != "landing_sites" or layer.plan is not None)
        source, title = f"./{GEOPACKAGE}|layername={layer.key}", heading(name)
        entry = {"id": f"geotool_{layer.key}", "name": title, "source": source}
        add(group, "layer-tree-layer", checked=_state(on), expanded=int(on), **entry)
        definition = _add_definition(definitions, entry, "vector", "ogr", pyproj.CRS(WGS84))
        definition.set("geometry", ("Point", "Line", "Polygon")[layer.style[1]])
        add_style(definition, *layer.style)
    return group


def _add_definition(
    definitions: Element, entry: dict[str, str], kind: str, provider: str, crs: pyproj.CRS
) -> Element:
    definition = add(definitions, "maplayer", type=kind, styleCategories="AllStyleCategories")
    add(definition, "id", entry["id"])
    add(definition, "datasource", entry["source"])
    add(definition, "layername", entry["name"])
    _add_crs(add(definition, "srs"), crs)
    add(definition, "provider", provider)
    return definition


def _add_relief(group: Element, definitions: Element, frame: Frame) -> None:
    entry = {"id": "relief_of_geotool", "name": "Relief", "source": f"./{RELIEF}"}
    node = add(group, "layer-tree-layer", checked=_state(True), expanded=0, **entry)
    group.remove(node)
    group.insert(0, node)
    definition = _add_definition(definitions, entry, "raster", "gdal", frame.crs)
    pipe = add(definition, "pipe")
    grey = {"type": "singlebandgray", "grayBand": 1, "gradient": "BlackToWhite", "opacity": 1}
    stretch = add(add(pipe, "rasterrenderer", **grey), "contrastEnhancement")
    add(stretch, "minValue", 0)
    add(stretch, "maxValue", 255)
    add(stretch, "algorithm", "StretchToMinimumMaximum")
    add(pipe, "rasterresampler", zoomedInResampler="bilinear", maxOversampling=2)
    add(definition, "blendMode", _MULTIPLY)


def _add_crs(parent: Element, crs: pyproj.CRS) -> None:
    system = add(parent, "spatialrefsys")
    add(system, "wkt", crs.to_wkt())
    code = crs.to_json_dict().get("id")
    add(system, "authid", f"{code['authority']}:{code['code']}" if code else "")
    add(system, "description", crs.name)


def _add_view(root: Element, frame: Frame) -> None:
    """Set the opening extent, and the settings without which QGIS ignores the CRS and paths."""
    corners = dict(zip(("xmin", "ymin", "xmax", "ymax"), frame.bounds, strict=True))
    canvas = add(root, "mapcanvas", name="theMapCanvas")
    add(canvas, "units", "meters")
    extent = add(canvas, "extent")
    for name, value in corners.items():
        add(extent, name, value)
    _add_crs(add(canvas, "destinationsrs"), frame.crs)
    _add_crs(add(add(root, "ProjectViewSettings"), "DefaultViewExtent", **corners), frame.crs)
    properties = add(root, "properties")
    add(add(properties, "Paths"), "Absolute", "false", type="bool")
    add(add(properties, "SpatialRefSys"), "ProjectionsEnabled", 1, type="int")

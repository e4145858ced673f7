"""A theme as QGIS reads it: in a .qml file, in a GeoPackage, and in a project."""

import statistics
import uuid
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import geopandas as gpd
import pyproj

from geotool.export.shapes import AREAS, LINES, POINTS
from geotool.export.symbology import palette
from geotool.export.symbology.classes import (
    CROWDED_QUANTILE,
    THIN_SHARE,
    Condition,
    SymbolClass,
    Theme,
)
from geotool.results.words import NOT_IN_XML

QGIS_VERSION = "3.22.0"

_PT_PER_M = 72 / 0.0254
_MARKERS = {"plus": "cross_fill", "cross": "cross_fill"}
# A name that holds the number already, such as "Station 9", needs it only once.
_NUMBER_AND_NAME = (
    """concat(if(regexp_match("name", ' ' || attribute('number') || '$'), NULL, """
    """attribute('number') || ' '), "name")"""
)


class Dots(NamedTuple):
    """Formulas for demand: the size of a dot, and whether a cell holds so little as to be pale."""

    size_pt: str
    is_thin: str


def add(parent: Element, tag: str, text: object = None, /, **attributes: object) -> Element:
    """Add a child element."""
    child = SubElement(parent, tag, {key: str(value) for key, value in attributes.items()})
    child.text = None if text is None else str(text)
    return child


def document(root: Element) -> str:
    """Write a style or a project as text."""
    indent(root)
    doctype = "<!DOCTYPE qgis PUBLIC 'http://mrcc.com/qgis.dtd' 'SYSTEM'>"
    return f"{doctype}\n{NOT_IN_XML.sub(' ', tostring(root, encoding='unicode'))}\n"


def qml(theme: Theme, dimension: int, dots: Dots | None) -> str:
    """Write a style file."""
    root = Element("qgis", version=QGIS_VERSION, styleCategories="Symbology|Labeling")
    add_style(root, theme, dimension, dots)
    return document(root)


def add_style(layer: Element, theme: Theme, dimension: int, dots: Dots | None) -> None:
    """Give a layer's element its symbols and labels."""
    layer.set("labelsEnabled", str(int(theme.labelled)))
    renderer = add(layer, "renderer-v2", type="RuleRenderer", symbollevels=0)
    rules, symbols = add(renderer, "rules", key=_key("rules")), add(renderer, "symbols")
    for number, (symbol_class, alpha) in enumerate(_classes(theme, dimension)):
        rule = add(rules, "rule", key=_key(number), symbol=number, label=symbol_class.label)
        if symbol_class.where:
            rule.set("filter", expression(symbol_class.where))
        symbol_layer = _add_symbol(symbols, number, symbol_class, dimension, alpha)
        if dots and dimension == POINTS:
            _size_dot(symbol_layer, symbol_class, dots)
        elif dots and dimension == AREAS and number < len(theme.classes):
            pale, full = (
                _rgba(symbol_class.colour, tint) for tint in (palette.PALE_TINT, palette.TINT)
            )
            _define(symbol_layer, "fillColor", f"if({dots.is_thin}, '{pale}', '{full}')")
            _add_dot(symbols[-1], number, symbol_class, dots)
    if theme.labelled:
        _add_labels(layer, bold=theme.title == "Bases")
    add(layer, "layerGeometryType", dimension)


def _classes(theme: Theme, dimension: int) -> list[tuple[SymbolClass, float]]:
    """List the classes with their opacity. Demand of no weight gets pale ones of its own."""
    if not theme.weighted:
        solid = dimension != AREAS or (
            theme.classes[:1] and theme.classes[0].colour in (palette.LAND, palette.WATER)
        )
        return [(each, 1.0 if solid else palette.AREA_TINT) for each in theme.classes]
    some, none = Condition("weight", ">", 0), Condition("weight", "<=", 0)
    covered, missed = Condition("covered", "=", True), Condition("covered", "=", False)
    alpha = palette.TINT if dimension == AREAS else 1.0
    return [
        *(
            (replace(symbol_class, where=(*symbol_class.where, some)), alpha)
            for symbol_class in theme.classes
        ),
        (
            SymbolClass("No demand, in reach", palette.IN_TIME[1], (none, covered)),
            palette.PALE_TINT / 2,
        ),
        (SymbolClass("No demand, out of reach", palette.MUTED, (none, missed)), 0.02),
    ]


def _key(name: object) -> str:
    return f"{{{uuid.uuid5(uuid.NAMESPACE_OID, f'geotool {name}')}}}"


def expression(conditions: Iterable[Condition]) -> str:
    """Write conditions in QGIS's expression language."""
    return " AND ".join(map(_term, conditions))


def _term(condition: Condition) -> str:
    column, value = f'"{condition.column}"', condition.value
    if condition.operator == "missing":
        return f"{column} IS NULL"
    if isinstance(value, bool):
        return column if value else f"NOT {column}"
    if isinstance(value, str):
        value = "'" + value.replace("\\", "\\\\").replace("'", "''") + "'"
    return f"{column} {condition.operator} {value}"


def _rgba(colour: str, alpha: float = 1.0) -> str:
    return ",".join(map(str, (*bytes.fromhex(colour[1:]), round(255 * alpha))))


def _add_options(parent: Element, options: Mapping[str, object], **attributes: str) -> None:
    group = add(parent, "Option", type="Map", **attributes)
    for name, value in options.items():
        if isinstance(value, Mapping):
            _add_options(group, value, name=name)
        else:
            add(group, "Option", type="QString", name=name, value=value)


def _add_symbol(
    symbols: Element, name: object, symbol_class: SymbolClass, dimension: int, alpha: float
) -> Element:
    colour, edge = _rgba(symbol_class.colour, alpha), _rgba(symbol_class.edge)
    if symbol_class.shape in _MARKERS and symbol_class.edge != palette.INK:
        edge = colour  # QGIS's crosses are so thin that a white edge would leave nothing.
    outline = {"outline_color": edge, "outline_width_unit": "Point"}
    options: dict[str, object]
    if dimension == POINTS:
        kind, painter = "marker", "SimpleMarker"
        options = {
            "name": _MARKERS.get(symbol_class.shape, symbol_class.shape),
            "angle": 45 if symbol_class.shape == "cross" else 0,
            "color": colour,
            "size": 1.1 * symbol_class.size_pt,
            "size_unit": "Point",
            "outline_width": symbol_class.edge_pt,
            **outline,
        }
    elif dimension == LINES:
        kind, painter = "line", "SimpleLine"
        options = {
            "line_color": colour,
            "line_width": symbol_class.size_pt,
            "line_width_unit": "Point",
        }
    else:
        kind, painter = "fill", "SimpleFill"
        stroke = "solid" if symbol_class.edge in (palette.BORDER, palette.INK) else "no"
        options = {"color": colour, "outline_style": stroke, "outline_width": 0.8, **outline}
    symbol = add(symbols, "symbol", type=kind, name=name, alpha=1, clip_to_extent=1)
    symbol_layer = add(symbol, "layer", enabled=1, **{"class": painter})
    _add_options(symbol_layer, options)
    return symbol_layer


def dots_of(demand: gpd.GeoDataFrame, dimension: int) -> Dots | None:
    """Size dots by their weight. A cell's dot grows with the cell as one zooms in."""
    column = "weight_here" if "weight_here" in demand else "weight"
    weights = demand[column][demand[column] > 0]
    if weights.empty or demand.geometry.isna().all():
        return None
    crowded = weights.quantile(CROWDED_QUANTILE)
    relative = f'min(2, sqrt("{column}" / {crowded:.6g}))'
    is_thin = f'"weight" < {THIN_SHARE * crowded:.6g}'
    if dimension != AREAS:
        return Dots(f"max(2.5, {3.5 if len(weights) > 1000 else 7} * {relative})", is_thin)
    some = demand.geometry.dropna().iloc[:: 1 + len(demand) // 50]
    earth = pyproj.Geod(ellps="WGS84")
    cell_m = statistics.median(abs(earth.geometry_area_perimeter(cell)[0]) ** 0.5 for cell in some)
    cell_pt = f"coalesce({cell_m * _PT_PER_M:.0f} / @map_scale, 5)"
    return Dots(f"max(0.6, min(0.75 * {cell_pt} + 1.5, 20) * {relative})", is_thin)


def _add_dot(symbol: Element, number: int, symbol_class: SymbolClass, dots: Dots) -> None:
    """Put a dot in the middle of each cell, as the printed map does."""
    painter = {"class": "CentroidFill", "pass": 1 + symbol_class.alarm}
    middle = add(symbol, "layer", enabled=1, **painter)
    _add_options(middle, {"point_on_all_parts": 0, "clip_points": 0})
    dot = replace(symbol_class, edge=symbol_class.colour, size_pt=1.0)
    _size_dot(_add_symbol(middle, f"@{number}@1", dot, POINTS, 1.0), symbol_class, dots)


def _size_dot(symbol_layer: Element, symbol_class: SymbolClass, dots: Dots) -> None:
    """Those who are left out are drawn last, and their thin crosses larger."""
    symbol_layer.set("pass", str(int(symbol_class.alarm)))
    cross = f"max(if({dots.is_thin}, 3, 7), {dots.size_pt})"
    _define(symbol_layer, "size", cross if symbol_class.shape == "cross" else dots.size_pt)


def _define(symbol_layer: Element, name: str, formula: str) -> None:
    """Let a formula set one property of a symbol. Type 3 is QGIS's number for a formula."""
    properties = {name: {"active": "true", "expression": formula, "type": 3}}
    defined = add(symbol_layer, "data_defined_properties")
    _add_options(defined, {"name": "", "properties": properties, "type": "collection"})


def _add_labels(layer: Element, *, bold: bool) -> None:
    settings = add(add(layer, "labeling", type="simple"), "settings")
    text = add(
        settings,
        "text-style",
        fieldName=_NUMBER_AND_NAME if bold else """coalesce(attribute('label'), "name")""",
        isExpression=1,
        allowHtml=0,
        fontFamily="Arial",
        fontSize=9 if bold else 8,
        fontSizeUnit="Point",
        fontWeight=75 if bold else 50,
        namedStyle="Bold" if bold else "Regular",
        textColor=_rgba(palette.INK if bold else palette.TOWN),
        textOpacity=1,
    )
    halo = {"bufferSize": 1.3, "bufferSizeUnits": "MM", "bufferColor": _rgba("#ffffff")}
    add(
        text,
        "text-buffer",
        bufferDraw=1,
        bufferOpacity=1,
        bufferNoFill=0,
        bufferJoinStyle=128,
        **halo,
    )
    # Placement 6 tries the positions round a point in the cartographers' order.
    add(settings, "placement", placement=6, dist=3, distUnits="MM", priority=9 if bold else 4)
    add(settings, "rendering", drawLabels=1, obstacle=1)

"""Ways from an OSMnx graph, simplified or not, in any CRS."""

from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

import numpy as np
import pandas as pd
import shapely
from shapely.errors import ShapelyError

from data_pipeline.arrays import Floats, Ints
from data_pipeline.errors import InputError
from data_pipeline.geodesy import WGS84, transform
from data_pipeline.read.osm.ways import Ways
from data_pipeline.read.places import parse_crs
from data_pipeline.roads.access import is_one_way_by_default
from data_pipeline.roads.build import STATED_LENGTH
from data_pipeline.roads.rules import Rules
from data_pipeline.roads.tags import Columns, as_tags, text_tags

_BAD_VALUES = ValueError, KeyError, TypeError


def read_graphml(path: Path) -> Any:
    """Open a graph that OSMnx or NetworkX saved."""
    import networkx
    import osmnx

    try:
        try:
            # With `all_oneway`, OSMnx saves the tag itself, which it would refuse as no boolean.
            return osmnx.load_graphml(path, node_dtypes={"osmid": str}, edge_dtypes={"oneway": str})
        except AttributeError:  # OSMnx takes every value for text, but NetworkX keeps numbers.
            return _with_shapes(networkx.read_graphml(path))
    except (ParseError, networkx.NetworkXError, ShapelyError, *_BAD_VALUES) as error:
        raise InputError(
            f"{path} cannot be read as GraphML ({error}). Save it again with osmnx.save_graphml."
        ) from error


def _with_shapes(graph: Any) -> Any:
    """Restore the edges' lines, and name their ends by text, as GraphML does its nodes."""
    for _, _, data in graph.edges(data=True):
        data.update({end: str(data[end]) for end in ("from", "to") if end in data})
        if data.get("geometry"):
            data["geometry"] = shapely.from_wkt(data["geometry"])
    return graph


def ways_of_graph(graph: Any, columns: Columns, rules: Rules, crs: object) -> tuple[Ways, Rules]:
    """Give each edge as a way named by its `osmid`, with the rules that fit its classes."""
    edges = list(graph.edges(data=True))
    if not edges:
        raise InputError("The graph has no edges. Pass a street network, as OSMnx makes.")
    if not graph.is_directed():  # OSMnx keeps the direction of such an edge in two attributes.
        edges = [(data.get("from", u), data.get("to", v), data) for u, v, data in edges]
    table = pd.DataFrame([data for _, _, data in edges], dtype=object)
    number = {node: position for position, node in enumerate(graph)}
    ends = np.array([(number[u], number[v]) for u, v, _ in edges])
    way, node, xy = _points(table, ends, _node_positions(graph))

    tags, rules = as_tags(table, columns, rules)
    tags[STATED_LENGTH] = _numbers(table, "length")
    if columns.speed is None:
        _fill_speeds(tags, table)
    if columns.direction is None and _has_one_edge_a_way(table):
        tags["oneway"] = tags["oneway"].mask(tags["oneway"] == "-1", "yes")  # Turned already.
    elif columns.direction is None and graph.is_directed():
        _follow_edges(tags, table)
    if "osmid" in table:
        tags.index = _way_ids(table["osmid"])
    nodes = graph.nodes(data=True)
    barriers = {number[name]: text_tags(data) for name, data in nodes if "barrier" in data}
    barriers = {at: found for at, found in barriers.items() if "barrier" in found}
    return Ways(tags, way, node, _in_degrees(xy, graph.graph.get("crs", crs)), barriers), rules


def _has_one_edge_a_way(table: pd.DataFrame) -> bool:
    """Tell a graph made with OSMnx's `all_oneway`, whose edges keep the tag as it was mapped."""
    if "osmid" not in table or "reversed" not in table:
        return False
    flags = table.reindex(columns=["oneway", "reversed"]).astype(str)
    return bool(
        not flags["oneway"].isin(["True", "False"]).any() and (flags["reversed"] == "False").all()
    )


def _way_ids(osmids: pd.Series) -> Any:
    """Keep the ids as they are, unless an edge merges several ways: then all are text, as "7;8"."""
    if not any(isinstance(osmid, list) for osmid in osmids):
        return pd.Index(list(osmids))
    return pd.Index([";".join(map(str, np.sort(osmid, axis=None))) for osmid in osmids])


def _node_positions(graph: Any) -> Floats:
    try:
        return np.array([(data["x"], data["y"]) for _, data in graph.nodes(data=True)], dtype=float)
    except (KeyError, ValueError, TypeError) as error:
        raise InputError(
            "Each node of the graph needs the numbers x and y, as in OSMnx."
        ) from error


def _points(table: pd.DataFrame, ends: Ints, node_xy: Floats) -> tuple[Ints, Ints, Floats]:
    """List the points of all edges: each one's edge, node and position."""
    lines = np.asarray(shapely.linestrings(node_xy[ends]))
    if "geometry" in table:
        drawn = table["geometry"].to_numpy()
        lines = np.where([isinstance(line, shapely.LineString) for line in drawn], drawn, lines)
        start = shapely.get_coordinates(shapely.get_point(lines, 0))
        to_tail, to_head = np.linalg.norm(node_xy[ends] - start[:, None], axis=2).T
        lines = np.where(to_head < to_tail, shapely.reverse(lines), lines)
    xy, way = shapely.get_coordinates(lines, return_index=True)
    # The two directions of a street share their bends; a bridge and the road under it do not.
    bends = pd.DataFrame(np.column_stack([np.sort(ends)[way], xy]))
    node = len(node_xy) + bends.groupby(list(bends), sort=False, dropna=False).ngroup().to_numpy()
    first = np.searchsorted(way, np.arange(len(ends)))
    tips = np.column_stack([first, np.append(first[1:], len(way)) - 1])
    node[tips], xy[tips] = ends, node_xy[ends]
    return way, node, xy


def _numbers(table: pd.DataFrame, column: str) -> Floats:
    values = table.reindex(columns=[column])[column]
    return np.asarray(pd.to_numeric(values, errors="coerce"), dtype=float)


def _fill_speeds(tags: pd.DataFrame, table: pd.DataFrame) -> None:
    """Where there is no speed limit, use the time or speed that the user gave the edge."""
    seconds = _numbers(table, "travel_time")
    by_time = 3.6 * _numbers(table, "length") / np.where(seconds > 0, seconds, np.nan)
    speed_kmh = np.where(np.isnan(by_time), _numbers(table, "speed_kph"), by_time)
    missing = tags["maxspeed"].isna().to_numpy() & (speed_kmh > 0)
    tags.loc[missing, "maxspeed"] = [f"{speed:.15f}" for speed in speed_kmh[missing]]


def _follow_edges(tags: pd.DataFrame, table: pd.DataFrame) -> None:
    """Make each way run as its edge does."""
    flags = table.reindex(columns=["reversed"])["reversed"]
    against = np.array([flag is True for flag in flags])
    for key in {name.rpartition(":")[0] for name in tags.columns if name.endswith("ward")}:
        sides = tags.reindex(columns=[f"{key}:forward", f"{key}:backward"]).astype(object)
        tags[f"{key}:forward"] = sides.iloc[:, 0].mask(against, sides.iloc[:, 1])
    # OSMnx makes an untagged motorway or circular junction two-way.
    rows: Any = tags.filter(["highway", "junction"]).to_dict("records")
    tags.loc[against & np.array([*map(is_one_way_by_default, rows)]), "highway"] = None
    # A one-way rule for cars alone is one that OSMnx did not apply.
    for key in tags.columns[tags.columns.str.startswith("oneway:")]:
        barred = tags[key].isin(["yes", "true", "1"]) & against | (tags[key] == "-1") & ~against
        tags.loc[barred, "highway"] = None
        del tags[key]
    tags["oneway"] = "yes"


def _in_degrees(xy: Floats, crs: object) -> Floats:
    lonlat = transform(xy, parse_crs(crs or WGS84))
    if (np.abs(lonlat) > (360, 90)).any():
        raise InputError(
            "The graph's x and y are not longitudes and latitudes. Name their CRS in "
            "G.graph['crs'], as OSMnx does."
        )
    return lonlat

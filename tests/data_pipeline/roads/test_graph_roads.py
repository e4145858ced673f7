"""Roads from OSMnx: its graphs, GraphML, and downloads from a mock server on loopback."""

import json
import socket
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from xml.etree import ElementTree

import networkx as nx
import osmnx as ox
import pytest
import shapely

from data_pipeline.errors import GeotoolError, InputError
from data_pipeline.roads.sources import download_roads, read_roads
from tests.data_pipeline.roads.helpers_roads import (
    STREET,
    about,
    degrees,
    minutes,
    osm_file,
    osm_xml,
    quiet,
    shapes,
)

pytestmark = quiet
A, B = (0, 0), (1000, 0)
TOWN = [
    ([(-100, 0), A], STREET),
    ([A, B], STREET | {"highway": "motorway"}),
    ([B, (1100, 0)], STREET),
    ([A, (0, 2000), (1000, 2000), B], STREET | {"name": "Long Lane"}),
    ([(1100, 0), (500, -100), (-100, 0)], {"highway": "footway"}),
]


def simplified(graph):
    return ox.simplify_graph(graph, edge_attrs_differ=["highway"])


@pytest.mark.parametrize(
    "change",
    [
        lambda graph: graph,
        simplified,
        ox.project_graph,
        lambda graph: ox.project_graph(simplified(graph)),
        lambda graph: ox.add_edge_travel_times(ox.add_edge_speeds(simplified(graph))),
    ],
)
@pytest.mark.parametrize("saved", [False, True])
def test_every_form_of_graph_gives_the_times_of_the_file(tmp_path, change, saved):
    source = change(ox.graph_from_xml(osm_file(tmp_path, *TOWN), simplify=False))
    if saved:
        ox.save_graphml(source, tmp_path / "town.graphml")
        source = tmp_path / "town.graphml"
    roads = read_roads(source)
    assert roads.length_km == about(6.2)
    assert (minutes(roads, A, B), minutes(roads, B, A)) == about((1, 5))
    for north in 700, 1360:
        assert minutes(roads, (-100, 1030), (0, north)) == about(1.5 + 0.33)
    assert minutes(roads.damaged(closed_roads=[2]), A, B) == about(5)


def test_an_undirected_graph_keeps_its_one_way_streets(tmp_path):
    ways = [*TOWN[::2], TOWN[3], ([B, A], STREET | {"oneway": "yes"})]
    graph = ox.convert.to_undirected(ox.graph_from_xml(osm_file(tmp_path, *ways), simplify=False))
    assert (minutes(graph, A, B), minutes(graph, B, A)) == about((5, 1))


def test_a_circular_junction_of_a_graph_is_one_way(tmp_path):
    ways = [*TOWN[::2], TOWN[3], ([A, B], STREET | {"junction": "circular"})]
    graph = ox.graph_from_xml(osm_file(tmp_path, *ways), simplify=False)
    assert (minutes(graph, A, B), minutes(graph, B, A)) == about((1, 5))


def test_merged_speeds_are_not_averaged(tmp_path):
    fast = ([A, (715, 0)], STREET | {"maxspeed": "100"})
    slow = ([(715, 0), (1430, 0)], STREET | {"maxspeed": "20"})
    graph = ox.add_edge_speeds(ox.graph_from_xml(osm_file(tmp_path, fast, slow)))
    assert [speed for *_, speed in graph.edges(data="speed_kph")] == [60, 60]
    roads = read_roads(graph)
    assert minutes(roads, A, (1430, 0)) == about(154.44 / 60)
    assert roads.to_frame()["way"].tolist() == ["1;2"]
    assert roads.damaged(closed_roads=[2]).to_frame()["closed"].all()


def two_nodes(**edge):
    graph = nx.MultiDiGraph(crs="EPSG:4326")
    for name, (x, y) in zip("ab", degrees([A, B]), strict=True):
        graph.add_node(name, x=x, y=y)
    graph.add_edges_from([("a", "b", edge), ("b", "a", edge)])
    return graph


@pytest.mark.parametrize(
    ("edge", "expected"),
    [
        ({}, 2),
        ({"length": 1500, "maxspeed": "60"}, 1.5),
        ({"speed_kph": 20}, 3),
        ({"length": 1000, "travel_time": 240}, 4),
    ],
)
def test_lengths_and_speeds_on_the_edges_are_used(edge, expected):
    assert minutes(two_nodes(**edge), A, B) == about(expected)


def test_a_named_attribute_overrides_the_speed_limit():
    roads = read_roads(two_nodes(maxspeed="60", observed=12), speed_column="observed")
    assert minutes(roads, A, B) == about(5)


def test_bad_graphs_are_explained(tmp_path):
    with pytest.raises(InputError, match="no edges"):
        read_roads(nx.MultiDiGraph())
    with pytest.raises(InputError, match="x and y"):
        read_roads(nx.path_graph(3))
    in_metres = two_nodes()
    in_metres.nodes["a"]["y"] = 5e6
    with pytest.raises(InputError, match="Name their CRS"):
        read_roads(in_metres)
    (tmp_path / "cut.graphml").write_text("<graphml><graph>")
    with pytest.raises(InputError, match=r"cut\.graphml cannot be read"):
        read_roads(tmp_path / "cut.graphml")


AREA = shapes(shapely.box(-200, -200, 1200, 2200))


def overpass_elements():
    barred = ([(1100, 0), (1100, 300)], STREET | {"access": "no", "emergency": "yes"})
    for element in ElementTree.fromstring(osm_xml([*TOWN, barred])):
        fields = {key: json.loads(value) for key, value in element.attrib.items()}
        if element.tag == "way":
            fields["nodes"] = [int(node.get("ref")) for node in element.iter("nd")]
            fields["tags"] = {tag.get("k"): tag.get("v") for tag in element.iter("tag")}
        yield {"type": element.tag} | fields


class MockServers(BaseHTTPRequestHandler):
    def do_GET(self):
        west, south, east, north = AREA.total_bounds
        place = {
            "osm_type": "relation",
            "osm_id": 1,
            "importance": 1,
            "lat": "0",
            "lon": "10",
            "boundingbox": [south, north, west, east],
            "geojson": AREA.geometry[0].__geo_interface__,
        }
        self.answer([place] if "Testville" in self.path else [])

    def do_POST(self):
        self.rfile.read(int(self.headers["Content-Length"]))
        self.answer({"elements": list(overpass_elements())})

    def answer(self, content):
        self.send_response(200)
        self.end_headers()
        self.wfile.write(json.dumps(content).encode())

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch):
    with HTTPServer(("127.0.0.1", 0), MockServers) as mock:
        url = f"http://127.0.0.1:{mock.server_port}"
        settings = {"overpass_url": url, "nominatim_url": url, "doh_url_template": None}
        for name, value in (settings | {"use_cache": False, "overpass_rate_limit": False}).items():
            monkeypatch.setattr(ox.settings, name, value)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        # OSMnx replaces this function when it downloads; have it put back.
        monkeypatch.setattr("socket.getaddrinfo", socket.getaddrinfo)
        threading.Thread(target=mock.serve_forever, args=(0.01,), daemon=True).start()
        yield mock
        mock.shutdown()


@pytest.mark.parametrize("place", ["Testville", AREA.to_crs(32632), AREA.geometry[0]])
def test_a_download_passes_the_same_filter_and_changes_no_setting(server, place):
    settings = repr(vars(ox.settings))
    roads = download_roads(place)
    assert repr(vars(ox.settings)) == settings
    assert (minutes(roads, A, (1100, 300)), minutes(roads, B, A)) == about((1.4, 5))
    assert sorted(roads.to_frame()["way"]) == [1, 2, 3, 4, 6]
    assert "OpenStreetMap" in roads.credit


def test_a_download_keeps_a_ring_road_that_osmnx_takes_for_an_area(server, monkeypatch):
    ring = [A, B, (1000, 500), (0, 500), A]
    monkeypatch.setitem(globals(), "TOWN", [(ring, STREET | {"historic": "yes", "oneway": "yes"})])
    roads = download_roads(AREA)
    assert (minutes(roads, A, B), minutes(roads, B, A)) == about((1, 2))


def test_an_unknown_place_is_named(server):
    with pytest.raises(InputError, match="no roads for 'Atlantis'"):
        download_roads("Atlantis")


def test_a_server_that_hangs_up_is_explained(server, monkeypatch):
    monkeypatch.setattr(MockServers, "answer", lambda *_: None)
    with pytest.raises(GeotoolError, match="could not be downloaded"):
        download_roads(AREA)

"""Roads from OSMnx: its graphs, GraphML, and downloads from a mock server on loopback."""

import json
import re
import socket
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import unquote_plus
from xml.etree import ElementTree

import networkx as nx
import osmnx as ox
import pytest
import shapely

from data_pipeline.errors import DataWarning, GeotoolError, InputError
from data_pipeline.roads import download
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


@pytest.mark.parametrize(("oneway", "expected"), [("no", (1, 1)), ("yes", (1, 5)), ("-1", (5, 1))])
def test_a_graph_with_one_edge_for_each_way(tmp_path, monkeypatch, oneway, expected):
    monkeypatch.setattr(ox.settings, "all_oneway", True)
    file = osm_file(tmp_path, TOWN[3], ([A, B], STREET | {"oneway": oneway}))
    graph = ox.graph_from_xml(file, simplify=False)
    ox.save_graphml(graph, tmp_path / "town.graphml")
    for source in graph, tmp_path / "town.graphml":
        assert (minutes(source, A, B), minutes(source, B, A)) == about(expected)


def test_a_graph_saved_as_a_geopackage_keeps_its_merged_edges(tmp_path):
    halves = ([A, (500, 0)], STREET), ([(500, 0), B], STREET | {"highway": "tertiary"})
    graph = ox.graph_from_xml(osm_file(tmp_path, *TOWN[:4:2], TOWN[3], *halves))
    ox.save_graph_geopackage(graph, tmp_path / "town.gpkg")
    assert (minutes(tmp_path / "town.gpkg", A, B), minutes(tmp_path / "town.gpkg", B, A)) == about(
        (1, 1)
    )


@pytest.mark.parametrize(
    ("way", "node", "expected"),
    [
        ({"motor_vehicle:backward": "no"}, {}, (1, 5)),
        ({"oneway:motor_vehicle": "yes"}, {}, (1, 5)),
        ({"maxspeed:backward": "30"}, {}, (1, 2)),
        ({}, {"barrier": "block"}, (5, 5)),
    ],
)
def test_tags_that_a_graph_was_told_to_keep_are_obeyed(tmp_path, monkeypatch, way, node, expected):
    monkeypatch.setattr(ox.settings, "useful_tags_way", [*ox.settings.useful_tags_way, *way])
    monkeypatch.setattr(ox.settings, "useful_tags_node", ["barrier"])
    file = osm_file(tmp_path, TOWN[3], ([A, (500, 0), B], STREET | way), nodes={(500, 0): node})
    graph = ox.graph_from_xml(file, simplify=False)
    assert (minutes(graph, A, B), minutes(graph, B, A)) == about(expected)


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


@pytest.mark.parametrize("kind", [nx.MultiDiGraph, nx.DiGraph, nx.Graph])
def test_graphml_that_networkx_wrote_keeps_its_numbers_and_bends(tmp_path, kind):
    path, bend = tmp_path / "plain.graphml", shapely.LineString(degrees([A, (0, 750), B]))
    nx.write_graphml(kind(two_nodes(maxspeed=60, length=1500.0)), path)
    assert minutes(read_roads(path), A, B) == about(1.5)
    nx.write_graphml(kind(two_nodes(maxspeed=60, geometry=bend.wkt)), path)
    assert minutes(read_roads(path), B, A) == about(0.75 + 1.25)
    nx.write_graphml(kind(two_nodes(geometry="a bend")), path)
    with pytest.raises(InputError, match=r"plain\.graphml cannot be read"):
        read_roads(path)


def test_graphml_that_networkx_wrote_keeps_its_one_way_streets(tmp_path):
    graph = ox.graph_from_xml(osm_file(tmp_path, *TOWN), simplify=False)
    nx.write_graphml(graph, tmp_path / "town.graphml")
    roads = read_roads(tmp_path / "town.graphml")
    assert (minutes(roads, A, B), minutes(roads, B, A)) == about((1, 5))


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


def overpass_elements(**options):
    barred = ([(1100, 0), (1100, 300)], STREET | {"access": "no", "emergency": "yes"})
    for element in ElementTree.fromstring(osm_xml([*TOWN, barred], **options)):
        fields = {key: json.loads(value) for key, value in element.attrib.items()}
        if element.tag == "way":
            fields["nodes"] = [int(node.get("ref")) for node in element.iter("nd")]
        if element.find("tag") is not None:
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

    def answer(self, content, status=200):
        self.send_response(status)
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


def script(monkeypatch, *answers):
    """Have the server give these (content, status) in turn, and the last from then on."""
    queries = []

    def respond(handler):
        queries.append(
            unquote_plus(handler.rfile.read(int(handler.headers["Content-Length"])).decode())
        )
        handler.answer(*answers[min(len(queries), len(answers)) - 1])

    monkeypatch.setattr(MockServers, "do_POST", respond)
    monkeypatch.setattr(download, "_RETRY_WAITS_S", (0, 0, 0))
    return queries


WHOLE = {"elements": list(overpass_elements())}, 200


def test_one_query_of_several_that_times_out_fails_the_download(server, monkeypatch):
    monkeypatch.setattr(ox.settings, "max_query_area_size", 5e6)
    remark = {"elements": [], "remark": "runtime error: Query timed out after 180 seconds."}
    queries = script(monkeypatch, WHOLE, (remark, 200), WHOLE)
    with pytest.raises(GeotoolError, match=r"server 127.0.0.1 sent only part.*timed out"):
        download_roads(AREA)
    assert len(queries) == 2
    assert ox.settings.requests_kwargs == {}
    assert minutes(download_roads(AREA), A, B) == about(1)


@pytest.mark.parametrize(("status", "tries"), [(403, 1), (500, 1), (503, 1), (429, 4), (504, 4)])
def test_a_failing_server_is_blamed_and_given_up_on(server, monkeypatch, status, tries):
    queries = script(monkeypatch, ("trouble", status))
    with pytest.raises(GeotoolError, match=f"server 127.0.0.1 .*HTTP {status}") as error:
        download_roads(AREA)
    assert not isinstance(error.value, InputError)
    assert len(queries) == tries


def test_a_busy_server_is_tried_again_with_a_word(server, monkeypatch):
    script(monkeypatch, ("busy", 429), WHOLE)
    with pytest.warns(DataWarning, match=r"busy \(HTTP 429\). Trying again"):
        assert minutes(download_roads(AREA), A, B) == about(1)


def test_a_download_stops_at_barriers_and_takes_ferries(server, monkeypatch):
    ferry = [B, (1000, -150), A], {"route": "ferry", "motorcar": "yes", "duration": "2"}
    monkeypatch.setitem(globals(), "TOWN", [TOWN[3], ([A, (500, 0), B], STREET), ferry])
    elements = list(overpass_elements(nodes={(500, 0): {"barrier": "block"}}))
    script(monkeypatch, ({"elements": elements}, 200))
    assert minutes(download_roads(AREA), A, B) == about(5)
    assert minutes(download_roads(AREA, ferry_wait_min=1), A, B) == about(3)


def test_a_margin_that_crosses_180_degrees_is_asked_for_on_both_sides(server, monkeypatch):
    home = (179.995, -16.8)
    queries = script(monkeypatch, ({"elements": list(overpass_elements(home=home))}, 200))
    roads = download_roads(shapes(shapely.box(-200, -200, 400, 2200), home=home))
    assert minutes(roads, A, B, home=home) == about(1)
    longitudes = [re.search("poly:'(.*?)'", query)[1].split()[1::2] for query in queries]
    assert [{round(float(lon)) for lon in ring} for ring in longitudes] == [{180}, {-180}]

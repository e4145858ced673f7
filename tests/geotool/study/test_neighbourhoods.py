"""A new site is named after the neighbourhood that any layer of the study gives."""

import networkx as nx
import osmnx
import pytest
import shapely

# The best site is at km 2.5, in the western half of the valley.
HALVES = [shapely.box(x, 5_000_000, x + 5000, 5_001_000) for x in (500_000, 505_000)]


def write_streets(valley, **columns):
    lines = [shapely.LineString([(x, 5_000_500), (x + 5000, 5_000_500)]) for x in (5e5, 505_000)]
    lines = [line.segmentize(100) for line in lines]
    valley.write("roads.gpkg", lines, kmh=[60, 60], name=["High Street"] * 2, **columns)


def site(solve):
    return solve()["one"].bases["name"].item()


def test_the_streets_name_it(valley, solve):
    write_streets(valley, district=[1, 2], NHOOD=["Westside", "Eastside"])
    assert site(solve) == "High Street, Westside"


def test_a_column_that_is_the_same_everywhere_names_nothing(valley, solve):
    write_streets(valley, borough=["Valley", "Valley"])
    assert site(solve) == "High Street"


@pytest.mark.parametrize(
    ("column", "values", "name"),
    [
        ("Neighborhooods - Analysis Boundaries", ["Mill", None, "Quay"], "Mill"),
        ("station_area", [7, None, 8], "station area 7"),
    ],
)
def test_the_calls_name_it(valley, solve, column, values, name):
    write_streets(valley)
    valley.write_points("calls.gpkg", [2, 2.5, 9], **{column: values})
    valley.edit("[grid]", 'incidents = "calls.gpkg"\n[grid]')
    assert site(solve) == f"High Street, {name}"


def test_numbered_districts_do_not_read_as_house_numbers(valley, solve):
    write_streets(valley)
    valley.write("districts.gpkg", HALVES, name=["3", "4"])
    valley.edit("[grid]", 'districts = "districts.gpkg"\n[grid]')
    assert site(solve) == "High Street, district 3"


def test_a_graph_has_no_columns_to_look_in(valley, solve):
    graph = nx.MultiDiGraph(crs="EPSG:32632")
    graph.add_nodes_from((km, {"x": 500_000 + 1000 * km, "y": 5_000_500}) for km in (0, 10))
    graph.add_edges_from([(0, 10), (10, 0)], kmh=60, name="High Street", length=10_000)
    osmnx.save_graphml(graph, valley.folder / "roads.graphml")
    valley.edit("roads.gpkg", "roads.graphml")
    assert site(solve) == "High Street"

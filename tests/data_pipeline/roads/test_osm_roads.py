"""Reading OpenStreetMap files. The expected minutes are worked out by hand."""

import gzip
import math
import re

import osmium
import pytest

from data_pipeline.errors import DataWarning, InputError
from data_pipeline.roads.sources import read_roads
from tests.data_pipeline.roads.helpers_roads import (
    STREET,
    about,
    minutes,
    osm_file,
    osm_roads,
    osm_xml,
    quiet,
)

pytestmark = quiet
A, B = (0, 0), (1000, 0)
KILOMETRE = ([A, B], STREET)
DETOUR = ([A, (0, 2000), (1000, 2000), B], STREET)


def there_and_back(roads):
    return minutes(roads, A, B), minutes(roads, B, A)


def test_times_are_summed_and_speeds_not_averaged(tmp_path):
    fast = ([A, (715, 0)], STREET | {"maxspeed": "100"})
    slow = ([(715, 0), (1430, 0)], STREET | {"maxspeed": "20"})
    assert minutes(osm_roads(tmp_path, fast, slow), A, (1430, 0)) == about(154.44 / 60)


@pytest.mark.parametrize(
    ("tags", "expected"),
    [
        ({"maxspeed": "30 mph"}, (1.2427, 1.2427)),
        ({"maxspeed": "signals"}, (2, 2)),
        ({"maxspeed": "0"}, (2, 2)),
        ({"maxspeed:type": "DE:rural"}, (0.6, 0.6)),
        ({"maxspeed:forward": "60"}, (1, 2)),
        ({"maxspeed": "60", "maxspeed:backward": "20"}, (1, 3)),
    ],
)
def test_the_limit_is_the_speed_or_else_the_class_decides(tmp_path, tags, expected):
    roads = osm_roads(tmp_path, ([A, B], {"highway": "residential"} | tags))
    assert there_and_back(roads) == about(expected)


def test_the_share_with_a_guessed_speed_is_reported(tmp_path):
    with pytest.warns(DataWarning, match="75% of the road length has no speed limit"):
        roads = osm_roads(tmp_path, KILOMETRE, ([B, (4000, 0)], {"highway": "primary"}))
    assert roads.guessed_share == about(0.75)
    assert repr(roads) == "<Roads: 4.0 km, speed guessed on 75% of it>"


@pytest.mark.parametrize(
    "tags",
    [
        {"power": "line"},
        {"highway": "footway"},
        {"highway": "track"},
        {"highway": "construction", "construction": "primary"},
        {"highway": "proposed", "emergency": "yes"},
        {"highway": "steps", "emergency": "yes"},
        {"highway": "service", "area": "yes"},
        {"highway": "residential", "access": "no"},
        {"highway": "residential", "motor_vehicle": "no"},
        {"highway": "residential", "emergency": "no"},
    ],
)
def test_what_is_no_road_for_an_ambulance_is_no_short_cut(tmp_path, tags):
    roads = osm_roads(tmp_path, DETOUR, ([A, B], tags | {"maxspeed": "60"}))
    assert minutes(roads, A, B) == about(5)


@pytest.mark.parametrize(
    "tags",
    [
        {"highway": "service"},
        {"highway": "service", "access": "private"},
        {"highway": "service", "service": "emergency_access", "access": "no"},
        {"highway": "residential", "access": "no", "emergency": "yes"},
        {"highway": "residential", "access": "no", "motorcar": "yes"},
        {"highway": "residential", "access": "no", "bus": "yes"},
        {"highway": "pedestrian", "emergency": "designated"},
    ],
)
def test_ambulances_use_roads_that_cars_may_not(tmp_path, tags):
    roads = osm_roads(tmp_path, DETOUR, ([A, B], tags | {"maxspeed": "60"}))
    assert minutes(roads, A, B) == about(1)


def test_naming_a_speed_admits_a_class(tmp_path):
    file = osm_file(tmp_path, DETOUR, ([A, B], {"highway": "track"}))
    assert minutes(read_roads(file, speeds_kmh={"track": 15}), A, B) == about(4)


@pytest.mark.parametrize(
    ("tags", "expected"),
    [
        ({"oneway": "yes"}, (1, 5)),
        ({"oneway": "-1"}, (5, 1)),
        ({"junction": "roundabout"}, (1, 5)),
        ({"highway": "motorway"}, (1, 5)),
        ({"highway": "motorway", "oneway": "no"}, (1, 1)),
        ({"oneway": "yes", "oneway:emergency": "no"}, (1, 1)),
    ],
)
def test_direction_is_respected(tmp_path, tags, expected):
    assert there_and_back(osm_roads(tmp_path, DETOUR, ([A, B], STREET | tags))) == about(expected)


def test_a_lone_one_way_road_leads_there_but_not_back(tmp_path):
    roads = osm_roads(tmp_path, ([A, B], STREET | {"oneway": "yes"}))
    assert there_and_back(roads) == about((1, math.inf))


def test_walkers_take_paths_both_ways_but_no_motorway(tmp_path):
    path = (DETOUR[0], {"highway": "footway", "oneway": "yes"})
    file = osm_file(tmp_path, path, ([A, B], {"highway": "motorway"}))
    assert there_and_back(read_roads(file, network="walk")) == pytest.approx((75, 75), abs=0.01)


def test_the_part_of_a_cut_way_that_is_there_is_used(tmp_path):
    path = [(-500, 0), A, B, (1000, 700), (0, 700), (0, 800)]
    roads = osm_roads(tmp_path, (path, STREET), missing=[(-500, 0), (1000, 700)])
    assert roads.length_km == about(1.1)
    assert minutes(roads, A, B) == about(1)


def test_a_bridge_does_not_meet_the_road_under_it(tmp_path):
    under = ([A, (500, 0), B, (1000, 500), (500, 500)], STREET)
    over = ([(500, 500), (500, 0, "above"), (500, -500)], STREET | {"bridge": "yes"})
    assert minutes(osm_roads(tmp_path, under, over), A, (500, -500)) == about(3)


def with_nodes_last(text):
    head, root, *nodes, way, tail = text.splitlines()
    return "\n".join([head, root, way, *nodes[::-1], tail])


@pytest.mark.parametrize(
    "rewrite", [with_nodes_last, lambda text: re.sub(r'(id|ref)="', r'\1="-', text)]
)
def test_files_from_overpass_and_editors_are_read(tmp_path, rewrite):
    (tmp_path / "roads.osm").write_text(rewrite(osm_xml([DETOUR])))
    assert minutes(tmp_path / "roads.osm", A, B) == about(5)


def test_packed_xml_is_read_whatever_the_case_of_its_name(tmp_path):
    (tmp_path / "ROADS.OSM.GZ").write_bytes(gzip.compress(osm_xml([KILOMETRE]).encode()))
    assert minutes(tmp_path / "ROADS.OSM.GZ", A, B) == about(1)


@pytest.fixture
def pbf(tmp_path):
    with osmium.SimpleWriter(tmp_path / "roads.osm.pbf") as writer:
        for element in osmium.FileProcessor(osm_file(tmp_path, DETOUR)):
            writer.add(element)
    return tmp_path / "roads.osm.pbf"


def test_pbf_is_read(pbf):
    assert minutes(pbf, A, B) == about(5)


@pytest.mark.parametrize("share", [0.1, 0.5, 0.95])
def test_a_truncated_file_is_named(pbf, share):
    for file in pbf, pbf.with_suffix(""):
        whole = file.read_bytes()
        file.write_bytes(whole[: int(share * len(whole))])
        with pytest.raises(InputError, match=r"roads\.osm.* cut short"):
            read_roads(file)


@pytest.mark.parametrize("tags", [{"building": "yes"}, {"highway": "footway"}])
def test_a_file_without_roads_is_named(tmp_path, tags):
    with pytest.raises(InputError, match=r"roads\.osm holds no roads"):
        osm_roads(tmp_path, ([A, B], tags))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"network": "wlak"}, "Did you mean 'walk'"),
        ({"speeds_kmh": {"track": 0}}, "above 0"),
        ({"speeds_kmh": 50}, "a speed to each class"),
        ({"speed_column": "kmh"}, "tags, not columns"),
    ],
)
def test_bad_options_are_refused(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        read_roads(osm_file(tmp_path, KILOMETRE), **options)


def test_the_frame_has_a_line_for_each_way_in_its_direction_of_travel(tmp_path):
    bridge = ([A, B], STREET | {"oneway": "-1", "bridge": "yes", "name": "Ría", "maxspeed": "20"})
    frame = osm_roads(tmp_path, DETOUR, bridge).to_frame().set_index("way")
    assert frame["length_m"].tolist() == pytest.approx([5000, 1000], abs=0.1)
    assert frame["speed_kmh"].tolist() == [60, 20]
    assert frame["bridge"].tolist() == frame["oneway"].tolist() == [False, True]
    assert frame.loc[2, "name"] == "Ría"
    assert frame.geometry[2].coords[-1] == (10, 0)


def test_a_real_extract_that_is_cut_at_its_edge_is_read(shared):
    frame = read_roads(shared / "data/helsinki/Helsinki.osm.pbf").to_frame()
    # Its source counts 1,002 ways of a road class, before access tags.
    assert 900 < frame["way"].nunique() < 1020
    assert frame.total_bounds == pytest.approx([24.935, 60.164, 24.953, 60.179], abs=1e-3)

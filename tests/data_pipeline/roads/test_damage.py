"""Earthquakes, on a town whose direct road takes 1 minute and whose detour takes 5."""

import math

import numpy as np
import pytest
import rasterio
import shapely

from data_pipeline.errors import DataWarning, InputError
from data_pipeline.roads.sources import read_roads
from tests.data_pipeline.roads.helpers_roads import (
    STREET,
    about,
    grid_roads,
    lines,
    minutes,
    osm_roads,
    points,
    quiet,
    shapes,
)

pytestmark = quiet
A, B = (0, 0), (1000, 0)
TOWN = [
    ([A, (400, 0)], STREET | {"name": "High Street", "ref": "N1;E5"}),
    ([(400, 0), (500, 0)], STREET | {"bridge": "yes"}),
    ([(500, 0), (600, 0)], STREET | {"bridge": "viaduct"}),
    ([(600, 0), B], STREET),
    ([A, (0, 2000)], STREET),
    ([(0, 2000), (1000, 2000)], STREET | {"tunnel": "yes"}),
    ([(1000, 2000), B], STREET),
]


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    return osm_roads(tmp_path_factory.mktemp("town"), *TOWN)


def strip(west, east):
    return shapely.box(west, -50, east, 50)


def closed_m(roads):
    frame = roads.to_frame()
    return frame.loc[frame["closed"], "length_m"].sum()


def test_one_factor_slows_the_road_but_not_the_walk(town):
    quake = town.damaged(speed_factor=0.3, name="quake")
    assert minutes(quake, A, (1000, -100)) == about(1 / 0.3 + 1.5)
    assert minutes(town, A, B) == minutes(quake.undamaged(), A, B) == about(1)
    assert (town.scenario, quake.scenario) == (None, "quake")


def test_damage_adds_up(town):
    twice = town.damaged(speed_factor=0.5, failed_bridges=True).damaged(speed_factor=0.5)
    assert minutes(twice, A, B) == about(20)
    assert set(twice.to_frame()["speed_factor"]) == {0, 0.25}


@pytest.mark.parametrize("crs", [4326, 32632])
def test_a_zone_slows_just_the_part_within_it(town, crs):
    zones = shapes(strip(130, 370), strip(710, 730), left=[0.5, 0.1]).to_crs(crs)
    expected = 0.74 + 0.24 / 0.5 + 0.02 / 0.1
    assert minutes(town.damaged(zones=zones, zone_column="left"), A, B) == about(expected)


def test_the_slowest_of_overlapping_zones_holds(town):
    zones = shapes(strip(110, 350), strip(130, 250), speed_factor=[0.5, 0.25])
    assert minutes(town.damaged(zones=zones), A, B) == about(0.76 + 0.12 / 0.5 + 0.12 / 0.25)


def test_a_hole_in_a_zone_is_spared(town):
    ring = shapely.box(-500, -500, 1500, 2500) - strip(250, 750)
    assert minutes(town.damaged(zones=shapes(ring, speed_factor=[0.5])), A, B) == about(1.5)


@pytest.mark.parametrize("home", [(15.6, 78.2), (179.995, -16.8)])
def test_zones_work_far_north_and_across_the_date_line(tmp_path, home):
    roads = osm_roads(tmp_path, *TOWN, home=home)
    zones = shapes(strip(250, 750), home=home, speed_factor=[0.5])
    assert minutes(roads.damaged(zones=zones), A, B, home=home) == about(1.5)


@pytest.mark.parametrize(
    "closure",
    [
        strip(220, 240),
        shapely.Point(250, 20),
        shapely.LineString([(250, -30), (250, 30)]),
        shapely.LineString([(0, 2), (400, 2)]),
        shapely.LineString([(220, 0), (250, 0)]),
        shapely.GeometryCollection([strip(220, 240), shapely.Point(750, 0)]),
    ],
)
def test_a_closure_of_any_shape_forces_the_detour(town, closure, tmp_path):
    shapes(closure).to_file(tmp_path / "closed.geojson")
    assert minutes(town.damaged(closed=tmp_path / "closed.geojson"), A, B) == about(5)


def test_a_closed_street_leaves_its_cross_streets_open():
    roads = grid_roads(4, spacing_m=90)
    assert closed_m(roads.damaged(closed=lines([(0, 90), (270, 90)]))) == about(270)


def test_lines_of_the_frame_close_those_roads_alone(town):
    frame = town.to_frame()
    assert closed_m(town.damaged(closed=frame[frame["bridge"]])) == pytest.approx(200, abs=0.1)


def test_a_line_copied_from_a_road_spares_the_one_beside_it():
    layer = lines([A, B], [A, (100, 3), (900, 3), B])
    assert closed_m(read_roads(layer).damaged(closed=layer[:1])) == about(1000)


@pytest.mark.parametrize("road", [[1], ["high street"], "E5"])
def test_roads_close_by_id_name_or_number(town, road):
    quake = town.damaged(closed_roads=road)
    assert closed_m(quake) == pytest.approx(400, abs=0.1)
    assert minutes(quake, A, B) == about(5)
    assert minutes(quake, A, (250, 0)) == math.inf


def test_bridges_and_tunnels_fail_apart(town):
    assert minutes(town.damaged(failed_tunnels=True), A, (1000, 2000)) == about(3)
    assert minutes(town.damaged(failed_bridges=True), A, B) == about(5)
    assert minutes(town.damaged(failed_bridges=np.True_), A, B) == about(5)
    assert minutes(town.damaged(failed_bridges=True, failed_tunnels=1), A, B) == math.inf


def test_a_bridge_of_two_ways_fails_whole(town):
    draws = [town.damaged(failed_bridges=0.5, seed=seed) for seed in range(12)]
    assert {round(closed_m(roads)) for roads in draws} == {0, 200}


def test_random_failures_follow_their_seed_and_chance():
    roads = grid_roads(20, spacing_m=250)

    def failed(chance, seed):
        return np.isinf(roads.damaged(failed_roads=chance, seed=seed).minutes[:, 0])

    assert (failed(0.2, 1) == failed(0.2, 1)).all()
    assert (failed(0.2, 1) != failed(0.2, 2)).any()
    assert (failed(0.2, 1) <= failed(0.4, 1)).all()
    assert failed(0.2, 1).mean() == pytest.approx(0.2, abs=0.05)
    assert np.ptp(failed(0.2, 1).reshape(-1, 3).astype(int), axis=1).max() == 0


@pytest.mark.parametrize(("after_min", "factor"), [(0, 0.3), (244, 0.3), (245, 0.5), (2000, 0.9)])
def test_speeds_recover_in_steps(town, after_min, factor):
    steps = [[0, 0.3], [245, 0.5], [475, 0.7], [715, 0.9]]
    assert minutes(town.damaged(speed_factor=steps, after_min=after_min), A, B) == about(1 / factor)


def test_zones_recover_steadily(town):
    zones = shapes(strip(-10, 1010), speed_factor=[0.25])
    times = [
        minutes(town.damaged(zones=zones, after_min=after, repair_min=300), A, B)
        for after in (0, 100, 300, 900)
    ]
    assert times == about([4, 2, 1, 1])


def test_closed_roads_reopen_one_by_one_and_stay_open():
    roads = grid_roads(15)
    closed = [
        np.isinf(roads.damaged(failed_roads=True, after_min=after, repair_min=100).minutes[:, 0])
        for after in (0, 25, 75, 100)
    ]
    assert [each.mean() for each in closed] == pytest.approx([1, 0.75, 0.25, 0], abs=0.07)
    assert (closed[2] <= closed[1]).all()


def hazard_file(folder, values, box=(0, -250, 1000, 2250), crs=3857):
    west, south, east, north = shapes(shapely.box(*box)).to_crs(crs).total_bounds
    profile = {"driver": "GTiff", "dtype": "float32", "count": 1, "nodata": -1, "crs": crs}
    transform = rasterio.Affine((east - west) / len(values), 0, west, 0, south - north, north)
    path = folder / "pga.tif"
    with rasterio.open(
        path, "w", width=len(values), height=1, transform=transform, **profile
    ) as to:
        to.write(np.array([[values]], dtype="float32"))
    return path


def test_a_hazard_raster_is_read_through_a_curve(tmp_path):
    town = osm_roads(tmp_path, ([(east, 0) for east in range(0, 1001, 50)], STREET))
    shaking = hazard_file(tmp_path, [0.1, 0.4, 0.9, -1, 0.2])
    with pytest.warns(DataWarning, match="has no data under"):
        quake = town.damaged(hazard=shaking, hazard_factors=[[0.2, 1], [0.6, 0.2]])
    assert minutes(quake, A, B) == about(0.2 * (1 + 1 / 0.6 + 1 / 0.2 + 1 + 1))


def test_a_raster_may_hold_the_factors_themselves(town, tmp_path):
    factors = hazard_file(tmp_path, [0.5, 1], crs=4326)
    assert minutes(town.damaged(hazard=factors), A, B) == about(1.5)
    with pytest.raises(InputError, match=r"from 7 to 8.*hazard_factors"):
        town.damaged(hazard=hazard_file(tmp_path, [7, 8]))
    with pytest.raises(InputError, match="no data under any road"):
        town.damaged(hazard=hazard_file(tmp_path, [1], box=(9000, 0, 9500, 500)))


def test_damage_that_does_nothing_is_reported(town):
    with pytest.warns(DataWarning, match="close nothing: field"):
        town.damaged(closed=points((250, 0), (500, 900), ids=["slide", "field"]))
    with pytest.warns(DataWarning, match="failed_bridges closes nothing"):
        grid_roads(2).damaged(failed_bridges=True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"speed_factor": 0}, "above 0"),
        ({"speed_factor": 30}, "at most 2"),
        ({"speed_factor": "0.3"}, "must be a number"),
        ({"speed_factor": [0.3, 0.5]}, "must list pairs"),
        ({"speed_factor": [[60, 0.5], [0, 0.3]]}, "rising order"),
        ({"failed_roads": 5}, "at most 1"),
        ({"seed": -1}, "whole number"),
        ({"repair_min": 0}, "above 0"),
        ({"hazard_factors": [[0, 1]]}, "pass hazard too"),
        ({"closed_roads": ["Hihg Street"]}, "Did you mean 'High Street'"),
        ({"closed_roads": [99]}, "names 99"),
        ({"closed": points((90_000, 0))}, "None of the closures touches a road"),
        ({"zones": shapes(strip(0, 9), factor=[0.5])}, "Did you mean 'factor'"),
        ({"zones": shapes(strip(0, 9), speed_factor=[50])}, "not in these zones: 0"),
        ({"zones": shapes(shapely.Point(A), speed_factor=[1])}, "must be polygons"),
        ({"zones": shapes(strip(5e4, 6e4), speed_factor=[1])}, "None of the zones"),
    ],
)
def test_bad_damage_is_refused(town, options, message):
    with pytest.raises(InputError, match=message):
        town.damaged(**options)


def test_several_layers_of_closures_all_hold(tmp_path):
    roads = osm_roads(tmp_path, *TOWN)
    bridge, flood = points((450, 0)), shapes(shapely.box(-50, 900, 50, 1100))
    assert minutes(roads.damaged(closed=[bridge]), A, B) == about(5)
    assert minutes(roads.damaged(closed=[flood]), A, B) == about(1)
    assert minutes(roads.damaged(closed=[bridge, flood]), A, B) == math.inf


def test_a_bare_shape_is_refused_with_a_mend_that_works_without_a_crs_option(tmp_path):
    with pytest.raises(InputError, match=r"GeoSeries\(\[shape\], crs="):
        osm_roads(tmp_path, *TOWN).damaged(closed=shapely.Point(10, 0))

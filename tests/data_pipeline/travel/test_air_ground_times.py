from math import inf

import geopandas as gpd
import numpy as np
import pytest
import shapely

import geotool as gt

KM_DEG = 1 / 111.25  # Between the sphere's and the ellipsoid's, to within 0.07% of each.
FLIGHT_KM_MIN = 60 / (120 * 1.852)  # The H145 at 120 knots.
MANOEUVRES_MIN, STARTUP_MIN = 1.5, 2.5


def along_equator(**km):
    points = gpd.points_from_xy([x * KM_DEG for x in km.values()], [0] * len(km))
    return gpd.GeoDataFrame(geometry=points, index=list(km), crs=4326)


def legs(speed_factor=1, **changes):
    """One straight road at 60 km/h, so that a kilometre takes a minute."""
    line = shapely.LineString([(0, 0), (40 * KM_DEG, 0)])
    road = gpd.GeoDataFrame({"kmh": [60]}, geometry=[line], crs=4326)
    layers = {
        "hospitals": along_equator(hospital=0),
        "helicopter_bases": along_equator(base=5),
        "ambulance_depots": along_equator(depot=24),
        "landing_sites": along_equator(field=20.2, pitch=35).assign(usable=[True, False]),
    }
    roads = gt.read_roads(road, speed_column="kmh").damaged(speed_factor=speed_factor)
    return gt.air_ground_times(roads, along_equator(village=20, gorge=35), **layers | changes)


def flight(km):
    return MANOEUVRES_MIN + km * FLIGHT_KM_MIN


@pytest.mark.parametrize("slower", [1, 2])
def test_every_leg_by_hand(slower):
    times, walk = legs(speed_factor=1 / slower, turnout_min=2), 3  # 200 m at 4 km/h.
    expected = {
        "ambulance_to_demand": [[2 + 4 * slower, 2 + 11 * slower]],
        "demand_to_hospital_by_road": [[20 * slower], [35 * slower]],
        "demand_to_transfer": [[0.2 * slower], [14.8 * slower]],
        "demand_to_helicopter": [[15 * slower], [30 * slower]],
        "helicopter_to_demand": [[STARTUP_MIN + flight(15.2) + walk, inf]],
        "helicopter_to_transfer": [[STARTUP_MIN + flight(15.2)]],
        "demand_to_hospital_by_air": [[walk + flight(20.2)], [inf]],
        "transfer_to_hospital": [[flight(20.2)]],
        "helicopter_to_hospital": [[flight(5)]],
    }
    for name, minutes in expected.items():
        np.testing.assert_allclose(times.minutes(name), minutes, rtol=0.002, err_msg=name)


def test_without_landing_sites_it_lands_anywhere_and_with_none_in_reach_nowhere():
    anywhere = legs(landing_sites=None).minutes("helicopter_to_demand")
    np.testing.assert_allclose(anywhere - STARTUP_MIN, [[flight(15), flight(30)]], rtol=0.002)
    assert np.isinf(legs(max_walk_m=100).minutes("helicopter_to_demand")).all()
    unlit = legs(landing_sites=along_equator(field=20).assign(night=False), night=True)
    assert np.isinf(unlit.minutes("helicopter_to_demand")).all()
    assert unlit.places("transfer_point")[0].empty


def test_no_usable_base_is_refused():
    with pytest.raises(gt.InputError, match="helicopter_bases is usable at night"):
        legs(helicopter_bases=along_equator(base=5).assign(night=False), night=True)

"""The walk from a candidate to its street does not choose a site in silence."""

import numpy as np
import pytest

import geotool as gt
from tests.data_pipeline.roads.helpers_roads import lines, points

pytestmark = pytest.mark.filterwarnings("error::geotool.DataWarning")


def matrix(sites, calls_m, **options):
    roads = gt.read_roads(lines([(0, 0), (20_000, 0)], kmh=[60]), speed_column="kmh")
    return gt.drive_times(roads, points(*sites), points(*[(x, 0) for x in calls_m]), **options)


def choose(times):
    return list(gt.max_cover(times, p=1, within_min=4, response=gt.typical_response()).sites)


def test_a_walk_that_decides_the_site_is_told_and_the_advice_mends_it():
    # Site 0 is at the call but 100 m off the street: 1.5 minutes on foot. Site 1 drives for 1.
    sites = [(1000, 100), (2000, 0), (9000, 40)]
    with pytest.warns(gt.DataWarning, match=r"at most 1\.0 minutes.* lose 0\.6 .*off_road_kmh=30"):
        assert choose(matrix(sites, [1000])) == [1]
    assert choose(matrix(sites, [1000], off_road_kmh=30)) == [0]
    gt.evaluate(matrix(sites, [1000]), within_min=4, response=gt.typical_response())


def test_plots_on_the_street_and_long_trips_get_no_warning():
    assert choose(matrix([(0, 2), (3000, 2)], [1000])) == [0]
    assert choose(matrix([(0, 100), (9000, 100)], [4000])) == [0]


def test_a_matrix_at_another_off_road_speed_than_the_fit_is_told():
    calls_m = np.linspace(100, 5000, 400)
    observed = (2 + calls_m / 1000) * np.random.default_rng(0).lognormal(0, 0.1, 400)
    model = gt.fit_response(matrix([(0, 0)], calls_m), observed)
    model.chance(matrix([(0, 0)], [1000]), 4)
    with pytest.warns(gt.DataWarning, match="off_road_kmh=30, .* fitted with 4"):
        gt.evaluate(matrix([(0, 0)], [1000], off_road_kmh=30), within_min=4, response=model)

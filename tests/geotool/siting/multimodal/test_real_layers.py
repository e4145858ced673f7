"""The three models from roads, population and landing sites, through the plain checker."""

import json

import geopandas as gpd
import numpy as np
import pytest

import geotool as gt
from tests.geotool.siting.multimodal.plain import (
    COSTS,
    check_air_ground,
    chosen,
    legs_of,
    transfer_minutes,
    trauma_minutes,
)

pytestmark = pytest.mark.filterwarnings("ignore::data_pipeline.errors.DataWarning")


def populated_cells(region, population, size_m):
    cells = gt.make_grid(region, size_m=size_m)
    return cells.join(gt.spread_population(cells, population)).query("population > 20")


def coquimbo():
    folder = gt.example_folder("coquimbo")
    return {
        "roads": gt.read_roads(folder / "roads.osm.pbf"),
        "demand": populated_cells(folder / "region.geojson", folder / "population.tif", 1000),
        "hospitals": folder / "hospitals.csv",
        "helicopter_bases": folder / "stations.csv",
        "landing_sites": gt.find_landing_sites(folder / "landing_fields.geojson"),
    }


def andorra(shared):
    folder = shared / "data" / "andorra"
    extract, region = folder / "andorra.osm.pbf", folder / "boundary.geojson"
    pads = gt.find_landing_sites(extract, region=region).query("usable")[::5]
    return {
        "roads": gt.read_roads(extract),
        "demand": populated_cells(region, folder / "population_100m.tif", 500),
        "hospitals": gt.find_facilities(extract, kind="hospital"),
        "helicopter_bases": pads[::8],
        "landing_sites": pads,
    }


@pytest.fixture(scope="module", params=["coquimbo", "andorra"])
def quake(request):
    """The legs after an earthquake, which gives the helicopters work, and the people."""
    built_in = request.param == "coquimbo"
    layers = coquimbo() if built_in else andorra(request.getfixturevalue("shared"))
    layers["roads"], cells = layers["roads"].damaged(speed_factor=0.3), layers["demand"]
    times = gt.air_ground_times(**layers, ambulance_depots=cells.nlargest(40, "population"))
    return times, cells["population"]


def positions(plan, times, role):
    return chosen(plan, role, times.places("hospital" if role == "trauma_centre" else role)[0])


def check_export(plan, folder):
    plan.export(folder)
    bases, demand = (gpd.read_file(folder / f"{name}.geojson") for name in ("bases", "demand"))
    assert bases["id"].tolist() == plan.sites
    assert bases["role"].tolist() == plan.bases["role"].tolist()
    assert demand["mode"].fillna("").tolist() == plan.demand["mode"].fillna("").tolist()
    assert (folder / "map.png").read_bytes().startswith(b"\x89PNG")
    (summary,) = json.loads((folder / "summary.json").read_text("utf-8"))["plans"].values()
    assert summary["objective"] == pytest.approx(plan.objective)


def test_air_ground_cover(quake, tmp_path):
    times, people = quake
    legs, ids = legs_of(times), [times.places(role)[0] for role in COSTS]
    cheapest = gt.air_ground_cover(times, people)
    check_air_ground(cheapest, legs, ids)
    short = cheapest.demand[~cheapest.demand["to_standard"]]
    assert cheapest.status == "optimal" and short["reason"].notna().all()

    plan = gt.air_ground_cover(times, people, budget=cheapest.objective // 2, max_gap=0.01)
    check_air_ground(plan, legs, ids, budget=cheapest.objective // 2)
    levels = plan.demand["covered"] * 0.5 + plan.demand["to_standard"] * 0.5
    assert plan.objective == pytest.approx(people @ levels)
    assert plan.gap <= 0.01
    check_export(plan, tmp_path)


def test_transfer_points_equal_enumeration_for_one_base_and_one_pad(quake, tmp_path):
    times, people = quake
    legs = legs_of(times)
    plan = gt.locate_transfer_points(times, people, budget=51)
    sites = (positions(plan, times, role) for role in ("helicopter", "transfer_point"))
    np.testing.assert_allclose(plan.demand["minutes"], transfer_minutes(legs, *sites))

    # Axes: point, base, pad.
    road = legs["demand_to_hospital_by_road"].min(axis=1)[:, None, None]
    base = (legs["demand_to_helicopter"] + 1 + legs["helicopter_to_hospital"].min(axis=1))[
        ..., None
    ]
    meet = np.maximum(legs["demand_to_transfer"][:, None], legs["helicopter_to_transfer"])
    pad = meet + 1 + legs["transfer_to_hospital"].min(axis=1)
    best = np.tensordot(people, np.minimum(np.minimum(road, base), pad), 1).min()
    assert (plan.objective, plan.status) == (pytest.approx(best), "optimal")
    check_export(plan, tmp_path)


def test_the_trauma_system_equals_enumeration_for_one_of_each(quake, tmp_path):
    times, people = quake
    legs = legs_of(times)
    plan = gt.locate_trauma_system(times, people, within_min=18, p_centres=1, p_helicopters=1)
    sites = (positions(plan, times, role) for role in ("helicopter", "trauma_centre"))
    np.testing.assert_allclose(plan.demand["minutes"], trauma_minutes(legs, *sites))
    best = max(
        people @ (trauma_minutes(legs, [base], [centre]) <= 18)
        for base, centre in np.ndindex(legs["helicopter_to_hospital"].shape)
    )
    assert (plan.objective, plan.status) == (pytest.approx(best), "optimal")
    check_export(plan, tmp_path)

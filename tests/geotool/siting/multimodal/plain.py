"""The three models said plainly, a loop for each index, with no code of the solvers."""

from itertools import chain, combinations, product
from math import inf
from types import SimpleNamespace

import numpy as np

COSTS = {"ambulance": 10, "helicopter": 50, "transfer_point": 1}
ALL_MODES = ("ground", "air", "combined", "transfer")


def random_legs(seed, points=8, depots=4, bases=2, pads=3, hospitals=2):
    """Whole minutes, so that many trips end exactly on a threshold."""
    rng = np.random.default_rng(seed)

    def minutes(low, high, *shape):
        return rng.integers(low, high, shape).astype(float)

    no_landing = np.where(rng.random(points) < 0.5, inf, 0)
    legs = {
        "ambulance_to_demand": minutes(2, 16, depots, points),
        "helicopter_to_demand": minutes(6, 26, bases, points) + no_landing,
        "demand_to_hospital_by_road": minutes(18, 50, points, hospitals),
        "demand_to_hospital_by_air": minutes(8, 30, points, hospitals) + no_landing[:, None],
        "demand_to_transfer": minutes(3, 25, points, pads),
        "helicopter_to_transfer": minutes(8, 28, bases, pads),
        "transfer_to_hospital": minutes(6, 18, pads, hospitals),
        "demand_to_helicopter": minutes(5, 30, points, bases),
        "helicopter_to_hospital": minutes(6, 18, bases, hospitals),
    }
    return legs, rng.integers(0, 20, points).astype(float) + (np.arange(points) == 0)


def legs_of(times):
    """Take the arrays out of legs that were built from layers, where all share one order."""
    return {name: getattr(times, name).to_numpy() for name in random_legs(0)[0]}


def subsets(count):
    return list(chain.from_iterable(combinations(range(count), k) for k in range(count + 1)))


def chosen(plan, role, ids=None):
    sites = plan.bases.query("role == @role")["site"].tolist()
    return tuple(sites if ids is None else map(list(ids).index, sites))


def air_ground_trips(legs, j, depots, bases, pads, modes=ALL_MODES, both_in_time=False):
    """Every allowed trip of point j, as (mode, depot, response, minutes to hospital)."""
    t, trips = SimpleNamespace(**legs), []
    for c in range(t.demand_to_hospital_by_road.shape[1]):
        road, air = t.demand_to_hospital_by_road[j, c], t.demand_to_hospital_by_air[j, c]
        for h in bases:
            fly = t.helicopter_to_demand[h, j]
            trips.append(("air", None, fly, fly + 2.4 + air))
        for a in depots:
            drive = t.ambulance_to_demand[a, j]
            trips.append(("ground", a, drive, drive + 1.6 + road))
            for h in bases:
                fly = t.helicopter_to_demand[h, j]
                if fly <= 10 or not both_in_time:
                    trips.append(("combined", a, drive, max(drive, fly) + 2.4 + air))
                for r in pads:
                    meet = max(
                        drive + 0.8 + t.demand_to_transfer[j, r], t.helicopter_to_transfer[h, r]
                    )
                    trips.append(
                        ("transfer", a, drive, meet + 1 + t.transfer_to_hospital[r, c] + 1.2)
                    )
    return [trip for trip in trips if trip[0] in modes and trip[2] <= 10 and trip[3] <= 35 + 1e-9]


def level(trips):
    crews = {depot for _, depot, _, _ in trips}
    return 2 if None in crews else min(2, len(crews))


def air_ground_outcomes(legs, **options):
    """Map every set of sites to its cost and each point's level."""
    depots, points = legs["ambulance_to_demand"].shape
    bases, pads = legs["helicopter_to_transfer"].shape
    return {
        sites: (
            10 * len(sites[0]) + 50 * len(sites[1]) + len(sites[2]),
            np.array([level(air_ground_trips(legs, j, *sites, **options)) for j in range(points)]),
        )
        for sites in product(subsets(depots), subsets(bases), subsets(pads))
    }


def check_air_ground(plan, legs, ids=(None, None, None), budget=inf, **options):
    """Verify the cost, and each point's mode and times."""
    sites = [chosen(plan, role, own) for role, own in zip(COSTS, ids, strict=True)]
    cost = sum(price * len(open_) for price, open_ in zip(COSTS.values(), sites, strict=True))
    assert plan.summary()["cost"] == cost <= budget
    for j, row in enumerate(plan.demand.itertuples()):
        trips = air_ground_trips(legs, j, *sites, **options)
        assert (row.covered, row.to_standard) == (level(trips) > 0, level(trips) == 2)
        if any(mode == "combined" for mode, *_ in trips):
            trips = [trip for trip in trips if trip[0] != "transfer"]
        if trips:
            assert abs(row.hospital_min - min(trip[3] for trip in trips)) < 1e-6
            assert any(
                (mode, response) == (row.mode, row.minutes) and abs(total - row.hospital_min) < 1e-6
                for mode, _, response, total in trips
            )
        else:
            assert isinstance(row.reason, str)
    return tuple(sites)


def transfer_minutes(legs, bases, pads):
    t, best = SimpleNamespace(**legs), []
    for j, roads in enumerate(t.demand_to_hospital_by_road):
        ways = list(roads)
        for h, c in product(bases, range(len(roads))):
            ways.append(t.demand_to_helicopter[j, h] + 1 + t.helicopter_to_hospital[h, c])
            for r in pads:
                meet = max(t.demand_to_transfer[j, r], t.helicopter_to_transfer[h, r])
                ways.append(meet + 1 + t.transfer_to_hospital[r, c])
        best.append(min(ways))
    return np.array(best)


def trauma_minutes(legs, bases, centres):
    t, best = SimpleNamespace(**legs), []
    for j, (roads, flights) in enumerate(
        zip(t.demand_to_hospital_by_road, t.demand_to_hospital_by_air, strict=True)
    ):
        by_air = [t.helicopter_to_demand[h, j] + flights[c] for h, c in product(bases, centres)]
        best.append(min([inf, *by_air, *(roads[c] for c in centres)]))
    return np.array(best)

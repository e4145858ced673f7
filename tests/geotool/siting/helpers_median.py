"""Small random cases, and their answers by trying every plan."""

import itertools

import numpy as np
import pulp

# Five places along a road, at 0, 2, 4, 10 and 20 minutes from its start.
ALONG = np.array([0.0, 2, 4, 10, 20])
ROAD = np.abs(ALONG[:, None] - ALONG)


def random_case(seed, *, sites=10, points=18):
    """Vary by seed: ties, missing trips, zero weights, and bases to keep or move.

    The minutes follow no map, which makes bounds weak, so that the searches must branch.
    """
    random = np.random.default_rng(seed)
    minutes, weights = random.uniform(0, 30, (sites, points)), random.uniform(0, 9, points)
    if seed % 2:
        minutes, weights = np.floor(minutes / 3), np.ceil(weights)
    if seed % 5 < 2:
        minutes[random.random(minutes.shape) < 0.35] = np.inf
    weights[1:][random.random(points - 1) < 0.15] = 0
    options = {"p": int(random.integers(1 + (seed % 5 < 2), 5))}
    if seed % 3:
        existing = random.choice(sites, random.integers(1, options["p"] + 1), replace=False)
        options |= {"existing": existing.tolist(), "max_moves": seed % 3 - 1}
    return minutes, weights, options


def every_plan(site_count, *, p, existing=(), max_moves=0):
    for sites in itertools.combinations(range(site_count), p):
        if len(set(existing) - set(sites)) <= max_moves:
            yield list(sites)


def one_of_the_first_three(model, is_open):
    model += pulp.lpSum(is_open[[0, 1, 2]]) == 1


def through_a_new_variable(model, is_open):
    count = model.add_variable("count", 1, 1)
    model += pulp.lpSum(is_open[[0, 1, 2]]) == count


def bounds_and_costs(model, is_open):
    is_open[0].lowBound, is_open[1].upBound = 1, 0
    model += pulp.lpSum(0.7 * site * variable for site, variable in is_open.items()) <= 8
    model += is_open[5] >= is_open[6]


# Each `customize` hook, with the same rule as a test on a set of sites.
HOOKS = [
    (one_of_the_first_three, lambda sites: len({0, 1, 2} & {*sites}) == 1),
    (through_a_new_variable, lambda sites: len({0, 1, 2} & {*sites}) == 1),
    (
        bounds_and_costs,
        lambda s: 0 in s and 1 not in s and 0.7 * sum(s) <= 8 and (5 in s) >= (6 in s),
    ),
]


def total_minutes(minutes, weights, sites):
    return weights[weights > 0] @ minutes[sites].min(axis=0)[weights > 0]


def worst_minutes(minutes, weights, sites):
    return minutes[sites].min(axis=0)[weights > 0].max()

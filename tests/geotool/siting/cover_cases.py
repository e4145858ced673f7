"""Seeded small covering problems, and every plan that their rules allow."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pytest
from scipy import sparse

WITHIN_MIN = 10
CUT_OFF_MIN = 20


@dataclass
class Case:
    minutes: np.ndarray
    weights: np.ndarray
    costs: np.ndarray
    p: int
    existing: list
    max_moves: int
    is_sparse: bool

    @property
    def times(self):
        if not self.is_sparse:
            return self.minutes
        stored = np.nonzero(np.isfinite(self.minutes))
        return sparse.coo_array((self.minutes[stored], stored), shape=self.minutes.shape)

    @property
    def options(self):
        return {"within_min": WITHIN_MIN, "existing": self.existing, "max_moves": self.max_moves}

    def keeps_enough(self, sites):
        return len(set(self.existing) - set(sites)) <= self.max_moves

    def plans(self, size=None):
        count = len(self.minutes)
        for k in range(count + 1) if size is None else [size]:
            yield from (list(s) for s in combinations(range(count), k) if self.keeps_enough(s))

    def covered(self, sites, times=1):
        return self.weights[(self.minutes[sites] <= WITHIN_MIN).sum(axis=0) >= times].sum()

    def total_min(self, sites):
        return self.weights @ self.minutes[sites].min(axis=0)


def random_case(seed, *, reachable=False):
    """Vary the density, the kind of weights, the existing sites and the storage with the seed."""
    rng = np.random.default_rng(seed)
    sites, points = rng.integers(5, 11), rng.integers(6, 30)
    minutes = rng.integers(0, rng.choice([16, 30, 60]), (sites, points)).astype(float)
    weights = rng.integers(0, 6, points).astype(float)
    weights[0] = 1
    costs = rng.integers(0, 7, sites).astype(float)
    if seed % 3:
        weights *= rng.lognormal(size=points) * rng.choice([1e-9, 1, 1e12])
        costs *= rng.uniform(0.5, 1.5, sites) * rng.choice([1e-6, 1, 1e9])
    if reachable:
        minutes[rng.integers(sites, size=points), np.arange(points)] = WITHIN_MIN
    if is_sparse := seed % 4 == 0:
        minutes[minutes > CUT_OFF_MIN] = np.inf
    p = int(rng.integers(1, 6))
    existing = rng.permutation(sites)[: rng.integers(1, p + 1) * (seed % 2)].tolist()
    return Case(minutes, weights, costs, p, existing, int(rng.integers(3)), is_sparse)


def close_to(value):
    return pytest.approx(value, rel=1e-9, abs=0)


def assert_proven(plan, best):
    assert plan.objective == close_to(best)
    assert plan.bound == pytest.approx(best, rel=1e-6, abs=0)
    assert plan.status == "optimal"


def scattered(seed, sites, points):
    """Minutes between random places on a square of 60 by 60, and uneven weights."""
    rng = np.random.default_rng(seed)
    offsets = 60 * rng.random((sites, 1, 2)) - 60 * rng.random((points, 2))
    return np.hypot(*offsets.T).T, rng.integers(1, 100, points).astype(float)

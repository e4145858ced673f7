"""What a place or an hour adds to a response: nearby calls' residuals, smoothed and shrunk."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from data_pipeline.arrays import Floats, Ints
from data_pipeline.geodesy import EARTH_RADIUS_KM, unit_vectors

_BINS_PER_BANDWIDTH = 1.5
_REACH_BINS = 4
_BINS_AT_ONCE = 20_000
_PRIORS = 2.0 ** np.arange(10)
_MOST_SCORED = 20_000


def on_globe(lonlat: Floats) -> Floats:
    """Give places in metres from the Earth's centre, where distances need no projection."""
    return 1000 * EARTH_RADIUS_KM * unit_vectors(lonlat)


def on_dial(hours: Floats) -> Floats:
    """Give hours on a circle of length 24, where 23:30 lies beside 00:30."""
    angle = hours * np.pi / 12
    return np.asarray(np.column_stack([np.cos(angle), np.sin(angle)]) * (12 / np.pi))


@dataclass(frozen=True, eq=False)
class Effect:
    """Σ kernel × residual / (Σ kernel + `prior`), with a Gaussian kernel over binned calls.

    `prior` counts as that many calls with no effect, so where calls are few the effect fades.
    """

    bandwidth: float
    prior: float
    bins: Ints
    sums: Floats
    counts: Floats

    @classmethod
    def of(cls, points: Floats, residuals: Floats, bandwidth: float, prior: float = 1) -> Effect:
        """Gather residuals into bins."""
        bins, which = binned(points, bandwidth / _BINS_PER_BANDWIDTH)
        sums, counts = np.bincount(which, residuals), np.bincount(which)
        return cls(bandwidth, prior, bins, sums.astype(float), counts.astype(float))

    def at(self, points: Floats) -> Floats:
        """Give the effect at some points."""
        sums, counts = self._nearby(points)
        return sums / (counts + self.prior)

    def without_own(self, points: Floats, residuals: Floats) -> Floats:
        """Give each fitted call the effect that the other calls predict for it."""
        sums, counts = self._nearby(points)
        return (sums - residuals) / (counts - 1 + self.prior)

    def _nearby(self, points: Floats) -> tuple[Floats, Floats]:
        bins, which = binned(points, self.bandwidth / _BINS_PER_BANDWIDTH)
        tree, totals = KDTree(self.bins), np.zeros((2, len(bins)))
        for start in range(0, len(bins), _BINS_AT_ONCE):
            part = bins[start : start + _BINS_AT_ONCE]
            pairs = KDTree(part).sparse_distance_matrix(tree, _REACH_BINS, output_type="ndarray")
            kernel = np.exp(-0.5 * (pairs["v"] / _BINS_PER_BANDWIDTH) ** 2)
            for total, values in zip(totals, (self.sums, self.counts), strict=True):
                weights = kernel * values[pairs["j"]]
                total[start : start + len(part)] = np.bincount(pairs["i"], weights, len(part))
        return totals[0, which], totals[1, which]


def binned(points: Floats, size: float) -> tuple[Ints, Ints]:
    """Give the distinct bins, sorted so that neighbours stay together, and each point's bin."""
    cells = np.round(points / size).astype(np.int64)
    least = cells.min(axis=0)
    shape = cells.max(axis=0) - least + 1
    which, keys = pd.factorize(np.ravel_multi_index(tuple((cells - least).T), shape), sort=True)
    return np.column_stack(np.unravel_index(keys, shape)) + least, which


def fit_effect(points: Floats, residuals: Floats, bandwidths: Sequence[float]) -> Effect | None:
    """Choose the bandwidth and prior that best predict each call from the others.

    There is no effect unless that prediction beats none by two standard errors.
    """
    scored = slice(None, None, 1 + len(points) // _MOST_SCORED)
    own = residuals[scored]
    best, best_gains = None, np.zeros(len(own))
    for bandwidth in bandwidths:
        effect = Effect.of(points, residuals, bandwidth)
        sums, counts = effect._nearby(points[scored])
        for prior in _PRIORS:
            gains = own**2 - (own - (sums - own) / (counts - 1 + prior)) ** 2
            if gains.sum() > best_gains.sum():
                best, best_gains = replace(effect, prior=float(prior)), gains
    return best if best_gains.mean() > 2 * best_gains.std() / np.sqrt(len(own)) else None


_last_looked_up: WeakKeyDictionary[Effect, tuple[Floats, Floats]] = WeakKeyDictionary()


def at_places(effect: Effect, lonlat: Floats) -> Floats:
    """Give an effect on the globe. A plan's search, figures and maps ask for the same places."""
    last = _last_looked_up.get(effect)
    if last is None or not np.array_equal(last[0], lonlat):
        last = _last_looked_up[effect] = lonlat.copy(), effect.at(on_globe(lonlat))
    return last[1].copy()

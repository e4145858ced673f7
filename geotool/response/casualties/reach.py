"""How soon a place can be reached, and the words for why a casualty gets to no hospital."""

import numpy as np
from numpy.typing import ArrayLike

from data_pipeline.arrays import Floats, Ints

UNREACHABLE = "no vehicle can reach the casualty"
NO_HOSPITAL = "no hospital can be reached from the casualty"
NO_BED = "no free bed in reach"
TOO_LATE = "cannot be brought to a hospital in time"
OFF_DUTY = "no vehicle is on duty"


def soonest_min(legs: Floats, starts: Ints, ready_min: ArrayLike) -> Floats:
    """Give the earliest arrival at each place by any chain of legs (Bellman and Ford).

    A user's matrix may hold detours that beat the direct leg, and a bound must allow for them.
    """
    best = np.full(len(legs), np.inf)
    np.minimum.at(best, starts, np.asarray(ready_min, dtype=float))
    changed = np.flatnonzero(np.isfinite(best))
    while len(changed):
        arrivals = (best[changed, None] + legs[changed]).min(axis=0)
        changed = np.flatnonzero(arrivals < best - 1e-9)
        best = np.minimum(best, arrivals)
    return best

"""Where trips are short, a grid point's walk to its street can decide which site is chosen."""

import numpy as np

from data_pipeline.arrays import Floats
from data_pipeline.roads.speeds import WALKING_KMH
from data_pipeline.travel.times import TravelTimes

# Both are assumptions.
SHORT_TRIP_MIN = 3
_TELLING_PART_OF_TRIP = 0.1


def walk_cautions(times: TravelTimes | None, travel_min: Floats, weights: Floats) -> list[str]:
    """Say if the candidates' usual walk to a road is a telling part of a plan's usual trip."""
    if times is None or times.off_road_kmh != WALKING_KMH or not times.start_off_road_min:
        return []
    order = np.argsort(travel_min)
    reached = np.cumsum(weights[order])
    trip_min = travel_min[order[np.searchsorted(reached, reached[-1] / 2)]]
    if trip_min >= SHORT_TRIP_MIN or times.start_off_road_min < _TELLING_PART_OF_TRIP * trip_min:
        return []
    return [
        f"Half the trips take at most {trip_min:.1f} minutes, and half the candidates lose "
        f"{times.start_off_road_min:.1f} or more on the way to their street, at walking pace. So "
        "the chosen site may depend on where the grid happens to fall. Pass off_road_kmh=30 to "
        "every drive_times, also that of a fit, or give real plots at their gates."
    ]

"""What a scenario takes for granted, and how much the assumed class of its bridges matters."""

from copy import copy
from typing import Any

import numpy as np

from data_pipeline.arrays import Floats, Ints
from data_pipeline.roads.damage import overall_factor
from data_pipeline.roads.damage_model import DamageModel
from data_pipeline.roads.fragility import HAZUS
from data_pipeline.travel.drive.draws import NearestDrives

_WEAK, _STRONG = "HWB5", "HWB28"
# A class counts as weak if extensive damage has a lower median than this.
_WEAK_BELOW_G = 0.75
# These are enough to show an order of magnitude.
_MOST_DRAWS = 100


def assumptions(model: DamageModel) -> dict[str, Any]:
    """Give the speed of all roads, the shaking, and the class of the bridges in no inventory."""
    figures: dict[str, Any] = {}
    if (factor := overall_factor(model.speed_factor, model.after_min)) != 1:
        figures["speed_factor"] = factor
    if model.shaken:
        by_sa10 = [each and model.classes[each].measure == "sa10" for each in model.shaken.class_of]
        felt = model.shaken.shaking[np.array(by_sa10, bool) & np.isfinite(model.shaken.shaking)]
        if len(felt):
            figures |= {"least_sa10_g": float(felt.min()), "most_sa10_g": float(felt.max())}
    if model.shaken and (name := model.shaken.assumed_class):
        figures |= {"assumed_class": name, "assumed_bridges": int(model.shaken.assumed.sum())}
    return figures


def with_other_class(nearest: NearestDrives, weights: Floats, seeds: Ints) -> dict[str, Any]:
    """Repeat some draws with the assumed class swapped for one at the other end of Hazus's."""
    model = copy(nearest.scenario.roads)
    name = model.shaken.assumed_class if model.shaken else None
    if model.shaken is None or name not in HAZUS or model.classes[name] != HAZUS[name]:
        return {}
    other = _STRONG if HAZUS[name].moderate_and_extensive[1] < _WEAK_BELOW_G else _WEAK
    model.shaken = model.shaken.assuming(other)
    had_road, cut_off = weights * np.isfinite(nearest.normal_min), []
    for seed in seeds[:_MOST_DRAWS].tolist():
        arc_min = nearest.arc_minutes(model.draw(seed), seed)
        tree = nearest.tree(arc_min, nearest.scenario.working_bases(seed))
        cut_off.append(had_road[np.isinf(nearest.at_places(tree))].sum())
    return {"other_class": other, "other_class_cut_off_weight": float(np.mean(cut_off))}

"""Moving a plan's new helicopter bases, and replaying the calls each time."""

from dataclasses import dataclass

import numpy as np

from data_pipeline.arrays import Bools, Floats, Ints
from geotool.results.proposal import Swaps
from geotool.siting.helicopters.calls import Calls
from geotool.siting.helicopters.mission_rules import MissionRules
from geotool.siting.helicopters.units import DispatchRule, Units, build_dispatch
from geotool.solver.helicopters.dispatch import UNSERVED, dispatch_online


@dataclass(frozen=True, eq=False, kw_only=True)
class HelicopterSwaps(Swaps):
    """`fleet` are the plan's `units`. A base takes its type along, where the site can have it."""

    calls: Calls
    units: Units
    fleet: Ints
    rules: MissionRules
    dispatch: DispatchRule
    point: str = "the calls, counted alike or by urgency, whichever loses more"
    method: str = "Helicopters are sent call by call, with no foresight"

    def allowed(self) -> Bools:
        passed_screening = np.isin(np.arange(len(self.ids)), self.units.site)
        return super().allowed() & passed_screening

    def figures(self) -> dict[str, Floats]:
        problem = build_dispatch(self.calls, self.units, self.rules, self.dispatch)
        allowed, types = self.allowed(), self.units.each("name")
        firsts = dict(zip(*np.unique(self.units.site, return_index=True), strict=True))
        covered, score = np.zeros((2, *allowed.shape))
        for row, site in enumerate(self.new):
            fleet, member = self.fleet.copy(), int(np.argmax(self.sites == site))
            alike = np.flatnonzero(types == types[fleet[member]])
            unit_at = firsts | dict(zip(self.units.site[alike], alike, strict=True))
            for candidate in np.flatnonzero(allowed[row]):
                fleet[member] = unit_at[candidate]
                served = dispatch_online(problem, fleet, repeatedly=True).unit != UNSERVED
                covered[row, candidate], score[row, candidate] = (
                    served.mean(),
                    problem.score @ served,
                )
        return {"covered_share": covered, "score_share": score / problem.score.sum()}

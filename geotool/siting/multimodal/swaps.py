"""Moving a plan's new sites, each among the candidates of its own role."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from data_pipeline.arrays import Bools, Floats, Ints
from geotool.results.proposal import Swaps
from geotool.solver.multimodal.clauses import Clauses
from geotool.solver.multimodal.exchange import as_moves, closed
from geotool.solver.multimodal.relay import Relay


@dataclass(frozen=True, eq=False, kw_only=True)
class RoleSwaps(Swaps):
    """`measures` name the clauses that give a share of the `whole`, or the relay of a mean."""

    roles: Ints
    measures: Mapping[str, Clauses | Relay]
    whole: float

    def allowed(self) -> Bools:
        return np.asarray(super().allowed() & (self.roles == self.roles[self.new, None]))

    def figures(self) -> dict[str, Floats]:
        return {name: self._after_swaps(measure) for name, measure in self.measures.items()}

    def _after_swaps(self, measure: Clauses | Relay) -> Floats:
        allowed, is_open = self.allowed(), np.isin(np.arange(len(self.ids)), self.sites)
        scores = np.zeros(allowed.shape)
        for row, site in enumerate(self.new):
            moves = as_moves(np.flatnonzero(allowed[row])[:, None].tolist(), len(self.ids))
            scores[row, allowed[row]] = measure.scores_after(closed(is_open, site), moves)
        if isinstance(measure, Clauses):
            return scores / self.whole
        minutes = -scores / measure.weights.sum()
        # Only the penalty for a stranded point can raise the mean above every trip.
        return np.where(minutes > measure.longest_min - 1, np.inf, minutes)

"""Which sets of sites are allowed, whatever the objective."""

from __future__ import annotations

from dataclasses import dataclass

from data_pipeline.arrays import Bools, Floats, Ints
from geotool.solver.milp import Model, Variables, total


@dataclass(frozen=True, eq=False)
class SiteRules:
    """At most `budget` in `costs`, with at least `keep` of the `existing` sites open.

    A limit of p sites is a budget of p with costs of one.
    """

    costs: Floats
    budget: float
    existing: Bools
    keep: int

    def allows(self, sites: Ints) -> bool:
        """Check a set of sites, given by position."""
        affordable = self.costs[sites].sum() <= self.budget * (1 + 1e-9)
        return bool(affordable and self.existing[sites].sum() >= self.keep)

    def subset(self, sites: Ints) -> SiteRules:
        """Give the same rules for a problem cut down to these sites."""
        return SiteRules(self.costs[sites], self.budget, self.existing[sites], self.keep)

    def constrain(self, model: Model, is_open: Variables) -> None:
        """Add the rules to a model with one variable a site."""
        if self.budget < self.costs.sum():
            model += total(is_open, self.costs) <= self.budget, "budget"
        if self.keep:
            model += total(is_open[self.existing]) >= self.keep, "keep_existing"

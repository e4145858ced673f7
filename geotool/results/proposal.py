"""Proposal: a result that chooses bases, and can tell what others would do in their place."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd

from data_pipeline.arrays import Bools, Floats, Ints
from geotool.results.result import Result


@dataclass(frozen=True, eq=False, kw_only=True)
class Swaps(ABC):
    """Moves each new base to each candidate, while the others stay. Each model has its own.

    Attributes:
        ids: The candidates.
        layer: Where they are, if that is known.
        sites: The positions of the open ones.
        new: The positions of the new ones among those.
        point: What a point of loss is 1% of.
        within_min: The time limit, where one holds for all.
        judged: The figures whose largest loss counts. By default all do.
        method: How the figures are found, where that is not as for the plan itself.
    """

    ids: pd.Index
    layer: gpd.GeoDataFrame | None
    sites: Ints
    new: Ints
    point: str
    within_min: float | None = None
    judged: tuple[str, ...] = ()
    method: str = ""

    def allowed(self) -> Bools:
        """Mark, for each new base, the candidates that could take its place, and its own site."""
        every = np.arange(len(self.ids))
        return np.asarray(~np.isin(every, self.sites) | (every == self.new[:, None]))

    def effort(self) -> int:
        """Count the swaps, each by how many on a plain matrix would take as long."""
        return int(self.allowed().sum())

    @abstractmethod
    def figures(self) -> dict[str, Floats]:
        """Give shares or minutes by name: a row for each new base, a column for each candidate."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Proposal(Result):
    """What siting plans, planned fleets and shortlists share.

    Attributes:
        substitutes: A table of `substitute_sites`, to export with the result. A study fills it in.
    """

    substitutes: pd.DataFrame | None = None
    _swaps: Swaps | None = None

    def _substitutes_table(self) -> dict[str, pd.DataFrame]:
        table = self.substitutes
        return {} if table is None else {"substitutes": table}

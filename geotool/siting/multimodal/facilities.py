"""Candidate sites of several roles, numbered as one list, and the plan that is made of them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from data_pipeline.arrays import Bools, Floats, Ints
from data_pipeline.by_id import Ids, Numbers, aligned
from data_pipeline.errors import InfeasibleError, InputError, check_choice, check_number, warn
from data_pipeline.geodesy import WGS84
from data_pipeline.travel.air_ground import AirGroundTimes
from geotool.results.basis import Basis
from geotool.results.plan import Plan
from geotool.results.sites import ids_at, site_table
from geotool.siting.common.problem import site_rules
from geotool.siting.multimodal.swaps import RoleSwaps
from geotool.solver.multimodal.clauses import Clauses
from geotool.solver.multimodal.exchange import RoleRules
from geotool.solver.multimodal.relay import Relay

DEFAULT_COSTS = {"ambulance": 10, "helicopter": 50, "transfer_point": 1, "trauma_centre": 1}
_NOUNS = {
    "ambulance": "ambulance depot",
    "helicopter": "helicopter base",
    "transfer_point": "transfer point",
    "trauma_centre": "trauma centre",
}
# Sums such as 0.8 + 1 + 1.2 must not miss a threshold by rounding.
ROUNDING_MIN = 1e-9


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MultimodalPlan(Plan):
    """A plan whose `bases` have a `role`. Their index is "role:id", and `site` is the bare id."""

    headline: str

    def finding(self) -> str:
        """State the outcome in one plain sentence, fit for a title."""
        # Nothing is known of legs that the user brought.
        basis = "" if self.backdrop.roads is None else f", {self.basis.phrase()}"
        return self.headline + self._scenarios() + self._against_existing() + basis

    def notes(self) -> list[str]:
        """Say how two shares were weighed against each other."""
        theta = self.figures.get("theta", 0)
        weighed = (
            f"The plan counts those who have only one depot, and no helicopter, as {theta:g} each."
        )
        return [weighed] * (0 < theta < 1)


def demand_weights(times: AirGroundTimes, weights: Numbers | None) -> Floats:
    """Give a weight for each demand point, of which some must be above zero."""
    if not isinstance(times, AirGroundTimes):
        raise InputError(
            f"This model takes the legs of each trip, not a {type(times).__name__}. "
            "Build them with air_ground_times."
        )
    weight = aligned(1.0 if weights is None else weights, times.places("demand")[0], "weights")
    if not weight.any():
        raise InputError("Every weight is zero, so there is nobody to plan for. Check the weights.")
    return weight


class Facilities:
    """The candidates of each role in turn: `facilities["helicopter"]` gives their positions."""

    def __init__(self, times: AirGroundTimes, *roles: str) -> None:
        self.times = times
        self.demand_ids, self._cells = times.places("demand")
        self._candidates = {
            role: times.places("hospital" if role == "trauma_centre" else role) for role in roles
        }
        self._ids = {role: ids for role, (ids, _) in self._candidates.items()}
        self.roles: Ints = np.repeat(range(len(roles)), [len(ids) for ids in self._ids.values()])
        self._positions = {role: np.flatnonzero(self.roles == k) for k, role in enumerate(roles)}
        self.labels = pd.Index([f"{role}:{id_}" for role in roles for id_ in self._ids[role]])

    def __len__(self) -> int:
        return len(self.roles)

    def __getitem__(self, role: str) -> Ints:
        return self._positions[role]

    def rules(
        self,
        *,
        counts: Mapping[str, int] | None = None,
        budget: float | None = None,
        costs: Mapping[str, Numbers] | None = None,
        existing: Mapping[str, Ids] | None = None,
        max_moves: int | Mapping[str, int] = 0,
    ) -> RoleRules:
        """Check the user's limits: a count and existing sites for each role, and one budget."""
        costs = {**DEFAULT_COSTS, **self._by_role("costs", costs)}
        existing = self._by_role("existing", existing)
        if not isinstance(max_moves, Mapping):
            max_moves = dict.fromkeys(self._ids, max_moves)
        moves = self._by_role("max_moves", max_moves)
        cost = np.concatenate(
            [aligned(costs[role], ids, "costs") for role, ids in self._ids.items()]
        )
        limit = np.inf if budget is None else check_number("budget", budget)
        rules = RoleRules(cost, limit, np.zeros(len(self), dtype=bool), 0, self.roles)
        if any(moves.values()) and not existing:
            warn("max_moves has no effect without existing sites. Pass their ids as existing.")
        for role, (ids, layer) in self._candidates.items():
            own = site_rules(
                ids, layer, existing=existing.get(role, ()), max_moves=moves.get(role, 0)
            )
            rules.existing[self[role]] = own.existing
            of_role, count = np.isin(np.arange(len(self)), self[role]), (counts or {}).get(role)
            if count is not None and own.keep > count:
                raise InfeasibleError(
                    f"{own.keep} existing {_NOUNS[role]}s must stay open, but only {count} may be. "
                    "Raise that number, or let some close with max_moves."
                )
            if count is not None:
                rules = rules.adding(1.0 * of_role, np.array([count]))
            if own.keep:
                rules = rules.adding(-1.0 * (of_role & rules.existing), np.array([-own.keep]))
        if (least := cost[rules.cheapest()].sum()) > rules.spending_limit:
            raise InfeasibleError(
                f"The existing sites that must stay cost {least:g}, more than budget={budget:g}. "
                "Raise the budget, or let some close with max_moves."
            )
        return rules

    def _by_role(self, name: str, option: Mapping[str, Any] | None) -> Mapping[str, Any]:
        if option is not None and not isinstance(option, Mapping):
            raise InputError(f"{name} takes a dict with a key for each role: {list(self._ids)}.")
        for role in option or {}:
            check_choice(f"{name}: role", role, self._ids)
        return option or {}

    def pads_needing(self, serves_pad: Bools) -> dict[int, Ints]:
        """Give, for each transfer point, the helicopter bases that serve it."""
        pads = enumerate(self["transfer_point"].tolist())
        return {site: self["helicopter"][serves_pad[:, pad]] for pad, site in pads}

    def quickest(self, role: str, is_open: Bools, minutes: Floats) -> tuple[Ints, Floats]:
        """For each column, give the quickest open site of a role (-1: none) and its minutes."""
        site, least = np.full(minutes.shape[1], -1), np.full(minutes.shape[1], np.inf)
        for row in np.flatnonzero(is_open[self[role]]):  # Row by row, to copy no large matrix.
            site[minutes[row] < least] = self[role][row]
            np.minimum(least, minutes[row], out=least)
        return site, least

    def named(self, positions: Ints) -> Any:
        """Give the labels of some sites, and a missing value for -1."""
        return ids_at(self.labels, positions)

    def count(self, is_open: Bools) -> str:
        """Say what is open: "3 ambulance depots and 1 helicopter base"."""
        counts = {_NOUNS[role]: int(is_open[self[role]].sum()) for role in self._ids}
        parts = [f"{n} {noun}{'s' * (n != 1)}" for noun, n in counts.items() if n] or ["No bases"]
        return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))

    def plan(
        self,
        rules: RoleRules,
        is_open: Bools,
        demand: pd.DataFrame,
        modes: Sequence[str],
        outcome_of: Callable[[Bools], tuple[ArrayLike, Mapping[str, float]]],
        *,
        measures: Mapping[str, Clauses | Relay],
        judged: tuple[str, ...] = (),
        point: str,
        clock: str | None,
        **described: Any,
    ) -> MultimodalPlan:
        """Check the sites against the rules once more, and describe them.

        A site's load is the covered weight whose trip uses it. `outcome_of` gives the minutes and
        the headline's figures for other sites. `measures`, `judged` and `point` are for the swaps.
        """
        if not rules.allows(np.flatnonzero(is_open)):
            raise RuntimeError(f"{described['model']} chose sites that break its own rules.")
        covered = demand[demand["covered"]]
        load = pd.Series(0.0, self.labels)
        for role in self._ids:
            load = load.add(covered.groupby(role)["weight"].sum(), fill_value=0)
        bases = self._table(is_open).assign(
            load=load.loc[self.labels[is_open]],
            existing=rules.existing[is_open],
            cost=rules.costs[is_open],
        )
        if self._cells is not None:
            demand = gpd.GeoDataFrame(demand, geometry=self._cells.geometry.array)
        shares = covered.groupby("mode")["weight"].sum() / demand["weight"].sum()
        figures = {f"{mode}_share": float(shares.get(mode, 0)) for mode in modes}
        figures |= {f"{role}_sites": int(is_open[self[role]].sum()) for role in self._ids}
        if rules.existing.any() and (rules.existing != is_open).any():
            minutes, today = outcome_of(rules.existing)
            demand = demand.assign(existing_min=np.asarray(minutes))
            figures |= {f"existing_{name}": float(value) for name, value in today.items()}
        closed = rules.existing & ~is_open
        every = self._table(np.ones_like(is_open))
        swaps = RoleSwaps(
            ids=self.labels,
            layer=every if isinstance(every, gpd.GeoDataFrame) else None,
            sites=np.flatnonzero(is_open),
            new=np.flatnonzero(is_open & ~rules.existing),
            point=point,
            judged=judged,
            within_min=described["within_min"],
            roles=self.roles,
            measures=measures,
            whole=float(demand["weight"].sum()),
        )
        return MultimodalPlan(
            basis=Basis(clock=clock),
            _swaps=swaps,
            bases=bases,
            demand=demand,
            figures={**described.pop("figures", {}), **figures},
            extra_tables={"closed_bases": self._table(closed)} if closed.any() else {},
            scenario=self.times.scenario,
            backdrop=self.times.backdrop,
            **described,
        )

    def _table(self, chosen: Bools) -> pd.DataFrame:
        parts = []
        for role, (ids, layer) in self._candidates.items():
            if ids.empty:
                continue
            table = site_table(ids, layer, np.flatnonzero(chosen[self[role]]))
            table = table.to_crs(WGS84) if isinstance(table, gpd.GeoDataFrame) else table
            parts.append(table.assign(role=role, site=table.index.astype(object)))
        return pd.concat(parts).set_axis(self.labels[chosen])

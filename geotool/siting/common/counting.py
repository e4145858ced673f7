"""What a demand point is worth to a covering model, by the number of vehicles in its reach."""

from dataclasses import dataclass

from data_pipeline.arrays import Floats, Ints
from geotool.results.plan import Plan


@dataclass(frozen=True, eq=False)
class Counting:
    """By default one vehicle in reach is all that counts. `vehicles` are those of each base."""

    vehicles: Ints | int = 1
    busy_fraction: float | None = None
    twice: bool = False

    @classmethod
    def of(cls, plan: Plan) -> "Counting":
        """Count as the plan's own model does."""
        if (busy := plan.figures.get("busy_fraction")) is not None:
            return cls(plan.bases["vehicles"].to_numpy(int), busy)
        return cls(twice="covered_twice_share" in plan.figures)

    @property
    def is_plain(self) -> bool:
        return self.busy_fraction is None and not self.twice

    def worths(self, in_reach: Ints) -> dict[str, Floats]:
        """Give each point's part in each share that the model aims at, by its summary key."""
        if self.busy_fraction is not None:
            return {"expected_share": 1 - self.busy_fraction**in_reach}
        second = {"covered_twice_share": 1.0 * (in_reach > 1)} if self.twice else {}
        return {"covered_share": 1.0 * (in_reach > 0), **second}

    def point(self, label: str) -> str:
        """Say what a point of loss is 1% of."""
        return label + ", reached from one base or from two, whichever loses more" * self.twice

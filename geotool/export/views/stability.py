"""The map of where the repeats of a choice put their new bases."""

import math
from itertools import cycle, starmap

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from geotool.export.content.layers import can_map
from geotool.export.content.view import View
from geotool.export.pictures.maps import plot_map
from geotool.export.symbology import palette
from geotool.export.symbology.classes import Condition, SymbolClass, Theme
from geotool.export.symbology.themes import bases_theme
from geotool.results.stability import Stability
from geotool.results.words import heading, joined

_BANDS = (
    (0.0, 0.1, "Chosen in up to 10%", 5.0),
    (0.1, 0.3, "Chosen in 10 to 30%", 9.0),
    (0.3, 1.0, "Chosen in over 30%", 16.0),
)
_MOST_NAMED = 3


class StabilityView(View[Stability]):
    """Each site that a repeat chose, by how often."""

    shows = Stability
    untabulated = ("period_sites",)
    drawn = ("period_sites", "choices")
    first_page = "uncertainty"

    def plot(self, title: str | None = None, ax: Axes | None = None) -> Figure:
        return plot_map(self, title, ax)

    def pictures(self) -> dict[str, Figure]:
        return {"map": self.plot()} if can_map(self) else {}

    def theme(self, name: str, table: pd.DataFrame) -> Theme:
        if name == "bases":
            return bases_theme(table, self.result.mode, changed=False)
        if name == "period_sites":
            names = table["period"].unique()
            # Each shows from under the later ones, and the last from under a base.
            sizes = np.linspace(34, 24, len(names))
            periods = zip(names, cycle(palette.CATCHMENTS), sizes)
            return Theme("Chosen by one period alone", tuple(starmap(_period_class, periods)))
        if name != "choices":
            return super().theme(name, table)
        classes = []
        for (low, high, label, size_pt), colour in zip(_BANDS, palette.DENSITY[2:], strict=True):
            where = Condition("chosen_share", ">", low), Condition("chosen_share", "<=", high)
            classes.append(SymbolClass(label, colour, where, size_pt=size_pt, always=True))
        return Theme("Repeats that chose it", tuple(classes))

    def subtitle(self) -> str:
        return joined(self._method(), heading(self.result.basis.describe(self.result.mode)))

    def sentences(self) -> list[str]:
        return [
            f"{self._method()}.",
            "The gain is over the existing bases, less what choosing on these very data adds. Its "
            "95% interval allows for chance in the data, not for a wrong model.",
        ]

    def caveats(self) -> list[str]:
        if self.result.by_period is None:
            return [
                "The repeats see chance alone. Calls of another period may choose another site."
            ]
        differing = self.result.differing_periods
        worst = differing.nlargest(_MOST_NAMED, "loss_share") if len(differing) else differing
        return [_other_choice(str(period), row) for period, row in worst.iterrows()]

    def _method(self) -> str:
        refit = " and refits the response model" * self.result.refitted
        return f"Each repeat draws {self.result.calls:,} calls anew{refit}"


def _period_class(period: str, colour: str, size_pt: float) -> SymbolClass:
    where = (Condition("period", "=", period),)
    return SymbolClass(period, colour, where, shape="diamond", size_pt=float(size_pt))


def _other_choice(period: str, row: pd.Series) -> str:
    away = f", {row['shift_m'] / 1000:.1f} km away" if math.isfinite(row["shift_m"]) else ""
    own, planned = 100 * row["own_gain_share"], 100 * row["plan_gain_share"]
    return (
        f"From {period} alone, the choice would be {row['chooses']}{away}. On those calls it gains "
        f"{own:.2f} points, and the plan {planned:.2f}."
    )

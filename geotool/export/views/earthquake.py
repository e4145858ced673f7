"""The maps and words of earthquake risk, and of plans sited on draws."""

from dataclasses import replace
from functools import cached_property
from typing import ClassVar

import geopandas as gpd
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from data_pipeline.geodesy import as_points
from geotool.export.content.view import View
from geotool.export.pictures.decision_maps import decision_maps
from geotool.export.pictures.maps import plan_maps, plot_map
from geotool.export.pictures.risk_charts import plot_ranking, plot_recovery, plot_spread
from geotool.export.symbology import risk as themes
from geotool.export.symbology.classes import Theme
from geotool.export.symbology.themes import bases_theme
from geotool.export.views.assumptions import assumed_caveats, assumed_note
from geotool.export.views.plan import PlanView
from geotool.results.earthquake import (
    DrawnPlan,
    EarthquakeRisk,
    about,
)
from geotool.results.words import (
    counted,
    heading,
    joined,
    percent,
    scenario_note,
    shortened,
)

_MOST_DISTRICTS = 20


def _spread(risk: EarthquakeRisk) -> list[str]:
    figures, label = risk.summary(), risk.demand_label
    low, high = (percent(figures[f"covered_share_{end}"]) for end in ("low", "high"))
    few, many = (about(figures[f"cut_off_weight_{end}"]) for end in ("low", "high"))
    sentences = [
        f"In nine draws of ten, {low} to {high} of {label} are reached in time.",
        f"In nine draws of ten, {few} to {many} are cut off.",
        f"Before the damage, {percent(figures['undamaged_share'])} are reached in time.",
    ]
    if figures["no_road_weight"]:
        sentences.append(
            f"No road leads to {about(figures['no_road_weight'])} {label} even before the damage. "
            "They are not counted as cut off."
        )
    return sentences


class RiskView(View[EarthquakeRisk]):
    """The chance of being cut off, the chance of being reached in time, and their spread."""

    shows = EarthquakeRisk
    drawn: ClassVar[tuple[str, ...]] = ("bridges",)
    untabulated = ("draws", "bridges")
    first_page = "uncertainty"

    def plot(self, title: str | None = None, ax: Axes | None = None) -> Figure:
        return plot_map(self, title, ax)

    def pictures(self) -> dict[str, Figure]:
        risk = self.result
        share = percent(risk.summary()["covered_share"])
        title = (
            f"On average {share} of {risk.demand_label} are reached in {risk.within_min:g} minutes"
        )
        in_time = _InTime(risk)
        in_time.tables = self.tables  # A study has numbered their bases.
        return {"map": self.plot(), "map_in_time": plot_map(in_time, title), **self.charts()}

    def charts(self) -> dict[str, Figure]:
        """Draw the spread and, where there are any, the districts and the recovery."""
        risk, pictures = self.result, {"spread": plot_spread(self.result)}
        if (districts := risk.districts) is not None:
            worst = districts.nlargest(_MOST_DISTRICTS, "cut_off_weight")
            if worst["cut_off_weight"].any():
                title = f"{worst['name'].iloc[0]} has the most {risk.demand_label} cut off"
                pictures["map_districts"] = plot_map(_ByDistrict(risk), title)
                pictures["districts"] = plot_ranking(
                    title,
                    self.setting(),
                    worst["name"].tolist(),
                    {
                        "On average": worst["cut_off_weight"],
                        "1 draw in 20": worst["cut_off_weight_high"],
                    },
                    f"{heading(risk.demand_label)} cut off",
                )
        if (recovery := risk.recovery) is not None:
            pictures["recovery"] = plot_recovery(risk, recovery)
        return pictures

    def theme(self, name: str, table: pd.DataFrame) -> Theme:
        if name == "demand":
            return themes.cut_off_theme(table)
        if name == "bridges":
            return themes.closures_theme(table)
        if name == "districts":
            return themes.districts_theme()
        return bases_theme(table, "drive") if name == "bases" else super().theme(name, table)

    def setting(self) -> str:
        risk = self.result
        draws = counted(len(risk.draws), "draw")
        return joined(scenario_note(risk.scenario), assumed_note(risk.assumptions), draws)

    def subtitle(self) -> str:
        figures = self.result.summary()
        few, many = (about(figures[f"cut_off_weight_{end}"]) for end in ("low", "high"))
        return joined(self.setting(), f"{few} to {many} are cut off in nine draws of ten")

    def sentences(self) -> list[str]:
        return _spread(self.result)

    def caveats(self) -> list[str]:
        return [
            *assumed_caveats(self.result.assumptions, self.result.demand_label),
            "The draws hold only the damage that the scenario names. Landslides and debris count "
            "only if it closes roads for them.",
            "After the earthquake, times are bare driving times, with every vehicle free. A place "
            "is cut off if no vehicle can drive to it, even where a crew could walk.",
        ]

    def weight_label(self) -> str:
        return self.result.demand_label


class _InTime(RiskView):
    def theme(self, name: str, table: pd.DataFrame) -> Theme:
        return themes.cover_theme() if name == "demand" else super().theme(name, table)

    def subtitle(self) -> str:
        before = percent(self.result.summary()["undamaged_share"])
        return joined(self.setting(), f"{before} before the damage")


class _ByDistrict(RiskView):
    drawn = ("districts", "district_borders", "district_names")

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        districts = self.result.districts
        assert districts is not None
        named = as_points(districts.nlargest(_MOST_DISTRICTS, "cut_off_weight"))
        rows = zip(named["name"], named["cut_off_weight"], strict=True)
        named["label"] = [f"{shortened(name, 22)}: {about(weight)}" for name, weight in rows]
        borders = districts.set_geometry(districts.boundary)
        return {"districts": districts, "district_borders": borders, "district_names": named}

    def theme(self, name: str, table: pd.DataFrame) -> Theme:
        own = themes.district_marks(self.weight_label())
        return own[name] if name in own else super().theme(name, table)


class DrawnPlanView(PlanView):
    """A plan's map of chances, with the pictures of its fresh draws."""

    shows = DrawnPlan
    untabulated = (*PlanView.untabulated, *RiskView.untabulated)  # type: ignore[assignment]

    @cached_property
    def _risk(self) -> RiskView:
        plan = self.result
        assert isinstance(plan, DrawnPlan)
        bases = gpd.GeoDataFrame(self.tables["bases"])
        return RiskView(replace(plan.risk, backdrop=plan.backdrop, bases=bases))

    def pictures(self) -> dict[str, Figure]:
        return {
            **plan_maps(self),
            **decision_maps(self),
            "map_cut_off": self._risk.plot(),
            **self._risk.charts(),
        }

    def theme(self, name: str, table: pd.DataFrame) -> Theme:
        of_risk = name in ("bridges", "districts")
        return self._risk.theme(name, table) if of_risk else super().theme(name, table)

    def subtitle(self) -> str:
        figures = self.result.figures
        low, high = (percent(figures[f"covered_share_{end}"]) for end in ("low", "high"))
        mean = f"Mean {percent(self.result.totals.covered_share or 0)}" if "tail" in figures else ""
        spread = f"{low} to {high} in nine draws of ten"
        spread += ", with every vehicle free" * ("busy_fraction" in figures)
        assumed = assumed_note(self._risk.result.assumptions)
        return joined(self.setting(), assumed, self._draws(), mean, spread)

    def sentences(self) -> list[str]:
        plan = self.result
        free = ["The next figures take every vehicle to be free."] * (
            "busy_fraction" in plan.figures
        )
        sentences = [f"{self._draws()}.", *plan.notes(), *free, *self._risk.sentences()]
        if plan.optimised:
            proof = (
                "optimal" if plan.status == "optimal" else f"within {percent(plan.gap)} of the best"
            )
            sentences.append(f"For the draws that it was chosen on, the plan is {proof}.")
        return sentences

    def caveats(self) -> list[str]:
        return [*super().caveats(), *self._risk.caveats()]

    def _draws(self) -> str:
        chosen_on, fresh = self.result.figures["draws"], self.result.figures["fresh_draws"]
        if chosen_on is None:
            return f"Figures from {counted(fresh, 'draw')}"
        return f"Chosen on {counted(chosen_on, 'draw')}; figures from {fresh:,} others"

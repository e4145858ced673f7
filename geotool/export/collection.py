"""Collection: the results that are exported together, and what is to be said about them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from data_pipeline.errors import check_choice
from geotool.export import comparisons
from geotool.export.content.frame import Frame, frame_around
from geotool.export.content.layers import can_map, frame_results, has_places
from geotool.export.content.numbers import number_sites
from geotool.export.content.plan_view import PlanContent
from geotool.export.content.view import View
from geotool.export.views import view_of
from geotool.results.comparing import unlike
from geotool.results.result import Result


@dataclass(frozen=True, eq=False)
class Collection:
    """`export_results` explains each field."""

    title: str
    results: Mapping[str, Result]
    question: str | None = None
    recommend: str | None = None
    compare_with: comparisons.Choices | None = None
    population: float | None = None
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    pictures: Mapping[str, Figure] = field(default_factory=dict)
    inputs: Sequence[Path] = ()
    assumptions: Mapping[str, str] = field(default_factory=dict)
    warnings: Sequence[str] = ()
    credits: Sequence[str] = ()

    @cached_property
    def against(self) -> dict[str, str]:
        """The name of each plan's baseline."""
        return comparisons.baselines(self.results, self.compare_with)

    @cached_property
    def lead(self) -> str | None:
        """The name of the result on the first page."""
        if self.recommend is None:
            return comparisons.recommended(self.results, self.against)
        check_choice("recommend", self.recommend, self.results)
        return self.recommend

    @cached_property
    def views(self) -> dict[str, View[Any]]:
        """How each result is shown, with its sites numbered and its baseline named."""
        views = {name: view_of(result) for name, result in self.results.items()}
        number_sites(views.values())
        plans = {name: view for name, view in views.items() if isinstance(view, PlanContent)}
        for name, other in self.against.items():
            before, after = plans[other].result, plans[name].result
            # With other sites and other roads at once, nobody could tell which made the change.
            # Nor is it a change to count busy vehicles in one plan alone.
            is_busy = ["busy_fraction" in plan.figures for plan in (before, after)]
            only_roads_differ = set(before.sites) == set(after.sites) and is_busy[0] == is_busy[1]
            if not unlike([before, after]) or only_roads_differ:
                plans[name].set_against(other, plans[other])
        lead = plans.get(self.lead or "")
        if lead and not lead.baseline and (today := comparisons.existing_only(lead.result)):
            existing = PlanContent(today)
            number_sites([*views.values(), existing])
            lead.set_against("existing bases", existing)
        return views

    @cached_property
    def chooser(self) -> str | None:
        """The result with substitutes for the lead's bases: itself, or the plan that it tries."""

        def numbers(view: View[Any]) -> set[int]:
            return set(view.tables["bases"].get("number", ())) if "bases" in view.tables else set()

        if self.lead is None:
            return None
        lead = self.views[self.lead]
        tried = {self.lead: lead} if lead.result.optimised else self.views
        same = (name for name, view in tried.items() if numbers(view) == numbers(lead))
        return next((name for name in same if "near_best" in tried[name].tables), None)

    @cached_property
    def frame(self) -> Frame | None:
        """The extent of everything, or None if nothing has a place."""
        if mapped := [view for view in self.views.values() if can_map(view)]:
            return frame_results(mapped)
        layers = [table for table in self.tables.values() if has_places(table)]
        return frame_around(layers[:1]) if layers else None

    def without_paths(self, text: object) -> str:
        """Cut the inputs' paths down to their names: the files go to other people."""
        paths = {str(form) for path in self.inputs for form in (path.absolute(), path.resolve())}
        line = str(text)
        for path in sorted(paths, key=len, reverse=True):
            line = line.replace(path, Path(path).name)
        return line

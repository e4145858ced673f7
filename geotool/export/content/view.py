"""View: how one type of result is shown. Each type has a subclass, in a file of export/views."""

from collections.abc import Hashable
from functools import cached_property
from typing import Any, ClassVar, Generic, Literal, TypeVar

import geopandas as gpd
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from data_pipeline.errors import InputError
from data_pipeline.travel.backdrop import Backdrop
from geotool.export.content.substitutes import near_best_areas
from geotool.export.symbology.classes import Theme
from geotool.export.symbology.themes import theme_for
from geotool.results.result import Result

R = TypeVar("R", bound=Result)


class View(Generic[R]):
    """A result's pictures, themes and words. With these defaults it exports its tables.

    Attributes:
        shows: The type of result that a subclass is for, with its own subclasses.
        drawn: Its own layers that a map shows unasked, beside those in `layers.DRAWN`.
        untabulated: Its tables that are too long to read in the report.
        unexplored: Its layers that are too large for the map in the report.
        first_page: Its place on the report's first page: as the "check" of the model against
            the calls, or with its finding under "uncertainty". A "topic" has its map
            after that page.
        phrases: Words for the keys that stand in its tables' cells.
    """

    shows: ClassVar[type] = Result
    drawn: ClassVar[tuple[str, ...]] = ()
    untabulated: ClassVar[tuple[str, ...]] = ()
    unexplored: ClassVar[tuple[str, ...]] = ("substitutes",)
    first_page: ClassVar[Literal["check", "uncertainty", "topic"] | None] = None
    phrases: ClassVar[dict[str, str]] = {}

    def __init__(self, result: R) -> None:
        self.result = result

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The result's tables, copied once, and the areas round its substitute sites."""
        tables = self.result.tables()
        substitutes, bases = tables.get("substitutes"), tables.get("bases")
        if isinstance(substitutes, gpd.GeoDataFrame) and isinstance(bases, gpd.GeoDataFrame):
            tables["near_best"] = near_best_areas(substitutes, bases)
        return tables

    @cached_property
    def backdrop(self) -> Backdrop:
        """The result's backdrop, copied once, so that what is cut from it can be kept."""
        return self.result.backdrop

    @cached_property
    def kept(self) -> dict[Hashable, Any]:
        """What one of its maps has worked out for the next, such as projected shapes."""
        return {}

    def plot(self, title: str | None = None, ax: Axes | None = None) -> Figure:
        """Draw the main picture."""
        raise InputError(f"A {type(self.result).__name__} has no picture. Look at its tables().")

    def pictures(self) -> dict[str, Figure]:
        """Draw what is exported, by file name."""
        return {}

    def theme(self, name: str, table: pd.DataFrame) -> Theme:
        """Choose the symbols of one layer, for the maps, the report and QGIS."""
        return theme_for(name, table)

    def setting(self) -> str:
        """Name the vehicle and the scenario."""
        return ""

    def subtitle(self) -> str:
        """Give the line under a map's title."""
        return self.setting()

    def footnote(self) -> str:
        """Give a line for the foot of a map."""
        return ""

    def sentences(self) -> list[str]:
        """Give the sentences that follow the finding in the report."""
        return []

    def question(self) -> str:
        """Give the question that it answers, for the report's first page."""
        return ""

    def against_real_calls(self) -> str:
        """Say on that page how its figures compare with what really happened."""
        return "Not checked. No log of real responses stands behind these figures."

    def further_sites(self) -> pd.DataFrame:
        """List for that page what is no base: `number`, `name`, `role`, `latitude`, `longitude`."""
        return pd.DataFrame()

    def caveats(self) -> list[str]:
        """Give sentences for "What is uncertain" on the report's first page."""
        return []

    def weight_label(self) -> str:
        """Say what the weights of its demand count."""
        return "demand"

"""An export's pictures as PNG: rendered on a second core, and kept for a rerun."""

import hashlib
import json
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple
from zipfile import BadZipFile, ZipFile

from matplotlib.figure import Figure

from geotool import __version__
from geotool.export.collection import Collection
from geotool.export.comparisons import baselines
from geotool.export.content.layers import can_map, has_places
from geotool.export.content.plan_view import PlanContent
from geotool.export.content.view import View
from geotool.export.pictures.charts import plot_minutes, plot_trade_off
from geotool.export.pictures.decision_maps import change_panel
from geotool.export.pictures.layout import draw_small
from geotool.export.pictures.maps import main_panel, side_by_side
from geotool.export.pictures.rendering import Renderer
from geotool.export.symbology.palette import SERIES

_INDEX = "index.json"
_LEAST_FOR_A_PROCESS = 4  # Fewer groups of pictures do not repay its start.
_KEPT: ContextVar[tuple[Path | None, Mapping[str, str]]] = ContextVar("kept")


@contextmanager
def pictures_kept(folder: Path | None, keys: Mapping[str, str]) -> Iterator[None]:
    """Let an export in this block reuse the pictures in a folder, and leave its own there.

    `keys` gives, for a result's name, a text that changes whenever the result does.
    """
    token = _KEPT.set((folder, keys))
    try:
        yield
    finally:
        _KEPT.reset(token)


class Png(NamedTuple):
    """A picture. `key` is a legend that it leaves for the report to write."""

    title: str
    key: dict[str, Any] | None
    content: Callable[[], bytes]


class _Group(NamedTuple):
    """Pictures that go to one place, and depend only on the results that they show."""

    into: dict[str, Png]
    label: str
    shown: Sequence[str]
    draw: Callable[[], Mapping[str, Figure]]


class Gallery:
    """The pictures of a collection. See `pictures_kept` for those that are not redrawn.

    Attributes:
        own: Each result's pictures.
        shared: Those of several results, and the user's.
        first: The map of the first page, if there is one.
    """

    def __init__(self, collection: Collection) -> None:
        self._collection, (self._cache, self._keys) = collection, _KEPT.get((None, {}))
        self.own: dict[str, dict[str, Png]] = {name: {} for name in collection.views}
        self.shared: dict[str, Png] = {}
        self.first: dict[str, Png] = {}
        self._kept: dict[Path, dict[str, Png]] = {}

    def draw(self, renderer: Renderer) -> None:
        """Draw whatever the cache lacks. The renderer goes on working after this returns."""
        groups = [(group, self._cached_at(group)) for group in self._groups()]
        loaded = [_load(path) if path else None for _, path in groups]
        if loaded.count(None) >= _LEAST_FOR_A_PROCESS:
            renderer.start_child()
        for (group, path), pictures in zip(groups, loaded, strict=True):
            if pictures is None:
                pictures = {name: _png(name, each, renderer) for name, each in group.draw().items()}
            if path:
                self._kept[path] = pictures
            group.into.update(pictures)
        for name, figure in self._collection.pictures.items():  # The user's may need their code.
            self.shared[name] = _png(name, figure, renderer, here=True)

    def keep(self) -> None:
        """Store this run's pictures in the cache, and drop all others."""
        if self._cache is None:
            return
        with suppress(OSError):  # Without the cache the next run is only slower.
            self._cache.mkdir(parents=True, exist_ok=True)
            for stale in set(self._cache.glob("pictures-*.zip")) - set(self._kept):
                stale.unlink()
            for path, pictures in self._kept.items():
                if not path.exists():
                    _store(pictures, path)

    def _groups(self) -> Iterator[_Group]:
        """List what is to be drawn."""
        every, lead = self._collection, self._collection.lead
        for name, view in every.views.items():
            yield _Group(self.own[name], "own", self._with_baseline(name), view.pictures)

        def one(
            into: dict[str, Png], name: str, shown: list[str], draw: Callable[[], Figure]
        ) -> _Group:
            return _Group(into, name, shown, lambda: {name: draw()})

        views = {name: view for name, view in every.views.items() if isinstance(view, PlanContent)}
        # The first plan that asks the same gets its picture too, where a later one is more alike.
        first = baselines(every.results, every.compare_with, like=False)
        for name, other in dict.fromkeys([*every.against.items(), *first.items()]):
            pair = {each: views[each] for each in (other, name)}
            if all(has_places(view.tables["demand"]) for view in pair.values()):
                yield one(
                    self.shared, f"{name}_against_{other}", [*pair], partial(side_by_side, pair)
                )
        if lead is not None and can_map(every.views[lead]):
            draw = partial(_first_map, every.views[lead])
            yield one(self.first, "first page", self._with_baseline(lead), draw)
        # A plan on draws knows its chances at one limit only, and so has no curve.
        plans = {
            name: view.result
            for name, view in views.items()
            if not (view.result.has_chances and math.isnan(view.result.percentile_min(0.5)))
        }
        if len({plan.demand_label for plan in plans.values()}) == 1 and 1 < len(plans) <= len(
            SERIES
        ):
            yield one(self.shared, "minutes_compared", [*plans], partial(plot_minutes, plans))
        for name, view in views.items():
            if (table := view.tables.get("trade_off")) is not None:
                yield one(self.shared, f"{name}_trade_off", [name], partial(plot_trade_off, table))

    def _with_baseline(self, name: str) -> list[str]:
        return [name, *filter(None, [self._collection.against.get(name)])]

    def _cached_at(self, group: _Group) -> Path | None:
        if self._cache is None or not all(name in self._keys for name in group.shown):
            return None
        parts: list[object] = [__version__, group.label]
        for name in group.shown:
            tables = self._collection.views[name].tables
            numbers = [table["number"].tolist() for table in tables.values() if "number" in table]
            parts.append((name, self._keys[name], list(tables), numbers))
        return self._cache / f"pictures-{hashlib.sha256(repr(parts).encode()).hexdigest()[:32]}.zip"


def _first_map(view: View[Any]) -> Figure:
    """Draw who gains, or else how soon each place is reached."""
    if isinstance(view, PlanContent) and has_places(view.tables.get("change")):
        return draw_small(*change_panel(view))
    return draw_small(*main_panel(view))


def _png(name: str, figure: Figure, renderer: Renderer, *, here: bool = False) -> Png:
    content = renderer.render(figure, here=here)
    return Png(str(figure.get_label() or name), getattr(figure, "key", None), content)


def _store(pictures: Mapping[str, Png], path: Path) -> None:
    with ZipFile(path, "w") as archive:
        for place, picture in enumerate(pictures.values()):
            archive.writestr(f"{place}.png", picture.content())
        archive.writestr(_INDEX, json.dumps([(name, *png[:2]) for name, png in pictures.items()]))


def _load(path: Path) -> dict[str, Png] | None:
    try:
        with ZipFile(path) as archive:
            return {
                name: Png(title, key, partial(bytes, archive.read(f"{place}.png")))
                for place, (name, title, key) in enumerate(json.loads(archive.read(_INDEX)))
            }
    except (OSError, BadZipFile, KeyError, ValueError):
        with suppress(OSError):
            path.unlink()  # If it is there it is damaged, and is stored afresh.
        return None

"""report.html: one file, with its pictures and scripts inside, that needs no network.

After the first page come a few on the recommended plan. The rest is an appendix, folded away.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd

from data_pipeline.geodesy import positions
from data_pipeline.roads.names import street_names
from geotool import __version__
from geotool.export.collection import Collection
from geotool.export.comparisons import plans_among
from geotool.export.content.layers import credits_of, has_places, simulated_notes
from geotool.export.content.view import View
from geotool.export.gallery import Png
from geotool.export.pictures.legend import merged_key
from geotool.export.pictures.style import DPI
from geotool.export.staging import checksum
from geotool.export.tables import plain_values, strict
from geotool.export.web.first_page import first_page
from geotool.export.web.paging import pages_of, printed_height
from geotool.export.web.webmap import png_url, report_map, templates
from geotool.results.findings import basis_note, mean_min, setting
from geotool.results.result import Result, shown_figures
from geotool.results.words import LEAST_SHARE, amount, figure, heading, joined, percent, quoted

REPORT = "report.html"

_MOST_ROWS, _MOST_COLUMNS, _MOST_DISTRICTS = 60, 16, 15
# These are on the maps, and too long to read as tables.
_NOT_TABULATED = ("demand", "cells", "landing_sites", "region", "substitutes", "near_best")
_DISTRICT_COLUMNS = {
    "name": "District",
    "weight": "Demand",
    "covered_share_before": "In time before",
    "covered_share": "In time",
    "covered_share_change": "Change",
    "cut_off_weight": "Cut off, on average",
    "p90_min_before": "9 in 10 before, min",
    "p90_min": "9 in 10 within, min",
}


@dataclass(frozen=True)
class Chapter:
    """What was written to one folder: flat tables, and pictures."""

    folder: str
    tables: dict[str, pd.DataFrame]
    pictures: dict[str, Png]


def write_report(
    collection: Collection,
    shared: Chapter,
    chapters: Mapping[str, Chapter],
    first_map: dict[str, Png],
    folder: Path,
) -> None:
    """Write the report of what has been written to a folder."""
    views, results = collection.views, collection.results
    map_data = report_map(collection)  # Before any picture, which may still be rendering.
    # A picture stands once: what the main pages take is missing from the appendix.
    spare: dict[str | None, dict[str, Png]] = {n: dict(c.pictures) for n, c in chapters.items()}
    spare[None] = dict(shared.pictures)
    first = first_page(collection)
    lead_picture = _take(first_map or spare[collection.lead]) if first else None
    checks = _featured(collection, spare, "check")
    topics = _topics(collection, chapters, spare)
    risks = _featured(collection, spare, "uncertainty") + _featured(collection, spare, "topic")
    if not results:  # Then the pictures of its layers are all that a study has to show.
        topics = [_topic(heading(name), "", _take(spare[None], name)) for name in shared.pictures]
    elif "service_areas" in shared.pictures:
        topics.append(_topic("Service areas", "", _take(spare[None], "service_areas")))
    text = (
        templates()
        .get_template(REPORT)
        .render(
            title=collection.title,
            population=None if collection.population is None else amount(collection.population),
            version=__version__,
            simulated=simulated_notes(results.values(), collection.credits),
            first=first,
            first_picture=lead_picture,
            pages=pages_of([*checks, *topics, *risks], _opening_height(first, lead_picture)),
            results=[
                _section(name, views[name], each, spare[name]) for name, each in chapters.items()
            ],
            comparison=_comparison(collection),
            shared=_contents(shared.tables, spare[None]),
            map_data=map_data,
            assumptions={
                heading(k): collection.without_paths(v) for k, v in collection.assumptions.items()
            },
            warnings=[collection.without_paths(warning) for warning in collection.warnings],
            inputs=_inputs(collection.inputs),
            credits=credits_of(results.values(), collection.credits),
        )
    )
    (folder / REPORT).write_text(text, encoding="utf-8")


def _picture(png: Png) -> dict[str, Any]:
    content = png.content()
    width, height = int.from_bytes(content[16:20]), int.from_bytes(content[20:24])
    return {
        "title": png.title,
        "url": png_url(content),
        "key": png.key,
        "width": width,
        "height": height,
        "dpi": DPI,
        "upright": len((png.key or {}).get("panels", ())) == 1 and height > 0.8 * width,
        "abreast": merged_key((png.key or {}).get("panels", ())),
        "printed": printed_height(width / DPI, height / DPI),
    }


def _opening_height(first: Mapping[str, Any] | None, picture: Mapping[str, Any] | None) -> float:
    """Guess how much of a page stands before the topics. With its map, the answer fills its own."""
    if first is None:
        return 0.1
    if picture and "entries" in (picture["key"] or ()):
        return 0
    lines = len(first["sites"]) + len(first["caveats"])
    return 0.35 + 0.035 * lines + float(picture["printed"] if picture else 0)


def _take(pictures: dict[str, Png], name: str | None = None) -> dict[str, Any] | None:
    """Take one picture out, by default the first."""
    name = name or next(iter(pictures), "")
    return _picture(pictures.pop(name)) if name in pictures else None


def _topic(title: str, text: str, picture: object, table: object = None) -> dict[str, Any]:
    return {"title": title, "text": text, "picture": picture, "table": table}


def _featured(
    collection: Collection, spare: Mapping[str | None, dict[str, Png]], role: str
) -> list[dict[str, Any]]:
    """Give each result that has this role on the first page its own sentences and main picture."""
    return [
        _topic(heading(name), " ".join(view.sentences()), _take(spare[name]))
        for name, view in collection.views.items()
        if view.first_page == role and name != collection.lead
    ]


def _topics(
    collection: Collection,
    chapters: Mapping[str, Chapter],
    spare: Mapping[str | None, dict[str, Png]],
) -> list[dict[str, Any]]:
    """Answer the questions that follow a recommendation, where the plan has the data."""
    lead = collection.lead
    if lead is None:
        return []
    pictures, districts = spare[lead], chapters[lead].tables.get("districts")
    pair = _take(spare[None], f"{lead}_against_{collection.against.get(lead)}")
    chooser = collection.chooser or lead
    has_change = "change" in chapters[lead].tables
    topics = [
        _topic("Before and after", "", pair)
        if has_change and pair
        else _topic("The plan", "", _take(pictures, "map") if has_change else None),
        _topic(
            "Other sites that would do",
            f"These bases were chosen by the plan {quoted(chooser)}." * (chooser != lead),
            _take(spare[chooser], "substitutes"),
        ),
        _topic(
            "Districts",
            _districts_note(districts, collection.results[lead]),
            _take(pictures, "districts"),
            _districts(districts),
        ),
        _topic("Service areas", "", _take(pictures, "service_areas")),
        _topic("With more or less", "", _take(spare[None], f"{lead}_trade_off")),
    ]
    return [topic for topic in topics if topic["picture"] or topic["table"]]


def _districts_note(table: pd.DataFrame | None, result: Result) -> str:
    if table is None:
        return ""
    notes = []
    if "covered_share_change" in table:
        # The table shows only the worst served, which may not be those that change.
        change = table.set_index("name")["covered_share_change"]
        for verb, size in ("gain", change), ("lose", -change):
            if count := int((size >= LEAST_SHARE).sum()):
                notes.append(
                    f"Districts that {verb}: {count} of {len(change)}, "
                    f"led by {quoted(size.idxmax())} with {100 * size.max():.1f} points."
                )
    if "busy_fraction" in getattr(result, "figures", ()):
        notes.append("These shares take every vehicle to be free.")
    if "cut_off_share" in table:
        notes.append(
            "The shares are means over the draws. There is no 90th percentile, since the draws "
            "keep only whether each place is in time, and its mean minutes."
        )
    return " ".join(notes)


def _districts(table: pd.DataFrame | None) -> dict[str, Any] | None:
    if table is None or "covered_share" not in table:
        return None
    shown = table[[name for name in _DISTRICT_COLUMNS if name in table]].dropna(
        subset="covered_share"
    )
    described = _table("Worst served first", shown, most=_MOST_DISTRICTS)
    return described | {"columns": [_DISTRICT_COLUMNS[key] for key in described["keys"]]}


def _section(
    name: str, view: View[Any], chapter: Chapter, pictures: Mapping[str, Png]
) -> dict[str, Any]:
    result, tables = view.result, dict(chapter.tables)
    if has_places(bases := view.tables.get("bases")):
        tables["bases"] = _located(tables["bases"], bases, view)
    figures = {
        heading(key): figure(key, value)
        for key, value in strict(shown_figures(result)).items()
        if value is not None and not isinstance(value, list | dict)
    }
    return {
        "name": heading(name),
        "finding": result.finding(),
        "setting": view.setting(),
        "sentences": [*view.sentences(), *(view.caveats() if view.first_page else ())],
        "figures": figures,
        **_contents(tables, pictures, view),
    }


def _located(flat: pd.DataFrame, bases: gpd.GeoDataFrame, view: View[Any]) -> pd.DataFrame:
    """List bases by their numbers on the maps, with the road by which each is found."""
    if roads := view.backdrop.roads:
        flat = flat.assign(nearest_road=street_names(roads, positions(bases), within_m=500))
    return flat[["number", *flat.columns.drop("number")]].sort_values("number", kind="stable")


def _contents(
    tables: Mapping[str, pd.DataFrame],
    pictures: Mapping[str, Png],
    view: View[Any] | type[View[Any]] = View,
) -> dict[str, Any]:
    shown = [
        _table(name, table, view.phrases)
        for name, table in tables.items()
        if name not in (*_NOT_TABULATED, *view.untabulated) and len(table)
    ]
    return {"pictures": list(map(_picture, pictures.values())), "tables": shown}


def _table(
    name: str, table: pd.DataFrame, phrases: Mapping[str, str] | None = None, most: int = _MOST_ROWS
) -> dict[str, Any]:
    """Show the start of a table. A plan's basis, and among several its status, are in Findings."""
    hidden = ["sites", "basis", *(["status", "bound", "gap"] if "plan" in table else [])]
    shown = table.dropna(axis="columns", how="all").drop(columns=hidden, errors="ignore")
    if "id" in shown and "name" not in shown and shown["id"].tolist() == list(range(len(shown))):
        shown = shown.drop(columns="id")  # It only counts the rows.
    partial = len(shown) > most or shown.shape[1] > _MOST_COLUMNS
    shown = shown.iloc[:most, :_MOST_COLUMNS]
    words = phrases or {}
    cells = [
        [figure(key, words.get(v, v)) for v in plain_values(shown[key])] for key in shown.columns
    ]
    return {
        "title": heading(name),
        "keys": list(shown.columns),
        "columns": [heading(key) for key in shown],
        "numeric": [
            key not in ("id", "number") and shown[key].dtype.kind in "iuf" for key in shown
        ],
        "rows": list(zip(*cells, strict=True)),
        "row_count": len(table),
        "partial": partial,
    }


def _comparison(collection: Collection) -> list[dict[str, Any]]:
    """List the siting plans' main figures, a row each."""
    rows = []
    for name, plan in plans_among(collection.results).items():
        if (share := plan.promised_share) is None:
            continue
        never = plan.left_out_share and mean_min(plan) is not None
        busy = "With busy vehicles" * ("busy_fraction" in plan.figures)
        has_limit = plan.limit_by_call or plan.within_min is not None
        limit = "their own limits" if plan.limit_by_call else "no limit"
        rows.append(
            {
                "name": heading(name),
                "leads": name == collection.lead,
                "setting": joined(setting(plan), busy, basis_note(plan)),
                "bases": len(plan.sites),
                "share": share if has_limit else None,
                "covered": percent(share) if has_limit else "–",
                "of": f"{heading(plan.demand_label)}, "
                + (f"within {plan.within_min:g} min" if plan.within_min else limit),
                "mean_min": figure("mean_min", mean_min(plan)),
                "left_out": f"The mean leaves out {percent(plan.left_out_share)}" if never else "",
            }
        )
    return rows if len(rows) > 1 else []


def _inputs(paths: Sequence[Path]) -> list[dict[str, str]]:
    """List each input once, and for a folder the files in it."""
    files: dict[Path, str] = {}
    for path in paths:
        inside = sorted(path.iterdir()) if path.is_dir() else []
        files |= {file.resolve(): f"{path.name}/{file.name}" for file in inside}
        files[path.resolve()] = path.name
    return [
        {"name": name, "size": f"{file.stat().st_size:,}", "checksum": checksum(file)}
        for file, name in files.items()
        if file.is_file()
    ]

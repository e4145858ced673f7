"""Writing results to a folder: tables, layers, pictures, the report and the QGIS project."""

import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from data_pipeline.errors import InputError
from geotool.export.collection import Collection
from geotool.export.comparisons import comparison_table, plans_among
from geotool.export.files import TableWriter
from geotool.export.gallery import Gallery
from geotool.export.pictures.rendering import Renderer
from geotool.export.qgis.project import GEOPACKAGE, PROJECT, RELIEF
from geotool.export.staging import safe_name, staged
from geotool.export.tables import strict
from geotool.export.web.report import REPORT, Chapter, write_report
from geotool.results.result import Result

SUMMARY = "summary.json"
# A script can read these of every entry, also of a schedule or a stress test.
_IN_EVERY_SUMMARY = {
    **dict.fromkeys(("model", "status", "objective", "bound", "gap", "covered_share", "mean_min")),
    "sites": (),
}


def export_result(result: Result, folder: str | os.PathLike[str]) -> Path:
    """Write one result, with its files straight in the folder."""
    results = {result.model: result}
    collection = Collection(result.finding(), results, population=_population(results))
    return _export(collection, folder, nested=False)


def export_results(
    results: Mapping[str, Result],
    folder: str | os.PathLike[str],
    *,
    title: str = "Study",
    question: str | None = None,
    recommend: str | None = None,
    compare_with: Mapping[str, str | None] | None = None,
    population: float | None = None,
    tables: Mapping[str, pd.DataFrame] | None = None,
    pictures: Mapping[str, Figure] | None = None,
    inputs: Sequence[str | os.PathLike[str]] = (),
    assumptions: Mapping[str, str] | None = None,
    warnings: Sequence[str] = (),
    credits: Sequence[str] = (),
) -> Path:
    """Write several results, a subfolder each, with one report and one QGIS project for all.

    Several plans also get a table that compares them, and maps side by side: put today's first.
    The folder changes only once everything is written. Files of an earlier run that this one
    does not write are removed; files that geotool did not write never are.

    Args:
        results: Results of any kind, by name.
        folder: Where to write. It is made if need be.
        title: The heading of the report and the name of the QGIS project.
        question: What was asked, for the report's first page. By default it follows from the plan.
        recommend: The name of the result on the first page. By default it is the first plan that
            is set against given bases under like conditions, or else the first that is optimised.
        compare_with: For a plan's name, that of the plan to set it against, or None for none.
            By default it is the first with the same demand, limit and vehicle.
        population: The people in the study area. By default, those that a plan was made for.
        tables: What the results share, by file name. GeoDataFrames leave as layers, others as CSV.
        pictures: Further figures by file name.
        inputs: The files that were read. The report lists their names and checksums.
        assumptions: What the results rest on, as a text for each subject.
        warnings: Warnings about the data, for the report.
        credits: Sources of the data, beyond those that the results carry.

    Returns:
        The folder.
    """
    if not isinstance(results, Mapping) or not all(isinstance(r, Result) for r in results.values()):
        raise InputError('Pass the results by name, as in {"today": today, "proposed": plan}.')
    collection = Collection(
        title,
        results,
        question=question,
        recommend=recommend,
        compare_with=compare_with,
        population=_population(results) if population is None else population,
        tables={**(tables or {}), **comparison_table(results)},
        pictures=pictures or {},
        inputs=[Path(path) for path in inputs],
        assumptions=assumptions or {},
        warnings=warnings,
        credits=credits,
    )
    return _export(collection, folder, nested=True)


def _population(results: Mapping[str, Result]) -> float | None:
    plans = plans_among(results).values()
    return next((plan.totals.total_weight for plan in plans if plan.demand_label == "people"), None)


def _export(collection: Collection, folder: str | os.PathLike[str], *, nested: bool) -> Path:
    target, views = Path(folder).expanduser(), collection.views
    gallery = Gallery(collection)
    with staged(target, collection.inputs) as stage, Renderer() as renderer:
        gallery.draw(renderer)  # First, so that they are rendered while the tables are written.
        writer, chapters = TableWriter(stage), {}
        tables = {name: _without_paths(t, collection) for name, t in collection.tables.items()}
        shared = Chapter("", writer.write(tables), gallery.shared)
        taken = {path.name.casefold() for path in stage.iterdir()}
        taken |= {SUMMARY, REPORT, GEOPACKAGE, PROJECT, RELIEF}
        for name, view in views.items():
            own = safe_name(name, taken) if nested else ""
            flat = writer.write(view.tables, own, str(name), view)
            chapters[name] = Chapter(own, flat, gallery.own[name])
        if collection.frame:
            writer.write_qgis(collection, collection.frame, nested=nested)
        _write_summary(collection, chapters, stage / SUMMARY)
        write_report(collection, shared, chapters, gallery.first, stage)
        for chapter in shared, *chapters.values():
            _write_pictures(chapter, stage)
    gallery.keep()
    return target


def _write_pictures(chapter: Chapter, stage: Path) -> None:
    folder = stage / chapter.folder
    taken = {path.stem.casefold() for path in folder.glob("*.png")}  # A plan's folder may be one.
    for name, picture in chapter.pictures.items():
        (folder / f"{safe_name(name, taken)}.png").write_bytes(picture.content())


def _without_paths(table: pd.DataFrame, collection: Collection) -> pd.DataFrame:
    """Tables of bad rows say which file each came from."""
    if "file" not in table:
        return table
    names = {path: collection.without_paths(path) for path in table["file"].dropna().unique()}
    return table.assign(file=table["file"].map(names))


def _write_summary(collection: Collection, chapters: Mapping[str, Chapter], path: Path) -> None:
    plans = {
        name: {
            **_IN_EVERY_SUMMARY,
            **result.summary(),
            "finding": result.finding(),
            "baseline": collection.against.get(name),
            "folder": chapters[name].folder,
        }
        for name, result in collection.results.items()
    }
    summary = {
        "version": 1,
        "name": collection.title,
        "population": collection.population,
        "recommended": collection.lead,
        "plans": plans,
        "warnings": [collection.without_paths(warning) for warning in collection.warnings],
    }
    text = json.dumps(strict(summary), indent=2, ensure_ascii=False, allow_nan=False)
    path.write_text(text + "\n", encoding="utf-8")

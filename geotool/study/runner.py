"""Carrying a study out: check every key, read every file, and only then solve and export."""

import os
import sys
import tempfile
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import geopandas as gpd

from data_pipeline.cluster import connected
from data_pipeline.compiled import on_compile
from data_pipeline.data_warnings import collected, tables_of
from data_pipeline.errors import DataWarning, InputError, listed, warn
from data_pipeline.progress import progress
from data_pipeline.read.readings import record_readings
from geotool.export.comparisons import baselines, plans_among
from geotool.export.folder import export_results
from geotool.export.gallery import pictures_kept
from geotool.results.result import Result
from geotool.siting.analysis.districts import compare_districts
from geotool.study.areas import pictures_without_plans, read_areas
from geotool.study.cache import Cache
from geotool.study.describe import assumptions, files_read, read_layers
from geotool.study.files import Files
from geotool.study.jobs import make_job
from geotool.study.jobs.base import Job
from geotool.study.layers import Layers
from geotool.study.options import at
from geotool.study.responses import Responses
from geotool.study.reuse import Solved, solve_or_reuse
from geotool.study.schema import read_study_file
from geotool.study.vehicles import Travel, read_vehicles
from geotool.study.workspace import Workspace

OnProgress: TypeAlias = Callable[[float, str], object]

# Rough shares of a run's time at which solving, and then writing, begin.
_SOLVING, _WRITING = 0.25, 0.7
_VALIDATION = "validation"


def check_study(
    path: str | os.PathLike[str], *, on_progress: OnProgress | None = None
) -> dict[str, str]:
    """Validate a study and its data without solving.

    It builds the travel times, and runs each model up to the start of its search. A plan that
    builds on another's bases has only its keys and files checked. Nothing is written.

    Args:
        path: The study file.
        on_progress: Called at each step with the rough share that is done, and the step's name.

    Returns:
        What each layer, file and plan holds, as a line of text for each subject.
    """
    with collected(), on_compile(_say_compiling):
        run = _Run(path, None, on_progress)
        run.validate()
        for position, job in enumerate(run.jobs):
            share = _SOLVING + (1 - _SOLVING) * position / len(run.jobs)
            with run.step(share, f"Checking {job.name}"), at(f"[plans.{job.name}]"):
                job.check()
    return run.found


def run_study(
    path: str | os.PathLike[str],
    *,
    out: str | os.PathLike[str],
    client: Any = None,
    on_progress: OnProgress | None = None,
) -> dict[str, Result]:
    """Run a study file, and write its layers, maps and report.

    Args:
        path: The study file.
        out: The folder for the results. Matrices and plans are kept in its `.cache`, and used
            again while their inputs are unchanged.
        client: A Dask client or a scheduler's address, for matrix blocks and random draws.
        on_progress: Called at each step with the rough share that is done, and the step's name.

    Returns:
        The result of each plan, by its name.
    """
    folder = Path(out).expanduser()
    _check_writable(folder)
    with (
        collected() as warned,
        on_compile(_say_compiling),
        nullcontext() if client is None else connected(client) as cluster,
    ):
        run = _Run(path, folder / ".cache", on_progress, cluster)
        run.validate()
        run.solve()
        with run.step(_WRITING, "Writing the results"):
            run.add_districts()
            run.write(folder, warned)
    return run.workspace.results


class _Run:
    """Making one checks the keys and reads the data. The other steps follow in their order."""

    def __init__(
        self,
        path: str | os.PathLike[str],
        cache_folder: Path | None,
        on_progress: OnProgress | None,
        client: Any = None,
    ) -> None:
        file, self.study = read_study_file(path)
        self.title, self._on_progress = self.study.name or file.stem, on_progress
        files = Files(file)
        layers = Layers(self.study, files, Cache(cache_folder, files))
        vehicles = read_vehicles(self.study.vehicles)
        travel, responses = Travel(layers, client), None
        if self.study.response is not None or self.study.data.responses is not None:
            responses = Responses(self.study.response, layers, vehicles, travel)
        self.workspace = Workspace(layers, vehicles, travel, responses)
        self.solved: dict[str, Solved] = {}
        self.jobs: list[Job] = []
        for name, table in self.study.plans.items():
            with at(f"[plans.{name}]"):
                self.jobs.append(make_job(name, table, self.workspace))
        self._warn_of_idle_vehicles()
        with self.step(0, "Reading the data"), record_readings() as readings:
            fitted, plans = self._fit_response(), {}
            for job in self.jobs:
                with at(f"[plans.{job.name}]"), files.noted() as job.files:
                    plans[f"Plan {job.name}"] = f"{job.model.__name__}: {job.prepare()}"
            self.areas = self.study.service_areas and read_areas(
                self.study.service_areas, layers, vehicles
            )
            self.found = read_layers(self.workspace) | fitted | files_read(readings) | plans

    def step(self, share: float, name: str) -> AbstractContextManager[object]:
        if self._on_progress:
            self._on_progress(share, name)
        return progress(name)

    def _warn_of_idle_vehicles(self) -> None:
        """A misspelt [vehicles.ambulance] makes a new vehicle, and would change nothing."""
        tables = [*self.study.plans.values(), self.study.response, self.study.service_areas]
        named = ["ambulance", *(table.get("vehicle") for table in tables if table)]
        for name in self.study.vehicles:
            if name not in named and not self.workspace.vehicles[name].helicopter:
                warn(f'No plan uses [vehicles.{name}]. Check its name, or add vehicle = "{name}".')

    def _fit_response(self) -> dict[str, str]:
        responses, layers = self.workspace.responses, self.workspace.layers
        if responses is None:
            return {}
        if responses.has_log:
            layers.logged_calls = lambda: responses.calls
        with layers.files.noted() as found:
            held = responses.prepare()
        layers.data_files += found
        return held

    def validate(self) -> None:
        """Try the response model on calls that it has not seen. This leads the results."""
        responses = self.workspace.responses
        limits = (job.table["within_min"] for job in self.jobs if "within_min" in job.table)
        if responses and (validation := responses.validation(next(limits, None))):
            if _VALIDATION in self.study.plans:
                raise InputError(
                    f"[plans.{_VALIDATION}] has the name of the log's check. Rename it."
                )
            self.workspace.results[_VALIDATION] = validation

    def solve(self) -> None:
        reused = []
        for position, job in enumerate(self.jobs):
            share = _SOLVING + (_WRITING - _SOLVING) * position / len(self.jobs)
            name = f"Solving {job.name} ({position + 1} of {len(self.jobs)})"
            with self.step(share, name), at(f"[plans.{job.name}]"):
                self.solved[job.name], is_reused = solve_or_reuse(job, self.solved)
            self.workspace.results.update(self.solved[job.name].results)
            reused += [job.name] * is_reused
        if reused:
            print(f"Unchanged, so not solved again: {listed(reused, 99)}.", file=sys.stderr)

    @property
    def compare_with(self) -> dict[str, str | None]:
        """A plan's alternatives, which no job is named for, are set against no other plan."""
        pairs = dict.fromkeys(self.workspace.results.keys() - self.workspace.planned.keys())
        return pairs | {job.name: to for job in self.jobs if (to := job.table.get("compare_with"))}

    def add_districts(self) -> None:
        results, districts = self.workspace.results, self.workspace.layers.districts
        plans, against = plans_among(results), baselines(results, self.compare_with)
        for name, plan in plans.items():
            has_own = "districts" in plan.extra_tables
            if districts is not None and isinstance(plan.demand, gpd.GeoDataFrame) and not has_own:
                before = plans[against[name]] if name in against else None
                # Its chances, or its cut-off, may say nothing about another limit.
                if before and before.within_min not in (None, plan.within_min):
                    before = before if before.times and not before.times.is_sparse else None
                with at(f"[plans.{name}]"):
                    table = compare_districts(plan, districts, against=before)
                results[name] = replace(
                    plan, extra_tables={**plan.extra_tables, "districts": table}
                )

    def write(self, folder: Path, warned: list[DataWarning]) -> None:
        workspace, layers = self.workspace, self.workspace.layers
        people = layers.cells["population"] if "population" in layers.inputs else None
        areas = self.areas[0].tables(self.areas[1]) if self.areas else {}
        keys = {name: each.stamp for each in self.solved.values() for name in each.results}
        with pictures_kept(layers.cache.folder, keys):
            export_results(
                workspace.results,
                folder,
                title=self.title,
                question=self.study.question,
                recommend=self.study.recommend,
                compare_with=self.compare_with,
                population=None if people is None else float(people.sum()),
                tables={**tables_of(warned), **layers.tables(), **areas},
                pictures=pictures_without_plans(layers, self.areas or None, areas),
                inputs=layers.files.used,
                assumptions=assumptions(self.study, workspace, self.jobs, self.found),
                warnings=[str(warning) for warning in warned],
                credits=self.study.credits,
            )
        responses = workspace.responses
        if responses and responses.is_fitted:
            responses.model.save(folder / "response.json")
        layers.cache.prune()


def _say_compiling() -> None:
    print("Compiling for this machine, so this run is slower than later ones.", file=sys.stderr)


def _check_writable(folder: Path) -> None:
    """Refuse a useless folder now, not after an hour's solving."""
    try:
        nearest = next(part for part in (folder, *folder.absolute().parents) if part.exists())
        if not nearest.is_dir():
            raise InputError(f"{nearest} is a file. Name a folder for the results.")
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise InputError(
            f"Cannot write the results to {folder}: {error.strerror}. Choose another folder."
        ) from error

"""What a study found and assumed, in words, for `geotool check` and the report."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import geopandas as gpd
import pandas as pd

from data_pipeline.errors import listed, warn
from data_pipeline.geodesy import crs_of
from data_pipeline.read.readings import Reading
from geotool.export.symbology.themes import is_simulated
from geotool.study.jobs.base import Job
from geotool.study.layers import Layers
from geotool.study.schema import StudyFile
from geotool.study.wording import in_words
from geotool.study.workspace import Workspace

_FEW_CELLS = 4
_BESIDE_A_LOG = {
    "turnout_min": "Bare travel times allow {} min between the alarm and the start. Figures that "
    "are fitted to a log, or learnt from one, have the log's delay instead"
}


def read_layers(workspace: Workspace) -> dict[str, str]:
    """Read every layer of the study, also those that no plan uses, and say what each holds."""
    layers = workspace.layers
    found = _demand(layers) if layers.has_demand else {}
    if "roads" in layers.inputs:
        roads = layers.roads()
        found["Roads"] = (
            f"{roads.length_km:,.0f} km, {roads.guessed_share:.0%} of them with a speed guessed "
            "from the class of road"
        )
        factor = layers.inputs["roads"].options.get("speed_factor", 1)
        if factor != 1:
            found["Roads"] += f"; all speeds are multiplied by {factor:g}"
        for scenario in layers.scenarios:
            layers.roads(scenario)
    if layers.elevation:
        found["Elevation"] = ", ".join(tile.name for tile in layers.elevation_tiles)
    if not layers.screened:
        layers.landing_sites(layers.usual_helicopter)
    for helicopter, sites in layers.screened.items():
        found[f"Landing sites, {helicopter}"] = (
            f"{sites['usable'].sum():,} of {_count(sites)} are usable; all need a survey"
        )
    if "hospitals" in layers.inputs:
        found["Hospitals"] = _count(layers.hospitals)
    if layers.towns is not None and "towns" in layers.inputs:
        found["Towns"] = f"{len(layers.towns):,}"
    if layers.water is not None:
        found["Water"] = f"{len(layers.water):,} features, for the maps only"
    if layers.districts is not None:
        found["Districts"] = f"{len(layers.districts):,}: {listed(layers.districts['name'], 4)}"
        _warn_of_small_districts(layers.districts, layers.cells)
    return found


def _demand(layers: Layers) -> dict[str, str]:
    cells = layers.cells
    found = {"Grid": f"{len(cells):,} cells of {layers.cell_size_m:,g} m, in {crs_of(cells).name}"}
    if "population" in cells:
        people = cells["population"]
        found["Population"] = f"{people.sum():,.0f} people in {(people > 0).sum():,} cells"
    if "incidents" in cells:
        in_grid = cells["incidents"].sum()
        found["Incidents"] = f"{_count(layers.incidents)} read, {in_grid:,.0f} in the grid"
    return found


def _warn_of_small_districts(districts: gpd.GeoDataFrame, cells: gpd.GeoDataFrame) -> None:
    cells_in_each = districts.to_crs(crs_of(cells)).area / cells.area.mean()
    if cells_in_each.median() < _FEW_CELLS:
        warn(
            f"Most districts are smaller than {_FEW_CELLS} cells. A cell counts whole for one "
            "district, so their figures are rough. Lower size_m in [grid], or use larger districts."
        )


def files_read(readings: Sequence[Reading]) -> dict[str, str]:
    """Say what each file was read as, under its name. Its folders are no business of a report."""
    found: dict[str, str] = {}
    for reading in readings:
        subject = f"File {Path(reading.source).name}"
        facts = "; ".join(f"{label}: {text}" for label, text in reading.facts.items())
        found[subject] = f"{found[subject]}. Also {facts}" if subject in found else facts
    return found


def _count(layer: pd.DataFrame) -> str:
    return f"{len(layer):,}" + " (simulated)" * is_simulated(layer)


def _scenario(table: Mapping[str, object]) -> str:
    wording, shaking = {}, table.get("shaking")
    if "fresh_draws" in table:
        wording["draws"] = "Simulated earthquakes on which any new bases are chosen: {}"
    if isinstance(shaking, int | float):
        wording["shaking"] = "The shaking is the same everywhere, an SA(1.0 s) of {} g"
    elif isinstance(shaking, Mapping) and "path" not in shaking:
        wording["shaking"] = "The shaking is the same everywhere, with accelerations in g: {}"
    return in_words(table, wording)


def assumptions(
    study: StudyFile, workspace: Workspace, jobs: Sequence[Job], found: Mapping[str, str]
) -> dict[str, str]:
    """Say in plain words what the results rest on: what was `found`, and every setting."""
    plans = {f"Plan {job.name}": job for job in jobs}
    stated = {subject: text for subject, text in found.items() if subject not in plans}
    if workspace.responses and workspace.responses.has_model:
        stated["Response model"] = " ".join(workspace.responses.sentences())
    for name, table in study.scenarios.items():
        stated[f"Scenario {name}"] = _scenario(table) or "The roads are undamaged."
    if study.service_areas:
        stated["Service areas"] = in_words(study.service_areas)
    named = [name for job in jobs for name in job.vehicles_named()]
    responses = workspace.responses
    learnt = {"ambulance" for job in jobs if "log" in job.options}
    if responses and responses.has_model and responses.model.evidence:
        learnt.add(responses.vehicle.name)
    for name, vehicle in workspace.vehicles.items():
        if name in named or (name == "ambulance" and "roads" in workspace.layers.inputs):
            wording = _BESIDE_A_LOG if name in learnt else None
            stated[f"Vehicle {name}"] = in_words(vehicle.settings(), wording)
    for subject, job in plans.items():
        settings = in_words(job.stated(), job.wording)
        stated[subject] = f"{job.declaration.purpose} ({found[subject]}). {settings}".strip()
    for job in jobs:
        for subject, shared in job.shared_assumptions().items():
            stated[subject] = in_words(shared, job.wording)
    return stated

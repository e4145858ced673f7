"""What a study found and assumed, in words, for `geotool check` and the report."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from geotool.study.jobs.base import Job, Workspace
from geotool.study.options import keywords
from geotool.study.schema import StudyFile


def read_layers(workspace: Workspace) -> dict[str, str]:
    """Read every layer of the study, also those that no plan uses, and say what each holds."""
    layers = workspace.layers
    cells = layers.cells
    found = {"Grid": f"{len(cells):,} cells of {layers.cell_size_m:,g} m, in {cells.crs.name}"}
    if "population" in cells:
        people = cells["population"]
        found["Population"] = f"{people.sum():,.0f} people in {(people > 0).sum():,} cells"
    if "incidents" in cells:
        found["Incidents"] = (
            f"{len(layers.incidents):,} read, {cells['incidents'].sum():,.0f} in the grid"
        )
    if "roads" in layers.inputs:
        roads = layers.roads()
        found["Roads"] = (
            f"{roads.length_km:,.0f} km, {roads.guessed_share:.0%} of them with a speed guessed "
            "from the class of road"
        )
        for scenario in layers.scenarios:
            layers.roads(scenario)
    if layers.elevation:
        found["Elevation"] = ", ".join(tile.name for tile in layers.elevation_tiles)
    if not layers.screened and (usual := workspace.vehicles["H145"].helicopter):
        layers.landing_sites(usual)
    for helicopter, sites in layers.screened.items():
        found[f"Landing sites, {helicopter}"] = (
            f"{sites['usable'].sum():,} of {len(sites):,} are usable; all need a survey"
        )
    if "hospitals" in layers.inputs:
        found["Hospitals"] = f"{len(layers.hospitals):,}"
    if "towns" in layers.inputs and layers.towns is not None:
        found["Towns"] = f"{len(layers.towns):,}"
    return found


def assumptions(study: StudyFile, workspace: Workspace, jobs: Sequence[Job]) -> dict[str, str]:
    """List the settings behind the results, defaults included."""
    stated = {f"Scenario {name}": _settings(table) for name, table in study.scenarios.items()}
    named = {job.table.get(key) for job in jobs for key in ("vehicle", "helicopter")}
    for name, vehicle in workspace.vehicles.items():
        if name in named or (name == "ambulance" and "roads" in workspace.layers.inputs):
            stated[f"Vehicle {name}"] = _settings(vehicle.settings())
    for job in jobs:
        defaults = {key: option.default for key, option in keywords(job.model).items()}
        numbers = {
            key: value for key, value in defaults.items() if type(value) in (int, float, str)
        }
        stated[f"Settings of {job.name}"] = _settings({**job.table, **numbers, **job.table})
    return stated


def _settings(table: Mapping[str, Any]) -> str:
    return "; ".join(f"{key} = {_value(value)}" for key, value in table.items())


def _value(value: object) -> str:
    if isinstance(value, dict):
        return f"{{{_settings(value)}}}"
    if isinstance(value, str):
        # A path's folders would say where the analyst keeps things, and nothing about the plan.
        return value.replace("\\", "/").rsplit("/", 1)[-1]
    return f"{value:g}" if isinstance(value, float) else str(value)

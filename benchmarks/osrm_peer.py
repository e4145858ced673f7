"""OSRM in process, with its car profile and contraction hierarchies, as a peer."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np

# The speeds of OSRM's car profile.
SHARE_OF_LIMIT = 0.8
CLASS_KMH = {
    "motorway": 90,
    "motorway_link": 45,
    "trunk": 85,
    "trunk_link": 40,
    "primary": 65,
    "primary_link": 30,
    "secondary": 55,
    "secondary_link": 25,
    "tertiary": 40,
    "tertiary_link": 20,
    "unclassified": 25,
    "residential": 25,
    "living_street": 10,
    "service": 15,
}
# Edits to that profile, as (pattern, replacement), after which it takes the quickest route at
# those speeds and nothing else.
WITHOUT_PENALTIES = (
    (r"process_turn = process_turn", "process_turn = function() end"),
    (r"WayHandlers\.(surface|penalties),", ""),
    (r"(weight_name +=) 'routability'", r"\1 'duration'"),
    (r"(use_turn_restrictions +=) true", r"\1 false"),
)


def prepare(file: Path, folder: Path, edits=()):
    """Extract and contract an OpenStreetMap file in a folder, and open the result."""
    import osrm

    shutil.copytree(Path(osrm.__file__).parent / "share/profiles", folder / "profiles")
    profile = folder / "profiles/car.lua"
    for pattern, replacement in edits:
        text, count = re.subn(pattern, replacement, profile.read_text())
        if not count:
            sys.exit(f"This version of OSRM's car profile has no {pattern}.")
        profile.write_text(text)
    copy, graph = shutil.copyfile(file, folder / "roads.osm.pbf"), folder / "roads.osrm"
    for step in ["extract", "-p", profile, copy], ["contract", graph]:
        subprocess.run([sys.executable, "-m", "osrm", *step], check=True, capture_output=True)
    return osrm.OSRM(storage_config=str(graph), algorithm="CH", use_shared_memory=False)


def table_request(origins, destinations, annotations=("duration",)):
    """Ask for the table between two arrays of longitude and latitude."""
    import osrm

    places = [tuple(place) for place in np.vstack([origins, destinations]).tolist()]
    return osrm.TableParameters(
        coordinates=places,
        sources=list(range(len(origins))),
        destinations=list(range(len(origins), len(places))),
        annotations=list(annotations),
        generate_hints=False,
    )


def minutes_and_km(engine, places):
    """Give the two matrices between some places."""
    answer = engine.Table(table_request(places, places, ("duration", "distance")))
    seconds, metres = (
        np.array([list(row) for row in answer[key]], dtype=float)
        for key in ("durations", "distances")
    )
    return seconds / 60, metres / 1000

"""The second process of `head_start`: put a study's landing sites into its cache."""

import os
import sys
from pathlib import Path
from threading import Thread

from geotool.study.cache import Cache
from geotool.study.files import Files
from geotool.study.layers import Layers
from geotool.study.schema import read_study_file
from geotool.study.vehicles import read_vehicles


def screen_landing_sites(path: Path, cache_folder: Path) -> None:
    """Screen for the first helicopter that a plan names, or else for the usual one."""
    Thread(target=_end_with_parent, daemon=True).start()
    file, study = read_study_file(path)
    files, vehicles = Files(file), read_vehicles(study.vehicles)
    layers = Layers(study, files, Cache(cache_folder, files))
    named = (plan.get(key) for plan in study.plans.values() for key in ("vehicle", "helicopter"))
    flown = (vehicles[name].helicopter for name in named if name in vehicles)
    layers.landing_sites(next(filter(None, flown), layers.usual_helicopter))


def _end_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)

"""`geotool init`: a commented study with data, to run as it is and then to edit."""

import shutil
from pathlib import Path

from data_pipeline.errors import InputError, listed
from geotool.examples import example_folder


def write_example(folder: Path, example: str) -> Path:
    """Copy an example into a folder, overwriting nothing, and give the path of its study."""
    files = sorted(file for file in example_folder(example).iterdir() if file.is_file())
    if taken := [file.name for file in files if (folder / file.name).exists()]:
        raise InputError(f"{folder} already holds {listed(taken)}. Choose a new or empty folder.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for file in files:
            shutil.copyfile(file, folder / file.name)
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}. Choose another.") from error
    return folder / "study.toml"

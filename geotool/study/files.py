"""The files that a study names: where they are, and whether they have changed."""

from __future__ import annotations

import glob
import hashlib
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from data_pipeline.errors import InputError
from data_pipeline.read.files import existing_file, local_path
from geotool.study.options import options_for


@dataclass(frozen=True)
class Input:
    """A file, and the options of its reader."""

    path: Path
    options: Mapping[str, Any]

    @property
    def is_osm(self) -> bool:
        """Whether this is an OpenStreetMap extract."""
        return bool({".pbf", ".osm"} & {suffix.lower() for suffix in self.path.suffixes})

    def checked(self, reader: Callable[..., Any], supplied: Collection[str] = ()) -> dict[str, Any]:
        """Give the options, once the reader is known to take them."""
        return options_for(reader, self.options, own_keys=["path"], supplied=supplied)


class Files:
    """Resolves paths against the study's folder, and lists every file that was used."""

    def __init__(self, study: Path) -> None:
        self._folder = study.parent
        self.used = [study]

    def find(self, path: object) -> Path:
        """Give the file at a path from the study."""
        if not isinstance(path, str):
            raise InputError(f"needs a path in quotes, not {path!r}.")
        file = existing_file(self._folder / local_path(path))
        if file not in self.used:
            self.used.append(file)
        return file

    def find_all(self, entry: object) -> list[Path]:
        """Give the files named by a path, a folder, a pattern with * or a list of those."""
        if isinstance(entry, list):
            return [file for part in entry for file in self.find_all(part)]
        if isinstance(entry, str):
            pattern = local_path(entry)
            if (self._folder / pattern).is_dir():
                tiles = (self._folder / pattern).iterdir()
                found = [tile for tile in tiles if tile.suffix.lower() in _TILE_SUFFIXES]
            else:
                matches = glob.glob(str(pattern), root_dir=self._folder)  # noqa: PTH207
                found = [self._folder / match for match in matches]
            if found:
                return [self.find(str(file.absolute())) for file in sorted(found)]
        return [self.find(entry)]

    def input(self, entry: object) -> Input:
        """Read an entry that is a path, or a table with `path` and the reader's options."""
        if not isinstance(entry, dict):
            return Input(self.find(entry), {})
        if "path" not in entry:
            raise InputError(f"has the keys {list(entry)} but no 'path'. Add path = \"...\".")
        return Input(self.find(entry["path"]), entry)


_TILE_SUFFIXES = (".asc", ".hgt", ".img", ".tif", ".tiff", ".zip")


def checksum(file: Path) -> str:
    """Digest a file's content, with the files beside it that GDAL reads as part of it."""
    digest = hashlib.sha256()
    for part in _with_sidecars(file):
        with part.open("rb") as content:
            digest.update(hashlib.file_digest(content, "sha256").digest())
    return digest.hexdigest()


def _with_sidecars(file: Path) -> Iterator[Path]:
    stem = glob.escape(file.stem)
    yield from (part for part in sorted(file.parent.glob(f"{stem}.*")) if part.is_file())
    if not file.suffix:
        yield file
    yield from file.parent.glob(f"{glob.escape(file.name)}-wal")

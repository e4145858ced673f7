"""The files that a study names: where they are, and whether they have changed."""

import glob
import hashlib
import uuid
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from data_pipeline.errors import InputError
from data_pipeline.read.files import existing_file, local_path
from data_pipeline.read.raster.opening import open_raster
from geotool.export.staging import checksum
from geotool.study.options import options_for

_TILE_SUFFIXES = (".asc", ".hgt", ".img", ".tif", ".tiff", ".zip")
# Of shapefiles, MapInfo tables and rasters.
_SIDECAR_SUFFIXES = (
    *(".cpg", ".dbf", ".prj", ".shx", ".dat", ".map", ".mid"),
    *(".aux", ".blw", ".hdr", ".ige", ".j2w", ".tfw", ".tifw", ".wld"),
)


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
        self._found: list[Path] = []
        self._as_found: dict[Path, list[tuple[Path, int, int]]] = {}
        self._digests: dict[Path, str] = {}

    def find(self, path: object) -> Path:
        """Give the file at a path from the study."""
        if not isinstance(path, str):
            raise InputError(f"needs a path in quotes, not {path!r}.")
        file = existing_file(self._folder / local_path(path))
        self._found.append(file)
        if file not in self.used:
            self.used.append(file)
        if file not in self._as_found:
            self._as_found[file] = _stamps(file)
        return file

    @contextmanager
    def noted(self) -> Iterator[list[Path]]:
        """Yield a list that, once the block has ended, holds the files found within it."""
        first, found = len(self._found), list[Path]()
        yield found
        found += dict.fromkeys(self._found[first:])

    def digest(self, file: Path) -> str:
        """Digest the content of a file and its parts, reading them once a run.

        What was read from a file that has since changed is unknown, so its digest matches nothing.
        """
        if file not in self._digests:
            sums = "".join(checksum(part) for part in _parts(file))
            self._digests[file] = hashlib.sha256(sums.encode()).hexdigest()
        return self._digests[file] if _stamps(file) == self._as_found[file] else uuid.uuid4().hex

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

    def inputs(self, entry: object) -> tuple[list[Path], Input]:
        """Read an entry that may name several files. The Input is the first, with the options."""
        path = entry.get("path") if isinstance(entry, dict) else entry
        if not (isinstance(path, list) and path):
            source = self.input(entry)
            return [source.path], source
        paths = [self.find(each) for each in path]
        return paths, Input(paths[0], entry if isinstance(entry, dict) else {})


def _stamps(file: Path) -> list[tuple[Path, int, int]]:
    return [(part, part.stat().st_size, part.stat().st_mtime_ns) for part in _parts(file)]


def _parts(file: Path) -> list[Path]:
    """List a file with those that GDAL reads as part of it: its sidecars, or a mosaic's tiles."""
    if file.is_dir():  # A file geodatabase. Reading one leaves lock files in it.
        return sorted(part for part in file.iterdir() if part.is_file() and part.suffix != ".lock")
    parts = {file, Path(f"{file}-wal"), *file.parent.glob(f"{glob.escape(file.name)}.*")}
    for suffix in _SIDECAR_SUFFIXES:
        parts |= {file.with_suffix(suffix), file.with_suffix(suffix.upper())}
    if file.suffix.lower() == ".vrt":
        with open_raster(file, needs_crs=False) as mosaic:
            for tile in {Path(name) for name in mosaic.files[1:]}:
                parts.update(_parts(tile))
    return sorted(part for part in parts if part.is_file())

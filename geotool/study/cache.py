"""What is kept between runs: layers, matrices and plans, each under a digest of its inputs."""

import hashlib
import json
import re
import shutil
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple, TypeVar, cast

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy import sparse

import data_pipeline
import geotool
from data_pipeline.data_warnings import collected
from data_pipeline.errors import warn
from data_pipeline.geodesy import positions
from data_pipeline.read.readings import Reading, note, record_readings
from data_pipeline.travel.times import TravelTimes
from geotool.export.staging import checksum
from geotool.solver.common.deadline import INTERRUPTED
from geotool.study.files import Files, Input
from geotool.study.stored import Encoder, decode

Value = TypeVar("Value")

_ENTRY_NAME = re.compile(r"(layer|times|plan)-[0-9a-f]{32}")
_LARGE_BYTES = 10**7  # The run goes on while a matrix of this size is written.


class Entry(NamedTuple):
    """A value, what was said while making it, and the entries that it was made from."""

    value: Any
    warnings: list[tuple[str, pd.DataFrame | None, str]]
    readings: list[Reading]
    uses: list[str]


class Cache:
    """Without a folder it keeps values for one run only.

    The cache only ever saves time: a damaged entry is rebuilt, and one that cannot be written is
    done without. `unreliable` names the entries that a next run must not take for the same.
    """

    def __init__(self, folder: Path | None, files: Files) -> None:
        self.folder, self._files = folder, files
        self.loaded: set[str] = set()
        self.unreliable: set[str] = set()
        self._entries: dict[str, Entry] = {}
        self._shared: dict[str, object] = {}
        self._used: list[str] = []
        self._writer, self._writing = ThreadPoolExecutor(1), list[Future[None]]()

    def name(self, kind: str, inputs: object) -> str:
        """Digest plain values, paths and layers, nested in any way."""
        text = json.dumps([_code_digest(), inputs], default=self._describe)
        return f"{kind}-{hashlib.sha256(text.encode()).hexdigest()[:32]}"

    def get(self, name: str, build: Callable[[], Value]) -> Value:
        """Give the value of that name, with the warnings and readings of its making."""
        if name not in self._entries:
            try:
                self._load(name)
            except Exception:  # Whatever is wrong with an entry, building it again mends that.
                self._build(name, build)
        entry = self._entries[name]
        self._used += [name, *entry.uses]
        for message, rows, label in entry.warnings:
            warn(message, rows=rows, name=label)
        for reading in entry.readings:
            note(reading.source, **reading.facts)
        return cast(Value, entry.value)

    def share(self, name: str, value: Value) -> Value:
        """Name a value that every run makes before it solves, so that no plan stores it again."""
        self._shared[name] = value
        return value

    def prune(self) -> None:
        """Finish writing, and remove the entries that this run did not use."""
        wait(self._writing)
        for entry in self.folder.glob("*-*") if self.folder else ():
            if _ENTRY_NAME.fullmatch(entry.name) and entry.name not in self._used:
                shutil.rmtree(entry, ignore_errors=True)

    def _describe(self, value: object) -> object:
        if isinstance(value, Input):
            return vars(value)
        if isinstance(value, Path):  # Warnings name the file, so its place counts too.
            return [str(value), self._files.digest(value)]
        return _layer_digest(value) if isinstance(value, gpd.GeoDataFrame) else str(value)

    def _build(self, name: str, build: Callable[[], object]) -> None:
        first_use, interruptions = len(self._used), len(INTERRUPTED)
        with collected() as warned, record_readings() as readings:
            value = build()
            said = [(str(each), each.rows, each.name) for each in warned]
            warned.clear()  # `get` gives them.
        entry = Entry(value, said, readings, self._used[first_use:])
        if len(INTERRUPTED) > interruptions:
            self.unreliable.add(name)
        if self.folder and name not in self.unreliable:
            with suppress(OSError, TypeError, ValueError):
                self._store(self.folder / name, entry)
        self._keep(name, entry)

    def _store(self, folder: Path, entry: Entry) -> None:
        names = {_identity(value): name for name, value in self._shared.items()}
        encode = Encoder(lambda value: names.get(_identity(value)))
        text = json.dumps(encode(entry))
        is_matrix = isinstance(entry.value, TravelTimes)  # Read-only, so safe from later steps.
        if is_matrix and sum(array.nbytes for array in encode.arrays) >= _LARGE_BYTES:
            self._writing.append(self._writer.submit(_write, folder, text, encode.arrays))
        else:
            _write(folder, text, encode.arrays)

    def _load(self, name: str) -> None:
        if self.folder is None:
            raise KeyError(name)
        stored = json.loads((self.folder / name / "entry.json").read_text(encoding="utf-8"))
        with (self.folder / name / "arrays.npz").open("rb") as file:
            arrays = list(np.load(file, allow_pickle=False).values())
        self._keep(name, decode(stored, arrays, self._find))
        self.loaded.add(name)

    def _find(self, name: str) -> object:
        if name not in self._shared and _ENTRY_NAME.fullmatch(name):
            self._load(name)
        return self._shared[name]

    def _keep(self, name: str, entry: Entry) -> None:
        self._entries[name] = entry
        if isinstance(entry.value, TravelTimes):  # Each plan labels the same minutes anew.
            self.share(name, entry.value.minutes)
        elif name.startswith("layer"):
            self.share(name, entry.value)


def _write(folder: Path, text: str, arrays: list[np.ndarray]) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "entry.json").unlink(missing_ok=True)  # It must never describe other arrays.
    np.savez(folder / "arrays.npz", *arrays)
    (folder / "entry.json").write_text(text, encoding="utf-8")


def _identity(value: object) -> object:
    """Views of the whole of one matrix are the same matrix."""
    array = value.data if isinstance(value, sparse.csr_array) else value
    if isinstance(array, np.ndarray) and array.size:
        return type(value), array.ctypes.data, array.shape, array.strides
    return id(value)


@cache
def _code_digest() -> list[str]:
    """A value also depends on the code that made it."""
    folders = (Path(package.__file__ or "").parent for package in (data_pipeline, geotool))
    files = [checksum(file) for folder in folders for file in sorted(folder.rglob("*.py"))]
    return [*files, np.__version__, pd.__version__, gpd.__version__]


def _layer_digest(layer: gpd.GeoDataFrame) -> list[str]:
    attributes = layer.drop(columns=layer.geometry.name).astype(str)
    parts = [
        pd.util.hash_pandas_object(attributes.reset_index(names="_id")).to_numpy().tobytes(),
        positions(layer).tobytes(),
        *layer.geometry.to_wkb(),
    ]
    digest = hashlib.sha256(b"".join(parts)).hexdigest()
    return [digest, str(layer.crs), str(layer.index.dtype), *map(str, layer.columns)]

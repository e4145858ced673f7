"""Replacing the results in a folder, so that a failed run leaves the earlier ones whole.

Everything is first written to a hidden folder on the same disk, and then renamed into place. A
record of checksums tells our own files from those that a user added or changed.
"""

import hashlib
import itertools
import json
import os
import re
import shutil
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from data_pipeline.errors import InputError, listed, warn

RECORD = ".geotool-files.json"
_STAGE_PREFIX = ".geotool-unfinished-"
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", re.IGNORECASE)


def safe_name(name: object, taken: set[str]) -> str:
    """Make a name fit for one file or folder on any system, and add it to those `taken`."""
    stem = re.sub(r"""[\x00-\x1f<>:"'/\\|?*]+""", "_", str(name))
    stem = stem.encode()[:120].decode(errors="ignore").strip("._ ") or "unnamed"
    if _WINDOWS_DEVICE.match(stem):
        stem = f"_{stem}"
    choices = itertools.chain([stem], (f"{stem}_{number}" for number in itertools.count(2)))
    free = next(choice for choice in choices if choice.casefold() not in taken)
    taken.add(free.casefold())
    return free


def checksum(path: Path) -> str:
    """Give a file's SHA-256."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@contextmanager
def staged(folder: Path, inputs: Sequence[Path] = ()) -> Iterator[Path]:
    """Give an empty folder to write in. Its files replace the results if the block ends well."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for abandoned in folder.glob(f"{_STAGE_PREFIX}*"):
            shutil.rmtree(abandoned, ignore_errors=True)
        # Not one of tempfile's: on Windows its files would stay closed to all but their owner.
        stage = folder / f"{_STAGE_PREFIX}{uuid.uuid4().hex[:8]}" / "new"
        stage.mkdir(parents=True)
        try:
            yield stage
            _publish(stage, folder, inputs)
        finally:
            shutil.rmtree(stage.parent, ignore_errors=True)
    except OSError as error:
        raise InputError(
            f"Cannot write the results to {folder}: {error.strerror or error}. Earlier results are "
            "as they were. Free some space, close the files, or choose another folder."
        ) from error


def _publish(stage: Path, folder: Path, inputs: Sequence[Path]) -> None:
    files = (path for path in sorted(stage.rglob("*")) if path.is_file())
    new = {path.relative_to(stage).as_posix(): [checksum(path)] for path in files}
    old = _read_record(folder)
    sources = {path.resolve() for path in inputs}
    read = {name for name in (*old, *new) if (folder / name).resolve() in sources}
    if clashes := sorted(read & set(new)):
        raise InputError(
            f"The results would replace the input {listed(clashes)} in {folder}. "
            "Choose another folder for the results."
        )
    ours = {name for name, sums in old.items() if _has_checksum(folder / name, sums)} - read
    # Should we be killed half-way, the next run must know both versions of a file as ours.
    both = {name: old.get(name, []) + new.get(name, []) for name in (*old, *new)}
    _write_record(stage.parent / "both", both)  # In the stage, a plan may have that name.
    _write_record(stage / RECORD, new)
    (stage.parent / "both").replace(folder / RECORD)
    kept = _swap(stage, folder, sorted(new, key=lambda name: name == "summary.json"), ours)
    _remove_stale(folder, ours - set(new))
    (stage / RECORD).replace(folder / RECORD)
    if kept:
        warn(f"Files that geotool did not write were in the way. They are now {listed(kept)}.")
    edited = [name for name in old.keys() - new.keys() - read if (folder / name).exists()]
    if edited:
        warn(f"{listed(sorted(edited))}: from an earlier run, but changed since, so not removed.")


def _swap(stage: Path, folder: Path, names: Sequence[str], ours: set[str]) -> list[str]:
    """Rename the new files into place, or undo it all. Give the new names of others' files."""
    backups = {name: stage.parent / f"old-{number}" for number, name in enumerate(ours & {*names})}
    for name, backup in backups.items():
        _link_or_copy(folder / name, backup)
    kept = []
    with ExitStack() as undo:
        for name in names:
            target = folder / name
            if not target.parent.is_dir():
                target.parent.mkdir()
                undo.callback(_quietly, target.parent.rmdir)
            if name in backups:
                undo.callback(_quietly, backups[name].replace, target)
            else:
                if os.path.lexists(target):
                    aside = target.rename(_free_path(target))
                    undo.callback(_quietly, aside.replace, target)
                    kept.append(aside.relative_to(folder).as_posix())
                undo.callback(_quietly, target.unlink)
            (stage / name).replace(target)
        undo.pop_all()
    return kept


def _quietly(step: Callable[..., object], *paths: Path) -> None:
    """One step of undoing that fails must not stop the others."""
    with suppress(OSError):
        step(*paths)


def _link_or_copy(source: Path, target: Path) -> None:
    try:
        target.hardlink_to(source)
    except OSError:
        shutil.copy2(source, target)


def _free_path(path: Path) -> Path:
    choices = (path.with_stem(f"{path.stem}.kept-{number}") for number in itertools.count(1))
    return next(choice for choice in choices if not os.path.lexists(choice))


def _remove_stale(folder: Path, names: set[str]) -> None:
    for name in names:
        _quietly((folder / name).unlink)
    for parent in {(folder / name).parent for name in names} - {folder}:
        _quietly(parent.rmdir)  # It stays if the user has put anything in it.


def _has_checksum(path: Path, sums: list[str]) -> bool:
    return path.is_file() and not path.is_symlink() and checksum(path) in sums


def _write_record(path: Path, record: dict[str, list[str]]) -> None:
    path.write_text(json.dumps(record, indent=1), encoding="utf-8")


def _read_record(folder: Path) -> dict[str, list[str]]:
    """Without a sound record no file counts as ours, so none is removed."""
    try:
        record = json.loads((folder / RECORD).read_text(encoding="utf-8"))
        root = folder.resolve()
        return {
            name: list(sums)
            for name, sums in record.items()
            if root in (folder / name).resolve().parents
        }
    except (OSError, ValueError, TypeError, AttributeError):
        return {}

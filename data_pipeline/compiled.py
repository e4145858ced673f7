"""Compiled kernels, and running them on every core."""

import hashlib
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from data_pipeline.processes import core_count

Function = TypeVar("Function", bound=Callable[..., Any])
Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


def kernel(function: Function) -> Function:
    """Compile on first use, keep the result on disk, and release the GIL while running."""
    try:
        compiled = numba.njit(cache=True, nogil=True)(function)
        if not os.environ.get("NUMBA_CACHE_LOCATOR_CLASSES"):  # Those choose their own stamps.
            # Numba watches only a kernel's own file, but builds in code and constants of others.
            index = compiled._cache._cache_file
            packages = (name.partition(".")[0] for name in (__name__, function.__module__))
            index._source_stamp = (index._source_stamp, *map(_source_digest, packages))
    except (RuntimeError, AttributeError):  # No folder can be written to, or Numba has changed.
        compiled = numba.njit(nogil=True)(function)
    return cast(Function, compiled)


@cache
def _source_digest(package: str) -> str:
    digest = hashlib.sha256()
    for folder in getattr(sys.modules.get(package), "__path__", ()):
        for file in sorted(Path(folder).rglob("*.py")):
            digest.update(file.read_bytes())
    return digest.hexdigest()


@contextmanager
def on_compile(notify: Callable[[], object]) -> Iterator[None]:
    """Call `notify` once, when the block first has to compile a kernel that is not in the cache."""
    waiting = [notify]

    class FirstCompile(event.Listener):  # type: ignore[misc]
        def on_start(self, started: Any) -> None:
            # Numba also compiles helpers of its own, under one lock.
            if waiting and not started.data["dispatcher"].py_func.__module__.startswith("numba"):
                waiting.pop()()

        def on_end(self, ended: Any) -> None:
            """Numba requires this method."""

    with event.install_listener("numba:compile", FirstCompile()):
        yield


def on_every_core(work: Callable[[Item], Outcome], items: Iterable[Item]) -> list[Outcome]:
    """Map `work` over `items` in threads, keeping the order.

    Plain threads, unlike Numba's own pool, are safe inside Dask workers and after a fork.
    """
    pool = ThreadPoolExecutor(core_count())
    try:
        return list(pool.map(work, items))
    finally:
        pool.shutdown(cancel_futures=True)

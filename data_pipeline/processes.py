"""A second Python process, for work that holds the GIL. This module loads at once."""

import gc
import os
import pkgutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path


def collect_seldom() -> None:
    """The libraries load many lasting objects, which the usual rate would scan over and over."""
    gc.set_threshold(100_000)


def core_count() -> int:
    """Count the cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextmanager
def second_process(function: str, *arguments: Path) -> Iterator["subprocess.Popen[bytes] | None"]:
    """Call "module:function" in silence beside this process, until the block ends at the latest.

    Unlike multiprocessing, this does not run the user's script again. The child's input closes if
    the parent is killed, which is its sign to end. There is no child on a single core, nor where
    Python is built into another program, such as QGIS, so the caller must be able to do without.
    """
    search_path = os.pathsep.join(map(os.path.abspath, sys.path))
    with ExitStack() as stack:
        child = None
        if core_count() > 1 and Path(sys.executable or "").name.lower().startswith("python"):
            with suppress(OSError):
                child = subprocess.Popen(
                    [sys.executable, "-P", "-m", __name__, function, *arguments],
                    bufsize=0,
                    stdin=subprocess.PIPE,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                    env={**os.environ, "PYTHONPATH": search_path, "OPENBLAS_NUM_THREADS": "1"},
                    creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
                )
                stack.enter_context(child)
                stack.callback(child.kill)
        yield child


if __name__ == "__main__":
    collect_seldom()
    pkgutil.resolve_name(sys.argv[1])(*map(Path, sys.argv[2:]))
    os._exit(0)  # The parent may be waiting, and nothing here needs clearing away.

"""What every benchmark needs: the data folder, a clock, peak memory and a table."""

import os
import platform
import resource
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TypeVar

Outcome = TypeVar("Outcome")


def shared_folder() -> Path:
    """Find the folder that holds data/, benchmarks/ and studies/."""
    folder = os.environ.get("GEOTOOL_DATA")
    if not folder:
        sys.exit("Set GEOTOOL_DATA to the folder that holds data/, benchmarks/ and studies/.")
    return Path(folder).resolve()


def timed(work: Callable[[], Outcome]) -> tuple[Outcome, float]:
    """Run `work`, and give its outcome with the seconds that it took."""
    start = time.perf_counter()
    outcome = work()
    return outcome, time.perf_counter() - start


def peak_memory_gb() -> float:
    """Give this process's highest resident memory so far."""
    unit_bytes = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit_bytes / 1e9


def print_header(title: str, columns: Sequence[str]) -> None:
    """Start a Markdown table, under a line that names the machine."""
    machine = f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}"
    print(f"\n{title} ({machine})\n")
    print_row(*columns)
    print("|" + "---|" * len(columns))


def print_row(*cells: object) -> None:
    """Add a row to the table as soon as it is known."""
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)

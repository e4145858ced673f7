"""Whole runs of the command line, each in a new process and into a new folder.

python -m benchmarks.studies
"""

import os
import subprocess
import sys
import tempfile

from benchmarks.harness import print_header, print_row, shared_folder, timed


def run(*arguments: object, kernels: str) -> tuple[float, float]:
    """Give the seconds and peak GB of Python with these arguments and this cache of kernels."""
    command = [sys.executable, *map(str, arguments)]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    process = subprocess.Popen(command, env={**os.environ, "NUMBA_CACHE_DIR": kernels}, **quiet)
    (_, status, usage), seconds = timed(lambda: os.wait4(process.pid, 0))
    if status:
        sys.exit(f"{' '.join(command)} failed.")
    return seconds, usage.ru_maxrss * 1024 / 1e9


def main() -> None:
    studies = shared_folder() / "studies"
    runs = {"demo": ["demo"], "demo lombardy": ["demo", "lombardy"]}
    runs |= {study.stem: ["run", study] for study in sorted(studies.glob("*.toml"))}
    print_header("Whole runs", ["Run", "First run, s", "Later runs, s", "Peak GB"])
    for name, arguments in runs.items():
        with tempfile.TemporaryDirectory() as scratch:
            first, later = (
                run("-m", "geotool", *arguments, "--out", f"{scratch}/{out}", kernels=scratch)
                for out in ("first", "later")
            )
        print_row(name, f"{first[0]:.1f}", f"{later[0]:.1f}", f"{max(first[1], later[1]):.2f}")

    print_header("Start-up", ["Command", "Seconds"])
    for name, arguments in {
        "import geotool": ["-c", "import geotool"],
        "geotool --help": ["-m", "geotool", "--help"],
    }.items():
        print_row(f"`{name}`", f"{run(*arguments, kernels='')[0]:.2f}")


if __name__ == "__main__":
    main()

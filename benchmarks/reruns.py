"""The study of Andorra beside the first release, which is taken from the git history.

python -m benchmarks.reruns [--repeats 3] [--study andorra]

Each run is a new process. A first pass compiles both versions' kernels, and is not counted.
"""

import argparse
import io
import os
import re
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

from benchmarks.harness import print_header, print_row, shared_folder, timed

FIRST_RELEASE = "f2b0f3a"
ROOT = Path(__file__).parents[1]
CASES = ("Into a new folder", "Again, unchanged", "Again, with the first plan's p changed")


def unpack_first_release(folder: Path) -> Path:
    command = ["git", "archive", FIRST_RELEASE, "geotool", "data_pipeline"]
    packed = subprocess.run(command, cwd=ROOT, capture_output=True, check=True).stdout
    with tarfile.open(fileobj=io.BytesIO(packed)) as archive:
        archive.extractall(folder, filter="data")
    return folder


def seconds_of(code: Path, study: Path, out: Path) -> float:
    command = [sys.executable, "-m", "geotool", "run", str(study), "--out", str(out)]
    settings = {**os.environ, "PYTHONPATH": str(code)}
    settings.pop("PYTHONDONTWRITEBYTECODE", None)  # An installed package has its bytecode.
    done, seconds = timed(
        lambda: subprocess.run(command, cwd=code, env=settings, capture_output=True, text=True)
    )
    if done.returncode:
        sys.exit(done.stderr)
    return seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=1)
    parser.add_argument("--study", default="andorra")
    options = parser.parse_args()
    text = (shared_folder() / "studies" / f"{options.study}.toml").read_text("utf-8")
    text = text.replace('"../', f'"{shared_folder().as_posix()}/')
    changed = re.sub(r"(?m)^p = (\d+)", lambda p: f"p = {int(p[1]) + 1}", text, count=1)
    with tempfile.TemporaryDirectory() as name:
        scratch, least = Path(name), dict[tuple[str, Path], float]()
        study, versions = scratch / "study.toml", (unpack_first_release(scratch / "first"), ROOT)
        study.write_text(text, "utf-8")
        for code in versions:
            seconds_of(code, study, scratch / f"warm-up-{code.name}")
        for repeat in range(options.repeats):
            for case, content in zip(CASES, (text, text, changed), strict=True):
                study.write_text(content, "utf-8")
                for code in versions:
                    seconds = seconds_of(code, study, scratch / f"out-{repeat}-{code.name}")
                    least[case, code] = min(seconds, least.get((case, code), seconds))
    title = f"{options.study}.toml, the least of {options.repeats}"
    print_header(title, ["Run", "First release, s", "Now, s", "Ratio"])
    for case in CASES:
        then, now = (least[case, code] for code in versions)
        print_row(case, f"{then:.1f}", f"{now:.1f}", f"{then / now:.2f}")


if __name__ == "__main__":
    main()

"""Landing sites are the slowest layer to read, so the command begins on them in a second process.

That process fills the cache while this one loads its libraries and reads the roads. If it fails,
the run finds nothing in the cache, reads the sites itself, and gives the error.
"""

import tomllib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from subprocess import Popen

from data_pipeline.processes import second_process

_SCREEN = "geotool.study.screen_ahead:screen_landing_sites"
_running: list["Popen[bytes]"] = []


@contextmanager
def head_start(study: Path, out: Path) -> Iterator[None]:
    """Screen the landing sites of a study's first run. A later run has them in its cache."""
    cache = out.expanduser() / ".cache"
    with ExitStack() as stack:
        if _has_mapped_sites(study) and not any(cache.glob("layer-*")):
            child = stack.enter_context(second_process(_SCREEN, study, cache))
            _running.extend(filter(None, [child]))
            stack.callback(_running.clear)
        yield


def has_head_start() -> bool:
    """Whether another process was set to find the landing sites."""
    return bool(_running)


def wait_for_head_start() -> None:
    """Return once the landing sites are in the cache, if another process is putting them there."""
    for child in _running:
        child.wait()


def _has_mapped_sites(study: Path) -> bool:
    with suppress(OSError, ValueError, LookupError, TypeError):  # The run explains a bad study.
        entry = tomllib.loads(study.read_text("utf-8-sig"))["data"]["landing_sites"]
        return any(suffix in str(entry).lower() for suffix in (".osm", ".pbf"))
    return False

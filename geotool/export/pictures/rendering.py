"""Turning figures into PNG on a second core, while the export goes on with its tables.

Matplotlib holds the GIL, so this takes a process. It is a plain child on two pipes: unlike
multiprocessing's, it does not run the user's script again, and it ends when its parent does.
It only ever saves time. Whatever it cannot render, or renders with a warning, is rendered here.
"""

import io
import os
import pickle
import subprocess
import sys
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

from geotool.export.pictures.style import to_pixels


class Renderer:
    """Renders figures in their order. Close it once their bytes have been asked for."""

    def __init__(self) -> None:
        self._thread = ThreadPoolExecutor(1)
        self._child: subprocess.Popen[bytes] | None = None

    def start_child(self) -> None:
        """Start the second process, unless Python is built into another program, such as QGIS."""
        if Path(sys.executable or "").name.lower().startswith("python"):
            with suppress(OSError):
                self._child = subprocess.Popen(
                    [sys.executable, "-P", "-m", __name__],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.DEVNULL,
                    env={
                        **os.environ,
                        "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path)),
                    },
                    creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
                )

    def render(self, figure: Figure, *, here: bool = False) -> Callable[[], bytes]:
        """Begin on a figure, and give the function that waits for its PNG."""
        if here or self._child is None or (pickled := _pickled(figure)) is None:
            return self._thread.submit(_compressed, to_pixels(figure), figure.dpi).result
        answer = self._thread.submit(self._ask_child, pickled)
        # A figure that is still in the queue is done sooner here than waited for.
        return cache(lambda: (not answer.cancel() and answer.result()) or _png(figure))

    def close(self) -> None:
        """End the thread and the process."""
        if self._child:
            self._child.kill()
        self._thread.shutdown(cancel_futures=True)
        if self._child:
            with suppress(OSError):
                self._child.communicate()

    def _ask_child(self, pickled: bytes) -> bytes:
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            if self._child and self._child.stdin and self._child.stdout:
                pickle.dump(pickled, self._child.stdin)
                self._child.stdin.flush()
                return bytes(pickle.load(self._child.stdout))
        return b""


def _pickled(figure: Figure) -> bytes | None:
    try:
        return pickle.dumps(figure)
    except (pickle.PicklingError, AttributeError, TypeError, RecursionError):
        return None


def _png(figure: Figure) -> bytes:
    return _compressed(to_pixels(figure), figure.dpi)


def _compressed(image: Image.Image, dpi: float) -> bytes:
    buffer = io.BytesIO()
    image.convert("RGB").save(buffer, "png", compress_level=2, dpi=(dpi, dpi))
    return buffer.getvalue()


def _serve() -> None:
    """Answer each figure with its PNG, or with nothing, until the parent's pipe closes."""
    with suppress(EOFError):
        while pickled := pickle.load(sys.stdin.buffer):
            with warnings.catch_warnings(record=True) as caught:
                content = _png(pickle.loads(pickled))
            pickle.dump(b"" if caught else content, sys.stdout.buffer)
            sys.stdout.buffer.flush()


if __name__ == "__main__":
    _serve()

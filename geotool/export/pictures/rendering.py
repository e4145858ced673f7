"""Turning figures into PNG on a second core, while the export goes on with its tables.

Matplotlib holds the GIL, so this takes a process. Figures wait in a private folder, where the child
takes them from the first and the parent, once it is free, from the last. Whatever the child cannot
render, or renders with a warning, is rendered here.
"""

import io
import pickle
import subprocess
import sys
import warnings
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from matplotlib.figure import Figure
from PIL import Image

from data_pipeline.processes import second_process
from geotool.export.pictures.style import to_pixels


class Renderer(ExitStack):
    """A context in which to `render` figures, and then to ask for their bytes."""

    def __init__(self) -> None:
        super().__init__()
        self._compressor = self.enter_context(ThreadPoolExecutor(1))
        self._child: subprocess.Popen[bytes] | None = None
        self._waiting: list[tuple[Path, Figure, Future[bytes]]] = []

    def start_child(self) -> None:
        """Start the second process, if there can be one."""
        with suppress(OSError):
            self._folder = Path(self.enter_context(TemporaryDirectory(ignore_cleanup_errors=True)))
            self._child = self.enter_context(second_process(f"{__name__}:serve", self._folder))

    def render(self, figure: Figure, *, here: bool = False) -> Callable[[], bytes]:
        """Begin on a figure, and give the function that waits for its PNG."""
        if not here and self._child and self._child.stdin:
            file, content = self._folder / str(len(self._waiting)), Future[bytes]()
            with suppress(OSError, pickle.PicklingError, AttributeError, TypeError, RecursionError):
                file.write_bytes(pickle.dumps(figure))
                self._child.stdin.write(f"{file.name}\n".encode())
                self._waiting.append((file, figure, content))
                return partial(self._result, content)
        return self._compressor.submit(_compressed, to_pixels(figure), figure.dpi).result

    def _result(self, content: Future[bytes]) -> bytes:
        self._finish()
        return content.result()

    def _finish(self) -> None:
        """Render what the child has not begun, and collect the rest."""
        while self._waiting and _claimed(self._waiting[-1][0]):
            _, figure, content = self._waiting.pop()
            content.set_result(_png(figure))
        if self._child and self._waiting:
            self._child.communicate()
        for file, figure, content in self._waiting:
            done = file.with_suffix(".png")
            content.set_result(done.read_bytes() if done.exists() else _png(figure))
        self._waiting, self._child = [], None


def _claimed(file: Path) -> bool:
    """Take a figure for this process. Only one of the two can make the folder that says so."""
    try:
        file.with_suffix(".claimed").mkdir()
    except OSError:
        return False
    return True


def _png(figure: Figure) -> bytes:
    return _compressed(to_pixels(figure), figure.dpi)


def _compressed(image: Image.Image, dpi: float) -> bytes:
    buffer = io.BytesIO()
    image.convert("RGB").save(buffer, "png", compress_level=2, dpi=(dpi, dpi))
    return buffer.getvalue()


def serve(folder: Path) -> None:
    """Render each figure that the parent names, until its pipe closes."""
    for file in filter(_claimed, (folder / line.strip() for line in sys.stdin)):
        with warnings.catch_warnings(record=True) as caught:
            content = _png(pickle.loads(file.read_bytes()))
        if not caught:
            file.write_bytes(content)
            file.rename(file.with_suffix(".png"))  # So that a PNG which is there is whole.

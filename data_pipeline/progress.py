"""Progress bars for terminals and notebooks. Logs and pipes get none."""

import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from importlib.util import find_spec

from rich.console import Console
from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

_bars: ContextVar[Progress | None] = ContextVar("bars", default=None)


def _new_bars() -> Progress:
    console = Console(stderr=True)
    # Rich draws in a notebook only through ipywidgets.
    can_draw = find_spec("ipywidgets") is not None if console.is_jupyter else console.is_terminal
    return Progress(
        SpinnerColumn(),
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TimeElapsedColumn(),
        console=console,
        transient=True,
        disable=not can_draw or threading.current_thread() is not threading.main_thread(),
    )


@contextmanager
def progress(description: str, total: float | None = None) -> Iterator[Callable[[float], None]]:
    """Show a bar while the block runs, and yield the function that advances it. Bars nest."""
    with ExitStack() as stack:
        bars = _bars.get()
        if bars is None:
            bars = _new_bars()
            if not bars.disable:
                stack.enter_context(bars)
            stack.callback(_bars.reset, _bars.set(bars))
        task = bars.add_task(description, total=total)
        stack.callback(bars.remove_task, task)
        yield lambda steps: bars.advance(task, steps)

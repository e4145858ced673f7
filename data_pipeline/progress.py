"""Progress bars for terminals and notebooks. Logs and pipes get none."""

import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar

from rich.console import Console
from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

_bars: ContextVar[Progress | None] = ContextVar("bars", default=None)
_NOTEBOOK_REFRESH_S = 1.0


@contextmanager
def progress(description: str, total: float | None = None) -> Iterator[Callable[[float], None]]:
    """Show a bar while the block runs, and yield the function that advances it. Bars nest."""
    with ExitStack() as stack:
        bars = _bars.get()
        if bars is None:
            bars = _start_bars(stack)
            stack.callback(_bars.reset, _bars.set(bars))
        task = bars.add_task(description, total=total)
        stack.callback(bars.remove_task, task)
        yield lambda steps: bars.advance(task, steps)


def _start_bars(stack: ExitStack) -> Progress:
    console = Console(stderr=True)
    in_front = threading.current_thread() is threading.main_thread()
    in_terminal = in_front and console.is_terminal and not console.is_jupyter
    bars = Progress(
        SpinnerColumn(),
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TimeElapsedColumn(),
        console=console,
        transient=True,
        disable=not in_terminal,
    )
    if in_terminal:
        stack.enter_context(bars)
    elif in_front and console.is_jupyter:
        done = threading.Event()
        painter = threading.Thread(target=_paint_in_notebook, args=(bars, done), daemon=True)
        painter.start()
        stack.callback(painter.join)
        stack.callback(done.set)
    return bars


def _paint_in_notebook(bars: Progress, done: threading.Event) -> None:
    """Unlike Rich's own live display, this needs no widgets, and a quick call shows nothing."""
    from IPython.display import display

    shown = None
    while not done.wait(_NOTEBOOK_REFRESH_S):
        table = bars.make_tasks_table(bars.tasks)
        if shown is None:
            shown = display(table, display_id=True)
        else:
            shown.update(table)
    if shown is not None:
        shown.update({"text/plain": ""}, raw=True)

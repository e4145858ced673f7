"""One clock for a whole call, which a time limit or Ctrl-C can run out."""

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar

from data_pipeline.errors import check_number

DEFAULT_TIME_LIMIT_S = 60.0


class OutOfTime(Exception):
    """The deadline passed within a step that has nothing to show, such as building a model."""


class Deadline:
    """Searches poll `expired` between steps, and return their best answer once it is true."""

    def __init__(self, time_limit_s: float | None, parent: "Deadline | None" = None) -> None:
        self._end = math.inf if time_limit_s is None else time.monotonic() + time_limit_s
        self._parent = parent
        self._cancelled = False

    @property
    def remaining_s(self) -> float:
        """Seconds left: infinity without a limit, zero once cancelled."""
        own = 0.0 if self._cancelled else max(0.0, self._end - time.monotonic())
        return min(own, self._parent.remaining_s) if self._parent else own

    @property
    def expired(self) -> bool:
        """Whether it is time to stop."""
        return self.remaining_s == 0

    def cancel(self) -> None:
        """Run the clock out now."""
        self._cancelled = True

    def part(self, share: float = 1.0, *, at_most_s: float = math.inf) -> "Deadline":
        """Give one stage of a search a share of the time that is left."""
        return Deadline(min(share * self.remaining_s, at_most_s), parent=self)


_running: ContextVar[Deadline | None] = ContextVar("running", default=None)
# The clocks that Ctrl-C has run out, so that a caller can tell a search that was cut short.
INTERRUPTED: list[Deadline] = []


@contextmanager
def time_limit(time_limit_s: float | None) -> Iterator[Deadline]:
    """Start the clock. Within the block a first Ctrl-C runs it out, and a second one raises.

    Blocks nest: an inner one ends no later than the outer, and Ctrl-C runs out both.
    """
    if time_limit_s is not None:
        check_number("time_limit_s", time_limit_s, positive=True)
    outer = _running.get()
    deadline = Deadline(time_limit_s, parent=outer)
    previous = signal.getsignal(signal.SIGINT)
    in_main_thread = threading.current_thread() is threading.main_thread()
    listens = in_main_thread and callable(previous) and not outer

    def stop_searching(*_: object) -> None:
        deadline.cancel()
        INTERRUPTED.append(deadline)
        signal.signal(signal.SIGINT, previous)

    token = _running.set(deadline)
    if listens:
        signal.signal(signal.SIGINT, stop_searching)
    try:
        yield deadline
    finally:
        if listens:
            signal.signal(signal.SIGINT, previous)
        _running.reset(token)


class _SearchBegan(BaseException):
    """Passes through every handler of errors, to end a dry run."""


class _DryRun(Deadline):
    @property
    def remaining_s(self) -> float:
        raise _SearchBegan


@contextmanager
def dry_run() -> Iterator[None]:
    """Let a model check its input, and end the block when its search first asks the time."""
    token = _running.set(_DryRun(None))
    try:
        with suppress(_SearchBegan):
            yield
    finally:
        _running.reset(token)


def end_of_checks() -> None:
    """End a dry run here, in a model that has no search."""
    if isinstance(_running.get(), _DryRun):
        raise _SearchBegan

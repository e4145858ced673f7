"""Independent tasks, run on this machine's cores or on a Dask cluster."""

import pickle
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeVar

from data_pipeline.compiled import on_every_core
from data_pipeline.errors import GeotoolError, InputError

Shared = TypeVar("Shared")
Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

_CONNECTION_TRIES = 5


def map_tasks(
    function: Callable[[Shared, Item], Outcome],
    items: Iterable[Item],
    *,
    shared: Shared,
    client: Any = None,
) -> list[Outcome]:
    """Give `function(shared, item)` for each item, in order.

    `client` is a Dask client or a scheduler's address; without one, threads do the work.
    `shared` travels to each worker once.
    """
    outcomes: dict[int, Outcome] = {}
    run_tasks(function, list(items), outcomes.__setitem__, shared=shared, client=client)
    return [outcomes[position] for position in range(len(outcomes))]


def run_tasks(
    function: Callable[[Shared, Item], Outcome],
    items: Sequence[Item],
    receive: Callable[[int, Outcome], None],
    *,
    shared: Shared,
    client: Any = None,
) -> None:
    """Hand each item's position and outcome to `receive` as it comes, and keep none of them."""
    if client is None:
        on_every_core(lambda at: receive(at, function(shared, items[at])), range(len(items)))
        return
    with connected(client) as dask_client:
        _run_on_cluster(function, items, receive, shared, dask_client)


@contextmanager
def connected(client: Any) -> Iterator[Any]:
    """Yield a Dask client: the one given, or one to the given address that is closed afterwards."""
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError('A cluster needs Dask: pip install "dask[distributed]".') from error
    if isinstance(client, Client):
        yield client
        return
    if not isinstance(client, str):
        raise InputError(f"client must be a Dask Client or a scheduler's address, not {client!r}.")
    with _connect(client) as own:
        yield own


def _connect(address: str) -> Any:
    from distributed import Client

    for _ in range(_CONNECTION_TRIES):
        client: Any = Client.__new__(Client)  # In two steps, so that a failed one can be closed.
        try:
            client.__init__(address, set_as_default=False)
        except AssertionError:  # Dask's greeting fails when another client cancels work just then.
            # Left to the garbage collector, it could close while the next try holds Dask's lock.
            client.close()
        except (OSError, ValueError) as error:
            raise InputError(
                f"No Dask scheduler answers at {address} ({error}). Check the address."
            ) from error
        else:
            return client
    raise GeotoolError(
        f"The Dask scheduler at {address} gave an unexpected greeting {_CONNECTION_TRIES} times. "
        "Run again when it is less busy, and check that it has the same version of Dask."
    )


def _run_on_cluster(
    function: Callable[[Shared, Item], Outcome],
    items: Sequence[Item],
    receive: Callable[[int, Outcome], None],
    shared: Shared,
    client: Any,
) -> None:
    from distributed import KilledWorker, as_completed
    from distributed.protocol.pickle import dumps

    # Scattered data dies with its worker. The scheduler can run a task again, so the shared
    # data is the outcome of one. The partials keep Dask from searching the arguments for keys.
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        loaded = client.submit(pickle.loads, dumps(shared), pure=False)
        waiting = {
            client.submit(partial(_call, function, item), loaded, pure=False): position
            for position, item in enumerate(items)
        }
    try:
        for future in as_completed(waiting, loop=client.loop):
            receive(waiting[future], future.result())
            del waiting[future]
    except KilledWorker as error:
        raise GeotoolError(
            "One task ended several Dask workers in turn. Give each worker more memory."
        ) from error
    finally:
        if waiting:  # Every client hears of a cancellation, so finished work is only let go.
            client.cancel(list(waiting))
        loaded.release()


def _call(function: Callable[[Shared, Item], Outcome], item: Item, shared: Shared) -> Outcome:
    return function(shared, item)

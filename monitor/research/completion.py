"""Waiting for many futures while regularly running a check, such as a report of progress."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

# A Dask future is not a `Future`, but it has the same methods and may be used too.
AnyFuture = TypeVar("AnyFuture", bound=Future[Any])

_POLL_SECONDS = 0.25


def iterate_completed(
    futures: Iterable[AnyFuture], while_waiting: Callable[[], object]
) -> Iterator[tuple[int, AnyFuture]]:
    """Yield each future as it finishes, together with its index in `futures`.

    `while_waiting` is called every quarter of a second in which no future finishes. It may raise an
    exception to end the wait.
    """
    finished: SimpleQueue[Any] = SimpleQueue()
    pending = {future: index for index, future in enumerate(futures)}
    for future in pending:
        future.add_done_callback(finished.put)
    while pending:
        try:
            future = finished.get(timeout=_POLL_SECONDS)
        except Empty:
            while_waiting()
        else:
            yield pending.pop(future), future

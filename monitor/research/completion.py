"""Waiting for many futures, with an eye on something else."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from queue import Empty, SimpleQueue
from typing import TypeVar

Result = TypeVar("Result")

_GLANCE_SECONDS = 0.25


def completed(
    futures: Iterable[Future[Result]], meanwhile: Callable[[], object]
) -> Iterator[tuple[int, Future[Result]]]:
    """Each with its place, as it ends. `meanwhile` is called for as long as none does."""
    ended: SimpleQueue[Future[Result]] = SimpleQueue()
    places = {future: place for place, future in enumerate(futures)}
    for future in places:
        future.add_done_callback(ended.put)
    while places:
        try:
            future = ended.get(timeout=_GLANCE_SECONDS)
        except Empty:
            meanwhile()
        else:
            yield places.pop(future), future

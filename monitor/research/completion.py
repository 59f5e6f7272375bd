"""Waiting for many futures, with an eye on something else."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

Pending = TypeVar("Pending", bound=Future[Any])  # or one of Dask's, which behaves alike

_GLANCE_SECONDS = 0.25


def completed(
    futures: Iterable[Pending], meanwhile: Callable[[], object]
) -> Iterator[tuple[int, Pending]]:
    """Each with its place, as it ends. `meanwhile` is called for as long as none does."""
    ended: SimpleQueue[Any] = SimpleQueue()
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

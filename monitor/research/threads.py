"""A backtest's tasks on this machine's threads."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from threading import Event

from monitor.research.completion import completed
from monitor.research.tasks import Scorer, Task, TaskResult, perform


def cores() -> int:
    """Those that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def on_threads(
    tasks: Sequence[Task], scorer: Scorer | None, jobs: int, progress: Callable[[float], object]
) -> list[TaskResult | None]:
    """A thread takes a whole task. The last few, which would leave threads idle, spread their fits.

    `progress` is called from the caller's thread. Any error, or Ctrl-C, stops all the others.
    """
    shares, stop = [0.0] * len(tasks), Event()
    found: list[TaskResult | None] = [None] * len(tasks)
    series, fits = ThreadPoolExecutor(jobs, "series"), ThreadPoolExecutor(jobs, "fit")

    def work(place: int) -> TaskResult | None:
        def report(share: float) -> None:
            if stop.is_set():
                raise CancelledError
            shares[place] = share

        return perform(tasks[place], scorer, fits if len(tasks) - place < jobs else None, report)

    def tell() -> None:
        progress(sum(shares) / len(tasks))

    try:
        for place, future in completed((series.submit(work, p) for p in range(len(tasks))), tell):
            found[place], shares[place] = future.result(), 1
            tell()
    finally:
        stop.set()
        series.shutdown(wait=False, cancel_futures=True)
        fits.shutdown(cancel_futures=True)
        series.shutdown()
    return found

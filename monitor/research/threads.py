"""Running a backtest's tasks on this machine's threads."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from threading import Event

from monitor.research.completion import iterate_completed
from monitor.research.tasks import Scorer, Task, TaskResult, run_task


def count_cores() -> int:
    """Return the number of processor cores that this process is allowed to use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_on_threads(
    tasks: Sequence[Task], scorer: Scorer | None, jobs: int, progress: Callable[[float], object]
) -> list[TaskResult | None]:
    """Run the tasks on `jobs` threads, and return their results in the order of `tasks`.

    Each thread runs one whole task at a time. The last `jobs - 1` tasks would leave cores idle, so
    they also spread their model fits over a second pool of threads.

    `progress` is called on the caller's thread, with the share of the work that is done. An error
    in any task, or Ctrl-C, stops all the other tasks.
    """
    shares_done = [0.0] * len(tasks)
    results: list[TaskResult | None] = [None] * len(tasks)
    stop = Event()
    task_pool = ThreadPoolExecutor(jobs, "series")
    fit_pool = ThreadPoolExecutor(jobs, "fit")

    def run_numbered_task(index: int) -> TaskResult | None:
        def record_progress(share: float) -> None:
            if stop.is_set():
                raise CancelledError
            shares_done[index] = share

        is_near_end = len(tasks) - index < jobs
        return run_task(tasks[index], scorer, fit_pool if is_near_end else None, record_progress)

    def report_progress() -> None:
        progress(sum(shares_done) / len(tasks))

    try:
        futures = [task_pool.submit(run_numbered_task, index) for index in range(len(tasks))]
        for index, future in iterate_completed(futures, report_progress):
            results[index] = future.result()
            shares_done[index] = 1
            report_progress()
    finally:
        stop.set()
        task_pool.shutdown(wait=False, cancel_futures=True)
        fit_pool.shutdown(cancel_futures=True)
        task_pool.shutdown()
    return results

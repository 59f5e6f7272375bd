"""Running a backtest's tasks on a Dask cluster. If a worker is lost, Dask runs its tasks again."""

import logging
import pickle
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import TYPE_CHECKING

from monitor.errors import InputError, ServiceError
from monitor.research import worker
from monitor.research.completion import iterate_completed
from monitor.research.tasks import Scorer, Task, TaskResult

if TYPE_CHECKING:
    from distributed import Client, Future

log = logging.getLogger(__name__)

CONNECT_SECONDS = 10
# A backtest waits this long while the cluster has no worker, because a cluster that scales on
# demand needs time to start one.
WORKER_SECONDS = 60

_SCHEDULER_GONE = "the Dask scheduler is gone, or has cancelled the backtest"

_Reply = tuple[str, bytes]  # A reply is the name of the worker's processor and the pickled result.


@contextmanager
def connect(cluster: "str | Client") -> Iterator["Client"]:
    """Connect to a scheduler's address, yield the client, and close it afterwards.

    If `cluster` is already a client, it is yielded as it is and left open.
    """
    try:
        from distributed import Client
    except ImportError:
        raise InputError("Dask needs an extra: pip install 'varmon[dask]'") from None
    if isinstance(cluster, Client):
        yield cluster
        return
    advice = "give the scheduler's address, such as tcp://10.0.0.5:8786"
    # Without an address, Dask would start a local cluster of its own.
    if not (isinstance(cluster, str) and cluster.strip()):
        raise InputError(f"--dask: {advice}")
    # A client that had failed to connect to a dashboard would make the process hang as it exits.
    if cluster.lower().startswith("http"):
        raise InputError(f"--dask {cluster}: that is a dashboard; {advice}")
    try:
        client = Client(cluster, timeout=CONNECT_SECONDS, set_as_default=False)
    except (ValueError, TypeError, OverflowError) as error:
        raise InputError(f"--dask {cluster}: {error}; {advice}") from None
    except OSError:
        raise ServiceError(f"no Dask scheduler answers at {cluster}") from None
    try:
        yield client
    finally:
        _close_quietly(client)


def _close_quietly(client: "Client") -> None:
    """Close the client without the traceback that Dask logs if it has lost its scheduler."""
    dask_log = logging.getLogger("distributed.client")
    was_disabled = dask_log.disabled
    dask_log.disabled = True
    try:
        client.close()
    finally:
        dask_log.disabled = was_disabled


def run_on_cluster(
    tasks: Sequence[Task],
    scorer: Scorer | None,
    client: "Client",
    progress: Callable[[float], object],
) -> list[TaskResult | None]:
    """Run the tasks on the cluster, and return their results in the order of `tasks`.

    Any error, or Ctrl-C, cancels the tasks that have not started.
    """
    remote_function = _build_remote_function()
    watchdog = _WorkerWatchdog(client)
    seen_processors = {worker.PROCESSOR}
    results: list[TaskResult | None] = [None] * len(tasks)
    # Dask's executor interface is avoided, because it logs a traceback if a task is cancelled while
    # its result is being fetched.
    futures = [
        client.submit(remote_function, pickle.dumps((task, scorer)), pure=False) for task in tasks
    ]
    try:
        for done, (index, future) in enumerate(iterate_completed(futures, watchdog.check), 1):
            processor, pickled_result = _fetch_reply(future, tasks[index], watchdog)
            future.release()
            if processor not in seen_processors:
                seen_processors.add(processor)
                log.warning(
                    "a worker's processor is %s and this one is %s, so last digits may differ",
                    processor,
                    worker.PROCESSOR,
                )
            results[index] = pickle.loads(pickled_result)
            progress(done / len(tasks))
    finally:
        if client.status == "running":
            client.cancel(futures)
    return results


def _build_remote_function() -> Callable[[bytes], _Reply | str]:
    """Return the function that a worker runs for each task.

    The function returns a reply, or an error message if the worker's software differs from this
    machine's. Every task makes that check, because a worker can join the cluster at any time.

    A nested function is pickled with its code, so it runs even on a worker that lacks varmon or has
    another version. Tasks and results travel as bytes, so the scheduler does not need varmon.
    """
    expected = worker.VERSIONS

    def backtest(pickled_task: bytes) -> _Reply | str:
        from distributed import get_worker

        name = f"the Dask worker {get_worker().address}"
        try:
            from monitor.research.worker import PROCESSOR, VERSIONS, answer
        except ImportError as error:
            return f"{name} lacks varmon {expected['varmon']}: {error}"
        for package, expected_version in expected.items():
            worker_version = VERSIONS.get(package)
            if worker_version != expected_version:
                return f"{name} has {package} {worker_version} and this machine {expected_version}"
        return PROCESSOR, answer(pickled_task)

    return backtest


def _fetch_reply(future: "Future", task: Task, watchdog: "_WorkerWatchdog") -> _Reply:
    """Return a finished task's reply, or raise ServiceError if the cluster could not run it."""
    from distributed import KilledWorker

    try:
        reply: _Reply | str | None = None
        # The worker may die before its result is fetched, and Dask then runs the task again.
        while reply is None:
            try:
                reply = future.result(timeout=WORKER_SECONDS + 1)
            except TimeoutError:
                watchdog.check()
    except KilledWorker:
        raise ServiceError(
            f"each Dask worker that ran {task.name} died; see their logs, and their memory limit"
        ) from None
    except CancelledError:
        raise ServiceError(_SCHEDULER_GONE) from None
    if isinstance(reply, str):
        raise ServiceError(f"{reply}; install the same on every worker, and restart them")
    return reply


class _WorkerWatchdog:
    """A time limit on a cluster that has no worker. Dask itself would wait for one for ever."""

    def __init__(self, client: "Client") -> None:
        self._client = client
        self._empty_since: float | None = None

    def check(self) -> None:
        """Raise ServiceError if the scheduler is gone, or has had no worker for too long."""
        try:
            has_workers = bool(self._client.nthreads())
        except (OSError, AttributeError):
            # A client that has lost its scheduler holds None for it, hence the AttributeError.
            raise ServiceError(_SCHEDULER_GONE) from None
        if has_workers:
            self._empty_since = None
        elif self._empty_since is None:
            self._empty_since = time.monotonic()
            log.warning("the Dask cluster has no worker; waiting up to %d seconds", WORKER_SECONDS)
        elif time.monotonic() > self._empty_since + WORKER_SECONDS:
            address = self._client.scheduler.address
            raise ServiceError(f"the Dask cluster has no worker; start one: dask worker {address}")

"""A backtest's tasks on a Dask cluster, which runs those of a lost worker again."""

import logging
import pickle
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import TYPE_CHECKING

from monitor.errors import InputError, ServiceError
from monitor.research import worker
from monitor.research.completion import completed
from monitor.research.tasks import Scorer, Task, TaskResult

if TYPE_CHECKING:
    from distributed import Client, Future

log = logging.getLogger(__name__)

CONNECT_SECONDS = 10
WORKER_SECONDS = 60  # with none, which a cluster that scales on demand needs to start one

_GONE = "the Dask scheduler is gone, or has cancelled the backtest"

_Reply = tuple[str, bytes]  # the worker's processor, and its answer


@contextmanager
def connected(cluster: "str | Client") -> Iterator["Client"]:
    """A client that is given stays open."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("Dask needs an extra: pip install 'varmon[dask]'") from None
    if isinstance(cluster, Client):
        yield cluster
        return
    advice = "give the scheduler's address, such as tcp://10.0.0.5:8786"
    if not (isinstance(cluster, str) and cluster.strip()):  # with none, Dask would start a cluster
        raise InputError(f"--dask: {advice}")
    if cluster.lower().startswith("http"):  # a client that failed on it would hang at the exit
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
        _close(client)


def _close(client: "Client") -> None:
    """One that is trying to reach a lost scheduler would log a traceback as it gives up."""
    own = logging.getLogger("distributed.client")
    was, own.disabled = own.disabled, True
    try:
        client.close()
    finally:
        own.disabled = was


def on_cluster(
    tasks: Sequence[Task],
    scorer: Scorer | None,
    client: "Client",
    progress: Callable[[float], object],
) -> list[TaskResult | None]:
    """Any error, or Ctrl-C, takes the tasks that have not started off the cluster."""
    remote, alerted_zone, processors = _remote(), _Watch(client), {worker.PROCESSOR}
    found: list[TaskResult | None] = [None] * len(tasks)
    # Not through Dask's executor, which logs a traceback if it is fetching what is cancelled.
    futures = [client.submit(remote, pickle.dumps((task, scorer)), pure=False) for task in tasks]
    try:
        for done, (place, future) in enumerate(completed(futures, alerted_zone.look), 1):
            processor, answer = _reply(future, tasks[place], alerted_zone)
            future.release()
            if processor not in processors:
                processors.add(processor)
                log.warning(
                    "a worker's processor is %s and this one is %s, so last digits may differ",
                    processor,
                    worker.PROCESSOR,
                )
            found[place] = pickle.loads(answer)
            progress(done / len(tasks))
    finally:
        if client.status == "running":
            client.cancel(futures)
    return found


def _remote() -> Callable[[bytes], _Reply | str]:
    """A local function travels whole, so it runs where there is no varmon, or another one.

    All else goes as bytes, which the scheduler can pass on without varmon. Each task checks its
    worker, as one can join at any time.
    """
    expected = worker.VERSIONS

    def backtest(parcel: bytes) -> _Reply | str:
        from distributed import get_worker

        name = f"the Dask worker {get_worker().address}"
        try:
            from monitor.research.worker import PROCESSOR, VERSIONS, answer
        except ImportError as error:
            return f"{name} lacks varmon {expected['varmon']}: {error}"
        for package, wanted in expected.items():
            if (own := VERSIONS.get(package)) != wanted:
                return f"{name} has {package} {own} and this machine {wanted}"
        return PROCESSOR, answer(parcel)

    return backtest


def _reply(future: "Future", task: Task, alerted_zone: "_Watch") -> _Reply:
    from distributed import KilledWorker

    try:
        reply: _Reply | str | None = None
        while reply is None:  # its worker can die even now, and then it is computed again
            try:
                reply = future.result(timeout=WORKER_SECONDS + 1)
            except TimeoutError:
                alerted_zone.look()
    except KilledWorker:
        raise ServiceError(
            f"each Dask worker that ran {task.name} died; see their logs, and their memory limit"
        ) from None
    except CancelledError:
        raise ServiceError(_GONE) from None
    if isinstance(reply, str):
        raise ServiceError(f"{reply}; install the same on every worker, and restart them")
    return reply


class _Watch:
    """Dask would wait for ever for a worker."""

    def __init__(self, client: "Client") -> None:
        self._client = client
        self._empty_since: float | None = None

    def look(self) -> None:
        try:
            has_workers = bool(self._client.nthreads())
        except (OSError, AttributeError):  # a client that has lost its scheduler has None for it
            raise ServiceError(_GONE) from None
        if has_workers:
            self._empty_since = None
        elif self._empty_since is None:
            self._empty_since = time.monotonic()
            log.warning("the Dask cluster has no worker; waiting up to %d seconds", WORKER_SECONDS)
        elif time.monotonic() > self._empty_since + WORKER_SECONDS:
            address = self._client.scheduler.address
            raise ServiceError(f"the Dask cluster has no worker; start one: dask worker {address}")

"""Running the daemon's periodic jobs in background threads.

The jobs are timed by the monotonic clock, so a step of the time of day neither delays nor hurries
them. Each job has a thread of its own, so that a slow job cannot hold up the lease's renewal.
"""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from threading import Event, Thread

from redis import RedisError

from monitor.errors import ServiceError
from monitor.service.clock import Clock
from monitor.service.daemon import Daemon
from monitor.store.lease import LEASE_SECONDS

log = logging.getLogger(__name__)


@contextmanager
def run_periodic_jobs(daemon: Daemon, clock: Clock | None) -> Iterator[None]:
    """Run the periodic jobs until the `with` block ends.

    The jobs renew the lease, measure the backlog, trim the input that has been read and, if there
    is a `clock`, check the desk's deadlines.
    """
    # Each job is listed with its interval in seconds.
    jobs: list[tuple[Callable[[], None], float]] = [
        (daemon.renew_lease, LEASE_SECONDS / 4),
        (daemon.measure_backlog, 1),
        (daemon.trim_input, 5),
    ]
    if clock:
        jobs.append((clock.check_deadlines, 0.5))
    stop = Event()
    threads = [
        Thread(target=_repeat_job, args=(job, seconds, stop), name=job.__name__, daemon=True)
        for job, seconds in jobs
    ]
    for thread in threads:
        thread.start()
    try:
        yield
    finally:
        stop.set()
        for thread in threads:
            thread.join()


def _repeat_job(job: Callable[[], None], seconds: float, stop: Event) -> None:
    """Start the job every `seconds` until `stop` is set, without making up for missed runs."""
    due = time.monotonic() + seconds
    while not stop.wait(max(due - time.monotonic(), 0)):
        due = time.monotonic() + seconds
        try:
            job()
        except (RedisError, ServiceError):
            pass  # The daemon's loop will meet the same failure of Redis, and handle it.
        except Exception:
            log.exception("the periodic job %s failed, and will run again", job.__name__)

"""Running the daemon's periodic jobs in background threads."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import UTC

from apscheduler.schedulers.background import BackgroundScheduler
from redis import RedisError

from monitor.errors import ServiceError
from monitor.service.clock import Clock
from monitor.service.daemon import Daemon
from monitor.store.lease import LEASE_SECONDS


@contextmanager
def run_periodic_jobs(daemon: Daemon, clock: Clock | None) -> Iterator[None]:
    """Run the periodic jobs until the `with` block ends.

    The jobs renew the lease, measure the backlog, trim the input that has been read and, if there
    is a `clock`, check the desk's deadlines.
    """
    # APScheduler warns of runs that it skips while Redis is slow, which the daemon reports itself.
    logging.getLogger("apscheduler").setLevel(logging.ERROR)
    scheduler = BackgroundScheduler(
        timezone=UTC, job_defaults={"misfire_grace_time": None, "coalesce": True}
    )
    # Each job is listed with its interval in seconds.
    jobs: list[tuple[Callable[[], None], float]] = [
        (daemon.renew_lease, LEASE_SECONDS / 4),
        (daemon.measure_backlog, 1),
        (daemon.trim_input, 5),
    ]
    if clock:
        jobs.append((clock.check_deadlines, 0.5))
    for job, seconds in jobs:
        scheduler.add_job(_run_job, "interval", args=(job,), name=job.__name__, seconds=seconds)
    scheduler.start()
    try:
        yield
    finally:
        scheduler.shutdown()


def _run_job(job: Callable[[], None]) -> None:
    # If Redis fails here, the daemon's loop will meet the same failure and handle it.
    with suppress(RedisError, ServiceError):
        job()

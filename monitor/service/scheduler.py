"""The daemon's periodic jobs."""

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
def periodic_jobs(daemon: Daemon, clock: Clock | None) -> Iterator[None]:
    # Its warnings are about runs skipped while Redis is slow, which the daemon reports itself.
    logging.getLogger("apscheduler").setLevel(logging.ERROR)
    scheduler = BackgroundScheduler(
        timezone=UTC, job_defaults={"misfire_grace_time": None, "coalesce": True}
    )
    for job, seconds in (
        (daemon.keep_lease, LEASE_SECONDS / 4),
        (daemon.measure_backlog, 1),
        (daemon.trim_input, 5),
        *([(clock.strike, 0.5)] if clock else []),
    ):
        scheduler.add_job(_run, "interval", args=(job,), name=job.__name__, seconds=seconds)
    scheduler.start()
    try:
        yield
    finally:
        scheduler.shutdown()


def _run(job: Callable[[], None]) -> None:
    # The daemon's loop meets the same failure, and handles it.
    with suppress(RedisError, ServiceError):
        job()

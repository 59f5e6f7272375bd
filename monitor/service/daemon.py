"""The daemon's main loop, which takes the lease, reads batches of entries and commits the results.

A daemon that cannot take the lease stands by until it can. After any failure, the daemon discards
what it has in memory and starts again from the committed state.
"""

import logging
import sys
import time
from collections.abc import Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from threading import Event

from redis import RedisError

from monitor.desk.books.issued_rows import plan_book_rebuilds
from monitor.desk.changes import Changes
from monitor.desk.config import Configuration, Retention
from monitor.desk.desk import Desk
from monitor.desk.events import day_at, time_in_id
from monitor.desk.feeds import Feed
from monitor.desk.instruments.rebuilding import plan_rebuilds
from monitor.desk.intraday.provisional import ProvisionalVar
from monitor.desk.state import DeskState
from monitor.errors import ServiceError
from monitor.service.desk_log import DeskLog
from monitor.service.metrics.health import DaemonMetrics, TimedFitPool
from monitor.service.timekeeper import Timekeeper
from monitor.service.warm_up import announcing_compilation, warm_up
from monitor.store import reading, streams
from monitor.store.archive import RedisArchive
from monitor.store.commit import encode_changes
from monitor.store.connection.client import Client, explain_error
from monitor.store.connection.embedded import EmbeddedServer
from monitor.store.keys import Keys
from monitor.store.lease import LEASE_SECONDS, Lease
from monitor.store.snapshot import read_health, read_state
from monitor.store.writes import DeposedError, Writes

log = logging.getLogger(__name__)

# An idle daemon checks this often whether it has been asked to stop, or may take the lease.
_POLL_SECONDS = 0.25
_MAX_RETRY_SECONDS = 4.0
# Python switches between threads this often. The interval bounds how long a scrape of the metrics
# can hold up a close, each time that the main thread has blocked and wants to run again.
_THREAD_SWITCH_SECONDS = 0.0005
_LEASE_LAPSED = "Redis has not renewed this daemon's lease"


@dataclass(frozen=True)
class DaemonOptions:
    """The configuration and the other settings with which a daemon is started."""

    configuration: Configuration
    retention: Retention = field(default_factory=Retention)
    feeds: tuple[Feed, ...] = ()
    rebuilds: tuple[str, ...] = ()  # The ledgers of these symbols and books may be rebuilt.


class Daemon:
    """The worker that leads one desk, or stands by while another daemon does.

    One thread calls `run`. Other threads may read the properties, and may call the periodic jobs
    `renew_lease`, `measure_backlog` and `trim_input`. If an embedded `server` is given, the daemon
    starts it again when it dies.
    """

    def __init__(
        self, redis: Client, keys: Keys, options: DaemonOptions, server: EmbeddedServer | None
    ) -> None:
        self.redis = redis
        self.keys = keys
        self.options = options
        self.lease = Lease(redis, keys)
        self.metrics = DaemonMetrics(keys.desk, options.configuration.settings.models)
        self.provisional = ProvisionalVar(RedisArchive(redis, keys))
        self.timekeeper = Timekeeper(redis)
        self._server = server
        self._state: DeskState | None = None
        self._trouble = "starting"  # This is empty while the daemon leads or stands by normally.
        # The desk will have this position in `prices` once it has read the last measured backlog.
        self._end_position = 0
        self._log = DeskLog()
        self._commit_thread = ThreadPoolExecutor(1, thread_name_prefix="commit")

    @property
    def committed(self) -> DeskState | None:
        """The desk's state as of the last commit, or None unless this daemon leads the desk."""
        return self._state if self.lease.is_current else None

    @property
    def unready_reason(self) -> str:
        """The reason why the daemon neither leads nor stands by, or "" if it does one of them."""
        has_lapsed = self._state and not self.lease.is_current
        return self._trouble or (_LEASE_LAPSED if has_lapsed else "")

    @property
    def backlog(self) -> int | None:
        """The number of entries known to be uncommitted, or None unless this daemon leads."""
        state = self.committed
        return max(self._end_position - state.progress.position, 0) if state else None

    def run(self, stop: Event) -> None:
        """Lead the desk or stand by, until `stop` is set.

        While Redis fails, the daemon keeps trying, at intervals that double up to 4 seconds.
        """
        sys.setswitchinterval(_THREAD_SWITCH_SECONDS)
        retry_seconds = _POLL_SECONDS
        fit_pool = TimedFitPool(self.metrics)
        try:
            while not stop.is_set():
                try:
                    if self.lease.acquire():
                        self._lead(fit_pool, stop)
                    else:
                        self._stand_by(stop)
                    retry_seconds = 0
                except DeposedError:
                    self._become_unready(
                        "the desk has changed hands or lost data; reading it again"
                    )
                except RedisError as error:
                    if self._trouble and retry_seconds:
                        retry_seconds = min(2 * retry_seconds, _MAX_RETRY_SECONDS)
                    else:
                        retry_seconds = _POLL_SECONDS
                    self._recover(error)
                stop.wait(retry_seconds)
        finally:
            self._state = None
            self._trouble = "stopping"
            fit_pool.shutdown(cancel_futures=True)
            self._commit_thread.shutdown()
            with suppress(RedisError):
                self.lease.release()

    def renew_lease(self) -> None:
        """Renew the lease, if this daemon is working on the desk."""
        if self._state:
            self.lease.renew()

    def measure_backlog(self) -> None:
        """Read how far the `prices` stream extends, from which `backlog` is computed."""
        health = read_health(self.redis, self.keys)
        self._end_position = health.progress.position + health.backlog

    def trim_input(self) -> None:
        """Delete the entries of `prices` that have been dealt with, if this daemon has the lease.

        This is done even while commits fail, because the server may be short of just that memory.
        """
        if self.lease.is_current:
            streams.trim(self.redis, self.keys)

    def _stand_by(self, stop: Event) -> None:
        """Prepare to take over, and then wait until the lease is acquired or `stop` is set."""
        self._become_unready("waiting for another daemon's lease to run out", logging.INFO)
        configuration = self.options.configuration
        state = read_state(self.redis, self.keys)
        # A configuration that the desk would refuse must fail now, and not during a takeover.
        archive = RedisArchive(self.redis, self.keys)
        plan_rebuilds(state, archive, configuration, self.options.rebuilds)
        plan_book_rebuilds(state, archive, configuration, self.options.rebuilds)
        with announcing_compilation():
            warm_up(configuration.settings)
        # A lease that is still held after this time has been renewed, so its holder is alive.
        lease_expiry = time.monotonic() + LEASE_SECONDS + _POLL_SECONDS
        while not stop.wait(_POLL_SECONDS) and not self.lease.acquire():
            if self._trouble and time.monotonic() > lease_expiry:
                self._trouble = ""
                log.info("standing by: another daemon leads the desk")

    def _lead(self, fit_pool: Executor, stop: Event) -> None:
        """Read the desk, adopt the configuration, and apply entries until `stop` is set."""
        self._trouble = self._trouble or "taking over"
        configuration = self.options.configuration
        self._state = state = read_state(self.redis, self.keys)
        self.measure_backlog()
        desk = Desk(state, RedisArchive(self.redis, self.keys), fit_pool)
        today = day_at(self.timekeeper.read(state.progress, last_id_time=0).time)
        work = desk.configure(configuration, today, self.options.rebuilds)
        with announcing_compilation():
            state = self._commit_all(work, state, stop)
            warm_up(configuration.settings)
        batch_size = reading.BATCH_SIZE
        while not stop.is_set():
            if not (self.lease.is_current or self.lease.renew()):
                raise DeposedError
            cursor = state.progress.cursor
            position = state.progress.position
            # The first read does not wait for an entry, so that the daemon becomes ready at once.
            wait = 0 if self._trouble else _POLL_SECONDS
            batch = reading.read(self.redis, self.keys.prices, cursor, position, batch_size, wait)
            batch = batch.rewind_if_replaced(cursor, position)
            last_id_time = time_in_id(batch.extent.last_generated_id)
            clock = self.timekeeper.read(state.progress, last_id_time)
            if batch.missing or batch.starts_again:
                desk.miss(batch.missing, day_at(clock.time), batch.starts_again)
            state = self._commit_all(desk.apply(batch.entries, clock), state, stop)
            batch_size = batch.next_batch_size
            self.metrics.count_batch(batch.entries)
            self._log.log_summary()
            if self._trouble:
                self.lease.report_trouble("")
                self._trouble = ""
                log.info(
                    "leading the desk %s, with %d symbols", self.keys.desk, len(state.instruments)
                )

    def _commit_all(self, work: Iterator[Changes], state: DeskState, stop: Event) -> DeskState:
        """Commit each set of changes in order, until `stop` is set, and return the resulting state.

        If the desk allows it, as it does in a backlog, a commit is made in another thread while the
        desk computes the next. At most one commit is under way at a time.
        """
        commit_in_flight: Future[DeskState] | None = None
        try:
            for changes in work:
                writes = encode_changes(self.keys, changes, self.options.retention)
                if commit_in_flight:
                    state = commit_in_flight.result()
                    commit_in_flight = None
                if changes.may_lag:
                    commit_in_flight = self._commit_thread.submit(
                        self._commit, writes, changes, state
                    )
                else:
                    state = self._commit(writes, changes, state)
                if stop.is_set():
                    break
        finally:
            if commit_in_flight:
                state = commit_in_flight.result()
        return state

    def _commit(self, writes: Writes, changes: Changes, state: DeskState) -> DeskState:
        """Store the writes, and only then show the changed state to other threads and return it."""
        self.lease.commit(writes)
        self._state = state = changes.applied_to(state)
        self._log.add(changes)
        return state

    def _become_unready(self, reason: str, level: int = logging.WARNING) -> None:
        """Discard the state in memory, and record the reason, which is logged if it is new."""
        if reason != self._trouble:
            log.log(level, "%s", reason)
        self._state = None
        self._trouble = reason

    def _recover(self, error: Exception) -> None:
        """Report a failure of Redis, and prepare to try again with new connections."""
        self.metrics.reconnects.inc()
        self._become_unready(f"Redis failed, retrying: {explain_error(error)}")
        # After a failover, the server's name may lead to a new machine, so reconnect.
        self.redis.connection_pool.disconnect(inuse_connections=False)
        with suppress(RedisError):
            self.lease.report_trouble(self._trouble)
        try:
            if self._server and self._server.ensure_running():
                log.warning("started the embedded server again")
        except ServiceError as failure:
            self._become_unready(str(failure))

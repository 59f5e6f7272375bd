"""The daemon's loop: lead the desk, read a batch, commit it."""

import logging
import sys
import time
from collections.abc import Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from threading import Event

from redis import RedisError

from monitor.desk.books.entries import check_books
from monitor.desk.changes import Changes
from monitor.desk.config import Configuration, Retention
from monitor.desk.desk import Desk
from monitor.desk.feeds import Feed
from monitor.desk.instruments.rebuilding import plan_rebuilds
from monitor.desk.intraday.provisional import ProvisionalVar
from monitor.desk.state import DeskState
from monitor.errors import ServiceError
from monitor.service.desk_log import DeskLog
from monitor.service.metrics.health import Health, TimedFits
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

_POLL_SECONDS = 0.25  # how soon an idle daemon notices that it should stop, or may lead
_LONGEST_PAUSE = 4.0
_SWITCH_SECONDS = 0.0005  # how long a scrape can keep a close waiting, each time that it blocks
_LAPSED = "Redis has not renewed this daemon's lease"


@dataclass(frozen=True)
class DaemonOptions:
    """What a daemon is started with."""

    configuration: Configuration
    retention: Retention = field(default_factory=Retention)
    feeds: tuple[Feed, ...] = ()
    rebuilds: tuple[str, ...] = ()  # symbols that may be rebuilt


class Daemon:
    """Other threads may read its properties, and run the periodic jobs."""

    def __init__(
        self, redis: Client, keys: Keys, orders: DaemonOptions, server: EmbeddedServer | None
    ) -> None:
        self.redis = redis
        self.keys = keys
        self.orders = orders
        self.lease = Lease(redis, keys)
        self.health = Health(keys.desk, orders.configuration.settings.models)
        self.provisional = ProvisionalVar(RedisArchive(redis, keys))
        self._server = server
        self._state: DeskState | None = None
        self._trouble = "starting"
        self._entries_seen = 0
        self._log = DeskLog()
        self._writer = ThreadPoolExecutor(1, "commit")

    @property
    def committed(self) -> DeskState | None:
        """None unless this daemon leads."""
        return self._state if self.lease.is_current else None

    @property
    def unready(self) -> str:
        """Why it neither leads nor stands by, if it does not."""
        return self._trouble or (_LAPSED if self._state and not self.lease.is_current else "")

    @property
    def backlog(self) -> int | None:
        state = self.committed
        return max(self._entries_seen - state.progress.position, 0) if state else None

    def run(self, stop: Event) -> None:
        """Until `stop` is set. After any trouble it starts again from what is committed."""
        sys.setswitchinterval(_SWITCH_SECONDS)
        pause = _POLL_SECONDS
        pool = TimedFits(self.health)
        try:
            while not stop.is_set():
                try:
                    if self.lease.acquire():
                        self._lead(pool, stop)
                    else:
                        self._stand_by(stop)
                    pause = 0
                except DeposedError:
                    self._pause("the desk has changed hands or lost data; reading it again")
                except RedisError as error:
                    is_repeat = bool(self._trouble)
                    pause = min(2 * pause * is_repeat or _POLL_SECONDS, _LONGEST_PAUSE)
                    self._recover(error)
                stop.wait(pause)
        finally:
            self._state, self._trouble = None, "stopping"
            pool.shutdown(cancel_futures=True)
            self._writer.shutdown()
            with suppress(RedisError):
                self.lease.release()

    def keep_lease(self) -> None:
        if self._state:
            self.lease.renew()

    def measure_backlog(self) -> None:
        pulse = read_health(self.redis, self.keys)
        self._entries_seen = pulse.progress.position + pulse.backlog

    def trim_input(self) -> None:
        """Also while it cannot commit, since that may be for want of the memory."""
        if self.lease.is_current:
            streams.trim(self.redis, self.keys)

    def _stand_by(self, stop: Event) -> None:
        """Until the lease is ours. One that outlasts its term has a live leader renewing it."""
        self._pause("waiting for another daemon's lease to run out", logging.INFO)
        orders, archive = self.orders, RedisArchive(self.redis, self.keys)
        state = read_state(self.redis, self.keys)
        plan_rebuilds(
            state, archive, orders.configuration, orders.rebuilds
        )  # fail now, if it would
        check_books(state, orders.configuration)
        with announcing_compilation():
            warm_up(orders.configuration.settings)
        outlasted = time.monotonic() + LEASE_SECONDS + _POLL_SECONDS
        while not stop.wait(_POLL_SECONDS) and not self.lease.acquire():
            if self._trouble and time.monotonic() > outlasted:
                self._trouble = ""
                log.info("standing by: another daemon leads the desk")

    def _lead(self, pool: Executor, stop: Event) -> None:
        self._trouble, orders, count = self._trouble or "taking over", self.orders, reading.BATCH
        self._state = state = read_state(self.redis, self.keys)
        self.measure_backlog()
        desk = Desk(state, RedisArchive(self.redis, self.keys), pool)
        work = desk.configure(orders.configuration, _today(), orders.rebuilds)
        with announcing_compilation():
            state = self._commit_all(work, state, stop)
            warm_up(orders.configuration.settings)
        while not stop.is_set():
            if not (self.lease.is_current or self.lease.renew()):
                raise DeposedError
            at, wait = state.progress, 0 if self._trouble else _POLL_SECONDS
            found = reading.read(self.redis, self.keys.prices, at.cursor, at.position, count, wait)
            found = found.rewound(at.cursor, at.position)
            if found.missing:
                desk.miss(found.missing, _today(), found.starts_again)
            state, count = (
                self._commit_all(desk.apply(found.entries), state, stop),
                found.next_count,
            )
            self.health.count_batch(found.entries)
            self._log.catch_up()
            if self._trouble:
                self.lease.report("")
                self._trouble = ""
                log.info(
                    "leading the desk %s, with %d symbols", self.keys.desk, len(state.instruments)
                )

    def _commit_all(self, work: Iterator[Changes], state: DeskState, stop: Event) -> DeskState:
        """In a backlog, Redis writes one commit while the desk works on the next."""
        lagging: Future[DeskState] | None = None
        try:
            for changes in work:
                writes = encode_changes(self.keys, changes, self.orders.retention)
                if lagging:
                    state, lagging = lagging.result(), None
                if changes.may_lag:
                    lagging = self._writer.submit(self._commit, writes, changes, state)
                else:
                    state = self._commit(writes, changes, state)
                if stop.is_set():
                    break
        finally:
            if lagging:
                state = lagging.result()
        return state

    def _commit(self, writes: Writes, changes: Changes, state: DeskState) -> DeskState:
        self.lease.commit(writes)
        self._state = state = changes.applied_to(state)
        self._log.add(changes)
        return state

    def _pause(self, reason: str, level: int = logging.WARNING) -> None:
        if reason != self._trouble:
            log.log(level, "%s", reason)
        self._state, self._trouble = None, reason

    def _recover(self, error: Exception) -> None:
        self.health.reconnects.inc()
        self._pause(f"Redis failed, retrying: {explain_error(error)}")
        # After a failover, the server's name may lead to another machine than these connections do.
        self.redis.connection_pool.disconnect(inuse_connections=False)
        with suppress(RedisError):
            self.lease.report(self._trouble)
        try:
            if self._server and self._server.ensure():
                log.warning("started the embedded server again")
        except ServiceError as failure:
            self._pause(str(failure))


def _today() -> date:
    return datetime.now(UTC).date()

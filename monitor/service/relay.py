"""Relaying a user's own stream into `prices`, each entry once. The source is only ever read."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime
from itertools import chain
from threading import Event, Thread

import msgspec
from redis import RedisError

from monitor.desk import alerts
from monitor.desk.feeds import Feed
from monitor.service.daemon import Daemon
from monitor.store import reading, streams
from monitor.store.connection.client import client, client_for_key, explain_error
from monitor.store.snapshot import FeedCursor, read_health
from monitor.store.writes import DeposedError, Writes

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.25
_RETRY_SECONDS = 1
_MOST_BACKLOG = 20_000  # beyond which entries wait in their source, and are not held twice


class Relay:
    """Only the leader's does anything. Other threads may read `trouble` and `cursor`."""

    def __init__(self, feed: Feed, daemon: Daemon) -> None:
        self.feed = feed
        self.trouble = ""
        self.cursor: FeedCursor | None = None  # None until it is read from the desk
        self._daemon = daemon
        self._source = (
            client(feed.redis, feed.key) if feed.redis else client_for_key(daemon.redis, feed.key)
        )
        self._token = ""
        self._count = reading.BATCH
        self._has_more = True

    @property
    def is_behind(self) -> bool:
        return not self.trouble and (self._has_more or self._token != self._daemon.lease.token)

    def run(self, stop: Event) -> None:
        while not stop.is_set():
            token, backlog = self._daemon.lease.token, self._daemon.backlog
            if backlog is None or backlog > _MOST_BACKLOG:
                stop.wait(_POLL_SECONDS)
                continue
            try:
                if token != self._token:
                    self._resume(token)
                self._relay()
            except DeposedError:
                self._token = ""
                stop.wait(_POLL_SECONDS)
            except (RedisError, TypeError) as error:  # the second is an unknown option in its URL
                self._token = ""  # the commit may have happened or not
                self._report(explain_error(error))
                stop.wait(_RETRY_SECONDS)

    def _resume(self, token: str) -> None:
        daemon, self._has_more, self._token = self._daemon, True, token
        self.cursor = read_health(daemon.redis, daemon.keys).feeds.get(self.feed.title)
        if not self.cursor or self.cursor.key != self.feed.key:
            extent, key = reading.read_extent(self._source, self.feed.key), self.feed.key
            if self.feed.start == "new":
                self._commit(FeedCursor(extent.last_generated_id, extent.added, key=key))
            else:
                self._commit(FeedCursor("0-0", extent.added - extent.length, key=key))

    def _relay(self) -> None:
        before, key = self.cursor, self.feed.key
        assert before
        found = reading.read(
            self._source, key, before.id, before.position, self._count, _POLL_SECONDS
        )
        if found.entries or found.missing:
            after = FeedCursor(
                found.entries[-1].id if found.entries else before.id,
                before.position + found.missing + len(found.entries),
                before.lost + (max(found.missing, 1) if found.missing else 0),
                key,
            )
            self._commit(after, found)
        self._has_more, self._count = len(found.entries) == self._count, found.next_count
        self._report(
            "" if found.extent.added else f"there is no stream {key}, or it has had no entry"
        )

    def _commit(self, after: FeedCursor, found: reading.Batch | None = None) -> None:
        daemon, keys, name = self._daemon, self._daemon.keys, self.feed.title
        before = msgspec.json.encode(self.cursor) if self.cursor else b""
        writes = Writes(keys)
        writes.guard(keys.feeds, name, before)
        writes.add("hash", "HSET", keys.feeds, name, msgspec.json.encode(after))
        for fields in filter(None, map(self.feed.translated, found.entries if found else ())):
            writes.add("stream", "XADD", keys.prices, "*", *chain(*fields.items()))
        if found and found.missing:
            alert = alerts.loss(name, found.missing, datetime.now(UTC).date())
            writes.add_entry(
                keys.alerts, daemon.orders.retention.alerts, streams.alert_fields(alert)
            )
            log.warning("%s: %s", alert.kind, alert.message)
        writes.commit(daemon.redis, self._token)
        self.cursor = after

    def _report(self, trouble: str) -> None:
        if trouble != self.trouble:
            level = logging.WARNING if trouble else logging.INFO
            log.log(level, "the feed %s: %s", self.feed.title, trouble or "it is being read")
        self.trouble = trouble


@contextmanager
def relaying(feeds: Sequence[Feed], daemon: Daemon) -> Iterator[list[Relay]]:
    relays, stop = [Relay(feed, daemon) for feed in feeds], Event()
    threads = [Thread(target=each.run, args=(stop,), name="relay", daemon=True) for each in relays]
    for thread in threads:
        thread.start()
    try:
        yield relays
    finally:
        stop.set()
        for thread in threads:
            thread.join(2)

"""Copying the entries of a feed, which is a user's own stream, into the desk's `prices` stream.

Each entry is copied exactly once, because the copies and the feed's new cursor are stored in one
atomic commit. The user's stream is only read, and never changed.
"""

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
from monitor.store.connection.client import client_for_key, create_client, explain_error
from monitor.store.snapshot import FeedCursor, read_health
from monitor.store.writes import DeposedError, Writes

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.25
_RETRY_SECONDS = 1
# While the desk's backlog is longer than this, entries wait in their source, so that Redis does not
# have to hold them twice.
_MAX_BACKLOG = 20_000


class Relay:
    """The copier of one feed, which runs in its own thread and works only while its daemon leads.

    Other threads may read the attributes `trouble` and `cursor`.
    """

    def __init__(self, feed: Feed, daemon: Daemon) -> None:
        self.feed = feed
        self.trouble = ""  # If the feed cannot be read, this says why.
        self.cursor: FeedCursor | None = None  # This is None until it has been read from the desk.
        self._daemon = daemon
        self._source = (
            create_client(feed.redis, feed.key)
            if feed.redis
            else client_for_key(daemon.redis, feed.key)
        )
        # The cursor was read under this token of the lease. Whenever the lease's token differs from
        # it, the cursor is read again.
        self._token = ""
        self._batch_size = reading.BATCH_SIZE
        self._has_more = True

    @property
    def is_behind(self) -> bool:
        """Whether the feed can be read, and may hold entries that have not been copied yet."""
        return not self.trouble and (self._has_more or self._token != self._daemon.lease.token)

    def run(self, stop: Event) -> None:
        """Copy entries until `stop` is set. After a failure, carry on from the stored cursor."""
        while not stop.is_set():
            token = self._daemon.lease.token
            backlog = self._daemon.backlog
            if backlog is None or backlog > _MAX_BACKLOG:
                stop.wait(_POLL_SECONDS)
                continue
            try:
                if token != self._token:
                    self._resume(token)
                self._relay_batch()
            except DeposedError:
                self._token = ""
                stop.wait(_POLL_SECONDS)
            except (RedisError, TypeError) as error:
                # redis-py raises TypeError for an unknown option in the feed's URL.
                self._token = ""  # The last commit may or may not have happened.
                self._set_trouble(explain_error(error))
                stop.wait(_RETRY_SECONDS)

    def _resume(self, token: str) -> None:
        """Read the stored cursor, or store a first one if the feed is new or has a new source."""
        self._has_more = True
        self._token = token
        self.cursor = read_health(self._daemon.redis, self._daemon.keys).feeds.get(self.feed.title)
        key = self.feed.key
        if not self.cursor or self.cursor.key != key:
            extent = reading.read_extent(self._source, key)
            if self.feed.start == "new":
                self._commit(FeedCursor(extent.last_generated_id, extent.added, key=key))
            else:
                self._commit(FeedCursor("0-0", extent.added - extent.length, key=key))

    def _relay_batch(self) -> None:
        cursor = self.cursor
        assert cursor
        key = self.feed.key
        batch = reading.read(
            self._source, key, cursor.id, cursor.position, self._batch_size, _POLL_SECONDS
        )
        if batch.entries or batch.missing:
            # A source that was replaced took an unknown number of entries, which counts as one.
            newly_lost = max(batch.missing, 1) if batch.missing else 0
            new_cursor = FeedCursor(
                id=batch.entries[-1].id if batch.entries else cursor.id,
                position=cursor.position + batch.missing + len(batch.entries),
                lost=cursor.lost + newly_lost,
                key=key,
            )
            self._commit(new_cursor, batch)
        self._has_more = len(batch.entries) == self._batch_size
        self._batch_size = batch.next_batch_size
        self._set_trouble(
            "" if batch.extent.added else f"there is no stream {key}, or it has had no entry"
        )

    def _commit(self, new_cursor: FeedCursor, batch: reading.Batch | None = None) -> None:
        """Store the new cursor, the batch's entries and any alert of a loss, in one commit."""
        daemon = self._daemon
        keys = daemon.keys
        name = self.feed.title
        writes = Writes(keys)
        writes.guard(keys.feeds, name, msgspec.json.encode(self.cursor) if self.cursor else b"")
        writes.add("hash", "HSET", keys.feeds, name, msgspec.json.encode(new_cursor))
        for entry in batch.entries if batch else ():
            if fields := self.feed.translate(entry):
                writes.add("stream", "XADD", keys.prices, "*", *chain(*fields.items()))
        if batch and batch.missing:
            alert = alerts.loss(name, batch.missing, datetime.now(UTC).date())
            retention = daemon.options.retention.alerts
            writes.add_entry(keys.alerts, retention, streams.alert_fields(alert))
            log.warning("%s: %s", alert.kind, alert.message)
        writes.commit(daemon.redis, self._token)
        self.cursor = new_cursor

    def _set_trouble(self, trouble: str) -> None:
        """Record why the feed cannot be read, or with "" that it can be, and log any change."""
        if trouble != self.trouble:
            level = logging.WARNING if trouble else logging.INFO
            log.log(level, "the feed %s: %s", self.feed.title, trouble or "it is being read")
        self.trouble = trouble


@contextmanager
def run_relays(feeds: Sequence[Feed], daemon: Daemon) -> Iterator[list[Relay]]:
    """Run a relay for each feed until the `with` block ends, and yield the relays."""
    relays = [Relay(feed, daemon) for feed in feeds]
    stop = Event()
    threads = [
        Thread(target=relay.run, args=(stop,), name="relay", daemon=True) for relay in relays
    ]
    for thread in threads:
        thread.start()
    try:
        yield relays
    finally:
        stop.set()
        for thread in threads:
            thread.join(timeout=2)

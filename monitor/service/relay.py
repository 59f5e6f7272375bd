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
from msgspec.structs import replace
from redis import RedisError

from monitor.desk import alerts
from monitor.desk.changes import Alert
from monitor.desk.events import Entry
from monitor.desk.feeds import Feed
from monitor.service.daemon import Daemon
from monitor.store import reading, streams
from monitor.store.bookmark import Bookmark, Break, add_first_landmark, find_break, first_bookmark
from monitor.store.connection.client import client_for_key, create_client, explain_error
from monitor.store.writes import DeposedError, Writes

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.25
_RETRY_SECONDS = 1
# While the desk's backlog is longer than this, entries wait in their source, so that Redis does not
# have to hold them twice.
_MAX_BACKLOG = 20_000
_BREAK_MESSAGES = {
    Break.REPLACED: (
        "the stream {} was deleted or replaced. Any unread entries of the old stream are lost, and "
        "the new stream is read from its first entry"
    ),
    Break.ROLLED_BACK: (
        "the stream {} has lost its latest entries, as it can in a failover. Any of them that were "
        "unread are lost, and the entries that remain are not read twice"
    ),
}


class Relay:
    """The copier of one feed, which runs in its own thread and works only while its daemon leads.

    Other threads may read the attributes `trouble` and `cursor`.
    """

    def __init__(self, feed: Feed, daemon: Daemon) -> None:
        self.feed = feed
        self.trouble = ""  # If the feed cannot be read, this says why.
        self.cursor: Bookmark | None = None  # This is None until it has been read from the desk.
        self._stored_cursor = b""  # A commit is refused unless the desk still holds these bytes.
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
        key = self.feed.key
        stored = self._daemon.redis.hget(self._daemon.keys.feeds, self.feed.title)
        self._stored_cursor = stored or b""
        self.cursor = msgspec.json.decode(stored, type=Bookmark) if stored else None
        if self.cursor and self.cursor.key == key:
            cursor = add_first_landmark(self._source, self.cursor)
        else:
            cursor = first_bookmark(self._source, key, skip_existing=self.feed.start == "new")
        if cursor != self.cursor:
            self._commit(cursor)

    def _relay_batch(self) -> None:
        cursor = self.cursor
        assert cursor
        key = self.feed.key
        batch = reading.read(
            self._source, key, cursor.id, cursor.position, self._batch_size, _POLL_SECONDS
        )
        # The stream is checked after the read, so that no batch from a new stream can pass for the
        # continuation of the old one.
        if stream_break := find_break(self._source, cursor):
            self._has_more = True
            self._commit_break(*stream_break)
            return
        new_cursor = cursor.after(batch.entries, batch.missing)
        if batch.missing:
            # The number is negative if only its count of entries shows that the stream is new, as
            # when it is a copy of the old one's end. The unknown loss then counts as one.
            new_cursor = replace(new_cursor, lost=cursor.lost + max(batch.missing, 1))
            self._commit(new_cursor, batch.entries, self._loss_alert(batch.missing))
        elif batch.entries:
            self._commit(new_cursor, batch.entries)
        self._has_more = len(batch.entries) == self._batch_size
        self._batch_size = batch.next_batch_size
        self._set_trouble(
            "" if batch.extent.added else f"there is no stream {key}, or it has had no entry"
        )

    def _commit_break(self, kind: Break, cursor: Bookmark) -> None:
        """Store the cursor from which to go on after a break in the stream, and raise an alert."""
        message = _BREAK_MESSAGES[kind].format(self.feed.title)
        alert = replace(self._loss_alert(missing=-1), message=message)
        # The break took an unknown number of unread entries, which counts as one.
        self._commit(replace(cursor, lost=cursor.lost + 1), alert=alert)

    def _loss_alert(self, missing: int) -> Alert:
        return alerts.loss(self.feed.title, missing, datetime.now(UTC).date())

    def _commit(
        self, new_cursor: Bookmark, entries: Sequence[Entry] = (), alert: Alert | None = None
    ) -> None:
        """Store the new cursor, the copies of the entries and any alert, in one commit."""
        daemon = self._daemon
        keys = daemon.keys
        encoded_cursor = msgspec.json.encode(new_cursor)
        writes = Writes(keys)
        writes.guard(keys.feeds, self.feed.title, self._stored_cursor)
        writes.add("hash", "HSET", keys.feeds, self.feed.title, encoded_cursor)
        for entry in entries:
            if fields := self.feed.translate(entry):
                writes.add("stream", "XADD", keys.prices, "*", *chain(*fields.items()))
        if alert:
            retention = daemon.options.retention.alerts
            writes.add_entry(keys.alerts, retention, streams.alert_fields(alert))
            log.warning("%s: %s", alert.kind, alert.message)
        writes.commit(daemon.redis, self._token)
        self.cursor = new_cursor
        self._stored_cursor = encoded_cursor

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

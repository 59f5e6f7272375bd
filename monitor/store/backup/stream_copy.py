"""Copying one of a running desk's streams in small reads, so that its length costs no memory.

An entry never changes, so nearly all of a stream can be copied ahead of the backup's last
transaction. That transaction then reads only the entries that have arrived since, and what the
stream says of itself, which shows whether the earlier pieces are still true.
"""

from collections.abc import Iterator
from typing import Any

from monitor.errors import ServiceError
from monitor.store.backup.pieces import Piece
from monitor.store.connection.client import Client, atomic_reads
from monitor.store.entry_ids import parse_id
from monitor.store.keys import Keys
from monitor.store.reading import Extent

_MAX_ENTRIES_PER_READ = 1000
# A read asks for fewer entries if that many, of the size last seen, would exceed this many bytes.
_BYTES_PER_READ = 4_000_000


class StreamCopy:
    """The progress of a backup through one stream."""

    def __init__(self, redis: Client, keys: Keys, key: str) -> None:
        self._redis = redis
        self._key = key
        self._name = keys.name_of(key)
        self._last_id: str | None = None  # This is None while the copy has to start from nothing.
        self._first_id = "0-0"  # The stream began with this entry when the copy started.
        self._max_deleted_id = b""  # This was the highest id that XDEL had removed by then.
        self._entries_per_read = 10
        # The last transaction reads at most this many times as many entries as any other read.
        self._last_read_factor = 1

    def catch_up(self) -> Iterator[Piece]:
        """Yield pieces with the entries that the stream has now, and that are not copied yet."""
        (info,) = atomic_reads(self._redis).xinfo_stream(self._key).execute(raise_on_error=False)
        extent = self._extent_of(info)
        if self._last_id is None:
            self._last_id = "0-0"
            self._first_id = extent.first_id
            self._max_deleted_id = _max_deleted_id(info)
            yield Piece(self._name, "stream", [])
        while extent.has_after(self._last_id):
            reads = atomic_reads(self._redis)
            self._queue_entries_read(reads, self._entries_per_read)
            rows = _entry_rows(*reads.execute())
            if not rows:
                return
            self._last_id = rows[-1][0].decode()
            largest = max(sum(map(len, row)) for row in rows)
            self._entries_per_read = min(_BYTES_PER_READ // largest + 1, _MAX_ENTRIES_PER_READ)
            yield Piece(self._name, "stream", rows, continues=True)

    def queue_last_reads(self, reads: Client) -> None:
        """Add to the last transaction the two reads whose replies `last_piece` takes."""
        self._queue_entries_read(reads, self._last_read_factor * self._entries_per_read)
        reads.xinfo_stream(self._key)

    def last_piece(self, entries: Any, info: Any) -> Piece | None:
        """Return the piece that completes the stream, or None if it must `catch_up` again first."""
        extent = self._extent_of(info)
        if isinstance(entries, Exception):
            raise ServiceError(f"cannot back up {self._key}: {entries}")
        assert self._last_id is not None
        was_replaced = extent.ends_before(self._last_id) or (
            extent.length and parse_id(extent.first_id) < parse_id(self._first_id)
        )
        if was_replaced or _max_deleted_id(info) != self._max_deleted_id:
            self._last_id = None
            return None
        rows = _entry_rows(entries)
        if rows and extent.has_after(rows[-1][0].decode()):
            # Entries are arriving faster than the transaction allowed for.
            self._last_read_factor *= 2
            return None
        return Piece(
            self._name,
            "stream",
            rows,
            continues=extent.length > 0,
            last_generated_id=extent.last_generated_id if extent.added else "",
            entries_added=extent.added,
            first_id=extent.first_id if extent.length else "",
        )

    def _queue_entries_read(self, reads: Client, count: int) -> None:
        # The entries are left as lists, because redis-py's dicts would hide a repeated field.
        reads.response_callbacks = {**reads.response_callbacks, "XRANGE": lambda reply, **_: reply}
        reads.xrange(self._key, f"({self._last_id}", count=count)

    def _extent_of(self, info: Any) -> Extent:
        if isinstance(info, Exception) and "WRONGTYPE" in str(info):
            raise ServiceError(f"cannot back up {self._key}: {info}")
        return Extent.of(info)


def _max_deleted_id(info: Any) -> bytes:
    """Return the highest id that XDEL has removed from a stream, which need not exist."""
    return b"0-0" if isinstance(info, Exception) else bytes(info["max-deleted-entry-id"])


def _entry_rows(entries: Any) -> list[list[bytes]]:
    """Return the arguments for XADD that would recreate each entry, with the id that it had."""
    return [[entry_id, *fields] for entry_id, fields in entries]

"""Reading a stream in batches, and noticing entries that were removed before they were read.

XREAD silently skips entries that have been trimmed or deleted. To detect them, a reader keeps a
count beside its cursor, called its position, and compares it with the stream's own count.
"""

from dataclasses import dataclass
from typing import Any

from monitor.desk.events import Entry
from monitor.store.connection.client import Client
from monitor.store.entry_ids import parse_id

BATCH_SIZE = 500  # A batch usually has at most this many entries.
# A backlog of small entries, such as ticks, is read in larger batches, because a symbol's session
# is written only once for each batch.
_LARGE_BATCH_SIZE = 8000
_SMALL_ENTRY_BYTES = 200
_MAX_BATCH_BYTES = 16_000_000


@dataclass(frozen=True, slots=True)
class Extent:
    """How many entries a stream holds and has ever held, and the ids at its ends.

    The defaults describe a stream that does not exist.
    """

    added: int = 0  # This counts every entry ever added, including those since removed.
    length: int = 0
    first_id: str = "0-0"
    last_id: str = "0-0"
    last_generated_id: str = "0-0"  # The entry that was given this id may have been removed.

    @classmethod
    def of(cls, reply: Any) -> "Extent":
        """Return the extent that a reply to XINFO STREAM describes.

        If the reply is an exception, it is raised, unless it says that the stream does not exist.
        """
        if isinstance(reply, Exception):
            if "no such key" in str(reply):
                return cls()
            raise reply
        first_id = last_id = "0-0"
        if reply["length"]:
            first_id = reply["first-entry"][0].decode()
            last_id = reply["last-entry"][0].decode()
        last_generated_id = reply["last-generated-id"].decode()
        return cls(reply["entries-added"], reply["length"], first_id, last_id, last_generated_id)

    def has_after(self, cursor: str) -> bool:
        """Return whether the stream holds any entry whose id is later than `cursor`."""
        return parse_id(self.last_id) > parse_id(cursor)

    def ends_before(self, cursor: str) -> bool:
        """Return whether the stream has never reached `cursor`, which is then another stream's."""
        return parse_id(self.last_generated_id) < parse_id(cursor)


@dataclass(frozen=True, slots=True)
class Batch:
    """The result of one read from a stream: the entries, and how many others were lost."""

    entries: list[Entry]
    # This many entries were removed before they could be read. A negative number means that the
    # whole stream was deleted or replaced.
    missing: int
    extent: Extent
    starts_again: bool = False  # The reader must move its cursor back to the start of the stream.

    def rewind_if_replaced(self, cursor: str, position: int) -> "Batch":
        """Return this batch, or one that tells the reader to start again if the stream is new.

        A stream that has replaced the one being read may have ids below the cursor, and those
        entries would never be read. If the stream is gone, or all of its ids are below the cursor,
        the result is an empty batch whose `missing` takes the reader's position back to zero.
        """
        if self.extent.ends_before(cursor):
            return Batch([], missing=-position, extent=self.extent, starts_again=True)
        return self

    @property
    def next_batch_size(self) -> int:
        """The number of entries to read next, so that entries as large as these fit in 16 MB."""
        # A full batch is only sampled, for speed.
        stride = 1 + len(self.entries) // BATCH_SIZE * 4
        largest = max((entry.size for entry in self.entries[::stride]), default=1)
        if len(self.entries) >= BATCH_SIZE and largest < _SMALL_ENTRY_BYTES:
            return _LARGE_BATCH_SIZE
        return min(max(_MAX_BATCH_BYTES // max(largest, 1), 1), BATCH_SIZE)


def read_extent(redis: Client, key: str) -> Extent:
    """Return the extent of the stream at `key`, which need not exist."""
    (reply,) = redis.pipeline(transaction=False).xinfo_stream(key).execute(raise_on_error=False)
    return Extent.of(reply)


def read(redis: Client, key: str, cursor: str, position: int, count: int, wait: float) -> Batch:
    """Return up to `count` entries after the id `cursor`, waiting up to `wait` seconds for one.

    `position` is the number of entries, of all that were ever added to the stream, that the reader
    has either read or already counted as missing. It can be compared with the stream's own count in
    two cases: when the batch reaches the end of the stream, and when the batch starts at the
    stream's first entry. A loss is reported by the first read to which one of the two applies.
    """
    # The reply is left unparsed, because redis-py's dicts would hide a field that is given twice.
    redis.set_response_callback("XREAD", lambda reply, **options: reply)
    reads = redis.pipeline(transaction=False)
    reads.xread({key: cursor}, count=count, block=round(wait * 1000) or None)
    reads.xinfo_stream(key)
    reply, info = reads.execute(raise_on_error=False)
    if isinstance(reply, Exception):
        raise reply
    entries = [Entry(entry_id.decode(), flat) for entry_id, flat in (reply[0][1] if reply else ())]
    extent = Extent.of(info)
    missing = 0
    if not extent.has_after(entries[-1].id if entries else cursor):
        # Nothing is left to read, so every entry ever added should be accounted for.
        missing = extent.added - position - len(entries)
    elif entries and entries[0].id == extent.first_id:
        # No entry that was read earlier is left, so every removed entry should be accounted for.
        missing = extent.added - extent.length - position
    return Batch(entries, missing, extent)

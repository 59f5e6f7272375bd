"""Reading a stream after a cursor, and noticing what left it unread, which XREAD skips."""

from dataclasses import dataclass
from typing import Any

from monitor.desk.events import Entry
from monitor.store.connection.client import Client

BATCH = 500
_FLOOD = 8000  # of small entries, such as ticks, whose sessions are written once a batch
_SMALL = 200
_BATCH_BYTES = 16_000_000


@dataclass(frozen=True, slots=True)
class Extent:
    """How much a stream holds, and has held. One that does not exist has held nothing."""

    added: int = 0
    length: int = 0
    first: str = "0-0"
    last: str = "0-0"
    latest: str = "0-0"  # the id that it last gave out, whether or not that entry is still there

    @classmethod
    def of(cls, reply: Any) -> "Extent":
        """From the reply to XINFO STREAM, which may be an error."""
        if isinstance(reply, Exception):
            if "no such key" in str(reply):
                return cls()
            raise reply
        ends = (reply[end][0].decode() for end in ("first-entry", "last-entry") if reply["length"])
        first, last = [*ends] or ("0-0", "0-0")
        latest = reply["last-generated-id"].decode()
        return cls(reply["entries-added"], reply["length"], first, last, latest)

    def has_after(self, cursor: str) -> bool:
        return _order(self.last) > _order(cursor)


@dataclass(frozen=True, slots=True)
class Reading:
    entries: list[Entry]
    missing: int  # entries that left unread. Below zero, the stream was deleted or replaced
    extent: Extent
    starts_again: bool = False

    def rewound(self, cursor: str, position: int) -> "Reading":
        """A stream that has replaced the cursor's may have lower ids, which would never be read."""
        is_behind = self.extent.added and _order(self.extent.latest) < _order(cursor)
        return Reading([], -position, self.extent, True) if is_behind else self

    @property
    def next_count(self) -> int:
        """A batch that fits in memory, if the next entries are as large as these."""
        sample = self.entries[:: 1 + len(self.entries) // BATCH * 4]
        largest = max((entry.size for entry in sample), default=1)
        is_flood = len(self.entries) >= BATCH and largest < _SMALL
        return _FLOOD if is_flood else min(max(_BATCH_BYTES // max(largest, 1), 1), BATCH)


def read_extent(redis: Client, key: str) -> Extent:
    return Extent.of(*redis.pipeline(False).xinfo_stream(key).execute(raise_on_error=False))


def read(redis: Client, key: str, cursor: str, position: int, count: int, wait: float) -> Reading:
    """The entries after `cursor`, waiting up to `wait` seconds for the first.

    `position` is how many of the entries ever added are accounted for. The stream's own count can
    be set against it in two cases, and until one of them comes a loss is only not yet seen.
    """
    # Unparsed, because redis-py makes dicts, which would hide a field that is given twice.
    redis.set_response_callback("XREAD", lambda reply, **options: reply)
    reads = redis.pipeline(False).xread(
        {key: cursor}, count=count, block=round(wait * 1000) or None
    )
    reply, info = reads.xinfo_stream(key).execute(raise_on_error=False)
    if isinstance(reply, Exception):
        raise reply
    entries = [Entry(entry_id.decode(), flat) for entry_id, flat in (reply[0][1] if reply else ())]
    extent, missing = Extent.of(info), 0
    if not extent.has_after(entries[-1].id if entries else cursor):
        missing = extent.added - position - len(entries)  # nothing is left to read
    elif entries and entries[0].id == extent.first:
        missing = extent.added - extent.length - position  # nothing that was read is left
    return Reading(entries, missing, extent)


def _order(entry_id: str) -> tuple[int, ...]:
    return tuple(map(int, entry_id.split("-")))

"""Keeping a place in a feed's stream, and noticing when the stream under that key is another one.

Redis gives a stream no identity. A stream that is deleted and made again can have lower ids than
the old one, or the same ids, and any number of entries. A bookmark therefore holds checksums of a
few entries that were read, which are called landmarks, and the stream is recognised by them.

Only XREAD and XINFO are used here, because a feed's user may be allowed nothing else.
"""

import hashlib
from collections.abc import Sequence
from enum import Enum, auto

import msgspec
from msgspec.structs import replace

from monitor.desk.events import Entry
from monitor.store import reading
from monitor.store.connection.client import Client
from monitor.store.entry_ids import id_before, parse_id
from monitor.store.reading import Extent
from monitor.store.snapshot import FeedCursor


class Landmark(msgspec.Struct, frozen=True, array_like=True):
    """An entry that was read from a feed's stream, by which that stream can be recognised."""

    position: int  # The entry was this many from the stream's start, counting removed entries too.
    id: str
    checksum: str


class Break(Enum):
    """A way in which a stream can fail to be the continuation of what was read from it."""

    REPLACED = auto()  # The stream was deleted, and another may have been made under its key.
    ROLLED_BACK = auto()  # The stream lost its latest entries, as it can in a failover.


class Bookmark(FeedCursor, frozen=True):
    """A feed's cursor together with its landmarks, which is what the hash of feeds stores."""

    # The landmarks are in the stream's order. The last is the entry at the cursor, and the gaps
    # between them double towards the past, so a stream of a million entries has about 40.
    landmarks: tuple[Landmark, ...] = ()

    def after(self, entries: Sequence[Entry], missing: int = 0) -> "Bookmark":
        """Return the bookmark after these entries were read, and `missing` others were removed."""
        start = self.position + missing
        end = start + len(entries)
        if not entries:
            return replace(self, position=end)
        landmarks = [old for old in self.landmarks if _is_landmark(old.position, end)]
        for position, entry in enumerate(entries, start + 1):
            if _is_landmark(position, end):
                landmarks.append(Landmark(position, entry.id, _checksum(entry)))
        return replace(self, id=entries[-1].id, position=end, landmarks=tuple(landmarks))


def first_bookmark(source: Client, key: str, skip_existing: bool) -> Bookmark:
    """Return a bookmark before the stream's first entry, or after its last if `skip_existing`."""
    extent = reading.read_extent(source, key)
    if not skip_existing:
        return Bookmark("0-0", extent.added - extent.length, key=key)
    last_id = extent.last_id if extent.length else extent.last_generated_id
    return add_first_landmark(source, Bookmark(last_id, extent.added, key=key))


def add_first_landmark(source: Client, bookmark: Bookmark) -> Bookmark:
    """Return the bookmark with the entry at its cursor as a landmark, if it has no landmark yet.

    A cursor that was stored in format 1 or 2 has none.
    """
    if bookmark.landmarks or bookmark.id == "0-0":
        return bookmark
    (checksum,), extent, _ = _look_up(source, bookmark.key, [bookmark.id])
    if not checksum or extent.added < bookmark.position:
        return bookmark
    return replace(bookmark, landmarks=(Landmark(bookmark.position, bookmark.id, checksum),))


def find_break(source: Client, bookmark: Bookmark) -> tuple[Break, Bookmark] | None:
    """Return None if the stream continues from the bookmark, or else why not and where to go on.

    A stream that has replaced the old one is to be read from its start. A stream that was rolled
    back is to be read from the last entry that it shares with what was read before.
    """
    if bookmark.id == "0-0" or _continues(source, bookmark):
        return None
    landmarks = bookmark.landmarks
    checksums, _, _ = _look_up(source, bookmark.key, [landmark.id for landmark in landmarks])
    present = [pair for pair in zip(landmarks, checksums, strict=True) if pair[1]]
    if present and all(landmark.checksum == checksum for landmark, checksum in present):
        shared = tuple(landmark for landmark, _ in present)
        return Break.ROLLED_BACK, _skip_what_was_read(source, bookmark, shared)
    return Break.REPLACED, replace(bookmark, id="0-0", position=0, landmarks=())


def _continues(source: Client, bookmark: Bookmark) -> bool:
    """Return whether the stream has the cursor's entry, or shows that the entry was removed."""
    (checksum,), extent, max_deleted_id = _look_up(source, bookmark.key, [bookmark.id])
    if checksum and bookmark.landmarks:
        return checksum == bookmark.landmarks[-1].checksum
    cursor = parse_id(bookmark.id)
    if extent.added < bookmark.position or extent.ends_before(bookmark.id):
        return False
    if checksum:
        return True
    if not extent.length or parse_id(extent.first_id) > cursor:
        # Every entry that was read is gone, so the stream must have removed at least that many.
        return extent.added - extent.length >= bookmark.position
    return parse_id(max_deleted_id) >= cursor


def _skip_what_was_read(source: Client, old: Bookmark, shared: tuple[Landmark, ...]) -> Bookmark:
    """Return a bookmark at the last entry of a rolled-back stream that `old` can have passed.

    What the two streams share ends before the first landmark that was lost, both by id and by
    position. Any entry beyond that is new, even if its id is below the old cursor.
    """
    bookmark = replace(old, id=shared[-1].id, position=shared[-1].position, landmarks=shared)
    lost_landmarks = old.landmarks[old.landmarks.index(shared[-1]) + 1 :]
    if not lost_landmarks:
        return bookmark
    first_lost = lost_landmarks[0]
    while bookmark.position < first_lost.position - 1:
        count = min(first_lost.position - 1 - bookmark.position, reading.BATCH_SIZE)
        batch = reading.read(source, old.key, bookmark.id, bookmark.position, count, wait=0)
        entries = [entry for entry in batch.entries if parse_id(entry.id) < parse_id(first_lost.id)]
        bookmark = bookmark.after(entries)
        if len(entries) < count:
            break
    return bookmark


def _look_up(source: Client, key: str, ids: Sequence[str]) -> tuple[list[str], Extent, str]:
    """Return the checksums of the entries with these ids, and what the stream says of itself.

    The checksum of an entry that is absent is empty. The other two results are the stream's extent,
    and the highest id that XDEL has removed from it.
    """
    # The reply is left unparsed, so that its fields are in the same form as those of a batch.
    source.set_response_callback("XREAD", lambda reply, **options: reply)
    reads = source.pipeline(transaction=False)
    for entry_id in ids:
        reads.xread({key: id_before(entry_id)}, count=1)
    *replies, info = reads.xinfo_stream(key).execute(raise_on_error=False)
    extent = Extent.of(info)
    checksums = []
    for entry_id, reply in zip(ids, replies, strict=True):
        if isinstance(reply, Exception):
            raise reply
        next_id, flat = reply[0][1][0] if reply else (b"", [])
        checksums.append(_checksum(Entry(entry_id, flat)) if next_id.decode() == entry_id else "")
    return checksums, extent, info["max-deleted-entry-id"].decode() if extent.added else "0-0"


def _is_landmark(position: int, end: int) -> bool:
    """Return whether the entry at `position` is kept as a landmark once `end` entries are read.

    An entry is kept for four times the greatest power of two that divides its position.
    """
    return end - position < 4 * (position & -position)


def _checksum(entry: Entry) -> str:
    return hashlib.blake2b(msgspec.msgpack.encode(entry.flat), digest_size=8).hexdigest()

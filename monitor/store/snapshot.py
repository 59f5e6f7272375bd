"""Reading a desk's committed state, health and status from Redis.

Importing this module does not import NumPy, so that `varmon status` starts fast.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import msgspec

from monitor.desk.books.state import BookState, PendingUpdate
from monitor.desk.instruments.state import InstrumentState
from monitor.desk.intraday.sessions import IntradayState
from monitor.desk.state import Breach, DeskState, Load, Progress, Revision
from monitor.desk.status import Status, desk_status
from monitor.errors import ServiceError
from monitor.market.returns import ReturnType
from monitor.store.connection.client import Client, atomic_reads
from monitor.store.keys import Keys
from monitor.store.reading import Extent

if TYPE_CHECKING:
    from monitor.desk.intraday.provisional import ProvisionalVar

# This is the version of the format in which desks and backups are stored. A desk or a backup with
# a higher version is refused.
FORMAT = 3

_INSTRUMENT_DECODER = msgspec.msgpack.Decoder(InstrumentState)
_INTRADAY_DECODER = msgspec.msgpack.Decoder(IntradayState)
_BOOK_DECODER = msgspec.msgpack.Decoder(BookState)
_PENDING_UPDATE_DECODER = msgspec.msgpack.Decoder(PendingUpdate)
_LOAD_SYMBOL_DECODER = msgspec.json.Decoder(dict[str, ReturnType])


def read_state(redis: Client, keys: Keys, symbol: str | None = None) -> DeskState:
    """Return the desk's committed state, all read at one moment.

    If `symbol` is given, the state has no other instrument and no book. An instrument whose stored
    state cannot be decoded is listed among the faults.
    """
    reads = atomic_reads(redis)
    for key in (keys.instruments, keys.intraday):
        if symbol:
            reads.hget(key, symbol)
        else:
            reads.hgetall(key)
    for key in (keys.meta, keys.staging, keys.breaches, keys.faults):
        reads.hgetall(key)
    reads.lindex(keys.revisions, -1)
    reads.hlen(keys.saved)
    reads.hvals(keys.books)
    for key in (keys.pending_updates, keys.loads, keys.load_symbols):
        reads.hgetall(key)
    (
        instruments,
        intraday,
        meta,
        staging,
        breaches,
        faults,
        revision,
        saved_count,
        books,
        pending_updates,
        loads,
        load_symbols,
    ) = reads.execute()
    if symbol:
        instruments = {symbol.encode(): instruments} if instruments else {}
        intraday = {symbol.encode(): intraday} if intraday else {}
        books = []
        pending_updates = {}

    state = DeskState(
        progress=_decode_progress(meta, keys),
        revision=msgspec.json.decode(revision, type=Revision) if revision else None,
        staged={
            name.decode(): msgspec.convert(return_type.decode(), ReturnType)
            for name, return_type in staging.items()
        },
        breaches={
            key.decode(): msgspec.json.decode(encoded, type=Breach)
            for key, encoded in breaches.items()
        },
        faults={name.decode(): fault.decode() for name, fault in faults.items()},
        saved=saved_count,
        books={book.name: book for book in map(_BOOK_DECODER.decode, books)},
        pending_updates={
            name.decode(): _PENDING_UPDATE_DECODER.decode(encoded)
            for name, encoded in pending_updates.items()
        },
        intraday={
            name.decode(): _INTRADAY_DECODER.decode(encoded) for name, encoded in intraday.items()
        },
        loads={
            name.decode(): msgspec.json.decode(encoded, type=Load)
            for name, encoded in loads.items()
        },
        load_symbols={
            name.decode(): _LOAD_SYMBOL_DECODER.decode(encoded)
            for name, encoded in load_symbols.items()
        },
    )
    for name, encoded in instruments.items():
        if instrument := _decode_instrument(encoded):
            state.put(instrument.symbol, instrument)
        else:
            damaged_symbol = name.decode(errors="replace")
            state.faults.setdefault(damaged_symbol, "its latest state cannot be read")
    return state


def read_instrument(redis: Client, keys: Keys, symbol: str) -> InstrumentState | None:
    """Return a symbol's latest state, or None if it has none or the stored one is damaged."""
    meta, encoded = atomic_reads(redis).hgetall(keys.meta).hget(keys.instruments, symbol).execute()
    _decode_progress(meta, keys)  # This refuses a desk that is stored in a newer format.
    return _decode_instrument(encoded) if encoded else None


def _decode_instrument(encoded: bytes) -> InstrumentState | None:
    try:
        return _INSTRUMENT_DECODER.decode(encoded)
    except ValueError:
        return None


class FeedCursor(msgspec.Struct, frozen=True):
    """How far a feed's source stream has been relayed into the desk's `prices` stream."""

    id: str  # This is the id, in the source, of the last entry that was relayed.
    position: int  # This many of the entries ever added to the source are behind the cursor.
    lost: int = 0  # This many entries were removed from the source before they were relayed.
    key: str = ""  # This is the key of the source stream.


@dataclass(frozen=True, slots=True)
class DeskHealth:
    """How well the desk is keeping up with its input."""

    progress: Progress
    backlog: int  # This many entries of `prices` are still to be read.
    staged: int  # This many symbols have history that is still to be computed.
    leader: bool  # A daemon holds the desk's lease.
    trouble: str  # If the leader cannot commit, this says why.
    feeds: dict[str, FeedCursor]

    @property
    def lost(self) -> int:
        """The number of entries that were removed unread, from `prices` or from a feed's source."""
        return self.progress.lost + sum(cursor.lost for cursor in self.feeds.values())


def read_health(redis: Client, keys: Keys) -> DeskHealth:
    """Return the desk's health, or raise ServiceError if the desk is stored in a newer format."""
    reads = atomic_reads(redis)
    reads.hgetall(keys.meta)
    reads.hlen(keys.staging)
    reads.hlen(keys.load_symbols)
    reads.exists(keys.leader)
    reads.hgetall(keys.feeds)
    reads.xinfo_stream(keys.prices)  # The reply is an error if the stream does not exist yet.
    *replies, stream_info = reads.execute(raise_on_error=False)
    for reply in replies:
        if isinstance(reply, Exception):
            raise reply
    meta, staged, in_loads, leader, feeds = replies
    progress = _decode_progress(meta, keys)
    extent = Extent.of(stream_info)
    backlog = 0
    if extent.has_after(progress.cursor):
        # The length is an upper bound, in case someone else has trimmed or deleted the stream.
        backlog = min(max(extent.added - progress.position, 1), extent.length)
    elif extent.ends_before(progress.cursor):
        backlog = extent.length  # The stream was replaced, and will be read from its start.
    cursors = {
        name.decode(): msgspec.json.decode(encoded, type=FeedCursor)
        for name, encoded in feeds.items()
    }
    trouble = meta.get(b"trouble", b"").decode()
    return DeskHealth(progress, backlog, staged + in_loads, bool(leader), trouble, cursors)


def read_status(
    redis: Client,
    keys: Keys,
    symbol: str | None = None,
    provisional: "ProvisionalVar | None" = None,
) -> Status:
    """Return the status that `varmon status` shows, for the whole desk or for one symbol.

    The backlog is read before the figures, so the figures are at least as recent as the backlog
    implies. A caller that asks often can pass its own `provisional`, to reuse that object's cache.
    """
    health = read_health(redis, keys)
    state = read_state(redis, keys, symbol)
    provisional_vars = {}
    if any(map(state.open_session, state.intraday)):
        # These modules import NumPy, which is needed only while a session is open.
        from monitor.desk.intraday.provisional import ProvisionalVar
        from monitor.store.archive import RedisArchive

        provisional_vars = (provisional or ProvisionalVar(RedisArchive(redis, keys))).of(state)
    return desk_status(
        keys.desk,
        state,
        health.backlog,
        health.leader,
        health.trouble,
        health.lost,
        provisional_vars,
    )


def _decode_progress(meta: dict[bytes, bytes], keys: Keys) -> Progress:
    """Return the progress in the meta hash, or raise ServiceError if its format is too new."""
    stored_format = int(meta.get(b"format", FORMAT))
    if stored_format > FORMAT:
        raise ServiceError(
            f"the desk {keys.desk} is stored in format {stored_format}, and this varmon reads up "
            f"to {FORMAT}; upgrade varmon"
        )
    encoded = meta.get(b"progress")
    return msgspec.json.decode(encoded, type=Progress) if encoded else Progress()

"""Reading a desk's committed state. Free of NumPy, so that `desk_status` starts fast."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import msgspec

from monitor.desk.books.state import BookState, PendingUpdate
from monitor.desk.instruments.state import InstrumentState
from monitor.desk.intraday.sessions import IntradayState
from monitor.desk.state import Breach, DeskState, Progress, Revision
from monitor.desk.status import Status, desk_status
from monitor.errors import ServiceError
from monitor.market.returns import ReturnType
from monitor.store.connection.client import Client, atomic_reads
from monitor.store.keys import Keys
from monitor.store.reading import Extent

if TYPE_CHECKING:
    from monitor.desk.intraday.provisional import ProvisionalVar

FORMAT = 3  # of everything that a desk stores

_HEADS = msgspec.msgpack.Decoder(InstrumentState)
_BOOKS, _MARKS = msgspec.msgpack.Decoder(BookState), msgspec.msgpack.Decoder(PendingUpdate)
_TICKING = msgspec.msgpack.Decoder(IntradayState)


def read_state(redis: Client, keys: Keys, symbol: str | None = None) -> DeskState:
    """As of one moment. Given a `symbol`, it holds no other's head, and no book."""
    reads = atomic_reads(redis)
    for key in (keys.instruments, keys.intraday):
        if symbol:
            reads.hget(key, symbol)
        else:
            reads.hgetall(key)
    for key in (keys.meta, keys.staging, keys.breaches, keys.faults):
        reads.hgetall(key)
    reads.lindex(keys.revisions, -1).hlen(keys.saved)
    *replies, books, marks = reads.hvals(keys.books).hgetall(keys.pending_updates).execute()
    heads, ticking, meta, staging, breaches, faults, revision, saved = replies
    state = DeskState(
        progress=_progress(meta, keys),
        revision=msgspec.json.decode(revision, type=Revision) if revision else None,
        staged={s.decode(): msgspec.convert(u.decode(), ReturnType) for s, u in staging.items()},
        breaches={key.decode(): msgspec.json.decode(b, type=Breach) for key, b in breaches.items()},
        faults={name.decode(): fault.decode() for name, fault in faults.items()},
        saved=saved,
        books={} if symbol else {head.name: head for head in map(_BOOKS.decode, books)},
        pending_updates={}
        if symbol
        else {name.decode(): _MARKS.decode(m) for name, m in marks.items()},
    )
    if symbol:
        heads, ticking = ({symbol.encode(): each} if each else {} for each in (heads, ticking))
    state.intraday = {name.decode(): _TICKING.decode(each) for name, each in ticking.items()}
    for name, stored in heads.items():
        if head := _head(stored):
            state.put(head.symbol, head)
        else:
            state.faults.setdefault(
                name.decode(errors="replace"), "its latest state cannot be read"
            )
    return state


def read_instrument(redis: Client, keys: Keys, symbol: str) -> InstrumentState | None:
    meta, stored = atomic_reads(redis).hgetall(keys.meta).hget(keys.instruments, symbol).execute()
    _progress(meta, keys)
    return _head(stored) if stored else None


def _head(stored: bytes) -> InstrumentState | None:
    try:
        return _HEADS.decode(stored)
    except ValueError:
        return None


class FeedCursor(msgspec.Struct, frozen=True):
    id: str  # of the last entry relayed
    position: int  # how many of the entries ever added to the source are behind it
    lost: int = 0
    key: str = ""  # of the source


@dataclass(frozen=True, slots=True)
class DeskHealth:
    """How the desk is keeping up."""

    progress: Progress
    backlog: int
    staged: int  # symbols whose history is still to be computed
    leader: bool
    trouble: str  # why the leader cannot commit, if it cannot
    feeds: dict[str, FeedCursor]

    @property
    def lost(self) -> int:
        return self.progress.lost + sum(each.lost for each in self.feeds.values())


def read_health(redis: Client, keys: Keys) -> DeskHealth:
    reads = atomic_reads(redis).hgetall(keys.meta).hlen(keys.staging).exists(keys.leader)
    *replies, stream = reads.hgetall(keys.feeds).xinfo_stream(keys.prices).execute(False)
    for reply in replies:
        if isinstance(reply, Exception):
            raise reply
    meta, staged, leader, feeds = replies
    progress, extent, backlog = _progress(meta, keys), Extent.of(stream), 0
    if extent.has_after(progress.cursor):
        # Bounded by the length, in case someone else has trimmed or deleted the stream.
        backlog = min(max(extent.added - progress.position, 1), extent.length)
    cursors = {n.decode(): msgspec.json.decode(each, type=FeedCursor) for n, each in feeds.items()}
    return DeskHealth(
        progress, backlog, staged, bool(leader), meta.get(b"trouble", b"").decode(), cursors
    )


def read_status(
    redis: Client,
    keys: Keys,
    symbol: str | None = None,
    provisional: "ProvisionalVar | None" = None,
) -> Status:
    """The backlog is read first, so the figures are at least as recent as it says."""
    pulse, state = read_health(redis, keys), read_state(redis, keys, symbol)
    ahead = {}
    if any(map(state.open_session, state.intraday)):
        from monitor.desk.intraday.provisional import ProvisionalVar
        from monitor.store.archive import RedisArchive

        ahead = (provisional or ProvisionalVar(RedisArchive(redis, keys))).of(state)
    return desk_status(
        keys.desk, state, pulse.backlog, pulse.leader, pulse.trouble, pulse.lost, ahead
    )


def _progress(meta: dict[bytes, bytes], keys: Keys) -> Progress:
    if (found := int(meta.get(b"format", FORMAT))) > FORMAT:
        raise ServiceError(
            f"the desk {keys.desk} is stored in format {found}, and this varmon reads up to "
            f"{FORMAT}; upgrade varmon"
        )
    stored = meta.get(b"progress")
    return msgspec.json.decode(stored, type=Progress) if stored else Progress()

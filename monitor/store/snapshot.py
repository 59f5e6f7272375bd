"""Reading a desk's committed state. Free of NumPy, so that `status` starts fast."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import msgspec

from monitor.desk.books.state import BookHead, Mark
from monitor.desk.intraday.sessions import Ticking
from monitor.desk.state import Breach, DeskState, Head, Progress, Revision
from monitor.desk.status import Status, status
from monitor.errors import ServiceError
from monitor.market.returns import Units
from monitor.store.connection.client import Client, together
from monitor.store.keys import Keys
from monitor.store.reading import Extent

if TYPE_CHECKING:
    from monitor.desk.intraday.provisional import Provisional

FORMAT = 2  # of everything that a desk stores

_HEADS = msgspec.msgpack.Decoder(Head)
_BOOKS, _MARKS = msgspec.msgpack.Decoder(BookHead), msgspec.msgpack.Decoder(Mark)
_TICKING = msgspec.msgpack.Decoder(Ticking)


def read_state(redis: Client, keys: Keys, symbol: str | None = None) -> DeskState:
    """As of one moment. Given a `symbol`, it holds no other's head, and no book."""
    reads = together(redis)
    for key in (keys.heads, keys.ticking):
        if symbol:
            reads.hget(key, symbol)
        else:
            reads.hgetall(key)
    for key in (keys.meta, keys.staging, keys.breaches, keys.faults):
        reads.hgetall(key)
    reads.lindex(keys.revisions, -1).hlen(keys.saved)
    *replies, books, marks = reads.hvals(keys.books).hgetall(keys.marks).execute()
    heads, ticking, meta, staging, breaches, faults, revision, saved = replies
    state = DeskState(
        progress=_progress(meta, keys),
        revision=msgspec.json.decode(revision, type=Revision) if revision else None,
        staged={s.decode(): msgspec.convert(u.decode(), Units) for s, u in staging.items()},
        breaches={key.decode(): msgspec.json.decode(b, type=Breach) for key, b in breaches.items()},
        faults={name.decode(): fault.decode() for name, fault in faults.items()},
        saved=saved,
        books={} if symbol else {head.name: head for head in map(_BOOKS.decode, books)},
        marks={} if symbol else {name.decode(): _MARKS.decode(m) for name, m in marks.items()},
    )
    if symbol:
        heads, ticking = ({symbol.encode(): each} if each else {} for each in (heads, ticking))
    state.ticking = {name.decode(): _TICKING.decode(each) for name, each in ticking.items()}
    for name, stored in heads.items():
        if head := _head(stored):
            state.put(head.symbol, head)
        else:
            state.faults.setdefault(
                name.decode(errors="replace"), "its latest state cannot be read"
            )
    return state


def read_head(redis: Client, keys: Keys, symbol: str) -> Head | None:
    meta, stored = together(redis).hgetall(keys.meta).hget(keys.heads, symbol).execute()
    _progress(meta, keys)
    return _head(stored) if stored else None


def _head(stored: bytes) -> Head | None:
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
class Pulse:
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


def read_pulse(redis: Client, keys: Keys) -> Pulse:
    reads = together(redis).hgetall(keys.meta).hlen(keys.staging).exists(keys.leader)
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
    return Pulse(
        progress, backlog, staged, bool(leader), meta.get(b"trouble", b"").decode(), cursors
    )


def read_status(
    redis: Client, keys: Keys, symbol: str | None = None, provisional: "Provisional | None" = None
) -> Status:
    """The backlog is read first, so the figures are at least as recent as it says."""
    pulse, state = read_pulse(redis, keys), read_state(redis, keys, symbol)
    ahead = {}
    if any(map(state.running, state.ticking)):
        from monitor.desk.intraday.provisional import Provisional
        from monitor.store.archive import RedisArchive

        ahead = (provisional or Provisional(RedisArchive(redis, keys))).of(state)
    return status(keys.desk, state, pulse.backlog, pulse.leader, pulse.trouble, pulse.lost, ahead)


def _progress(meta: dict[bytes, bytes], keys: Keys) -> Progress:
    if (found := int(meta.get(b"format", FORMAT))) > FORMAT:
        raise ServiceError(
            f"the desk {keys.desk} is stored in format {found}, and this varmon reads up to "
            f"{FORMAT}; upgrade varmon"
        )
    stored = meta.get(b"progress")
    return msgspec.json.decode(stored, type=Progress) if stored else Progress()

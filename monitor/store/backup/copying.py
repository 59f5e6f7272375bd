"""Copying a running desk as of one moment, without holding up its server for the whole copy.

Each symbol's keys are copied on their own. A last transaction reads the rest, with every symbol
that has been written since its copy, and counts if no further symbol turns out to have been.
"""

import logging
from collections.abc import Callable, Generator, Iterable, Iterator
from itertools import chain
from typing import Any

from msgspec import Struct

from monitor.errors import InputError, ServiceError
from monitor.store.connection.client import Client, atomic_reads
from monitor.store.keys import Keys, KeyType
from monitor.store.reading import Extent
from monitor.store.snapshot import read_health

log = logging.getLogger(__name__)

_ATTEMPTS = 30
_AT_ONCE = 1000  # entries of a stream
_LIVE = (b"token", b"commits", b"trouble")  # fields of `meta` that are a daemon's, not the desk's


class Piece(Struct, frozen=True, array_like=True):
    """A key's content, in no form that depends on the server's make or version."""

    name: str  # less the desk's prefix
    type: KeyType
    rows: list[list[bytes]]  # each the arguments of one write; none if the key does not exist
    continues: bool = False  # an earlier piece of the key, which it otherwise replaces
    latest: str = ""  # a stream's last id, in its last piece
    added: int = 0  # and its count of all the entries that it has had


def backup_pieces(redis: Client, keys: Keys, report: Callable[[float], None]) -> Iterator[Piece]:
    read_health(redis, keys)  # which refuses a newer format
    if not redis.exists(keys.revisions, keys.prices):
        raise InputError(f"the desk {keys.desk} holds nothing to back up")
    ends = {}
    for key in (keys.forecasts, keys.alerts):
        ends[key] = yield from _stream_so_far(redis, keys, key)

    versions = _versions(*_ask_versions(atomic_reads(redis), keys).execute())
    for done, symbol in enumerate(versions):
        report(done / len(versions))
        wanted = keys.of_symbol(symbol)
        yield from _pieces(keys, wanted, _ask(atomic_reads(redis), wanted, {}).execute(False), {})

    written: set[str] = set()
    for _ in range(_ATTEMPTS):
        saved, books = redis.hlen(keys.saved), redis.hkeys(keys.books)
        wanted = keys.of_desk(saved, map(bytes.decode, books))
        wanted |= {key: kind for s in written for key, kind in keys.of_symbol(s).items()}
        reads = _ask_versions(atomic_reads(redis).hlen(keys.saved).hlen(keys.books), keys)
        saved_now, books_now, *replies = _ask(reads, wanted, ends).execute(False)
        now = _versions(*replies[:3])
        moved = {symbol for symbol, version in now.items() if versions.get(symbol) != version}
        if moved <= written and (saved_now, books_now) == (saved, len(books)):
            yield from _pieces(keys, wanted, replies[3:], ends)
            return
        written |= moved
    raise ServiceError("the desk keeps gaining symbols; back it up once its load is done")


def _ask_versions(reads: Client, keys: Keys) -> Client:
    return reads.hgetall(keys.versions).hkeys(keys.instruments).hkeys(keys.staging)


def _versions(counted: dict[bytes, bytes], *others: list[bytes]) -> dict[str, bytes]:
    """Format 1 did not count writes, so its symbols are found by their heads."""
    return {symbol.decode(): counted.get(symbol, b"0") for symbol in chain(counted, *others)}


def _stream_so_far(redis: Client, keys: Keys, key: str) -> Generator[Piece, None, str]:
    """Gives the last id copied. These streams only grow, so they can be copied ahead."""
    last = "0-0"
    yield Piece(keys.name_of(key), "stream", [])
    while True:
        (entries,) = (
            _unparsed(atomic_reads(redis)).xrange(key, f"({last}", count=_AT_ONCE).execute()
        )
        yield Piece(keys.name_of(key), "stream", _entries(entries), continues=True)
        last = entries[-1][0].decode() if entries else last
        if len(entries) < _AT_ONCE:
            return last


def _ask(reads: Client, wanted: dict[str, KeyType], ends: dict[str, str]) -> Client:
    for key, kind in wanted.items():
        match kind:
            case "string":
                reads.get(key)
            case "hash":
                reads.hgetall(key)
            case "list":
                reads.lrange(key, 0, -1)
            case "stream":
                reads.xrange(key, f"({ends.get(key, '0-0')}").xinfo_stream(key)
    return _unparsed(reads)


def _pieces(
    keys: Keys, wanted: dict[str, KeyType], replies: Iterable[Any], ends: dict[str, str]
) -> Iterator[Piece]:
    remaining = iter(replies)
    for key, kind in wanted.items():
        name, reply = keys.name_of(key), next(remaining)
        is_mistyped = isinstance(reply, Exception) and "WRONGTYPE" in str(reply)
        if is_mistyped and key not in keys.of_desk(0):
            log.warning("%s is damaged, and is left out", key)
            continue
        if isinstance(reply, Exception):
            raise ServiceError(f"cannot back up {key}: {reply}")
        match kind:
            case "string":
                yield Piece(name, kind, [[reply]] if reply else [])
            case "hash":
                fields = (
                    each for each in reply.items() if key != keys.meta or each[0] not in _LIVE
                )
                yield Piece(name, kind, [*map(list, fields)])
            case "list":
                yield Piece(name, kind, [reply] if reply else [])
            case "stream":
                extent = Extent.of(next(remaining))
                latest = extent.latest if extent.added else ""
                yield Piece(name, kind, _entries(reply), key in ends, latest, extent.added)


def _unparsed(reads: Client) -> Client:
    """redis-py's dicts would hide a field that is given twice."""
    reads.response_callbacks = {**reads.response_callbacks, "XRANGE": lambda reply, **_: reply}
    return reads


def _entries(reply: Any) -> list[list[bytes]]:
    return [[entry_id, *fields] for entry_id, fields in reply]

"""Copying a running desk as it is at one moment, without blocking its server for the whole copy.

The bulk is copied first, in many short reads: each symbol's keys, and the streams so far. One last
transaction reads everything else, and reads again every symbol that has been written since it was
copied. If that transaction shows that further symbols have been written, or that a stream's copy is
too far behind, it is repeated. The backup is the desk as the last transaction saw it.
"""

import logging
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice
from typing import Any

from monitor.errors import InputError, ServiceError
from monitor.store.backup.pieces import Piece
from monitor.store.backup.stream_copy import StreamCopy
from monitor.store.connection.client import Client, atomic_reads
from monitor.store.keys import Keys, KeyType
from monitor.store.snapshot import read_health

log = logging.getLogger(__name__)

_ATTEMPTS = 30  # The last transaction is tried this many times.
# These fields of the meta hash describe the running daemon and not the desk, so they are left out.
_DAEMON_FIELDS = (b"token", b"commits", b"trouble")


def backup_pieces(
    redis: Client, keys: Keys, report_progress: Callable[[float], None]
) -> Iterator[Piece]:
    """Yield the pieces of a consistent copy of the desk, which may keep running meanwhile.

    `report_progress` is called with the share of the symbols that have been copied, from 0 to 1.
    """
    read_health(redis, keys)  # This refuses a desk that is stored in a newer format.
    if not redis.exists(keys.revisions, keys.prices):
        raise InputError(f"the desk {keys.desk} holds nothing to back up")
    stream_copies = {
        key: StreamCopy(redis, keys, key)
        for key, key_type in keys.desk_keys(saved_count=0).items()
        if key_type == "stream"
    }
    # The streams can be long, so they are copied before the symbols, which then have less time in
    # which to change.
    for stream_copy in stream_copies.values():
        yield from stream_copy.catch_up()

    reads = atomic_reads(redis)
    _queue_version_reads(reads, keys)
    copied_versions = _parse_versions(reads.execute())
    for index, symbol in enumerate(copied_versions):
        report_progress(index / len(copied_versions))
        key_types = keys.symbol_keys(symbol)
        reads = atomic_reads(redis)
        _queue_key_reads(reads, key_types)
        yield from _make_pieces(keys, key_types, reads.execute(raise_on_error=False))

    symbols_to_recopy: set[str] = set()
    for _ in range(_ATTEMPTS):
        for stream_copy in stream_copies.values():
            yield from stream_copy.catch_up()
        saved_count = redis.hlen(keys.saved)
        books = redis.hkeys(keys.books)
        key_types = keys.desk_keys(saved_count, map(bytes.decode, books))
        for key in stream_copies:
            del key_types[key]
        for symbol in symbols_to_recopy:
            key_types |= keys.symbol_keys(symbol)

        reads = atomic_reads(redis).hlen(keys.saved).hlen(keys.books)
        _queue_version_reads(reads, keys)
        for stream_copy in stream_copies.values():
            stream_copy.queue_last_reads(reads)
        _queue_key_reads(reads, key_types)
        # The replies are taken from this iterator in the order in which the reads were queued.
        replies = iter(reads.execute(raise_on_error=False))
        has_same_keys = list(islice(replies, 2)) == [saved_count, len(books)]
        changed_symbols = {
            symbol
            for symbol, version in _parse_versions(list(islice(replies, 3))).items()
            if copied_versions.get(symbol) != version
        }
        last_pieces = [copy.last_piece(*islice(replies, 2)) for copy in stream_copies.values()]
        if changed_symbols <= symbols_to_recopy and has_same_keys and all(last_pieces):
            yield from filter(None, last_pieces)
            yield from _make_pieces(keys, key_types, replies)
            return
        symbols_to_recopy |= changed_symbols
    raise ServiceError(
        "the desk keeps gaining symbols, or having entries deleted; back it up once its load or "
        "its resending of rejected entries is done"
    )


def _queue_version_reads(reads: Client, keys: Keys) -> None:
    """Add to a pipeline the three reads whose replies `_parse_versions` takes."""
    reads.hgetall(keys.versions).hkeys(keys.instruments).hkeys(keys.staging)


def _parse_versions(replies: list[Any]) -> dict[str, bytes]:
    """Return every symbol's version, which is the number of commits that have written its keys.

    Format 1 did not count those commits, so a symbol that has a state or staged history but no
    count is given the version 0.
    """
    versions, instruments, staged = replies
    symbols = chain(versions, instruments, staged)
    return {symbol.decode(): versions.get(symbol, b"0") for symbol in symbols}


def _queue_key_reads(reads: Client, key_types: dict[str, KeyType]) -> None:
    """Add to a pipeline one read for each of these keys, none of which may be a stream."""
    for key, key_type in key_types.items():
        match key_type:
            case "string":
                reads.get(key)
            case "hash":
                reads.hgetall(key)
            case "list":
                reads.lrange(key, 0, -1)


def _make_pieces(
    keys: Keys, key_types: dict[str, KeyType], replies: Iterable[Any]
) -> Iterator[Piece]:
    """Yield a piece for each key, from the replies to the reads that `_queue_key_reads` added.

    If a key of one symbol, book or saved ledger has the wrong type, it is left out with a warning.
    Any other error ends the backup.
    """
    for (key, key_type), reply in zip(key_types.items(), replies, strict=True):
        name = keys.name_of(key)
        has_wrong_type = isinstance(reply, Exception) and "WRONGTYPE" in str(reply)
        if has_wrong_type and key not in keys.desk_keys(saved_count=0):
            log.warning("%s is damaged, and is left out", key)
            continue
        if isinstance(reply, Exception):
            raise ServiceError(f"cannot back up {key}: {reply}")
        match key_type:
            case "string":
                yield Piece(name, key_type, [[reply]] if reply else [])
            case "hash":
                left_out = _DAEMON_FIELDS if key == keys.meta else ()
                rows = [[field, value] for field, value in reply.items() if field not in left_out]
                yield Piece(name, key_type, rows)
            case "list":
                yield Piece(name, key_type, [reply] if reply else [])

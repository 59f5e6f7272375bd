"""Copying a running desk as it is at one moment, without blocking its server for the whole copy.

The bulk is copied first, in many short reads: the `forecasts` and `alerts` streams so far, and then
each symbol's keys. One last transaction reads everything else, and reads again every symbol that
has been written since it was copied. If that transaction shows that further symbols have been
written, it is repeated with those symbols too. The backup is the desk as the last transaction saw
it.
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

_ATTEMPTS = 30  # The last transaction is tried this many times.
_ENTRIES_PER_READ = 1000
# These fields of the meta hash describe the running daemon and not the desk, so they are left out.
_DAEMON_FIELDS = (b"token", b"commits", b"trouble")


class Piece(Struct, frozen=True, array_like=True):
    """All or part of one key's content, in a form that any make or version of server can take.

    A backup is a sequence of pieces. They are stored by position, so fields can only be added at
    the end.
    """

    name: str  # This is the key without the desk's prefix.
    type: KeyType
    # Each row holds the arguments of one write. A key that does not exist has no rows.
    rows: list[list[bytes]]
    # The piece adds to the key's earlier pieces, instead of replacing them.
    continues: bool = False
    # A stream's last piece has the last id that the stream gave out, and the number of entries that
    # were ever added to it.
    last_generated_id: str = ""
    entries_added: int = 0


def backup_pieces(
    redis: Client, keys: Keys, report_progress: Callable[[float], None]
) -> Iterator[Piece]:
    """Yield the pieces of a consistent copy of the desk, which may keep running meanwhile.

    `report_progress` is called with the share of the symbols that have been copied, from 0 to 1.
    """
    read_health(redis, keys)  # This refuses a desk that is stored in a newer format.
    if not redis.exists(keys.revisions, keys.prices):
        raise InputError(f"the desk {keys.desk} holds nothing to back up")
    last_copied_ids = {}
    for key in (keys.forecasts, keys.alerts):
        last_copied_ids[key] = yield from _copy_stream_so_far(redis, keys, key)

    reads = atomic_reads(redis)
    _queue_version_reads(reads, keys)
    copied_versions = _parse_versions(reads.execute())
    for index, symbol in enumerate(copied_versions):
        report_progress(index / len(copied_versions))
        key_types = keys.symbol_keys(symbol)
        reads = atomic_reads(redis)
        _queue_key_reads(reads, key_types, {})
        yield from _make_pieces(keys, key_types, reads.execute(raise_on_error=False), {})

    symbols_to_recopy: set[str] = set()
    for _ in range(_ATTEMPTS):
        saved_count = redis.hlen(keys.saved)
        books = redis.hkeys(keys.books)
        key_types = keys.desk_keys(saved_count, map(bytes.decode, books))
        for symbol in symbols_to_recopy:
            key_types |= keys.symbol_keys(symbol)

        reads = atomic_reads(redis).hlen(keys.saved).hlen(keys.books)
        _queue_version_reads(reads, keys)
        _queue_key_reads(reads, key_types, last_copied_ids)
        new_saved_count, new_book_count, *replies = reads.execute(raise_on_error=False)
        changed_symbols = {
            symbol
            for symbol, version in _parse_versions(replies[:3]).items()
            if copied_versions.get(symbol) != version
        }
        has_same_keys = new_saved_count == saved_count and new_book_count == len(books)
        if changed_symbols <= symbols_to_recopy and has_same_keys:
            yield from _make_pieces(keys, key_types, replies[3:], last_copied_ids)
            return
        symbols_to_recopy |= changed_symbols
    raise ServiceError("the desk keeps gaining symbols; back it up once its load is done")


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


def _copy_stream_so_far(redis: Client, keys: Keys, key: str) -> Generator[Piece, None, str]:
    """Yield the entries that an output stream has so far, and return the id of the last one.

    Commits only append to `forecasts` and `alerts`, and never change an entry, so the two can be
    copied ahead of the last transaction.
    """
    last_id = "0-0"
    yield Piece(keys.name_of(key), "stream", [])
    while True:
        reads = atomic_reads(redis)
        _leave_entries_unparsed(reads)
        (entries,) = reads.xrange(key, f"({last_id}", count=_ENTRIES_PER_READ).execute()
        yield Piece(keys.name_of(key), "stream", _entry_rows(entries), continues=True)
        if entries:
            last_id = entries[-1][0].decode()
        if len(entries) < _ENTRIES_PER_READ:
            return last_id


def _queue_key_reads(
    reads: Client, key_types: dict[str, KeyType], last_copied_ids: dict[str, str]
) -> None:
    """Add to a pipeline the reads of these keys, skipping the entries that are already copied."""
    _leave_entries_unparsed(reads)
    for key, key_type in key_types.items():
        match key_type:
            case "string":
                reads.get(key)
            case "hash":
                reads.hgetall(key)
            case "list":
                reads.lrange(key, 0, -1)
            case "stream":
                reads.xrange(key, f"({last_copied_ids.get(key, '0-0')}").xinfo_stream(key)


def _make_pieces(
    keys: Keys,
    key_types: dict[str, KeyType],
    replies: Iterable[Any],
    last_copied_ids: dict[str, str],
) -> Iterator[Piece]:
    """Yield a piece for each key, from the replies to the reads that `_queue_key_reads` added.

    If a key of one symbol, book or saved ledger has the wrong type, it is left out with a warning.
    Any other error ends the backup.
    """
    remaining = iter(replies)
    for key, key_type in key_types.items():
        name = keys.name_of(key)
        reply = next(remaining)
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
            case "stream":
                extent = Extent.of(next(remaining))
                yield Piece(
                    name,
                    key_type,
                    _entry_rows(reply),
                    continues=key in last_copied_ids,
                    last_generated_id=extent.last_generated_id if extent.added else "",
                    entries_added=extent.added,
                )


def _leave_entries_unparsed(reads: Client) -> None:
    """Make a pipeline return stream entries as lists, since a dict would hide a repeated field."""
    reads.response_callbacks = {**reads.response_callbacks, "XRANGE": lambda reply, **_: reply}


def _entry_rows(entries: Any) -> list[list[bytes]]:
    """Return the arguments for XADD that would recreate each entry, with the id that it had."""
    return [[entry_id, *fields] for entry_id, fields in entries]

"""Translating a desk's `Changes` into the Redis commands of one commit.

A commit holds the new state, the new closes and ledger rows, the entries for the output streams,
and the cursor, which says how far the `prices` stream has been read.
"""

from datetime import date

import msgspec

from monitor.desk.changes import Changes, Extension, LiveClose
from monitor.desk.config import Retention
from monitor.ledger.rows import Ledger
from monitor.market.closes import Closes
from monitor.store import packing, streams
from monitor.store.keys import Keys
from monitor.store.rejected import rejection_fields
from monitor.store.snapshot import FORMAT
from monitor.store.writes import MAX_ARGUMENTS, Writes

_DEFAULT_RETENTION = Retention()


def encode_changes(
    keys: Keys, changes: Changes, retention: Retention = _DEFAULT_RETENTION
) -> Writes:
    """Return the writes that store `changes`, ready to be committed.

    The commit will be refused unless the stored cursor is the one from which the changes were
    computed, so no entry's results can be stored twice.
    """
    writes = Writes(keys)
    # A desk that has read nothing has no stored cursor.
    expected_cursor = "" if changes.expected_cursor == "0-0" else changes.expected_cursor
    writes.guard(keys.meta, "cursor", expected_cursor)
    writes.add("hash", "HSET", keys.meta, "format", FORMAT)
    if progress := changes.progress:
        writes.add("hash", "HSET", keys.meta, "progress", msgspec.json.encode(progress))
        if progress.cursor != "0-0":
            writes.add("hash", "HSET", keys.meta, "cursor", progress.cursor)
        else:
            writes.add("hash", "HDEL", keys.meta, "cursor")
    if changes.revision:
        writes.add("list", "RPUSH", keys.revisions, msgspec.json.encode(changes.revision))
    writes.update_hash(keys.instruments, changes.instruments, msgspec.msgpack.encode)
    writes.update_hash(keys.breaches, changes.breaches, msgspec.json.encode)
    writes.update_hash(keys.intraday, changes.intraday, msgspec.msgpack.encode)
    writes.update_hash(keys.books, changes.books, msgspec.msgpack.encode)
    writes.update_hash(keys.pending_updates, changes.pending_updates, msgspec.msgpack.encode)
    for (part, book), fields in changes.book_fields.items():
        writes.update_hash(keys.book_key(part, book), fields, str.encode)
    writes.update_hash(keys.faults, changes.faults, str.encode)

    _save_rebuilt_ledgers(writes, keys, changes)
    _add_staged_history(writes, keys, changes)
    _add_tagged_loads(writes, keys, changes)
    _add_actions_and_notes(writes, keys, changes)
    _extend_ledgers(writes, keys, changes)
    for symbol in changes.touched:
        writes.add("hash", "HINCRBY", keys.versions, symbol, 1)

    for forecast in changes.forecasts:
        writes.add_entry(keys.forecasts, retention.forecasts, streams.forecast_fields(forecast))
    for alert in changes.alerts:
        writes.add_entry(keys.alerts, retention.alerts, streams.alert_fields(alert))
    for rejection in changes.rejections:
        writes.add_entry(keys.rejected, retention.rejected, rejection_fields(rejection))
    return writes


def _save_rebuilt_ledgers(writes: Writes, keys: Keys, changes: Changes) -> None:
    """Move each ledger that a rebuild replaces, and a symbol's closes too, to numbered keys."""
    for number, (name, is_book) in changes.saved.items():
        writes.add("hash", "HSET", keys.saved, number, name)
        ledger_key = keys.book_key("ledger", name) if is_book else keys.ledger(name)
        writes.rename(ledger_key, keys.saved_ledger(number))
        if not is_book:
            writes.rename(keys.closes(name), keys.saved_closes(number))


def _add_staged_history(writes: Writes, keys: Keys, changes: Changes) -> None:
    """Delete the history that has been computed, and append the history that has to wait."""
    for symbol in changes.unstaged:
        writes.add("hash", "HDEL", keys.staging, symbol)
        writes.add("any", "DEL", keys.staged(symbol))
    for symbol, (return_type, days, prices) in changes.staged.items():
        closes = Closes.of(days, prices)
        writes.add("hash", "HSET", keys.staging, symbol, return_type)
        writes.add("string", "APPEND", keys.staged(symbol), packing.pack_closes(closes))


def _add_tagged_loads(writes: Writes, keys: Keys, changes: Changes) -> None:
    """Store the unfinished tagged loads and their new closes, and delete the closes of others."""
    writes.update_hash(keys.loads, changes.loads, msgspec.json.encode)
    writes.update_hash(keys.load_symbols, changes.load_symbols, msgspec.json.encode)
    for symbol, return_types in changes.load_symbols.items():
        if return_types is None:
            writes.add("any", "DEL", keys.load_closes(symbol))
    for symbol, closes in changes.load_closes.items():
        writes.add("string", "APPEND", keys.load_closes(symbol), packing.pack_load_closes(closes))


def _add_actions_and_notes(writes: Writes, keys: Keys, changes: Changes) -> None:
    for symbol, actions in changes.actions.items():
        writes.add("string", "SET", keys.actions(symbol), msgspec.json.encode(actions))
    for symbol, notes in changes.notes.items():
        by_date = {str(date.fromordinal(day)): text for day, text in notes.items()}
        writes.update_hash(keys.notes(symbol), by_date, str.encode)


def _extend_ledgers(writes: Writes, keys: Keys, changes: Changes) -> None:
    """Add the new closes and ledger rows, and the layouts that are needed to read those rows."""
    layouts = set()
    for symbol, extensions in changes.extensions.items():
        closes_key = keys.closes(symbol)
        ledger_key = keys.ledger(symbol)
        first = extensions[0]
        if isinstance(first, LiveClose):
            # This row was computed without reading the stored ones, so check that none is lost.
            closes_bytes = (first.rows_before + 1) * packing.CLOSE.itemsize
            writes.expect_length("list", ledger_key, first.rows_before)
            writes.expect_length("string", closes_key, closes_bytes)
        for extension in extensions:
            if isinstance(extension, LiveClose):
                close, row, layout = packing.pack_live_close(extension)
                writes.add("string", "APPEND", closes_key, close)
                writes.add("list", "RPUSH", ledger_key, row)
                layouts.add(layout)
            else:
                _add_closes(writes, closes_key, extension)
                kept_rows = extension.keep[1] if extension.keep else None
                layouts |= _add_rows(writes, ledger_key, kept_rows, extension.ledger)
    for book, kept_rows, ledger in changes.book_rows:
        layouts |= _add_rows(writes, keys.book_key("ledger", book), kept_rows, ledger)
    for number, (subject, ledger) in changes.withdrawn.items():
        writes.add("hash", "HSET", keys.saved, number, subject)
        layouts |= _add_rows(writes, keys.saved_ledger(number), None, ledger)
    for name, description in map(packing.encode_layout, layouts):
        writes.add("hash", "HSET", keys.layouts, name, description)


def _add_closes(writes: Writes, key: str, extension: Extension) -> None:
    """Cut the stored closes to the number that the extension keeps, and append its own."""
    kept_closes = extension.keep[0] if extension.keep else None
    if kept_closes:
        writes.add("string", "TRUNCATE", key, kept_closes * packing.CLOSE.itemsize)
    elif kept_closes == 0:
        writes.add("any", "DEL", key)
    if len(extension.closes):
        writes.add("string", "APPEND", key, packing.pack_closes(extension.closes))


def _add_rows(
    writes: Writes, key: str, kept_rows: int | None, ledger: Ledger
) -> set[packing.Layout]:
    """Cut a stored ledger to `kept_rows` rows, unless that is None, and append those of `ledger`.

    Return a set that holds the layout of the new rows, or is empty if there are none.
    """
    if kept_rows:
        writes.add("list", "LTRIM", key, 0, kept_rows - 1)
    elif kept_rows == 0:
        writes.add("any", "DEL", key)
    if not len(ledger):
        return set()
    layout = packing.Layout.of(ledger)
    rows = packing.pack_rows(ledger, layout)
    for start in range(0, len(rows), MAX_ARGUMENTS):
        writes.add("list", "RPUSH", key, *rows[start : start + MAX_ARGUMENTS])
    return {layout}

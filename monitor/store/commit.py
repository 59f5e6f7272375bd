"""A desk's changes as one commit: state, ledger, output entries and cursor."""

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
from monitor.store.writes import MOST_ARGUMENTS, Writes

_DEFAULT_RETENTION = Retention()


def encode_changes(
    keys: Keys, changes: Changes, retention: Retention = _DEFAULT_RETENTION
) -> Writes:
    expected = "" if changes.expected_cursor == "0-0" else changes.expected_cursor
    writes = Writes(keys)
    writes.guard(keys.meta, "cursor", expected)
    writes.add("hash", "HSET", keys.meta, "format", FORMAT)
    if progress := changes.progress:
        writes.add("hash", "HSET", keys.meta, "progress", msgspec.json.encode(progress))
        if progress.cursor != "0-0":
            writes.add("hash", "HSET", keys.meta, "cursor", progress.cursor)
        else:
            writes.add("hash", "HDEL", keys.meta, "cursor")
    if changes.revision:
        writes.add("list", "RPUSH", keys.revisions, msgspec.json.encode(changes.revision))
    writes.update(keys.instruments, changes.instruments, msgspec.msgpack.encode)
    writes.update(keys.breaches, changes.breaches, msgspec.json.encode)
    writes.update(keys.intraday, changes.intraday, msgspec.msgpack.encode)
    writes.update(keys.books, changes.books, msgspec.msgpack.encode)
    writes.update(keys.pending_updates, changes.pending_updates, msgspec.msgpack.encode)
    for (part, name), values in changes.book_fields.items():
        writes.update(keys.of_book(part, name), values, str.encode)
    writes.update(keys.faults, changes.faults, str.encode)
    _add_pasts(writes, keys, changes)
    for stream, most, entries in (
        (keys.forecasts, retention.forecasts, map(streams.forecast_fields, changes.forecasts)),
        (keys.alerts, retention.alerts, map(streams.alert_fields, changes.alerts)),
        (keys.rejected, retention.rejected, map(rejection_fields, changes.rejections)),
    ):
        for fields in entries:
            writes.append(stream, most, fields)
    return writes


def _add_pasts(writes: Writes, keys: Keys, changes: Changes) -> None:
    for number, (whose, is_book) in changes.saved.items():
        writes.add("hash", "HSET", keys.saved, number, whose)
        key = keys.of_book("ledger", whose) if is_book else keys.ledger(whose)
        writes.rename(key, keys.saved_ledger(number))
        if not is_book:
            writes.rename(keys.closes(whose), keys.saved_closes(number))
    for symbol in changes.unstaged:
        writes.add("hash", "HDEL", keys.staging, symbol)
        writes.add("any", "DEL", keys.staged(symbol))
    for symbol, (return_type, events) in changes.staged.items():
        staged = Closes.of([e.date.toordinal() for e in events], [e.price for e in events])
        writes.add("hash", "HSET", keys.staging, symbol, return_type)
        writes.add("string", "APPEND", keys.staged(symbol), packing.pack_closes(staged))
    for symbol, actions in changes.actions.items():
        writes.add("string", "SET", keys.actions(symbol), msgspec.json.encode(actions))
    for symbol, notes in changes.notes.items():
        by_date = {str(date.fromordinal(day)): text for day, text in notes.items()}
        writes.update(keys.notes(symbol), by_date, str.encode)

    layouts = set()
    for symbol, extensions in changes.extensions.items():
        closes, rows = keys.closes(symbol), keys.ledger(symbol)
        if isinstance(first := extensions[0], LiveClose):
            writes.expect("list", rows, first.rows_before)
            writes.expect("string", closes, (first.rows_before + 1) * packing.CLOSE.itemsize)
        for extension in extensions:
            if isinstance(extension, LiveClose):
                close, row, layout = packing.pack_day(extension)
                writes.add("string", "APPEND", closes, close)
                writes.add("list", "RPUSH", rows, row)
                layouts.add(layout)
            else:
                _add_closes(writes, closes, extension)
                keep = extension.keep[1] if extension.keep else None
                layouts |= _add_rows(writes, rows, keep, extension.ledger)
    for book, keep, ledger in changes.book_rows:
        layouts |= _add_rows(writes, keys.of_book("ledger", book), keep, ledger)
    for name, description in map(packing.described, layouts):
        writes.add("hash", "HSET", keys.layouts, name, description)
    for symbol in changes.touched:
        writes.add("hash", "HINCRBY", keys.versions, symbol, 1)


def _add_closes(writes: Writes, key: str, extension: Extension) -> None:
    if extension.keep and extension.keep[0]:
        writes.add("string", "TRUNCATE", key, extension.keep[0] * packing.CLOSE.itemsize)
    elif extension.keep:
        writes.add("any", "DEL", key)
    if len(extension.closes):
        writes.add("string", "APPEND", key, packing.pack_closes(extension.closes))


def _add_rows(writes: Writes, key: str, keep: int | None, ledger: Ledger) -> set[packing.Layout]:
    """Gives the layout that they need."""
    if keep:
        writes.add("list", "LTRIM", key, 0, keep - 1)
    elif keep == 0:
        writes.add("any", "DEL", key)
    if not len(ledger):
        return set()
    packed = packing.pack_rows(ledger, layout := packing.Layout.of(ledger))
    for start in range(0, len(packed), MOST_ARGUMENTS):
        writes.add("list", "RPUSH", key, *packed[start : start + MOST_ARGUMENTS])
    return {layout}

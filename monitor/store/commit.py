"""Committing a desk's changes: state, ledger, output entries and cursor, in one script."""

from collections.abc import Callable, Mapping, Sequence
from datetime import date
from importlib.resources import files
from typing import Any, Literal

import msgspec

from monitor.desk.changes import Changes, Day, Extension
from monitor.desk.closes import Closes
from monitor.desk.config import Retention
from monitor.desk.ledger import Ledger
from monitor.store import packing, streams
from monitor.store.connection import Client
from monitor.store.keys import Keys, KeyType
from monitor.store.rejected import rejection_fields
from monitor.store.snapshot import FORMAT

_SCRIPT = files(__package__).joinpath("commit.lua").read_text()
_ROWS_AT_ONCE = 2000  # Lua's `unpack` fails at 8,000 values
_DEFAULT_RETENTION = Retention()

_Type = KeyType | Literal["any"]
_Argument = str | bytes | int


class DeposedError(Exception):
    """Another daemon has taken the desk, or what is stored is not as this one left it."""


def commit(
    redis: Client,
    keys: Keys,
    token: str,
    changes: Changes,
    retention: Retention = _DEFAULT_RETENTION,
) -> None:
    """After any error the commit may have happened or not; the stored state tells which."""
    expected = "" if changes.expected_cursor == "0-0" else changes.expected_cursor
    writes = Writes(keys, guard=(keys.meta, "cursor", expected))
    writes.add("hash", "HSET", keys.meta, "format", FORMAT)
    if progress := changes.progress:
        writes.add("hash", "HSET", keys.meta, "progress", msgspec.json.encode(progress))
        if progress.cursor != "0-0":
            writes.add("hash", "HSET", keys.meta, "cursor", progress.cursor)
        else:
            writes.add("hash", "HDEL", keys.meta, "cursor")
    if changes.revision:
        writes.add("list", "RPUSH", keys.revisions, msgspec.json.encode(changes.revision))
    writes.update(keys.heads, changes.heads, msgspec.msgpack.encode)
    writes.update(keys.breaches, changes.breaches, msgspec.json.encode)
    writes.update(keys.ticking, changes.ticking, msgspec.msgpack.encode)
    writes.update(keys.books, changes.books, msgspec.msgpack.encode)
    writes.update(keys.marks, changes.marks, msgspec.msgpack.encode)
    for (part, name), values in changes.entered.items():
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
    writes.commit(redis, token)


class Writes:
    """Commands in the form that commit.lua reads. `guard` is a hash, a field and its due value."""

    def __init__(self, keys: Keys, guard: tuple[str, str, str | bytes]) -> None:
        self._places: dict[str, int] = {}
        self._types: list[_Type] = []
        self._commands: list[_Argument] = []
        self._place("hash", keys.meta)
        self._place("any", keys.absent)
        self._guard = (self._place("hash", guard[0]), *guard[1:])

    def add(self, key_type: _Type, command: str, key: str, *arguments: _Argument) -> None:
        """A key must have the type of its first command: "any" suits one that removes it."""
        self._commands += (len(arguments), command, self._place(key_type, key), *arguments)

    def update(self, key: str, fields: Mapping[str, Any], encode: Callable[[Any], bytes]) -> None:
        """A hash. None removes a field."""
        pairs: list[_Argument] = []
        for name, value in fields.items():
            if value is None:
                self.add("hash", "HDEL", key, name)
            else:
                pairs += (name, encode(value))
        for start in range(0, len(pairs), _ROWS_AT_ONCE):
            self.add("hash", "HSET", key, *pairs[start : start + _ROWS_AT_ONCE])

    def append(self, stream: str, most: int, fields: Sequence[streams.Field]) -> None:
        self.add("stream", "XADD", stream, *(("MAXLEN", "~", most) if most else ()), "*", *fields)

    def rename(self, key: str, new: str) -> None:
        """If it exists."""
        self._place("any", new)
        self.add("any", "RENAME", key, new)

    def commit(self, redis: Client, token: str) -> None:
        arguments = (token, *self._guard, *self._types, *self._commands)
        if not redis.register_script(_SCRIPT)(list(self._places), arguments):
            raise DeposedError

    def _place(self, key_type: _Type, key: str) -> int:
        if key not in self._places:
            self._types.append(key_type)
            self._places[key] = len(self._types)
        return self._places[key]


def _add_pasts(writes: Writes, keys: Keys, changes: Changes) -> None:
    for number, (whose, is_book) in changes.saved.items():
        writes.add("hash", "HSET", keys.saved, number, whose)
        key = keys.of_book("ledger", whose) if is_book else keys.ledger(whose)
        writes.rename(key, keys.saved_ledger(number))
        if not is_book:
            writes.rename(keys.closes(whose), keys.saved_closes(number))
    for symbol in changes.settled:
        writes.add("hash", "HDEL", keys.staging, symbol)
        writes.add("any", "DEL", keys.staged(symbol))
    for symbol, (units, events) in changes.staged.items():
        staged = Closes.of([e.date.toordinal() for e in events], [e.price for e in events])
        writes.add("hash", "HSET", keys.staging, symbol, units)
        writes.add("string", "APPEND", keys.staged(symbol), packing.pack_closes(staged))
    for symbol, actions in changes.actions.items():
        writes.add("string", "SET", keys.actions(symbol), msgspec.json.encode(actions))
    for symbol, notes in changes.notes.items():
        by_date = {str(date.fromordinal(day)): text for day, text in notes.items()}
        writes.update(keys.notes(symbol), by_date, str.encode)

    layouts = set()
    for symbol, extensions in changes.extensions.items():
        closes, rows = keys.closes(symbol), keys.ledger(symbol)
        if isinstance(first := extensions[0], Day):
            writes.add("list", "LLEN", rows, first.follows)
            writes.add("string", "STRLEN", closes, (first.follows + 1) * packing.CLOSE.itemsize)
        for extension in extensions:
            if isinstance(extension, Day):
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
    for start in range(0, len(packed), _ROWS_AT_ONCE):
        writes.add("list", "RPUSH", key, *packed[start : start + _ROWS_AT_ONCE])
    return {layout}

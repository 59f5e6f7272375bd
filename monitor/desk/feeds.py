"""A stream of the user's own, and how its entries become those of `prices`."""

import json
import re
from contextlib import suppress
from datetime import UTC, datetime
from typing import Literal

from msgspec import Struct

from monitor.desk.events import FIELDS, UNREADABLE, Entry
from monitor.desk.validity import LARGEST_ENTRY
from monitor.errors import InputError, unknown

_EXAMPLE = datetime(2024, 3, 21, tzinfo=UTC)
_USUAL = ("symbol", "date", "price")  # looked for under their own names, unless they are given


class Feed(Struct, frozen=True):
    key: str = ""
    name: str | None = None  # which its cursor is stored under; by default, the key
    redis: str | None = None  # by default, the desk's own server
    start: Literal["first", "new"] = "first"
    json: str | None = None  # the field that holds a JSON object, whose members are then the fields
    fields: dict[str, str] = {}  # varmon's name for each, and the feed's
    values: dict[str, str] = {}  # for fields that the feed does not have
    only: dict[str, str] = {}  # values of the feed's fields, without which an entry is passed over
    date_format: str | None = None

    @property
    def title(self) -> str:
        return self.name or self.key

    def check(self) -> None:
        if not self.key:
            raise InputError("a feed needs the key of its stream")
        if self.key.startswith("varmon:{"):
            raise InputError(f"{self.key} is a desk's own key, and cannot be a feed")
        if self.date_format:
            try:
                datetime.strptime(f"{_EXAMPLE:{self.date_format}}", self.date_format)
            except (ValueError, re.error):
                raise InputError(f"{self.date_format} is not a format such as %d/%m/%Y") from None
        for name in (*self.fields, *self.values):
            if name not in FIELDS:
                raise InputError(unknown("field", name, FIELDS))
        for name in self.fields.keys() & self.values.keys():
            raise InputError(f"{name} is in both fields and values")

    def translated(self, entry: Entry) -> dict[str, str | bytes] | None:
        """None if it is passed over. Anything else goes on, for the desk to use or to reject."""
        origin: dict[str, str | bytes] = {"source": f"{self.title} {entry.id}"}
        try:
            source = self._source(entry)
            if any(_at(source, name) != value.encode() for name, value in self.only.items()):
                return None
            given = {*self.values, *(["date"] if "time" in self.fields else [])}
            names = {name: name for name in _USUAL if name not in given} | self.fields
            found = {ours: _at(source, theirs) for ours, theirs in names.items()}
        except ValueError as error:
            return {"type": UNREADABLE, "text": str(error)[:200]} | origin
        if self.date_format and (day := found.get("date")):
            with suppress(ValueError):
                found["date"] = str(
                    datetime.strptime(day.decode(), self.date_format).date()
                ).encode()
        return (
            {name: value for name, value in found.items() if value is not None}
            | self.values
            | origin
        )

    def _source(self, entry: Entry) -> dict[str, object]:
        if entry.size > LARGEST_ENTRY:
            raise ValueError(f"it has {entry.size:,} bytes, and the limit is {LARGEST_ENTRY:,}")
        fields = _unique([(name.decode(errors="replace"), value) for name, value in entry.fields])
        if self.json is None:
            return fields
        if not isinstance(payload := fields.get(self.json), bytes):
            raise ValueError(f"it has no field {self.json}")
        try:  # numbers stay as they were written, and the desk judges them
            members = json.loads(
                payload,
                parse_float=str,
                parse_int=str,
                parse_constant=str,
                object_pairs_hook=_unique,
            )
        except (ValueError, RecursionError) as error:
            raise ValueError(f"{self.json} is not JSON: {error}") from None
        if not isinstance(members, dict):
            raise ValueError(f"{self.json} is not a JSON object")
        return fields | members


class _Repeated:
    """In place of the values of a name that is given twice."""


def _unique(pairs: list[tuple[str, object]]) -> dict[str, object]:
    found: dict[str, object] = {}
    for name, value in pairs:
        found[name] = _Repeated if name in found else value
    return found


def _at(source: dict[str, object], path: str) -> bytes | None:
    """A field, or a member that a path with dots leads to."""
    value: object = source
    for name in [path] if path in source else path.split("."):
        value = value.get(name) if isinstance(value, dict) else None
    match value:
        case None | bytes():
            return value
        case str():
            return value.encode(errors="surrogatepass")
        case bool():
            return str(value).lower().encode()
    raise ValueError(f"{path} is not one value")

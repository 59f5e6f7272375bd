"""Feeds: the settings for a user's own stream, and translating its entries for `prices`."""

import json
import re
from contextlib import suppress
from datetime import UTC, datetime
from typing import Literal

from msgspec import Struct

from monitor.desk.events import FIELDS, UNREADABLE, Entry, standard_name
from monitor.desk.validity import LARGEST_ENTRY
from monitor.errors import InputError, unknown_name_message

_EXAMPLE_DATE = datetime(2024, 3, 21, tzinfo=UTC)  # A date format is tried out on this date.
# These fields are looked for under their own names, unless the feed's settings say otherwise.
_DEFAULT_FIELDS = ("symbol", "date", "price")


class Feed(Struct, frozen=True):
    """The settings for one stream of the user's own, from a `[[feeds]]` table in varmon.toml."""

    key: str = ""  # This is the Redis key of the stream.
    name: str | None = None  # The feed's cursor is stored under this name, or else under the key.
    redis: str | None = None  # This is the URL of the stream's server, if it is not the desk's.
    # A feed that has no cursor yet starts at the stream's first entry, or takes only new entries.
    start: Literal["first", "new"] = "first"
    # This names a field that holds a JSON object. The object's members then count as fields too.
    json: str | None = None
    fields: dict[str, str] = {}  # This maps varmon's name for a field to the feed's name for it.
    values: dict[str, str] = {}  # These are fixed values for the fields that the feed lacks.
    only: dict[str, str] = {}  # An entry is skipped unless these fields have these values.
    date_format: str | None = None  # This is a `strptime` format, for dates that are not ISO 8601.

    @property
    def title(self) -> str:
        """The feed's name in alerts, metrics and storage: its `name`, or else its key."""
        return self.name or self.key

    def check(self) -> None:
        """Raise InputError if the key, the date format or the name of a field is invalid."""
        if not self.key:
            raise InputError("a feed needs the key of its stream")
        if self.key.startswith("varmon:{"):
            raise InputError(f"{self.key} is a desk's own key, and cannot be a feed")
        if self.date_format:
            try:
                datetime.strptime(f"{_EXAMPLE_DATE:{self.date_format}}", self.date_format)
            except (ValueError, re.error):
                raise InputError(f"{self.date_format} is not a format such as %d/%m/%Y") from None
        for name in (*self.fields, *self.values):
            if name not in FIELDS:
                raise InputError(unknown_name_message("field", name, FIELDS))
        in_both = self.fields.keys() & self.values.keys()
        if in_both:
            raise InputError(f"{min(in_both)} is in both fields and values")

    def translate(self, entry: Entry) -> dict[str, str | bytes] | None:
        """Return the fields to add to `prices` for a feed's entry, or None if `only` skips it.

        No other entry is dropped. The values are left for the desk to accept or reject, and an
        entry that cannot be read gets the type `unreadable`, so that the desk records a rejection.
        The field `source` names the feed and the id of the original entry.
        """
        origin: dict[str, str | bytes] = {"source": f"{self.title} {entry.id}"}
        try:
            feed_fields = self._read_fields(entry)
            for path, required in self.only.items():
                if _look_up(feed_fields, path) != required.encode():
                    return None
            copied = {name: _look_up(feed_fields, path) for name, path in self._paths().items()}
        except ValueError as error:
            return {"type": UNREADABLE, "text": str(error)[:200]} | origin
        date_text = copied.get("date")
        if self.date_format and date_text:
            with suppress(ValueError):  # A date that does not fit the format is passed on as it is.
                day = datetime.strptime(date_text.decode(), self.date_format).date()
                copied["date"] = str(day).encode()
        present = {name: value for name, value in copied.items() if value is not None}
        return present | self.values | origin

    def _paths(self) -> dict[str, str]:
        """Return the feed's name or dotted path for each field that is copied, by varmon's name."""
        not_looked_for = set(self.values)
        if "time" in self.fields:
            not_looked_for.add("date")  # An entry with a date would be a close, and not a tick.
        return {name: name for name in _DEFAULT_FIELDS if name not in not_looked_for} | self.fields

    def _read_fields(self, entry: Entry) -> dict[str, object]:
        """Return an entry's fields and the members of its JSON object, or raise ValueError."""
        if entry.size > LARGEST_ENTRY:
            raise ValueError(f"it has {entry.size:,} bytes, and the limit is {LARGEST_ENTRY:,}")
        fields = _mark_repeats(
            [(name.decode(errors="replace"), value) for name, value in entry.fields]
        )
        if self.json is None:
            return fields
        payload = fields.get(self.json)
        if not isinstance(payload, bytes):
            raise ValueError(f"it has no field {self.json}")
        try:
            # Numbers are kept as the text that was sent, so the desk checks them like any other.
            members = json.loads(
                payload,
                parse_float=str,
                parse_int=str,
                parse_constant=str,
                object_pairs_hook=_mark_repeats,
            )
        except (ValueError, RecursionError) as error:
            raise ValueError(f"{self.json} is not JSON: {error}") from None
        if not isinstance(members, dict):
            raise ValueError(f"{self.json} is not a JSON object")
        return fields | members


class _Repeated:
    """A marker that stands for the value of a name which an entry gives more than once."""


def _mark_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
    """Return the pairs as a dictionary, in which a repeated name has the value `_Repeated`."""
    by_name: dict[str, object] = {}
    for name, value in pairs:
        by_name[name] = _Repeated if name in by_name else value
    return by_name


def _look_up(fields: dict[str, object], path: str) -> bytes | None:
    """Return the field called `path`, or else the nested member that its dotted parts lead to.

    If `path` is one of varmon's own names and no field is spelt just so, a field with that name in
    another case is taken. Other names must match exactly, since a feed may have both `p` and `P`.

    The result is None if there is no such value, or it is JSON's null. Raise ValueError if the
    value is a list or an object, or its name is repeated.
    """
    if path not in fields and path in FIELDS:
        fields = _mark_repeats([(standard_name(name), value) for name, value in fields.items()])
    names = [path] if path in fields else path.split(".")
    value: object = fields
    for name in names:
        value = value.get(name) if isinstance(value, dict) else None
    match value:
        case None | bytes():
            return value
        case str():
            return value.encode(errors="surrogatepass")
        case bool():
            return str(value).lower().encode()
    raise ValueError(f"{path} is not one value")

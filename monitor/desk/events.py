"""Entries of the `prices` stream, and parsing them into events.

An entry can hold any bytes at all. An event has been checked, so later code trusts its types.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date
from typing import cast, get_args

from msgspec import Struct

from monitor.desk.validity import (
    LARGEST_ENTRY,
    LARGEST_PRICE,
    LARGEST_RATIO,
    MAX_DAYS_AHEAD,
    RejectionError,
    parse_date,
    parse_note,
    parse_number,
    parse_price,
    parse_symbol,
    parse_time,
    quote_text,
    validate_size,
)
from monitor.errors import unknown_name_message
from monitor.market.actions import VALUE_NAMES, Action, ActionKind
from monitor.market.returns import ReturnType

# These are the fields that varmon reads from an entry, in any case. It ignores any others.
FIELDS = (
    "type",
    "symbol",
    "date",
    "price",
    "time",
    "history",
    "returns",
    "ratio",
    "amount",
    "gap",
    "book",
    "quantity",
    "text",
    "load_id",
    "load_size",
    "leader_time",
)
# These are the values that a sender may give to the field `type`.
TYPES = (
    "close",
    "tick",
    "clock",
    "loaded",
    "split",
    "rescale",
    "roll",
    "dividend",
    "void",
    "note",
    "retire",
    "position",
    "pnl",
)
# A tick that is ignored, because it is in no session or its symbol is retired, is counted as this.
OUTSIDE_TICK = "outside_tick"
UNREADABLE = "unreadable"  # A feed's relay gives this type to an entry that it cannot translate.

_KNOWN_NAMES = frozenset(FIELDS)
_LOAD_ID = re.compile(r"[A-Za-z0-9_.-]{1,64}")
_LOAD_SIZE = re.compile(r"[0-9]{1,18}")
_EPOCH = date(1970, 1, 1).toordinal()
_LAST_DAY = date.max.toordinal()
# A tick's time, in Unix seconds, is limited by its entry's time. A sender can make an id as large
# as it likes, so the time has this fixed limit too.
_MAX_TICK_TIME = 1e11
_ACTION_DAYS_AHEAD = 366  # A corporate action may be dated this many days after its entry.


class Entry(Struct, frozen=True, gc=False):
    """One entry of a stream as Redis holds it, with nothing decoded or checked."""

    id: str
    flat: Sequence[bytes]  # The names and the values of the fields alternate in this sequence.
    # If the time in the id is wrong, this is the time that the desk has recorded in its place.
    stamped_time: float | None = None

    @property
    def fields(self) -> list[tuple[bytes, bytes]]:
        """The name and the value of each field, in order. A name may be repeated."""
        return list(zip(self.flat[::2], self.flat[1::2], strict=True))

    @property
    def time(self) -> float:
        """The time at which the entry arrived, in Unix seconds. The desk has no other clock."""
        return time_in_id(self.id) if self.stamped_time is None else self.stamped_time

    @property
    def day(self) -> date:
        """The date, in UTC, on which the entry arrived."""
        return day_at(self.time)

    @property
    def size(self) -> int:
        """The number of bytes in all the names and values of the entry's fields."""
        return sum(map(len, self.flat))


def time_in_id(entry_id: str) -> float:
    """Return the time in the id of a stream's entry, in Unix seconds."""
    return int(entry_id.partition("-")[0]) / 1000


def day_at(seconds: float) -> date:
    """Return the UTC date of a Unix time, or the last possible date if the time is beyond it."""
    return date.fromordinal(min(_EPOCH + int(seconds) // 86400, _LAST_DAY))


class Close(Struct, frozen=True):
    """A symbol's closing price for one day.

    When varmon itself sends a close, the names of these fields become the entry's field names.
    """

    symbol: str
    date: date
    price: float
    history: bool = False  # The close is loaded history, which is staged until `Loaded` comes.
    returns: ReturnType | None = None  # This is the symbol's return type, if the sender states it.
    load_id: str = ""  # If this is given, the close counts only once its whole load has arrived.


class Tick(Struct, frozen=True):
    """A symbol's price at one moment of a trading session.

    When varmon itself sends a tick, the names of these fields become the entry's field names.
    """

    symbol: str
    time: float  # This is the tick's own time in Unix seconds, and not the time of its arrival.
    price: float
    returns: ReturnType | None = None  # This is the symbol's return type, if the sender states it.


class Clock(Struct, frozen=True):
    """A signal to do whatever has become due by the entry's time.

    The desk then closes the sessions that are over, reports missing closes and unfinished loads,
    and checks the books' deadlines.
    """

    # This is when the leading daemon added the entry, in Unix seconds. Nothing later is due, even
    # if the entry waited in a backlog and its id has the wrong time.
    leader_time: float | None = None


class Loaded(Struct, frozen=True):
    """The end of a load of history, at which the desk computes the closes that were waiting.

    With a `load_id`, those are the closes of that load, of which `load_size` were sent. Without
    one, they are all the closes of history that have no `load_id`.
    """

    load_id: str = ""
    load_size: int = 0


class Adjustment(Struct, frozen=True):
    """A split, a rescale, a roll or a dividend of one symbol."""

    symbol: str
    action: Action
    history: bool  # The action is part of loaded history, so it raises no alert.


class Void(Struct, frozen=True):
    """A request to take back a symbol's close for one day, together with that day's ticks."""

    symbol: str
    date: date
    history: bool  # The void is part of loaded history, so it raises no alert.


class Note(Struct, frozen=True):
    """Text that a user attaches to one day in the ledger of a symbol or a book."""

    symbol: str  # For a book, this is the book's name.
    date: date
    text: str


class Retire(Struct, frozen=True):
    """A request to take a symbol or a book out of the status, the metrics and the alerts."""

    symbol: str  # For a book, this is the book's name.


class PositionEntry(Struct, frozen=True):
    """The whole quantity of a symbol that a book holds from the close of `date` on."""

    symbol: str
    date: date
    quantity: float  # A short position has a negative quantity, and 0 ends the position.
    history: bool  # The position is part of loaded history, and is not live.


class ActualPnl(Struct, frozen=True):
    """A book's actual P&L for one day."""

    date: date
    amount: float  # The amount is in the book's currency, and a loss is negative.
    history: bool  # The amount is part of loaded history, and is not live.


class AboutBook(Struct, frozen=True):
    """An event that concerns a book, together with the book's name."""

    book: str
    event: PositionEntry | ActualPnl | Note | Retire


AboutSymbol = Close | Tick | Adjustment | Void | Note | Retire
Event = AboutSymbol | AboutBook | Loaded | Clock

# These names are stored and are metric labels, so they must not follow the names of the classes.
_COUNTED_AS = {
    Close: "close",
    Tick: "tick",
    Clock: "clock",
    Loaded: "loaded",
    Void: "void",
    Note: "note",
    Retire: "retire",
    PositionEntry: "position",
    ActualPnl: "pnl",
}


def parse(entry: Entry) -> Event:
    """Return the event that an entry describes, or raise RejectionError if it is invalid.

    An entry with no `type` is a tick if it has a time and no date, and otherwise a close. Fields
    that varmon does not know are ignored.
    """
    fields = _Fields(entry)
    looks_like_tick = fields.get("time") is not None and fields.get("date") is None
    kind = fields.get("type", "tick" if looks_like_tick else "close")
    load_id = fields.load_id()
    if load_id and kind != "loaded" and not (kind == "close" and fields.is_history()):
        message = "load_id is only for closes with history 1, and for their loaded entry"
        raise RejectionError("bad_field", message)
    if kind in ("position", "pnl") or (kind in ("note", "retire") and fields.get("book")):
        book = parse_symbol(fields["book"])
        return AboutBook(book, _parse_book_event(kind, book, fields))
    match kind:
        case "close":
            symbol = fields.symbol()
            day = fields.date_within(MAX_DAYS_AHEAD, "a week")
            price = parse_price(fields["price"])
            return Close(symbol, day, price, fields.is_history(), fields.return_type(), load_id)
        case "tick":
            return _parse_tick(fields, entry)
        case "clock":
            leader_time = fields.get("leader_time")
            return Clock(parse_time(leader_time) if leader_time else None)
        case "loaded":
            return Loaded(load_id, fields.load_size()) if load_id else Loaded()
        case "split" | "rescale" | "roll" | "dividend":
            return Adjustment(fields.symbol(), _parse_action(kind, fields), fields.is_history())
        case "void":
            return Void(fields.symbol(), parse_date(fields["date"]), fields.is_history())
        case "note":
            return Note(fields.symbol(), parse_date(fields["date"]), parse_note(fields["text"]))
        case "retire":
            return Retire(fields.symbol())
    if kind == UNREADABLE:
        raise RejectionError("unreadable", f"a feed's entry: {quote_text(fields['text'], 200)}")
    raise RejectionError(
        "unknown_type", unknown_name_message("type", quote_text(kind)[1:-1], TYPES)
    )


def load_id_of(entry: Entry) -> str:
    """Return the `load_id` of an entry that may be invalid, or "" if none can be read.

    The `loaded` entry that ends a load also gives "", since it is not among the load's closes.
    """
    with suppress(RejectionError):
        fields = _Fields(entry)
        if fields.get("type") != "loaded":
            return fields.load_id()
    return ""


def type_of(event: Event) -> str:
    """Return the name under which the event is counted, in the stored counts and the metrics."""
    if isinstance(event, AboutBook):
        return _COUNTED_AS[type(event.event)]
    if isinstance(event, Adjustment):
        return event.action.kind
    if isinstance(event, Close) and event.history:
        return "history"
    return _COUNTED_AS[type(event)]


def standard_name(name: str) -> str:
    """Return a field's name as `FIELDS` spells it, or unchanged if varmon does not read the field.

    >>> standard_name("Type"), standard_name(" PRICE"), standard_name("Venue")
    ('type', 'price', 'Venue')
    """
    folded = name.strip().casefold()
    return folded if folded in _KNOWN_NAMES else name


class _Fields:
    """An entry's fields as text, by their standard names, without the spaces around each value.

    `get` returns None for a missing field, while indexing rejects a missing or empty one.
    """

    def __init__(self, entry: Entry) -> None:
        if entry.size > LARGEST_ENTRY:
            message = f"the entry has {entry.size:,} bytes, and the limit is {LARGEST_ENTRY:,}"
            raise RejectionError("too_large", message)
        self._entry = entry
        try:
            # Both arguments of `zip` draw on one iterator, so it pairs each name with its value.
            texts = map(bytes.decode, entry.flat)
            self._values = dict(zip(texts, map(str.strip, texts), strict=True))
        except UnicodeDecodeError:
            self._values = {}
        if not _KNOWN_NAMES.issuperset(self._values):
            self._values = {standard_name(name): value for name, value in self._values.items()}
        # Fields are missing from the dictionary only if one is not UTF-8 or a name is repeated.
        # That is rare, so the fields are examined one by one only then.
        if 2 * len(self._values) != len(entry.flat):
            _check_fields(entry)
        self.get = self._values.get

    def __getitem__(self, name: str) -> str:
        value = self.get(name)
        if not value:
            problem = "missing" if value is None else "empty"
            raise RejectionError("missing_field", f"the field {name} is {problem}")
        return value

    def symbol(self) -> str:
        return parse_symbol(self["symbol"])

    def date_within(self, max_days: int, limit_in_words: str) -> date:
        """Return the field `date`, which may be at most `max_days` after the entry's own day."""
        day = parse_date(self["date"])
        if (day - self._entry.day).days > max_days:
            message = f"the date {day} is more than {limit_in_words} after the entry arrived"
            raise RejectionError("future_date", message)
        return day

    def is_history(self) -> bool:
        history = self.get("history", "0")
        if history not in ("0", "1", "false", "true"):
            raise RejectionError("bad_field", f"history is 0 or 1, not {quote_text(history)}")
        return history in ("1", "true")

    def load_id(self) -> str:
        load_id = self.get("load_id")
        if load_id is not None and not _LOAD_ID.fullmatch(load_id):
            rule = 'must be 1 to 64 letters, digits, "_", "." and "-"'
            raise RejectionError("bad_field", f"the load_id {quote_text(load_id)} {rule}")
        return load_id or ""

    def load_size(self) -> int:
        size = self["load_size"]
        if not _LOAD_SIZE.fullmatch(size):
            message = f"the load_size {quote_text(size)} is not a whole number of closes"
            raise RejectionError("bad_field", message)
        return int(size)

    def return_type(self) -> ReturnType | None:
        returns = self.get("returns")
        if returns is not None and returns not in get_args(ReturnType):
            message = f"returns is log, simple or difference, not {quote_text(returns)}"
            raise RejectionError("bad_field", message)
        return cast("ReturnType | None", returns)


def _check_fields(entry: Entry) -> None:
    """Reject an entry at the first field that is not UTF-8, or that repeats one of `FIELDS`."""
    seen_names = set()
    for raw_name, raw_value in entry.fields:
        try:
            name = standard_name(raw_name.decode())
            raw_value.decode()
        except UnicodeDecodeError:
            quoted_name = quote_text(raw_name.decode(errors="backslashreplace"))
            raise RejectionError("not_utf8", f"the field {quoted_name} is not UTF-8") from None
        if name in seen_names and name in FIELDS:
            raise RejectionError("repeated_field", f"the field {name} is given twice")
        seen_names.add(name)


def _parse_book_event(
    kind: str, book: str, fields: _Fields
) -> PositionEntry | ActualPnl | Note | Retire:
    if kind in ("note", "retire") and fields.get("symbol"):
        raise RejectionError("bad_field", f"a {kind} has a symbol or a book, and not both")
    if kind == "retire":
        return Retire(book)
    day = fields.date_within(MAX_DAYS_AHEAD, "a week")
    if kind == "note":
        return Note(book, day, parse_note(fields["text"]))
    if kind == "pnl":
        amount = validate_size(parse_number(fields["amount"], "amount"), "amount")
        return ActualPnl(day, amount, fields.is_history())
    quantity = validate_size(parse_number(fields["quantity"], "quantity"), "quantity")
    return PositionEntry(fields.symbol(), day, quantity, fields.is_history())


def _parse_tick(fields: _Fields, entry: Entry) -> Tick:
    symbol = fields.symbol()
    text = fields["time"]
    time = parse_time(text)
    if fields.is_history():
        raise RejectionError("bad_field", "history is made of closes, and this entry is a tick")
    if time < 0:
        raise RejectionError("bad_time", f"the time {quote_text(text)} is before 1970")
    if time > min(entry.time + 86400 * MAX_DAYS_AHEAD, _MAX_TICK_TIME):
        message = f"the time {quote_text(text)} is more than a week after the entry arrived"
        raise RejectionError("future_date", message)
    return Tick(symbol, time, parse_price(fields["price"]), fields.return_type())


def _parse_action(kind: ActionKind, fields: _Fields) -> Action:
    if kind == "dividend":
        lowest, highest = 0.0, LARGEST_PRICE
    elif kind == "roll":
        lowest, highest = -LARGEST_PRICE, LARGEST_PRICE
    else:
        lowest, highest = 1 / LARGEST_RATIO, LARGEST_RATIO
    name = VALUE_NAMES[kind]
    value = parse_number(fields[name], name)
    if not lowest <= value <= highest:
        message = f"the {name} {value:g} is not from {lowest:g} to {highest:g}"
        raise RejectionError("bad_field", message)
    return Action(fields.date_within(_ACTION_DAYS_AHEAD, "a year").toordinal(), kind, value)

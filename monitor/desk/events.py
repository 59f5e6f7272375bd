"""Entries of the `prices` stream, parsed into events. Past this point the types can be trusted."""

from collections.abc import Sequence
from datetime import date
from functools import lru_cache
from typing import cast, get_args

from msgspec import Struct

from monitor.desk.validity import (
    DAYS_AHEAD,
    LARGEST_ENTRY,
    LARGEST_PRICE,
    LARGEST_RATIO,
    RejectionError,
    checked_size,
    parse_date,
    parse_note,
    parse_number,
    parse_price,
    parse_symbol,
    parse_time,
    quoted,
)
from monitor.errors import unknown
from monitor.market.actions import Action, ActionKind
from monitor.market.returns import ReturnType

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
    "book",
    "quantity",
    "text",
)
TYPES = (
    "close",
    "tick",
    "clock",
    "loaded",
    "split",
    "rescale",
    "dividend",
    "void",
    "note",
    "retire",
    "position",
    "pnl",
)
OUTSIDE = "outside_tick"  # as one that is in no session is counted
UNREADABLE = "unreadable"  # the type that a feed's relay gives to what it cannot translate

_EPOCH = date(1970, 1, 1).toordinal()
_LAST_TICK = 1e11  # since an id can be any number
_ANNOUNCED = 366  # days ahead that an action may be dated


class Entry(Struct, frozen=True, gc=False):
    """An entry as Redis holds it: any bytes at all."""

    id: str
    flat: Sequence[bytes]  # each field's name, and then its value

    @property
    def fields(self) -> list[tuple[bytes, bytes]]:
        return list(zip(self.flat[::2], self.flat[1::2], strict=True))

    @property
    def time(self) -> float:
        """Unix seconds, from the id. This is the desk's only "now"."""
        return int(self.id.partition("-")[0]) / 1000

    @property
    def day(self) -> date:
        return _day_of(self.id.partition("-")[0][:-3])

    @property
    def size(self) -> int:
        return sum(map(len, self.flat))


@lru_cache(maxsize=16)
def _day_of(seconds: str) -> date:
    return date.fromordinal(min(_EPOCH + int(seconds or 0) // 86400, date.max.toordinal()))


class Close(Struct, frozen=True):
    symbol: str
    date: date
    price: float
    history: bool = False
    returns: ReturnType | None = None


class Tick(Struct, frozen=True):
    symbol: str
    time: float
    price: float
    returns: ReturnType | None = None


class Clock(Struct, frozen=True):
    """Whatever is due by the time in its entry's id is done."""


class Loaded(Struct, frozen=True):
    """The end of history: whatever has been staged is computed."""


class Adjustment(Struct, frozen=True):
    symbol: str
    action: Action
    history: bool


class Void(Struct, frozen=True):
    symbol: str
    date: date
    history: bool


class Note(Struct, frozen=True):
    symbol: str
    date: date
    text: str


class Retire(Struct, frozen=True):
    symbol: str


class Position(Struct, frozen=True):
    symbol: str
    date: date
    quantity: float
    history: bool


class Pnl(Struct, frozen=True):
    date: date
    amount: float
    history: bool


class AboutBook(Struct, frozen=True):
    book: str
    event: Position | Pnl | Note | Retire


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
    Position: "position",
    Pnl: "pnl",
}


def parse(entry: Entry) -> Event:
    """Raises UnusableError. Fields that varmon does not know are ignored."""
    fields = _Fields(entry)
    is_timed = fields.get("time") is not None and fields.get("date") is None
    kind = fields.get("type", "tick" if is_timed else "close")
    if kind in ("position", "pnl") or (kind in ("note", "retire") and fields.get("book")):
        return AboutBook(book := parse_symbol(fields["book"]), _about_book(kind, book, fields))
    match kind:
        case "close":
            symbol, day = fields.symbol(), fields.date_within(DAYS_AHEAD, "a week")
            price = parse_price(fields["price"])
            return Close(symbol, day, price, fields.is_history(), fields.returns())
        case "tick":
            return _tick(fields, entry)
        case "clock":
            return Clock()
        case "loaded":
            return Loaded()
        case "split" | "rescale" | "dividend":
            return Adjustment(fields.symbol(), _action(kind, fields), fields.is_history())
        case "void":
            return Void(fields.symbol(), parse_date(fields["date"]), fields.is_history())
        case "note":
            return Note(fields.symbol(), parse_date(fields["date"]), parse_note(fields["text"]))
        case "retire":
            return Retire(fields.symbol())
    if kind == UNREADABLE:
        raise RejectionError("unreadable", f"a feed's entry: {quoted(fields['text'], 200)}")
    raise RejectionError("unknown_type", unknown("type", quoted(kind)[1:-1], TYPES))


def type_of(event: Event) -> str:
    """Return the name under which the event is counted, in the stored counts and the metrics."""
    if isinstance(event, AboutBook):
        return _COUNTED_AS[type(event.event)]
    if isinstance(event, Adjustment):
        return event.action.kind
    if isinstance(event, Close) and event.history:
        return "history"
    return _COUNTED_AS[type(event)]


class _Fields:
    """An entry's fields as text."""

    def __init__(self, entry: Entry) -> None:
        if entry.size > LARGEST_ENTRY:
            message = f"the entry has {entry.size:,} bytes, and the limit is {LARGEST_ENTRY:,}"
            raise RejectionError("too_large", message)
        self._entry = entry
        try:
            texts = map(bytes.decode, entry.flat)
            self._values = dict(zip(texts, map(str.strip, texts), strict=True))
        except UnicodeDecodeError:
            self._values = {}
        if 2 * len(self._values) != len(entry.flat):
            _check_fields(entry)
        self.get = self._values.get

    def __getitem__(self, name: str) -> str:
        if not (value := self.get(name)):
            state = "missing" if value is None else "empty"
            raise RejectionError("missing_field", f"the field {name} is {state}")
        return value

    def symbol(self) -> str:
        return parse_symbol(self["symbol"])

    def date_within(self, days: int, words: str) -> date:
        day = parse_date(self["date"])
        if (day - self._entry.day).days > days:
            message = f"the date {day} is more than {words} after the time in the entry's id"
            raise RejectionError("future_date", message)
        return day

    def is_history(self) -> bool:
        if (history := self.get("history", "0")) not in ("0", "1", "false", "true"):
            raise RejectionError("bad_field", f"history is 0 or 1, not {quoted(history)}")
        return history in ("1", "true")

    def returns(self) -> ReturnType | None:
        if (returns := self.get("returns")) is not None and returns not in get_args(ReturnType):
            message = f"returns is log, simple or difference, not {quoted(returns)}"
            raise RejectionError("bad_field", message)
        return cast("ReturnType | None", returns)


def _check_fields(entry: Entry) -> None:
    """Refuse it for the first field that is not text, or is one of varmon's and repeated."""
    seen = set()
    for raw_name, raw_value in entry.fields:
        try:
            name, _ = raw_name.decode(), raw_value.decode()
        except UnicodeDecodeError:
            shown = quoted(raw_name.decode(errors="backslashreplace"))
            raise RejectionError("not_utf8", f"the field {shown} is not UTF-8") from None
        if name in seen and name in FIELDS:
            raise RejectionError("repeated_field", f"the field {name} is given twice")
        seen.add(name)


def _about_book(kind: str, book: str, fields: _Fields) -> Position | Pnl | Note | Retire:
    if kind in ("note", "retire") and fields.get("symbol"):
        raise RejectionError("bad_field", f"a {kind} has a symbol or a book, and not both")
    if kind == "retire":
        return Retire(book)
    day = fields.date_within(DAYS_AHEAD, "a week")
    if kind == "note":
        return Note(book, day, parse_note(fields["text"]))
    if kind == "pnl":
        return Pnl(
            day,
            checked_size(parse_number(fields["amount"], "amount"), "amount"),
            fields.is_history(),
        )
    quantity = checked_size(parse_number(fields["quantity"], "quantity"), "quantity")
    return Position(fields.symbol(), day, quantity, fields.is_history())


def _tick(fields: _Fields, entry: Entry) -> Tick:
    symbol, time = fields.symbol(), parse_time(text := fields["time"])
    if fields.is_history():
        raise RejectionError("bad_field", "history is made of closes, and this entry is a tick")
    if time < 0:
        raise RejectionError("bad_time", f"the time {quoted(text)} is before 1970")
    if time > min(entry.time + 86400 * DAYS_AHEAD, _LAST_TICK):
        message = f"the time {quoted(text)} is more than a week after the time in the entry's id"
        raise RejectionError("future_date", message)
    return Tick(symbol, time, parse_price(fields["price"]), fields.returns())


def _action(kind: ActionKind, fields: _Fields) -> Action:
    name, least, most = ("ratio", 1 / LARGEST_RATIO, LARGEST_RATIO)
    if kind == "dividend":
        name, least, most = ("amount", 0, LARGEST_PRICE)
    value = parse_number(fields[name], name)
    if not least <= value <= most:
        raise RejectionError("bad_field", f"the {name} {value:g} is not from {least:g} to {most:g}")
    return Action(fields.date_within(_ANNOUNCED, "a year").toordinal(), kind, value)

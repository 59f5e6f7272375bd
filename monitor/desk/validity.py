"""What counts as a symbol, a date and a price, on the stream and in files alike."""

import re
from datetime import date, datetime
from functools import lru_cache
from typing import Literal, cast, get_args

from monitor.errors import InputError, unknown
from monitor.market.returns import ReturnType

RejectionCode = Literal[
    "missing_field",
    "repeated_field",
    "bad_field",
    "not_utf8",
    "bad_symbol",
    "bad_date",
    "bad_time",
    "future_date",
    "bad_price",
    "not_positive",
    "other_returns",
    "unknown_type",
    "unknown_symbol",
    "unknown_date",
    "unknown_book",
    "too_large",
    "too_many_symbols",
    "unreadable",
    "symbol_fault",
    "book_fault",
    "fault",
]

LONGEST_SYMBOL = 128
LONGEST_NOTE = 2000
LONGEST_NUMBER = 400
LARGEST_ENTRY = 65_536  # bytes
MAX_SYMBOLS = 50_000
DAYS_AHEAD = 7  # that a close may be dated
LARGEST_RATIO = 1e12
FIRST_DATE = date(1600, 1, 1)
LARGEST_PRICE = 1e18  # and its inverse is the smallest, so that no return can overflow

_BETWEEN_LETTERS = re.compile(r"(?<=\S)[\u00a0\u202f\u3000\u200c\u200d](?=\S)")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_DATE = re.compile(r"\d{4}-\d\d-\d\d", re.ASCII)


class RejectionError(InputError):
    """`code` is fit for a metric's label. The message says the rest."""

    def __init__(self, code: RejectionCode, message: str) -> None:
        super().__init__(message)
        self.code = code


def quoted(text: str, most: int = 40) -> str:
    """A user's text inside a message: short, and with no control characters."""
    shown = "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text[:most])
    return f'"{shown}{"..." if len(text) > most else ""}"'


def parse_symbol(text: str) -> str:
    symbol = text.strip()
    if not 0 < len(symbol) <= LONGEST_SYMBOL or not _is_printable(symbol):
        rule = f"must be 1 to {LONGEST_SYMBOL} printable characters"
        raise RejectionError("bad_symbol", f"the symbol {quoted(text)} {rule}")
    return symbol


def parse_note(text: str) -> str:
    """As one line."""
    if len(text) > LONGEST_NOTE:
        raise RejectionError("too_large", f"a note is limited to {LONGEST_NOTE:,} characters")
    if not _is_printable(line := " ".join(text.split())):
        raise RejectionError("bad_field", f"the text {quoted(text)} has control characters")
    return line


def join_notes(earlier: str | None, text: str) -> str:
    """A day's notes add up, and one that is sent again is there once."""
    if earlier and f"\n{text}\n" in f"\n{earlier}\n":
        return earlier
    if len(text := f"{earlier}\n{text}" if earlier else text) > LONGEST_NOTE:
        message = f"a day's notes are limited to {LONGEST_NOTE:,} characters"
        raise RejectionError("too_large", message)
    return text


def checked_size(value: float, name: str) -> float:
    """Of a quantity, or of an amount of money."""
    if value and not 1 / LARGEST_PRICE <= abs(value) <= LARGEST_PRICE:
        rule = f"is not 0, or of a size from {1 / LARGEST_PRICE:g} to {LARGEST_PRICE:g}"
        raise RejectionError("bad_field", f"the {name} {value:g} {rule}")
    return float(value)


def _is_printable(text: str) -> bool:
    """Some scripts have spaces of their own, or put invisible joiners between letters."""
    return text.isprintable() or _BETWEEN_LETTERS.sub("", text).isprintable()


@lru_cache(maxsize=64)
def parse_date(text: str) -> date:
    try:
        day = date.fromisoformat(text) if _DATE.fullmatch(text) else None
    except ValueError:
        day = None
    if not day:
        raise RejectionError("bad_date", f"{quoted(text)} is not a date written as YYYY-MM-DD")
    return checked_date(day)


def parse_time(text: str) -> float:
    """As Unix seconds."""
    try:
        if ":" not in text and "T" not in text:
            if 1e8 <= (count := float(text)) < 1e14 and "_" not in text:
                return count if count < 1e11 else count / 1000
        elif (moment := datetime.fromisoformat(text)).tzinfo is None:
            rule = "has no offset; end it with Z, or with one such as -05:00"
            raise RejectionError("bad_time", f"the time {quoted(text)} {rule}")
        else:
            return moment.timestamp()
    except RejectionError:
        raise
    except ValueError:
        pass
    rule = "is not ISO 8601 with an offset, or Unix seconds or milliseconds"
    raise RejectionError("bad_time", f"the time {quoted(text)} {rule}")


def checked_date(day: date) -> date:
    if day < FIRST_DATE:
        raise RejectionError("bad_date", f"the date {day} is before {FIRST_DATE.year}")
    return day


def parse_period(start: date | str | None, end: date | str | None) -> tuple[int, int]:
    """The first and the last day, as ordinals. An end that is not given is open."""
    first, last = (
        (parse_date(day) if isinstance(day, str) else day or default).toordinal()
        for day, default in ((start, date.min), (end, date.max))
    )
    if first > last:
        raise InputError(f"the start, {start}, is after the end, {end}")
    return first, last


def parse_return_type(name: object) -> ReturnType:
    if name not in get_args(ReturnType):
        raise InputError(unknown("kind of returns", str(name), get_args(ReturnType)))
    return cast(ReturnType, name)


def parse_number(text: str, name: str, code: RejectionCode = "bad_field") -> float:
    """Stricter than `float`, which would take "nan", "inf" and "1_0"."""
    if len(text) > LONGEST_NUMBER or not _NUMBER.fullmatch(text):
        raise RejectionError(code, f"the {name} {quoted(text)} is not a number such as 1234.5")
    return float(text)


def parse_price(text: str) -> float:
    return checked_price(parse_number(text, "price", "bad_price"))


def checked_price(price: float) -> float:
    if price and not 1 / LARGEST_PRICE <= abs(price) <= LARGEST_PRICE:
        rule = f"its size must be from {1 / LARGEST_PRICE:g} to {LARGEST_PRICE:g}"
        raise RejectionError("bad_price", f"the price {price:g} is out of range: {rule}")
    return price


def check_sign(price: float, return_type: ReturnType) -> None:
    if price <= 0 and return_type != "difference":
        raise RejectionError(
            "not_positive",
            f"the price {price:g} has no {return_type} return; an instrument that can be zero or "
            'negative needs returns = "difference"',
        )

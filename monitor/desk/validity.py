"""The rules for a valid symbol, date, time, number and note, on the stream and in files alike.

A function here raises RejectionError for a value that breaks its rule, unless it says otherwise.
"""

import re
from datetime import date, datetime
from functools import lru_cache
from typing import Literal, cast, get_args

from monitor.errors import InputError, unknown_name_message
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

# These three lengths are in characters. The limit on notes is for all of one day's notes together.
LONGEST_SYMBOL = 128
LONGEST_NOTE = 2000
LONGEST_NUMBER = 400
LARGEST_ENTRY = 65_536  # This limits the bytes in all the names and values of an entry's fields.
MAX_SYMBOLS = 50_000  # Retired symbols do not count towards this limit.
MAX_DAYS_AHEAD = 7  # A close or a tick may be dated at most this many days into the future.
LARGEST_RATIO = 1e12  # The ratio of a split or a rescale lies between this and its inverse.
FIRST_DATE = date(1600, 1, 1)
# The size of a price other than zero lies between this and its inverse, so no return can overflow.
LARGEST_PRICE = 1e18

# This matches a no-break space, an ideographic space or a zero-width joiner or non-joiner, where it
# stands between two characters that are not spaces.
_BETWEEN_LETTERS = re.compile(r"(?<=\S)[\u00a0\u202f\u3000\u200c\u200d](?=\S)")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_DATE = re.compile(r"\d{4}-\d\d-\d\d", re.ASCII)


class RejectionError(InputError):
    """An input that the desk cannot use.

    `code` is the kind of problem, from a short fixed list, so that it can label a metric. The
    message gives the details.
    """

    def __init__(self, code: RejectionCode, message: str) -> None:
        super().__init__(message)
        self.code = code


def quote_text(text: str, max_length: int = 40) -> str:
    """Return a user's text in double quotes, in a form that is safe to show in a message.

    The text is cut after `max_length` characters, and those that cannot be printed are escaped.
    """
    escaped = "".join(
        character if character.isprintable() else ascii(character)[1:-1]
        for character in text[:max_length]
    )
    ellipsis = "..." if len(text) > max_length else ""
    return f'"{escaped}{ellipsis}"'


def parse_symbol(text: str) -> str:
    """Return a symbol or a book's name without the spaces around it.

    What remains must be 1 to 128 printable characters.
    """
    symbol = text.strip()
    if not 0 < len(symbol) <= LONGEST_SYMBOL or not _is_printable(symbol):
        rule = f"must be 1 to {LONGEST_SYMBOL} printable characters"
        raise RejectionError("bad_symbol", f"the symbol {quote_text(text)} {rule}")
    return symbol


def parse_note(text: str) -> str:
    """Return a note as one line, with each run of spaces and line breaks made a single space."""
    if len(text) > LONGEST_NOTE:
        raise RejectionError("too_large", f"a note is limited to {LONGEST_NOTE:,} characters")
    line = " ".join(text.split())
    if not _is_printable(line):
        raise RejectionError("bad_field", f"the text {quote_text(text)} has control characters")
    return line


def join_notes(earlier: str | None, text: str) -> str:
    """Return a day's `earlier` notes with `text` added on a new line.

    A note that the day already has is not added again, so sending it twice does no harm.
    """
    if earlier and f"\n{text}\n" in f"\n{earlier}\n":
        return earlier
    notes = f"{earlier}\n{text}" if earlier else text
    if len(notes) > LONGEST_NOTE:
        message = f"a day's notes are limited to {LONGEST_NOTE:,} characters"
        raise RejectionError("too_large", message)
    return notes


def validate_size(value: float, name: str) -> float:
    """Return a quantity or an amount of money, which must be 0 or from 1e-18 to 1e18 in size.

    `name` is what the error's message calls the value.
    """
    if value and not 1 / LARGEST_PRICE <= abs(value) <= LARGEST_PRICE:
        rule = f"is not 0, or of a size from {1 / LARGEST_PRICE:g} to {LARGEST_PRICE:g}"
        raise RejectionError("bad_field", f"the {name} {value:g} {rule}")
    return float(value)


def _is_printable(text: str) -> bool:
    """Return whether text is printable, allowing special spaces and joiners between its letters.

    Some writing systems need those characters, although `str.isprintable` refuses them.
    """
    return text.isprintable() or _BETWEEN_LETTERS.sub("", text).isprintable()


@lru_cache(maxsize=64)
def parse_date(text: str) -> date:
    """Return the date that is written as YYYY-MM-DD, which must not be before the year 1600."""
    try:
        day = date.fromisoformat(text) if _DATE.fullmatch(text) else None
    except ValueError:
        day = None
    if not day:
        raise RejectionError("bad_date", f"{quote_text(text)} is not a date written as YYYY-MM-DD")
    return validate_date(day)


def parse_time(text: str) -> float:
    """Return a time in Unix seconds, from ISO 8601 text with a UTC offset or from a Unix time.

    A number from 1e8 up to 1e11 is taken as seconds, and one from 1e11 up to 1e14 as milliseconds.
    Both ranges run from 1973 to the year 5138, so the unit is never in doubt.
    """
    try:
        if ":" not in text and "T" not in text:
            number = float(text)
            # Python's `float` accepts an underscore in a number, and varmon does not.
            if 1e8 <= number < 1e14 and "_" not in text:
                return number if number < 1e11 else number / 1000
        else:
            moment = datetime.fromisoformat(text)
            if moment.tzinfo is None:
                rule = "has no offset; end it with Z, or with one such as -05:00"
                raise RejectionError("bad_time", f"the time {quote_text(text)} {rule}")
            return moment.timestamp()
    except RejectionError:  # This is a ValueError too, and must keep its own message.
        raise
    except ValueError:
        pass
    rule = "is not ISO 8601 with an offset, or Unix seconds or milliseconds"
    raise RejectionError("bad_time", f"the time {quote_text(text)} {rule}")


def validate_date(day: date) -> date:
    """Return `day`, which must not be before the year 1600."""
    if day < FIRST_DATE:
        raise RejectionError("bad_date", f"the date {day} is before {FIRST_DATE.year}")
    return day


def parse_period(start: date | str | None, end: date | str | None) -> tuple[int, int]:
    """Return the first and the last day of a period, as date ordinals.

    An end that is None becomes the earliest or the latest possible date. Raise InputError if the
    start is after the end.
    """
    first = _to_ordinal(start, default=date.min)
    last = _to_ordinal(end, default=date.max)
    if first > last:
        raise InputError(f"the start, {start}, is after the end, {end}")
    return first, last


def _to_ordinal(day: date | str | None, default: date) -> int:
    if isinstance(day, str):
        return parse_date(day).toordinal()
    return (day or default).toordinal()


def parse_return_type(name: object) -> ReturnType:
    """Return `name` as a return type, or raise InputError if it is not the name of one."""
    if name not in get_args(ReturnType):
        raise InputError(unknown_name_message("kind of returns", str(name), get_args(ReturnType)))
    return cast(ReturnType, name)


def parse_number(text: str, name: str, code: RejectionCode = "bad_field") -> float:
    """Return the value of a decimal number, which may have a sign and an exponent.

    This is stricter than `float`, which would also take "nan", "inf" and "1_0". A rejection calls
    the value `name`, and has the given `code`.
    """
    if len(text) > LONGEST_NUMBER or not _NUMBER.fullmatch(text):
        raise RejectionError(code, f"the {name} {quote_text(text)} is not a number such as 1234.5")
    return float(text)


def parse_price(text: str) -> float:
    """Return the price that is written in `text`, after checking its size."""
    return validate_price(parse_number(text, "price", "bad_price"))


def validate_price(price: float) -> float:
    """Return `price`, which must be 0 or from 1e-18 to 1e18 in size. It may be negative."""
    if price and not 1 / LARGEST_PRICE <= abs(price) <= LARGEST_PRICE:
        rule = f"its size must be from {1 / LARGEST_PRICE:g} to {LARGEST_PRICE:g}"
        raise RejectionError("bad_price", f"the price {price:g} is out of range: {rule}")
    return price


def check_sign(price: float, return_type: ReturnType) -> None:
    """Reject a price of zero or less, unless the instrument's returns are differences."""
    if price <= 0 and return_type != "difference":
        raise RejectionError(
            "not_positive",
            f"the price {price:g} has no {return_type} return; an instrument that can be zero or "
            'negative needs returns = "difference"',
        )

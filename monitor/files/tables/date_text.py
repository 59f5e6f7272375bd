"""Parsing the text of one cell as a date or a time of day.

A cell such as 01/03/24 can be read in several ways, and this module returns all of them. The module
`dates` chooses one by looking at the whole column.
"""

import math
import re
import unicodedata
from contextlib import suppress
from datetime import date, datetime

from monitor.desk.validity import FIRST_DATE
from monitor.files.tables.words import is_filler_word, month_of

# These are the styles in which a date can be written. Their values appear in messages.
# A cell that can be read in one of the first three styles is taken to be unambiguous.
STATED = "as given"  # The cell matches the user's --date-format.
ISO = "year first"
NAMED = "month names"
# Only the column as a whole can show that one of the other four styles is the right one.
NAMED_YMD = "month names, YY first"
YMD = "YY first"
DMY = "day first"
MDY = "month first"

# A cell's readings map each style that the cell resembles to the date's ordinal in that style.
# The ordinal is 0 if no such date exists.
Readings = dict[str, int]

_ZONE = (
    r"(?:\s*(Z|UTC|[A-Z]{1,3}[TZK])\b)?(?:\s*([+-])(\d\d?):?(\d\d)?)?"
    r"(?:\s*[\[(].*[\])]|\s+[A-Z]\w+/[\w/-]+)?"
)
_TIME = re.compile(
    r"(?:^|[T_\s,]+)(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))?(?:\s*([AaPp])\.?[Mm]\.?)?" + _ZONE
)
# These two match times without colons, as in "20240301T163000Z" and "1.3.2024 16.30".
_COMPACT_TIME = re.compile(r"(\d{8})[T ]?(\d\d)(\d\d)(\d\d)?Z?")
_DOTTED_TIME = re.compile(r"(\d[\d./-]{6,}\d) (\d\d?)[.h](\d\d)(?:\.(\d\d))?")
_THREE_NUMBERS = re.compile(r"(\d{1,4})([-/. ]) ?(\d\d?)\2 ?(\d{4}|\d\d?)\.?")
_MAX_LENGTH = 80


def split_date_and_time(text: str) -> tuple[str, float]:
    """Return the date part of a cell, and a number of seconds that orders the rows of that date.

    The seconds are the time of day minus any offset from UTC, or 0 if the cell has no time.

    >>> split_date_and_time("Mar 1, 2024 4:30 PM")
    ('Mar 1, 2024', 59400.0)
    >>> split_date_and_time("2024-03-01T00:00:00-05:00")
    ('2024-03-01', 18000.0)
    """
    date_part, seconds, offset = _split_parts(text)
    return date_part, 0.0 if seconds is None else seconds - (offset or 0)


def parse_clock(text: str, date_format: str | None) -> tuple[float, float]:
    """Return a cell's time in seconds since midnight, and its offset from UTC in seconds.

    Either figure is NaN if the cell does not state it. A zone's abbreviation gives no offset,
    unless it is Z, UTC or GMT.

    >>> parse_clock("2024-03-01T09:30:00-05:00", None), parse_clock("9:30 EST", None)
    ((34200.0, -18000), (34200.0, nan))
    """
    _, seconds, offset = _split_parts(text)
    if date_format and re.search("%[HI]", date_format):
        with suppress(ValueError, re.error):
            moment = datetime.strptime(text.strip(), date_format)
            seconds = _seconds_since_midnight(moment)
            stated_offset = moment.utcoffset()
            if stated_offset is not None:
                offset = stated_offset.total_seconds()
    return math.nan if seconds is None else seconds, math.nan if offset is None else offset


def _split_parts(text: str) -> tuple[str, float | None, float | None]:
    """Return a cell's date part, its seconds since midnight and its offset from UTC in seconds.

    The seconds are None if the cell has no valid time, and the offset is None if it states none.
    """
    text = unicodedata.normalize("NFKC", text[:_MAX_LENGTH]).strip()
    if dotted := _DOTTED_TIME.fullmatch(text):
        text = "{} {}:{}:{}".format(*dotted.groups("00"))
    if compact := _COMPACT_TIME.fullmatch(text):
        zone = "Z" if text.endswith("Z") else ""
        text = "{} {}:{}:{}".format(*compact.groups("00")) + zone
    time = _TIME.search(text)
    if not time:
        return re.sub(r"^(\d{4}-\d\d-\d\d)(Z| UTC|[+-]\d\d:\d\d)$", r"\1", text), None, None
    hours, minutes, seconds, am_pm, zone, sign, offset_hours, offset_minutes = time.groups("")
    if int(hours) > 24 or int(minutes) > 59:
        return text, None, None
    hour = int(hours)
    if am_pm:
        hour = hour % 12 + (12 if am_pm in "Pp" else 0)
    since_midnight = 60 * (60 * hour + int(minutes)) + float(seconds.replace(",", ".") or 0)
    offset = 3600 * int(offset_hours or 0) + 60 * int(offset_minutes or 0)
    if sign == "-":
        offset = -offset
    has_offset = sign or zone in ("Z", "UTC", "GMT")
    date_part = f"{text[: time.start()]} {text[time.end() :]}".strip()
    return date_part, since_midnight, offset if has_offset else None


def is_time(text: str) -> bool:
    """Return whether the cell holds a time of day and nothing else."""
    return bool(text.strip()) and not split_date_and_time(text)[0]


def parse_with_format(text: str, date_format: str) -> tuple[int, float] | None:
    """Return a cell's date ordinal and time in seconds, or None if it does not match the format.

    `date_format` is a format for `strptime`. It may leave out a time of day that the cell has.
    """
    for part, seconds in ((text.strip(), 0.0), split_date_and_time(text)):
        with suppress(ValueError, re.error):
            moment = datetime.strptime(part, date_format)
            year = _full_year(f"{moment.year % 100:02}") if "%y" in date_format else moment.year
            day = _ordinal(year, moment.month, moment.day)
            return day, seconds + _seconds_since_midnight(moment)
    return None


def possible_readings(text: str) -> Readings:
    """Return every way to read `text` as a date, or nothing if it does not have a date's shape.

    The text must not include a time of day.
    """
    if re.fullmatch(r"\d{8}", text, re.ASCII):
        has_year_last = "1900" <= text[4:] < "2100"
        readings = _year_last_readings(text[:2], text[2:4], text[4:]) if has_year_last else {}
        if text < "2200":
            readings[ISO] = _ordinal(int(text[:4]), int(text[4:6]), int(text[6:]))
        return {style: day for style, day in readings.items() if day}

    month = None
    for word in re.findall(r"[^\W\d]+", text):
        if not (month_of(word) or is_filler_word(word)):
            return {}
        month = month_of(word) or month
    numbers = re.findall(r"\d+", text, re.ASCII)
    # Before three numbers, "mar" is not March. It is Tuesday in French, Spanish or Italian.
    if month and not (len(numbers) == 3 and text[:3].lower() == "mar"):
        if sorted(map(len, numbers)) not in ([1, 2], [2, 2], [1, 4], [2, 4]):
            return {}
        day_text, year_text = numbers[::-1] if len(numbers[0]) == 4 else numbers
        readings = {NAMED: _ordinal(_full_year(year_text), month, int(day_text))}
        if re.fullmatch(r"\d\d\D+\d\d", text):
            readings[NAMED_YMD] = _ordinal(_full_year(day_text), month, int(year_text))
        return readings

    numeric_part = re.sub(r"^\D+|\D+$", "", re.sub(r"[年月]", "-", text))
    match = _THREE_NUMBERS.fullmatch(numeric_part)
    if not match:
        return {}
    first, _, second, third = match.groups()
    if len(first) == 4:
        return {ISO: _ordinal(int(first), int(second), int(third))}
    if len(first) == 3 or len(third) == 1:
        return {}
    readings = _year_last_readings(first, second, third)
    if len(third) == 2:
        may_be_year = len(first) == 2
        readings[YMD] = _ordinal(_full_year(first), int(second), int(third)) if may_be_year else 0
    return readings


def _year_last_readings(first: str, second: str, year_text: str) -> Readings:
    year = _full_year(year_text)
    return {
        DMY: _ordinal(year, int(second), int(first)),
        MDY: _ordinal(year, int(first), int(second)),
    }


def _full_year(text: str) -> int:
    """Return a year in full. Two digits mean the latest year that ends in them, up to next year."""
    next_year = date.today().year + 1
    return int(text) if len(text) > 2 else next_year - (next_year - int(text)) % 100


def _ordinal(year: int, month: int, day: int) -> int:
    """Return the date's ordinal, or 0 if the date does not exist or is before `FIRST_DATE`."""
    try:
        return date(year, month, day).toordinal() if year >= FIRST_DATE.year else 0
    except ValueError:
        return 0


def _seconds_since_midnight(moment: datetime) -> float:
    return 3600 * moment.hour + 60 * moment.minute + moment.second + moment.microsecond / 1e6

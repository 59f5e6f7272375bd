"""One cell as a date or a time of day, in every way that it can be read."""

import math
import re
import unicodedata
from contextlib import suppress
from datetime import date, datetime

from monitor.desk.validity import FIRST_DATE
from monitor.files.tables.words import is_idle, month_of

# The ways to read a cell. The first two are certain; the whole file decides among the others.
ISO, NAMED, YMD, DMY, MDY = "year first", "month names", "YY first", "day first", "month first"
STATED, NAMED_YMD = "as given", "month names, YY first"

Readings = dict[str, int]  # ordinals, with 0 where the cell gives no day that exists

_ZONE = (
    r"(?:\s*(Z|UTC|[A-Z]{1,3}[TZK])\b)?(?:\s*([+-])(\d\d?):?(\d\d)?)?"
    r"(?:\s*[\[(].*[\])]|\s+[A-Z]\w+/[\w/-]+)?"
)
_TIME = re.compile(
    r"(?:^|[T_\s,]+)(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))?(?:\s*([AaPp])\.?[Mm]\.?)?" + _ZONE
)
_COMPACT = re.compile(r"(\d{8})[T ]?(\d\d)(\d\d)(\d\d)?Z?")
_DOTTED = re.compile(r"(\d[\d./-]{6,}\d) (\d\d?)[.h](\d\d)(?:\.(\d\d))?")
_THREE = re.compile(r"(\d{1,4})([-/. ]) ?(\d\d?)\2 ?(\d{4}|\d\d?)\.?")
_LONGEST = 80


def split(text: str) -> tuple[str, float]:
    """The date's text, and the seconds from its midnight, less any offset, to order its rows by.

    >>> split("Mar 1, 2024 4:30 PM"), split("2024-03-01T00:00:00-05:00")
    (('Mar 1, 2024', 59400.0), ('2024-03-01', 18000.0))
    """
    day, since, offset = _parts(text)
    return day, 0.0 if since is None else since - (offset or 0)


def clock(text: str, date_format: str | None) -> tuple[float, float]:
    """The seconds since midnight, and the offset from UTC. NaN for what the cell does not state.

    >>> clock("2024-03-01T09:30:00-05:00", None), clock("9:30 EST", None)
    ((34200.0, -18000), (34200.0, nan))
    """
    _, since, offset = _parts(text)
    if date_format and re.search("%[HI]", date_format):
        with suppress(ValueError, re.error):
            at = datetime.strptime(text.strip(), date_format)
            since = 3600 * at.hour + 60 * at.minute + at.second + at.microsecond / 1e6
            offset = offset if (stated := at.utcoffset()) is None else stated.total_seconds()
    return math.nan if since is None else since, math.nan if offset is None else offset


def _parts(text: str) -> tuple[str, float | None, float | None]:
    text = unicodedata.normalize("NFKC", text[:_LONGEST]).strip()
    if dotted := _DOTTED.fullmatch(text):
        text = "{} {}:{}:{}".format(*dotted.groups("00"))
    if compact := _COMPACT.fullmatch(text):
        text = "{} {}:{}:{}".format(*compact.groups("00")) + "Z" * text.endswith("Z")
    if not (found := _TIME.search(text)):
        return re.sub(r"^(\d{4}-\d\d-\d\d)(Z| UTC|[+-]\d\d:\d\d)$", r"\1", text), None, None
    hours, minutes, seconds, half, name, sign, off_hours, off_minutes = found.groups("")
    hour = int(hours) % 12 + 12 * (half in "Pp") if half else int(hours)
    if int(hours) > 24 or int(minutes) > 59:
        return text, None, None
    offset = (3600 * int(off_hours or 0) + 60 * int(off_minutes or 0)) * (-1 if sign == "-" else 1)
    since = 60 * (60 * hour + int(minutes)) + float(seconds.replace(",", ".") or 0)
    is_zoned = sign or name in ("Z", "UTC", "GMT")
    day = f"{text[: found.start()]} {text[found.end() :]}".strip()
    return day, since, offset if is_zoned else None


def is_time(text: str) -> bool:
    return bool(text.strip()) and not split(text)[0]


def read_stated(text: str, date_format: str) -> tuple[int, float] | None:
    """The format may leave out a time of day that the cell has."""
    for part, seconds in ((text.strip(), 0.0), split(text)):
        with suppress(ValueError, re.error):
            at = datetime.strptime(part, date_format)
            year = _full_year(f"{at.year % 100:02}") if "%y" in date_format else at.year
            since = 3600 * at.hour + 60 * at.minute + at.second + at.microsecond / 1e6
            return _ordinal(year, at.month, at.day), seconds + since
    return None


def readings(text: str) -> Readings:
    """Of a date with no time. Empty if it does not have the shape of one."""
    if re.fullmatch(r"\d{8}", text, re.ASCII):
        ways = _year_last(text[:2], text[2:4], text[4:]) if "1900" <= text[4:] < "2100" else {}
        ways[ISO] = _ordinal(int(text[:4]), int(text[4:6]), int(text[6:])) * (text < "2200")
        return {way: day for way, day in ways.items() if day}
    month = None
    for word in re.findall(r"[^\W\d]+", text):
        if not (month_of(word) or is_idle(word)):
            return {}
        month = month_of(word) or month
    numbers = re.findall(r"\d+", text, re.ASCII)
    if month and not (len(numbers) == 3 and text[:3].lower() == "mar"):  # which is Tuesday too
        if sorted(map(len, numbers)) not in ([1, 2], [2, 2], [1, 4], [2, 4]):
            return {}
        day_text, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
        found = {NAMED: _ordinal(_full_year(year), month, int(day_text))}
        if re.fullmatch(r"\d\d\D+\d\d", text):
            found[NAMED_YMD] = _ordinal(_full_year(day_text), month, int(year))
        return found
    bare = re.sub(r"^\D+|\D+$", "", re.sub(r"[年月]", "-", text))
    if not (three := _THREE.fullmatch(bare)):
        return {}
    first, _, second, third = three.groups()
    if len(first) == 4:
        return {ISO: _ordinal(int(first), int(second), int(third))}
    if len(first) == 3 or len(third) == 1:
        return {}
    found = _year_last(first, second, third)
    if len(third) == 2:
        found[YMD] = _ordinal(_full_year(first), int(second), int(third)) * (len(first) == 2)
    return found


def _year_last(first: str, second: str, third: str) -> Readings:
    year, one, two = _full_year(third), int(first), int(second)
    return {DMY: _ordinal(year, two, one), MDY: _ordinal(year, one, two)}


def _full_year(text: str) -> int:
    """Two digits are the latest such year that is not after the next one."""
    coming = date.today().year + 1
    return int(text) if len(text) > 2 else coming - (coming - int(text)) % 100


def _ordinal(year: int, month: int, day: int) -> int:
    try:
        return date(year, month, day).toordinal() if year >= FIRST_DATE.year else 0
    except ValueError:
        return 0

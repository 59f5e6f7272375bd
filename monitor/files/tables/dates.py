"""A column of dates. How they are written is decided once, from all of them."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from monitor.arrays import Array, Days
from monitor.desk.validity import FIRST_DATE, parse_date, quoted
from monitor.files.tables import day_text
from monitor.files.tables.day_text import DMY, ISO, MDY, NAMED, NAMED_YMD, STATED, YMD, Readings
from monitor.files.tables.formats.grid import Column, Indices, LineError, coded

EPOCH = date(1970, 1, 1).toordinal()  # the day that NumPy and Unix count from

_SERIAL_ZERO = date(1899, 12, 30).toordinal()
_LAST_DAY = date(2200, 1, 1).toordinal()
_SERIALS = 10_000, 80_000  # 1927 to 2119
_UNIX = 1e8, 4.2e9  # in seconds: 1973 to 2103
_UNITS = {1: "seconds", 1e3: "milliseconds", 1e6: "microseconds", 1e9: "nanoseconds"}
_COUNT = re.compile(r"-?\d{1,19}([.,]\d+)?([eE]\+?\d\d?)?", re.ASCII)
_FORMATS = {DMY: "%d{0}%m{0}%{1}", MDY: "%m{0}%d{0}%{1}", YMD: "%y{0}%m{0}%d"}


@dataclass(frozen=True, slots=True)
class Stamps:
    days: Days  # 0 for a cell that holds no date
    seconds: Column  # or any numbers that order the rows of one day
    form: str
    offset: float | None = None  # of counts: 0 if they are from UTC, and NaN if that is not known


def looks_written(text: str, date_format: str | None) -> bool:
    if date_format and day_text.read_stated(text, date_format):
        return True
    return len(text) > 5 and not _COUNT.fullmatch(text) and bool(_readings(text)[0])


def looks_counted(text: str) -> bool:
    """A serial, a Unix time or yyyymmdd. So does many a price or volume."""
    if not _COUNT.fullmatch(text):
        return False
    size = abs(float(text.replace(",", ".")))
    return _SERIALS[0] <= size <= _SERIALS[1] or size >= 1e7 or bool(re.fullmatch(r"0\d{7}", text))


def read_stamps(cells: Column, lines: Indices, date_format: str | None) -> Stamps:
    if cells.dtype.kind == "M":
        return _of_datetimes(cells)
    if cells.dtype.kind == "f":
        return _of_counts(cells)
    codes, distinct = coded(cells)
    texts = [str(cell).strip() for cell in distinct]
    if not date_format and _are_counts(texts):
        counts = [text.replace(",", ".") if _COUNT.fullmatch(text) else "nan" for text in texts]
        return _of_counts(np.array(counts, np.float64)[codes])
    read = [_readings(text, date_format) for text in texts]
    choice = _Choice(texts, [each for each, _ in read], lambda at: lines[(codes == at).argmax()])
    (days, form), seconds = choice.made(date_format), np.array([each for _, each in read])
    timed = seconds[codes] if seconds.any() else np.broadcast_to(0.0, len(codes))
    return Stamps(days[codes], timed, form)


def read_times(cells: Column) -> Array:
    """From a column of their own, where they may be bare digits, such as 93000."""
    codes, distinct = coded(cells)
    texts = (str(cell).strip() for cell in distinct)
    seconds = [float(t) if re.fullmatch(r"\d*\.?\d+", t) else day_text.split(t)[1] for t in texts]
    return np.array(seconds, np.float64)[codes]


def _readings(text: str, date_format: str | None = None) -> tuple[Readings, float]:
    if date_format and (stated := day_text.read_stated(text, date_format)):
        return {STATED: stated[0]}, stated[1]
    if not date_format and len(text) == 10 and text[4] == "-":
        with suppress(ValueError):
            return {ISO: parse_date(text).toordinal()}, 0.0
    day, seconds = day_text.split(text)
    found = day_text.readings(day)
    # A workbook's own dates come as YYYY-MM-DD, whatever the format of those that are text.
    if date_format and (date_format[:3] == "%Y-" or not re.fullmatch(r"\d{4}-\d\d-\d\d", day)):
        found = dict.fromkeys(found, 0)
    return found, seconds


@dataclass(frozen=True)
class _Choice:
    """Among the ways to read a column's distinct cells."""

    texts: list[str]
    readings: list[Readings]
    line_of: Callable[[int], int]

    def made(self, date_format: str | None) -> tuple[Days, str]:
        if (turned := self._named_year_first()) is not None:
            return turned, NAMED_YMD
        for place, each in enumerate(self.readings):
            if each and not any(day for way, day in each.items() if way != NAMED_YMD):
                rule = f"written as {date_format}" if date_format else f"since {FIRST_DATE.year}"
                raise self._error(place, f"is not a date {rule}")
        certain = np.array([_certain(each) for each in self.readings], np.int64)
        doubted = [place for place, each in enumerate(self.readings) if each and not certain[place]]
        if not doubted:
            ways = {way for each in self.readings for way in each} & {ISO, NAMED}
            return certain, date_format or " and ".join(sorted(ways))
        for place in np.flatnonzero(certain).tolist():
            raise self._error(
                doubted[0],
                f"is not written as {quoted(self.texts[place])} is. If a spreadsheet converted "
                "some of the dates, it may have swapped their day and month; if it did not, pass "
                "--date-format",
            )
        (way, days), *rivals = self._daily(self._possible()).items()
        for other, rival in rivals:
            if (differs := days != rival).any():
                place = int(differs.argmax())
                one, two = (date.fromordinal(each[place]) for each in (days, rival))
                flags = " or ".join(f"--date-format {self._format(w, place)}" for w in (way, other))
                raise self._error(
                    place, f"could be {one} or {two}, and no other date settles it; pass {flags}"
                )
        return days, f"{way}, {self._format(way, doubted[0])}"

    def _named_year_first(self) -> Days | None:
        """24-Jan-02 has its day first, unless only the other order gives day after day."""
        if not all(each.get(NAMED_YMD) for each in self.readings if each):
            return None
        usual, turned = (np.array([r.get(w, 0) for r in self.readings]) for w in (NAMED, NAMED_YMD))
        if len(set(usual) - {0}) < 2:
            return turned if turned.any() and not usual.any() else None
        return turned if list(self._daily({DMY: usual, YMD: turned})) == [YMD] else None

    def _possible(self) -> dict[str, Days]:
        """The ways that read every cell."""
        is_date = np.array(list(map(bool, self.readings)))
        ways = {w: np.array([r.get(w, 0) for r in self.readings], np.int64) for w in _FORMATS}
        if found := {way: days for way, days in ways.items() if days[is_date].all()}:
            return found
        best = max(ways, key=lambda way: np.count_nonzero(ways[way]))
        raise self._error(
            int((is_date & (ways[best] == 0)).argmax()),
            f"cannot be read {best}, as most of the dates can; they are in more than one order",
        )

    def _daily(self, ways: dict[str, Days]) -> dict[str, Days]:
        """24/03/01 is valid with its year at either end, but only one gives day after day."""
        if YMD not in ways or len(ways) == 1 or len(set(ways[YMD]) - {0}) < 3:
            return ways
        for arrange in (np.unique, pd.unique):  # sorted, and then as the file has them
            steps = {way: abs(np.diff(arrange(days[days > 0]))) for way, days in ways.items()}
            daily = {way for way, each in steps.items() if np.median(each) <= 7}
            if daily == {YMD} or (daily and YMD not in daily):
                return {way: days for way, days in ways.items() if (way == YMD) == (YMD in daily)}
        return ways

    def _format(self, way: str, place: int) -> str:
        text = day_text.split(self.texts[place])[0]
        joint = re.search(r"(?<=\d)[-/.]", text)
        return _FORMATS[way].format(
            joint[0] if joint else "", "yY"[bool(re.search(r"\d{4}", text))]
        )

    def _error(self, place: int, message: str) -> LineError:
        return LineError(self.line_of(place), f"{quoted(self.texts[place])} {message}")


def _certain(readings: Readings) -> int:
    return readings.get(STATED) or readings.get(ISO) or readings.get(NAMED) or 0


def _of_datetimes(stamps: Column) -> Stamps:
    unit: Any = np.datetime_data(stamps.dtype)[0]
    days = stamps.view(np.int64) // (np.timedelta64(1, "D") // np.timedelta64(1, unit))
    days += EPOCH
    days[(days < FIRST_DATE.toordinal()) | np.isnat(stamps)] = 0
    return Stamps(days, stamps.view(np.int64), ISO)


def _are_counts(texts: list[str]) -> bool:
    sample = texts[:15] + texts[-15:]
    counts = [text for text in sample if looks_counted(text)]
    return sum(any(_readings(text)[0].values()) for text in sample) < len(counts) / 2


def _of_counts(values: Array) -> Stamps:
    """Spreadsheet serials, or Unix times."""
    sizes = values[np.isfinite(values)]
    if _SERIALS[0] <= np.median(sizes[:1000]) <= _SERIALS[1]:
        seconds = np.where(values > 60, np.round(values * 86400, 3), np.nan)
        return _of_seconds(seconds, _SERIAL_ZERO, "spreadsheet serials", np.nan)
    if sizes.max() < _UNIX[0]:
        return Stamps(np.zeros(len(values), np.int64), values, "")
    # A vendor may change its unit midway. Near 1970, only the largest time tells which it is.
    fits = {unit: (_UNIX[0] * unit <= values) & (values <= _UNIX[1] * unit) for unit in _UNITS}
    used = [unit for unit, rows in fits.items() if rows.any()]
    if used[1:] and sum(map(np.count_nonzero, fits.values())) == len(sizes):
        seconds = values / np.select(list(fits.values()), list(fits), 1)
    else:
        used = [next((unit for unit in _UNITS if sizes.max() <= _UNIX[1] * unit), 1)]
        seconds = values / used[0]
    names = " and ".join(_UNITS[unit] for unit in used)
    return _of_seconds(seconds, EPOCH, f"Unix {names}, by their UTC date", 0)


def _of_seconds(seconds: Array, zero: int, form: str, offset: float) -> Stamps:
    days = np.floor(seconds / 86400) + zero
    is_date = (FIRST_DATE.toordinal() <= days) & (days < _LAST_DAY)
    return Stamps(np.where(is_date, days, 0).astype(np.int64), seconds, form, offset)

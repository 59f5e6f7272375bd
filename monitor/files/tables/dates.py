"""Reading a column of dates. Their style is decided once, from all the cells in the column.

A date is either written, as in 2024-03-01 or 1 March 2024, or numeric, as a spreadsheet serial or a
Unix time is.
"""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from monitor.arrays import Array, Days
from monitor.desk.validity import FIRST_DATE, parse_date, quote_text
from monitor.files.tables.date_text import (
    DMY,
    ISO,
    MDY,
    NAMED,
    NAMED_YMD,
    STATED,
    YMD,
    Readings,
    parse_with_format,
    possible_readings,
    split_date_and_time,
)
from monitor.files.tables.formats.grid import Column, Indices, LineError, factorise

EPOCH = date(1970, 1, 1).toordinal()  # NumPy's dates and Unix times count from this day.

_SERIAL_EPOCH = date(1899, 12, 30).toordinal()
_LAST_DAY = date(2200, 1, 1).toordinal()
_MIN_SERIAL, _MAX_SERIAL = 10_000, 80_000  # These spreadsheet serials fall in 1927 and 2119.
_MIN_UNIX, _MAX_UNIX = 1e8, 4.2e9  # These Unix times, in seconds, fall in 1973 and 2103.
_UNIX_UNITS = {1: "seconds", 1e3: "milliseconds", 1e6: "microseconds", 1e9: "nanoseconds"}
_NUMBER = re.compile(r"-?\d{1,19}([.,]\d+)?([eE]\+?\d\d?)?", re.ASCII)

# In these formats for `strptime`, {0} is the separator and {1} is "y" or "Y".
_AMBIGUOUS_STYLES = {DMY: "%d{0}%m{0}%{1}", MDY: "%m{0}%d{0}%{1}", YMD: "%y{0}%m{0}%d"}


@dataclass(frozen=True, slots=True)
class DateColumn:
    """A parsed column of dates. Both arrays have one element for each row."""

    days: Days  # The ordinal is 0 where the cell holds no date.
    # These numbers put the rows of one day in order. They are not always seconds since midnight.
    seconds: Column
    style: str  # This tells the user how the dates were read.
    # The offset from UTC is 0 for Unix times, and NaN (unknown) for spreadsheet serials. It is None
    # if the dates are not numeric.
    offset: float | None = None


def looks_like_written_date(text: str, date_format: str | None) -> bool:
    """Return whether the text matches `date_format`, or has a date's shape and is not a number."""
    if date_format and parse_with_format(text, date_format):
        return True
    return len(text) > 5 and not _NUMBER.fullmatch(text) and bool(_parse_cell(text)[0])


def looks_like_numeric_date(text: str) -> bool:
    """Return whether the text could be a spreadsheet serial, a Unix time or a date like 20240301.

    Many prices and volumes pass this test too, so it is only weak evidence of a date.
    """
    if not _NUMBER.fullmatch(text):
        return False
    size = abs(float(text.replace(",", ".")))
    return _MIN_SERIAL <= size <= _MAX_SERIAL or size >= 1e7 or bool(re.fullmatch(r"0\d{7}", text))


def read_dates(cells: Column, lines: Indices, date_format: str | None) -> DateColumn:
    """Parse a column's cells as dates, and return the parsed column.

    `lines` holds each cell's line number. Raise LineError if a cell has a date's shape but is not a
    valid date, or if the column can be read in more than one way.
    """
    if cells.dtype.kind == "M":
        return _from_datetimes(cells)
    if cells.dtype.kind == "f":
        return _from_numbers(cells)
    codes, distinct = factorise(cells)
    texts = [str(cell).strip() for cell in distinct]
    if not date_format and _are_serials_or_unix_times(texts):
        numbers = [text.replace(",", ".") if _NUMBER.fullmatch(text) else "nan" for text in texts]
        return _from_numbers(np.array(numbers, np.float64)[codes])
    parsed = [_parse_cell(text, date_format) for text in texts]
    chooser = _StyleChooser(
        texts, [readings for readings, _ in parsed], lambda code: lines[(codes == code).argmax()]
    )
    days, style = chooser.choose(date_format)
    seconds = np.array([cell_seconds for _, cell_seconds in parsed])
    row_seconds = seconds[codes] if seconds.any() else np.broadcast_to(0.0, len(codes))
    return DateColumn(days[codes], row_seconds, style)


def _parse_cell(text: str, date_format: str | None = None) -> tuple[Readings, float]:
    """Return a cell's possible dates, and the seconds that order it among the rows of its day."""
    if date_format and (stated := parse_with_format(text, date_format)):
        return {STATED: stated[0]}, stated[1]
    if not date_format and len(text) == 10 and text[4] == "-":
        with suppress(ValueError):
            return {ISO: parse_date(text).toordinal()}, 0.0
    date_part, seconds = split_date_and_time(text)
    readings = possible_readings(date_part)
    # A date that does not match the user's format is invalid. YYYY-MM-DD is exempt, because a
    # workbook's true date cells arrive in that form, whatever the format of its text cells. The
    # exemption does not apply if the user's format itself starts with the year and a hyphen.
    if date_format and (
        date_format[:3] == "%Y-" or not re.fullmatch(r"\d{4}-\d\d-\d\d", date_part)
    ):
        readings = dict.fromkeys(readings, 0)
    return readings, seconds


@dataclass(frozen=True)
class _StyleChooser:
    """Chooses the style in which a column's dates are read, from the column's distinct cells."""

    texts: list[str]
    readings: list[Readings]  # A cell that does not have a date's shape has no readings.
    line_of: Callable[[int], int]  # This gives the first line on which `texts[index]` appears.

    def choose(self, date_format: str | None) -> tuple[Days, str]:
        """Return each distinct cell's ordinal, or 0 if it is no date, and the name of the style."""
        year_first_days = self._read_as_year_then_month_name()
        if year_first_days is not None:
            return year_first_days, NAMED_YMD
        for index, readings in enumerate(self.readings):
            if readings and not any(day for style, day in readings.items() if style != NAMED_YMD):
                rule = f"written as {date_format}" if date_format else f"since {FIRST_DATE.year}"
                raise self._error(index, f"is not a date {rule}")

        certain_days = np.array(list(map(_unambiguous_day, self.readings)), np.int64)
        ambiguous = [
            index
            for index, readings in enumerate(self.readings)
            if readings and not certain_days[index]
        ]
        if not ambiguous:
            styles = {style for readings in self.readings for style in readings} & {ISO, NAMED}
            return certain_days, date_format or " and ".join(sorted(styles))
        if certain_days.any():
            example = self.texts[np.flatnonzero(certain_days)[0]]
            raise self._error(
                ambiguous[0],
                f"is not written as {quote_text(example)} is. If a spreadsheet converted "
                "some of the dates, it may have swapped their day and month; if it did not, pass "
                "--date-format",
            )

        (style, days), *alternatives = _settle_year_position(self._styles_that_fit()).items()
        for other_style, other_days in alternatives:
            differs = days != other_days
            if differs.any():
                index = int(differs.argmax())
                raise self._error(
                    index,
                    f"could be {date.fromordinal(days[index])} or "
                    f"{date.fromordinal(other_days[index])}, and no other date settles it; pass "
                    f"--date-format {self._strptime_format(style, index)} or "
                    f"--date-format {self._strptime_format(other_style, index)}",
                )
        return days, f"{style}, {self._strptime_format(style, ambiguous[0])}"

    def _read_as_year_then_month_name(self) -> Days | None:
        """Return the ordinals if dates such as 24-Jan-02 have their year first, or else None.

        Such dates are read with the day first, unless only the other order gives a daily series or
        gives any valid date.
        """
        if not all(readings.get(NAMED_YMD) for readings in self.readings if readings):
            return None
        day_first = self._days_in_style(NAMED)
        year_first = self._days_in_style(NAMED_YMD)
        if len(set(day_first) - {0}) < 2:
            return year_first if year_first.any() and not day_first.any() else None
        styles = _settle_year_position({DMY: day_first, YMD: year_first})
        return year_first if list(styles) == [YMD] else None

    def _styles_that_fit(self) -> dict[str, Days]:
        """Return the ordinals in each ambiguous style that makes every date in the column valid."""
        is_date = np.array(list(map(bool, self.readings)))
        candidates = {style: self._days_in_style(style) for style in _AMBIGUOUS_STYLES}
        fitting = {style: days for style, days in candidates.items() if days[is_date].all()}
        if fitting:
            return fitting
        best = max(candidates, key=lambda style: np.count_nonzero(candidates[style]))
        raise self._error(
            int((is_date & (candidates[best] == 0)).argmax()),
            f"cannot be read {best}, as most of the dates can; they are in more than one order",
        )

    def _days_in_style(self, style: str) -> Days:
        return np.array([readings.get(style, 0) for readings in self.readings], np.int64)

    def _strptime_format(self, style: str, index: int) -> str:
        """Return the --date-format that would read the cell `texts[index]` in this style."""
        text = split_date_and_time(self.texts[index])[0]
        separator = re.search(r"(?<=\d)[-/.]", text)
        year_code = "Y" if re.search(r"\d{4}", text) else "y"
        return _AMBIGUOUS_STYLES[style].format(separator[0] if separator else "", year_code)

    def _error(self, index: int, message: str) -> LineError:
        return LineError(self.line_of(index), f"{quote_text(self.texts[index])} {message}")


def _unambiguous_day(readings: Readings) -> int:
    return readings.get(STATED) or readings.get(ISO) or readings.get(NAMED) or 0


def _settle_year_position(candidates: dict[str, Days]) -> dict[str, Days]:
    """Keep only the year-first style, or only the others, if the dates' spacing shows which.

    24/03/01 is valid with its year at either end, but only one reading gives a daily series, which
    here means a median step of at most seven days. If the spacing does not settle the question, all
    the candidates are returned.
    """
    if YMD not in candidates or len(candidates) == 1 or len(set(candidates[YMD]) - {0}) < 3:
        return candidates
    # The steps are measured between the sorted dates first, and then in the file's own order.
    for arrange in (np.unique, pd.unique):
        daily_styles = {
            style
            for style, days in candidates.items()
            if np.median(abs(np.diff(arrange(days[days > 0])))) <= 7
        }
        if daily_styles == {YMD}:
            return {YMD: candidates[YMD]}
        if daily_styles and YMD not in daily_styles:
            return {style: days for style, days in candidates.items() if style != YMD}
    return candidates


def _from_datetimes(datetimes: Column) -> DateColumn:
    unit: Any = np.datetime_data(datetimes.dtype)[0]
    days = datetimes.view(np.int64) // (np.timedelta64(1, "D") // np.timedelta64(1, unit))
    days += EPOCH
    days[(days < FIRST_DATE.toordinal()) | np.isnat(datetimes)] = 0
    return DateColumn(days, datetimes.view(np.int64), ISO)


def _are_serials_or_unix_times(texts: list[str]) -> bool:
    """Return whether the cells are numeric dates that, unlike 20240301, are not calendar dates."""
    sample = texts[:15] + texts[-15:]
    numeric_dates = sum(map(looks_like_numeric_date, sample))
    calendar_dates = sum(any(_parse_cell(text)[0].values()) for text in sample)
    return calendar_dates < numeric_dates / 2


def _from_numbers(values: Array) -> DateColumn:
    """Read numbers as spreadsheet serials or as Unix times, according to their size."""
    finite = values[np.isfinite(values)]
    if _MIN_SERIAL <= np.median(finite[:1000]) <= _MAX_SERIAL:
        seconds = np.where(values > 60, np.round(values * 86400, 3), np.nan)
        return _from_seconds(seconds, _SERIAL_EPOCH, "spreadsheet serials", np.nan)
    if finite.max() < _MIN_UNIX:
        return DateColumn(np.zeros(len(values), np.int64), values, "")
    # A vendor may change its unit part of the way through a file, so each time gets the unit that
    # puts it between 1973 and 2103. Times near 1970 are too small to show their unit. If there are
    # any, the largest time decides the unit for the whole column.
    fits_unit = {
        unit: (_MIN_UNIX * unit <= values) & (values <= _MAX_UNIX * unit) for unit in _UNIX_UNITS
    }
    units = [unit for unit, fits in fits_unit.items() if fits.any()]
    if len(units) > 1 and sum(map(np.count_nonzero, fits_unit.values())) == len(finite):
        seconds = values / np.select(list(fits_unit.values()), list(fits_unit), 1)
    else:
        units = [next((unit for unit in _UNIX_UNITS if finite.max() <= _MAX_UNIX * unit), 1)]
        seconds = values / units[0]
    unit_names = " and ".join(_UNIX_UNITS[unit] for unit in units)
    return _from_seconds(seconds, EPOCH, f"Unix {unit_names}, by their UTC date", 0)


def _from_seconds(seconds: Array, epoch: int, style: str, offset: float) -> DateColumn:
    """Build a column from seconds since the start of the day whose ordinal is `epoch`."""
    days = np.floor(seconds / 86400) + epoch
    is_date = (FIRST_DATE.toordinal() <= days) & (days < _LAST_DAY)
    return DateColumn(np.where(is_date, days, 0).astype(np.int64), seconds, style, offset)

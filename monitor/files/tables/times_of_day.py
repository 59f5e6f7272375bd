"""Reading the rows' times of day.

Daily closes need the times only to put each day's rows in order, which `read_time_order` does.
Ticks need the exact time and its offset from UTC, which `read_clocks` gives.
"""

import math
import re

import numpy as np

from monitor.arrays import Array
from monitor.files.tables.date_text import parse_clock, split_date_and_time
from monitor.files.tables.dates import DateColumn
from monitor.files.tables.formats.grid import Column, factorise

_BARE_NUMBER = re.compile(r"\d*\.?\d+")


def read_time_order(cells: Column) -> Array:
    """Return a number for each cell in a column of times, by which one day's rows can be sorted.

    A time such as 9:30 gives seconds since midnight, minus any offset from UTC. A bare number, such
    as 93000, is used as it is.
    """
    codes, distinct = factorise(cells)
    texts = (str(cell).strip() for cell in distinct)
    sort_keys = [
        float(text) if _BARE_NUMBER.fullmatch(text) else split_date_and_time(text)[1]
        for text in texts
    ]
    return np.array(sort_keys, np.float64)[codes]


def read_clocks(
    date_cells: Column, time_cells: Column | None, dates: DateColumn, date_format: str | None
) -> Array:
    """Return each row's seconds since midnight and its offset from UTC in seconds.

    The result has shape (rows, 2), with NaN for whatever the file does not state. The times come
    from `time_cells` if the table has a separate column for them, and otherwise from `date_cells`,
    of which `dates` is the parsed form.
    """
    if time_cells is not None:
        codes, distinct = factorise(time_cells)
        return _parse_clocks([str(cell).strip() for cell in distinct])[codes]
    if date_cells.dtype.kind == "M":
        seconds = (date_cells - date_cells.astype("datetime64[D]")) / np.timedelta64(1, "s")
        offset = math.nan
    elif dates.offset is not None:
        seconds = dates.seconds % 86400
        offset = dates.offset
    else:
        codes, distinct = factorise(date_cells)
        return np.array([parse_clock(str(cell), date_format) for cell in distinct])[codes]
    return np.column_stack([seconds, np.full(len(seconds), offset)])


def _parse_clocks(texts: list[str]) -> Array:
    """Return the seconds since midnight and the offset from UTC for each text in a time column.

    Bare numbers are all read in the same way. They are a spreadsheet's fractions of a day if all
    are below 1, hours and minutes (930) if none is above 2400, and otherwise hours, minutes and
    seconds (93000).
    """
    clocks = np.array([parse_clock(text, None) for text in texts])
    bare = [index for index, text in enumerate(texts) if _BARE_NUMBER.fullmatch(text)]
    values = np.array([float(texts[index]) for index in bare])
    if (values < 1).all():
        clocks[bare, 0] = np.round(86400 * values, 3)
    else:
        hours, rest = np.divmod(values * (100 if values.max() <= 2400 else 1), 10_000)
        minutes, seconds = np.divmod(rest, 100)
        is_valid = (hours <= 24) & (minutes < 60) & (seconds < 60)
        clocks[bare, 0] = np.where(is_valid, 3600 * hours + 60 * minutes + seconds, math.nan)
    return clocks

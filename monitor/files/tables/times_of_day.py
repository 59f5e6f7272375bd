"""Times of day as a file states them. Only ticks need more of them than their order."""

import math
import re

import numpy as np

from monitor.arrays import Array
from monitor.files.tables import day_text
from monitor.files.tables.dates import Stamps
from monitor.files.tables.formats.grid import Column, coded


def read_clocks(
    dates: Column, times: Column | None, stamps: Stamps, date_format: str | None
) -> Array:
    """For each row, the seconds since its midnight and its offset from UTC. NaN if not stated."""
    if times is not None:
        codes, distinct = coded(times)
        return _of_times([str(cell).strip() for cell in distinct])[codes]
    if dates.dtype.kind == "M":
        since, offset = (dates - dates.astype("datetime64[D]")) / np.timedelta64(1, "s"), math.nan
    elif stamps.offset is not None:
        since, offset = stamps.seconds % 86400, stamps.offset
    else:
        codes, distinct = coded(dates)
        return np.array([day_text.clock(str(cell), date_format) for cell in distinct])[codes]
    return np.column_stack([since, np.full(len(since), offset)])


def _of_times(texts: list[str]) -> Array:
    """Bare digits are 930 or 93000, whichever all are, or a spreadsheet's share of a day."""
    clocks = np.array([day_text.clock(text, None) for text in texts])
    bare = [place for place, text in enumerate(texts) if re.fullmatch(r"\d*\.?\d+", text)]
    values = np.array([float(texts[place]) for place in bare])
    if (values < 1).all():
        clocks[bare, 0] = np.round(86400 * values, 3)
    else:
        hours, rest = np.divmod(values * (100 if values.max() <= 2400 else 1), 10_000)
        minutes, seconds = np.divmod(rest, 100)
        is_time = (hours <= 24) & (minutes < 60) & (seconds < 60)
        clocks[bare, 0] = np.where(is_time, 3600 * hours + 60 * minutes + seconds, math.nan)
    return clocks

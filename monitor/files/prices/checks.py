"""Checking that the numbers which were read from a file behave like daily prices."""

from collections.abc import Iterator
from unicodedata import normalize

import numpy as np
import pandas as pd

from monitor.arrays import Array
from monitor.errors import InputError

_SAMPLE_SIZE = 500
_MIN_CLOSES = 20  # Fewer closes than this are too few to show a pattern.


def check_not_returns(closes: pd.DataFrame) -> None:
    """Raise InputError if a column of `closes` changes its sign on more than 30% of days.

    Returns change sign about every other day. A spread or a yield does so only now and then.
    """
    values = closes.to_numpy()
    for column in np.flatnonzero((values < 0).any(axis=0)).tolist():
        sample = _first_values(values[:, column])
        if _crossing_rate(sample, 0) > 0.3 and len(sample) >= _MIN_CLOSES:
            raise InputError(
                f"{closes.columns[column]} changes its sign as returns do, and prices are needed; "
                "if these are prices, name their column with --column"
            )


def find_doubts(closes: pd.DataFrame) -> Iterator[str]:
    """Yield a warning for each sign that `closes`, a frame of dates by symbols, was misread."""
    weekday_counts = np.bincount(pd.DatetimeIndex(closes.index).day_of_week, minlength=7)
    monday_or_friday = min(weekday_counts[[0, 4]])
    saturday_or_sunday = max(weekday_counts[[5, 6]])
    if len(closes) >= _MIN_CLOSES and saturday_or_sunday > max(4 * monday_or_friday, 2):
        yield "the dates fall on weekends and miss a weekday: a time zone may have moved them a day"

    if len(closes) > 5:
        step = np.median(np.diff(closes.index) / np.timedelta64(1, "D"))
        if step > 4:
            yield (
                f"the closes are about {step:.0f} days apart, so a VaR from them is not for one day"
            )

    first_spellings: dict[str, str] = {}
    for symbol in closes.columns:
        first = first_spellings.setdefault(normalize("NFKC", symbol).casefold().rstrip("."), symbol)
        if first != symbol:
            yield f"{first} and {symbol} are spelled almost alike, and are read as two symbols"
            break

    # A price stays on one side of its median for long stretches, but returns and volumes do not.
    for symbol, values in zip(closes.columns[:100], closes.to_numpy().T, strict=False):
        sample = _first_values(values)
        if len(sample) >= 100 and _crossing_rate(sample, np.median(sample)) > 0.4:
            yield f"{symbol} does not wander as a price does; it may be returns or volumes"
            return


def _first_values(values: Array) -> Array:
    return values[~np.isnan(values)][:_SAMPLE_SIZE]


def _crossing_rate(values: Array, level: float) -> float:
    """Return the share of the steps from one value to the next that cross `level`."""
    is_above = values[values != level] > level
    return np.count_nonzero(np.diff(is_above)) / max(len(values) - 1, 1)

"""Finding and counting VaR exceptions, which are the days whose loss exceeded their VaR."""

import numpy as np
from numpy.typing import NDArray

from monitor.arrays import Array, Mask
from monitor.scoring.basel import BACKTEST_DAYS, ExceptionCount


def find_exceptions(pnl: Array, var: Array) -> Mask:
    """Return a mask of the days on which `-pnl > var`, of shape (days,).

    A loss is a negative P&L and a positive VaR. A loss exactly equal to the VaR is not an
    exception, and neither is a day on which either figure is NaN.
    """
    return -pnl > var


def rolling_count(is_exception: Mask) -> NDArray[np.int64]:
    """Return, for each scored day, the number of exceptions in the 250 days that end with it."""
    counts = np.cumsum(is_exception, dtype=np.int64)
    counts[BACKTEST_DAYS:] = counts[BACKTEST_DAYS:] - counts[:-BACKTEST_DAYS]
    return counts


def count_exceptions(is_exception: Mask) -> ExceptionCount:
    """Return the count of exceptions in the last 250 of these scored days, with their ages."""
    window = is_exception[-BACKTEST_DAYS:]
    ages = len(window) - 1 - np.flatnonzero(window)
    return ExceptionCount(len(window), tuple(ages.tolist()))

"""Which days broke their VaR. A loss is a negative P&L and a positive VaR."""

import numpy as np
from numpy.typing import NDArray

from monitor.arrays import Array, Mask
from monitor.scoring.basel import BACKTEST_DAYS, ExceptionCount


def exceptions(pnl: Array, var: Array) -> Mask:
    """A loss exactly equal to the VaR is no exception."""
    return -pnl > var


def rolling_count(marks: Mask) -> NDArray[np.int64]:
    """For each scored day, the exceptions in the 250 scored days that end with it."""
    counts = np.cumsum(marks, dtype=np.int64)
    counts[BACKTEST_DAYS:] = counts[BACKTEST_DAYS:] - counts[:-BACKTEST_DAYS]
    return counts


def count_exceptions(marks: Mask) -> ExceptionCount:
    """The rolling count as it stands after the last of these scored days."""
    window = marks[-BACKTEST_DAYS:]
    return ExceptionCount(len(window), tuple((len(window) - 1 - np.flatnonzero(window)).tolist()))

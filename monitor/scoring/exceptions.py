"""Which days broke their VaR. A loss is a negative P&L and a positive VaR."""

import numpy as np
from numpy.typing import NDArray

from monitor.arrays import Array, Mask
from monitor.scoring.basel import DAYS, Tally


def exceptions(pnl: Array, var: Array) -> Mask:
    """A loss exactly equal to the VaR is no exception."""
    return -pnl > var


def rolling_count(marks: Mask) -> NDArray[np.int64]:
    """For each scored day, the exceptions in the 250 scored days that end with it."""
    counts = np.cumsum(marks, dtype=np.int64)
    counts[DAYS:] = counts[DAYS:] - counts[:-DAYS]
    return counts


def tally(marks: Mask) -> Tally:
    """The rolling count as it stands after the last of these scored days."""
    window = marks[-DAYS:]
    return Tally(len(window), tuple((len(window) - 1 - np.flatnonzero(window)).tolist()))

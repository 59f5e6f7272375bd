"""Stressed VaR: historical simulation over the worst twelve months that there are."""

import numpy as np

from monitor.arrays import Array
from monitor.models.numerics.kernel import kernel

YEAR = 250
_RANK = 0.01 * (YEAR - 1)  # of the 99% quantile among a year's days, from 0, as `hs` puts it
_KEPT = int(_RANK) + 2


@kernel
def worst_year(pnl: Array) -> tuple[float, int]:
    """The highest 99% VaR of any 250 consecutive days, and the first of the latest such days."""
    highest, first, lowest = -np.inf, 0, np.full(_KEPT, np.inf)
    for start in range(len(pnl) - YEAR + 1):
        # Only a day among the worst few, coming or going, can change the quantile.
        if start == 0 or min(pnl[start - 1], pnl[start + YEAR - 1]) <= lowest[-1]:
            lowest[:] = np.inf
            for value in pnl[start : start + YEAR]:
                for place in range(_KEPT if value < lowest[-1] else 0):
                    if value < lowest[place]:
                        value, lowest[place] = lowest[place], value
        var = 0.0 - (lowest[-2] + _RANK % 1 * (lowest[-1] - lowest[-2]))
        if var >= highest:
            highest, first = var, start
    return highest, first

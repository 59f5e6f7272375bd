"""Stressed VaR: historical simulation over the worst 250 consecutive days that are stored."""

import numpy as np

from monitor.arrays import Array
from monitor.models.numerics.kernel import kernel

YEAR = 250

# The 99% VaR lies at rank 251 x 1% = 2.51 among a year's P&Ls, where the worst has rank 1. It is
# therefore interpolated between the second and the third worst day. This is NumPy's method
# `weibull`: a new day is worse than the k-th worst of n others with probability k / (n + 1).
_RANK = 0.01 * (YEAR + 1)
_WORST_DAYS = int(_RANK) + 1  # Only this many of a year's worst days affect its VaR.


@kernel
def worst_year(pnl: Array) -> tuple[float, int]:
    """Return the highest 99% VaR of any 250 consecutive P&Ls, and the index at which they start.

    A period's VaR is minus its quantile at rank 251 x 1%, counted from its worst P&L. `pnl` needs
    at least 250 elements. If several periods give the highest VaR, the latest is chosen.
    """
    highest_var, first = -np.inf, 0
    lowest = np.full(_WORST_DAYS, np.inf)
    for start in range(len(pnl) - YEAR + 1):
        # The quantile can change only if a day among the worst few enters or leaves the period.
        if start == 0 or min(pnl[start - 1], pnl[start + YEAR - 1]) <= lowest[-1]:
            lowest[:] = np.inf
            for value in pnl[start : start + YEAR]:
                if value < lowest[-1]:
                    for rank in range(_WORST_DAYS):
                        if value < lowest[rank]:
                            value, lowest[rank] = lowest[rank], value
        var = 0.0 - (lowest[-2] + _RANK % 1 * (lowest[-1] - lowest[-2]))
        if var >= highest_var:
            highest_var, first = var, start
    return highest_var, first

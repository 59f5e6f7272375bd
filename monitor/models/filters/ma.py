"""The `ma` and `none` filters, whose variance is a moving average of squared residuals."""

from typing import ClassVar

import numpy as np

from monitor.arrays import Array
from monitor.models.checkpoint import Parameters
from monitor.models.error_distribution import ErrorDistribution
from monitor.models.filters.base import VariancePath
from monitor.models.filters.fixed import FixedFilter
from monitor.models.numerics.kernel import kernel


class MovingAverage(FixedFilter, frozen=True):
    """Equally weighted variance over the window.

    The variance is the mean of the last `window` squared residuals. The days of the window that the
    filter starts on have no earlier window, so they all get that first window's variance.
    """

    window: int

    def start(
        self, parameters: Parameters, distribution: ErrorDistribution, residuals: Array
    ) -> VariancePath:
        variance = _mean_squares(residuals, len(residuals), len(residuals))[0]
        return VariancePath(np.full(len(residuals) + 1, variance), residuals)

    def advance(
        self,
        parameters: Parameters,
        distribution: ErrorDistribution,
        state: Array,
        residuals: Array,
    ) -> VariancePath:
        joined = np.concatenate((state, residuals))
        return VariancePath(_mean_squares(joined, len(state), self.window), joined[-self.window :])


class Unfiltered(MovingAverage, frozen=True):
    """No filter: the tail sees raw returns, and sigma is the window's root mean square."""

    standardises: ClassVar[bool] = False


@kernel
def _mean_squares(residuals: Array, first: int, window: int) -> Array:
    """Return the mean square of the `window` residuals before each index from `first` on.

    The last entry is for the index `len(residuals)`. Each window is summed from scratch, because a
    running sum would keep the rounding error from a crash long after the crash had left the window.
    """
    variance = np.empty(len(residuals) + 1 - first)
    for stop in range(first, len(residuals) + 1):
        total = 0.0
        for t in range(max(stop - window, 0), stop):
            total += residuals[t] ** 2
        variance[stop - first] = total / min(stop, window)
    return variance

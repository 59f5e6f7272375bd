"""The moving average of squared residuals."""

from typing import ClassVar

import numpy as np

from monitor.arrays import Array
from monitor.models.checkpoint import Parameters
from monitor.models.error_distribution import ErrorDistribution
from monitor.models.filters.base import Path
from monitor.models.filters.fixed import FixedFilter
from monitor.models.numerics.kernel import kernel


class MovingAverage(FixedFilter, frozen=True):
    """Equally weighted variance over the window.

    Within the window that it starts on, every day has that window's variance.
    """

    window: int

    def start(self, parameters: Parameters, law: ErrorDistribution, residuals: Array) -> Path:
        variance = _mean_squares(residuals, len(residuals), len(residuals))[0]
        return Path(np.full(len(residuals) + 1, variance), residuals)

    def advance(
        self, parameters: Parameters, law: ErrorDistribution, state: Array, residuals: Array
    ) -> Path:
        seen = np.concatenate((state, residuals))
        return Path(_mean_squares(seen, len(state), self.window), seen[-self.window :])


class Unfiltered(MovingAverage, frozen=True):
    """No filter: the tail sees raw returns, and sigma is the window's root mean square."""

    standardises: ClassVar[bool] = False


@kernel
def _mean_squares(residuals: Array, first: int, window: int) -> Array:
    """The mean square of the window that ends before each place from `first` to the end.

    Summed afresh each day: a running sum would keep the rounding of a crash long after it left.
    """
    variance = np.empty(len(residuals) + 1 - first)
    for stop in range(first, len(residuals) + 1):
        total = 0.0
        for t in range(max(stop - window, 0), stop):
            total += residuals[t] ** 2
        variance[stop - first] = total / min(stop, window)
    return variance

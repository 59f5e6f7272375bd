"""A rolling window of residuals that stays sorted, so that a daily quantile needs no sort."""

import numpy as np
from numpy.typing import NDArray

from monitor.arrays import Array
from monitor.models.numerics.kernel import brief

Ages = NDArray[np.int32]


class SortedResiduals:
    """The latest standardised residuals, at most `window` of them, in ascending order.

    `ordered` holds the values, with the worst loss first. `ages` holds the age of each in days,
    where the latest residual has age 0. The constructor takes the residuals oldest first.
    """

    __slots__ = ("_window", "ages", "ordered")

    def __init__(self, z: Array, window: int) -> None:
        order = z.argsort()
        self.ordered = z[order]
        self.ages = (len(z) - 1 - order).astype(np.int32)
        self._window = window

    def add(self, z: float) -> None:
        """Insert the newest residual, and drop the oldest if the window is full."""
        if len(self.ordered) < self._window:
            # The window grows by a placeholder, which is the oldest entry and so is replaced below.
            self.ordered = np.append(self.ordered, np.inf)
            self.ages = np.append(self.ages, np.int32(len(self.ages)))
        _replace_oldest(self.ordered, self.ages, z)


@brief
def _replace_oldest(ordered: Array, ages: Ages, z: float) -> None:
    """Age every entry by a day, drop the oldest, and insert `z` in order, all in place."""
    gap = 0  # This becomes the index of the oldest entry.
    for i in range(len(ages)):
        ages[i] += 1
        gap += i * (ages[i] == len(ages))  # A sum vectorises, whereas a search would not.
    while gap > 0 and ordered[gap - 1] > z:
        ordered[gap], ages[gap] = ordered[gap - 1], ages[gap - 1]
        gap -= 1
    while gap < len(ages) - 1 and ordered[gap + 1] < z:
        ordered[gap], ages[gap] = ordered[gap + 1], ages[gap + 1]
        gap += 1
    ordered[gap], ages[gap] = z, 0

"""A rolling window of residuals, kept in order so that no day has to sort it."""

import numpy as np
from numpy.typing import NDArray

from monitor.arrays import Array
from monitor.models.numerics.kernel import brief

Ages = NDArray[np.int32]


class SortedResiduals:
    """`ordered` ascends, and `ages` says how many days ago each came; the latest is 0."""

    __slots__ = ("_window", "ages", "ordered")

    def __init__(self, z: Array, window: int) -> None:
        order = z.argsort()
        self.ordered, self.ages = z[order], (len(z) - 1 - order).astype(np.int32)
        self._window = window

    def take(self, z: float) -> None:
        if len(self.ordered) < self._window:  # it grows by one that is old enough to be replaced
            self.ordered = np.append(self.ordered, np.inf)
            self.ages = np.append(self.ages, np.int32(len(self.ages)))
        _replace_oldest(self.ordered, self.ages, z)


@brief
def _replace_oldest(ordered: Array, ages: Ages, z: float) -> None:
    gap = 0
    for i in range(len(ages)):
        ages[i] += 1
        gap += i * (ages[i] == len(ages))  # a sum vectorises, where a search would not
    while gap > 0 and ordered[gap - 1] > z:
        ordered[gap], ages[gap] = ordered[gap - 1], ages[gap - 1]
        gap -= 1
    while gap < len(ages) - 1 and ordered[gap + 1] < z:
        ordered[gap], ages[gap] = ordered[gap + 1], ages[gap + 1]
        gap += 1
    ordered[gap], ages[gap] = z, 0

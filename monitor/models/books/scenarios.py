"""A book at one close, as its models see it: today's exposures on each past day's returns."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from monitor.arrays import Array
from monitor.models.numerics.kernel import kernel

Rows = NDArray[np.intp]

_ROUNDING = 1e-10  # of the positions' own P&L: a sum that is smaller than this is a perfect hedge


@dataclass(frozen=True, eq=False)
class Scenarios:
    returns: Array  # by position and day
    exposures: Array  # the money that each position makes on a return of one
    rows: Rows  # the days that count, up to this close
    changed: int  # how many of them there were when the positions last changed
    earlier: "Callable[[int], Scenarios]"  # the same positions, when there were so many

    def __len__(self) -> int:
        return len(self.rows)

    @cached_property
    def pnl(self) -> Array:
        stop = int(self.rows[-1]) + 1 if len(self.rows) else 0
        return revalued(self.returns, self.exposures, 0, stop)[self.rows]

    def window(self, length: int, count: int) -> Array:
        """The returns of each position that is held, on the days before the first `count`."""
        rows = self.rows[max(count - length, 0) : count]
        return np.asarray(self.returns[np.ix_(self.exposures != 0, rows)])


@kernel
def revalued(returns: Array, exposures: Array, start: int, stop: int) -> Array:
    """The P&L of each of these days. Not a matrix product, whose rounding depends on the shapes."""
    pnl, gross = np.zeros(stop - start), np.zeros(stop - start)
    for position in range(len(exposures)):
        if exposures[position]:
            exposure, own = exposures[position], returns[position, start:stop]
            for t in range(stop - start):
                pnl[t] += exposure * own[t]
                gross[t] += abs(exposure * own[t])
    for t in range(stop - start):
        if abs(pnl[t]) <= _ROUNDING * gross[t]:
            pnl[t] = 0.0
    return pnl


def root_mean_square(values: Array) -> float:
    return math.sqrt(np.mean(values**2)) if len(values) else 0.0

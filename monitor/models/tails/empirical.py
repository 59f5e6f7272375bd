"""The window's own residuals as the distribution: historical simulation."""

import math
from functools import lru_cache
from typing import Literal

import numpy as np

from monitor.arrays import Array
from monitor.models.numerics.kernel import brief, reduction
from monitor.models.tails.base import NextDayState, tail_probabilities
from monitor.models.tails.semiparametric import Semiparametric

QuantileMethod = Literal[
    "linear",
    "inverted_cdf",
    "averaged_inverted_cdf",
    "closest_observation",
    "interpolated_inverted_cdf",
    "hazen",
    "weibull",
    "median_unbiased",
    "normal_unbiased",
    "lower",
    "higher",
    "midpoint",
    "nearest",
]


class Empirical(Semiparametric, frozen=True):
    """The quantile of the window's residuals, rolled daily."""

    quantile: QuantileMethod = "linear"

    @property
    def reads_past(self) -> bool:
        return True

    def risk(self, outlook: NextDayState, levels: tuple[float, ...]) -> Array:
        assert outlook.past
        ordered = outlook.past.ordered
        ranks = _ranks(len(ordered), levels, self.quantile)
        return risk_of_ordered(ordered, ranks, tail_probabilities(levels), outlook.scale)

    def probability(self, outlook: NextDayState, residual: float) -> float:
        assert outlook.past
        return _share_below(outlook.past.ordered, residual / outlook.scale)


@lru_cache(maxsize=8192)
def _ranks(size: int, levels: tuple[float, ...], method: QuantileMethod) -> Array:
    """Where NumPy's `method` puts each quantile among `size` ordered values, counted from 0."""
    ranks = np.quantile(np.arange(float(size)), tail_probabilities(levels), method=method)
    return np.asarray(ranks, dtype=np.float64)


@brief
def risk_of_ordered(ordered: Array, ranks: Array, chances: Array, scale: float) -> Array:
    """ES is the mean of the worst `chance` share of the window, the last one counted in part."""
    risk = np.empty((2, len(ranks)))
    for k in range(len(ranks)):
        below = min(int(ranks[k]), len(ordered) - 2)
        quantile = ordered[below] + (ranks[k] - below) * (ordered[below + 1] - ordered[below])
        worst = chances[k] * len(ordered)
        whole = math.ceil(worst) - 1
        part = (worst - whole) * max(quantile - ordered[whole], 0.0)
        risk[0, k] = 0.0 - scale * quantile
        risk[1, k] = risk[0, k] + scale * (_excess(ordered[:whole], quantile) + part) / worst
    return risk


@reduction
def _excess(values: Array, quantile: float) -> float:
    total = 0.0
    for i in range(len(values)):
        total += max(quantile - values[i], 0.0)
    return total


@brief
def _share_below(ordered: Array, z: float) -> float:
    """The inverse of the linear quantile: 0 up to the worst value, and 1 beyond the best."""
    count = 0
    for i in range(len(ordered)):
        count += ordered[i] < z
    if count == 0 or count == len(ordered):
        return count / len(ordered)
    below, above = ordered[count - 1], ordered[count]
    return float((count - 1 + (z - below) / (above - below)) / (len(ordered) - 1))

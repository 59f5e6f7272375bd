"""Historical simulation, and the base class of all the tails that have no likelihood."""

import math
from functools import lru_cache
from typing import Literal

import numpy as np

from monitor.arrays import Array
from monitor.models.error_distribution import ErrorDistribution
from monitor.models.numerics.kernel import brief, reduction
from monitor.models.tails.base import NextDayState, Tail, tail_probabilities
from monitor.models.tails.normal import NORMAL
from monitor.models.tails.student import STUDENT_T

# These are the methods of `numpy.quantile`.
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


class SemiparametricTail(Tail, frozen=True):
    """The base class of tails that have no likelihood under which a filter could be fitted.

    The filter is fitted first, with normal errors or, under the option `errors=t`, Student's t
    errors. The tail is then calibrated to the residuals that the filter leaves.
    """

    errors: Literal["normal", "t"] = "normal"

    @property
    def error_distribution(self) -> ErrorDistribution:
        return STUDENT_T if self.errors == "t" else NORMAL


class Empirical(SemiparametricTail, frozen=True):
    """The quantile of the window's residuals, rolled daily.

    This is historical simulation under the filter `none`, and filtered historical simulation under
    any other. The option `quantile` names the NumPy method that interpolates between residuals.
    """

    quantile: QuantileMethod = "linear"

    @property
    def needs_sorted_residuals(self) -> bool:
        return True

    def risk(self, next_day: NextDayState, levels: tuple[float, ...]) -> Array:
        assert next_day.sorted_residuals
        ordered = next_day.sorted_residuals.ordered
        ranks = _quantile_ranks(len(ordered), levels, self.quantile)
        return empirical_risk(ordered, ranks, tail_probabilities(levels), next_day.scale)

    def probability(self, next_day: NextDayState, residual: float) -> float:
        assert next_day.sorted_residuals
        return _empirical_cdf(next_day.sorted_residuals.ordered, residual / next_day.scale)


@lru_cache(maxsize=8192)
def _quantile_ranks(size: int, levels: tuple[float, ...], method: QuantileMethod) -> Array:
    """Return the fractional index of each level's quantile among `size` sorted values."""
    ranks = np.quantile(np.arange(float(size)), tail_probabilities(levels), method=method)
    return np.asarray(ranks, dtype=np.float64)


@brief
def empirical_risk(ordered: Array, ranks: Array, probabilities: Array, scale: float) -> Array:
    """Return a row of a sorted sample's VaRs and a row of its ESs, of shape (2, levels).

    `ordered` ascends. For each level, `probabilities` holds the tail probability p, and `ranks` the
    fractional index of the quantile. The results are multiplied by `scale`, with losses positive.

    ES is the mean of the worst `p * n` of the n values, with the last of them counted in part. Any
    of those values that is above the quantile counts as the quantile, so ES is never below VaR.
    """
    risk = np.empty((2, len(ranks)))
    for k in range(len(ranks)):
        below = min(int(ranks[k]), len(ordered) - 2)
        quantile = ordered[below] + (ranks[k] - below) * (ordered[below + 1] - ordered[below])
        tail_size = probabilities[k] * len(ordered)
        last = math.ceil(tail_size) - 1
        last_excess = (tail_size - last) * max(quantile - ordered[last], 0.0)
        excess = _total_excess(ordered[:last], quantile) + last_excess
        risk[0, k] = 0.0 - scale * quantile  # A plain minus sign would turn 0.0 into -0.0.
        risk[1, k] = risk[0, k] + scale * excess / tail_size
    return risk


@reduction
def _total_excess(values: Array, quantile: float) -> float:
    """Return the sum of the amounts by which the values fall below `quantile`."""
    total = 0.0
    for i in range(len(values)):
        total += max(quantile - values[i], 0.0)
    return total


@brief
def _empirical_cdf(ordered: Array, z: float) -> float:
    """Return the probability below `z`, as the inverse of the linearly interpolated quantile.

    The result is 0 up to the lowest value of `ordered`, and 1 above the highest.
    """
    count = 0
    for i in range(len(ordered)):
        count += ordered[i] < z
    if count == 0 or count == len(ordered):
        return count / len(ordered)
    below, above = ordered[count - 1], ordered[count]
    return float((count - 1 + (z - below) / (above - below)) / (len(ordered) - 1))

"""The `age` tail: Boudoukh, Richardson and Whitelaw's age-weighted historical simulation."""

from functools import lru_cache
from typing import Annotated

import numpy as np
from msgspec import Meta

from monitor.arrays import Array
from monitor.models.numerics.kernel import kernel
from monitor.models.tails.base import NextDayState, tail_probabilities
from monitor.models.tails.empirical import SemiparametricTail

_LOWEST_Z = -10.0  # Under a filter, a loss counts as at most 10 sigmas.


class AgeWeighted(SemiparametricTail, frozen=True):
    """The window's residuals with weights that decay by age, rolled daily.

    A residual that is k days old has a weight proportional to `age_decay^k`.
    """

    age_decay: Annotated[float, Meta(ge=0.5, le=1)] = 0.99

    @property
    def needs_sorted_residuals(self) -> bool:
        return True

    def risk(self, next_day: NextDayState, levels: tuple[float, ...]) -> Array:
        ordered, weights = self._weighted_residuals(next_day)
        return next_day.scale * _weighted_risk(ordered, weights, tail_probabilities(levels))

    def probability(self, next_day: NextDayState, residual: float) -> float:
        ordered, weights = self._weighted_residuals(next_day)
        return min(float(weights[ordered <= residual / next_day.scale].sum()), 1.0)

    def _weighted_residuals(self, next_day: NextDayState) -> tuple[Array, Array]:
        """Return the window's standardised residuals in ascending order, and the weight of each.

        Under a filter, losses are capped at 10 sigmas. The latest day can set the quantile alone,
        so a crash would otherwise be multiplied by the very sigma that it has just raised.
        """
        window = next_day.sorted_residuals
        assert window
        ordered = np.maximum(window.ordered, _LOWEST_Z) if next_day.is_filtered else window.ordered
        return ordered, _weights_by_age(len(ordered), self.age_decay)[window.ages]


@lru_cache(maxsize=64)
def _weights_by_age(size: int, decay: float) -> Array:
    """Return the weight of each age from 0 to `size - 1` days. The weights sum to one."""
    weights: Array = decay ** np.arange(float(size))
    return np.asarray(weights / weights.sum())


@kernel
def _weighted_risk(ordered: Array, weights: Array, probabilities: Array) -> Array:
    """Return a row of a weighted sample's VaRs and a row of its ESs, with losses positive.

    `ordered` ascends. The quantile at a tail probability p is the first value at which the
    cumulative weight reaches p. ES is `VaR + sum(weight * max(loss - VaR, 0)) / p`.
    """
    risk = np.empty((2, len(probabilities)))
    for k in range(len(probabilities)):
        last = 0
        weight_below = 0.0
        while last < len(ordered) - 1 and weight_below + weights[last] < probabilities[k] - 1e-15:
            weight_below += weights[last]
            last += 1
        excess = 0.0
        for i in range(last):
            excess += weights[i] * (ordered[last] - ordered[i])
        risk[0, k] = 0.0 - ordered[last]  # A plain minus sign would turn 0.0 into -0.0.
        risk[1, k] = risk[0, k] + excess / probabilities[k]
    return risk

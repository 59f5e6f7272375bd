"""Boudoukh, Richardson and Whitelaw's historical simulation, in which recent days weigh more."""

from functools import lru_cache
from typing import Annotated

import numpy as np
from msgspec import Meta

from monitor.arrays import Array
from monitor.models.numerics.kernel import kernel
from monitor.models.tails.base import NextDayState, tail_probabilities
from monitor.models.tails.semiparametric import Semiparametric

_WORST = -10.0  # in sigmas


class AgeWeighted(Semiparametric, frozen=True):
    """The window's residuals with weights that decay by age, rolled daily."""

    age_decay: Annotated[float, Meta(ge=0.5, le=1)] = 0.99

    @property
    def reads_past(self) -> bool:
        return True

    def risk(self, outlook: NextDayState, levels: tuple[float, ...]) -> Array:
        return outlook.scale * _risk(*self._weighted(outlook), tail_probabilities(levels))

    def probability(self, outlook: NextDayState, residual: float) -> float:
        ordered, weights = self._weighted(outlook)
        return min(float(weights[ordered <= residual / outlook.scale].sum()), 1.0)

    def _weighted(self, outlook: NextDayState) -> tuple[Array, Array]:
        """A crash can set the quantile alone, and would be scaled by the sigma that it raised."""
        past = outlook.past
        assert past
        ordered = np.maximum(past.ordered, _WORST) if outlook.is_filtered else past.ordered
        return ordered, _weights(len(ordered), self.age_decay)[past.ages]


@lru_cache(maxsize=64)
def _weights(size: int, decay: float) -> Array:
    """By age."""
    weights: Array = decay ** np.arange(float(size))
    return np.asarray(weights / weights.sum())


@kernel
def _risk(ordered: Array, weights: Array, chances: Array) -> Array:
    """The quantile is the first value at which the weights, from the worst up, reach the chance."""
    risk = np.empty((2, len(chances)))
    for k in range(len(chances)):
        last, below = 0, 0.0
        while last < len(ordered) - 1 and below + weights[last] < chances[k] - 1e-15:
            below += weights[last]
            last += 1
        excess = 0.0
        for i in range(last):
            excess += weights[i] * (ordered[last] - ordered[i])
        risk[0, k] = 0.0 - ordered[last]
        risk[1, k] = risk[0, k] + excess / chances[k]
    return risk

"""VaR and ES from a law, at one volatility or mixed over many."""

import math

import numpy as np

from monitor.arrays import Array
from monitor.models.error_distribution import ErrorDistribution, LawKernel
from monitor.models.numerics.kernel import brief
from monitor.models.tails.base import (
    Distribution,
    NextDayState,
    ResidualWindow,
    Tail,
    tail_probabilities,
)

_NEGLIGIBLE = 1e-13  # a mixture's lighter points are skipped


class LawAt(Distribution):
    """A law with its shape given."""

    def __init__(self, law: ErrorDistribution, shape: Array) -> None:
        super().__init__()
        self._law, self._shape = law, shape

    def cdf(self, z: float) -> float:
        return self._integrals(np.array([z])).item(0)

    def lower_tail(self, chances: Array) -> tuple[Array, Array]:
        quantiles = self._law.quantile(chances, self._shape)
        return quantiles, self._integrals(quantiles)[2] / chances

    def _integrals(self, z: Array) -> Array:
        tail = np.empty((3, len(z)))
        self._law.lower_tail(z, self._shape, tail)
        return tail


class ParametricTail(Tail, frozen=True):
    """A tail that is the law which the filter was fitted under."""

    @property
    def is_the_law(self) -> bool:
        """False if an option bends it. It is then taken at one sigma, not over a mixture."""
        return True

    def calibrate(self, window: ResidualWindow) -> Distribution:
        return LawAt(self.law, window.shape)

    def risk(self, outlook: NextDayState, levels: tuple[float, ...]) -> Array:
        if not (outlook.mixture and self.is_the_law):
            return Tail.risk(self, outlook, levels)
        chances, units = tail_probabilities(levels), outlook.distribution.risk_at(levels)[0]
        law = outlook.shape, self.law.lower_tail
        return _mixed_risk(*outlook.mixture, outlook.sigma, chances, units, *law)

    def probability(self, outlook: NextDayState, residual: float) -> float:
        if not (outlook.mixture and self.is_the_law):
            return Tail.probability(self, outlook, residual)
        below, _, _ = _mixed_tail(*outlook.mixture, residual, outlook.shape, self.law.lower_tail)
        return min(below, 1.0)


@brief
def _mixed_tail(
    scales: Array, weights: Array, x: float, shape: Array, lower_tail: LawKernel
) -> tuple[float, float, float]:
    """P(e < x), the density at x, and E[e; e < x], where e is Z times a scale drawn by weight."""
    low, high = 0, len(weights)
    while low < high - 1 and weights[low] < _NEGLIGIBLE:
        low += 1
    while low < high - 1 and weights[high - 1] < _NEGLIGIBLE:
        high -= 1
    z, tail = np.empty(high - low), np.empty((3, high - low))
    for j in range(low, high):
        z[j - low] = x / scales[j]
    lower_tail(z, shape, tail)
    cdf = density = partial = 0.0
    for j in range(low, high):
        cdf += weights[j] * tail[0, j - low]
        density += weights[j] * tail[1, j - low] / scales[j]
        partial += weights[j] * tail[2, j - low] * scales[j]
    return cdf, density, partial


@brief
def _mixed_risk(
    scales: Array,
    weights: Array,
    sigma: float,
    chances: Array,
    units: Array,
    shape: Array,
    lower_tail: LawKernel,
) -> Array:
    """Solve P(e < -VaR) = chance by Newton's method in logarithms, kept inside a bracket.

    `units` are the law's own VaRs. Scaling moves no mass across zero, so the answer has their sign.
    """
    risk = np.empty((2, len(chances)))
    for k in range(len(chances)):
        low, high = units[k] * scales[0], units[k] * scales[-1]
        low, high = min(low, high), max(low, high)
        loss = units[k] * sigma
        for _ in range(100):
            cdf, density, partial = _mixed_tail(scales, weights, -loss, shape, lower_tail)
            # This form of ES is flat in `loss` at the VaR, so the last step barely moves it.
            risk[1, k] = loss - (partial + loss * cdf) / chances[k]
            if abs(units[k]) < 1e-9:
                break
            low, high = (loss, high) if cdf > chances[k] else (low, loss)
            step = math.log(cdf / chances[k]) * cdf / (density * loss)
            loss *= math.exp(step)
            if abs(step) < 1e-6:
                break
            if not low < loss < high:
                loss = math.copysign(math.sqrt(low * high), low)
        risk[0, k] = loss
    return risk

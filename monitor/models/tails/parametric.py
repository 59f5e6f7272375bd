"""VaR and ES from a fitted error distribution, at one volatility or over a mixture of them."""

import math

import numpy as np

from monitor.arrays import Array
from monitor.models.error_distribution import DistributionKernel, ErrorDistribution
from monitor.models.numerics.kernel import brief
from monitor.models.tails.base import (
    Distribution,
    NextDayState,
    ResidualWindow,
    Tail,
    tail_probabilities,
)

_NEGLIGIBLE_WEIGHT = 1e-13  # Points at either end of a mixture are skipped if they weigh less.


class ParametricDistribution(Distribution):
    """An error distribution with fixed shape parameters, such as Student's t with nu = 5."""

    def __init__(self, family: ErrorDistribution, shape: Array) -> None:
        super().__init__()
        self._family = family
        self._shape = shape

    def cdf(self, z: float) -> float:
        return self._evaluate(np.array([z])).item(0)

    def lower_tail(self, probabilities: Array) -> tuple[Array, Array]:
        quantiles = self._family.quantile(probabilities, self._shape)
        return quantiles, self._evaluate(quantiles)[2] / probabilities

    def _evaluate(self, z: Array) -> Array:
        """Return the rows P(Z < z), the density at z and E[Z; Z < z], of shape (3, len(z))."""
        rows = np.empty((3, len(z)))
        self._family.lower_tail(z, self._shape, rows)
        return rows


class ParametricTail(Tail, frozen=True):
    """The base class of tails that are the error distribution under which the filter was fitted.

    Under stochastic volatility, such a tail gives the VaR and ES of the whole mixture over the
    possible volatilities.
    """

    @property
    def is_error_distribution(self) -> bool:
        """Whether the tail is exactly the fitted error distribution, with no option altering it.

        An altered tail is scaled by the single value sigma, even if the filter gives a mixture.
        """
        return True

    def calibrate(self, window: ResidualWindow) -> Distribution:
        return ParametricDistribution(self.error_distribution, window.shape)

    def risk(self, next_day: NextDayState, levels: tuple[float, ...]) -> Array:
        if not (next_day.mixture and self.is_error_distribution):
            return Tail.risk(self, next_day, levels)
        scales, weights = next_day.mixture
        return _mixture_risk(
            scales,
            weights,
            next_day.sigma,
            tail_probabilities(levels),
            next_day.distribution.risk_at(levels)[0],
            next_day.shape,
            self.error_distribution.lower_tail,
        )

    def probability(self, next_day: NextDayState, residual: float) -> float:
        if not (next_day.mixture and self.is_error_distribution):
            return Tail.probability(self, next_day, residual)
        scales, weights = next_day.mixture
        cdf, _, _ = _mixture_tail(
            scales, weights, residual, next_day.shape, self.error_distribution.lower_tail
        )
        return min(cdf, 1.0)


@brief
def _mixture_tail(
    scales: Array, weights: Array, x: float, shape: Array, lower_tail: DistributionKernel
) -> tuple[float, float, float]:
    """Return P(e < x), the density at x and the partial expectation E[e; e < x] of a mixture.

    The residual e is `scales[j] * Z` with probability `weights[j]`, where Z follows the error
    distribution that `lower_tail` and `shape` describe.
    """
    start, stop = 0, len(weights)
    while start < stop - 1 and weights[start] < _NEGLIGIBLE_WEIGHT:
        start += 1
    while start < stop - 1 and weights[stop - 1] < _NEGLIGIBLE_WEIGHT:
        stop -= 1
    z = np.empty(stop - start)
    rows = np.empty((3, stop - start))
    for j in range(start, stop):
        z[j - start] = x / scales[j]
    lower_tail(z, shape, rows)
    cdf = density = partial_mean = 0.0
    for j in range(start, stop):
        cdf += weights[j] * rows[0, j - start]
        density += weights[j] * rows[1, j - start] / scales[j]
        partial_mean += weights[j] * rows[2, j - start] * scales[j]
    return cdf, density, partial_mean


@brief
def _mixture_risk(
    scales: Array,
    weights: Array,
    sigma: float,
    probabilities: Array,
    unit_vars: Array,
    shape: Array,
    lower_tail: DistributionKernel,
) -> Array:
    """Return a row of a volatility mixture's VaRs and a row of its ESs, with losses positive.

    Each VaR solves `P(e < -VaR) = p` for one of `probabilities`. The solver is Newton's method on
    the logarithms of both, kept inside a bracket.

    `unit_vars` holds the VaRs at a volatility of one. Scaling moves no probability across zero, so
    the mixture's VaR has the same sign, and lies between the VaRs at the two extreme volatilities.
    """
    risk = np.empty((2, len(probabilities)))
    for k in range(len(probabilities)):
        p = probabilities[k]
        low, high = unit_vars[k] * scales[0], unit_vars[k] * scales[-1]
        low, high = min(low, high), max(low, high)
        loss = unit_vars[k] * sigma
        for _ in range(100):
            cdf, density, partial_mean = _mixture_tail(scales, weights, -loss, shape, lower_tail)
            # This formula for ES has a zero derivative in `loss` at the VaR, so it need not be
            # computed again after the last small step.
            risk[1, k] = loss - (partial_mean + loss * cdf) / p
            if abs(unit_vars[k]) < 1e-9:
                break
            if cdf > p:
                low = loss
            else:
                high = loss
            step = math.log(cdf / p) * cdf / (density * loss)
            loss *= math.exp(step)
            if abs(step) < 1e-6:
                break
            if not low < loss < high:
                loss = math.copysign(math.sqrt(low * high), low)
        risk[0, k] = loss
    return risk

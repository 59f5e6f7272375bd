"""The `ewma` filter, which is the RiskMetrics recursion for variance."""

from typing import Annotated

import numpy as np
from msgspec import Meta

from monitor.arrays import Array
from monitor.models.checkpoint import Parameters
from monitor.models.error_distribution import ErrorDistribution
from monitor.models.filters.base import VariancePath, backcast
from monitor.models.filters.fixed import FixedFilter
from monitor.models.numerics.instructions import fma
from monitor.models.numerics.kernel import brief


class Ewma(FixedFilter, frozen=True):
    """Exponentially weighted variance, as in RiskMetrics.

    `variance[t+1] = decay * variance[t] + (1 - decay) * e[t]^2`, where e is the residual.
    """

    decay: Annotated[float, Meta(gt=0, lt=1)] = 0.94

    def start(
        self, parameters: Parameters, distribution: ErrorDistribution, residuals: Array
    ) -> VariancePath:
        return self.advance(parameters, distribution, np.array([backcast(residuals, 2)]), residuals)

    def advance(
        self,
        parameters: Parameters,
        distribution: ErrorDistribution,
        state: Array,
        residuals: Array,
    ) -> VariancePath:
        variance = _recursion(self.decay, state[0], residuals)
        return VariancePath(variance, variance[-1:].copy())


@brief
def _recursion(decay: float, first: float, residuals: Array) -> Array:
    """Return the variance forecasts, of shape (len(residuals) + 1,), which start at `first`."""
    variance = np.empty(len(residuals) + 1)
    variance[0] = latest = first
    for t in range(len(residuals)):
        variance[t + 1] = latest = fma(decay, latest, (1 - decay) * residuals[t] ** 2)
    return variance

"""The RiskMetrics recursion."""

from typing import Annotated

import numpy as np
from msgspec import Meta

from monitor.arrays import Array
from monitor.models.checkpoint import Parameters
from monitor.models.error_distribution import ErrorDistribution
from monitor.models.filters.base import Path, backcast
from monitor.models.filters.fixed import FixedFilter
from monitor.models.numerics.instructions import fma
from monitor.models.numerics.kernel import brief


class Ewma(FixedFilter, frozen=True):
    """Exponentially weighted variance, as in RiskMetrics.

    `variance[t+1] = decay * variance[t] + (1 - decay) * e[t]^2`
    """

    decay: Annotated[float, Meta(gt=0, lt=1)] = 0.94

    def start(self, parameters: Parameters, law: ErrorDistribution, residuals: Array) -> Path:
        return self.advance(parameters, law, np.array([backcast(residuals, 2)]), residuals)

    def advance(
        self, parameters: Parameters, law: ErrorDistribution, state: Array, residuals: Array
    ) -> Path:
        variance = _recursion(self.decay, state[0], residuals)
        return Path(variance, variance[-1:].copy())


@brief
def _recursion(decay: float, first: float, residuals: Array) -> Array:
    variance = np.empty(len(residuals) + 1)
    variance[0] = latest = first
    for t in range(len(residuals)):
        variance[t + 1] = latest = fma(decay, latest, (1 - decay) * residuals[t] ** 2)
    return variance

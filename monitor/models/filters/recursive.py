"""What the GARCH family shares: a recursion whose parameters are fitted along with the mean."""

import math
from typing import ClassVar, Literal

import numpy as np

from monitor.arrays import Array
from monitor.models.checkpoint import Parameters
from monitor.models.error_distribution import ErrorDistribution
from monitor.models.estimation.likelihood import Estimate, FitWindow, Likelihood, Region
from monitor.models.estimation.optimiser import Objective
from monitor.models.filters.base import Filter, backcast, sum_of_logs
from monitor.models.numerics.kernel import brief, kernel

OMEGA = (1e-8, 10.0)  # its bounds, on returns with a mean square of one
INTEGRATED = "the fit landed on persistence 1 with omega near 0"

# Guesses as (response to a shock, persistence). The first is typical of markets.
SHAPES = ((0.08, 0.97), (0.01, 0.995), (0.2, 0.5), (0.8, 0.99))


class Recursive(Filter, frozen=True, rename={"origin": "start"}):
    origin: Literal["backcast", "sample"] = "backcast"

    power: ClassVar[int] = 2  # of the residuals, in the recursion's starting value

    @property
    def objective(self) -> Objective:
        raise NotImplementedError

    @property
    def region(self) -> Region:
        raise NotImplementedError

    def guesses(self) -> list[tuple[float, ...]]:
        """The usual one, and then those to try if its peak is in doubt."""
        raise NotImplementedError

    def constants(self, sample: FitWindow) -> tuple[float, ...]:
        """For the objective."""
        return sample.floor, self.before(sample.residuals)

    def before(self, residuals: Array) -> float:
        """What stands for both sigma and the residual, to `power`, on the days before a window."""
        if self.origin == "backcast":
            return backcast(residuals, self.power)
        return float(np.mean(residuals**2) ** (self.power / 2))

    def likelihood(self, sample: FitWindow, law: ErrorDistribution) -> Likelihood:
        constants, region = np.array(self.constants(sample)), self.region
        return Likelihood(self.objective, sample.returns, sample.regressors, constants, law, region)

    def estimate(self, sample: FitWindow, law: ErrorDistribution) -> Estimate:
        likelihood = self.likelihood(sample, law)
        mean, (first, *others) = sample.mean.tolist(), self.guesses()
        usual = likelihood.climb((*mean, *first))
        if usual.converged and self.is_clear_peak(usual, sample, law):
            return usual
        climbs = [usual, *(likelihood.climb((*mean, *guess), usual) for guess in others)]
        return likelihood.best(climbs, lambda found: self.is_chaotic(found.filter, sample, law))

    def is_chaotic(self, estimates: Array, sample: FitWindow, law: ErrorDistribution) -> bool:
        """Whether the filter magnifies its errors. The likelihood then has no top to settle on."""
        return False

    def is_clear_peak(self, estimate: Estimate, sample: FitWindow, law: ErrorDistribution) -> bool:
        """Whether the other guesses can be spared.

        The likelihood has rival peaks when volatility hardly clusters, or when one day dominates
        it. The bounds come from rolling windows of real indices, currencies and stocks.
        """
        variance = self.variances(estimate.filter, sample, law)
        gain_over_constant, largest_shock = _clustering(sample.residuals, variance)
        is_fat_tailed = bool(law.guess)
        return gain_over_constant > 30 and largest_shock < (7.0 if is_fat_tailed else 5.5)

    def variances(self, estimates: Array, sample: FitWindow, law: ErrorDistribution) -> Array:
        parameters = Parameters((), tuple(estimates.tolist()), (), sample.floor)
        return np.maximum(self.start(parameters, law, sample.residuals).variance[:-1], sample.floor)


@brief
def _clustering(residuals: Array, variance: Array) -> tuple[float, float]:
    """The gain in log-likelihood over a constant variance of one, and the largest |z|."""
    largest = 0.0
    for t in range(len(residuals)):
        largest = max(largest, residuals[t] ** 2 / variance[t])
    return -sum_of_logs(variance) / 2, math.sqrt(largest)


@kernel
def residuals_at(point: Array, returns: Array, regressors: Array) -> Array:
    """Around the mean whose coefficients lead `point`."""
    if not len(regressors):
        return returns
    residuals = returns.copy()
    for row in range(len(regressors)):
        for t in range(len(returns)):
            residuals[t] -= point[row] * regressors[row, t]
    return residuals

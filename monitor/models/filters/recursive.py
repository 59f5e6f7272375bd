"""The base of the GARCH family, whose recursions are fitted jointly with the mean."""

import math
from typing import ClassVar, Literal

import numpy as np

from monitor.arrays import Array
from monitor.models.checkpoint import Parameters
from monitor.models.error_distribution import ErrorDistribution
from monitor.models.estimation.likelihood import Estimate, FeasibleRegion, FitWindow, Likelihood
from monitor.models.estimation.optimiser import Objective
from monitor.models.filters.base import Filter, backcast, sum_of_logs
from monitor.models.numerics.kernel import brief, kernel

OMEGA_BOUNDS = (1e-8, 10.0)  # These apply to residuals that are scaled to a mean square of one.
INTEGRATED_WARNING = "the fit landed on persistence 1 with omega near 0"

# Each starting guess is a pair of the response to a shock and the persistence, which for GARCH(1,1)
# are alpha and alpha + beta. The first pair is typical of markets.
GUESSES = ((0.08, 0.97), (0.01, 0.995), (0.2, 0.5), (0.8, 0.99))


class Recursive(Filter, frozen=True, rename={"origin": "start"}):
    """The base class of filters in which tomorrow's variance is a fitted function of today's.

    The option `start`, held in `origin`, says how the recursion begins. `backcast` takes a weighted
    mean of the window's first residuals, as the arch package does. `sample` takes the window's mean
    squared residual, as published benchmarks do.
    """

    origin: Literal["backcast", "sample"] = "backcast"

    power: ClassVar[int] = 2  # The recursion's starting value is a volatility to this power.

    @property
    def objective(self) -> Objective:
        """The kernel that computes this filter's log-likelihood and scores."""
        raise NotImplementedError

    @property
    def region(self) -> FeasibleRegion:
        """The bounds and linear constraints on this filter's parameters."""
        raise NotImplementedError

    def guesses(self) -> list[tuple[float, ...]]:
        """Return starting values of the filter's parameters, for residuals of unit variance.

        The first guess is always tried. The others are tried if its maximum may not be the highest.
        """
        raise NotImplementedError

    def objective_constants(self, sample: FitWindow) -> tuple[float, ...]:
        """Return the `constants` of `objective`: the variance floor and the presample value."""
        return sample.floor, self.presample_value(sample.residuals)

    def presample_value(self, residuals: Array) -> float:
        """Return the value taken for both `sigma^power` and `|e|^power` before a window begins."""
        if self.origin == "backcast":
            return backcast(residuals, self.power)
        return float(np.mean(residuals**2) ** (self.power / 2))

    def likelihood(self, sample: FitWindow, distribution: ErrorDistribution) -> Likelihood:
        """Return the joint likelihood of the mean, the filter and the errors on a scaled window."""
        constants = np.array(self.objective_constants(sample))
        return Likelihood(
            self.objective, sample.returns, sample.regressors, constants, distribution, self.region
        )

    def estimate(self, sample: FitWindow, distribution: ErrorDistribution) -> Estimate:
        likelihood = self.likelihood(sample, distribution)
        mean = sample.mean.tolist()
        first_guess, *other_guesses = self.guesses()
        first = likelihood.search_from((*mean, *first_guess))
        if first.converged and self.is_clear_peak(first, sample, distribution):
            return first
        others = [likelihood.search_from((*mean, *guess), first) for guess in other_guesses]
        return likelihood.choose_best(
            [first, *others], lambda best: self.is_chaotic(best.filter, sample, distribution)
        )

    def is_chaotic(
        self, estimates: Array, sample: FitWindow, distribution: ErrorDistribution
    ) -> bool:
        """Return whether an error in the variance would grow from day to day under these estimates.

        The likelihood is then so rough that an optimiser has no maximum to settle on.
        """
        return False

    def is_clear_peak(
        self, estimate: Estimate, sample: FitWindow, distribution: ErrorDistribution
    ) -> bool:
        """Return whether a maximum is so clearly the highest that no other guess need be tried.

        The likelihood has rival peaks when volatility hardly clusters, or when one day dominates
        it. So the filter must gain more than 30 in log-likelihood over a constant variance, and
        every |z| must be under 5.5, or under 7 with fat-tailed errors. These limits come from
        rolling windows of real indices, currencies and stocks.
        """
        variance = self.fitted_variances(estimate.filter, sample, distribution)
        gain_over_constant, largest_shock = _measure_clustering(sample.residuals, variance)
        is_fat_tailed = bool(distribution.guess)
        return gain_over_constant > 30 and largest_shock < (7.0 if is_fat_tailed else 5.5)

    def fitted_variances(
        self, estimates: Array, sample: FitWindow, distribution: ErrorDistribution
    ) -> Array:
        """Return the floored variance of each of the sample's residuals, of shape (days,)."""
        parameters = Parameters((), tuple(estimates.tolist()), (), sample.floor)
        path = self.start(parameters, distribution, sample.residuals)
        return np.maximum(path.variance[:-1], sample.floor)


@brief
def _measure_clustering(residuals: Array, variance: Array) -> tuple[float, float]:
    """Return the gain in normal log-likelihood over a constant variance of 1, and the largest |z|.

    The gain is `-sum(log variance) / 2`, which takes the mean of z^2 to be one under both.
    """
    largest_square = 0.0
    for t in range(len(residuals)):
        largest_square = max(largest_square, residuals[t] ** 2 / variance[t])
    return -sum_of_logs(variance) / 2, math.sqrt(largest_square)


@kernel
def subtract_mean(point: Array, returns: Array, regressors: Array) -> Array:
    """Return the residuals, of shape (days,), under the mean whose coefficients begin `point`.

    With no regressors the result is `returns` itself, and not a copy.
    """
    if not len(regressors):
        return returns
    residuals = returns.copy()
    for row in range(len(regressors)):
        for t in range(len(returns)):
            residuals[t] -= point[row] * regressors[row, t]
    return residuals

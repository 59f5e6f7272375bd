"""The interface of a volatility filter, and the likelihood kernels that the filters share."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from msgspec import Struct

from monitor.arrays import Array
from monitor.models.checkpoint import Parameters
from monitor.models.error_distribution import DistributionKernel, ErrorDistribution
from monitor.models.estimation.likelihood import Estimate, FitWindow
from monitor.models.estimation.optimiser import total
from monitor.models.numerics.elementary import log
from monitor.models.numerics.kernel import brief, kernel

_BACKCAST_WEIGHTS = 0.94 ** np.arange(75)


@dataclass(slots=True)
class VolatilityMixture:
    """A probability distribution of each day's volatility over a grid of values."""

    scales: Array  # Each row holds one day's volatilities, ascending. It is shaped as `weights`.
    weights: Array  # Each row holds one day's probabilities. The shape is (days + 1, points).


@dataclass(slots=True)
class VariancePath:
    """A filter's one-day variance forecasts along a run of residuals.

    Attributes:
        variance: The forecasts, of shape (days + 1,), in squared units of the residuals. Entry t is
            the forecast for residual t, and the last entry is for the day after the run. The caller
            applies the variance floor.
        state: The array from which `Filter.advance` continues after the last residual.
        mixture: The distribution of volatility behind each forecast, if the filter has one.
        note: A warning about the last forecast. It is empty when all is well.
    """

    variance: Array
    state: Array
    mixture: VolatilityMixture | None = None
    note: str = ""


class Filter(Struct, frozen=True):
    """The base class of the volatility filters.

    A subclass's fields are the options that a user can put in a model's name, so their names are
    public. `varmon models` prints the first line of a subclass's docstring. A subclass must
    implement `estimate`, `start` and `advance`, and also `unscale` if it has parameters.
    """

    # If this is true, the tail is calibrated to residuals divided by sigma, and otherwise to the
    # raw residuals.
    standardises: ClassVar[bool] = True
    # If this is true, the filter forecasts a whole distribution of sigma and not just one value.
    is_mixture: ClassVar[bool] = False

    def variants(self) -> tuple["Filter", ...]:
        """Return the filters that are to be fitted under these options, usually just this one.

        If there are several, AIC chooses among them at each fit, and the last must nest the others.
        """
        return (self,)

    def estimate(self, sample: FitWindow, distribution: ErrorDistribution) -> Estimate:
        """Return the estimates on a scaled window under these errors, or raise FitError."""
        raise NotImplementedError

    def unscale(self, estimates: Array, scale: float) -> dict[str, float]:
        """Return the filter's parameters by name, in the units of the original returns.

        `estimates` are in the optimiser's coordinates, and were fitted to `returns / scale`.
        """
        return {}

    def persistence(self, parameters: Parameters, z: Array) -> float | None:
        """Return the share of a volatility shock that is expected to remain one day later.

        `z` holds the standardised residuals, for a filter that needs one of their moments. The
        result is None for a filter that has no fitted dynamics.
        """
        return None

    def restrict_if_unsafe(self, estimate: Estimate) -> "Filter | None":
        """Return this filter with narrower bounds if `estimate` is unsafe to forecast with.

        A running model is then fitted again with that filter. None means that the estimate is safe.
        """
        return None

    def describe_degeneracy(
        self, estimates: Array, sample: FitWindow, distribution: ErrorDistribution
    ) -> str:
        """Return why these estimates should not replace the last good ones, or an empty string."""
        return ""

    def start(
        self, parameters: Parameters, distribution: ErrorDistribution, residuals: Array
    ) -> VariancePath:
        """Return the variance forecasts along a window of residuals, with no earlier state."""
        raise NotImplementedError

    def advance(
        self,
        parameters: Parameters,
        distribution: ErrorDistribution,
        state: Array,
        residuals: Array,
    ) -> VariancePath:
        """Return the variance forecasts along further residuals, from an earlier path's `state`.

        The forecasts must be the same to the last bit however the residuals are split into calls.
        """
        raise NotImplementedError


@brief
def backcast(residuals: Array, power: int) -> float:
    """Return the starting value of a variance recursion, as the arch package computes it.

    This is the weighted mean of `|e[t]|^power` over the first 75 residuals, with weights `0.94^t`.
    """
    weighted_sum = weight_sum = 0.0
    for t in range(min(len(residuals), len(_BACKCAST_WEIGHTS))):
        weighted_sum += _BACKCAST_WEIGHTS[t] * abs(residuals[t]) ** power
        weight_sum += _BACKCAST_WEIGHTS[t]
    return weighted_sum / weight_sum


@kernel
def sum_of_logs(values: Array) -> float:
    """Return the sum of the logarithms of positive values.

    For speed, one logarithm is taken of each product of eight values. The eight come from separate
    eighths of the array, so that the loop vectorises.
    """
    length = len(values) // 8
    parts = values[: 8 * length].reshape(8, length)
    logs = np.empty(length)
    for t in range(length):
        product = parts[0, t] * parts[1, t] * (parts[2, t] * parts[3, t])
        logs[t] = log(product * (parts[4, t] * parts[5, t] * (parts[6, t] * parts[7, t])))
    leftover_product = 1.0
    for value in values[8 * length :]:
        leftover_product *= value
    return total(logs) + math.log(leftover_product)


@kernel
def conditional_loglik(
    residuals: Array,
    variance: Array,
    floor: float,
    regressors: Array,
    shape: Array,
    log_density: DistributionKernel,
    scores: Array,
) -> float:
    """Return the log-likelihood, the sum of `log f(e / sigma) - log sigma`, and fill in its scores.

    This serves any filter that gives one variance a day. f is the density of the errors, and
    `sigma = sqrt(max(variance, floor))`.

    `scores` has the shape (parameters, days), with rows for the mean, the filter and then the shape
    parameters. On entry, the mean's and the filter's rows must hold the derivatives of `variance`.
    On return, every row holds the derivatives of each day's log-likelihood.
    """
    days = len(residuals)
    shape_start = len(scores) - len(shape)
    inverse_sigma, z, d_variance = np.empty(days), np.empty(days), np.empty(days)
    for t in range(days):
        inverse_sigma[t] = 1 / math.sqrt(max(variance[t], floor))
        z[t] = residuals[t] * inverse_sigma[t]
    density = np.empty((2 + len(shape), days))
    log_density(z, shape, density)

    # By the chain rule, a parameter acts through the variance, unless that is at its floor. The
    # mean's coefficients also act through the residual.
    for t in range(days):
        derivative = -0.5 * (1 + z[t] * density[1, t]) * inverse_sigma[t] ** 2
        d_variance[t] = derivative if variance[t] > floor else 0.0
    for row in range(shape_start):
        for t in range(days):
            scores[row, t] *= d_variance[t]
    for row in range(len(regressors)):
        for t in range(days):
            scores[row, t] -= density[1, t] * inverse_sigma[t] * regressors[row, t]
    for row in range(len(shape)):
        for t in range(days):
            scores[shape_start + row, t] = density[2 + row, t]
    return total(density[0]) + sum_of_logs(inverse_sigma)

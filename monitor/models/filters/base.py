"""What a filter must provide, and what the filters share."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from msgspec import Struct

from monitor.arrays import Array
from monitor.models.checkpoint import Parameters
from monitor.models.error_distribution import ErrorDistribution, LawKernel
from monitor.models.estimation.likelihood import Estimate, FitWindow
from monitor.models.estimation.optimiser import total
from monitor.models.numerics.elementary import log
from monitor.models.numerics.kernel import brief, kernel

_BACKCAST_WEIGHTS = 0.94 ** np.arange(75)


@dataclass(slots=True)
class Mixture:
    """Distributions over volatility: each row of `weights` is one day's, over `scales`."""

    scales: Array
    weights: Array


@dataclass(slots=True)
class Path:
    """A filter's forecasts before each of a run of residuals, and after the last."""

    variance: Array
    state: Array  # what `advance` needs to go on
    mixture: Mixture | None = None
    note: str = ""  # what is amiss with the last forecast


class Filter(Struct, frozen=True):
    """A filter's fields are its options, and the first line of its docstring describes it."""

    standardises: ClassVar[bool] = True  # whether an empirical tail sees residuals over sigma
    is_mixture: ClassVar[bool] = False  # whether it gives a distribution over sigma

    def variants(self) -> tuple["Filter", ...]:
        """What its options ask for. Of several, AIC chooses, and the last contains the others."""
        return (self,)

    def estimate(self, sample: FitWindow, law: ErrorDistribution) -> Estimate:
        """Fit to `sample` under `law`, or raise FitError."""
        raise NotImplementedError

    def rescaled(self, estimates: Array, scale: float) -> dict[str, float]:
        """The filter's parameters by name, for returns `scale` times as large as the sample's."""
        return {}

    def persistence(self, parameters: Parameters, z: Array) -> float | None:
        """The share of a shock that is left a day later, given the standardised residuals."""
        return None

    def restricted(self, estimate: Estimate) -> "Filter | None":
        """The filter within narrower bounds, if this maximum is unsafe to forecast with."""
        return None

    def degenerate(self, estimates: Array, sample: FitWindow, law: ErrorDistribution) -> str:
        """Why these estimates should not replace good ones, if they should not."""
        return ""

    def start(self, parameters: Parameters, law: ErrorDistribution, residuals: Array) -> Path:
        """Filter a window from its beginning."""
        raise NotImplementedError

    def advance(
        self, parameters: Parameters, law: ErrorDistribution, state: Array, residuals: Array
    ) -> Path:
        """Go on from `state`. The result must not depend on how the residuals are batched."""
        raise NotImplementedError


@brief
def backcast(residuals: Array, power: int) -> float:
    """arch's starting value: the first 75 residuals to `power`, with weights that decay by 0.94."""
    weighted = weights = 0.0
    for t in range(min(len(residuals), len(_BACKCAST_WEIGHTS))):
        weighted += _BACKCAST_WEIGHTS[t] * abs(residuals[t]) ** power
        weights += _BACKCAST_WEIGHTS[t]
    return weighted / weights


@kernel
def sum_of_logs(values: Array) -> float:
    """One logarithm serves eight values, which lie far apart so that the loop vectorises."""
    part = len(values) // 8
    parts, logs = values[: 8 * part].reshape(8, part), np.empty(part)
    for t in range(part):
        product = parts[0, t] * parts[1, t] * (parts[2, t] * parts[3, t])
        logs[t] = log(product * (parts[4, t] * parts[5, t] * (parts[6, t] * parts[7, t])))
    rest = 1.0
    for value in values[8 * part :]:
        rest *= value
    return total(logs) + math.log(rest)


@kernel
def conditional_loglik(
    residuals: Array,
    variance: Array,
    floor: float,
    regressors: Array,
    shape: Array,
    log_density: LawKernel,
    scores: Array,
) -> float:
    """The sum of `log f(e / sigma) - log sigma`, for any filter that gives one variance a day.

    On entry the leading rows of `scores` hold the variance's slopes in the mean's and the
    filter's parameters. On return all rows hold the log-likelihood's.
    """
    days, leading = len(residuals), len(scores) - len(shape)
    precision, z, by_variance = np.empty(days), np.empty(days), np.empty(days)
    for t in range(days):
        precision[t] = 1 / math.sqrt(max(variance[t], floor))
        z[t] = residuals[t] * precision[t]
    density = np.empty((2 + len(shape), days))
    log_density(z, shape, density)

    for t in range(days):
        slope = -0.5 * (1 + z[t] * density[1, t]) * precision[t] ** 2
        by_variance[t] = slope if variance[t] > floor else 0.0
    for row in range(leading):
        for t in range(days):
            scores[row, t] *= by_variance[t]
    for row in range(len(regressors)):
        for t in range(days):
            scores[row, t] -= density[1, t] * precision[t] * regressors[row, t]
    for row in range(len(shape)):
        for t in range(days):
            scores[leading + row, t] = density[2 + row, t]
    return total(density[0]) + sum_of_logs(precision)

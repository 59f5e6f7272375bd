"""The interface of a tail, and the inputs from which a tail computes VaR and ES."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from msgspec import Struct

from monitor.arrays import Array
from monitor.models.conventions import tail_probability
from monitor.models.error_distribution import ErrorDistribution
from monitor.models.tails.sorted_residuals import SortedResiduals


class Distribution:
    """A calibrated distribution of the standardised residual z, which holds until the next refit.

    Attributes:
        has_unit_variance: Whether z is always multiplied by sigma to give a residual. If not, z is
            in the units of the values that it was fitted to, and `NextDayState.scale` is used.
        drift: An amount in the units of the returns that is added to the residual after scaling.
        note: A warning about the calibration. It is empty when all is well.
        params: The calibrated parameters by name, which a fit reports.
    """

    has_unit_variance = True
    drift = 0.0
    note = ""

    def __init__(self) -> None:
        self.params: dict[str, float] = {}
        self._risk_cache: dict[tuple[float, ...], Array] = {}

    def cdf(self, z: float) -> float:
        """Return the probability of a standardised residual below `z`."""
        raise NotImplementedError

    def lower_tail(self, probabilities: Array) -> tuple[Array, Array]:
        """Return the quantile of z at each probability, and the mean of z below each quantile.

        Both arrays have the shape of `probabilities`, and a loss is negative in both.
        """
        raise NotImplementedError

    def risk_at(self, levels: tuple[float, ...]) -> Array:
        """Return a row of the VaRs of z and a row of its ESs, of shape (2, levels).

        A loss is positive. The array is cached, because every close asks for the same few levels,
        so the caller must not change it.
        """
        risk = self._risk_cache.get(levels)
        if risk is None:
            if len(self._risk_cache) > 8:
                self._risk_cache.clear()
            risk = self._risk_cache[levels] = -np.array(self.lower_tail(tail_probabilities(levels)))
        return risk


@dataclass(slots=True)
class ResidualWindow:
    """The data to which a tail is calibrated at a refit.

    Attributes:
        z: The window's residuals divided by sigma, oldest first. Under the filter `none`, they are
            not divided.
        residuals: The residuals in the units of the returns, oldest first. They cover the window,
            or the tail's `lookback` if that is longer.
        shape: The fitted shape parameters of the error distribution.
    """

    z: Array
    residuals: Array
    shape: Array


@dataclass(slots=True)
class NextDayState:
    """The inputs to the next day's VaR and ES, which a model updates in place with each return.

    Attributes:
        distribution: The tail's distribution, as calibrated at the last refit.
        shape: The fitted shape parameters of the error distribution.
        sorted_residuals: The rolling window of residuals, each divided by its own day's `scale`.
            It is None if the tail does not need it.
        is_filtered: Whether residuals are divided by sigma. It is False under the filter `none`.
        mean: The forecast mean, in the units of the returns.
        sigma: The forecast volatility, in the units of the returns.
        mixture: The possible volatilities and their probabilities, under stochastic volatility.
    """

    distribution: Distribution
    shape: Array
    sorted_residuals: SortedResiduals | None
    is_filtered: bool = True
    mean: float = 0.0
    sigma: float = 1.0
    mixture: tuple[Array, Array] | None = None

    @property
    def scale(self) -> float:
        """The divisor that standardises the next residual: sigma, or 1 under the filter `none`."""
        return self.sigma if self.is_filtered else 1.0


class Tail(Struct, frozen=True):
    """The base class of the tails, which give the distribution of the standardised residual.

    A subclass's fields are the options that a user can put in a model's name, so their names are
    public. `varmon models` prints the first line of a subclass's docstring.

    Most tails only name their error distribution and implement `calibrate`. A tail that changes
    daily, and not just at refits, overrides `risk` and `probability`.
    """

    @property
    def error_distribution(self) -> ErrorDistribution:
        """The error distribution under which the model's filter is fitted."""
        raise NotImplementedError

    @property
    def needs_sorted_residuals(self) -> bool:
        """Whether the model must keep `NextDayState.sorted_residuals` up to date for this tail."""
        return False

    @property
    def lookback(self) -> int:
        """The number of residuals that the tail needs, or 0 if the model's window is enough."""
        return 0

    def check(self, window: int, warm_up: int) -> None:
        """Raise InputError if the tail's options are invalid or need more returns.

        `window` is the length of a full window, and `warm_up` the length of the first fit's.
        """

    def check_level(self, level: float) -> None:
        """Raise InputError if `level` is outside the range that this tail is meant for."""

    def calibrate(self, window: ResidualWindow) -> Distribution:
        """Return the distribution of the standardised residual that holds until the next refit.

        The default is an empty placeholder, for tails that override `risk` and `probability`.
        """
        return Distribution()

    def risk(self, next_day: NextDayState, levels: tuple[float, ...]) -> Array:
        """Return a row of the next residual's VaRs and a row of its ESs, of shape (2, levels).

        They are in the units of the returns, and a loss is positive. The caller subtracts the
        forecast mean to get the VaR and ES of the return.
        """
        distribution = next_day.distribution
        scale = next_day.sigma if distribution.has_unit_variance else next_day.scale
        risk = scale * distribution.risk_at(levels)
        return risk - distribution.drift if distribution.drift else risk

    def probability(self, next_day: NextDayState, residual: float) -> float:
        """Return the probability that the next return less its mean is below `residual`."""
        distribution = next_day.distribution
        scale = next_day.sigma if distribution.has_unit_variance else next_day.scale
        return distribution.cdf((residual - distribution.drift) / scale)


@lru_cache(maxsize=256)
def tail_probabilities(levels: tuple[float, ...]) -> Array:
    """Return `1 - level` for each level, as a cached array that the caller must not change."""
    return np.array([tail_probability(level) for level in levels])


def moments(z: Array) -> tuple[float, float]:
    """Return the skewness and the excess kurtosis of `z`, or two zeros if `z` does not vary."""
    std = float(z.std())
    if not std > 1e-9 * float(np.abs(z).max()):
        return 0.0, 0.0
    standardised = (z - z.mean()) / std
    squares = standardised * standardised
    return float(np.mean(squares * standardised)), float(np.mean(squares * squares)) - 3

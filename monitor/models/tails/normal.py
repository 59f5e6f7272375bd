"""The `normal` tail, and the standard normal as an error distribution."""

import math
from dataclasses import replace
from typing import Annotated

from msgspec import Meta
from scipy.special import ndtri

from monitor.arrays import Array
from monitor.errors import InputError
from monitor.models.error_distribution import LOG_DENSITY, LOWER_TAIL, ErrorDistribution
from monitor.models.estimation.likelihood import SIGMA_FLOOR_SHARE
from monitor.models.estimation.optimiser import dot
from monitor.models.numerics.kernel import brief, kernel
from monitor.models.numerics.pointer import Pointer
from monitor.models.tails.base import NextDayState
from monitor.models.tails.parametric import ParametricTail

_LOG_PEAK = -math.log(2 * math.pi) / 2  # This is the log density at zero.


class Normal(ParametricTail, frozen=True):
    """The normal distribution.

    With `rescale=N`, the variance of z is not one but the mean square of the last N standardised
    residuals, which is updated daily.
    """

    rescale: Annotated[int, Meta(ge=2)] | None = None

    @property
    def error_distribution(self) -> ErrorDistribution:
        return NORMAL

    @property
    def needs_sorted_residuals(self) -> bool:
        return bool(self.rescale)

    @property
    def is_error_distribution(self) -> bool:
        return not self.rescale

    def check(self, window: int, warm_up: int) -> None:
        if self.rescale and self.rescale > window:
            raise InputError(f"rescale={self.rescale} is beyond the window; use rescale={window}")

    def risk(self, next_day: NextDayState, levels: tuple[float, ...]) -> Array:
        return super().risk(self._rescale_sigma(next_day), levels)

    def probability(self, next_day: NextDayState, residual: float) -> float:
        return super().probability(self._rescale_sigma(next_day), residual)

    def _rescale_sigma(self, next_day: NextDayState) -> NextDayState:
        """Return `next_day` with sigma adjusted as the option `rescale` asks, if it is set.

        The adjusted sigma is at least a twentieth of the filter's.
        """
        residuals = next_day.sorted_residuals
        if not (self.rescale and residuals):
            return next_day
        z = residuals.ordered[residuals.ages < self.rescale]
        sigma = next_day.scale * math.sqrt(dot(z, z) / len(z))
        return replace(next_day, sigma=max(sigma, SIGMA_FLOOR_SHARE * next_day.sigma))


@kernel
def _log_density(z: Array, shape: Array, out: Array) -> None:
    """Fill the rows of `out` with the normal's log density and its derivative in z."""
    for i in range(len(z)):
        out[0, i] = _LOG_PEAK - z[i] ** 2 / 2
        out[1, i] = -z[i]


@brief
def _lower_tail(z: Array, shape: Array, out: Array) -> None:
    """Fill the rows of `out` with P(Z < z), the density f(z), and `E[Z; Z < z] = -f(z)`."""
    for i in range(len(z)):
        out[0, i] = math.erfc(-z[i] / math.sqrt(2)) / 2
        out[1, i] = math.exp(_LOG_PEAK - z[i] ** 2 / 2)
        out[2, i] = -out[1, i]


NORMAL = ErrorDistribution(
    log_density=Pointer(_log_density, LOG_DENSITY),
    lower_tail=Pointer(_lower_tail, LOWER_TAIL),
    quantile=lambda probabilities, shape: ndtri(probabilities),
    describe=lambda shape: {},
)

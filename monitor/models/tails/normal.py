"""The standard normal."""

import math
from dataclasses import replace
from typing import Annotated

from msgspec import Meta
from scipy.special import ndtri

from monitor.arrays import Array
from monitor.errors import InputError
from monitor.models.error_distribution import LOG_DENSITY, LOWER_TAIL, ErrorDistribution
from monitor.models.estimation.likelihood import FLOOR
from monitor.models.estimation.optimiser import dot
from monitor.models.numerics.kernel import brief, kernel
from monitor.models.numerics.pointer import Pointer
from monitor.models.tails.base import NextDayState
from monitor.models.tails.parametric import ParametricTail

_LOG_PEAK = -math.log(2 * math.pi) / 2


class Normal(ParametricTail, frozen=True):
    """The normal distribution."""

    rescale: Annotated[int, Meta(ge=2)] | None = None  # take the variance from so many residuals

    @property
    def law(self) -> ErrorDistribution:
        return NORMAL

    @property
    def reads_past(self) -> bool:
        return bool(self.rescale)

    @property
    def is_the_law(self) -> bool:
        return not self.rescale

    def check(self, window: int, warm_up: int) -> None:
        if self.rescale and self.rescale > window:
            raise InputError(f"rescale={self.rescale} is beyond the window; use rescale={window}")

    def risk(self, outlook: NextDayState, levels: tuple[float, ...]) -> Array:
        return super().risk(self._rescaled(outlook), levels)

    def probability(self, outlook: NextDayState, residual: float) -> float:
        return super().probability(self._rescaled(outlook), residual)

    def _rescaled(self, outlook: NextDayState) -> NextDayState:
        if not (self.rescale and outlook.past):
            return outlook
        z = outlook.past.ordered[outlook.past.ages < self.rescale]
        sigma = outlook.scale * math.sqrt(dot(z, z) / len(z))
        return replace(outlook, sigma=max(sigma, FLOOR * outlook.sigma))


@kernel
def _log_density(z: Array, shape: Array, out: Array) -> None:
    for i in range(len(z)):
        out[0, i] = _LOG_PEAK - z[i] ** 2 / 2
        out[1, i] = -z[i]


@brief
def _lower_tail(z: Array, shape: Array, out: Array) -> None:
    for i in range(len(z)):
        out[0, i] = math.erfc(-z[i] / math.sqrt(2)) / 2
        out[1, i] = math.exp(_LOG_PEAK - z[i] ** 2 / 2)
        out[2, i] = -out[1, i]


NORMAL = ErrorDistribution(
    log_density=Pointer(_log_density, LOG_DENSITY),
    lower_tail=Pointer(_lower_tail, LOWER_TAIL),
    quantile=lambda chances, shape: ndtri(chances),
    describe=lambda shape: {},
)

"""The `gev` tail: block maxima with the extremal index, as in Ghorbel and Trabelsi (2007)."""

import math
from typing import Annotated

import numpy as np
from msgspec import Meta
from scipy.special import gammainc

from monitor.arrays import Array
from monitor.errors import InputError
from monitor.models.conventions import tail_probability
from monitor.models.tails.base import Distribution, ResidualWindow
from monitor.models.tails.empirical import SemiparametricTail
from monitor.models.tails.extreme import SplicedDistribution, fit_extremes, intensity

_MIN_BLOCKS = 3
_TAIL_SHARE = 0.1  # The GEV describes this worst share of days, and the rest is empirical.
_CLUSTER_QUANTILE = 0.95  # The clustering of losses above this quantile gives the extremal index.


class BlockMaxima(SemiparametricTail, frozen=True):
    """A generalised extreme-value law, fitted to the worst loss of each block of days.

    The option `block` is the number of days in a block. The window's oldest days are left out of
    the fit if they do not fill one.
    """

    block: Annotated[int, Meta(ge=5)] = 21

    def check(self, window: int, warm_up: int) -> None:
        if warm_up // self.block < _MIN_BLOCKS:
            raise InputError(
                f"a first fit's {warm_up} returns hold fewer than {_MIN_BLOCKS} blocks of "
                f"{self.block}; use block={warm_up // _MIN_BLOCKS} or less"
            )

    def check_level(self, level: float) -> None:
        if tail_probability(level) > _TAIL_SHARE:
            raise InputError(f"the level {level:g} is inside gev's threshold; use 0.9 or more")

    def calibrate(self, window: ResidualWindow) -> Distribution:
        return _Maxima(window.z, self.block)


class _Maxima(SplicedDistribution):
    """A distribution of daily losses whose tail is implied by the GEV of each block's worst loss.

    `P(loss < x) = H(x)^(1 / (block * theta))`, where H is the GEV's distribution function and theta
    is the extremal index. So `block * theta` is the number of independent days in a block. At the
    tail probability p,

        VaR = location + scale * ((-block * theta * log(1 - p))^-xi - 1) / xi

    ES is the mean of that VaR over the probabilities from 0 to p, which is an incomplete gamma
    function.
    """

    def __init__(self, z: Array, block: int) -> None:
        blocks = -z[len(z) % block :].reshape(-1, block)
        theta = _extremal_index(blocks)
        self._location, self._scale, self._shape = fit_extremes(blocks.max(axis=1), are_maxima=True)
        self._independent_days = block * theta
        var, _ = self.tail_risk(np.array([_TAIL_SHARE]))
        threshold = -float(var[0])
        above = np.sort(z[z > threshold])
        body = np.concatenate(([threshold], above if len(above) else [threshold]))
        super().__init__(self._shape, _TAIL_SHARE, body)
        self.params = {
            "location": self._location,
            "scale": self._scale,
            "xi": self._shape,
            "theta": theta,
        }

    def exceedance_probability(self, loss: float) -> float:
        block_rate = intensity(loss - self._location, self._scale, self._shape)
        return -math.expm1(-block_rate / self._independent_days)

    def tail_risk(self, probabilities: Array) -> tuple[Array, Array]:
        xi = self._shape
        days = self._independent_days
        rates = -np.log1p(-probabilities)
        at_var = (days * rates) ** -xi
        beyond_var = days**-xi * math.gamma(1 - xi) * gammainc(1 - xi, rates) / probabilities
        var = self._location + self._scale * (at_var - 1) / xi
        es = self._location + self._scale * (beyond_var - 1) / xi
        return var, es


def _extremal_index(blocks: Array) -> float:
    """Return the extremal index, which is one over the mean size of a cluster of large losses.

    `blocks` holds losses, of shape (blocks, days in a block). A large loss is one of the worst 5%.
    The estimate is `log(1 - B) / (days in a block * log(1 - D))`, and at most 1, where B is the
    share of blocks and D the share of days that have a large loss.
    """
    large = blocks > np.quantile(blocks, _CLUSTER_QUANTILE)
    block_share = float(large.any(axis=1).mean())
    day_share = float(large.mean())
    if block_share in (0, 1):
        return 1.0
    return min(math.log1p(-block_share) / (blocks.shape[1] * math.log1p(-day_share)), 1.0)

"""Block maxima with the extremal index, as in Ghorbel and Trabelsi (2007)."""

import math
from typing import Annotated

import numpy as np
from msgspec import Meta
from scipy.special import gammainc

from monitor.arrays import Array
from monitor.errors import InputError
from monitor.models.conventions import tail_chance
from monitor.models.tails.base import Distribution, ResidualWindow
from monitor.models.tails.extreme import Spliced, fit_extremes, intensity
from monitor.models.tails.semiparametric import Semiparametric

_FEWEST_BLOCKS = 3
_SHARE = 0.1  # of days, for which the maxima speak; the rest is empirical
_CLUSTER_QUANTILE = 0.95  # the losses whose clustering gives the extremal index


class BlockMaxima(Semiparametric, frozen=True):
    """A generalised extreme-value law, fitted to the worst loss of each block of days."""

    block: Annotated[int, Meta(ge=5)] = 21

    def check(self, window: int, warm_up: int) -> None:
        if warm_up // self.block < _FEWEST_BLOCKS:
            raise InputError(
                f"a first fit's {warm_up} returns hold fewer than {_FEWEST_BLOCKS} blocks of "
                f"{self.block}; use block={warm_up // _FEWEST_BLOCKS} or less"
            )

    def check_level(self, level: float) -> None:
        if tail_chance(level) > _SHARE:
            raise InputError(f"the level {level:g} is inside gev's threshold; use 0.9 or more")

    def calibrate(self, window: ResidualWindow) -> Distribution:
        return _Maxima(window.z, self.block)


class _Maxima(Spliced):
    """A day's loss is below x with the chance `H(x)^(1 / (block * theta))`, where H is the GEV."""

    def __init__(self, z: Array, block: int) -> None:
        blocks = -z[len(z) % block :].reshape(-1, block)
        theta = _extremal_index(blocks)
        self._location, self._scale, self._shape = fit_extremes(blocks.max(axis=1), are_maxima=True)
        self._days = block * theta
        threshold = -float(self.risk(np.array([_SHARE]))[0][0])
        above = np.sort(z[z > threshold])
        body = np.concatenate(([threshold], above if len(above) else [threshold]))
        super().__init__(self._shape, _SHARE, body)
        self.params = {"location": self._location, "scale": self._scale, "xi": self._shape}
        self.params["theta"] = theta

    def beyond(self, loss: float) -> float:
        return -math.expm1(-intensity(loss - self._location, self._scale, self._shape) / self._days)

    def risk(self, chances: Array) -> tuple[Array, Array]:
        rates, xi = -np.log1p(-chances), self._shape
        at_var = (self._days * rates) ** -xi
        beyond_var = self._days**-xi * math.gamma(1 - xi) * gammainc(1 - xi, rates) / chances
        var, es = (self._location + self._scale * (each - 1) / xi for each in (at_var, beyond_var))
        return var, es


def _extremal_index(blocks: Array) -> float:
    """One over the mean size of a cluster, from how few blocks hold the large losses."""
    large = blocks > np.quantile(blocks, _CLUSTER_QUANTILE)
    of_blocks, of_days = float(large.any(axis=1).mean()), float(large.mean())
    if of_blocks in (0, 1):
        return 1.0
    return min(math.log1p(-of_blocks) / (blocks.shape[1] * math.log1p(-of_days)), 1.0)

"""Peaks over a threshold, as McNeil and Frey (2000) apply it to a filter's residuals."""

import math
from typing import Annotated

import numpy as np
from msgspec import Meta

from monitor.arrays import Array
from monitor.errors import InputError
from monitor.models.conventions import tail_chance
from monitor.models.tails.base import Distribution, ResidualWindow
from monitor.models.tails.extreme import Spliced, fit_extremes, intensity
from monitor.models.tails.semiparametric import Semiparametric

_FEWEST_PEAKS = 10


class PeaksOverThreshold(Semiparametric, frozen=True):
    """A generalised Pareto, fitted to the window's worst losses."""

    fraction: Annotated[float, Meta(gt=0, le=0.5)] = 0.1

    def check(self, window: int, warm_up: int) -> None:
        if (peaks := self._peaks(warm_up)) < _FEWEST_PEAKS:
            least = math.ceil(1000 * _FEWEST_PEAKS / warm_up) / 1000
            raise InputError(
                f"fraction={self.fraction:g} of a first fit's {warm_up} returns is {peaks} losses, "
                f"and pot needs {_FEWEST_PEAKS}; use fraction={least:g} or more, or more returns"
            )

    def check_level(self, level: float) -> None:
        if (chance := tail_chance(level)) > self.fraction:
            raise InputError(
                f"the level {level:g} is inside pot's threshold; use a level of "
                f"{1 - self.fraction:g} or more, or fraction={min(2 * chance, 0.5):g}"
            )

    def calibrate(self, window: ResidualWindow) -> Distribution:
        return _Pareto(np.sort(window.z), self._peaks(len(window.z)))

    def _peaks(self, size: int) -> int:
        return math.ceil(round(self.fraction * size, 9))


class _Pareto(Spliced):
    def __init__(self, ordered: Array, peaks: int) -> None:
        self._threshold, self._share = -float(ordered[peaks]), peaks / len(ordered)
        excesses = ordered[peaks] - ordered[:peaks]
        _, self._scale, self._shape = fit_extremes(excesses, are_maxima=False)
        super().__init__(self._shape, self._share, ordered[peaks:])
        self.params = {"threshold": self._threshold, "scale": self._scale, "xi": self._shape}

    def beyond(self, loss: float) -> float:
        return self._share * intensity(loss - self._threshold, self._scale, self._shape)

    def risk(self, chances: Array) -> tuple[Array, Array]:
        excess = self._scale * np.expm1(self._shape * np.log(self._share / chances)) / self._shape
        return self._threshold + excess, self._threshold + (excess + self._scale) / (
            1 - self._shape
        )

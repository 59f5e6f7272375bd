"""The `pot` tail: peaks over a threshold, as McNeil and Frey (2000) apply it to residuals."""

import math
from typing import Annotated

import numpy as np
from msgspec import Meta

from monitor.arrays import Array
from monitor.errors import InputError
from monitor.models.conventions import tail_probability
from monitor.models.tails.base import Distribution, ResidualWindow
from monitor.models.tails.empirical import SemiparametricTail
from monitor.models.tails.extreme import SplicedDistribution, fit_extremes, intensity

_MIN_PEAKS = 10


class PeaksOverThreshold(SemiparametricTail, frozen=True):
    """A generalised Pareto, fitted to the window's worst losses.

    The option `fraction` is the share of the window whose losses count as peaks. The threshold is
    the largest loss that is not a peak.
    """

    fraction: Annotated[float, Meta(gt=0, le=0.5)] = 0.1

    def check(self, window: int, warm_up: int) -> None:
        peaks = self._count_peaks(warm_up)
        if peaks < _MIN_PEAKS:
            min_fraction = math.ceil(1000 * _MIN_PEAKS / warm_up) / 1000
            raise InputError(
                f"fraction={self.fraction:g} of a first fit's {warm_up} returns is {peaks} losses, "
                f"and pot needs {_MIN_PEAKS}; use fraction={min_fraction:g} or more, "
                "or more returns"
            )

    def check_level(self, level: float) -> None:
        probability = tail_probability(level)
        if probability > self.fraction:
            raise InputError(
                f"the level {level:g} is inside pot's threshold; use a level of "
                f"{1 - self.fraction:g} or more, or fraction={min(2 * probability, 0.5):g}"
            )

    def calibrate(self, window: ResidualWindow) -> Distribution:
        return _Pareto(np.sort(window.z), self._count_peaks(len(window.z)))

    def _count_peaks(self, size: int) -> int:
        """Return `fraction * size`, rounded up once its floating-point error has been removed."""
        return math.ceil(round(self.fraction * size, 9))


class _Pareto(SplicedDistribution):
    """A distribution whose losses beyond the threshold u follow a generalised Pareto.

    `P(loss > x) = share * (1 + xi * (x - u) / scale)^(-1 / xi)`, where `share` is the part of the
    window that lies beyond u. At the tail probability p, that gives

        VaR = u + scale * ((share / p)^xi - 1) / xi
        ES = u + (VaR - u + scale) / (1 - xi)
    """

    def __init__(self, ordered: Array, peaks: int) -> None:
        self._threshold = -float(ordered[peaks])
        self._share = peaks / len(ordered)
        excesses = ordered[peaks] - ordered[:peaks]
        _, self._scale, self._shape = fit_extremes(excesses, are_maxima=False)
        super().__init__(self._shape, self._share, ordered[peaks:])
        self.params = {"threshold": self._threshold, "scale": self._scale, "xi": self._shape}

    def exceedance_probability(self, loss: float) -> float:
        return self._share * intensity(loss - self._threshold, self._scale, self._shape)

    def tail_risk(self, probabilities: Array) -> tuple[Array, Array]:
        xi = self._shape
        excess = self._scale * np.expm1(xi * np.log(self._share / probabilities)) / xi
        var = self._threshold + excess
        es = self._threshold + (excess + self._scale) / (1 - xi)
        return var, es

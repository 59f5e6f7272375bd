"""The Cornish-Fisher expansion: a normal quantile bent by the window's skewness and kurtosis."""

import math

import numpy as np
from scipy.special import ndtri

from monitor.arrays import Array
from monitor.models.numerics.kernel import kernel
from monitor.models.tails.base import Distribution, ResidualWindow, moments
from monitor.models.tails.semiparametric import Semiparametric

_MOST_SKEW = 6 * (math.sqrt(2) - 1) * (1 - 1e-9)


class CornishFisher(Semiparametric, frozen=True):
    """The Cornish-Fisher expansion in the window's skewness and kurtosis, kept monotone."""

    def calibrate(self, window: ResidualWindow) -> Distribution:
        skewness, kurtosis = moments(window.z)
        cubic = _Cubic(*_monotone(skewness, kurtosis))
        if abs(skewness) > 1 or kurtosis > cubic.params["excess_kurtosis"]:
            cubic.note = (
                f"a skewness of {skewness:.1f} and an excess kurtosis of {kurtosis:.1f} are beyond "
                "Cornish-Fisher, so VaR may be far off"
            )
        return cubic


class _Cubic(Distribution):
    """`z = x + (x^2 - 1) S / 6 + (x^3 - 3 x) K / 24 - (2 x^3 - 5 x) S^2 / 36`, for a normal x."""

    def __init__(self, skewness: float, kurtosis: float) -> None:
        super().__init__()
        self.params = {"skewness": skewness, "excess_kurtosis": kurtosis}
        s, k = skewness / 6, kurtosis / 24
        self._terms = np.array((-s, 1 - 3 * k + 5 * s**2, s, k - 2 * s**2))

    def cdf(self, z: float) -> float:
        return _cdf(self._terms, z)

    def lower_tail(self, chances: Array) -> tuple[Array, Array]:
        c0, c1, c2, c3 = self._terms
        x = ndtri(chances)
        hazard = np.exp(-(x**2) / 2) / math.sqrt(2 * math.pi) / chances
        means = c0 - c1 * hazard + c2 * (1 - x * hazard) - c3 * (x**2 + 2) * hazard
        return c0 + x * (c1 + x * (c2 + x * c3)), means


def _monotone(skewness: float, kurtosis: float) -> tuple[float, float]:
    """The nearest moments at which the cubic never falls: its slope has no two real roots."""
    s = min(max(skewness, -_MOST_SKEW), _MOST_SKEW) / 6
    reach = math.sqrt(s**4 - 6 * s**2 + 1)
    lowest, highest = (4 * (1 + 11 * s**2 + side * reach) for side in (-1, 1))
    return 6 * s, min(max(kurtosis, lowest), highest)


@kernel
def _cdf(terms: Array, z: float) -> float:
    """By bisection, which the cubic's flat spot at the edge of its domain cannot upset."""
    low, high = -40.0, 40.0
    for _ in range(56):
        x = (low + high) / 2
        is_below = terms[0] + x * (terms[1] + x * (terms[2] + x * terms[3])) < z
        low, high = (x, high) if is_below else (low, x)
    return math.erfc(-low / math.sqrt(2)) / 2

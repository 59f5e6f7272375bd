"""The `cornish` tail, which adjusts a normal quantile for the window's skewness and kurtosis."""

import math

import numpy as np
from scipy.special import ndtri

from monitor.arrays import Array
from monitor.models.numerics.kernel import kernel
from monitor.models.tails.base import Distribution, ResidualWindow, moments
from monitor.models.tails.empirical import SemiparametricTail

# Beyond this skewness, no kurtosis makes the expansion monotone.
_MAX_SKEWNESS = 6 * (math.sqrt(2) - 1) * (1 - 1e-9)


class CornishFisher(SemiparametricTail, frozen=True):
    """The Cornish-Fisher expansion in the window's skewness and kurtosis, kept monotone."""

    def calibrate(self, window: ResidualWindow) -> Distribution:
        skewness, kurtosis = moments(window.z)
        clipped_skewness, clipped_kurtosis = _clip_to_monotone(skewness, kurtosis)
        cubic = _Cubic(clipped_skewness, clipped_kurtosis)
        if abs(skewness) > 1 or kurtosis > clipped_kurtosis:
            cubic.note = (
                f"a skewness of {skewness:.1f} and an excess kurtosis of {kurtosis:.1f} are beyond "
                "Cornish-Fisher, so VaR may be far off"
            )
        return cubic


class _Cubic(Distribution):
    """The distribution of the Cornish-Fisher cubic of a standard normal x.

    `z = x + (x^2 - 1) S / 6 + (x^3 - 3 x) K / 24 - (2 x^3 - 5 x) S^2 / 36`

    S is the skewness and K the excess kurtosis. They must be such that z never falls as x rises.
    """

    def __init__(self, skewness: float, kurtosis: float) -> None:
        super().__init__()
        self.params = {"skewness": skewness, "excess_kurtosis": kurtosis}
        s, k = skewness / 6, kurtosis / 24
        # These are the coefficients of 1, x, x^2 and x^3.
        self._coefficients = np.array((-s, 1 - 3 * k + 5 * s**2, s, k - 2 * s**2))

    def cdf(self, z: float) -> float:
        return _cdf(self._coefficients, z)

    def lower_tail(self, probabilities: Array) -> tuple[Array, Array]:
        c0, c1, c2, c3 = self._coefficients
        x = ndtri(probabilities)
        # Below x, the normal's first three moments are -hazard, 1 - x hazard and -(x^2 + 2) hazard.
        hazard = np.exp(-(x**2) / 2) / math.sqrt(2 * math.pi) / probabilities
        means = c0 - c1 * hazard + c2 * (1 - x * hazard) - c3 * (x**2 + 2) * hazard
        return c0 + x * (c1 + x * (c2 + x * c3)), means


def _clip_to_monotone(skewness: float, kurtosis: float) -> tuple[float, float]:
    """Return the skewness and excess kurtosis, clipped to where the cubic never falls.

    The cubic's derivative is a quadratic, which must not have two real roots. The skewness is
    clipped first, and the kurtosis is then clipped to the range that this skewness allows.
    """
    s = min(max(skewness, -_MAX_SKEWNESS), _MAX_SKEWNESS) / 6
    half_width = math.sqrt(s**4 - 6 * s**2 + 1)
    lowest, highest = (4 * (1 + 11 * s**2 + side * half_width) for side in (-1, 1))
    return 6 * s, min(max(kurtosis, lowest), highest)


@kernel
def _cdf(c: Array, z: float) -> float:
    """Return the normal probability below the x at which the cubic with coefficients `c` is `z`.

    The root is found by bisection, which still works where the cubic has a flat spot. It has one
    when the moments are at the edge of their allowed range.
    """
    low, high = -40.0, 40.0
    for _ in range(56):
        x = (low + high) / 2
        is_below = c[0] + x * (c[1] + x * (c[2] + x * c[3])) < z
        low, high = (x, high) if is_below else (low, x)
    return math.erfc(-low / math.sqrt(2)) / 2

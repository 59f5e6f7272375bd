"""The generalised error distribution with unit variance. Its shape is 1 / nu.

`f(z) = exp(-|z / w|^nu) / (2 w Gamma(1 + 1 / nu))`, with `w^2 = Gamma(1 / nu) / Gamma(3 / nu)`.
"""

import math

import numpy as np
from scipy.special import gammainccinv

from monitor.arrays import Array
from monitor.models.error_distribution import LOG_DENSITY, LOWER_TAIL, ErrorDistribution
from monitor.models.numerics.elementary import exp, log
from monitor.models.numerics.kernel import kernel
from monitor.models.numerics.pointer import Pointer
from monitor.models.numerics.special import digamma, upper_gamma
from monitor.models.tails.parametric import ParametricTail

_LARGEST_EXPONENT = 300.0


class Ged(ParametricTail, frozen=True):
    """The generalised error distribution: the normal at nu = 2, the Laplace at 1."""

    @property
    def law(self) -> ErrorDistribution:
        return GED


@kernel
def _logs(s: float) -> tuple[float, float]:
    """Of the width w, and of the density's peak."""
    width = (math.lgamma(s) - math.lgamma(3 * s)) / 2
    return width, -math.log(2) - width - math.lgamma(1 + s)


@kernel
def _log_density(z: Array, shape: Array, out: Array) -> None:
    s = shape[0]
    width, peak = _logs(s)
    width_slope = (digamma(s) - 3 * digamma(3 * s)) / 2
    peak_slope = -width_slope - digamma(1 + s)
    for i in range(len(z)):
        exponent = min((log(abs(z[i])) - width) / s, _LARGEST_EXPONENT)
        power = exp(exponent)
        out[0, i] = peak - power
        out[1, i] = -power / (s * z[i]) if z[i] else 0.0
        out[2, i] = peak_slope + (power * (width_slope + exponent) / s if z[i] else 0.0)


@kernel
def _lower_tail(z: Array, shape: Array, out: Array) -> None:
    s = shape[0]
    width, peak = _logs(s)
    half_size = math.exp(width + math.lgamma(2 * s) - math.lgamma(s)) / 2
    for i in range(len(z)):
        exponent = min((math.log(abs(z[i])) - width) / s, _LARGEST_EXPONENT) if z[i] else -np.inf
        beyond = upper_gamma(s, exponent) / 2
        out[0, i] = beyond if z[i] < 0 else 1 - beyond
        out[1, i] = math.exp(peak - math.exp(exponent))
        out[2, i] = -half_size * upper_gamma(2 * s, exponent)


def _quantile(chances: Array, shape: Array) -> Array:
    s = float(shape[0])
    size = gammainccinv(s, 2 * np.minimum(chances, 1 - chances)) ** s
    return np.asarray(np.sign(chances - 0.5) * math.exp(_logs(s)[0]) * size)


GED = ErrorDistribution(
    log_density=Pointer(_log_density, LOG_DENSITY),
    lower_tail=Pointer(_lower_tail, LOWER_TAIL),
    quantile=_quantile,
    describe=lambda shape: {"nu": 1 / shape[0]},
    guess=(1 / 1.5,),
    bounds=((1 / 50, 1 / 1.01),),
)

"""The `ged` tail, which is the generalised error distribution with unit variance.

The density is `f(z) = exp(-|z / w|^nu) / (2 w Gamma(1 + 1 / nu))`, where the width w is given by
`w^2 = Gamma(1 / nu) / Gamma(3 / nu)`. The shape parameter is `s = 1 / nu`.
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

_LARGEST_EXPONENT = 300.0  # The logarithm of |z / w|^nu is capped here, to prevent an overflow.


class Ged(ParametricTail, frozen=True):
    """The generalised error distribution: the normal at nu = 2, the Laplace at 1."""

    @property
    def error_distribution(self) -> ErrorDistribution:
        return GED


@kernel
def _log_constants(s: float) -> tuple[float, float]:
    """Return the logarithms of the width w and of the density at zero, for `s = 1 / nu`."""
    log_width = (math.lgamma(s) - math.lgamma(3 * s)) / 2
    return log_width, -math.log(2) - log_width - math.lgamma(1 + s)


@kernel
def _log_density(z: Array, shape: Array, out: Array) -> None:
    """Fill the three rows of `out` with log f(z) and its derivatives in z and in 1 / nu."""
    s = shape[0]
    log_width, log_peak = _log_constants(s)
    d_log_width = (digamma(s) - 3 * digamma(3 * s)) / 2
    d_log_peak = -d_log_width - digamma(1 + s)
    for i in range(len(z)):
        exponent = min((log(abs(z[i])) - log_width) / s, _LARGEST_EXPONENT)
        power = exp(exponent)
        out[0, i] = log_peak - power
        out[1, i] = -power / (s * z[i]) if z[i] else 0.0
        out[2, i] = d_log_peak + (power * (d_log_width + exponent) / s if z[i] else 0.0)


@kernel
def _lower_tail(z: Array, shape: Array, out: Array) -> None:
    """Fill the three rows of `out` with P(Z < z), f(z) and E[Z; Z < z] for the GED.

    With Q for the regularised upper incomplete gamma function, the probability beyond |z| is
    `Q(1 / nu, |z / w|^nu) / 2`, and the partial expectation is `-E|Z| Q(2 / nu, |z / w|^nu) / 2`.
    """
    s = shape[0]
    log_width, log_peak = _log_constants(s)
    half_mean_abs = math.exp(log_width + math.lgamma(2 * s) - math.lgamma(s)) / 2
    for i in range(len(z)):
        exponent = (
            min((math.log(abs(z[i])) - log_width) / s, _LARGEST_EXPONENT) if z[i] else -np.inf
        )
        beyond = upper_gamma(s, exponent) / 2
        out[0, i] = beyond if z[i] < 0 else 1 - beyond
        out[1, i] = math.exp(log_peak - math.exp(exponent))
        out[2, i] = -half_mean_abs * upper_gamma(2 * s, exponent)


def _quantile(probabilities: Array, shape: Array) -> Array:
    """Return the GED's quantiles, by inverting the upper incomplete gamma function."""
    s = float(shape[0])
    size = gammainccinv(s, 2 * np.minimum(probabilities, 1 - probabilities)) ** s
    return np.asarray(np.sign(probabilities - 0.5) * math.exp(_log_constants(s)[0]) * size)


GED = ErrorDistribution(
    log_density=Pointer(_log_density, LOG_DENSITY),
    lower_tail=Pointer(_lower_tail, LOWER_TAIL),
    quantile=_quantile,
    describe=lambda shape: {"nu": 1 / shape[0]},
    guess=(1 / 1.5,),
    bounds=((1 / 50, 1 / 1.01),),
)

"""The `skewt` tail: Hansen's (1994) t, which is stretched differently on each side of its mode.

The density is `f(z) = b * t(y)`, where t is the unit-variance Student density with eta degrees of
freedom. Left of the mode `y = (b z + a) / (1 - lambda)`, and right of it the divisor is
`1 + lambda`. The constants a and b give z zero mean and unit variance. A negative lambda makes
losses the heavier tail. The shape parameters are `[1 / eta, lambda]`, and the code calls lambda
`skew`.
"""

import math

import numpy as np

from monitor.arrays import Array
from monitor.models.error_distribution import LOG_DENSITY, LOWER_TAIL, ErrorDistribution
from monitor.models.numerics.kernel import kernel
from monitor.models.numerics.pointer import Pointer
from monitor.models.tails.parametric import ParametricTail
from monitor.models.tails.student import STUDENT_T, log_peak, log_peak_derivative
from monitor.models.tails.student import log_density as t_log_density
from monitor.models.tails.student import lower_tail as t_lower_tail


class SkewedT(ParametricTail, frozen=True):
    """Hansen's skewed t, whose two tails differ in weight."""

    @property
    def error_distribution(self) -> ErrorDistribution:
        return SKEWED_T


@kernel
def _constants(shape: Array) -> tuple[float, float, float]:
    """Return Hansen's constants a and b, and `a / lambda`, which is a's derivative in lambda.

    `a = 4 lambda t(0) (eta - 2) / (eta - 1)` and `b = sqrt(1 + 3 lambda^2 - a^2)`.
    """
    eta, skew = 1 / shape[0], shape[1]
    per_skew = 4 * math.exp(log_peak(eta)) * (eta - 2) / (eta - 1)
    a = skew * per_skew
    return a, math.sqrt(1 + 3 * skew**2 - a**2), per_skew


@kernel
def _remove_skew(z: Array, shape: Array) -> Array:
    """Return the argument y of the symmetric t that corresponds to each z."""
    a, b, _ = _constants(shape)
    y = np.empty(len(z))
    for i in range(len(z)):
        y[i] = (b * z[i] + a) / (1 + math.copysign(1, b * z[i] + a) * shape[1])
    return y


@kernel
def _log_density(z: Array, shape: Array, out: Array) -> None:
    """Fill the four rows of `out` with log f(z) and its derivatives in z, 1 / eta and lambda."""
    eta, skew = 1 / shape[0], shape[1]
    a, b, da_dskew = _constants(shape)
    da_dshape = -(eta**2) * a * (log_peak_derivative(eta) + 1 / (eta - 2) - 1 / (eta - 1))
    db_dshape = -a * da_dshape / b
    db_dskew = (3 * skew - a * da_dskew) / b
    y = _remove_skew(z, shape)
    log_b = math.log(b)
    t_log_density(y, shape, out)
    for i in range(len(z)):
        side = math.copysign(1, y[i])
        slope = out[1, i] / (1 + side * skew)  # This is the derivative of log t(y) in b z + a.
        out[0, i] += log_b
        out[1, i] = slope * b
        out[2, i] += db_dshape / b + slope * (db_dshape * z[i] + da_dshape)
        out[3, i] = db_dskew / b + slope * (db_dskew * z[i] + da_dskew - side * y[i])


@kernel
def _lower_tail(z: Array, shape: Array, out: Array) -> None:
    """Fill the three rows of `out` with P(Z < z), f(z) and E[Z; Z < z] for the skewed t."""
    a, b, _ = _constants(shape)
    y = _remove_skew(z, shape)
    t_lower_tail(y, shape, out)
    for i in range(len(z)):
        is_left = y[i] < 0
        stretch = 1 - shape[1] if is_left else 1 + shape[1]
        # Right of the mode, each integral is the total less the part above z. The total probability
        # is 1 and the total mean is 0. On that side, `mass` is minus the probability above y.
        mass = out[0, i] if is_left else out[0, i] - 1
        out[0, i] = stretch * mass + (0 if is_left else 1)
        out[1, i] *= b
        out[2, i] = stretch * (stretch * out[2, i] - a * mass) / b


def _quantile(probabilities: Array, shape: Array) -> Array:
    """Return the skewed t's quantiles. The probability left of its mode is `(1 - lambda) / 2`."""
    a, b, _ = _constants(shape)
    is_left = probabilities < (1 - shape[1]) / 2
    stretch = np.where(is_left, 1 - shape[1], 1 + shape[1])
    symmetric = np.where(is_left, probabilities / stretch, 1 - (1 - probabilities) / stretch)
    y = STUDENT_T.quantile(symmetric, shape)
    return np.asarray((stretch * y - a) / b)


SKEWED_T = ErrorDistribution(
    log_density=Pointer(_log_density, LOG_DENSITY),
    lower_tail=Pointer(_lower_tail, LOWER_TAIL),
    quantile=_quantile,
    describe=lambda shape: {"eta": 1 / shape[0], "lambda": shape[1]},
    guess=(1 / 8, 0.0),
    bounds=((1 / 300, 1 / 2.05), (-0.99, 0.99)),
)

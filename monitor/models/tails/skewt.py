"""Hansen's (1994) skewed t: a unit-variance t, stretched differently on each side of its mode.

With `y = (b z + a) / (1 +- lambda)`, `f(z) = b * t(y)`, where `a` and `b` give it zero mean and
unit variance. Its shape is 1 / eta, and lambda.
"""

import math

import numpy as np

from monitor.arrays import Array
from monitor.models.error_distribution import LOG_DENSITY, LOWER_TAIL, ErrorDistribution
from monitor.models.numerics.kernel import kernel
from monitor.models.numerics.pointer import Pointer
from monitor.models.tails.parametric import ParametricTail
from monitor.models.tails.student import STUDENT_T, log_peak, log_peak_slope
from monitor.models.tails.student import log_density as t_log_density
from monitor.models.tails.student import lower_tail as t_lower_tail


class SkewedT(ParametricTail, frozen=True):
    """Hansen's skewed t, whose two tails differ in weight."""

    @property
    def law(self) -> ErrorDistribution:
        return SKEWED_T


@kernel
def _constants(shape: Array) -> tuple[float, float, float]:
    """a, b, and a over lambda."""
    eta, skew = 1 / shape[0], shape[1]
    per_skew = 4 * math.exp(log_peak(eta)) * (eta - 2) / (eta - 1)
    return skew * per_skew, math.sqrt(1 + 3 * skew**2 - (skew * per_skew) ** 2), per_skew


@kernel
def _unskewed(z: Array, shape: Array) -> Array:
    a, b, _ = _constants(shape)
    y = np.empty(len(z))
    for i in range(len(z)):
        y[i] = (b * z[i] + a) / (1 + math.copysign(1, b * z[i] + a) * shape[1])
    return y


@kernel
def _log_density(z: Array, shape: Array, out: Array) -> None:
    eta, skew = 1 / shape[0], shape[1]
    a, b, a_by_skew = _constants(shape)
    a_by_shape = -(eta**2) * a * (log_peak_slope(eta) + 1 / (eta - 2) - 1 / (eta - 1))
    b_by_shape, b_by_skew = -a * a_by_shape / b, (3 * skew - a * a_by_skew) / b
    y, log_b = _unskewed(z, shape), math.log(b)
    t_log_density(y, shape, out)
    for i in range(len(z)):
        side = math.copysign(1, y[i])
        pull = out[1, i] / (1 + side * skew)
        out[0, i] += log_b
        out[1, i] = pull * b
        out[2, i] += b_by_shape / b + pull * (b_by_shape * z[i] + a_by_shape)
        out[3, i] = b_by_skew / b + pull * (b_by_skew * z[i] + a_by_skew - side * y[i])


@kernel
def _lower_tail(z: Array, shape: Array, out: Array) -> None:
    a, b, _ = _constants(shape)
    y = _unskewed(z, shape)
    t_lower_tail(y, shape, out)
    for i in range(len(z)):
        is_left = y[i] < 0
        stretch = 1 - shape[1] if is_left else 1 + shape[1]
        mass = out[0, i] if is_left else out[0, i] - 1  # on the right, less the whole
        out[0, i] = stretch * mass + (0 if is_left else 1)
        out[1, i] *= b
        out[2, i] = stretch * (stretch * out[2, i] - a * mass) / b


def _quantile(chances: Array, shape: Array) -> Array:
    a, b, _ = _constants(shape)
    is_left = chances < (1 - shape[1]) / 2
    stretch = np.where(is_left, 1 - shape[1], 1 + shape[1])
    y = STUDENT_T.quantile(np.where(is_left, chances / stretch, 1 - (1 - chances) / stretch), shape)
    return np.asarray((stretch * y - a) / b)


SKEWED_T = ErrorDistribution(
    log_density=Pointer(_log_density, LOG_DENSITY),
    lower_tail=Pointer(_lower_tail, LOWER_TAIL),
    quantile=_quantile,
    describe=lambda shape: {"eta": 1 / shape[0], "lambda": shape[1]},
    guess=(1 / 8, 0.0),
    bounds=((1 / 300, 1 / 2.05), (-0.99, 0.99)),
)

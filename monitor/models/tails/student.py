"""The `t` tail, and Student's t with unit variance as an error distribution.

The shape parameter is `1 / nu`, where nu is the degrees of freedom. The log-likelihood is closer to
a quadratic in `1 / nu` than in nu, which helps the optimiser.
"""

import math
import re
from dataclasses import replace
from functools import cache

import numpy as np
from scipy.special import stdtrit

from monitor.arrays import Array
from monitor.errors import InputError, unknown_name_message
from monitor.models.error_distribution import LOG_DENSITY, LOWER_TAIL, ErrorDistribution
from monitor.models.numerics.elementary import log
from monitor.models.numerics.kernel import brief, kernel
from monitor.models.numerics.pointer import Pointer
from monitor.models.numerics.special import beta_fraction, digamma
from monitor.models.tails.base import Distribution, ResidualWindow, moments
from monitor.models.tails.normal import NORMAL
from monitor.models.tails.parametric import ParametricDistribution, ParametricTail


class StudentT(ParametricTail, frozen=True):
    """Student's t with unit variance; its degrees of freedom are fitted with the filter.

    The option `dof` can instead fix the degrees of freedom at a number. Or, with `dof=kurtosis`,
    the filter is fitted with normal errors and `nu = 4 + 6 / K`, where K is the excess kurtosis of
    the standardised residuals. If K is 0.001 or less, the tail is then the normal.
    """

    dof: str = "fitted"

    @property
    def error_distribution(self) -> ErrorDistribution:
        if self.dof == "fitted":
            return STUDENT_T
        if self.dof == "kurtosis":
            return NORMAL
        return _with_dof(float(self.dof))

    @property
    def is_error_distribution(self) -> bool:
        return self.dof != "kurtosis"

    def check(self, window: int, warm_up: int) -> None:
        if re.fullmatch(r"-?\d+\.?\d*", self.dof, re.ASCII):
            check_dof(float(self.dof))
        elif self.dof not in ("fitted", "kurtosis"):
            raise InputError(
                unknown_name_message("dof", self.dof, ("fitted", "kurtosis", "a number"))
            )

    def calibrate(self, window: ResidualWindow) -> Distribution:
        if self.dof != "kurtosis":
            return super().calibrate(window)
        _, excess_kurtosis = moments(window.z)
        if excess_kurtosis <= 1e-3:  # Nu would be above 6,000, or would not exist.
            return ParametricDistribution(NORMAL, np.empty(0))
        nu = 4 + 6 / excess_kurtosis
        distribution = ParametricDistribution(STUDENT_T, np.array([1 / nu]))
        distribution.params = {"nu": nu}
        return distribution


def check_dof(dof: float) -> None:
    """Raise InputError unless the degrees of freedom are from 2.05 to 1000."""
    if not 2.05 <= dof <= 1000:
        nearest = 2.05 if dof < 2.05 else 1000
        raise InputError(f"dof={dof:g}: it must be from 2.05 to 1000; try dof={nearest}")


@cache
def _with_dof(dof: float) -> ErrorDistribution:
    """Return Student's t with its degrees of freedom fixed by equal bounds.

    Error distributions compare by identity, so the cache lets models with the same `dof` share
    their fits.
    """
    return replace(STUDENT_T, guess=(1 / dof,), bounds=((1 / dof, 1 / dof),))


@kernel
def log_peak(nu: float) -> float:
    """Return the log density at zero of the unit-variance t with `nu` degrees of freedom."""
    return math.lgamma((nu + 1) / 2) - math.lgamma(nu / 2) - math.log(math.pi * (nu - 2)) / 2


@kernel
def log_peak_derivative(nu: float) -> float:
    """Return the derivative in `nu` of the unit-variance t's log density at zero."""
    return (digamma((nu + 1) / 2) - digamma(nu / 2) - 1 / (nu - 2)) / 2


@kernel
def log_density(z: Array, shape: Array, out: Array) -> None:
    """Fill the three rows of `out` with log f(z) and its derivatives in z and in 1 / nu.

    For the unit-variance t, `log f(z) = log f(0) - (nu + 1) / 2 * log(1 + z^2 / (nu - 2))`.
    """
    nu = 1 / shape[0]
    peak = log_peak(nu)
    inverse = 1 / (nu - 2)
    d_peak = log_peak_derivative(nu)
    for i in range(len(z)):
        log_term = log(1 + z[i] ** 2 * inverse)
        d_z = -(nu + 1) * z[i] / (nu - 2 + z[i] ** 2)
        out[0, i] = peak - (nu + 1) / 2 * log_term
        out[1, i] = d_z
        out[2, i] = -(nu**2) * (d_peak - log_term / 2 - d_z * z[i] * inverse / 2)


@brief
def lower_tail(z: Array, shape: Array, out: Array) -> None:
    """Fill the three rows of `out` with P(Z < z), f(z) and E[Z; Z < z] for the unit-variance t.

    The probability beyond |z| is half the incomplete beta function `I_x(nu / 2, 1 / 2)`, where
    `x = (nu - 2) / (nu - 2 + z^2)`. The partial expectation is `-f(z) (nu - 2 + z^2) / (nu - 1)`.
    """
    nu = 1 / shape[0]
    peak = log_peak(nu)
    for i in range(len(z)):
        width = nu - 2 + z[i] ** 2
        x = (nu - 2) / width
        density = math.exp(peak + (nu + 1) / 2 * math.log(x))
        # Each of the two continued fractions converges quickly on its own side of this point.
        if x < (nu + 2) / (nu + 5):
            beyond = density * abs(z[i]) * beta_fraction(nu / 2, 0.5, x) / nu
        else:
            beyond = 0.5 - density * abs(z[i]) * beta_fraction(0.5, nu / 2, z[i] ** 2 / width)
        out[0, i] = beyond if z[i] < 0 else 1 - beyond
        out[1, i] = density
        out[2, i] = -density * width / (nu - 1)


def quantile(probabilities: Array, shape: Array) -> Array:
    """Return the quantile of the unit-variance t at each probability, for `shape = [1 / nu]`."""
    nu = 1 / float(shape[0])
    return np.asarray(stdtrit(nu, probabilities) * math.sqrt((nu - 2) / nu))


STUDENT_T = ErrorDistribution(
    log_density=Pointer(log_density, LOG_DENSITY),
    lower_tail=Pointer(lower_tail, LOWER_TAIL),
    quantile=quantile,
    describe=lambda shape: {"nu": 1 / shape[0]},
    guess=(1 / 8,),
    bounds=((1 / 500, 1 / 2.05),),
)

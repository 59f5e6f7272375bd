"""Student's t, scaled to unit variance. Its shape is 1 / nu, in which the likelihood is rounder."""

import math
import re
from dataclasses import replace
from functools import cache

import numpy as np
from scipy.special import stdtrit

from monitor.arrays import Array
from monitor.errors import InputError, unknown
from monitor.models.error_distribution import LOG_DENSITY, LOWER_TAIL, ErrorDistribution
from monitor.models.numerics.elementary import log
from monitor.models.numerics.kernel import brief, kernel
from monitor.models.numerics.pointer import Pointer
from monitor.models.numerics.special import beta_fraction, digamma
from monitor.models.tails.base import Distribution, ResidualWindow, moments
from monitor.models.tails.normal import NORMAL
from monitor.models.tails.parametric import LawAt, ParametricTail


class StudentT(ParametricTail, frozen=True):
    """Student's t with unit variance; its degrees of freedom are fitted with the filter."""

    dof: str = "fitted"  # or "kurtosis", or a number

    @property
    def law(self) -> ErrorDistribution:
        if self.dof in ("fitted", "kurtosis"):
            return STUDENT_T if self.dof == "fitted" else NORMAL
        return _with_dof(float(self.dof))

    @property
    def is_the_law(self) -> bool:
        return self.dof != "kurtosis"

    def check(self, window: int, warm_up: int) -> None:
        if re.fullmatch(r"-?\d+\.?\d*", self.dof, re.ASCII):
            checked_dof(float(self.dof))
        elif self.dof not in ("fitted", "kurtosis"):
            raise InputError(unknown("dof", self.dof, ("fitted", "kurtosis", "a number")))

    def calibrate(self, window: ResidualWindow) -> Distribution:
        if self.dof != "kurtosis":
            return super().calibrate(window)
        if (excess := moments(window.z)[1]) <= 1e-3:  # nu would be above 6,000
            return LawAt(NORMAL, np.empty(0))
        distribution = LawAt(STUDENT_T, np.array([1 / (4 + 6 / excess)]))
        distribution.params = {"nu": 4 + 6 / excess}
        return distribution


def checked_dof(dof: float) -> float:
    if not 2.05 <= dof <= 1000:
        nearest = 2.05 if dof < 2.05 else 1000
        raise InputError(f"dof={dof:g}: it must be from 2.05 to 1000; try dof={nearest}")
    return dof


@cache
def _with_dof(dof: float) -> ErrorDistribution:
    return replace(STUDENT_T, guess=(1 / dof,), bounds=((1 / dof, 1 / dof),))


@kernel
def log_peak(nu: float) -> float:
    return math.lgamma((nu + 1) / 2) - math.lgamma(nu / 2) - math.log(math.pi * (nu - 2)) / 2


@kernel
def log_peak_slope(nu: float) -> float:
    return (digamma((nu + 1) / 2) - digamma(nu / 2) - 1 / (nu - 2)) / 2


@kernel
def log_density(z: Array, shape: Array, out: Array) -> None:
    """`log f(z) = log f(0) - (nu + 1) / 2 * log(1 + z^2 / (nu - 2))`"""
    nu = 1 / shape[0]
    peak, inverse = log_peak(nu), 1 / (nu - 2)
    peak_slope = log_peak_slope(nu)
    for i in range(len(z)):
        spread = log(1 + z[i] ** 2 * inverse)
        by_z = -(nu + 1) * z[i] / (nu - 2 + z[i] ** 2)
        out[0, i] = peak - (nu + 1) / 2 * spread
        out[1, i] = by_z
        out[2, i] = -(nu**2) * (peak_slope - spread / 2 - by_z * z[i] * inverse / 2)


@brief
def lower_tail(z: Array, shape: Array, out: Array) -> None:
    nu = 1 / shape[0]
    peak = log_peak(nu)
    for i in range(len(z)):
        width = nu - 2 + z[i] ** 2
        x = (nu - 2) / width
        density = math.exp(peak + (nu + 1) / 2 * math.log(x))
        if x < (nu + 2) / (nu + 5):  # each fraction converges fast on its own side
            beyond = density * abs(z[i]) * beta_fraction(nu / 2, 0.5, x) / nu
        else:
            beyond = 0.5 - density * abs(z[i]) * beta_fraction(0.5, nu / 2, z[i] ** 2 / width)
        out[0, i] = beyond if z[i] < 0 else 1 - beyond
        out[1, i] = density
        out[2, i] = -density * width / (nu - 1)


def quantile(chances: Array, shape: Array) -> Array:
    nu = 1 / float(shape[0])
    return np.asarray(stdtrit(nu, chances) * math.sqrt((nu - 2) / nu))


STUDENT_T = ErrorDistribution(
    log_density=Pointer(log_density, LOG_DENSITY),
    lower_tail=Pointer(lower_tail, LOWER_TAIL),
    quantile=quantile,
    describe=lambda shape: {"nu": 1 / shape[0]},
    guess=(1 / 8,),
    bounds=((1 / 500, 1 / 2.05),),
)

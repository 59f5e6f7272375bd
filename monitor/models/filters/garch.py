"""GARCH(1,1) and its threshold forms GJR and TARCH, which also serve as the margins of `dcc`.

The definitions, parameter names and constraints are those of the arch package. One set of kernels
serves all three filters. GARCH is GJR without gamma, and TARCH is GJR on sigma instead of variance.
"""

from typing import Annotated, ClassVar, Literal

import numpy as np
from msgspec import Meta

from monitor.arrays import Array
from monitor.errors import InputError
from monitor.models.checkpoint import Parameters
from monitor.models.error_distribution import DistributionKernel, ErrorDistribution
from monitor.models.estimation.likelihood import FeasibleRegion, FitWindow
from monitor.models.estimation.optimiser import OBJECTIVE, Objective, dot
from monitor.models.filters.base import Filter, VariancePath, conditional_loglik
from monitor.models.filters.higher_order import HigherOrderGarch
from monitor.models.filters.recursive import (
    GUESSES,
    INTEGRATED_WARNING,
    OMEGA_BOUNDS,
    Recursive,
    subtract_mean,
)
from monitor.models.numerics.instructions import fma
from monitor.models.numerics.kernel import brief, inlined, kernel
from monitor.models.numerics.pointer import Pointer

# Given this in place of a presample value, the objective uses the mean squared residual. That
# changes with the mean's coefficients, so it cannot be computed before the search.
_FROM_SAMPLE = -1.0

# The parameters are omega, alpha and beta, with alpha + beta <= 1.
_GARCH_REGION = FeasibleRegion((OMEGA_BOUNDS, (0, 1), (0, 1)), (((0, -1, -1), -1),))
# The parameters are omega, alpha, gamma and beta, with alpha + gamma >= 0 and
# alpha + gamma / 2 + beta <= 1.
_GJR_REGION = FeasibleRegion(
    (OMEGA_BOUNDS, (0, 1), (-1, 2), (0, 1)), (((0, 1, 1, 0), 0), ((0, -1, -0.5, -1), -1))
)


class Gjr(Recursive, frozen=True):
    """GJR-GARCH(1,1): a loss raises the variance by more than a gain does.

    `variance[t+1] = omega + (alpha + gamma * [e[t] < 0]) * e[t]^2 + beta * variance[t]`

    Here e is the residual, and `[e[t] < 0]` is 1 after a loss and 0 otherwise.
    """

    names: ClassVar[tuple[str, ...]] = ("omega", "alpha[1]", "gamma[1]", "beta[1]")

    @property
    def objective(self) -> Objective:
        return _OBJECTIVE

    @property
    def region(self) -> FeasibleRegion:
        return _GJR_REGION

    def guesses(self) -> list[tuple[float, ...]]:
        return [
            (1 - persistence, shock / 2, shock, persistence - shock)
            for shock, persistence in GUESSES
        ]

    def objective_constants(self, sample: FitWindow) -> tuple[float, ...]:
        """Return the variance floor, the presample value, the parameter count and the power."""
        if self.origin == "sample" and self.power == 2:
            presample = _FROM_SAMPLE
        else:
            presample = self.presample_value(sample.residuals)
        return sample.floor, presample, len(self.names), self.power

    def unscale(self, estimates: Array, scale: float) -> dict[str, float]:
        omega, *others = estimates.tolist()
        return dict(zip(self.names, (omega * scale**self.power, *others), strict=True))

    def persistence(self, parameters: Parameters, z: Array) -> float:
        """Return `(alpha + gamma / 2) * E|z|^power + beta`, where `E|z|^2` is one."""
        _, alpha, gamma, beta = _unpack(np.array(parameters.filter))
        mean_shock = 1.0 if self.power == 2 else float(np.abs(z).mean())
        return (alpha + gamma / 2) * mean_shock + beta

    def describe_degeneracy(
        self, estimates: Array, sample: FitWindow, distribution: ErrorDistribution
    ) -> str:
        omega, alpha, gamma, beta = _unpack(estimates)
        return INTEGRATED_WARNING if alpha + gamma / 2 + beta > 1 - 1e-6 and omega < 1e-6 else ""

    def start(
        self, parameters: Parameters, distribution: ErrorDistribution, residuals: Array
    ) -> VariancePath:
        first = _first_value(np.array(parameters.filter), self.presample_value(residuals))
        return self.advance(parameters, distribution, np.array([first]), residuals)

    def advance(
        self,
        parameters: Parameters,
        distribution: ErrorDistribution,
        state: Array,
        residuals: Array,
    ) -> VariancePath:
        powers = _recursion(np.array(parameters.filter), self.power == 2, state[0], residuals)
        return VariancePath(powers if self.power == 2 else powers**2, powers[-1:].copy())


class Tarch(Gjr, frozen=True):
    """Zakoian's threshold model: GJR on the standard deviation, so one wild day weighs less.

    `sigma[t+1] = omega + (alpha + gamma * [e[t] < 0]) * |e[t]| + beta * sigma[t]`

    Here e is the residual, and `[e[t] < 0]` is 1 after a loss and 0 otherwise.
    """

    power: ClassVar[int] = 1


class Garch(Gjr, frozen=True):
    """GARCH(p,q): shocks raise the variance, which then decays to its long-run level.

    `variance[t+1] = omega + alpha * e[t]^2 + beta * variance[t]`, where e is the residual.

    This class holds the options for every order, but runs only the order (1,1). For any other,
    `variants` returns a `HigherOrderGarch`. `order=aic` chooses p and q from 1 and 2 at each fit.
    """

    p: Annotated[int, Meta(ge=1, le=10)] = 1
    q: Annotated[int, Meta(ge=0, le=10)] = 1
    order: Literal["fixed", "aic"] = "fixed"

    names: ClassVar[tuple[str, ...]] = ("omega", "alpha[1]", "beta[1]")

    @property
    def region(self) -> FeasibleRegion:
        return _GARCH_REGION

    def guesses(self) -> list[tuple[float, ...]]:
        return [(1 - persistence, shock, persistence - shock) for shock, persistence in GUESSES]

    def variants(self) -> tuple[Filter, ...]:
        is_first_order = (self.p, self.q) == (1, 1)
        if self.order == "fixed":
            return (self,) if is_first_order else (HigherOrderGarch(self.origin, self.p, self.q),)
        if not is_first_order:
            raise InputError("order=aic chooses p and q; give either it or them")
        return tuple(Garch(self.origin, p, q).variants()[0] for p in (1, 2) for q in (1, 2))


class DccOptions(Filter, frozen=True):
    """For books: a filter for each position, and dynamic correlations.

    This class only holds the option `margin`, which names the filter of each position. The
    correlations are computed by the code that forecasts books.
    """

    margin: Literal["garch", "gjr"] = "garch"

    def variants(self) -> tuple[Filter, ...]:
        """Return the margin's filter, which a single instrument runs alone under `dcc`."""
        return (Gjr() if self.margin == "gjr" else Garch(),)


@brief
def _unpack(parameters: Array) -> tuple[float, float, float, float]:
    """Return omega, alpha, gamma and beta. With GARCH's three parameters, gamma is zero."""
    gamma = parameters[2] if len(parameters) == 4 else 0.0
    return parameters[0], parameters[1], gamma, parameters[-1]


@brief
def _first_value(parameters: Array, presample: float) -> float:
    """Return the first day's `sigma^power`. Gamma is halved because the last sign is unknown."""
    omega, alpha, gamma, beta = _unpack(parameters)
    return omega + (alpha + gamma / 2 + beta) * presample


@inlined
def _step(
    parameters: tuple[float, float, float, float], squared: bool, latest: float, e: float
) -> tuple[float, float, float]:
    """Advance the recursion from today's value `latest` by the residual `e`.

    The recursion runs on the variance with the shock e^2 if `squared`, and otherwise on sigma with
    the shock |e|. Return tomorrow's value, the shock, and the shock if e is a loss or else zero.
    """
    omega, alpha, gamma, beta = parameters
    shock = e * e if squared else abs(e)
    tomorrow = fma(beta, latest, fma(alpha + gamma * (e < 0), shock, omega))
    return tomorrow, shock, shock * (e < 0)


@brief
def _recursion(parameters: Array, squared: bool, first: float, residuals: Array) -> Array:
    """Return the variances if `squared`, or else the sigmas, of shape (len(residuals) + 1,)."""
    unpacked = _unpack(parameters)
    powers = np.empty(len(residuals) + 1)
    powers[0] = latest = first
    for t in range(len(residuals)):
        powers[t + 1] = latest = _step(unpacked, squared, latest, residuals[t])[0]
    return powers


@kernel
def _objective(
    point: Array,
    returns: Array,
    regressors: Array,
    constants: Array,
    log_density: DistributionKernel,
    scores: Array,
) -> float:
    """Return the log-likelihood of GARCH, GJR or TARCH at `point`, and fill in `scores`."""
    floor = constants[0]
    presample = constants[1]
    squared = constants[3] == 2
    days = len(returns)
    filter_start = len(regressors)
    shape_start = filter_start + int(constants[2])
    parameters = point[filter_start:shape_start]
    unpacked = _unpack(parameters)
    _, alpha, gamma, beta = unpacked

    residuals = subtract_mean(point, returns, regressors)
    from_sample = presample == _FROM_SAMPLE
    if from_sample:
        presample = dot(residuals, residuals) / days
    powers = np.empty(days)  # This holds each day's sigma^power.
    latest = _first_value(parameters, presample)

    # Each derivative of sigma^power is a direct term plus beta times the previous day's derivative.
    # GARCH has no row for gamma. Gamma's derivative then lands in beta's row, and is overwritten.
    d_omega = 1.0
    d_alpha = d_beta = presample
    d_gamma = presample / 2
    for t in range(days):
        scores[filter_start, t] = d_omega
        scores[filter_start + 1, t] = d_alpha
        scores[filter_start + 2, t] = d_gamma
        scores[shape_start - 1, t] = d_beta
        powers[t] = latest
        d_beta = fma(beta, d_beta, latest)
        latest, shock, loss_shock = _step(unpacked, squared, latest, residuals[t])
        d_omega = fma(beta, d_omega, 1.0)
        d_alpha = fma(beta, d_alpha, shock)
        d_gamma = fma(beta, d_gamma, loss_shock)
    for row in range(filter_start):
        d_mean = 0.0
        if from_sample:
            d_mean = -2 * (alpha + gamma / 2 + beta) * dot(residuals, regressors[row]) / days
        for t in range(days):
            scores[row, t] = d_mean
            e = residuals[t]
            d_e = (alpha + gamma * (e < 0)) * (2 * e if squared else np.sign(e))
            d_mean = beta * d_mean - d_e * regressors[row, t]
    if not squared:
        # TARCH's sigmas and their derivatives are converted to those of the variance.
        for row in range(shape_start):
            for t in range(days):
                scores[row, t] *= 2 * powers[t]
        for t in range(days):
            powers[t] **= 2

    shape = point[shape_start:]
    return conditional_loglik(residuals, powers, floor, regressors, shape, log_density, scores)


_OBJECTIVE = Pointer(_objective, OBJECTIVE)

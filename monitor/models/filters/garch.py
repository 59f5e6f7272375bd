"""GARCH(1,1) and its threshold forms GJR and TARCH, with arch's definitions and constraints."""

from typing import Annotated, ClassVar, Literal

import numpy as np
from msgspec import Meta

from monitor.arrays import Array
from monitor.errors import InputError
from monitor.models.checkpoint import Parameters
from monitor.models.error_distribution import ErrorDistribution, LawKernel
from monitor.models.estimation.likelihood import FitWindow, Region
from monitor.models.estimation.optimiser import OBJECTIVE, Objective, dot
from monitor.models.filters.base import Filter, Path, conditional_loglik
from monitor.models.filters.higher_order import HigherOrder
from monitor.models.filters.recursive import INTEGRATED, OMEGA, SHAPES, Recursive, residuals_at
from monitor.models.numerics.instructions import fma
from monitor.models.numerics.kernel import brief, inlined, kernel
from monitor.models.numerics.pointer import Pointer

_FROM_SAMPLE = -1.0  # in place of a starting variance: the mean squared residual, as the mean moves

_SYMMETRIC = Region((OMEGA, (0, 1), (0, 1)), (((0, -1, -1), -1),))
_THRESHOLD = Region((OMEGA, (0, 1), (-1, 2), (0, 1)), (((0, 1, 1, 0), 0), ((0, -1, -0.5, -1), -1)))


class Gjr(Recursive, frozen=True):
    """GJR-GARCH(1,1): a loss raises the variance by more than a gain does.

    `variance[t+1] = omega + (alpha + gamma * [e[t] < 0]) * e[t]^2 + beta * variance[t]`
    """

    names: ClassVar[tuple[str, ...]] = ("omega", "alpha[1]", "gamma[1]", "beta[1]")

    @property
    def objective(self) -> Objective:
        return _OBJECTIVE

    @property
    def region(self) -> Region:
        return _THRESHOLD

    def guesses(self) -> list[tuple[float, ...]]:
        return [(1 - kept, shock / 2, shock, kept - shock) for shock, kept in SHAPES]

    def constants(self, sample: FitWindow) -> tuple[float, ...]:
        moves = self.origin == "sample" and self.power == 2
        before = _FROM_SAMPLE if moves else self.before(sample.residuals)
        return sample.floor, before, len(self.names), self.power

    def rescaled(self, estimates: Array, scale: float) -> dict[str, float]:
        omega, *others = estimates.tolist()
        return dict(zip(self.names, (omega * scale**self.power, *others), strict=True))

    def persistence(self, parameters: Parameters, z: Array) -> float:
        _, alpha, gamma, beta = _unpack(np.array(parameters.filter))
        return (alpha + gamma / 2) * (1.0 if self.power == 2 else float(np.abs(z).mean())) + beta

    def degenerate(self, estimates: Array, sample: FitWindow, law: ErrorDistribution) -> str:
        omega, alpha, gamma, beta = _unpack(estimates)
        return INTEGRATED if alpha + gamma / 2 + beta > 1 - 1e-6 and omega < 1e-6 else ""

    def start(self, parameters: Parameters, law: ErrorDistribution, residuals: Array) -> Path:
        first = _first(np.array(parameters.filter), self.before(residuals))
        return self.advance(parameters, law, np.array([first]), residuals)

    def advance(
        self, parameters: Parameters, law: ErrorDistribution, state: Array, residuals: Array
    ) -> Path:
        powers = _recursion(np.array(parameters.filter), self.power == 2, state[0], residuals)
        return Path(powers if self.power == 2 else powers**2, powers[-1:].copy())


class Tarch(Gjr, frozen=True):
    """Zakoian's threshold model: GJR on the standard deviation, so one wild day weighs less.

    `sigma[t+1] = omega + (alpha + gamma * [e[t] < 0]) * |e[t]| + beta * sigma[t]`
    """

    power: ClassVar[int] = 1


class Garch(Gjr, frozen=True):
    """GARCH(p,q): shocks raise the variance, which then decays to its long-run level.

    This class is the order (1,1), which is GJR with no gamma.
    """

    p: Annotated[int, Meta(ge=1, le=10)] = 1
    q: Annotated[int, Meta(ge=0, le=10)] = 1
    order: Literal["fixed", "aic"] = "fixed"

    names: ClassVar[tuple[str, ...]] = ("omega", "alpha[1]", "beta[1]")

    @property
    def region(self) -> Region:
        return _SYMMETRIC

    def guesses(self) -> list[tuple[float, ...]]:
        return [(1 - kept, shock, kept - shock) for shock, kept in SHAPES]

    def variants(self) -> tuple[Filter, ...]:
        if self.order == "fixed":
            return (
                self if (self.p, self.q) == (1, 1) else HigherOrder(self.origin, self.p, self.q),
            )
        if (self.p, self.q) != (1, 1):
            raise InputError("order=aic chooses p and q; give either it or them")
        return tuple(Garch(self.origin, p, q).variants()[0] for p in (1, 2) for q in (1, 2))


@brief
def _unpack(parameters: Array) -> tuple[float, float, float, float]:
    """omega, alpha, gamma and beta. GARCH is GJR with no gamma."""
    gamma = parameters[2] if len(parameters) == 4 else 0.0
    return parameters[0], parameters[1], gamma, parameters[-1]


@brief
def _first(parameters: Array, before: float) -> float:
    omega, alpha, gamma, beta = _unpack(parameters)
    return omega + (alpha + gamma / 2 + beta) * before


@inlined
def _next(
    parameters: tuple[float, float, float, float], squared: bool, latest: float, e: float
) -> tuple[float, float, float]:
    """Tomorrow's variance if `squared`, or else sigma. Then the shock, and the same if a loss."""
    omega, alpha, gamma, beta = parameters
    shock = e * e if squared else abs(e)
    ahead = fma(beta, latest, fma(alpha + gamma * (e < 0), shock, omega))
    return ahead, shock, shock * (e < 0)


@brief
def _recursion(parameters: Array, squared: bool, first: float, residuals: Array) -> Array:
    unpacked, powers = _unpack(parameters), np.empty(len(residuals) + 1)
    powers[0] = latest = first
    for t in range(len(residuals)):
        powers[t + 1] = latest = _next(unpacked, squared, latest, residuals[t])[0]
    return powers


@kernel
def _objective(
    point: Array,
    returns: Array,
    regressors: Array,
    constants: Array,
    log_density: LawKernel,
    scores: Array,
) -> float:
    floor, before, squared = constants[0], constants[1], constants[3] == 2
    days, means = len(returns), len(regressors)
    shapes = means + int(constants[2])
    parameters = point[means:shapes]
    _, alpha, gamma, beta = unpacked = _unpack(parameters)

    residuals = residuals_at(point, returns, regressors)
    from_sample = before == _FROM_SAMPLE
    if from_sample:
        before = dot(residuals, residuals) / days
    powers, latest = np.empty(days), _first(parameters, before)

    # Each slope follows the recursion differentiated: a push, plus beta times the day before's.
    # With no gamma its row is beta's, which is written last and so wins.
    by_omega, by_alpha, by_gamma, by_beta = 1.0, before, before / 2, before
    for t in range(days):
        scores[means, t] = by_omega
        scores[means + 1, t] = by_alpha
        scores[means + 2, t] = by_gamma
        scores[shapes - 1, t] = by_beta
        powers[t] = latest
        by_beta = fma(beta, by_beta, latest)
        latest, shock, loss = _next(unpacked, squared, latest, residuals[t])
        by_omega = fma(beta, by_omega, 1.0)
        by_alpha = fma(beta, by_alpha, shock)
        by_gamma = fma(beta, by_gamma, loss)
    for row in range(means):
        slope = 0.0
        if from_sample:
            slope = -2 * (alpha + gamma / 2 + beta) * dot(residuals, regressors[row]) / days
        for t in range(days):
            scores[row, t] = slope
            e = residuals[t]
            by_e = (alpha + gamma * (e < 0)) * (2 * e if squared else np.sign(e))
            slope = beta * slope - by_e * regressors[row, t]
    if not squared:
        for row in range(shapes):
            for t in range(days):
                scores[row, t] *= 2 * powers[t]
        for t in range(days):
            powers[t] **= 2

    shape = point[shapes:]
    return conditional_loglik(residuals, powers, floor, regressors, shape, log_density, scores)


_OBJECTIVE = Pointer(_objective, OBJECTIVE)

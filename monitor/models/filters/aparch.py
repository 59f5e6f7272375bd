"""Ding, Granger and Engle's asymmetric power ARCH, with arch's definition and constraints."""

import math

import numpy as np

from monitor.arrays import Array
from monitor.models.checkpoint import Parameters
from monitor.models.error_distribution import ErrorDistribution, LawKernel
from monitor.models.estimation.likelihood import Estimate, FitWindow, Region
from monitor.models.estimation.optimiser import OBJECTIVE, Objective
from monitor.models.filters.base import Filter, Path, conditional_loglik
from monitor.models.filters.recursive import INTEGRATED, OMEGA, SHAPES, Recursive, residuals_at
from monitor.models.numerics.elementary import exp, log
from monitor.models.numerics.instructions import fma
from monitor.models.numerics.kernel import brief, kernel
from monitor.models.numerics.pointer import Pointer

_REGION = Region((OMEGA, (0, 1), (-0.9997, 0.9997), (0, 1), (0.05, 4)), (((0, -1, 0, -1, 0), -1),))
_SAFE_REGION = Region((*_REGION.bounds[:-1], (1, 4)), _REGION.constraints)


class Aparch(Recursive, frozen=True):
    """APARCH(1,1): asymmetric, and in whichever power of sigma fits best.

    `sigma[t+1]^delta = omega + alpha * (|e[t]| - gamma * e[t])^delta + beta * sigma[t]^delta`
    """

    @property
    def objective(self) -> Objective:
        return _OBJECTIVE

    @property
    def region(self) -> Region:
        return _REGION

    def guesses(self) -> list[tuple[float, ...]]:
        shapes = [(*shape, 1.5) for shape in SHAPES[:3]] + [
            (*SHAPES[1], 0.3),
            (*SHAPES[0], 0.6),
            (*SHAPES[0], 2.5),
        ]
        usual = [(1 - kept, shock, 0.3, kept - shock, delta) for shock, kept, delta in shapes]
        return [*usual, (0.005, 0.02, 0.95, 0.975, 1.3)]  # the last responds to losses alone

    def is_clear_peak(self, estimate: Estimate, sample: FitWindow, law: ErrorDistribution) -> bool:
        """A small delta often has a rival above 1."""
        return estimate.filter[-1] > 0.7 and super().is_clear_peak(estimate, sample, law)

    def rescaled(self, estimates: Array, scale: float) -> dict[str, float]:
        omega, *others = estimates.tolist()
        names = ("omega", "alpha[1]", "gamma[1]", "beta[1]", "delta")
        return dict(zip(names, (omega * scale ** others[-1], *others), strict=True))

    def persistence(self, parameters: Parameters, z: Array) -> float:
        _, alpha, gamma, beta, delta = parameters.filter
        return alpha * float(np.mean((np.abs(z) - gamma * z) ** delta)) + beta

    def restricted(self, estimate: Estimate) -> Filter | None:
        """Below a delta of 1 the likelihood has a cusp wherever the mean meets a return."""
        is_safe = estimate.converged and estimate.filter[-1] >= (1 if len(estimate.mean) else 0.5)
        return None if is_safe else _SafeAparch(self.origin)

    def degenerate(self, estimates: Array, sample: FitWindow, law: ErrorDistribution) -> str:
        omega, alpha, _, beta, _ = estimates
        return INTEGRATED if alpha + beta > 1 - 1e-6 and omega < 1e-6 else ""

    def start(self, parameters: Parameters, law: ErrorDistribution, residuals: Array) -> Path:
        first = _first(np.array(parameters.filter), self.before(residuals))
        return self.advance(parameters, law, np.array([first]), residuals)

    def advance(
        self, parameters: Parameters, law: ErrorDistribution, state: Array, residuals: Array
    ) -> Path:
        powers = _recursion(np.array(parameters.filter), state[0], residuals)[0]
        return Path(_raised(powers, 2 / parameters.filter[-1])[0], powers[-1:].copy())


class _SafeAparch(Aparch, frozen=True):
    @property
    def region(self) -> Region:
        return _SAFE_REGION

    def guesses(self) -> list[tuple[float, ...]]:
        return [guess for guess in super().guesses() if guess[-1] >= 1]


@brief
def _first(parameters: Array, before: float) -> float:
    return float(parameters[0] + (parameters[1] + parameters[3]) * before ** (parameters[4] / 2))


@brief
def _raised(bases: Array, power: float) -> tuple[Array, Array]:
    """Each base to the power, and its log."""
    raised, logs = np.empty(len(bases)), np.empty(len(bases))
    for t in range(len(bases)):
        logs[t] = log(bases[t])
    for t in range(len(bases)):
        raised[t] = exp(power * logs[t])
    return raised, logs


@brief
def _recursion(parameters: Array, first: float, residuals: Array) -> tuple[Array, Array, Array]:
    """Each sigma and each shock to the power delta, and the logs of the shocks."""
    omega, alpha, gamma, beta = parameters[0], parameters[1], parameters[2], parameters[3]
    sizes, powers = np.empty(len(residuals)), np.empty(len(residuals) + 1)
    for t in range(len(residuals)):
        sizes[t] = abs(residuals[t]) - gamma * residuals[t]
    shocks, log_sizes = _raised(sizes, parameters[4])
    powers[0] = latest = first
    for t in range(len(residuals)):
        powers[t + 1] = latest = fma(beta, latest, omega + alpha * shocks[t])
    return powers, shocks, log_sizes


@kernel
def _objective(
    point: Array,
    returns: Array,
    regressors: Array,
    constants: Array,
    log_density: LawKernel,
    scores: Array,
) -> float:
    floor, before, days, means = constants[0], constants[1], len(returns), len(regressors)
    parameters = point[means : means + 5]
    alpha, gamma, beta, delta = parameters[1], parameters[2], parameters[3], parameters[4]
    residuals = residuals_at(point, returns, regressors)
    powers, shocks, log_sizes = _recursion(parameters, _first(parameters, before), residuals)
    variance, log_powers = _raised(powers, 2 / delta)

    # The slopes of sigma^delta. Each is a push, plus beta times the day before's.
    by_e, by_exponent = np.empty(days), np.empty(days)
    for t in range(days):
        by_e[t] = alpha * delta * shocks[t] / residuals[t] if shocks[t] > 0 else 0.0
        by_exponent[t] = alpha * shocks[t] * log_sizes[t] if shocks[t] > 0 else 0.0
    on_gain, on_loss = -alpha * delta / (1 - gamma), alpha * delta / (1 + gamma)
    by_omega, by_alpha, by_gamma = 1.0, before ** (delta / 2), 0.0
    by_beta = by_alpha
    by_delta = (alpha + beta) * by_alpha * math.log(before) / 2 if before > 0 else 0.0
    for t in range(days):
        scores[means, t], scores[means + 1, t], scores[means + 2, t] = by_omega, by_alpha, by_gamma
        scores[means + 3, t], scores[means + 4, t] = by_beta, by_delta
        is_loss = residuals[t] < 0
        by_omega = fma(beta, by_omega, 1.0)
        by_alpha = fma(beta, by_alpha, shocks[t])
        by_gamma = fma(beta, by_gamma, (is_loss * on_loss + (not is_loss) * on_gain) * shocks[t])
        by_beta = fma(beta, by_beta, powers[t])
        by_delta = fma(beta, by_delta, by_exponent[t])
    for row in range(means):
        slope = 0.0
        for t in range(days):
            scores[row, t] = slope
            slope = beta * slope - by_e[t] * regressors[row, t]

    by_power = np.empty(days)  # the variance's slope in sigma^delta
    for t in range(days):
        scores[means + 4, t] -= powers[t] * log_powers[t] * (1 / delta)  # its own exponent's part
        by_power[t] = 2 * variance[t] / (delta * powers[t])
    for row in range(means + 5):
        for t in range(days):
            scores[row, t] *= by_power[t]

    shape = point[means + 5 :]
    return conditional_loglik(residuals, variance, floor, regressors, shape, log_density, scores)


_OBJECTIVE = Pointer(_objective, OBJECTIVE)

"""Nelson's exponential GARCH, with arch's definition."""

import math

import numpy as np

from monitor.arrays import Array
from monitor.models.checkpoint import Parameters
from monitor.models.error_distribution import ErrorDistribution, LawKernel
from monitor.models.estimation.likelihood import Estimate, FitWindow, Region
from monitor.models.estimation.optimiser import OBJECTIVE, Objective
from monitor.models.filters.base import Filter, Path, conditional_loglik
from monitor.models.filters.recursive import Recursive, residuals_at
from monitor.models.numerics.instructions import fma
from monitor.models.numerics.kernel import brief, inlined, kernel
from monitor.models.numerics.pointer import Pointer

_MEAN_SIZE = math.sqrt(2 / math.pi)  # E|z| under the normal
_RANGE = math.log(4e6)  # from the variance's floor to its ceiling: a shock enters an exponent here
_LEAP = math.log(4)  # and a day takes it at most to 4 times itself plus the squared shock
_REGION = Region(((-9.3, 9.3), (-5, 5), (-5, 5), (0, 1)))
_SAFE_REGION = Region(((-9.3, 9.3), (0, 0.4), (-0.4, 0.4), (0, 0.999)))


class Egarch(Recursive, frozen=True):
    """EGARCH(1,1): the log variance responds to the size and the sign of each shock.

    `log v[t+1] = omega + alpha * (|z[t]| - sqrt(2 / pi)) + gamma * z[t] + beta * log v[t]`
    """

    @property
    def objective(self) -> Objective:
        return _OBJECTIVE

    @property
    def region(self) -> Region:
        return _REGION

    def guesses(self) -> list[tuple[float, ...]]:
        shapes = ((0.12, -0.05, 0.97), (0.02, 0.0, 0.995), (0.3, 0.0, 0.5), (0.2, 0.0, 0.88))
        return [(0.0, *shape) for shape in shapes]

    def rescaled(self, estimates: Array, scale: float) -> dict[str, float]:
        omega, alpha, gamma, beta = estimates.tolist()
        omega += (1 - beta) * math.log(scale**2)
        return {"omega": omega, "alpha[1]": alpha, "gamma[1]": gamma, "beta[1]": beta}

    def persistence(self, parameters: Parameters, z: Array) -> float:
        return parameters.filter[-1]

    def restricted(self, estimate: Estimate) -> Filter | None:
        """A negative alpha feeds on itself, and a large one takes a stale price to the floor."""
        bounds = zip(estimate.filter, _SAFE_REGION.bounds, strict=True)
        is_safe = estimate.converged and all(low <= value <= high for value, (low, high) in bounds)
        return None if is_safe else _SafeEgarch(self.origin)

    def degenerate(self, estimates: Array, sample: FitWindow, law: ErrorDistribution) -> str:
        _, alpha, _, beta = estimates
        if alpha > 0.399 and beta > 0.9989:  # as after weeks of an unchanged price
            return "the fit landed on persistence 1 with a very large alpha"
        if self.is_chaotic(estimates, sample, law):
            return "the fit is unstable: its filter would never forget an error"
        return ""

    def is_chaotic(self, estimates: Array, sample: FitWindow, law: ErrorDistribution) -> bool:
        _, alpha, gamma, beta = estimates
        z = sample.residuals / np.sqrt(self.variances(estimates, sample, law))
        # An error in the log variance is multiplied by one of these each day.
        factors = np.abs(beta - (alpha * np.abs(z) + gamma * z) / 2)
        return bool(np.log(np.maximum(factors, 1e-300)).mean() > -1e-4)

    def start(self, parameters: Parameters, law: ErrorDistribution, residuals: Array) -> Path:
        first = _first(np.array(parameters.filter), self.before(residuals), parameters.floor)
        return self.advance(parameters, law, np.array([first]), residuals)

    def advance(
        self, parameters: Parameters, law: ErrorDistribution, state: Array, residuals: Array
    ) -> Path:
        logs, variance = _recursion(
            np.array(parameters.filter), parameters.floor, state[0], residuals
        )
        is_capped = logs[-1] > math.log(parameters.floor) + _RANGE - 1e-9
        note = "a wild return has sent sigma to its ceiling" if is_capped else ""
        return Path(variance, logs[-1:].copy(), note=note)


class _SafeEgarch(Egarch, frozen=True):
    @property
    def region(self) -> Region:
        return _SAFE_REGION


@brief
def _first(parameters: Array, before: float, floor: float) -> float:
    return float(parameters[0] + parameters[3] * math.log(max(before, floor)))


@inlined
def _next(
    parameters: tuple[float, float, float, float], lowest: float, latest: float, e: float
) -> tuple[float, float, float, bool]:
    """Today's log variance within its range, 1 / sigma, tomorrow's log, and if the leap held it."""
    omega, alpha, gamma, beta = parameters
    today = min(max(latest, lowest), lowest + _RANGE)
    precision = math.exp(-today / 2)
    # Each day waits for the last one's exp, so all that can be is worked out beside it.
    ahead = fma(alpha * abs(e) + gamma * e, precision, omega - alpha * _MEAN_SIZE + beta * today)
    if ahead > today + _LEAP:
        leap = today + _LEAP + math.log1p((e * precision) ** 2)
        return today, precision, min(ahead, leap), ahead > leap
    return today, precision, ahead, False


@brief
def _recursion(
    parameters: Array, floor: float, first: float, residuals: Array
) -> tuple[Array, Array]:
    """The log variances, kept within their range, and the variances."""
    unpacked = parameters[0], parameters[1], parameters[2], parameters[3]
    lowest, days = math.log(floor), len(residuals)
    logs, variance = np.empty(days + 1), np.empty(days + 1)
    latest = first
    for t in range(days + 1):
        e = residuals[t] if t < days else 0.0
        logs[t], precision, latest, _ = _next(unpacked, lowest, latest, e)
        variance[t] = 1 / precision**2
    return logs, variance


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
    parameters = point[means : means + 4]
    _, alpha, gamma, beta = unpacked = parameters[0], parameters[1], parameters[2], parameters[3]
    residuals = residuals_at(point, returns, regressors)
    lowest, latest = math.log(floor), _first(parameters, before, floor)

    # The slopes of the log variance. Each is a push, plus the share that is kept of the last one.
    variance, kept, by_e = np.empty(days), np.empty(days), np.empty(days)
    by_omega, by_alpha, by_gamma, by_beta = 1.0, 0.0, 0.0, math.log(max(before, floor))
    if not lowest < latest < lowest + _RANGE:
        by_omega = by_beta = 0.0
    for t in range(days):
        today, precision, latest, has_leapt = _next(unpacked, lowest, latest, residuals[t])
        variance[t] = v = 1 / precision**2
        scores[means, t], scores[means + 1, t] = by_omega * v, by_alpha * v
        scores[means + 2, t], scores[means + 3, t] = by_gamma * v, by_beta * v

        z = residuals[t] * precision
        by_z, keep, push = math.copysign(1, z) * alpha + gamma, beta, 1.0
        if has_leapt:
            by_z, keep, push = 2 * z / (1 + z * z), 1.0, 0.0
        if not lowest < latest < lowest + _RANGE:
            by_z = keep = push = 0.0
        kept[t] = keep = keep - by_z * z / 2
        by_e[t] = by_z * precision
        by_omega = fma(keep, by_omega, push)
        by_alpha = fma(keep, by_alpha, push * (abs(z) - _MEAN_SIZE))
        by_gamma = fma(keep, by_gamma, push * z)
        by_beta = fma(keep, by_beta, push * today)
    for row in range(means):
        slope = 0.0
        for t in range(days):
            scores[row, t] = slope * variance[t]
            slope = kept[t] * slope - by_e[t] * regressors[row, t]

    shape = point[means + 4 :]
    return conditional_loglik(residuals, variance, floor, regressors, shape, log_density, scores)


_OBJECTIVE = Pointer(_objective, OBJECTIVE)

"""GARCH of any order but (1,1), which has a faster kernel of its own."""

import numpy as np

from monitor.arrays import Array
from monitor.models.checkpoint import Parameters
from monitor.models.error_distribution import ErrorDistribution, LawKernel
from monitor.models.estimation.likelihood import Estimate, FitWindow, Region
from monitor.models.estimation.optimiser import OBJECTIVE, Objective
from monitor.models.filters.base import Path, conditional_loglik
from monitor.models.filters.recursive import INTEGRATED, OMEGA, SHAPES, Recursive, residuals_at
from monitor.models.numerics.kernel import kernel
from monitor.models.numerics.pointer import Pointer


class HigherOrder(Recursive, frozen=True):
    """`variance[t] = omega + sum(alpha[i] * e[t-i]^2) + sum(beta[j] * variance[t-j])`"""

    p: int = 1
    q: int = 1

    @property
    def objective(self) -> Objective:
        return _OBJECTIVE

    @property
    def region(self) -> Region:
        lags = self.p + self.q
        return Region((OMEGA, *[(0, 1)] * lags), (((0, *[-1] * lags), -1),))

    @property
    def names(self) -> tuple[str, ...]:
        alphas = (f"alpha[{lag + 1}]" for lag in range(self.p))
        return ("omega", *alphas, *(f"beta[{lag + 1}]" for lag in range(self.q)))

    def guesses(self) -> list[tuple[float, ...]]:
        """Each usual shape spread over the lags, and the first of them all on one lag too."""
        p, q = self.p, self.q
        if not q:
            return [(1 - shock, *[shock / p] * p) for shock in (0.3, 0.05, 0.8)]
        spread = [(1 - kept, *[s / p] * p, *[(kept - s) / q] * q) for s, kept in SHAPES]
        shock, kept = SHAPES[0]
        alphas, betas = (shock, *[0.0] * (p - 1)), (kept - shock, *[0.0] * (q - 1))
        return [*spread, (1 - kept, *alphas, *betas), (1 - kept, *alphas, *betas[::-1])]

    def is_clear_peak(self, estimate: Estimate, sample: FitWindow, law: ErrorDistribution) -> bool:
        """Several betas can stand in for each other, which makes rival peaks on any series."""
        return self.q < 2 and super().is_clear_peak(estimate, sample, law)

    def constants(self, sample: FitWindow) -> tuple[float, ...]:
        return (*super().constants(sample), self.p, self.q)

    def rescaled(self, estimates: Array, scale: float) -> dict[str, float]:
        omega, *others = estimates.tolist()
        return dict(zip(self.names, (omega * scale**2, *others), strict=True))

    def persistence(self, parameters: Parameters, z: Array) -> float:
        return sum(parameters.filter[1:])

    def degenerate(self, estimates: Array, sample: FitWindow, law: ErrorDistribution) -> str:
        return INTEGRATED if estimates[1:].sum() > 1 - 1e-6 and estimates[0] < 1e-6 else ""

    def start(self, parameters: Parameters, law: ErrorDistribution, residuals: Array) -> Path:
        state = np.full(self.p + self.q, self.before(residuals))
        return self.advance(parameters, law, state, residuals)

    def advance(
        self, parameters: Parameters, law: ErrorDistribution, state: Array, residuals: Array
    ) -> Path:
        """The state is the last p squared residuals, and the variances of the last q days."""
        squares, variance = _recursion(np.array(parameters.filter), self.p, state, residuals)
        days = len(residuals)
        return Path(variance[self.q :], np.concatenate((squares[days:], variance[days:-1])))


@kernel
def _recursion(parameters: Array, p: int, state: Array, residuals: Array) -> tuple[Array, Array]:
    """The squared residuals and the variances, each led by its part of `state`."""
    q, days = len(state) - p, len(residuals)
    squares, variance = np.empty(p + days), np.empty(q + days + 1)
    for t in range(p + days):
        squares[t] = state[t] if t < p else residuals[t - p] ** 2
    for t in range(q):
        variance[t] = state[p + t]
    for t in range(days + 1):
        total = parameters[0]
        for lag in range(1, p + 1):
            total += parameters[lag] * squares[p + t - lag]
        for lag in range(1, q + 1):
            total += parameters[p + lag] * variance[q + t - lag]
        variance[q + t] = total
    return squares, variance


@kernel
def _objective(
    point: Array,
    returns: Array,
    regressors: Array,
    constants: Array,
    log_density: LawKernel,
    scores: Array,
) -> float:
    floor, before, p, q = constants[0], constants[1], int(constants[2]), int(constants[3])
    days, means = len(returns), len(regressors)
    shapes = means + 1 + p + q
    parameters = point[means:shapes]
    residuals = residuals_at(point, returns, regressors)
    squares, variance = _recursion(parameters, p, np.full(p + q, before), residuals)

    for t in range(days):
        for row in range(means):
            scores[row, t] = 0.0
            for lag in range(1, min(p, t) + 1):
                scores[row, t] -= (
                    2 * parameters[lag] * residuals[t - lag] * regressors[row, t - lag]
                )
        scores[means, t] = 1.0
        for lag in range(1, p + 1):
            scores[means + lag, t] = squares[p + t - lag]
        for lag in range(1, q + 1):
            scores[means + p + lag, t] = variance[q + t - lag]
        for lag in range(1, min(q, t) + 1):
            for row in range(shapes):
                scores[row, t] += parameters[p + lag] * scores[row, t - lag]

    shape, own = point[shapes:], variance[q:]
    return conditional_loglik(residuals, own, floor, regressors, shape, log_density, scores)


_OBJECTIVE = Pointer(_objective, OBJECTIVE)

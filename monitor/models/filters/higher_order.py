"""GARCH(p,q) for every order except (1,1), which has a faster kernel in `garch.py`."""

import numpy as np

from monitor.arrays import Array
from monitor.models.checkpoint import Parameters
from monitor.models.error_distribution import DistributionKernel, ErrorDistribution
from monitor.models.estimation.likelihood import Estimate, FeasibleRegion, FitWindow
from monitor.models.estimation.optimiser import OBJECTIVE, Objective
from monitor.models.filters.base import VariancePath, conditional_loglik
from monitor.models.filters.recursive import (
    GUESSES,
    INTEGRATED_WARNING,
    OMEGA_BOUNDS,
    Recursive,
    subtract_mean,
)
from monitor.models.numerics.kernel import kernel
from monitor.models.numerics.pointer import Pointer


class HigherOrderGarch(Recursive, frozen=True):
    """GARCH with p lags of the squared residual e and q lags of the variance.

    `variance[t] = omega + sum(alpha[i] * e[t-i]^2) + sum(beta[j] * variance[t-j])`

    Every alpha and beta is at least zero, and together they sum to at most one.
    """

    p: int = 1
    q: int = 1

    @property
    def objective(self) -> Objective:
        return _OBJECTIVE

    @property
    def region(self) -> FeasibleRegion:
        lags = self.p + self.q
        return FeasibleRegion((OMEGA_BOUNDS, *[(0, 1)] * lags), (((0, *[-1] * lags), -1),))

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the parameters in their order: omega, the alphas, and then the betas."""
        alphas = (f"alpha[{lag + 1}]" for lag in range(self.p))
        return ("omega", *alphas, *(f"beta[{lag + 1}]" for lag in range(self.q)))

    def guesses(self) -> list[tuple[float, ...]]:
        """Return each standard guess spread evenly over the lags, and two with single lags.

        Those two put alpha on its first lag, and beta on its first or its last. With no betas,
        there are just three guesses of the alphas.
        """
        p, q = self.p, self.q
        if not q:
            return [(1 - shock, *[shock / p] * p) for shock in (0.3, 0.05, 0.8)]
        spread = [
            (1 - persistence, *[shock / p] * p, *[(persistence - shock) / q] * q)
            for shock, persistence in GUESSES
        ]
        shock, persistence = GUESSES[0]
        alphas = (shock, *[0.0] * (p - 1))
        betas = (persistence - shock, *[0.0] * (q - 1))
        return [
            *spread,
            (1 - persistence, *alphas, *betas),
            (1 - persistence, *alphas, *betas[::-1]),
        ]

    def is_clear_peak(
        self, estimate: Estimate, sample: FitWindow, distribution: ErrorDistribution
    ) -> bool:
        # Several betas can stand in for each other, which makes rival peaks on any series.
        return self.q < 2 and super().is_clear_peak(estimate, sample, distribution)

    def objective_constants(self, sample: FitWindow) -> tuple[float, ...]:
        """Return the variance floor, the presample value, p and q."""
        return (*super().objective_constants(sample), self.p, self.q)

    def unscale(self, estimates: Array, scale: float) -> dict[str, float]:
        omega, *others = estimates.tolist()
        return dict(zip(self.names, (omega * scale**2, *others), strict=True))

    def persistence(self, parameters: Parameters, z: Array) -> float:
        return sum(parameters.filter[1:])

    def describe_degeneracy(
        self, estimates: Array, sample: FitWindow, distribution: ErrorDistribution
    ) -> str:
        return INTEGRATED_WARNING if estimates[1:].sum() > 1 - 1e-6 and estimates[0] < 1e-6 else ""

    def start(
        self, parameters: Parameters, distribution: ErrorDistribution, residuals: Array
    ) -> VariancePath:
        state = np.full(self.p + self.q, self.presample_value(residuals))
        return self.advance(parameters, distribution, state, residuals)

    def advance(
        self,
        parameters: Parameters,
        distribution: ErrorDistribution,
        state: Array,
        residuals: Array,
    ) -> VariancePath:
        # The state holds the last p squared residuals, and then the variances of the last q days.
        squares, variance = _recursion(np.array(parameters.filter), self.p, state, residuals)
        days = len(residuals)
        return VariancePath(variance[self.q :], np.concatenate((squares[days:], variance[days:-1])))


@kernel
def _recursion(parameters: Array, p: int, state: Array, residuals: Array) -> tuple[Array, Array]:
    """Return the squared residuals and the variances, each preceded by its lags from `state`.

    Their shapes are (p + days,) and (q + days + 1,).
    """
    q = len(state) - p
    days = len(residuals)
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
    log_density: DistributionKernel,
    scores: Array,
) -> float:
    """Return the log-likelihood of GARCH(p,q) at `point`, and fill in `scores`."""
    floor = constants[0]
    presample = constants[1]
    p, q = int(constants[2]), int(constants[3])
    days = len(returns)
    filter_start = len(regressors)
    shape_start = filter_start + 1 + p + q
    parameters = point[filter_start:shape_start]
    residuals = subtract_mean(point, returns, regressors)
    squares, variance = _recursion(parameters, p, np.full(p + q, presample), residuals)

    # Each derivative of the variance is a direct term plus the betas times its own lags.
    for t in range(days):
        for row in range(filter_start):
            scores[row, t] = 0.0
            for lag in range(1, min(p, t) + 1):
                scores[row, t] -= (
                    2 * parameters[lag] * residuals[t - lag] * regressors[row, t - lag]
                )
        scores[filter_start, t] = 1.0
        for lag in range(1, p + 1):
            scores[filter_start + lag, t] = squares[p + t - lag]
        for lag in range(1, q + 1):
            scores[filter_start + p + lag, t] = variance[q + t - lag]
        for lag in range(1, min(q, t) + 1):
            for row in range(shape_start):
                scores[row, t] += parameters[p + lag] * scores[row, t - lag]

    shape = point[shape_start:]
    return conditional_loglik(
        residuals, variance[q:], floor, regressors, shape, log_density, scores
    )


_OBJECTIVE = Pointer(_objective, OBJECTIVE)

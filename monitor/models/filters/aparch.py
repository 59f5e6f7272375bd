"""Ding, Granger and Engle's asymmetric power ARCH, defined and bounded as in the arch package."""

import math

import numpy as np

from monitor.arrays import Array
from monitor.models.checkpoint import Parameters
from monitor.models.error_distribution import DistributionKernel, ErrorDistribution
from monitor.models.estimation.likelihood import Estimate, FeasibleRegion, FitWindow
from monitor.models.estimation.optimiser import OBJECTIVE, Objective
from monitor.models.filters.base import Filter, VariancePath, conditional_loglik
from monitor.models.filters.recursive import (
    GUESSES,
    INTEGRATED_WARNING,
    OMEGA_BOUNDS,
    Recursive,
    subtract_mean,
)
from monitor.models.numerics.elementary import exp, log
from monitor.models.numerics.instructions import fma
from monitor.models.numerics.kernel import brief, kernel
from monitor.models.numerics.pointer import Pointer

# The parameters are omega, alpha, gamma, beta and delta, with alpha + beta <= 1.
_REGION = FeasibleRegion(
    (OMEGA_BOUNDS, (0, 1), (-0.9997, 0.9997), (0, 1), (0.05, 4)), (((0, -1, 0, -1, 0), -1),)
)
_SAFE_REGION = FeasibleRegion((*_REGION.bounds[:-1], (1, 4)), _REGION.constraints)


class Aparch(Recursive, frozen=True):
    """APARCH(1,1): asymmetric, and in whichever power of sigma fits best.

    `sigma[t+1]^delta = omega + alpha * (|e[t]| - gamma * e[t])^delta + beta * sigma[t]^delta`

    Here e is the residual. With a positive gamma, a loss raises sigma by more than a gain does.
    """

    @property
    def objective(self) -> Objective:
        return _OBJECTIVE

    @property
    def region(self) -> FeasibleRegion:
        return _REGION

    def guesses(self) -> list[tuple[float, ...]]:
        guesses_with_delta = [
            (GUESSES[0], 1.5),
            (GUESSES[1], 1.5),
            (GUESSES[2], 1.5),
            (GUESSES[1], 0.3),
            (GUESSES[0], 0.6),
            (GUESSES[0], 2.5),
        ]
        mildly_asymmetric = [
            (1 - persistence, shock, 0.3, persistence - shock, delta)
            for (shock, persistence), delta in guesses_with_delta
        ]
        responds_to_losses_only = (0.005, 0.02, 0.95, 0.975, 1.3)
        return [*mildly_asymmetric, responds_to_losses_only]

    def is_clear_peak(
        self, estimate: Estimate, sample: FitWindow, distribution: ErrorDistribution
    ) -> bool:
        # A maximum with a delta of 0.7 or less often has a rival with a delta above 1.
        return estimate.filter[-1] > 0.7 and super().is_clear_peak(estimate, sample, distribution)

    def unscale(self, estimates: Array, scale: float) -> dict[str, float]:
        omega, *others = estimates.tolist()
        names = ("omega", "alpha[1]", "gamma[1]", "beta[1]", "delta")
        return dict(zip(names, (omega * scale ** others[-1], *others), strict=True))

    def persistence(self, parameters: Parameters, z: Array) -> float:
        """Return `alpha * mean((|z| - gamma * z)^delta) + beta`."""
        _, alpha, gamma, beta, delta = parameters.filter
        return alpha * float(np.mean((np.abs(z) - gamma * z) ** delta)) + beta

    def restrict_if_unsafe(self, estimate: Estimate) -> Filter | None:
        """Return APARCH with a delta of at least 1, if the fit did not converge or delta is low.

        With a delta below 1, the likelihood has a cusp wherever the mean equals a return. So a
        model that fits a mean needs a delta of 1, and a model with a zero mean needs 0.5.
        """
        lowest_safe_delta = 1 if len(estimate.mean) else 0.5
        is_safe = estimate.converged and estimate.filter[-1] >= lowest_safe_delta
        return None if is_safe else _SafeAparch(self.origin)

    def describe_degeneracy(
        self, estimates: Array, sample: FitWindow, distribution: ErrorDistribution
    ) -> str:
        omega, alpha, _, beta, _ = estimates
        return INTEGRATED_WARNING if alpha + beta > 1 - 1e-6 and omega < 1e-6 else ""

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
        powers = _recursion(np.array(parameters.filter), state[0], residuals)[0]
        delta = parameters.filter[-1]
        variance, _ = _power_and_log(powers, 2 / delta)
        return VariancePath(variance, powers[-1:].copy())


class _SafeAparch(Aparch, frozen=True):
    """APARCH with a delta of at least 1, which is fitted when the free maximum is unsafe."""

    @property
    def region(self) -> FeasibleRegion:
        return _SAFE_REGION

    def guesses(self) -> list[tuple[float, ...]]:
        return [guess for guess in super().guesses() if guess[-1] >= 1]


@brief
def _first_value(parameters: Array, presample: float) -> float:
    """Return the first day's `sigma^delta`, given the presample variance."""
    omega, alpha, beta, delta = parameters[0], parameters[1], parameters[3], parameters[4]
    return float(omega + (alpha + beta) * presample ** (delta / 2))


@brief
def _power_and_log(bases: Array, power: float) -> tuple[Array, Array]:
    """Return `bases ** power` and `log(bases)`, computed in loops that vectorise."""
    raised, logs = np.empty(len(bases)), np.empty(len(bases))
    for t in range(len(bases)):
        logs[t] = log(bases[t])
    for t in range(len(bases)):
        raised[t] = exp(power * logs[t])
    return raised, logs


@brief
def _recursion(parameters: Array, first: float, residuals: Array) -> tuple[Array, Array, Array]:
    """Return each day's `sigma^delta`, `size^delta` and `log(size)`, for `size = |e| - gamma * e`.

    The first array starts at `first` and has one more entry, for the day after the last residual.
    """
    omega, alpha, gamma, beta = parameters[0], parameters[1], parameters[2], parameters[3]
    sizes, powers = np.empty(len(residuals)), np.empty(len(residuals) + 1)
    for t in range(len(residuals)):
        sizes[t] = abs(residuals[t]) - gamma * residuals[t]
    shocks, log_sizes = _power_and_log(sizes, parameters[4])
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
    log_density: DistributionKernel,
    scores: Array,
) -> float:
    """Return the log-likelihood of APARCH at `point`, and fill in `scores`."""
    floor = constants[0]
    presample = constants[1]
    days = len(returns)
    filter_start = len(regressors)
    parameters = point[filter_start : filter_start + 5]
    alpha, gamma, beta, delta = parameters[1], parameters[2], parameters[3], parameters[4]
    residuals = subtract_mean(point, returns, regressors)
    powers, shocks, log_sizes = _recursion(
        parameters, _first_value(parameters, presample), residuals
    )
    variance, log_powers = _power_and_log(powers, 2 / delta)

    # Each derivative of sigma^delta is a direct term plus beta times the previous day's derivative.
    # `d_e` and `d_exponent` are the direct terms for the residual and for delta.
    d_e, d_exponent = np.empty(days), np.empty(days)
    for t in range(days):
        d_e[t] = alpha * delta * shocks[t] / residuals[t] if shocks[t] > 0 else 0.0
        d_exponent[t] = alpha * shocks[t] * log_sizes[t] if shocks[t] > 0 else 0.0
    # The direct term for gamma is the shock times one of these two factors.
    on_gain = -alpha * delta / (1 - gamma)
    on_loss = alpha * delta / (1 + gamma)
    d_omega = 1.0
    d_alpha = presample ** (delta / 2)
    d_gamma = 0.0
    d_beta = d_alpha
    d_delta = (alpha + beta) * d_alpha * math.log(presample) / 2 if presample > 0 else 0.0
    for t in range(days):
        scores[filter_start, t] = d_omega
        scores[filter_start + 1, t] = d_alpha
        scores[filter_start + 2, t] = d_gamma
        scores[filter_start + 3, t] = d_beta
        scores[filter_start + 4, t] = d_delta
        is_loss = residuals[t] < 0
        d_omega = fma(beta, d_omega, 1.0)
        d_alpha = fma(beta, d_alpha, shocks[t])
        # The factor is chosen by arithmetic, because a branch on a return's sign is unpredictable.
        d_gamma = fma(beta, d_gamma, (is_loss * on_loss + (not is_loss) * on_gain) * shocks[t])
        d_beta = fma(beta, d_beta, powers[t])
        d_delta = fma(beta, d_delta, d_exponent[t])
    for row in range(filter_start):
        d_mean = 0.0
        for t in range(days):
            scores[row, t] = d_mean
            d_mean = beta * d_mean - d_e[t] * regressors[row, t]

    # The variance is (sigma^delta)^(2 / delta), and `d_power` is its derivative in sigma^delta.
    # Delta's row gets a further term, because delta is also in that outer exponent.
    d_power = np.empty(days)
    for t in range(days):
        scores[filter_start + 4, t] -= powers[t] * log_powers[t] * (1 / delta)
        d_power[t] = 2 * variance[t] / (delta * powers[t])
    for row in range(filter_start + 5):
        for t in range(days):
            scores[row, t] *= d_power[t]

    shape = point[filter_start + 5 :]
    return conditional_loglik(residuals, variance, floor, regressors, shape, log_density, scores)


_OBJECTIVE = Pointer(_objective, OBJECTIVE)

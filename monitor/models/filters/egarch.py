"""Nelson's exponential GARCH, as the arch package defines it, with limits against wild returns."""

import math

import numpy as np

from monitor.arrays import Array
from monitor.models.checkpoint import Parameters
from monitor.models.error_distribution import DistributionKernel, ErrorDistribution
from monitor.models.estimation.likelihood import Estimate, FeasibleRegion, FitWindow
from monitor.models.estimation.optimiser import OBJECTIVE, Objective
from monitor.models.filters.base import Filter, VariancePath, conditional_loglik
from monitor.models.filters.recursive import Recursive, subtract_mean
from monitor.models.numerics.instructions import fma
from monitor.models.numerics.kernel import brief, inlined, kernel
from monitor.models.numerics.pointer import Pointer

_MEAN_ABS_Z = math.sqrt(2 / math.pi)  # This is E|z| under the normal distribution.

# EGARCH puts a shock in an exponent, so its variance needs two upper limits. The variance has a
# ceiling of 4 million times its floor, which holds sigma to 100 times the mean absolute residual.
_LOG_RANGE = math.log(4e6)
# In one day, the variance can also rise to no more than 4 * (variance + e^2).
_LOG_MAX_RISE = math.log(4)

# The parameters are omega, alpha, gamma and beta.
_REGION = FeasibleRegion(((-9.3, 9.3), (-5, 5), (-5, 5), (0, 1)))
_SAFE_REGION = FeasibleRegion(((-9.3, 9.3), (0, 0.4), (-0.4, 0.4), (0, 0.999)))


class Egarch(Recursive, frozen=True):
    """EGARCH(1,1): the log variance responds to the size and the sign of each shock.

    `log v[t+1] = omega + alpha * (|z[t]| - sqrt(2 / pi)) + gamma * z[t] + beta * log v[t]`

    Here v is the variance and z the standardised residual. With a negative gamma, a loss raises the
    variance by more than a gain does.
    """

    @property
    def objective(self) -> Objective:
        return _OBJECTIVE

    @property
    def region(self) -> FeasibleRegion:
        return _REGION

    def guesses(self) -> list[tuple[float, ...]]:
        return [
            (0.0, 0.12, -0.05, 0.97),
            (0.0, 0.02, 0.0, 0.995),
            (0.0, 0.3, 0.0, 0.5),
            (0.0, 0.2, 0.0, 0.88),
        ]

    def unscale(self, estimates: Array, scale: float) -> dict[str, float]:
        omega, alpha, gamma, beta = estimates.tolist()
        omega += (1 - beta) * math.log(scale**2)
        return {"omega": omega, "alpha[1]": alpha, "gamma[1]": gamma, "beta[1]": beta}

    def persistence(self, parameters: Parameters, z: Array) -> float:
        return parameters.filter[-1]

    def restrict_if_unsafe(self, estimate: Estimate) -> Filter | None:
        """Return EGARCH with narrower bounds, if the fit did not converge or lies outside them.

        The bounds hold alpha from 0 to 0.4, gamma within 0.4 of zero, and beta to 0.999. Under a
        negative alpha, a shock lowers the variance, which makes the next shock larger still. Under
        a large alpha, a run of unchanged prices takes the variance to its floor.
        """
        bounds = zip(estimate.filter, _SAFE_REGION.bounds, strict=True)
        is_safe = estimate.converged and all(low <= value <= high for value, (low, high) in bounds)
        return None if is_safe else _SafeEgarch(self.origin)

    def describe_degeneracy(
        self, estimates: Array, sample: FitWindow, distribution: ErrorDistribution
    ) -> str:
        _, alpha, _, beta = estimates
        if alpha > 0.399 and beta > 0.9989:  # This happens after weeks of an unchanged price.
            return "the fit landed on persistence 1 with a very large alpha"
        if self.is_chaotic(estimates, sample, distribution):
            return "the fit is unstable: its filter would never forget an error"
        return ""

    def is_chaotic(
        self, estimates: Array, sample: FitWindow, distribution: ErrorDistribution
    ) -> bool:
        _, alpha, gamma, beta = estimates
        z = sample.residuals / np.sqrt(self.fitted_variances(estimates, sample, distribution))
        # Each day multiplies an error in the log variance by that day's factor. So errors die out
        # only if the mean logarithm of the factors is below zero.
        factors = np.abs(beta - (alpha * np.abs(z) + gamma * z) / 2)
        return bool(np.log(np.maximum(factors, 1e-300)).mean() > -1e-4)

    def start(
        self, parameters: Parameters, distribution: ErrorDistribution, residuals: Array
    ) -> VariancePath:
        first = _first_value(
            np.array(parameters.filter), self.presample_value(residuals), parameters.floor
        )
        return self.advance(parameters, distribution, np.array([first]), residuals)

    def advance(
        self,
        parameters: Parameters,
        distribution: ErrorDistribution,
        state: Array,
        residuals: Array,
    ) -> VariancePath:
        logs, variance = _recursion(
            np.array(parameters.filter), parameters.floor, state[0], residuals
        )
        is_capped = logs[-1] > math.log(parameters.floor) + _LOG_RANGE - 1e-9
        note = "a wild return has sent sigma to its ceiling" if is_capped else ""
        return VariancePath(variance, logs[-1:].copy(), note=note)


class _SafeEgarch(Egarch, frozen=True):
    """EGARCH within narrower bounds, which is fitted when the free maximum is unsafe."""

    @property
    def region(self) -> FeasibleRegion:
        return _SAFE_REGION


@brief
def _first_value(parameters: Array, presample: float, floor: float) -> float:
    """Return the first day's log variance, `omega + beta * log(presample variance)`."""
    return float(parameters[0] + parameters[3] * math.log(max(presample, floor)))


@inlined
def _step(
    parameters: tuple[float, float, float, float], log_floor: float, latest: float, e: float
) -> tuple[float, float, float, bool]:
    """Advance the recursion from today's log variance `latest` by the residual `e`.

    Return four values: today's log variance clipped between its floor and its ceiling, today's
    1 / sigma, tomorrow's log variance, and whether the limit on a day's rise has lowered that.
    """
    omega, alpha, gamma, beta = parameters
    today = min(max(latest, log_floor), log_floor + _LOG_RANGE)
    inverse_sigma = math.exp(-today / 2)
    # Each day has to wait for the slow `exp` above. The formula is arranged so that all but one
    # multiply-add can be computed during that wait.
    tomorrow = fma(
        alpha * abs(e) + gamma * e, inverse_sigma, omega - alpha * _MEAN_ABS_Z + beta * today
    )
    if tomorrow > today + _LOG_MAX_RISE:
        limit = today + _LOG_MAX_RISE + math.log1p((e * inverse_sigma) ** 2)
        return today, inverse_sigma, min(tomorrow, limit), tomorrow > limit
    return today, inverse_sigma, tomorrow, False


@brief
def _recursion(
    parameters: Array, floor: float, first: float, residuals: Array
) -> tuple[Array, Array]:
    """Return the clipped log variances and the variances, each of shape (len(residuals) + 1,)."""
    unpacked = parameters[0], parameters[1], parameters[2], parameters[3]
    log_floor = math.log(floor)
    days = len(residuals)
    logs, variance = np.empty(days + 1), np.empty(days + 1)
    latest = first
    for t in range(days + 1):
        e = residuals[t] if t < days else 0.0
        logs[t], inverse_sigma, latest, _ = _step(unpacked, log_floor, latest, e)
        variance[t] = 1 / inverse_sigma**2
    return logs, variance


@kernel
def _objective(
    point: Array,
    returns: Array,
    regressors: Array,
    constants: Array,
    log_density: DistributionKernel,
    scores: Array,
) -> float:
    """Return the log-likelihood of EGARCH at `point`, and fill in `scores`."""
    floor = constants[0]
    presample = constants[1]
    days = len(returns)
    filter_start = len(regressors)
    parameters = point[filter_start : filter_start + 4]
    unpacked = parameters[0], parameters[1], parameters[2], parameters[3]
    _, alpha, gamma, beta = unpacked
    residuals = subtract_mean(point, returns, regressors)
    log_floor = math.log(floor)
    latest = _first_value(parameters, presample, floor)

    # Each derivative of the log variance is a direct term plus `carry` times the previous day's
    # derivative. `carry` is the derivative of tomorrow's log variance in today's. `direct` is 1, or
    # 0 on a day when a limit binds and the parameters therefore have no direct effect.
    variance, carries, d_e = np.empty(days), np.empty(days), np.empty(days)
    d_omega = 1.0
    d_alpha = d_gamma = 0.0
    d_beta = math.log(max(presample, floor))
    if not log_floor < latest < log_floor + _LOG_RANGE:
        d_omega = d_beta = 0.0
    for t in range(days):
        today, inverse_sigma, latest, is_rise_limited = _step(
            unpacked, log_floor, latest, residuals[t]
        )
        variance[t] = v = 1 / inverse_sigma**2
        scores[filter_start, t] = d_omega * v
        scores[filter_start + 1, t] = d_alpha * v
        scores[filter_start + 2, t] = d_gamma * v
        scores[filter_start + 3, t] = d_beta * v

        z = residuals[t] * inverse_sigma
        d_z = math.copysign(1, z) * alpha + gamma
        carry = beta
        direct = 1.0
        if is_rise_limited:
            d_z = 2 * z / (1 + z * z)
            carry = 1.0
            direct = 0.0
        if not log_floor < latest < log_floor + _LOG_RANGE:
            d_z = carry = direct = 0.0
        carry -= d_z * z / 2  # Today's variance also acts through z.
        carries[t] = carry
        d_e[t] = d_z * inverse_sigma
        d_omega = fma(carry, d_omega, direct)
        d_alpha = fma(carry, d_alpha, direct * (abs(z) - _MEAN_ABS_Z))
        d_gamma = fma(carry, d_gamma, direct * z)
        d_beta = fma(carry, d_beta, direct * today)
    for row in range(filter_start):
        d_mean = 0.0
        for t in range(days):
            scores[row, t] = d_mean * variance[t]
            d_mean = carries[t] * d_mean - d_e[t] * regressors[row, t]

    shape = point[filter_start + 4 :]
    return conditional_loglik(residuals, variance, floor, regressors, shape, log_density, scores)


_OBJECTIVE = Pointer(_objective, OBJECTIVE)

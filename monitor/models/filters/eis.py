"""The likelihood of stochastic volatility, estimated by efficient importance sampling (EIS).

The method is Liesenfeld and Richard's, as Tesárová (2013, section 3.2.1) sets it out. Paths of the
log variance h are drawn from a Gaussian sampler. On day t, the sampler is the model's transition
density multiplied by `exp(linear[t] * h + square[t] * h^2)`. One regression a day fits those two
coefficients, so that the paths go where the returns say that h has been.
"""

import math

import numpy as np

from monitor.arrays import Array
from monitor.models.error_distribution import DistributionKernel
from monitor.models.numerics.kernel import kernel

_PATHS = 100
_MAX_ROUNDS = 40  # About five rounds of fitting the sampler are enough, unless a return is wild.
_TOLERANCE = 1e-3  # The rounds stop when the log-likelihood changes by less than this.


def common_random_numbers(days: int, seed: int = 0) -> Array:
    """Return seeded standard normal numbers in antithetic pairs, of shape (days, 100 paths).

    Using the same numbers for every evaluation makes the estimated likelihood smooth in the
    parameters.
    """
    half = np.random.default_rng(seed).standard_normal((days, _PATHS // 2))
    return np.hstack((half, -half))


@kernel
def eis_loglik(
    parameters: Array,
    floor: float,
    shape: Array,
    log_density: DistributionKernel,
    residuals: Array,
    normals: Array,
) -> float:
    """Return the importance-sampling estimate of the log-likelihood of `residuals`.

    `parameters` holds beta, phi and sigma. `floor` is the lowest variance, and `shape` holds the
    shape parameters of `log_density`. `normals` holds standard normal numbers, of shape
    (days, paths). A residual of NaN is a day that tells nothing about h.
    """
    days, paths = normals.shape
    # With both coefficients at zero, the first round draws from the model itself.
    linear, square = np.zeros(days), np.zeros(days)
    h, log_densities = np.empty((days, paths)), np.empty((days, paths))
    z, scales, density = np.empty(paths), np.empty(paths), np.empty((2 + len(shape), paths))
    log_weights = np.empty(paths)
    loglik = -np.inf
    for round_index in range(_MAX_ROUNDS):
        if round_index > 0:
            _fit_sampler(parameters, h, log_densities, linear, square)
        _draw_paths(parameters, linear, square, normals, h, log_weights)
        for t in range(days):
            if math.isnan(residuals[t]):
                log_densities[t] = 0.0
                continue
            for i in range(paths):
                scales[i] = max(parameters[0] * math.exp(h[t, i] / 2), math.sqrt(floor))
                z[i] = residuals[t] / scales[i]
            log_density(z, shape, density)
            for i in range(paths):
                log_densities[t, i] = density[0, i] - math.log(scales[i])
                log_weights[i] += log_densities[t, i]
        previous = loglik
        loglik = _log_mean_exp(log_weights)
        if abs(loglik - previous) < _TOLERANCE:
            break
    return loglik


@kernel
def _log_mean_exp(logs: Array) -> float:
    """Return `log(mean(exp(logs)))`, computed so that it cannot overflow."""
    peak = -np.inf
    total = 0.0
    for value in logs:
        peak = max(peak, value)
    for value in logs:
        total += math.exp(value - peak)
    return peak + math.log(total / len(logs))


@kernel
def _draw_paths(
    parameters: Array, linear: Array, square: Array, normals: Array, h: Array, log_weights: Array
) -> None:
    """Fill `h`, of shape (days, paths), with paths from the sampler.

    Also fill `log_weights` with each path's log density under the model less its log density under
    the sampler.
    """
    phi, sigma = parameters[1], parameters[2]
    for t in range(len(normals)):
        model_variance = sigma**2 if t else sigma**2 / (1 - phi**2)
        sampler_variance = 1 / (1 / model_variance - 2 * square[t])
        spread = math.sqrt(sampler_variance)
        log_ratio = math.log(sampler_variance / model_variance)
        for i in range(len(log_weights)):
            expected = phi * h[t - 1, i] if t else 0.0
            h[t, i] = (
                sampler_variance * (expected / model_variance + linear[t]) + spread * normals[t, i]
            )
            step = (log_ratio + normals[t, i] ** 2 - (h[t, i] - expected) ** 2 / model_variance) / 2
            log_weights[i] = log_weights[i] + step if t else step


@kernel
def _fit_sampler(
    parameters: Array, h: Array, log_densities: Array, linear: Array, square: Array
) -> None:
    """Fit the sampler's coefficients `linear` and `square` in place, from the last day backwards.

    Each day's log density of the residual is regressed on h and h^2 across the paths. The log of
    the next day's normalising constant is also quadratic in h, and its coefficients are added.
    """
    phi, sigma = parameters[1], parameters[2]
    for t in range(len(h) - 1, -1, -1):
        linear[t], square[t] = _concave_fit(h[t], log_densities[t])
        if t + 1 < len(h):
            share = 1 / (1 - 2 * square[t + 1] * sigma**2)
            linear[t] += share * phi * linear[t + 1]
            square[t] += share * phi**2 * square[t + 1]


@kernel
def _concave_fit(x: Array, y: Array) -> tuple[float, float]:
    """Regress y on a constant, x and x^2, and return the coefficients of x and x^2.

    The coefficient of x^2 is held to at most zero, which keeps the sampler's variance positive.
    """
    size = len(x)
    x_mean = y_mean = 0.0
    for i in range(size):
        x_mean += x[i] / size
        y_mean += y[i] / size
    m2 = m3 = m4 = sum_dy = sum_ddy = 0.0
    for i in range(size):
        d = x[i] - x_mean
        m2 += d**2
        m3 += d**3
        m4 += d**4
        sum_dy += d * (y[i] - y_mean)
        sum_ddy += d**2 * (y[i] - y_mean)
    square = min((sum_ddy * m2 - sum_dy * m3) / ((m4 - m2**2 / size) * m2 - m3**2), 0.0)
    return (sum_dy - square * m3) / m2 - 2 * square * x_mean, square

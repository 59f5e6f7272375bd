"""The likelihood of stochastic volatility by efficient importance sampling.

After Liesenfeld and Richard, as Tesárová (2013, section 3.2.1) sets it out. Paths of the log
variance `h` are drawn from a Gaussian sampler that is fitted, by one regression a day, to where
the returns say that `h` has been.
"""

import math

import numpy as np

from monitor.arrays import Array
from monitor.models.error_distribution import LawKernel
from monitor.models.numerics.kernel import kernel

_PATHS = 100
_MOST_ROUNDS = 40  # five or so do, unless a return is wild
_SETTLED = 1e-3  # in log-likelihood


def common_numbers(days: int, seed: int = 0) -> Array:
    """Standard normals by day and path, in antithetic pairs.

    The same ones serve every evaluation, which makes the estimated likelihood smooth.
    """
    half = np.random.default_rng(seed).standard_normal((days, _PATHS // 2))
    return np.hstack((half, -half))


@kernel
def eis_loglik(
    parameters: Array,
    floor: float,
    shape: Array,
    log_density: LawKernel,
    residuals: Array,
    normals: Array,
) -> float:
    """`parameters` are beta, phi and sigma."""
    days, paths = normals.shape
    linear, square = (
        np.zeros(days),
        np.zeros(days),
    )  # the sampler tilts by exp(linear h + square h^2)
    h, fits = np.empty((days, paths)), np.empty((days, paths))
    z, scales, density = np.empty(paths), np.empty(paths), np.empty((2 + len(shape), paths))
    log_weights = np.empty(paths)
    loglik = -np.inf
    for done in range(_MOST_ROUNDS):
        if done:
            _fit_sampler(parameters, h, fits, linear, square)
        _draw(parameters, linear, square, normals, h, log_weights)
        for t in range(days):
            for i in range(paths):
                scales[i] = max(parameters[0] * math.exp(h[t, i] / 2), math.sqrt(floor))
                z[i] = residuals[t] / scales[i]
            log_density(z, shape, density)
            for i in range(paths):
                fits[t, i] = density[0, i] - math.log(scales[i])
                log_weights[i] += fits[t, i]
        before, loglik = loglik, _log_mean(log_weights)
        if abs(loglik - before) < _SETTLED:
            break
    return loglik


@kernel
def _log_mean(logs: Array) -> float:
    peak, total = -np.inf, 0.0
    for each in logs:
        peak = max(peak, each)
    for each in logs:
        total += math.exp(each - peak)
    return peak + math.log(total / len(logs))


@kernel
def _draw(
    parameters: Array, linear: Array, square: Array, normals: Array, h: Array, log_weights: Array
) -> None:
    """Paths from the sampler, and each one's log density under the model over the sampler's."""
    phi, sigma = parameters[1], parameters[2]
    for t in range(len(normals)):
        prior = sigma**2 if t else sigma**2 / (1 - phi**2)
        tilted = 1 / (1 / prior - 2 * square[t])
        spread, log_ratio = math.sqrt(tilted), math.log(tilted / prior)
        for i in range(len(log_weights)):
            expected = phi * h[t - 1, i] if t else 0.0
            h[t, i] = tilted * (expected / prior + linear[t]) + spread * normals[t, i]
            step = (log_ratio + normals[t, i] ** 2 - (h[t, i] - expected) ** 2 / prior) / 2
            log_weights[i] = log_weights[i] + step if t else step


@kernel
def _fit_sampler(parameters: Array, h: Array, fits: Array, linear: Array, square: Array) -> None:
    """Backwards: each day's regression on h and h^2, plus what the next day's sampler leaves."""
    phi, sigma = parameters[1], parameters[2]
    for t in range(len(h) - 1, -1, -1):
        linear[t], square[t] = _concave_fit(h[t], fits[t])
        if t + 1 < len(h):
            share = 1 / (1 - 2 * square[t + 1] * sigma**2)
            linear[t] += share * phi * linear[t + 1]
            square[t] += share * phi**2 * square[t + 1]


@kernel
def _concave_fit(x: Array, y: Array) -> tuple[float, float]:
    """The least-squares coefficients of x and x^2, the second at most zero."""
    size, centre, level = len(x), 0.0, 0.0
    for i in range(size):
        centre += x[i] / size
        level += y[i] / size
    m2 = m3 = m4 = by_x = by_square = 0.0
    for i in range(size):
        d = x[i] - centre
        m2, m3, m4 = m2 + d**2, m3 + d**3, m4 + d**4
        by_x, by_square = by_x + d * (y[i] - level), by_square + d**2 * (y[i] - level)
    square = min((by_square * m2 - by_x * m3) / ((m4 - m2**2 / size) * m2 - m3**2), 0.0)
    return (by_x - square * m3) / m2 - 2 * square * centre, square

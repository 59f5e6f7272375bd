"""The likelihood of stochastic volatility and its gradient, on a fixed grid of the log variance h.

The grid stays still, because one that slid would put small steps into the likelihood, and the
optimiser needs a smooth one.
"""

import math

import numpy as np

from monitor.arrays import Array
from monitor.models.error_distribution import DistributionKernel
from monitor.models.estimation.optimiser import OBJECTIVE, dot, total
from monitor.models.filters.sv_grid import (
    apply_bayes,
    build_grid,
    build_transition,
    fill_likelihoods,
    predict,
    stationary_weights,
)
from monitor.models.numerics.kernel import kernel
from monitor.models.numerics.pointer import Pointer

# The points are this many stationary standard deviations of h apart, so 64 of them reach 4.5
# standard deviations on each side.
_SPACING = 1 / 7
# Every point keeps at least this weight. If one were ruled out, a crash could have probability 0.
_MIN_WEIGHT = 1e-100
# This bounds a point's log density against the top point's. The two bounds together keep the
# weights and their derivatives clear of subnormal numbers, on which the processor is slow.
_MIN_LOG_RATIO = -300.0
# A day's step in h is at most this many times its standard deviation. The tiny probability of a
# longer step would also lead to subnormal numbers.
_MAX_STEP = math.sqrt(200)
# This many days share one call of the error density, and still fit in the processor's L1 cache.
_BATCH_DAYS = 8


@kernel
def _transition_derivative(grid: Array, phi: float, transition: Array) -> Array:
    """Return the derivative of the transition matrix's left half in `memory = -log(1 - phi)`.

    The derivative allows for each row of the matrix being scaled to sum to one.
    """
    points, half = transition.shape
    derivative, averages = np.empty((points, half)), np.empty(points)
    for i in range(points):
        for j in range(half):
            gap = (grid[j] - phi * grid[i]) / (1 - phi**2)
            derivative[i, j] = (gap * grid[i] - phi * gap**2) * (1 - phi)
        averages[i] = dot(derivative[i], transition[i])
    for i in range(points):
        for j in range(half):
            centred = derivative[i, j] - averages[i] - averages[-1 - i]
            derivative[i, j] = transition[i, j] * centred
    return derivative


@kernel
def _observe(
    residuals: Array, inverse_scales: Array, shape: Array, log_density: DistributionKernel
) -> tuple[Array, Array, Array, float]:
    """Evaluate the density of each residual at each grid point's volatility.

    Return four values:

    - The standardised residuals z, of shape (days, points).
    - The output of `log_density` for them, of shape (2 + len(shape), days, points). It is 0 for a
      residual of NaN.
    - The residual's density, of shape (days, points), divided by one factor for each day. It is 1
      for a residual of NaN.
    - The sum of the logarithms of those factors, which belongs in the log-likelihood.
    """
    days, points = len(residuals), len(inverse_scales)
    z, likelihoods = np.empty((days, points)), np.empty((days, points))
    for t in range(days):
        residual = residuals[t]
        for j in range(points):
            z[t, j] = residual * inverse_scales[j]
    density = np.empty((2 + len(shape), days * points))
    log_density(z.reshape(-1), shape, density)

    rows = density.reshape(-1, days, points)
    log_factor_sum = 0.0
    for t in range(days):
        if math.isnan(residuals[t]):
            rows[:, t] = 0.0
            likelihoods[t] = 1.0
        else:
            log_factor_sum += fill_likelihoods(
                rows[0, t], inverse_scales, _MIN_LOG_RATIO, likelihoods[t]
            )
    return z, rows, likelihoods, log_factor_sum


@kernel
def _objective(
    point: Array,
    residuals: Array,
    regressors: Array,
    constants: Array,
    log_density: DistributionKernel,
    scores: Array,
) -> float:
    """Return the log-likelihood of stochastic volatility at `point`, and fill in `scores`.

    This runs the filter, and carries along the derivative of its weights in each parameter. The
    evidence that divides the weights is treated as a constant. Each row of derivatives then sums to
    the derivative of the log-likelihood so far, and a day's score is the change in that sum.

    `constants` holds the variance floor and the number of grid points. A residual of NaN is a day
    that tells nothing about h, and adds nothing to the log-likelihood.
    """
    log_beta, memory, spread = point[0], point[1], point[2]
    shape = point[3:]
    size = len(point)
    lowest_scale = math.sqrt(constants[0])
    points = int(constants[1])
    grid = build_grid(points, _SPACING)
    phi = 1 - math.exp(-memory)
    scales, inverse_scales = np.empty(points), np.empty(points)
    for j in range(points):
        scales[j] = max(math.exp(log_beta) * math.exp(spread * grid[j] / 2), lowest_scale)
        inverse_scales[j] = 1 / scales[j]
    transition, bands = build_transition(grid, phi, _MAX_STEP)
    d_transition = _transition_derivative(grid, phi, transition)

    prior = stationary_weights(grid, _MIN_WEIGHT)
    posterior = np.empty(points)
    d_prior = np.zeros((size, points))
    d_posterior = np.empty(points)
    d_log_density = np.zeros((size, points))
    d_loglik = np.zeros(size)
    loglik = 0.0
    for start in range(0, len(residuals), _BATCH_DAYS):
        batch = residuals[start : start + _BATCH_DAYS]
        z, density, likelihoods, log_factor_sum = _observe(
            batch, inverse_scales, shape, log_density
        )
        loglik += log_factor_sum
        for t in range(len(batch)):
            loglik += math.log(apply_bayes(prior, likelihoods[t], posterior))
            prior[:] = _MIN_WEIGHT
            predict(posterior, transition, bands, prior)

            # The residual's density depends on log(beta) and the spread through the volatility,
            # unless that is at its floor. The memory acts only through the transition matrix.
            is_observed = not math.isnan(batch[t])
            for j in range(points):
                d_log_scale = -1 - z[t, j] * density[1, t, j]
                d_log_scale = d_log_scale if is_observed and scales[j] > lowest_scale else 0.0
                d_log_density[0, j] = d_log_scale
                d_log_density[2, j] = d_log_scale * grid[j] / 2
            for row in range(size):
                d_row = d_log_density[row] if row < 3 else density[row - 1, t]
                for j in range(points):
                    d_posterior[j] = d_prior[row, j] * likelihoods[t, j] + posterior[j] * d_row[j]
                previous = d_loglik[row]
                d_loglik[row] = total(d_posterior)
                scores[row, start + t] = d_loglik[row] - previous
                d_prior[row] = _MIN_WEIGHT * d_loglik[row]
                predict(d_posterior, transition, bands, d_prior[row])
            predict(posterior, d_transition, bands, d_prior[1])
    return loglik


GRID_OBJECTIVE = Pointer(_objective, OBJECTIVE)

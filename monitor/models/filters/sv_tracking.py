"""The forecasts of stochastic volatility, from a grid that follows the hidden log variance h.

The grid's points stand at `h = centre + x`, where the offsets x never change. Each day the centre
shrinks to `phi * centre`. The offset then follows `x[t+1] = phi * x[t] + sigma * eta[t]` wherever
the centre is, so one transition matrix serves every day. After each residual, the grid also slides
by a whole number of points to stay around the likely values of h. A slide only renumbers the
weights, and so needs no interpolation.
"""

import math
from typing import NamedTuple

import numpy as np

from monitor.arrays import Array
from monitor.models.error_distribution import DistributionKernel
from monitor.models.estimation.optimiser import dot, total
from monitor.models.filters.sv_grid import (
    POINTS_MULTIPLE,
    apply_bayes,
    build_grid,
    build_transition,
    fill_likelihoods,
    predict,
    stationary_weights,
)
from monitor.models.numerics.elementary import exp
from monitor.models.numerics.kernel import kernel

# The grid slides to keep the mean of h at this point. Most of the grid lies above it, because one
# crash can raise h a long way, whereas quiet days lower it only a little at a time.
_ANCHOR = 28
# The grid reaches at least this far above the mean of h, which is 55 times the volatility, if it
# can do so with `_MAX_POINTS` points.
_REACH = 8.0
_MIN_POINTS = 96
_MAX_POINTS = 256
# The points are this many standard deviations of a day's step in h apart. A sum over such points
# gives the integral of that step's normal density to about five digits.
_SPACING = 1.25
# The points are never further apart in h than this, so that they resolve a residual's density too.
_MAX_SPACING = 0.3
# Every point keeps at least this weight. If one were ruled out, a crash could have probability 0.
# The weight is this small because a crash magnifies the top points' weights, true or not.
_MIN_WEIGHT = 1e-240
# This bounds a point's log density against the top point's. It is below `log(_MIN_WEIGHT)`, so that
# a residual that is wild at every point moves the weight to the top.
_MIN_LOG_RATIO = -600.0
# A day's step in h is at most this many times its standard deviation. A lower limit would be
# quicker, but would hold h back on a day such as the end of a currency's peg.
_MAX_STEP = 24.0
# The grid has lost track of h if its top `_TOP_POINTS` points hold more than this probability.
_MAX_WEIGHT_AT_TOP = 0.05
_TOP_POINTS = 4


class TrackedPath(NamedTuple):
    """The distribution of volatility on each day of a run of residuals.

    Row t of each array is the forecast for residual t, and the last row is for the day after the
    last residual.

    Attributes:
        scales: The volatility at each of the grid's points, of shape (days + 1, points).
        weights: The probability of each point, of the same shape.
        variance: The variance that `scales` and `weights` imply, of shape (days + 1,).
        centre: The centre of the last row's grid, in stationary standard deviations of h.
        loglik: The log-likelihood of the residuals.
        is_at_top: Whether the last residual took h to the top of the grid, and perhaps beyond it.
    """

    scales: Array
    weights: Array
    variance: Array
    centre: float
    loglik: float
    is_at_top: bool


def tracking_grid(phi: float, sigma: float) -> Array:
    """Return each point's offset from the grid's centre, in stationary standard deviations of h.

    The grid has from 96 to 256 points. A small `sigma` needs more, as they lie closer together.
    """
    spacing = min(_SPACING * sigma, _MAX_SPACING)
    points = POINTS_MULTIPLE * math.ceil((_ANCHOR + _REACH / spacing) / POINTS_MULTIPLE)
    points = min(max(points, _MIN_POINTS), _MAX_POINTS)
    return build_grid(points, spacing * math.sqrt(1 - phi**2) / sigma)


def starting_weights(phi: float, sigma: float) -> Array:
    """Return the weights of `tracking_grid` before any residual is seen, when its centre is 0."""
    return stationary_weights(tracking_grid(phi, sigma), _MIN_WEIGHT)


@kernel
def track(
    parameters: Array,
    floor: float,
    shape: Array,
    log_density: DistributionKernel,
    grid: Array,
    centre: float,
    first_weights: Array,
    residuals: Array,
) -> TrackedPath:
    """Return the forecasts along `residuals`, from a grid at `centre` that has `first_weights`.

    `parameters` holds beta, phi and sigma, and `floor` is the lowest variance. A residual of NaN is
    a day that tells nothing about h.
    """
    beta, phi, sigma = parameters[0], parameters[1], parameters[2]
    spread = sigma / math.sqrt(1 - phi**2)
    days, points = len(residuals), len(grid)
    transition, bands = build_transition(grid, phi, _MAX_STEP)
    spacing = grid[1] - grid[0]
    lowest_scale = math.sqrt(floor)
    relative_scales = np.empty(points)
    for j in range(points):
        relative_scales[j] = exp(spread * grid[j] / 2)

    scales, weights = np.empty((days + 1, points)), np.empty((days + 1, points))
    variance = np.empty(days + 1)
    z, density = np.empty(points), np.empty((2 + len(shape), points))
    squares, inverse_scales, likelihoods = np.empty(points), np.empty(points), np.empty(points)
    # The posterior has a margin of zeros on each side, so that a slide is only a slice.
    padded = np.zeros(3 * points)
    posterior = padded[points : 2 * points]
    for j in range(points):
        weights[0, j] = first_weights[j]
    loglik = 0.0
    for t in range(days + 1):
        centre_scale = beta * math.exp(spread * centre / 2)
        for j in range(points):
            scale = max(centre_scale * relative_scales[j], lowest_scale)
            scales[t, j] = scale
            squares[j] = scale**2
        variance[t] = dot(weights[t], squares)
        if t == days:
            break

        residual = residuals[t]
        if math.isnan(residual):
            likelihoods[:] = 1.0
        else:
            for j in range(points):
                inverse_scales[j] = 1 / scales[t, j]
                z[j] = residual * inverse_scales[j]
            log_density(z, shape, density)
            loglik += fill_likelihoods(density[0], inverse_scales, _MIN_LOG_RATIO, likelihoods)
        loglik += math.log(apply_bayes(weights[t], likelihoods, posterior))

        distance = (dot(posterior, grid) - grid[_ANCHOR]) / spacing
        # The test is false for NaN, which must not become an index.
        slide = round(distance) if abs(distance) < points else 0
        centre = phi * (centre + slide * spacing)
        weights[t + 1] = _MIN_WEIGHT
        predict(padded[points + slide : 2 * points + slide], transition, bands, weights[t + 1])
    is_at_top = total(posterior[-_TOP_POINTS:]) > _MAX_WEIGHT_AT_TOP
    return TrackedPath(scales, weights, variance, centre, loglik, is_at_top)

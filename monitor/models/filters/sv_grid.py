"""The steps of a stochastic volatility filter on a grid of the hidden log variance h.

On a grid the model is a hidden Markov chain, so a filter needs no random numbers. Each day it
weights the grid's points by the density of that day's residual (Bayes' rule), and then moves the
weights one day forward with the transition matrix. The forecasts and the likelihood both take
these steps, each on a grid of its own.

A grid holds evenly spaced values of h, measured in standard deviations of h's stationary
distribution. It is symmetric around zero, and its length is a multiple of 32.
"""

import math

import numpy as np

from monitor.arrays import Array
from monitor.models.estimation.optimiser import dot, total
from monitor.models.numerics.elementary import exp
from monitor.models.numerics.instructions import WIDTH, broadcast, fma, load, reverse, store
from monitor.models.numerics.kernel import brief, inlined, kernel

# Half of a grid must be whole vectors, because `predict` loads and stores them unchecked.
POINTS_MULTIPLE = 2 * WIDTH
# A posterior weight below this becomes 0, so that it cannot be a subnormal number.
_NEGLIGIBLE_WEIGHT = 1e-300


@brief
def build_grid(points: int, spacing: float) -> Array:
    """Return `points` ascending values that are `spacing` apart and symmetric around zero."""
    if points % POINTS_MULTIPLE:
        raise ValueError("half of a grid must be a whole number of vectors")
    grid = np.empty(points)
    for j in range(points):
        grid[j] = (j - (points - 1) / 2) * spacing
    return grid


@brief
def stationary_weights(grid: Array, min_weight: float) -> Array:
    """Return the probability of each point before any residual is seen, of shape (points,)."""
    weights = np.empty(len(grid))
    for j in range(len(grid)):
        weights[j] = math.exp(-(grid[j] ** 2) / 2)
    share = 1 / total(weights)
    for j in range(len(grid)):
        weights[j] = max(weights[j] * share, min_weight)
    return weights


@kernel
def build_transition(grid: Array, phi: float, max_step: float) -> tuple[Array, Array]:
    """Return the left half of the transition matrix, and the rows that `predict` must read.

    The matrix has the shape (points, points / 2). Entry (i, j) is the probability that h moves from
    point i to point j in one day, which follows a normal density around `phi * h[i]`. The full
    matrix is unchanged when both its rows and its columns are reversed, so the left half determines
    the right. A step of more than `max_step` times its standard deviation has probability 0.

    The second array, `bands`, has the shape (2, points / 2). Column j of the matrix is zero in its
    first `bands[0, j]` rows, and from row `bands[1, j]` on. The bands are floats so that the loop
    vectorises.
    """
    points, half = len(grid), len(grid) // 2
    matrix, bands = np.zeros((points, half)), np.zeros((2, half))
    precision = 1 / (1 - phi**2)
    spacing = grid[1] - grid[0]
    reach = max_step * math.sqrt(1 - phi**2)
    for i in range(points):
        expected = phi * grid[i]
        start = max(math.ceil((expected - reach - grid[0]) / spacing), 0)
        stop = min(math.floor((expected + reach - grid[0]) / spacing) + 1, half)
        # The loops run over slices, because they vectorise only if their index starts at zero.
        targets, row = grid[start:stop], matrix[i, start:stop]
        for j in range(stop - start):
            row[j] = exp(-((targets[j] - expected) ** 2) * precision / 2)
        firsts, ends = bands[0, start:stop], bands[1, start:stop]
        for j in range(stop - start):
            firsts[j] = firsts[j] if ends[j] else i
            ends[j] = i + 1
    # The right half of row i is the left half of the opposite row, so the two share one total.
    for i in range(half):
        share = 1 / (total(matrix[i]) + total(matrix[-1 - i]))
        for j in range(half):
            matrix[i, j] *= share
            matrix[-1 - i, j] *= share
    return matrix, bands


@inlined
def fill_likelihoods(
    log_densities: Array, inverse_scales: Array, min_log_ratio: float, likelihoods: Array
) -> float:
    """Fill `likelihoods` with a residual's density at each point, divided by one common factor.

    `log_densities` holds the log density of the standardised residual z at each point, and
    `inverse_scales` one over each point's volatility. Return the logarithm of the factor. Without
    that factor, the density of a wild residual could underflow at every point. No log density
    counts as lower than the top point's plus `min_log_ratio`, which is negative.
    """
    # The highest volatility gives the z that is nearest to the peak of the density.
    log_factor: float = log_densities[-1]
    for j in range(len(likelihoods)):
        log_ratio = max(log_densities[j] - log_factor, min_log_ratio)
        likelihoods[j] = exp(log_ratio) * inverse_scales[j]
    return log_factor


@inlined
def apply_bayes(prior: Array, likelihoods: Array, posterior: Array) -> float:
    """Fill `posterior` by Bayes' rule, and return the evidence, `prior @ likelihoods`.

    `likelihoods` is divided by the evidence in place.
    """
    evidence = dot(prior, likelihoods)
    inverse = 1 / evidence
    for j in range(len(prior)):
        likelihoods[j] *= inverse
        weight = prior[j] * likelihoods[j]
        posterior[j] = 0.0 if weight < _NEGLIGIBLE_WEIGHT else weight
    return evidence


@kernel
def predict(weights: Array, matrix: Array, bands: Array, predicted: Array) -> None:
    """Move `weights` one day forward, by adding their product with the full matrix to `predicted`.

    `matrix` is only the left half, which also gives the right half when the weights are reversed.
    Most of a fit's time is spent here, so the loop is written with explicit vectors.
    """
    points = len(weights)
    for j in range(0, points // 2, WIDTH):
        opposite = points - WIDTH - j
        left, right = load(predicted, j), reverse(load(predicted, opposite))
        # Under a low phi, no row reaches the first columns, and their own bands are empty.
        first_row = int(bands[0, j]) if bands[1, j] else 0
        for i in range(first_row, int(bands[1, j + WIDTH - 1])):
            # The indices are unsigned, so that numba need not check whether they are negative.
            row, from_end = np.uint64(i), np.uint64(points - 1 - i)
            entries = load(matrix[row], j)
            left = fma(broadcast(weights[row]), entries, left)
            right = fma(broadcast(weights[from_end]), entries, right)
        store(predicted, j, left)
        store(predicted, opposite, reverse(right))

"""Monte Carlo p-values. The seed is fixed, so the same days always give the same p-value.

A draw is one simulated backtest of a correct model.
"""

from collections.abc import Callable
from math import ceil, sqrt

import numpy as np
from numpy.random import Generator

from monitor.arrays import Array, Indices

SEED = 0
MAX_DRAWS = 999
MIN_DRAWS = 199

# A test takes fewer draws if it would otherwise need more random numbers than this.
_NUMBERS_PER_TEST = 2_000_000
# Draws are made in batches of about this many random numbers, which limits the memory in use.
_NUMBERS_PER_BATCH = 500_000


def simulate(draw_statistics: Callable[[Generator, int], Array], numbers_per_draw: float) -> Array:
    """Return a test's statistic in each of 199 to 999 draws under the null hypothesis.

    `draw_statistics(generator, draws)` must return an array with one row for each draw.
    `numbers_per_draw` is roughly how many random numbers a draw takes, which decides how many draws
    are made.
    """
    generator = np.random.default_rng(SEED)
    draw_size = ceil(numbers_per_draw)
    draws = min(max(_NUMBERS_PER_TEST // draw_size, MIN_DRAWS), MAX_DRAWS)
    batch_size = max(_NUMBERS_PER_BATCH // draw_size, 1)
    batches = [
        draw_statistics(generator, min(batch_size, draws - start))
        for start in range(0, draws, batch_size)
    ]
    return np.concatenate(batches)


def simulated_pvalue(observed: float, simulated: Array) -> float:
    """Return the Monte Carlo p-value `(1 + k) / (1 + draws)` of Dufour (2006).

    k is the number of simulated statistics that are at least as large as the observed one, ties
    included. The added ones count the observed sample as a draw, so the result is never zero.
    """
    as_large = int((simulated >= observed - 1e-9 * (1 + abs(observed))).sum())
    return (1 + as_large) / (1 + len(simulated))


def draw_exceptions(
    generator: Generator, draws: int, days: int, p: float
) -> tuple[Indices, Indices]:
    """Simulate backtests in which each day is an exception with probability `p`, independently.

    Return the index of the draw and the index of the day for every exception, as two flat arrays.
    """
    # The draws are laid end to end, and the geometric waits between their exceptions are simulated.
    expected = draws * days * p
    waits = generator.geometric(p, ceil(expected + 10 * sqrt(expected) + 25))
    indices = np.cumsum(waits) - 1
    return np.divmod(indices[indices < draws * days], days)


def sum_by_draw(draw_indices: Indices, values: Array, draws: int) -> Array:
    """Return the sum of each draw's values, of shape (draws,), given the draw of each value."""
    return np.asarray(np.bincount(draw_indices, values, draws), np.float64)


def draw_orderings(generator: Generator, draws: int, days: int, count: int) -> Indices:
    """Return `count` distinct random days for each draw, ascending, of shape (draws, count)."""
    return np.sort([generator.choice(days, count, replace=False) for _ in range(draws)])

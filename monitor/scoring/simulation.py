"""Monte Carlo p-values. The seed is fixed, so the same days always give the same figure."""

from collections.abc import Callable
from math import ceil, sqrt

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from monitor.arrays import Array

SEED = 0
MOST_DRAWS, FEWEST_DRAWS = 999, 199

_BUDGET = 2_000_000  # random numbers for one test, beyond which it takes fewer draws
_AT_ONCE = 500_000

Places = NDArray[np.int64]


def simulate(statistic: Callable[[Generator, int], Array], numbers: float) -> Array:
    """A statistic in many draws under the null, each of which takes about so many `numbers`."""
    generator, size = np.random.default_rng(SEED), ceil(numbers)
    draws = min(max(_BUDGET // size, FEWEST_DRAWS), MOST_DRAWS)
    step = max(_AT_ONCE // size, 1)
    return np.concatenate(
        [statistic(generator, min(step, draws - done)) for done in range(0, draws, step)]
    )


def share_at_least(seen: float, simulated: Array) -> float:
    """The sample counts as one of the draws (Dufour 2006), and so do ties."""
    return (1 + int((simulated >= seen - 1e-9 * (1 + abs(seen))).sum())) / (1 + len(simulated))


def random_exceptions(
    generator: Generator, draws: int, days: int, chance: float
) -> tuple[Places, Places]:
    """The draw and the day of each exception of a correct model."""
    expected = draws * days * chance
    places = np.cumsum(generator.geometric(chance, ceil(expected + 10 * sqrt(expected) + 25))) - 1
    return np.divmod(places[places < draws * days], days)


def totals(draw: Places, values: Array, draws: int) -> Array:
    """For each draw, the sum of the values that are its own."""
    return np.asarray(np.bincount(draw, values, draws), np.float64)


def random_places(generator: Generator, draws: int, days: int, count: int) -> Places:
    """For each draw, `count` of the days, in order."""
    return np.sort([generator.choice(days, count, replace=False) for _ in range(draws)])

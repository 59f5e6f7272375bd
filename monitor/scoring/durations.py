"""Whether the waits between exceptions are those of chance, at any distance.

The simulated p-values go by other orders of as many exceptions.
"""

from functools import lru_cache

import numpy as np
from numpy.random import Generator
from scipy import stats

from monitor.arrays import Array
from monitor.scoring.exact import coverage_ratio
from monitor.scoring.outcome import StatisticalResult, require
from monitor.scoring.sample import BacktestSample
from monitor.scoring.simulation import Places, random_places, share_at_least, simulate

_LARGEST_SHAPE = 10.0  # equal waits have no finite maximum


def haas(sample: BacktestSample) -> StatisticalResult:
    """The independence part of Haas's (2001) test: the first failure's ratio, over every wait."""
    require(sample.count, "there is no exception")
    seen = _haas_ratio(sample.places[None], sample.chance).item()
    simulated = _null(len(sample), sample.count, sample.chance)[:, 0]
    return StatisticalResult(
        seen, float(stats.chi2.sf(seen, sample.count)), share_at_least(seen, simulated)
    )


def duration(sample: BacktestSample) -> StatisticalResult:
    """Christoffersen and Pelletier's (2004) likelihood ratio of Weibull against exponential waits.

    The waits before the first exception and after the last are censored. Waits are whole days,
    which puts a correct model's shape above 1. So the simulated p-value goes by the ratio with the
    sign of its shape, and takes the two sides apart.
    """
    require(sample.count >= 2, "needs 2 or more exceptions")
    seen = _weibull_ratio(sample.places[None], len(sample)).item()
    simulated = _null(len(sample), sample.count, sample.chance)[:, 1]
    nearer = min(share_at_least(seen, simulated), share_at_least(-seen, -simulated))
    return StatisticalResult(abs(seen), float(stats.chi2.sf(abs(seen), 1)), min(2 * nearer, 1.0))


@lru_cache(maxsize=512)
def _null(days: int, count: int, chance: float) -> Array:
    """Both ratios, in a column each."""

    def drawn(generator: Generator, draws: int) -> Array:
        places = random_places(generator, draws, days, count)
        weibull = _weibull_ratio(places, days) if count >= 2 else np.zeros(draws)
        return np.column_stack((_haas_ratio(places, chance), weibull))

    return simulate(drawn, count)


def _haas_ratio(places: Places, chance: float) -> Array:
    return np.asarray(coverage_ratio(1, np.diff(places, prepend=-1), chance).sum(axis=1))


def _weibull_ratio(places: Places, days: int) -> Array:
    """With the scale profiled out, the log-likelihood of the shape b is, but for a constant,

    `n (log b - log sum(D^b) + b mean(log d))`, for the n whole waits d among all the waits D.
    The ratio is negative where the best shape is under 1, as it is for clusters.
    """
    waits = np.diff(places, prepend=-1, append=days - 1)
    exists = waits > 0
    exists[:, 0] = places[:, 0] > 0
    logs = np.log(np.maximum(waits, 1))
    logs -= logs[:, 1:-1].mean(axis=1, keepdims=True)  # which removes the last term

    def weights(shape: Array) -> Array:
        return np.asarray(np.exp(shape[:, None] * logs) * exists)

    shape = one = np.ones(len(places))
    for _ in range(100):  # Newton's method; a step at most halves or doubles the shape
        each = weights(shape)
        total, weighted = each.sum(axis=1), each * logs
        mean = weighted.sum(axis=1) / total
        variance = (weighted * logs).sum(axis=1) / total - mean**2
        moved = shape + (1 / shape - mean) / (1 / shape**2 + variance)
        shape, before = np.clip(moved, shape / 2, np.minimum(shape * 2, _LARGEST_SHAPE)), shape
        if np.abs(shape - before).max() < 1e-5:
            break
    gain = np.log(shape * weights(one).sum(axis=1) / weights(shape).sum(axis=1))
    return np.asarray(np.sign(shape - 1) * np.maximum(2 * (places.shape[1] - 1) * gain, 0))

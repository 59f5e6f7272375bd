"""Whether the whole forecast distribution was right, which makes `pit` independent and uniform."""

from functools import lru_cache
from math import sqrt

import numpy as np
from numpy.random import Generator
from scipy import stats
from scipy.optimize.elementwise import find_root
from scipy.special import log_ndtr, ndtri

from monitor.arrays import Array
from monitor.scoring.outcome import StatisticalResult, require
from monitor.scoring.sample import BacktestSample
from monitor.scoring.simulation import Places, random_exceptions, share_at_least, simulate, totals

_LARGE = 1000  # days, past which a formula that uses them all is closer than a simulation


def normal_scores(pit: Array) -> Array:
    """Standard normal under a correct model.

    A P&L that the model held to be impossible, as beyond a historical simulation's window, would
    have no score. It counts as a chance of 1e-10, and so does any that was rarer.
    """
    return np.asarray(ndtri(np.clip(pit, 1e-10, 1 - 1e-10)))


def ks(sample: BacktestSample) -> StatisticalResult:
    """Kolmogorov and Smirnov's largest distance from the uniform distribution function."""
    pit = sample.known_pit()
    found = stats.kstest(pit, "uniform", method="asymp")
    pvalue = stats.kstwo.sf(found.statistic, len(pit))
    return StatisticalResult(float(found.statistic), float(found.pvalue), float(pvalue))


def kuiper(sample: BacktestSample) -> StatisticalResult:
    """Kuiper's sum of the largest distances above and below it, with Stephens's (1970) p-value."""
    pit = sample.known_pit()
    require(len(pit) >= 2, "needs 2 or more scored days")
    seen, root = _kuiper_distance(pit[None]).item(), sqrt(len(pit))
    scaled = seen * (root + 0.155 + 0.24 / root)
    terms = (np.arange(1, 101) * scaled) ** 2
    pvalue = 1.0 if scaled < 0.4 else float(2 * np.sum((4 * terms - 1) * np.exp(-2 * terms)))
    exact = pvalue if len(pit) > _LARGE else share_at_least(seen, _kuiper_null(len(pit)))
    return StatisticalResult(seen, pvalue, exact)


def berkowitz(sample: BacktestSample) -> StatisticalResult:
    """Berkowitz's (2001) likelihood ratio of an AR(1) in the normal scores, given the first."""
    scores = normal_scores(sample.known_pit())
    require(len(scores) >= 10, "needs 10 or more scored days")
    require(np.ptp(scores[1:]) and np.ptp(scores[:-1]), "the pit does not vary")
    seen = _autoregression_ratio(scores[None]).item()
    pvalue, days = float(stats.chi2.sf(seen, 3)), len(scores)
    exact = pvalue if days > _LARGE else share_at_least(seen, _autoregression_null(days))
    return StatisticalResult(seen, pvalue, exact)


def berkowitz_tail(sample: BacktestSample) -> StatisticalResult:
    """The same for a free mean and variance, with the scores inside the VaR censored."""
    scores, chance = normal_scores(sample.known_pit()), sample.chance
    depths = scores[scores < ndtri(chance)] - ndtri(chance)
    require(len(depths) < len(scores), "needs a day inside the VaR")
    seen = _censored_ratio(np.zeros(len(depths), np.int64), depths, 1, len(scores), chance).item()
    simulated = _censored_null(len(scores), chance)
    return StatisticalResult(seen, float(stats.chi2.sf(seen, 2)), share_at_least(seen, simulated))


def _kuiper_distance(pits: Array) -> Array:
    days = pits.shape[1]
    return np.asarray(np.ptp(np.sort(pits) - np.arange(days) / days, axis=1) + 1 / days)


@lru_cache(maxsize=64)
def _kuiper_null(days: int) -> Array:
    return simulate(lambda rng, draws: _kuiper_distance(rng.random((draws, days))), days)


def _autoregression_ratio(scores: Array) -> Array:
    before, after = (z - z.mean(axis=1, keepdims=True) for z in (scores[:, :-1], scores[:, 1:]))
    unexplained = np.vecdot(after, after) - np.vecdot(before, after) ** 2 / np.vecdot(
        before, before
    )
    n = after.shape[1]
    return np.asarray(np.vecdot(scores[:, 1:], scores[:, 1:]) - n * np.log(unexplained / n) - n)


@lru_cache(maxsize=64)
def _autoregression_null(days: int) -> Array:
    return simulate(lambda rng, draws: _autoregression_ratio(rng.normal(size=(draws, days))), days)


def _censored_ratio(draw: Places, depths: Array, draws: int, days: int, chance: float) -> Array:
    """`depths` are the scores beyond the cut-off, less the cut-off; `draw` says whose each is.

    With t for 1 / sigma, and d for the mean's height above the cut-off in sigmas, k depths u have
    the log-likelihood `k log t - sum((t u - d)^2) / 2 + (days - k) log Phi(d)`. It is concave, and
    the best t for any d solves a quadratic.
    """
    count, first, second = (totals(draw, depths**power, draws) for power in range(3))
    some = count > 0
    sums = count[some], first[some], second[some]

    def best_scale(d: Array, k: Array, s1: Array, s2: Array) -> Array:
        return np.asarray((d * s1 + np.sqrt((d * s1) ** 2 + 4 * k * s2)) / (2 * s2))

    def slope(d: Array, k: Array, s1: Array, s2: Array) -> Array:
        hazard = np.exp(-(d**2) / 2 - log_ndtr(d)) / sqrt(2 * np.pi)
        return np.asarray(best_scale(d, k, s1, s2) * s1 - k * d + (days - k) * hazard)

    def likelihood(t: Array | float, d: Array, k: Array, s1: Array, s2: Array) -> Array:
        squares = t**2 * s2 - 2 * t * d * s1 + k * d**2
        return np.asarray(k * np.log(t) - squares / 2 + (days - k) * log_ndtr(d))

    best = np.zeros(draws)  # which is the limit with no score in the tail
    height = find_root(slope, (-1e4, 40.0), args=sums).x
    best[some] = likelihood(best_scale(height, *sums), height, *sums)
    claimed = likelihood(1.0, np.asarray(-ndtri(chance)), count, first, second)
    return np.asarray(np.maximum(2 * (best - claimed), 0))


@lru_cache(maxsize=64)
def _censored_null(days: int, chance: float) -> Array:
    def drawn(generator: Generator, draws: int) -> Array:
        draw, _ = random_exceptions(generator, draws, days, chance)
        depths = ndtri(chance * generator.random(len(draw))) - ndtri(chance)
        return _censored_ratio(draw, depths, draws, days, chance)

    ratios = simulate(drawn, days * chance)
    return np.asarray(ratios[~np.isnan(ratios)])  # a draw with no day inside has no maximum

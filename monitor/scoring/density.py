"""Density tests, which ask whether the whole forecast distribution was right.

A day's `pit` is the probability that its forecast gave to a P&L below the realised one. Under a
correct model, the pits are independent and uniform on (0, 1). Days with no pit are left out.
"""

from functools import lru_cache
from math import sqrt

import numpy as np
from numpy.random import Generator
from scipy import stats
from scipy.optimize.elementwise import find_root
from scipy.special import log_ndtr, ndtri

from monitor.arrays import Array, Indices
from monitor.scoring.outcome import StatisticalResult, require
from monitor.scoring.sample import BacktestSample
from monitor.scoring.simulation import draw_exceptions, simulate, simulated_pvalue, sum_by_draw

# Beyond this many days, the large-sample p-value of a test that uses every day is more accurate
# than a simulated one.
_LARGE_SAMPLE = 1000


def normal_scores(pit: Array) -> Array:
    """Return the standard normal quantile of each pit. A correct model makes these standard normal.

    Each pit is first kept at least 1e-10 away from 0 and 1. A P&L that the model held to be
    impossible, such as one beyond a historical simulation's window, would otherwise be infinite.
    """
    return np.asarray(ndtri(np.clip(pit, 1e-10, 1 - 1e-10)))


def ks(sample: BacktestSample) -> StatisticalResult:
    """Return the Kolmogorov-Smirnov test that the pits are uniform.

    The statistic is the largest distance between the pits' empirical distribution function and the
    uniform one. The exact p-value comes from its distribution for this number of days.
    """
    pit = sample.known_pit()
    result = stats.kstest(pit, "uniform", method="asymp")
    exact_pvalue = stats.kstwo.sf(result.statistic, len(pit))
    return StatisticalResult(float(result.statistic), float(result.pvalue), float(exact_pvalue))


def kuiper(sample: BacktestSample) -> StatisticalResult:
    """Return Kuiper's test that the pits are uniform, which weighs the ends as much as the middle.

    The statistic is the largest distance of the pits' empirical distribution function above the
    uniform one, plus the largest distance below it. The usual p-value is Stephens's (1970) formula.
    The exact p-value is simulated for up to 1,000 days, and is the usual one beyond that.
    """
    pit = sample.known_pit()
    days = len(pit)
    require(days >= 2, "needs 2 or more scored days")
    statistic = _kuiper_distance(pit[None]).item()
    scaled = statistic * (sqrt(days) + 0.155 + 0.24 / sqrt(days))
    terms = (np.arange(1, 101) * scaled) ** 2
    pvalue = 1.0 if scaled < 0.4 else float(2 * np.sum((4 * terms - 1) * np.exp(-2 * terms)))
    if days > _LARGE_SAMPLE:
        return StatisticalResult(statistic, pvalue, pvalue)
    simulated = _simulate_kuiper_distances(days)
    return StatisticalResult(statistic, pvalue, simulated_pvalue(statistic, simulated))


def berkowitz(sample: BacktestSample) -> StatisticalResult:
    """Return Berkowitz's (2001) test that the pits' normal scores are independent standard normals.

    The statistic is the likelihood ratio of an AR(1) with a free mean and variance, conditional on
    the first day. The usual p-value is chi-square with three degrees of freedom. The exact p-value
    is simulated for up to 1,000 days, and is the usual one beyond that.
    """
    scores = normal_scores(sample.known_pit())
    days = len(scores)
    require(days >= 10, "needs 10 or more scored days")
    require(np.ptp(scores[1:]) and np.ptp(scores[:-1]), "the pit does not vary")
    statistic = _autoregression_ratio(scores[None]).item()
    pvalue = float(stats.chi2.sf(statistic, 3))
    if days > _LARGE_SAMPLE:
        return StatisticalResult(statistic, pvalue, pvalue)
    simulated = _simulate_autoregression_ratios(days)
    return StatisticalResult(statistic, pvalue, simulated_pvalue(statistic, simulated))


def berkowitz_tail(sample: BacktestSample) -> StatisticalResult:
    """Return Berkowitz's (2001) test that the forecast distribution is right beyond the VaR.

    The pits' normal scores are censored at the normal quantile of `1 - level`, so a day inside the
    VaR counts only as being inside it. The statistic is the likelihood ratio of a normal with a
    free mean and variance against the standard normal. The usual p-value is chi-square with two
    degrees of freedom, and the exact one is simulated.
    """
    scores = normal_scores(sample.known_pit())
    days = len(scores)
    p = sample.tail_probability
    cutoff = ndtri(p)
    depths = scores[scores < cutoff] - cutoff
    require(len(depths) < days, "needs a day inside the VaR")
    single_draw = np.zeros(len(depths), np.intp)
    statistic = _censored_ratio(single_draw, depths, 1, days, p).item()
    pvalue = float(stats.chi2.sf(statistic, 2))
    simulated = _simulate_censored_ratios(days, p)
    return StatisticalResult(statistic, pvalue, simulated_pvalue(statistic, simulated))


def _kuiper_distance(pits: Array) -> Array:
    """Return Kuiper's statistic for each row of `pits`, which has the shape (draws, days)."""
    days = pits.shape[1]
    return np.asarray(np.ptp(np.sort(pits) - np.arange(days) / days, axis=1) + 1 / days)


@lru_cache(maxsize=64)
def _simulate_kuiper_distances(days: int) -> Array:
    return simulate(lambda rng, draws: _kuiper_distance(rng.random((draws, days))), days)


def _autoregression_ratio(scores: Array) -> Array:
    """Return Berkowitz's likelihood ratio for each row of `scores`, of shape (draws, days).

    For the n scores z after the first, the ratio is `sum(z^2) - n log(RSS / n) - n`. RSS is the
    residual sum of squares from regressing each score on a constant and the previous score.
    """
    previous, current = scores[:, :-1], scores[:, 1:]
    x = previous - previous.mean(axis=1, keepdims=True)
    y = current - current.mean(axis=1, keepdims=True)
    rss = np.vecdot(y, y) - np.vecdot(x, y) ** 2 / np.vecdot(x, x)
    n = y.shape[1]
    return np.asarray(np.vecdot(current, current) - n * np.log(rss / n) - n)


@lru_cache(maxsize=64)
def _simulate_autoregression_ratios(days: int) -> Array:
    return simulate(lambda rng, draws: _autoregression_ratio(rng.normal(size=(draws, days))), days)


def _censored_ratio(draw_indices: Indices, depths: Array, draws: int, days: int, p: float) -> Array:
    """Return the likelihood ratio of Berkowitz's tail test for each draw, of shape (draws,).

    `depths` holds the normal scores that are below the cut-off, less the cut-off, so all are
    negative. `draw_indices` says to which draw each belongs.

    Write t for 1 / sigma, and d for the mean's height above the cut-off in sigmas. Then k depths u
    have the log-likelihood `k log t - sum((t u - d)^2) / 2 + (days - k) log Phi(d)`. That function
    is concave, and for any d the best t solves a quadratic, so only d needs a numerical search. In
    the code, s1 is the sum of the depths and s2 the sum of their squares.
    """
    counts, sums, square_sums = (
        sum_by_draw(draw_indices, depths**power, draws) for power in range(3)
    )

    def best_t(d: Array, k: Array, s1: Array, s2: Array) -> Array:
        return np.asarray((d * s1 + np.sqrt((d * s1) ** 2 + 4 * k * s2)) / (2 * s2))

    def derivative_in_d(d: Array, k: Array, s1: Array, s2: Array) -> Array:
        hazard = np.exp(-(d**2) / 2 - log_ndtr(d)) / sqrt(2 * np.pi)
        return np.asarray(best_t(d, k, s1, s2) * s1 - k * d + (days - k) * hazard)

    def loglik(t: Array | float, d: Array, k: Array, s1: Array, s2: Array) -> Array:
        squares = t**2 * s2 - 2 * t * d * s1 + k * d**2
        return np.asarray(k * np.log(t) - squares / 2 + (days - k) * log_ndtr(d))

    has_tail = counts > 0
    k, s1, s2 = counts[has_tail], sums[has_tail], square_sums[has_tail]
    d = find_root(derivative_in_d, (-1e4, 40.0), args=(k, s1, s2)).x
    # For a draw with no score in the tail, the log-likelihood approaches 0 as d grows.
    best_loglik = np.zeros(draws)
    best_loglik[has_tail] = loglik(best_t(d, k, s1, s2), d, k, s1, s2)
    null_loglik = loglik(1.0, np.asarray(-ndtri(p)), counts, sums, square_sums)
    return np.asarray(np.maximum(2 * (best_loglik - null_loglik), 0))


@lru_cache(maxsize=64)
def _simulate_censored_ratios(days: int, p: float) -> Array:
    def draw_ratios(generator: Generator, draws: int) -> Array:
        draw_indices, _ = draw_exceptions(generator, draws, days, p)
        depths = ndtri(p * generator.random(len(draw_indices))) - ndtri(p)
        return _censored_ratio(draw_indices, depths, draws, days, p)

    ratios = simulate(draw_ratios, days * p)
    # A draw in which every day is an exception can have no maximum, and is then left out.
    return np.asarray(ratios[~np.isnan(ratios)])

"""Duration tests, which ask whether the waits between exceptions look like those of pure chance.

Unlike the tests of adjacent days, these can detect clustering at any distance. Their simulated
p-values come from random orderings of the same number of exceptions, so a wrong rate of exceptions
is not mistaken for clustering.
"""

from functools import lru_cache

import numpy as np
from numpy.random import Generator
from scipy import stats

from monitor.arrays import Array, Indices
from monitor.scoring.exact import coverage_ratio
from monitor.scoring.outcome import StatisticalResult, require
from monitor.scoring.sample import BacktestSample
from monitor.scoring.simulation import draw_orderings, simulate, simulated_pvalue

# The Weibull shape is capped here, because with equal waits its likelihood has no finite maximum.
_LARGEST_SHAPE = 10.0


def haas(sample: BacktestSample) -> StatisticalResult:
    """Return the independence part of Haas's (2001) test of the times between exceptions.

    The statistic is the sum, over the wait before each exception, of Kupiec's likelihood ratio for
    one exception in that many days. The usual p-value is chi-square, with one degree of freedom for
    each exception. The exact p-value is simulated.
    """
    require(sample.count, "there is no exception")
    statistic = _haas_ratio(sample.exception_days[None], sample.tail_probability).item()
    pvalue = float(stats.chi2.sf(statistic, sample.count))
    simulated = _simulate_ratios(len(sample), sample.count, sample.tail_probability)[:, 0]
    return StatisticalResult(statistic, pvalue, simulated_pvalue(statistic, simulated))


def duration(sample: BacktestSample) -> StatisticalResult:
    """Return Christoffersen and Pelletier's (2004) test that waits for an exception have no memory.

    The statistic is the likelihood ratio of Weibull against exponential waits, and the usual
    p-value is chi-square with one degree of freedom. The waits before the first exception and after
    the last are censored.

    Waits are whole days, which puts even a correct model's Weibull shape above 1. So the simulation
    gives each ratio the sign of `shape - 1`, and the exact p-value is twice the smaller of the two
    one-sided p-values.
    """
    require(sample.count >= 2, "needs 2 or more exceptions")
    signed_ratio = _signed_weibull_ratio(sample.exception_days[None], len(sample)).item()
    simulated = _simulate_ratios(len(sample), sample.count, sample.tail_probability)[:, 1]
    upper_pvalue = simulated_pvalue(signed_ratio, simulated)
    lower_pvalue = simulated_pvalue(-signed_ratio, -simulated)
    exact_pvalue = min(2 * min(upper_pvalue, lower_pvalue), 1.0)
    statistic = abs(signed_ratio)
    return StatisticalResult(statistic, float(stats.chi2.sf(statistic, 1)), exact_pvalue)


@lru_cache(maxsize=512)
def _simulate_ratios(days: int, count: int, p: float) -> Array:
    """Return Haas's ratio and the signed Weibull ratio of random orderings, of shape (draws, 2)."""

    def draw_ratios(generator: Generator, draws: int) -> Array:
        exception_days = draw_orderings(generator, draws, days, count)
        weibull = _signed_weibull_ratio(exception_days, days) if count >= 2 else np.zeros(draws)
        return np.column_stack((_haas_ratio(exception_days, p), weibull))

    return simulate(draw_ratios, count)


def _haas_ratio(exception_days: Indices, p: float) -> Array:
    """Return Haas's statistic for each row of `exception_days`, of shape (draws, exceptions)."""
    waits = np.diff(exception_days, prepend=-1)
    return np.asarray(coverage_ratio(1, waits, p).sum(axis=1))


def _signed_weibull_ratio(exception_days: Indices, days: int) -> Array:
    """Return the likelihood ratio of Weibull against exponential waits, for each draw.

    `exception_days` has the shape (draws, exceptions). A ratio is made negative if the best Weibull
    shape is under 1, as it is when exceptions cluster.

    Let D be all the waits, and d the n waits that are not censored. With the scale profiled out,
    the log-likelihood of the shape b is `n (log b - log sum(D^b) + b mean(log d))` plus a constant.
    """
    waits = np.diff(exception_days, prepend=-1, append=days - 1)
    # An exception on the first or the last day leaves no censored wait at that end.
    exists = waits > 0
    exists[:, 0] = exception_days[:, 0] > 0
    log_waits = np.log(np.maximum(waits, 1))
    # Centring the logarithms removes the log-likelihood's term `b mean(log d)`.
    log_waits -= log_waits[:, 1:-1].mean(axis=1, keepdims=True)

    def raise_waits(shape: Array) -> Array:
        return np.asarray(np.exp(shape[:, None] * log_waits) * exists)

    exponential_shape = np.ones(len(exception_days))
    shape = exponential_shape
    # Newton's method finds the best shape. Each step can at most halve or double it.
    for _ in range(100):
        powers = raise_waits(shape)
        total = powers.sum(axis=1)
        weighted_logs = powers * log_waits
        mean = weighted_logs.sum(axis=1) / total
        variance = (weighted_logs * log_waits).sum(axis=1) / total - mean**2
        proposed = shape + (1 / shape - mean) / (1 / shape**2 + variance)
        previous = shape
        shape = np.clip(proposed, shape / 2, np.minimum(shape * 2, _LARGEST_SHAPE))
        if np.abs(shape - previous).max() < 1e-5:
            break
    exponential_total = raise_waits(exponential_shape).sum(axis=1)
    gain_per_wait = np.log(shape * exponential_total / raise_waits(shape).sum(axis=1))
    uncensored_waits = exception_days.shape[1] - 1
    return np.asarray(np.sign(shape - 1) * np.maximum(2 * uncensored_waits * gain_per_wait, 0))

"""Expected shortfall tests, which ask whether the losses beyond VaR were as large as ES said.

The tests of Acerbi and Szekely and of McNeil and Frey are one-sided, against an ES that is too
small. Their simulations need each day's whole tail, which a ledger does not hold. So a simulated
loss exceeds that day's VaR by `ES - VaR` on average, and the excess has the shape of the Student t
whose ratio of VaR to ES is the model's median ratio.
"""

from functools import lru_cache
from math import sqrt

import numpy as np
from numpy.random import Generator
from scipy import stats
from scipy.optimize import brentq
from scipy.special import stdtrit

from monitor.arrays import Array, Indices
from monitor.scoring.outcome import StatisticalResult, require
from monitor.scoring.sample import BacktestSample
from monitor.scoring.simulation import draw_exceptions, simulate, simulated_pvalue, sum_by_draw

# The simulated t has degrees of freedom in this range. At the top it is the normal in effect.
_MIN_DOF = 2.5
_MAX_DOF = 1000.0
_EXCESS_QUANTILES = 4096  # A simulated excess is one of this many equally likely values.


def es_z1(sample: BacktestSample) -> StatisticalResult:
    """Return Acerbi and Szekely's (2014) first test, of the size of the exceptions.

    The statistic is `Z1 = 1 - mean(loss / ES)` over the exceptions, which is negative if ES was too
    small. Both p-values are one-sided, and come from simulating new losses on the same days.
    """
    es = sample.positive_es()[sample.exception_days]
    require(sample.count, "there is no exception")

    def draw_mean_ratios(generator: Generator, draws: int) -> Array:
        return np.asarray(np.mean(_redraw_exception_losses(sample, generator, draws) / es, axis=1))

    mean_ratio = float(np.mean(-sample.pnl[sample.exception_days] / es))
    pvalue = simulated_pvalue(mean_ratio, simulate(draw_mean_ratios, sample.count))
    return StatisticalResult(1 - mean_ratio, pvalue, pvalue)


def es_z2(sample: BacktestSample) -> StatisticalResult:
    """Return Acerbi and Szekely's (2014) second test, of the size and the number of exceptions.

    The statistic is `Z2 = 1 - sum(loss / ES) / (n p)`, summed over the exceptions in n days, where
    `p = 1 - level`. It is negative if they were too large or too many. Both p-values are one-sided,
    and come from simulating both the days of the exceptions and their losses.
    """
    es = sample.positive_es()
    days = len(sample)
    p = sample.tail_probability

    def draw_ratio_sums(generator: Generator, draws: int) -> Array:
        draw_indices, day_indices = draw_exceptions(generator, draws, days, p)
        ratios = _draw_losses(sample, generator, day_indices) / es[day_indices]
        return sum_by_draw(draw_indices, ratios, draws)

    ratio_sum = float(np.sum(-sample.pnl[sample.exception_days] / es[sample.exception_days]))
    pvalue = simulated_pvalue(ratio_sum, simulate(draw_ratio_sums, days * p))
    return StatisticalResult(1 - ratio_sum / (days * p), pvalue, pvalue)


def es_residuals(sample: BacktestSample) -> StatisticalResult:
    """Return McNeil and Frey's (2000) one-sided test that exceptions do not exceed ES on average.

    The statistic is the t statistic of `(loss - ES) / sigma` over the exceptions, which is positive
    if ES was too small. Unless every day has a sigma above zero, ES is the divisor instead. The
    usual p-value comes from Student's t, and the exact one is simulated.
    """
    exception_days = sample.exception_days
    es = sample.positive_es()[exception_days]
    require(sample.count >= 2, "needs 2 or more exceptions")
    require((es > sample.var[exception_days]).any(), "ES is no larger than VaR")
    scale = sample.sigma[exception_days] if (sample.sigma > 0).all() else es
    residuals = (-sample.pnl[exception_days] - es) / scale
    require(np.ptp(residuals) > 1e-9 * np.abs(residuals).max(), "the exceptions are all alike")

    def t_statistic(values: Array) -> Array:
        return np.asarray(values.mean(-1) / values.std(-1, ddof=1) * sqrt(sample.count))

    def draw_statistics(generator: Generator, draws: int) -> Array:
        return t_statistic((_redraw_exception_losses(sample, generator, draws) - es) / scale)

    statistic = t_statistic(residuals).item()
    pvalue = float(stats.t.sf(statistic, sample.count - 1))
    simulated = simulate(draw_statistics, sample.count)
    return StatisticalResult(statistic, pvalue, simulated_pvalue(statistic, simulated))


def es_du_escanciano(sample: BacktestSample) -> StatisticalResult:
    """Return Du and Escanciano's (2017) two-sided, unconditional test of ES, which uses the pits.

    A day's cumulative violation is `max(1 - pit / p, 0)`, where `p = 1 - level`. Under a correct
    model it has the mean `p / 2` and the variance `p (1/3 - p/4)`. The statistic is the z-score of
    its sample mean, which is positive if the tail was understated. The exact p-value is simulated.
    """
    pit = sample.known_pit()
    p = sample.tail_probability
    z = _violation_z(np.maximum(1 - pit / p, 0).sum(), len(pit), p).item()
    pvalue = float(2 * stats.norm.sf(abs(z)))
    simulated = np.abs(_simulate_violation_z(len(pit), p))
    return StatisticalResult(z, pvalue, simulated_pvalue(abs(z), simulated))


def _violation_z(violation_sum: Array, days: int, p: float) -> Array:
    """Return Du and Escanciano's z-score for the sum of `days` cumulative violations."""
    return np.asarray((violation_sum - days * p / 2) / sqrt(days * p * (1 / 3 - p / 4)))


@lru_cache(maxsize=64)
def _simulate_violation_z(days: int, p: float) -> Array:
    def draw_statistics(generator: Generator, draws: int) -> Array:
        draw_indices, _ = draw_exceptions(generator, draws, days, p)
        # Under a correct model, an exception's cumulative violation is uniform on (0, 1).
        violations = generator.random(len(draw_indices))
        return _violation_z(sum_by_draw(draw_indices, violations, draws), days, p)

    return simulate(draw_statistics, days * p)


def _redraw_exception_losses(sample: BacktestSample, generator: Generator, draws: int) -> Array:
    """Return simulated losses on the sample's own exception days, of shape (draws, exceptions)."""
    return _draw_losses(sample, generator, np.tile(sample.exception_days, (draws, 1)))


def _draw_losses(sample: BacktestSample, generator: Generator, day_indices: Indices) -> Array:
    """Return a random loss beyond VaR for each of these days, whose mean is that day's ES.

    The losses are positive, and have the shape of `day_indices`.
    """
    median_ratio = float(np.median(sample.var / sample.es))
    possible_excesses = _unit_excesses(round(median_ratio, 4), sample.tail_probability)
    excesses = generator.choice(possible_excesses, day_indices.shape)
    return np.asarray(sample.var[day_indices] + (sample.es - sample.var)[day_indices] * excesses)


@lru_cache(maxsize=64)
def _unit_excesses(var_over_es: float, p: float) -> Array:
    """Return equally likely amounts by which a loss exceeds its VaR, scaled to a mean of one.

    They come from the Student t that has this ratio of VaR to ES at the tail probability `p`. If no
    t with 2.5 to 1,000 degrees of freedom has it, the nearer end of that range is used.
    """

    def mismatch(nu: float) -> float:
        var = -stdtrit(nu, p)
        es = stats.t.pdf(var, nu) * (nu + var**2) / ((nu - 1) * p)
        return float(var / es - var_over_es)

    if mismatch(_MIN_DOF) < 0 < mismatch(_MAX_DOF):
        nu = brentq(mismatch, _MIN_DOF, _MAX_DOF, rtol=1e-3)
    else:
        nu = min(_MIN_DOF, _MAX_DOF, key=lambda dof: abs(mismatch(dof)))
    probabilities = p * (np.arange(_EXCESS_QUANTILES) + 0.5) / _EXCESS_QUANTILES
    excesses = stdtrit(nu, p) - stdtrit(nu, probabilities)
    return np.asarray(excesses / excesses.mean())

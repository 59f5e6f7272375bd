"""Whether the losses beyond VaR were as large as ES said.

The first three tests are one-sided, against an ES that is too small. A ledger does not hold each
day's whole tail, so their simulations take it from the forecasts: a loss passes VaR by ES less VaR
on average, in the shape of the Student t that has the model's usual ratio of ES to VaR.
"""

from functools import lru_cache
from math import sqrt

import numpy as np
from numpy.random import Generator
from scipy import stats
from scipy.optimize import brentq
from scipy.special import stdtrit

from monitor.arrays import Array
from monitor.scoring.outcome import StatisticalResult, require
from monitor.scoring.sample import BacktestSample
from monitor.scoring.simulation import Places, random_exceptions, share_at_least, simulate, totals

_HEAVIEST, _LIGHTEST = 2.5, 1000.0  # degrees of freedom; the second is the normal in effect
_EXCESSES = 4096


def es_z1(sample: BacktestSample) -> StatisticalResult:
    """Acerbi and Szekely's (2014) `1 - mean(loss / ES)` over the exceptions."""
    es, places = sample.positive_es(), sample.places
    require(sample.count, "there is no exception")
    seen = float(np.mean(-sample.pnl[places] / es[places]))
    simulated = simulate(
        lambda rng, draws: np.mean(_redrawn(sample, rng, draws) / es[places], axis=1), sample.count
    )
    pvalue = share_at_least(seen, simulated)
    return StatisticalResult(1 - seen, pvalue, pvalue)


def es_z2(sample: BacktestSample) -> StatisticalResult:
    """Their `1 - sum(loss / ES) / (np)`, which also falls with the number of exceptions."""
    es, days, chance = sample.positive_es(), len(sample), sample.chance

    def drawn(generator: Generator, draws: int) -> Array:
        draw, places = random_exceptions(generator, draws, days, chance)
        ratios = _losses(sample, generator, places) / es[places]
        return totals(draw, ratios, draws)

    seen = float(np.sum(-sample.pnl[sample.places] / es[sample.places]))
    pvalue = share_at_least(seen, simulate(drawn, days * chance))
    return StatisticalResult(1 - seen / (days * chance), pvalue, pvalue)


def es_residuals(sample: BacktestSample) -> StatisticalResult:
    """McNeil and Frey's (2000) t statistic of `(loss - ES) / sigma` over the exceptions.

    Where sigma is not given, ES stands in for it.
    """
    places = sample.places
    es = sample.positive_es()[places]
    require(sample.count >= 2, "needs 2 or more exceptions")
    require((es > sample.var[places]).any(), "ES is no larger than VaR")
    scale = sample.sigma[places] if (sample.sigma > 0).all() else es
    residuals = (-sample.pnl[places] - es) / scale
    require(np.ptp(residuals) > 1e-9 * np.abs(residuals).max(), "the exceptions are all alike")

    def studentised(values: Array) -> Array:
        return np.asarray(values.mean(-1) / values.std(-1, ddof=1) * sqrt(sample.count))

    seen = studentised(residuals).item()
    simulated = simulate(
        lambda rng, draws: studentised((_redrawn(sample, rng, draws) - es) / scale), sample.count
    )
    return StatisticalResult(
        seen, float(stats.t.sf(seen, sample.count - 1)), share_at_least(seen, simulated)
    )


def es_du_escanciano(sample: BacktestSample) -> StatisticalResult:
    """Du and Escanciano's (2017) two-sided z for the mean of `max(1 - pit / p, 0)`."""
    pit, chance = sample.known_pit(), sample.chance
    seen = _violation_score(np.maximum(1 - pit / chance, 0).sum(), len(pit), chance).item()
    simulated = np.abs(_violation_null(len(pit), chance))
    return StatisticalResult(
        seen, float(2 * stats.norm.sf(abs(seen))), share_at_least(abs(seen), simulated)
    )


def _violation_score(total: Array, days: int, chance: float) -> Array:
    return np.asarray((total - days * chance / 2) / sqrt(days * chance * (1 / 3 - chance / 4)))


@lru_cache(maxsize=64)
def _violation_null(days: int, chance: float) -> Array:
    def drawn(generator: Generator, draws: int) -> Array:
        draw, _ = random_exceptions(generator, draws, days, chance)
        return _violation_score(totals(draw, generator.random(len(draw)), draws), days, chance)

    return simulate(drawn, days * chance)


def _redrawn(sample: BacktestSample, generator: Generator, draws: int) -> Array:
    """For each draw, other losses on the days that were exceptions."""
    return _losses(sample, generator, np.tile(sample.places, (draws, 1)))


def _losses(sample: BacktestSample, generator: Generator, places: Places) -> Array:
    """A loss beyond VaR on each of these days, as the forecasts would have it."""
    usual = float(np.median(sample.var / sample.es))
    excesses = generator.choice(_excesses(round(usual, 4), sample.chance), places.shape)
    return np.asarray(sample.var[places] + (sample.es - sample.var)[places] * excesses)


@lru_cache(maxsize=64)
def _excesses(var_over_es: float, chance: float) -> Array:
    """Equally likely amounts by which a loss passes VaR, scaled to a mean of one."""

    def mismatch(nu: float) -> float:
        var = -stdtrit(nu, chance)
        es = stats.t.pdf(var, nu) * (nu + var**2) / ((nu - 1) * chance)
        return float(var / es - var_over_es)

    if mismatch(_HEAVIEST) < 0 < mismatch(_LIGHTEST):
        nu = brentq(mismatch, _HEAVIEST, _LIGHTEST, rtol=1e-3)
    else:
        nu = min(_HEAVIEST, _LIGHTEST, key=lambda each: abs(mismatch(each)))
    excesses = stdtrit(nu, chance) - stdtrit(nu, chance * (np.arange(_EXCESSES) + 0.5) / _EXCESSES)
    return np.asarray(excesses / excesses.mean())

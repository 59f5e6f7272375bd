"""Whether an exception can be foreseen from the days just before it."""

from itertools import combinations_with_replacement

import numpy as np
from numpy.random import Generator
from scipy import sparse, stats

from monitor.arrays import Array
from monitor.scoring import exact
from monitor.scoring.outcome import StatisticalResult, require
from monitor.scoring.sample import BacktestSample
from monitor.scoring.simulation import random_exceptions, share_at_least, simulate

LAGS = 4


def independence(sample: BacktestSample) -> StatisticalResult:
    """Christoffersen's (1998) likelihood ratio against a first-order Markov chain."""
    from arch.univariate.backtest import christoffersen_independence

    require(len(sample) >= 2, "needs 2 or more scored days")
    found = christoffersen_independence(sample.pnl, sample.var)
    return StatisticalResult(
        found.stat, float(found.pval), exact.independence_pvalue(sample.pattern)
    )


def conditional_coverage(sample: BacktestSample) -> StatisticalResult:
    """The sum of Kupiec's ratio and that of independence."""
    from arch.univariate.backtest import christoffersen_conditional_coverage

    require(len(sample) >= 2, "needs 2 or more scored days")
    found = christoffersen_conditional_coverage(sample.pnl, sample.var, sample.chance)
    pvalue = exact.conditional_coverage_pvalue(sample.pattern, sample.chance)
    return StatisticalResult(found.stat, float(found.pval), pvalue)


def runs(sample: BacktestSample) -> StatisticalResult:
    """Wald and Wolfowitz's z for the number of runs, two-sided. Clusters make it negative."""
    from statsmodels.sandbox.stats.runs import runstest_1samp

    require(len(sample) >= 3, "needs 3 or more scored days")
    require(0 < sample.count < len(sample), "needs days with an exception and days without")
    z, pvalue = runstest_1samp(sample.marks, cutoff=0.5, correction=False)
    return StatisticalResult(float(z), float(pvalue), exact.runs_pvalue(sample.pattern))


def dq(sample: BacktestSample) -> StatisticalResult:
    """Engle and Manganelli's (2004) dynamic quantile test: `h'X (X'X)^-1 X'h / (p(1 - p))`.

    h is a day's exception, as 0 or 1, less its chance p. X holds a constant, that day's VaR, and
    the exceptions of the four days before. A column that adds nothing costs no degree of freedom.
    """
    days, chance = len(sample), sample.chance
    require(days >= 20, "needs 20 or more scored days")
    var = sample.var[LAGS:]
    varies = np.ptp(var) > 1e-9 * np.abs(var).max()
    known = np.column_stack((np.ones(len(var)), stats.zscore(var) if varies else 0 * var))

    def drawn(generator: Generator, draws: int) -> Array:
        places = random_exceptions(generator, draws, days, chance)
        marks = sparse.csr_array((np.ones(len(places[0])), places), (draws, days))
        return _explained(_products(marks, known), chance)

    products = _products(sparse.csr_array(sample.marks[None].astype(np.float64)), known)
    seen, freedom = _explained(products, chance).item(), np.linalg.matrix_rank(products[0, 1:, 1:])
    simulated = simulate(drawn, days * chance * LAGS)
    return StatisticalResult(
        seen, float(stats.chi2.sf(seen, freedom)), share_at_least(seen, simulated)
    )


def _products(marks: "sparse.csr_array[np.float64]", known: Array) -> Array:
    """For each row of marks, the cross products of it, its lags, and the `known` columns.

    Exceptions are rare, so sparse rows make a simulation cost by the exception and not by the day.
    """
    draws, days = marks.shape
    lagged = [marks[:, LAGS - lag : days - lag] for lag in range(LAGS + 1)]
    products = np.empty((draws, LAGS + 3, LAGS + 3))
    products[:, -2:, -2:] = known.T @ known
    for i, j in combinations_with_replacement(range(LAGS + 1), 2):
        products[:, i, j] = products[:, j, i] = (lagged[i] * lagged[j]).sum(axis=1)
    for i, each in enumerate(lagged):
        products[:, i, -2:] = products[:, -2:, i] = np.asarray(each @ known)
    return products


def _explained(products: Array, chance: float) -> Array:
    moments = products[:, 1:, 0] - chance * products[:, 1:, -2]
    gram = products[:, 1:, 1:] + 1e-9 * np.eye(LAGS + 2)  # so that an idle column is harmless
    slopes = np.linalg.solve(gram, moments[..., None])[..., 0]
    return np.asarray((moments * slopes).sum(axis=1) / (chance * (1 - chance)))

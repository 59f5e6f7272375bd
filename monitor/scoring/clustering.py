"""Clustering tests, which ask whether an exception can be foreseen from the days just before it."""

from itertools import combinations_with_replacement

import numpy as np
from numpy.random import Generator
from scipy import sparse, stats

from monitor.arrays import Array
from monitor.scoring import exact
from monitor.scoring.outcome import StatisticalResult, require
from monitor.scoring.sample import BacktestSample
from monitor.scoring.simulation import draw_exceptions, simulate, simulated_pvalue

LAGS = 4  # The dynamic quantile test regresses on the exceptions of this many earlier days.


def independence(sample: BacktestSample) -> StatisticalResult:
    """Return Christoffersen's (1998) test that an exception does not depend on the previous day.

    The statistic is the likelihood ratio of a first-order Markov chain against independent days,
    which in large samples is chi-square with one degree of freedom. The exact p-value is taken over
    all orderings of the same number of exceptions.
    """
    from arch.univariate.backtest import christoffersen_independence

    require(len(sample) >= 2, "needs 2 or more scored days")
    result = christoffersen_independence(sample.pnl, sample.var)
    exact_pvalue = exact.independence_pvalue(sample.pattern)
    return StatisticalResult(result.stat, float(result.pval), exact_pvalue)


def conditional_coverage(sample: BacktestSample) -> StatisticalResult:
    """Return Christoffersen's (1998) joint test of the rate and the independence of exceptions.

    The statistic is the sum of Kupiec's likelihood ratio and the independence test's, which in
    large samples is chi-square with two degrees of freedom. The exact p-value is taken over every
    number of exceptions and every ordering.
    """
    from arch.univariate.backtest import christoffersen_conditional_coverage

    require(len(sample) >= 2, "needs 2 or more scored days")
    result = christoffersen_conditional_coverage(sample.pnl, sample.var, sample.tail_probability)
    exact_pvalue = exact.conditional_coverage_pvalue(sample.pattern, sample.tail_probability)
    return StatisticalResult(result.stat, float(result.pval), exact_pvalue)


def runs(sample: BacktestSample) -> StatisticalResult:
    """Return Wald and Wolfowitz's two-sided test of the number of runs.

    A run is an unbroken stretch of exceptions, or of days without one. The statistic is a z-score,
    which is negative when exceptions cluster. The exact p-value is taken over all orderings of the
    same number of exceptions.
    """
    from statsmodels.sandbox.stats.runs import runstest_1samp

    require(len(sample) >= 3, "needs 3 or more scored days")
    require(0 < sample.count < len(sample), "needs days with an exception and days without")
    z, pvalue = runstest_1samp(sample.is_exception, cutoff=0.5, correction=False)
    return StatisticalResult(float(z), float(pvalue), exact.runs_pvalue(sample.pattern))


def dq(sample: BacktestSample) -> StatisticalResult:
    """Return Engle and Manganelli's (2004) dynamic quantile test that nothing predicts exceptions.

    The statistic is `h'X (X'X)^-1 X'h / (p (1 - p))`, where `p = 1 - level`, and h is `1 - p` on an
    exception and `-p` on other days. X holds a constant, the day's VaR, and the exceptions of the
    four days before. In large samples the statistic is chi-square, with the rank of X as its
    degrees of freedom. The exact p-value is simulated with the sample's own VaRs.
    """
    days = len(sample)
    p = sample.tail_probability
    require(days >= 20, "needs 20 or more scored days")
    var = sample.var[LAGS:]
    var_varies = np.ptp(var) > 1e-9 * np.abs(var).max()
    standardised_var = stats.zscore(var) if var_varies else 0 * var
    fixed_columns = np.column_stack((np.ones(len(var)), standardised_var))

    def draw_statistics(generator: Generator, draws: int) -> Array:
        draw_indices, day_indices = draw_exceptions(generator, draws, days, p)
        ones = np.ones(len(draw_indices))
        hits = sparse.csr_array((ones, (draw_indices, day_indices)), (draws, days))
        return _dq_statistic(_cross_products(hits, fixed_columns), p)

    sample_hits = sparse.csr_array(sample.is_exception[None].astype(np.float64))
    products = _cross_products(sample_hits, fixed_columns)
    statistic = _dq_statistic(products, p).item()
    degrees_of_freedom = np.linalg.matrix_rank(products[0, 1:, 1:])
    pvalue = float(stats.chi2.sf(statistic, degrees_of_freedom))
    simulated = simulate(draw_statistics, days * p * LAGS)
    return StatisticalResult(statistic, pvalue, simulated_pvalue(statistic, simulated))


def _cross_products(hits: "sparse.csr_array[np.float64]", fixed_columns: Array) -> Array:
    """Return the cross products of the dynamic quantile regression, of shape (draws, 7, 7).

    `hits` has the shape (draws, days), and is 1 on each exception. The seven variables are the hit,
    its four lags, and the two `fixed_columns`, which are the constant and the VaR. Exceptions are
    rare, so with sparse rows the cost of a simulation depends on the exceptions and not the days.
    """
    draws, days = hits.shape
    lagged = [hits[:, LAGS - lag : days - lag] for lag in range(LAGS + 1)]
    products = np.empty((draws, LAGS + 3, LAGS + 3))
    products[:, -2:, -2:] = fixed_columns.T @ fixed_columns
    for i, j in combinations_with_replacement(range(LAGS + 1), 2):
        products[:, i, j] = products[:, j, i] = (lagged[i] * lagged[j]).sum(axis=1)
    for i, lagged_hits in enumerate(lagged):
        products[:, i, -2:] = products[:, -2:, i] = np.asarray(lagged_hits @ fixed_columns)
    return products


def _dq_statistic(products: Array, p: float) -> Array:
    """Return `h'X (X'X)^-1 X'h / (p (1 - p))` for each draw, from its `_cross_products`."""
    moments = products[:, 1:, 0] - p * products[:, 1:, -2]
    # A small ridge keeps X'X invertible when a column is all zeros or repeats another.
    gram = products[:, 1:, 1:] + 1e-9 * np.eye(LAGS + 2)
    coefficients = np.linalg.solve(gram, moments[..., None])[..., 0]
    return np.asarray((moments * coefficients).sum(axis=1) / (p * (1 - p)))

"""Made-up days to score, whose true model is known."""

import numpy as np
from scipy import stats

from monitor.scoring.sample import BacktestSample


def normal_forecasts(pnl, sigma, level):
    sigma, z = np.broadcast_to(sigma, len(pnl)), stats.norm.ppf(level)
    es = sigma * stats.norm.pdf(z) / (1 - level)
    return BacktestSample(level, np.asarray(pnl), sigma * z, es, sigma, stats.norm.cdf(pnl / sigma))


def marked(marks, level):
    """An exception where `marks` is true."""
    return BacktestSample.of_var(level, -2.0 * np.array(marks), np.ones(len(marks)))


def exceptions_on(days, length, level):
    """`days` count from 1."""
    return marked(np.isin(np.arange(1, length + 1), days), level)

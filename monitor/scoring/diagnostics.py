"""Summary statistics and standard tests of a series of returns, and of a fit's residuals."""

import math
import warnings
from collections.abc import Callable
from threading import Lock

import numpy as np
from msgspec import Struct

from monitor.arrays import Array
from monitor.models.tails.base import moments
from monitor.scoring.outcome import StatisticalResult

LAGS = 10  # The tests of residuals look back this many days.

# Python's warning filters belong to the whole process, so only one thread may change them at once.
_WARNINGS_LOCK = Lock()


class Description(Struct, frozen=True):
    """Summary statistics of a series of returns. The first four are in the units of the returns."""

    mean: float
    std: float
    min: float
    max: float
    skewness: float
    kurtosis: float  # This is not the excess kurtosis, so the normal distribution has 3.


def describe(returns: Array) -> Description:
    """Return the mean, sample standard deviation, extremes, skewness and kurtosis of `returns`."""
    skewness, excess_kurtosis = moments(returns)
    return Description(
        mean=float(returns.mean()),
        std=float(returns.std(ddof=1)),
        min=float(returns.min()),
        max=float(returns.max()),
        skewness=skewness,
        kurtosis=excess_kurtosis + 3,
    )


def return_tests(returns: Array) -> dict[str, StatisticalResult]:
    """Return the Jarque-Bera, augmented Dickey-Fuller and KPSS tests of a series of returns.

    Their null hypotheses are, in that order, normality, a unit root and stationarity.
    """
    from arch.unitroot import ADF, KPSS
    from scipy.stats import jarque_bera

    def unit_root(test: type[ADF | KPSS]) -> tuple[float, float]:
        result = test(returns / returns.std())
        return result.stat, result.pvalue

    return {
        "jarque_bera": _run_test(lambda: tuple(jarque_bera(returns))),
        "adf": _run_test(lambda: unit_root(ADF)),
        "kpss": _run_test(lambda: unit_root(KPSS)),
    }


def residual_tests(z: Array) -> dict[str, StatisticalResult]:
    """Return tests of whether a fit's standardised residuals `z` are still predictable.

    The tests are Ljung-Box on z, Ljung-Box on its square, and Engle's ARCH-LM, each with ten lags.
    The null hypothesis of each is no autocorrelation, so a small p-value means that the model has
    missed some dependence in the mean (the first test) or in the variance (the other two).
    """
    from statsmodels.stats.diagnostic import acorr_ljungbox, het_arch

    return {
        "ljung_box": _run_test(lambda: tuple(acorr_ljungbox(z, [LAGS]).iloc[0])),
        "ljung_box_squared": _run_test(lambda: tuple(acorr_ljungbox(z**2, [LAGS]).iloc[0])),
        "arch_lm": _run_test(lambda: tuple(het_arch(z, LAGS))[:2]),
    }


def _run_test(test: Callable[[], tuple[float, ...]]) -> StatisticalResult:
    """Run a test that returns a statistic and a p-value, and give a reason instead if it fails."""
    from arch.utility.exceptions import InfeasibleTestException

    with _WARNINGS_LOCK, warnings.catch_warnings(action="ignore"):
        try:
            statistic, pvalue = map(float, test())
        except (InfeasibleTestException, ValueError, ArithmeticError, np.linalg.LinAlgError):
            statistic = pvalue = math.nan
    if math.isfinite(statistic + pvalue):
        return StatisticalResult(statistic, pvalue, None)
    return StatisticalResult.undefined("the series is too short or too regular for this test")

"""Standard tests of a series of returns, and of what a filter leaves of it."""

import math
import warnings
from collections.abc import Callable
from threading import Lock

import numpy as np
from msgspec import Struct

from monitor.arrays import Array
from monitor.models.tails.base import moments
from monitor.scoring.outcome import StatisticalResult

LAGS = 10

_ONE_AT_A_TIME = Lock()  # the filters of warnings are the whole process's


class Description(Struct, frozen=True):
    mean: float
    std: float
    min: float
    max: float
    skewness: float
    kurtosis: float  # 3 for the normal


def describe(returns: Array) -> Description:
    skewness, excess = moments(returns)
    spread = (returns.mean(), returns.std(ddof=1), returns.min(), returns.max())
    mean, std, lowest, highest = map(float, spread)
    return Description(mean, std, lowest, highest, skewness, excess + 3)


def return_tests(returns: Array) -> dict[str, StatisticalResult]:
    """The nulls are normality, a unit root, and stationarity."""
    from arch.unitroot import ADF, KPSS
    from scipy.stats import jarque_bera

    def unit_root(test: type[ADF | KPSS]) -> tuple[float, float]:
        result = test(returns / returns.std())
        return result.stat, result.pvalue

    return {
        "jarque_bera": _outcome(lambda: tuple(jarque_bera(returns))),
        "adf": _outcome(lambda: unit_root(ADF)),
        "kpss": _outcome(lambda: unit_root(KPSS)),
    }


def residual_tests(z: Array) -> dict[str, StatisticalResult]:
    """The nulls are that neither `z` nor its square can be foreseen from its last ten values."""
    from statsmodels.stats.diagnostic import acorr_ljungbox, het_arch

    return {
        "ljung_box": _outcome(lambda: tuple(acorr_ljungbox(z, [LAGS]).iloc[0])),
        "ljung_box_squared": _outcome(lambda: tuple(acorr_ljungbox(z**2, [LAGS]).iloc[0])),
        "arch_lm": _outcome(lambda: tuple(het_arch(z, LAGS))[:2]),
    }


def _outcome(test: Callable[[], tuple[float, ...]]) -> StatisticalResult:
    from arch.utility.exceptions import InfeasibleTestException

    with _ONE_AT_A_TIME, warnings.catch_warnings(action="ignore"):
        try:
            statistic, pvalue = map(float, test())
        except (InfeasibleTestException, ValueError, ArithmeticError, np.linalg.LinAlgError):
            statistic = pvalue = math.nan
    if math.isfinite(statistic + pvalue):
        return StatisticalResult(statistic, pvalue, None)
    return StatisticalResult.lacking("the series is too short or too regular for this test")

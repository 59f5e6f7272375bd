"""Coverage tests, which ask whether exceptions come as often as the VaR's level says."""

from bisect import bisect_left
from math import ceil, sqrt

from scipy import stats

from monitor.scoring import exact
from monitor.scoring.basel import ZONES
from monitor.scoring.outcome import StatisticalResult, TrafficLightResult, require
from monitor.scoring.sample import BacktestSample


def kupiec(sample: BacktestSample) -> StatisticalResult:
    """Return Kupiec's (1995) two-sided test that the rate of exceptions is `p = 1 - level`.

    For x exceptions in n days, the likelihood ratio is
    `2 (x log(x / (n p)) + (n - x) log((n - x) / (n (1 - p))))`. In large samples it is chi-square
    with one degree of freedom. The exact p-value comes from the binomial distribution.
    """
    from arch.univariate.backtest import kupiec_pof

    result = kupiec_pof(sample.pnl, sample.var, sample.tail_probability)
    exact_pvalue = exact.kupiec_pvalue(sample.count, len(sample), sample.tail_probability)
    return StatisticalResult(result.stat, float(result.pval), exact_pvalue)


def binomial(sample: BacktestSample) -> StatisticalResult:
    """Return the two-sided z-test that the rate of exceptions is `p = 1 - level`.

    For x exceptions in n days, `z = (x - n p) / sqrt(n p (1 - p))`, which is positive if there are
    too many. The exact p-value is that of SciPy's binomial test.
    """
    expected = len(sample) * sample.tail_probability
    z = (sample.count - expected) / sqrt(expected * (1 - sample.tail_probability))
    exact_pvalue = stats.binomtest(sample.count, len(sample), sample.tail_probability).pvalue
    return StatisticalResult(z, float(2 * stats.norm.sf(abs(z))), float(exact_pvalue))


def tuff(sample: BacktestSample) -> StatisticalResult:
    """Return Kupiec's test of the time until the first failure (TUFF), which is two-sided.

    If the first exception is on day v, the statistic is Kupiec's likelihood ratio for one exception
    in v days. The usual p-value is chi-square with one degree of freedom, and the exact one comes
    from the geometric distribution of v.
    """
    require(sample.count, "there is no exception")
    p = sample.tail_probability

    def ratio(wait: int) -> float:
        return float(exact.coverage_ratio(1, wait, p))

    statistic = ratio(sample.exception_days.item(0) + 1)
    # The ratio falls as the wait rises to its mean, and rises after that. So the waits with a ratio
    # at least as large as the sample's are those up to `early` and those from `late` on.
    mean_wait = ceil(1 / p)
    longest_wait = len(sample) + ceil(100 / p)
    bound = statistic - 1e-9
    early = bisect_left(range(1, mean_wait), True, key=lambda wait: ratio(wait) < bound)
    long_waits = range(mean_wait, longest_wait)
    late = mean_wait + bisect_left(long_waits, True, key=lambda wait: ratio(wait) >= bound)
    exact_pvalue = min(float(stats.geom.cdf(early, p) + stats.geom.sf(late - 1, p)), 1.0)
    return StatisticalResult(statistic, float(stats.chi2.sf(statistic, 1)), exact_pvalue)


def traffic_light(sample: BacktestSample) -> StatisticalResult:
    """Return Basel's traffic-light test over all the sample's days, and not just the last 250.

    The statistic is the number of exceptions. Both p-values are the binomial probability that a
    correct model has at least that many.
    """
    from arch.univariate import backtest

    result = backtest.traffic_light(sample.pnl, sample.var, sample.tail_probability, len(sample))
    zone = next(zone for zone in ZONES if zone == result.zone)
    pvalue = result.type1_error
    return TrafficLightResult(
        sample.count, pvalue, pvalue, zone=zone, probability=result.probability
    )

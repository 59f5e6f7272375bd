"""Whether exceptions come as often as the level claims."""

from bisect import bisect_left
from math import ceil, sqrt

from scipy import stats

from monitor.scoring import exact
from monitor.scoring.basel import ZONES
from monitor.scoring.outcome import Light, StatisticalResult, require
from monitor.scoring.sample import BacktestSample


def kupiec(sample: BacktestSample) -> StatisticalResult:
    """Kupiec's (1995) likelihood ratio of the rate seen against the rate claimed."""
    from arch.univariate.backtest import kupiec_pof

    found = kupiec_pof(sample.pnl, sample.var, sample.chance)
    pvalue = exact.kupiec_pvalue(sample.count, len(sample), sample.chance)
    return StatisticalResult(found.stat, float(found.pval), pvalue)


def binomial(sample: BacktestSample) -> StatisticalResult:
    """`z = (x - np) / sqrt(np(1 - p))` for x exceptions in n days, two-sided."""
    expected = len(sample) * sample.chance
    z = (sample.count - expected) / sqrt(expected * (1 - sample.chance))
    found = stats.binomtest(sample.count, len(sample), sample.chance)
    return StatisticalResult(z, float(2 * stats.norm.sf(abs(z))), float(found.pvalue))


def tuff(sample: BacktestSample) -> StatisticalResult:
    """Time until the first failure: Kupiec's ratio for the days up to the first exception."""
    require(sample.count, "there is no exception")
    chance = sample.chance

    def ratio(wait: int) -> float:
        return float(exact.coverage_ratio(1, wait, chance))

    seen = ratio(sample.places.item(0) + 1)
    # The ratio falls until the mean wait and rises after it, so the likelier waits are a range.
    turn, bound = ceil(1 / chance), seen - 1e-9
    longest = len(sample) + ceil(100 / chance)
    early = bisect_left(range(1, turn), True, key=lambda wait: ratio(wait) < bound)
    late = turn + bisect_left(range(turn, longest), True, key=lambda wait: ratio(wait) >= bound)
    pvalue = stats.geom.cdf(early, chance) + stats.geom.sf(late - 1, chance)
    return StatisticalResult(seen, float(stats.chi2.sf(seen, 1)), min(float(pvalue), 1.0))


def traffic_light(sample: BacktestSample) -> StatisticalResult:
    """Basel's rule over all the days. The p-value is the chance of so many exceptions or more."""
    from arch.univariate import backtest

    found = backtest.traffic_light(sample.pnl, sample.var, sample.chance, len(sample))
    zone = next(each for each in ZONES if each == found.zone)
    pvalue = found.type1_error
    return Light(sample.count, pvalue, pvalue, zone=zone, probability=found.probability)

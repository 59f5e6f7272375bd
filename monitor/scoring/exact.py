"""Exact p-values for the tests that depend only on the number of exceptions and their runs.

A p-value is the probability, under a correct model, of a statistic at least as large as the
observed one. Outcomes rarer than about 1e-20 are not enumerated, so a p-value below that may be
given as 0. Throughout, `p` is the probability of an exception on one day, `1 - level`.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import pairwise
from math import sqrt
from typing import Any, NamedTuple

import numpy as np
from scipy.special import entr, gammaln, rel_entr

from monitor.arrays import Array

Counts = Any  # This is an integer, or an array of integers for many outcomes at once.

_TIE = 1e-7  # Two statistics that are this close differ only by rounding, and count as equal.


class ExceptionPattern(NamedTuple):
    """The counts that summarise a series of exceptions for the independence and runs tests.

    The last three fields can be arrays, which then describe many series at once.
    """

    days: int
    exceptions: int
    pairs: Counts  # This many exceptions directly follow another exception.
    first: Counts  # This is 1 if the first day is an exception, and otherwise 0.
    last: Counts  # This is 1 if the last day is an exception, and otherwise 0.

    @classmethod
    def of(cls, days: int, exception_days: Sequence[int]) -> "ExceptionPattern":
        """Return the pattern of `days` days with exceptions at these ascending indices.

        The indices may count from the oldest day or from the latest, because no test in this module
        depends on the direction of time.
        """
        count = len(exception_days)
        pairs = sum(later - earlier == 1 for earlier, later in pairwise(exception_days))
        first = count > 0 and exception_days[0] == 0
        last = count > 0 and exception_days[-1] == days - 1
        return cls(days, count, pairs, int(first), int(last))

    @property
    def runs(self) -> Counts:
        """The number of unbroken stretches of exceptions, plus those of days without one."""
        return 2 * (self.exceptions - self.pairs) + 1 - self.first - self.last

    @property
    def excess_runs(self) -> Counts:
        """The number of runs less its mean over all orderings. Clustering makes it negative."""
        return self.runs - 1 - 2 * self.exceptions * (self.days - self.exceptions) / self.days


def coverage_ratio(exceptions: Counts, days: Counts, p: float) -> Array:
    """Return Kupiec's likelihood ratio for x exceptions in n days, when each has probability `p`.

    The ratio is `2 (x log(x / (n p)) + (n - x) log((n - x) / (n (1 - p))))`. The counts may be
    arrays, and the result has their broadcast shape.
    """
    quiet_term = rel_entr(days - exceptions, days * (1 - p))
    return np.asarray(np.maximum(2 * (rel_entr(exceptions, days * p) + quiet_term), 0))


def independence_ratio(pattern: ExceptionPattern) -> Array:
    """Return Christoffersen's likelihood ratio of a first-order Markov chain against independence.

    `nij` counts the days in state j that follow a day in state i, where state 1 is an exception.
    The ratio is the G statistic of that two-by-two table, with one value for each pattern.
    """
    n11 = pattern.pairs
    n01 = pattern.exceptions - pattern.first - n11
    n10 = pattern.exceptions - pattern.last - n11
    n00 = pattern.days - 1 - n01 - n10 - n11
    margins = sum(map(entr, (n00 + n01, n10 + n11, n00 + n10, n01 + n11)))
    cells = sum(map(entr, (n00, n01, n10, n11)))
    return np.asarray(2 * (margins - cells - entr(pattern.days - 1)))


@lru_cache(maxsize=4096)
def kupiec_pvalue(exceptions: int, days: int, p: float) -> float:
    """Return the exact p-value of Kupiec's ratio, when a day's exception has probability `p`."""
    counts, probabilities = _binomial_outcomes(days, p)
    ratios = coverage_ratio(counts, days, p)
    return _probability_at_least(coverage_ratio(exceptions, days, p), ratios, probabilities)


@lru_cache(maxsize=4096)
def independence_pvalue(pattern: ExceptionPattern) -> float:
    """Return the exact p-value of Christoffersen's independence ratio.

    The p-value is taken over all orderings of the same number of exceptions, so that a wrong rate
    is not mistaken for clustering.
    """
    return _pvalue_among_orderings(pattern, independence_ratio)


def runs_pvalue(pattern: ExceptionPattern) -> float:
    """Return the two-sided p-value of the number of runs, over all orderings of the exceptions."""
    return _pvalue_among_orderings(pattern, lambda patterns: np.abs(patterns.excess_runs))


def conditional_coverage_pvalue(pattern: ExceptionPattern, p: float) -> float:
    """Return the exact p-value of the sum of Kupiec's ratio and the independence ratio.

    The null hypothesis is that each day is an exception with probability `p`, independently.
    """
    observed = coverage_ratio(pattern.exceptions, pattern.days, p) + independence_ratio(pattern)
    ratios, probabilities = _conditional_coverage_outcomes(pattern.days, p)
    return _probability_at_least(observed, ratios, probabilities)


@lru_cache(maxsize=32)
def _conditional_coverage_outcomes(days: int, p: float) -> tuple[Array, Array]:
    """Return the conditional coverage statistic of each possible pattern, and its probability."""
    ratios, probabilities = [], []
    counts, count_probabilities = _binomial_outcomes(days, p)
    for count, count_probability in zip(counts, count_probabilities, strict=True):
        patterns, shares = _enumerate_patterns(days, int(count))
        ratios.append(coverage_ratio(count, days, p) + independence_ratio(patterns))
        probabilities.append(count_probability * shares)
    return np.concatenate(ratios), np.concatenate(probabilities)


def _pvalue_among_orderings(
    pattern: ExceptionPattern, statistic: Callable[[ExceptionPattern], Array]
) -> float:
    """Return the share of the orderings of a pattern's exceptions with a statistic as large."""
    patterns, shares = _enumerate_patterns(pattern.days, pattern.exceptions)
    return _probability_at_least(statistic(pattern), statistic(patterns), shares)


def _binomial_outcomes(days: int, p: float) -> tuple[Counts, Array]:
    """Return the plausible numbers of exceptions, and the binomial probability of each."""
    counts = _plausible_counts(days * p, days)
    logs = counts * np.log(p) + (days - counts) * np.log1p(-p)
    return counts, np.exp(_log_choose(days, counts) + logs)


def _enumerate_patterns(days: int, count: int) -> tuple[ExceptionPattern, Array]:
    """Return the plausible patterns of `count` exceptions, and the share of orderings with each."""
    if count in (0, days):
        is_full = np.array([count // days])
        return ExceptionPattern(days, count, is_full * (days - 1), is_full, is_full), np.ones(1)
    pairs, first, last = np.meshgrid(_plausible_counts(count**2 / days, count - 1), (0, 1), (0, 1))
    quiet_runs = count - pairs + 1 - first - last
    possible = (quiet_runs >= 1) & (quiet_runs <= days - count)
    # There are C(n - 1, k - 1) ways to cut n days into k runs. The exceptions and the quiet days
    # are cut independently, so their numbers of ways multiply.
    log_ways = _log_choose(count - 1, pairs[possible])
    log_ways += _log_choose(days - count - 1, quiet_runs[possible] - 1)
    patterns = ExceptionPattern(days, count, pairs[possible], first[possible], last[possible])
    return patterns, np.exp(log_ways - _log_choose(days, count))


def _plausible_counts(mean: float, maximum: int) -> Counts:
    """Return the integers from 0 to `maximum` that are within `10 sqrt(mean) + 25` of `mean`.

    They hold all but a negligible part of any distribution that is no wider than the Poisson.
    """
    radius = 10 * sqrt(mean) + 25
    return np.arange(max(int(mean - radius), 0), min(int(mean + radius), maximum) + 1)


def _log_choose(n: Counts, k: Counts) -> Array:
    """Return the logarithm of the binomial coefficient C(n, k)."""
    return np.asarray(gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1))


def _probability_at_least(observed: Array, statistics: Array, probabilities: Array) -> float:
    """Return the total probability of the outcomes whose statistic is at least `observed`."""
    is_as_extreme = statistics >= observed - _TIE
    return min(float(probabilities[is_as_extreme].sum() / probabilities.sum()), 1.0)

"""Exact p-values of the tests that depend only on how many exceptions there are, and in what runs.

A p-value is the probability of a statistic at least as large as the one seen. Outcomes rarer than
about 1e-20 are not enumerated, so a p-value below that may be given as 0.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import pairwise
from math import sqrt
from typing import Any, NamedTuple

import numpy as np
from scipy.special import entr, gammaln, rel_entr

from monitor.arrays import Array

Counts = Any  # a whole number, or an array of them for many outcomes at once

_TIE = 1e-7  # statistics this close differ by rounding alone


class Pattern(NamedTuple):
    """All that these tests see of a series of days."""

    days: int
    exceptions: int
    pairs: Counts  # exceptions that directly follow another
    first: Counts  # 1 if the first day is an exception
    last: Counts

    @classmethod
    def of(cls, days: int, places: Sequence[int]) -> "Pattern":
        """`places` ascend from 0. Time may run either way: no test here can tell."""
        pairs = sum(later - earlier == 1 for earlier, later in pairwise(places))
        return cls(days, len(places), pairs, int(0 in places[:1]), int(days - 1 in places[-1:]))

    @property
    def runs(self) -> Counts:
        """Unbroken stretches, of exceptions or of other days."""
        return 2 * (self.exceptions - self.pairs) + 1 - self.first - self.last

    @property
    def excess_runs(self) -> Counts:
        """Beyond what a random order gives on average. Below zero, exceptions cluster."""
        return self.runs - 1 - 2 * self.exceptions * (self.days - self.exceptions) / self.days


def coverage_ratio(exceptions: Counts, days: Counts, chance: float) -> Array:
    """Kupiec's likelihood ratio."""
    quiet = rel_entr(days - exceptions, days * (1 - chance))
    return np.asarray(np.maximum(2 * (rel_entr(exceptions, days * chance) + quiet), 0))


def independence_ratio(pattern: Pattern) -> Array:
    """Christoffersen's likelihood ratio. `nij` counts days in state j that follow one in i."""
    n11 = pattern.pairs
    n01, n10 = pattern.exceptions - pattern.first - n11, pattern.exceptions - pattern.last - n11
    n00 = pattern.days - 1 - n01 - n10 - n11
    margins = sum(map(entr, (n00 + n01, n10 + n11, n00 + n10, n01 + n11)))
    return np.asarray(2 * (margins - sum(map(entr, (n00, n01, n10, n11))) - entr(pattern.days - 1)))


@lru_cache(maxsize=4096)
def kupiec_pvalue(exceptions: int, days: int, chance: float) -> float:
    counts, chances = _binomial(days, chance)
    ratios = coverage_ratio(counts, days, chance)
    return _at_least(coverage_ratio(exceptions, days, chance), ratios, chances)


@lru_cache(maxsize=4096)
def independence_pvalue(pattern: Pattern) -> float:
    """Among all orders of as many exceptions, so that a wrong rate is not taken for clustering."""
    return _among_orders(pattern, independence_ratio)


def runs_pvalue(pattern: Pattern) -> float:
    return _among_orders(pattern, lambda each: np.abs(each.excess_runs))


def conditional_coverage_pvalue(pattern: Pattern, chance: float) -> float:
    seen = coverage_ratio(pattern.exceptions, pattern.days, chance) + independence_ratio(pattern)
    return _at_least(seen, *_joint_ratios(pattern.days, chance))


@lru_cache(maxsize=32)
def _joint_ratios(days: int, chance: float) -> tuple[Array, Array]:
    ratios, chances = [], []
    for count, weight in zip(*_binomial(days, chance), strict=True):
        patterns, shares = _orders(days, int(count))
        ratios.append(coverage_ratio(count, days, chance) + independence_ratio(patterns))
        chances.append(weight * shares)
    return np.concatenate(ratios), np.concatenate(chances)


def _among_orders(pattern: Pattern, statistic: Callable[[Pattern], Array]) -> float:
    patterns, shares = _orders(pattern.days, pattern.exceptions)
    return _at_least(statistic(pattern), statistic(patterns), shares)


def _binomial(days: int, chance: float) -> tuple[Counts, Array]:
    counts = _near(days * chance, days)
    logs = counts * np.log(chance) + (days - counts) * np.log1p(-chance)
    return counts, np.exp(_log_choose(days, counts) + logs)


def _orders(days: int, count: int) -> tuple[Pattern, Array]:
    """Each pattern of `count` exceptions, and the share of all their orders that has it."""
    if count in (0, days):
        full = np.array([count // days])
        return Pattern(days, count, full * (days - 1), full, full), np.ones(1)
    pairs, first, last = np.meshgrid(_near(count**2 / days, count - 1), (0, 1), (0, 1))
    quiet_runs = count - pairs + 1 - first - last
    possible = (quiet_runs >= 1) & (quiet_runs <= days - count)
    # Each kind of day is cut into its runs, in any of the places between two of its days.
    ways = _log_choose(count - 1, pairs[possible])
    ways += _log_choose(days - count - 1, quiet_runs[possible] - 1)
    patterns = Pattern(days, count, pairs[possible], first[possible], last[possible])
    return patterns, np.exp(ways - _log_choose(days, count))


def _near(mean: float, most: int) -> Counts:
    """The counts that hold all but a negligible part of a distribution no wider than Poisson's."""
    reach = 10 * sqrt(mean) + 25
    return np.arange(max(int(mean - reach), 0), min(int(mean + reach), most) + 1)


def _log_choose(n: Counts, k: Counts) -> Array:
    return np.asarray(gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1))


def _at_least(seen: Array, statistics: Array, chances: Array) -> float:
    return min(float(chances[statistics >= seen - _TIE].sum() / chances.sum()), 1.0)

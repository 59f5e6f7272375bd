"""The Basel traffic light: exceptions over the last 250 scored days, and their zone."""

from functools import lru_cache
from math import comb, sqrt
from typing import Literal, get_args

from msgspec import Struct

Zone = Literal["green", "yellow", "red"]

ZONES: tuple[Zone, ...] = get_args(Zone)
BACKTEST_DAYS = 250

LEVEL = 0.99  # the only one that the rules give multipliers for
TEN_DAYS = sqrt(10)
MULTIPLIERS = (3.0, 3.0, 3.0, 3.0, 3.0, 3.4, 3.5, 3.65, 3.75, 3.85, 4.0)  # by the 250-day count
FRTB_MULTIPLIERS = (1.5, 1.5, 1.5, 1.5, 1.5, 1.7, 1.76, 1.83, 1.88, 1.92, 2.0)
FRTB_MAX_EXCEPTIONS = {0.99: 12, 0.975: 30}  # exceptions with which a desk still passes


@lru_cache(maxsize=256)
def thresholds(level: float) -> tuple[int, int]:
    """The counts from which the zone is yellow and red.

    They are where the binomial distribution function reaches 95% and 99.99%. No exceptions is
    green at any level.

    >>> thresholds(0.99), thresholds(0.975)
    ((5, 10), (11, 17))
    """
    cumulative, counts = 0.0, []
    for count in range(BACKTEST_DAYS + 1):
        cumulative += (
            comb(BACKTEST_DAYS, count) * (1 - level) ** count * level ** (BACKTEST_DAYS - count)
        )
        counts.append(cumulative)
    yellow, red = (sum(reached < bound for reached in counts) for bound in (0.95, 0.9999))
    return max(yellow, 1), max(red, 1)


@lru_cache(maxsize=4096)
def zone(exceptions: int, level: float) -> Zone:
    yellow, red = thresholds(level)
    return ZONES[(exceptions >= yellow) + (exceptions >= red)]


class ExceptionCount(Struct, frozen=True, array_like=True, gc=False):
    """The rolling count of exceptions, kept one day at a time."""

    days: int = 0  # scored days in the window
    ages: tuple[int, ...] = ()  # of each exception in it, in scored days; the latest day is 0

    @property
    def exceptions(self) -> int:
        return len(self.ages)

    @property
    def ends_in_exception(self) -> bool:
        return 0 in self.ages

    def after(self, exception: bool) -> "ExceptionCount":
        older = [age + 1 for age in self.ages if age < BACKTEST_DAYS - 1]
        return ExceptionCount(
            self.days + (self.days < BACKTEST_DAYS), (*older, 0) if exception else tuple(older)
        )

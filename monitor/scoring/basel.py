"""The Basel traffic light, which sets a zone by the exceptions in the last 250 scored days."""

from functools import lru_cache
from math import comb, sqrt
from typing import Literal, get_args

from msgspec import Struct

Zone = Literal["green", "yellow", "red"]

ZONES: tuple[Zone, ...] = get_args(Zone)
BACKTEST_DAYS = 250

LEVEL = 0.99  # The rules give capital multipliers for this level only.
TEN_DAYS = sqrt(10)  # This factor scales a one-day VaR to ten days.

# These are the capital multipliers of the 1996 rules and of FRTB. The index is the number of
# exceptions in 250 days, and the last entry serves for 10 or more.
MULTIPLIERS = (3.0, 3.0, 3.0, 3.0, 3.0, 3.4, 3.5, 3.65, 3.75, 3.85, 4.0)
FRTB_MULTIPLIERS = (1.5, 1.5, 1.5, 1.5, 1.5, 1.7, 1.76, 1.83, 1.88, 1.92, 2.0)
# At each level, a desk passes FRTB's backtest with up to this many exceptions in 250 days.
FRTB_MAX_EXCEPTIONS = {0.99: 12, 0.975: 30}


@lru_cache(maxsize=4096)
def thresholds(level: float, days: int = BACKTEST_DAYS) -> tuple[int, int]:
    """Return the numbers of exceptions in `days` days at which the yellow and the red zone begin.

    These are the first counts at which the binomial distribution function reaches 95% and 99.99%.
    A count of zero is green at any level.

    >>> thresholds(0.99), thresholds(0.975)
    ((5, 10), (11, 17))
    """
    cumulative = 0.0
    cdf = []
    for count in range(days + 1):
        cumulative += comb(days, count) * (1 - level) ** count * level ** (days - count)
        cdf.append(cumulative)
        if cumulative >= 0.9999:
            break
    yellow = sum(probability < 0.95 for probability in cdf)
    red = sum(probability < 0.9999 for probability in cdf)
    return max(yellow, 1), max(red, 1)


@lru_cache(maxsize=4096)
def zone(exceptions: int, level: float, days: int = BACKTEST_DAYS) -> Zone:
    """Return the traffic-light zone of a VaR at `level` with this many exceptions in `days` days.

    The zone that varmon reports always takes 250 days, even for a record that is shorter.
    """
    yellow, red = thresholds(level, days)
    if exceptions >= red:
        return "red"
    return "yellow" if exceptions >= yellow else "green"


def short_record_warning(exceptions: int, days: int, level: float) -> str:
    """Return a warning if a record of under 250 days has too many exceptions for its length.

    The count is too many if the Basel rule's cut-offs, computed for `days` days, give a worse zone
    than those for 250 days do. A single exception is never too many, although it reaches the
    cut-off in up to 35 days at 99%, because a sound model has one in 30% of such records. The
    result is empty if there is nothing to warn of.

    >>> short_record_warning(4, 30, 0.99)
    '4 exceptions in only 30 days are already too many: red for a record of that length'
    >>> short_record_warning(4, 250, 0.99)
    ''
    """
    if days >= BACKTEST_DAYS or exceptions < 2:
        return ""
    zone_for_length = zone(exceptions, level, days)
    if zone_for_length == zone(exceptions, level):
        return ""
    return (
        f"{exceptions} exceptions in only {days} days are already too many: "
        f"{zone_for_length} for a record of that length"
    )


class ExceptionCount(Struct, frozen=True, array_like=True, gc=False):
    """The exceptions in a rolling window of 250 scored days, which can be advanced a day at a time.

    Attributes:
        days: The number of scored days in the window, which is at most 250.
        ages: The age of each exception in scored days, oldest first. The latest day has age 0.
    """

    days: int = 0
    ages: tuple[int, ...] = ()

    @property
    def exceptions(self) -> int:
        """The number of exceptions in the window."""
        return len(self.ages)

    @property
    def ends_in_exception(self) -> bool:
        """Whether the latest scored day was an exception."""
        return 0 in self.ages

    def after(self, exception: bool) -> "ExceptionCount":
        """Return the count after one more scored day, given whether that day was an exception."""
        ages = [age + 1 for age in self.ages if age < BACKTEST_DAYS - 1]
        if exception:
            ages.append(0)
        days = self.days + 1 if self.days < BACKTEST_DAYS else self.days
        return ExceptionCount(days, tuple(ages))

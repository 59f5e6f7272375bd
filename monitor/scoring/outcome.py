"""The result of a statistical test, and the error raised when a test cannot be computed."""

from msgspec import Struct

from monitor.scoring.basel import Zone


class StatisticalResult(Struct, frozen=True, omit_defaults=True):
    """A test's statistic and p-values, or the reason why the test could not be computed.

    Attributes:
        statistic: The test statistic, or None if the test could not be computed.
        pvalue: The p-value from the test's usual large-sample distribution.
        exact_pvalue: The p-value for this number of days, by enumeration or by seeded simulation.
            It is None for a test that has only a large-sample p-value.
        reason: The reason why the three figures are None. It is empty if there is a statistic.
    """

    statistic: float | None
    pvalue: float | None
    exact_pvalue: float | None
    reason: str = ""

    @staticmethod
    def undefined(reason: str) -> "StatisticalResult":
        """Return the result of a test that could not be computed, which holds only the reason."""
        return StatisticalResult(None, None, None, reason)


class TrafficLightResult(StatisticalResult, frozen=True, kw_only=True):
    """The result of Basel's traffic-light test, whose statistic is the number of exceptions."""

    zone: Zone
    probability: float  # A correct model has at most this many exceptions with this probability.


class UndefinedError(Exception):
    """A test or a loss cannot be computed on these days. The message tells the user why."""


def require(condition: object, reason: str) -> None:
    """Raise UndefinedError with `reason` unless `condition` is true."""
    if not condition:
        raise UndefinedError(reason)

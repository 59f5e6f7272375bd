"""What a statistical test gives."""

from msgspec import Struct

from monitor.scoring.basel import Zone


class StatisticalResult(Struct, frozen=True, omit_defaults=True):
    """A test's result, or no figures and the reason."""

    statistic: float | None
    pvalue: float | None  # by the test's usual large-sample distribution
    exact_pvalue: float | None  # for this many days: by enumeration, or by seeded simulation
    reason: str = ""

    @staticmethod
    def lacking(reason: str) -> "StatisticalResult":
        return StatisticalResult(None, None, None, reason)


class Light(StatisticalResult, frozen=True, kw_only=True):
    """The traffic light's outcome."""

    zone: Zone
    probability: float  # of no more exceptions than these


class UndefinedError(Exception):
    """The figure does not exist for these days. The message is the reason."""


def require(condition: object, reason: str) -> None:
    if not condition:
        raise UndefinedError(reason)

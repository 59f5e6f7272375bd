"""What is asked of a backtest, beyond its data."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date

from monitor.desk.validity import parse_period, quoted
from monitor.errors import InputError, unknown

Dates = tuple[date | str | None, date | str | None]


@dataclass(frozen=True, slots=True)
class Period:
    name: str
    first: int  # ordinals, both included
    last: int

    @classmethod
    def of(cls, name: str, start: date | str | None, end: date | str | None) -> "Period":
        try:
            if not (name.strip() and name.isprintable()):
                raise InputError("its name must be printable")
            return cls(name, *parse_period(start, end))
        except InputError as error:
            raise InputError(f"the period {quoted(name)}: {error}") from None


@dataclass(frozen=True, slots=True)
class ScoringOptions:
    periods: tuple[Period, ...] = ()
    benchmark: str | None = None  # None for each series' first model

    @classmethod
    def of(cls, periods: Mapping[str, Dates] | None, benchmark: str | None) -> "ScoringOptions":
        named = (Period.of(name, *dates) for name, dates in (periods or {}).items())
        return cls(tuple(named), benchmark)

    def check(self, models: Iterable[str]) -> None:
        if self.benchmark not in (None, *(known := set(models))):
            raise InputError(f"the benchmark: {unknown('model', str(self.benchmark), known)}")


def parse_periods(flags: Iterable[str]) -> dict[str, Dates]:
    """
    >>> parse_periods(["after=2009-07-01:"])
    {'after': ('2009-07-01', None)}
    """
    periods: dict[str, Dates] = {}
    for text in flags:
        name, _, dates = text.rpartition("=")
        if not name or dates.count(":") != 1:
            raise InputError(
                f"--period {quoted(text)}: write NAME=FROM:TO, as in crisis=2008-01-01:2009-06-30"
            )
        if name in periods:
            raise InputError(f"the period {quoted(name)} is given twice")
        start, end = dates.split(":")
        periods[name] = (start or None, end or None)
    return periods

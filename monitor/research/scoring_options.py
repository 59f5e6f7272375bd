"""The options for scoring a backtest: the periods to score separately, and the benchmark model."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date

from monitor.desk.validity import parse_period, quote_text
from monitor.errors import InputError, unknown_name_message

# These are the first and last day of a period. None leaves that end open.
Dates = tuple[date | str | None, date | str | None]


@dataclass(frozen=True, slots=True)
class Period:
    """A named range of days. `first` and `last` are date ordinals, and both are included."""

    name: str
    first: int
    last: int

    @classmethod
    def of(cls, name: str, start: date | str | None, end: date | str | None) -> "Period":
        """Return the period from `start` to `end`, or raise InputError if it is not valid."""
        try:
            if not (name.strip() and name.isprintable()):
                raise InputError("its name must be printable")
            return cls(name, *parse_period(start, end))
        except InputError as error:
            raise InputError(f"the period {quote_text(name)}: {error}") from None


@dataclass(frozen=True, slots=True)
class ScoringOptions:
    """The periods that are scored separately, and the model that the others are tested against."""

    periods: tuple[Period, ...] = ()
    benchmark: str | None = None  # None means the first model of each series.

    @classmethod
    def of(cls, periods: Mapping[str, Dates] | None, benchmark: str | None) -> "ScoringOptions":
        """Return the options for the arguments `periods` and `benchmark` of `backtest`."""
        named = (Period.of(name, *dates) for name, dates in (periods or {}).items())
        return cls(tuple(named), benchmark)

    def check(self, models: Iterable[str]) -> None:
        """Raise InputError if a benchmark is named and is not one of `models`."""
        known = set(models)
        if self.benchmark is not None and self.benchmark not in known:
            raise InputError(
                f"the benchmark: {unknown_name_message('model', str(self.benchmark), known)}"
            )


def parse_periods(flags: Iterable[str]) -> dict[str, Dates]:
    """Return the dates of each named period, from --period values of the form NAME=FROM:TO.

    >>> parse_periods(["after=2009-07-01:"])
    {'after': ('2009-07-01', None)}
    """
    periods: dict[str, Dates] = {}
    for text in flags:
        name, _, dates = text.rpartition("=")
        if not name or dates.count(":") != 1:
            raise InputError(
                f"--period {quote_text(text)}: write NAME=FROM:TO, as in "
                "crisis=2008-01-01:2009-06-30"
            )
        if name in periods:
            raise InputError(f"the period {quote_text(name)} is given twice")
        start, end = dates.split(":")
        periods[name] = (start or None, end or None)
    return periods

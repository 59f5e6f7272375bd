"""The settings that a desk's results depend on, which are stored with it as numbered revisions.

The field names of these structs are keys of varmon.toml, or are stored, or both. Renaming a field
would break users' files, or silently reset a stored setting to its default.
"""

from datetime import date
from typing import Annotated

from msgspec import Meta, Struct
from msgspec.structs import replace

from monitor.errors import InputError
from monitor.ledger.forecasts import ForecastKeys
from monitor.market.holidays import name_with_holidays
from monitor.market.returns import ReturnType
from monitor.models.conventions import check_schedule, validate_level
from monitor.products.terms import Currency, InstrumentConfig

_MAX_MODELS = 100
_MAX_LEVELS = 20
# A model refuses to refit less often than every 1,000,000 closes, but one that has its own `refit`
# option ignores `refit_every`. The setting is stored even then, so it must fit in 64 bits.
_MAX_STORED_INTEGER = 2**64 - 1

# Redis reads the length of a stream as a signed integer of 64 bits.
_StreamLength = Annotated[int, Meta(ge=0, le=2**63 - 1)]


class ModelSettings(Struct, frozen=True):
    """The models to run, their confidence levels, and how often they are refitted.

    The first model at the first level is the official one. The other models are challengers.
    """

    models: tuple[str, ...] = ("ensemble", "riskmetrics", "hs", "garch-t", "gjr-t", "sv-t")
    levels: tuple[float, ...] = (0.99, 0.975)
    # This is the number of closes between two fits. With None, each model uses its own default.
    refit_every: int | None = None
    refit_delay: int = 1  # New parameters take effect this many closes after their fit: 0 or 1.

    @property
    def forecast_keys(self) -> ForecastKeys:
        """Every pair of a model and a level, model by model, so the official pair is first."""
        return tuple((model, level) for model in self.models for level in self.levels)

    def check(self) -> None:
        """Raise InputError unless every setting is valid, and every model supports every level."""
        from monitor.models.names import parse_model  # It imports NumPy, which `status` must not.

        self.check_separately()
        for model in self.models:
            parse_model(model, self.refit_every).check_level(min(self.levels))

    def check_separately(self) -> None:
        """Raise InputError if a setting is invalid, without testing the models against the levels.

        This suits settings that are incomplete, because a flag may still replace some of them.
        """
        from monitor.models.names import parse_model

        check_schedule(self.refit_every, self.refit_delay)
        if (self.refit_every or 0) > _MAX_STORED_INTEGER:
            raise InputError(
                f"refit_every is a number of closes, from 1 to 1,000,000, not {self.refit_every}"
            )
        _check_list("model", self.models, _MAX_MODELS)
        _check_list("level", self.levels, _MAX_LEVELS)
        for level in self.levels:
            validate_level(level)
        for model in self.models:
            parse_model(model, self.refit_every)

    def can_reuse_forecasts(self, other: "ModelSettings", model: str) -> bool:
        """Return whether the forecasts of `model` under `other` also serve for these settings.

        They do if `other` runs the model on the same refit schedule, at all of these levels.
        """
        return (
            model in other.models
            and set(self.levels) <= set(other.levels)
            and (self.refit_every, self.refit_delay) == (other.refit_every, other.refit_delay)
        )


def _check_list(noun: str, values: tuple[str | float, ...], limit: int) -> None:
    """Raise InputError if `values` is empty, is longer than `limit`, or repeats a value."""
    if not values:
        raise InputError(f"at least one {noun} is needed")
    if len(values) > limit:
        raise InputError(f"{len(values)} {noun}s are given, and the limit is {limit}")
    for value in values:
        if values.count(value) > 1:
            raise InputError(f"the {noun} {value} is given twice")


class Held(Struct, frozen=True, array_like=True):
    """A position that the configuration states for a book. A short one has a negative quantity.

    The `configuration` alert shows a digest of the positions' `repr`. Renaming this class or one of
    its fields would change that digest.
    """

    symbol: str
    quantity: float
    # The quantity is held from the close of this day on. With no day, it is held throughout the
    # book's history, and is counted in today's shares, after any splits.
    day: date | None = None


class BookConfig(Struct, frozen=True):
    """The settings of one book, from its table `[books.NAME]` in varmon.toml."""

    currency: Currency = ""
    # This maps each foreign currency to the symbol that prices one unit of it in the book's
    # currency. "1/" before a symbol means the inverse of its price.
    fx: dict[str, str] = {}
    positions: tuple[Held, ...] = ()
    # An alert is raised when the book's official VaR goes over the limit.
    limit: Annotated[float, Meta(gt=0, le=1e30)] | None = None
    actual_pnl: bool = False  # The book expects a `pnl` entry for each day, and scores it too.
    # The book waits this long for missing closes, after the last of its markets has closed.
    deadline_hours: Annotated[float, Meta(ge=0, le=1e6)] = 6
    calendar: str | None = None  # This names the days on which the book is valued.


class IntradaySettings(Struct, frozen=True):
    """The desk's rules for ticks and for the end of a session, from the table `[intraday]`."""

    # An intraday warning is raised when the session's loss reaches this share of the VaR.
    warning: Annotated[float, Meta(gt=0, le=1)] = 0.8
    # If no official close has come this long after a session's end, its last tick is the close.
    grace_minutes: Annotated[float, Meta(ge=0, le=1e6)] = 15
    # If no price has come this long after a session's end, its close is reported as missing.
    stale_hours: Annotated[float, Meta(ge=0, le=1e6)] = 6


class AddedHolidays(Struct, frozen=True):
    """The holidays that a table `[calendars.NAME]` in varmon.toml adds to a calendar."""

    holidays: tuple[date, ...] = ()  # The dates are in order, and none is repeated.
    # These are the other names of the same calendar, such as "SSE" for "XSHG".
    aliases: tuple[str, ...] = ()


_DEFAULT_INSTRUMENT = InstrumentConfig()
_DEFAULT_BOOK = BookConfig()


class Configuration(Struct, frozen=True):
    """All the settings that affect a desk's results. Any change to them is a new revision."""

    settings: ModelSettings = ModelSettings()
    instruments: dict[str, InstrumentConfig] = {}
    calendar: str | None = None  # This applies to the instruments that name no calendar.
    intraday: IntradaySettings = IntradaySettings()
    books: dict[str, BookConfig] = {}
    calendars: dict[str, AddedHolidays] = {}

    def instrument(self, symbol: str) -> InstrumentConfig:
        """Return a symbol's table, or the defaults if it has none."""
        return self.instruments.get(symbol, _DEFAULT_INSTRUMENT)

    def book(self, name: str) -> BookConfig:
        """Return a book's table, or the defaults for a book that only entries have made.

        The name in the table's `calendar` carries any holidays that are added to that calendar.
        """
        book = self.books.get(name, _DEFAULT_BOOK)
        if book.calendar and self.calendars:
            return replace(book, calendar=self._with_holidays(book.calendar))
        return book

    def calendar_of(self, symbol: str) -> str:
        """Return the name of a symbol's calendar, or an empty string if it has none.

        The name carries any holidays that are added to the calendar. A symbol whose own calendar is
        "none" does not take the desk's calendar either.
        """
        name = self.instrument(symbol).calendar or self.calendar
        return "" if name is None or name == "none" else self._with_holidays(name)

    def return_type(self, symbol: str) -> ReturnType | None:
        """Return a symbol's type of returns, or None if the configuration does not state it."""
        return self.instrument(symbol).returns

    def _with_holidays(self, calendar: str) -> str:
        """Return the name that stands for `calendar` together with its added holidays."""
        for name, added in self.calendars.items():
            if calendar == name or calendar in added.aliases:
                return name_with_holidays(calendar, added.holidays)
        return calendar


class Retention(Struct, frozen=True):
    """The least number of recent entries that each output stream keeps, where 0 means all.

    No result depends on these settings, so they are not a part of `Configuration`.
    """

    forecasts: _StreamLength = 100_000
    alerts: _StreamLength = 100_000
    rejected: _StreamLength = 10_000

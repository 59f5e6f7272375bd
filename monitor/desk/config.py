"""The configuration that results depend on. It is stored with the desk, by revision."""

from datetime import date
from typing import Annotated

from msgspec import Meta, Struct

from monitor.errors import InputError
from monitor.ledger.forecasts import ForecastKeys
from monitor.market.returns import ReturnType
from monitor.models.conventions import check_schedule, checked_level
from monitor.products.terms import Currency, InstrumentConfig

_MOST = {"model": 100, "level": 20}


class ModelSettings(Struct, frozen=True):
    """The first model at the first level is the official one; the others are challengers."""

    models: tuple[str, ...] = ("ensemble", "riskmetrics", "hs", "garch-t", "gjr-t", "sv-t")
    levels: tuple[float, ...] = (0.99, 0.975)
    refit_every: int | None = None  # None leaves it to each model
    refit_delay: int = 1

    @property
    def forecast_keys(self) -> ForecastKeys:
        return tuple((model, level) for model in self.models for level in self.levels)

    def check(self) -> None:
        """Raise InputError unless these settings can run."""
        from monitor.models.names import parse_model

        self.check_each()
        for model in self.models:
            parse_model(model, self.refit_every).check_level(min(self.levels))

    def check_each(self) -> None:
        """The same, but for how the models and the levels go together."""
        from monitor.models.names import parse_model

        check_schedule(self.refit_every, self.refit_delay)
        for what, values in (("model", self.models), ("level", self.levels)):
            if not values:
                raise InputError(f"at least one {what} is needed")
            if len(values) > _MOST[what]:
                raise InputError(f"{len(values)} {what}s are given, and the limit is {_MOST[what]}")
            for value in values:
                if values.count(value) > 1:
                    raise InputError(f"the {what} {value} is given twice")
        for level in self.levels:
            checked_level(level)
        for model in self.models:
            parse_model(model, self.refit_every)

    def runs_alike(self, other: "ModelSettings", model: str) -> bool:
        """Whether `other` gives every figure that these settings ask of `model`."""
        return (
            model in other.models
            and set(self.levels) <= set(other.levels)
            and (self.refit_every, self.refit_delay) == (other.refit_every, other.refit_delay)
        )


class Held(Struct, frozen=True, array_like=True):
    symbol: str
    quantity: float
    day: date | None = None  # from that close on. With none, all along, in today's shares


class BookConfig(Struct, frozen=True):
    currency: Currency = ""
    fx: dict[str, str] = {}  # by currency, the symbol that prices one of it in the book's
    positions: tuple[Held, ...] = ()
    limit: Annotated[float, Meta(gt=0, le=1e30)] | None = None  # on the official VaR
    actual_pnl: bool = False
    deadline_hours: Annotated[float, Meta(ge=0, le=1e6)] = 6
    calendar: str | None = None  # This names the days on which the book is valued.


class IntradaySettings(Struct, frozen=True):
    warning: Annotated[float, Meta(gt=0, le=1)] = 0.8  # of VaR
    grace_minutes: Annotated[float, Meta(ge=0, le=1e6)] = 15  # from a close to the last tick's use
    stale_hours: Annotated[float, Meta(ge=0, le=1e6)] = 6  # from a close until it is missed


_DEFAULT_INSTRUMENT = InstrumentConfig()
_DEFAULT_BOOK = BookConfig()


class Configuration(Struct, frozen=True):
    settings: ModelSettings = ModelSettings()
    instruments: dict[str, InstrumentConfig] = {}
    calendar: str | None = None  # of instruments that have none of their own
    intraday: IntradaySettings = IntradaySettings()
    books: dict[str, BookConfig] = {}

    def instrument(self, symbol: str) -> InstrumentConfig:
        """Return a symbol's table, or the defaults if it has none."""
        return self.instruments.get(symbol, _DEFAULT_INSTRUMENT)

    def book(self, name: str) -> BookConfig:
        """Return a book's table, or the defaults for a book that only entries have made."""
        return self.books.get(name, _DEFAULT_BOOK)

    def calendar_of(self, symbol: str) -> str:
        """Empty if it has none."""
        own = self.instruments[symbol].calendar if symbol in self.instruments else None
        return "" if (name := own or self.calendar) in (None, "none") else str(name)

    def return_type(self, symbol: str) -> ReturnType | None:
        """The symbol's kind of returns, if the configuration states it."""
        return self.instrument(symbol).returns


class Retention(Struct, frozen=True):
    """The entries that each output stream keeps, at least. 0 keeps all. No result depends on it."""

    forecasts: Annotated[int, Meta(ge=0)] = 100_000
    alerts: Annotated[int, Meta(ge=0)] = 100_000
    rejected: Annotated[int, Meta(ge=0)] = 10_000

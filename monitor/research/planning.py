"""From prices and a configuration to a backtest's tasks. Bad input is refused here."""

from collections.abc import Mapping
from datetime import date

import pandas as pd
from msgspec.structs import replace

from monitor.desk.books.holdings import symbols_used
from monitor.desk.config import Configuration
from monitor.desk.validity import parse_period, parse_return_type
from monitor.errors import InputError, unknown
from monitor.files.prices.frames import closes_by_symbol, drop_unusable_closes, screen_closes
from monitor.market.history import PriceHistory
from monitor.models.names import parse_single_series
from monitor.products.terms import InstrumentConfig
from monitor.research.tasks import BookTask, SeriesTask, Task


def plan(
    prices: "pd.DataFrame | pd.Series[float]",
    stated: Configuration,
    *,
    returns: Mapping[str, str] | str | None,
    calendar: Mapping[str, str] | str = "",
    book: str | None,
    start: date | str | None,
    end: date | str | None,
    short: bool,
) -> list[Task]:
    """The arguments are those of `backtest`. The books come first."""
    given, instruments = closes_by_symbol(prices), dict(stated.instruments)
    for symbol in given:
        own = instruments.get(symbol, InstrumentConfig())
        return_type = returns if isinstance(returns, str) else (returns or {}).get(symbol)
        name = calendar if isinstance(calendar, str) else calendar.get(symbol)
        return_type = parse_return_type(return_type or own.returns or "log")
        instruments[symbol] = replace(own, returns=return_type, calendar=name or own.calendar)
    configuration, settings = replace(stated, instruments=instruments), stated.settings
    first_day, last_day = parse_period(start, end)

    if book is not None and book not in configuration.books:
        raise InputError(unknown("book", book, configuration.books))
    if book and short:
        raise InputError("a book's quantities say which positions are short")
    books = [book] if book else [] if short else sorted(configuration.books)
    for model in () if books else settings.models:
        parse_single_series(model)

    members, series = {}, []
    for symbol, closes in given.items():
        return_type = configuration.return_type(symbol) or "log"
        members[symbol] = PriceHistory(
            drop_unusable_closes(symbol, closes[closes.days <= last_day], return_type), return_type
        )
        flags = screen_closes(symbol, *members[symbol], configuration.calendar_of(symbol))
        series.append(SeriesTask(symbol, members[symbol], flags, settings, first_day, short))
    return [
        *(_book_task(name, configuration, members, first_day) for name in books),
        *([] if book else series),
    ]


def _book_task(
    name: str, configuration: Configuration, members: Mapping[str, PriceHistory], first_day: int
) -> BookTask:
    """With no more than its own terms and prices, since it may have to travel."""
    book = configuration.books[name]
    held = {position.symbol for position in book.positions}
    wanted = held | symbols_used(held, book, configuration)
    instruments = {s: each for s, each in configuration.instruments.items() if s in wanted}
    own = replace(configuration, instruments=instruments, books={name: book})
    return BookTask(name, own, {s: members[s] for s in wanted if s in members}, first_day)

"""Planning a backtest: checking its prices and options, and dividing its work into tasks."""

from collections.abc import Mapping
from datetime import date

import pandas as pd
from msgspec.structs import replace

from monitor.desk.books.quantities import symbols_used
from monitor.desk.config import Configuration
from monitor.desk.validity import parse_period, parse_return_type
from monitor.errors import InputError, unknown_name_message
from monitor.files.prices.frames import closes_by_symbol, drop_unusable_closes, screen_closes
from monitor.market.history import PriceHistory
from monitor.models.names import parse_single_series
from monitor.research.tasks import BookTask, SeriesTask, Task


def plan_backtest(
    prices: "pd.DataFrame | pd.Series[float]",
    configuration: Configuration,
    *,
    returns: Mapping[str, str] | str | None,
    calendar: Mapping[str, str] | str = "",
    book: str | None,
    start: date | str | None,
    end: date | str | None,
    short: bool,
) -> list[Task]:
    """Return the tasks of a backtest: one for each book, and then one for each symbol.

    `configuration` supplies the models, the instruments' settings and the books. The other
    arguments are those of `monitor.backtest`. Raise InputError if any of them is invalid.
    """
    all_closes = closes_by_symbol(prices)
    instruments = dict(configuration.instruments)
    for symbol in all_closes:
        # The arguments `returns` and `calendar` override the symbol's configured settings.
        instrument = configuration.instrument(symbol)
        type_name = returns if isinstance(returns, str) else (returns or {}).get(symbol)
        calendar_name = calendar if isinstance(calendar, str) else calendar.get(symbol)
        instruments[symbol] = replace(
            instrument,
            returns=parse_return_type(type_name or instrument.returns or "log"),
            calendar=calendar_name or instrument.calendar,
        )
    configuration = replace(configuration, instruments=instruments)
    settings = configuration.settings
    first_day, last_day = parse_period(start, end)

    if book is not None and book not in configuration.books:
        raise InputError(unknown_name_message("book", book, configuration.books))
    if book and short:
        raise InputError("a book's quantities say which positions are short")
    if book:
        book_names = [book]
    elif short:
        book_names = []
    else:
        book_names = sorted(configuration.books)
    if not book_names:
        for model in settings.models:
            parse_single_series(model)  # This refuses `dcc`, which is only for books.

    histories = {}
    series_tasks = []
    for symbol, closes in all_closes.items():
        return_type = configuration.return_type(symbol) or "log"
        usable = drop_unusable_closes(symbol, closes[closes.days <= last_day], return_type)
        histories[symbol] = PriceHistory(usable, return_type)
        flags = screen_closes(symbol, usable, return_type, configuration.calendar_of(symbol))
        currency = configuration.instrument(symbol).currency or ""
        series_tasks.append(
            SeriesTask(symbol, histories[symbol], flags, settings, first_day, short, currency)
        )
    tasks: list[Task] = [
        _plan_book(name, configuration, histories, first_day) for name in book_names
    ]
    if not book:
        tasks += series_tasks
    return tasks


def _plan_book(
    name: str, configuration: Configuration, histories: Mapping[str, PriceHistory], first_day: int
) -> BookTask:
    """Return a book's task, with only the settings and the prices that this book needs.

    The task is kept small because it may be sent to another machine.
    """
    book = configuration.books[name]
    held = {position.symbol for position in book.positions}
    needed = held | symbols_used(held, book, configuration)
    instruments = {
        symbol: instrument
        for symbol, instrument in configuration.instruments.items()
        if symbol in needed
    }
    book_configuration = replace(configuration, instruments=instruments, books={name: book})
    book_histories = {symbol: histories[symbol] for symbol in needed if symbol in histories}
    return BookTask(name, book_configuration, book_histories, first_day)

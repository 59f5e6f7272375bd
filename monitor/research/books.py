"""A backtest of a book: what the monitor would have said of it, close by close."""

from collections.abc import Callable, Mapping

import numpy as np
from msgspec.structs import replace

from monitor.desk.books.inputs import BookEntries, value_book
from monitor.desk.books.state import BookState
from monitor.desk.config import Configuration
from monitor.ledger.rows import VAR, Ledger
from monitor.market.history import MarketHistory, PriceHistory
from monitor.research.scores import Subject


def book_subject(
    name: str,
    configuration: Configuration,
    prices: Mapping[str, PriceHistory],
    first_day: int,
    report_progress: Callable[[float], None],
) -> Subject | None:
    """Return the backtest of a configured book: its ledger from `first_day` on, and its last state.

    `prices` has the price history of each of the book's positions and FX rates, except those that
    have no prices. `report_progress` is called with the share of the days that is done. The result
    is None if the book has no valuation day.
    """
    new_book = BookState(name, configuration.books[name], configuration.settings)
    history, no_rows = MarketHistory(prices), Ledger.concatenate([])
    valuation = value_book(new_book, BookEntries(), configuration, history, no_rows)
    if not len(valuation.days):
        return None
    first_index = max(int(valuation.days.searchsorted(first_day)), 1)
    ledger = valuation.rows_without_forecasts(np.arange(first_index, len(valuation.days)))
    valuation.fill_forecasts(
        ledger, ledger.issued, np.zeros(len(ledger), np.bool_), report_progress
    )
    ledger.issued[:] = ~np.isnan(ledger.cells[..., VAR])
    book = replace(valuation.state_after(len(valuation.days) - 1, ledger), count=len(ledger))
    notes = {forecast.model: forecast.note for forecast in book.forecasts}
    return Subject(name, "difference", ledger, notes, book=book)

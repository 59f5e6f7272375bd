"""A backtest of a book: what the monitor would have said of it, close by close."""

from collections.abc import Callable, Mapping

import numpy as np
from msgspec.structs import replace

from monitor.desk.books.inputs import BookEntries, value_book
from monitor.desk.books.state import BookState
from monitor.desk.books.valuation import BookValuation
from monitor.desk.config import Configuration
from monitor.ledger.rows import VAR, Ledger
from monitor.market.history import MarketHistory, PriceHistory
from monitor.research.book_warnings import find_position_warnings
from monitor.research.lead_in import LEAD_IN_DAYS, complete_lead_in
from monitor.research.scores import Subject


def book_subject(
    name: str,
    configuration: Configuration,
    prices: Mapping[str, PriceHistory],
    first_day: int,
    report_progress: Callable[[float], None],
) -> Subject | None:
    """Return the backtest of a configured book, to be scored from `first_day` on.

    `prices` has the price history of each of the book's positions and FX rates, except those that
    have no prices. `report_progress` is called with the share of the days that is done. The result
    is None if the book has no valuation day.
    """
    new_book = BookState(name, configuration.books[name], configuration.settings)
    history, no_rows = MarketHistory(prices), Ledger.concatenate([])
    valuation = value_book(new_book, BookEntries(), configuration, history, no_rows)
    if not len(valuation.days):
        return None
    # The first valuation day has no P&L, and so no row.
    start = max(int(valuation.days.searchsorted(first_day)) - LEAD_IN_DAYS, 1)
    ledger = _compute_rows(valuation, start, len(valuation.days), report_progress)
    if start > 1:
        ledger = complete_lead_in(
            ledger,
            first_day,
            lambda: _compute_rows(valuation, 1, start, lambda share: report_progress(1)),
        )
    book = replace(valuation.state_after(len(valuation.days) - 1, ledger), count=len(ledger))
    return Subject(
        name,
        "difference",
        ledger,
        notes={forecast.model: forecast.note for forecast in book.forecasts},
        first_day=first_day,
        book=book,
        currency=book.config.currency,
        position_warnings=find_position_warnings(book, ledger, first_day, lambda: valuation),
    )


def _compute_rows(
    valuation: BookValuation, start: int, stop: int, report_progress: Callable[[float], None]
) -> Ledger:
    """Return the ledger rows of the valuation days `valuation.days[start:stop]`, with forecasts."""
    rows = valuation.rows_without_forecasts(np.arange(start, stop))
    valuation.fill_forecasts(rows, rows.issued, np.zeros(len(rows), np.bool_), report_progress)
    rows.issued[:] = ~np.isnan(rows.cells[..., VAR])
    return rows

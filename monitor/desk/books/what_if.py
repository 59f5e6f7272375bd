"""A book as it would stand after some trades, or as it stood on a past day. Nothing is stored."""

import math
from collections.abc import Mapping

import numpy as np
from msgspec.structs import replace

from monitor.desk.archive import Archive
from monitor.desk.books.inputs import BookEntries, members_of, value_book
from monitor.desk.books.members import read_history
from monitor.desk.books.state import BookState
from monitor.desk.books.valuation import BookValuation
from monitor.desk.state import DeskState
from monitor.errors import InputError, unknown_name_message
from monitor.ledger.rows import Ledger
from monitor.market.history import MarketHistory
from monitor.products.catalogue import product_for


def after_trades(
    state: DeskState, archive: Archive, book: BookState, trades: Mapping[str, float]
) -> BookState:
    """Return the book's state as it would be if `trades` had been made at its last close.

    `trades` gives the change in quantity by symbol. The result is the same as if `position` entries
    had been sent with the new quantities.
    """
    if not book.asof:
        raise InputError(f"no position of the book {book.name} has a price yet")
    day, history = book.last_day, MarketHistory()
    entries, ledger = BookEntries(*archive.book_entries(book.name)), archive.book_ledger(book.name)
    holdings = _value(state, archive, book, entries, history, ledger).holdings
    original_shares = {holding.position.symbol: holding.quantity_on(day) for holding in holdings}
    for symbol, change in trades.items():
        factors = product_for(symbol, state.configuration.instrument(symbol)).factors
        is_known = all(state.instrument(factor.symbol) for factor in factors)
        if not is_known and symbol not in original_shares:
            raise InputError(unknown_name_message("symbol", symbol, state.instruments))
        splits = history.closes(symbol).cumulative_ratios(["split"], np.array([day])).item()
        quantity = original_shares.get(symbol, 0) * splits
        entries.positions.setdefault(symbol, {})[day] = quantity + change
    valuation = _value(state, archive, book, entries, history, ledger)
    return valuation.state_after(valuation.book_history.index_on(day), ledger.until(day))


def find_later_positions(state: DeskState, archive: Archive, book: BookState) -> list[str]:
    """Return the symbols whose quantity is due to change after the book's last close.

    The change may come from an entry or from the configuration. A later position that only repeats
    the quantity at the last close is no change.
    """
    entries, ledger = BookEntries(*archive.book_entries(book.name)), archive.book_ledger(book.name)
    symbols = []
    for holding in _value(state, archive, book, entries, MarketHistory(), ledger).holdings:
        held = holding.quantity_on(book.last_day)
        later_days = (day for day in holding.change_days if day > book.last_day)
        if any(not math.isclose(holding.quantity_on(day), held) for day in later_days):
            symbols.append(holding.position.symbol)
    return symbols


def as_of(state: DeskState, archive: Archive, book: BookState, day: int) -> BookState:
    """Return the book's state at its last close on or before `day`.

    The state is computed again from the prices and models that the desk has now, so its forecasts
    can differ from those that were issued at the time.
    """
    if not book.asof or book.last_day <= day:
        return book
    entries, ledger = BookEntries(*archive.book_entries(book.name)), archive.book_ledger(book.name)
    valuation = _value(state, archive, book, entries, MarketHistory(), ledger)
    ledger = ledger.until(day)
    past_book = valuation.state_after(valuation.book_history.index_on(day), ledger)
    return replace(past_book, count=len(ledger), actual_pnl_warning="")


def _value(
    state: DeskState,
    archive: Archive,
    book: BookState,
    entries: BookEntries,
    history: MarketHistory,
    ledger: Ledger,
) -> BookValuation:
    """Return the book's valuation, after adding the closes of any missing members to `history`."""
    read_history(state, archive, members_of(book, entries, state.configuration), into=history)
    return value_book(book, entries, state.configuration, history, ledger)

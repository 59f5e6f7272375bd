"""A book as it would stand after some trades, or as it stood on a past day. Nothing is stored."""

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
    """Return the book as `position` entries for these changes of quantity would leave it.

    The trades are taken to be made at the book's last close.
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


def as_of(state: DeskState, archive: Archive, book: BookState, day: int) -> BookState:
    """Return the book at its last close up to `day`, by today's prices and models."""
    if not book.asof or book.last_day <= day:
        return book
    entries, ledger = BookEntries(*archive.book_entries(book.name)), archive.book_ledger(book.name)
    valuation = _value(state, archive, book, entries, MarketHistory(), ledger)
    ledger = ledger.until(day)
    then = valuation.state_after(valuation.book_history.index_on(day), ledger)
    return replace(then, count=len(ledger), actual_pnl_warning="")


def _value(
    state: DeskState,
    archive: Archive,
    book: BookState,
    entries: BookEntries,
    history: MarketHistory,
    ledger: Ledger,
) -> BookValuation:
    """Read any members that `history` lacks into it, and return the book's valuation."""
    read_history(state, archive, members_of(book, entries, state.configuration), into=history)
    return value_book(book, entries, state.configuration, history, ledger)

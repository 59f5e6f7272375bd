"""Refusing a change of configuration that would spoil the issued rows of a book's ledger.

A new configuration may change a book's past P&L, which raises a `correction` alert. It may not take
away a day for which a forecast was issued, nor change the currency in which forecasts were issued.
"""

from contextlib import suppress
from datetime import date

import numpy as np

from monitor.arrays import Days
from monitor.desk.archive import Archive, ArchiveError
from monitor.desk.books.inputs import BookEntries, ledger_inputs, members_of, value_book
from monitor.desk.books.members import read_history
from monitor.desk.books.state import BookState
from monitor.desk.config import Configuration
from monitor.desk.state import DeskState
from monitor.errors import InputError
from monitor.market.history import MarketHistory


def plan_book_rebuilds(
    state: DeskState, archive: Archive, configuration: Configuration, allowed: tuple[str, ...]
) -> set[str]:
    """Return the books whose ledgers have to be saved and started again under `configuration`.

    `allowed` holds the names that were given with `--rebuild`. Such a book is rebuilt only if it
    has a fault or its issued rows cannot be kept, so a restart does not rebuild it a second time.

    Raise InputError if the issued rows of a book that is not in `allowed` cannot be kept.
    """
    rebuilds = {name for name in allowed if state.pending_update(name).fault}
    history = MarketHistory()
    for name, book in sorted(state.books.items()):
        if name in rebuilds or not (book.has_issued_rows and _changes(state, configuration, book)):
            continue
        conflict = _describe_conflict(state, archive, configuration, book, history)
        if conflict and name not in allowed:
            raise InputError(
                f"{conflict}. To start the book afresh instead, give it a new name, or add "
                f"--rebuild {name}, which saves its ledger first. Nothing has been changed"
            )
        if conflict:
            rebuilds.add(name)
    return rebuilds


def _changes(state: DeskState, configuration: Configuration, book: BookState) -> bool:
    """Return whether adopting `configuration` would compute the book's past again."""
    is_configured = book.name in configuration.books
    was_configured = book.name in state.configuration.books
    if not is_configured and (was_configured or book.retired):
        return False  # The book is retired or is about to be, and keeps its ledger as it is.
    if book.retired and not was_configured:
        return True
    return ledger_inputs(state.configuration, book) != ledger_inputs(configuration, book)


def _describe_conflict(
    state: DeskState,
    archive: Archive,
    configuration: Configuration,
    book: BookState,
    history: MarketHistory,
) -> str:
    """Return why the book's issued rows cannot be kept and the simplest remedy, or else ""."""
    currency = book.config.currency
    if currency not in ("", configuration.book(book.name).currency):
        return (
            f"the book {book.name} has issued forecasts in {currency}, so its currency cannot "
            f'change. Keep currency = "{currency}"'
        )
    # Damage to what is stored becomes a fault of the book when the book is updated.
    with suppress(ArchiveError):
        days = _days_dropped(state, archive, configuration, book, history)
        if len(days):
            first, last = map(date.fromordinal, days[[0, -1]])
            which = f"its day {first}"
            if len(days) > 1:
                which = f"{len(days):,} of its days, from {first} to {last},"
            return (
                f"the new configuration would drop issued forecasts from the ledger of the book "
                f"{book.name}, because on {which} the book would hold no position that has a "
                "price, or its calendar would be closed. Restore its earlier positions, FX rates "
                "and calendar (a file of dated positions must keep its earlier dates)"
            )
    return ""


def _days_dropped(
    state: DeskState,
    archive: Archive,
    configuration: Configuration,
    book: BookState,
    history: MarketHistory,
) -> Days:
    """Return the days of the issued rows that the book would not have under `configuration`."""
    entries, ledger = BookEntries(*archive.book_entries(book.name)), archive.book_rows(book.name, 0)
    members = {*members_of(book, entries, configuration), *book.members}
    read_history(state, archive, members, into=history)
    # The first valuation day has no P&L, and so no row.
    row_days = value_book(book, entries, configuration, history, ledger).days[1:]
    dropped = np.setdiff1d(ledger.days[ledger.issued.any(axis=1)], row_days)
    # A day whose closes have all been voided goes under any configuration.
    return np.intersect1d(dropped, history.close_days(list(book.members)))

"""Collecting what a book is valued from: its configuration, its entries and its members' prices."""

from dataclasses import dataclass, field

import numpy as np
from msgspec.structs import replace

from monitor.arrays import Days
from monitor.desk.books.quantities import (
    DatedQuantities,
    dated_quantities,
    symbols_used,
    undated_quantities,
)
from monitor.desk.books.state import BookState
from monitor.desk.books.valuation import BookValuation
from monitor.desk.config import Configuration
from monitor.ledger.rows import Ledger
from monitor.market.calendars import SATURDAY, weekday
from monitor.market.history import MarketHistory
from monitor.risk.day_rules import ANY_CLOSE, BY_POSITIONS, END_OF_TIME, DayRule
from monitor.risk.forecasting import FitCache


@dataclass(frozen=True, slots=True)
class BookEntries:
    """The quantities and actual P&L that entries have sent for a book, and its cache of fits."""

    positions: DatedQuantities = field(default_factory=dict)
    actual_pnl: dict[int, float] = field(default_factory=dict)
    fits: FitCache = field(default_factory=FitCache)


def members_of(book: BookState, entries: BookEntries, configuration: Configuration) -> set[str]:
    """Return the symbols that the market history must hold for the book to be valued."""
    config = configuration.book(book.name)
    configured = (position.symbol for position in config.positions)
    return symbols_used({*configured, *entries.positions, *book.undated}, config, configuration)


def ledger_inputs(configuration: Configuration, book: BookState) -> tuple[object, ...]:
    """Return every part of the configuration that a book's past rows depend on."""
    config = configuration.book(book.name)
    members = [
        (configuration.instruments.get(symbol), configuration.calendar_of(symbol))
        for symbol in book.members
    ]
    book_keys = config.currency, config.fx, config.positions, config.calendar
    return configuration.settings, book_keys, members


def value_book(
    book: BookState,
    entries: BookEntries,
    configuration: Configuration,
    history: MarketHistory,
    ledger: Ledger,
    first_changed_day: int = END_OF_TIME,
) -> BookValuation:
    """Return the valuation of a stored book under the present configuration.

    `ledger` is the end of the book's stored ledger, as far back as any day that will be valued.
    `first_changed_day` is the first day whose prices have changed since the book was stored.
    """
    config, issued = configuration.book(book.name), _issued_days(book, ledger)
    dated = dated_quantities(config, entries.positions)
    reconfigured = replace(
        book,
        config=replace(config, positions=()),
        settings=configuration.settings,
        undated=undated_quantities(book, config, dated, history, ledger.days, first_changed_day),
        day_rules=_updated_day_rules(book, config.calendar, issued),
    )
    return BookValuation(reconfigured, dated, configuration, history, issued, entries.fits)


def _issued_days(book: BookState, ledger: Ledger) -> Days:
    """Return the days in `ledger` for which, or at whose close, a forecast was issued."""
    is_issued_for = np.asarray(ledger.issued.any(axis=1))
    is_issued_at = np.append(is_issued_for[1:], book.live)[: len(ledger)]
    return np.asarray(ledger.days[is_issued_for | is_issued_at])


def _updated_day_rules(book: BookState, stated: str | None, issued: Days) -> tuple[DayRule, ...]:
    """Return the book's day rules, given `stated`, the `calendar` key of its configuration.

    A book that has issued no forecast takes the calendar for its whole past. Any other book keeps
    its past days, and takes the calendar from its last close on. A book that an earlier release
    stored in format 2, and that has issued forecasts at weekends, keeps the rule `ANY_CLOSE` until
    a calendar is stated.
    """
    calendar = BY_POSITIONS if stated is None or stated == "none" else stated
    if not (book.live or book.has_issued_rows):
        return (DayRule(0, calendar),)
    rules = book.day_rules or (DayRule(0, ANY_CLOSE),)
    keeps_weekends = book.lacks_calendar
    if not book.day_rules:
        keeps_weekends = bool((weekday(issued) >= SATURDAY).any())
    if rules[-1].calendar == calendar or (keeps_weekends and stated is None):
        return rules
    past_rules = (rule for rule in rules if rule.since <= book.last_day)
    return (*past_rules, DayRule(book.last_day + 1, calendar))

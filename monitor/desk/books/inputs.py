"""Gathering what a book is valued from: its configuration, its entries and its members' prices."""

from dataclasses import dataclass, field

from msgspec.structs import replace

from monitor.desk.books.day_rules import issued_days, updated_day_rules
from monitor.desk.books.holdings import (
    DatedQuantities,
    dated_quantities,
    symbols_used,
    undated_quantities,
)
from monitor.desk.books.state import BookState
from monitor.desk.books.valuation import BookValuation
from monitor.desk.config import Configuration
from monitor.ledger.rows import Ledger
from monitor.market.history import MarketHistory
from monitor.risk.day_rules import END_OF_TIME
from monitor.risk.forecasting import FitCache


@dataclass(frozen=True, slots=True)
class BookEntries:
    """What a book's own entries have said, and the fits that its latest forecasts used."""

    positions: DatedQuantities = field(default_factory=dict)
    actual_pnl: dict[int, float] = field(default_factory=dict)
    fits: FitCache = field(default_factory=FitCache)


def members_of(book: BookState, entries: BookEntries, configuration: Configuration) -> set[str]:
    """Return the symbols that the market history must hold for the book to be valued."""
    config = configuration.book(book.name)
    configured = (position.symbol for position in config.positions)
    return symbols_used({*configured, *entries.positions, *book.undated}, config, configuration)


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
    config, issued = configuration.book(book.name), issued_days(book, ledger)
    dated = dated_quantities(config, entries.positions)
    reconfigured = replace(
        book,
        config=replace(config, positions=()),
        settings=configuration.settings,
        undated=undated_quantities(book, config, dated, history, first_changed_day),
        day_rules=updated_day_rules(book, config.calendar, issued),
    )
    return BookValuation(reconfigured, dated, configuration, history, issued, entries.fits)

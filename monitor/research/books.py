"""A backtest of a book: what the monitor would have said of it, close by close."""

from collections.abc import Callable, Mapping

import numpy as np
from msgspec.structs import replace

from monitor.desk.books.holdings import dated_positions, holdings
from monitor.desk.books.panel import Member, Panel
from monitor.desk.books.state import BookState
from monitor.desk.books.valuation import Valuation
from monitor.desk.config import Configuration
from monitor.models.books.forecasting import BookModels
from monitor.research.scores import Subject


def book_subject(
    name: str,
    configuration: Configuration,
    members: Mapping[str, Member],
    first_day: int,
    report: Callable[[float], None],
) -> Subject | None:
    """`members` are those of its positions and rates that have prices. None if it has no close."""
    book, settings = configuration.books[name], configuration.settings
    dated = dated_positions(book, {})
    panel = Panel(book, configuration, holdings(book, dated, members), members)
    if not len(panel.closes):
        return None
    valuation = Valuation(panel, settings, BookModels(settings.refit_delay))
    ledger = valuation.blank(panel.closes[1:][panel.close_days[1:] >= first_day])
    valuation.fill(ledger, ledger.issued, np.zeros(len(ledger), np.bool_), report)
    ledger.issued[:] = ~np.isnan(ledger.cells[..., 0])
    base = BookState(name, replace(book, positions=()), settings, count=len(ledger))
    head = valuation.head(base, int(panel.closes[-1]), ledger)
    notes = {standing.model: standing.note for standing in head.forecasts}
    return Subject(name, "difference", ledger, notes, book=head)

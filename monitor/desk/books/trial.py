"""A book as it would stand after some trades, or as it stood on a day. Nothing is stored."""

from collections.abc import Mapping

from msgspec.structs import replace

from monitor.desk.archive import Archive
from monitor.desk.books.settling import read_panel
from monitor.desk.books.state import BookState
from monitor.desk.books.valuation import Valuation
from monitor.desk.state import DeskState
from monitor.errors import InputError, unknown
from monitor.models.books.forecasting import BookModels


def after_trades(
    state: DeskState, archive: Archive, head: BookState, trades: Mapping[str, float]
) -> BookState:
    """Just as `position` entries dated at that close would leave it."""
    if not head.asof:
        raise InputError(f"no position of the book {head.name} has a price yet")
    day, (sent, _) = head.asof.toordinal(), archive.book_entries(head.name)
    panel, _ = read_panel(state, archive, head, sent)
    row = int(panel.days.searchsorted(day))
    held = {leg.symbol: leg.quantity_on(row) for leg in panel.legs}
    for symbol, quantity in trades.items():
        if not state.instrument(symbol) and symbol not in held:
            raise InputError(unknown("symbol", symbol, state.instruments))
        sent.setdefault(symbol, {})[day] = held.get(symbol, 0) + quantity
    panel, base = read_panel(state, archive, head, sent)
    valuation = Valuation(panel, base.settings, BookModels(base.settings.refit_delay))
    ledger = archive.book_ledger(head.name)
    return valuation.head(base, int(panel.days.searchsorted(day)), ledger.until(day))


def as_of(state: DeskState, archive: Archive, head: BookState, day: int) -> BookState:
    """At its last close up to that day, by the prices and the models that the desk has now."""
    if not head.asof or head.asof.toordinal() <= day:
        return head
    panel, base = read_panel(state, archive, head, archive.book_entries(head.name)[0])
    valuation = Valuation(panel, base.settings, BookModels(base.settings.refit_delay))
    row = int(panel.closes[panel.close_days <= day].max(initial=-1))
    ledger = archive.book_ledger(head.name).until(day)
    return valuation.head(replace(base, count=len(ledger), actual_pnl_warning=""), row, ledger)

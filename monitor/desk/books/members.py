"""The symbols that a desk's books use, and the one market history that all those books share."""

from bisect import insort
from collections.abc import Collection, Iterable

from monitor.desk.archive import Archive, ArchiveError
from monitor.desk.instruments.price_changes import NewClose, PriceChange
from monitor.desk.state import DeskState
from monitor.market.history import NO_PRICES, MarketHistory, PriceHistory


class Members:
    """Knows which books use each symbol, and keeps those symbols' closes in memory.

    A symbol's closes are read from the archive once. After that, `apply` repeats each change to
    them in memory, so a book can close a day without reading them again.
    """

    def __init__(self, state: DeskState, archive: Archive) -> None:
        self.history = MarketHistory()
        self._state = state
        self._archive = archive
        self._books_by_symbol: dict[str, list[str]] = {}
        self._symbols_by_book: dict[str, set[str]] = {}
        for name, book in state.books.items():
            self.set_members(name, () if book.retired else book.members)

    def books_of(self, symbol: str) -> Collection[str]:
        """Return the names of the books that use a symbol, in order. Retired books use none."""
        return self._books_by_symbol.get(symbol, ())

    def set_members(self, book: str, symbols: Iterable[str]) -> set[str]:
        """Record which symbols a book uses, and return the symbols that are new to the book."""
        before, after = self._symbols_by_book.pop(book, set()), set(symbols)
        if after:
            self._symbols_by_book[book] = after
        for symbol in after - before:
            insort(self._books_by_symbol.setdefault(symbol, []), book)
        for symbol in before - after:
            self._books_by_symbol[symbol].remove(book)
            if not self._books_by_symbol[symbol]:
                del self._books_by_symbol[symbol]
                self.history.drop(symbol)
        return after - before

    def apply(self, change: PriceChange) -> None:
        """Apply a change of prices to the market history, if the history holds its symbol."""
        if change.symbol not in self.history:
            return
        if isinstance(change, NewClose):
            self.history.append(change.symbol, change.day, change.price)
        else:
            self.history.put(change.symbol, change.prices)

    def load(self, symbols: Iterable[str]) -> None:
        """Read the closes of any of `symbols` that the market history lacks.

        The journal must have been flushed, because the closes are read from the archive.
        """
        read_history(self._state, self._archive, symbols, into=self.history)


def read_history(
    state: DeskState, archive: Archive, symbols: Iterable[str], into: MarketHistory
) -> None:
    """Read from the archive the closes of any of `symbols` that the market history `into` lacks.

    Each symbol's closes are read up to its last close in `state`. ArchiveError is raised if a
    symbol's stored closes are damaged.
    """
    instruments = []
    for symbol in sorted(symbols):
        instrument = state.instrument(symbol)
        if not instrument:
            into.put(symbol, NO_PRICES)
        elif len(into.closes(symbol)) != instrument.count + 1:
            instruments.append(instrument)
    if not instruments:
        return
    stored = archive.closes_of([instrument.symbol for instrument in instruments])
    for instrument, closes in zip(instruments, stored, strict=True):
        # A command that reads a running desk may find closes that are later than its state.
        closes = closes[: closes.days.searchsorted(instrument.asof.toordinal(), "right")]
        if len(closes) != instrument.count + 1:
            raise ArchiveError(f"stored closes of {instrument.symbol} are missing")
        into.put(instrument.symbol, PriceHistory(closes, instrument.return_type))

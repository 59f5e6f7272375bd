"""The symbols that a desk's books use, and the one market history that all those books share."""

from bisect import insort
from collections.abc import Collection, Iterable

from monitor.desk.archive import Archive, ArchiveError
from monitor.desk.instruments.price_changes import NewClose, PriceChange
from monitor.desk.state import DeskState
from monitor.market.history import NO_PRICES, MarketHistory, PriceHistory


class Members:
    """Knows which books use each symbol, and keeps those symbols' closes in memory.

    A symbol's closes are read from the archive once. After that, each change that the instruments
    make is applied here, so no close of a book has to read them again.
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
        """Record which symbols a book uses now, and return those that it did not use before."""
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
        """Bring the history up to date with a change of prices, if it holds that symbol."""
        if change.symbol not in self.history:
            return
        if isinstance(change, NewClose):
            self.history.append(change.symbol, change.day, change.price)
        else:
            self.history.put(change.symbol, change.prices)

    def load(self, symbols: Iterable[str]) -> None:
        """Read those of `symbols` that the history lacks. All changes must have been committed."""
        read_history(self._state, self._archive, symbols, into=self.history)


def read_history(
    state: DeskState, archive: Archive, symbols: Iterable[str], into: MarketHistory
) -> None:
    """Read the closes of those `symbols` that `into` lacks, as far as `state` knows of them.

    ArchiveError is raised if a symbol's stored closes are damaged.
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

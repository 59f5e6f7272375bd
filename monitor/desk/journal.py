"""The desk's working state, and the changes to that state which have not been committed yet."""

from collections.abc import Container, Iterator

from msgspec.structs import replace

from monitor.desk.books.state import BookState, PendingUpdate
from monitor.desk.books.status import book_figures
from monitor.desk.changes import (
    Alert,
    BookForecast,
    BookHash,
    BookRows,
    Changes,
    Extension,
    InstrumentForecast,
    LiveClose,
    StagedCloses,
)
from monitor.desk.instruments.state import InstrumentState
from monitor.desk.intraday.sessions import IntradayState
from monitor.desk.state import Breach, DeskState, Load, Progress, Revision, Unfinished
from monitor.ledger.rows import Ledger
from monitor.market.returns import ReturnType


class Journal:
    """The object through which every stage of the desk writes its results.

    Each write updates `state`, the working state, at once. It is also added to `changes`, which
    `flush` hands over as the next commit.
    """

    def __init__(self, state: DeskState) -> None:
        self.state = state.copy()
        self.changes = Changes(state.progress.cursor)
        # These changes were handed over with `may_lag`, and may not have been committed yet.
        self._lagging: Changes | None = None
        # The desk keeps this up to date, and each commit stores it as `Progress.unfinished`.
        self.unfinished: Unfinished = state.progress.unfinished

    @property
    def revision(self) -> Revision:
        assert self.state.revision, "`Desk.configure` must be called before anything else."
        return self.state.revision

    def flush(self, may_lag: bool = False) -> Iterator[Changes]:
        """Yield the changes so far, for the desk's caller to commit.

        When the generator resumes, all changes have been committed, and the archive is up to date.
        If `may_lag`, the caller may instead commit them in the background while the desk works on.
        """
        changes, self.changes = self.changes, Changes(self.state.progress.cursor)
        # The end of unfinished work is worth a commit of its own, but its start is not.
        if self.unfinished != self.state.progress.unfinished and (changes or not self.unfinished):
            changes.progress = replace(self.state.progress, unfinished=self.unfinished)
            self.state.progress = changes.progress
        if changes or self._lagging is not None:
            changes.may_lag = may_lag
            self._lagging = changes if may_lag else None
            yield changes

    def flush_for(self, symbol: str) -> Iterator[Changes]:
        """Flush if the symbol's closes, ledger, history, actions or notes have uncommitted changes.

        Call this before reading any of them from the archive.
        """
        is_lagging = self._lagging is not None and self._lagging.touch(symbol)
        if is_lagging or self.changes.touch(symbol):
            yield from self.flush()

    def advance(self, progress: Progress) -> None:
        """Record how far the desk has read `prices`: its cursor, and its counts of entries."""
        self.state.progress = self.changes.progress = progress

    def store(
        self, instrument: InstrumentState, extension: Extension | LiveClose | None = None
    ) -> None:
        """Store an instrument's state, with any new closes and ledger rows."""
        symbol = instrument.symbol
        self.state.put(symbol, instrument)
        self.changes.instruments[symbol] = instrument
        if extension:
            self.changes.extensions.setdefault(symbol, []).append(extension)
        if instrument.retired:
            self.drop_breaches(symbol)

    def remove(self, symbol: str) -> None:
        """Remove an instrument, with its closes and its ledger."""
        self.state.put(symbol, None)
        self.changes.instruments[symbol] = None
        self.changes.extensions.setdefault(symbol, []).append(Extension.clearing())
        self.drop_breaches(symbol)

    def stage(
        self, symbol: str, return_type: ReturnType, days: list[int], prices: list[float]
    ) -> None:
        """Add closes to a symbol's staged history. The days are date ordinals."""
        self.state.staged[symbol] = return_type
        staged = self.changes.staged.setdefault(symbol, StagedCloses(return_type, [], []))
        staged.days.extend(days)
        staged.prices.extend(prices)

    def store_load(self, load_id: str, load: Load | None) -> None:
        """Store a tagged load's state, or with None remove it."""
        self.changes.loads[load_id] = load
        if load:
            self.state.loads[load_id] = load
        else:
            self.state.loads.pop(load_id, None)

    def store_load_symbol(self, symbol: str, return_types: dict[str, ReturnType]) -> None:
        """Store which tagged loads a symbol is in. Once it is in none, their closes are deleted."""
        self.changes.load_symbols[symbol] = return_types or None
        if return_types:
            self.state.load_symbols[symbol] = return_types
        else:
            del self.state.load_symbols[symbol]
            self.changes.load_closes.pop(symbol, None)

    def save_ledger(self, name: str, is_book: bool) -> int:
        """Set a symbol's or a book's whole ledger aside, and return the number that it gets."""
        self.state.saved += 1
        self.changes.saved[self.state.saved] = name, is_book
        return self.state.saved

    def save_withdrawn(self, name: str, rows: Ledger) -> int | None:
        """Save issued rows that are leaving a ledger, and return the number that they get.

        `name` is the ledger's symbol or book. With no rows, nothing is saved and None is returned.
        """
        if not len(rows):
            return None
        self.state.saved += 1
        self.changes.withdrawn[self.state.saved] = name, rows
        return self.state.saved

    def store_intraday(self, symbol: str, intraday: IntradayState) -> None:
        self.state.intraday[symbol] = self.changes.intraday[symbol] = intraday

    def forget_ticks(self, symbol: str, days: Container[int] | None = None) -> None:
        """Forget the symbol's ticks of `days`, which are ordinals. By default, forget all."""
        if before := self.state.intraday.get(symbol):
            after = IntradayState(before.return_type) if days is None else before.without(days)
            if not (after.sessions or after.closed):
                del self.state.intraday[symbol]
                self.changes.intraday[symbol] = None
            elif after != before:
                self.store_intraday(symbol, after)

    def publish(self, instrument: InstrumentState) -> None:
        """Add the instrument's forecasts to the `forecasts` stream, if it has an official VaR.

        Nothing is published for a retired instrument.
        """
        if instrument.official.var is not None and not instrument.retired:
            self.changes.forecasts.append(InstrumentForecast(instrument, self.revision.number))

    def store_book(self, book: BookState, rows: BookRows | None = None) -> None:
        """Store a book's state, with any new ledger rows."""
        self.state.books[book.name] = self.changes.books[book.name] = book
        if rows:
            self.changes.book_rows.append(rows)

    def store_pending(self, book: str, pending: PendingUpdate) -> None:
        self.state.pending_updates[book] = self.changes.pending_updates[book] = pending

    def store_book_field(self, kind: BookHash, book: str, field: str, value: str) -> None:
        """Store one of a book's positions, actual P&Ls or notes."""
        self.changes.book_fields.setdefault((kind, book), {})[field] = value

    def publish_book(self, book: BookState) -> None:
        """Add the book's forecasts to the `forecasts` stream, if it has an official VaR."""
        if book.official.var is not None:
            figures = book_figures(book, self.state, is_brief=True)
            self.changes.forecasts.append(BookForecast(figures, self.revision.number))

    def alert(self, *alerts: Alert) -> None:
        """Add alerts to the `alerts` stream, except those about a retired symbol."""
        retired = self.state.retired
        self.changes.alerts += (a for a in alerts if a.is_book or a.symbol not in retired)

    def keep_breach(self, breach: Breach) -> None:
        self.state.breaches[breach.key] = self.changes.breaches[breach.key] = breach

    def drop_breach(self, key: str) -> None:
        del self.state.breaches[key]
        self.changes.breaches[key] = None

    def drop_breaches(self, name: str, is_book: bool = False) -> None:
        """Drop all the recent breaches of one symbol or book."""
        for key, breach in list(self.state.breaches.items()):
            if breach.symbol == name and breach.is_book == is_book:
                self.drop_breach(key)

    def set_fault(self, symbol: str, cause: str) -> None:
        self.state.faults[symbol] = self.changes.faults[symbol] = cause

    def clear_fault(self, symbol: str) -> None:
        if self.state.faults.pop(symbol, None):
            self.changes.faults[symbol] = None

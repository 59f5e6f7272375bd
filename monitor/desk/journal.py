"""The desk's state as it runs ahead of what is committed, and the changes between the two."""

from collections.abc import Container, Iterator
from datetime import date

from monitor.desk import alerts
from monitor.desk.books.state import BookState, PendingUpdate
from monitor.desk.books.status import book_figures
from monitor.desk.changes import (
    Alert,
    BookForecast,
    Changes,
    Entered,
    Extension,
    InstrumentForecast,
    LiveClose,
)
from monitor.desk.intraday.sessions import IntradayState
from monitor.desk.state import Breach, DeskState, InstrumentState, Progress, Revision
from monitor.ledger.rows import Ledger


class Journal:
    def __init__(self, state: DeskState) -> None:
        self.state = state.copy()
        self.changes = Changes(state.progress.cursor)
        self._lagging: Changes | None = None  # which are not known to be committed yet

    @property
    def revision(self) -> Revision:
        assert self.state.revision, "`configure` comes first"
        return self.state.revision

    def flush(self, may_lag: bool = False) -> Iterator[Changes]:
        """Unless they may lag, all changes so far are committed when it returns."""
        changes, self.changes = self.changes, Changes(self.state.progress.cursor)
        if changes or self._lagging is not None:
            changes.may_lag, self._lagging = may_lag, changes if may_lag else None
            yield changes

    def flush_for(self, symbol: str) -> Iterator[Changes]:
        """This comes before any read of the symbol's past."""
        if any(each.touch(symbol) for each in (self.changes, self._lagging) if each is not None):
            yield from self.flush()

    def advance(self, progress: Progress) -> None:
        self.state.progress = self.changes.progress = progress

    def store(self, head: InstrumentState, extension: Extension | LiveClose | None = None) -> None:
        self.state.put(head.symbol, head)
        self.changes.instruments[head.symbol] = head
        if extension:
            self.changes.extensions.setdefault(head.symbol, []).append(extension)
        if head.retired:
            self.drop_breaches(head.symbol)

    def remove(self, symbol: str) -> None:
        self.state.put(symbol, None)
        self.changes.instruments[symbol] = None
        self.changes.extensions.setdefault(symbol, []).append(Extension.clearing())
        self.drop_breaches(symbol)

    def tick(self, symbol: str, ticking: IntradayState) -> None:
        self.state.intraday[symbol] = self.changes.intraday[symbol] = ticking

    def forget_ticks(self, symbol: str, days: Container[int] | None = None) -> None:
        """Those of these days, or all."""
        if was := self.state.intraday.get(symbol):
            left = IntradayState(was.return_type) if days is None else was.without(days)
            if not (left.sessions or left.closed):
                del self.state.intraday[symbol]
                self.changes.intraday[symbol] = None
            elif left != was:
                self.tick(symbol, left)

    def publish(self, head: InstrumentState) -> None:
        if head.official.var is not None and not head.retired:
            self.changes.forecasts.append(InstrumentForecast(head, self.revision.number))

    def store_book(self, head: BookState, rows: tuple[int | None, Ledger] | None = None) -> None:
        self.state.books[head.name] = self.changes.books[head.name] = head
        if rows:
            self.changes.book_rows.append((head.name, *rows))

    def mark(self, book: str, mark: PendingUpdate) -> None:
        self.state.pending_updates[book] = self.changes.pending_updates[book] = mark

    def enter(self, what: Entered, book: str, field: str, value: str) -> None:
        self.changes.entered.setdefault((what, book), {})[field] = value

    def publish_book(self, head: BookState) -> None:
        if head.official.var is not None:
            figures = book_figures(head, self.state, is_brief=True)
            self.changes.forecasts.append(BookForecast(figures, self.revision.number))

    def alert(self, *raised: Alert) -> None:
        retired = self.state.retired
        self.changes.alerts += (a for a in raised if a.is_book or a.symbol not in retired)

    def raise_breach(
        self, head: InstrumentState, day: date, pnl: float, var: float, now: float
    ) -> None:
        if not head.retired:
            self.alert(alerts.breach(head, day, pnl, var))
            self.keep_breach(Breach(head.symbol, day, pnl, var, now))

    def keep_breach(self, breach: Breach) -> None:
        self.state.breaches[breach.key] = self.changes.breaches[breach.key] = breach

    def drop_breach(self, key: str) -> None:
        del self.state.breaches[key]
        self.changes.breaches[key] = None

    def breaches_of(self, symbol: str, is_book: bool) -> list[Breach]:
        return [
            b for b in self.state.breaches.values() if (b.symbol, b.is_book) == (symbol, is_book)
        ]

    def drop_breaches(self, symbol: str, is_book: bool = False) -> None:
        for breach in self.breaches_of(symbol, is_book):
            self.drop_breach(breach.key)

    def set_fault(self, symbol: str, fault: str, day: date) -> None:
        if symbol not in self.state.faults:
            self.alert(alerts.symbol_fault(symbol, fault, day))
        self.state.faults[symbol] = self.changes.faults[symbol] = fault

    def clear_fault(self, symbol: str) -> None:
        if self.state.faults.pop(symbol, None):
            self.changes.faults[symbol] = None

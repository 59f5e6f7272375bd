"""The books' stage of the desk, which is told of changed prices and updates the books."""

from collections.abc import Generator
from contextlib import suppress
from datetime import date

from monitor.desk.archive import Archive
from monitor.desk.books.inputs import BookEntries, members_of
from monitor.desk.books.intraday import Cause, IntradayValuation, follow_prices
from monitor.desk.books.members import Members
from monitor.desk.books.schedule import Schedule
from monitor.desk.books.state import BookState
from monitor.desk.books.update import BookUpdate
from monitor.desk.changes import Changes
from monitor.desk.faults import FaultError, contain_faults
from monitor.desk.instruments.price_changes import NewClose, PriceChange
from monitor.desk.journal import Journal
from monitor.market.factors import INVERSE, Factor
from monitor.risk.day_rules import END_OF_TIME


class Books:
    """Keeps every book of a desk up to date. It never calls back into an earlier stage."""

    def __init__(self, journal: Journal, archive: Archive) -> None:
        self.schedule = Schedule(journal)
        self._journal = journal
        self._state = journal.state
        self._archive = archive
        self._members = Members(journal.state, archive)
        self._entries: dict[str, BookEntries] = {}
        self._intraday: dict[str, IntradayValuation] = {}

    def start(self, today: date) -> None:
        """Read the members' closes, and schedule the upgrade of any book from an earlier release.

        The journal must have been flushed, because the closes are read from the archive.
        """
        for name, book in sorted(self._state.books.items()):
            if book.retired:
                continue
            with suppress(FaultError), contain_faults(self._journal, today, book=name):
                self._members.load(book.members)
            if book.asof and not book.day_rules:
                self._schedule_upgrade(book)

    def uses(self, symbol: str) -> bool:
        """Return whether any book holds the symbol, has held it, or uses it as an FX rate."""
        return bool(self._members.books_of(symbol))

    def entries_of(self, name: str) -> BookEntries:
        """Return the positions and the actual P&L that entries have sent for a book."""
        if name not in self._entries:
            self._entries[name] = BookEntries(*self._archive.book_entries(name))
        return self._entries[name]

    def forget_intraday(self, name: str) -> None:
        """Drop a book's cached `IntradayValuation`, so that the next tick builds a new one."""
        self._intraday.pop(name, None)

    def release(self, name: str) -> None:
        """Free all that is held in memory for a book. Its entries must have been committed."""
        self._members.set_members(name, ())
        self._entries.pop(name, None)
        self.forget_intraday(name)

    def note_price_change(self, change: PriceChange, now: float) -> None:
        """Add a change of prices to the market history, and to the pending update of each book."""
        self._members.apply(change)
        if isinstance(change, NewClose):
            first_day, is_history, only_adds_closes = change.day, False, False
        elif change.first_changed_day is not None:
            first_day, is_history = change.first_changed_day, change.is_history
            only_adds_closes = change.only_adds_closes
        else:
            return
        for name in self._members.books_of(change.symbol):
            self.schedule.note_prices(
                name, change.symbol, first_day, is_history, now, only_adds_closes
            )

    def follow(self, symbol: str, cause: Cause, today: date) -> None:
        """Update the intraday P&L of each book that uses `symbol`, after any change to it."""
        for name in self._members.books_of(symbol):
            if self.schedule.is_due(name):
                # The update is about to change the book, and its P&L is computed after that.
                self.schedule.check_again(name)
                self.forget_intraday(name)
            elif cause == "tick" or self._state.pending_update(name).session:
                self._follow(name, symbol, cause, today)
            else:
                self.forget_intraday(name)

    def update_due(self, now: float, today: date) -> Generator[Changes, None, set[str]]:
        """Update each book that is due, and return the symbols that have newly become members."""
        new_members: set[str] = set()
        for name in self.schedule.take_due():
            has_failed = False
            try:
                with contain_faults(self._journal, today, book=name):
                    while (yield from self._update(name, now)):
                        pass
            except FaultError:
                has_failed = True
            self.schedule.finish(name, has_failed)
            book = self._state.books[name]
            new_members |= self._members.set_members(name, book.members)
            self.forget_intraday(name)
            has_ticks = any(map(self._state.open_session, book.held_members))
            if has_ticks or self._state.pending_update(name).session:
                self._follow(name, None, "correction", today)
        return new_members

    def _update(self, name: str, now: float) -> Generator[Changes, None, bool]:
        """Update a book once, and return whether it needs another update at once."""
        yield from self._journal.flush()
        book, entries, members = self._state.books[name], self.entries_of(name), self._members
        members.load(members_of(book, entries, self._state.configuration))
        update = BookUpdate(self._journal, self._archive, name, entries, members.history, now)
        return (yield from update.run())

    def _follow(self, name: str, symbol: str | None, cause: Cause, today: date) -> None:
        book, history = self._state.books[name], self._members.history
        valuation = self._intraday.pop(name, None)
        if not valuation and not (book.asof and all(s in history for s in book.held_members)):
            return  # The book has not closed yet, or has a fault because a member is damaged.
        with suppress(FaultError), contain_faults(self._journal, today, book=name):
            if not valuation:
                valuation = IntradayValuation(self._state, book, self.entries_of(name), history)
            follow_prices(self._journal, valuation, symbol, cause)
            self._intraday[name] = valuation

    def _schedule_upgrade(self, book: BookState) -> None:
        """Schedule the first update of a book that an earlier release stored in format 2.

        The update gives the book its day rules. A book that has issued no forecast is computed
        again from its first day, as history. Those releases took the rescale of an FX rate for a
        real move, so a book with such a rescale is also computed again from its first day, as a
        correction.
        """
        if not (book.live or book.has_issued_rows):
            self.schedule.recompute(book.name, 0, is_history=True)
            return
        rates = [Factor(rate.removeprefix(INVERSE), "rate") for rate in book.config.fx.values()]
        histories = map(self._members.history.factor, rates)
        is_wrong = any(history.has_unit_change(0, book.last_day) for history in histories)
        self.schedule.recompute(book.name, 0 if is_wrong else END_OF_TIME, is_history=False)

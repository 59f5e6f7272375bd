"""What a book's own entries do to it, and how a book is opened, retired and rebuilt."""

from collections.abc import Iterable
from datetime import date

from msgspec.structs import replace

from monitor.desk.archive import Archive
from monitor.desk.books import alerts
from monitor.desk.books.books import Books
from monitor.desk.books.config import MAX_BOOKS, MAX_POSITIONS
from monitor.desk.books.inputs import ledger_inputs
from monitor.desk.books.state import BookState, PendingUpdate
from monitor.desk.config import Configuration
from monitor.desk.events import AboutBook, ActualPnl, Note, PositionEntry, Retire
from monitor.desk.journal import Journal
from monitor.desk.state import DeskState
from monitor.desk.validity import RejectionError, join_notes
from monitor.risk.day_rules import END_OF_TIME


class BookEditor:
    """Records what entries and the configuration say of books. `Books` then computes them."""

    def __init__(self, journal: Journal, archive: Archive, books: Books) -> None:
        self._journal = journal
        self._state = journal.state
        self._archive = archive
        self._books = books
        self._schedule = books.schedule

    def apply(self, event: AboutBook, now: float) -> None:
        """Apply an entry that is about a book: a position, an actual P&L, a note or a retirement.

        Before a note or a retirement, the caller must have committed all earlier changes.
        """
        name = event.book
        if isinstance(event.event, PositionEntry):
            self._set_position(name, event.event, now)
            return
        book = self._state.books.get(name)
        if not book:
            raise RejectionError("unknown_book", f"this desk has no book {name}")
        match event.event:
            case ActualPnl():
                self._set_actual_pnl(book, event.event, now)
            case Note():
                self._add_note(name, event.event)
            case Retire():
                self._retire(book)

    def reconfigure(self, before: Configuration) -> None:
        """Bring the books into line with a new configuration, which has replaced `before`.

        New books are opened, removed books are retired, and changed books are scheduled to be
        computed again. Call this before the new revision is committed, so that one commit holds
        both.
        """
        after = self._state.configuration
        for name in sorted({*self._state.books, *after.books}):
            book, old, new = (
                self._state.books.get(name),
                before.books.get(name),
                after.books.get(name),
            )
            if book and old and not new:
                self._retire(book)
            elif not book or (book.retired and new and not old):
                self._open(name)
                if book and book.has_issued_rows:
                    # Any change that the new table makes to the issued rows' P&L needs an alert.
                    self._schedule.recompute(name, 0, is_history=False)
            elif ledger_inputs(before, book) != ledger_inputs(after, book):
                self._schedule.recompute(name, 0, is_history=False)
            elif old != new:
                self._schedule.recompute(name, END_OF_TIME, is_history=False)

    def rebuild(self, name: str, today: date) -> None:
        """Save a book's ledger, or what is left of it, and schedule a new one to be backfilled."""
        state, journal = self._state, self._journal
        number = journal.save_ledger(name, is_book=True)
        journal.store_pending(name, PendingUpdate())
        journal.drop_breaches(name, is_book=True)
        journal.alert(alerts.rebuild(name, number, today))
        del state.books[name]
        self._books.release(name)
        self._open(name)

    def _set_position(self, name: str, position: PositionEntry, now: float) -> None:
        symbol, day, book = position.symbol, position.date.toordinal(), self._state.books.get(name)
        is_closed = not book or book.retired
        if is_closed and _count_open_books(self._state) >= MAX_BOOKS:
            message = f"the desk has its limit of {MAX_BOOKS:,} books; retire some"
            raise RejectionError("too_large", message)
        sent = self._books.entries_of(name).positions
        if book and book.retired and _has_lost_its_table(book, self._state.configuration, sent):
            message = (
                f"the book {name} was removed from the configuration, and its issued forecasts "
                "rest on the table that it had; restore that table, or use a new name"
            )
            raise RejectionError("unknown_book", message)
        if symbol not in sent and len(sent) >= MAX_POSITIONS:
            raise RejectionError("too_large", f"a book is limited to {MAX_POSITIONS:,} symbols")
        if sent.get(symbol, {}).get(day) == position.quantity:
            return
        sent.setdefault(symbol, {})[day] = position.quantity
        field = f"{position.date} {symbol}"
        self._journal.store_book_field("positions", name, field, repr(position.quantity))
        self._books.forget_intraday(name)
        if is_closed:
            self._open(name)
        self._schedule.recompute(name, day, position.history, gather_from=now)

    def _set_actual_pnl(self, book: BookState, pnl: ActualPnl, now: float) -> None:
        name, day = book.name, pnl.date.toordinal()
        if not self._state.configuration.book(name).actual_pnl:
            message = f"the book {name} expects no actual P&L; set actual_pnl = true for it"
            raise RejectionError("bad_field", message)
        actual_pnl = self._books.entries_of(name).actual_pnl
        if actual_pnl.get(day) != pnl.amount:
            actual_pnl[day] = pnl.amount
            self._journal.store_book_field("actual", name, str(pnl.date), repr(pnl.amount))
            if day <= book.last_day:
                self._schedule.recompute(name, END_OF_TIME, pnl.history, gather_from=now)

    def _add_note(self, name: str, note: Note) -> None:
        ledger = self._archive.book_ledger(name)
        if ledger.pnl_on(note.date) is None:
            raise RejectionError("unknown_date", f"the book {name} has no P&L on {note.date}")
        text = join_notes(ledger.notes.get(note.date.toordinal()), note.text)
        self._journal.store_book_field("notes", name, str(note.date), text)

    def _open(self, name: str) -> None:
        """Open a new book or reopen a retired book, and schedule its ledger to be backfilled."""
        configuration, retired = self._state.configuration, self._state.books.get(name)
        if retired:
            self._journal.store_book(replace(retired, retired=False))
        else:
            config = replace(configuration.book(name), positions=())
            self._journal.store_book(BookState(name, config, configuration.settings))
        self._schedule.recompute(name, 0, is_history=True)

    def _retire(self, book: BookState) -> None:
        self._journal.store_book(replace(book, retired=True))
        self._journal.store_pending(book.name, PendingUpdate())
        self._journal.drop_breaches(book.name, is_book=True)
        self._books.release(book.name)


def _has_lost_its_table(book: BookState, configuration: Configuration, sent: Iterable[str]) -> bool:
    """Return whether the book's issued rows need a currency or positions that are not configured.

    `sent` are the symbols of the book's `position` entries.
    """
    if book.name in configuration.books or not book.has_issued_rows:
        return False
    return bool(book.config.currency or book.undated or book.members.keys() - set(sent))


def _count_open_books(state: DeskState) -> int:
    return sum(not book.retired for book in state.books.values())

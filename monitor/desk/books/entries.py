"""What a book's own entries, and a new configuration, do to it."""

from datetime import date

from msgspec.structs import replace

from monitor.desk.archive import Archive
from monitor.desk.books import alerts
from monitor.desk.books.keeper import Books
from monitor.desk.books.state import END_OF_TIME, MAX_BOOKS, MAX_POSITIONS, BookState, PendingUpdate
from monitor.desk.config import BookConfig, Configuration
from monitor.desk.events import AboutBook, Note, Pnl, Position, Retire
from monitor.desk.journal import Journal
from monitor.desk.state import DeskState
from monitor.desk.validity import RejectionError, join_notes
from monitor.errors import InputError


def enter(journal: Journal, books: Books, archive: Archive, event: AboutBook, now: float) -> None:
    """A note must come after a commit of all that went before it."""
    state, name = journal.state, event.book
    if isinstance(event.event, Position):
        _hold(journal, books, name, event.event, now)
        return
    if not (head := state.books.get(name)):
        raise RejectionError("unknown_book", f"this desk has no book {name}")
    match event.event:
        case Pnl(day, amount, history):
            if not state.configuration.books.get(name, BookConfig()).actual_pnl:
                message = f"the book {name} expects no actual P&L; set actual_pnl = true for it"
                raise RejectionError("bad_field", message)
            if (actual := books.kept(name).actual).get(day.toordinal()) != amount:
                actual[day.toordinal()] = amount
                journal.enter("actual", name, str(day), repr(amount))
                if day <= (head.asof or date.min):
                    books.mark(name, END_OF_TIME, history, gathered=now)
        case Note(_, day, text):
            ledger = archive.book_ledger(name)
            if ledger.pnl_on(day) is None:
                raise RejectionError("unknown_date", f"the book {name} has no P&L on {day}")
            journal.enter(
                "notes", name, str(day), join_notes(ledger.notes.get(day.toordinal()), text)
            )
        case Retire():
            _retire(journal, books, head)


def _hold(journal: Journal, books: Books, name: str, position: Position, now: float) -> None:
    state, (symbol, day) = journal.state, (position.symbol, position.date.toordinal())
    if not (head := state.books.get(name)) and len(state.books) >= MAX_BOOKS:
        raise RejectionError("too_large", f"the desk has its limit of {MAX_BOOKS:,} books")
    held = books.kept(name).positions
    if symbol not in held and len(held) >= MAX_POSITIONS:
        raise RejectionError("too_large", f"a book is limited to {MAX_POSITIONS:,} symbols")
    if held.get(symbol, {}).get(day) == position.quantity:
        return
    held.setdefault(symbol, {})[day] = position.quantity
    journal.enter("positions", name, f"{position.date} {symbol}", repr(position.quantity))
    if not head or head.retired:
        _open(journal, books, name)
    books.mark(name, day, position.history, gathered=now)


def check_books(state: DeskState, configuration: Configuration) -> None:
    for name, book in configuration.books.items():
        head = state.books.get(name)
        if (
            head
            and head.live_from < END_OF_TIME
            and head.config.currency not in ("", book.currency)
        ):
            raise InputError(
                f"the book {name} has issued forecasts in {head.config.currency}; for another "
                "currency, give it a new name"
            )


def reconfigure(journal: Journal, books: Books, before: Configuration) -> None:
    """In the commit that holds the new revision."""
    state, after = journal.state, journal.state.configuration
    for name in sorted({*state.books, *after.books}):
        head, old, new = state.books.get(name), before.books.get(name), after.books.get(name)
        if head and old and not new:
            _retire(journal, books, head)
        elif not head or (head.retired and new and not old):
            _open(journal, books, name)
        elif _basis(before, name, head) != _basis(after, name, head):
            books.mark(name, 0, False)
        elif old != new:
            books.mark(name, END_OF_TIME, False)


def rebuild_book(journal: Journal, books: Books, name: str, today: date) -> None:
    """One that has a fault starts again, all backfilled. What is left of its ledger is saved."""
    state = journal.state
    if state.pending_updates.get(name, PendingUpdate()).fault:
        state.saved += 1
        journal.changes.saved[state.saved] = name, True
        journal.mark(name, PendingUpdate())
        journal.drop_breaches(name, is_book=True)
        journal.alert(alerts.rebuild(name, state.saved, today))
        del state.books[name]
        _open(journal, books, name)


def _basis(configuration: Configuration, name: str, head: BookState) -> tuple[object, ...]:
    """All that its ledger depends on."""
    book = configuration.books.get(name, BookConfig())
    members = [(configuration.instruments.get(s), configuration.calendar_of(s)) for s in head.spans]
    return configuration.settings, book.currency, book.fx, book.positions, members


def _open(journal: Journal, books: Books, name: str) -> None:
    """A new book, or a retired one again. Its ledger up to now is backfilled."""
    configuration = journal.state.configuration
    terms = replace(configuration.books.get(name, BookConfig()), positions=())
    was = journal.state.books.get(name)
    journal.store_book(
        replace(was, retired=False) if was else BookState(name, terms, configuration.settings)
    )
    books.mark(name, 0, True)


def _retire(journal: Journal, books: Books, head: BookState) -> None:
    journal.store_book(replace(head, retired=True))
    journal.mark(head.name, PendingUpdate())
    journal.drop_breaches(head.name, is_book=True)
    books.index()

"""The latest state of a desk, which is everything apart from its past closes and ledgers.

The structs are stored by field name, so a field that is renamed must keep its stored name with
`field(name=...)`. This module does not import NumPy, so that `varmon status` starts quickly.
"""

from collections.abc import Collection
from datetime import date
from typing import Literal

from msgspec import Struct
from msgspec.structs import asdict, replace

from monitor.desk.books.state import BookState, PendingUpdate
from monitor.desk.config import Configuration
from monitor.desk.events import time_in_id
from monitor.desk.instruments.state import InstrumentState
from monitor.desk.intraday.sessions import IntradayState, Session
from monitor.desk.timing import Skew, Stamp
from monitor.market.returns import ReturnType

BREACH_SECONDS = 24 * 3600  # A breach shows on the page and in the metrics for this long.
# A tagged load that has had no entry for the first of these times is reported as stalled. After
# the second, it is discarded.
LOAD_STALL_SECONDS = 30
LOAD_EXPIRY_SECONDS = 600

# A commit can be made in the middle of the work on the entry after the cursor, or in the middle of
# updating the books after the entry at the cursor. The empty text means that it was neither.
Unfinished = Literal["", "entry", "books"]

# A subject is anything that has forecasts, a ledger and alerts of its own.
Subject = InstrumentState | BookState

_NOTHING_PENDING = PendingUpdate()


class Breach(Struct, frozen=True, omit_defaults=True):
    """A loss beyond the official VaR that has raised an alert.

    A live close can bring a breach about, and so can a correction to a past day. Loaded history
    cannot.
    """

    symbol: str  # For a book, this is the book's name.
    day: date
    pnl: float
    var: float
    arrived: float  # This is the time of the entry that caused it, in Unix seconds.
    is_book: bool = False

    @property
    def ratio(self) -> float:
        """The loss divided by the VaR, or 1 if the VaR is zero or negative.

        A window that has no loss in it can give such a VaR.
        """
        return -self.pnl / self.var if self.var > 0 else 1.0

    @property
    def key(self) -> str:
        return breach_key(self.symbol, self.day, self.is_book)

    def is_recent(self, now: float) -> bool:
        return now - self.arrived < BREACH_SECONDS


def breach_key(name: str, day: date, is_book: bool) -> str:
    """Return the key under which the breach of the symbol or book `name` on `day` is stored."""
    return f"book {day} {name}" if is_book else f"{day} {name}"


class Progress(Struct, frozen=True):
    """How far the desk has read the `prices` stream."""

    cursor: str = "0-0"  # This is the id of the last entry that was dealt with.
    events: dict[str, int] = {}  # The accepted entries are counted by their type.
    rejected: dict[str, int] = {}  # The rejected entries are counted by their code.
    lost: int = 0  # This counts the entries that left the stream unread.
    # This reconciles `consumed` with Redis's count of the entries that were ever added to the
    # stream: `position` is their sum. It changes only when entries or the whole stream are lost.
    skipped: int = 0
    unfinished: Unfinished = ""  # This is the work that was under way at the last commit.
    discarded_loads: int = 0  # This counts the times that a tagged load's closes were not used.
    skew: Skew | None = None  # This is the skew of the clocks that has been reported, if any.
    stamp: Stamp | None = None  # This is the latest stamp, which may cover no further entry.

    @property
    def time(self) -> float:
        """The desk's time at the cursor, in Unix seconds."""
        id_time, stamp = time_in_id(self.cursor), self.stamp
        return stamp.correct(id_time) if stamp and self.consumed <= stamp.until else id_time

    @property
    def consumed(self) -> int:
        return sum(self.events.values()) + sum(self.rejected.values())

    @property
    def position(self) -> int:
        """The number of entries that were added to the stream, up to and including the cursor."""
        return self.consumed + self.skipped

    def after_event(self, cursor: str, kind: str, count: int = 1) -> "Progress":
        """Return the progress after `count` accepted entries of one type."""
        events = self.events | {kind: self.events.get(kind, 0) + count}
        return replace(self, cursor=cursor, events=events)

    def after_rejection(self, cursor: str, code: str) -> "Progress":
        """Return the progress after one rejected entry."""
        rejected = self.rejected | {code: self.rejected.get(code, 0) + 1}
        return replace(self, cursor=cursor, rejected=rejected)

    def after_loss(self, missing: int) -> "Progress":
        """Return the progress after `missing` entries have left the stream unread.

        `missing` is negative if the whole stream was replaced. The number of entries that were lost
        with it is unknown, and is counted as one.
        """
        # The stamp may have been for the lost entries, and must not pass on to later ones.
        stamp = self.stamp and replace(self.stamp, until=min(self.stamp.until, self.consumed))
        lost = self.lost + max(missing, 1)
        return replace(self, lost=lost, skipped=self.skipped + missing, stamp=stamp)


class Load(Struct, frozen=True):
    """A tagged load of history whose `loaded` entry has not come yet."""

    number: int  # The load's stored closes are marked with this number, which no other load has.
    size: int  # This many of its entries have arrived, including any that were rejected.
    arrived: float  # This is the time of its latest entry, in Unix seconds.
    is_stalled: bool = False  # An alert has said that its entries have stopped.

    def has_stalled(self, now: float) -> bool:
        """Return whether the load's entries have stopped, and that has not been reported yet."""
        return not self.is_stalled and now >= self.arrived + LOAD_STALL_SECONDS

    def has_expired(self, now: float) -> bool:
        """Return whether the load has been quiet for so long that it is to be discarded."""
        return now >= self.arrived + LOAD_EXPIRY_SECONDS


class Revision(Struct, frozen=True):
    """One of the configurations that a desk has had, numbered from 1."""

    number: int
    configuration: Configuration


class DeskState(Struct):
    """The latest state of every instrument and book on a desk, by symbol or name."""

    revision: Revision | None = None  # This is None until a daemon has run.
    progress: Progress = Progress()
    instruments: dict[str, InstrumentState] = {}
    # These symbols have staged history, which has no `load_id` and waits for a `loaded` entry.
    staged: dict[str, ReturnType] = {}
    breaches: dict[str, Breach] = {}
    retired: dict[str, InstrumentState] = {}  # Retired symbols are not among `instruments`.
    faults: dict[str, str] = {}  # This gives the cause of each symbol's fault.
    saved: int = 0  # This counts the ledgers, and the sets of withdrawn rows, that were saved.
    intraday: dict[str, IntradayState] = {}
    books: dict[str, BookState] = {}  # Retired books are among these.
    pending_updates: dict[str, PendingUpdate] = {}
    loads: dict[str, Load] = {}  # These are the unfinished tagged loads, by their `load_id`.
    # Each symbol that has closes in those loads has its return type in each, by `load_id`.
    load_symbols: dict[str, dict[str, ReturnType]] = {}

    @property
    def configuration(self) -> Configuration:
        return self.revision.configuration if self.revision else Configuration()

    def instrument(self, symbol: str) -> InstrumentState | None:
        """Return a symbol's state, whether or not it is retired, or None if it has no close."""
        return self.instruments.get(symbol) or self.retired.get(symbol)

    def put(self, symbol: str, instrument: InstrumentState | None) -> None:
        """Set a symbol's state, or with None remove the symbol."""
        self.instruments.pop(symbol, None)
        self.retired.pop(symbol, None)
        if instrument:
            (self.retired if instrument.retired else self.instruments)[symbol] = instrument

    def pending_update(self, book: str) -> PendingUpdate:
        """Return what has happened to a book since it was last brought up to date."""
        return self.pending_updates.get(book, _NOTHING_PENDING)

    def symbols(self) -> set[str]:
        """Return every symbol of which closes, history or a fault are stored."""
        return {*self.instruments, *self.retired, *self.staged, *self.faults}

    def waiting_symbols(self) -> list[str]:
        """Return the symbols whose history waits for a `loaded` entry, tagged or not, in order."""
        return sorted({*self.staged, *self.load_symbols})

    def is_full(self, limit: int) -> bool:
        """Return whether the desk has `limit` symbols. Retired ones do not count."""
        groups: list[Collection[str]] = [
            self.instruments,
            self.staged,
            self.load_symbols,
            self.intraday,
        ]
        return sum(map(len, groups)) >= limit and len(set().union(*groups)) >= limit

    def open_session(self, symbol: str) -> Session | None:
        """Return the symbol's latest session after its last close, if ticks have come for one."""
        instrument, intraday = self.instruments.get(symbol), self.intraday.get(symbol)
        if not (instrument and intraday and intraday.sessions) or symbol in self.faults:
            return None
        session = intraday.sessions[-1]
        return session if session.day > instrument.asof else None

    def symbols_by_utilisation(self) -> list[str]:
        """Return the symbols that have an open session, in descending order of VaR utilisation."""
        utilisation = {
            symbol: self.instruments[symbol].utilisation(session.day, session.price) or 0
            for symbol in sorted(self.intraday)
            if (session := self.open_session(symbol))
        }
        return sorted(utilisation, key=utilisation.__getitem__, reverse=True)

    def due_symbols(self, now: float) -> list[str]:
        """Return the symbols whose session is over, or whose close has become overdue.

        A symbol that has a fault is left out, since nothing could be done for it.
        """
        settings = self.configuration.intraday
        session_is_over = {
            symbol
            for symbol, intraday in self.intraday.items()
            if intraday.sessions and intraday.sessions[0].is_over(now, settings)
        }
        close_is_overdue = {
            symbol
            for symbol, instrument in self.instruments.items()
            if self.has_become_stale(instrument, now)
        }
        return sorted((session_is_over | close_is_overdue) - self.faults.keys())

    def due_books(self, now: float) -> list[str]:
        """Return the books that have waited long enough for more positions or missing closes."""
        return sorted(
            name
            for name, pending in self.pending_updates.items()
            if pending.has_gathered(now) or pending.is_overdue(now, self.books[name].config)
        )

    def due_loads(self, now: float) -> list[str]:
        """Return the ids of the tagged loads that are to be reported as stalled, or discarded."""
        return sorted(
            load_id
            for load_id, load in self.loads.items()
            if load.has_stalled(now) or load.has_expired(now)
        )

    @property
    def has_books_to_compute(self) -> bool:
        """Whether the daemon has work to do on a book without any further entry."""
        return self.progress.unfinished == "books" or any(
            pending.first_changed_day is not None or pending.is_forced
            for name, pending in self.pending_updates.items()
            if not (pending.fault or self.books[name].retired)
        )

    def active_books(self) -> list[BookState]:
        """Return the books that are not retired and have been computed, in order of name."""
        books = (self.books[name] for name in sorted(self.books))
        return [book for book in books if book.forecasts and not book.retired]

    def has_become_stale(self, instrument: InstrumentState, now: float) -> bool:
        """Return whether the instrument's next close is overdue, and is not yet marked as missing.

        The close is not overdue while ticks of its session may still supply it.
        """
        session, symbol = instrument.next_session, instrument.symbol
        if not session or session.is_missing:
            return False
        intraday = self.intraday.get(symbol)
        if intraday and any(ticked.day == session.day for ticked in intraday.sessions):
            return False
        return session.is_overdue(now, self.configuration.intraday)

    def return_type(self, symbol: str) -> ReturnType | None:
        """Return the symbol's return type, or None if no price or configuration has set it yet."""
        if instrument := self.instrument(symbol):
            return instrument.return_type
        intraday = self.intraday.get(symbol)
        from_ticks = intraday.return_type if intraday else None
        return self.staged.get(symbol) or self.configuration.return_type(symbol) or from_ticks

    def outdated(self) -> list[str]:
        """Return the symbols whose models, levels or calendar differ from the configured ones."""
        configuration = self.configuration
        return sorted(
            symbol
            for symbol, instrument in self.instruments.items()
            if instrument.is_behind(configuration) and symbol not in self.faults
        )

    def copy(self) -> "DeskState":
        """Return a state whose dictionaries can be changed without changing this one's."""
        fields = asdict(self).items()
        return replace(self, **{name: dict(value) for name, value in fields if type(value) is dict})

"""What a desk knows now, apart from its past closes and ledger. Free of NumPy, for `status`."""

from collections.abc import Sequence
from datetime import date

from msgspec import Struct, field
from msgspec.structs import asdict, replace

from monitor.desk.books.state import BookState, PendingUpdate
from monitor.desk.config import Configuration, ModelSettings
from monitor.desk.intraday.sessions import IntradayState, NextSession, Session
from monitor.ledger.forecasts import AlertedZone, CurrentForecast, alerted_zone_after
from monitor.market.actions import Actions
from monitor.market.returns import ReturnType, day_return, move_across
from monitor.market.screening import ScreeningState, SuspectClose
from monitor.models.checkpoint import Checkpoint
from monitor.scoring.basel import BACKTEST_DAYS

BREACH_SECONDS = 24 * 3600
_MOST_SUSPECTS = 10


class InstrumentState(Struct, frozen=True, omit_defaults=True):
    """An instrument after its latest close. Its size does not grow with the history."""

    symbol: str
    return_type: ReturnType = field(name="units")
    settings: ModelSettings
    asof: date
    price: float
    pnl: float | None
    count: int  # of returns
    live: bool  # whether the standing forecasts followed a live close, and not loaded history
    forecasts: tuple[CurrentForecast, ...] = field(name="standings")  # by track
    checkpoints: tuple[Checkpoint, ...]  # by model
    alerted_zone: AlertedZone | None = field(
        name="watch"
    )  # None until a live close for a new last date
    pending_actions: Actions = field(name="pending", default=())  # those dated after `asof`
    screen: ScreeningState = ScreeningState()
    suspects: tuple[SuspectClose, ...] = ()  # recent, and neither healed nor explained by a note
    retired: bool = False
    calendar: str = ""
    next_session: NextSession | None = field(name="upcoming", default=None)  # only with a calendar

    @property
    def faults(self) -> dict[str, str]:
        """By model."""
        pairs = zip(self.settings.models, self.checkpoints, strict=True)
        return {model: checkpoint.fault for model, checkpoint in pairs if checkpoint.fault}

    @property
    def official(self) -> CurrentForecast:
        return self.forecasts[0]

    def actions_until(self, day: date) -> Actions:
        return tuple(each for each in self.pending_actions if each.day <= day.toordinal())

    def pnl_at(self, day: date, price: float) -> float:
        """If that later day were to close at that price."""
        return day_return(move_across(self.price, price, self.actions_until(day)), self.return_type)

    def utilisation(self, day: date, price: float) -> float | None:
        """That loss over the official VaR. A gain is below zero."""
        var = self.official.var
        return (0 - self.pnl_at(day, price)) / var if var and var > 0 and day > self.asof else None

    def is_behind(self, configuration: Configuration) -> bool:
        due = configuration.settings, configuration.calendar_of(self.symbol)
        return (self.settings, self.calendar) != due

    def watched(self) -> "InstrumentState":
        """With its watch brought up to date."""
        return replace(
            self, alerted_zone=alerted_zone_after(self.alerted_zone, self.official, self.asof)
        )


def recent_suspects(suspects: Sequence[SuspectClose], count: int) -> tuple[SuspectClose, ...]:
    """Those that still show once an instrument has `count` returns."""
    return tuple(each for each in suspects[-_MOST_SUSPECTS:] if count - each.count < BACKTEST_DAYS)


class Breach(Struct, frozen=True, omit_defaults=True):
    """A live exception of the official model."""

    symbol: str
    day: date
    pnl: float
    var: float
    arrived: float  # Unix seconds
    is_book: bool = False

    @property
    def ratio(self) -> float:
        """Loss over VaR. A VaR of zero or less, as from a window with no losses, gives 1."""
        return -self.pnl / self.var if self.var > 0 else 1.0

    @property
    def key(self) -> str:
        return "book " * self.is_book + breach_key(self.symbol, self.day)

    def is_recent(self, now: float) -> bool:
        return now - self.arrived < BREACH_SECONDS


def breach_key(symbol: str, day: date) -> str:
    return f"{day} {symbol}"


class Progress(Struct, frozen=True):
    """How far into `prices` the desk has come."""

    cursor: str = "0-0"  # the id of the last entry dealt with
    events: dict[str, int] = {}  # by type
    rejected: dict[str, int] = {}  # by reason
    lost: int = 0  # entries that left the stream unread
    skipped: int = 0  # what it takes, beside those consumed, to agree with the stream's own count

    @property
    def consumed(self) -> int:
        return sum(self.events.values()) + sum(self.rejected.values())

    @property
    def position(self) -> int:
        """How many of the entries ever added to the stream are behind the desk."""
        return self.consumed + self.skipped

    def after_event(self, cursor: str, kind: str, count: int = 1) -> "Progress":
        events = self.events | {kind: self.events.get(kind, 0) + count}
        return replace(self, cursor=cursor, events=events)

    def after_rejection(self, cursor: str, code: str) -> "Progress":
        rejected = self.rejected | {code: self.rejected.get(code, 0) + 1}
        return replace(self, cursor=cursor, rejected=rejected)

    def after_loss(self, missing: int) -> "Progress":
        """A stream that was replaced took an unknown number with it, which counts as one."""
        return replace(self, lost=self.lost + max(missing, 1), skipped=self.skipped + missing)


class Revision(Struct, frozen=True):
    number: int
    configuration: Configuration


class DeskState(Struct):
    revision: Revision | None = None  # None until a daemon has run
    progress: Progress = Progress()
    instruments: dict[str, InstrumentState] = {}
    staged: dict[str, ReturnType] = {}  # symbols whose history waits for `loaded`
    breaches: dict[str, Breach] = {}
    retired: dict[str, InstrumentState] = {}  # which are not among `heads`
    faults: dict[str, str] = {}  # why each of these symbols could not be worked on
    saved: int = 0  # ledgers that rebuilds have set aside
    intraday: dict[str, IntradayState] = {}
    books: dict[str, BookState] = {}
    pending_updates: dict[str, PendingUpdate] = {}

    @property
    def configuration(self) -> Configuration:
        return self.revision.configuration if self.revision else Configuration()

    def instrument(self, symbol: str) -> InstrumentState | None:
        return self.instruments.get(symbol) or self.retired.get(symbol)

    def put(self, symbol: str, head: InstrumentState | None) -> None:
        self.instruments.pop(symbol, None)
        self.retired.pop(symbol, None)
        if head:
            (self.retired if head.retired else self.instruments)[symbol] = head

    def symbols(self) -> set[str]:
        return {*self.instruments, *self.retired, *self.staged, *self.faults}

    def is_full(self, most: int) -> bool:
        may_be = len(self.instruments) + len(self.staged) + len(self.intraday) >= most
        return may_be and len({*self.instruments, *self.staged, *self.intraday}) >= most

    def open_session(self, symbol: str) -> Session | None:
        """The session that its standing forecast is being tested in, if ticks have come."""
        head, ticking = self.instruments.get(symbol), self.intraday.get(symbol)
        last = ticking.sessions[-1] if ticking and ticking.sessions else None
        is_running = head and last and last.day > head.asof and symbol not in self.faults
        return last if is_running else None

    def most_used(self) -> list[str]:
        """The symbols with a running session, by how much of their VaR they have used."""
        used = {
            symbol: self.instruments[symbol].utilisation(session.day, session.price) or 0
            for symbol in sorted(self.intraday)
            if (session := self.open_session(symbol))
        }
        return sorted(used, key=used.__getitem__, reverse=True)

    def due_symbols(self, now: float) -> list[str]:
        """Symbols with a session to close or a close to miss. One with a fault has to wait."""
        settings = self.configuration.intraday
        firsts = ((symbol, s) for symbol, each in self.intraday.items() for s in each.sessions[:1])
        over = {symbol for symbol, first in firsts if first.is_over(now, settings)}
        stale = {
            symbol for symbol, head in self.instruments.items() if self.has_become_stale(head, now)
        }
        return sorted((over | stale) - self.faults.keys())

    def due_books(self, now: float) -> list[str]:
        """Those whose run of positions is over, or whose deadline has passed."""
        return sorted(
            name
            for name, mark in self.pending_updates.items()
            if mark.has_gathered(now) or mark.is_overdue(now, self.books[name].config)
        )

    @property
    def has_books_to_compute(self) -> bool:
        marks = (
            m
            for name, m in self.pending_updates.items()
            if not (m.fault or self.books[name].retired)
        )
        return any(each.changed is not None or each.is_forced for each in marks) and not self.staged

    def active_books(self) -> list[BookState]:
        return [h for _, h in sorted(self.books.items()) if h.forecasts and not h.retired]

    def has_become_stale(self, head: InstrumentState, now: float) -> bool:
        if not (due := head.next_session) or due.is_missing:
            return False
        ticking, settings = self.intraday.get(head.symbol), self.configuration.intraday
        is_coming = bool(ticking and any(each.day == due.day for each in ticking.sessions))
        return due.is_overdue(now, settings) and not is_coming and head.symbol not in self.staged

    def return_type(self, symbol: str) -> ReturnType | None:
        """The kind of returns that the symbol is bound to, if anything has fixed it yet."""
        if head := self.instrument(symbol):
            return head.return_type
        configured, ticking = self.configuration.return_type(symbol), self.intraday.get(symbol)
        return self.staged.get(symbol) or configured or (ticking.return_type if ticking else None)

    def outdated(self) -> list[str]:
        """Symbols not yet brought up to the current revision's models, levels and calendars."""
        due = self.configuration
        behind = {symbol for symbol, head in self.instruments.items() if head.is_behind(due)}
        return sorted(behind - self.faults.keys())

    def copy(self) -> "DeskState":
        fields = asdict(self).items()
        return replace(self, **{name: dict(each) for name, each in fields if type(each) is dict})

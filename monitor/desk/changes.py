"""What the desk asks to have committed, all together or not at all."""

from collections.abc import Collection
from dataclasses import dataclass, field
from datetime import date
from typing import Literal

from msgspec import Struct

from monitor.desk.books.state import BookState, PendingUpdate
from monitor.desk.books.status import BookFigures
from monitor.desk.config import ModelSettings
from monitor.desk.events import Close, Entry
from monitor.desk.intraday.sessions import IntradayAlertKind, IntradayState
from monitor.desk.state import Breach, DeskState, InstrumentState, Progress, Revision
from monitor.ledger.rows import Cells, Ledger
from monitor.market.actions import Actions
from monitor.market.closes import Closes
from monitor.market.returns import ReturnType

AlertDetails = dict[str, str | float | None]
AlertKind = Literal[
    "breach",
    "zone",
    "correction",
    "suspect",
    "stale",
    "configuration",
    "fault",
    "loss",
    "limit",
    "incomplete",
]
Entered = Literal["positions", "actual", "notes"]


class InstrumentForecast(Struct, frozen=True):
    head: InstrumentState
    revision: int


class BookForecast(Struct, frozen=True):
    figures: list[BookFigures]
    revision: int


class Alert(Struct, frozen=True):
    kind: AlertKind | IntradayAlertKind
    symbol: str  # empty when it concerns the whole desk
    date: date
    message: str
    details: AlertDetails
    is_book: bool = False  # then `symbol` is its name


class Rejection(Struct, frozen=True):
    entry: Entry
    code: str
    reason: str


@dataclass(frozen=True, slots=True)
class Extension:
    """New closes and rows after the last. With `keep`, all but the first so many go first."""

    closes: Closes
    ledger: Ledger
    keep: tuple[int, int] | None = None  # closes, rows

    @classmethod
    def clearing(cls) -> "Extension":
        return cls(Closes.of([], []), Ledger.joined([]), (0, 0))


class LiveClose(Struct, frozen=True):
    """The usual extension: one live close and its row. Arrays would cost more than the models."""

    follows: int  # the rows that must be there, since nothing was read to check
    day: int
    price: float
    pnl: float
    flags: int
    settings: ModelSettings
    cells: Cells


@dataclass(slots=True)
class Changes:
    expected_cursor: str
    progress: Progress | None = None
    revision: Revision | None = None
    instruments: dict[str, InstrumentState | None] = field(
        default_factory=dict
    )  # None removes one, here and below
    extensions: dict[str, list[Extension | LiveClose]] = field(default_factory=dict)
    settled: list[str] = field(default_factory=list)  # symbols whose staged history is used up
    staged: dict[str, tuple[ReturnType, list[Close]]] = field(default_factory=dict)
    breaches: dict[str, Breach | None] = field(default_factory=dict)
    faults: dict[str, str | None] = field(default_factory=dict)
    intraday: dict[str, IntradayState | None] = field(default_factory=dict)
    actions: dict[str, Actions] = field(default_factory=dict)  # all of the symbol's
    notes: dict[str, dict[int, str | None]] = field(default_factory=dict)  # by symbol and day
    # Whose past is set aside, by its number, and whether that is a book.
    saved: dict[int, tuple[str, bool]] = field(default_factory=dict)
    books: dict[str, BookState] = field(default_factory=dict)
    pending_updates: dict[str, PendingUpdate] = field(default_factory=dict)
    # New rows after the last. With a number, all but the first so many go first.
    book_rows: list[tuple[str, int | None, Ledger]] = field(default_factory=list)
    entered: dict[tuple[Entered, str], dict[str, str]] = field(default_factory=dict)  # by book
    forecasts: list[InstrumentForecast | BookForecast] = field(default_factory=list)
    alerts: list[Alert] = field(default_factory=list)
    rejections: list[Rejection] = field(default_factory=list)
    may_lag: bool = False  # the desk can work on while these are committed

    def __bool__(self) -> bool:
        return self != Changes(self.expected_cursor)

    def touch(self, symbol: str) -> bool:
        """Whether what is stored of `symbol` is out of date until these are committed."""
        return any(symbol in each for each in self._pasts)

    @property
    def touched(self) -> set[str]:
        return {symbol for each in self._pasts for symbol in each}

    @property
    def _pasts(self) -> tuple[Collection[str], ...]:
        return self.extensions, self.staged, self.settled, self.actions, self.notes

    def applied_to(self, state: DeskState) -> DeskState:
        """A new state, so that whoever is reading `state` never sees half a commit."""
        staged = {
            s: return_type for s, return_type in state.staged.items() if s not in self.settled
        }
        after = DeskState(
            revision=self.revision or state.revision,
            progress=self.progress or state.progress,
            instruments=state.instruments.copy(),
            staged=staged
            | {symbol: return_type for symbol, (return_type, _) in self.staged.items()},
            breaches={key: each for key, each in (state.breaches | self.breaches).items() if each},
            retired=state.retired.copy(),
            faults={symbol: each for symbol, each in (state.faults | self.faults).items() if each},
            saved=state.saved + len(self.saved),
            intraday={s: each for s, each in (state.intraday | self.intraday).items() if each},
            books=state.books | self.books,
            pending_updates=state.pending_updates | self.pending_updates,
        )
        for symbol, head in self.instruments.items():
            after.put(symbol, head)
        return after

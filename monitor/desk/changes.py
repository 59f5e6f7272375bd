"""What the desk asks to have committed, all together or not at all."""

from collections.abc import Collection
from dataclasses import dataclass, field
from datetime import date
from typing import Literal, NamedTuple, TypeVar

from msgspec import Struct

from monitor.desk.books.state import BookState, PendingUpdate
from monitor.desk.books.status import BookFigures
from monitor.desk.config import ModelSettings
from monitor.desk.events import Entry
from monitor.desk.instruments.state import InstrumentState
from monitor.desk.intraday.sessions import IntradayAlertKind, IntradayState
from monitor.desk.state import Breach, DeskState, Load, Progress, Revision
from monitor.ledger.rows import Cells, Ledger
from monitor.market.actions import Actions
from monitor.market.closes import Closes
from monitor.market.returns import ReturnType

Value = TypeVar("Value")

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
    "clock",
    "load",
]
# A book has one Redis hash of each of these kinds, which holds what its own entries have sent.
BookHash = Literal["positions", "actual", "notes"]


class InstrumentForecast(Struct, frozen=True):
    """An instrument's entry for the `forecasts` stream."""

    instrument: InstrumentState
    revision: int


class BookForecast(Struct, frozen=True):
    """A book's entry for the `forecasts` stream, with figures for each model and level."""

    figures: list[BookFigures]
    revision: int


class Alert(Struct, frozen=True):
    """An entry for the `alerts` stream."""

    kind: AlertKind | IntradayAlertKind
    symbol: str  # This is a book's name if `is_book`, and is empty for an alert about the desk.
    date: date
    message: str
    details: AlertDetails
    is_book: bool = False


class Rejection(Struct, frozen=True):
    """An entry of `prices` that could not be used, for the `rejected` stream."""

    entry: Entry
    code: str
    reason: str


@dataclass(frozen=True, slots=True)
class Extension:
    """Closes and ledger rows to add to the end of an instrument's stored ones."""

    closes: Closes
    ledger: Ledger
    # If this is given, the stored closes and rows are first cut to these two lengths.
    keep: tuple[int, int] | None = None

    @classmethod
    def clearing(cls) -> "Extension":
        """Return the extension that removes all of an instrument's closes and rows."""
        return cls(Closes.of([], []), Ledger.concatenate([]), (0, 0))


class LiveClose(Struct, frozen=True):
    """One live close and its ledger row, to add to the end of an instrument's stored ones.

    This does the job of an `Extension` in the usual case. Building an extension's arrays for a
    single close would take longer than running the models.
    """

    # The ledger was not read to compute this row, so the commit checks that the stored ledger has
    # this many rows.
    rows_before: int
    day: int
    price: float
    pnl: float
    flags: int
    settings: ModelSettings
    cells: Cells


class StagedCloses(NamedTuple):
    """Closes to add to a symbol's staged history. The days are date ordinals."""

    return_type: ReturnType
    days: list[int]
    prices: list[float]


class BookRows(NamedTuple):
    """Rows to add to the end of a book's ledger."""

    book: str
    keep: int | None  # If this is given, the stored ledger is first cut to this length.
    ledger: Ledger


@dataclass(slots=True)
class Changes:
    """Everything that one commit writes.

    In each dictionary, a value of None removes its key from what is stored. The commit goes ahead
    only if the stored cursor is still `expected_cursor`.
    """

    expected_cursor: str
    progress: Progress | None = None
    revision: Revision | None = None
    instruments: dict[str, InstrumentState | None] = field(default_factory=dict)
    extensions: dict[str, list[Extension | LiveClose]] = field(default_factory=dict)
    # The staged history of these symbols has been applied, and is to be removed.
    unstaged: list[str] = field(default_factory=list)
    staged: dict[str, StagedCloses] = field(default_factory=dict)
    loads: dict[str, Load | None] = field(default_factory=dict)
    # Removing a symbol from `load_symbols` also removes all its closes that came in tagged loads.
    load_symbols: dict[str, dict[str, ReturnType] | None] = field(default_factory=dict)
    # Each new close of a tagged load is the load's number, a date ordinal and a price.
    load_closes: dict[str, list[tuple[int, int, float]]] = field(default_factory=dict)
    breaches: dict[str, Breach | None] = field(default_factory=dict)
    faults: dict[str, str | None] = field(default_factory=dict)
    intraday: dict[str, IntradayState | None] = field(default_factory=dict)
    # Each value replaces all of the symbol's stored corporate actions.
    actions: dict[str, Actions] = field(default_factory=dict)
    notes: dict[str, dict[int, str | None]] = field(default_factory=dict)  # The inner key is a day.
    # This maps the number of each ledger that a rebuild sets aside to the name of its symbol or
    # book, and to whether it is a book's.
    saved: dict[int, tuple[str, bool]] = field(default_factory=dict)
    # These issued rows have left the ledger of the named symbol or book. They are saved under
    # numbers from the same sequence as `saved`.
    withdrawn: dict[int, tuple[str, Ledger]] = field(default_factory=dict)
    books: dict[str, BookState] = field(default_factory=dict)
    pending_updates: dict[str, PendingUpdate] = field(default_factory=dict)
    book_rows: list[BookRows] = field(default_factory=list)
    # These are new fields for a book's hashes, by the kind of hash and the book's name.
    book_fields: dict[tuple[BookHash, str], dict[str, str]] = field(default_factory=dict)
    forecasts: list[InstrumentForecast | BookForecast] = field(default_factory=list)
    alerts: list[Alert] = field(default_factory=list)
    rejections: list[Rejection] = field(default_factory=list)
    may_lag: bool = False  # The desk can work on while these changes are being committed.

    def __bool__(self) -> bool:
        return self != Changes(self.expected_cursor)

    def touch(self, symbol: str) -> bool:
        """Return whether these changes alter the symbol's stored past.

        That past is its closes, ledger, waiting history, corporate actions and notes.
        """
        return any(symbol in symbols for symbols in self._changed_pasts)

    @property
    def touched(self) -> set[str]:
        """The symbols whose closes, ledger, waiting history, actions or notes change."""
        return {symbol for symbols in self._changed_pasts for symbol in symbols}

    @property
    def _changed_pasts(self) -> tuple[Collection[str], ...]:
        waiting = self.staged, self.unstaged, self.load_symbols, self.load_closes
        return self.extensions, self.actions, self.notes, *waiting

    def applied_to(self, state: DeskState) -> DeskState:
        """Return a new state with these changes, so that no reader ever sees half a commit."""
        staged = dict(state.staged)
        for symbol in self.unstaged:
            staged.pop(symbol, None)
        staged |= {symbol: closes.return_type for symbol, closes in self.staged.items()}
        after = DeskState(
            revision=self.revision or state.revision,
            progress=self.progress or state.progress,
            instruments=state.instruments.copy(),
            staged=staged,
            breaches=_updated(state.breaches, self.breaches),
            retired=state.retired.copy(),
            faults=_updated(state.faults, self.faults),
            saved=state.saved + len(self.saved) + len(self.withdrawn),
            intraday=_updated(state.intraday, self.intraday),
            books=state.books | self.books,
            pending_updates=state.pending_updates | self.pending_updates,
            loads=_updated(state.loads, self.loads),
            load_symbols=_updated(state.load_symbols, self.load_symbols),
        )
        for symbol, instrument in self.instruments.items():
            after.put(symbol, instrument)
        return after


def _updated(old: dict[str, Value], changes: dict[str, Value | None]) -> dict[str, Value]:
    new = old.copy()
    for key, value in changes.items():
        if value is None:
            new.pop(key, None)
        else:
            new[key] = value
    return new

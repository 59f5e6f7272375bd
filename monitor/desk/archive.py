"""Reading a desk's stored past, and checking it before anything is computed from it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Protocol

from monitor.desk.instruments.state import InstrumentState
from monitor.errors import ServiceError
from monitor.ledger.rows import Ledger
from monitor.market.closes import Closes
from monitor.market.returns import ReturnType


class ArchiveError(ServiceError):
    """The stored data of an instrument or a book is damaged, or disagrees with its latest state."""


class Archive(Protocol):
    """Read access to the closes, ledgers and notes of a desk, as they were last committed.

    Days are date ordinals. A method raises ArchiveError if the data that it reads is damaged.
    """

    def closes(self, symbol: str, first: int = 0) -> Closes:
        """Return a symbol's closes from index `first` on, with all of its corporate actions."""

    def closes_of(self, symbols: list[str]) -> list[Closes]:
        """Return all the closes of each of `symbols`, in the same order."""

    def book_rows(self, name: str, first: int) -> Ledger:
        """Return a book's ledger from row `first` on, without its notes or its actual P&L."""

    def book_ledger(self, name: str) -> Ledger:
        """Return a book's whole ledger, with its notes and any actual P&L."""

    def book_entries(self, name: str) -> tuple[dict[str, dict[int, float]], dict[int, float]]:
        """Return the quantities sent for a book, by symbol and day, and its actual P&L by day."""

    def staged(self, symbol: str) -> Closes:
        """Return the history that has been loaded for a symbol but not yet computed."""

    def load_closes(self, symbol: str, number: int) -> Closes:
        """Return a symbol's closes in the tagged load that has this number, in order of arrival."""

    def ledger(self, symbol: str, first: int = 0) -> Ledger:
        """Return a symbol's ledger from row `first` on, with its notes."""

    def rows(self, symbol: str) -> int:
        """Return the number of rows in a symbol's ledger."""

    def notes(self, symbol: str) -> dict[int, str]:
        """Return the notes that users have attached to a symbol, by day."""


@dataclass(frozen=True, slots=True)
class StoredInstrument:
    """Everything that is stored of one symbol, read before a change is made to it."""

    symbol: str
    return_type: ReturnType
    instrument: InstrumentState | None  # The state is None if the symbol has no close yet.
    closes: Closes
    notes: Mapping[int, str]  # The notes are keyed by date ordinal.
    # The ledger is read only on demand. This function returns its rows from a given index on.
    ledger_since: Callable[[int], Ledger] = lambda first: Ledger.concatenate([])


def read_stored(
    archive: Archive, symbol: str, return_type: ReturnType, instrument: InstrumentState | None
) -> StoredInstrument:
    """Return what is stored of a symbol whose latest state is `instrument`, or None if it is new.

    Raise ArchiveError if the stored closes or ledger do not agree with that state.
    """
    if instrument:
        closes = read_closes(archive, instrument)
        return StoredInstrument(
            symbol,
            return_type,
            instrument,
            closes,
            archive.notes(symbol),
            ledger_since=lambda first: archive.ledger(symbol, first),
        )
    closes = archive.closes(symbol)
    if len(closes) or archive.rows(symbol):
        raise ArchiveError(f"{symbol} has stored closes or rows, but its latest state is missing")
    return StoredInstrument(symbol, return_type, None, closes, archive.notes(symbol))


def read_closes(archive: Archive, instrument: InstrumentState, first: int = 0) -> Closes:
    """Return an instrument's stored closes from index `first` on.

    Raise ArchiveError unless the closes end on the instrument's latest date, and there are as many
    closes and ledger rows as its state says.
    """
    symbol = instrument.symbol
    closes = archive.closes(symbol, first)
    expected_closes = instrument.count + 1 - first
    if len(closes) != expected_closes or closes.days[-1] != instrument.asof.toordinal():
        raise ArchiveError(f"stored closes of {symbol} are missing")
    if archive.rows(symbol) != instrument.count:
        raise ArchiveError(f"stored rows of the ledger of {symbol} are missing")
    return closes

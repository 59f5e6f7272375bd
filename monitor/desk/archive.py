"""An instrument's stored past, checked against its head before anything is computed on it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Protocol

from monitor.desk.instruments.state import InstrumentState
from monitor.errors import ServiceError
from monitor.ledger.rows import Ledger
from monitor.market.closes import Closes
from monitor.market.returns import ReturnType


class ArchiveError(ServiceError):
    """What is stored of an instrument is damaged, or does not agree with its head."""


class Archive(Protocol):
    """As last committed."""

    def closes(self, symbol: str, first: int = 0) -> Closes: ...

    def closes_of(self, symbols: list[str]) -> list[Closes]: ...

    def book_rows(self, name: str, first: int) -> Ledger: ...

    def book_ledger(self, name: str) -> Ledger: ...

    def book_entries(self, name: str) -> tuple[dict[str, dict[int, float]], dict[int, float]]:
        """Its positions by symbol and day, and its actual P&L by day."""

    def staged(self, symbol: str) -> Closes: ...

    def ledger(self, symbol: str, first: int = 0) -> Ledger: ...

    def rows(self, symbol: str) -> int: ...

    def notes(self, symbol: str) -> dict[int, str]: ...


@dataclass(frozen=True, slots=True)
class StoredInstrument:
    """An instrument as it stands."""

    symbol: str
    return_type: ReturnType
    instrument: InstrumentState | None
    closes: Closes
    notes: Mapping[int, str]
    ledger_since: Callable[[int], Ledger] = lambda first: Ledger.joined([])


def read_stored(
    archive: Archive, symbol: str, return_type: ReturnType, head: InstrumentState | None
) -> StoredInstrument:
    if head:
        closes, notes = read_closes(archive, head), archive.notes(symbol)
        return StoredInstrument(
            symbol, return_type, head, closes, notes, lambda i: archive.ledger(symbol, i)
        )
    if len(closes := archive.closes(symbol)) or archive.rows(symbol):
        raise ArchiveError(f"{symbol} has stored closes or rows, but its latest state is missing")
    return StoredInstrument(symbol, return_type, None, closes, archive.notes(symbol))


def read_closes(archive: Archive, head: InstrumentState, first: int = 0) -> Closes:
    closes = archive.closes(head.symbol, first)
    if len(closes) != head.count + 1 - first or closes.days[-1] != head.asof.toordinal():
        raise ArchiveError(f"stored closes of {head.symbol} are missing")
    if archive.rows(head.symbol) != head.count:
        raise ArchiveError(f"stored rows of the ledger of {head.symbol} are missing")
    return closes

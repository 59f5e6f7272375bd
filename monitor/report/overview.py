"""What the desk's front page shows: every symbol, with those that need attention first."""

from collections import Counter
from dataclasses import dataclass

from monitor.desk.books.status import BookFigures, book_figures
from monitor.desk.config import ModelSettings
from monitor.desk.intraday.provisional import VarByLevel
from monitor.desk.state import DeskState, InstrumentState
from monitor.desk.status import InstrumentStatus, instrument_status, instrument_warnings
from monitor.ledger.forecasts import CurrentForecast
from monitor.report.html import PageContext

_SESSIONS = 12


@dataclass(frozen=True, slots=True)
class Row:
    head: InstrumentState
    stale_days: int
    warnings: dict[str, str]

    @property
    def is_stale(self) -> bool:
        """Its closes have stopped coming, or have stopped moving."""
        return bool(self.stale_days) or "stale" in self.warnings

    @property
    def breached(self) -> bool:
        return self.head.official.tally.ends_in_exception

    @property
    def urgency(self) -> tuple[int, bool, int]:
        official = self.head.official
        weight = 2 * self.breached + {"red": 3, "yellow": 1}.get(official.zone or "", 0)
        weight += 2 * ("suspect" in self.warnings) + 6 * ("fault" in self.warnings)
        return weight, bool(self.is_stale or official.note), official.exceptions or 0


@dataclass(frozen=True, slots=True)
class Overview:
    settings: ModelSettings | None
    rows: list[Row]
    counts: Counter[str]  # of books and symbols by zone, and breached; of symbols stale and so on
    staged: int
    rejected: int
    faults: dict[str, str]
    sessions: list[InstrumentStatus]  # of the symbols that have used the most of their VaR
    running: int
    warning: float
    books: list[
        tuple[CurrentForecast, BookFigures, int]
    ]  # by the official model; and its stale days


def overview(state: DeskState, frame: PageContext, provisional: dict[str, VarByLevel]) -> Overview:
    rows = [
        Row(head, frame.stale_days(head), instrument_warnings(head, state.faults.get(symbol, "")))
        for symbol, head in sorted(state.instruments.items())
    ]
    rows.sort(key=lambda row: row.urgency, reverse=True)
    counts = Counter[str](row.head.official.zone or "none" for row in rows)
    counts["breached"] = sum(row.breached for row in rows)
    books = [
        (head.official, book_figures(head, state)[0], frame.stale_days_of_book(head, state))
        for head in state.active_books()
    ]
    counts.update(book.zone or "none" for _, book, _ in books)
    counts["breached"] += sum(book.exception for _, book, _ in books)
    counts["stale"] = sum(row.is_stale for row in rows)
    counts["old"] = sum(bool(row.stale_days) for row in rows)
    counts["suspect"] = sum("suspect" in row.warnings for row in rows)
    settings = state.revision.configuration.settings if state.revision else None
    running = state.most_used()
    return Overview(
        settings,
        rows,
        counts,
        len(state.staged),
        sum(state.progress.rejected.values()),
        state.faults,
        [instrument_status(state, s, provisional.get(s, {}))[0] for s in running[:_SESSIONS]],
        len(running),
        state.configuration.intraday.warning,
        books,
    )

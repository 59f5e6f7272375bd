"""The content of the desk's front page, where the symbols that need attention come first."""

from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

from monitor.desk.books.status import BookFigures, book_figures
from monitor.desk.config import ModelSettings
from monitor.desk.instruments.state import InstrumentState
from monitor.desk.intraday.provisional import VarByLevel
from monitor.desk.state import DeskState
from monitor.desk.status import InstrumentStatus, instrument_status, instrument_warnings
from monitor.desk.timing import Skew
from monitor.ledger.forecasts import CurrentForecast
from monitor.report.html import PageContext

_MAX_SESSIONS = 12
_ZONE_URGENCY = {"red": 3, "yellow": 1}


@dataclass(frozen=True, slots=True)
class InstrumentRow:
    """An instrument's row in the table on the front page."""

    instrument: InstrumentState
    stale_days: int  # This is the age of the last close if a newer one is overdue, and otherwise 0.
    warnings: dict[str, str]  # Each flag, such as "suspect", maps to its explanation.

    @property
    def is_stale(self) -> bool:
        """Whether the instrument's closes have stopped arriving, or have stopped changing."""
        return bool(self.stale_days) or "stale" in self.warnings

    @property
    def breached(self) -> bool:
        """Whether the last scored day's loss exceeded the official VaR."""
        return self.instrument.official.tally.ends_in_exception

    @property
    def urgency(self) -> tuple[int, bool, int]:
        """The key by which the rows are sorted. A higher key is nearer the top of the page."""
        official = self.instrument.official
        points = _ZONE_URGENCY.get(official.zone or "", 0)
        if official.zone_warning:
            points += 1
        if self.breached:
            points += 2
        if "suspect" in self.warnings:
            points += 2
        if "fault" in self.warnings:
            points += 6
        return points, bool(self.is_stale or official.note), official.exceptions or 0


class BookRow(NamedTuple):
    """A book's row on the front page, with the figures of the official model and level."""

    forecast: CurrentForecast
    figures: BookFigures
    stale_days: int


@dataclass(frozen=True, slots=True)
class Overview:
    """Everything that the template overview.html shows, apart from the recent alerts."""

    settings: ModelSettings | None
    rows: list[InstrumentRow]
    # The counts of each zone, of "breached" and of "too_many" cover instruments and books. Those of
    # "suspect", "stale" and "old" cover only instruments. "too_many" counts the short records with
    # too many exceptions for their length, and "old" the stale instruments whose close is overdue.
    counts: Counter[str]
    staged: int  # This many symbols have a loaded history that is still to be computed.
    skew: Skew | None  # This says which source of time is wrong, if one is.
    rejected: int  # This many entries of the input stream have been rejected.
    faults: dict[str, str]
    sessions: list[InstrumentStatus]  # These twelve or fewer have used the most of their VaR today.
    open_session_count: int
    warning_threshold: float  # An intraday loss of this share of the VaR gives a warning.
    books: list[BookRow]


def build_overview(
    state: DeskState, page: PageContext, provisional: dict[str, VarByLevel]
) -> Overview:
    """Return the content of the front page.

    `provisional` gives, by symbol, the VaR that would be forecast if the session closed now.
    """
    rows = [
        InstrumentRow(
            instrument,
            page.stale_days(instrument),
            instrument_warnings(instrument, state.faults.get(symbol, "")),
        )
        for symbol, instrument in sorted(state.instruments.items())
    ]
    rows.sort(key=lambda row: row.urgency, reverse=True)
    books = [
        BookRow(book.official, book_figures(book, state)[0], page.stale_days_of_book(book, state))
        for book in state.active_books()
    ]

    counts = Counter[str](row.instrument.official.zone or "none" for row in rows)
    counts.update(book.figures.zone or "none" for book in books)
    counts["breached"] = sum(row.breached for row in rows)
    counts["breached"] += sum(book.figures.exception for book in books)
    counts["too_many"] = sum(bool(row.instrument.official.zone_warning) for row in rows)
    counts["too_many"] += sum(bool(book.figures.zone_warning) for book in books)
    counts["stale"] = sum(row.is_stale for row in rows)
    counts["old"] = sum(bool(row.stale_days) for row in rows)
    counts["suspect"] = sum("suspect" in row.warnings for row in rows)

    open_symbols = state.symbols_by_utilisation()
    return Overview(
        settings=state.revision.configuration.settings if state.revision else None,
        rows=rows,
        counts=counts,
        staged=len(state.waiting_symbols()),
        skew=state.progress.skew,
        rejected=sum(state.progress.rejected.values()),
        faults=state.faults,
        sessions=[
            instrument_status(state, symbol, provisional.get(symbol, {}))[0]
            for symbol in open_symbols[:_MAX_SESSIONS]
        ],
        open_session_count=len(open_symbols),
        warning_threshold=state.configuration.intraday.warning,
        books=books,
    )

"""Reading a desk's ledgers as subjects to be scored."""

from dataclasses import dataclass

from monitor.desk.archive import Archive
from monitor.desk.books.inputs import BookEntries, members_of, value_book
from monitor.desk.books.members import read_history
from monitor.desk.books.state import BookState
from monitor.desk.books.valuation import BookValuation
from monitor.desk.books.what_if import as_of
from monitor.desk.instruments.state import InstrumentState
from monitor.desk.state import DeskState
from monitor.ledger.forecasts import ForecastKeys
from monitor.ledger.rows import Ledger
from monitor.market.history import MarketHistory
from monitor.research.book_warnings import find_position_warnings
from monitor.research.scores import Subject


@dataclass(frozen=True, slots=True)
class DeskReader:
    """Reads the ledgers of a desk, to be scored from `first_day` to `last_day`, which are ordinals.

    In each ledger, the configured models and levels are put first. Any that follow are former ones,
    which the desk has stopped running.
    """

    state: DeskState
    archive: Archive
    first_day: int
    last_day: int

    def read_instrument(self, instrument: InstrumentState, whole_ledger: Ledger) -> Subject:
        """Return the subject for an instrument, given its whole stored ledger."""
        ledger = whole_ledger.until(self.last_day).with_keys_first(self._configured_keys)
        return Subject(
            instrument.symbol,
            instrument.return_type,
            ledger,
            notes={forecast.model: forecast.note for forecast in instrument.forecasts},
            first_day=self.first_day,
            former_keys=ledger.forecast_keys[len(self._configured_keys) :],
            currency=self.state.configuration.instrument(instrument.symbol).currency or "",
        )

    def read_book(self, book: BookState, with_past_positions: bool) -> Subject:
        """Return the subject for a book.

        Its state is that of `last_day` if `with_past_positions` is true, which takes time to
        compute, and is otherwise the latest.
        """
        whole_ledger = self.archive.book_ledger(book.name)
        ledger = whole_ledger.until(self.last_day).with_keys_first(self._configured_keys)
        shown_book = book
        if with_past_positions:
            shown_book = as_of(self.state, self.archive, book, self.last_day)
        return Subject(
            book.name,
            "difference",
            ledger,
            notes={forecast.model: forecast.note for forecast in book.forecasts},
            first_day=self.first_day,
            former_keys=ledger.forecast_keys[len(self._configured_keys) :],
            book=shown_book,
            currency=book.config.currency,
            position_warnings=find_position_warnings(
                shown_book, ledger, self.first_day, lambda: self._value(book, whole_ledger)
            ),
        )

    @property
    def _configured_keys(self) -> ForecastKeys:
        return self.state.configuration.settings.forecast_keys

    def _value(self, book: BookState, ledger: Ledger) -> BookValuation:
        configuration = self.state.configuration
        entries = BookEntries(*self.archive.book_entries(book.name))
        history = MarketHistory()
        symbols = members_of(book, entries, configuration)
        read_history(self.state, self.archive, symbols, into=history)
        return value_book(book, entries, configuration, history, ledger)

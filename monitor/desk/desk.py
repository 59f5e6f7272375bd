"""The desk: it turns entries into changes, and knows nothing of where either lives."""

import logging
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from contextlib import suppress
from datetime import date

from monitor.desk import alerts, events
from monitor.desk.changes import Changes, Rejection
from monitor.desk.config import Configuration, Units
from monitor.desk.events import Close, Entry, Event
from monitor.desk.instruments import Instruments
from monitor.desk.journal import Journal
from monitor.desk.past import Archive, ArchiveError
from monitor.desk.rebuilding import rebuild, to_rebuild
from monitor.desk.series import FAULTS
from monitor.desk.state import DeskState, Revision
from monitor.desk.validity import MOST_SYMBOLS, UnusableError, check_sign

log = logging.getLogger(__name__)


class Desk:
    """Its methods yield changes, each of which must be committed before the next is asked for.

    Wherever a run is cut short, a new desk on the committed state gives the same results.
    """

    def __init__(self, state: DeskState, archive: Archive, pool: Executor | None = None) -> None:
        self._journal = Journal(state)
        self._state = self._journal.state
        self._archive = archive
        self._instruments = Instruments(self._journal, archive, pool)

    def configure(
        self, configuration: Configuration, today: date, rebuilds: tuple[str, ...] = ()
    ) -> Iterator[Changes]:
        """Adopt `configuration`, and bring each instrument up to it. This comes before `apply`."""
        state, journal, before = self._state, self._journal, self._state.revision
        needed = to_rebuild(state, self._archive, configuration, rebuilds)
        if not before or before.configuration != configuration:
            revision = Revision(before.number + 1 if before else 1, configuration)
            state.revision = journal.changes.revision = revision
            if before:
                journal.alert(alerts.configuration(before.configuration, revision, today))
            yield from journal.flush()
        for symbol, units in needed.items():
            yield from rebuild(journal, self._instruments, self._archive, symbol, units, today)
        for symbol in state.outdated():
            with suppress(UnusableError):
                yield from self._contained(
                    symbol, self._instruments.update(state.heads[symbol]), today
                )
        yield from journal.flush()

    def miss(self, missing: int, today: date) -> None:
        """Entries left the stream unread. Below zero, the stream itself was replaced."""
        self._journal.advance(self._state.progress.after_loss(missing))
        self._journal.alert(alerts.loss("prices", missing, today))

    def apply(self, entries: Sequence[Entry]) -> Iterator[Changes]:
        state, journal = self._state, self._journal
        for entry in entries:
            try:
                event = events.parse(entry)
                yield from self._handle(event, entry)
                journal.advance(state.progress.after_event(entry.id, events.type_of(event)))
            except UnusableError as error:
                journal.changes.rejections.append(Rejection(entry, error.code, str(error)))
                journal.advance(state.progress.after_rejection(entry.id, error.code))
        for key, breach in list(state.breaches.items()):
            if entries and not breach.is_recent(entries[-1].time):
                journal.drop_breach(key)
        yield from journal.flush()

    def _handle(self, event: Event, entry: Entry) -> Iterator[Changes]:
        if isinstance(event, events.Loaded):
            for symbol in sorted(self._state.staged):
                with suppress(UnusableError):  # its history stays staged
                    yield from self._contained(symbol, self._instruments.settle(symbol), entry.day)
        elif isinstance(event, Close) and event.history:
            units = self._state.staged[event.symbol] = self._units(event)
            self._journal.changes.staged.setdefault(event.symbol, (units, []))[1].append(event)
        else:
            yield from self._contained(event.symbol, self._work(event, entry.time), entry.day)

    def _work(self, event: events.AboutSymbol, now: float) -> Iterator[Changes]:
        instruments, symbol = self._instruments, event.symbol
        units = self._units(event) if isinstance(event, Close) else "log"
        # An action among a new symbol's history is only stored, so the history is computed once.
        is_early = isinstance(event, events.Adjustment) and not self._state.head(symbol)
        if symbol in self._state.staged and not is_early:
            yield from instruments.settle(symbol)
        match event:
            case Close():
                yield from instruments.close(event, units, now)
            case events.Adjustment():
                yield from instruments.adjust(event, now)
            case events.Void():
                yield from instruments.void(event, now)
            case events.Note():
                yield from instruments.note(event)
            case events.Retire():
                instruments.retire(symbol)

    def _contained(self, symbol: str, work: Iterator[Changes], day: date) -> Iterator[Changes]:
        """A fault in the work marks its symbol and refuses its entry. The next one tries again."""
        before = self._state.head(symbol)
        try:
            yield from work
        except UnusableError:
            raise
        except (ArchiveError, *FAULTS) as error:
            fault = str(error) if isinstance(error, ArchiveError) else repr(error)
            if symbol not in self._state.faults and not isinstance(error, ArchiveError):
                log.exception("a fault in %s", symbol)
            self._instruments.forget(symbol)
            self._journal.set_fault(symbol, fault, day)
            raise UnusableError("symbol_fault", f"{symbol} has a fault: {fault}") from None
        if self._state.head(symbol) is not before:
            self._journal.clear_fault(symbol)

    def _units(self, close: Close) -> Units:
        state, symbol = self._state, close.symbol
        if not (state.head(symbol) or symbol in state.staged) and state.is_full(MOST_SYMBOLS):
            message = f"the desk has its limit of {MOST_SYMBOLS:,} symbols; retire some"
            raise UnusableError("too_many_symbols", message)
        units = state.units(symbol) or close.returns or "log"
        if close.returns not in (None, units):
            message = f"{symbol} has {units} returns on this desk, not {close.returns}"
            raise UnusableError("other_returns", message)
        check_sign(close.price, units)
        return units

"""The desk: it turns entries into changes, and knows nothing of where either lives."""

import logging
import math
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Executor
from contextlib import suppress
from datetime import date
from functools import partial

from msgspec.structs import replace

from monitor.desk import alerts, events
from monitor.desk.archive import Archive, ArchiveError
from monitor.desk.books.entries import check_books, enter, rebuild_book, reconfigure
from monitor.desk.books.keeper import Books
from monitor.desk.changes import Changes, Rejection
from monitor.desk.config import Configuration
from monitor.desk.events import Close, Entry, Event, Tick
from monitor.desk.instruments.models import FAULTS
from monitor.desk.instruments.rebuilding import plan_rebuilds, rebuild
from monitor.desk.instruments.updates import Instruments
from monitor.desk.intraday.ticks import Intraday
from monitor.desk.journal import Journal
from monitor.desk.state import BREACH_SECONDS, DeskState, Revision
from monitor.desk.validity import MAX_SYMBOLS, RejectionError, check_sign
from monitor.market.returns import ReturnType

log = logging.getLogger(__name__)

_MOST_FORECASTS = 500  # in one commit


class Desk:
    """Its methods yield changes, each of which must be committed before the next is asked for.

    For one that `may_lag`, it is enough to do so before the next is committed.
    Wherever a run is cut short, a new desk on the committed state gives the same results.
    """

    def __init__(self, state: DeskState, archive: Archive, pool: Executor | None = None) -> None:
        self._journal = Journal(state)
        self._state = self._journal.state
        self._archive = archive
        self._books = Books(self._journal, archive)
        self._instruments = Instruments(self._journal, archive, pool, self._books.moved)
        self._intraday = Intraday(self._journal, self._instruments, self._books)
        self._oldest_breach = -math.inf  # none arrived before

    def configure(
        self, configuration: Configuration, today: date, rebuilds: tuple[str, ...] = ()
    ) -> Iterator[Changes]:
        """Adopt `configuration`, and bring each instrument up to it. This comes before `apply`."""
        state, journal, before = self._state, self._journal, self._state.revision
        needed = plan_rebuilds(state, self._archive, configuration, rebuilds)
        check_books(state, configuration)
        if not before or before.configuration != configuration:
            revision = Revision(before.number + 1 if before else 1, configuration)
            state.revision = journal.changes.revision = revision
            if before:
                journal.alert(alerts.configuration(before.configuration, revision, today))
            reconfigure(journal, self._books, before.configuration if before else Configuration())
            yield from journal.flush()
        for symbol, return_type in needed.items():
            yield from rebuild(
                journal, self._instruments, self._archive, symbol, return_type, today
            )
        for name in rebuilds:
            rebuild_book(journal, self._books, name, today)
        update = self._instruments.update
        yield from self._for_each(state.outdated(), lambda s: update(state.instruments[s]), today)
        yield from self._for_each(sorted(state.intraday), self._intraday.recalendar, today)
        yield from self._review_books(Entry(state.progress.cursor, ()).time)
        yield from journal.flush()

    def miss(self, missing: int, today: date, starts_again: bool = False) -> None:
        """Entries left the stream unread. Below zero, the stream itself was replaced."""
        progress, self._oldest_breach = self._state.progress.after_loss(missing), -math.inf
        self._journal.advance(replace(progress, cursor="0-0") if starts_again else progress)
        self._journal.alert(alerts.loss("prices", missing, today))

    def apply(self, entries: Sequence[Entry]) -> Iterator[Changes]:
        state, journal, place = self._state, self._journal, 0
        while (place := self._intraday.run(entries, place)) < len(entries):
            entry, place = entries[place], place + 1
            try:
                kind = yield from self._handle(events.parse(entry), entry)
                journal.advance(state.progress.after_event(entry.id, kind))
            except RejectionError as error:
                journal.changes.rejections.append(Rejection(entry, error.code, str(error)))
                journal.advance(state.progress.after_rejection(entry.id, error.code))
            if state.books:
                yield from self._review_books(entry.time)
            if len(journal.changes.forecasts) >= _MOST_FORECASTS:
                yield from journal.flush(may_lag=True)
        if entries:
            self._drop_old_breaches(entries[-1].time)
        yield from journal.flush()

    def _drop_old_breaches(self, now: float) -> None:
        if now - self._oldest_breach >= BREACH_SECONDS:
            breaches = self._state.breaches
            for key in [key for key, each in breaches.items() if not each.is_recent(now)]:
                self._journal.drop_breach(key)
            self._oldest_breach = min((each.arrived for each in breaches.values()), default=now)

    def _handle(self, event: Event, entry: Entry) -> Generator[Changes, None, str]:
        """Gives the type that the event is counted as."""
        intraday, now = self._intraday, entry.time
        if not isinstance(event, Tick | events.Clock | events.AboutBook):
            self._books.release()
        match event:
            case events.AboutBook():
                if isinstance(event.event, events.Note):
                    self._books.release()
                    yield from self._review_books(now)
                    yield from self._journal.flush()
                enter(self._journal, self._books, self._archive, event, now)
            case events.Loaded():
                yield from self._for_each(sorted(self._state.staged), intraday.settle, entry.day)
            case events.Clock():
                catch_up = partial(intraday.catch_up, now=now)
                yield from self._for_each(self._state.due_symbols(now), catch_up, entry.day)
                self._books.strike(now)
            case Close(history=True):
                return_type = self._state.staged[event.symbol] = self._units(event)
                self._journal.changes.staged.setdefault(event.symbol, (return_type, []))[1].append(
                    event
                )
            case Tick():
                return_type = self._units(event)
                if not (span := intraday.span_of(event)):
                    return events.OUTSIDE
                work = intraday.take(event, span, return_type, now)
                yield from self._contained(event.symbol, work, entry.day)
                if self._books.has(event.symbol):
                    yield from self._review_books(now)  # it may have ended the day before
                    self._books.follow(event.symbol, event.time)
            case _:
                yield from self._contained(event.symbol, self._work(event, now), entry.day)
        return events.type_of(event)

    def _work(self, event: events.AboutSymbol, now: float) -> Iterator[Changes]:
        instruments, symbol = self._instruments, event.symbol
        return_type = self._units(event) if isinstance(event, Close) else "log"
        # An action among a new symbol's history is only stored, so the history is computed once.
        is_early = isinstance(event, events.Adjustment) and not self._state.instrument(symbol)
        if symbol in self._state.staged and not is_early:
            yield from self._intraday.settle(symbol)
        match event:
            case Close():
                yield from self._intraday.close_officially(event, return_type, now)
            case events.Adjustment():
                yield from instruments.adjust(event, now)
            case events.Void():
                yield from self._intraday.void(event, now)
            case events.Note():
                yield from instruments.note(event)
            case events.Retire():
                instruments.retire(symbol)

    def _review_books(self, now: float) -> Iterator[Changes]:
        if (yield from self._books.review(now)):
            self._intraday.leave_books()

    def _for_each(
        self, symbols: list[str], work: Callable[[str], Iterator[Changes]], day: date
    ) -> Iterator[Changes]:
        """What a fault keeps from being done stays waiting."""
        for symbol in symbols:
            with suppress(RejectionError):
                yield from self._contained(symbol, work(symbol), day)
            if len(self._journal.changes.forecasts) >= _MOST_FORECASTS:
                yield from self._journal.flush()

    def _contained(self, symbol: str, work: Iterator[Changes], day: date) -> Iterator[Changes]:
        """A fault in the work marks its symbol and refuses its entry. The next one tries again."""
        before = self._state.instrument(symbol)
        try:
            yield from work
            self._intraday.review(symbol)
            self._books.follow(symbol)
        except RejectionError:
            raise
        except (ArchiveError, *FAULTS) as error:
            fault = str(error) if isinstance(error, ArchiveError) else repr(error)
            if symbol not in self._state.faults and not isinstance(error, ArchiveError):
                log.exception("a fault in %s", symbol)
            self._instruments.forget(symbol)
            self._intraday.leave(symbol)
            self._journal.set_fault(symbol, fault, day)
            raise RejectionError("symbol_fault", f"{symbol} has a fault: {fault}") from None
        if self._state.instrument(symbol) is not before:
            self._journal.clear_fault(symbol)

    def _units(self, close: Close | Tick) -> ReturnType:
        state, symbol = self._state, close.symbol
        is_known = state.instrument(symbol) or symbol in state.staged or symbol in state.intraday
        if not is_known and state.is_full(MAX_SYMBOLS):
            message = f"the desk has its limit of {MAX_SYMBOLS:,} symbols; retire some"
            raise RejectionError("too_many_symbols", message)
        return_type = state.return_type(symbol) or close.returns or "log"
        if close.returns not in (None, return_type):
            message = f"{symbol} has {return_type} returns on this desk, not {close.returns}"
            raise RejectionError("other_returns", message)
        check_sign(close.price, return_type)
        return return_type

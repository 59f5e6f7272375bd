"""The desk, which turns entries of the `prices` stream into changes for its caller to commit.

The desk does not know where entries or changes are stored. Each entry goes through the same stages,
in one direction:

    parse -> instruments, or a book's own entry -> intraday P&L -> books that are due -> commit

A stage tells the next stage what it has changed, and no stage calls back into an earlier one.
"""

import math
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Executor
from contextlib import suppress
from datetime import date
from functools import partial

from msgspec.structs import replace

from monitor.desk import alerts, events
from monitor.desk.archive import Archive
from monitor.desk.books.books import Books
from monitor.desk.books.entries import BookEditor
from monitor.desk.books.intraday import Cause
from monitor.desk.books.issued_rows import plan_book_rebuilds
from monitor.desk.changes import Changes, Rejection
from monitor.desk.config import Configuration
from monitor.desk.events import Close, Entry, Event, Tick, day_at
from monitor.desk.faults import FaultError, contain_faults
from monitor.desk.instruments.price_changes import Work
from monitor.desk.instruments.rebuilding import plan_rebuilds, rebuild
from monitor.desk.instruments.updates import Instruments
from monitor.desk.intraday.fast_path import FastPath
from monitor.desk.intraday.ticks import Ticks
from monitor.desk.journal import Journal
from monitor.desk.loads import Loads
from monitor.desk.stamping import record_reading, stamp_entries
from monitor.desk.state import BREACH_SECONDS, DeskState, Revision
from monitor.desk.timing import ClockReading
from monitor.desk.validity import MAX_SYMBOLS, RejectionError, check_sign
from monitor.market.returns import ReturnType

_FORECASTS_PER_COMMIT = 500  # A commit is made once it holds this many forecasts.


class Desk:
    """The state machine of one desk. Its methods yield `Changes` for the caller to commit.

    The caller must commit each `Changes` before it asks for the next. If `may_lag` is set on them,
    it may ask for the next at once, but must still commit them in order. If the work is cut short
    at any point, a new desk that starts from the committed state gives the same results.
    """

    def __init__(self, state: DeskState, archive: Archive, pool: Executor | None = None) -> None:
        self._journal = journal = Journal(state)
        self._state = journal.state
        self._archive = archive
        self._instruments = Instruments(journal, archive, pool)
        self._ticks = Ticks(journal, self._instruments)
        self._loads = Loads(journal, archive, self._ticks)
        self._fast_path = FastPath(journal)
        self._books = Books(journal, archive)
        self._book_editor = BookEditor(journal, archive, self._books)
        self._oldest_breach_time = -math.inf  # No recent breach arrived before this time.

    def configure(
        self, configuration: Configuration, today: date, rebuilds: tuple[str, ...] = ()
    ) -> Iterator[Changes]:
        """Adopt `configuration`, and compute again each instrument and book that it affects.

        This must be called before `apply`. `rebuilds` names the symbols and books whose ledgers may
        be set aside and started again.
        """
        state, journal, before = self._state, self._journal, self._state.revision
        return_types = plan_rebuilds(state, self._archive, configuration, rebuilds)
        book_rebuilds = plan_book_rebuilds(state, self._archive, configuration, rebuilds)
        if not before or before.configuration != configuration:
            revision = Revision(before.number + 1 if before else 1, configuration)
            state.revision = journal.changes.revision = revision
            if before:
                journal.alert(alerts.configuration(before.configuration, revision, today))
            self._book_editor.reconfigure(before.configuration if before else Configuration())
        # A book's ledger is saved in the same commit as the revision that it could not survive.
        for name in sorted(book_rebuilds):
            self._book_editor.rebuild(name, today)
        yield from journal.flush()

        now = state.progress.time
        for symbol, return_type in return_types.items():
            work = rebuild(journal, self._instruments, self._archive, symbol, return_type, today)
            yield from self._tell_books(work, now)
        self._books.start(today)
        yield from self._for_each(state.outdated(), self._instruments.reconfigure, now, today)
        yield from self._for_each(sorted(state.intraday), self._ticks.change_calendar, now, today)
        # If a restart has interrupted an entry, such as the end of a load, the books wait for the
        # rest of that entry's work, as they would have without the restart.
        if journal.unfinished != "entry":
            yield from self._finish_entry(now, today)
        yield from journal.flush()

    def miss(self, missing: int, today: date, starts_again: bool = False) -> None:
        """Record that `missing` entries were removed from the stream unread, and alert if any were.

        A negative `missing` means that the whole stream was deleted or replaced. If `starts_again`,
        the cursor goes back to the start of the stream.
        """
        progress = self._state.progress
        if missing:
            progress = progress.after_loss(missing)
            self._journal.alert(alerts.loss("prices", missing, today))
        self._oldest_breach_time = -math.inf
        self._journal.advance(replace(progress, cursor="0-0") if starts_again else progress)

    def apply(
        self, entries: Sequence[Entry], reading: ClockReading | None = None
    ) -> Iterator[Changes]:
        """Apply entries of the `prices` stream in order, and reject any that cannot be used.

        `reading` is the leader's time when it read the entries. It is recorded, and replaces the
        time in their ids, only if those are wrong. Entries whose time was recorded before a restart
        keep that time.
        """
        state, journal = self._state, self._journal
        if not entries and journal.unfinished == "entry":
            # The entry that a restart interrupted has left the stream, so nothing will finish it.
            yield from self._finish_entry(state.progress.time, day_at(state.progress.time))
        stamped = stamp_entries(state.progress, entries)
        yield from self._apply_entries(stamped)
        remaining = entries[len(stamped) :]
        if reading and (remaining or not stamped):
            record_reading(journal, reading, remaining)
            remaining = stamp_entries(state.progress, remaining) or remaining
        yield from self._apply_entries(remaining)
        yield from journal.flush()

    def _apply_entries(self, entries: Sequence[Entry]) -> Iterator[Changes]:
        state, journal = self._state, self._journal
        index = self._fast_path.run(entries, 0)
        while index < len(entries):
            entry = entries[index]
            now = entry.time
            today = day_at(now)
            journal.unfinished = "entry"
            try:
                with contain_faults(journal, today):
                    counted_as = yield from self._apply_event(events.parse(entry), now, today)
                journal.advance(state.progress.after_event(entry.id, counted_as))
            except RejectionError as error:
                # A rejected close has arrived all the same, so it leaves no gap in its load.
                if load_id := events.load_id_of(entry):
                    self._loads.count_entry(load_id, now)
                journal.changes.rejections.append(Rejection(entry, error.code, str(error)))
                journal.advance(state.progress.after_rejection(entry.id, error.code))
            yield from self._finish_entry(now, today)
            if len(journal.changes.forecasts) >= _FORECASTS_PER_COMMIT:
                yield from journal.flush(may_lag=True)
            index = self._fast_path.run(entries, index + 1)
        if entries:
            self._drop_old_breaches(entries[-1].time)

    def _finish_entry(self, now: float, today: date) -> Iterator[Changes]:
        """Update the books that are due, and let any commit in between say that more is to come."""
        if self._state.books:
            self._journal.unfinished = "books"
            yield from self._update_books(now, today)
        self._journal.unfinished = ""

    def _apply_event(self, event: Event, now: float, today: date) -> Generator[Changes, None, str]:
        """Apply one event, and return the type of entry under which `Progress` counts it."""
        state, ticks, schedule = self._state, self._ticks, self._books.schedule
        match event:
            case Close(history=True):
                return_type = self._return_type_of(event)
                if event.load_id:
                    self._loads.add(event, return_type, now)
                else:
                    day = event.date.toordinal()
                    self._journal.stage(event.symbol, return_type, [day], [event.price])
            case Tick():
                return_type, hours = self._return_type_of(event), ticks.session_hours(event)
                if not hours:
                    return events.OUTSIDE_TICK
                work = ticks.apply(event, hours, return_type, now)
                yield from self._update_symbol(event.symbol, work, "tick", now, today)
            case events.Loaded():
                schedule.end_gathering()
                yield from self._apply_history(event, now, today)
            case events.Clock():
                now = min(now, event.leader_time or now)
                check_clock = partial(ticks.check_clock, now=now)
                yield from self._for_each(state.due_symbols(now), check_clock, now, today)
                schedule.check_deadlines(now)
                self._loads.check_clock(now, today)
            case events.AboutBook():
                yield from self._apply_book_event(event, now, today)
            case _:
                yield from self._apply_symbol_event(event, now, today)
        return events.type_of(event)

    def _apply_history(self, end: events.Loaded, now: float, today: date) -> Iterator[Changes]:
        """Compute the closes of the tagged load that has ended, or else all the staged history."""
        if end.load_id:
            symbols = self._loads.symbols_to_apply(end, today)
            apply_load = partial(self._loads.apply, end.load_id, today)
            yield from self._for_each(symbols, apply_load, now, today)
            self._loads.remove(end.load_id)
        else:
            symbols = sorted(self._state.staged)
            yield from self._for_each(symbols, self._ticks.apply_history, now, today)

    def _apply_symbol_event(
        self, event: events.AboutSymbol, now: float, today: date
    ) -> Iterator[Changes]:
        state, schedule = self._state, self._books.schedule
        is_history = isinstance(event, events.Adjustment | events.Void) and event.history
        if not (is_history and state.staged):
            schedule.end_gathering()
        instrument = state.instrument(event.symbol)
        is_new_day = isinstance(event, Close) and (not instrument or event.date > instrument.asof)
        cause: Cause = "close" if is_new_day else "correction"
        yield from self._update_symbol(event.symbol, self._work_for(event, now), cause, now, today)
        if is_history and state.staged:
            schedule.gather_history(now)
        elif is_history:
            schedule.end_gathering()

    def _apply_book_event(
        self, event: events.AboutBook, now: float, today: date
    ) -> Iterator[Changes]:
        if isinstance(event.event, events.Note):
            # A note is checked against the book's ledger, so any positions that were sent before
            # the note are computed first.
            self._books.schedule.end_gathering()
            yield from self._update_books(now, today)
        if isinstance(event.event, events.Note | events.Retire):
            yield from self._journal.flush()
        with contain_faults(self._journal, today, book=event.book):
            self._book_editor.apply(event, now)

    def _work_for(self, event: events.AboutSymbol, now: float) -> Work:
        """Apply an entry about one symbol, after computing any staged history of that symbol."""
        instruments, symbol = self._instruments, event.symbol
        return_type = self._return_type_of(event) if isinstance(event, Close) else "log"
        # A corporate action that arrives in the middle of a new symbol's history is only stored, so
        # that the history is computed just once, when it is complete.
        is_among_history = isinstance(event, events.Adjustment) and not self._state.instrument(
            symbol
        )
        if symbol in self._state.staged and not is_among_history:
            if isinstance(event, events.Adjustment) and symbol in self._state.faults:
                # The history may be unusable until this action has replaced a wrong one.
                yield from instruments.adjust(event, now)
            yield from self._ticks.apply_history(symbol)
        match event:
            case Close():
                yield from self._ticks.close_officially(event, return_type, now)
            case events.Adjustment():
                yield from instruments.adjust(event, now)
            case events.Void():
                yield from self._ticks.void(event, now)
            case events.Note():
                yield from instruments.note(event)
            case events.Retire():
                instruments.retire(symbol)

    def _for_each(
        self, symbols: list[str], work_for: Callable[[str], Work], now: float, today: date
    ) -> Iterator[Changes]:
        """Run `work_for` on each of `symbols`.

        A symbol that has a fault does not stop the others. Its work, such as staged history, stays
        waiting.
        """
        for symbol in symbols:
            with suppress(RejectionError):
                yield from self._update_symbol(symbol, work_for(symbol), "correction", now, today)
            if len(self._journal.changes.forecasts) >= _FORECASTS_PER_COMMIT:
                yield from self._journal.flush()

    def _update_symbol(
        self, symbol: str, work: Work, cause: Cause, now: float, today: date
    ) -> Iterator[Changes]:
        """Run `work` on an instrument, and then update the intraday P&L of the books that use it.

        A fault is recorded against the symbol, and rejects the entry. The symbol's next entry is
        tried as usual, and clears the fault if it updates the instrument.
        """
        before = self._state.instrument(symbol)
        self._fast_path.remove(symbol)
        try:
            with contain_faults(self._journal, today, symbol=symbol):
                yield from self._tell_books(work, now)
                self._ticks.raise_alerts(symbol)
                # Each tick of a book's member has to move the book, which the fast path does not.
                if not self._books.uses(symbol):
                    self._fast_path.admit(symbol)
        except RejectionError as error:
            if isinstance(error, FaultError):
                self._instruments.forget_models(symbol)
            self._books.follow(symbol, "correction", today)
            raise
        if self._state.instrument(symbol) is not before:
            self._journal.clear_fault(symbol)
        self._books.follow(symbol, cause, today)

    def _tell_books(self, work: Work, now: float) -> Iterator[Changes]:
        """Run `work`, yield its commits, and hand its price changes to the books."""
        for step in work:
            if isinstance(step, Changes):
                yield step
            else:
                self._books.note_price_change(step, now)

    def _update_books(self, now: float, today: date) -> Iterator[Changes]:
        new_members = yield from self._books.update_due(now, today)
        for symbol in new_members:
            self._fast_path.remove(symbol)

    def _return_type_of(self, price: Close | Tick) -> ReturnType:
        """Return the type of returns for a close or a tick, or reject an unusable entry."""
        state, symbol = self._state, price.symbol
        in_loads = state.load_symbols.get(symbol, {})
        is_known = state.instrument(symbol) or symbol in state.staged or symbol in state.intraday
        if not (is_known or in_loads) and state.is_full(MAX_SYMBOLS):
            message = f"the desk has its limit of {MAX_SYMBOLS:,} symbols; retire some"
            raise RejectionError("too_many_symbols", message)
        in_load = in_loads.get(price.load_id) if isinstance(price, Close) else None
        return_type = in_load or state.return_type(symbol) or price.returns or "log"
        if price.returns not in (None, return_type):
            message = f"{symbol} has {return_type} returns on this desk, not {price.returns}"
            raise RejectionError("other_returns", message)
        check_sign(price.price, return_type)
        return return_type

    def _drop_old_breaches(self, now: float) -> None:
        if not 0 <= now - self._oldest_breach_time < BREACH_SECONDS:
            breaches = self._state.breaches
            for key in [key for key, breach in breaches.items() if not breach.is_recent(now)]:
                self._journal.drop_breach(key)
            arrivals = (breach.arrived for breach in breaches.values())
            self._oldest_breach_time = min(arrivals, default=now)

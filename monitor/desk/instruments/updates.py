"""What each event does to its instrument.

A method computes all that can fail before it writes to the journal, or else flushes in between.
"""

from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Executor
from dataclasses import replace as copy_with
from datetime import date

import numpy as np
from msgspec.structs import replace

from monitor.desk import alerts
from monitor.desk.archive import Archive, StoredInstrument, read_closes, read_stored
from monitor.desk.changes import Changes, Extension, LiveClose
from monitor.desk.events import Adjustment, Close, Note, Void
from monitor.desk.instruments.models import InstrumentModels
from monitor.desk.instruments.restatement import Restatement, restate
from monitor.desk.intraday.sessions import NextSession
from monitor.desk.journal import Journal
from monitor.desk.state import Breach, InstrumentState, breach_key, recent_suspects
from monitor.desk.validity import RejectionError, join_notes
from monitor.ledger.rows import Flag, day_flags
from monitor.market import calendars
from monitor.market.actions import matching_action, with_action
from monitor.market.closes import Closes
from monitor.market.returns import ReturnType, day_return, move_across
from monitor.market.screening import SuspectClose

_RETRY = 20  # closes between two tries of a model that has had a fault

Work = Iterator[Changes]
# Told of a change of closes: the symbol, the first day, whether it is history, and the time.
Moved = Callable[[str, int, bool, float], None]


class Instruments:
    def __init__(
        self, journal: Journal, archive: Archive, pool: Executor | None, moved: Moved
    ) -> None:
        self._journal = journal
        self._moved = moved
        self._state = journal.state
        self._archive = archive
        self._pool = pool
        self._series: dict[str, InstrumentModels] = {}  # restored on first use

    def close(
        self, close: Close, return_type: ReturnType, now: float, is_quiet: bool = False
    ) -> Work:
        """A quiet correction raises no alert of its own, unless it makes or unmakes a breach."""
        was, day = self._state.instrument(close.symbol), close.date.toordinal()
        if was and close.date > was.asof:
            if was.is_behind(self._journal.revision.configuration):
                was = yield from self.update(was)
            yield from self._advance(was, close, now)
        elif not was or (close.date, close.price) != (was.asof, was.price):
            stored = yield from self.stored(close.symbol, return_type)
            if (old := stored.closes.price_on(day)) != close.price:
                closes = stored.closes.merged(Closes.of([day], [close.price]))
                self._amend(stored, closes, alerts.Correction.of_close(close, old), now, is_quiet)

    def void(self, void: Void, now: float) -> Work:
        stored = yield from self._stored_with(void.symbol, void.date)
        day = void.date.toordinal()
        amendment = alerts.Correction.of_void(void, stored.closes.price_on(day))
        if len(closes := stored.closes[stored.closes.days != day]):
            self._amend(stored, closes, None if void.history else amendment, now)
        else:
            if not void.history:
                self._journal.alert(alerts.removal(void.symbol, amendment))
            self._journal.remove(void.symbol)
            self._moved(void.symbol, day, void.history, now)
            self._journal.changes.actions[void.symbol] = ()
            self._journal.changes.notes[void.symbol] = dict.fromkeys(stored.notes)
            self.forget(void.symbol)

    def adjust(self, event: Adjustment, now: float) -> Work:
        symbol, action = event.symbol, event.action
        stored = yield from self.stored(symbol, self._state.return_type(symbol) or "log")
        actions = with_action(stored.closes.actions, action)
        if actions == stored.closes.actions:
            return
        closes = copy_with(stored.closes, actions=actions)
        if stored.closes.shared_with(closes) < len(closes):
            amendment = alerts.Correction.of_action(
                action, matching_action(stored.closes.actions, action)
            )
            self._amend(stored, closes, None if event.history else amendment, now)
        elif head := stored.head:
            pending = tuple(each for each in actions if each.day > head.asof.toordinal())
            self._journal.store(replace(head, pending_actions=pending))
        self._journal.changes.actions[symbol] = actions

    def note(self, note: Note) -> Work:
        """It joins any earlier note of its day, and settles the doubt about a suspect close."""
        stored = yield from self._stored_with(note.symbol, note.date)
        earlier = stored.notes.get(note.date.toordinal())
        if (text := join_notes(earlier, note.text)) == earlier:
            return
        self._journal.changes.notes.setdefault(note.symbol, {})[note.date.toordinal()] = text
        if head := stored.head:
            suspects = tuple(each for each in head.suspects if each.day != note.date)
            self._journal.store(replace(head, suspects=suspects))

    def retire(self, symbol: str) -> None:
        if self._state.instrument(symbol) or symbol not in self._state.intraday:
            self._journal.store(replace(self._known(symbol), retired=True))
        self._journal.forget_ticks(symbol)
        self.forget(symbol)

    def settle(self, symbol: str) -> Work:
        """Compute a symbol's staged history, in a commit of its own: it can be megabytes."""
        yield from self._journal.flush()
        stored = yield from self.stored(symbol, self._state.staged[symbol])
        closes = stored.closes.merged(staged := self._archive.staged(symbol))
        if stored.closes.shared_with(closes) < len(closes):
            self._amend(stored, closes, None, 0)
        self._journal.forget_ticks(symbol, staged.days)
        del self._state.staged[symbol]
        self._journal.changes.settled.append(symbol)
        yield from self._journal.flush()

    def update(self, was: InstrumentState) -> Generator[Changes, None, InstrumentState]:
        """Bring an instrument up to the current configuration, in a commit of its own."""
        stored = yield from self.stored(was.symbol, was.return_type)
        configuration, head = self._journal.revision.configuration, was
        if (calendar := configuration.calendar_of(was.symbol)) != was.calendar:
            head = self._recalendared(stored, was, calendar)
            yield from self._journal.flush()
        if head.settings != configuration.settings:
            head = self.restate(copy_with(stored, head=head), stored.closes, live=False).head
        if head.forecasts != was.forecasts:
            self._journal.publish(head)
        yield from self._journal.flush()
        return head

    def stored(
        self, symbol: str, return_type: ReturnType
    ) -> Generator[Changes, None, StoredInstrument]:
        yield from self._journal.flush_for(symbol)
        return read_stored(self._archive, symbol, return_type, self._state.instrument(symbol))

    def restate(
        self, stored: StoredInstrument, closes: Closes, live: bool, now: float = 0
    ) -> Restatement:
        symbol, journal = stored.symbol, self._journal
        restated = restate(stored, closes, journal.revision.configuration, live, self._pool)
        self._series[symbol] = restated.series
        shared = stored.closes.shared_with(closes)
        journal.store(
            restated.head, Extension(closes[shared:], restated.after, (shared, restated.first))
        )
        if differing := [*stored.closes.days[shared:][:1], *closes.days[shared:][:1]]:
            self._moved(symbol, int(min(differing)), not live, now)
        journal.alert(*alerts.model_faults(stored.head, restated.head))
        for day in restated.breaches_before:
            if breach := self._state.breaches.get(breach_key(symbol, day)):
                journal.drop_breach(breach.key)
                if figures := restated.breaches_after.get(day):
                    journal.keep_breach(Breach(symbol, day, *figures, breach.arrived))
        return restated

    def forget(self, symbol: str) -> None:
        self._series.pop(symbol, None)

    def _recalendared(
        self, stored: StoredInstrument, was: InstrumentState, calendar: str
    ) -> InstrumentState:
        """A calendar changes no figure: only which returns are marked as gaps."""
        head = replace(was, calendar=calendar, next_session=NextSession.after(calendar, was.asof))
        ledger, gap = stored.ledger_since(0), np.uint8(Flag.GAP)
        flags = (ledger.flags & ~gap) | gap * calendars.gaps(calendar, stored.closes.days)
        rows = Extension(stored.closes[:0], copy_with(ledger, flags=flags), (len(stored.closes), 0))
        self._journal.store(head, None if (flags == ledger.flags).all() else rows)
        return head

    def _advance(self, was: InstrumentState, close: Close, now: float) -> Work:
        """The usual case: a live close for a new last date. Score, then learn."""
        day, count = close.date.toordinal(), was.count + 1
        due = was.actions_until(close.date)
        move = move_across(was.price, close.price, due)
        is_rescaled = was.return_type == "difference" and move.shares != 1
        starts_anew = is_rescaled or (bool(was.faults) and count % _RETRY == 0)
        if starts_anew or was.symbol not in self._series:
            yield from self._journal.flush_for(was.symbol)

        series, screen = self._series_of(was), was.screen.after(move, was.return_type)
        pnl = day_return(move, was.return_type)
        flags = day_flags(screen, calendars.is_gap(was.calendar, was.asof.toordinal(), day))
        row = LiveClose(was.count, day, close.price, pnl, flags, was.settings, series.close(pnl))
        if starts_anew:
            series = self._series[was.symbol] = InstrumentModels(was.settings, self._pool)
            closes = read_closes(self._archive, was).merged(Closes.of([day], [close.price]))
            series.replay(closes.returns(was.return_type), [count] * len(was.settings.models))
        suspects = was.suspects
        if screen.leap and not screen.is_return:
            suspects += (SuspectClose(close.date, count, move.before, move.worth, live=True),)
        head = replace(
            was,
            asof=close.date,
            price=close.price,
            pnl=pnl,
            count=count,
            live=True,
            forecasts=series.forecasts([standing.scored(pnl) for standing in was.forecasts]),
            checkpoints=series.checkpoints,
            pending_actions=was.pending_actions[len(due) :],
            screen=screen,
            suspects=recent_suspects(suspects, count),
            retired=False,
            next_session=self._upcoming(was, close.date, now),
        ).watched()

        self._journal.store(head, row)
        self._moved(was.symbol, day, False, now)
        self._journal.publish(head)
        self._journal.alert(*alerts.doubts(was, head), *alerts.model_faults(was, head))
        if was.official.var is not None and -pnl > was.official.var:
            self._journal.raise_breach(head, close.date, pnl, was.official.var, now)
        self._journal.alert(*alerts.zone_change(was, head))

    def _upcoming(self, was: InstrumentState, asof: date, now: float) -> NextSession | None:
        """A stale instrument stays so while it catches up, and so raises one alert in all."""
        due = NextSession.after(was.calendar, asof)
        settings = self._journal.revision.configuration.intraday
        if (
            due
            and was.next_session
            and was.next_session.is_missing
            and due.is_overdue(now, settings)
        ):
            return replace(due, is_missing=True)
        return due

    def _amend(
        self,
        stored: StoredInstrument,
        closes: Closes,
        amendment: alerts.Correction | None,
        now: float,
        is_quiet: bool = False,
    ) -> None:
        """Any other change of the closes. With no `amendment` it is history, and alerts no one."""
        restated, journal = self.restate(stored, closes, bool(amendment), now), self._journal
        head, was = restated.head, stored.head
        journal.publish(head)
        if not (amendment and was):
            return
        before, after = restated.breaches_before, restated.breaches_after
        appeared, gone = sorted(after.keys() - before), sorted(before.keys() - after)
        if appeared or gone or not is_quiet:
            journal.alert(alerts.correction(head, amendment, restated.first_move(), appeared, gone))
        journal.alert(*alerts.doubts(was, head))
        for day in appeared:
            journal.raise_breach(head, day, *after[day], now)
        journal.alert(*alerts.zone_change(was, head))

    def _known(self, symbol: str) -> InstrumentState:
        if not (head := self._state.instrument(symbol)):
            raise RejectionError("unknown_symbol", f"this desk has no symbol {symbol}")
        return head

    def _stored_with(self, symbol: str, day: date) -> Generator[Changes, None, StoredInstrument]:
        stored = yield from self.stored(symbol, self._known(symbol).return_type)
        if stored.closes.price_on(day.toordinal()) is None:
            raise RejectionError("unknown_date", f"{symbol} has no close on {day}")
        return stored

    def _series_of(self, head: InstrumentState) -> InstrumentModels:
        if not (series := self._series.get(head.symbol)):
            series = InstrumentModels(head.settings, self._pool)
            recent = read_closes(self._archive, head, max(head.count - series.memory, 0))
            series.restore(head, recent.returns(head.return_type))
            self._series[head.symbol] = series
        return series

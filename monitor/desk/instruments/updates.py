"""What each close, void, corporate action, note and retirement does to its instrument.

Each method computes everything that can fail before it writes to the journal, or else commits in
between. So a fault never leaves half a change behind.
"""

from collections.abc import Generator
from concurrent.futures import Executor
from dataclasses import replace as copy_with
from datetime import date

import numpy as np
from msgspec.structs import replace

from monitor.desk.archive import Archive, StoredInstrument, read_closes, read_stored
from monitor.desk.changes import Alert, Changes, Extension, LiveClose
from monitor.desk.events import Adjustment, Close, Note, Void
from monitor.desk.instruments import alerts
from monitor.desk.instruments.alerts import Correction
from monitor.desk.instruments.models import InstrumentModels
from monitor.desk.instruments.price_changes import NewClose, RestatedPrices, Work
from monitor.desk.instruments.restatement import restate
from monitor.desk.instruments.state import InstrumentState, recent_suspects
from monitor.desk.intraday.sessions import NextSession
from monitor.desk.journal import Journal
from monitor.desk.outcomes import Outcome, mention_saved_rows, record_outcome
from monitor.desk.validity import RejectionError, join_notes
from monitor.ledger.forecasts import ExceptionalLoss
from monitor.ledger.rows import Flag, day_flags
from monitor.market import calendars
from monitor.market.actions import matching_action, with_action
from monitor.market.closes import Closes
from monitor.market.history import NO_PRICES, PriceHistory
from monitor.market.returns import ReturnType, day_return, move_across
from monitor.market.screening import SuspectClose, outlier_size, undoes_outlier

_RETRY_CLOSES = 20  # A model that has a fault is tried again at intervals of this many closes.


class Instruments:
    """The stage of the desk that keeps each instrument's closes, ledger and forecasts."""

    def __init__(self, journal: Journal, archive: Archive, pool: Executor | None) -> None:
        self._journal = journal
        self._state = journal.state
        self._archive = archive
        self._pool = pool
        # A symbol's models are restored from its checkpoints when they are first needed.
        self._models: dict[str, InstrumentModels] = {}

    def close(
        self, close: Close, return_type: ReturnType, now: float, is_quiet: bool = False
    ) -> Work:
        """Apply a live close, as a new day if it follows the last close, or else as a correction.

        If `is_quiet`, a correction raises no `correction` alert unless it adds or removes a breach.
        """
        instrument, day = self._state.instrument(close.symbol), close.date.toordinal()
        if instrument and close.date > instrument.asof:
            if instrument.is_behind(self._journal.revision.configuration):
                yield from self.reconfigure(close.symbol)
                instrument = self._known(close.symbol)
            yield from self._advance(instrument, close, now)
        elif not instrument or (close.date, close.price) != (instrument.asof, instrument.price):
            stored = yield from self.read(close.symbol, return_type)
            old_price = stored.closes.price_on(day)
            if old_price != close.price:
                closes = stored.closes.merge(Closes.of([day], [close.price]))
                correction = Correction.of_close(close, old_price)
                yield self.replace_closes(stored, closes, correction, now, is_quiet)

    def void(self, void: Void, now: float) -> Work:
        """Take a close back. Voiding a symbol's only close removes the symbol."""
        symbol, day, journal = void.symbol, void.date.toordinal(), self._journal
        stored = yield from self._read_with_close(symbol, void.date)
        correction = None if void.history else Correction.of_void(void, stored.closes.price_on(day))
        closes = stored.closes[stored.closes.days != day]
        if len(closes):
            yield self.replace_closes(stored, closes, correction, now)
            return
        if correction:
            journal.alert(alerts.removal(symbol, correction))
        journal.remove(symbol)
        journal.changes.actions[symbol] = ()
        journal.changes.notes[symbol] = dict.fromkeys(stored.notes)
        self.forget_models(symbol)
        yield RestatedPrices(symbol, NO_PRICES, day, void.history)

    def adjust(self, event: Adjustment, now: float) -> Work:
        """Store a split, a rescale, a roll or a dividend.

        If the symbol already has a close on or after the action's day, the action is a correction.
        """
        symbol, action = event.symbol, event.action
        stored = yield from self.read(symbol, self._state.return_type(symbol) or "log")
        actions = with_action(stored.closes.actions, action)
        if actions == stored.closes.actions:
            return
        closes, change = copy_with(stored.closes, actions=actions), None
        if stored.return_type != "difference" and closes.has_worthless_roll():
            message = f"the gap of a roll would leave the old contract of {symbol} with no price"
            raise RejectionError("bad_field", message)
        if stored.closes.count_shared(closes) < len(closes):
            replaced = matching_action(stored.closes.actions, action)
            correction = None if event.history else Correction.of_action(action, replaced)
            change = self.replace_closes(stored, closes, correction, now)
        elif instrument := stored.instrument:
            pending = tuple(later for later in actions if later.day > instrument.asof.toordinal())
            self._journal.store(replace(instrument, pending_actions=pending))
            change = RestatedPrices(symbol, PriceHistory(closes, stored.return_type))
        self._journal.changes.actions[symbol] = actions
        if change:
            yield change

    def note(self, note: Note) -> Work:
        """Attach a note to a day's close, after any earlier note of that day.

        The note counts as an explanation, so the close is taken off the list of suspect closes.
        """
        stored = yield from self._read_with_close(note.symbol, note.date)
        earlier = stored.notes.get(note.date.toordinal())
        text = join_notes(earlier, note.text)
        if text == earlier:
            return
        self._journal.changes.notes.setdefault(note.symbol, {})[note.date.toordinal()] = text
        if instrument := stored.instrument:
            suspects = tuple(suspect for suspect in instrument.suspects if suspect.day != note.date)
            self._journal.store(replace(instrument, suspects=suspects))

    def retire(self, symbol: str) -> None:
        """Retire a symbol, and forget its ticks. A symbol that has had only ticks is removed."""
        if self._state.instrument(symbol) or symbol not in self._state.intraday:
            self._journal.store(replace(self._known(symbol), retired=True))
        self._journal.forget_ticks(symbol)
        self.forget_models(symbol)

    def apply_history(self, symbol: str) -> Work:
        """Compute a symbol's staged history, and commit it by itself, since it can be megabytes."""
        yield from self._journal.flush()
        stored = yield from self.read(symbol, self._state.staged[symbol])
        staged = self._archive.staged(symbol)
        closes = stored.closes.merge(staged)
        if stored.closes.count_shared(closes) < len(closes):
            # No price is replaced if it makes no difference which of the two takes precedence.
            only_adds_closes = np.array_equal(staged.merge(stored.closes).prices, closes.prices)
            yield replace(self.replace_closes(stored, closes), only_adds_closes=only_adds_closes)
        self._journal.forget_ticks(symbol, staged.days)
        del self._state.staged[symbol]
        self._journal.changes.unstaged.append(symbol)
        yield from self._journal.flush()

    def reconfigure(self, symbol: str) -> Work:
        """Give an instrument the configured models, levels and calendar, and commit the result."""
        before = instrument = self._known(symbol)
        stored = yield from self.read(symbol, before.return_type)
        configuration = self._journal.revision.configuration
        calendar = configuration.calendar_of(symbol)
        if calendar != before.calendar:
            instrument = self._change_calendar(stored, before, calendar)
            yield from self._journal.flush()
        if instrument.settings != configuration.settings:
            stored = copy_with(stored, instrument=instrument)
            self.replace_closes(stored, stored.closes, publishes=False)
        if self._known(symbol).forecasts != before.forecasts:
            self._journal.publish(self._known(symbol))
        yield from self._journal.flush()

    def read(
        self, symbol: str, return_type: ReturnType
    ) -> Generator[Changes, None, StoredInstrument]:
        """Return what is stored of a symbol, after committing any change to it."""
        yield from self._journal.flush_for(symbol)
        return read_stored(self._archive, symbol, return_type, self._state.instrument(symbol))

    def replace_closes(
        self,
        stored: StoredInstrument,
        closes: Closes,
        correction: Correction | None = None,
        now: float = 0,
        is_quiet: bool = False,
        publishes: bool = True,
    ) -> RestatedPrices:
        """Replace an instrument's closes with `closes`, compute it again, and store the result.

        Return the price change, which the caller must pass on to the books. Without a `correction`,
        the change counts as loaded history and raises no alert except for a fault in a model.
        `is_quiet` has the same meaning as in `close`. The new forecasts go to the `forecasts`
        stream only if `publishes`.
        """
        journal, before, is_live = self._journal, stored.instrument, correction is not None
        restated = restate(stored, closes, journal.revision.configuration, is_live, self._pool)
        after, rows = restated.instrument, restated.rows
        self._models[stored.symbol] = restated.models
        shared = stored.closes.count_shared(closes)
        journal.store(after, Extension(closes[shared:], rows.after, (shared, restated.first_row)))
        saved = journal.save_withdrawn(stored.symbol, rows.withdrawn)
        if publishes:
            journal.publish(after)
        journal.alert(*alerts.model_faults(before, after))

        # An instrument counts as green before it has a zone, so a first zone of green raises no
        # alert.
        previous_zone = (before and before.official.zone) or "green"
        outcome = Outcome(after, previous_zone, restated.breaches_before, restated.breaches_after)
        causes: list[Alert] | None = None
        if correction and before:
            causes = list(alerts.price_doubts(before, after))
            if outcome.appeared or outcome.gone or not is_quiet:
                alert = alerts.correction(correction, rows.first_change(), outcome)
                causes.insert(0, mention_saved_rows(alert, saved))
        record_outcome(journal, outcome, now, causes)

        differing = [*stored.closes.days[shared : shared + 1], *closes.days[shared : shared + 1]]
        first_day = int(min(differing)) if differing else None
        prices = PriceHistory(closes, stored.return_type)
        return RestatedPrices(stored.symbol, prices, first_day, is_history=not is_live)

    def forget_models(self, symbol: str) -> None:
        """Drop a symbol's running models, so that they are restored from what is stored."""
        self._models.pop(symbol, None)

    def _advance(self, before: InstrumentState, close: Close, now: float) -> Work:
        """Apply a live close for a new last date, which is the usual case.

        The day's return is scored against the current forecasts before the models learn from it.
        """
        symbol, day, count = before.symbol, close.date.toordinal(), before.count + 1
        actions = before.actions_until(close.date)
        move = move_across(before.price, close.price, actions)
        # Under differences, a split or a rescale changes the units of every past return.
        has_new_units = before.return_type == "difference" and move.shares != 1
        restarts_models = has_new_units or (bool(before.faults) and count % _RETRY_CLOSES == 0)
        if restarts_models or symbol not in self._models:
            yield from self._journal.flush_for(symbol)

        models = self._models_of(before)
        screen = before.screen.after(move, before.return_type)
        pnl = day_return(move, before.return_type)
        var, level = before.official.var, before.official.level
        var_multiple = outlier_size(pnl, var, level)
        is_gap = calendars.is_gap(before.calendar, before.asof.toordinal(), day)
        flags = day_flags(screen, is_gap, is_outlier=bool(var_multiple))
        cells = models.close(pnl)
        if restarts_models:
            models = self._models[symbol] = InstrumentModels(before.settings, self._pool)
            closes = read_closes(self._archive, before).merge(Closes.of([day], [close.price]))
            models.replay(closes.returns(before.return_type), [count] * len(before.settings.models))
        suspects = before.suspects
        if screen.leap_factor and not screen.is_reversal:
            suspects += (SuspectClose(close.date, count, move.before, move.value_after, live=True),)
        elif var_multiple and not undoes_outlier(pnl, before.pnl, var, level):
            outlier = SuspectClose(close.date, count, move.before, move.value_after, live=True)
            suspects += (replace(outlier, var_multiple=var_multiple),)
        after = replace(
            before,
            asof=close.date,
            price=close.price,
            pnl=pnl,
            count=count,
            live=True,
            forecasts=models.forecasts(
                [forecast.tally_after(pnl) for forecast in before.forecasts]
            ),
            checkpoints=models.checkpoints,
            pending_actions=before.pending_actions[len(actions) :],
            screen=screen,
            suspects=recent_suspects(suspects, count),
            retired=False,
            next_session=self._next_session(before, close.date, now),
        ).with_alerted_zone()

        row = LiveClose(before.count, day, close.price, pnl, flags, before.settings, cells)
        self._journal.store(after, row)
        self._journal.publish(after)
        breaches = {}
        if var is not None and after.official.tally.ends_in_exception:
            breaches[close.date] = ExceptionalLoss(pnl, var)
        outcome = Outcome(after, before.official.zone or "green", (), breaches)
        causes = (*alerts.price_doubts(before, after), *alerts.model_faults(before, after))
        record_outcome(self._journal, outcome, now, causes)
        yield NewClose(symbol, day, close.price)

    def _next_session(self, before: InstrumentState, asof: date, now: float) -> NextSession | None:
        """Return the session after `asof`, or None if the instrument has no calendar.

        If the instrument's close was overdue and the next is overdue too, the new session is
        already marked as missing. A feed that catches up on several days thus raises only one
        `stale` alert.
        """
        session = NextSession.after(before.calendar, asof)
        was_stale = before.next_session and before.next_session.is_missing
        if session and was_stale and session.is_overdue(now, self._state.configuration.intraday):
            return replace(session, is_missing=True)
        return session

    def _change_calendar(
        self, stored: StoredInstrument, before: InstrumentState, calendar: str
    ) -> InstrumentState:
        """Store a new calendar. It changes no figure, only which returns are flagged as gaps."""
        next_session = NextSession.after(calendar, before.asof)
        after = replace(before, calendar=calendar, next_session=next_session)
        ledger, gap = stored.ledger_since(0), np.uint8(Flag.GAP)
        flags = (ledger.flags & ~gap) | gap * calendars.find_gaps(calendar, stored.closes.days)
        rows = Extension(stored.closes[:0], copy_with(ledger, flags=flags), (len(stored.closes), 0))
        self._journal.store(after, None if (flags == ledger.flags).all() else rows)
        return after

    def _known(self, symbol: str) -> InstrumentState:
        instrument = self._state.instrument(symbol)
        if not instrument:
            raise RejectionError("unknown_symbol", f"this desk has no symbol {symbol}")
        return instrument

    def _read_with_close(
        self, symbol: str, day: date
    ) -> Generator[Changes, None, StoredInstrument]:
        """Return what is stored of a symbol, or reject the entry if it has no close on `day`."""
        stored = yield from self.read(symbol, self._known(symbol).return_type)
        if stored.closes.price_on(day.toordinal()) is None:
            raise RejectionError("unknown_date", f"{symbol} has no close on {day}")
        return stored

    def _models_of(self, instrument: InstrumentState) -> InstrumentModels:
        models = self._models.get(instrument.symbol)
        if not models:
            models = InstrumentModels(instrument.settings, self._pool)
            first = max(instrument.count - models.memory, 0)
            recent = read_closes(self._archive, instrument, first)
            models.restore(instrument, recent.returns(instrument.return_type))
            self._models[instrument.symbol] = models
        return models

"""What ticks and the clock do to an instrument: warn during a session, and close it at its end."""

import math
from datetime import date

from msgspec.structs import replace

from monitor.desk.events import Close, Tick, Void
from monitor.desk.instruments import alerts
from monitor.desk.instruments.price_changes import Work
from monitor.desk.instruments.updates import Instruments
from monitor.desk.intraday.sessions import (
    INTRADAY_ALERTS,
    QUIET_SECONDS,
    IntradayState,
    Session,
    count_alerts_due,
)
from monitor.desk.journal import Journal
from monitor.desk.validity import RejectionError
from monitor.market.calendars import SessionHours, calendar_named
from monitor.market.returns import ReturnType

_CLOCK_SKEW_SECONDS = 300  # A feed's clock and Redis's may differ by this much.
_MAX_TICK_AGE_DAYS = 30  # A tick that is further than this behind the last close is rejected.


class Ticks:
    """Keeps each instrument's open sessions, and turns a session's last tick into a close."""

    def __init__(self, journal: Journal, instruments: Instruments) -> None:
        self._journal = journal
        self._state = journal.state
        self._instruments = instruments

    def session_hours(self, tick: Tick) -> SessionHours | None:
        """Return the hours of the session that a tick falls in.

        The result is None for a tick that is to be ignored, because its symbol is retired or its
        time is outside every session.
        """
        if tick.symbol in self._state.retired:
            return None
        return calendar_named(self._state.configuration.calendar_of(tick.symbol)).session_at(
            tick.time
        )

    def apply(self, tick: Tick, hours: SessionHours, return_type: ReturnType, now: float) -> Work:
        """Add a tick to its session, after closing any earlier session of its symbol."""
        symbol, day = tick.symbol, date.fromordinal(hours.day)
        instrument = self._state.instrument(symbol)
        if instrument and (instrument.asof - day).days > _MAX_TICK_AGE_DAYS:
            rule = f"is over {_MAX_TICK_AGE_DAYS} days older than the last close; send a close"
            raise RejectionError("bad_time", f"a tick of {day} {rule}")
        is_current = abs(tick.time - now) <= _CLOCK_SKEW_SECONDS
        if is_current:
            yield from self._undo_future_ticks(symbol, day, now)
        if self._ends_a_session(symbol, day, now):
            yield from self._close_sessions_before(symbol, day, now)

        intraday = self._state.intraday.get(symbol) or IntradayState(return_type)
        instrument = self._state.instrument(symbol)
        session = Session(
            day=day,
            opens=hours.opens,
            closes=hours.closes,
            time=tick.time,
            price=tick.price,
            low_time=tick.time,
            low=tick.price,
            arrived=now,
            is_late=bool(instrument and day <= instrument.asof),
        )
        old = next((other for other in intraday.sessions if other.day == day), None)
        if old:
            session = replace(session, alerts=old.alerts, is_late=old.is_late)
            was_stamped_ahead = is_current and old.time > now + _CLOCK_SKEW_SECONDS
            if tick.time < old.time and not was_stamped_ahead:
                session = replace(session, time=old.time, price=old.price)
            if tick.price >= old.low:
                session = replace(session, low_time=old.low_time, low=old.low)
        self._journal.store_intraday(symbol, intraday.with_session(session))

    def close_officially(self, close: Close, return_type: ReturnType, now: float) -> Work:
        """Apply an official close in place of its day's ticks.

        If a tick has already served as that day's close, the official close corrects it, but raises
        no `correction` alert unless it adds or removes a breach.
        """
        symbol = close.symbol
        yield from self._close_sessions_before(symbol, close.date, now)
        intraday = self._state.intraday.get(symbol)
        is_quiet = bool(intraday and intraday.closed_on(close.date))
        yield from self._instruments.close(close, return_type, now, is_quiet)
        self._journal.forget_ticks(symbol, [close.date.toordinal()])

    def void(self, void: Void, now: float) -> Work:
        """Take back a day's close and its ticks, or only the ticks if the day is still open."""
        symbol = void.symbol
        instrument, intraday = self._state.instrument(symbol), self._state.intraday.get(symbol)
        is_open = intraday and any(session.day == void.date for session in intraday.sessions)
        if not is_open or (instrument and void.date <= instrument.asof):
            yield from self._instruments.void(void, now)
        self._journal.forget_ticks(symbol, [void.date.toordinal()])
        if intraday and (closed := intraday.closed_on(void.date)):
            # The voided session is remembered with a time of infinity. Every late tick is older
            # than that, so none can bring the close back.
            remaining = self._state.intraday.get(symbol, IntradayState(intraday.return_type))
            self._journal.store_intraday(
                symbol, remaining.with_close(replace(closed, time=math.inf))
            )

    def check_clock(self, symbol: str, now: float) -> Work:
        """Close the sessions whose grace period is over, and then report any missing close."""
        state, journal = self._state, self._journal
        settings = state.configuration.intraday
        while (session := self._first_session(symbol)) and session.is_over(now, settings):
            yield from self._close_session(symbol, session, now)
            instrument = state.instruments.get(symbol)
            stopped_early = session.time < (session.opens + session.closes) / 2
            if instrument and instrument.calendar and stopped_early:
                is_the_close = (instrument.asof, instrument.price) == (session.day, session.price)
                if is_the_close:
                    journal.alert(alerts.early_close(instrument, session))

        instrument = state.instruments.get(symbol)
        if instrument and instrument.next_session and state.has_become_stale(instrument, now):
            missing = replace(instrument.next_session, is_missing=True)
            journal.store(replace(instrument, next_session=missing))
            # A symbol that has had only loaded history is not expected to close.
            if instrument.alerted_zone or symbol in state.intraday:
                journal.alert(alerts.missing_close(instrument, missing.day))

    def apply_history(self, symbol: str) -> Work:
        """Compute a symbol's staged history, and test its open sessions against the new VaR."""
        yield from self._instruments.apply_history(symbol)
        self.raise_alerts(symbol)

    def change_calendar(self, symbol: str) -> Work:
        """Give a symbol's open sessions the hours of its present calendar.

        A session is dropped if the calendar does not put its latest tick in a session of the same
        day.
        """
        before = self._state.intraday[symbol]
        calendar = calendar_named(self._state.configuration.calendar_of(symbol))
        after = replace(before, sessions=())
        for session in before.sessions:
            hours = calendar.session_at(session.time)
            if hours and hours.day == session.day.toordinal():
                if not hours.opens <= session.low_time <= hours.closes:
                    session = replace(session, low_time=session.time, low=session.price)
                after = after.with_session(replace(session, opens=hours.opens, closes=hours.closes))
        if after != before:
            self._journal.store_intraday(symbol, after)
        yield from ()

    def raise_alerts(self, symbol: str) -> None:
        """Raise the intraday alerts that are due after any change to a symbol.

        If a split or a correction shows that an alert was false, that alert can fire again.
        History that is still waiting is ignored, since its `loaded` entry may never come.
        """
        state = self._state
        if symbol not in state.intraday:
            return
        instrument = state.instrument(symbol)
        if not instrument:
            return
        for session in state.intraday[symbol].sessions:
            worst = instrument.utilisation(session.day, session.low)
            if worst is None:
                continue
            due = count_alerts_due(worst, state.configuration.intraday)
            if due != session.alerts:
                for kind in INTRADAY_ALERTS[session.alerts : due]:
                    self._journal.alert(alerts.intraday(kind, instrument, session))
                intraday = state.intraday[symbol].with_session(replace(session, alerts=due))
                self._journal.store_intraday(symbol, intraday)

    def _ends_a_session(self, symbol: str, day: date, now: float) -> bool:
        """Return whether a tick for `day` should close the symbol's earlier sessions.

        Late ticks for a day that has closed may keep arriving among the current ticks. The closed
        day is then corrected after the first late tick, and again once they have stopped for a
        minute, but not after each of them.
        """
        intraday = self._state.intraday.get(symbol)
        if not intraday:
            return False
        for session in intraday.sessions:
            if session.day < day:
                closed = intraday.closed_on(session.day)
                is_still_arriving = (
                    session.is_late
                    and closed
                    and closed.is_late
                    and now < closed.arrived + QUIET_SECONDS
                )
                if not is_still_arriving:
                    return True
        return False

    def _undo_future_ticks(self, symbol: str, day: date, now: float) -> Work:
        """Undo the symbol's ticks that were dated in the future, and any closes that they caused.

        This is called for a tick of `day` whose time is about `now`. Such a tick shows that ticks
        for a session which has not opened yet had the wrong time.
        """
        intraday = self._state.intraday.get(symbol)
        if not intraday or all(session.day <= day for session in intraday.sessions):
            return
        closed_early = [
            session
            for session in intraday.closed
            if session.day >= day and session.closes > now + _CLOCK_SKEW_SECONDS
        ]
        if not (closed_early or intraday.sessions[-1].opens > now + 2 * _CLOCK_SKEW_SECONDS):
            return
        for session in reversed(closed_early):
            yield from self._instruments.void(Void(symbol, session.day, history=False), now)
        sessions = (*intraday.sessions, *closed_early)
        intraday = intraday.without([s.day.toordinal() for s in sessions if s.day > day])
        for session in closed_early:
            if session.day == day:
                intraday = intraday.without([day.toordinal()]).with_session(session)
        self._journal.store_intraday(symbol, intraday)

    def _first_session(self, symbol: str) -> Session | None:
        intraday = self._state.intraday.get(symbol)
        return intraday.sessions[0] if intraday and intraday.sessions else None

    def _close_sessions_before(self, symbol: str, day: date, now: float) -> Work:
        while (session := self._first_session(symbol)) and session.day < day:
            yield from self._close_session(symbol, session, now)

    def _close_session(self, symbol: str, session: Session, now: float) -> Work:
        """Close a session at its last tick.

        The day's existing close stays if it is an official close, or came from a later tick.
        """
        if symbol in self._state.staged:
            # The staged history may hold this day's close, so it is computed first. The caller's
            # loop then looks at the open sessions again.
            yield from self.apply_history(symbol)
            return
        instrument, intraday = self._state.instrument(symbol), self._state.intraday[symbol]
        return_type = self._state.return_type(symbol) or "log"
        earlier = intraday.closed_on(session.day)
        is_wanted = earlier is None or session.time >= earlier.time
        if earlier is None and instrument and session.day <= instrument.asof:
            stored = yield from self._instruments.read(symbol, return_type)
            is_wanted = stored.closes.price_on(session.day.toordinal()) is None
        if is_wanted and (session.price > 0 or return_type == "difference"):
            close = Close(symbol, session.day, session.price)
            yield from self._instruments.close(
                close, return_type, now, is_quiet=earlier is not None
            )
            intraday = intraday.with_close(session)
        self._journal.store_intraday(symbol, replace(intraday, sessions=intraday.sessions[1:]))
        self.raise_alerts(symbol)

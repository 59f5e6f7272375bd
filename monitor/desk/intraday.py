"""What ticks and the clock do: warn during a session, and close it when nothing else has."""

import math
from collections.abc import Sequence
from datetime import date

from msgspec.structs import replace

from monitor.desk import alerts, tick_run
from monitor.desk.calendars import Span, calendar_named
from monitor.desk.config import Units
from monitor.desk.events import Close, Entry, Tick, Void
from monitor.desk.instruments import Instruments, Work
from monitor.desk.journal import Journal
from monitor.desk.moves import price_after
from monitor.desk.sessions import ALERTS, Session, Ticking
from monitor.desk.state import Head


class Intraday:
    def __init__(self, journal: Journal, instruments: Instruments) -> None:
        self._journal = journal
        self._state = journal.state
        self._instruments = instruments
        self._lanes: dict[bytes, tick_run.Lane] = {}

    def run(self, entries: Sequence[Entry], start: int) -> int:
        """Take the plain ticks from `start` on. Gives the place of the first other entry."""
        if not self._lanes:
            return start
        stop, moved = tick_run.run(self._lanes, entries, start)
        for lane in moved:
            was = self._state.ticking[lane.symbol]
            ticking = Ticking(was.units, (lane.moved(), *was.sessions[1:]), was.closed)
            self._journal.tick(lane.symbol, ticking)
        if stop > start:
            last = entries[stop - 1].id
            self._journal.advance(self._state.progress.after_event(last, "tick", stop - start))
        return stop

    def span_of(self, tick: Tick) -> Span | None:
        name = self._journal.revision.configuration.calendar_of(tick.symbol)
        return calendar_named(name).span_at(tick.time)

    def take(self, tick: Tick, span: Span, units: Units, now: float) -> Work:
        symbol, day, seen = tick.symbol, date.fromordinal(span.day), (tick.time, tick.price)
        yield from self._close_before(symbol, span.day, now)
        ticking = self._state.ticking.get(symbol) or Ticking(units)
        new = Session(day, span.opens, span.closes, *seen, *seen, now)
        for old in (each for each in ticking.sessions if each.day == day):
            last = seen if tick.time >= old.time else (old.time, old.price)
            low = seen if tick.price < old.low else (old.low_time, old.low)
            new = Session(day, span.opens, span.closes, *last, *low, now, old.alerts)
        self._journal.tick(symbol, ticking.with_session(new))

    def close_officially(self, close: Close, units: Units, now: float) -> Work:
        """It takes the place of that day's ticks, and says nothing if it only refines them."""
        symbol, day = close.symbol, close.date.toordinal()
        yield from self._close_before(symbol, day, now)
        ticking = self._state.ticking.get(symbol)
        is_quiet = bool(ticking and close.date in dict(ticking.closed))
        yield from self._instruments.close(close, units, now, is_quiet)
        self._journal.forget_ticks(symbol, [day])

    def void(self, void: Void, now: float) -> Work:
        """The day's ticks go too, and may be all that there is of it."""
        head, ticking = self._state.head(void.symbol), self._state.ticking.get(void.symbol)
        sessions = ticking.sessions if ticking else ()
        if all(each.day != void.date for each in sessions) or (head and void.date <= head.asof):
            yield from self._instruments.void(void, now)
        self._journal.forget_ticks(void.symbol, [void.date.toordinal()])

    def catch_up(self, symbol: str, now: float) -> Work:
        """Close the sessions whose grace is over, and then see whether a close is missing."""
        settings = self._journal.revision.configuration.intraday
        while (first := self._first(symbol)) and first.is_over(now, settings):
            yield from self._close(symbol, first, now)
        if (head := self._state.heads.get(symbol)) and self._state.has_become_stale(head, now):
            assert head.upcoming
            self._journal.store(replace(head, upcoming=replace(head.upcoming, is_missing=True)))
            if head.watch or symbol in self._state.ticking:
                self._journal.alert(alerts.missing_close(head, head.upcoming.day))

    def settle(self, symbol: str) -> Work:
        yield from self._instruments.settle(symbol)
        self.review(symbol)

    def review(self, symbol: str) -> None:
        """After any change to a symbol: raise the alerts that are now due, and set up its lane."""
        if symbol not in self._state.ticking:
            self.leave(symbol)
            return
        head = self._state.head(symbol)
        warning = self._journal.revision.configuration.intraday.warning
        for session in self._state.ticking[symbol].sessions:
            if not head or (worst := head.utilisation(session.day, session.low)) is None:
                continue
            if (due := (worst >= warning) + (worst > 1)) > session.alerts:
                raised = ALERTS[session.alerts : due]
                self._journal.alert(*(alerts.intraday(kind, head, session) for kind in raised))
                ticking = self._state.ticking[symbol].with_session(replace(session, alerts=due))
                self._journal.tick(symbol, ticking)
        self.leave(symbol)
        if first := self._first(symbol):
            floor = _trigger(head, first, warning) if head else -math.inf
            floor = floor if self._state.units(symbol) == "difference" else max(floor, 0)
            self._lanes[symbol.encode()] = tick_run.Lane.of(symbol, first, floor)

    def leave(self, symbol: str) -> None:
        self._lanes.pop(symbol.encode(), None)

    def _first(self, symbol: str) -> Session | None:
        ticking = self._state.ticking.get(symbol)
        return ticking.sessions[0] if ticking and ticking.sessions else None

    def _close_before(self, symbol: str, day: int, now: float) -> Work:
        while (first := self._first(symbol)) and first.day.toordinal() < day:
            yield from self._close(symbol, first, now)

    def _close(self, symbol: str, session: Session, now: float) -> Work:
        """From its last tick, unless it has an official close, or one from a later tick."""
        if symbol in self._state.staged:
            yield from self.settle(symbol)
            return  # the history may have had this day's close
        head, day = self._state.head(symbol), session.day.toordinal()
        units, ticking = self._state.units(symbol) or "log", self._state.ticking[symbol]
        earlier = dict(ticking.closed).get(session.day)
        is_wanted = earlier is None or session.time >= earlier
        if earlier is None and head and session.day <= head.asof:
            stored = yield from self._instruments.stored(symbol, units)
            is_wanted = stored.closes.price_on(day) is None
        if is_wanted and (session.price > 0 or units == "difference"):
            close = Close(symbol, session.day, session.price)
            yield from self._instruments.close(close, units, now, earlier is not None)
            ticking = ticking.with_close(session)
        self._journal.tick(symbol, replace(ticking, sessions=ticking.sessions[1:]))
        self.review(symbol)


def _trigger(head: Head, session: Session, warning: float) -> float:
    """A hair above the price at which the session's next alert is due."""
    var = head.official.var
    if session.alerts == len(ALERTS) or not var or var < 0 or session.day <= head.asof:
        return -math.inf
    loss = var * (warning, 1)[session.alerts]
    price = price_after(head.price, -loss, head.actions_until(session.day), head.units)
    return price + 1e-9 * (abs(price) + abs(head.price))

"""What ticks and the clock do: warn during a session, and close it when nothing else has."""

import math
from collections.abc import Sequence
from datetime import date

from msgspec.structs import replace

from monitor.desk import alerts
from monitor.desk.books.keeper import Books
from monitor.desk.books.running import alerts_due
from monitor.desk.events import Close, Entry, Tick, Void
from monitor.desk.instruments.updates import Instruments, Work
from monitor.desk.intraday import fast_path
from monitor.desk.intraday.sessions import INTRADAY_ALERTS, QUIET_SECONDS, IntradayState, Session
from monitor.desk.journal import Journal
from monitor.desk.state import InstrumentState
from monitor.desk.validity import RejectionError
from monitor.market.calendars import SessionHours, calendar_named
from monitor.market.returns import ReturnType, price_after

_SKEW = 300  # seconds by which a feed's clock and Redis's may differ
_OLDEST = 30  # days


class Intraday:
    def __init__(self, journal: Journal, instruments: Instruments, books: Books) -> None:
        self._books = books
        self._journal = journal
        self._state = journal.state
        self._instruments = instruments
        self._lanes: dict[bytes, fast_path.TickState] = {}

    def run(self, entries: Sequence[Entry], start: int) -> int:
        """Take the plain ticks from `start` on. Gives the place of the first other entry."""
        if not self._lanes:
            return start
        stop, moved = fast_path.run(self._lanes, entries, start)
        for lane in moved:
            was = self._state.intraday[lane.symbol]
            self._journal.tick(
                lane.symbol, IntradayState(was.return_type, (lane.moved(),), was.closed)
            )
        if stop > start:
            last = entries[stop - 1].id
            self._journal.advance(self._state.progress.after_event(last, "tick", stop - start))
        return stop

    def span_of(self, tick: Tick) -> SessionHours | None:
        """None if it is to be ignored."""
        if tick.symbol in self._state.retired:
            return None
        return calendar_named(self._state.configuration.calendar_of(tick.symbol)).span_at(tick.time)

    def take(self, tick: Tick, span: SessionHours, return_type: ReturnType, now: float) -> Work:
        symbol, day, seen = tick.symbol, date.fromordinal(span.day), (tick.time, tick.price)
        if (head := self._state.instrument(symbol)) and (head.asof - day).days > _OLDEST:
            rule = f"is over {_OLDEST} days older than the last close; send a close"
            raise RejectionError("bad_time", f"a tick of {day} {rule}")
        is_current = abs(tick.time - now) <= _SKEW
        if is_current:
            yield from self._undo_future(symbol, day, now)
        if self._ends_a_session(symbol, day, now):
            yield from self._close_before(symbol, span.day, now)
        ticking, head = (
            self._state.intraday.get(symbol) or IntradayState(return_type),
            self._state.instrument(symbol),
        )
        is_late = bool(head and day <= head.asof)
        new = Session(day, span.opens, span.closes, *seen, *seen, now, 0, is_late)
        for old in (each for each in ticking.sessions if each.day == day):
            is_last = tick.time >= old.time or (is_current and old.time > now + _SKEW)
            last = seen if is_last else (old.time, old.price)
            low = seen if tick.price < old.low else (old.low_time, old.low)
            new = Session(day, span.opens, span.closes, *last, *low, now, old.alerts, old.is_late)
        self._journal.tick(symbol, ticking.with_session(new))
        self._books.priced(symbol)

    def _ends_a_session(self, symbol: str, day: date, now: float) -> bool:
        """While late ticks keep coming for a day, it is corrected once and then when they stop."""
        ticking = self._state.intraday.get(symbol) or IntradayState("log")
        return any(
            not (each.is_late and was and was.is_late and now < was.arrived + QUIET_SECONDS)
            for each in ticking.sessions
            if each.day < day
            for was in [ticking.closed_on(each.day)]
        )

    def _undo_future(self, symbol: str, day: date, now: float) -> Work:
        """A tick of this moment shows that any of a later session was stamped wrongly."""
        ticking = self._state.intraday.get(symbol)
        if not ticking or all(each.day <= day for each in ticking.sessions):
            return
        early = [each for each in ticking.closed if each.day >= day and each.closes > now + _SKEW]
        if not (early or ticking.sessions[-1].opens > now + 2 * _SKEW):
            return
        for each in reversed(early):
            yield from self._instruments.void(Void(symbol, each.day, False), now)
        later = [each.day.toordinal() for each in (*ticking.sessions, *early) if each.day > day]
        ticking = ticking.without(later)
        for each in (each for each in early if each.day == day):
            ticking = ticking.without([day.toordinal()]).with_session(each)
        self._journal.tick(symbol, ticking)

    def recalendar(self, symbol: str) -> Work:
        """Its open sessions, under the calendar that it has now."""
        ticking, name = self._state.intraday[symbol], self._state.configuration.calendar_of(symbol)
        kept = replace(ticking, sessions=())
        for each in ticking.sessions:
            span = calendar_named(name).span_at(each.time)
            if span and span.day == each.day.toordinal():
                if not span.opens <= each.low_time <= span.closes:
                    each = replace(each, low_time=each.time, low=each.price)
                kept = kept.with_session(replace(each, opens=span.opens, closes=span.closes))
        if kept != ticking:
            self._journal.tick(symbol, kept)
        yield from ()

    def close_officially(self, close: Close, return_type: ReturnType, now: float) -> Work:
        """It takes the place of that day's ticks, and says nothing if it only refines them."""
        symbol, day = close.symbol, close.date.toordinal()
        yield from self._close_before(symbol, day, now)
        ticking = self._state.intraday.get(symbol)
        is_quiet = bool(ticking and ticking.closed_on(close.date))
        was = self._state.instrument(symbol)
        yield from self._instruments.close(close, return_type, now, is_quiet)
        self._journal.forget_ticks(symbol, [day])
        if not was or close.date > was.asof:
            self._books.priced(symbol)

    def void(self, void: Void, now: float) -> Work:
        """The day's ticks go too, and may be all that there is of it."""
        head, ticking = self._state.instrument(void.symbol), self._state.intraday.get(void.symbol)
        sessions = ticking.sessions if ticking else ()
        if all(each.day != void.date for each in sessions) or (head and void.date <= head.asof):
            yield from self._instruments.void(void, now)
        self._journal.forget_ticks(void.symbol, [void.date.toordinal()])
        if ticking and (closed := ticking.closed_on(void.date)):  # no late tick brings it back
            left = self._state.intraday.get(void.symbol, IntradayState(ticking.return_type))
            self._journal.tick(void.symbol, left.with_close(replace(closed, time=math.inf)))

    def catch_up(self, symbol: str, now: float) -> Work:
        """Close the sessions whose grace is over, and then see whether a close is missing."""
        settings = self._journal.revision.configuration.intraday
        while (first := self._first(symbol)) and first.is_over(now, settings):
            yield from self._close(symbol, first, now)
            head, has_died = (
                self._state.instruments.get(symbol),
                2 * first.time < first.opens + first.closes,
            )
            if (
                head
                and head.calendar
                and has_died
                and (head.asof, head.price) == (first.day, first.price)
            ):
                self._journal.alert(alerts.early_close(head, first))
        if (head := self._state.instruments.get(symbol)) and self._state.has_become_stale(
            head, now
        ):
            assert head.next_session
            self._journal.store(
                replace(head, next_session=replace(head.next_session, is_missing=True))
            )
            if head.alerted_zone or symbol in self._state.intraday:
                self._journal.alert(alerts.missing_close(head, head.next_session.day))

    def settle(self, symbol: str) -> Work:
        yield from self._instruments.settle(symbol)
        self.review(symbol)

    def review(self, symbol: str) -> None:
        """After any change to a symbol: raise the alerts that are now due, and set up its lane."""
        if symbol not in self._state.intraday:
            self.leave(symbol)
            return
        head = self._state.instrument(symbol)
        warning = self._journal.revision.configuration.intraday.warning
        head = None if symbol in self._state.staged else head  # its last close is in doubt
        for session in self._state.intraday[symbol].sessions:
            if not head or (worst := head.utilisation(session.day, session.low)) is None:
                continue
            # It falls if a split or a correction shows that an alert was false.
            if (due := alerts_due(worst, warning)) != session.alerts:
                raised = INTRADAY_ALERTS[session.alerts : due]
                self._journal.alert(*(alerts.intraday(kind, head, session) for kind in raised))
                ticking = self._state.intraday[symbol].with_session(replace(session, alerts=due))
                self._journal.tick(symbol, ticking)
        self.leave(symbol)
        if len(sessions := self._state.intraday[symbol].sessions) == 1 and not self._books.has(
            symbol
        ):
            floor = _trigger(head, sessions[0], warning) if head else -math.inf
            floor = floor if self._state.return_type(symbol) == "difference" else max(floor, 0)
            self._lanes[symbol.encode()] = fast_path.TickState.of(symbol, sessions[0], floor)

    def leave_books(self) -> None:
        """Each tick of a book's member has to move its book, so it cannot take the short way."""
        self._lanes = {
            k: lane for k, lane in self._lanes.items() if not self._books.has(lane.symbol)
        }

    def leave(self, symbol: str) -> None:
        self._lanes.pop(symbol.encode(), None)

    def _first(self, symbol: str) -> Session | None:
        ticking = self._state.intraday.get(symbol)
        return ticking.sessions[0] if ticking and ticking.sessions else None

    def _close_before(self, symbol: str, day: int, now: float) -> Work:
        while (first := self._first(symbol)) and first.day.toordinal() < day:
            yield from self._close(symbol, first, now)

    def _close(self, symbol: str, session: Session, now: float) -> Work:
        """From its last tick, unless it has an official close, or one from a later tick."""
        if symbol in self._state.staged:
            yield from self.settle(symbol)
            return  # the history may have had this day's close
        head, day = self._state.instrument(symbol), session.day.toordinal()
        return_type, ticking = (
            self._state.return_type(symbol) or "log",
            self._state.intraday[symbol],
        )
        earlier = ticking.closed_on(session.day)
        is_wanted = earlier is None or session.time >= earlier.time
        if earlier is None and head and session.day <= head.asof:
            stored = yield from self._instruments.stored(symbol, return_type)
            is_wanted = stored.closes.price_on(day) is None
        if is_wanted and (session.price > 0 or return_type == "difference"):
            close = Close(symbol, session.day, session.price)
            yield from self._instruments.close(close, return_type, now, earlier is not None)
            ticking = ticking.with_close(session)
        self._journal.tick(symbol, replace(ticking, sessions=ticking.sessions[1:]))
        self.review(symbol)


def _trigger(head: InstrumentState, session: Session, warning: float) -> float:
    """A hair above the price at which the session's next alert is due."""
    var = head.official.var
    if session.alerts == len(INTRADAY_ALERTS) or not var or var < 0 or session.day <= head.asof:
        return -math.inf
    loss = var * (warning, 1)[session.alerts]
    price = price_after(head.price, -loss, head.actions_until(session.day), head.return_type)
    return price + 1e-9 * (abs(price) + abs(head.price))

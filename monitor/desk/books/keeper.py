"""The desk's books. Entries and their members' closes mark them, and `review` acts on the marks.

A mark is committed with whatever caused it, so a review that a crash cut short is done again.
"""

import logging
from collections import defaultdict
from collections.abc import Generator
from datetime import UTC, date, datetime

from msgspec.structs import replace

from monitor.desk.archive import Archive, ArchiveError
from monitor.desk.books import alerts, schedule
from monitor.desk.books.running import Running
from monitor.desk.books.settling import Entered, settle
from monitor.desk.books.state import END_OF_TIME, BookSession, PendingUpdate
from monitor.desk.changes import Changes
from monitor.desk.instruments.models import FAULTS
from monitor.desk.journal import Journal
from monitor.models.books.forecasting import BookModels

log = logging.getLogger(__name__)


class Books:
    def __init__(self, journal: Journal, archive: Archive) -> None:
        self._journal = journal
        self._state = journal.state
        self._archive = archive
        self._kept: dict[str, Entered] = {}
        self._running: dict[str, Running] = {}
        self._awaited: dict[str, tuple[int, list[str]]] = {}  # a day, and who was not yet in
        self._of: dict[str, list[str]] = {}  # each symbol's books
        self._failed: set[str] = set()  # not tried again until something of theirs is amended
        self._priced: str | None = None
        self._marked = set(self._state.pending_updates)
        self.index()

    def has(self, symbol: str) -> bool:
        return symbol in self._of

    def kept(self, name: str) -> Entered:
        if name not in self._kept:
            models = BookModels(self._state.configuration.settings.refit_delay)
            self._kept[name] = Entered(models, *self._archive.book_entries(name))
        return self._kept[name]

    def mark(self, name: str, changed: int, is_history: bool, gathered: float = 0) -> None:
        """`gathered` is the time of an entry that more of its kind may follow."""
        self._failed.discard(name)
        was = self._state.pending_updates.get(name, PendingUpdate())
        mark = replace(
            was,
            changed=changed if was.changed is None else min(was.changed, changed),
            is_history=was.is_history or is_history,
            is_live=was.is_live or not is_history,
        )
        self._set(name, replace(mark, is_gathering=True, arrived=gathered) if gathered else mark)

    def moved(self, symbol: str, day: int, is_history: bool, now: float) -> None:
        """A symbol's closes have changed, from that day on."""
        state = self._state
        for name in self._of.get(symbol, ()):
            head, mark = state.books[name], state.pending_updates.get(name, PendingUpdate())
            (first, last), asof = head.spans[symbol], (head.asof or date.min).toordinal()
            if is_history or day <= min(asof, last):
                # One late price of several would show a loss that the others take back.
                are_in = all(schedule.is_in(state, each, asof) for each in head.carried)
                self.mark(name, day, is_history, 0 if is_history or are_in else now)
            elif first <= day <= last:
                if mark.next_day is None or day < mark.next_day:
                    mark = schedule.waiting(state, head, mark, day)
                days = (day, *(mark.live_days or ()))
                self._set(name, replace(mark, arrived=now, live_days=(min(days), max(days))))

    def priced(self, symbol: str) -> None:
        """It has a new tick or close, so what `follow` finds next is a move and no correction."""
        self._priced = symbol

    def follow(self, symbol: str, time: float | None = None) -> None:
        """After any change to a symbol. `time` is that of its tick, if that is what it was."""
        is_priced, self._priced = bool(time) or self._priced == symbol, None
        for name in self._of.get(symbol, ()):
            self._marked.add(name)  # it may no longer have to wait for that symbol
            self._follow(name, symbol, time, is_priced)

    def _follow(self, name: str, symbol: str, time: float | None, is_priced: bool) -> None:
        head, mark = self._state.books[name], self._state.pending_updates.get(name, PendingUpdate())
        running, session = self._running.pop(name, None), mark.session
        if not head.asof or not (time or session):
            return
        running = running if running and running.head is head else Running(self._state, head)
        self._running[name], day, pnl = running, running.update(symbol), running.pnl
        warning = self._state.configuration.intraday.warning
        if session:
            session = replace(session, pnl=pnl) if is_priced else running.restated(session, warning)
        if time and day and day > head.asof:
            was = session or BookSession(day, time, pnl, pnl)
            session = replace(was, time=max(time, was.time), worst=min(pnl, was.worst))
            raised = running.alerts(session, warning)
            self._journal.alert(*raised)
            session = replace(session, alerts=session.alerts + len(raised))
        if session:
            self._journal.mark(name, replace(mark, session=session))

    def release(self) -> None:
        """Another kind of entry has ended any run of positions and P&L."""
        for name in [
            name for name, mark in self._state.pending_updates.items() if mark.is_gathering
        ]:
            self._set(name, replace(self._state.pending_updates[name], is_gathering=False))

    def strike(self, now: float) -> None:
        for name in self._state.due_books(now):
            mark = self._state.pending_updates[name]
            is_forced = mark.is_forced or mark.is_overdue(now, self._state.books[name].config)
            self._set(name, replace(mark, is_gathering=False, is_forced=is_forced))

    def review(self, now: float) -> Generator[Changes, None, bool]:
        """Gives whether any book was worked on."""
        has_worked = False
        while self._marked:
            self._marked.remove(name := min(self._marked))
            if not self._is_ready(name):
                continue
            yield from self._journal.flush()
            try:
                yield from settle(self._journal, self._archive, name, self.kept(name), now)
            except (ArchiveError, *FAULTS) as error:
                self._fail(name, error, now)
            self._awaited.pop(name, None)
            self.index()
            self._follow_waiting_ticks(name)
            has_worked = True
        return has_worked

    def _follow_waiting_ticks(self, name: str) -> None:
        """Those for its next day that came before it had closed this one."""
        sessions = ((self._state.open_session(s), s) for s in self._state.books[name].counts)
        if times := [(session.time, symbol) for session, symbol in sessions if session]:
            time, symbol = max(times)
            self._follow(name, symbol, time, is_priced=False)

    def _is_ready(self, name: str) -> bool:
        head, mark = self._state.books[name], self._state.pending_updates.get(name, PendingUpdate())
        if mark.is_idle or mark.is_gathering or head.retired or name in self._failed:
            return False
        asof = (head.asof or date.min).toordinal()
        is_loading = any(head.spans.get(s, (0, -1))[1] >= asof for s in self._state.staged)
        if is_loading and not mark.is_forced:
            return False
        if mark.changed is not None or mark.is_forced:
            return True
        day = mark.next_day or END_OF_TIME
        if self._awaited.get(name, (0,))[0] != day:
            self._awaited[name] = day, schedule.awaited(self._state, head, day)
        while (waiting := self._awaited[name][1]) and schedule.is_in(self._state, waiting[-1], day):
            waiting.pop()
        return not (waiting or schedule.awaited(self._state, head, day))

    def _fail(self, name: str, error: Exception, now: float) -> None:
        self._failed.add(name)
        mark = self._state.pending_updates[name]
        cause = str(error) if isinstance(error, ArchiveError) else repr(error)
        if not mark.fault:
            if not isinstance(error, ArchiveError):
                log.exception("a fault in the book %s", name)
            today = datetime.fromtimestamp(min(now, 1e11), UTC).date()
            self._journal.alert(alerts.fault(name, cause, today))
        self._journal.mark(name, replace(mark, fault=cause))

    def _set(self, name: str, mark: PendingUpdate) -> None:
        self._journal.mark(name, mark)
        self._marked.add(name)

    def index(self) -> None:
        """After any book's members have changed."""
        found = defaultdict(list)
        for name, head in sorted(self._state.books.items()):
            for symbol in () if head.retired else head.spans:
                found[symbol].append(name)
        self._of = dict(found)

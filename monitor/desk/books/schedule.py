"""Deciding when a book is due to be updated.

A book is due once all its members have closed a new day, once its deadline for that day has passed,
or when its past has changed.
"""

from collections.abc import Mapping

from msgspec.structs import replace

from monitor.desk.books.state import BookState, PendingUpdate
from monitor.desk.journal import Journal
from monitor.desk.state import DeskState
from monitor.market.calendars import calendar_named
from monitor.risk.valuation_days import AllowedDays

# This maps each of a book's members to the first and the last day on which its close is needed.
MemberPeriods = Mapping[str, tuple[int, int]]


class Schedule:
    """Keeps each book's `PendingUpdate`, and tells which books can be updated now."""

    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self._state = state = journal.state
        # These books may have become due since `take_due` was last called.
        self._to_check = set(state.pending_updates)
        self._gathering = {name for name, p in state.pending_updates.items() if p.is_gathering}
        # A book whose update failed is not tried again until its past or its positions change.
        self._failed: set[str] = set()
        # This holds, for each waiting book, the day that it is waiting for, and the members that
        # had not closed that day at the last check.
        self._awaited: dict[str, tuple[int, list[str]]] = {}

    def recompute(
        self,
        name: str,
        first_day: int,
        is_history: bool,
        gather_from: float = 0,
        only_adds_closes: bool = False,
    ) -> None:
        """Schedule the book `name` to be computed again from `first_day` on.

        A `first_day` of 0 means the whole ledger, and `END_OF_TIME` means only the latest state.

        `gather_from`, if given, debounces the update. It is the time of the entry that caused the
        change, in Unix seconds. The book then waits until 0.2 seconds pass with no further such
        entry, or until `end_gathering` is called.
        """
        self._failed.discard(name)
        pending = self._state.pending_update(name)
        earlier = pending.first_changed_day
        pending = replace(
            pending,
            first_changed_day=first_day if earlier is None else min(earlier, first_day),
            is_history=pending.is_history or is_history,
            is_live=pending.is_live or not is_history,
            only_adds_closes=only_adds_closes and (earlier is None or pending.only_adds_closes),
        )
        if gather_from:
            self._gather(name, pending, gather_from)
        else:
            self._store(name, pending)

    def note_prices(
        self, name: str, symbol: str, day: int, is_history: bool, now: float, only_adds_closes: bool
    ) -> None:
        """Record that the closes of `symbol`, a member of the book `name`, changed from `day` on.

        Loaded history, or a change to a day that the book has closed, schedules a restatement. A
        live close of a later day makes the book wait for the other closes of that day.
        """
        state = self._state
        book, pending = state.books[name], state.pending_update(name)
        first_needed, last_needed = book.members[symbol]
        if is_history or day <= min(book.last_day, last_needed):
            # If other carried prices are still missing, the update is debounced. Correcting the day
            # for one leg of a hedge would show a loss that the other legs then take back.
            waits = not is_history and not all(
                has_closed(state, carried, book.last_day) for carried in book.carried
            )
            self.recompute(name, day, is_history, now if waits else 0, only_adds_closes)
        elif first_needed <= day <= last_needed:
            is_only_a_rate = symbol in book.rate_symbols and not book.lacks_calendar
            is_tentative = is_only_a_rate or not allowed_days_of(book).allows_day(day)
            # The next day is the earliest day that the book expects to be valued on. A tentative
            # day is chosen only if there is no such day.
            rank = (is_tentative, day)
            if pending.next_day is None or rank < (pending.is_tentative, pending.next_day):
                deadline = deadline_for(state, book, book.members, day)
                pending = replace(
                    pending, next_day=day, is_tentative=is_tentative, deadline=deadline
                )
            days = (day, *(pending.live_days or ()))
            self._store(name, replace(pending, arrived=now, live_days=(min(days), max(days))))

    def check_again(self, name: str) -> None:
        """Make `take_due` check a book again, since it may have stopped waiting for a member."""
        self._to_check.add(name)

    def gather_history(self, now: float) -> None:
        """Debounce each book that history has just changed, because more history is on its way."""
        for name in sorted(self._to_check):
            pending = self._state.pending_update(name)
            if pending.is_history and pending.first_changed_day is not None:
                self._gather(name, pending, now)

    def end_gathering(self) -> None:
        """End the debounce of every book, so that no book waits for more positions or P&Ls."""
        while self._gathering:
            name = self._gathering.pop()
            if self._state.pending_update(name).is_gathering:
                self._store(name, replace(self._state.pending_updates[name], is_gathering=False))

    def check_deadlines(self, now: float) -> None:
        """Stop the wait of each book whose debounce has run out, or whose deadline has passed."""
        for name in self._state.due_books(now):
            pending, config = self._state.pending_updates[name], self._state.books[name].config
            is_forced = pending.is_forced or pending.is_overdue(now, config)
            self._store(name, replace(pending, is_gathering=False, is_forced=is_forced))

    def take_due(self) -> list[str]:
        """Return the names of the books that can be updated now, in order."""
        names, self._to_check = sorted(self._to_check), set()
        return [name for name in names if self.is_due(name)]

    def finish(self, name: str, has_failed: bool) -> None:
        """Take note that a book's update is over."""
        self._awaited.pop(name, None)
        if has_failed:
            self._failed.add(name)

    def is_due(self, name: str) -> bool:
        """Return whether a book has something to compute, and nothing to wait for."""
        state = self._state
        book, pending = state.books[name], state.pending_update(name)
        if pending.is_idle or pending.is_gathering or book.retired or name in self._failed:
            return False
        if pending.is_forced:
            return True
        if pending.first_changed_day is not None or pending.next_day is None:
            return True
        # A large book would take quadratic time if each close made it ask about every member.
        day = pending.next_day
        if name not in self._awaited or self._awaited[name][0] != day:
            self._awaited[name] = day, awaited_members(state, book.members, day)
        _, awaited = self._awaited[name]
        while awaited and has_closed(state, awaited[-1], day):
            awaited.pop()
        return not awaited and not awaited_members(state, book.members, day)

    def _gather(self, name: str, pending: PendingUpdate, now: float) -> None:
        """Store a book's pending update, and start its debounce at the time `now`."""
        self._store(name, replace(pending, is_gathering=True, arrived=now))
        self._gathering.add(name)

    def _store(self, name: str, pending: PendingUpdate) -> None:
        self._journal.store_pending(name, pending)
        self._to_check.add(name)


def allowed_days_of(book: BookState) -> AllowedDays:
    """Return the rule for the days on which a book can be valued after its last close."""
    return AllowedDays(book.calendar, book.weekend_days)


def has_closed(state: DeskState, symbol: str, day: int) -> bool:
    """Return whether a book can stop waiting for the symbol's close of `day`.

    It can if the symbol has a close of `day` or of a later day, or if the symbol's calendar has no
    session from its last close up to `day`. A symbol that has no price at all, is retired or has a
    fault is never waited for.
    """
    instrument = state.instruments.get(symbol)
    if not instrument or symbol in state.faults:
        return True
    if instrument.next_session:
        return day < instrument.next_session.day.toordinal()
    return day <= instrument.asof.toordinal()


def awaited_members(state: DeskState, members: MemberPeriods, day: int) -> list[str]:
    """Return the members whose close of `day` is needed and has not come."""
    return [symbol for symbol in _needed(members, day) if not has_closed(state, symbol, day)]


def deadline_for(state: DeskState, book: BookState, members: MemberPeriods, day: int) -> float:
    """Return the time, in Unix seconds, until which a book waits for the closes of `day`.

    The deadline is `deadline_hours` after the last of the members' markets has closed.
    """
    calendars = set(map(state.configuration.calendar_of, _needed(members, day)))
    sessions = [session for name in calendars if (session := calendar_named(name).session_on(day))]
    sessions = sessions or [calendar_named("").session_after(day - 1)]
    return max(session.closes for session in sessions) + 3600 * book.config.deadline_hours


def _needed(members: MemberPeriods, day: int) -> list[str]:
    return [symbol for symbol, (first, last) in members.items() if first <= day <= last]

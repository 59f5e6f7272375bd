"""When a book may close: once its members have, or once the deadline has passed."""

from msgspec.structs import replace

from monitor.desk.books.state import BookState, PendingUpdate
from monitor.desk.state import DeskState
from monitor.market.calendars import calendar_named


def is_in(state: DeskState, symbol: str, day: int) -> bool:
    """It has closed that day or a later one, or its calendar says that it will not.

    One that has no price at all, is retired or has a fault is not waited for.
    """
    if not (head := state.instruments.get(symbol)) or symbol in state.faults:
        return True
    return day <= (
        head.next_session.day.toordinal() - 1 if head.next_session else head.asof.toordinal()
    )


def needed(head: BookState, day: int) -> list[str]:
    return [symbol for symbol, (first, last) in head.spans.items() if first <= day <= last]


def awaited(state: DeskState, head: BookState, day: int) -> list[str]:
    return [symbol for symbol in needed(head, day) if not is_in(state, symbol, day)]


def waiting(state: DeskState, head: BookState, mark: PendingUpdate, day: int) -> PendingUpdate:
    """For that day, until so many hours after the last of its markets closes."""
    names = set(map(state.configuration.calendar_of, needed(head, day)))
    spans = [span for name in names if (span := calendar_named(name).span(day))]
    closes = max(each.closes for each in spans or [calendar_named("").span_after(day - 1)])
    return replace(mark, next_day=day, deadline=closes + 3600 * head.config.deadline_hours)

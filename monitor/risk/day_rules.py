"""The rules for the days on which a book is valued. It is free of NumPy, for `status`."""

from collections.abc import Sequence
from datetime import date

from msgspec import Struct

END_OF_TIME = date.max.toordinal()

# Without a calendar, a book is valued on weekdays, and at weekends only if all its positions trade.
BY_POSITIONS = "positions"
# A book that was stored in format 2 was valued whenever any position or FX rate had a close.
ANY_CLOSE = "any close"


class DayRule(Struct, frozen=True, array_like=True):
    """The calendar that a book follows from one day on, until the next rule begins."""

    since: int
    calendar: str  # This is a calendar's name, or `BY_POSITIONS`, or `ANY_CLOSE`.


def calendar_on(rules: Sequence[DayRule], day: int) -> str:
    """Return the calendar that is in force on `day`. The rules are in order, from day 0 on."""
    return next(rule.calendar for rule in reversed(rules) if rule.since <= day)

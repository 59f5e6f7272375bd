"""The rules for the days on which a book is valued.

This module does not import NumPy, so that `varmon status` starts quickly.
"""

from collections.abc import Sequence
from datetime import date

from msgspec import Struct

END_OF_TIME = date.max.toordinal()  # This day is later than any other, and stands for "never".

# This is the rule for a book that states no calendar. It allows Monday to Friday, and a Saturday or
# a Sunday only if all of the book's positions trade on that day.
BY_POSITIONS = "positions"
# This is the rule for a book that was stored in format 2, the storage format of earlier releases.
# It allows every day, and even a close of an FX rate alone makes a valuation day.
ANY_CLOSE = "any close"


class DayRule(Struct, frozen=True, array_like=True):
    """The calendar that a book follows from the day `since` until its next rule begins."""

    since: int
    calendar: str  # This is a calendar's name, or `BY_POSITIONS`, or `ANY_CLOSE`.


def calendar_on(rules: Sequence[DayRule], day: int) -> str:
    """Return the calendar that is in force on `day`.

    `rules` must be in order of date, and the first of them must begin on day 0.
    """
    return next(rule.calendar for rule in reversed(rules) if rule.since <= day)

"""How a book's calendar may change without dropping or altering a day that was issued."""

import numpy as np

from monitor.arrays import Days
from monitor.desk.books.state import BookState
from monitor.ledger.rows import Ledger
from monitor.market.calendars import SATURDAY, weekday
from monitor.risk.day_rules import ANY_CLOSE, BY_POSITIONS, DayRule


def issued_days(book: BookState, ledger: Ledger) -> Days:
    """Return the days in `ledger` for which a forecast was issued, or at whose close one was."""
    is_issued_for = np.asarray(ledger.issued.any(axis=1))
    is_issued_at = np.append(is_issued_for[1:], book.live)[: len(ledger)]
    return np.asarray(ledger.days[is_issued_for | is_issued_at])


def updated_day_rules(book: BookState, stated: str | None, issued: Days) -> tuple[DayRule, ...]:
    """Return the book's day rules once its `calendar` key is `stated`.

    A book that has issued no forecast takes the calendar for its whole past. Any other keeps its
    past days, and takes the calendar from its last close on. A book that format 2 stored, and that
    has issued forecasts at weekends, keeps its old rule until a calendar is stated.
    """
    calendar = BY_POSITIONS if stated is None or stated == "none" else stated
    if not (book.live or book.has_issued_rows):
        return (DayRule(0, calendar),)
    rules = book.day_rules or (DayRule(0, ANY_CLOSE),)
    keeps_weekends = book.lacks_calendar
    if not book.day_rules:
        keeps_weekends = bool((weekday(issued) >= SATURDAY).any())
    if rules[-1].calendar == calendar or (keeps_weekends and stated is None):
        return rules
    past_rules = (rule for rule in rules if rule.since <= book.last_day)
    return (*past_rules, DayRule(book.last_day + 1, calendar))

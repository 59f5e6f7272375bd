"""The alerts that only a book raises."""

from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

from monitor.desk import alerts
from monitor.desk.books.state import BookState
from monitor.desk.books.status import CALENDAR_WARNING
from monitor.desk.changes import Alert, AlertDetails
from monitor.desk.outcomes import mention_saved_rows
from monitor.desk.state import Subject
from monitor.desk.wording import format_level, format_list
from monitor.ledger.merging import PnlChange


class BookCorrection(NamedTuple):
    """What a restatement did to a book's past rows."""

    change: PnlChange  # This is the first P&L that changed.
    saved: int | None  # Any issued rows that left the ledger were saved under this number.


def limit(book: BookState) -> Alert:
    """Return the alert that the official VaR has gone over the book's limit."""
    var, limit = book.official.var or 0, book.config.limit or 0
    message = (
        f"{book.title} is over its limit after {book.asof}: its "
        f"{format_level(book.official.level)} VaR is {book.format_amount(var)}, and the limit "
        f"{book.format_amount(limit)}"
    )
    details: AlertDetails = {"var": var, "limit": limit, "utilisation": var / limit}
    return alerts.about(book, "limit", book.asof, message, details)


def correction(
    book: Subject, correction: BookCorrection, appeared: list[date], gone: list[date]
) -> Alert:
    """Return the alert that a past P&L has changed, with the breaches that came or went."""
    change = correction.change
    old, new = ("none" if pnl is None else book.format_amount(pnl) for pnl in change[1:])
    message = f"{book.title} has its P&L of {change.day} corrected from {old} to {new}"
    if appeared:
        message += f"; a breach appeared on {_join(appeared)}"
    if gone:
        message += f"; the breach on {_join(gone)} went away"
    details: AlertDetails = {
        "old_pnl": change.old,
        "new_pnl": change.new,
        "appeared": _join(appeared),
        "gone": _join(gone),
    }
    alert = alerts.about(book, "correction", change.day, message, details)
    return mention_saved_rows(alert, correction.saved)


def actual_pnl_correction(book: Subject, gone: list[date]) -> Alert:
    """Return the alert that a corrected actual P&L has taken breaches back."""
    days = _join(gone)
    message = f"{book.title} has its actual P&L corrected, and the breach on {days} went away"
    return alerts.about(book, "correction", gone[0], message, {"appeared": "", "gone": days})


def carried(book: BookState) -> Alert:
    """Return the alert that the book has closed a day without some of its prices."""
    symbols = format_list(book.carried)
    message = f"{book.title} closed {book.asof} with no close of {symbols}, carried forward"
    return alerts.about(book, "stale", book.asof, message)


def incomplete(book: BookState, symbols: list[str]) -> Alert:
    """Return the alert that positions lack a price, an FX rate or enough history."""
    message = (
        f"{book.title} leaves out or understates the risk of {format_list(symbols)}; "
        "`varmon status` says why"
    )
    return alerts.about(book, "incomplete", book.asof, message)


def configuration_notices(before: BookState, after: BookState) -> Iterator[Alert]:
    """Yield an alert for each new assumption about the book that a user should check.

    One is that an undated quantity is in the shares after a split. The other is that a book from an
    earlier release is still to be valued at weekends.
    """
    split = [
        symbol
        for symbol, steps in after.undated.items()
        if symbol in before.undated
        and steps[-1].quantity == before.undated[symbol][-1].quantity
        and steps[-1].splits != before.undated[symbol][-1].splits
    ]
    if split and before.has_issued_rows:
        message = (
            f"{before.title} takes its undated quantity of {format_list(split)} to be in the "
            "shares after the split; if it is not, send that quantity as a position dated at the "
            "close before the split"
        )
        yield alerts.about(before, "configuration", before.asof, message)
    if after.lacks_calendar and not before.lacks_calendar:
        message = f"{before.title} needs a calendar: {CALENDAR_WARNING}"
        yield alerts.about(before, "configuration", before.asof, message)


def rebuild(name: str, number: int, day: date) -> Alert:
    """Return the alert that a book was rebuilt, and its old ledger saved under `number`."""
    message = f"the book {name} is rebuilt; `varmon export --saved {number}` gives its old ledger"
    return Alert("configuration", name, day, message, {"saved": number}, is_book=True)


def _join(days: list[date]) -> str:
    return " ".join(map(str, days))

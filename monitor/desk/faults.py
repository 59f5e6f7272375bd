"""The one place where a fault is contained, so that no entry can stop the daemon.

A fault is damage to what is stored of a symbol or a book, or a defect in a computation. It is
recorded against that symbol or book, raises one alert, and rejects the entry. Everything else on
the desk carries on.
"""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date

from msgspec.structs import replace

from monitor.desk import alerts
from monitor.desk.archive import ArchiveError
from monitor.desk.journal import Journal
from monitor.desk.validity import RejectionError

log = logging.getLogger(__name__)

# A defect in a computation raises one of these exceptions. A lack of memory and a failure of Redis
# are left out, because they say nothing about the data and must not affect the results.
DEFECTS = (
    ArithmeticError,
    AssertionError,
    AttributeError,
    LookupError,
    RecursionError,
    TypeError,
    ValueError,
)


class FaultError(RejectionError):
    """A fault has been recorded, and the entry that met it is to be rejected."""


@contextmanager
def contain_faults(
    journal: Journal, day: date, *, symbol: str | None = None, book: str | None = None
) -> Iterator[None]:
    """Record any fault in the block against `symbol` or `book`, and raise FaultError for it.

    If neither is given, the fault is reported against the desk as a whole. `day` is the date for
    the alert. An ordinary rejection of bad input passes through unchanged.
    """
    try:
        yield
    except RejectionError:
        raise
    except (ArchiveError, *DEFECTS) as error:
        is_damage = isinstance(error, ArchiveError)
        cause = str(error) if is_damage else repr(error)
        state = journal.state
        if symbol is not None:
            is_new = symbol not in state.faults
            journal.set_fault(symbol, cause)
            alert = alerts.symbol_fault(symbol, cause, day)
            fault = FaultError("symbol_fault", f"{symbol} has a fault: {cause}")
        elif book is not None:
            pending = state.pending_update(book)
            is_new = not pending.fault
            if book in state.books:
                journal.store_pending(book, replace(pending, fault=cause))
            alert = alerts.book_fault(book, cause, day)
            fault = FaultError("book_fault", alert.message)
        else:
            is_new = True
            alert = alerts.entry_fault(cause, day)
            fault = FaultError("fault", alert.message)
        if is_new:
            journal.alert(alert)
            if not is_damage:
                log.exception("%s", fault)
        raise fault from None

"""The alerts that instruments and books share, and those about the desk itself.

An alert about a forecast is always about the official model at the first level.
"""

from datetime import date

from monitor.desk.changes import Alert, AlertDetails, AlertKind
from monitor.desk.config import Configuration
from monitor.desk.config_changes import describe_changes
from monitor.desk.intraday.sessions import IntradayAlertKind
from monitor.desk.state import LOAD_EXPIRY_SECONDS, Load, Revision, Subject
from monitor.desk.timing import Skew
from monitor.desk.wording import format_level, format_list, format_time
from monitor.ledger.forecasts import ExceptionalLoss
from monitor.scoring.basel import Zone


def about(
    subject: Subject,
    kind: AlertKind | IntradayAlertKind,
    day: date | None,
    message: str,
    details: AlertDetails | None = None,
) -> Alert:
    """Return an alert about an instrument or a book.

    The official model's name, level, count of exceptions and zone are added to `details`.
    """
    official = subject.official
    record: AlertDetails = {
        "model": official.model,
        "level": official.level,
        "exceptions": official.exceptions,
        "zone": official.zone,
    }
    details = record | (details or {})
    return Alert(kind, subject.name, day or date.min, message, details, subject.is_book)


def breach(subject: Subject, day: date, loss: ExceptionalLoss) -> Alert:
    """Return the alert that a day's loss was beyond its VaR."""
    basis = " in actual P&L" if loss.is_actual else ""
    message = (
        f"{subject.title} lost {subject.format_amount(-loss.pnl)} on {day}{basis}, "
        f"beyond {_describe_var(subject, loss.var)}"
    )
    details: AlertDetails = {"pnl": loss.pnl, "var": loss.var}
    if subject.is_book:
        details["basis"] = "actual" if loss.is_actual else "hypothetical"
    return about(subject, "breach", day, message, details)


def zone_change(subject: Subject, previous: Zone) -> Alert:
    """Return the alert that the Basel zone has changed from `previous`."""
    official = subject.official
    message = (
        f"{subject.title} went from {previous} to {official.zone} on {subject.asof}: "
        f"{official.exceptions} exceptions at {format_level(official.level)} in the last "
        f"{official.tally.days} days ({official.model})"
    )
    return about(subject, "zone", subject.asof, message, {"previous": previous})


def intraday(
    kind: IntradayAlertKind,
    subject: Subject,
    day: date,
    time: float,
    loss: ExceptionalLoss,
    remark: str = "",
) -> Alert:
    """Return the alert that the running loss for `day` is near its VaR, or beyond it.

    `time` is that of the tick, in Unix seconds. A `remark` is added to the message.
    """
    utilisation, moment = -loss.pnl / loss.var, format_time(time)
    message = (
        f"{subject.title} is down {subject.format_amount(-loss.pnl)} on {day} at {moment[11:16]} "
        f"UTC, which is {utilisation:.0%} of {_describe_var(subject, loss.var)}"
    )
    details: AlertDetails = {"pnl": loss.pnl, "var": loss.var, "utilisation": utilisation}
    message = f"{message}; {remark}" if remark else message
    return about(subject, kind, day, message, details | {"time": moment})


def symbol_fault(symbol: str, cause: str, day: date) -> Alert:
    """Return the alert that a symbol has a fault, and so refuses its entries."""
    return Alert("fault", symbol, day, f"entries for {symbol} are being rejected: {cause}", {})


def book_fault(name: str, cause: str, day: date) -> Alert:
    """Return the alert that a book has a fault."""
    return Alert("fault", name, day, f"the book {name} has a fault: {cause}", {}, is_book=True)


def entry_fault(cause: str, day: date) -> Alert:
    """Return the alert that handling an entry failed outside any one symbol or book."""
    return Alert("fault", "", day, f"an entry was rejected after a fault in varmon: {cause}", {})


def loss(stream: str, missing: int, day: date) -> Alert:
    """Return the alert that `missing` entries were removed from `stream` before they were read.

    A negative `missing` means that the whole stream was deleted or replaced.
    """
    message = f"entries trimmed or deleted from {stream} before they were read: {missing:,}"
    if missing < 0:
        message = f"the stream {stream} was deleted or replaced, with any entries that were unread"
    details: AlertDetails = {"stream": stream, "entries": missing if missing > 0 else None}
    return Alert("loss", "", day, message, details)


def stalled_load(load_id: str, load: Load, symbols: list[str], day: date) -> Alert:
    """Return the alert that a tagged load's entries have stopped before its `loaded` entry."""
    message = (
        f"{_describe_load(load_id, symbols)} has stopped after {load.size:,} closes; none of them "
        f"is used, and unless it goes on they are discarded {LOAD_EXPIRY_SECONDS // 60} minutes "
        "after the last one; run the load again"
    )
    return Alert("load", "", day, message, {"load_id": load_id, "state": "stalled"})


def discarded_load(load_id: str, symbols: list[str], cause: str, day: date) -> Alert:
    """Return the alert that a tagged load's closes of `symbols` were thrown away."""
    message = f"{_describe_load(load_id, symbols)} was discarded, because {cause}; run it again"
    return Alert("load", "", day, message, {"load_id": load_id, "state": "discarded"})


def clock(skew: Skew | None, day: date) -> Alert:
    """Return the alert that a source of time is wrong, or with None that none is wrong any more."""
    if not skew:
        message = "Redis's clock, the daemon's clock and the ids in prices agree again"
        return Alert("clock", "", day, message, {"source": None, "seconds": 0})
    details: AlertDetails = {"source": skew.source, "seconds": round(skew.seconds)}
    return Alert("clock", "", day, skew.describe(), details)


def configuration(before: Configuration, revision: Revision, day: date) -> Alert:
    """Return the alert that lists what a new revision of the configuration changes."""
    changes = "; ".join(describe_changes(before, revision.configuration))
    message = f"revision {revision.number} changes {changes or 'the value of no setting'}"
    return Alert("configuration", "", day, message, {"revision": revision.number})


def _describe_load(load_id: str, symbols: list[str]) -> str:
    return f"the load {load_id} of {format_list(symbols)}" if symbols else f"the load {load_id}"


def _describe_var(subject: Subject, var: float) -> str:
    official = subject.official
    level = format_level(official.level)
    return f"its {level} VaR of {subject.format_amount(var)} ({official.model})"

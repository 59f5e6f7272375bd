"""The alerts that a book raises, in the words that a desk reads."""

from datetime import date

from monitor.desk.alerts import PnlChange, details_of
from monitor.desk.books.state import BookSession, BookState
from monitor.desk.changes import Alert, AlertKind
from monitor.desk.intraday.sessions import IntradayAlertKind
from monitor.desk.wording import format_level, format_list, format_money, format_time


def breach(head: BookState, day: date, pnl: float, var: float, is_actual: bool) -> Alert:
    basis, official = "actual" if is_actual else "hypothetical", head.official
    message = (
        f"lost {_money(head, -pnl)} on {day}{' in actual P&L' * is_actual}, beyond its "
        f"{format_level(official.level)} VaR of {_money(head, var)} ({official.model})"
    )
    return _alert("breach", head, day, message, pnl=pnl, var=var, basis=basis)


def zone_change(was: BookState, head: BookState) -> list[Alert]:
    previous, official = was.official.zone if was.forecasts else None, head.official
    if previous is None or official.zone in (None, previous):
        return []
    message = (
        f"went from {previous} to {official.zone} on {head.asof}: {official.exceptions} exceptions "
        f"at {format_level(official.level)} in the last {official.tally.days} days "
        f"({official.model})"
    )
    return [_alert("zone", head, head.asof, message, previous=previous)]


def limit(head: BookState) -> Alert:
    var, most = head.official.var or 0, head.config.limit or 0
    message = (
        f"is over its limit after {head.asof}: its {format_level(head.official.level)} VaR is "
        f"{_money(head, var)}, and the limit {_money(head, most)}"
    )
    return _alert("limit", head, head.asof, message, var=var, limit=most, utilisation=var / most)


def correction(head: BookState, move: PnlChange, appeared: list[date], gone: list[date]) -> Alert:
    old, new = ("none" if pnl is None else _money(head, pnl) for pnl in move[1:])
    message = f"has its P&L of {move.day} corrected from {old} to {new}"
    lists = {"appeared": " ".join(map(str, appeared)), "gone": " ".join(map(str, gone))}
    message += f"; a breach appeared on {lists['appeared']}" * bool(appeared)
    message += f"; the breach on {lists['gone']} went away" * bool(gone)
    return _alert("correction", head, move.day, message, old_pnl=move[1], new_pnl=move[2], **lists)


def undone(head: BookState, gone: list[date]) -> Alert:
    days = " ".join(map(str, gone))
    message = f"has its actual P&L corrected, and the breach on {days} went away"
    return _alert("correction", head, gone[0], message, appeared="", gone=days)


def carried(head: BookState) -> Alert:
    message = f"closed {head.asof} with no close of {format_list(head.carried)}, carried forward"
    return _alert("stale", head, head.asof, message)


def incomplete(head: BookState, symbols: list[str]) -> Alert:
    message = (
        f"leaves out or understates the risk of {format_list(symbols)}; `varmon status` says why"
    )
    return _alert("incomplete", head, head.asof, message)


def resplit(head: BookState, symbols: list[str]) -> Alert:
    message = (
        f"takes its undated quantity of {format_list(symbols)} to be in the shares after the "
        "split; "
        "if it is not, send that quantity as a position dated at the close before the split"
    )
    return _alert("configuration", head, head.asof, message)


def intraday(kind: IntradayAlertKind, head: BookState, session: BookSession) -> Alert:
    official, at = head.official, format_time(session.time)
    used = -session.pnl / (var := official.var or 0)
    message = (
        f"is down {_money(head, -session.pnl)} on {session.day} at {at[11:16]} UTC, which is "
        f"{used:.0%} of its {format_level(official.level)} VaR of {_money(head, var)} "
        f"({official.model})"
    )
    figures = {"pnl": session.pnl, "var": var, "utilisation": used}
    return _alert(kind, head, session.day, message, time=at, **figures)


def rebuild(name: str, number: int, day: date) -> Alert:
    message = f"the book {name} is rebuilt; `varmon export --saved {number}` gives its old ledger"
    return Alert("configuration", name, day, message, {"saved": number}, is_book=True)


def fault(name: str, cause: str, day: date) -> Alert:
    return Alert("fault", name, day, f"the book {name} has a fault: {cause}", {}, is_book=True)


def _money(head: BookState, value: float) -> str:
    return format_money(value, head.config.currency)


def _alert(
    kind: AlertKind | IntradayAlertKind,
    head: BookState,
    day: date | None,
    message: str,
    **more: str | float | None,
) -> Alert:
    message, details = f"the book {head.name} {message}", details_of(head.official) | more
    return Alert(kind, head.name, day or date.min, message, details, is_book=True)

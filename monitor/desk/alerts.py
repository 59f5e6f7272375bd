"""What the desk says: of its official model at the first level, of its prices, and of itself."""

import hashlib
from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

from msgspec.structs import asdict

from monitor.desk.changes import Alert, AlertDetails
from monitor.desk.config import BookConfig, Configuration
from monitor.desk.events import Close, Void
from monitor.desk.intraday.sessions import IntradayAlertKind, Session
from monitor.desk.state import InstrumentState, Revision
from monitor.desk.wording import format_amount, format_level, format_time
from monitor.ledger.forecasts import CurrentForecast
from monitor.market.actions import Action
from monitor.market.returns import ReturnType


def breach(head: InstrumentState, day: date, pnl: float, var: float) -> Alert:
    official = head.official
    message = (
        f"{head.symbol} lost {format_amount(-pnl, head.return_type)} on {day}, beyond its "
        f"{format_level(official.level)} VaR of {format_amount(var, head.return_type)} "
        f"({official.model})"
    )
    return Alert(
        "breach", head.symbol, day, message, details_of(official) | {"pnl": pnl, "var": var}
    )


def zone_change(before: InstrumentState, after: InstrumentState) -> list[Alert]:
    """One alert or none. An instrument starts green, so a first zone of green is no news."""
    previous, official = before.official.zone or "green", after.official
    if official.zone in (None, previous):
        return []
    message = (
        f"{after.symbol} went from {previous} to {official.zone} on {after.asof}: "
        f"{official.exceptions} exceptions at {format_level(official.level)} in the last "
        f"{official.tally.days} days ({official.model})"
    )
    details = details_of(official) | {"previous": previous}
    return [Alert("zone", after.symbol, after.asof, message, details)]


def intraday(kind: IntradayAlertKind, head: InstrumentState, session: Session) -> Alert:
    official, pnl = head.official, head.pnl_at(session.day, session.low)
    used, at = head.utilisation(session.day, session.low), format_time(session.low_time)
    message = (
        f"{head.symbol} is down {format_amount(-pnl, head.return_type)} on {session.day} at "
        f"{at[11:16]} UTC, "
        f"which is {used:.0%} of its {format_level(official.level)} VaR of "
        f"{format_amount(official.var or 0, head.return_type)} ({official.model})"
    )
    if head.next_session and head.next_session.day < session.day:
        message += f"; that is since {head.asof}, as later closes are missing"
    tick: AlertDetails = {"price": session.low, "time": at}
    figures: AlertDetails = {"pnl": pnl, "var": official.var, "utilisation": used}
    return Alert(kind, head.symbol, session.day, message, details_of(official) | figures | tick)


def early_close(head: InstrumentState, session: Session) -> Alert:
    message = (
        f"{head.symbol} had no tick after {format_time(session.time)[11:16]} UTC on {session.day}, "
        "and "
        "that one stands in for its close; send the official close"
    )
    return Alert("stale", head.symbol, session.day, message, details_of(head.official))


def missing_close(head: InstrumentState, day: date) -> Alert:
    message = f"{head.symbol} is stale: its close of {day} is missing"
    return Alert("stale", head.symbol, day, message, details_of(head.official))


class PnlChange(NamedTuple):
    """A day's P&L as it was and as it is. None where the day had, or has, no row."""

    day: date
    old: float | None
    new: float | None


class Correction(NamedTuple):
    """What a correction did."""

    day: date
    cause: str
    words: str
    values: AlertDetails

    @classmethod
    def of_close(cls, close: Close, old: float | None) -> "Correction":
        prices: AlertDetails = {"old_price": old, "new_price": close.price}
        if old is None:
            return cls(close.date, "late", f"a late close of {close.price}", prices)
        return cls(close.date, "close", f"the close {old} is now {close.price}", prices)

    @classmethod
    def of_void(cls, void: Void, old: float | None) -> "Correction":
        prices: AlertDetails = {"old_price": old, "new_price": None}
        return cls(void.date, "void", f"the close {old} is void", prices)

    @classmethod
    def of_action(cls, new: Action, old: Action | None) -> "Correction":
        name = "amount" if new.kind == "dividend" else "ratio"
        words = f"a {new.kind} with {name} {new.value}" + (f", not {old.value}" if old else "")
        values: AlertDetails = {f"old_{name}": old.value if old else None, f"new_{name}": new.value}
        return cls(date.fromordinal(new.day), new.kind, words, values)


def correction(
    head: InstrumentState,
    amendment: Correction,
    remark: PnlChange | None,
    appeared: list[date],
    gone: list[date],
) -> Alert:
    message = f"{head.symbol} on {amendment.day}: {amendment.words}"
    day, old, new = remark or (None, None, None)
    if old is not None and new is not None:
        which = "its P&L" if day == amendment.day else f"the P&L of {day}"
        message += (
            f"; {which} goes from {format_amount(old, head.return_type)} to "
            f"{format_amount(new, head.return_type)}"
        )
    for days, news in ((appeared, "is now a breach"), (gone, "is no longer a breach")):
        message += "".join(f"; {each} {news}" for each in days)
    details: AlertDetails = {
        "cause": amendment.cause,
        **amendment.values,
        "old_pnl": old,
        "new_pnl": new,
        "appeared": " ".join(map(str, appeared)),
        "gone": " ".join(map(str, gone)),
    }
    return Alert(
        "correction", head.symbol, amendment.day, message, details_of(head.official) | details
    )


def removal(symbol: str, amendment: Correction) -> Alert:
    message = f"{symbol} on {amendment.day}: {amendment.words}, and it has no other"
    return Alert("correction", symbol, amendment.day, message, {"cause": "void"} | amendment.values)


def doubts(before: InstrumentState, after: InstrumentState) -> Iterator[Alert]:
    if not (after.suspects or after.screen.is_stale):
        return
    about = details_of(after.official)
    known = {(each.day, each.before, each.after) for each in before.suspects}
    for each in after.suspects:
        if each.live and (each.day, each.before, each.after) not in known:
            details = about | {
                "previous_price": each.before,
                "price": each.after,
                "ratio": each.ratio,
            }
            yield Alert("suspect", after.symbol, each.day, f"{after.symbol}: {each}", details)
    if after.screen.is_stale and not before.screen.is_stale:
        message = f"{after.symbol} is stale on {after.asof}: {after.screen.staleness}"
        yield Alert("stale", after.symbol, after.asof, message, about)


def model_faults(before: InstrumentState | None, after: InstrumentState) -> Iterator[Alert]:
    for model, fault in after.faults.items():
        if not (before and model in before.faults):
            message = f"{model} has no forecast for {after.symbol}, after a fault: {fault}"
            yield Alert("fault", after.symbol, after.asof, message, {"model": model})


def symbol_fault(symbol: str, fault: str, day: date) -> Alert:
    return Alert("fault", symbol, day, f"entries for {symbol} are being rejected: {fault}", {})


def loss(stream: str, missing: int, day: date) -> Alert:
    message = f"entries trimmed or deleted from {stream} before they were read: {missing:,}"
    if missing < 0:
        message = f"the stream {stream} was deleted or replaced, with any entries that were unread"
    return Alert(
        "loss", "", day, message, {"stream": stream, "entries": missing if missing > 0 else None}
    )


def rebuild(symbol: str, return_type: ReturnType, closes: int, number: int, day: date) -> Alert:
    done = f"is rebuilt from {closes:,} closes, with {return_type} returns"
    message = (
        f"{symbol} {done if closes else 'has no whole series of closes; load its history again'}. "
        f"`varmon export --saved {number}` prints its old ledger"
    )
    return Alert("configuration", symbol, day, message, {"saved": number})


def configuration(before: Configuration, revision: Revision, day: date) -> Alert:
    old, new = _described(before), _described(revision.configuration)
    changes = [
        f"{name} from {old.get(name, 'the default')} to {new.get(name, 'the default')}"
        for name in old | new
        if old.get(name) != new.get(name)
    ]
    message = f"revision {revision.number} changes {'; '.join(changes)}"
    return Alert("configuration", "", day, message, {"revision": revision.number})


def details_of(official: CurrentForecast) -> AlertDetails:
    return {
        "model": official.model,
        "level": official.level,
        "exceptions": official.exceptions,
        "zone": official.zone,
    }


def _book(book: BookConfig) -> str:
    digest = hashlib.sha256(repr(book.positions).encode()).hexdigest()[:6]
    terms = (f"{name} {v}" for name, v in asdict(book).items() if v and name != "positions")
    return f"({len(book.positions):,} positions, as in {digest}; {'; '.join(terms)})"


def _described(configuration: Configuration) -> dict[str, object]:
    settings = configuration.settings
    return {
        "models": " ".join(settings.models),
        "levels": " ".join(map(str, settings.levels)),
        "refit_every": settings.refit_every or "each model's own",
        "refit_delay": settings.refit_delay,
        "calendar": configuration.calendar or "none",
        **asdict(configuration.intraday),
        **{f"the book {name}": _book(each) for name, each in configuration.books.items()},
    } | {
        f"the {name} of {symbol}": value
        for symbol, instrument in configuration.instruments.items()
        for name, value in asdict(instrument).items()
        if value
    }

"""The alerts that only an instrument raises: about its prices, its corrections and its models."""

from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

from msgspec.structs import replace

from monitor.desk import alerts
from monitor.desk.changes import Alert, AlertDetails
from monitor.desk.events import Close, Void
from monitor.desk.instruments.state import InstrumentState
from monitor.desk.intraday.sessions import IntradayAlertKind, Session
from monitor.desk.outcomes import Outcome
from monitor.desk.wording import format_time
from monitor.ledger.forecasts import ExceptionalLoss
from monitor.ledger.merging import PnlChange
from monitor.market.actions import VALUE_NAMES, Action
from monitor.market.holidays import describe_missing_holidays
from monitor.market.returns import ReturnType


class Correction(NamedTuple):
    """What a correction did to an instrument's prices, in words and as an alert's fields."""

    day: date
    cause: str
    description: str
    details: AlertDetails

    @classmethod
    def of_close(cls, close: Close, old_price: float | None) -> "Correction":
        """Describe a close that replaces `old_price`, or that fills a day which had none."""
        prices: AlertDetails = {"old_price": old_price, "new_price": close.price}
        if old_price is None:
            return cls(close.date, "late", f"a late close of {close.price}", prices)
        return cls(close.date, "close", f"the close {old_price} is now {close.price}", prices)

    @classmethod
    def of_void(cls, void: Void, old_price: float | None) -> "Correction":
        """Describe a close that was taken back."""
        prices: AlertDetails = {"old_price": old_price, "new_price": None}
        return cls(void.date, "void", f"the close {old_price} is void", prices)

    @classmethod
    def of_action(cls, new: Action, old: Action | None) -> "Correction":
        """Describe the corporate action `new`, which arrived after the close of its day.

        `old` is the action that it replaces, if there is one.
        """
        name = VALUE_NAMES[new.kind]
        description = f"a {new.kind} with {name} {new.value}"
        if old:
            description += f", not {old.value}"
        values: AlertDetails = {f"old_{name}": old.value if old else None, f"new_{name}": new.value}
        return cls(date.fromordinal(new.day), new.kind, description, values)


def correction(correction: Correction, change: PnlChange | None, outcome: Outcome) -> Alert:
    """Return the alert for a correction, naming the first P&L that changed and any breaches."""
    instrument = outcome.subject
    message = f"{instrument.name} on {correction.day}: {correction.description}"
    day, old_pnl, new_pnl = change or (None, None, None)
    if old_pnl is not None and new_pnl is not None:
        which = "its P&L" if day == correction.day else f"the P&L of {day}"
        old, new = instrument.format_amount(old_pnl), instrument.format_amount(new_pnl)
        message += f"; {which} goes from {old} to {new}"
    message += "".join(f"; {day} is now a breach" for day in outcome.appeared)
    message += "".join(f"; {day} is no longer a breach" for day in outcome.gone)
    details: AlertDetails = {
        "cause": correction.cause,
        **correction.details,
        "old_pnl": old_pnl,
        "new_pnl": new_pnl,
        "appeared": " ".join(map(str, outcome.appeared)),
        "gone": " ".join(map(str, outcome.gone)),
    }
    return alerts.about(instrument, "correction", correction.day, message, details)


def removal(symbol: str, void: Correction) -> Alert:
    """Return the alert that a symbol's only close was voided, which removes the symbol."""
    message = f"{symbol} on {void.day}: {void.description}, and it has no other"
    return Alert("correction", symbol, void.day, message, {"cause": "void"} | void.details)


def price_doubts(before: InstrumentState, after: InstrumentState) -> Iterator[Alert]:
    """Yield an alert for each live close that has become suspect, and for a price gone stale."""
    if after.suspects:
        known = {(suspect.day, suspect.before, suspect.after) for suspect in before.suspects}
        for suspect in after.suspects:
            if suspect.live and (suspect.day, suspect.before, suspect.after) not in known:
                details: AlertDetails = {
                    "previous_price": suspect.before,
                    "price": suspect.after,
                    "ratio": suspect.ratio,
                }
                message = f"{after.symbol}: {suspect}"
                yield alerts.about(after, "suspect", suspect.day, message, details)
    if after.screen.is_stale and not before.screen.is_stale:
        message = f"{after.symbol} is stale on {after.asof}: {after.screen.staleness}"
        yield alerts.about(after, "stale", after.asof, message)


def model_faults(before: InstrumentState | None, after: InstrumentState) -> Iterator[Alert]:
    """Yield an alert for each model that has newly stopped with a fault."""
    for model, fault in after.faults.items():
        if not (before and model in before.faults):
            message = f"{model} has no forecast for {after.symbol}, after a fault: {fault}"
            yield Alert("fault", after.symbol, after.asof, message, {"model": model})


def intraday(kind: IntradayAlertKind, instrument: InstrumentState, session: Session) -> Alert:
    """Return the alert for the loss at the session's lowest tick."""
    pnl = instrument.pnl_at(session.day, session.low)
    loss = ExceptionalLoss(pnl, instrument.official.var or 0)
    remark = ""
    if instrument.next_session and instrument.next_session.day < session.day:
        remark = f"that is since {instrument.asof}, as later closes are missing"
    alert = alerts.intraday(kind, instrument, session.day, session.low_time, loss, remark)
    return replace(alert, details=alert.details | {"price": session.low})


def early_close(instrument: InstrumentState, session: Session) -> Alert:
    """Return the alert that a tick from the first half of a session had to serve as its close."""
    message = (
        f"{instrument.symbol} had no tick after {format_time(session.time)[11:16]} UTC on "
        f"{session.day}, and that one stands in for its close; send the official close"
    )
    return alerts.about(instrument, "stale", session.day, message)


def missing_close(instrument: InstrumentState, day: date) -> Alert:
    """Return the alert that a close which the calendar expects is overdue."""
    message = f"{instrument.symbol} is stale: its close of {day} is missing"
    if instrument.next_session and instrument.next_session.is_guessed:
        message += f"; {describe_missing_holidays(instrument.calendar, day.year)}"
    return alerts.about(instrument, "stale", day, message)


def rebuild(symbol: str, return_type: ReturnType, closes: int, number: int, day: date) -> Alert:
    """Return the alert that a symbol was rebuilt, and its old ledger saved under `number`."""
    result = "has no whole series of closes; load its history again"
    if closes:
        result = f"is rebuilt from {closes:,} closes, with {return_type} returns"
    message = f"{symbol} {result}. `varmon export --saved {number}` prints its old ledger"
    return Alert("configuration", symbol, day, message, {"saved": number})

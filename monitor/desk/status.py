"""The latest figures as plain data: for `desk_status`, the HTTP API and the `forecasts` stream."""

from collections.abc import Mapping
from datetime import date

from msgspec import Struct
from msgspec.structs import asdict

from monitor.desk.books.status import BookFigures, book_figures
from monitor.desk.instruments.state import InstrumentState
from monitor.desk.state import DeskState
from monitor.desk.wording import format_time
from monitor.market.returns import ReturnType
from monitor.scoring.basel import Zone

OLD_DAYS = 5  # of a last close with no calendar; as in the alert rule, over a long weekend


class InstrumentFigures(Struct, frozen=True):
    """One instrument, model and level. A figure that does not exist is None."""

    symbol: str
    asof: date
    model: str
    level: float
    official: bool
    var: float | None
    es: float | None
    sigma: float | None
    exceptions: int | None
    days: int
    zone: Zone | None
    exception: bool  # whether the latest close was one
    pnl: float | None
    returns: ReturnType
    note: str
    flags: str  # of the instrument: any of "suspect", "stale", "calendar" and "fault"
    warning: str  # what they are about
    for_date: date | None  # the session that the forecast is for, where a calendar tells


class InstrumentStatus(InstrumentFigures, frozen=True):
    """With the session so far, if ticks have come for one."""

    session: date | None = None
    tick_time: str | None = None
    tick_price: float | None = None
    intraday_pnl: float | None = None
    utilisation: float | None = None  # of this model's VaR, at this level
    worst_utilisation: float | None = None
    provisional_var: float | None = None


class Status(Struct, frozen=True):
    desk: str
    backlog: int
    leader: bool  # whether a daemon leads the desk
    trouble: str  # why it cannot commit, if it cannot
    revision: int | None
    rejected: int
    lost: int  # entries that left `prices`, or a feed's stream, unread
    faults: dict[str, str]  # by symbol
    retired: list[str]
    staged: list[str]  # symbols whose history waits for `type loaded`
    series: list[InstrumentStatus]
    books: list[BookFigures]


def instrument_warnings(head: InstrumentState, fault: str = "") -> dict[str, str]:
    """What is amiss with an instrument, by the flag's name."""
    due = head.next_session
    is_off_calendar = due and (due.is_missing or due.is_guessed)
    if not (fault or head.suspects or head.screen.is_stale or is_off_calendar):
        return {}
    missing = f"the close of {due.day} is missing" if due and due.is_missing else ""
    guessed = (
        f"{head.calendar} does not reach {due.day}, so weekdays stand in"
        if due and due.is_guessed
        else ""
    )
    said = {
        "suspect": "; ".join(map(str, head.suspects)),
        "stale": "; ".join(filter(None, (missing, head.screen.staleness))),
        "calendar": guessed,
        "fault": fault and f"its entries are being rejected: {fault}",
    }
    return {flag: words for flag, words in said.items() if words}


def instrument_figures(head: InstrumentState, fault: str = "") -> list[InstrumentFigures]:
    amiss, official = instrument_warnings(head, fault), head.official.model
    flags, warning = " ".join(amiss), "; ".join(amiss.values())
    for_date = head.next_session.day if head.next_session else None
    return [
        # by position, which is several times quicker, since every close makes them
        InstrumentFigures(
            head.symbol,
            head.asof,
            each.model,
            each.level,
            each.model == official,
            each.var,
            each.es,
            each.sigma,
            each.exceptions,
            each.tally.days,
            each.zone,
            each.tally.ends_in_exception,
            head.pnl,
            head.return_type,
            each.note,
            flags,
            warning,
            for_date,
        )
        for each in head.forecasts
    ]


def instrument_status(
    state: DeskState, symbol: str, provisional: Mapping[float, float | None]
) -> list[InstrumentStatus]:
    head, session = state.instruments[symbol], state.open_session(symbol)
    every = instrument_figures(head, state.faults.get(symbol, ""))
    if not session:
        return [InstrumentStatus(**asdict(each)) for each in every]
    pnl, worst = (head.pnl_at(session.day, price) for price in (session.price, session.low))
    return [
        InstrumentStatus(
            **asdict(each),
            session=session.day,
            tick_time=format_time(session.time),
            tick_price=session.price,
            intraday_pnl=pnl,
            utilisation=(0 - pnl) / each.var if each.var and each.var > 0 else None,
            worst_utilisation=(0 - worst) / each.var if each.var and each.var > 0 else None,
            provisional_var=provisional.get(each.level) if each.official else None,
        )
        for each in every
    ]


def desk_status(
    desk: str,
    state: DeskState,
    backlog: int,
    leader: bool,
    trouble: str,
    lost: int,
    provisional: Mapping[str, Mapping[float, float | None]],
) -> Status:
    return Status(
        desk=desk,
        backlog=backlog,
        leader=leader,
        trouble=trouble,
        revision=state.revision.number if state.revision else None,
        rejected=sum(state.progress.rejected.values()),
        lost=lost,
        faults=state.faults,
        retired=sorted(state.retired),
        staged=sorted(state.staged),
        series=[
            each
            for symbol in sorted(state.instruments)
            for each in instrument_status(state, symbol, provisional.get(symbol, {}))
        ],
        books=[each for head in state.active_books() for each in book_figures(head, state)],
    )

"""A desk's latest figures as plain data, for `status`, the HTTP API and the `forecasts` stream.

The field names of these structs are public, because they are the names in the JSON and in the
stream. The module is free of NumPy, so that `status` starts fast.
"""

from collections.abc import Mapping
from datetime import date

from msgspec import Struct
from msgspec.structs import asdict

from monitor.desk.books.status import BookFigures, book_figures
from monitor.desk.instruments.state import InstrumentState
from monitor.desk.state import DeskState
from monitor.desk.wording import format_time
from monitor.market.holidays import describe_missing_holidays
from monitor.market.returns import ReturnType
from monitor.scoring.basel import Zone

# A symbol with no calendar is shown as stale once its last close is this many days old. That is
# longer than a long weekend, and is the number that the Prometheus alert rule uses too.
STALE_AFTER_DAYS = 5


class InstrumentFigures(Struct, frozen=True):
    """The latest figures of one instrument under one model and level.

    A figure that does not exist is None. P&L, VaR, ES and sigma are in the units that `returns`
    names. A loss is a negative P&L and a positive VaR.
    """

    symbol: str
    asof: date  # This is the date of the latest close.
    model: str
    level: float
    official: bool  # The model is the official one. This is true at all of that model's levels.
    var: float | None
    es: float | None
    sigma: float | None
    exceptions: int | None  # This counts the exceptions in the last 250 scored days.
    days: int  # This is the number of scored days behind that count, which is at most 250.
    zone: Zone | None
    # This is empty unless a record of under 250 days has too many exceptions for its length.
    zone_warning: str
    exception: bool  # The latest close was an exception.
    pnl: float | None  # This is the P&L of the latest close.
    returns: ReturnType
    note: str  # The note says why the model has no forecast, or what is doubtful about it.
    # The instrument's flags are any of "suspect", "stale", "calendar" and "fault", with spaces
    # between them. The warning explains them.
    flags: str
    warning: str
    for_date: date | None  # The forecast is for this session. It is None without a calendar.


class InstrumentStatus(InstrumentFigures, frozen=True):
    """An instrument's figures under one model and level, with those of its session in progress.

    The added fields are None unless ticks have come for a session after the latest close.
    """

    session: date | None = None
    tick_time: str | None = None  # This is the time of the latest tick, in ISO 8601.
    tick_price: float | None = None
    intraday_pnl: float | None = None  # This is the P&L from the latest close to the latest tick.
    # These are the losses at the latest tick and at the lowest tick, each divided by `var`.
    utilisation: float | None = None
    worst_utilisation: float | None = None
    # This would be the next VaR if the session closed now. Only the official model has one.
    provisional_var: float | None = None


class Status(Struct, frozen=True):
    """The health of a whole desk, and the latest figures of all its instruments and books."""

    desk: str
    backlog: int  # This counts the entries of `prices` that are not yet processed and committed.
    leader: bool  # A daemon is leading the desk.
    trouble: str  # This says why the daemon cannot commit. It is empty if the daemon can.
    revision: int | None  # This numbers the configuration. It is None until a daemon has run.
    rejected: int  # This counts all the entries that the desk has rejected.
    lost: int  # This counts the entries that left `prices`, or a feed's stream, unread.
    faults: dict[str, str]  # This gives the cause of each symbol's fault, by symbol.
    retired: list[str]
    staged: list[str]  # These symbols have history that waits for `type loaded`.
    series: list[InstrumentStatus]  # There is one item for each instrument, model and level.
    books: list[BookFigures]
    clock: str = ""  # This says which source of time is wrong. It is empty if none is.


def instrument_warnings(instrument: InstrumentState, fault: str = "") -> dict[str, str]:
    """Return an explanation of each flag that an instrument has, by the flag's name.

    `fault` is the cause of the symbol's fault, if it has one. The result is empty if all is well.
    """
    session = instrument.next_session
    warnings = {}
    if instrument.suspects:
        warnings["suspect"] = "; ".join(map(str, instrument.suspects))
    reasons_for_staleness = []
    if session and session.is_missing:
        reasons_for_staleness.append(f"the close of {session.day} is missing")
    if instrument.screen.is_stale:
        reasons_for_staleness.append(instrument.screen.staleness)
    if reasons_for_staleness:
        warnings["stale"] = "; ".join(reasons_for_staleness)
    if session and session.is_guessed:
        warnings["calendar"] = describe_missing_holidays(instrument.calendar, session.day.year)
    if fault:
        warnings["fault"] = f"its entries are being rejected: {fault}"
    return warnings


def instrument_figures(instrument: InstrumentState, fault: str = "") -> list[InstrumentFigures]:
    """Return an instrument's figures for each model and level, the official ones first."""
    warnings = instrument_warnings(instrument, fault)
    flags = " ".join(warnings)
    warning = "; ".join(warnings.values())
    official_model = instrument.official.model
    for_date = instrument.next_session.day if instrument.next_session else None
    # Every close builds these structs, and passing the fields by position is several times quicker.
    return [
        InstrumentFigures(
            instrument.symbol,
            instrument.asof,
            forecast.model,
            forecast.level,
            forecast.model == official_model,
            forecast.var,
            forecast.es,
            forecast.sigma,
            forecast.exceptions,
            forecast.tally.days,
            forecast.zone,
            forecast.zone_warning,
            forecast.tally.ends_in_exception,
            instrument.pnl,
            instrument.return_type,
            forecast.note,
            flags,
            warning,
            for_date,
        )
        for forecast in instrument.forecasts
    ]


def instrument_status(
    state: DeskState, symbol: str, provisional: Mapping[float, float | None]
) -> list[InstrumentStatus]:
    """Return a symbol's figures for each model and level, with those of any session in progress.

    `provisional` holds the official model's provisional VaR by level, and may be empty.
    """
    instrument = state.instruments[symbol]
    session = state.open_session(symbol)
    all_figures = instrument_figures(instrument, state.faults.get(symbol, ""))
    if not session:
        return [InstrumentStatus(**asdict(figures)) for figures in all_figures]
    pnl = instrument.pnl_at(session.day, session.price)
    worst_pnl = instrument.pnl_at(session.day, session.low)
    return [
        InstrumentStatus(
            **asdict(figures),
            session=session.day,
            tick_time=format_time(session.time),
            tick_price=session.price,
            intraday_pnl=pnl,
            utilisation=_utilisation(pnl, figures.var),
            worst_utilisation=_utilisation(worst_pnl, figures.var),
            provisional_var=provisional.get(figures.level) if figures.official else None,
        )
        for figures in all_figures
    ]


def _utilisation(pnl: float, var: float | None) -> float | None:
    """Return the loss divided by the VaR, or None unless the VaR is positive."""
    # Subtracting from zero, unlike negating, never gives -0.0.
    return (0 - pnl) / var if var and var > 0 else None


def desk_status(
    desk: str,
    state: DeskState,
    backlog: int,
    leader: bool,
    trouble: str,
    lost: int,
    provisional: Mapping[str, Mapping[float, float | None]],
) -> Status:
    """Return the status of a whole desk, with its instruments and its books in order of name.

    `provisional` holds the provisional VaR by symbol and level. The other arguments, apart from
    `state`, become the fields of `Status` that have the same names.
    """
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
        staged=state.waiting_symbols(),
        clock=state.progress.skew.describe() if state.progress.skew else "",
        series=[
            status
            for symbol in sorted(state.instruments)
            for status in instrument_status(state, symbol, provisional.get(symbol, {}))
        ],
        books=[figures for book in state.active_books() for figures in book_figures(book, state)],
    )

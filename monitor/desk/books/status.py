"""A book's latest figures as plain data, for `status`, the HTTP API and the `forecasts` stream.

The fields of these structs are public JSON, and the manual describes each of them.
"""

from datetime import date
from statistics import NormalDist

from msgspec import Struct

from monitor.desk.books.state import BookState, PendingUpdate, PositionState
from monitor.desk.state import DeskState
from monitor.desk.wording import format_list, format_money, format_time
from monitor.ledger.forecasts import BacktestRecord, CurrentForecast
from monitor.market.holidays import describe_missing_holidays
from monitor.scoring import basel

CALENDAR_WARNING = (
    "it has issued forecasts at weekends, so it is still valued on every day on which a position "
    "or an FX rate has a close, which can understate its VaR; state its calendar in varmon.toml"
)


class PositionFigures(Struct, frozen=True):
    """One position's part in a book's risk.

    The risk figures are None if the position has no price or no FX rate, or the book has no VaR.
    """

    symbol: str
    quantity: float
    price: float | None
    # This is the position's market value in the book's currency, which is `PositionState.value`. It
    # is not `PositionState.exposure`, which is a sensitivity.
    exposure: float | None
    share: float | None = None  # This is the position's share of the book's EWMA variance.
    component_var: float | None = None
    component_es: float | None = None
    # The VaR grows by this much for each further unit of the book's currency in the position.
    marginal_var: float | None = None
    standalone_var: float | None = None
    problem: str = ""


class MissingPosition(Struct, frozen=True):
    """A position whose risk the book's VaR leaves out or understates."""

    symbol: str
    reason: str
    quantity: float
    exposure: float | None
    # This is the currency of `exposure`, the market value. It is the book's currency, unless the
    # position has no price or no FX rate, in which case it is the position's own.
    currency: str


class BookFigures(Struct, frozen=True):
    """One book under one model and level. Money is in `currency`, and a missing figure is None."""

    book: str
    asof: date | None
    model: str
    level: float
    official: bool
    var: float | None
    es: float | None
    sigma: float | None
    exceptions: int | None  # This is the larger of the hypothetical and the actual count.
    days: int
    zone: basel.Zone | None
    # This is empty unless a record of under 250 days has too many exceptions for its length.
    zone_warning: str
    exception: bool
    pnl: float | None
    currency: str
    note: str
    flags: str  # These are the keys of `book_warnings`, with spaces between them.
    warning: str
    hypothetical_exceptions: int
    actual_exceptions: int | None
    actual_pnl: float | None
    gross_exposure: float
    net_exposure: float
    # This is the sum of the absolute values of the `missing` positions. It is None if any of them
    # has no value in the book's currency.
    missing_exposure: float | None
    limit: float | None
    limit_utilisation: float | None
    undiversified_var: float | None
    diversification_benefit: float | None
    ten_day_var: float | None
    stressed_var: float | None  # Stressed VaR is for one day, at 99%.
    stress_start: date | None
    stress_end: date | None
    multiplier: float | None  # The multipliers and the capital exist only at 99%.
    var_capital: float | None
    stressed_capital: float | None
    capital: float | None
    frtb_exceptions: int | None  # This count exists only at 99% and at 97.5%.
    frtb_multiplier: float | None
    # FRTB's desk test needs both 99% and 97.5% among the configured levels, and is otherwise None.
    frtb_passed: bool | None
    waiting_for: date | None  # Only some of the book's prices have come for this day.
    session: date | None
    tick_time: str | None
    intraday_pnl: float | None
    utilisation: float | None
    worst_utilisation: float | None
    missing: list[MissingPosition]
    positions: list[PositionFigures]


def book_warnings(book: BookState, state: DeskState | None) -> dict[str, str]:
    """Return what is wrong with a book, as a message for each of its flags."""
    warnings = {}
    if missing := missing_positions(book):
        described = format_list([_describe(position) for position in missing], "; ")
        warnings["incomplete"] = f"its VaR leaves out or understates {described}"
    if book.carried:
        warnings["carried"] = f"{book.asof} has no close of {format_list(book.carried)}"
    if state:
        instruments = filter(None, map(state.instruments.get, book.held_members))
        if suspects := [instrument.symbol for instrument in instruments if instrument.suspects]:
            warnings["suspect"] = f"a recent close is suspect in {format_list(suspects)}"
    if book.actual_pnl_warning:
        warnings["actual"] = book.actual_pnl_warning
    if book.lacks_calendar:
        warnings["calendar"] = CALENDAR_WARNING
    elif book.guessed_year:
        warnings["calendar"] = describe_missing_holidays(book.calendar, book.guessed_year)
    if state and (fault := state.pending_update(book.name).fault):
        warnings["fault"] = f"it is not being updated: {fault}"
    return warnings


def missing_positions(book: BookState) -> list[MissingPosition]:
    """Return the positions that lack a price, an FX rate or enough history."""
    return [
        MissingPosition(
            symbol=position.symbol,
            reason=position.problem,
            quantity=position.quantity,
            exposure=position.value,
            currency=book.config.currency if position.is_priced else position.currency,
        )
        for position in book.positions
        if position.problem
    ]


def book_figures(
    book: BookState, state: DeskState | None = None, is_brief: bool = False
) -> list[BookFigures]:
    """Return the book's figures for each model and level, with the official forecast first.

    If `is_brief`, the figures leave out the positions, the intraday session and the day that the
    book is waiting for.
    """
    warnings, missing = book_warnings(book, state), missing_positions(book)
    pending = state.pending_update(book.name) if state and not is_brief else PendingUpdate()
    config, stressed, session = book.config, book.stressed_var, pending.session
    values = [position.value or 0 for position in book.positions if position.is_priced]
    missing_exposure = None
    if len(values) == len(book.positions):
        missing_exposure = sum(abs(position.exposure or 0) for position in missing)
    standalone_sigmas = sum(position.sigma for position in book.positions)
    frtb_counts = _frtb_counts(book)

    def figures_of(forecast: CurrentForecast, record: BacktestRecord) -> BookFigures:
        var, frtb_count = forecast.var, frtb_counts.get((forecast.model, forecast.level))
        undiversified = benefit = capital = multiplier = frtb_multiplier = None
        if var is not None:
            undiversified = standalone_sigmas * _var_per_sigma(book, forecast)
            benefit = undiversified - var
        if record.var_capital is not None and record.stressed_capital is not None:
            capital = record.var_capital + record.stressed_capital
        if forecast.level == basel.LEVEL and forecast.exceptions is not None:
            multiplier = _multiplier(basel.MULTIPLIERS, forecast.exceptions)
            frtb_multiplier = _multiplier(basel.FRTB_MULTIPLIERS, frtb_count or 0)
        positions = () if is_brief else book.positions
        return BookFigures(
            book=book.name,
            asof=book.asof,
            model=forecast.model,
            level=forecast.level,
            official=forecast.model == book.official.model,
            var=var,
            es=forecast.es,
            sigma=forecast.sigma,
            exceptions=forecast.exceptions,
            days=forecast.tally.days,
            zone=forecast.zone,
            zone_warning=forecast.zone_warning,
            exception=record.is_exception,
            pnl=book.pnl,
            currency=config.currency,
            note=forecast.note,
            flags=" ".join(warnings),
            warning="; ".join(warnings.values()),
            hypothetical_exceptions=record.hypothetical_exceptions,
            actual_exceptions=record.actual_exceptions,
            actual_pnl=book.actual_pnl,
            gross_exposure=sum(map(abs, values)),
            net_exposure=sum(values),
            missing_exposure=missing_exposure,
            limit=config.limit,
            limit_utilisation=var / config.limit if var is not None and config.limit else None,
            undiversified_var=undiversified,
            diversification_benefit=benefit,
            ten_day_var=None if var is None else basel.TEN_DAYS * var,
            stressed_var=stressed.var if stressed else None,
            stress_start=stressed.start if stressed else None,
            stress_end=stressed.end if stressed else None,
            multiplier=multiplier,
            var_capital=record.var_capital,
            stressed_capital=record.stressed_capital,
            capital=capital,
            frtb_exceptions=frtb_count,
            frtb_multiplier=frtb_multiplier,
            frtb_passed=_passes_frtb(forecast, frtb_counts),
            waiting_for=date.fromordinal(pending.waiting_for) if pending.waiting_for else None,
            session=session.day if session else None,
            tick_time=format_time(session.time) if session else None,
            intraday_pnl=session.pnl if session else None,
            utilisation=session.utilisation(var) if session else None,
            worst_utilisation=session.worst_utilisation(var) if session else None,
            missing=[] if is_brief else missing,
            positions=[_position_figures(book, forecast, position) for position in positions],
        )

    return list(map(figures_of, book.forecasts, book.records))


def _frtb_counts(book: BookState) -> dict[tuple[str, float], int]:
    """Return FRTB's count by model and level, in which a day with no VaR is an exception too."""
    return {
        (forecast.model, forecast.level): forecast.exceptions + record.days_without_var
        for forecast, record in zip(book.forecasts, book.records, strict=True)
        if forecast.exceptions is not None and forecast.level in basel.FRTB_MAX_EXCEPTIONS
    }


def _passes_frtb(forecast: CurrentForecast, counts: dict[tuple[str, float], int]) -> bool | None:
    """Return whether the model passes FRTB's desk test, or None if there is no result yet.

    The test needs the counts at both 99% and 97.5%. A model fails as soon as it has too many
    exceptions, but needs 250 days to pass.
    """
    limits = {(forecast.model, level): n for level, n in basel.FRTB_MAX_EXCEPTIONS.items()}
    if not limits.keys() <= counts.keys():
        return None
    if any(counts[key] > limit for key, limit in limits.items()):
        return False
    return True if forecast.tally.days >= basel.BACKTEST_DAYS else None


def _position_figures(
    book: BookState, forecast: CurrentForecast, position: PositionState
) -> PositionFigures:
    symbol, quantity, price = position.symbol, position.quantity, position.price
    value = position.value if position.is_priced else None
    if not position.is_priced or forecast.var is None or forecast.es is None:
        return PositionFigures(symbol, quantity, price, value, problem=position.problem)
    component_var = position.share * forecast.var
    return PositionFigures(
        symbol=symbol,
        quantity=quantity,
        price=price,
        exposure=value,
        share=position.share,
        component_var=component_var,
        component_es=position.share * forecast.es,
        marginal_var=component_var / value if value else None,
        standalone_var=position.sigma * _var_per_sigma(book, forecast),
        problem=position.problem,
    )


def _var_per_sigma(book: BookState, forecast: CurrentForecast) -> float:
    """Return the model's VaR divided by the book's EWMA volatility.

    A perfect hedge has no volatility, so the quantile of the normal distribution is used for it.
    """
    return (forecast.var or 0) / book.sigma if book.sigma else NormalDist().inv_cdf(forecast.level)


def _multiplier(multipliers: tuple[float, ...], exceptions: int) -> float:
    return multipliers[min(exceptions, len(multipliers) - 1)]


def _describe(position: MissingPosition) -> str:
    size = f"{position.quantity:,.10g} of it"
    if position.exposure is not None:
        size = format_money(position.exposure, position.currency)
    return f"{position.symbol} ({size}), which has {position.reason}"

"""A book's latest figures as plain data: for `status`, the API and the `forecasts` stream."""

from datetime import date
from statistics import NormalDist
from typing import TYPE_CHECKING

from msgspec import Struct

from monitor.desk.books.state import BacktestRecord, BookState, PendingUpdate, PositionState
from monitor.desk.wording import format_list, format_money, format_time
from monitor.ledger.forecasts import CurrentForecast
from monitor.scoring import basel

if TYPE_CHECKING:
    from monitor.desk.state import DeskState


class PositionFigures(Struct, frozen=True):
    symbol: str
    quantity: float
    price: float | None
    exposure: float | None  # its value, in the book's currency
    share: float | None  # of the book's EWMA variance
    component_var: float | None
    component_es: float | None
    marginal_var: float | None  # for one more of the book's currency in it
    standalone_var: float | None
    problem: str


class MissingPosition(Struct, frozen=True):
    symbol: str
    reason: str
    quantity: float
    exposure: float | None
    currency: str  # of the exposure


class BookFigures(Struct, frozen=True):
    """One book, model and level. Money is in `currency`."""

    book: str
    asof: date | None
    model: str
    level: float
    official: bool
    var: float | None
    es: float | None
    sigma: float | None
    exceptions: int | None  # the larger of the two counts below
    days: int
    zone: basel.Zone | None
    exception: bool
    pnl: float | None
    currency: str
    note: str
    flags: str  # any of "incomplete", "carried", "suspect", "actual" and "fault"
    warning: str
    hypothetical_exceptions: int
    actual_exceptions: int | None
    actual_pnl: float | None
    gross_exposure: float
    net_exposure: float
    missing_exposure: (
        float | None
    )  # of the positions in `missing_positions`; None if any has no value
    limit: float | None
    limit_utilisation: float | None
    undiversified_var: float | None
    diversification_benefit: float | None
    ten_day_var: float | None
    stressed_var: float | None  # for one day, at 99%
    stress_start: date | None
    stress_end: date | None
    multiplier: float | None  # this and the capital only at 99%
    var_capital: float | None
    stressed_capital: float | None
    capital: float | None
    frtb_exceptions: int | None  # at 99% and 97.5%
    frtb_multiplier: float | None
    frtb_passed: bool | None  # at both, so it needs both
    waiting_for: date | None  # a day for which only some of its prices are in
    session: date | None
    tick_time: str | None
    intraday_pnl: float | None
    utilisation: float | None
    worst_utilisation: float | None
    missing: list[MissingPosition]
    positions: list[PositionFigures]


def book_warnings(head: BookState, state: "DeskState | None") -> dict[str, str]:
    """What is amiss with a book, by the flag's name."""
    lacking = [_described(each) for each in missing_positions(head)]
    heads, fault = (
        (state.instruments, state.pending_updates.get(head.name, PendingUpdate()).fault)
        if state
        else ({}, "")
    )
    suspects = [each for each in head.counts if each in heads and heads[each].suspects]
    said = {
        "incomplete": lacking and f"its VaR leaves out or understates {format_list(lacking, '; ')}",
        "carried": head.carried and f"{head.asof} has no close of {format_list(head.carried)}",
        "suspect": suspects and f"a recent close is suspect in {format_list(suspects)}",
        "actual": head.actual_pnl_warning,
        "fault": fault and f"it is not being updated: {fault}",
    }
    return {flag: str(words) for flag, words in said.items() if words}


def missing_positions(head: BookState) -> list[MissingPosition]:
    return [
        MissingPosition(
            *(each.symbol, each.problem, each.quantity, each.value),
            head.config.currency if each.is_priced else each.currency,
        )
        for each in head.positions
        if each.problem
    ]


def book_figures(
    head: BookState, state: "DeskState | None" = None, is_brief: bool = False
) -> list[BookFigures]:
    """One for each track. If it `is_brief`, it has no positions and no running session."""
    doubts, lacking, terms, stress = (
        book_warnings(head, state),
        missing_positions(head),
        head.config,
        head.stressed_var,
    )
    mark = (
        state.pending_updates.get(head.name, PendingUpdate())
        if state and not is_brief
        else PendingUpdate()
    )
    values = [each.value or 0 for each in head.positions if each.is_priced]
    sigmas, session = sum(each.sigma for each in head.positions), mark.session
    is_known = all(each.is_priced for each in head.positions)
    counts = {
        (each.model, each.level): each.exceptions + record.unforecast
        for each, record in zip(head.forecasts, head.records, strict=True)
        if each.exceptions is not None and each.level in basel.FRTB_MAX_EXCEPTIONS
    }

    def of(standing: CurrentForecast, record: BacktestRecord) -> BookFigures:
        var, count = standing.var, counts.get((standing.model, standing.level))
        alone = None if var is None else sigmas * _per_sigma(head, standing)
        is_charged = standing.level == basel.LEVEL and standing.exceptions is not None
        passes = [
            counts.get((standing.model, at), -1) - n for at, n in basel.FRTB_MAX_EXCEPTIONS.items()
        ]
        has_both = all((standing.model, level) in counts for level in basel.FRTB_MAX_EXCEPTIONS)
        charges = record.capital, record.stressed_capital
        is_decided = has_both and (max(passes) > 0 or standing.tally.days >= basel.BACKTEST_DAYS)
        used = session and var and var > 0 and ((0 - session.pnl) / var, (0 - session.worst) / var)
        return BookFigures(
            book=head.name,
            asof=head.asof,
            model=standing.model,
            level=standing.level,
            official=standing.model == head.official.model,
            var=var,
            es=standing.es,
            sigma=standing.sigma,
            exceptions=standing.exceptions,
            days=standing.tally.days,
            zone=standing.zone,
            exception=record.is_exception,
            pnl=head.pnl,
            currency=terms.currency,
            note=standing.note,
            flags=" ".join(doubts),
            warning="; ".join(doubts.values()),
            hypothetical_exceptions=record.hypothetical,
            actual_exceptions=record.actual,
            actual_pnl=head.actual_pnl,
            gross_exposure=sum(map(abs, values)),
            net_exposure=sum(values),
            missing_exposure=sum(abs(each.exposure or 0) for each in lacking) if is_known else None,
            limit=terms.limit,
            limit_utilisation=var / terms.limit if var is not None and terms.limit else None,
            undiversified_var=alone,
            diversification_benefit=None if var is None or alone is None else alone - var,
            ten_day_var=None if var is None else basel.TEN_DAYS * var,
            stressed_var=stress.var if stress else None,
            stress_start=stress.start if stress else None,
            stress_end=stress.end if stress else None,
            multiplier=_by_count(basel.MULTIPLIERS, standing.exceptions) if is_charged else None,
            var_capital=record.capital,
            stressed_capital=record.stressed_capital,
            capital=None if None in charges else sum(filter(None, charges)),
            frtb_exceptions=count,
            frtb_multiplier=_by_count(basel.FRTB_MULTIPLIERS, count) if is_charged else None,
            frtb_passed=max(passes) <= 0 if is_decided else None,
            waiting_for=date.fromordinal(mark.next_day) if mark.next_day else None,
            session=session.day if session else None,
            tick_time=format_time(session.time) if session else None,
            intraday_pnl=session.pnl if session else None,
            utilisation=used[0] if isinstance(used, tuple) else None,
            worst_utilisation=used[1] if isinstance(used, tuple) else None,
            missing=[] if is_brief else lacking,
            positions=[]
            if is_brief
            else [_position(head, standing, each) for each in head.positions],
        )

    return list(map(of, head.forecasts, head.records))


def _position(head: BookState, standing: CurrentForecast, line: PositionState) -> PositionFigures:
    var, es, share = standing.var, standing.es, line.exposure * line.beta
    if not line.is_priced or var is None or es is None:
        value, nothing = line.value if line.is_priced else None, (None,) * 5
        return PositionFigures(
            line.symbol, line.quantity, line.price, value, *nothing, line.problem
        )
    return PositionFigures(
        *(line.symbol, line.quantity, line.price, line.value),
        share=share,
        component_var=share * var,
        component_es=share * es,
        marginal_var=share * var / line.value if line.value else None,
        standalone_var=line.sigma * _per_sigma(head, standing),
        problem=line.problem,
    )


def _per_sigma(head: BookState, standing: CurrentForecast) -> float:
    """The model's VaR in EWMA sigmas. A perfect hedge has none, and gets the normal's."""
    return (standing.var or 0) / head.sigma if head.sigma else NormalDist().inv_cdf(standing.level)


def _by_count(multipliers: tuple[float, ...], count: int | None) -> float:
    return multipliers[min(count or 0, len(multipliers) - 1)]


def _described(each: MissingPosition) -> str:
    size = (
        f"{each.quantity:,.10g} of it"
        if each.exposure is None
        else format_money(each.exposure, each.currency)
    )
    return f"{each.symbol} ({size}), which has {each.reason}"

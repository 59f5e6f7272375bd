"""The latest figures as plain data: for `status`, the HTTP API and the `forecasts` stream."""

from datetime import date

from msgspec import Struct

from monitor.desk.config import Units
from monitor.desk.state import DeskState, Head
from monitor.scoring.basel import Zone

OLD_DAYS = 5  # of a last close; as in the alert rule, a long weekend is not yet that


class Figures(Struct, frozen=True):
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
    returns: Units
    note: str
    flags: str  # of the instrument: any of "suspect", "stale" and "fault"
    warning: str  # what they are about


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
    series: list[Figures]
    books: tuple[()] = ()


def warnings(head: Head, fault: str = "") -> dict[str, str]:
    """What is amiss with an instrument, by the flag's name."""
    said = {
        "suspect": "; ".join(map(str, head.suspects)),
        "stale": head.screen.staleness,
        "fault": fault and f"its entries are being rejected: {fault}",
    }
    return {flag: words for flag, words in said.items() if words}


def figures(head: Head, fault: str = "") -> list[Figures]:
    amiss = warnings(head, fault)
    flags, warning = " ".join(amiss), "; ".join(amiss.values())
    return [
        Figures(
            symbol=head.symbol,
            asof=head.asof,
            model=standing.model,
            level=standing.level,
            official=standing.model == head.official.model,
            var=standing.var,
            es=standing.es,
            sigma=standing.sigma,
            exceptions=standing.exceptions,
            days=standing.tally.days,
            zone=standing.zone,
            exception=standing.tally.ends_in_exception,
            pnl=head.pnl,
            returns=head.units,
            note=standing.note,
            flags=flags,
            warning=warning,
        )
        for standing in head.standings
    ]


def status(
    desk: str, state: DeskState, backlog: int, leader: bool, trouble: str, lost: int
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
            for symbol, head in sorted(state.heads.items())
            for each in figures(head, state.faults.get(symbol, ""))
        ],
    )


def amount(value: float, units: Units) -> str:
    """A P&L or a VaR for people to read: a percentage, or price units under differences."""
    if units != "difference":
        return f"{value:.2%}"
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def percent(level: float) -> str:
    return f"{level * 100:g}%"


def pvalue_text(pvalue: float | None) -> str:
    """One that is under 0.05 never shows as 0.050.

    >>> pvalue_text(0.04996), pvalue_text(0.0004)
    ('0.049', '<0.001')
    """
    if pvalue is None:
        return "-"
    return "<0.001" if pvalue < 0.001 else f"{min(pvalue, 0.049) if pvalue < 0.05 else pvalue:.3f}"

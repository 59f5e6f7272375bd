"""A book's exception counts and capital, from the end of its ledger and its newest forecasts."""

import numpy as np

from monitor.arrays import Array
from monitor.ledger.forecasts import BacktestRecord
from monitor.ledger.rows import Ledger
from monitor.scoring import capital
from monitor.scoring.basel import BACKTEST_DAYS, LEVEL, ExceptionCount
from monitor.scoring.exceptions import count_exceptions


def backtest_record(
    recent: Ledger, model: str, level: float, next_var: float, next_stressed_var: float
) -> tuple[ExceptionCount, BacktestRecord]:
    """Return the count of exceptions that sets a book's zone, and the book's `BacktestRecord`.

    `recent` is the end of the book's ledger. The count is the larger of those by hypothetical and
    by actual P&L. `next_var` and `next_stressed_var` are the forecasts for the next day, and are
    NaN if the book has none.
    """
    scored = recent.scored_days(model, level)
    tally = hypothetical = count_exceptions(scored.exceptions)
    actual = None
    if scored.actual_exceptions is not None:
        actual = count_exceptions(scored.actual_exceptions)
        tally = actual if actual.exceptions > hypothetical.exceptions else hypothetical

    var_capital = stressed_capital = None
    if level == LEVEL:
        var_capital = _next_charge(scored.var, next_var, tally.exceptions)
        stressed_capital = _next_charge(scored.stressed, next_stressed_var, tally.exceptions)

    days_without_var = 0
    if len(scored.days):
        window = recent.days[-BACKTEST_DAYS:]
        window = window[window >= scored.days[0]]
        days_without_var = len(window) - int(np.count_nonzero(scored.days >= window[0]))

    return tally, BacktestRecord(
        hypothetical_exceptions=hypothetical.exceptions,
        actual_exceptions=None if actual is None else actual.exceptions,
        is_exception=bool(len(recent)) and int(recent.days[-1]) in scored.losses(),
        days_without_var=days_without_var,
        var_capital=var_capital,
        stressed_capital=stressed_capital,
    )


def _next_charge(past_var: Array | None, next_var: float, exceptions: int) -> float | None:
    if np.isnan(next_var):
        return None
    series = np.append([] if past_var is None else past_var[-capital.AVERAGING_DAYS :], next_var)
    return float(capital.charges(series, np.full(len(series), exceptions))[-1])

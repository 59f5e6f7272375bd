"""Computing the days before a backtest's first scored day, which its zones and capital count.

A day's zone counts the exceptions in the 250 scored days that end with it, and its capital takes
the mean of the last 60 VaRs. A backtest that starts late therefore needs forecasts for 249 earlier
days, but can skip the time that it would take to compute the rest.
"""

from collections.abc import Callable

import numpy as np

from monitor.ledger.rows import VAR, Ledger
from monitor.scoring.basel import BACKTEST_DAYS

LEAD_IN_DAYS = BACKTEST_DAYS - 1


def complete_lead_in(ledger: Ledger, first_day: int, compute_rest: Callable[[], Ledger]) -> Ledger:
    """Return the ledger, with all its earlier rows put before it if the counts need more of them.

    `ledger` starts 249 rows before `first_day`. That is too few for a model that had no forecast on
    some of those rows, because its 250 scored days may reach further back. `compute_rest` returns
    all the rows before the ledger's first, and is called only in that case.
    """
    has_forecast = ~np.isnan(ledger.cells[..., VAR])
    is_lead_in = ledger.days < first_day
    is_scored = has_forecast[~is_lead_in].any(axis=0)
    is_short = has_forecast[is_lead_in].sum(axis=0) < LEAD_IN_DAYS
    if not (is_scored & is_short).any():
        return ledger
    return Ledger.concatenate([compute_rest(), ledger])

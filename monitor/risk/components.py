"""The split of a book's risk among its positions.

Whatever the model, a position's part in the VaR and ES is its share of the book's EWMA variance.
"""

from typing import NamedTuple

import numpy as np

from monitor.arrays import Array
from monitor.risk.revaluation import revalue
from monitor.risk.scenarios import HistoricalScenarios

_DECAY = 0.94
_SCENARIOS = 500  # At that decay, older scenarios weigh less than 1e-13 in all.


class Components(NamedTuple):
    """A book's volatility, split among its positions. Each array has an element per position."""

    sigma: float  # This is the EWMA volatility of the book's P&L, in money.
    # A share is the covariance of the position's P&L with the book's, divided by the book's
    # variance. The shares sum to one, and a hedge has a negative share. All shares are zero if the
    # book has no variance.
    shares: Array
    standalone_sigmas: Array  # This is the EWMA volatility of each position's own P&L, in money.


def components(scenarios: HistoricalScenarios) -> Components:
    """Return the split of a book's EWMA volatility, at a decay of 0.94, among its positions."""
    position_pnl = revalue(scenarios.priced, scenarios.scenario_set[scenarios.window(_SCENARIOS)])
    book_pnl = scenarios.pnl(_SCENARIOS)
    weights = _DECAY ** np.arange(len(book_pnl) - 1.0, -1, -1)
    weights /= weights.sum() or 1
    variance = float(np.sum(weights * book_pnl**2))
    covariances = (position_pnl * (weights * book_pnl)).sum(axis=1)
    standalone_sigmas = np.sqrt((position_pnl**2 * weights).sum(axis=1))
    return Components(variance**0.5, covariances / (variance or 1), standalone_sigmas)

"""Each position's part in a book's risk. One rule serves every model: shares of EWMA variance."""

from typing import NamedTuple

import numpy as np

from monitor.arrays import Array
from monitor.risk.revaluation import revalue
from monitor.risk.scenarios import HistoricalScenarios

_DECAY = 0.94
_SCENARIOS = 500  # At that decay, older scenarios weigh less than 1e-13 in all.


class Components(NamedTuple):
    """A book's volatility, split among its positions. Each array has one element for each."""

    sigma: float  # This is the EWMA volatility of the book's P&L, in money.
    # A share is the position's covariance with the book, over the book's variance. The shares sum
    # to one, and a hedge's is negative. All are zero if the book has no variance.
    shares: Array
    standalone_sigmas: Array  # This is the EWMA volatility of each position's own P&L, in money.


def components(book: HistoricalScenarios) -> Components:
    """Return the split of a book's EWMA volatility, at a decay of 0.94, among its positions."""
    position_pnl = revalue(book.priced, book.scenarios[book.window(_SCENARIOS)])
    book_pnl = book.pnl(_SCENARIOS)
    weights = _DECAY ** np.arange(len(book_pnl) - 1.0, -1, -1)
    weights /= weights.sum() or 1
    variance = float(np.sum(weights * book_pnl**2))
    covariances = (position_pnl * (weights * book_pnl)).sum(axis=1)
    standalone_sigmas = np.sqrt((position_pnl**2 * weights).sum(axis=1))
    return Components(variance**0.5, covariances / (variance or 1), standalone_sigmas)

"""Whose risk a book's is. One rule serves every model: shares of the book's EWMA variance."""

from typing import NamedTuple

import numpy as np

from monitor.arrays import Array
from monitor.models.books.scenarios import Scenarios

_DECAY, _DAYS = 0.94, 500


class Attribution(NamedTuple):
    sigma: float  # the book's
    betas: Array  # each position's covariance with the book, over the book's variance
    sigmas: Array  # of each position alone, in money


def attribution(book: Scenarios) -> Attribution:
    """A position's exposure times its beta is its share, and the shares sum to one."""
    pnl, returns = book.pnl[-_DAYS:], book.returns[:, book.rows[-_DAYS:]]
    weights = _DECAY ** np.arange(len(pnl) - 1.0, -1, -1)
    weights /= weights.sum() or 1
    variance = float(np.sum(weights * pnl**2))
    betas = (returns * (weights * pnl)).sum(axis=1) / (variance or 1)
    sigmas = np.abs(book.exposures) * np.sqrt((returns**2 * weights).sum(axis=1))
    return Attribution(variance**0.5, betas, sigmas)

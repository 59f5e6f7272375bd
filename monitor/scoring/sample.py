"""The daily P&Ls and forecasts on which a backtest or a loss function is computed."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from monitor.arrays import Array, Indices, Mask
from monitor.models.conventions import tail_probability
from monitor.scoring.exact import ExceptionPattern
from monitor.scoring.exceptions import find_exceptions
from monitor.scoring.outcome import require


@dataclass(frozen=True)
class BacktestSample:
    """A model's forecasts at one level, beside the realised P&L, on consecutive scored days.

    Every array has the shape (days,), oldest first, and each forecast was made before its day's
    P&L. `pnl`, `var`, `es` and `sigma` share one unit. `es`, `sigma` and `pit` are NaN where they
    are not known.

    Attributes:
        level: The confidence of the VaR and ES, such as 0.99.
        pnl: The realised P&L or return. A loss is negative.
        var: The forecast Value at Risk. A loss is positive.
        es: The forecast expected shortfall. A loss is positive.
        sigma: The forecast standard deviation of the P&L.
        pit: The probability that the forecast gave to a P&L below the realised one.
    """

    level: float
    pnl: Array
    var: Array
    es: Array
    sigma: Array
    pit: Array

    @classmethod
    def of_var(cls, level: float, pnl: Array, var: Array) -> "BacktestSample":
        """Return a sample that has only P&L and VaR, with NaN for ES, sigma and pit."""
        unknown = np.full(len(pnl), np.nan)
        return cls(level, pnl, var, unknown, unknown, unknown)

    def __len__(self) -> int:
        return len(self.pnl)

    def __getitem__(self, rows: slice | Mask) -> "BacktestSample":
        columns = (self.pnl, self.var, self.es, self.sigma, self.pit)
        return BacktestSample(self.level, *(column[rows] for column in columns))

    @property
    def tail_probability(self) -> float:
        """The probability of an exception on any one day under a correct model, `1 - level`."""
        return tail_probability(self.level)

    @cached_property
    def is_exception(self) -> Mask:
        """A mask of shape (days,) that is true on each day whose loss exceeded its VaR."""
        return find_exceptions(self.pnl, self.var)

    @cached_property
    def exception_days(self) -> Indices:
        """The index of each day that was an exception, in ascending order."""
        return np.flatnonzero(self.is_exception)

    @property
    def count(self) -> int:
        """The number of exceptions."""
        return len(self.exception_days)

    @cached_property
    def pattern(self) -> ExceptionPattern:
        """The counts of exceptions and of adjacent exceptions, which the exact p-values need."""
        return ExceptionPattern.of(len(self), self.exception_days.tolist())

    def positive_es(self) -> Array:
        """Return each day's ES, or raise UndefinedError if any is missing or not above zero."""
        return _require_positive(self.es, "ES")

    def positive_sigma(self) -> Array:
        """Return each day's sigma, or raise UndefinedError if any is missing or not above zero."""
        return _require_positive(self.sigma, "sigma")

    def known_pit(self) -> Array:
        """Return the pits of the days that have one, or raise UndefinedError if no day has.

        A day can lack its pit after some corrections, for example.
        """
        pit: Array = self.pit[~np.isnan(self.pit)]
        require(len(pit), "needs each day's pit, which is not given")
        return pit


def _require_positive(values: Array, name: str) -> Array:
    missing = int(np.isnan(values).sum())
    require(missing < len(values), f"needs each day's {name}, which is not given")
    require(not missing, f"{name} is missing on {missing:,} of the days")
    require(values.min() > 0, f"{name} is not above zero on some of the days")
    return values

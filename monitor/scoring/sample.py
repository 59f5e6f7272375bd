"""The days that a test or a loss is computed on."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from monitor.arrays import Array, Mask
from monitor.models.conventions import tail_chance
from monitor.scoring.exact import Pattern
from monitor.scoring.exceptions import exceptions
from monitor.scoring.outcome import require


@dataclass(frozen=True)
class BacktestSample:
    """Consecutive scored days. Any figure but `pnl` and `var` is NaN where it is not known."""

    level: float
    pnl: Array
    var: Array
    es: Array
    sigma: Array
    pit: Array

    @classmethod
    def of_var(cls, level: float, pnl: Array, var: Array) -> "BacktestSample":
        unknown = np.full(len(pnl), np.nan)
        return cls(level, pnl, var, unknown, unknown, unknown)

    def __len__(self) -> int:
        return len(self.pnl)

    def __getitem__(self, rows: slice | Mask) -> "BacktestSample":
        columns = (self.pnl, self.var, self.es, self.sigma, self.pit)
        return BacktestSample(self.level, *(column[rows] for column in columns))

    @property
    def chance(self) -> float:
        """Of an exception on any one day."""
        return tail_chance(self.level)

    @cached_property
    def marks(self) -> Mask:
        return exceptions(self.pnl, self.var)

    @cached_property
    def places(self) -> NDArray[np.intp]:
        """Of the exceptions among the days, from 0."""
        return np.flatnonzero(self.marks)

    @property
    def count(self) -> int:
        return len(self.places)

    @cached_property
    def pattern(self) -> Pattern:
        return Pattern.of(len(self), self.places.tolist())

    def positive_es(self) -> Array:
        return _positive(self.es, "ES")

    def positive_sigma(self) -> Array:
        return _positive(self.sigma, "sigma")

    def known_pit(self) -> Array:
        """Days without one, as after some corrections, are left out."""
        pit: Array = self.pit[~np.isnan(self.pit)]
        require(len(pit), "needs each day's pit, which is not given")
        return pit


def _positive(values: Array, name: str) -> Array:
    missing = int(np.isnan(values).sum())
    require(missing < len(values), f"needs each day's {name}, which is not given")
    require(not missing, f"{name} is missing on {missing:,} of the days")
    require(values.min() > 0, f"{name} is not above zero on some of the days")
    return values

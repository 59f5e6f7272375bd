"""A model's forecast of the next return's volatility, VaR and ES."""

import math

import numpy as np
from msgspec import Struct

from monitor.arrays import Array


class Forecast(Struct, frozen=True, gc=False):
    """The next day's volatility, with its VaR and ES at several levels.

    All figures are in the units of the returns, or in money for a book. VaR and ES state a loss as
    a positive number. NaN means that the model has no forecast.
    """

    sigma: float
    risk: Array  # The shape is (2, levels). Row 0 holds the VaRs, and row 1 the ESs.

    @classmethod
    def blank(cls, levels: tuple[float, ...]) -> "Forecast":
        """Return a forecast in which every figure is NaN, for a model that has none."""
        return cls(math.nan, np.full((2, len(levels)), np.nan))

    @property
    def var(self) -> Array:
        """The Value at Risk at each level, of shape (levels,)."""
        return self.risk[0]  # type: ignore[no-any-return]

    @property
    def es(self) -> Array:
        """The expected shortfall at each level, of shape (levels,)."""
        return self.risk[1]  # type: ignore[no-any-return]

"""What every product must provide, so that books can hold it.

A product knows nothing of quantities, FX or VaR. It describes one unit in its own currency, and
`risk/revaluation.py` does the rest in the same way for all products.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Self

import numpy as np

from monitor.arrays import Array
from monitor.market.factors import Factor, MarketState, ScenarioSet
from monitor.products.terms import InstrumentConfig


class Pricer(ABC):
    """Values several products of one kind at once, in many scenarios at once.

    Every result has one row for each product, and is for one unit in the product's own currency.
    It is NaN wherever a factor that the product needs is NaN.
    """

    @abstractmethod
    def values(self, market: MarketState) -> Array:
        """Return each product's value, as the status shows it."""

    @abstractmethod
    def principals(self, market: MarketState) -> Array:
        """Return the money that is tied up in each product, which gains or loses with FX rates.

        For a share, this is its value. For a future whose price moves by differences, it is zero.
        """

    def exposures(self, market: MarketState) -> Array:
        """Return the amounts by which `returns` divides each product's change in value.

        A product's P&L is always its exposure times its return, so an exposure must never be zero.
        A linear product gives its value here, which makes its return that of its price. A product
        that is not linear should keep this default of one, and not use its delta.
        """
        return np.where(np.isnan(self.values(market)), np.nan, 1.0)

    @abstractmethod
    def returns(self, market: MarketState, scenarios: ScenarioSet) -> Array:
        """Return each product's change in value, divided by its exposure, by product and scenario.

        A product that is not linear prices itself at the moved levels, which are
        `levels + move_sizes * moves`, and subtracts its value in `market`. A price's move includes
        its dividends, and is not affected by a split. The caller may overwrite the result.
        """


class Product(ABC):
    """What one position is in, with its terms."""

    @classmethod
    @abstractmethod
    def from_terms(cls, symbol: str, terms: InstrumentConfig) -> Self | None:
        """Return the product that a symbol's terms describe, or None if it is of another kind."""

    @property
    @abstractmethod
    def factors(self) -> tuple[Factor, ...]:
        """The risk factors that the product's value depends on, apart from a book's FX rate."""

    @classmethod
    @abstractmethod
    def pricer(cls, products: Sequence[Self], factor_rows: Mapping[Factor, int]) -> Pricer:
        """Return a pricer for these products.

        `factor_rows` gives each factor's row in the market states and scenarios that it will get.
        """

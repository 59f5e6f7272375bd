"""The linear product: a share, an index, a future, a currency, or a yield by its sensitivity."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from monitor.arrays import Array, Indices
from monitor.market.factors import Factor, MarketState, ScenarioSet
from monitor.products.base import Pricer, Product
from monitor.products.terms import InstrumentConfig


@dataclass(frozen=True, slots=True)
class Linear(Product):
    """A product that is worth its symbol's price times a multiplier."""

    symbol: str
    multiplier: float

    @classmethod
    def from_terms(cls, symbol: str, terms: InstrumentConfig) -> Self:
        return cls(symbol, terms.multiplier or 1)

    @property
    def factors(self) -> tuple[Factor, ...]:
        return (Factor(self.symbol),)

    @classmethod
    def pricer(cls, products: Sequence[Self], factor_rows: Mapping[Factor, int]) -> Pricer:
        rows = np.array([factor_rows[Factor(product.symbol)] for product in products], np.intp)
        return _LinearPricer(rows, np.array([product.multiplier for product in products], float))


@dataclass(frozen=True, slots=True)
class _LinearPricer(Pricer):
    rows: Indices
    multipliers: Array

    def values(self, market: MarketState) -> Array:
        return self.multipliers * market.levels[self.rows]

    def principals(self, market: MarketState) -> Array:
        # A price that moves by differences is a future's or a yield's, which ties up no money.
        return self.values(market) * market.is_proportional[self.rows]

    def exposures(self, market: MarketState) -> Array:
        return self.multipliers * market.move_sizes[self.rows]

    def returns(self, market: MarketState, scenarios: ScenarioSet) -> Array:
        return scenarios.moves[self.rows]

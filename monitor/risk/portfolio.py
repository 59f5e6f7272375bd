"""Positions and their quantities at one moment, arranged so that they can be valued together."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from monitor.arrays import Array, Indices
from monitor.market.factors import Factor
from monitor.products.base import Pricer, Product


class Position(NamedTuple):
    """A symbol that a book holds, with its product, currency and FX rate, but with no quantity."""

    symbol: str
    product: Product
    currency: str
    is_foreign: bool = False  # The position's currency is not the book's.
    # The rate is the value of one unit of the position's currency in the book's currency. It is
    # None for a position in the book's own currency. It is also None for a foreign position whose
    # book names no rate, and such a position cannot be valued.
    rate: Factor | None = None

    @property
    def factors(self) -> tuple[Factor, ...]:
        """The product's risk factors, followed by the FX rate if there is one."""
        return (*self.product.factors, self.rate) if self.rate else self.product.factors

    @property
    def lacks_rate(self) -> bool:
        return self.is_foreign and not self.rate


@dataclass(frozen=True, slots=True)
class Portfolio:
    """Positions with their quantities. Every array has one element for each position.

    Market states and scenarios for a portfolio have one row for each of its `factors`, in order.
    """

    positions: tuple[Position, ...]
    # Each quantity counts the shares that the market's price is for, after any splits so far, and
    # not the original shares that a `Holding` counts.
    quantities: Array
    factors: tuple[Factor, ...]
    # There is one pricer for each kind of product, with the rows of the positions that it values.
    pricers: tuple[tuple[Indices, Pricer], ...]
    # This is the index in `factors` of each position's FX rate, or -1 if the position has no rate.
    rate_rows: Indices
    lacks_rate: Indices  # These are the rows of the foreign positions that have no rate.

    @classmethod
    def of(cls, positions: Sequence[Position], quantities: Sequence[float] | Array) -> "Portfolio":
        """Return the portfolio that holds these quantities of these positions."""
        factors = tuple(dict.fromkeys(f for position in positions for f in position.factors))
        factor_rows = {factor: row for row, factor in enumerate(factors)}
        rows_by_kind = defaultdict(list)
        for row, position in enumerate(positions):
            rows_by_kind[type(position.product)].append(row)
        pricers = tuple(
            (np.array(rows), kind.pricer([positions[row].product for row in rows], factor_rows))
            for kind, rows in rows_by_kind.items()
        )
        rate_rows = [factor_rows[position.rate] if position.rate else -1 for position in positions]
        return cls(
            positions=tuple(positions),
            quantities=np.array(quantities, np.float64),
            factors=factors,
            pricers=pricers,
            rate_rows=np.array(rate_rows, np.intp),
            lacks_rate=np.flatnonzero([position.lacks_rate for position in positions]),
        )

    def __len__(self) -> int:
        return len(self.positions)

    def with_quantities(self, quantities: Array) -> "Portfolio":
        """Return the same positions in other quantities, without arranging them again."""
        return replace(self, quantities=quantities)

"""A position's quantity over time."""

from bisect import bisect_right
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from monitor.arrays import Array, Days, Mask
from monitor.market.history import MarketHistory
from monitor.risk.day_rules import END_OF_TIME
from monitor.risk.portfolio import Position


@dataclass(frozen=True, slots=True)
class Holding:
    """A position, and the quantity of it that a book has held on each day.

    Quantities are in original shares: the symbol's shares before any split. So a split changes no
    quantity here, and only a trade does.
    """

    position: Position
    change_days: list[int]  # These are the dates from which each new quantity holds, in order.
    quantities: list[float]  # The first is 0, and one follows for each of the change days.

    def quantity_on(self, day: int) -> float:
        return self.quantities[bisect_right(self.change_days, day)]

    def quantities_on(self, days: Days) -> Array:
        return np.array(self.quantities)[np.searchsorted(self.change_days, days, "right")]

    def period_held(self, after: int) -> tuple[int, int]:
        """Return the first and the last day that matter to a book whose last close is `after`.

        The first is the start of the earliest spell of holding that has not ended by then, or
        `END_OF_TIME` if all have. The last is the date of the final sale, which is `END_OF_TIME`
        if there is none, and 0 if the position was never held.
        """
        spells = zip(pairwise([*self.change_days, END_OF_TIME]), self.quantities[1:], strict=True)
        held = [spell for spell, quantity in spells if quantity]
        first = next((start for start, end in held if end > after), END_OF_TIME)
        return first, held[-1][1] if held else 0


def is_priced(position: Position, history: MarketHistory, days: Days) -> Mask:
    """Return, for each day, whether the position has a price, and an FX rate if it needs one."""
    priced = np.full(len(days), not position.lacks_rate)
    for factor in position.factors:
        priced &= history.factor(factor).has_level_on(days)
    return priced

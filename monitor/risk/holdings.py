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

    Quantities are in original shares, which are the symbol's shares before any split. For example,
    20 shares that are held after a two-for-one split are 10 original shares. A split therefore
    changes no quantity here, and only a trade does.
    """

    position: Position
    change_days: list[int]  # These are the dates from which each new quantity holds, in order.
    # The first quantity is 0, and holds until the first change day. Each change day then has a
    # quantity of its own.
    quantities: list[float]

    def quantity_on(self, day: int) -> float:
        return self.quantities[bisect_right(self.change_days, day)]

    def quantities_on(self, days: Days) -> Array:
        return np.array(self.quantities)[np.searchsorted(self.change_days, days, "right")]

    def period_held(self, after: int) -> tuple[int, int]:
        """Return the first and the last day of the period in which the position needs prices.

        `after` is the day of the book's last close. A position can be held in several spells, with
        a quantity of 0 in between. The first day is the start of the earliest spell that goes on
        beyond `after`, or `END_OF_TIME` if no spell does. The last day is the date of the final
        sale. It is `END_OF_TIME` if the last spell has no end, and 0 if the position was never
        held.
        """
        spells = zip(pairwise([*self.change_days, END_OF_TIME]), self.quantities[1:], strict=True)
        held = [spell for spell, quantity in spells if quantity]
        first = next((start for start, end in held if end > after), END_OF_TIME)
        return first, held[-1][1] if held else 0


def is_priced(position: Position, history: MarketHistory, days: Days) -> Mask:
    """Return, for each of `days`, whether the position has a price and any FX rate that it needs.

    A close of an earlier day counts as a price.
    """
    priced = np.full(len(days), not position.lacks_rate)
    for factor in position.factors:
        priced &= history.factor(factor).has_level_on(days)
    return priced

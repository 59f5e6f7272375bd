"""One position's prices, quantities and exposures, on the days of its book.

A book makes thousands of these at each close, so they keep no arrays of floats that they can spare.
"""

from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.arrays import Array, Days, Mask
from monitor.desk.books.state import END_OF_TIME, INVERSE, UndatedQuantity
from monitor.market.actions import ActionKind
from monitor.market.closes import Closes
from monitor.market.returns import ReturnType


class Steps(NamedTuple):
    days: list[int]  # of a position's changes
    quantities: list[float]  # in the symbol's first shares: none, and then that after each change

    def on(self, day: int) -> float:
        return self.quantities[bisect_right(self.days, day)]

    def over(self, days: Days) -> Array:
        return np.array(self.quantities)[np.searchsorted(self.days, days, "right")]

    def span(self, after: int) -> tuple[int, int]:
        """When it is held, from the stretch that runs past that day to the end of the last one.

        >>> Steps([10, 20, 30, 40], [0, 5, 0, 7, 0]).span(25)
        (30, 40)
        >>> Steps([10], [0, 0]).span(25) == (END_OF_TIME, 0)
        True
        """
        stretches = zip(pairwise([*self.days, END_OF_TIME]), self.quantities[1:], strict=True)
        held = [stretch for stretch, quantity in stretches if quantity]
        first = next((start for start, end in held if end > after), END_OF_TIME)
        return first, held[-1][1] if held else 0


class Holding(NamedTuple):
    dated: Mapping[int, float]  # in the shares of its day
    undated: tuple[UndatedQuantity, ...]

    def steps(self, closes: Closes) -> Steps:
        found = {each.day: each.quantity / each.splits for each in self.undated}
        if self.dated:
            splits = factors(closes, "split", np.array(list(self.dated))).tolist()
            found |= {day: self.dated[day] / by for day, by in zip(self.dated, splits, strict=True)}
        days = sorted(found)
        return Steps(days, [0.0, *(found[day] for day in days)])


def factors(closes: Closes, kind: ActionKind, days: Days) -> Array:
    """The product of the ratios of that kind up to each day."""
    if not (actions := [each for each in closes.actions if each.kind == kind]):
        return np.ones(days.shape)
    products = np.cumprod([1.0, *(each.value for each in actions)])
    return np.asarray(
        products[np.searchsorted([each.day for each in actions], days, "right")], float
    )


@dataclass(frozen=True)
class Quoted:
    """A symbol on a book's days, which include all its own. Between those it is carried forward."""

    closes: Closes
    return_type: ReturnType
    days: Days

    @cached_property
    def trades(self) -> Mask:
        if len(self.closes) == len(self.days):
            return np.ones(len(self.days), np.bool_)
        found = np.zeros(len(self.days), np.bool_)
        found[self.days.searchsorted(self.closes.days)] = True
        return found

    @cached_property
    def places(self) -> NDArray[np.int32]:
        """On each of the book's days, its latest close. -1 before the first."""
        return np.asarray(self.trades.cumsum(dtype=np.int32) - 1)

    def carried(self, values: Array) -> Array:
        """From one for each close, with NaN before the first. It may give `values` itself."""
        return values if len(values) == len(self.days) else np.append(values, np.nan)[self.places]

    def returns(self) -> Array:
        """Simple ones, or differences in the units of its last close."""
        prices, own = self.closes.prices, np.zeros(len(self.closes))
        is_difference = self.return_type == "difference"
        if self.closes.actions:
            own[1:] = self.closes.returns("difference" if is_difference else "simple")
        else:
            own[1:] = np.diff(prices) if is_difference else prices[1:] / prices[:-1] - 1
        found = np.zeros(len(self.days))
        found[self.trades] = own
        return found


@dataclass(frozen=True)
class Leg:
    symbol: str
    own: Quoted
    holding: Holding
    multiplier: float
    currency: str
    fx: str | None  # empty if it needs none, and None if it needs one that is not named
    rate: Quoted | None
    live_from: int

    @cached_property
    def steps(self) -> Steps:
        return self.holding.steps(self.own.closes)

    @cached_property
    def rates(self) -> Array:
        """The book's currency for one of its own. NaN where that is not known."""
        if not self.rate:
            return np.broadcast_to(1.0 if self.fx == "" else np.nan, len(self.own.days))
        prices = self.rate.closes.prices
        prices = np.where(prices > 0, prices, np.nan)
        return self.rate.carried(1 / prices if (self.fx or "").startswith(INVERSE) else prices)

    @cached_property
    def is_priced(self) -> Mask:
        return (self.own.places >= 0) & ~np.isnan(self.rates)

    @cached_property
    def trades(self) -> Mask:
        return self.is_priced & (self.own.trades | (self.rate.trades if self.rate else False))

    @cached_property
    def moves(self) -> Mask:
        """The days on which it has a return."""
        found = np.zeros(len(self.own.days), np.bool_)
        found[1:] = self.trades[1:] & self.is_priced[:-1]
        return found

    def converted(self, returns: Array) -> Array:
        """Into the book's currency. Under differences it has no principal for the rate to move."""
        if self.rate:
            change = np.append(0, self.rates[1:] / self.rates[:-1] - 1)[: len(returns)]
            returns = (
                returns + returns * change + (0 if self.own.return_type == "difference" else change)
            )
        return np.where(self.moves, returns, 0)

    def exposures(self, first_shares: Array) -> Array:
        closes, sizes = self.own.closes, self.own.closes.prices
        if self.own.return_type == "difference":
            sizes = np.repeat(factors(closes, "split", closes.days[-1:]), len(closes))
        if closes.actions:
            sizes = sizes * self._adjustments()
        found = first_shares * self.multiplier * self.own.carried(sizes) * self.rates
        return np.where(self.is_priced, found, 0)

    def quantity(self, row: int) -> float:
        """In the shares that its price is of."""
        place = self.own.places[row]
        day = self.own.closes.days[place] if place >= 0 else self.own.days[row]
        return self._quantity(row, day)

    def quantity_on(self, row: int) -> float:
        """In the shares of that day, which are others if a split's close is missing."""
        return self._quantity(row, self.own.days[row])

    def _quantity(self, row: int, shares_of: Days) -> float:
        splits = factors(self.own.closes, "split", shares_of)
        return float(self.steps.on(self.own.days[row]) * splits)

    def _adjustments(self) -> Array:
        """A rescale adjusts earlier prices, except those that forecasts were issued on."""
        closes = self.own.closes
        rescales = factors(closes, "rescale", closes.days)
        following, next_days = (np.append(each[1:], each[-1:]) for each in (rescales, closes.days))
        kept = np.where(next_days >= self.live_from, rescales[-1:] / following, 1)
        if self.own.return_type == "difference":
            return np.asarray(kept)
        return np.asarray(kept * factors(closes, "split", closes.days) * rescales / rescales[-1:])

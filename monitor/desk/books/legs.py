"""One position's prices, quantities and exposures, on the days of its book."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from monitor.desk.actions import Kind
from monitor.desk.books.state import INVERSE, Undated
from monitor.desk.closes import Closes, Days
from monitor.desk.config import Units
from monitor.models.kernel import Array
from monitor.scoring.exceptions import Mask


class Holding(NamedTuple):
    dated: Mapping[int, float]  # in the shares of its day
    undated: tuple[Undated, ...]

    def steps(self, closes: Closes) -> tuple[Days, Array]:
        """The days of its changes, and the quantities in the symbol's first shares."""
        days = np.array(list(self.dated), np.int64)
        first_shares = np.array(list(self.dated.values())) / factors(closes, "split", days)
        found = {each.day: each.quantity / each.splits for each in self.undated}
        found |= zip(days.tolist(), first_shares.tolist(), strict=True)
        return np.array(sorted(found), np.int64), np.array([found[day] for day in sorted(found)])


def factors(closes: Closes, kind: Kind, days: Days) -> Array:
    """The product of the ratios of that kind up to each day."""
    if not (actions := [each for each in closes.actions if each.kind == kind]):
        return np.ones(days.shape)
    products = np.cumprod([1.0, *(each.value for each in actions)])
    return np.asarray(
        products[np.searchsorted([each.day for each in actions], days, "right")], float
    )


@dataclass(frozen=True)
class Quoted:
    """A symbol on a book's days. Between its own closes, it is carried forward."""

    closes: Closes
    units: Units
    days: Days

    @cached_property
    def rows(self) -> Days:
        """The book's row of each of its closes."""
        return np.searchsorted(self.days, self.closes.days)

    @cached_property
    def trades(self) -> Mask:
        found = np.zeros(len(self.days), np.bool_)
        found[self.rows] = True
        return found

    @cached_property
    def places(self) -> Days:
        """On each of the book's days, its latest close. -1 before the first."""
        return np.cumsum(self.trades) - 1

    def carried(self, values: Array) -> Array:
        """One for each close. NaN before the first."""
        return np.append(values, np.nan)[self.places]

    @cached_property
    def returns(self) -> Array:
        """Simple ones, or differences in the units of its last close."""
        prices, found = self.closes.prices, np.zeros(len(self.days))
        is_difference = self.units == "difference"
        if self.closes.actions:
            found[self.rows[1:]] = self.closes.returns("difference" if is_difference else "simple")
        else:
            found[self.rows[1:]] = (
                np.diff(prices) if is_difference else prices[1:] / prices[:-1] - 1
            )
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
    def steps(self) -> tuple[Days, Array]:
        return self.holding.steps(self.own.closes)

    @cached_property
    def first_shares(self) -> Array:
        days, quantities = self.steps
        return np.append(0.0, quantities)[np.searchsorted(days, self.own.days, "right")]

    @cached_property
    def rates(self) -> Array:
        """The book's currency for one of its own. NaN where that is not known."""
        if not self.rate:
            return np.full(len(self.own.days), 1.0 if self.fx == "" else np.nan)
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
        return np.asarray(self.trades & np.append(False, self.is_priced)[:-1])

    def returns(self) -> Array:
        """In the book's currency. Under differences it has no principal for the rate to move."""
        found = self.own.returns
        if self.rate:
            change = np.append(0, self.rates[1:] / self.rates[:-1] - 1)[: len(found)]
            found = found + found * change + (0 if self.own.units == "difference" else change)
        return np.where(self.moves, found, 0)

    def exposures(self) -> Array:
        closes, sizes = self.own.closes, self.own.closes.prices
        if self.own.units == "difference":
            sizes = np.repeat(factors(closes, "split", closes.days[-1:]), len(closes))
        if closes.actions:
            sizes = sizes * self._adjustments()
        found = self.first_shares * self.multiplier * self.own.carried(sizes) * self.rates
        return np.where(self.is_priced, found, 0)

    def quantity(self, row: int) -> float:
        """In the shares that its price is of."""
        place = self.own.places[row]
        day = self.own.closes.days[place] if place >= 0 else self.own.days[row]
        return float(self.first_shares[row] * factors(self.own.closes, "split", day))

    def quantity_on(self, row: int) -> float:
        """In the shares of that day, which are others if a split's close is missing."""
        splits = factors(self.own.closes, "split", self.own.days[row])
        return float(self.first_shares[row] * splits)

    def _adjustments(self) -> Array:
        """A rescale adjusts earlier prices, except those that forecasts were issued on."""
        closes = self.own.closes
        rescales = factors(closes, "rescale", closes.days)
        following, next_days = (np.append(each[1:], each[-1:]) for each in (rescales, closes.days))
        kept = np.where(next_days >= self.live_from, rescales[-1:] / following, 1)
        if self.own.units == "difference":
            return np.asarray(kept)
        return np.asarray(kept * factors(closes, "split", closes.days) * rescales / rescales[-1:])

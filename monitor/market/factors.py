"""Risk factors: the market variables that positions depend on, with their levels and moves.

In this package, a factor's level is its price or its FX rate, and not a confidence level. A move is
one number: a simple return, or a change in price for a symbol whose return type is `difference`.
The tuple `returns.Move` is something else, from which that number is computed.

Closes are stored as they were sent. This module is the one place where splits, rescales, rolls and
dividends are applied to them for books, whether the reader is a close, a tick or a backtest.
"""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from monitor.arrays import Array, Days, Mask
from monitor.market.actions import ActionKind, shares_and_cash
from monitor.market.closes import Closes
from monitor.market.returns import ReturnType

INVERSE = "1/"  # Written before the symbol of an FX rate, this means the inverse of its price.


class Factor(NamedTuple):
    """A symbol in one role: as a price, as an FX rate, or as the inverse of an FX rate.

    One symbol can be two factors. USDJPY that is held as a position may move by differences and
    earn dividends, while USDJPY as a rate always moves in proportion and earns nothing.
    """

    symbol: str
    role: Literal["price", "rate", "inverse_rate"] = "price"

    def __str__(self) -> str:
        return INVERSE + self.symbol if self.role == "inverse_rate" else self.symbol


@dataclass(frozen=True, slots=True)
class MarketState:
    """The levels of some risk factors at one close. Each array has one element for each factor.

    A move `m` takes a factor from `level` to `level + move_size * m`. For a factor that moves in
    proportion, the move size is the level itself. For a price that moves by differences, it is 1
    unless the symbol has had a split or a rescale. The level and the move size are both NaN if the
    factor has no price.
    """

    levels: Array
    move_sizes: Array
    is_proportional: Mask  # This is false for a price that moves by differences.


@dataclass(frozen=True, slots=True)
class ScenarioSet:
    """Moves of the factors, with one row for each factor and one column for each scenario.

    A move is a simple return, or a difference for a price that moves by differences. It is NaN if
    the factor had no price at the start or at the end of the scenario.
    """

    moves: Array
    days: Days  # Each scenario is labelled by the day on which it ended.

    def __len__(self) -> int:
        return len(self.days)

    def __getitem__(self, columns: slice) -> "ScenarioSet":
        return ScenarioSet(self.moves[:, columns], self.days[columns])


@dataclass(frozen=True, slots=True)
class FactorHistory:
    """The closes behind one factor, and the rules that turn them into levels and moves."""

    factor: Factor
    closes: Closes
    return_type: ReturnType

    @property
    def is_proportional(self) -> bool:
        return self.factor.role != "price" or self.return_type != "difference"

    def has_level_on(self, days: Days) -> Mask:
        """Return, for each of `days`, whether the factor has a level as of its latest close.

        The factor has no level before its first close, or while an FX rate is zero or negative.
        """
        return ~np.isnan(self._quoted_levels(self.closes.latest_on(days).prices))

    def has_unit_change(self, after: int, until: int) -> bool:
        """Return whether the factor's units change on a day in the range `after < day <= until`.

        A rescale changes the units of any factor. A split counts only if the factor is an FX rate.
        """
        return any(
            action.kind in self._unit_changes and after < action.day <= until
            for action in self.closes.actions
        )

    def levels(self, quotes: Closes, units_of: Days) -> tuple[Array, Array]:
        """Return the level and the move size, as `MarketState` defines them, at each of `quotes`.

        Each quote is converted to the units in which the symbol was quoted on the matching day of
        `units_of`. For example, a quote of 500 pence has the level 5 if the symbol has been
        rescaled to pounds by that day. A later split does not convert a price, which stays the
        price of one share as it was on the quote's own date.
        """
        if not self.closes.actions:
            levels = self._quoted_levels(quotes.prices)
            return levels, levels if self.is_proportional else np.where(np.isnan(levels), np.nan, 1)
        rescaled_then = self.closes.cumulative_ratios(self._unit_changes, quotes.days)
        rescaled_later = self.closes.cumulative_ratios(self._unit_changes, units_of)
        levels = self._quoted_levels(quotes.prices * (rescaled_then / rescaled_later))
        if self.is_proportional:
            return levels, levels
        shares = self.closes.cumulative_ratios(["split"], quotes.days)
        return levels, np.where(np.isnan(levels), np.nan, 1 / (shares * rescaled_later))

    def moves(self, starts: Closes, ends: Closes) -> Array:
        """Return the move from each quote in `starts` to the matching quote in `ends`.

        A move allows for the corporate actions between the two quotes, so a share that goes from
        100 to 51 across a two-for-one split has moved by +2%. An FX rate earns no dividends. A
        difference is given in the units and shares that the symbol had before any corporate action,
        so that no later action changes it. Multiplying it by a day's move size converts it to the
        units and shares of that day.
        """
        end_values = self._values_after(starts, ends)
        if self.is_proportional:
            return self._quoted_levels(end_values) / self._quoted_levels(starts.prices) - 1
        moves = end_values - starts.prices
        if self.closes.actions:
            moves *= self.closes.cumulative_ratios(["split", "rescale"], starts.days)
        return moves

    def _values_after(self, starts: Closes, ends: Closes) -> Array:
        """Return what a unit at each quote in `starts` is worth at the matching quote in `ends`."""
        actions = self.closes.actions
        if self.factor.role != "price":
            actions = tuple(action for action in actions if action.kind != "dividend")
        if not actions:
            return ends.prices
        action_days = np.array([action.day for action in actions])
        firsts = action_days.searchsorted(starts.days, "right")
        stops = action_days.searchsorted(ends.days, "right")
        values = ends.prices.copy()
        for index in np.flatnonzero(firsts < stops).tolist():
            shares, cash = shares_and_cash(actions[firsts[index] : stops[index]])
            values[index] = shares * values[index] + cash
        return values

    @property
    def _unit_changes(self) -> tuple[ActionKind, ...]:
        """The kinds of corporate action that change the factor's units.

        An FX rate has no shares, so a split of its symbol can only mean a change of units.
        """
        return ("rescale",) if self.factor.role == "price" else ("rescale", "split")

    def _quoted_levels(self, prices: Array) -> Array:
        if self.factor.role == "price":
            return prices
        rates = np.where(prices > 0, prices, np.nan)
        return 1 / rates if self.factor.role == "inverse_rate" else rates

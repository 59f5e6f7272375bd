"""An instrument's daily closes, and the returns between them."""

from collections.abc import Container, Sequence
from dataclasses import dataclass, replace
from datetime import date
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.arrays import Array, Days, Mask
from monitor.market.actions import ActionKind, Actions
from monitor.market.returns import Move, ReturnType, day_return, move_across
from monitor.market.screening import ScreeningState, SuspectClose


class ScreeningResult(NamedTuple):
    """The outcome of screening a whole series of closes."""

    states: list[ScreeningState]  # There is one state for each return, as it is after that return.
    suspects: list[SuspectClose]


@dataclass(frozen=True, slots=True)
class Closes:
    """A symbol's closing prices as they were sent, with its corporate actions.

    `days` and `prices` both have the shape (closes,), and the days are date ordinals. The methods
    assume that the closes are in order of date, except for `merge`, which sorts them. A slice of
    the closes keeps all of the actions.
    """

    days: Days
    prices: Array
    actions: Actions = ()

    @classmethod
    def of(cls, days: Sequence[int] | Days, prices: Sequence[float] | Array) -> "Closes":
        """Return closes with no actions, from copies of `days` and `prices`."""
        return cls(np.array(days, dtype=np.int64), np.array(prices, dtype=np.float64))

    def __len__(self) -> int:
        return len(self.days)

    def __getitem__(self, rows: slice | NDArray[np.bool_]) -> "Closes":
        return replace(self, days=self.days[rows], prices=self.prices[rows])

    def merge(self, newer: "Closes") -> "Closes":
        """Return these closes and the `newer` ones together, in order of date.

        If a date is given more than once, its last price is used. Any actions that `newer` has are
        ignored.
        """
        # The arrays are reversed because `np.unique` finds the first occurrence of each date.
        days = np.concatenate((self.days, newer.days))[::-1]
        prices = np.concatenate((self.prices, newer.prices))[::-1]
        unique_days, indices = np.unique(days, return_index=True)
        return Closes(unique_days, prices[indices], self.actions)

    def count_shared(self, other: "Closes") -> int:
        """Return how many closes the two series have in common before they first differ.

        An action that only one series has makes them differ from its day on. An action that is
        dated on or before the first close is ignored, because it affects no return.
        """
        size = min(len(self), len(other))
        same = (self.days[:size] == other.days[:size]) & (self.prices[:size] == other.prices[:size])
        for action in set(self.actions) ^ set(other.actions):
            if size and action.day > self.days[0]:
                same &= self.days[:size] < action.day
        return size if same.all() else int(same.argmin())

    def price_on(self, day: int) -> float | None:
        """Return the close of that very day, or None if there is none."""
        prices = self.prices[self.days == day]
        return float(prices[0]) if len(prices) else None

    def latest_on(self, days: Days) -> "Closes":
        """Return the latest close on or before each of `days`, with the same actions.

        Before the first close, the price is NaN and the date is the day that was asked for.
        """
        indices = self.days.searchsorted(days, "right") - 1
        if len(days) and indices.min() < 0:
            dates = np.where(indices < 0, days, np.append(self.days, 0)[indices])
            return Closes(dates, np.append(self.prices, np.nan)[indices], self.actions)
        return Closes(self.days[indices], self.prices[indices], self.actions)

    def has_close_on(self, days: Days) -> Mask:
        """Return, for each of `days`, whether there is a close of that very date."""
        if not len(self):
            return np.zeros(len(days), np.bool_)
        return np.asarray(self.days.take(self.days.searchsorted(days), mode="clip") == days)

    def cumulative_ratios(self, kinds: Container[ActionKind], days: Days) -> Array:
        """Return, for each of `days`, the product of the ratios of such actions up to that day."""
        actions = [action for action in self.actions if action.kind in kinds]
        if not actions:
            return np.ones(len(days))
        products: Array = np.cumprod([1.0, *(action.value for action in actions)], dtype=np.float64)
        return products[np.searchsorted([action.day for action in actions], days, "right")]

    def moves(self) -> list[Move]:
        """Return the move from each close to the next, across any actions between the two."""
        moves = [Move(before, after) for before, after in pairwise(self.prices.tolist())]
        # An action belongs to the move that ends at the first close on or after the action's day.
        by_move = groupby(self.actions, lambda action: self.days.searchsorted(action.day) - 1)
        for index, actions in by_move:
            if 0 <= index < len(moves):
                moves[index] = move_across(
                    moves[index].before, moves[index].value_after, tuple(actions)
                )
        return moves

    def has_worthless_roll(self) -> bool:
        """Return whether a roll's gap leaves the old contract with a price of zero or less.

        The closes themselves must be above zero.
        """
        has_rolls = any(action.kind == "roll" for action in self.actions)
        return has_rolls and any(move.value_after <= 0 for move in self.moves())

    def pnl(self, return_type: ReturnType) -> Array:
        """Return the P&L from each close to the next, as an array of shape (closes - 1,).

        A difference is for one share as it was at the earlier close, because that is the share that
        the forecast was made for.

        Each P&L is computed on its own. The rounding of NumPy's logarithm may depend on the length
        of the array, and a return must be the same to the last bit whether it comes live or among
        thousands of loaded closes.
        """
        return np.array([day_return(move, return_type) for move in self.moves()], np.float64)

    def scales(self, return_type: ReturnType) -> Array:
        """Return the number by which to divide each P&L to put it in the units of the last close.

        Under differences, that is the number of shares that one share has become by the last close,
        through splits and rescales. Log and simple returns have no units, so their scales are 1.
        The shape is (closes - 1,).
        """
        if return_type != "difference" or not self.actions:
            return np.ones(max(len(self) - 1, 0))
        return np.cumprod([move.shares for move in reversed(self.moves())], dtype=np.float64)[::-1]

    def returns(self, return_type: ReturnType) -> Array:
        """Return the series that the models learn from: each P&L in the units of the last close.

        The shape is (closes - 1,). It differs from `pnl` only for differences that come before, or
        span, a split or a rescale.
        """
        return self.pnl(return_type) / self.scales(return_type)

    def screen(self, return_type: ReturnType) -> ScreeningResult:
        """Screen the closes in order, and return the state after each return and the suspects.

        A leap that only undoes the previous close's leap is not among the suspects.
        """
        states, suspects = [], []
        state = ScreeningState()
        for count, move in enumerate(self.moves(), 1):
            state = state.after(move, return_type)
            states.append(state)
            if state.leap_factor and not state.is_reversal:
                day = date.fromordinal(self.days[count])
                suspects.append(SuspectClose(day, count, move.before, move.value_after))
        return ScreeningResult(states, suspects)

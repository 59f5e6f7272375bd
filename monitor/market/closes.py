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


class Screened(NamedTuple):
    screens: list[ScreeningState]  # after each return
    suspects: list[SuspectClose]


@dataclass(frozen=True, slots=True)
class Closes:
    days: Days
    prices: Array
    actions: Actions = ()

    @classmethod
    def of(cls, days: Sequence[int] | Days, prices: Sequence[float] | Array) -> "Closes":
        return cls(np.array(days, dtype=np.int64), np.array(prices, dtype=np.float64))

    def __len__(self) -> int:
        return len(self.days)

    def __getitem__(self, rows: slice | NDArray[np.bool_]) -> "Closes":
        return replace(self, days=self.days[rows], prices=self.prices[rows])

    def merged(self, newer: "Closes") -> "Closes":
        """Both together, in date order. For a date given more than once, the last price counts."""
        days = np.concatenate((self.days, newer.days))[::-1]
        prices = np.concatenate((self.prices, newer.prices))[::-1]
        ordered, latest = np.unique(days, return_index=True)
        return Closes(ordered, prices[latest], self.actions)

    def shared_with(self, other: "Closes") -> int:
        """How many closes the two have in common before they, or their actions, first differ."""
        size = min(len(self), len(other))
        same = (self.days[:size] == other.days[:size]) & (self.prices[:size] == other.prices[:size])
        for action in set(self.actions) ^ set(other.actions):
            if size and action.day > self.days[0]:
                same &= self.days[:size] < action.day
        return size if same.all() else int(same.argmin())

    def price_on(self, day: int) -> float | None:
        found = self.prices[self.days == day]
        return float(found[0]) if len(found) else None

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
        """One for each close but the first."""
        moves = [Move(before, after) for before, after in pairwise(self.prices.tolist())]
        for place, due in groupby(self.actions, lambda each: self.days.searchsorted(each.day) - 1):
            if 0 <= place < len(moves):
                moves[place] = move_across(moves[place].before, moves[place].worth, tuple(due))
        return moves

    def pnl(self, return_type: ReturnType) -> Array:
        """Of one share of each close before, which is what that close's forecast was for.

        Computed singly: NumPy's logarithm may round by the length of the array, and a return must
        be the same to the last bit whether it comes live or among thousands.
        """
        return np.array([day_return(move, return_type) for move in self.moves()], np.float64)

    def scales(self, return_type: ReturnType) -> Array:
        """Each P&L's units, in those of the last close. Only differences have any."""
        if return_type != "difference" or not self.actions:
            return np.ones(max(len(self) - 1, 0))
        return np.cumprod([move.shares for move in reversed(self.moves())], dtype=np.float64)[::-1]

    def returns(self, return_type: ReturnType) -> Array:
        """What the models learn from."""
        return self.pnl(return_type) / self.scales(return_type)

    def screened(self, return_type: ReturnType) -> Screened:
        found, screen = Screened([], []), ScreeningState()
        for count, move in enumerate(self.moves(), 1):
            found.screens.append(screen := screen.after(move, return_type))
            if screen.leap and not screen.is_return:
                day = date.fromordinal(self.days[count])
                found.suspects.append(SuspectClose(day, count, move.before, move.worth))
        return found

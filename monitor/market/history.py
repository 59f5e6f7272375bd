"""The market history: the closes of many symbols, which any number of books can share."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from monitor.arrays import Days
from monitor.market.closes import Closes
from monitor.market.factors import Factor, FactorHistory, MarketState, ScenarioSet
from monitor.market.returns import ReturnType


class PriceHistory(NamedTuple):
    """All of one symbol's closes and corporate actions, and the type of its returns."""

    closes: Closes
    return_type: ReturnType


NO_PRICES = PriceHistory(Closes.of([], []), "log")


class MarketHistory:
    """Price histories by symbol. A symbol that is absent is read as one that has no closes."""

    def __init__(self, prices: Mapping[str, PriceHistory] | None = None) -> None:
        self._prices = dict(prices or {})

    def __contains__(self, symbol: str) -> bool:
        return symbol in self._prices

    def closes(self, symbol: str) -> Closes:
        return self._prices.get(symbol, NO_PRICES).closes

    def factor(self, factor: Factor) -> FactorHistory:
        return FactorHistory(factor, *self._prices.get(factor.symbol, NO_PRICES))

    def put(self, symbol: str, prices: PriceHistory) -> None:
        """Add a symbol, or replace its whole history, as after a correction."""
        self._prices[symbol] = prices

    def append(self, symbol: str, day: int, price: float) -> None:
        """Add a close that is later than all of the symbol's others."""
        closes, return_type = self._prices[symbol]
        days, prices = np.append(closes.days, day), np.append(closes.prices, price)
        self.put(symbol, PriceHistory(replace(closes, days=days, prices=prices), return_type))

    def drop(self, symbol: str) -> None:
        """Remove a symbol's history, if it is here."""
        self._prices.pop(symbol, None)

    def copy(self) -> "MarketHistory":
        """Return a history that can be changed without changing this one. No array is copied."""
        return MarketHistory(self._prices)

    def close_days(self, symbols: Sequence[str]) -> Days:
        """Return, in order, every day on which any of these symbols has a close."""
        days_by_symbol = [days for symbol in symbols if len(days := self.closes(symbol).days)]
        if not days_by_symbol:
            return np.empty(0, np.int64)
        first = min(days[0] for days in days_by_symbol)
        last = max(days[-1] for days in days_by_symbol)
        has_close = np.zeros(last - first + 1, np.bool_)
        for days in days_by_symbol:
            has_close[days - first] = True
        return np.asarray(np.flatnonzero(has_close) + first)

    def state_on(self, factors: Sequence[Factor], day: int) -> MarketState:
        """Return the level of each of `factors` at its latest close on or before `day`.

        Each level is in the units in which that close was sent, whatever rescales came later.
        """
        histories, days = [self.factor(factor) for factor in factors], np.array([day])
        levels, move_sizes = np.empty((2, len(factors), 1))
        for row, history in enumerate(histories):
            quote = history.closes.latest_on(days)
            levels[row], move_sizes[row] = history.levels(quote, units_of=quote.days)
        is_proportional = np.array([history.is_proportional for history in histories], np.bool_)
        return MarketState(levels[:, 0], move_sizes[:, 0], is_proportional)

    def scenarios(self, factors: Sequence[Factor], starts: Days, ends: Days) -> ScenarioSet:
        """Return the factors' moves from each day in `starts` to the matching day in `ends`.

        On a day with no close of its own, a factor stays at its latest close. A move from Friday to
        Monday includes whatever the factor did at the weekend.
        """
        moves = np.empty((len(factors), len(ends)))
        for row, factor in enumerate(factors):
            history = self.factor(factor)
            closes = history.closes
            moves[row] = history.moves(closes.latest_on(starts), closes.latest_on(ends))
        return ScenarioSet(moves, ends)

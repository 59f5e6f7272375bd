"""A book on each of its valuation days: what it held, at what prices, and the P&L that it made.

The argument `index` always means the close of the valuation day `BookHistory.days[index]`. The
figures of a day depend on no later close, except that a rescale converts earlier prices to the new
units.
"""

from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from monitor.arrays import Array, Indices, Mask
from monitor.market.factors import Factor, MarketState, ScenarioSet
from monitor.market.history import MarketHistory
from monitor.risk.day_rules import END_OF_TIME, calendar_on
from monitor.risk.holdings import Holding
from monitor.risk.portfolio import Portfolio
from monitor.risk.revaluation import PricedPortfolio, revalue
from monitor.risk.scenarios import HistoricalScenarios
from monitor.risk.valuation_days import AllowedDays, ValuationDays, latest_weekend

# Prices and quantities are looked up for this many days at a time, counted back from the latest.
# A live close then needs only one block, which usually holds the days of its models' fits too.
_BLOCK_DAYS = 128

Cached = TypeVar("Cached")


class _Block(NamedTuple):
    """The quantities, levels and moves of consecutive valuation days, with a column per day."""

    first_index: int
    quantities: Array  # There is a row for each holding.
    # `levels`, `move_sizes` and `next_moves` have a row for each factor that the book has ever
    # used.
    levels: Array
    move_sizes: Array
    next_moves: Array  # These are the moves from each day to the next valuation day.


class _HeldPositions(NamedTuple):
    """The positions that have a quantity other than 0 on a day, and their rows in a `_Block`.

    All days on which the same positions are held can share this, so the quantities in `portfolio`
    are zeros, which `BookHistory.priced` replaces. `key` identifies the set of positions.
    """

    key: bytes
    portfolio: Portfolio
    holding_rows: Indices
    factor_rows: Indices


class BookHistory:
    """Prices a book on any of its valuation days, and gives each day's P&L and scenarios.

    A rescale converts earlier prices to the latest units. That does not apply to the P&L of the
    days from `first_issued_day` on. Forecasts were issued for those days, so each day's P&L stays
    in the units of that day, in which it can be compared with its VaR.
    """

    def __init__(
        self,
        holdings: Sequence[Holding],
        history: MarketHistory,
        valuation_days: ValuationDays,
        first_issued_day: int,
    ) -> None:
        self.holdings = holdings
        self.market_history = history
        self.valuation_days = valuation_days
        self.days = valuation_days.days
        self._first_issued_day = first_issued_day

        factors = dict.fromkeys(f for holding in holdings for f in holding.position.factors)
        self._factor_rows = {factor: row for row, factor in enumerate(factors)}
        self._factors = [history.factor(factor) for factor in factors]
        self._is_proportional = np.array([f.is_proportional for f in self._factors], np.bool_)
        # Nothing in these caches refers back to this object. They therefore form no reference
        # cycle, and are freed together with the object.
        self._blocks: dict[Hashable, _Block] = {}
        self._held: dict[Hashable, _HeldPositions] = {}
        self._allowed_days: dict[Hashable, AllowedDays] = {}
        self._scenario_sets: dict[Hashable, ScenarioSet] = {}
        self._scenarios: dict[Hashable, HistoricalScenarios] = {}

    def index_on(self, day: int) -> int:
        """Return the index of the last valuation day up to `day`, or -1 if there is none."""
        return int(self.days.searchsorted(day, "right")) - 1

    def factors(self, index: int) -> tuple[Factor, ...]:
        """Return the risk factors of the positions that are held at the close of day `index`."""
        return self._held_positions(index).portfolio.factors

    def priced(self, index: int) -> PricedPortfolio:
        """Return the positions held at the close of day `index`, priced for the next day's P&L."""
        block, held = self._block(index), self._held_positions(index)
        column, rows = index - block.first_index, held.factor_rows
        portfolio = held.portfolio.with_quantities(block.quantities[held.holding_rows, column])
        market = MarketState(
            block.levels[rows, column], block.move_sizes[rows, column], self._is_proportional[rows]
        )
        return PricedPortfolio.of(portfolio, market)

    def day_scenario(self, index: int) -> ScenarioSet:
        """Return, as a single scenario, the market's moves from day `index - 1` to day `index`.

        The scenario has a row for each of `factors(index - 1)`.
        """
        block, held = self._block(index - 1), self._held_positions(index - 1)
        moves = block.next_moves[held.factor_rows, index - 1 - block.first_index]
        return ScenarioSet(moves[:, None], self.days[index : index + 1])

    def day_pnl(self, index: int) -> Array:
        """Return the hypothetical P&L of day `index`, as one column with a row for each position.

        The positions are those of `priced(index - 1)`, held fixed through the day.
        """
        return revalue(self.priced(index - 1), self.day_scenario(index))

    def allowed_days_after(self, index: int) -> AllowedDays:
        """Return the rule for the days on which the book can be valued after day `index`."""
        day, held, days = int(self.days[index]), self._held_positions(index), self.valuation_days
        # For the same positions and calendar, the answer can change only at a weekend.
        key = held.key, calendar_on(days.rules, day + 1), latest_weekend(day)
        return _cached(
            self._allowed_days,
            key,
            lambda: days.allowed_days_after(day, held.portfolio.positions),
            2,
        )

    def scenarios(self, index: int) -> HistoricalScenarios:
        """Return the positions held at the close of day `index`, with their historical scenarios.

        The scenarios end with day `index`. They are made from the past days that
        `allowed_days_after(index)` allows, so that they resemble the day that is to be forecast.
        """
        allowed = self.allowed_days_after(index)
        count = self._scenario_set(index, allowed).days.searchsorted(self.days[index], "right")
        return self._scenarios_at(index, allowed, int(count))

    def earlier_scenarios(self, index: int, count: int) -> HistoricalScenarios:
        """Return the positions of day `index` with only their first `count` scenarios, for a fit.

        The positions are priced on the day of the last of those scenarios, so that every later
        close gives the fit the same window. If a quantity has changed since that day, they are
        priced on the day of the latest change instead.
        """
        allowed = self.allowed_days_after(index)
        scenario_day = int(self._scenario_set(index, allowed).days[count - 1])
        earlier = max(self.index_on(max(scenario_day, self._last_change_day(index))), 0)
        return self._scenarios_at(earlier, allowed, count)

    def _scenarios_at(self, index: int, allowed: AllowedDays, count: int) -> HistoricalScenarios:
        def build() -> HistoricalScenarios:
            scenarios = self._scenario_set(index, allowed)
            restart = scenarios.days.searchsorted(self._last_change_day(index), "right")
            return HistoricalScenarios(self.priced(index), scenarios[:count], int(restart))

        return _cached(self._scenarios, (index, allowed, count), build, size=8)

    def _scenario_set(self, index: int, allowed: AllowedDays) -> ScenarioSet:
        held = self._held_positions(index)

        def build() -> ScenarioSet:
            # These objects would keep the previous scenario set in memory, and a set can be large.
            self._scenarios.clear()
            return self.valuation_days.scenarios(held.portfolio, allowed)

        return _cached(self._scenario_sets, (held.key, allowed), build, size=1)

    def _last_change_day(self, index: int) -> int:
        """Return the date of the latest change of a quantity up to day `index`, or 0 if none."""
        change_days = self.valuation_days.change_days
        count = change_days.searchsorted(self.days[index], "right")
        return int(change_days[count - 1]) if count else 0

    def _held_positions(self, index: int) -> _HeldPositions:
        block = self._block(index)
        is_held: Mask = block.quantities[:, index - block.first_index] != 0

        def build() -> _HeldPositions:
            rows = np.flatnonzero(is_held)
            positions = [self.holdings[row].position for row in rows.tolist()]
            portfolio = Portfolio.of(positions, np.zeros(len(rows)))
            factor_rows = np.array([self._factor_rows[f] for f in portfolio.factors], np.intp)
            return _HeldPositions(is_held.tobytes(), portfolio, rows, factor_rows)

        return _cached(self._held, is_held.tobytes(), build, size=2)

    def _block(self, index: int) -> _Block:
        stop = len(self.days) - (len(self.days) - 1 - index) // _BLOCK_DAYS * _BLOCK_DAYS
        first = max(stop - _BLOCK_DAYS, 0)
        return _cached(self._blocks, first, lambda: self._look_up(first, stop), size=4)

    def _look_up(self, first: int, stop: int) -> _Block:
        """Return the block of the valuation days `days[first:stop]`, from the market history."""
        days = self.days[first:stop]
        # The book's last valuation day has no next day, so its prices are converted to the latest
        # units.
        next_days = np.append(self.days[first + 1 : stop + 1], END_OF_TIME)[: len(days)]
        units_days = np.where(next_days >= self._first_issued_day, next_days, END_OF_TIME)

        levels, move_sizes, next_moves = np.empty((3, len(self._factors), len(days)))
        for row, history in enumerate(self._factors):
            closes = history.closes
            quotes, next_quotes = closes.latest_on(days), closes.latest_on(next_days)
            # A rescale counts only once a close in the new units has come.
            units_of = closes.latest_on(units_days).days if closes.actions else quotes.days
            levels[row], move_sizes[row] = history.levels(quotes, units_of)
            next_moves[row] = history.moves(quotes, next_quotes)

        quantities = np.empty((len(self.holdings), len(days)))
        for row, holding in enumerate(self.holdings):
            quantities[row] = holding.quantities_on(days)
            closes = self.market_history.closes(holding.position.symbol)
            if closes.actions:
                quantities[row] *= closes.cumulative_ratios(["split"], closes.latest_on(days).days)
        return _Block(first, quantities, levels, move_sizes, next_moves)


def _cached(
    cache: dict[Hashable, Cached], key: Hashable, build: Callable[[], Cached], size: int
) -> Cached:
    """Return the cache's value for `key`, and call `build` to make the value if it is absent.

    The cache keeps only the `size` values that were used most recently.
    """
    if key in cache:
        value = cache.pop(key)
    else:
        while len(cache) >= size:
            del cache[next(iter(cache))]
        value = build()
    cache[key] = value
    return value

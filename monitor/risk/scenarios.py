"""Historical scenarios: the P&L that a book's present positions would make on each past day."""

import math

import numpy as np

from monitor.arrays import Array
from monitor.market.factors import ScenarioSet
from monitor.risk.revaluation import PricedPortfolio, position_returns, revalue, total_pnl

# Scenarios are revalued in parts of about this many P&Ls, so that a part stays in the CPU's cache.
_PART_SIZE = 100_000
_MIN_SCENARIOS_IN_PART = 256


class HistoricalScenarios:
    """A priced portfolio with one scenario for each past day, the oldest first.

    A scenario is revalued only when its P&L is first asked for, so a model that has a short window
    does not pay for the whole history. `restart` is the number of scenarios that there were when
    the positions last changed. The models are refitted at that point.
    """

    def __init__(self, priced: PricedPortfolio, scenario_set: ScenarioSet, restart: int) -> None:
        self.priced = priced
        self.scenario_set = scenario_set
        self.restart = restart
        self._pnl = np.empty(len(scenario_set))
        self._first_revalued = len(scenario_set)

    def __len__(self) -> int:
        return len(self.scenario_set)

    @property
    def has_exposure(self) -> bool:
        return bool(self.priced.exposures.any())

    def pnl(self, length: int, stop: int | None = None) -> Array:
        """Return the book's P&L, in its currency, in each scenario of `window(length, stop)`."""
        window = self.window(length, stop)
        part_length = max(_PART_SIZE // max(len(self.priced.portfolio), 1), _MIN_SCENARIOS_IN_PART)
        while self._first_revalued > window.start:
            part = slice(
                max(self._first_revalued - part_length, window.start), self._first_revalued
            )
            self._pnl[part] = total_pnl(revalue(self.priced, self.scenario_set[part]))
            self._first_revalued = part.start
        return self._pnl[window]

    def returns(self, length: int, stop: int | None = None) -> Array:
        """Return the positions' returns, with a column for each scenario of `window(length, stop)`.

        There is a row for each position whose exposure is not 0.
        """
        returns = position_returns(self.priced, self.scenario_set[self.window(length, stop)])
        return np.asarray(returns[self.priced.exposures != 0])

    def window(self, length: int, stop: int | None = None) -> slice:
        """Return the slice that selects the last `length` of the first `stop` scenarios.

        By default, the window ends at the latest scenario. It is shorter than `length` if there are
        too few scenarios.
        """
        stop = len(self) if stop is None else stop
        return slice(max(stop - length, 0), stop)


def root_mean_square(values: Array) -> float:
    """Return the root mean square of `values`, or 0 if there are none."""
    return math.sqrt(np.mean(values**2)) if len(values) else 0.0

"""A model between two refits, whose parameters are fixed while its filter follows the returns."""

import math
from collections.abc import Iterator

import numpy as np

from monitor.arrays import Array
from monitor.models.checkpoint import Parameters
from monitor.models.filters.base import VariancePath
from monitor.models.recent_returns import RecentReturns, describe_staleness
from monitor.models.spec import Spec
from monitor.models.tails.base import NextDayState, ResidualWindow
from monitor.models.tails.sorted_residuals import SortedResiduals

_AT_FLOOR_NOTE = "the price has hardly moved of late, so sigma is at its floor"


class FittedModel:
    """A model with fixed parameters, which updates its forecast with each new return.

    The constructor filters the window that ends after the series' first `count` returns, and
    calibrates the tail to the residuals. The filter starts anew on that window, so older returns
    do not affect the volatility.

    `next_day` holds the forecast for the next day, and is updated in place.
    """

    def __init__(
        self, spec: Spec, parameters: Parameters, history: RecentReturns, count: int
    ) -> None:
        self._spec = spec
        self._error_distribution = spec.tail.error_distribution
        self._parameters = parameters
        self._count = count
        window = history.window(count, spec.window)
        self._staleness_note = describe_staleness(window)
        # The window is copied because a filter may keep the residuals as its state.
        means, residuals = self._demean(window.copy())
        path = spec.filter.start(parameters, self._error_distribution, residuals)

        z = residuals
        if spec.filter.standardises:
            z = residuals / np.sqrt(np.maximum(path.variance[:-1], parameters.floor))
        lookback_residuals = residuals
        if spec.lookback > spec.window:
            _, lookback_residuals = self._demean(history.window(count, spec.lookback))
        sorted_residuals = None
        if spec.tail.needs_sorted_residuals:
            sorted_residuals = SortedResiduals(z, spec.window - spec.mean.lags)
        shape = np.array(parameters.shape)
        distribution = spec.tail.calibrate(ResidualWindow(z, lookback_residuals, shape))
        self.next_day = NextDayState(
            distribution, shape, sorted_residuals, spec.filter.standardises
        )
        self._set_next_day(path, means, len(residuals))

    @property
    def note(self) -> str:
        """A warning about the filter, the window's prices or the tail. Empty when all is well."""
        return self._filter_note or self._staleness_note or self.next_day.distribution.note

    def walk(self, history: RecentReturns, count: int) -> Iterator[float]:
        """Yield each new return before learning it, until `count` returns have been learned in all.

        While a return is being yielded, `next_day` is still the forecast that was made for it, so
        the caller can score it. The caller must exhaust the iterator.
        """
        lags = self._spec.mean.lags
        next_day = self.next_day
        returns = history.between(self._count - lags, count)
        means, residuals = self._demean(returns)
        path = self._spec.filter.advance(
            self._parameters, self._error_distribution, self._filter_state, residuals
        )
        for day, value in enumerate(returns.tolist()[lags:], 1):
            yield value
            if next_day.sorted_residuals:
                next_day.sorted_residuals.add((value - next_day.mean) / next_day.scale)
            self._set_next_day(path, means, day)
        self._count = count

    def learn(self, history: RecentReturns, count: int) -> None:
        """Learn the new returns of `history`, until `count` returns have been learned in all."""
        for _ in self.walk(history, count):
            pass

    def _demean(self, returns: Array) -> tuple[Array | None, Array]:
        """Return the conditional means, or None under a zero mean, and the residuals."""
        mean = self._spec.mean
        if not mean.constant:
            return None, returns
        means = mean.path(self._parameters.mean, returns)
        return means, returns[mean.lags :] - means[:-1]

    def _set_next_day(self, path: VariancePath, means: Array | None, day: int) -> None:
        """Make the entry at index `day` of `path` and `means` the current forecast."""
        next_day = self.next_day
        floor = self._parameters.floor
        variance = path.variance.item(day)
        next_day.sigma = math.sqrt(floor if variance < floor else variance)
        if means is not None:
            next_day.mean = means.item(day)
        if path.mixture:
            next_day.mixture = path.mixture.scales[day].copy(), path.mixture.weights[day].copy()
        self._filter_state = path.state
        self._filter_note = _AT_FLOOR_NOTE if variance < floor * (1 + 1e-9) else path.note

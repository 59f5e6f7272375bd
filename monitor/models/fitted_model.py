"""A model between two refits: fixed parameters, and a filter that moves with the returns."""

import math
from collections.abc import Iterator

import numpy as np

from monitor.arrays import Array
from monitor.models.checkpoint import Parameters
from monitor.models.filters.base import Path
from monitor.models.recent_returns import RecentReturns, staleness
from monitor.models.spec import Spec
from monitor.models.tails.base import NextDayState, ResidualWindow
from monitor.models.tails.sorted_residuals import SortedResiduals

_AT_FLOOR = "the price has hardly moved of late, so sigma is at its floor"


class FittedModel:
    """Starts by filtering the window that ends at `count`, so nothing older has any say."""

    def __init__(
        self, spec: Spec, parameters: Parameters, history: RecentReturns, count: int
    ) -> None:
        self._spec = spec
        self._law = spec.tail.law
        self._parameters = parameters
        self._count = count
        self._staleness = staleness(window := history.window(count, spec.window))
        means, residuals = self._demean(window.copy())  # a filter may keep them as its state
        path = spec.filter.start(parameters, self._law, residuals)
        z = longer = residuals
        if spec.filter.standardises:
            z = residuals / np.sqrt(np.maximum(path.variance[:-1], parameters.floor))
        if spec.lookback > spec.window:
            _, longer = self._demean(history.window(count, spec.lookback))
        shape = np.array(parameters.shape)
        past = SortedResiduals(z, spec.window - spec.mean.lags) if spec.tail.reads_past else None
        distribution = spec.tail.calibrate(ResidualWindow(z, longer, shape))
        self.outlook = NextDayState(distribution, shape, past, spec.filter.standardises)
        self._look_at(path, means, len(residuals))

    @property
    def note(self) -> str:
        return self._note or self._staleness or self.outlook.distribution.note

    def walk(self, history: RecentReturns, count: int) -> Iterator[float]:
        """Yield each return up to `count`, and then learn it."""
        lags, outlook = self._spec.mean.lags, self.outlook
        means, residuals = self._demean(returns := history.between(self._count - lags, count))
        path = self._spec.filter.advance(self._parameters, self._law, self._state, residuals)
        for day, value in enumerate(returns.tolist()[lags:], 1):
            yield value
            if outlook.past:
                outlook.past.take((value - outlook.mean) / outlook.scale)
            self._look_at(path, means, day)
        self._count = count

    def learn(self, history: RecentReturns, count: int) -> None:
        for _ in self.walk(history, count):
            pass

    def _demean(self, returns: Array) -> tuple[Array | None, Array]:
        mean = self._spec.mean
        if not mean.constant:
            return None, returns
        means = mean.path(self._parameters.mean, returns)
        return means, returns[mean.lags :] - means[:-1]

    def _look_at(self, path: Path, means: Array | None, day: int) -> None:
        outlook, floor, variance = self.outlook, self._parameters.floor, path.variance.item(day)
        outlook.sigma = math.sqrt(floor if variance < floor else variance)
        if means is not None:
            outlook.mean = means.item(day)
        if path.mixture:
            outlook.mixture = path.mixture.scales, path.mixture.weights[day].copy()
        self._state = path.state
        self._note = _AT_FLOOR if variance < floor * (1 + 1e-9) else path.note

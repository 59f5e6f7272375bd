"""The `mc` tail: Monte Carlo on geometric Brownian motion, as in Katajisto (2008)."""

from functools import lru_cache
from typing import Annotated

import numpy as np
from msgspec import Meta

from monitor.arrays import Array
from monitor.models.tails.base import Distribution, ResidualWindow
from monitor.models.tails.empirical import SemiparametricTail, empirical_risk
from monitor.models.tails.normal import NORMAL
from monitor.models.tails.student import STUDENT_T, check_dof

_SEED = 0


class MonteCarlo(SemiparametricTail, frozen=True):
    """Seeded paths of geometric Brownian motion, with the drift of recent returns.

    `paths` is the number of simulated days. The drift is the mean of the last `drift_window`
    residuals, or zero if that option is 0. The shocks are normal, or Student's t if `dof` is set.
    """

    paths: Annotated[int, Meta(ge=100, le=1_000_000)] = 5000
    drift_window: Annotated[int, Meta(ge=0, le=100_000)] = 500
    dof: float | None = None

    @property
    def lookback(self) -> int:
        return self.drift_window

    def check(self, window: int, warm_up: int) -> None:
        if self.dof is not None:
            check_dof(self.dof)

    def calibrate(self, window: ResidualWindow) -> Distribution:
        drift = float(window.residuals[-self.drift_window :].mean()) if self.drift_window else 0.0
        return _Simulated(_draw_shocks(self.paths, self.dof), drift)


class _Simulated(Distribution):
    """The empirical distribution of simulated shocks, which are in ascending order.

    A day of geometric Brownian motion is a log return of `drift + sigma * shock`.
    """

    def __init__(self, shocks: Array, drift: float) -> None:
        super().__init__()
        self._shocks = shocks
        self.drift = drift
        self.params = {"drift": drift}

    def cdf(self, z: float) -> float:
        return float(np.interp(z, self._shocks, _cumulative_probabilities(len(self._shocks))))

    def lower_tail(self, probabilities: Array) -> tuple[Array, Array]:
        ranks = probabilities * (len(self._shocks) - 1)
        var, es = empirical_risk(self._shocks, ranks, probabilities, 1.0)
        return -var, -es


@lru_cache(maxsize=16)
def _draw_shocks(paths: int, dof: float | None) -> Array:
    """Return ascending unit-variance shocks, one drawn from each of `paths` equally likely strata.

    The draws are stratified because the same ones serve every day, so the error of plain sampling
    would be a lasting bias.
    """
    probabilities = (np.arange(paths) + np.random.default_rng(_SEED).random(paths)) / paths
    if dof:
        return STUDENT_T.quantile(probabilities, np.array([1 / dof]))
    return NORMAL.quantile(probabilities, np.empty(0))


@lru_cache(maxsize=16)
def _cumulative_probabilities(paths: int) -> Array:
    """Return the probability below each sorted shock, evenly spaced from 0 to 1."""
    return np.linspace(0.0, 1.0, paths)

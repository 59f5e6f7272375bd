"""Monte Carlo on geometric Brownian motion, as in Katajisto (2008)."""

from functools import lru_cache
from typing import Annotated

import numpy as np
from msgspec import Meta

from monitor.arrays import Array
from monitor.models.tails.base import Distribution, ResidualWindow
from monitor.models.tails.empirical import risk_of_ordered
from monitor.models.tails.normal import NORMAL
from monitor.models.tails.semiparametric import Semiparametric
from monitor.models.tails.student import STUDENT_T, checked_dof

_SEED = 0


class MonteCarlo(Semiparametric, frozen=True):
    """Seeded paths of geometric Brownian motion, with the drift of recent returns."""

    paths: Annotated[int, Meta(ge=100, le=1_000_000)] = 5000
    drift_window: Annotated[int, Meta(ge=0, le=100_000)] = 500
    dof: float | None = None

    @property
    def lookback(self) -> int:
        return self.drift_window

    def check(self, window: int, warm_up: int) -> None:
        if self.dof is not None:
            checked_dof(self.dof)

    def calibrate(self, window: ResidualWindow) -> Distribution:
        drift = float(window.residuals[-self.drift_window :].mean()) if self.drift_window else 0.0
        return _Simulated(_shocks(self.paths, self.dof), drift)


class _Simulated(Distribution):
    """A day of geometric Brownian motion is a log return of `drift + sigma * shock`."""

    def __init__(self, shocks: Array, drift: float) -> None:
        super().__init__()
        self._shocks, self.drift, self.params = shocks, drift, {"drift": drift}

    def cdf(self, z: float) -> float:
        return float(np.interp(z, self._shocks, _positions(len(self._shocks))))

    def lower_tail(self, chances: Array) -> tuple[Array, Array]:
        var, es = risk_of_ordered(self._shocks, chances * (len(self._shocks) - 1), chances, 1.0)
        return -var, -es


@lru_cache(maxsize=16)
def _shocks(paths: int, dof: float | None) -> Array:
    """Ascending, one from each of `paths` equally likely strata.

    The same draws serve every day, so plain sampling's error would be a lasting bias.
    """
    chances = (np.arange(paths) + np.random.default_rng(_SEED).random(paths)) / paths
    return (
        STUDENT_T.quantile(chances, np.array([1 / dof]))
        if dof
        else NORMAL.quantile(chances, np.empty(0))
    )


@lru_cache(maxsize=16)
def _positions(paths: int) -> Array:
    return np.linspace(0.0, 1.0, paths)

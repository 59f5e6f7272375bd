"""A model that combines the forecasts of others, each of which runs as it would alone."""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray
from scipy.special import ndtri

from monitor.arrays import Array
from monitor.models.checkpoint import Checkpoint
from monitor.models.estimation.shared_fits import SharedFits
from monitor.models.forecast import Forecast
from monitor.models.numerics.kernel import brief
from monitor.models.recent_returns import RecentReturns
from monitor.models.rolling import RollingModel
from monitor.models.spec import EnsembleSpec, Spec
from monitor.models.tails.base import tail_probabilities

# The levels at which the combined quantile function is computed, to read `pit` off it.
_GRID = (
    *(0.9999, 0.9995, 0.999, 0.9975, 0.995, 0.9925, 0.99, 0.985, 0.98, 0.975, 0.965, 0.95, 0.925),
    *(step / 20 for step in range(18, 1, -1)),
    *(0.075, 0.05, 0.025, 0.01, 0.005, 0.001),
)


class Ensemble:
    """It has a forecast when every member has one. Its methods are those of `RollingModel`."""

    def __init__(self, spec: EnsembleSpec, delay: int, fits: SharedFits | None = None) -> None:
        self.spec = spec
        self._members = [RollingModel(member, delay, fits) for member in spec.members]
        self._latest: tuple[tuple[int, tuple[float, ...]], Forecast] | None = None

    @property
    def checkpoint(self) -> Checkpoint:
        """That of the member that is worst off, with all of theirs inside."""
        members = tuple(member.checkpoint for member in self._members)
        worst = max(members, key=lambda each: (each.failures, -each.fitted_at))
        return replace(worst, members=members)

    @property
    def note(self) -> str:
        return joint_note(self.spec, [member.note for member in self._members])

    def restore(self, checkpoint: Checkpoint, history: RecentReturns) -> None:
        for member, own in zip(self._members, checkpoint.members, strict=True):
            member.restore(own, history)

    def seek(self, returns: Array) -> None:
        for member in self._members:
            member.seek(returns)

    def walk(self, history: RecentReturns) -> Iterator[float]:
        for values in zip(*[member.walk(history) for member in self._members], strict=True):
            yield values[0]

    def learn(self, history: RecentReturns) -> None:
        for member in self._members:
            member.learn(history)

    def forecast(self, levels: tuple[float, ...]) -> Forecast:
        grid, places = grid_with(levels)
        on_grid = self._on(grid)
        return Forecast(on_grid.sigma, on_grid.risk.take(places, axis=1))

    def probability(self, value: float, levels: tuple[float, ...] = ()) -> float:
        grid, _ = grid_with(levels)
        return probability_among(self._on(grid).var, grid, value)

    def _on(self, grid: tuple[float, ...]) -> Forecast:
        """Remembered, since the next return is scored on the same."""
        key = self._members[0].count, grid
        if not self._latest or self._latest[0] != key:
            self._latest = (
                key,
                combine_forecasts(self.spec, [each.forecast(grid) for each in self._members]),
            )
        return self._latest[1]


def combine_forecasts(spec: EnsembleSpec, forecasts: Sequence[Forecast]) -> Forecast:
    sigmas, risks = [each.sigma for each in forecasts], [each.risk for each in forecasts]
    if spec.combine == "median":
        return Forecast(float(np.median(sigmas)), np.median(risks, axis=0))
    sigma, risk = 0.0, np.zeros(risks[0].shape)
    for weight, each in zip(spec.weights, forecasts, strict=True):
        sigma += weight * each.sigma
        risk += weight * each.risk
    return Forecast(sigma, risk)


def joint_note(spec: EnsembleSpec, notes: list[str]) -> str:
    if len(set(notes)) == 1:
        return notes[0]
    return next(f"{m.name}: {note}" for m, note in zip(spec.members, notes, strict=True) if note)


Model = RollingModel | Ensemble


def build_model(spec: Spec | EnsembleSpec, delay: int, fits: SharedFits | None = None) -> Model:
    """A model that has seen no return yet."""
    return (
        RollingModel(spec, delay, fits) if isinstance(spec, Spec) else Ensemble(spec, delay, fits)
    )


@lru_cache(maxsize=64)
def grid_with(levels: tuple[float, ...]) -> tuple[tuple[float, ...], NDArray[np.intp]]:
    """With the levels in it, so that `pit` agrees with their exceptions; and their places."""
    grid = tuple(sorted({*_GRID, *levels}, reverse=True))
    return grid, np.array([grid.index(level) for level in levels], np.intp)


def probability_among(var: Array, grid: tuple[float, ...], value: float) -> float:
    """Where a return falls among the VaRs at `grid`, interpolated on the normal's scale."""
    return _interpolated(var, *_scales(grid), value)


@lru_cache(maxsize=64)
def _scales(grid: tuple[float, ...]) -> tuple[Array, Array]:
    return tail_probabilities(grid), ndtri(tail_probabilities(grid))


@brief
def _interpolated(var: Array, chances: Array, normals: Array, value: float) -> float:
    passed = 0
    for k in range(len(var)):
        passed += -var[k] <= value
    left = min(max(passed - 1, 0), len(var) - 2)
    low, high = -var[left], -var[left + 1]
    share = 0.0 if value == low else (value - low) / abs(high - low)  # the two can be equal
    z = normals[left] + share * (normals[left + 1] - normals[left])
    if math.isnan(z):
        return math.nan
    least = chances[passed - 1] if passed else 0.0
    most = np.nextafter(chances[passed] if passed < len(var) else 1.0, 0.0)
    return float(min(max(math.erfc(-z / math.sqrt(2)) / 2, least), most))

"""A model that combines the forecasts of others, each of which runs as it would alone."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from msgspec.structs import replace
from scipy.special import ndtr, ndtri

from monitor.models.checkpoint import Checkpoint
from monitor.models.fits import Fits
from monitor.models.history import History
from monitor.models.kernel import Array
from monitor.models.rolling import Forecasts, RollingModel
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

    def __init__(self, spec: EnsembleSpec, delay: int, fits: Fits | None = None) -> None:
        self.spec = spec
        self._members = [RollingModel(member, delay, fits) for member in spec.members]
        self._latest: tuple[int, tuple[float, ...], Array] | None = None  # count, grid, VaRs

    @property
    def checkpoint(self) -> Checkpoint:
        """That of the member that is worst off, with all of theirs inside."""
        members = tuple(member.checkpoint for member in self._members)
        worst = max(members, key=lambda each: (each.failures, -each.fitted_at))
        return replace(worst, members=members)

    @property
    def note(self) -> str:
        return joint_note(self.spec, [member.note for member in self._members])

    def restore(self, checkpoint: Checkpoint, history: History) -> None:
        for member, own in zip(self._members, checkpoint.members, strict=True):
            member.restore(own, history)

    def seek(self, returns: Array) -> None:
        for member in self._members:
            member.seek(returns)

    def learn(self, history: History) -> None:
        for member in self._members:
            member.learn(history)

    def run(self, history: History, levels: tuple[float, ...]) -> tuple[Array, Forecasts]:
        grid, places = grid_with(levels)
        origin = self._members[0].count
        if self._latest and self._latest[:2] == (origin, grid):
            before = self._latest[2]
        else:
            before = self.forecast(history, grid).var
        issued = combined(
            self.spec, [member.run(history, grid, score=False)[1] for member in self._members]
        )
        var = np.concatenate((before, issued.var))
        self._latest = (history.count, grid, var[-1:].copy())
        pit = probabilities(-var[:-1], grid, history.between(origin, history.count))
        return pit, Forecasts(issued.sigma, issued.var[:, places], issued.es[:, places])

    def forecast(self, history: History, levels: tuple[float, ...]) -> Forecasts:
        return combined(self.spec, [member.forecast(history, levels) for member in self._members])

    def probability(self, history: History, value: float) -> float:
        grid, _ = grid_with(())
        return float(probabilities(-self.forecast(history, grid).var, grid, np.array([value]))[0])


def combined(spec: EnsembleSpec, forecasts: Sequence[Forecasts]) -> Forecasts:
    def combine(figures: list[Array]) -> Array:
        if spec.combine == "median":
            return np.asarray(np.median(figures, axis=0))
        return np.asarray(sum(map(np.multiply, spec.weights, figures)))

    sigma, var, es = zip(*((each.sigma, each.var, each.es) for each in forecasts), strict=True)
    return Forecasts(combine(list(sigma)), combine(list(var)), combine(list(es)))


def joint_note(spec: EnsembleSpec, notes: list[str]) -> str:
    if len(set(notes)) == 1:
        return notes[0]
    return next(f"{m.name}: {note}" for m, note in zip(spec.members, notes, strict=True) if note)


Model = RollingModel | Ensemble


def running(spec: Spec | EnsembleSpec, delay: int, fits: Fits | None = None) -> Model:
    """A model that has seen no return yet."""
    return (
        RollingModel(spec, delay, fits) if isinstance(spec, Spec) else Ensemble(spec, delay, fits)
    )


@lru_cache(maxsize=64)
def grid_with(levels: tuple[float, ...]) -> tuple[tuple[float, ...], list[int]]:
    """With the levels in it, so that `pit` agrees with their exceptions; and their places."""
    grid = tuple(sorted({*_GRID, *levels}, reverse=True))
    return grid, [grid.index(level) for level in levels]


def probabilities(quantiles: Array, grid: tuple[float, ...], returns: Array) -> Array:
    """Where each return falls among its day's quantiles, interpolated on the normal's scale."""
    chances, days = tail_probabilities(grid), np.arange(len(returns))
    passed = (quantiles <= returns[:, None]).sum(axis=1)
    left = np.clip(passed - 1, 0, len(grid) - 2)
    low, high = quantiles[days, left], quantiles[days, left + 1]
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):  # quantiles can be equal
        share = np.where(returns == low, 0.0, (returns - low) / np.abs(high - low))
        start, stop = ndtri(chances[left]), ndtri(chances[left + 1])
        found = ndtr(start + share * (stop - start))
    edges = np.concatenate(([0.0], chances, [1.0]))
    return np.asarray(np.clip(found, edges[passed], np.nextafter(edges[passed + 1], 0)))

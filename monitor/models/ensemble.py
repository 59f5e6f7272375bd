"""Ensembles, which average the forecasts of several models or take their median."""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np
from msgspec.structs import replace
from scipy.special import ndtri

from monitor.arrays import Array, Indices
from monitor.models.checkpoint import Checkpoint
from monitor.models.estimation.shared_fits import SharedFits
from monitor.models.forecast import Forecast
from monitor.models.numerics.kernel import brief
from monitor.models.recent_returns import RecentReturns
from monitor.models.rolling import RollingModel
from monitor.models.spec import EnsembleSpec, Spec
from monitor.models.tails.base import tail_probabilities

# An ensemble combines quantiles, so it has no formula for the probability of a return. Its VaR is
# computed at these levels, and the probability is interpolated between them.
_GRID = (
    *(0.9999, 0.9995, 0.999, 0.9975, 0.995, 0.9925, 0.99, 0.985, 0.98, 0.975, 0.965, 0.95, 0.925),
    *(step / 20 for step in range(18, 1, -1)),
    *(0.075, 0.05, 0.025, 0.01, 0.005, 0.001),
)


class Ensemble:
    """A model that combines the forecasts of its members, each of which runs as it would alone.

    An ensemble has a forecast only when every member has one. It has the same methods as
    `RollingModel`, so a caller need not know which of the two it holds.
    """

    def __init__(self, spec: EnsembleSpec, delay: int, fits: SharedFits | None = None) -> None:
        self.spec = spec
        self._members = [RollingModel(member, delay, fits) for member in spec.members]
        self._cached: tuple[tuple[int, tuple[float, ...]], Forecast] | None = None

    @property
    def checkpoint(self) -> Checkpoint:
        """The ensemble's stored state, which holds every member's checkpoint in `members`.

        The other fields are copied from the member with the most failed fits or, in a tie, the
        oldest parameters. A status therefore shows the member that most needs attention.
        """
        members = tuple(member.checkpoint for member in self._members)
        worst = max(members, key=lambda member: (member.failures, -member.fitted_at))
        return replace(worst, members=members)

    @property
    def note(self) -> str:
        """The reason why there is no forecast, or a warning about it. Empty when all is well."""
        return combine_notes(self.spec, [member.note for member in self._members])

    def restore(self, checkpoint: Checkpoint, history: RecentReturns) -> None:
        """Continue from a checkpoint that was taken after the last return of `history`."""
        for member, member_checkpoint in zip(self._members, checkpoint.members, strict=True):
            member.restore(member_checkpoint, history)

    def seek(self, returns: Array) -> None:
        """Reach the state after a whole series of returns, making only the fits that it needs."""
        for member in self._members:
            member.seek(returns)

    def walk(self, history: RecentReturns) -> Iterator[float]:
        """Yield each new return of `history` before learning it, so the caller can score it."""
        for values in zip(*[member.walk(history) for member in self._members], strict=True):
            yield values[0]

    def learn(self, history: RecentReturns) -> None:
        """Learn the returns at the end of `history` that the members have not yet seen."""
        for member in self._members:
            member.learn(history)

    def forecast(self, levels: tuple[float, ...]) -> Forecast:
        """Return the combined sigma of the next return, and its VaR and ES at each level."""
        grid, columns = extend_grid(levels)
        on_grid = self._forecast_on_grid(grid)
        return Forecast(on_grid.sigma, on_grid.risk.take(columns, axis=1))

    def probability(self, value: float, levels: tuple[float, ...] = ()) -> float:
        """Return the probability that the next return is below `value`, or NaN with no forecast.

        At each of `levels`, the result is under `1 - level` exactly when `value` breaches the VaR.
        """
        grid, _ = extend_grid(levels)
        return interpolate_probability(self._forecast_on_grid(grid).var, grid, value)

    def _forecast_on_grid(self, grid: tuple[float, ...]) -> Forecast:
        """Return the forecast at every level of `grid`.

        The result is cached, because the next return is scored against the same forecast.
        """
        key = self._members[0].count, grid
        if not self._cached or self._cached[0] != key:
            forecasts = [member.forecast(grid) for member in self._members]
            self._cached = key, combine_forecasts(self.spec, forecasts)
        return self._cached[1]


def combine_forecasts(spec: EnsembleSpec, forecasts: Sequence[Forecast]) -> Forecast:
    """Return the weighted mean or the median of the members' sigmas, VaRs and ESs.

    `forecasts` are in the order of `spec.members`. A NaN in any member gives a NaN in the result.
    """
    if spec.combine == "median":
        sigmas = [forecast.sigma for forecast in forecasts]
        risks = [forecast.risk for forecast in forecasts]
        return Forecast(float(np.median(sigmas)), np.median(risks, axis=0))
    sigma = 0.0
    risk = np.zeros(forecasts[0].risk.shape)
    for weight, forecast in zip(spec.weights, forecasts, strict=True):
        sigma += weight * forecast.sigma
        risk += weight * forecast.risk
    return Forecast(sigma, risk)


def combine_notes(spec: EnsembleSpec, notes: list[str]) -> str:
    """Return an ensemble's note, given the note of each member.

    If all the members have the same note, that is the result. Otherwise the result is the first
    note that is not empty, preceded by its member's name.
    """
    if len(set(notes)) == 1:
        return notes[0]
    pairs = zip(spec.members, notes, strict=True)
    return next(f"{member.name}: {note}" for member, note in pairs if note)


Model = RollingModel | Ensemble


def build_model(spec: Spec | EnsembleSpec, delay: int, fits: SharedFits | None = None) -> Model:
    """Return a new single model or ensemble for `spec`, which has not yet seen any return.

    `delay` is the number of returns, 0 or 1, between a fit and the first use of its parameters.
    """
    if isinstance(spec, Spec):
        return RollingModel(spec, delay, fits)
    return Ensemble(spec, delay, fits)


@lru_cache(maxsize=64)
def extend_grid(levels: tuple[float, ...]) -> tuple[tuple[float, ...], Indices]:
    """Return the interpolation grid with `levels` added, and the index of each level in it.

    The grid descends. Adding the reported levels makes a return's interpolated probability agree
    with whether that return was an exception at each of them.
    """
    grid = tuple(sorted({*_GRID, *levels}, reverse=True))
    return grid, np.array([grid.index(level) for level in levels], np.intp)


def interpolate_probability(var: Array, grid: tuple[float, ...], value: float) -> float:
    """Return the probability of a return below `value`, given the VaR at each level of `grid`.

    The standard normal quantile of the probability is taken to be linear in the return between two
    neighbouring VaRs, and beyond the ends of the grid. The result is NaN if the VaRs are NaN.
    """
    probabilities, normal_quantiles = _grid_quantiles(grid)
    return _interpolate_probability(var, probabilities, normal_quantiles, value)


@lru_cache(maxsize=64)
def _grid_quantiles(grid: tuple[float, ...]) -> tuple[Array, Array]:
    """Return each level's tail probability, and the standard normal quantile at it."""
    return tail_probabilities(grid), ndtri(tail_probabilities(grid))


@brief
def _interpolate_probability(
    var: Array, probabilities: Array, normal_quantiles: Array, value: float
) -> float:
    """Interpolate the probability below `value` between the quantiles `-var`, which ascend."""
    at_or_below = 0  # This counts the quantiles, `-var`, that do not exceed `value`.
    for k in range(len(var)):
        at_or_below += -var[k] <= value
    left = min(max(at_or_below - 1, 0), len(var) - 2)
    low, high = -var[left], -var[left + 1]
    # Two neighbouring quantiles can be equal, so 0 / 0 has to be avoided.
    share = 0.0 if value == low else (value - low) / abs(high - low)
    z = normal_quantiles[left] + share * (normal_quantiles[left + 1] - normal_quantiles[left])
    if math.isnan(z):
        return math.nan
    # Rounding must not carry the result across the tail probability of a neighbouring level.
    lowest = probabilities[at_or_below - 1] if at_or_below else 0.0
    highest = np.nextafter(probabilities[at_or_below] if at_or_below < len(var) else 1.0, 0.0)
    return float(min(max(math.erfc(-z / math.sqrt(2)) / 2, lowest), highest))

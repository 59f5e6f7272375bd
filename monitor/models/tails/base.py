"""What a tail must provide, and what it is given."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from msgspec import Struct

from monitor.arrays import Array
from monitor.models.conventions import tail_chance
from monitor.models.error_distribution import ErrorDistribution
from monitor.models.tails.sorted_residuals import SortedResiduals


class Distribution:
    """A distribution of `z` that stays as it is until the next refit."""

    has_unit_variance = True  # if not, it is in the units of the residuals that it was fitted to
    drift = 0.0  # added to the residual, whatever sigma is
    note = ""  # what is amiss with it

    def __init__(self) -> None:
        self.params: dict[str, float] = {}
        self._known: dict[tuple[float, ...], Array] = {}

    def cdf(self, z: float) -> float:
        raise NotImplementedError

    def lower_tail(self, chances: Array) -> tuple[Array, Array]:
        """The quantile at each chance, and the mean below it."""
        raise NotImplementedError

    def risk_at(self, levels: tuple[float, ...]) -> Array:
        """The VaRs and ESs of `z`, remembered: the same few levels are asked for at every close."""
        if (risk := self._known.get(levels)) is None:
            if len(self._known) > 8:
                self._known.clear()
            risk = self._known[levels] = -np.array(self.lower_tail(tail_probabilities(levels)))
        return risk


@dataclass(slots=True)
class ResidualWindow:
    """What a tail is fitted to."""

    z: Array  # the window's residuals over sigma, or as they are under `none`
    residuals: Array  # as far back as the tail's `lookback`, if that is further
    shape: Array  # the law's


@dataclass(slots=True)
class NextDayState:
    """What the mean and the filter forecast for the next day. It moves on with each return."""

    distribution: Distribution
    shape: Array  # the law's
    past: (
        SortedResiduals | None
    )  # the window's residuals over their `scale`, if the tail reads them
    is_filtered: bool = True  # False under `none`
    mean: float = 0.0
    sigma: float = 1.0
    mixture: tuple[Array, Array] | None = None  # volatilities, and their weights

    @property
    def scale(self) -> float:
        """What the residual is divided by."""
        return self.sigma if self.is_filtered else 1.0


class Tail(Struct, frozen=True):
    """A tail's fields are its options, and the first line of its docstring describes it.

    Most need only `law` and `calibrate`. One that changes daily overrides the last two methods.
    """

    @property
    def law(self) -> ErrorDistribution:
        """The law that the filter is fitted under."""
        raise NotImplementedError

    @property
    def reads_past(self) -> bool:
        """Whether `NextDayState.past` has to be kept for it."""
        return False

    @property
    def lookback(self) -> int:
        return 0

    def check(self, window: int, warm_up: int) -> None:
        """Raise InputError if its options make no sense on so many returns."""

    def check_level(self, level: float) -> None:
        """Raise InputError if it has nothing to say at this level."""

    def calibrate(self, window: ResidualWindow) -> Distribution:
        return Distribution()

    def risk(self, outlook: NextDayState, levels: tuple[float, ...]) -> Array:
        """The residual's VaRs and ESs: a row of each, with a column for each level."""
        distribution = outlook.distribution
        size = outlook.sigma if distribution.has_unit_variance else outlook.scale
        risk = size * distribution.risk_at(levels)
        return risk - distribution.drift if distribution.drift else risk

    def probability(self, outlook: NextDayState, residual: float) -> float:
        """The probability of a residual below this one."""
        distribution = outlook.distribution
        size = outlook.sigma if distribution.has_unit_variance else outlook.scale
        return distribution.cdf((residual - distribution.drift) / size)


@lru_cache(maxsize=256)
def tail_probabilities(levels: tuple[float, ...]) -> Array:
    return np.array([tail_chance(level) for level in levels])


def moments(z: Array) -> tuple[float, float]:
    """Skewness and excess kurtosis. Both are zero if `z` does not vary."""
    spread = float(z.std())
    if not spread > 1e-9 * float(np.abs(z).max()):
        return 0.0, 0.0
    unit = (z - z.mean()) / spread
    squares = unit * unit
    return float(np.mean(squares * unit)), float(np.mean(squares * squares)) - 3

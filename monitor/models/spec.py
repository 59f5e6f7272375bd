"""What a model is, once its name has been parsed."""

from dataclasses import dataclass
from typing import Literal

from monitor.errors import InputError
from monitor.models.filters.base import Filter
from monitor.models.mean import Mean
from monitor.models.tails.base import Tail

FEWEST_RETURNS = 20


@dataclass(frozen=True, slots=True)
class Spec:
    """A model and its schedule. All lengths and counts are in returns."""

    name: str  # as the user spelled it
    mean: Mean
    filter: Filter
    tail: Tail
    window: int
    warm_up: int
    refit: int
    candidates: tuple["Spec", ...] = ()  # that AIC chooses among; this one contains them all
    is_dcc: bool = False  # then `filter` is that of each of a book's positions

    @property
    def fewest_returns(self) -> int:
        return max(FEWEST_RETURNS, 5 * self.mean.lags)

    @property
    def lookback(self) -> int:
        return max(self.window, self.tail.lookback + self.mean.lags)

    @property
    def memory(self) -> int:
        """How many recent returns it takes to continue the model from a checkpoint."""
        return self.lookback + self.refit + 1

    def check_level(self, level: float) -> None:
        try:
            self.tail.check_level(level)
        except InputError as error:
            raise InputError(f'model "{self.name}": {error}') from None

    def fit_after(self, count: int) -> int:
        """The next count of returns at which the model is fitted."""
        return self.warm_up if count < self.warm_up else (count // self.refit + 1) * self.refit

    def fit_before(self, count: int) -> int:
        """The last count up to `count` at which the model is fitted, or 0."""
        return 0 if count < self.warm_up else max(count // self.refit * self.refit, self.warm_up)


@dataclass(frozen=True, slots=True)
class EnsembleSpec:
    name: str
    members: tuple[Spec, ...]
    weights: tuple[float, ...]  # they sum to one
    combine: Literal["mean", "median"]

    @property
    def memory(self) -> int:
        return max(member.memory for member in self.members)

    @property
    def warm_up(self) -> int:
        return max(member.warm_up for member in self.members)

    @property
    def is_dcc(self) -> bool:
        return any(member.is_dcc for member in self.members)

    @property
    def shares(self) -> dict[str, float]:
        return {m.name: weight for m, weight in zip(self.members, self.weights, strict=True)}

    def check_level(self, level: float) -> None:
        """Any level will do: inside its threshold, an extreme-value member is empirical."""

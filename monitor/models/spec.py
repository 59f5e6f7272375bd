"""The description of a model, as it is once its name has been parsed."""

from dataclasses import dataclass
from typing import Literal

from monitor.errors import InputError
from monitor.models.filters.base import Filter
from monitor.models.mean import Mean
from monitor.models.tails.base import Tail

FEWEST_RETURNS = 20


@dataclass(frozen=True, slots=True)
class Spec:
    """The description of a single model: its mean, its volatility filter and its tail.

    `window`, `warm_up` and `refit` are numbers of returns.
    """

    name: str  # The name is kept as the user spelled it.
    mean: Mean
    filter: Filter
    tail: Tail
    window: int  # A fit uses at most this many returns.
    warm_up: int  # The first fit is made after this many returns.
    refit: int  # Later fits are this many returns apart.
    # Under `order=aic`, each fit chooses the best of these models. Each of them is a special case
    # of the model that this spec describes.
    candidates: tuple["Spec", ...] = ()
    is_dcc: bool = False  # Under `dcc`, `filter` is the filter of each of a book's positions.

    @property
    def fewest_returns(self) -> int:
        """The shortest window that the model can be fitted on."""
        return max(FEWEST_RETURNS, 5 * self.mean.lags)

    @property
    def lookback(self) -> int:
        """The number of returns that the filter and the tail read when a fit takes over."""
        return max(self.window, self.tail.lookback + self.mean.lags)

    @property
    def memory(self) -> int:
        """The number of recent returns that it takes to continue the model from a checkpoint."""
        return self.lookback + self.refit + 1

    def check_level(self, level: float) -> None:
        """Raise InputError if the model's tail cannot give a VaR at this confidence level."""
        try:
            self.tail.check_level(level)
        except InputError as error:
            raise InputError(f'model "{self.name}": {error}') from None


@dataclass(frozen=True, slots=True)
class EnsembleSpec:
    """A model that combines its members' forecasts, by their weighted mean or their median."""

    name: str
    members: tuple[Spec, ...]
    weights: tuple[float, ...]  # The weights sum to one.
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
        """The weight of each member, by the member's name."""
        pairs = zip(self.members, self.weights, strict=True)
        return {member.name: weight for member, weight in pairs}

    def check_level(self, level: float) -> None:
        """Accept any confidence level.

        A member with an extreme-value tail cannot make the ensemble refuse a level. Where the level
        is not beyond its threshold, that member uses the empirical quantile.
        """

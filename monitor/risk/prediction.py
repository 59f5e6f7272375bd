"""What a model predicts of a book's next P&L. Every amount is money in the book's currency."""

import math
from dataclasses import dataclass

import numpy as np

from monitor.models import ensemble
from monitor.models.forecast import Forecast
from monitor.models.spec import EnsembleSpec
from monitor.models.tails.base import NextDayState, Tail


@dataclass(frozen=True)
class Prediction:
    """A model's probability distribution for a book's next P&L.

    An instance of this base class itself means that the model has no forecast.
    """

    note: str  # The note says why there is no forecast, or what is doubtful about it.

    def forecast(self, levels: tuple[float, ...]) -> Forecast:
        """Return the sigma, and the VaR and ES at each confidence level in `levels`.

        All the figures are NaN if the model has no forecast.
        """
        return Forecast.blank(levels)

    def probability(self, pnl: float, levels: tuple[float, ...]) -> float:
        """Return the probability of a P&L below `pnl`, or NaN if there is no distribution.

        Only an ensemble needs `levels`, to make the probability agree with its VaR at those levels.
        """
        return math.nan


class RisklessPrediction(Prediction):
    """The prediction for a perfect hedge or an empty book, whose VaR and ES are zero."""

    def forecast(self, levels: tuple[float, ...]) -> Forecast:
        return Forecast(0.0, np.zeros((2, len(levels))))


@dataclass(frozen=True)
class ScaledPrediction(Prediction):
    """A single model's prediction, which was made on P&Ls that had been divided by `scale`."""

    tail: Tail
    next_day: NextDayState
    scale: float

    def forecast(self, levels: tuple[float, ...]) -> Forecast:
        risk = self.tail.risk(self.next_day, levels) - self.next_day.mean
        return Forecast(self.scale * self.next_day.sigma, self.scale * risk)

    def probability(self, pnl: float, levels: tuple[float, ...]) -> float:
        return self.tail.probability(self.next_day, pnl / self.scale - self.next_day.mean)


@dataclass(frozen=True)
class EnsemblePrediction(Prediction):
    """The predictions of an ensemble's members, combined as they are for an instrument."""

    spec: EnsembleSpec
    members: list[Prediction]

    def forecast(self, levels: tuple[float, ...]) -> Forecast:
        forecasts = [member.forecast(levels) for member in self.members]
        return ensemble.combine_forecasts(self.spec, forecasts)

    def probability(self, pnl: float, levels: tuple[float, ...]) -> float:
        grid, _ = ensemble.extend_grid(levels)
        return ensemble.interpolate_probability(self.forecast(grid).var, grid, pnl)

"""What a model says of a book's next P&L, in money."""

import math
from dataclasses import dataclass

import numpy as np

from monitor.models import ensemble
from monitor.models.forecast import Forecast
from monitor.models.spec import EnsembleSpec
from monitor.models.tails.base import NextDayState, Tail


@dataclass(frozen=True)
class Prediction:
    """This one says nothing, and its note says why."""

    note: str

    def forecast(self, levels: tuple[float, ...]) -> Forecast:
        return Forecast.blank(levels)

    def probability(self, pnl: float, levels: tuple[float, ...]) -> float:
        return math.nan


class Riskless(Prediction):
    def forecast(self, levels: tuple[float, ...]) -> Forecast:
        return Forecast(0.0, np.zeros((2, len(levels))))


@dataclass(frozen=True)
class Scaled(Prediction):
    tail: Tail
    outlook: NextDayState
    scale: float  # the money that is one in the outlook's units

    def forecast(self, levels: tuple[float, ...]) -> Forecast:
        risk = self.tail.risk(self.outlook, levels) - self.outlook.mean
        return Forecast(self.scale * self.outlook.sigma, self.scale * risk)

    def probability(self, pnl: float, levels: tuple[float, ...]) -> float:
        return self.tail.probability(self.outlook, pnl / self.scale - self.outlook.mean)


@dataclass(frozen=True)
class Combined(Prediction):
    spec: EnsembleSpec
    members: list[Prediction]

    def forecast(self, levels: tuple[float, ...]) -> Forecast:
        return ensemble.combine_forecasts(
            self.spec, [each.forecast(levels) for each in self.members]
        )

    def probability(self, pnl: float, levels: tuple[float, ...]) -> float:
        grid, _ = ensemble.grid_with(levels)
        return ensemble.probability_among(self.forecast(grid).var, grid, pnl)

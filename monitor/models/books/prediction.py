"""What a model says of a book's next P&L, in money."""

import math
from dataclasses import dataclass

import numpy as np

from monitor.models import ensemble
from monitor.models.rolling import Forecasts
from monitor.models.spec import EnsembleSpec
from monitor.models.tails.base import Outlook, Tail


@dataclass(frozen=True)
class Prediction:
    """This one says nothing, and its note says why."""

    note: str

    def forecast(self, levels: tuple[float, ...]) -> Forecasts:
        return Forecasts.blank(1, len(levels))

    def probability(self, pnl: float, levels: tuple[float, ...]) -> float:
        return math.nan


class Riskless(Prediction):
    def forecast(self, levels: tuple[float, ...]) -> Forecasts:
        return Forecasts(np.zeros(1), *np.zeros((2, 1, len(levels))))


@dataclass(frozen=True)
class Scaled(Prediction):
    tail: Tail
    outlook: Outlook  # of one day
    scale: float  # the money that is one in the outlook's units

    def forecast(self, levels: tuple[float, ...]) -> Forecasts:
        outlook = self.outlook
        var, es = (
            self.scale * (each - outlook.mean) for each in self.tail.risk(outlook, 0, levels)
        )
        return Forecasts(self.scale * outlook.sigma, var, es)

    def probability(self, pnl: float, levels: tuple[float, ...]) -> float:
        return float(self.tail.probability(self.outlook, pnl / self.scale - self.outlook.mean)[0])


@dataclass(frozen=True)
class Combined(Prediction):
    spec: EnsembleSpec
    members: list[Prediction]

    def forecast(self, levels: tuple[float, ...]) -> Forecasts:
        return ensemble.combined(self.spec, [each.forecast(levels) for each in self.members])

    def probability(self, pnl: float, levels: tuple[float, ...]) -> float:
        grid, _ = ensemble.grid_with(levels)
        return float(ensemble.probabilities(-self.forecast(grid).var, grid, np.array([pnl]))[0])

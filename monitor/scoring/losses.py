"""Loss functions, by which forecasts of the same days are ranked. Lower is better.

Each gives a loss for every day. Those of volatility compare the forecast variance h with the
squared P&L s, which is an unbiased but noisy stand-in for the true variance.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from monitor.arrays import Array
from monitor.scoring.outcome import UndefinedError, require
from monitor.scoring.sample import BacktestSample


def pinball(sample: BacktestSample) -> Array:
    """`(p - exception) (pnl + var)`, whose mean the true VaR minimises."""
    return (sample.chance - sample.marks) * (sample.pnl + sample.var)


def lopez(sample: BacktestSample) -> Array:
    """Lopez's (1999) `1 + (loss - var)^2` on an exception. It favours any VaR that is larger."""
    return sample.marks * (1 + (sample.pnl + sample.var) ** 2)


def fissler_ziegel(sample: BacktestSample) -> Array:
    """The FZ0 of Patton, Ziegel and Chen (2019), which the true VaR and ES minimise together."""
    es, excess = sample.positive_es(), np.maximum(-sample.pnl - sample.var, 0)
    return np.asarray((excess / sample.chance + sample.var) / es + np.log(es) - 1)


def _of_variance(loss: Callable[[Array, Array], Array]) -> Callable[[BacktestSample], Array]:
    return lambda sample: loss(sample.pnl**2, sample.positive_sigma() ** 2)


def _r2log(s: Array, h: Array) -> Array:
    """A day with no move has no logarithm, and is left out."""
    require(s.any(), "the P&L is zero on every day")
    return np.asarray(np.log((s / h)[s > 0]) ** 2)


class LossFunction(NamedTuple):
    daily: Callable[[BacktestSample], Array]
    title: str
    meaning: str


LOSSES = {
    "pinball": LossFunction(pinball, "Pinball", "least for the true VaR"),
    "lopez": LossFunction(lopez, "Lopez", "exceptions, with their squared size"),
    "fissler_ziegel": LossFunction(fissler_ziegel, "Fissler-Ziegel", "for VaR and ES together"),
    "mse": LossFunction(
        _of_variance(lambda s, h: (s - h) ** 2), "MSE", "squared error in variance"
    ),
    "mad": LossFunction(_of_variance(lambda s, h: abs(s - h)), "MAD", "absolute error in variance"),
    "mlae": LossFunction(_of_variance(lambda s, h: np.log(abs(s - h))), "MLAE", "its logarithm"),
    "hmse": LossFunction(
        _of_variance(lambda s, h: (s / h - 1) ** 2), "HMSE", "squared relative error"
    ),
    "r2log": LossFunction(_of_variance(_r2log), "R2LOG", "squared error in log variance"),
    "qlike": LossFunction(
        _of_variance(lambda s, h: np.log(h) + s / h), "QLIKE", "least for the true variance"
    ),
}


def mean_losses(sample: BacktestSample) -> tuple[dict[str, float | None], dict[str, str]]:
    """Each loss's mean, and the reason for any that has none."""
    means: dict[str, float | None] = {}
    reasons = {}
    for name, loss in LOSSES.items():
        try:
            require(len(sample), "no day is scored")
            with np.errstate(all="ignore"):
                means[name] = mean = float(loss.daily(sample).mean())
            require(math.isfinite(mean), "it has no bound on one of the days")
        except UndefinedError as error:
            means[name], reasons[name] = None, str(error)
    return means, reasons

"""Loss functions, which rank forecasts of the same days. A lower loss is better.

Each function returns one loss for each day. The volatility losses compare the forecast variance h
with the squared P&L s, which is an unbiased but noisy proxy for the true variance.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from monitor.arrays import Array
from monitor.scoring.outcome import UndefinedError, require
from monitor.scoring.sample import BacktestSample


def pinball(sample: BacktestSample) -> Array:
    """Return each day's pinball (quantile) loss, of shape (days,), in the units of the P&L.

    The loss is `(p - I) * (pnl + var)`, where `p = 1 - level` and I is 1 on an exception and
    otherwise 0. The true VaR minimises its expected value.
    """
    return (sample.tail_probability - sample.is_exception) * (sample.pnl + sample.var)


def lopez(sample: BacktestSample) -> Array:
    """Return each day's Lopez (1999) loss: `1 + (pnl + var)^2` on an exception, and otherwise 0.

    A larger VaR never scores worse, so this loss favours a model that overstates risk.
    """
    return sample.is_exception * (1 + (sample.pnl + sample.var) ** 2)


def fissler_ziegel(sample: BacktestSample) -> Array:
    """Return each day's FZ0 loss, the Fissler-Ziegel loss of Patton, Ziegel and Chen (2019).

    The loss is `(max(-pnl - var, 0) / p + var) / es + log(es) - 1`, where `p = 1 - level`. The true
    VaR and ES together minimise its expected value.
    """
    es = sample.positive_es()
    excess = np.maximum(-sample.pnl - sample.var, 0)
    return np.asarray((excess / sample.tail_probability + sample.var) / es + np.log(es) - 1)


def _variance_loss(loss: Callable[[Array, Array], Array]) -> Callable[[BacktestSample], Array]:
    """Turn `loss(s, h)`, of the squared P&L and the forecast variance, into a loss of a sample."""
    return lambda sample: loss(sample.pnl**2, sample.positive_sigma() ** 2)


def _r2log(s: Array, h: Array) -> Array:
    """Return `log(s / h)^2`, for the squared P&L s and the forecast variance h.

    A day with a P&L of zero has no logarithm, and is left out.
    """
    require(s.any(), "the P&L is zero on every day")
    return np.asarray(np.log((s / h)[s > 0]) ** 2)


class LossFunction(NamedTuple):
    """A function that gives daily losses, with the title and the meaning that a report shows."""

    daily: Callable[[BacktestSample], Array]
    title: str
    meaning: str


# The keys name the losses in JSON, so they are public.
LOSSES = {
    "pinball": LossFunction(pinball, "Pinball", "least for the true VaR"),
    "lopez": LossFunction(lopez, "Lopez", "exceptions, with their squared size"),
    "fissler_ziegel": LossFunction(fissler_ziegel, "Fissler-Ziegel", "for VaR and ES together"),
    "mse": LossFunction(
        _variance_loss(lambda s, h: (s - h) ** 2), "MSE", "squared error in variance"
    ),
    "mad": LossFunction(
        _variance_loss(lambda s, h: abs(s - h)), "MAD", "absolute error in variance"
    ),
    "mlae": LossFunction(_variance_loss(lambda s, h: np.log(abs(s - h))), "MLAE", "its logarithm"),
    "hmse": LossFunction(
        _variance_loss(lambda s, h: (s / h - 1) ** 2), "HMSE", "squared relative error"
    ),
    "r2log": LossFunction(_variance_loss(_r2log), "R2LOG", "squared error in log variance"),
    "qlike": LossFunction(
        _variance_loss(lambda s, h: np.log(h) + s / h), "QLIKE", "least for the true variance"
    ),
}


def mean_losses(sample: BacktestSample) -> tuple[dict[str, float | None], dict[str, str]]:
    """Return the mean of every loss function by name, and the reason for each mean that is None.

    A mean is None if the sample lacks a figure that the loss needs, or if the mean is not finite.
    """
    means: dict[str, float | None] = {}
    reasons = {}
    for name, loss in LOSSES.items():
        try:
            require(len(sample), "no day is scored")
            with np.errstate(all="ignore"):
                mean = float(loss.daily(sample).mean())
            require(math.isfinite(mean), "it has no bound on one of the days")
            means[name] = mean
        except UndefinedError as error:
            means[name] = None
            reasons[name] = str(error)
    return means, reasons

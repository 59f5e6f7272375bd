"""What the two extreme-value tails share: their likelihood, and an empirical body above them."""

import math
from functools import lru_cache

import numpy as np

from monitor.arrays import Array
from monitor.models.error_distribution import LawKernel
from monitor.models.estimation.likelihood import Likelihood, Region
from monitor.models.estimation.optimiser import OBJECTIVE
from monitor.models.numerics.kernel import kernel
from monitor.models.numerics.pointer import Pointer
from monitor.models.tails.base import Distribution
from monitor.models.tails.normal import NORMAL

HIGHEST_SHAPE = 0.9  # ES is infinite from 1
_PARETO = Region(((-3.0, 3.0), (-0.5, HIGHEST_SHAPE)))  # the log of the scale, and the shape
_MAXIMA = Region((*_PARETO.bounds, (-10.0, 10.0)))  # and the location


class Spliced(Distribution):
    """A fitted tail of losses below a threshold, and the ordered residuals above it."""

    has_unit_variance = False

    def __init__(self, shape: float, share: float, body: Array) -> None:
        """`share` is the chance of the tail, and `body` starts at its threshold."""
        super().__init__()
        self._body, self._chances = body, _knots(share, len(body))
        if shape > HIGHEST_SHAPE - 1e-9:
            self.note = f"the tail's shape is capped at {HIGHEST_SHAPE}, so ES may be far too low"

    def beyond(self, loss: float) -> float:
        """The chance of a greater loss than this one, which is past the threshold."""
        raise NotImplementedError

    def risk(self, chances: Array) -> tuple[Array, Array]:
        """VaR and ES, at chances up to the tail's share."""
        raise NotImplementedError

    def cdf(self, z: float) -> float:
        if z < self._body[0]:
            return self.beyond(-z)
        return float(np.interp(z, self._body, self._chances))

    def lower_tail(self, chances: Array) -> tuple[Array, Array]:
        knots, body = self._chances, self._body
        in_tail = np.minimum(chances, knots[0])
        var, es = self.risk(in_tail)
        quantiles = np.where(chances > knots[0], np.interp(chances, knots, body), -var)
        areas = np.concatenate(([0], np.cumsum(np.diff(knots) * (body[1:] + body[:-1]) / 2)))
        last = np.maximum(np.searchsorted(knots, chances) - 1, 0)
        area = areas[last] + np.maximum(chances - knots[last], 0) * (body[last] + quantiles) / 2
        return quantiles, np.minimum((area - in_tail * es) / chances, quantiles)


@lru_cache(maxsize=256)
def _knots(share: float, size: int) -> Array:
    """Remembered, so that all the series with a full window share one."""
    return np.linspace(share, 1, size)


def fit_extremes(values: Array, are_maxima: bool) -> tuple[float, float, float]:
    """The location, scale and shape of a GEV or, for excesses, of a generalised Pareto at zero.

    The search starts from the Gumbel or the exponential that has the values' moments.
    """
    scale = float(values.std() * math.sqrt(6) / math.pi if are_maxima else values.mean())
    centre = float(values.mean()) - np.euler_gamma * scale if are_maxima else 0.0
    if not scale > 1e-9 * float(np.abs(values).max()):
        return centre, 0.0, 1e-6
    region, unit = _MAXIMA if are_maxima else _PARETO, (values - centre) / scale
    likelihood = Likelihood(_OBJECTIVE, unit, np.empty((0, len(unit))), np.empty(0), NORMAL, region)
    found = likelihood.maximise([0.0] * len(region.bounds))
    log_scale, shape, location = (*found.filter.tolist(), 0.0)[:3]
    shape = shape if abs(shape) > 1e-6 else 1e-6  # the formulas divide by it
    return centre + scale * location, scale * math.exp(log_scale), shape


def intensity(excess: float, scale: float, shape: float) -> float:
    """`(1 + shape * excess / scale)^(-1 / shape)`, which is 0 past the end of a bounded tail."""
    base = 1 + shape * excess / scale if scale else 0.0
    return math.pow(base, -1 / shape) if base > 0 else 0.0


@kernel
def _objective(
    point: Array, values: Array, unused: Array, constants: Array, law: LawKernel, scores: Array
) -> float:
    """With `y = log(1 + shape * z) / shape`, each term is `-log(scale) - (1 + shape) * y`.

    The GEV, whose point also has a location, adds `-exp(-y)`.
    """
    scale, shape, are_maxima = math.exp(point[0]), point[1], len(point) == 3
    loglik = 0.0
    for i in range(len(values)):
        z = (values[i] - (point[2] if are_maxima else 0.0)) / scale
        if shape * z <= -1:
            return -np.inf
        by_z = 1 / (1 + shape * z)
        if abs(shape * z) < 1e-6:
            y, by_shape = z * (1 - shape * z / 2), -(z**2) / 2
        else:
            y = math.log1p(shape * z) / shape
            by_shape = (z * by_z - y) / shape
        rarer = math.exp(-y) if are_maxima else 0.0
        by_y = rarer - 1 - shape
        loglik += -point[0] - (1 + shape) * y - rarer
        scores[0, i] = -1 - by_y * by_z * z
        scores[1, i] = -y + by_y * by_shape
        if are_maxima:
            scores[2, i] = -by_y * by_z / scale
    return loglik


_OBJECTIVE = Pointer(_objective, OBJECTIVE)

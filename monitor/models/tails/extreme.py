"""The fitting and the spliced distribution that the extreme-value tails `pot` and `gev` share."""

import math
from functools import lru_cache

import numpy as np

from monitor.arrays import Array
from monitor.models.error_distribution import DistributionKernel
from monitor.models.estimation.likelihood import FeasibleRegion, Likelihood
from monitor.models.estimation.optimiser import OBJECTIVE
from monitor.models.numerics.kernel import kernel
from monitor.models.numerics.pointer import Pointer
from monitor.models.tails.base import Distribution
from monitor.models.tails.normal import NORMAL

HIGHEST_SHAPE = 0.9  # The shape xi is capped here, because ES is infinite from a shape of 1.
# The generalised Pareto's parameters are the log of its scale, and its shape.
_PARETO_REGION = FeasibleRegion(((-3.0, 3.0), (-0.5, HIGHEST_SHAPE)))
# The generalised extreme-value distribution (GEV) has a location as its third parameter.
_GEV_REGION = FeasibleRegion((*_PARETO_REGION.bounds, (-10.0, 10.0)))


class SplicedDistribution(Distribution):
    """A distribution with a fitted extreme-value tail for large losses, and an empirical body.

    Below a threshold, the subclass's formulas apply. Above it, the distribution function is linear
    between the sorted residuals.
    """

    has_unit_variance = False

    def __init__(self, shape: float, share: float, body: Array) -> None:
        """Join a tail that has the shape `shape` and the total probability `share` to its body.

        `body` holds the threshold, as a value of z, and then the residuals above it in order.
        """
        super().__init__()
        self._body = body
        self._probabilities = _body_probabilities(share, len(body))
        if shape > HIGHEST_SHAPE - 1e-9:
            self.note = f"the tail's shape is capped at {HIGHEST_SHAPE}, so ES may be far too low"

    def exceedance_probability(self, loss: float) -> float:
        """Return the probability of a greater loss than `loss`, which is beyond the threshold."""
        raise NotImplementedError

    def tail_risk(self, probabilities: Array) -> tuple[Array, Array]:
        """Return the VaRs and the ESs, as positive losses, at probabilities within the tail."""
        raise NotImplementedError

    def cdf(self, z: float) -> float:
        if z < self._body[0]:
            return self.exceedance_probability(-z)
        return float(np.interp(z, self._body, self._probabilities))

    def lower_tail(self, probabilities: Array) -> tuple[Array, Array]:
        knots, body = self._probabilities, self._body
        in_tail = np.minimum(probabilities, knots[0])
        var, es = self.tail_risk(in_tail)
        quantiles = np.where(probabilities > knots[0], np.interp(probabilities, knots, body), -var)
        # The mean below a quantile is the integral of the quantile function over the probability.
        # The tail's part of that integral is `-in_tail * es`, and the body's part is trapezoids.
        areas = np.concatenate(([0], np.cumsum(np.diff(knots) * (body[1:] + body[:-1]) / 2)))
        last = np.maximum(np.searchsorted(knots, probabilities) - 1, 0)
        area = (
            areas[last] + np.maximum(probabilities - knots[last], 0) * (body[last] + quantiles) / 2
        )
        return quantiles, np.minimum((area - in_tail * es) / probabilities, quantiles)


@lru_cache(maxsize=256)
def _body_probabilities(share: float, size: int) -> Array:
    """Return the cumulative probability of each of the body's values, evenly from `share` to 1.

    The array is cached, so that all the series with a full window share one copy.
    """
    return np.linspace(share, 1, size)


def fit_extremes(values: Array, are_maxima: bool) -> tuple[float, float, float]:
    """Return the maximum-likelihood location, scale and shape of an extreme-value distribution.

    If `are_maxima`, the values are block maxima and a GEV is fitted. Otherwise they are excesses
    over a threshold, and a generalised Pareto with a location of zero is fitted. The search starts
    from the Gumbel or the exponential distribution that matches the values' moments. If that has no
    spread, the returned scale is zero.
    """
    if are_maxima:
        region = _GEV_REGION
        scale = float(values.std() * math.sqrt(6) / math.pi)
        centre = float(values.mean()) - np.euler_gamma * scale
    else:
        region = _PARETO_REGION
        scale = float(values.mean())
        centre = 0.0
    if not scale > 1e-9 * float(np.abs(values).max()):
        return centre, 0.0, 1e-6
    standardised = (values - centre) / scale
    no_regressors = np.empty((0, len(standardised)))
    # The objective ignores the error distribution. The normal is given because it has no shape.
    likelihood = Likelihood(_OBJECTIVE, standardised, no_regressors, np.empty(0), NORMAL, region)
    estimates = likelihood.maximise([0.0] * len(region.bounds)).filter.tolist()
    log_scale, shape = estimates[:2]
    location = estimates[2] if are_maxima else 0.0
    shape = shape if abs(shape) > 1e-6 else 1e-6  # The formulas for VaR and ES divide by the shape.
    return centre + scale * location, scale * math.exp(log_scale), shape


def intensity(excess: float, scale: float, shape: float) -> float:
    """Return `(1 + shape * excess / scale)^(-1 / shape)`, or 0 past the end of a bounded tail.

    This is the generalised Pareto's probability of a greater excess, and minus the logarithm of the
    GEV's distribution function.
    """
    base = 1 + shape * excess / scale if scale else 0.0
    return math.pow(base, -1 / shape) if base > 0 else 0.0


@kernel
def _objective(
    point: Array,
    values: Array,
    regressors: Array,
    constants: Array,
    log_density: DistributionKernel,
    scores: Array,
) -> float:
    """Return the log-likelihood of a generalised Pareto or a GEV, and fill in `scores`.

    `point` holds the log of the scale and the shape, and for a GEV also the location. With
    `z = (value - location) / scale` and `y = log(1 + shape * z) / shape`, a value's log density is
    `-log(scale) - (1 + shape) * y`, and the GEV adds `-exp(-y)`. The arguments `regressors`,
    `constants` and `log_density` are there only to match the optimiser's signature.
    """
    scale = math.exp(point[0])
    shape = point[1]
    are_maxima = len(point) == 3
    loglik = 0.0
    for i in range(len(values)):
        z = (values[i] - (point[2] if are_maxima else 0.0)) / scale
        if shape * z <= -1:
            return -np.inf
        dy_dz = 1 / (1 + shape * z)
        if abs(shape * z) < 1e-6:
            # Near a shape of zero, a series avoids dividing by the shape.
            y = z * (1 - shape * z / 2)
            dy_dshape = -(z**2) / 2
        else:
            y = math.log1p(shape * z) / shape
            dy_dshape = (z * dy_dz - y) / shape
        gev_term = math.exp(-y) if are_maxima else 0.0
        d_y = gev_term - 1 - shape
        loglik += -point[0] - (1 + shape) * y - gev_term
        scores[0, i] = -1 - d_y * dy_dz * z
        scores[1, i] = -y + d_y * dy_dshape
        if are_maxima:
            scores[2, i] = -d_y * dy_dz / scale
    return loglik


_OBJECTIVE = Pointer(_objective, OBJECTIVE)

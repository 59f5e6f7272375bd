"""Dynamic conditional correlations (Engle, 2002), with no N-by-N matrix.

`Q[t+1] = (1 - a - b) * mean(z z') + a * z[t] z[t]' + b * Q[t]` is a sum of the window's `z z'`
with weights above zero. So it is positive semi-definite, and a book's variance is a weighted sum
of squared scenarios. `a` and `b` maximise the likelihood of pairs of positions, not of them all.
"""

import math
from contextlib import suppress
from dataclasses import dataclass
from itertools import combinations, pairwise

import numpy as np
from scipy.optimize import minimize

from monitor.arrays import Array
from monitor.errors import FitError
from monitor.models.books.prediction import Prediction, Riskless, Scaled
from monitor.models.books.scenarios import Rows, Scenarios, revalued, root_mean_square
from monitor.models.checkpoint import Parameters
from monitor.models.estimation.likelihood import FLOOR, FitWindow
from monitor.models.estimation.single_fit import fit_window
from monitor.models.filters.ewma import Ewma
from monitor.models.filters.ma import MovingAverage
from monitor.models.numerics.kernel import kernel
from monitor.models.spec import Spec
from monitor.models.tails.base import NextDayState, ResidualWindow
from monitor.models.tails.sorted_residuals import SortedResiduals

_FEWEST = 100  # returns for a position's own fit. With fewer, or if it fails, EWMA stands in
_ALL_PAIRS, _MOST_PAIRS = 15, 200  # positions up to which every pair counts; else, neighbours
_CLOSEST = 0.9999  # a correlation of one has no likelihood

Margins = list[Parameters | None]


@dataclass(frozen=True, slots=True)
class Dcc:
    margins: Margins
    a: float
    b: float


def fit(spec: Spec, returns: Array) -> Dcc:
    """`returns` are by position and day."""
    margins = [_margin(spec, np.trim_zeros(own, "f")) for own in returns]
    z, _ = _standardised(spec, margins, returns)
    moving = np.flatnonzero(z.any(axis=1)).tolist()
    pairs = list(combinations(moving, 2) if len(moving) <= _ALL_PAIRS else pairwise(moving))
    if not pairs:
        return Dcc(margins, 0, 0)
    chosen = np.array(pairs[:: 1 + len(pairs) // _MOST_PAIRS])

    def loss(point: Array) -> float:
        a, kept = point[0] / 10, point[1]
        return -_pair_loglik(z, chosen, a, kept * (1 - a)) / len(chosen)

    best = minimize(loss, np.array([0.2, 0.95]), method="L-BFGS-B", bounds=((0, 3), (0, 0.999))).x
    return Dcc(margins, best[0] / 10, best[1] * (1 - best[0] / 10))


def predict(spec: Spec, found: Dcc, fitted: Scenarios, book: Scenarios) -> Prediction:
    """The tail's shape is that of the filtered scenarios, and its size the dynamic volatility."""
    known = dict(zip(np.flatnonzero(fitted.exposures).tolist(), found.margins, strict=True))
    held = np.flatnonzero(book.exposures)
    margins = [known.get(position) for position in held.tolist()]
    z, sigmas = _standardised(spec, margins, book.window(spec.window, len(book)))
    days, sizes = z.shape[1], book.exposures[held] * sigmas
    recent = found.a * found.b ** np.arange(days - 1.0, -1, -1)
    sigma = _volatility(z, sizes, recent + (1 - recent.sum()) / days)
    if not (usual := _volatility(z, sizes, np.full(days, 1 / days))):
        return Riskless("")
    past, tail, shape = revalued(z, sizes, 0, days) / usual, spec.tail, np.empty(0)
    if tail.law.guess:
        shape = MovingAverage(days).estimate(FitWindow.of(past, spec.mean), tail.law).shape
    distribution = tail.calibrate(ResidualWindow(past, book.pnl[-spec.lookback :] / sigma, shape))
    plain = margins.count(None)
    note = f"positions with no fit of their own, on which EWMA stands in: {plain}" if plain else ""
    outlook = NextDayState(distribution, shape, SortedResiduals(past, days))
    return Scaled(note or distribution.note, tail, outlook, sigma)


def _volatility(z: Array, sizes: Array, weights: Array) -> float:
    """`sqrt(s' R s)`, where R is the correlation matrix of `Q = sum(weights * z z')`."""
    spreads = np.sqrt((z**2 * weights).sum(axis=1))
    scaled = np.divide(sizes, spreads, out=np.zeros(len(sizes)), where=spreads > 0)
    return math.sqrt(np.sum(weights * revalued(z, scaled, 0, len(weights)) ** 2))


def _margin(spec: Spec, returns: Array) -> Parameters | None:
    with suppress(FitError):
        if len(returns) >= _FEWEST and not (found := fit_window(spec, returns)).warning:
            return found.parameters
    return None


def _standardised(spec: Spec, margins: Margins, returns: Array) -> tuple[Array, Array]:
    """Each position's returns over its own sigma, from its first move on; and its next sigma."""
    z, sigmas = np.zeros(returns.shape), np.zeros(len(returns))
    for place, (margin, own) in enumerate(zip(margins, returns, strict=True)):
        if own.any():
            own = own[(own != 0).argmax() :]
            parameters = margin or Parameters((), (), (), (FLOOR * root_mean_square(own)) ** 2)
            path = (spec.filter if margin else Ewma()).start(parameters, spec.tail.law, own)
            sigma = np.sqrt(np.maximum(path.variance, parameters.floor))
            z[place, -len(own) :], sigmas[place] = own / sigma[:-1], sigma[-1]
    return z, sigmas


@kernel
def _pair_loglik(z: Array, pairs: Rows, a: float, b: float) -> float:
    """The sum of bivariate normal log-likelihoods, less what does not depend on `a` and `b`."""
    total = 0.0
    for pair in range(len(pairs)):
        x, y = z[pairs[pair, 0]], z[pairs[pair, 1]]
        usual_xx = usual_yy = usual_xy = 0.0
        for t in range(len(x)):
            usual_xx += x[t] * x[t] / len(x)
            usual_yy += y[t] * y[t] / len(x)
            usual_xy += x[t] * y[t] / len(x)
        xx, yy, xy, rest = usual_xx, usual_yy, usual_xy, 1 - a - b
        for t in range(len(x)):
            rho = min(max(xy / math.sqrt(xx * yy), -_CLOSEST), _CLOSEST)
            spread = x[t] ** 2 + y[t] ** 2 - 2 * rho * x[t] * y[t]
            total -= (math.log(1 - rho**2) + spread / (1 - rho**2)) / 2
            xx = rest * usual_xx + a * x[t] * x[t] + b * xx
            yy = rest * usual_yy + a * y[t] * y[t] + b * yy
            xy = rest * usual_xy + a * x[t] * y[t] + b * xy
    return total

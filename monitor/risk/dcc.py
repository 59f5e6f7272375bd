"""Dynamic conditional correlations (Engle, 2002), computed without an N-by-N matrix.

With z the positions' standardised returns, the correlations follow

    Q[t+1] = (1 - a - b) * mean(z z') + a * z[t] z[t]' + b * Q[t].

Q is thus a sum of the window's `z z'` with positive weights. So it is positive semi-definite, and
a book's variance is a weighted sum of squared scenario P&Ls. The parameters `a` and `b` maximise
the summed likelihood of pairs of positions, and not the joint likelihood of them all.
"""

import math
from contextlib import suppress
from dataclasses import dataclass
from itertools import combinations, pairwise

import numpy as np
from scipy.optimize import minimize

from monitor.arrays import Array, Indices
from monitor.errors import FitError
from monitor.models.checkpoint import Parameters
from monitor.models.estimation.likelihood import SIGMA_FLOOR_SHARE, FitWindow
from monitor.models.estimation.single_fit import fit_window
from monitor.models.filters.ewma import Ewma
from monitor.models.filters.ma import MovingAverage
from monitor.models.numerics.kernel import kernel
from monitor.models.spec import Spec
from monitor.models.tails.base import NextDayState, ResidualWindow
from monitor.models.tails.sorted_residuals import SortedResiduals
from monitor.risk.prediction import Prediction, RisklessPrediction, ScaledPrediction
from monitor.risk.revaluation import total_pnl
from monitor.risk.scenarios import HistoricalScenarios, root_mean_square

_MIN_RETURNS = 100  # A position with fewer returns gets no fit of its own, and runs EWMA.
_MAX_POSITIONS_FOR_ALL_PAIRS = 15  # With more positions, only neighbouring ones form pairs.
_MAX_PAIRS = 200
_MAX_CORRELATION = 0.9999  # The likelihood is undefined at a correlation of exactly 1 or -1.

# A margin is the fit of one position's own volatility filter. It is None for a position that has no
# fit, and uses EWMA instead.
Margins = list[Parameters | None]


@dataclass(frozen=True, slots=True)
class DccFit:
    """The positions' own filters, and the two parameters of their correlations."""

    margins: Margins
    a: float
    b: float


def fit(spec: Spec, returns: Array) -> DccFit:
    """Return the fit on `returns`, which has a row for each position and a column for each day."""
    margins = [_fit_margin(spec, np.trim_zeros(row, "f")) for row in returns]
    z, _ = _standardise(spec, margins, returns)
    moving = np.flatnonzero(z.any(axis=1)).tolist()
    if len(moving) <= _MAX_POSITIONS_FOR_ALL_PAIRS:
        pairs = list(combinations(moving, 2))
    else:
        pairs = list(pairwise(moving))
    if not pairs:
        return DccFit(margins, 0, 0)
    chosen = np.array(pairs[:: 1 + len(pairs) // _MAX_PAIRS])

    def parameters(point: Array) -> tuple[float, float]:
        """Return `a` and `b` at a point of the optimiser's search.

        The search runs over `10 a` and `b / (1 - a)`, so that simple bounds keep `a + b` below 1.
        """
        a = point[0] / 10
        return a, point[1] * (1 - a)

    def loss(point: Array) -> float:
        return -_pair_loglik(z, chosen, *parameters(point)) / len(chosen)

    best = minimize(loss, np.array([0.2, 0.95]), method="L-BFGS-B", bounds=((0, 3), (0, 0.999))).x
    return DccFit(margins, *parameters(best))


def predict(
    spec: Spec, fit: DccFit, scenarios_at_fit: HistoricalScenarios, scenarios: HistoricalScenarios
) -> Prediction:
    """Return the prediction of a book's next P&L, from its `scenarios` at the latest close.

    `fit` was made on `scenarios_at_fit`. The distribution takes its shape from the positions'
    standardised returns, and its size from the book's volatility under the dynamic correlations.
    """
    fitted_rows = np.flatnonzero(scenarios_at_fit.priced.exposures).tolist()
    margin_by_row = dict(zip(fitted_rows, fit.margins, strict=True))
    rows = np.flatnonzero(scenarios.priced.exposures)
    margins = [margin_by_row.get(row) for row in rows.tolist()]
    z, sigmas = _standardise(spec, margins, scenarios.returns(spec.window))
    days = z.shape[1]
    position_sigmas = scenarios.priced.exposures[rows] * sigmas

    recent_weights = fit.a * fit.b ** np.arange(days - 1.0, -1, -1)
    sigma = _volatility(z, position_sigmas, recent_weights + (1 - recent_weights.sum()) / days)
    long_run_sigma = _volatility(z, position_sigmas, np.full(days, 1 / days))
    if not long_run_sigma:
        return RisklessPrediction("")

    residuals = total_pnl(position_sigmas[:, None] * z) / long_run_sigma
    tail, shape = spec.tail, np.empty(0)
    if tail.error_distribution.guess:
        shape = (
            MovingAverage(days)
            .estimate(FitWindow.of(residuals, spec.mean), tail.error_distribution)
            .shape
        )
    distribution = tail.calibrate(
        ResidualWindow(residuals, scenarios.pnl(spec.lookback) / sigma, shape)
    )
    note = distribution.note
    if unfitted := margins.count(None):
        note = f"positions with no fit of their own, on which EWMA stands in: {unfitted}"
    next_day = NextDayState(distribution, shape, SortedResiduals(residuals, days))
    return ScaledPrediction(note, tail, next_day, sigma)


def _volatility(z: Array, position_sigmas: Array, weights: Array) -> float:
    """Return `sqrt(s' R s)`, where R is the correlation matrix of `Q = sum(weights * z z')`.

    The vector `s` is `position_sigmas`, the volatility of each position's P&L with its sign.
    """
    spreads = np.sqrt((z**2 * weights).sum(axis=1))
    sizes = np.divide(position_sigmas, spreads, out=np.zeros(len(spreads)), where=spreads > 0)
    return math.sqrt(np.sum(weights * total_pnl(sizes[:, None] * z) ** 2))


def _fit_margin(spec: Spec, returns: Array) -> Parameters | None:
    if len(returns) >= _MIN_RETURNS:
        with suppress(FitError):
            margin = fit_window(spec, returns)
            return None if margin.warning else margin.parameters
    return None


def _standardise(spec: Spec, margins: Margins, returns: Array) -> tuple[Array, Array]:
    """Return each position's returns divided by their sigma, and each position's next sigma.

    A position's filter starts at its first return other than 0. Its standardised returns are 0
    before that return.
    """
    z, next_sigmas = np.zeros(returns.shape), np.zeros(len(returns))
    for row, margin in enumerate(margins):
        series = np.trim_zeros(returns[row], "f")
        if len(series):
            parameters = margin or Parameters(
                (), (), (), (SIGMA_FLOOR_SHARE * root_mean_square(series)) ** 2
            )
            path = (spec.filter if margin else Ewma()).start(
                parameters, spec.tail.error_distribution, series
            )
            sigmas = np.sqrt(np.maximum(path.variance, parameters.floor))
            z[row, -len(series) :] = series / sigmas[:-1]
            next_sigmas[row] = sigmas[-1]
    return z, next_sigmas


@kernel
def _pair_loglik(z: Array, pairs: Indices, a: float, b: float) -> float:
    """Return the pairs' summed bivariate normal log-likelihood, less its terms without a or b."""
    total = 0.0
    for pair in range(len(pairs)):
        x, y = z[pairs[pair, 0]], z[pairs[pair, 1]]
        mean_xx = mean_yy = mean_xy = 0.0
        for t in range(len(x)):
            mean_xx += x[t] * x[t] / len(x)
            mean_yy += y[t] * y[t] / len(x)
            mean_xy += x[t] * y[t] / len(x)
        xx, yy, xy = mean_xx, mean_yy, mean_xy
        mean_weight = 1 - a - b
        for t in range(len(x)):
            rho = min(max(xy / math.sqrt(xx * yy), -_MAX_CORRELATION), _MAX_CORRELATION)
            distance = x[t] ** 2 + y[t] ** 2 - 2 * rho * x[t] * y[t]
            total -= (math.log(1 - rho**2) + distance / (1 - rho**2)) / 2
            xx = mean_weight * mean_xx + a * x[t] * x[t] + b * xx
            yy = mean_weight * mean_yy + a * y[t] * y[t] + b * yy
            xy = mean_weight * mean_xy + a * x[t] * y[t] + b * xy
    return total

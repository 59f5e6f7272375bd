"""Maximum likelihood: scaling a window of returns, and searching for the best parameters on it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple, cast

import numpy as np

from monitor.arrays import Array
from monitor.errors import FitError
from monitor.models.error_distribution import ErrorDistribution
from monitor.models.estimation.optimiser import Objective, ascend, dot
from monitor.models.mean import Mean
from monitor.models.numerics.kernel import brief

# Volatility is floored at this share of the window's mean absolute residual. One wild price barely
# moves that measure of scale, whereas it would dominate a mean square.
SIGMA_FLOOR_SHARE = 0.05
_LOGLIK_TIE = 1e-4  # Two log-likelihoods that differ by less than this count as equal.
_MAX_RESTARTS = 2


@dataclass(frozen=True, slots=True)
class FitWindow:
    """A window of returns that is scaled for fitting, so that a fit does not depend on their units.

    Below, `days` is the window's length less the lags of the mean.

    Attributes:
        scale: The number by which the original returns were divided.
        returns: The scaled returns, of shape (days,).
        regressors: The regressors of the mean, of shape (coefficients, days).
        mean: The least-squares coefficients of the mean, of shape (coefficients,).
        residuals: The scaled returns less that mean, of shape (days,). Their mean square is one.
        floor: The lowest variance that a filter may use, in the scaled units.
    """

    scale: float
    returns: Array
    regressors: Array
    mean: Array
    residuals: Array
    floor: float

    @classmethod
    def of(cls, window: Array, mean: Mean) -> "FitWindow":
        """Return `window` scaled for fitting, or raise FitError if its returns do not vary."""
        returns_rms = math.sqrt(_mean_square(window))
        if returns_rms < 1e-50:
            raise FitError(f"the price has not moved in the last {len(window):,} returns")
        scaled = window / returns_rms
        regressors = mean.regressors(scaled)
        returns = scaled[mean.lags :]
        if not len(regressors):
            floor = _variance_floor(returns)
            return cls(returns_rms, returns, regressors, np.empty(0), returns, floor)
        # The normal equations are summed by `dot`. In BLAS, the order of a sum, and so its last
        # bit, depends on the number of threads.
        products = np.array([[dot(a, b) for b in (*regressors, returns)] for a in regressors])
        coefficients = np.linalg.lstsq(products[:, :-1], products[:, -1])[0].astype(np.float64)
        residuals = returns - (coefficients[:, None] * regressors).sum(axis=0)
        residuals_rms = math.sqrt(_mean_square(residuals))
        if residuals_rms < 1e-10:
            raise FitError(f"the last {len(window):,} returns do not vary around their mean")
        # Everything that has the returns' unit is scaled again, to give the residuals a mean square
        # of one. That includes the lagged returns and the constant.
        regressors[1:] /= residuals_rms
        coefficients[:1] /= residuals_rms
        residuals = residuals / residuals_rms
        return cls(
            scale=returns_rms * residuals_rms,
            returns=returns / residuals_rms,
            regressors=regressors,
            mean=coefficients,
            residuals=residuals,
            floor=_variance_floor(residuals),
        )


@brief
def _mean_square(values: Array) -> float:
    return dot(values, values) / len(values)


@brief
def _variance_floor(residuals: Array) -> float:
    absolute_sum = 0.0
    for residual in residuals:
        absolute_sum += abs(residual)
    return (SIGMA_FLOOR_SHARE * absolute_sum / len(residuals)) ** 2


@dataclass(frozen=True, slots=True)
class FeasibleRegion:
    """The values that a filter's vector of parameters, x, may take.

    `bounds` holds the lowest and the highest value of each parameter. Each of `constraints` is a
    pair `(weights, limit)`, which requires `weights @ x >= limit`.
    """

    bounds: tuple[tuple[float, float], ...] = ()
    constraints: tuple[tuple[tuple[float, ...], float], ...] = ()


@dataclass(frozen=True, slots=True)
class Estimate:
    """The result of maximising a likelihood, in the scaled units of its `FitWindow`.

    Attributes:
        mean: The coefficients of the mean.
        filter: The filter's parameters, in the optimiser's coordinates.
        shape: The error distribution's shape parameters, in the optimiser's coordinates.
        loglik: The log-likelihood at these parameters, or -inf if it cannot be computed.
        likelihood: The function that was maximised. If the mean came from least squares, this
            function has no regressors and does not take the mean's coefficients.
        converged: Whether the optimiser reached a maximum.
    """

    mean: Array
    filter: Array
    shape: Array
    loglik: float
    likelihood: "Likelihood"
    converged: bool = True

    @property
    def point(self) -> Array:
        """All the parameters in one vector: the mean's, the filter's, and then the shape."""
        return np.concatenate((self.mean, self.filter, self.shape))


@dataclass(frozen=True, slots=True)
class Likelihood:
    """A log-likelihood function bound to its data, with the methods that maximise it.

    The function's argument is called a point. It is one vector that holds the mean's coefficients,
    the filter's parameters and the error distribution's shape parameters, in that order.
    `constants` holds any further numbers that the `objective` kernel needs.
    """

    objective: Objective
    returns: Array
    regressors: Array
    constants: Array
    distribution: ErrorDistribution
    region: FeasibleRegion

    def maximise(self, guess: Sequence[float]) -> Estimate:
        """Return the maximum reached from one guess, using the fallbacks of `choose_best`."""
        return self.choose_best([self.search_from(guess)])

    def search_from(self, guess: Sequence[float], known_peak: Estimate | None = None) -> Estimate:
        """Return the result of one BFGS search, from a guess of the mean and the filter.

        The shape parameters start from the error distribution's own guess. To save time, the search
        stops early, unconverged, if it is heading for a `known_peak` that has itself converged.
        """
        return self._bfgs(np.array((*guess, *self.distribution.guess)), known_peak)

    def choose_best(
        self,
        searches: Sequence[Estimate],
        is_chaotic: Callable[[Estimate], bool] = lambda _: False,
    ) -> Estimate:
        """Return the search with the highest log-likelihood, continuing it if it did not converge.

        Among searches within 1e-4 of the highest, the first that converged wins, so that rounding
        cannot decide. If none of them converged, the first is continued by restarting BFGS and
        then by Nelder-Mead. Nelder-Mead is skipped if `is_chaotic` says that there is no maximum
        for it to find. Raise FitError if the likelihood cannot be computed at all.
        """
        highest = max(search.loglik for search in searches)
        tied = [search for search in searches if search.loglik >= highest - _LOGLIK_TIE]
        converged = [search for search in tied if search.converged]
        best = converged[0] if converged else self._restart_bfgs(tied[0])
        if not (best.converged or is_chaotic(best)):
            best = self._nelder_mead(best)
        if best.loglik == -np.inf:
            raise FitError("the likelihood cannot be computed")
        return best

    def evaluate(self, point: Array) -> tuple[float, Array]:
        """Return the log-likelihood at `point`, and the scores, of shape (parameters, days).

        A score is the derivative of one day's log-likelihood in one parameter.
        """
        scores = np.empty((len(point), len(self.returns)))
        log_density = self.distribution.log_density
        loglik = self.objective(
            point, self.returns, self.regressors, self.constants, log_density, scores
        )
        return loglik, scores

    def _restart_bfgs(self, start: Estimate) -> Estimate:
        """Run BFGS again from where a search stalled, at most twice and only while it gains.

        A search that ran out of steps often goes further once its curvature estimate is discarded.
        """
        for _ in range(_MAX_RESTARTS):
            further = self._bfgs(start.point)
            if not further.loglik > start.loglik + _LOGLIK_TIE:
                break
            if further.converged:
                return further
            start = further
        return start

    def _bfgs(self, point: Array, known_peak: Estimate | None = None) -> Estimate:
        """Run the compiled gradient optimiser from `point`, which it overwrites."""
        if known_peak and known_peak.converged:
            peak_point, peak_loglik = known_peak.point, known_peak.loglik
        else:
            peak_point, peak_loglik = point, -np.inf
        constraints = _build_constraints(len(self.regressors), self.region, self.distribution)
        loglik, converged = ascend(
            self.objective,
            point,
            self.returns,
            self.regressors,
            self.constants,
            self.distribution.log_density,
            constraints.normals,
            constraints.limits,
            peak_point,
            peak_loglik,
        )
        return self._build_estimate(point, loglik, converged)

    def _nelder_mead(self, start: Estimate) -> Estimate:
        """Continue a search with SciPy's Nelder-Mead, which is slow but needs no derivatives.

        That lets it cross the kinks that the variance floor puts in the likelihood.
        """
        from scipy.optimize import minimize

        constraints = _build_constraints(len(self.regressors), self.region, self.distribution)

        def cost(point: Array) -> float:
            if (constraints.normals @ point < constraints.limits - 1e-9).any():
                return np.inf
            loglik = self.evaluate(point)[0]
            return -loglik if np.isfinite(loglik) else np.inf

        if cost(start.point) == np.inf:
            return start
        max_evaluations = 400 * len(start.point)
        options = {"xatol": 1e-5, "fatol": 1e-6, "maxfev": max_evaluations, "adaptive": True}
        result = minimize(cost, start.point, method="Nelder-Mead", options=cast(Any, options))
        return self._build_estimate(result.x, -float(result.fun), bool(result.success))

    def _build_estimate(self, point: Array, loglik: float, converged: bool) -> Estimate:
        """Split an optimiser's final point into the mean's, filter's and shape parameters."""
        filter_start = len(self.regressors)
        shape_start = filter_start + len(self.region.bounds)
        constraints = _build_constraints(filter_start, self.region, self.distribution)
        # Rounding can leave a parameter just outside its bound, such as -1e-18 for a bound of 0.
        point = np.minimum(np.maximum(point, constraints.lower), constraints.upper)
        return Estimate(
            mean=point[:filter_start],
            filter=point[filter_start:shape_start],
            shape=point[shape_start:],
            loglik=loglik if loglik < np.inf else -np.inf,  # NaN also becomes -inf.
            likelihood=self,
            converged=converged,
        )


class _Constraints(NamedTuple):
    """The constraints on a whole point.

    `normals @ point >= limits` has one row for each bound and each linear constraint. `lower` and
    `upper` repeat the bounds alone, with one entry for each parameter.
    """

    normals: Array
    limits: Array
    lower: Array
    upper: Array


@cache
def _build_constraints(
    mean_count: int, region: FeasibleRegion, distribution: ErrorDistribution
) -> _Constraints:
    """Return the constraints on a point that starts with `mean_count` unbounded coefficients."""
    unbounded = [(-np.inf, np.inf)] * mean_count
    lower, upper = np.array([*unbounded, *region.bounds, *distribution.bounds]).T
    bound_rows = np.eye(len(lower))[mean_count:]
    constraint_rows = [
        (0.0,) * mean_count + weights + (0.0,) * len(distribution.bounds)
        for weights, _ in region.constraints
    ]
    constraint_limits = [limit for _, limit in region.constraints]
    normals = np.vstack((bound_rows, -bound_rows, *constraint_rows))
    limits = np.array((*lower[mean_count:], *-upper[mean_count:], *constraint_limits))
    return _Constraints(normals, limits, lower, upper)

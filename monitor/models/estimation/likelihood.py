"""Maximum likelihood: a window made ready for fitting, and the search with its fallback."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, cast

import numpy as np

from monitor.arrays import Array
from monitor.errors import FitError
from monitor.models.error_distribution import ErrorDistribution
from monitor.models.estimation.optimiser import Objective, ascend, dot
from monitor.models.mean import Mean
from monitor.models.numerics.kernel import brief

# The least volatility, as a share of the window's mean absolute residual. One wild price barely
# moves that measure of scale, where it would dominate a mean square.
FLOOR = 0.05
_TIE = 1e-4  # in log-likelihood
_RESTARTS = 2


@dataclass(frozen=True, slots=True)
class FitWindow:
    """A window of returns divided by `scale`, so that a fit does not depend on their units."""

    scale: float
    returns: Array
    regressors: Array
    mean: Array  # least-squares coefficients
    residuals: Array  # around that mean, with a mean square of one
    floor: float  # the least variance

    @classmethod
    def of(cls, window: Array, mean: Mean) -> "FitWindow":
        size = math.sqrt(_mean_square(window))
        if size < 1e-50:
            raise FitError(f"the price has not moved in the last {len(window):,} returns")
        scaled = window / size
        regressors, returns = mean.regressors(scaled), scaled[mean.lags :]
        if not len(regressors):
            return cls(size, returns, regressors, np.empty(0), returns, _floor(returns))
        # Its sums are not left to BLAS, where their order depends on the number of threads.
        products = np.array([[dot(a, b) for b in (*regressors, returns)] for a in regressors])
        coefficients = np.linalg.lstsq(products[:, :-1], products[:, -1])[0].astype(np.float64)
        residuals = returns - (coefficients[:, None] * regressors).sum(axis=0)
        spread = math.sqrt(_mean_square(residuals))
        if spread < 1e-10:
            raise FitError(f"the last {len(window):,} returns do not vary around their mean")
        regressors[1:] /= spread
        coefficients[:1] /= spread
        residuals = residuals / spread
        floor = _floor(residuals)
        return cls(size * spread, returns / spread, regressors, coefficients, residuals, floor)


@brief
def _mean_square(values: Array) -> float:
    return dot(values, values) / len(values)


@brief
def _floor(residuals: Array) -> float:
    sizes = 0.0
    for residual in residuals:
        sizes += abs(residual)
    return (FLOOR * sizes / len(residuals)) ** 2


@dataclass(frozen=True, slots=True)
class Region:
    """Where a filter's parameters may lie: within `bounds`, and `weights @ x >= limit` for each."""

    bounds: tuple[tuple[float, float], ...] = ()
    constraints: tuple[tuple[tuple[float, ...], float], ...] = ()


@dataclass(frozen=True, slots=True)
class Estimate:
    """The estimates for a `FitWindow`, in its units."""

    mean: Array
    filter: Array
    shape: Array
    loglik: float
    surface: "Likelihood"  # it has no regressors if the mean came from least squares
    converged: bool = True

    @property
    def point(self) -> Array:
        return np.concatenate((self.mean, self.filter, self.shape))


@dataclass(frozen=True, slots=True)
class Likelihood:
    """A filter's objective on given data. A point is the mean's, filter's and law's parameters."""

    objective: Objective
    returns: Array
    regressors: Array
    constants: Array
    law: ErrorDistribution
    region: Region

    def maximise(self, guess: Sequence[float]) -> Estimate:
        return self.best([self.climb(guess)])

    def climb(self, guess: Sequence[float], known: Estimate | None = None) -> Estimate:
        """With the fast optimiser, from a guess of the mean's and the filter's parameters.

        It stops short, unconverged, if it is bound for the peak that `known` converged on.
        """
        return self._quickly(np.array((*guess, *self.law.guess)), known)

    def best(
        self, climbs: Sequence[Estimate], is_chaotic: Callable[[Estimate], bool] = lambda _: False
    ) -> Estimate:
        """The highest climb, carried on if it stalled: last by the slow optimiser, if it can help.

        One that converged wins a near tie, and then the first, so that rounding cannot decide.
        """
        highest = max(each.loglik for each in climbs)
        near = [each for each in climbs if each.loglik >= highest - _TIE]
        found = next((each for each in near if each.converged), None) or self._afresh(near[0])
        if not (found.converged or is_chaotic(found)):
            found = self._slowly(found)
        if found.loglik == -np.inf:
            raise FitError("the likelihood cannot be computed")
        return found

    def evaluate(self, point: Array) -> tuple[float, Array]:
        """The log-likelihood, and each observation's scores."""
        scores = np.empty((len(point), len(self.returns)))
        loglik = self.objective(
            point, self.returns, self.regressors, self.constants, self.law.log_density, scores
        )
        return loglik, scores

    def _afresh(self, start: Estimate) -> Estimate:
        """A climb that ran out of steps often goes further once its curvature is forgotten."""
        for _ in range(_RESTARTS):
            further = self._quickly(start.point)
            if not further.loglik > start.loglik + _TIE:
                break
            if further.converged:
                return further
            start = further
        return start

    def _quickly(self, point: Array, known: Estimate | None = None) -> Estimate:
        peak = (known.point, known.loglik) if known and known.converged else (point, -np.inf)
        normals, limits, _, _ = _constraints(len(self.regressors), self.region, self.law)
        loglik, converged = ascend(
            self.objective,
            point,
            self.returns,
            self.regressors,
            self.constants,
            self.law.log_density,
            normals,
            limits,
            *peak,
        )
        return self._estimate(point, loglik, converged)

    def _slowly(self, start: Estimate) -> Estimate:
        """Nelder-Mead needs no slopes, so it gets over the kinks that the variance floor makes."""
        from scipy.optimize import minimize

        normals, limits, _, _ = _constraints(len(self.regressors), self.region, self.law)

        def cost(point: Array) -> float:
            if (normals @ point < limits - 1e-9).any():
                return np.inf
            loglik = self.evaluate(point)[0]
            return -loglik if np.isfinite(loglik) else np.inf

        if cost(start.point) == np.inf:
            return start
        most = 400 * len(start.point)
        options = {"xatol": 1e-5, "fatol": 1e-6, "maxfev": most, "adaptive": True}
        found = minimize(cost, start.point, method="Nelder-Mead", options=cast(Any, options))
        return self._estimate(found.x, -float(found.fun), bool(found.success))

    def _estimate(self, point: Array, loglik: float, converged: bool) -> Estimate:
        means = len(self.regressors)
        _, _, lower, upper = _constraints(means, self.region, self.law)
        point = np.minimum(np.maximum(point, lower), upper)  # rounding leaves the odd -1e-18
        shapes, loglik = means + len(self.region.bounds), loglik if loglik < np.inf else -np.inf
        return Estimate(point[:means], point[means:shapes], point[shapes:], loglik, self, converged)


@cache
def _constraints(
    means: int, region: Region, law: ErrorDistribution
) -> tuple[Array, Array, Array, Array]:
    """Every bound and constraint as a row of `normals @ point >= limits`, then the bounds alone."""
    lower, upper = np.array([(-np.inf, np.inf)] * means + [*region.bounds, *law.bounds]).T
    bounded = np.eye(len(lower))[means:]
    shared = [
        (0.0,) * means + weights + (0.0,) * len(law.bounds) for weights, _ in region.constraints
    ]
    normals = np.vstack((bounded, -bounded, *shared))
    limits = np.array((*lower[means:], *-upper[means:], *(each for _, each in region.constraints)))
    return normals, limits, lower, upper

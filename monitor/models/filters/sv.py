"""The `sv` filter: stochastic volatility, whose log variance h is hidden and must be inferred.

`sv_tracking` computes its forecasts, and `sv_likelihood` or `eis` its likelihood.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import ClassVar, Literal

import numpy as np

from monitor.arrays import Array
from monitor.errors import FitError
from monitor.models.checkpoint import Parameters
from monitor.models.error_distribution import ErrorDistribution
from monitor.models.estimation.likelihood import (
    SIGMA_FLOOR_SHARE,
    Estimate,
    FeasibleRegion,
    FitWindow,
    Likelihood,
)
from monitor.models.filters.base import Filter, VariancePath, VolatilityMixture
from monitor.models.filters.eis import common_random_numbers, eis_loglik
from monitor.models.filters.sv_likelihood import GRID_OBJECTIVE
from monitor.models.filters.sv_tracking import starting_weights, track, tracking_grid
from monitor.models.numerics.kernel import brief

# Above this phi, a day's step in h is too small for the likelihood's grid to resolve.
_HIGHEST_PHI = 0.996
# The optimiser's coordinates are log(beta), `memory = -log(1 - phi)`, and the stationary standard
# deviation of h, `spread = sigma / sqrt(1 - phi^2)`.
_REGION = FeasibleRegion(((-8.0, 3.0), (0.0, -math.log(1 - _HIGHEST_PHI)), (0.01, 3.0)))
_GUESS = (-0.15, -math.log(1 - 0.97), 0.75)

# A fit tries grids of these numbers of points in turn, each twice as wide as the one before.
_FIT_POINTS = (64, 128, 256)
# A grid is too narrow for a window if its edges take more than this from the log-likelihood.
_MAX_LOST_LOGLIK = 0.1
# The EIS search gets this cost per return wherever the likelihood cannot be computed.
_FAILURE_COST = 1e3

# This many unchanged closes in a row count as quiet trading. Any further ones count as a halt.
_QUIET_DAYS = 4
# These stand for the residuals before a window, which are unknown.
_NO_RESIDUALS = np.full(_QUIET_DAYS, np.nan)

_AT_TOP = "the last return was too large for the filter to follow in one day, so VaR may be too low"
_HALTED = f"the price has not moved for over {_QUIET_DAYS} days, which counts as a trading halt"


class StochasticVolatility(Filter, frozen=True):
    """Stochastic volatility: log variance is a hidden AR(1), tracked as a distribution.

    `e[t] = beta * exp(h[t] / 2) * z[t]`, `h[t+1] = phi * h[t] + sigma * eta[t]`

    Here e is the residual, z follows the error distribution, and eta is standard normal. The mean
    comes from least squares. The option `estimator` computes the likelihood either on a grid of
    h or by efficient importance sampling (`eis`). In both cases, the forecasts come from a grid
    that follows h wherever the data take it. The days of a trading halt tell nothing about h.
    """

    estimator: Literal["grid", "eis"] = "grid"

    is_mixture: ClassVar[bool] = True

    def likelihood(
        self, sample: FitWindow, distribution: ErrorDistribution, points: int = _FIT_POINTS[0]
    ) -> Likelihood:
        """Return the likelihood of the residuals in a scaled window, on a grid of `points`."""
        residuals = _mask_halts(_NO_RESIDUALS, sample.residuals, sample.floor)
        no_regressors = sample.regressors[:0]
        constants = np.array([sample.floor, points])
        return Likelihood(
            GRID_OBJECTIVE, residuals, no_regressors, constants, distribution, _REGION
        )

    def estimate(self, sample: FitWindow, distribution: ErrorDistribution) -> Estimate:
        if self.estimator == "eis":
            return self._estimate_by_eis(sample, self.likelihood(sample, distribution))
        guess: Sequence[float] = _GUESS
        for points in _FIT_POINTS:
            estimate = self.likelihood(sample, distribution, points).maximise(guess)
            lost_loglik = self._tracked_loglik(estimate, sample.floor) - estimate.loglik
            if lost_loglik < _MAX_LOST_LOGLIK:
                break
            guess = estimate.filter.tolist()
        return replace(estimate, mean=sample.mean)

    def _tracked_loglik(self, estimate: Estimate, floor: float) -> float:
        """Return the log-likelihood of an estimate on the grid that follows the data."""
        beta, phi, sigma = self.unscale(estimate.filter, 1.0).values()
        path = track(
            np.array((beta, phi, sigma)),
            floor,
            estimate.shape,
            estimate.likelihood.distribution.log_density,
            tracking_grid(phi, sigma),
            0.0,
            starting_weights(phi, sigma),
            estimate.likelihood.returns,
        )
        return path.loglik

    def _estimate_by_eis(self, sample: FitWindow, grid_likelihood: Likelihood) -> Estimate:
        """Return the estimates that maximise the likelihood by efficient importance sampling.

        The estimate keeps `grid_likelihood`, from which its standard errors are computed.
        """
        from scipy.optimize import minimize

        distribution = grid_likelihood.distribution
        residuals = grid_likelihood.returns
        normals = common_random_numbers(len(residuals))

        def cost(point: Array) -> float:
            parameters = np.array(list(self.unscale(point[:3], 1.0).values()))
            loglik = eis_loglik(
                parameters, sample.floor, point[3:], distribution.log_density, residuals, normals
            )
            return -loglik / len(residuals) if math.isfinite(loglik) else _FAILURE_COST

        start = np.array((*_GUESS, *distribution.guess))
        bounds = (*_REGION.bounds, *distribution.bounds)
        result = minimize(cost, start, method="SLSQP", bounds=bounds, options={"ftol": 1e-9})
        if result.fun >= _FAILURE_COST:
            raise FitError("the likelihood cannot be computed")
        loglik = -float(result.fun) * len(residuals)
        return Estimate(
            sample.mean, result.x[:3], result.x[3:], loglik, grid_likelihood, bool(result.success)
        )

    def persistence(self, parameters: Parameters, z: Array) -> float:
        _, phi, _ = parameters.filter
        return phi

    def unscale(self, estimates: Array, scale: float) -> dict[str, float]:
        log_beta, memory, spread = estimates.tolist()
        phi = 1 - math.exp(-memory)
        sigma = spread * math.sqrt(1 - phi**2)
        return {"beta": math.exp(log_beta) * scale, "phi": phi, "sigma": sigma}

    def start(
        self, parameters: Parameters, distribution: ErrorDistribution, residuals: Array
    ) -> VariancePath:
        _, phi, sigma = parameters.filter
        state = np.concatenate((_NO_RESIDUALS, [0.0], starting_weights(phi, sigma)))
        return self.advance(parameters, distribution, state, residuals)

    def advance(
        self,
        parameters: Parameters,
        distribution: ErrorDistribution,
        state: Array,
        residuals: Array,
    ) -> VariancePath:
        # The state holds the latest residuals, then the grid's centre, and then its weights.
        earlier = state[:_QUIET_DAYS]
        observed = _mask_halts(earlier, residuals, parameters.floor)
        _, phi, sigma = parameters.filter
        path = track(
            np.array(parameters.filter),
            parameters.floor,
            np.array(parameters.shape),
            distribution.log_density,
            tracking_grid(phi, sigma),
            state[_QUIET_DAYS],
            state[_QUIET_DAYS + 1 :],
            observed,
        )
        note = _AT_TOP if path.is_at_top else ""
        if len(observed) and math.isnan(observed[-1]):
            note = _HALTED
        latest = np.concatenate((earlier, residuals))[-_QUIET_DAYS:]
        next_state = np.concatenate((latest, [path.centre], path.weights[-1]))
        mixture = VolatilityMixture(path.scales, path.weights)
        return VariancePath(path.variance, next_state, mixture, note)


@brief
def _mask_halts(earlier: Array, residuals: Array, floor: float) -> Array:
    """Return `residuals` with NaN on the days of a trading halt.

    `earlier` holds the four residuals before the first. An unchanged close is most likely under the
    lowest volatility, so a run of them would drive h down without limit, although a market that is
    shut says nothing about its volatility. The first four of a run are kept, because a price that
    moves in coarse steps can stay unchanged for a few quiet days.

    Under a fitted mean, an unchanged close leaves minus that mean as its residual, and not zero. So
    a day is halted if its residual is under half the window's mean absolute residual, and equals
    the four before it. They may differ by 1/10,000 of that mean, as rounded adjusted prices do.
    """
    mean_absolute = math.sqrt(floor) / SIGMA_FLOOR_SHARE
    observed = residuals.copy()
    for t in range(len(residuals)):
        is_halted = abs(residuals[t]) < mean_absolute / 2
        for day in range(t - _QUIET_DAYS, t):
            before = residuals[day] if day >= 0 else earlier[day]
            is_halted = is_halted and abs(residuals[t] - before) < 1e-4 * mean_absolute
        if is_halted:
            observed[t] = np.nan
    return observed

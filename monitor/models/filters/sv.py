"""Stochastic volatility, filtered exactly on a fixed grid of log variance."""

import math
from dataclasses import replace
from typing import ClassVar, Literal

import numpy as np

from monitor.errors import FitError
from monitor.models.checkpoint import Parameters
from monitor.models.filters.base import Filter, Mixture, Path
from monitor.models.filters.eis import common_numbers, eis_loglik
from monitor.models.kernel import Array, Pointer, kernel
from monitor.models.law import Law, LawKernel
from monitor.models.likelihood import Estimate, Likelihood, Region, Sample
from monitor.models.optimiser import OBJECTIVE, dot

_POINTS = 64
_GRID = np.linspace(-4.5, 4.5, _POINTS)  # h, in its stationary standard deviations
_STATIONARY = np.exp(-(_GRID**2) / 2) / np.exp(-(_GRID**2) / 2).sum()

# The optimiser's coordinates are log(beta), memory = -log(1 - phi), and h's stationary spread.
# Above the highest phi, a day's step in h is too small for the grid to resolve.
_HIGHEST_PHI = 0.996
_REGION = Region(((-8.0, 3.0), (0.0, -math.log(1 - _HIGHEST_PHI)), (0.01, 3.0)))
_GUESS = (-0.15, -math.log(1 - 0.97), 0.75)
_AT_TOP = "volatility is at the top of the range that the last fit allows, so VaR may be too low"
_HOPELESS = 1e3  # a cost per return, where the likelihood cannot be computed


class StochasticVolatility(Filter, frozen=True):
    """Stochastic volatility: log variance is a hidden AR(1), tracked as a distribution.

    `e[t] = beta * exp(h[t] / 2) * z[t]`, `h[t+1] = phi * h[t] + sigma * eta[t]`

    The mean comes from least squares. Whichever the estimator, forecasts come from the grid.
    """

    estimator: Literal["grid", "eis"] = "grid"

    is_mixture: ClassVar[bool] = True

    def likelihood(self, sample: Sample, law: Law) -> Likelihood:
        no_mean, constants = sample.regressors[:0], np.array([sample.floor])
        return Likelihood(_OBJECTIVE, sample.residuals, no_mean, constants, law, _REGION)

    def estimate(self, sample: Sample, law: Law) -> Estimate:
        likelihood = self.likelihood(sample, law)
        if self.estimator == "eis":
            return self._estimate_by_eis(sample, likelihood)
        return replace(likelihood.maximise(_GUESS), mean=sample.mean)

    def _estimate_by_eis(self, sample: Sample, surface: Likelihood) -> Estimate:
        from scipy.optimize import minimize

        law, residuals = surface.law, sample.residuals
        normals = common_numbers(len(residuals))

        def cost(point: Array) -> float:
            named = np.array(list(self.rescaled(point[:3], 1.0).values()))
            loglik = eis_loglik(named, sample.floor, point[3:], law.log_density, residuals, normals)
            return -loglik / len(residuals) if math.isfinite(loglik) else _HOPELESS

        start, bounds = np.array((*_GUESS, *law.guess)), (*_REGION.bounds, *law.bounds)
        found = minimize(cost, start, method="SLSQP", bounds=bounds, options={"ftol": 1e-9})
        if found.fun >= _HOPELESS:
            raise FitError("the likelihood cannot be computed")
        loglik = -float(found.fun) * len(residuals)
        return Estimate(sample.mean, found.x[:3], found.x[3:], loglik, surface, bool(found.success))

    def persistence(self, parameters: Parameters, z: Array) -> float:
        return parameters.filter[1]

    def rescaled(self, estimates: Array, scale: float) -> dict[str, float]:
        log_beta, memory, spread = estimates.tolist()
        phi = 1 - math.exp(-memory)
        sigma = spread * math.sqrt(1 - phi**2)
        return {"beta": math.exp(log_beta) * scale, "phi": phi, "sigma": sigma}

    def start(self, parameters: Parameters, law: Law, residuals: Array) -> Path:
        return self.advance(parameters, law, _STATIONARY, residuals)

    def advance(self, parameters: Parameters, law: Law, state: Array, residuals: Array) -> Path:
        beta, phi, sigma = parameters.filter
        scales = _scales(beta, sigma / math.sqrt(1 - phi**2), parameters.floor)
        shape = np.array(parameters.shape)
        weights, variance = _filter(phi, scales, shape, law.log_density, state, residuals)
        note = _AT_TOP if weights[-1, -4:].sum() > 0.25 else ""
        return Path(variance, weights[-1].copy(), Mixture(scales, weights), note)


@kernel
def _scales(beta: float, spread: float, floor: float) -> Array:
    """The volatility at each point of the grid."""
    scales = np.empty(_POINTS)
    for j in range(_POINTS):
        scales[j] = max(beta * math.exp(spread * _GRID[j] / 2), math.sqrt(floor))
    return scales


@kernel
def _transition(phi: float) -> Array:
    """The probability of moving from point i to point j overnight: normal around `phi * h[i]`."""
    matrix = np.zeros((_POINTS, _POINTS))
    for i in range(_POINTS):
        total = 0.0
        for j in range(_POINTS):
            squared_distance = (_GRID[j] - phi * _GRID[i]) ** 2 / (1 - phi**2)
            if squared_distance < 200:  # beyond, it would only breed slow subnormal numbers
                matrix[i, j] = math.exp(-squared_distance / 2)
                total += matrix[i, j]
        for j in range(_POINTS):
            matrix[i, j] /= total
    return matrix


@kernel
def _observe(
    residual: float,
    scales: Array,
    shape: Array,
    log_density: LawKernel,
    prior: Array,
    density: Array,
    update: Array,
) -> float:
    """Bayes' rule for one day: `prior * update` is the posterior. Returns the log-likelihood."""
    for j in range(_POINTS):
        update[j] = residual / scales[j]
    log_density(update, shape, density)
    peak = -np.inf  # taken out, so that the wildest residual cannot underflow everywhere
    for j in range(_POINTS):
        peak = max(peak, density[0, j])
    for j in range(_POINTS):
        update[j] = math.exp(max(density[0, j] - peak, -300.0)) / scales[j]
    evidence = dot(prior, update)
    for j in range(_POINTS):
        update[j] /= evidence
    return peak + math.log(evidence)


@kernel
def _predict(posterior: Array, transition: Array, prior: Array) -> None:
    """Add `posterior @ transition` to `prior`."""
    for i in range(0, _POINTS, 4):  # four rows a pass keep the sums in registers
        a, b, c, d = posterior[i], posterior[i + 1], posterior[i + 2], posterior[i + 3]
        for j in range(_POINTS):
            prior[j] += (a * transition[i, j] + b * transition[i + 1, j]) + (
                c * transition[i + 2, j] + d * transition[i + 3, j]
            )


@kernel
def _step(prior: Array, update: Array, transition: Array, posterior: Array, ahead: Array) -> None:
    """From today's prior, through its posterior, to tomorrow's prior."""
    for j in range(_POINTS):
        posterior[j] = prior[j] * update[j]
        ahead[j] = 1e-100  # no volatility is ever ruled out, or a crash could have probability 0
    _predict(posterior, transition, ahead)


@kernel
def _filter(
    phi: float, scales: Array, shape: Array, log_density: LawKernel, first: Array, residuals: Array
) -> tuple[Array, Array]:
    """The predictive weights and variance before each residual, and after the last."""
    transition = _transition(phi)
    weights = np.empty((len(residuals) + 1, _POINTS))
    density = np.empty((2 + len(shape), _POINTS))
    update, posterior, squares = np.empty(_POINTS), np.empty(_POINTS), np.empty(_POINTS)
    for j in range(_POINTS):
        weights[0, j] = first[j]
        squares[j] = scales[j] ** 2
    for t in range(len(residuals)):
        _observe(residuals[t], scales, shape, log_density, weights[t], density, update)
        _step(weights[t], update, transition, posterior, weights[t + 1])
    variance = np.empty(len(weights))
    for t in range(len(weights)):
        variance[t] = dot(weights[t], squares)
    return weights, variance


@kernel
def _transition_slope(phi: float, transition: Array) -> Array:
    """The transition matrix differentiated by `memory`, its rows still summing to one."""
    slope = np.empty((_POINTS, _POINTS))
    for i in range(_POINTS):
        for j in range(_POINTS):
            gap = (_GRID[j] - phi * _GRID[i]) / (1 - phi**2)
            slope[i, j] = (gap * _GRID[i] - phi * gap**2) * (1 - phi)
        average = dot(slope[i], transition[i])
        for j in range(_POINTS):
            slope[i, j] = transition[i, j] * (slope[i, j] - average)
    return slope


@kernel
def _objective(
    point: Array,
    residuals: Array,
    regressors: Array,
    constants: Array,
    log_density: LawKernel,
    scores: Array,
) -> float:
    """The filter, carrying along the slope of its weights in each parameter."""
    phi, shape, size = 1 - math.exp(-point[1]), point[3:], len(point)
    scales = _scales(math.exp(point[0]), point[2], constants[0])
    lowest = math.sqrt(constants[0])
    transition = _transition(phi)
    transition_slope = _transition_slope(phi, transition)

    prior, prior_slopes = _STATIONARY.copy(), np.zeros((size, _POINTS))
    density, log_slopes = np.empty((2 + len(shape), _POINTS)), np.zeros((size, _POINTS))
    update, posterior, moved = np.empty(_POINTS), np.empty(_POINTS), np.empty(_POINTS)
    loglik = 0.0
    for t in range(len(residuals)):
        loglik += _observe(residuals[t], scales, shape, log_density, prior, density, update)
        _step(prior, update, transition, posterior, prior)

        for j in range(_POINTS):
            by_log_scale = -1 - residuals[t] / scales[j] * density[1, j]
            log_slopes[0, j] = by_log_scale if scales[j] > lowest else 0.0
            log_slopes[2, j] = log_slopes[0, j] * _GRID[j] / 2
        for row in range(3, size):
            for j in range(_POINTS):
                log_slopes[row, j] = density[row - 1, j]
        for row in range(size):
            slopes = prior_slopes[row]
            scores[row, t] = score = dot(slopes, update) + dot(log_slopes[row], posterior)
            for j in range(_POINTS):
                moved[j] = slopes[j] * update[j] + posterior[j] * (log_slopes[row, j] - score)
                slopes[j] = 0.0
            _predict(moved, transition, slopes)
        _predict(posterior, transition_slope, prior_slopes[1])
    return loglik


_OBJECTIVE = Pointer(_objective, OBJECTIVE)

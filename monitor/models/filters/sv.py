"""Stochastic volatility, filtered exactly on a fixed grid of log variance."""

import math
from dataclasses import replace
from typing import ClassVar, Literal

import numpy as np

from monitor.arrays import Array
from monitor.errors import FitError
from monitor.models.checkpoint import Parameters
from monitor.models.error_distribution import ErrorDistribution, LawKernel
from monitor.models.estimation.likelihood import Estimate, FitWindow, Likelihood, Region
from monitor.models.estimation.optimiser import OBJECTIVE, dot, total
from monitor.models.filters.base import Filter, Mixture, Path
from monitor.models.filters.eis import common_numbers, eis_loglik
from monitor.models.numerics.elementary import exp
from monitor.models.numerics.instructions import WIDTH, broadcast, fma, load, mirrored, store
from monitor.models.numerics.kernel import brief, inlined, kernel
from monitor.models.numerics.pointer import Pointer

_POINTS, _HALF = 64, 32
assert _HALF % WIDTH == 0, "`_predict` loads and stores whole vectors, unchecked"
_GRID = np.linspace(-4.5, 4.5, _POINTS)  # h, in its stationary standard deviations
_STATIONARY = np.exp(-(_GRID**2) / 2) / np.exp(-(_GRID**2) / 2).sum()

# The optimiser's coordinates are log(beta), memory = -log(1 - phi), and h's stationary spread.
# Above the highest phi, a day's step in h is too small for the grid to resolve.
_HIGHEST_PHI = 0.996
_REGION = Region(((-8.0, 3.0), (0.0, -math.log(1 - _HIGHEST_PHI)), (0.01, 3.0)))
_LEAST = 1e-100  # no volatility is ever ruled out, or a crash could have probability 0
_FARTHEST = 200.0  # squared step of h, in its variances; beyond lie only slow subnormal numbers
_BATCH = 8  # days that share one call of the law, and still fit in the processor's first cache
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

    def likelihood(self, sample: FitWindow, law: ErrorDistribution) -> Likelihood:
        no_mean, constants = sample.regressors[:0], np.array([sample.floor])
        return Likelihood(_OBJECTIVE, sample.residuals, no_mean, constants, law, _REGION)

    def estimate(self, sample: FitWindow, law: ErrorDistribution) -> Estimate:
        likelihood = self.likelihood(sample, law)
        if self.estimator == "eis":
            return self._estimate_by_eis(sample, likelihood)
        return replace(likelihood.maximise(_GUESS), mean=sample.mean)

    def _estimate_by_eis(self, sample: FitWindow, surface: Likelihood) -> Estimate:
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

    def start(self, parameters: Parameters, law: ErrorDistribution, residuals: Array) -> Path:
        return self.advance(parameters, law, _STATIONARY, residuals)

    def advance(
        self, parameters: Parameters, law: ErrorDistribution, state: Array, residuals: Array
    ) -> Path:
        beta, phi, sigma = parameters.filter
        scales = _scales(beta, sigma / math.sqrt(1 - phi**2), parameters.floor)
        shape = np.array(parameters.shape)
        weights, variance = _filter(phi, scales, shape, law.log_density, state, residuals)
        note = _AT_TOP if weights[-1, -4:].sum() > 0.25 else ""
        return Path(variance, weights[-1].copy(), Mixture(scales, weights), note)


@brief
def _scales(beta: float, spread: float, floor: float) -> Array:
    """The volatility at each point of the grid."""
    scales = np.empty(_POINTS)
    for j in range(_POINTS):
        scales[j] = max(beta * math.exp(spread * _GRID[j] / 2), math.sqrt(floor))
    return scales


@kernel
def _transition(phi: float) -> tuple[Array, Array]:
    """The probability of moving from point i to point j overnight: normal around `phi * h[i]`.

    The matrix is the same when turned upside down, so this is its left half. With it comes the
    number of rows in each column before the rest are zero, as floats so that the loop vectorises.
    """
    matrix, depths = np.empty((_POINTS, _HALF)), np.zeros(_HALF)
    precision = 1 / (1 - phi**2)
    for i in range(_POINTS):
        for j in range(_HALF):
            squared_distance = (_GRID[j] - phi * _GRID[i]) ** 2 * precision
            near = exp(-min(squared_distance, _FARTHEST) / 2)
            matrix[i, j] = 0.0 if squared_distance >= _FARTHEST else near
            depths[j] = depths[j] if squared_distance >= _FARTHEST else i + 1
    for i in range(_HALF):
        share = 1 / (total(matrix[i]) + total(matrix[-1 - i]))
        for j in range(_HALF):
            matrix[i, j] *= share
            matrix[-1 - i, j] *= share
    return matrix, depths


@kernel
def _transition_slope(phi: float, transition: Array) -> Array:
    """The transition matrix differentiated by `memory`, its rows still summing to one."""
    slope, averages = np.empty((_POINTS, _HALF)), np.empty(_POINTS)
    for i in range(_POINTS):
        for j in range(_HALF):
            gap = (_GRID[j] - phi * _GRID[i]) / (1 - phi**2)
            slope[i, j] = (gap * _GRID[i] - phi * gap**2) * (1 - phi)
        averages[i] = dot(slope[i], transition[i])
    for i in range(_POINTS):
        for j in range(_HALF):
            slope[i, j] = transition[i, j] * (slope[i, j] - averages[i] - averages[-1 - i])
    return slope


@kernel
def _observe(
    residuals: Array, scales: Array, shape: Array, log_density: LawKernel
) -> tuple[Array, Array, Array, float]:
    """By day and point: z, the law's rows for it, and the residual's density over a common factor.

    Last comes the sum of the logs of those factors. They are taken out so that the wildest
    residual cannot underflow everywhere.
    """
    days, precisions = len(residuals), np.empty(_POINTS)
    for j in range(_POINTS):
        precisions[j] = 1 / scales[j]
    z, chances = np.empty((days, _POINTS)), np.empty((days, _POINTS))
    for t in range(days):
        for j in range(_POINTS):
            z[t, j] = residuals[t] * precisions[j]
    density = np.empty((2 + len(shape), days * _POINTS))
    log_density(z.reshape(-1), shape, density)

    rows, taken_out = density.reshape(-1, days, _POINTS), 0.0
    for t in range(days):
        nearest = rows[0, t, -1]  # to the law's peak
        taken_out += nearest
        for j in range(_POINTS):
            chances[t, j] = exp(max(rows[0, t, j] - nearest, -300.0)) * precisions[j]
    return z, rows, chances, taken_out


@inlined
def _weigh(prior: Array, chances: Array, posterior: Array) -> float:
    """Bayes' rule. Returns the evidence, and divides `chances` by it."""
    evidence = dot(prior, chances)
    inverse = 1 / evidence
    for j in range(_POINTS):
        chances[j] *= inverse
        posterior[j] = prior[j] * chances[j]
    return evidence


@kernel
def _predict(weights: Array, matrix: Array, depths: Array, ahead: Array) -> None:
    """Add `weights @ matrix` to `ahead`. Most of a fit's time goes here.

    The left half of the matrix serves for the right too, with the weights in reverse.
    """
    for j in range(0, _HALF, WIDTH):
        opposite = _POINTS - WIDTH - j
        left, right = load(ahead, j), mirrored(load(ahead, opposite))
        for i in range(int(depths[j + WIDTH - 1])):
            entries = load(matrix[i], j)
            left = fma(broadcast(weights[i]), entries, left)
            from_end = np.uint64(_POINTS - 1 - i)  # unsigned, so numba need not check its sign
            right = fma(broadcast(weights[from_end]), entries, right)
        store(ahead, j, left)
        store(ahead, opposite, mirrored(right))


@kernel
def _filter(
    phi: float, scales: Array, shape: Array, log_density: LawKernel, first: Array, residuals: Array
) -> tuple[Array, Array]:
    """The predictive weights and variance before each residual, and after the last."""
    transition, depths = _transition(phi)
    weights = np.full((len(residuals) + 1, _POINTS), _LEAST)
    posterior, squares = np.empty(_POINTS), np.empty(_POINTS)
    for j in range(_POINTS):
        weights[0, j] = first[j]
        squares[j] = scales[j] ** 2
    for start in range(0, len(residuals), _BATCH):
        chances = _observe(residuals[start : start + _BATCH], scales, shape, log_density)[2]
        for t in range(len(chances)):
            _weigh(weights[start + t], chances[t], posterior)
            _predict(posterior, transition, depths, weights[start + t + 1])
    variance = np.empty(len(weights))
    for t in range(len(weights)):
        variance[t] = dot(weights[t], squares)
    return weights, variance


@kernel
def _objective(
    point: Array,
    residuals: Array,
    regressors: Array,
    constants: Array,
    log_density: LawKernel,
    scores: Array,
) -> float:
    """The filter, carrying along the slope of its weights in each parameter.

    The evidence that divides the weights is held constant, so each row of slopes sums to the
    slope of the log-likelihood so far, and a day's score is the change in that sum.
    """
    phi, shape, size = 1 - math.exp(-point[1]), point[3:], len(point)
    scales = _scales(math.exp(point[0]), point[2], constants[0])
    lowest = math.sqrt(constants[0])
    transition, depths = _transition(phi)
    transition_slope = _transition_slope(phi, transition)

    prior, slopes, so_far = _STATIONARY.copy(), np.zeros((size, _POINTS)), np.zeros(size)
    posterior, moved, log_slopes = np.empty(_POINTS), np.empty(_POINTS), np.zeros((size, _POINTS))
    loglik = 0.0
    for start in range(0, len(residuals), _BATCH):
        batch = residuals[start : start + _BATCH]
        z, density, chances, taken_out = _observe(batch, scales, shape, log_density)
        loglik += taken_out
        for t in range(len(batch)):
            loglik += math.log(_weigh(prior, chances[t], posterior))
            prior[:] = _LEAST
            _predict(posterior, transition, depths, prior)

            for j in range(_POINTS):
                by_log_scale = -1 - z[t, j] * density[1, t, j] if scales[j] > lowest else 0.0
                log_slopes[0, j], log_slopes[2, j] = by_log_scale, by_log_scale * _GRID[j] / 2
            for row in range(size):
                by_row = log_slopes[row] if row < 3 else density[row - 1, t]
                for j in range(_POINTS):
                    moved[j] = slopes[row, j] * chances[t, j] + posterior[j] * by_row[j]
                before, so_far[row] = so_far[row], total(moved)
                scores[row, start + t] = so_far[row] - before
                slopes[row] = _LEAST * so_far[row]
                _predict(moved, transition, depths, slopes[row])
            _predict(posterior, transition_slope, depths, slopes[1])
    return loglik


_OBJECTIVE = Pointer(_objective, OBJECTIVE)

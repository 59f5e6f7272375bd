"""The `sv` filter: stochastic volatility, filtered on a fixed grid of the hidden log variance h.

On a grid the model is a hidden Markov chain, so the filter needs no random numbers. Each day it
weights the grid's points by the density of that day's residual (Bayes' rule), and then moves the
weights one day forward with the transition matrix.
"""

import math
from dataclasses import replace
from typing import ClassVar, Literal

import numpy as np

from monitor.arrays import Array
from monitor.errors import FitError
from monitor.models.checkpoint import Parameters
from monitor.models.error_distribution import DistributionKernel, ErrorDistribution
from monitor.models.estimation.likelihood import Estimate, FeasibleRegion, FitWindow, Likelihood
from monitor.models.estimation.optimiser import OBJECTIVE, dot, total
from monitor.models.filters.base import Filter, VariancePath, VolatilityMixture
from monitor.models.filters.eis import common_random_numbers, eis_loglik
from monitor.models.numerics.elementary import exp
from monitor.models.numerics.instructions import WIDTH, broadcast, fma, load, reverse, store
from monitor.models.numerics.kernel import brief, inlined, kernel
from monitor.models.numerics.pointer import Pointer

_POINTS = 64
_HALF = _POINTS // 2
assert _HALF % WIDTH == 0, "`_predict` loads and stores whole vectors, unchecked"
# The grid holds values of h, measured in standard deviations of h's stationary distribution.
_GRID = np.linspace(-4.5, 4.5, _POINTS)
_STATIONARY = np.exp(-(_GRID**2) / 2) / np.exp(-(_GRID**2) / 2).sum()

# Above this phi, a day's step in h is too small for the grid to resolve.
_HIGHEST_PHI = 0.996
# The optimiser's coordinates are log(beta), `memory = -log(1 - phi)`, and the stationary standard
# deviation of h, `spread = sigma / sqrt(1 - phi^2)`.
_REGION = FeasibleRegion(((-8.0, 3.0), (0.0, -math.log(1 - _HIGHEST_PHI)), (0.01, 3.0)))
_GUESS = (-0.15, -math.log(1 - 0.97), 0.75)

# Every point keeps at least this weight. If one were ruled out, a crash could have probability 0.
_MIN_WEIGHT = 1e-100
# A step of h gets probability 0 if its square is this many times the variance of a day's step.
# Smaller probabilities would lead to subnormal numbers, on which the processor is slow.
_MAX_SQUARED_STEP = 200.0
# This many days share one call of the error density, and still fit in the processor's L1 cache.
_BATCH_DAYS = 8
# The EIS search gets this cost per return wherever the likelihood cannot be computed.
_FAILURE_COST = 1e3
_AT_TOP = "volatility is at the top of the range that the last fit allows, so VaR may be too low"


class StochasticVolatility(Filter, frozen=True):
    """Stochastic volatility: log variance is a hidden AR(1), tracked as a distribution.

    `e[t] = beta * exp(h[t] / 2) * z[t]`, `h[t+1] = phi * h[t] + sigma * eta[t]`

    Here e is the residual, z follows the error distribution, and eta is standard normal. The mean
    comes from least squares. The option `estimator` computes the likelihood either on the grid or
    by efficient importance sampling (`eis`). Forecasts come from the grid in both cases.
    """

    estimator: Literal["grid", "eis"] = "grid"

    is_mixture: ClassVar[bool] = True

    def likelihood(self, sample: FitWindow, distribution: ErrorDistribution) -> Likelihood:
        """Return the grid filter's likelihood of the residuals in a scaled window."""
        no_regressors = sample.regressors[:0]
        constants = np.array([sample.floor])
        return Likelihood(
            _OBJECTIVE, sample.residuals, no_regressors, constants, distribution, _REGION
        )

    def estimate(self, sample: FitWindow, distribution: ErrorDistribution) -> Estimate:
        likelihood = self.likelihood(sample, distribution)
        if self.estimator == "eis":
            return self._estimate_by_eis(sample, likelihood)
        return replace(likelihood.maximise(_GUESS), mean=sample.mean)

    def _estimate_by_eis(self, sample: FitWindow, grid_likelihood: Likelihood) -> Estimate:
        """Return the estimates that maximise the likelihood by efficient importance sampling.

        The estimate keeps `grid_likelihood`, from which its standard errors are computed.
        """
        from scipy.optimize import minimize

        distribution = grid_likelihood.distribution
        residuals = sample.residuals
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
        return self.advance(parameters, distribution, _STATIONARY, residuals)

    def advance(
        self,
        parameters: Parameters,
        distribution: ErrorDistribution,
        state: Array,
        residuals: Array,
    ) -> VariancePath:
        beta, phi, sigma = parameters.filter
        scales = _scales(beta, sigma / math.sqrt(1 - phi**2), parameters.floor)
        shape = np.array(parameters.shape)
        weights, variance = _filter(phi, scales, shape, distribution.log_density, state, residuals)
        weight_at_top = weights[-1, -4:].sum()
        note = _AT_TOP if weight_at_top > 0.25 else ""
        return VariancePath(variance, weights[-1].copy(), VolatilityMixture(scales, weights), note)


@brief
def _scales(beta: float, spread: float, floor: float) -> Array:
    """Return the volatility `beta * exp(h / 2)` at each grid point, and at least `sqrt(floor)`."""
    scales = np.empty(_POINTS)
    for j in range(_POINTS):
        scales[j] = max(beta * math.exp(spread * _GRID[j] / 2), math.sqrt(floor))
    return scales


@kernel
def _transition(phi: float) -> tuple[Array, Array]:
    """Return the left half of the transition matrix, of shape (64, 32), and each column's depth.

    Entry (i, j) is the probability that h moves from point i to point j in one day, which follows a
    normal density around `phi * h[i]`. The full matrix is unchanged when both its rows and its
    columns are reversed, so the left half determines the right.

    Every entry of column j from row `depths[j]` on is zero. The depths are floats so that the loop
    vectorises.
    """
    matrix, depths = np.empty((_POINTS, _HALF)), np.zeros(_HALF)
    precision = 1 / (1 - phi**2)
    for i in range(_POINTS):
        for j in range(_HALF):
            squared_distance = (_GRID[j] - phi * _GRID[i]) ** 2 * precision
            density = exp(-min(squared_distance, _MAX_SQUARED_STEP) / 2)
            matrix[i, j] = 0.0 if squared_distance >= _MAX_SQUARED_STEP else density
            depths[j] = depths[j] if squared_distance >= _MAX_SQUARED_STEP else i + 1
    # The right half of row i is the left half of the opposite row, so the two share one total.
    for i in range(_HALF):
        share = 1 / (total(matrix[i]) + total(matrix[-1 - i]))
        for j in range(_HALF):
            matrix[i, j] *= share
            matrix[-1 - i, j] *= share
    return matrix, depths


@kernel
def _transition_derivative(phi: float, transition: Array) -> Array:
    """Return the derivative of the transition matrix's left half in `memory = -log(1 - phi)`.

    The derivative allows for each row of the matrix being scaled to sum to one.
    """
    derivative, averages = np.empty((_POINTS, _HALF)), np.empty(_POINTS)
    for i in range(_POINTS):
        for j in range(_HALF):
            gap = (_GRID[j] - phi * _GRID[i]) / (1 - phi**2)
            derivative[i, j] = (gap * _GRID[i] - phi * gap**2) * (1 - phi)
        averages[i] = dot(derivative[i], transition[i])
    for i in range(_POINTS):
        for j in range(_HALF):
            centred = derivative[i, j] - averages[i] - averages[-1 - i]
            derivative[i, j] = transition[i, j] * centred
    return derivative


@kernel
def _observe(
    residuals: Array, scales: Array, shape: Array, log_density: DistributionKernel
) -> tuple[Array, Array, Array, float]:
    """Evaluate the density of each residual at each grid point's volatility.

    Return four values:

    - The standardised residuals z, of shape (days, points).
    - The output of `log_density` for them, of shape (2 + len(shape), days, points).
    - The residual's density, of shape (days, points), divided by one factor for each day. Without
      that factor, the density of a wild residual could underflow at every point.
    - The sum of the logarithms of those factors, which belongs in the log-likelihood.
    """
    days = len(residuals)
    inverse_scales = np.empty(_POINTS)
    for j in range(_POINTS):
        inverse_scales[j] = 1 / scales[j]
    z, likelihoods = np.empty((days, _POINTS)), np.empty((days, _POINTS))
    for t in range(days):
        for j in range(_POINTS):
            z[t, j] = residuals[t] * inverse_scales[j]
    density = np.empty((2 + len(shape), days * _POINTS))
    log_density(z.reshape(-1), shape, density)

    rows = density.reshape(-1, days, _POINTS)
    log_factor_sum = 0.0
    for t in range(days):
        # The highest volatility gives the z that is nearest to the peak of the density.
        log_factor = rows[0, t, -1]
        log_factor_sum += log_factor
        for j in range(_POINTS):
            likelihoods[t, j] = exp(max(rows[0, t, j] - log_factor, -300.0)) * inverse_scales[j]
    return z, rows, likelihoods, log_factor_sum


@inlined
def _apply_bayes(prior: Array, likelihoods: Array, posterior: Array) -> float:
    """Fill `posterior` by Bayes' rule, and return the evidence, `prior @ likelihoods`.

    `likelihoods` is divided by the evidence in place.
    """
    evidence = dot(prior, likelihoods)
    inverse = 1 / evidence
    for j in range(_POINTS):
        likelihoods[j] *= inverse
        posterior[j] = prior[j] * likelihoods[j]
    return evidence


@kernel
def _predict(weights: Array, matrix: Array, depths: Array, predicted: Array) -> None:
    """Move `weights` one day forward, by adding their product with the full matrix to `predicted`.

    `matrix` is only the left half, which also gives the right half when the weights are reversed.
    Most of a fit's time is spent here, so the loop is written with explicit vectors.
    """
    for j in range(0, _HALF, WIDTH):
        opposite = _POINTS - WIDTH - j
        left, right = load(predicted, j), reverse(load(predicted, opposite))
        for i in range(int(depths[j + WIDTH - 1])):
            entries = load(matrix[i], j)
            left = fma(broadcast(weights[i]), entries, left)
            # The index is unsigned, so that numba need not check whether it is negative.
            from_end = np.uint64(_POINTS - 1 - i)
            right = fma(broadcast(weights[from_end]), entries, right)
        store(predicted, j, left)
        store(predicted, opposite, reverse(right))


@kernel
def _filter(
    phi: float,
    scales: Array,
    shape: Array,
    log_density: DistributionKernel,
    first: Array,
    residuals: Array,
) -> tuple[Array, Array]:
    """Return the forecast weights of the grid's points, and the variance that they imply.

    The shapes are (days + 1, points) and (days + 1,). Row t is the forecast for residual t,
    starting from the weights `first`, and the last row is for the day after the last residual.
    """
    transition, depths = _transition(phi)
    weights = np.full((len(residuals) + 1, _POINTS), _MIN_WEIGHT)
    posterior, squares = np.empty(_POINTS), np.empty(_POINTS)
    for j in range(_POINTS):
        weights[0, j] = first[j]
        squares[j] = scales[j] ** 2
    for start in range(0, len(residuals), _BATCH_DAYS):
        batch = residuals[start : start + _BATCH_DAYS]
        likelihoods = _observe(batch, scales, shape, log_density)[2]
        for t in range(len(likelihoods)):
            _apply_bayes(weights[start + t], likelihoods[t], posterior)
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
    log_density: DistributionKernel,
    scores: Array,
) -> float:
    """Return the log-likelihood of stochastic volatility at `point`, and fill in `scores`.

    This runs the filter, and carries along the derivative of its weights in each parameter. The
    evidence that divides the weights is treated as a constant. Each row of derivatives then sums to
    the derivative of the log-likelihood so far, and a day's score is the change in that sum.
    """
    log_beta, memory, spread = point[0], point[1], point[2]
    shape = point[3:]
    size = len(point)
    floor = constants[0]
    phi = 1 - math.exp(-memory)
    scales = _scales(math.exp(log_beta), spread, floor)
    lowest_scale = math.sqrt(floor)
    transition, depths = _transition(phi)
    d_transition = _transition_derivative(phi, transition)

    prior = _STATIONARY.copy()
    posterior = np.empty(_POINTS)
    d_prior = np.zeros((size, _POINTS))
    d_posterior = np.empty(_POINTS)
    d_log_density = np.zeros((size, _POINTS))
    d_loglik = np.zeros(size)
    loglik = 0.0
    for start in range(0, len(residuals), _BATCH_DAYS):
        batch = residuals[start : start + _BATCH_DAYS]
        z, density, likelihoods, log_factor_sum = _observe(batch, scales, shape, log_density)
        loglik += log_factor_sum
        for t in range(len(batch)):
            loglik += math.log(_apply_bayes(prior, likelihoods[t], posterior))
            prior[:] = _MIN_WEIGHT
            _predict(posterior, transition, depths, prior)

            # The residual's density depends on log(beta) and the spread through the volatility,
            # unless that is at its floor. The memory acts only through the transition matrix.
            for j in range(_POINTS):
                d_log_scale = -1 - z[t, j] * density[1, t, j] if scales[j] > lowest_scale else 0.0
                d_log_density[0, j] = d_log_scale
                d_log_density[2, j] = d_log_scale * _GRID[j] / 2
            for row in range(size):
                d_row = d_log_density[row] if row < 3 else density[row - 1, t]
                for j in range(_POINTS):
                    d_posterior[j] = d_prior[row, j] * likelihoods[t, j] + posterior[j] * d_row[j]
                previous = d_loglik[row]
                d_loglik[row] = total(d_posterior)
                scores[row, start + t] = d_loglik[row] - previous
                d_prior[row] = _MIN_WEIGHT * d_loglik[row]
                _predict(d_posterior, transition, depths, d_prior[row])
            _predict(posterior, d_transition, depths, d_prior[1])
    return loglik


_OBJECTIVE = Pointer(_objective, OBJECTIVE)

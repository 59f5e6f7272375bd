"""A quasi-Newton optimiser that maximises a likelihood under linear constraints, all in numba."""

from collections.abc import Callable

import numba
import numpy as np
from numpy.typing import NDArray

from monitor.arrays import Array
from monitor.models.error_distribution import LOG_DENSITY, DistributionKernel
from monitor.models.numerics.kernel import MATRIX, VECTOR, kernel, reduction
from monitor.models.numerics.pointer import PointerType

# An objective is a kernel `(point, returns, regressors, constants, log_density, scores)` that
# returns the log-likelihood at the parameters `point`. It also fills `scores`, of shape
# (parameters, days), with the derivative of each day's log-likelihood in each parameter.
OBJECTIVE = numba.float64(VECTOR, VECTOR, MATRIX, VECTOR, PointerType(LOG_DENSITY), MATRIX)
Objective = Callable[[Array, Array, Array, Array, DistributionKernel, Array], float]

_MAX_ITERATIONS = 100
_MAX_BACKTRACKS = 25

# The gain is `gradient @ step`, the rise in log-likelihood that a full step promises to first
# order. A search has converged once its gain is below this.
_CONVERGED_GAIN = 1e-9
# A search goes on to this smaller gain while it can. On a flat peak, rounding would otherwise
# decide where it stops, and so move the VaR.
_FINAL_GAIN = 1e-11
# Below this gain, BFGS updates of the curvature take over from BHHH.
_BFGS_GAIN = 2.0
# A step that ends within this squared distance of a known peak, measured in standard errors, is
# taken to lead to that peak.
_SAME_PEAK = 0.01


@kernel
def ascend(
    objective: Objective,
    point: Array,
    returns: Array,
    regressors: Array,
    constants: Array,
    log_density: DistributionKernel,
    normals: Array,
    limits: Array,
    peak_point: Array,
    peak_loglik: float,
) -> tuple[float, bool]:
    """Move `point`, in place, to a maximum of `objective` subject to `normals @ point >= limits`.

    Return the log-likelihood there, and whether the search converged. `point` must satisfy the
    constraints at the start.

    Each step maximises a quadratic model within the constraints, and is shortened until the
    log-likelihood rises enough (Armijo's rule). The model's curvature stands for minus the Hessian.
    Far from the maximum it is the outer product of the scores (BHHH), which needs no earlier steps.
    Near the maximum it is refined by BFGS.

    The search stops, unconverged, if it is heading for `peak_point`, a maximum that is already
    known and has the log-likelihood `peak_loglik`. Pass -inf for that if no maximum is known.
    """
    size = len(point)
    scores = np.empty((size, len(returns)))
    curvature = np.empty((size, size))
    trial = np.empty(size)
    slack = np.empty(len(limits))

    loglik = objective(point, returns, regressors, constants, log_density, scores)
    gradient = _row_sums(scores)
    _outer_product(scores, curvature)
    for _ in range(_MAX_ITERATIONS):
        for row in range(len(limits)):
            slack[row] = max(dot(normals[row], point) - limits[row], 0.0)
        step = _constrained_step(curvature, gradient, normals, slack)
        gain = dot(gradient, step)
        if not abs(gain) > _FINAL_GAIN:
            return loglik, np.isfinite(gain + loglik)
        if (
            gain < _BFGS_GAIN
            and loglik < peak_loglik
            and _squared_distance(point, step, peak_point, curvature) < _SAME_PEAK
        ):
            return loglik, False

        length = 1.0
        for _ in range(_MAX_BACKTRACKS):
            for i in range(size):
                trial[i] = point[i] + length * step[i]
            trial_loglik = objective(trial, returns, regressors, constants, log_density, scores)
            if trial_loglik >= loglik + 1e-4 * length * abs(gain):
                break
            if abs(gain) < _CONVERGED_GAIN:
                return loglik, True
            length *= 0.4
        else:
            return loglik, False

        loglik = trial_loglik
        gradient_fall = gradient  # The loop below subtracts the new gradient from the old one.
        gradient = _row_sums(scores)
        for i in range(size):
            point[i] = trial[i]
            step[i] *= length
            gradient_fall[i] -= gradient[i]
        if gain > _BFGS_GAIN and length == 1.0:
            _outer_product(scores, curvature)
        else:
            _bfgs_update(curvature, step, gradient_fall)
    return loglik, abs(gain) < _CONVERGED_GAIN


@reduction
def dot(left: Array, right: Array) -> float:
    """Return the dot product of two vectors. Unlike BLAS's, it does not depend on threads."""
    result = 0.0
    for i in range(len(left)):
        result += left[i] * right[i]
    return result


@reduction
def total(values: Array) -> float:
    """Return the sum of a vector, added in whichever order vectorises."""
    result = 0.0
    for i in range(len(values)):
        result += values[i]
    return result


@kernel
def _squared_distance(point: Array, step: Array, target: Array, curvature: Array) -> float:
    """Return `d' curvature d`, where `d = point + step - target`."""
    squared = 0.0
    for i in range(len(point)):
        for j in range(len(point)):
            product = (point[i] + step[i] - target[i]) * (point[j] + step[j] - target[j])
            squared += curvature[i, j] * product
    return squared


@kernel
def _row_sums(scores: Array) -> Array:
    sums = np.empty(len(scores))
    for i in range(len(scores)):
        sums[i] = total(scores[i])
    return sums


@kernel
def _outer_product(scores: Array, curvature: Array) -> None:
    """Set `curvature` to `scores @ scores.T`, which is the BHHH estimate of minus the Hessian."""
    for i in range(len(scores)):
        for j in range(i + 1):
            curvature[i, j] = curvature[j, i] = dot(scores[i], scores[j])
        # A small ridge keeps the matrix invertible when a parameter's scores are all zero.
        curvature[i, i] = curvature[i, i] * (1 + 1e-8) + 1e-8


@kernel
def _bfgs_update(curvature: Array, step: Array, fall: Array) -> None:
    """Apply the BFGS update to `curvature`, given that the gradient fell by `fall` over `step`.

    Powell's damping keeps the matrix positive definite, and may overwrite `fall`.
    """
    size = len(step)
    expected = np.empty(size)
    for i in range(size):
        expected[i] = dot(curvature[i], step)
    modelled, observed = dot(step, expected), dot(step, fall)
    if observed < 0.2 * modelled:
        weight = 0.8 * modelled / (modelled - observed)
        for i in range(size):
            fall[i] = weight * fall[i] + (1 - weight) * expected[i]
        observed = 0.2 * modelled
    for i in range(size):
        for j in range(size):
            curvature[i, j] += fall[i] * fall[j] / observed - expected[i] * expected[j] / modelled


@kernel
def _constrained_step(curvature: Array, gradient: Array, normals: Array, slack: Array) -> Array:
    """Return the d that maximises `gradient'd - d'curvature d / 2` with `normals @ d >= -slack`.

    This is a primal active-set method. Each pass moves towards the best point that keeps the active
    constraints at equality. A constraint that blocks the way becomes active. If none does, the
    active constraint with the most negative Lagrange multiplier is released. The step's first
    entry is NaN if the method does not finish.
    """
    size = len(gradient)
    step = np.zeros(size)
    active = np.empty(size, np.int64)
    active_count = 0
    for _ in range(10 * size):
        solution = _solve_kkt(curvature, gradient, step, normals, active[:active_count])
        move, multipliers = solution[:size], solution[size:]

        share = 1.0  # This much of the move can be made before a constraint blocks it.
        blocking = -1
        for row in range(len(slack)):
            approach = -dot(normals[row], move)
            room = max(slack[row] + dot(normals[row], step), 0.0)
            if active_count < size and approach > 1e-11 and room < share * approach:
                share, blocking = room / approach, row
        for i in range(size):
            step[i] += share * move[i]
        if blocking >= 0:
            active[active_count] = blocking
            active_count += 1
            continue

        weakest = 0
        for i in range(active_count):
            if multipliers[i] < multipliers[weakest]:
                weakest = i
        if active_count == 0 or multipliers[weakest] > -1e-10:
            return step
        active_count -= 1
        active[weakest] = active[active_count]
    step[0] = np.nan
    return step


@kernel
def _solve_kkt(
    curvature: Array, gradient: Array, step: Array, normals: Array, active: NDArray[np.int64]
) -> Array:
    """Solve the Karush-Kuhn-Tucker equations for the best move along the active constraints.

    Return one vector that holds the move from `step`, and then each active constraint's Lagrange
    multiplier. `active` lists rows of `normals`.
    """
    size = len(gradient)
    order = size + len(active)
    system = np.zeros((order, order + 1))
    for i in range(size):
        for j in range(size):
            system[i, j] = curvature[i, j]
        for j in range(len(active)):
            system[i, size + j] = system[size + j, i] = -normals[active[j], i]
        system[i, order] = gradient[i] - dot(curvature[i], step)

    # Gauss-Jordan elimination is written out, because at this size a call to LAPACK costs more than
    # the arithmetic.
    for column in range(order):
        pivot = column
        for row in range(column + 1, order):
            if abs(system[row, column]) > abs(system[pivot, column]):
                pivot = row
        for j in range(column, order + 1):
            system[column, j], system[pivot, j] = system[pivot, j], system[column, j]
        for row in range(order):
            if row != column:
                factor = system[row, column] / system[column, column]
                for j in range(column, order + 1):
                    system[row, j] -= factor * system[column, j]
    solution = np.empty(order)
    for i in range(order):
        solution[i] = system[i, order] / system[i, i]
    return solution

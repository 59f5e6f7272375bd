"""The fast optimiser: quasi-Newton ascent under linear constraints, wholly in numba."""

from collections.abc import Callable

import numba
import numpy as np
from numpy.typing import NDArray

from monitor.arrays import Array
from monitor.models.error_distribution import LOG_DENSITY, LawKernel
from monitor.models.numerics.kernel import MATRIX, VECTOR, kernel, reduction
from monitor.models.numerics.pointer import PointerType

# (point, returns, regressors, constants, log_density, scores) -> log-likelihood.
# It fills `scores` with each observation's slope in each parameter, one row per parameter.
OBJECTIVE = numba.float64(VECTOR, VECTOR, MATRIX, VECTOR, PointerType(LOG_DENSITY), MATRIX)
Objective = Callable[[Array, Array, Array, Array, LawKernel, Array], float]

_ITERATIONS = 100
_HALVINGS = 25
_CONVERGED = 1e-9  # the gain in log-likelihood that a full step still promises
_SETTLED = 1e-11  # it goes on to this while it can, or on a flat peak rounding would move the VaR
_NEAR = 2.0  # below this gain, BFGS takes over from BHHH
_JOINED = 0.01  # a step that ends so near a known peak, in squared standard errors, leads up it


@kernel
def ascend(
    objective: Objective,
    point: Array,
    returns: Array,
    regressors: Array,
    constants: Array,
    log_density: LawKernel,
    normals: Array,
    limits: Array,
    peak: Array,
    height: float,
) -> tuple[float, bool]:
    """Move the feasible `point` to a maximum of `objective` with `normals @ point >= limits`.

    Curvature is the outer product of the scores (BHHH) while the maximum is far, since that needs
    no past steps, and is then refined by BFGS. Returns the log-likelihood and whether it converged.
    It gives up once it is only climbing a known `peak` again, whose log-likelihood is `height`.
    """
    size = len(point)
    scores = np.empty((size, len(returns)))
    curvature = np.empty((size, size))
    trial, slack = np.empty(size), np.empty(len(limits))

    loglik = objective(point, returns, regressors, constants, log_density, scores)
    gradient = _row_sums(scores)
    _outer_product(scores, curvature)
    for _ in range(_ITERATIONS):
        for row in range(len(limits)):
            slack[row] = max(dot(normals[row], point) - limits[row], 0.0)
        step = _constrained_step(curvature, gradient, normals, slack)
        gain = dot(gradient, step)
        if not abs(gain) > _SETTLED:
            return loglik, np.isfinite(gain + loglik)
        if gain < _NEAR and loglik < height and _miss(point, step, peak, curvature) < _JOINED:
            return loglik, False

        length = 1.0
        for _ in range(_HALVINGS):
            for i in range(size):
                trial[i] = point[i] + length * step[i]
            reached = objective(trial, returns, regressors, constants, log_density, scores)
            if reached >= loglik + 1e-4 * length * abs(gain):
                break
            if abs(gain) < _CONVERGED:
                return loglik, True
            length *= 0.4
        else:
            return loglik, False

        previous, gradient, loglik = gradient, _row_sums(scores), reached
        for i in range(size):
            point[i] = trial[i]
            step[i] *= length
            previous[i] -= gradient[i]
        if gain > _NEAR and length == 1.0:
            _outer_product(scores, curvature)
        else:
            _bfgs_update(curvature, step, previous)
    return loglik, abs(gain) < _CONVERGED


@reduction
def dot(left: Array, right: Array) -> float:
    result = 0.0
    for i in range(len(left)):
        result += left[i] * right[i]
    return result


@reduction
def total(values: Array) -> float:
    result = 0.0
    for i in range(len(values)):
        result += values[i]
    return result


@kernel
def _miss(point: Array, step: Array, target: Array, curvature: Array) -> float:
    """The squared distance from the step's end to `target`, with `curvature` as the measure."""
    squared = 0.0
    for i in range(len(point)):
        for j in range(len(point)):
            apart = (point[i] + step[i] - target[i]) * (point[j] + step[j] - target[j])
            squared += curvature[i, j] * apart
    return squared


@kernel
def _row_sums(scores: Array) -> Array:
    sums = np.empty(len(scores))
    for i in range(len(scores)):
        sums[i] = total(scores[i])
    return sums


@kernel
def _outer_product(scores: Array, curvature: Array) -> None:
    for i in range(len(scores)):
        for j in range(i + 1):
            curvature[i, j] = curvature[j, i] = dot(scores[i], scores[j])
        curvature[i, i] = curvature[i, i] * (1 + 1e-8) + 1e-8  # solvable where a score is flat


@kernel
def _bfgs_update(curvature: Array, step: Array, fall: Array) -> None:
    """Learn that the gradient fell by `fall` over `step`. Powell's damping keeps it definite."""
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
    """The step `d` that maximises `gradient'd - d'curvature d / 2` with `normals @ d >= -slack`.

    A primal active-set method: head for the best point on the constraints now held, hold the one
    that blocks the way, and let go of one that pulls the wrong way. NaN if it does not settle.
    """
    size = len(gradient)
    step = np.zeros(size)
    active = np.empty(size, np.int64)
    held = 0
    for _ in range(10 * size):
        solution = _stationary_point(curvature, gradient, step, normals, active[:held])
        move, multipliers = solution[:size], solution[size:]

        share, blocking = 1.0, -1
        for row in range(len(slack)):
            approach = -dot(normals[row], move)
            room = max(slack[row] + dot(normals[row], step), 0.0)
            if held < size and approach > 1e-11 and room < share * approach:
                share, blocking = room / approach, row
        for i in range(size):
            step[i] += share * move[i]
        if blocking >= 0:
            active[held] = blocking
            held += 1
            continue

        weakest = 0
        for i in range(held):
            if multipliers[i] < multipliers[weakest]:
                weakest = i
        if held == 0 or multipliers[weakest] > -1e-10:
            return step
        held -= 1
        active[weakest] = active[held]
    step[0] = np.nan
    return step


@kernel
def _stationary_point(
    curvature: Array, gradient: Array, step: Array, normals: Array, active: NDArray[np.int64]
) -> Array:
    """The best move from `step` along the active constraints, followed by their multipliers."""
    size = len(gradient)
    order = size + len(active)
    system = np.zeros((order, order + 1))
    for i in range(size):
        for j in range(size):
            system[i, j] = curvature[i, j]
        for j in range(len(active)):
            system[i, size + j] = system[size + j, i] = -normals[active[j], i]
        system[i, order] = gradient[i] - dot(curvature[i], step)

    # Gauss-Jordan by hand: at this size, calling LAPACK costs more than the arithmetic.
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

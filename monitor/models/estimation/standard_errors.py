"""Robust standard errors of a fit's parameters, after Bollerslev and Wooldridge."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from monitor.arrays import Array
from monitor.models.estimation.single_fit import Estimation

_DIFFERENCE_STEP = 1e-6


def standard_errors(estimation: Estimation) -> dict[str, float | None]:
    """Return each parameter's robust standard error by name, in the units of the returns.

    The covariance is the sandwich `H^-1 S S' H^-1`, where H is the log-likelihood's Hessian and S
    holds the daily scores. It is computed in the optimiser's coordinates, and carried to the named
    parameters by the delta method. A parameter that was not estimated has None, and all have None
    if the Hessian is not finite.
    """
    estimate, sample = estimation.estimate, estimation.sample
    likelihood = estimate.likelihood
    point = estimate.point
    filter_start = len(estimate.mean)
    shape_start = len(point) - len(estimate.shape)
    is_shape_free = [low < high for low, high in likelihood.distribution.bounds]
    is_free = np.array([True] * shape_start + is_shape_free, np.bool_)

    # The parameters before `split` are a mean that came from least squares. The likelihood does not
    # take them, so their Hessian and scores are those of least squares.
    split = filter_start - len(likelihood.regressors)
    hessian = np.zeros((len(point), len(point)))
    scores = np.empty((len(point), len(sample.returns)))
    regressors = sample.regressors[:split]
    hessian[:split, :split] = -regressors @ regressors.T
    scores[:split] = regressors * sample.residuals
    if split < len(point):
        scores[split:] = likelihood.evaluate(point[split:])[1]
        hessian[split:, split:] = _jacobian(
            lambda x: likelihood.evaluate(x)[1].sum(1), point[split:]
        )

    def unscale(x: Array) -> dict[str, float]:
        moved = replace(
            estimate,
            mean=x[:filter_start],
            filter=x[filter_start:shape_start],
            shape=x[shape_start:],
        )
        return {name: value for part in estimation.unscale(moved) for name, value in part.items()}

    names = list(unscale(point))
    if not (names and np.isfinite(hessian).all()):
        return dict.fromkeys(names)
    jacobian = _jacobian(lambda x: np.array(list(unscale(x).values())), point)[:, is_free]
    influence = jacobian @ np.linalg.pinv(hessian[np.ix_(is_free, is_free)]) @ scores[is_free]
    errors = np.sqrt((influence**2).sum(axis=1)).tolist()
    return {name: error or None for name, error in zip(names, errors, strict=True)}


def _jacobian(function: Callable[[Array], Array], point: Array) -> Array:
    """Return the Jacobian at `point` by central differences, of shape (outputs, len(point))."""
    steps = _DIFFERENCE_STEP * np.eye(len(point))
    differences = [function(point + step) - function(point - step) for step in steps]
    return np.column_stack(differences) / (2 * _DIFFERENCE_STEP)

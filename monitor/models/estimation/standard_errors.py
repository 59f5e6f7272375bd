"""Robust standard errors of a fit, after Bollerslev and Wooldridge."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from monitor.arrays import Array
from monitor.models.estimation.single_fit import Estimation

_STEP = 1e-6


def standard_errors(estimation: Estimation) -> dict[str, float | None]:
    """By name, in the units of the returns. None for a parameter that was not estimated.

    The sandwich is taken where the optimiser worked, and carried to the names by the delta method.
    """
    estimate, sample = estimation.estimate, estimation.sample
    surface, means = estimate.surface, len(estimate.mean)
    point = estimate.point
    shapes = len(point) - len(estimate.shape)
    first = means - len(surface.regressors)  # a mean from least squares is not on the surface
    is_free = np.array([True] * shapes + [low < high for low, high in surface.law.bounds], np.bool_)

    hessian, scores = (
        np.zeros((len(point), len(point))),
        np.empty((len(point), len(sample.returns))),
    )
    regressors = sample.regressors[:first]
    hessian[:first, :first], scores[:first] = (
        -regressors @ regressors.T,
        regressors * sample.residuals,
    )
    if first < len(point):
        scores[first:] = surface.evaluate(point[first:])[1]
        hessian[first:, first:] = _jacobian(lambda x: surface.evaluate(x)[1].sum(1), point[first:])

    def named(at: Array) -> dict[str, float]:
        moved = replace(estimate, mean=at[:means], filter=at[means:shapes], shape=at[shapes:])
        return {name: value for part in estimation.named(moved) for name, value in part.items()}

    names = list(named(point))
    if not (names and np.isfinite(hessian).all()):
        return dict.fromkeys(names)
    slopes = _jacobian(lambda x: np.array(list(named(x).values())), point)[:, is_free]
    influence = slopes @ np.linalg.pinv(hessian[np.ix_(is_free, is_free)]) @ scores[is_free]
    errors = np.sqrt((influence**2).sum(axis=1)).tolist()
    return {name: error or None for name, error in zip(names, errors, strict=True)}


def _jacobian(function: Callable[[Array], Array], point: Array) -> Array:
    steps = _STEP * np.eye(len(point))
    return np.column_stack([function(point + d) - function(point - d) for d in steps]) / (2 * _STEP)

"""Fitting a model once to a series of returns, with the diagnostics that `varmon fit` prints."""

import math
from datetime import date

from msgspec import Struct

from monitor.arrays import Array
from monitor.models.estimation.single_fit import (
    Estimation,
    calibrate_tail,
    check_length,
    standardise_residuals,
)
from monitor.models.estimation.standard_errors import standard_errors
from monitor.models.spec import EnsembleSpec, Spec
from monitor.scoring.diagnostics import Description, describe, residual_tests, return_tests
from monitor.scoring.outcome import StatisticalResult


class ModelFit(Struct, frozen=True, kw_only=True):
    """A model's estimated parameters, its goodness of fit, and tests of its residuals.

    An ensemble has no estimates of its own. Its `members` hold a fit for each of its models.
    """

    model: str
    observations: int
    loglik: float | None = None
    params: dict[str, float] = {}
    std_errors: dict[str, float | None] = {}
    aic: float | None = None
    bic: float | None = None
    persistence: float | None = None  # This is the share of a shock that remains a day later.
    half_life: float | None = None  # This is the number of days until half of a shock remains.
    residual_tests: dict[str, StatisticalResult] = {}
    warning: str = ""
    weight: float | None = None  # Only the members of an ensemble that averages them have one.
    members: "list[ModelFit]" = []


class ReturnSample(Struct, frozen=True):
    """Descriptive statistics and tests of the returns that a model is fitted to."""

    symbol: str
    start: date
    end: date
    returns: Description
    return_tests: dict[str, StatisticalResult]

    @classmethod
    def of(cls, symbol: str, start: date, end: date, returns: Array) -> "ReturnSample":
        """Return the statistics and tests of a symbol's returns from `start` to `end`."""
        return cls(symbol, start, end, describe(returns), return_tests(returns))


def fit_model(spec: Spec | EnsembleSpec, returns: Array, weight: float | None = None) -> ModelFit:
    """Fit a model to all of `returns`, a one-dimensional array, and return it with diagnostics.

    `weight` is the model's weight in an ensemble. It is only copied to the result.
    """
    if isinstance(spec, EnsembleSpec):
        weights = spec.weights if spec.combine == "mean" else (None,) * len(spec.members)
        members = [
            fit_model(member, returns, member_weight)
            for member, member_weight in zip(spec.members, weights, strict=True)
        ]
        return ModelFit(model=spec.name, observations=len(returns), members=members)

    check_length(spec, returns)
    estimation = Estimation.of(spec, returns)
    fit = estimation.as_fit(spec)
    free_parameters = estimation.free_parameters
    tail = calibrate_tail(spec, fit, returns)
    residuals = standardise_residuals(spec, fit, returns)
    persistence = spec.filter.persistence(fit.parameters, residuals)
    decays = persistence is not None and 0 < persistence < 1 - 1e-9
    params = fit.params | tail.params
    return ModelFit(
        model=spec.name,
        observations=fit.observations,
        loglik=fit.loglik,
        params=params,
        std_errors=dict.fromkeys(params) | standard_errors(estimation),
        aic=2 * free_parameters - 2 * fit.loglik,
        bic=free_parameters * math.log(fit.observations) - 2 * fit.loglik,
        persistence=persistence,
        half_life=math.log(0.5) / math.log(persistence) if persistence and decays else None,
        residual_tests=residual_tests(residuals),
        warning=fit.warning or tail.note,
        weight=weight,
    )

"""One fit on a stretch of returns, with all that it takes to judge it."""

import math
from datetime import date

from msgspec import Struct

from monitor.arrays import Array
from monitor.models.estimation.single_fit import (
    Estimation,
    check_length,
    standardise_residuals,
    tail_of,
)
from monitor.models.estimation.standard_errors import standard_errors
from monitor.models.spec import EnsembleSpec, Spec
from monitor.scoring.diagnostics import Description, describe, residual_tests, return_tests
from monitor.scoring.outcome import StatisticalResult


class ModelFit(Struct, frozen=True, kw_only=True):
    """An ensemble has no estimates of its own: they are its members'."""

    model: str
    observations: int
    loglik: float | None = None
    params: dict[str, float] = {}
    std_errors: dict[str, float | None] = {}
    aic: float | None = None
    bic: float | None = None
    persistence: float | None = None
    half_life: float | None = None  # in days
    residual_tests: dict[str, StatisticalResult] = {}
    warning: str = ""
    weight: float | None = None  # of a member
    members: "list[ModelFit]" = []


class ReturnSample(Struct, frozen=True):
    symbol: str
    start: date
    end: date
    returns: Description
    return_tests: dict[str, StatisticalResult]

    @classmethod
    def of(cls, symbol: str, start: date, end: date, returns: Array) -> "ReturnSample":
        return cls(symbol, start, end, describe(returns), return_tests(returns))


def fit_model(spec: Spec | EnsembleSpec, returns: Array, weight: float | None = None) -> ModelFit:
    if isinstance(spec, EnsembleSpec):
        weights = spec.weights if spec.combine == "mean" else (None,) * len(spec.members)
        members = [fit_model(m, returns, w) for m, w in zip(spec.members, weights, strict=True)]
        return ModelFit(model=spec.name, observations=len(returns), members=members)

    check_length(spec, returns)
    estimation = Estimation.of(spec, returns)
    fit, free = estimation.as_fit(spec), estimation.free_parameters
    tail = tail_of(spec, fit, returns)
    z = standardise_residuals(spec, fit, returns)
    persistence = spec.filter.persistence(fit.parameters, z)
    decays = persistence is not None and 0 < persistence < 1 - 1e-9
    params = fit.params | tail.params
    return ModelFit(
        model=spec.name,
        observations=fit.observations,
        loglik=fit.loglik,
        params=params,
        std_errors=dict.fromkeys(params) | standard_errors(estimation),
        aic=2 * free - 2 * fit.loglik,
        bic=free * math.log(fit.observations) - 2 * fit.loglik,
        persistence=persistence,
        half_life=math.log(0.5) / math.log(persistence) if persistence and decays else None,
        residual_tests=residual_tests(z),
        warning=fit.warning or tail.note,
        weight=weight,
    )

"""Fitting one model to one window of returns. The result depends on nothing but those two."""

import math
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from monitor.arrays import Array
from monitor.errors import FitError, InputError
from monitor.models.checkpoint import Parameters
from monitor.models.estimation.likelihood import Estimate, FitWindow
from monitor.models.filters.higher_order import HigherOrderGarch
from monitor.models.fitted_model import FittedModel
from monitor.models.names import parse_single_series
from monitor.models.recent_returns import RecentReturns, describe_staleness, parse_returns
from monitor.models.spec import Spec
from monitor.models.tails.base import Distribution
from monitor.models.tails.parametric import ParametricTail


@dataclass(frozen=True, slots=True)
class Fit:
    """A model's maximum-likelihood estimates, in the units of the returns.

    Attributes:
        model: The model's name.
        observations: The number of returns in the likelihood, which leaves out the mean's lags.
        loglik: The log-likelihood at the estimates.
        params: The estimates, under the names that the arch package uses, such as "beta[1]".
        warning: The reason why the monitor would not forecast with this fit. It is usually empty.
        parameters: The estimates in the form that a running model stores.
    """

    model: str
    observations: int
    loglik: float
    params: dict[str, float]
    warning: str
    parameters: Parameters = field(repr=False)


def fit(returns: ArrayLike, model: str = "gjr-t") -> Fit:
    """Fit `model` to all of `returns` by maximum likelihood, and return the estimates.

    The returns are one series, oldest first, in any units. Raise InputError for bad returns, a bad
    name or an ensemble, and FitError if the model cannot be fitted to these returns.

    >>> from arch.data import sp500
    >>> returns = sp500.load()["Close"].pct_change().dropna()
    >>> round(fit(returns, "garch-t").params["beta[1]"], 2)
    0.9
    """
    spec = parse_single_series(model)
    values = parse_returns(returns)
    if not isinstance(spec, Spec):
        raise InputError(f"an ensemble has no one fit; fit its members: {' '.join(spec.shares)}")
    check_length(spec, values)
    result = Estimation.of(spec, values).as_fit(spec)
    if isinstance(spec.tail, ParametricTail) and spec.tail.is_error_distribution:
        return result  # The likelihood has already estimated all of this tail's parameters.
    return replace(result, params=result.params | calibrate_tail(spec, result, values).params)


def check_length(spec: Spec, returns: Array) -> None:
    """Raise FitError if the returns are too few for a fit, or InputError if for the tail."""
    needed = spec.fewest_returns
    if len(returns) < needed:
        raise FitError(f"a fit needs at least {needed} returns, and there are {len(returns)}")
    spec.tail.check(max(len(returns), spec.window), len(returns))


def calibrate_tail(spec: Spec, fitted: Fit, returns: Array) -> Distribution:
    """Return the model's tail, calibrated to the residuals that a fit leaves of all `returns`."""
    whole_series_spec = replace(spec, window=len(returns))
    history = RecentReturns.from_series(returns)
    model = FittedModel(whole_series_spec, fitted.parameters, history, len(returns))
    return model.next_day.distribution


def standardise_residuals(spec: Spec, fitted: Fit, returns: Array) -> Array:
    """Return each day's `(return - mean) / sigma` under a fit, of shape (len(returns) - lags,)."""
    parameters = fitted.parameters
    residuals = returns[spec.mean.lags :] - spec.mean.path(parameters.mean, returns)[:-1]
    variance = spec.filter.start(parameters, spec.tail.error_distribution, residuals).variance[:-1]
    return residuals / np.sqrt(np.maximum(variance, parameters.floor))


@dataclass(frozen=True, slots=True)
class Estimation:
    """An optimiser's estimate with the model and data behind it, before it is turned into a `Fit`.

    `sample` and `estimate` are in scaled units, and `window` holds the original returns. Under
    `order=aic`, `spec` is the candidate that was chosen.
    """

    spec: Spec
    sample: FitWindow
    estimate: Estimate
    window: Array

    @classmethod
    def of(cls, spec: Spec, window: Array) -> "Estimation":
        """Fit `spec` to a window of returns, and return the estimation.

        Under `order=aic`, every candidate is fitted and the one with the lowest AIC is returned. A
        candidate with fewer lags skips the first returns, so that all likelihoods cover the same
        days.
        """
        if not spec.candidates:
            sample = FitWindow.of(window, spec.mean)
            return cls(
                spec, sample, spec.filter.estimate(sample, spec.tail.error_distribution), window
            )
        estimations = [
            cls.of(candidate, window[spec.mean.lags - candidate.mean.lags :])
            for candidate in spec.candidates
        ]
        return min(
            estimations, key=lambda estimation: estimation.free_parameters - estimation.loglik
        )

    @property
    def loglik(self) -> float:
        """The log-likelihood of the original, unscaled returns."""
        return self.estimate.loglik - len(self.sample.returns) * math.log(self.sample.scale)

    @property
    def free_parameters(self) -> int:
        """The number of estimated parameters, which leaves out a shape that an option has fixed."""
        free_shapes = sum(low < high for low, high in self.spec.tail.error_distribution.bounds)
        return len(self.estimate.mean) + len(self.estimate.filter) + free_shapes

    @property
    def warning(self) -> str:
        """The reason why a running model would not use this fit as it is. Empty if it would."""
        spec, estimate = self.spec, self.estimate
        if _would_fit_zero_returns(spec, self.window):
            staleness = describe_staleness(self.window)
            return f"{staleness}, so the monitor would fit the other days alone"
        if problem := spec.filter.describe_degeneracy(
            estimate.filter, self.sample, spec.tail.error_distribution
        ):
            return problem
        if not estimate.converged:
            return "the optimiser did not converge"
        if spec.filter.restrict_if_unsafe(estimate):
            return "this maximum is unsafe to forecast with, so the monitor would narrow its bounds"
        return ""

    def unscale(self, estimate: Estimate) -> tuple[dict[str, float], ...]:
        """Return an estimate's parameters by name, in the units of the original returns.

        There are three dictionaries: the mean's, the filter's and the error distribution's.
        """
        spec, scale = self.spec, self.sample.scale
        return (
            dict(zip(spec.mean.names, spec.mean.unscale(estimate.mean, scale), strict=True)),
            spec.filter.unscale(estimate.filter, scale),
            spec.tail.error_distribution.describe(tuple(estimate.shape.tolist())),
        )

    def as_fit(self, requested: Spec) -> Fit:
        """Return the estimation as a `Fit` of the model that the user `requested`.

        Under `order=aic`, the chosen candidate may have fewer lags than `requested`. The fit's
        `parameters` then hold zeros for the missing lags, so that `requested` can run with them.
        """
        sample, estimate = self.sample, self.estimate
        mean_params, filter_params, shape_params = self.unscale(estimate)
        missing_mean_lags = [0.0] * (len(requested.mean.names) - len(mean_params))
        padded_filter_params = filter_params
        if isinstance(requested.filter, HigherOrderGarch):
            padded_filter_params = dict.fromkeys(requested.filter.names, 0.0) | filter_params
        return Fit(
            model=requested.name,
            observations=len(sample.returns),
            loglik=self.loglik,
            params=mean_params | filter_params | shape_params,
            warning=self.warning,
            parameters=Parameters(
                mean=(*mean_params.values(), *missing_mean_lags),
                filter=tuple(padded_filter_params.values()),
                shape=tuple(estimate.shape.tolist()),
                floor=sample.floor * sample.scale**2,
            ),
        )


def fit_window(spec: Spec, window: Array) -> Fit:
    """Return the fit that a running model forecasts with, or raise FitError.

    This adds two safeguards to the plain maximum that `fit` reports. A fat-tailed model is fitted
    to the non-zero returns alone if more than 15% of the window is zero. An EGARCH or APARCH whose
    maximum is unsafe to forecast with is fitted again within narrower bounds.
    """
    if _would_fit_zero_returns(spec, window) and window.any():
        moves = window[window != 0]
        if len(moves) < spec.fewest_returns:
            raise FitError(f"the price has moved on only {len(moves)} of {len(window):,} days")
        window = moves
    estimation = Estimation.of(spec, window)
    if safer_filter := spec.filter.restrict_if_unsafe(estimation.estimate):
        estimation = Estimation.of(replace(spec, filter=safer_filter), window)
    return estimation.as_fit(spec)


def _would_fit_zero_returns(spec: Spec, returns: Array) -> bool:
    """Return whether the model is fat-tailed and more than 15% of the returns are zero.

    Such a likelihood is highest with sigma near 0, where it fits the spike of zeros. Every real
    move is then an outlier, and VaR is wrong by orders of magnitude.
    """
    is_fat_tailed = bool(spec.tail.error_distribution.guess) or spec.filter.is_mixture
    return is_fat_tailed and bool(describe_staleness(returns))

"""One fit: a pure function of a model and a window of returns."""

import math
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from monitor.arrays import Array
from monitor.errors import FitError, InputError
from monitor.models.checkpoint import Parameters
from monitor.models.estimation.likelihood import Estimate, FitWindow
from monitor.models.filters.higher_order import HigherOrder
from monitor.models.fitted_model import FittedModel
from monitor.models.names import parse_single_series
from monitor.models.recent_returns import RecentReturns, checked_returns, staleness
from monitor.models.spec import Spec
from monitor.models.tails.base import Distribution
from monitor.models.tails.parametric import ParametricTail


@dataclass(frozen=True, slots=True)
class Fit:
    """A model's maximum-likelihood estimates, in the units of the returns."""

    model: str
    observations: int
    loglik: float
    params: dict[str, float]  # under arch's names
    warning: str  # why the monitor would not forecast with this fit; usually empty
    parameters: Parameters = field(repr=False)


def fit(returns: ArrayLike, model: str = "gjr-t") -> Fit:
    """Fit `model` to all of `returns`, which may be in any units. Raises FitError if it cannot.

    >>> from arch.data import sp500
    >>> returns = sp500.load()["Close"].pct_change().dropna()
    >>> round(fit(returns, "garch-t").params["beta[1]"], 2)
    0.9
    """
    spec, values = parse_single_series(model), checked_returns(returns)
    if not isinstance(spec, Spec):
        raise InputError(f"an ensemble has no one fit; fit its members: {' '.join(spec.shares)}")
    check_length(spec, values)
    found = Estimation.of(spec, values).as_fit(spec)
    if isinstance(spec.tail, ParametricTail) and spec.tail.is_the_law:
        return found  # the tail has nothing of its own to add
    return replace(found, params=found.params | tail_of(spec, found, values).params)


def check_length(spec: Spec, returns: Array) -> None:
    if len(returns) < (needed := spec.fewest_returns):
        raise FitError(f"a fit needs at least {needed} returns, and there are {len(returns)}")
    spec.tail.check(max(len(returns), spec.window), len(returns))


def tail_of(spec: Spec, found: Fit, returns: Array) -> Distribution:
    """The tail as it is fitted to the residuals of all these returns."""
    whole = replace(spec, window=len(returns))
    regime = FittedModel(whole, found.parameters, RecentReturns.whole(returns), len(returns))
    return regime.outlook.distribution


def standardise_residuals(spec: Spec, found: Fit, returns: Array) -> Array:
    """The residuals over sigma."""
    parameters = found.parameters
    residuals = returns[spec.mean.lags :] - spec.mean.path(parameters.mean, returns)[:-1]
    variance = spec.filter.start(parameters, spec.tail.law, residuals).variance[:-1]
    return residuals / np.sqrt(np.maximum(variance, parameters.floor))


@dataclass(frozen=True, slots=True)
class Estimation:
    """A fit, still in the units of its scaled sample."""

    spec: Spec
    sample: FitWindow
    estimate: Estimate
    window: Array

    @classmethod
    def of(cls, spec: Spec, window: Array) -> "Estimation":
        """Under `order=aic`, that of the best candidate. All are fitted to the same returns."""
        if not spec.candidates:
            sample = FitWindow.of(window, spec.mean)
            return cls(spec, sample, spec.filter.estimate(sample, spec.tail.law), window)
        fitted = [cls.of(c, window[spec.mean.lags - c.mean.lags :]) for c in spec.candidates]
        return min(fitted, key=lambda each: each.free_parameters - each.loglik)

    @property
    def loglik(self) -> float:
        return self.estimate.loglik - len(self.sample.returns) * math.log(self.sample.scale)

    @property
    def free_parameters(self) -> int:
        shapes = sum(low < high for low, high in self.spec.tail.law.bounds)
        return len(self.estimate.mean) + len(self.estimate.filter) + shapes

    @property
    def warning(self) -> str:
        spec, estimate = self.spec, self.estimate
        if _is_drawn_to_zeros(spec, self.window):
            return f"{staleness(self.window)}, so the monitor would fit the other days alone"
        if problem := spec.filter.degenerate(estimate.filter, self.sample, spec.tail.law):
            return problem
        if not estimate.converged:
            return "the optimiser did not converge"
        if spec.filter.restricted(estimate):
            return "this maximum is unsafe to forecast with, so the monitor would narrow its bounds"
        return ""

    def named(self, estimate: Estimate) -> tuple[dict[str, float], ...]:
        """The mean's, the filter's and the law's parameters, in the units of the returns."""
        spec, scale = self.spec, self.sample.scale
        return (
            dict(zip(spec.mean.names, spec.mean.rescaled(estimate.mean, scale), strict=True)),
            spec.filter.rescaled(estimate.filter, scale),
            spec.tail.law.describe(tuple(estimate.shape.tolist())),
        )

    def as_fit(self, asked: Spec) -> Fit:
        """Its `parameters` are those of `asked`, with zeros for the lags that AIC left out."""
        sample, estimate = self.sample, self.estimate
        mean, own, shape = self.named(estimate)
        padded = own
        if isinstance(asked.filter, HigherOrder):
            padded = dict.fromkeys(asked.filter.names, 0.0) | own
        return Fit(
            model=asked.name,
            observations=len(sample.returns),
            loglik=self.loglik,
            params=mean | own | shape,
            warning=self.warning,
            parameters=Parameters(
                (*mean.values(), *[0.0] * (len(asked.mean.names) - len(mean))),
                tuple(padded.values()),
                tuple(estimate.shape.tolist()),
                sample.floor * sample.scale**2,
            ),
        )


def fit_window(spec: Spec, window: Array) -> Fit:
    """The fit that a running model forecasts with."""
    if _is_drawn_to_zeros(spec, window) and window.any():
        moves = window[window != 0]
        if len(moves) < spec.fewest_returns:
            raise FitError(f"the price has moved on only {len(moves)} of {len(window):,} days")
        window = moves
    estimation = Estimation.of(spec, window)
    if safer := spec.filter.restricted(estimation.estimate):
        estimation = Estimation.of(replace(spec, filter=safer), window)
    return estimation.as_fit(spec)


def _is_drawn_to_zeros(spec: Spec, returns: Array) -> bool:
    """A fat-tailed likelihood is highest with sigma near 0, if it can fit a spike of zero returns.

    Every real move is then an outlier, and VaR is wrong by orders of magnitude.
    """
    return bool((spec.tail.law.guess or spec.filter.is_mixture) and staleness(returns))

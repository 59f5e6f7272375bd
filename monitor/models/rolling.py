"""A model that follows a series: warming up, refitting on schedule, forecasting each day.

This is the one engine. The daemon advances it by one return, a backtest by thousands.
"""

from concurrent.futures import Future
from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace

from monitor.errors import FitError
from monitor.models.checkpoint import Checkpoint
from monitor.models.fits import Fits
from monitor.models.history import History
from monitor.models.kernel import Array
from monitor.models.regime import Regime
from monitor.models.single_fit import Fit
from monitor.models.spec import Spec
from monitor.models.tails.base import Outlook

_FITS_AHEAD = 32


@dataclass(slots=True)
class Forecasts:
    """Forecasts for consecutive days; `var` and `es` have a column per level. NaN where none."""

    sigma: Array
    var: Array
    es: Array

    @classmethod
    def blank(cls, days: int, levels: int) -> "Forecasts":
        cells = np.full((days, 1 + 2 * levels), np.nan)
        return cls(cells[:, 0], cells[:, 1 : 1 + levels], cells[:, 1 + levels :])

    def put(self, day: int, other: "Forecasts") -> None:
        days = slice(day, day + len(other.sigma))
        self.sigma[days], self.var[days], self.es[days] = other.sigma, other.var, other.es


class RollingModel:
    """With `delay` 1, a fit on the returns up to one close takes over at the next.

    If `fits` has a pool, they start there as soon as their window is known. They are pure functions
    of it, so the pool changes when they are computed and never what they give.
    """

    def __init__(self, spec: Spec, delay: int, fits: Fits | None = None) -> None:
        self.spec = spec
        self.count = 0
        self.checkpoint = Checkpoint()
        self._delay = delay
        self._source = fits or Fits()
        self._regime: Regime | None = None
        self._fits: dict[int, Future[Fit]] = {}

    def restore(self, checkpoint: Checkpoint, history: History) -> None:
        """Continue from a checkpoint that was taken at the end of `history`."""
        self.count = history.count
        self._enter(checkpoint, history)
        self._fit_ahead(history)

    def seek(self, returns: Array) -> None:
        """Reach the state after a whole series' `returns`, skipping fits that left no trace."""
        history = History.whole(returns)
        point = self.spec.fit_before(history.count - self._delay)
        while point > self.checkpoint.attempted_at:
            checkpoint = self._after_fit(Checkpoint(), point, history)
            if not checkpoint.failures:
                self.count = point + self._delay
                self._enter(checkpoint, history)
                break
            point = self.spec.fit_before(point - 1)
        self.learn(history)

    def learn(self, history: History) -> None:
        """Take in the new returns at the end of `history`, forecasting nothing on the way."""
        while self.count < history.count:
            self._advance(history)
            self._refit_if_due(history)
        self._fit_ahead(history)

    def run(
        self, history: History, levels: tuple[float, ...], score: bool = True
    ) -> tuple[Array, Forecasts]:
        """Score, then learn, each new return at the end of `history`.

        Gives its probability under the forecast made before it, and the forecast made after it.
        """
        origin, days = self.count, history.count - self.count
        pit, issued = np.full(days, np.nan), Forecasts.blank(days, len(levels))
        while (start := self.count) < history.count:
            if outlook := self._advance(history):
                if score:
                    residuals = history.between(start, self.count) - outlook.mean[:-1]
                    scored = slice(start - origin, self.count - origin)
                    pit[scored] = self.spec.tail.probability(outlook, residuals)
                issued.put(start - origin, self._forecasts(outlook, 1, levels))
            if self._refit_if_due(history):
                issued.put(self.count - origin - 1, self.forecast(history, levels))
        self._fit_ahead(history)
        return pit, issued

    def forecast(self, history: History, levels: tuple[float, ...]) -> Forecasts:
        """The forecast for the next return."""
        if not self._regime:
            return Forecasts.blank(1, len(levels))
        return self._forecasts(self._regime.advance(history, self.count), 0, levels)

    def probability(self, history: History, value: float) -> float:
        """The probability that the next return is below `value`. NaN with no forecast."""
        if not self._regime:
            return np.nan
        outlook = self._regime.advance(history, self.count)
        return float(self.spec.tail.probability(outlook, value - outlook.mean)[0])

    @property
    def note(self) -> str:
        """Why there is no forecast, or what is amiss with it. Empty when all is well."""
        own = self._regime.note if self._regime else ""
        return trouble(self.spec, self.count, self.checkpoint) or own

    def _forecasts(self, outlook: Outlook, first: int, levels: tuple[float, ...]) -> Forecasts:
        var, es = self.spec.tail.risk(outlook, first, levels)
        if self.spec.mean.constant:
            var, es = var - outlook.mean[first:, None], es - outlook.mean[first:, None]
        return Forecasts(outlook.sigma[first:], var, es)

    def _takeover(self) -> int:
        """The count at which the next fit takes over. With no fit in use, that is at once."""
        point = self.spec.fit_after(self.checkpoint.attempted_at)
        return point + self._delay if self._regime else point

    def _advance(self, history: History) -> Outlook | None:
        """Move to the end of `history`, or to the next takeover if that comes first."""
        self._fit_ahead(history)
        self.count = min(history.count, self._takeover())
        return self._regime.advance(history, self.count) if self._regime else None

    def _refit_if_due(self, history: History) -> bool:
        if self.count < self._takeover():
            return False
        point = self.spec.fit_after(self.checkpoint.attempted_at)
        self._enter(self._after_fit(self.checkpoint, point, history), history)
        return True

    def _after_fit(self, before: Checkpoint, point: int, history: History) -> Checkpoint:
        try:
            started = self._fits.pop(point, None) or self._source.start(self.spec, point, history)
            return after_fit(before, point, started.result())
        except FitError as error:
            return after_fit(before, point, str(error))

    def _enter(self, checkpoint: Checkpoint, history: History) -> None:
        self.checkpoint = checkpoint
        if checkpoint.parameters:
            start = checkpoint.attempted_at
            self._regime = Regime(self.spec, checkpoint.parameters, history, start)
            self._regime.advance(history, self.count)

    def _fit_ahead(self, history: History) -> None:
        if not self._source.pool:
            return
        point = self.spec.fit_after(max(self._fits, default=self.checkpoint.attempted_at))
        while point <= history.count and len(self._fits) < _FITS_AHEAD:
            self._fits[point] = self._source.start(self.spec, point, history)
            point = self.spec.fit_after(point)


def after_fit(before: Checkpoint, point: int, fit: Fit | str) -> Checkpoint:
    """Once the fit at `point`, or the reason why it failed, is dealt with. The last good stays."""
    failed = replace(before, attempted_at=point, failures=before.failures + 1)
    if isinstance(fit, str):
        return replace(failed, problem=fit)
    if not fit.warning:
        return Checkpoint(fit.parameters, point, point)
    if before.parameters and not before.provisional:
        return replace(failed, problem=fit.warning)
    return Checkpoint(fit.parameters, point, point, failed.failures, fit.warning, True)


def trouble(spec: Spec, count: int, checkpoint: Checkpoint) -> str:
    """Why a model has no parameters after so many returns, or only old ones."""
    if count < spec.warm_up:
        return f"warming up: {count} of {spec.warm_up} returns"
    if not checkpoint.parameters:
        return f"no fit: {checkpoint.problem}"
    if checkpoint.failures:
        age = count - checkpoint.fitted_at
        return f"{checkpoint.problem}; the parameters in use are {age} returns old"
    return ""

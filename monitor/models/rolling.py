"""A model that follows a series: warming up, refitting on schedule, forecasting each day.

This is the one engine. The daemon advances it by one return, a backtest by thousands.
"""

import math
from collections.abc import Iterator
from concurrent.futures import Future

from msgspec.structs import replace

from monitor.arrays import Array
from monitor.errors import FitError
from monitor.models.checkpoint import Checkpoint
from monitor.models.estimation.shared_fits import SharedFits
from monitor.models.estimation.single_fit import Fit
from monitor.models.fitted_model import FittedModel
from monitor.models.forecast import Forecast
from monitor.models.recent_returns import RecentReturns
from monitor.models.spec import Spec

_FITS_AHEAD = 32


class RollingModel:
    """With `delay` 1, a fit on the returns up to one close takes over at the next.

    If `fits` has a pool, they start there as soon as their window is known. They are pure functions
    of it, so the pool changes when they are computed and never what they give.
    """

    def __init__(self, spec: Spec, delay: int, fits: SharedFits | None = None) -> None:
        self.spec = spec
        self.count = 0
        self.checkpoint = Checkpoint()
        self._delay = delay
        self._source = fits or SharedFits()
        self._regime: FittedModel | None = None
        self._fits: dict[int, Future[Fit]] = {}
        self._next_fit = self._takeover = spec.warm_up  # the counts at which it is made, and used

    def restore(self, checkpoint: Checkpoint, history: RecentReturns) -> None:
        """Continue from a checkpoint that was taken at the end of `history`."""
        self.count = history.count
        self._enter(checkpoint, history)
        self._fit_ahead(history)

    def seek(self, returns: Array) -> None:
        """Reach the state after a whole series' `returns`, skipping fits that left no trace."""
        history = RecentReturns.whole(returns)
        point = self.spec.fit_before(history.count - self._delay)
        while point > self.checkpoint.attempted_at:
            checkpoint = self._after_fit(Checkpoint(), point, history)
            if not checkpoint.failures:
                self.count = point + self._delay
                self._enter(checkpoint, history)
                break
            point = self.spec.fit_before(point - 1)
        self.learn(history)

    def walk(self, history: RecentReturns) -> Iterator[float]:
        """Yield each new return at the end of `history`, to be scored, and then learn it."""
        self._fit_ahead(history)
        while self.count < history.count:
            stop = min(history.count, self._takeover)
            if self._regime:
                returns = self._regime.walk(history, stop)
            else:
                returns = iter(history.between(self.count, stop).tolist())
            for value in returns:
                yield value
                self.count += 1
            if stop == self._takeover:
                self._enter(self._after_fit(self.checkpoint, self._next_fit, history), history)
                self._fit_ahead(history)

    def learn(self, history: RecentReturns) -> None:
        for _ in self.walk(history):
            pass

    def forecast(self, levels: tuple[float, ...]) -> Forecast:
        if not self._regime:
            return Forecast.blank(levels)
        outlook = self._regime.outlook
        risk = self.spec.tail.risk(outlook, levels)
        return Forecast(outlook.sigma, risk - outlook.mean if outlook.mean else risk)

    def probability(self, value: float, levels: tuple[float, ...] = ()) -> float:
        """That the next return is below `value`, in keeping with the VaR at `levels`; or NaN."""
        if not self._regime:
            return math.nan
        outlook = self._regime.outlook
        return self.spec.tail.probability(outlook, value - outlook.mean)

    @property
    def note(self) -> str:
        """Why there is no forecast, or what is amiss with it. Empty when all is well."""
        own = self._regime.note if self._regime else ""
        return fit_note(self.spec, self.count, self.checkpoint) or own

    def _after_fit(self, before: Checkpoint, point: int, history: RecentReturns) -> Checkpoint:
        try:
            started = self._fits.pop(point, None) or self._source.start(self.spec, point, history)
            return checkpoint_after_fit(before, point, started.result())
        except FitError as error:
            return checkpoint_after_fit(before, point, str(error))

    def _enter(self, checkpoint: Checkpoint, history: RecentReturns) -> None:
        """With no fit in use, the next one takes over at once."""
        self.checkpoint = checkpoint
        if checkpoint.parameters:
            start = checkpoint.attempted_at
            self._regime = FittedModel(self.spec, checkpoint.parameters, history, start)
            if start < self.count:
                self._regime.learn(history, self.count)
        self._next_fit = self.spec.fit_after(checkpoint.attempted_at)
        self._takeover = self._next_fit + (self._delay if self._regime else 0)

    def _fit_ahead(self, history: RecentReturns) -> None:
        if history.count < self._next_fit or not self._source.pool:
            return
        point = self.spec.fit_after(max(self._fits)) if self._fits else self._next_fit
        while point <= history.count and len(self._fits) < _FITS_AHEAD:
            self._fits[point] = self._source.start(self.spec, point, history)
            point = self.spec.fit_after(point)


def checkpoint_after_fit(before: Checkpoint, point: int, fit: Fit | str) -> Checkpoint:
    """Once the fit at `point`, or the reason why it failed, is dealt with. The last good stays."""
    failed = replace(before, attempted_at=point, failures=before.failures + 1)
    if isinstance(fit, str):
        return replace(failed, problem=fit)
    if not fit.warning:
        return Checkpoint(fit.parameters, point, point)
    if before.parameters and not before.provisional:
        return replace(failed, problem=fit.warning)
    return Checkpoint(fit.parameters, point, point, failed.failures, fit.warning, True)


def fit_note(spec: Spec, count: int, checkpoint: Checkpoint) -> str:
    """Why a model has no parameters after so many returns, or only old ones."""
    if count < spec.warm_up:
        return f"warming up: {count} of {spec.warm_up} returns"
    if not checkpoint.parameters:
        return f"no fit: {checkpoint.problem}"
    if checkpoint.failures:
        age = count - checkpoint.fitted_at
        return f"{checkpoint.problem}; the parameters in use are {age} returns old"
    return ""

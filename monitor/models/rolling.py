"""A model that follows a series: it warms up, refits on schedule, and forecasts each day.

The daemon and backtests both forecast an instrument with this code. The daemon advances the model
by one return at a time, and a backtest by thousands.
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
from monitor.models.schedule import RefitSchedule
from monitor.models.spec import Spec

_MAX_FITS_AHEAD = 32


class RollingModel:
    """One model on one series of returns, with its current parameters and filter state.

    `count` is the number of returns that the model has learned. With `delay` 1, a fit on the
    returns up to one close takes over at the next close. If `fits` has a thread pool, each fit
    starts there as soon as its window is known. A fit is a pure function of its window, so the pool
    changes when it is computed and never what it gives.
    """

    def __init__(self, spec: Spec, delay: int, fits: SharedFits | None = None) -> None:
        self.spec = spec
        self.count = 0
        self.checkpoint = Checkpoint()
        self._schedule = RefitSchedule.of(spec, delay)
        self._shared_fits = fits or SharedFits()
        self._fitted: FittedModel | None = None
        self._started_fits: dict[int, Future[Fit]] = {}
        # These are the numbers of returns at which the next fit is made, and at which it takes
        # over.
        self._next_fit = self._takeover = spec.warm_up

    def restore(self, checkpoint: Checkpoint, history: RecentReturns) -> None:
        """Continue from a checkpoint that was taken at the end of `history`."""
        self.count = history.count
        self._use_checkpoint(checkpoint, history)
        self._start_fits_ahead(history)

    def seek(self, returns: Array) -> None:
        """Bring the model to the state that it has after learning all of a series' `returns`.

        The result is the same as that of `learn`, but comes sooner, because the fits before the
        last good one are skipped.
        """
        history = RecentReturns.from_series(returns)
        fit_count = self._schedule.fit_in_use(history.count)
        while fit_count > self.checkpoint.attempted_at:
            checkpoint = self._finish_fit(Checkpoint(), fit_count, history)
            if not checkpoint.failures:
                self.count = self._schedule.takeover(fit_count)
                self._use_checkpoint(checkpoint, history)
                break
            fit_count = self._schedule.last_fit(fit_count - 1)
        self.learn(history)

    def walk(self, history: RecentReturns) -> Iterator[float]:
        """Yield each return in `history` that the model has not learned, and then learn it.

        While the caller holds a return, `forecast` and `probability` still give the forecast that
        was made for that return, so the caller can score it.
        """
        self._start_fits_ahead(history)
        while self.count < history.count:
            stop = min(history.count, self._takeover)
            if self._fitted:
                returns = self._fitted.walk(history, stop)
            else:
                returns = iter(history.between(self.count, stop).tolist())
            for value in returns:
                yield value
                self.count += 1
            if stop == self._takeover:
                checkpoint = self._finish_fit(self.checkpoint, self._next_fit, history)
                self._use_checkpoint(checkpoint, history)
                self._start_fits_ahead(history)

    def learn(self, history: RecentReturns) -> None:
        """Learn each return in `history` that the model has not yet learned, without scoring it."""
        for _ in self.walk(history):
            pass

    def forecast(self, levels: tuple[float, ...]) -> Forecast:
        """Return the next return's sigma, VaR and ES, which are NaN until there is a fit."""
        if not self._fitted:
            return Forecast.blank(levels)
        next_day = self._fitted.next_day
        risk = self.spec.tail.risk(next_day, levels)
        return Forecast(next_day.sigma, risk - next_day.mean if next_day.mean else risk)

    def probability(self, value: float, levels: tuple[float, ...] = ()) -> float:
        """Return the probability that the next return is below `value`, or NaN with no fit.

        Only an ensemble needs `levels`, to make the probability agree with its VaR at them.
        """
        if not self._fitted:
            return math.nan
        next_day = self._fitted.next_day
        return self.spec.tail.probability(next_day, value - next_day.mean)

    @property
    def note(self) -> str:
        """The reason why there is no forecast, or a doubt about it. It is empty if all is well."""
        filter_note = self._fitted.note if self._fitted else ""
        return fit_note(self.spec, self.count, self.checkpoint) or filter_note

    def _finish_fit(self, before: Checkpoint, fit_count: int, history: RecentReturns) -> Checkpoint:
        """Wait for the fit that is made at `fit_count` returns, and return the new checkpoint."""
        try:
            started = self._started_fits.pop(fit_count, None)
            started = started or self._shared_fits.start(self.spec, fit_count, history)
            return checkpoint_after_fit(before, fit_count, started.result())
        except FitError as error:
            return checkpoint_after_fit(before, fit_count, str(error))

    def _use_checkpoint(self, checkpoint: Checkpoint, history: RecentReturns) -> None:
        """Switch to the checkpoint's parameters, and schedule the next fit.

        If the model has no parameters yet, the next fit takes over as soon as it is made.
        """
        self.checkpoint = checkpoint
        if checkpoint.parameters:
            start = checkpoint.attempted_at
            self._fitted = FittedModel(self.spec, checkpoint.parameters, history, start)
            if start < self.count:
                self._fitted.learn(history, self.count)
        self._next_fit = self._schedule.next_fit(checkpoint.attempted_at)
        self._takeover = self._schedule.takeover(self._next_fit) if self._fitted else self._next_fit

    def _start_fits_ahead(self, history: RecentReturns) -> None:
        if history.count < self._next_fit or not self._shared_fits.pool:
            return
        started = self._started_fits
        fit_count = self._schedule.next_fit(max(started)) if started else self._next_fit
        while fit_count <= history.count and len(started) < _MAX_FITS_AHEAD:
            started[fit_count] = self._shared_fits.start(self.spec, fit_count, history)
            fit_count = self._schedule.next_fit(fit_count)


def checkpoint_after_fit(before: Checkpoint, fit_count: int, fit: Fit | str) -> Checkpoint:
    """Return the checkpoint that follows `before` once a fit is made at `fit_count` returns.

    `fit` is the fit's result, or its error message if it failed. A fit that has a `warning` is
    called degenerate. After a failed or a degenerate fit, the last good parameters stay in use. A
    degenerate fit is used only if there has never been a good one.
    """
    failed = replace(before, attempted_at=fit_count, failures=before.failures + 1)
    if isinstance(fit, str):
        return replace(failed, problem=fit)
    if not fit.warning:
        return Checkpoint(fit.parameters, fit_count, fit_count)
    if before.parameters and not before.provisional:
        return replace(failed, problem=fit.warning)
    return Checkpoint(
        fit.parameters, fit_count, fit_count, failed.failures, fit.warning, provisional=True
    )


def fit_note(spec: Spec, count: int, checkpoint: Checkpoint) -> str:
    """Return the note that says why a model has no good, current fit after `count` returns.

    The model may be warming up, or its latest fit may have failed. Otherwise the note is empty.
    """
    if count < spec.warm_up:
        return f"warming up: {count} of {spec.warm_up} returns"
    if not checkpoint.parameters:
        return f"no fit: {checkpoint.problem}"
    if checkpoint.failures:
        age = count - checkpoint.fitted_at
        return f"{checkpoint.problem}; the parameters in use are {age} returns old"
    return ""

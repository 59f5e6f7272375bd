"""Where running models get their fits: computed once for all that need the same one."""

from collections.abc import Hashable
from concurrent.futures import Executor, Future

from monitor.errors import FitError
from monitor.models.estimation.single_fit import Fit, fit_window
from monitor.models.recent_returns import RecentReturns
from monitor.models.spec import Spec


def fit_key(spec: Spec) -> Hashable:
    """The same for models that need the same fit."""
    return spec.mean, spec.filter, spec.tail.law, spec.window, len(spec.candidates)


class SharedFits:
    """The fits of one series. Given a `pool`, they run there."""

    def __init__(self, pool: Executor | None = None) -> None:
        self.pool = pool
        self._started: dict[Hashable, Future[Fit]] = {}

    def forget(self) -> None:
        """Once every model has passed over the same returns."""
        self._started.clear()

    def start(self, spec: Spec, count: int, history: RecentReturns) -> Future[Fit]:
        """The fit on the window that ends after `count` returns."""
        started, key = self._started, (fit_key(spec), count)
        if key not in started:
            window = history.window(count, spec.window)
            if self.pool:
                started[key] = self.pool.submit(fit_window, spec, window)
            else:
                started[key] = done = Future[Fit]()
                try:
                    done.set_result(fit_window(spec, window))
                except FitError as error:
                    done.set_exception(error)
        return started[key]

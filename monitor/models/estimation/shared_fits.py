"""A cache of fits, so that the models of one series compute a fit that they share only once."""

from collections.abc import Hashable
from concurrent.futures import Executor, Future

from monitor.errors import FitError
from monitor.models.estimation.single_fit import Fit, fit_window
from monitor.models.recent_returns import RecentReturns
from monitor.models.spec import Spec


def fit_key(spec: Spec) -> Hashable:
    """Return a key that is equal for two models if they give the same fit on the same returns.

    For example, `garch-normal` and `garch-pot` share a key, because both fit GARCH with normal
    errors and differ only in the tail that is calibrated afterwards.
    """
    return spec.mean, spec.filter, spec.tail.error_distribution, spec.window, len(spec.candidates)


class SharedFits:
    """The fits that the models of one series have asked for, each computed once.

    Fits run in `pool` if there is one, and otherwise at once in the calling thread.
    """

    def __init__(self, pool: Executor | None = None) -> None:
        self.pool = pool
        self._futures: dict[Hashable, Future[Fit]] = {}

    def clear(self) -> None:
        """Empty the cache. Call this once every model has learned the same returns."""
        self._futures.clear()

    def start(self, spec: Spec, count: int, history: RecentReturns) -> Future[Fit]:
        """Return a future of the fit on the window that ends after the first `count` returns.

        If the fit fails, the future's `result` raises FitError.
        """
        key = fit_key(spec), count
        if key not in self._futures:
            window = history.window(count, spec.window)
            if self.pool:
                self._futures[key] = self.pool.submit(fit_window, spec, window)
            else:
                self._futures[key] = future = Future[Fit]()
                try:
                    future.set_result(fit_window(spec, window))
                except FitError as error:
                    future.set_exception(error)
        return self._futures[key]

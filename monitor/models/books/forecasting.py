"""Any model on a book. A forecast is a pure function of the scenarios, so nothing is stored.

Exposures move daily, so each close filters the window again. The scenarios are divided by their
root mean square over the days that the parameters were fitted on, which is why those still apply.
"""

import hashlib
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

from monitor.arrays import Array
from monitor.errors import FitError
from monitor.models.books import dcc
from monitor.models.books.prediction import Combined, Prediction, Riskless, Scaled
from monitor.models.books.scenarios import Scenarios, root_mean_square
from monitor.models.checkpoint import Checkpoint
from monitor.models.ensemble import joint_note
from monitor.models.estimation.shared_fits import fit_key
from monitor.models.estimation.single_fit import fit_window
from monitor.models.fitted_model import FittedModel
from monitor.models.recent_returns import RecentReturns
from monitor.models.rolling import checkpoint_after_fit, fit_note
from monitor.models.spec import EnsembleSpec, Spec

_REMEMBERED = 256
_FALLBACKS = 5  # failed fits in a row, through which the last good one is looked for

Result = TypeVar("Result")


class BookModels:
    """It remembers recent fits by their windows, which changes how long it takes and no figure."""

    def __init__(self, delay: int) -> None:
        self._delay = delay
        self._known: OrderedDict[Hashable, Any] = OrderedDict()

    def predict(self, spec: Spec | EnsembleSpec, book: Scenarios) -> Prediction:
        if isinstance(spec, EnsembleSpec):
            members = [self.predict(member, book) for member in spec.members]
            return Combined(joint_note(spec, [each.note for each in members]), spec, members)
        if len(book.rows) < spec.warm_up and book.exposures.any():
            return Prediction(fit_note(spec, len(book), Checkpoint()))
        if not book.pnl[-spec.window :].any():
            return _riskless(book, spec)
        if spec.is_dcc:
            point, fitted = self._due(spec, book)
            window = fitted.window(spec.window, point)
            margins = self._remembered(("dcc", spec), window, lambda: dcc.fit(spec, window))
            return dcc.predict(spec, margins, fitted, book)

        checkpoint = self._checkpoint(spec, book, _FALLBACKS)
        note = fit_note(spec, len(book), checkpoint)
        scale = root_mean_square(book.pnl[: checkpoint.fitted_at][-spec.window :])
        if not (checkpoint.parameters and scale):
            return Prediction(note)
        history = RecentReturns(book.pnl[-spec.memory - 1 :] / scale, len(book))
        regime = FittedModel(spec, checkpoint.parameters, history, checkpoint.attempted_at)
        regime.learn(history, len(book))
        return Scaled(note or regime.note, spec.tail, regime.outlook, scale)

    def _due(self, spec: Spec, book: Scenarios) -> tuple[int, Scenarios]:
        """The count that the fit in use ends at, and the book as it was when that took over."""
        point = max(spec.fit_before(len(book) - self._delay), spec.warm_up, book.changed)
        is_at_once = point in (spec.warm_up, book.changed)
        return point, book.earlier(point if is_at_once else point + self._delay)

    def _checkpoint(self, spec: Spec, book: Scenarios, fallbacks: int) -> Checkpoint:
        point, fitted = self._due(spec, book)
        window = fitted.pnl[:point][-spec.window :]
        window = window / (root_mean_square(window) or 1)
        outcome = self._remembered(fit_key(spec), window, lambda: _attempt(spec, window))
        checkpoint = checkpoint_after_fit(Checkpoint(), point, outcome)
        if checkpoint.failures and fallbacks and len(fitted) > max(spec.warm_up, book.changed):
            before = self._checkpoint(spec, book.earlier(len(fitted) - 1), fallbacks - 1)
            return checkpoint_after_fit(before, point, outcome)
        return checkpoint

    def _remembered(self, what: Hashable, window: Array, compute: Callable[[], Result]) -> Result:
        key = what, window.shape, hashlib.sha256(window.data).digest()
        found: Result = self._known.pop(key) if key in self._known else compute()
        self._known[key] = found
        if len(self._known) > _REMEMBERED:
            self._known.popitem(last=False)
        return found


def _attempt(spec: Spec, window: Array) -> Any:
    try:
        return fit_window(spec, window)
    except FitError as error:
        return str(error)


def _riskless(book: Scenarios, spec: Spec) -> Prediction:
    """A hedge, or no position. Prices that have never moved are not known to be safe."""
    if book.exposures.any() and not book.window(spec.window, len(book)).any():
        return Prediction("no fit: no price has moved in the window")
    return Riskless("")

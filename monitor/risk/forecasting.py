"""Applying any model to a book. A forecast is a pure function of the scenarios, so none is stored.

A book's exposures move every day, so each close filters the window of scenario P&Ls afresh. The
P&Ls are first divided by their root mean square over the days that the parameters were fitted on.
That removes the book's size, and is why the parameters of the last fit still apply.
"""

import hashlib
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

from monitor.arrays import Array
from monitor.errors import FitError
from monitor.models.checkpoint import Checkpoint
from monitor.models.ensemble import combine_notes
from monitor.models.estimation.shared_fits import fit_key
from monitor.models.estimation.single_fit import Fit, fit_window
from monitor.models.fitted_model import FittedModel
from monitor.models.recent_returns import RecentReturns
from monitor.models.rolling import checkpoint_after_fit, fit_note
from monitor.models.schedule import RefitSchedule
from monitor.models.spec import EnsembleSpec, Spec
from monitor.risk import dcc
from monitor.risk.prediction import (
    EnsemblePrediction,
    Prediction,
    RisklessPrediction,
    ScaledPrediction,
)
from monitor.risk.scenarios import HistoricalScenarios, root_mean_square

_MAX_FALLBACKS = 5  # After a failed fit, the last good one is sought among this many earlier fits.

Result = TypeVar("Result")
# This gives the same positions at the prices of an earlier day, which had so many scenarios.
ScenariosAt = Callable[[int], HistoricalScenarios]


class FitCache:
    """The fits that a book's latest forecasts used, by their windows. It changes no figure."""

    def __init__(self) -> None:
        self._current: dict[Hashable, Any] = {}
        self._previous: dict[Hashable, Any] = {}

    def start_day(self) -> None:
        """Forget every fit that the forecasts of the day before did not use."""
        self._previous, self._current = self._current, {}

    def fit(self, kind: Hashable, window: Array, compute: Callable[[], Result]) -> Result:
        """Return the fit of that kind on `window`, calling `compute` only if it is not known."""
        key = kind, window.shape, hashlib.sha256(window.data).digest()
        if key not in self._current:
            self._current[key] = self._previous[key] if key in self._previous else compute()
        result: Result = self._current[key]
        return result


class BookForecaster:
    """Predicts a book's next P&L from one close, under any model."""

    def __init__(
        self, book: HistoricalScenarios, scenarios_at: ScenariosAt, delay: int, fits: FitCache
    ) -> None:
        self._book = book
        self._scenarios_at = scenarios_at
        self._delay = delay
        self._fits = fits

    def predict(self, spec: Spec | EnsembleSpec) -> Prediction:
        """Return the model's prediction. If it has none, the prediction's note says why."""
        book = self._book
        if isinstance(spec, EnsembleSpec):
            members = [self.predict(member) for member in spec.members]
            note = combine_notes(spec, [member.note for member in members])
            return EnsemblePrediction(note, spec, members)
        if len(book) < spec.warm_up and book.has_exposure:
            return Prediction(fit_note(spec, len(book), Checkpoint()))
        if not book.pnl(spec.window).any():
            # A hedge is riskless, but prices that have never moved are not known to be safe.
            if book.has_exposure and not book.returns(spec.window).any():
                return Prediction("no fit: no price has moved in the window")
            return RisklessPrediction("")
        return self._predict_with_dcc(spec) if spec.is_dcc else self._predict_from_totals(spec)

    def _predict_with_dcc(self, spec: Spec) -> Prediction:
        fit_count, book_then = self._fit_in_use(spec, len(self._book))
        returns = book_then.returns(spec.window, stop=fit_count)
        fit = self._fits.fit(("dcc", spec), returns, lambda: dcc.fit(spec, returns))
        return dcc.predict(spec, fit, book_then, self._book)

    def _predict_from_totals(self, spec: Spec) -> Prediction:
        book = self._book
        checkpoint = self._checkpoint(spec, len(book), _MAX_FALLBACKS)
        note = fit_note(spec, len(book), checkpoint)
        scale = root_mean_square(book.pnl(spec.window, stop=checkpoint.fitted_at))
        if not (checkpoint.parameters and scale):
            return Prediction(note)
        returns = RecentReturns(book.pnl(spec.memory + 1) / scale, len(book))
        model = FittedModel(spec, checkpoint.parameters, returns, checkpoint.attempted_at)
        model.learn(returns, len(book))
        return ScaledPrediction(note or model.note, spec.tail, model.next_day, scale)

    def _fit_in_use(self, spec: Spec, count: int) -> tuple[int, HistoricalScenarios]:
        """Return the fit that is in use after `count` scenarios, as two things.

        They are the count that its window ends at, and the book as it was when the fit took over.
        """
        schedule, restart = RefitSchedule.of(spec, self._delay), self._book.restart
        fit_count = schedule.fit_in_use(count, restart)
        return fit_count, self._scenarios_at(schedule.takeover(fit_count, restart))

    def _checkpoint(self, spec: Spec, count: int, fallbacks: int) -> Checkpoint:
        """Return the parameters in use after `count` scenarios, with any failed fits since."""
        fit_count, book_then = self._fit_in_use(spec, count)
        pnl = book_then.pnl(spec.window, stop=fit_count)
        window = pnl / (root_mean_square(pnl) or 1)
        fit = self._fits.fit(fit_key(spec), window, lambda: _fit_or_error(spec, window))
        checkpoint = checkpoint_after_fit(Checkpoint(), fit_count, fit)
        has_earlier_fit = len(book_then) > max(spec.warm_up, self._book.restart)
        if checkpoint.failures and fallbacks and has_earlier_fit:
            earlier = self._checkpoint(spec, len(book_then) - 1, fallbacks - 1)
            return checkpoint_after_fit(earlier, fit_count, fit)
        return checkpoint


def _fit_or_error(spec: Spec, window: Array) -> Fit | str:
    try:
        return fit_window(spec, window)
    except FitError as error:
        return str(error)

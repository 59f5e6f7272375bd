"""Applying any model to a book, to predict its next P&L.

A forecast is a pure function of the book's scenarios, so no model's state is stored. A book's
exposures move every day, so each close filters the window of scenario P&Ls afresh. The P&Ls are
first divided by their root mean square over the days that the parameters were fitted on. The
division removes the book's size, so the parameters of the last fit still apply.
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
# Given a number of scenarios, this function returns the book's present positions with only that
# many scenarios, at the prices of that earlier time. See `BookHistory.earlier_scenarios`.
ScenariosAt = Callable[[int], HistoricalScenarios]


class FitCache:
    """The fits that a book's latest forecasts used, keyed by the window that each was fitted on.

    The cache only saves time. An empty cache gives the same figures.
    """

    def __init__(self) -> None:
        self._current: dict[Hashable, Any] = {}
        self._previous: dict[Hashable, Any] = {}

    def start_day(self) -> None:
        """Begin the forecasts of another close, and keep only the fits that the last close used."""
        self._previous, self._current = self._current, {}

    def fit(self, kind: Hashable, window: Array, compute: Callable[[], Result]) -> Result:
        """Return the fit on `window`, and call `compute` only if that fit is not in the cache.

        `kind` distinguishes the different models that may be fitted on the same window.
        """
        key = kind, window.shape, hashlib.sha256(window.data).digest()
        if key not in self._current:
            self._current[key] = self._previous[key] if key in self._previous else compute()
        result: Result = self._current[key]
        return result


class BookForecaster:
    """Predicts a book's next P&L from its `scenarios` at one close, under any model.

    `delay` is the number of closes after which a fit takes over, as in `RefitSchedule`.
    """

    def __init__(
        self, scenarios: HistoricalScenarios, scenarios_at: ScenariosAt, delay: int, fits: FitCache
    ) -> None:
        self._scenarios = scenarios
        self._scenarios_at = scenarios_at
        self._delay = delay
        self._fits = fits

    def predict(self, spec: Spec | EnsembleSpec) -> Prediction:
        """Return the model's prediction. If it has none, the prediction's note says why."""
        scenarios = self._scenarios
        if isinstance(spec, EnsembleSpec):
            members = [self.predict(member) for member in spec.members]
            note = combine_notes(spec, [member.note for member in members])
            return EnsemblePrediction(note, spec, members)
        if len(scenarios) < spec.warm_up and scenarios.has_exposure:
            return Prediction(fit_note(spec, len(scenarios), Checkpoint()))
        if not scenarios.pnl(spec.window).any():
            # Every P&L in the window is 0. That makes a perfect hedge riskless, but prices that
            # have never moved are not known to be safe.
            if scenarios.has_exposure and not scenarios.returns(spec.window).any():
                return Prediction("no fit: no price has moved in the window")
            return RisklessPrediction("")
        return self._predict_with_dcc(spec) if spec.is_dcc else self._predict_from_totals(spec)

    def _predict_with_dcc(self, spec: Spec) -> Prediction:
        fit_count, scenarios_at_fit = self._fit_in_use(spec, len(self._scenarios))
        returns = scenarios_at_fit.returns(spec.window, stop=fit_count)
        fit = self._fits.fit(("dcc", spec), returns, lambda: dcc.fit(spec, returns))
        return dcc.predict(spec, fit, scenarios_at_fit, self._scenarios)

    def _predict_from_totals(self, spec: Spec) -> Prediction:
        scenarios = self._scenarios
        checkpoint = self._checkpoint(spec, len(scenarios), _MAX_FALLBACKS)
        note = fit_note(spec, len(scenarios), checkpoint)
        scale = root_mean_square(scenarios.pnl(spec.window, stop=checkpoint.fitted_at))
        if not (checkpoint.parameters and scale):
            return Prediction(note)
        returns = RecentReturns(scenarios.pnl(spec.memory + 1) / scale, len(scenarios))
        model = FittedModel(spec, checkpoint.parameters, returns, checkpoint.attempted_at)
        model.learn(returns, len(scenarios))
        return ScaledPrediction(note or model.note, spec.tail, model.next_day, scale)

    def _fit_in_use(self, spec: Spec, count: int) -> tuple[int, HistoricalScenarios]:
        """Return what is needed to make the fit that is in use once the book has `count` scenarios.

        The first result is the number of scenarios at which the fit's window ends. The second is
        the book's scenarios as they were priced when the fit took over.
        """
        schedule, restart = RefitSchedule.of(spec, self._delay), self._scenarios.restart
        fit_count = schedule.fit_in_use(count, restart)
        return fit_count, self._scenarios_at(schedule.takeover(fit_count, restart))

    def _checkpoint(self, spec: Spec, count: int, fallbacks: int) -> Checkpoint:
        """Return the parameters in use once the book has `count` scenarios, as a checkpoint.

        If the latest fit fails, up to `fallbacks` earlier fits are tried, and the checkpoint
        records the failures.
        """
        fit_count, scenarios_at_fit = self._fit_in_use(spec, count)
        pnl = scenarios_at_fit.pnl(spec.window, stop=fit_count)
        window = pnl / (root_mean_square(pnl) or 1)
        fit = self._fits.fit(fit_key(spec), window, lambda: _fit_or_error(spec, window))
        checkpoint = checkpoint_after_fit(Checkpoint(), fit_count, fit)
        has_earlier_fit = len(scenarios_at_fit) > max(spec.warm_up, self._scenarios.restart)
        if checkpoint.failures and fallbacks and has_earlier_fit:
            earlier = self._checkpoint(spec, len(scenarios_at_fit) - 1, fallbacks - 1)
            return checkpoint_after_fit(earlier, fit_count, fit)
        return checkpoint


def _fit_or_error(spec: Spec, window: Array) -> Fit | str:
    try:
        return fit_window(spec, window)
    except FitError as error:
        return str(error)

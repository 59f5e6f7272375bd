"""Running all the models of one instrument together, for the daemon and for backtests alike."""

import logging
from collections.abc import Sequence
from concurrent.futures import Executor
from itertools import chain

import numpy as np

from monitor.arrays import Array
from monitor.desk.config import ModelSettings
from monitor.desk.faults import DEFECTS
from monitor.desk.instruments.state import InstrumentState
from monitor.ledger.cells import cells_of, current_cells, current_forecasts
from monitor.ledger.forecasts import CurrentForecast
from monitor.ledger.rows import FIGURES, PIT, Cells, blank_cells
from monitor.models.checkpoint import Checkpoint
from monitor.models.ensemble import build_model
from monitor.models.estimation.shared_fits import SharedFits
from monitor.models.forecast import Forecast
from monitor.models.names import parse_model
from monitor.models.recent_returns import RecentReturns
from monitor.scoring.basel import ExceptionCount

log = logging.getLogger(__name__)


class InstrumentModels:
    """The running models of one instrument, which score each return and then learn from it.

    A model that raises an unexpected error has a fault. It gives no more forecasts, and the other
    models carry on. Models that need the same fit share it, and fits run on `pool` if there is one.

    The results are ledger cells: the VaR, ES, sigma and PIT for each forecast key, in the order of
    `forecast_keys`. They are in the units of the returns, and are NaN where there is no forecast.
    """

    def __init__(self, settings: ModelSettings, pool: Executor | None = None) -> None:
        self.forecast_keys = settings.forecast_keys
        self._levels = settings.levels
        self._fits = SharedFits(pool)
        self._models = [
            build_model(parse_model(name, settings.refit_every), settings.refit_delay, self._fits)
            for name in settings.models
        ]
        self._faults: dict[int, str] = {}  # The faults are keyed by the model's index in `_models`.
        self._history = RecentReturns()
        # These are each model's cells for the next close, whose PIT is not yet known.
        self._next_cells = [cells_of(Forecast.blank(self._levels)) for _ in self._models]
        # This is the number of recent returns that `restore` needs.
        self.memory = max(model.spec.memory for model in self._models)

    @property
    def checkpoints(self) -> tuple[Checkpoint, ...]:
        """The checkpoint of each model. For a model with a fault, it holds only the fault."""
        return tuple(
            Checkpoint(fault=self._faults[index]) if index in self._faults else model.checkpoint
            for index, model in enumerate(self._models)
        )

    @property
    def notes(self) -> dict[str, str]:
        """Each model's note or its fault, by the model's name. A note is empty if all is well."""
        return {
            model.spec.name: f"fault: {self._faults[index]}"
            if index in self._faults
            else model.note
            for index, model in enumerate(self._models)
        }

    def restore(self, instrument: InstrumentState, recent: Array) -> None:
        """Make new models continue from an instrument's stored state.

        `recent` holds the instrument's last `memory` returns, or all of them if it has fewer. The
        stored forecasts are taken as they were issued, and are not computed again.
        """
        self._history = RecentReturns(recent, instrument.count)
        cells = current_cells(instrument.forecasts).reshape(len(self._models), -1, len(FIGURES))
        self._next_cells = cells.tolist()
        for index, checkpoint in enumerate(instrument.checkpoints):
            if checkpoint.fault:
                self._faults[index] = checkpoint.fault
                continue
            try:
                self._models[index].restore(checkpoint, self._history)
            except DEFECTS as error:
                self._record_fault(index, error)

    def close(self, value: float) -> Cells:
        """Score the forecasts against one new return, learn from it, and return its ledger row."""
        history = self._history.with_returns(np.array([value]))
        row: Cells = []
        for index in range(len(self._models)):
            row += self._run_model(index, history, 1)[0]
        self._finish_run(history)
        return row

    def advance(self, returns: Array) -> Array:
        """Score and then learn each of several new returns in turn, and return their ledger cells.

        The result has the shape (returns, forecast keys, 4).
        """
        history = self._history.with_returns(returns)
        rows_by_model = [
            self._run_model(index, history, len(returns)) for index in range(len(self._models))
        ]
        self._finish_run(history)
        shape = (-1, len(self._levels), len(FIGURES))
        return np.hstack([np.reshape(rows, shape) for rows in rows_by_model])

    def replay(self, returns: Array, first_indices: Sequence[int]) -> Array:
        """Run new models over a whole series, and return the cells of the returns that are scored.

        `first_indices` gives, for each model, the index of the first return that it scores. Passing
        over the returns before that index costs only about one fit.

        The result has the shape (days, forecast keys, 4), and starts at the lowest of those
        indices. A model's cells are NaN before its own first index.
        """
        history = RecentReturns.from_series(returns)
        earliest = min(first_indices)
        cells = blank_cells(len(returns) - earliest, len(self._models), len(self._levels))
        for index, (model, first) in enumerate(zip(self._models, first_indices, strict=True)):
            try:
                model.seek(returns[:first])
                self._next_cells[index] = cells_of(model.forecast(self._levels))
            except DEFECTS as error:
                self._record_fault(index, error)
            rows = self._run_model(index, history, len(returns) - first)
            if rows:
                cells[first - earliest :, index] = rows
        self._finish_run(history)
        return cells.reshape(len(cells), len(self.forecast_keys), len(FIGURES))

    def forecasts(self, tallies: Sequence[ExceptionCount]) -> tuple[CurrentForecast, ...]:
        """Return the forecast for the next close under each forecast key.

        `tallies` holds the count of exceptions to attach to each forecast, in the same order.
        """
        return current_forecasts(self.forecast_keys, chain(*self._next_cells), tallies, self.notes)

    def _run_model(self, index: int, history: RecentReturns, days: int) -> list[Cells]:
        """Run one model over the last `days` returns of `history`, and return a row for each.

        A row holds the forecast that was made before its return, and the return's PIT under that
        forecast. The forecast that follows the last return is kept for the next run. After a fault,
        the remaining rows are NaN.
        """
        model = self._models[index]
        levels = self._levels
        rows = [self._next_cells[index]]
        if index not in self._faults:
            try:
                for day, value in enumerate(model.walk(history)):
                    if day:
                        rows.append(cells_of(model.forecast(levels)))
                    pit = model.probability(value, levels)
                    for cells in rows[day]:
                        cells[PIT] = pit
                if days:
                    rows.append(cells_of(model.forecast(levels)))
            except DEFECTS as error:
                self._record_fault(index, error)
        while len(rows) <= days:
            rows.append(cells_of(Forecast.blank(levels)))
        self._next_cells[index] = rows.pop()
        return rows

    def _finish_run(self, history: RecentReturns) -> None:
        """Drop the shared fits and the old returns that no model needs any more."""
        self._fits.clear()
        self._history = history.keep_last(self.memory)

    def _record_fault(self, index: int, error: Exception) -> None:
        log.error("a fault in the model %s", self._models[index].spec.name, exc_info=error)
        self._faults[index] = repr(error)[:200]

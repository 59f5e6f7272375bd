"""All the models of one instrument, advancing together. The daemon and backtests both use this."""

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
    """A model that has a fault gives no more forecasts, and the others carry on."""

    def __init__(self, settings: ModelSettings, pool: Executor | None = None) -> None:
        self.forecast_keys = settings.forecast_keys
        self._levels = settings.levels
        self._fits = SharedFits(pool)
        self._models = [
            build_model(parse_model(name, settings.refit_every), settings.refit_delay, self._fits)
            for name in settings.models
        ]
        self._faults: dict[int, str] = {}  # by the model's place
        self._history = RecentReturns()
        self._standing = [cells_of(Forecast.blank(self._levels)) for _ in self._models]
        self.memory = max(model.spec.memory for model in self._models)  # what `restore` needs

    @property
    def checkpoints(self) -> tuple[Checkpoint, ...]:
        return tuple(
            Checkpoint(fault=self._faults[place]) if place in self._faults else model.checkpoint
            for place, model in enumerate(self._models)
        )

    @property
    def notes(self) -> dict[str, str]:
        return {
            model.spec.name: f"fault: {self._faults[place]}"
            if place in self._faults
            else model.note
            for place, model in enumerate(self._models)
        }

    def restore(self, head: InstrumentState, recent: Array) -> None:
        """Continue from `head`. Its forecasts are taken as they were issued, not computed anew."""
        self._history = RecentReturns(recent, head.count)
        cells = current_cells(head.forecasts).reshape(len(self._models), -1, len(FIGURES))
        self._standing = cells.tolist()
        for place, checkpoint in enumerate(head.checkpoints):
            if checkpoint.fault:
                self._faults[place] = checkpoint.fault
                continue
            try:
                self._models[place].restore(checkpoint, self._history)
            except DEFECTS as error:
                self._stop(place, error)

    def close(self, value: float) -> Cells:
        """Score, then learn, one return. Gives its row of the ledger."""
        history, row = self._history.extended(np.array([value])), []
        for place in range(len(self._models)):
            row += self._run(place, history, 1)[0]
        self._end_at(history)
        return row

    def advance(self, returns: Array) -> Array:
        """The same for many. Gives a row of the ledger's cells for each."""
        history = self._history.extended(returns)
        rows = [self._run(place, history, len(returns)) for place in range(len(self._models))]
        self._end_at(history)
        return np.hstack([np.reshape(own, (-1, len(self._levels), len(FIGURES))) for own in rows])

    def replay(self, returns: Array, firsts: Sequence[int]) -> Array:
        """Start on a whole series, scoring each model only from its own first return on.

        Gives the cells from the earliest of those. What comes before costs about one fit.
        """
        history, earliest = RecentReturns.whole(returns), min(firsts)
        cells = blank_cells(len(returns) - earliest, len(self._models), len(self._levels))
        for place, (model, first) in enumerate(zip(self._models, firsts, strict=True)):
            try:
                model.seek(returns[:first])
                self._standing[place] = cells_of(model.forecast(self._levels))
            except DEFECTS as error:
                self._stop(place, error)
            if rows := self._run(place, history, len(returns) - first):
                cells[first - earliest :, place] = rows
        self._end_at(history)
        return cells.reshape(len(cells), len(self.forecast_keys), len(FIGURES))

    def forecasts(self, tallies: Sequence[ExceptionCount]) -> tuple[CurrentForecast, ...]:
        """The forecasts for the next close, each with its track's tally."""
        return current_forecasts(self.forecast_keys, chain(*self._standing), tallies, self.notes)

    def _run(self, place: int, history: RecentReturns, days: int) -> list[Cells]:
        """One model's cells for the new returns: each row holds the forecast issued before it."""
        model, levels, rows = self._models[place], self._levels, [self._standing[place]]
        if place not in self._faults:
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
                self._stop(place, error)
        while len(rows) <= days:
            rows.append(cells_of(Forecast.blank(levels)))
        self._standing[place] = rows.pop()
        return rows

    def _end_at(self, history: RecentReturns) -> None:
        self._fits.forget()
        self._history = history.trimmed(self.memory)

    def _stop(self, place: int, error: Exception) -> None:
        log.error("a fault in the model %s", self._models[place].spec.name, exc_info=error)
        self._faults[place] = repr(error)[:200]

"""All the models of one instrument, advancing together. The daemon and backtests both use this."""

import logging
import math
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager

import numpy as np

from monitor.desk.config import ModelSettings, Tracks
from monitor.desk.ledger import ES, FIGURES, PIT, SIGMA, VAR, blank_cells
from monitor.desk.standing import Standing
from monitor.desk.state import Head
from monitor.models.checkpoint import Checkpoint
from monitor.models.ensemble import running
from monitor.models.fits import Fits
from monitor.models.history import History
from monitor.models.kernel import Array
from monitor.models.names import parse_model
from monitor.models.rolling import Forecasts
from monitor.scoring.basel import Tally

log = logging.getLogger(__name__)

# What a defect in a computation raises. A lack of memory or of Redis is not among them: it says
# nothing about the data, and must not leave a mark on the results.
FAULTS = (ArithmeticError, AssertionError, AttributeError, LookupError, TypeError, ValueError)


class Series:
    """A model that has a fault gives no more forecasts, and the others carry on."""

    def __init__(self, settings: ModelSettings, pool: Executor | None = None) -> None:
        self.tracks = settings.tracks
        self._levels = settings.levels
        self._fits = Fits(pool)
        self._models = [
            running(parse_model(name, settings.refit_every), settings.refit_delay, self._fits)
            for name in settings.models
        ]
        self._faults: dict[int, str] = {}  # by the model's place
        self._history = History()
        self._standing = blank_cells(len(self._models), len(self._levels))

    @property
    def memory(self) -> int:
        """How many recent returns `restore` needs."""
        return max(model.spec.memory for model in self._models)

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

    def restore(self, head: Head, recent: Array) -> None:
        """Continue from `head`. Its forecasts are taken as they were issued, not computed anew."""
        self._history = History(recent, head.count)
        self._standing = standing_cells(head.standings).reshape(self._standing.shape)
        for place, checkpoint in enumerate(head.checkpoints):
            if checkpoint.fault:
                self._faults[place] = checkpoint.fault
                continue
            with self._contained(place):
                self._models[place].restore(checkpoint, self._history)

    def advance(self, returns: Array) -> Array:
        """Score, then learn, the next returns. Gives a row of the ledger's cells for each."""
        history = self._history.extended(returns)
        with self._fits.shared():
            cells = np.stack(
                [self._run(p, history, len(returns)) for p in range(len(self._models))], 1
            )
        self._history = history.trimmed(self.memory)
        return cells.reshape(len(returns), len(self.tracks), len(FIGURES))

    def replay(self, returns: Array, firsts: Sequence[int]) -> Array:
        """Start on a whole series, scoring each model only from its own first return on.

        Gives the cells from the earliest of those. What comes before costs about one fit.
        """
        history, earliest = History.whole(returns), min(firsts)
        cells = blank_cells(len(returns) - earliest, len(self._models), len(self._levels))
        with self._fits.shared():
            for place, (model, first) in enumerate(zip(self._models, firsts, strict=True)):
                with self._contained(place):
                    model.seek(returns[:first])
                    forecast = model.forecast(History.whole(returns[:first]), self._levels)
                    self._standing[place] = cells_of(forecast)[0]
                cells[first - earliest :, place] = self._run(place, history, len(returns) - first)
        self._history = history.trimmed(self.memory)
        return cells.reshape(len(cells), len(self.tracks), len(FIGURES))

    def standings(self, tallies: Sequence[Tally]) -> tuple[Standing, ...]:
        """The forecasts for the next close, each with its track's tally."""
        return standings_of(self.tracks, self._standing, tallies, self.notes)

    def _run(self, place: int, history: History, days: int) -> Array:
        """One model's cells for the new returns: each row holds the forecast issued before it."""
        cells = blank_cells(days + 1, len(self._levels))
        cells[0] = self._standing[place]
        if place not in self._faults:
            with self._contained(place):
                pit, issued = self._models[place].run(history, self._levels)
                cells[1:] = cells_of(issued)
                cells[:-1, :, PIT] = pit[:, None]
        self._standing[place] = np.nan if place in self._faults else cells[-1]
        return cells[:-1]

    @contextmanager
    def _contained(self, place: int) -> Iterator[None]:
        try:
            yield
        except FAULTS as error:
            log.exception("a fault in the model %s", self._models[place].spec.name)
            self._faults[place] = repr(error)[:200]


def standings_of(
    tracks: Tracks, cells: Array, tallies: Sequence[Tally], notes: Mapping[str, str]
) -> tuple[Standing, ...]:
    """`notes` are by model."""
    rows, standings = cells.reshape(-1, len(FIGURES)).tolist(), []
    for (model, level), row, tally in zip(tracks, rows, tallies, strict=True):
        var, es, sigma, _ = (None if math.isnan(cell) else cell for cell in row)
        standings.append(Standing(model, level, var, es, sigma, tally, notes[model]))
    return tuple(standings)


def standing_cells(standings: Sequence[Standing]) -> Array:
    """A head's forecasts as a row of the ledger whose return is still to come."""
    return np.array([(s.var, s.es, s.sigma, None) for s in standings], np.float64)


def cells_of(forecasts: Forecasts) -> Array:
    cells = blank_cells(*forecasts.var.shape)
    cells[..., VAR], cells[..., ES] = forecasts.var, forecasts.es
    cells[..., SIGMA] = forecasts.sigma[:, None]
    if np.isinf(cells).any():
        raise OverflowError("a forecast is infinite")
    return cells

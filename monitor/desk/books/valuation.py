"""A book's ledger rows and its head, from its panel. The daemon and backtests both use this."""

import logging
from collections.abc import Callable
from dataclasses import replace as copy_with
from datetime import date
from functools import lru_cache

import numpy as np
from msgspec.structs import replace

from monitor.arrays import Array, Mask
from monitor.desk.books.legs import factors
from monitor.desk.books.panel import Panel
from monitor.desk.books.records import records
from monitor.desk.books.state import END_OF_TIME, BookState, PositionState, StressedVar
from monitor.desk.config import ModelSettings
from monitor.desk.instruments.models import FAULTS, cells_of, standings_of
from monitor.ledger.rows import PIT, VAR, Ledger, blank_cells
from monitor.models.books.attribution import attribution
from monitor.models.books.forecasting import BookModels
from monitor.models.books.prediction import Prediction
from monitor.models.books.scenarios import Rows
from monitor.models.books.stress import YEAR, worst_year
from monitor.models.names import parse_model

log = logging.getLogger(__name__)


class Valuation:
    def __init__(self, panel: Panel, settings: ModelSettings, models: BookModels) -> None:
        self.panel = panel
        self._settings = settings
        self._models = models
        self._faulty: set[str] = set()
        self._predictions = lru_cache(2)(self._predict)

    def blank(self, rows: Rows) -> Ledger:
        """The rows of these closes, with their P&L and no forecasts yet."""
        panel, forecast_keys = self.panel, self._settings.forecast_keys
        cells, flags = blank_cells(len(rows), len(forecast_keys)), panel.flags(rows)
        ledger = Ledger.of(panel.days[rows], panel.pnl(rows), forecast_keys, cells, False, flags)
        return copy_with(ledger, stressed=np.full(len(rows), np.nan))

    def fill(
        self,
        ledger: Ledger,
        kept: Mask,
        moved: Mask,
        report: Callable[[float], None] = lambda share: None,
    ) -> None:
        """Compute the cells that are not `kept`, and `pit` again where the P&L has moved.

        A kept forecast has a `pit` only if computing it again gives the same VaR.
        """
        assert ledger.stressed is not None
        own, panel = len(self._settings.forecast_keys), self.panel
        for at in np.flatnonzero(moved | ~kept[:, :own].all(axis=1)).tolist():
            report(at / len(ledger))
            place = np.searchsorted(panel.close_days, ledger.days[at])
            eve, cells = int(panel.closes[place - 1]), ledger.cells[at]
            fresh = self._cells(eve, ledger.pnl[at])
            if moved[at]:
                cells[:, PIT] = np.nan
                is_same = np.isclose(fresh[:, VAR], cells[:own, VAR], rtol=1e-9, atol=0)
                cells[:own, PIT] = np.where(is_same, fresh[:, PIT], np.nan)
            cells[:own] = np.where(kept[at, :own, None], cells[:own], fresh)
            if not ledger.issued[at].any():
                ledger.stressed[at] = stress.var if (stress := self.stress(eve)) else np.nan

    def head(self, base: BookState, row: int, recent: Ledger) -> BookState:
        """After that row's close, or with none yet at -1. `recent` ends its ledger."""
        panel, settings, stress = self.panel, self._settings, self.stress(row)
        cells, predictions = self._cells(row), self._predictions(row)
        notes = {name: each.note for name, each in zip(settings.models, predictions, strict=True)}
        tallies, found = records(recent, settings.forecast_keys, cells[:, VAR], stress)
        sigma, lines = self._lines(row)
        spans, day = panel.spans(row), int(panel.days[row]) if row >= 0 else 0
        return replace(
            base,
            settings=settings,
            asof=date.fromordinal(day) if day else None,
            pnl=float(recent.pnl[-1]) if len(recent) else None,
            actual_pnl=(recent.actual or {}).get(day),
            forecasts=standings_of(settings.forecast_keys, cells.tolist(), tallies, notes),
            records=found,
            sigma=sigma,
            stressed_var=stress,
            positions=lines,
            carried=tuple(panel.carried(row)) if day else (),
            spans=spans,
            counts={
                s: int(panel.quoted[s].places[row]) for s in spans if day >= spans[s][0] and day
            },
        )

    def stress(self, row: int) -> StressedVar | None:
        if row < 0 or len(book := self.panel.scenarios(row)) < YEAR:
            return None if row < 0 or self.panel.held[:, row].any() else self._no_stress(row)
        var, first = worst_year(book.pnl)
        return StressedVar(var, *map(self.panel.date, book.rows[[first, first + YEAR - 1]]))

    def _no_stress(self, row: int) -> StressedVar:
        return StressedVar(0.0, self.panel.date(row), self.panel.date(row))

    def _predict(self, row: int) -> list[Prediction]:
        names, panel = self._settings.models, self.panel
        if row < 0 or (panel.held[:, row].any() and not panel.scenarios(row).exposures.any()):
            return [Prediction("no position has a price")] * len(names)
        return [self._contained(name, row) for name in names]

    def _contained(self, name: str, row: int) -> Prediction:
        spec = parse_model(name, self._settings.refit_every)
        try:
            return self._models.predict(spec, self.panel.scenarios(row))
        except FAULTS as error:
            if name not in self._faulty:
                log.exception("a fault in the model %s", name)
            self._faulty.add(name)
            return Prediction(f"fault: {error!r}"[:200])

    def _cells(self, row: int, pnl: float | None = None) -> Array:
        """By track: the forecasts made at that row's close, and how `pnl` met them."""
        levels, every = self._settings.levels, []
        for prediction in self._predictions(row):
            every.append(cells := np.array(cells_of(prediction.forecast(levels))))
            if pnl is not None and cells[0, VAR] == cells[0, VAR]:
                cells[:, PIT] = prediction.probability(pnl, levels)
        return np.concatenate(every)

    def _lines(self, row: int) -> tuple[float, tuple[PositionState, ...]]:
        panel, lines = self.panel, []
        if row < 0:
            held = (place for place, leg in enumerate(panel.legs) if leg.steps.on(END_OF_TIME))
            return 0, tuple(map(self._unopened, held))
        book = panel.scenarios(row)
        sigma, betas, sigmas = attribution(book)
        for place in np.flatnonzero(panel.held[:, row]).tolist():
            leg, price, value = panel.legs[place], None, None
            quantity = leg.quantity(row)
            if (close := leg.own.places[row]) >= 0:
                price, rate = float(leg.own.closes.prices[close]), float(leg.rates[row])
                value = quantity * leg.multiplier * price * (rate if rate == rate else 1)
            risk = float(book.exposures[place]), float(betas[place]), float(sigmas[place])
            about = leg.currency, leg.fx or "", panel.problem(place, row)
            lines.append(PositionState(leg.symbol, quantity, price, value, *risk, *about))
        return sigma, tuple(lines)

    def _unopened(self, place: int) -> PositionState:
        """A position as it was last stated, in a book that has had no close."""
        leg = self.panel.legs[place]
        closes, (days, quantities) = leg.own.closes, leg.steps
        quantity = float(quantities[-1] * factors(closes, "split", np.array(days))[-1])
        price = float(closes.prices[-1]) if len(closes) else None
        value = None if price is None else quantity * leg.multiplier * price
        problem = self.panel.problem(place, len(self.panel.days) - 1) or "no close since its date"
        about = leg.currency, leg.fx or "", problem
        return PositionState(leg.symbol, quantity, price, value, 0.0, 0.0, 0.0, *about)

"""A book's ledger rows and its state on any day. Closes, `whatif` and backtests all come here."""

import logging
from collections.abc import Callable
from dataclasses import replace as copy_with
from datetime import date

import numpy as np
from msgspec.structs import replace

from monitor.arrays import Array, Days, Indices, Mask
from monitor.desk.books.positions import position_states, unvalued_position_states
from monitor.desk.books.quantities import DatedQuantities, build_holding, position_in
from monitor.desk.books.state import BookState, StressedVar
from monitor.desk.config import Configuration, ModelSettings
from monitor.desk.faults import DEFECTS
from monitor.ledger.cells import cells_of, current_forecasts
from monitor.ledger.records import backtest_record
from monitor.ledger.rows import PIT, VAR, Flag, Ledger, blank_cells
from monitor.market.history import MarketHistory
from monitor.models.names import parse_model
from monitor.models.spec import EnsembleSpec
from monitor.risk.book_history import BookHistory
from monitor.risk.data_quality import DataQuality
from monitor.risk.day_rules import END_OF_TIME
from monitor.risk.forecasting import BookForecaster, FitCache
from monitor.risk.prediction import Prediction
from monitor.risk.revaluation import total_pnl
from monitor.risk.stressed_var import YEAR, worst_year
from monitor.risk.valuation_days import ValuationDays
from monitor.scoring.basel import BACKTEST_DAYS

log = logging.getLogger(__name__)


class BookValuation:
    """Values one book on its valuation days, which are addressed by their index in `days`.

    `book` supplies the settings, the undated quantities and the day rules, and `issued_days` are
    the days that must stay valuation days. An index of -1 stands for the time before any close.
    """

    def __init__(
        self,
        book: BookState,
        dated: DatedQuantities,
        configuration: Configuration,
        history: MarketHistory,
        issued_days: Days,
        fits: FitCache,
    ) -> None:
        self.book = book
        self._settings = book.settings
        self._fits = fits
        self._faulty_models: set[str] = set()

        self.holdings = [
            build_holding(
                position_in(symbol, book.config, configuration),
                dated.get(symbol, {}),
                book.undated.get(symbol, ()),
                history.closes(symbol),
            )
            for symbol in sorted({*dated, *book.undated})
        ]
        calendar_of = configuration.calendar_of
        days = ValuationDays(book.day_rules, self.holdings, history, calendar_of, issued_days)
        self.days, self._open_days = days.days, days.open_days
        self.book_history = BookHistory(self.holdings, history, days, book.first_issued_day)
        self._quality = DataQuality(
            self.book_history, _required_returns(book.settings), calendar_of
        )

    def rows_without_forecasts(self, indices: Indices) -> Ledger:
        """Return the ledger rows of these days, with their P&L and flags but empty forecasts."""
        pnl = np.array([total_pnl(self.book_history.day_pnl(i)).item() for i in indices.tolist()])
        doubts = self._quality.doubts(indices)
        flags = np.zeros(len(indices), np.uint8)
        flags[doubts.is_carried] |= np.uint8(Flag.CARRIED)
        flags[doubts.is_incomplete] |= np.uint8(Flag.INCOMPLETE)
        flags[doubts.is_suspect] |= np.uint8(Flag.SUSPECT)
        keys = self._settings.forecast_keys
        cells = blank_cells(len(indices), len(keys))
        rows = Ledger.of(self.days[indices], pnl, keys, cells, False, flags)
        return copy_with(rows, stressed=np.full(len(indices), np.nan))

    def fill_forecasts(
        self,
        rows: Ledger,
        is_kept: Mask,
        has_new_pnl: Mask,
        report_progress: Callable[[float], None] = lambda share: None,
    ) -> None:
        """Compute, in place, the cells of `rows` that are not kept, and the PIT of each new P&L.

        A kept forecast gets a PIT only if computing that forecast again gives the same VaR.
        """
        assert rows.stressed is not None
        width = len(self._settings.forecast_keys)  # Any further columns are of removed models.
        for row in np.flatnonzero(has_new_pnl | ~is_kept[:, :width].all(axis=1)).tolist():
            report_progress(row / len(rows))
            eve, cells = self.book_history.index_on(rows.days[row]) - 1, rows.cells[row]
            fresh = self._cells(self.predict(eve), rows.pnl[row])
            if has_new_pnl[row]:
                is_same = np.isclose(fresh[:, VAR], cells[:width, VAR], rtol=1e-9, atol=0)
                cells[:, PIT] = np.nan
                cells[:width, PIT] = np.where(is_same, fresh[:, PIT], np.nan)
            cells[:width] = np.where(is_kept[row, :width, None], cells[:width], fresh)
            if not rows.issued[row].any():
                stressed = self._stressed_var(eve)
                rows.stressed[row] = stressed.var if stressed else np.nan

    def state_after(self, index: int, recent: Ledger) -> BookState:
        """Return the book as it stands after that close. `recent` is the end of its ledger then."""
        keys, predictions = self._settings.forecast_keys, self.predict(index)
        cells, stressed = self._cells(predictions), self._stressed_var(index)
        recent = recent.with_keys_first(keys)
        scores = [
            backtest_record(recent, *key, var, stressed.var if stressed else np.nan)
            for key, var in zip(keys, cells[:, VAR].tolist(), strict=True)
        ]
        notes = {model: prediction.note for model, prediction in predictions.items()}
        has_closed = index >= 0
        day = int(self.days[index]) if has_closed else 0
        if has_closed:
            sigma, positions = position_states(self.book_history, self._quality, index)
        else:
            sigma, positions = 0, unvalued_position_states(self.book_history, self._quality)
        members = self.members_after(day)
        held = {f.symbol for holding in self.holdings for f in holding.position.product.factors}
        return replace(
            self.book,
            asof=date.fromordinal(day) if has_closed else None,
            pnl=float(recent.pnl[-1]) if len(recent) else None,
            actual_pnl=(recent.actual or {}).get(day),
            forecasts=current_forecasts(keys, cells.tolist(), [t for t, _ in scores], notes),
            records=tuple(record for _, record in scores),
            sigma=sigma,
            stressed_var=stressed,
            positions=positions,
            carried=tuple(self._quality.carried_symbols(index)) if has_closed else (),
            members=members,
            rate_symbols=tuple(sorted(members.keys() - held)),
            weekend_days=self.book_history.allowed_days_after(index).weekend_days
            if has_closed
            else (),
        )

    def members_after(self, day: int) -> dict[str, tuple[int, int]]:
        """Return the period in which each symbol is needed, as `BookState.members` holds it."""
        members: dict[str, tuple[int, int]] = {}
        for holding in self.holdings:
            first, last = holding.period_held(after=day)
            if last < END_OF_TIME:
                # A position is sold at the book's first close on or after the date of the sale.
                index = self._open_days.searchsorted(last)
                last = int(self._open_days[index]) if index < len(self._open_days) else END_OF_TIME
            for factor in holding.position.factors:
                other_first, other_last = members.get(factor.symbol, (first, last))
                members[factor.symbol] = min(first, other_first), max(last, other_last)
        return members

    def predict(self, index: int) -> dict[str, Prediction]:
        """Return each model's prediction at that close. A fault in one model spares the others."""
        book_history, settings = self.book_history, self._settings
        unpriced = dict.fromkeys(settings.models, Prediction("no position has a price"))
        if index < 0:
            return unpriced
        scenarios = book_history.scenarios(index)
        if len(scenarios.priced.portfolio) and not scenarios.has_exposure:
            return unpriced

        self._fits.start_day()
        forecaster = BookForecaster(
            scenarios,
            lambda count: book_history.earlier_scenarios(index, count),
            settings.refit_delay,
            self._fits,
        )
        predictions = {}
        for name in settings.models:
            try:
                predictions[name] = forecaster.predict(parse_model(name, settings.refit_every))
            except DEFECTS as error:
                if name not in self._faulty_models:
                    log.exception("a fault in the model %s", name)
                self._faulty_models.add(name)
                predictions[name] = Prediction(f"fault: {error!r}"[:200])
        return predictions

    def _cells(self, predictions: dict[str, Prediction], pnl: float | None = None) -> Array:
        """Return the cells of a ledger row, by forecast key and figure, with the PIT of `pnl`."""
        levels, cells_by_model = self._settings.levels, []
        for prediction in predictions.values():
            cells = np.array(cells_of(prediction.forecast(levels)))
            if pnl is not None and not np.isnan(cells[0, VAR]):
                cells[:, PIT] = prediction.probability(pnl, levels)
            cells_by_model.append(cells)
        return np.concatenate(cells_by_model)

    def _stressed_var(self, index: int) -> StressedVar | None:
        """Return the stressed VaR at that close. This is the one figure that needs all history."""
        if index < 0:
            return None
        book = self.book_history.scenarios(index)
        if not len(book.priced.portfolio):
            day = date.fromordinal(self.days[index])
            return StressedVar(0.0, day, day)
        if len(book) < YEAR:
            return None
        var, first = worst_year(book.pnl(len(book)))
        start, end = map(date.fromordinal, book.scenarios.days[[first, first + YEAR - 1]])
        return StressedVar(var, start, end)


def _required_returns(settings: ModelSettings) -> int:
    """Return the history that a position needs: the official model's window, and at least a year.

    A model that starts within a year also forgets sooner than that, so a year is enough for it.
    """
    spec = parse_model(settings.models[0], settings.refit_every)
    if spec.warm_up < BACKTEST_DAYS:
        return BACKTEST_DAYS
    members = spec.members if isinstance(spec, EnsembleSpec) else (spec,)
    return max(BACKTEST_DAYS, *(member.window for member in members))

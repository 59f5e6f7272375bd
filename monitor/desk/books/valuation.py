"""Computing a book's ledger rows and its state on any day, for closes, `whatif` and backtests."""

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
    """Values one book on its valuation days.

    The argument `index` means the close of the valuation day `days[index]`, and -1 stands for the
    time before the first close. `book` supplies the settings, the undated quantities and the day
    rules. `issued_days` are the days for which, or at whose close, a forecast was issued, which
    `ValuationDays` takes as its `kept_days`.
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
        self.quality = DataQuality(self.book_history, _required_returns(book.settings), calendar_of)

    def rows_without_forecasts(self, indices: Indices) -> Ledger:
        """Return the ledger rows of the days at `indices`, with P&L and flags but no forecasts."""
        pnl = np.array([total_pnl(self.book_history.day_pnl(i)).item() for i in indices.tolist()])
        doubts = self.quality.doubts(indices)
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
        """Fill in the forecasts of `rows` in place, and the PIT of each day that has a new P&L.

        `is_kept` marks, by row and forecast key, the stored forecasts that must stay as they are.
        `has_new_pnl` marks the rows whose P&L is new or has changed. A forecast's whole
        distribution is not stored, so a kept forecast gets a new PIT only if computing it again
        gives the same VaR. Otherwise its PIT is NaN.
        """
        assert rows.stressed is not None
        width = len(self._settings.forecast_keys)  # Any further columns are of removed models.
        for row in np.flatnonzero(has_new_pnl | ~is_kept[:, :width].all(axis=1)).tolist():
            report_progress(row / len(rows))
            previous_index, cells = self.book_history.index_on(rows.days[row]) - 1, rows.cells[row]
            fresh = self._cells(self.predict(previous_index), rows.pnl[row])
            if has_new_pnl[row]:
                is_same = np.isclose(fresh[:, VAR], cells[:width, VAR], rtol=1e-9, atol=0)
                cells[:, PIT] = np.nan
                cells[:width, PIT] = np.where(is_same, fresh[:, PIT], np.nan)
            cells[:width] = np.where(is_kept[row, :width, None], cells[:width], fresh)
            if not rows.issued[row].any():
                stressed = self._stressed_var(previous_index)
                rows.stressed[row] = stressed.var if stressed else np.nan

    def state_after(self, index: int, recent: Ledger) -> BookState:
        """Return the book's state after the close of day `index`.

        `recent` is the end of the book's ledger, up to and including that day.
        """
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
            sigma, positions = position_states(self.book_history, self.quality, index)
        else:
            sigma, positions = 0, unvalued_position_states(self.book_history, self.quality)
        members = self.members_after(day)
        held = {f.symbol for holding in self.holdings for f in holding.position.product.factors}
        allowed = self.book_history.allowed_days_after(index) if has_closed else None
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
            carried=tuple(self.quality.carried_symbols(index)) if has_closed else (),
            members=members,
            rate_symbols=tuple(sorted(members.keys() - held)),
            weekend_days=allowed.weekend_days if allowed else (),
            guessed_year=allowed.find_guessed_year(day) if allowed else None,
        )

    def members_after(self, day: int) -> dict[str, tuple[int, int]]:
        """Return, for each member, the first and the last day on which the book needs its close.

        `day` is the date of the book's last close. The first day is the date from which the symbol
        is held, which may be before `day`, and is `END_OF_TIME` if the symbol has been sold for
        good. The last day is that of the book's first close on or after the final sale, and is
        `END_OF_TIME` until there is such a close. An FX rate's period spans those of all the
        positions that it converts.
        """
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
        """Return each model's prediction at the close of day `index`, by the model's name.

        A model that has a fault gives a prediction with only a note, and does not affect the
        others.
        """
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
        """Return the stressed VaR at the close of day `index`, or None with under 250 scenarios.

        Stressed VaR is the only figure that needs the P&L of every scenario.
        """
        if index < 0:
            return None
        scenarios = self.book_history.scenarios(index)
        if not len(scenarios.priced.portfolio):
            day = date.fromordinal(self.days[index])
            return StressedVar(0.0, day, day)
        if len(scenarios) < YEAR:
            return None
        var, first = worst_year(scenarios.pnl(len(scenarios)))
        start, end = map(date.fromordinal, scenarios.scenario_set.days[[first, first + YEAR - 1]])
        return StressedVar(var, start, end)


def _required_returns(settings: ModelSettings) -> int:
    """Return the number of returns that a position needs for its risk to count as measured.

    The number is the official model's window, or 250 if that is more. A model that warms up in
    fewer than 250 returns also has a short memory, so 250 is enough whatever its window.
    """
    spec = parse_model(settings.models[0], settings.refit_every)
    if spec.warm_up < BACKTEST_DAYS:
        return BACKTEST_DAYS
    members = spec.members if isinstance(spec, EnsembleSpec) else (spec,)
    return max(BACKTEST_DAYS, *(member.window for member in members))

"""Provisional VaR: the VaR that would be issued if a session closed at its latest tick.

It is computed only when the status, a page or the metrics are read, and is never stored.
"""

from contextlib import suppress
from dataclasses import dataclass
from datetime import date

from msgspec.structs import replace

from monitor.desk.archive import Archive, ArchiveError, read_closes
from monitor.desk.instruments.models import InstrumentModels
from monitor.desk.instruments.state import InstrumentState
from monitor.desk.intraday.sessions import Session
from monitor.desk.state import DeskState
from monitor.market.returns import move_across

_MAX_SYMBOLS_COMPUTED = 200

# This is the official model's VaR by confidence level, with None where it has no forecast.
VarByLevel = dict[float, float | None]


@dataclass(frozen=True, slots=True)
class _CachedVar:
    """A provisional VaR, and the state and the tick that it was computed from."""

    instrument: InstrumentState
    day_and_price: tuple[date, float]
    var_by_level: VarByLevel


class ProvisionalVar:
    """Computes provisional VaRs, and reuses each until its symbol's price or state changes."""

    def __init__(self, archive: Archive) -> None:
        self._archive = archive
        self._cache: dict[str, _CachedVar] = {}

    def of(self, state: DeskState) -> dict[str, VarByLevel]:
        """Return the provisional VaR of the symbols that have an open session, by symbol.

        If there are more than 200, only the 200 whose losses have used most of their VaR get one.
        """
        var_by_symbol = {}
        for symbol in state.symbols_by_utilisation()[:_MAX_SYMBOLS_COMPUTED]:
            instrument = state.instruments[symbol]
            session = state.intraday[symbol].sessions[-1]
            day_and_price = (session.day, session.price)
            inputs = (day_and_price, instrument)
            cached = self._cache.get(symbol)
            # If the symbol has closed since `state` was read, the archive disagrees with `state`,
            # and the symbol is left out.
            with suppress(ArchiveError):
                if not cached or (cached.day_and_price, cached.instrument) != inputs:
                    var_by_level = self._compute_var(instrument, session)
                    cached = _CachedVar(instrument, day_and_price, var_by_level)
                    self._cache[symbol] = cached
                var_by_symbol[symbol] = cached.var_by_level
        return var_by_symbol

    def _compute_var(self, instrument: InstrumentState, session: Session) -> VarByLevel:
        """Restore a copy of the official model, close it at the latest tick, and return its VaR."""
        settings = replace(instrument.settings, models=instrument.settings.models[:1])
        forecasts = instrument.forecasts[: len(settings.levels)]
        models = InstrumentModels(settings)
        move = move_across(instrument.price, session.price, instrument.actions_until(session.day))
        recent = read_closes(self._archive, instrument, max(instrument.count - models.memory, 0))
        official_only = replace(
            instrument, forecasts=forecasts, checkpoints=instrument.checkpoints[:1]
        )
        models.restore(official_only, recent.returns(instrument.return_type))
        models.close(instrument.pnl_at(session.day, session.price))
        # Under differences, the model's VaR is for one share as it was before any split or rescale
        # in this session. Dividing by the scale gives the VaR for one share at the new price.
        scale = move.shares if instrument.return_type == "difference" else 1
        next_forecasts = models.forecasts([forecast.tally for forecast in forecasts])
        return {
            forecast.level: None if forecast.var is None else forecast.var / scale
            for forecast in next_forecasts
        }

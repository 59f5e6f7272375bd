"""Computing an instrument again, after anything other than a live close for a new last date.

Loaded history, corrections, late closes and a change of models are all handled here. Backfilled
forecasts are computed afresh from the first return that changed. Issued forecasts stay as they
were, and are only scored against the new P&L.
"""

import math
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import dataclass
from datetime import date

import numpy as np
from msgspec.structs import replace

from monitor.arrays import Array
from monitor.desk.archive import StoredInstrument
from monitor.desk.config import Configuration, ModelSettings
from monitor.desk.faults import DEFECTS
from monitor.desk.instruments.models import InstrumentModels
from monitor.desk.instruments.state import InstrumentState, recent_suspects
from monitor.desk.intraday.sessions import NextSession
from monitor.ledger.forecasts import ExceptionalLoss
from monitor.ledger.merging import MergedRows, merge_issued, next_row
from monitor.ledger.rows import PIT, VAR, Flag, Ledger, flags_of
from monitor.market import calendars
from monitor.market.closes import Closes
from monitor.market.screening import ScreeningState, SuspectClose, undoes_outlier
from monitor.models.ensemble import Model, build_model
from monitor.models.names import parse_model
from monitor.scoring.basel import BACKTEST_DAYS
from monitor.scoring.exceptions import count_exceptions


@dataclass(frozen=True)
class Restatement:
    """An instrument's new state, its running models, and the ledger rows that have changed.

    `breaches_before` and `breaches_after` are the official model's exceptions on only the days
    whose P&L changed. A later backfilled day can become an exception too, because its VaR is
    computed again. That says nothing new about the market, so it raises no `breach` alert.
    """

    instrument: InstrumentState
    models: InstrumentModels
    first_row: int  # The stored ledger is replaced from this row on.
    rows: MergedRows

    @property
    def breaches_before(self) -> dict[date, ExceptionalLoss]:
        return self._breaches(self.rows.before)

    @property
    def breaches_after(self) -> dict[date, ExceptionalLoss]:
        return self._breaches(self.rows.after)

    def _breaches(self, ledger: Ledger) -> dict[date, ExceptionalLoss]:
        official = self.instrument.settings.forecast_keys[0]
        if official not in ledger.forecast_keys:
            return {}
        changed_days = set(self.rows.changed_days.tolist())
        losses = ledger.scored_days(*official).losses()
        return {date.fromordinal(day): loss for day, loss in losses.items() if day in changed_days}


def restate(
    stored: StoredInstrument,
    closes: Closes,
    configuration: Configuration,
    is_live: bool,
    pool: Executor | None,
) -> Restatement:
    """Return the instrument as it is once `closes` replace all of its stored closes.

    `is_live` is true for a live close or a correction, and false for loaded history or a change of
    models.
    """
    before, settings = stored.instrument, configuration.settings
    pnl, scales = closes.pnl(stored.return_type), closes.scales(stored.return_type)
    screens, suspects = closes.screen(stored.return_type)
    asof = date.fromordinal(closes.days[-1])
    is_same_day = before is not None and before.asof == asof
    calendar = before.calendar if before else configuration.calendar_of(stored.symbol)

    # Each model is computed from the first return that changed, or from the start if it is new.
    unchanged = max(stored.closes.count_shared(closes) - 1, 0)
    first_by_model = {
        model: unchanged if before and settings.can_reuse_forecasts(before.settings, model) else 0
        for model in settings.models
    }
    first = min(first_by_model.values())
    models = InstrumentModels(settings, pool)
    cells = models.replay(pnl / scales, list(first_by_model.values()))
    cells[..., :PIT] *= scales[first:, None, None]
    flags = flags_of(screens[first:], calendars.find_gaps(calendar, closes.days[first:]))
    days = closes.days[first + 1 :]
    fresh = Ledger.of(days, pnl[first:], settings.forecast_keys, cells, False, flags)

    # The rolling count of exceptions also needs up to 250 rows from before the change.
    lead = min(first, BACKTEST_DAYS)
    stored_rows = stored.ledger_since(first - lead)
    following = next_row(asof, (), is_issued=False)
    if before:
        following = next_row(before.asof, before.forecasts, before.live)
    computed_from = {model: start - first for model, start in first_by_model.items()}
    rows = merge_issued(stored_rows[lead:], following, fresh, is_live, computed_from)
    if before:
        _rescore(rows, first, stored, before.settings)
    rows.after.flag_outliers()

    recent = Ledger.concatenate([stored_rows[:lead], rows.after])
    tallies = [
        count_exceptions(recent.scored_days(*key).exceptions) for key in settings.forecast_keys
    ]
    official_first = recent.with_keys_first(settings.forecast_keys)
    suspects = _with_outliers(suspects, closes, official_first, pnl)
    suspects = _unexplained(suspects, stored, rows, is_live)
    instrument = InstrumentState(
        symbol=stored.symbol,
        return_type=stored.return_type,
        settings=settings,
        asof=asof,
        price=float(closes.prices[-1]),
        pnl=float(pnl[-1]) if len(pnl) else None,
        count=len(pnl),
        live=is_live or bool(before and before.live and is_same_day),
        forecasts=models.forecasts(tallies),
        checkpoints=models.checkpoints,
        alerted_zone=before.alerted_zone if before else None,
        pending_actions=tuple(action for action in closes.actions if action.day > closes.days[-1]),
        screen=screens[-1] if screens else ScreeningState(),
        suspects=recent_suspects(suspects, len(pnl)),
        retired=bool(before and before.retired and before.asof >= asof),
        calendar=calendar,
        next_session=(
            before.next_session if before and is_same_day else NextSession.after(calendar, asof)
        ),
    )
    if is_live and (instrument.alerted_zone or not before):
        instrument = instrument.with_alerted_zone()
    return Restatement(instrument, models, first, rows)


def _with_outliers(
    leaps: list[SuspectClose], closes: Closes, recent: Ledger, pnl: Array
) -> list[SuspectClose]:
    """Return the closes that leapt, together with the outliers of `recent`, in order of day.

    `recent` is the end of the ledger, and `pnl` holds every return of `closes`. An outlier that
    only undoes the outlier before it is left out.
    """
    suspects, outliers = {leap.count: leap for leap in leaps}, recent.outliers()
    moves = closes.moves() if outliers else []
    _, level = recent.forecast_keys[0]
    for row, size in outliers.items():
        index = len(pnl) - len(recent) + row
        previous_pnl = pnl[index - 1] if index else None
        is_rebound = undoes_outlier(pnl[index], previous_pnl, recent.cells[row, 0, VAR], level)
        if index + 1 not in suspects and not is_rebound:
            day, move = date.fromordinal(recent.days[row]), moves[index]
            suspects[index + 1] = SuspectClose(
                day, index + 1, move.before, move.value_after, var_multiple=size
            )
    return [suspects[count] for count in sorted(suspects)]


def _unexplained(
    suspects: list[SuspectClose], stored: StoredInstrument, rows: MergedRows, is_live: bool
) -> list[SuspectClose]:
    """Return the suspect closes that no note explains, with `live` set if they were sent live.

    A note explains only the doubt that its day had when the note was written. If a later correction
    makes the day suspect, the note does not explain the new move.
    """
    unexplained_before = stored.instrument.suspects if stored.instrument else ()
    live_days = {suspect.day for suspect in unexplained_before if suspect.live}
    if is_live:
        live_days |= set(map(date.fromordinal, rows.changed_days.tolist()))
    is_unsuspected = rows.before.flags & Flag.SUSPECT == 0
    new_doubts = np.intersect1d(rows.before.days[is_unsuspected], rows.changed_days)
    explained = set(map(date.fromordinal, stored.notes.keys() - set(new_doubts.tolist())))
    explained -= {suspect.day for suspect in unexplained_before}
    return [
        replace(suspect, live=suspect.day in live_days)
        for suspect in suspects
        if suspect.day not in explained
    ]


def _rescore(
    rows: MergedRows, first_row: int, stored: StoredInstrument, settings: ModelSettings
) -> None:
    """Compute the PIT again, in place, for each kept forecast whose day has a new P&L.

    A forecast's whole distribution is not stored, so the model is replayed on the returns from
    before the change. If the replay does not give the VaR that was kept, the PIT is left as NaN.
    """
    ledger, models = rows.after, dict[str, Model]()
    counts = first_row + np.searchsorted(rows.before.days, ledger.days)
    old_returns = stored.closes.returns(stored.return_type)
    scales = np.append(stored.closes.scales(stored.return_type), 1)
    is_outdated = rows.is_kept & rows.has_new_pnl[:, None] & ~np.isnan(ledger.cells[..., VAR])
    for row, column in np.argwhere(is_outdated).tolist():
        name, level = ledger.forecast_keys[column]
        if name not in models:
            spec = parse_model(name, settings.refit_every)
            models[name] = build_model(spec, settings.refit_delay)
        model, cells, scale = models[name], ledger.cells[row, column], scales[counts[row]]
        cells[PIT] = np.nan
        with suppress(*DEFECTS):
            model.seek(old_returns[: counts[row]])
            if math.isclose(model.forecast((level,)).var.item() * scale, cells[VAR]):
                cells[PIT] = model.probability(ledger.pnl.item(row) / scale)

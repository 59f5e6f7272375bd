"""Computing an instrument again, after anything other than a live close for a new last date.

Loaded history, corrections, late closes and a change of models all come here. Backfilled cells
are computed afresh from the first return that changed. Issued forecasts stay as they were, and
are only scored against the new P&L.
"""

import math
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from monitor.arrays import Days, Mask
from monitor.desk.alerts import PnlChange
from monitor.desk.archive import StoredInstrument
from monitor.desk.config import Configuration, ModelSettings
from monitor.desk.instruments.models import FAULTS, InstrumentModels, standing_cells
from monitor.desk.intraday.sessions import NextSession
from monitor.desk.state import InstrumentState, recent_suspects
from monitor.ledger.merging import Standings, merge_issued
from monitor.ledger.rows import PIT, VAR, Ledger, flags_of
from monitor.market import calendars
from monitor.market.closes import Closes
from monitor.market.screening import ScreeningState, SuspectClose
from monitor.models.ensemble import Model, build_model
from monitor.models.names import parse_model
from monitor.scoring.basel import BACKTEST_DAYS
from monitor.scoring.exceptions import count_exceptions

Breaches = dict[date, tuple[float, float]]  # P&L and VaR, by day


@dataclass(frozen=True)
class Restatement:
    """Its breaches are the official model's exceptions on the days that moved.

    Backfilled days far from the change can flip too, as their VaR is computed again. That is no
    news about the market.
    """

    head: InstrumentState
    series: InstrumentModels
    first: int  # the first row of the ledger that is replaced
    before: Ledger  # from that row on
    after: Ledger
    moved: Days  # the days in those rows that are new, are gone, or have a new P&L

    @cached_property
    def breaches_before(self) -> Breaches:
        return self._breaches(self.before)

    @cached_property
    def breaches_after(self) -> Breaches:
        return self._breaches(self.after)

    def first_move(self) -> PnlChange | None:
        if not len(self.moved):
            return None
        day = date.fromordinal(self.moved[0])
        return PnlChange(day, self.before.pnl_on(day), self.after.pnl_on(day))

    def _breaches(self, ledger: Ledger) -> Breaches:
        if (official := self.head.settings.forecast_keys[0]) not in ledger.forecast_keys:
            return {}
        track = ledger.scored_days(*official)
        rows = np.flatnonzero(track.exceptions & np.isin(track.days, self.moved))
        return {
            date.fromordinal(track.days[i]): (track.pnl.item(i), track.var.item(i)) for i in rows
        }


def restate(
    stored: StoredInstrument,
    closes: Closes,
    configuration: Configuration,
    live: bool,
    pool: Executor | None,
) -> Restatement:
    """`closes` are all of the instrument's closes as they are to be."""
    pnl, scales, was = (
        closes.pnl(stored.return_type),
        closes.scales(stored.return_type),
        stored.head,
    )
    screens, suspects = closes.screened(stored.return_type)
    settings, asof = configuration.settings, date.fromordinal(closes.days[-1])
    calendar = was.calendar if was else configuration.calendar_of(stored.symbol)
    unchanged = max(stored.closes.shared_with(closes) - 1, 0)
    firsts = [
        unchanged if was and settings.runs_alike(was.settings, model) else 0
        for model in settings.models
    ]
    first = min(firsts)
    series = InstrumentModels(settings, pool)
    cells = series.replay(pnl / scales, firsts)
    cells[..., :PIT] *= scales[first:, None, None]
    flags = flags_of(screens[first:], calendars.gaps(calendar, closes.days[first:]))
    fresh = Ledger.of(
        closes.days[first + 1 :], pnl[first:], series.forecast_keys, cells, False, flags
    )

    lead = min(first, BACKTEST_DAYS)  # earlier rows, which the rolling counts still see
    read = stored.ledger_since(first - lead)
    earlier, before = read[:lead], read[lead:]
    after, moved = fresh, np.ones(len(fresh), np.bool_)
    if was:
        computed_from = {m: start - first for m, start in zip(settings.models, firsts, strict=True)}
        forecasts = Standings(
            was.asof, was.settings.forecast_keys, standing_cells(was.forecasts), was.live
        )
        after, moved, kept = merge_issued(forecasts, before, fresh, computed_from, live)
        counts = first + np.searchsorted(before.days, after.days)
        _rescore(after, kept & moved[:, None], counts, stored, was.settings)
    days = np.union1d(after.days[moved], np.setdiff1d(before.days, after.days))

    recent = Ledger.joined([earlier, after])
    head = InstrumentState(
        symbol=stored.symbol,
        return_type=stored.return_type,
        settings=settings,
        asof=asof,
        price=float(closes.prices[-1]),
        pnl=float(pnl[-1]) if len(pnl) else None,
        count=len(pnl),
        live=live or bool(was and was.live and was.asof.toordinal() == closes.days[-1]),
        forecasts=series.forecasts(
            [
                count_exceptions(recent.scored_days(*each).exceptions)
                for each in series.forecast_keys
            ]
        ),
        checkpoints=series.checkpoints,
        alerted_zone=was.alerted_zone if was else None,
        pending_actions=tuple(each for each in closes.actions if each.day > closes.days[-1]),
        screen=screens[-1] if screens else ScreeningState(),
        suspects=recent_suspects(
            _unexplained(suspects, stored, days if live else days[:0]), len(pnl)
        ),
        retired=bool(was and was.retired and was.asof.toordinal() >= closes.days[-1]),
        calendar=calendar,
        next_session=was.next_session
        if was and was.asof == asof
        else NextSession.after(calendar, asof),
    )
    if live and (head.alerted_zone or not was):
        head = head.watched()
    return Restatement(head, series, first, before, after, days)


def _unexplained(
    suspects: list[SuspectClose], stored: StoredInstrument, live_days: Days
) -> list[SuspectClose]:
    """A note explains the leap that its day had when it was written, and no later one."""
    standing = stored.head.suspects if stored.head else ()
    were_live = {each.day for each in standing if each.live}
    noted = {each.day for each in suspects if each.day.toordinal() in stored.notes}
    if noted and stored.head:
        earlier = stored.closes.screened(stored.return_type).suspects
        noted &= {each.day for each in earlier} - {each.day for each in standing}
    return [
        replace(each, live=each.day in were_live or each.day.toordinal() in live_days)
        for each in suspects
        if each.day not in noted
    ]


def _rescore(
    ledger: Ledger,
    stale: Mask,
    counts: NDArray[np.intp],
    stored: StoredInstrument,
    settings: ModelSettings,
) -> None:
    """Mend `pit` where a kept forecast, made after `counts` returns, faces another P&L.

    A forecast's whole distribution is not stored, so the model is replayed on the returns as they
    were. If that no longer gives the VaR that was kept, `pit` is left empty.
    """
    models: dict[str, Model] = {}
    old_returns = stored.closes.returns(stored.return_type)
    scales = np.append(stored.closes.scales(stored.return_type), 1)
    for row, place in np.argwhere(stale & ~np.isnan(ledger.cells[..., VAR])).tolist():
        name, level = ledger.forecast_keys[place]
        if name not in models:
            models[name] = build_model(
                parse_model(name, settings.refit_every), settings.refit_delay
            )
        model = models[name]
        cells, scale = ledger.cells[row, place], scales[counts[row]]
        cells[PIT] = np.nan
        with suppress(*FAULTS):
            model.seek(old_returns[: counts[row]])
            if math.isclose(model.forecast((level,)).var.item() * scale, cells[VAR]):
                cells[PIT] = model.probability(ledger.pnl.item(row) / scale)

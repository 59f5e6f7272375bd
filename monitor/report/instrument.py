"""What an instrument's page shows: one model's record, and the others beside it."""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import pandas as pd

from monitor.desk.intraday.provisional import VarByLevel
from monitor.desk.state import DeskState, InstrumentState
from monitor.desk.status import InstrumentStatus, instrument_status, instrument_warnings
from monitor.desk.wording import format_level
from monitor.ledger.forecasts import CurrentForecast
from monitor.models.names import members_of
from monitor.report.html import PageContext

PERIODS = {1: "1 year", 3: "3 years", 10: "10 years", 300: "all"}


@dataclass(frozen=True, slots=True)
class Rival:
    """A model's standing, and its record over the period."""

    standing: CurrentForecast
    days: int
    exceptions: int

    @property
    def members(self) -> dict[str, float]:
        return members_of(self.standing.model)


@dataclass(frozen=True, slots=True)
class Loss:
    """A day that was an exception, or has a note."""

    day: date
    pnl: float
    var: float
    es: float | None
    flags: str
    note: str


@dataclass(frozen=True, slots=True)
class Spell:
    """Consecutive days in one zone."""

    zone: str
    start: date
    end: date
    days: int
    worst: int


@dataclass(frozen=True, slots=True)
class ModelRecord:
    """One model's, over a period, for an instrument or a book."""

    chosen: CurrentForecast
    years: int
    levels: dict[float, str]
    rivals: list[Rival]
    losses: list[Loss]  # the latest first, as are the spells
    spells: list[Spell]
    digest: str  # changes when the charts would

    periods = PERIODS


@dataclass(frozen=True, slots=True)
class InstrumentView:
    head: InstrumentState
    stale_days: int
    warnings: dict[str, str]
    sessions: list[InstrumentStatus]  # the chosen model's, if one is running
    warning: float


def losses_in(rows: pd.DataFrame) -> list[Loss]:
    """The exceptions, and any other day that has a note."""
    rows = rows.reindex(
        columns=["date", "pnl", "var", "es", "flags", "note", "exception"], fill_value=""
    )
    shown = rows[(rows["exception"] == 1) | (rows["note"] != "")]
    return [
        Loss(day.date(), pnl, var, None if math.isnan(es) else es, flags, note)
        for day, pnl, var, es, flags, note, _ in shown.itertuples(index=False)
    ]


def model_record(
    forecasts: Sequence[CurrentForecast], chosen: CurrentForecast, years: int, table: pd.DataFrame
) -> ModelRecord:
    """`table` is the ledger of every model, at the chosen level and over the period."""
    own = table[table["model"] == chosen.model]
    rivals = [
        Rival(standing, len(marks), int(marks.sum()))
        for standing in forecasts
        if standing.level == chosen.level
        for marks in [table.loc[table["model"] == standing.model, "exception"]]
    ]
    losses = losses_in(own)
    spells = [
        Spell(
            zone=run["zone"].iloc[0],
            start=run["date"].iloc[0].date(),
            end=run["date"].iloc[-1].date(),
            days=len(run),
            worst=int(run["exceptions"].max()),
        )
        for _, run in own.groupby((own["zone"] != own["zone"].shift()).cumsum())
    ]
    digest = hashlib.sha256(table[["pnl", "var"]].to_numpy(float).tobytes()).hexdigest()[:16]
    levels = {each.level: format_level(each.level) for each in forecasts}
    return ModelRecord(chosen, years, levels, rivals, losses[::-1], spells[::-1], digest)


def instrument_view(
    head: InstrumentState,
    chosen: CurrentForecast,
    frame: PageContext,
    state: DeskState,
    provisional: VarByLevel,
) -> InstrumentView:
    today = (
        instrument_status(state, head.symbol, provisional)
        if state.open_session(head.symbol)
        else []
    )
    return InstrumentView(
        head,
        frame.stale_days(head),
        instrument_warnings(head, state.faults.get(head.symbol, "")),
        [each for each in today if (each.model, each.level) == (chosen.model, chosen.level)],
        state.configuration.intraday.warning,
    )

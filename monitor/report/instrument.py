"""The content of an instrument's page: the chosen model's record, with the other models beside it.

A book's page shows the same record, so `build_model_record` serves both.
"""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import pandas as pd

from monitor.desk.instruments.state import InstrumentState
from monitor.desk.intraday.provisional import VarByLevel
from monitor.desk.state import DeskState
from monitor.desk.status import InstrumentStatus, instrument_status, instrument_warnings
from monitor.desk.wording import format_level
from monitor.ledger.forecasts import CurrentForecast
from monitor.models.names import ensemble_weights
from monitor.report.html import PageContext

# These are the periods that a page offers, as a number of years and its label.
PERIODS = {1: "1 year", 3: "3 years", 10: "10 years", 300: "all"}


@dataclass(frozen=True, slots=True)
class ModelSummary:
    """A model's current forecast, and its numbers of scored days and exceptions in the period."""

    forecast: CurrentForecast
    days: int
    exceptions: int

    @property
    def members(self) -> dict[str, float]:
        """The weights of an ensemble's members by name. Any other model has no members."""
        return ensemble_weights(self.forecast.model)


@dataclass(frozen=True, slots=True)
class NotableDay:
    """A scored day that was an exception or has a note."""

    day: date
    pnl: float
    var: float
    es: float | None
    flags: str
    note: str


@dataclass(frozen=True, slots=True)
class ZoneSpell:
    """A run of consecutive scored days that a model spent in one Basel zone."""

    zone: str
    start: date
    end: date
    days: int
    worst: int  # This is the highest 250-day count of exceptions during the spell.


@dataclass(frozen=True, slots=True)
class ModelRecord:
    """The chosen model's record over the last `years` years, for an instrument or a book."""

    chosen: CurrentForecast
    years: int
    levels: dict[float, str]  # Each level that can be chosen maps to its label.
    models: list[ModelSummary]  # Every model at the chosen level is here, the official one first.
    notable_days: list[NotableDay]  # The latest day comes first.
    spells: list[ZoneSpell]  # The latest spell comes first.
    digest: str  # The browser reloads the charts when this hash of the P&L and VaR changes.

    periods = PERIODS


@dataclass(frozen=True, slots=True)
class InstrumentView:
    """The parts of an instrument's page that a book's page does not share."""

    instrument: InstrumentState
    stale_days: int  # This is the age of the last close if a newer one is overdue, and otherwise 0.
    warnings: dict[str, str]  # Each flag, such as "suspect", maps to its explanation.
    # While a session is open, the list holds the chosen model's intraday status. Otherwise it is
    # empty.
    sessions: list[InstrumentStatus]
    warning_threshold: float  # An intraday loss of this share of the VaR gives a warning.


def find_notable_days(rows: pd.DataFrame) -> list[NotableDay]:
    """Return the exceptions and the days with a note among a ledger table's rows, in its order."""
    rows = rows.reindex(
        columns=["date", "pnl", "var", "es", "flags", "note", "exception"], fill_value=""
    )
    notable = rows[(rows["exception"] == 1) | (rows["note"] != "")]
    return [
        NotableDay(day.date(), pnl, var, None if math.isnan(es) else es, flags, note)
        for day, pnl, var, es, flags, note, _ in notable.itertuples(index=False)
    ]


def build_model_record(
    forecasts: Sequence[CurrentForecast], chosen: CurrentForecast, years: int, table: pd.DataFrame
) -> ModelRecord:
    """Return the record of the model and level of `chosen`, which is one of `forecasts`.

    `table` is the ledger table of every model at the chosen level, over the last `years` years.
    """
    models = []
    for forecast in forecasts:
        if forecast.level == chosen.level:
            is_exception = table.loc[table["model"] == forecast.model, "exception"]
            models.append(ModelSummary(forecast, len(is_exception), int(is_exception.sum())))
    rows = table[table["model"] == chosen.model]
    spell_numbers = (rows["zone"] != rows["zone"].shift()).cumsum()
    spells = [
        ZoneSpell(
            zone=spell["zone"].iloc[0],
            start=spell["date"].iloc[0].date(),
            end=spell["date"].iloc[-1].date(),
            days=len(spell),
            worst=int(spell["exceptions"].max()),
        )
        for _, spell in rows.groupby(spell_numbers)
    ]
    return ModelRecord(
        chosen=chosen,
        years=years,
        levels={forecast.level: format_level(forecast.level) for forecast in forecasts},
        models=models,
        notable_days=find_notable_days(rows)[::-1],
        spells=spells[::-1],
        digest=hashlib.sha256(table[["pnl", "var"]].to_numpy(float).tobytes()).hexdigest()[:16],
    )


def build_instrument_view(
    instrument: InstrumentState,
    chosen: CurrentForecast,
    page: PageContext,
    state: DeskState,
    provisional: VarByLevel,
) -> InstrumentView:
    """Return an instrument's warnings, and its intraday status under the chosen model and level.

    `provisional` is the VaR that would be forecast if the session closed now.
    """
    symbol = instrument.symbol
    statuses = instrument_status(state, symbol, provisional) if state.open_session(symbol) else []
    return InstrumentView(
        instrument=instrument,
        stale_days=page.stale_days(instrument),
        warnings=instrument_warnings(instrument, state.faults.get(symbol, "")),
        sessions=[
            status
            for status in statuses
            if (status.model, status.level) == (chosen.model, chosen.level)
        ],
        warning_threshold=state.configuration.intraday.warning,
    )

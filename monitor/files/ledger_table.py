"""The ledger as users see it: one row for each scored day, model and level."""

from collections.abc import Iterable
from typing import Any, TextIO

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from monitor.arrays import Days
from monitor.files.formulas import as_text
from monitor.files.tables.dates import EPOCH
from monitor.ledger.rows import Flag, Ledger, ScoredDays
from monitor.scoring import capital
from monitor.scoring.basel import ZONES, thresholds
from monitor.scoring.exceptions import rolling_count

COLUMNS = (
    *("date", "symbol", "model", "level", "pnl", "var", "es", "sigma"),
    *("exception", "exceptions", "zone", "pit", "flags"),
)

BOOK_COLUMNS = (
    *("hypothetical_exceptions", "actual_pnl", "actual_exception", "actual_exceptions"),
    *("stressed_var", "multiplier", "capital"),
)


def ledger_table(
    symbol: str, ledger: Ledger, model: str | None = None, level: float | None = None, lead: int = 0
) -> pd.DataFrame:
    """Ordered by model, level and date. `model` and `level` keep only their own rows.

    The ledger's first `lead` days feed the rolling counts, and are not shown. A ledger that has
    notes gets a last column for them.
    """
    parts = [
        _track_table(symbol, *track, ledger.scored_days(*track))
        for track in sorted(ledger.forecast_keys)
        if model in (None, track[0]) and level in (None, track[1])
    ]
    if not parts:
        return pd.DataFrame(columns=COLUMNS)
    table = pd.concat(parts, ignore_index=True)
    if ledger.notes:
        notes = pd.Series(ledger.notes.values(), _dates(np.array(list(ledger.notes))))
        table["note"] = table["date"].map(notes).fillna("")
        table["flags"] = (table["flags"] + np.where(table["note"] != "", " noted", "")).str.strip()
    return table[table["date"] > _dates(ledger.days)[lead - 1]] if lead else table


def write_csv(
    tables: Iterable[pd.DataFrame], out: TextIO, with_notes: bool = False, with_books: bool = False
) -> None:
    """At full precision, with an empty cell for a figure that does not exist."""
    columns = [*COLUMNS, *BOOK_COLUMNS * with_books, *["note"] * with_notes]
    out.write(",".join(columns) + "\n")
    for table in tables:
        shown = table.reindex(columns=columns, fill_value="")
        for name in {"symbol", "note"} & set(columns):
            shown[name] = shown[name].map(as_text)
        shown.to_csv(out, header=False, index=False, lineterminator="\n", date_format="%Y-%m-%d")


def _track_table(symbol: str, model: str, level: float, track: ScoredDays) -> pd.DataFrame:
    counts = track.counts
    zones = np.array(ZONES)[np.searchsorted(thresholds(level), counts, side="right")]
    marks = zip(track.issued.tolist(), track.flags.tolist(), strict=True)
    values = (
        _dates(track.days),
        *(symbol, model, level, track.pnl, track.var, track.es, track.sigma),
        *(track.exceptions.astype(np.int64), counts, zones, track.pit),
        np.array([_words(issued, flags) for issued, flags in marks], dtype=np.str_),
    )
    columns = dict(zip(COLUMNS, values, strict=True))
    if track.stressed is not None:
        columns |= zip(BOOK_COLUMNS, _book_values(track, level), strict=True)
    return pd.DataFrame(columns)


def _book_values(track: ScoredDays, level: float) -> tuple[Any, ...]:
    nothing, marks = np.full(len(track.days), np.nan), track.actual_exceptions
    actual: tuple[Any, ...] = (nothing,) * 3
    if marks is not None:
        actual = track.actual, marks.astype(np.int64), rolling_count(marks)
    is_charged = level == capital.LEVEL
    charges = (capital.multipliers(track.counts), track.charges) if is_charged else (nothing,) * 2
    return rolling_count(track.exceptions), *actual, track.stressed, *charges


def _dates(days: Days) -> NDArray[np.datetime64]:
    return (days - EPOCH).astype("datetime64[D]")


def _words(issued: bool, flags: int) -> str:
    words = [str(flag.name).lower() for flag in Flag(flags)] if flags else []
    return " ".join(words if issued else ["backfilled", *words])

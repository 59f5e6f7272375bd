"""The ledger as a table for users, with one row for each scored day, model and level."""

from collections.abc import Iterable
from typing import Any, TextIO

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from monitor.arrays import Days
from monitor.files.formulas import escape_formula
from monitor.files.tables.dates import EPOCH
from monitor.ledger.rows import Flag, Ledger, ScoredDays
from monitor.scoring import capital
from monitor.scoring.basel import ZONES, thresholds
from monitor.scoring.exceptions import rolling_count

COLUMNS = (
    "date",
    "symbol",
    "model",
    "level",
    "pnl",
    "var",
    "es",
    "sigma",
    "exception",
    "exceptions",
    "zone",
    "pit",
    "flags",
)

BOOK_COLUMNS = (
    "hypothetical_exceptions",
    "actual_pnl",
    "actual_exception",
    "actual_exceptions",
    "stressed_var",
    "multiplier",
    "capital",
)


def ledger_table(
    symbol: str, ledger: Ledger, model: str | None = None, level: float | None = None, lead: int = 0
) -> pd.DataFrame:
    """Return a ledger's scored days as a table, sorted by model, level and date.

    The table has `COLUMNS`, then `BOOK_COLUMNS` if the ledger is a book's, and finally `note` if
    the ledger has notes. NaN is a figure that does not exist. If `model` or `level` is given, only
    its rows are included. The ledger's first `lead` days contribute to the rolling counts of
    exceptions, but are left out of the table.
    """
    tables = [
        _model_table(symbol, key_model, key_level, ledger.scored_days(key_model, key_level))
        for key_model, key_level in sorted(ledger.forecast_keys)
        if model in (None, key_model) and level in (None, key_level)
    ]
    if not tables:
        return pd.DataFrame(columns=COLUMNS)
    table = pd.concat(tables, ignore_index=True)
    if ledger.notes:
        notes = pd.Series(ledger.notes.values(), _to_dates(np.array(list(ledger.notes))))
        table["note"] = table["date"].map(notes).fillna("")
        table["flags"] = (table["flags"] + np.where(table["note"] != "", " noted", "")).str.strip()
    return table[table["date"] > _to_dates(ledger.days)[lead - 1]] if lead else table


def write_csv(
    tables: Iterable[pd.DataFrame], out: TextIO, with_notes: bool = False, with_books: bool = False
) -> None:
    """Write tables from `ledger_table` as one CSV file, with numbers at full precision.

    `with_books` and `with_notes` add the columns for books and for notes. A figure that does not
    exist is written as an empty cell.
    """
    columns = list(COLUMNS)
    if with_books:
        columns += BOOK_COLUMNS
    if with_notes:
        columns.append("note")
    out.write(",".join(columns) + "\n")
    for table in tables:
        rows = table.reindex(columns=columns, fill_value="")
        for name in {"symbol", "note"} & set(columns):
            rows[name] = rows[name].map(escape_formula)
        rows.to_csv(out, header=False, index=False, lineterminator="\n", date_format="%Y-%m-%d")


def _model_table(symbol: str, model: str, level: float, scored: ScoredDays) -> pd.DataFrame:
    """Return the rows of one model at one level."""
    counts = scored.counts
    flag_texts = map(_describe_flags, scored.issued.tolist(), scored.flags.tolist())
    columns: dict[str, Any] = {
        "date": _to_dates(scored.days),
        "symbol": symbol,
        "model": model,
        "level": level,
        "pnl": scored.pnl,
        "var": scored.var,
        "es": scored.es,
        "sigma": scored.sigma,
        "exception": scored.exceptions.astype(np.int64),
        "exceptions": counts,
        "zone": np.array(ZONES)[np.searchsorted(thresholds(level), counts, side="right")],
        "pit": scored.pit,
        "flags": np.array(list(flag_texts), dtype=np.str_),
    }
    if scored.stressed is not None:
        columns |= _book_columns(scored, level)
    return pd.DataFrame(columns)


def _book_columns(scored: ScoredDays, level: float) -> dict[str, Any]:
    """Return `BOOK_COLUMNS`, with NaN in those that do not apply to this book or this level."""
    columns: dict[str, Any] = dict.fromkeys(BOOK_COLUMNS, np.full(len(scored.days), np.nan))
    columns["hypothetical_exceptions"] = rolling_count(scored.exceptions)
    columns["stressed_var"] = scored.stressed
    actual_exceptions = scored.actual_exceptions
    if actual_exceptions is not None:
        columns["actual_pnl"] = scored.actual
        columns["actual_exception"] = actual_exceptions.astype(np.int64)
        columns["actual_exceptions"] = rolling_count(actual_exceptions)
    if level == capital.LEVEL:
        columns["multiplier"] = capital.multipliers(scored.counts)
        columns["capital"] = scored.charges
    return columns


def _to_dates(days: Days) -> NDArray[np.datetime64]:
    return (days - EPOCH).astype("datetime64[D]")


def _describe_flags(was_issued: bool, flags: int) -> str:
    words = [str(flag.name).lower() for flag in Flag(flags)] if flags else []
    return " ".join(words if was_issued else ["backfilled", *words])

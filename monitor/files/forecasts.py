"""Reading a file of VaR forecasts and the P&L that they were made for, as input to `evaluate`."""

from pathlib import Path

import pandas as pd

from monitor.desk.validity import quote_text
from monitor.errors import InputError, unknown_name_message
from monitor.files.hints import Hints
from monitor.files.tables.dates import EPOCH
from monitor.files.tables.formats.source import symbol_from_path
from monitor.files.tables.layout import Layout
from monitor.files.tables.table import open_table
from monitor.files.tables.words import Role, normalise, role_of, strip_units

TEXT_FIELDS = ("symbol", "model", "flags")
NUMBER_FIELDS = ("level", "pnl", "var", "es", "sigma", "pit", "stressed_var")

# The keys are normalised column names, so "pl" is what remains of "P&L".
_ALIASES = {
    "pl": "pnl",
    "valueatrisk": "var",
    "expectedshortfall": "es",
    "stressedvar": "stressed_var",
}


def read_forecasts(path: Path, hints: Hints) -> pd.DataFrame:
    """Return a file's forecasts, as the columns `symbol` and `date` and any known field it has.

    A missing number is NaN. If the file has no symbols, every row gets `hints.symbol`, or else the
    file's name. If it has symbols, `hints.symbol` picks one of them.
    """
    symbol = hints.symbol
    with open_table(path, hints, _is_header_name) as table:
        columns = _find_fields(table.layout)
        text_columns = {field: columns[field] for field in TEXT_FIELDS if field in columns}
        number_columns = {field: columns[field] for field in NUMBER_FIELDS if field in columns}
        date_column = table.require_date_columns()[0]
        (rows,) = table.read_dated_rows(
            {date_column: number_columns.values()}, text_columns.values()
        )
        values = {
            "symbol": symbol or symbol_from_path(path),
            "date": (rows.days - EPOCH).astype("M8[D]"),
        }
        for field, column in text_columns.items():
            texts = pd.Index(rows.labels[column].names)[rows.labels[column].codes]
            if (texts != "").any():  # A column that was left entirely empty counts as absent.
                values[field] = texts
        numbers = {field: rows.numbers[column] for field, column in number_columns.items()}
        forecasts = pd.DataFrame(values | numbers)
        if symbol and symbol not in set(forecasts["symbol"]):
            raise InputError(unknown_name_message("symbol", symbol, set(forecasts["symbol"])))
    table.reading_log.log()
    return forecasts[forecasts["symbol"] == symbol] if symbol else forecasts


def _is_header_name(name: str) -> bool:
    return bool(_field_of(name)) or role_of(name) == Role.DATE


def _field_of(name: str) -> str | None:
    """Return the field that a column with this name holds, or None if it is not a known field."""
    normalised = normalise(strip_units(name))
    field = _ALIASES.get(normalised, normalised)
    return field if field in (*TEXT_FIELDS, *NUMBER_FIELDS) else None


def _find_fields(layout: Layout) -> dict[str, int]:
    """Return the column of each field that the table has. `pnl` and `var` must be among them."""
    symbol_column = layout.stated_symbol_column
    columns = {} if symbol_column is None else {"symbol": symbol_column}
    for column, field in enumerate(map(_field_of, layout.names)):
        if symbol_column is not None and (column == symbol_column or field == "symbol"):
            continue
        if field in columns:
            raise InputError(f"the column {field} appears twice")
        if field:
            columns[field] = column
    missing = [field for field in ("pnl", "var") if field not in columns]
    if missing:
        among = (
            f" among {', '.join(map(quote_text, layout.names[:12]))}" if any(layout.names) else ""
        )
        raise InputError(
            f"there is no column {' or '.join(missing)}{among}; "
            "the header must name date, pnl and var, and may name es"
        )
    return columns

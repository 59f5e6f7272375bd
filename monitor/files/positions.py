"""Reading a book's positions from a file with a symbol, a quantity and optionally a date."""

from datetime import date
from math import isnan
from pathlib import Path

import numpy as np

from monitor.desk.config import Held
from monitor.desk.validity import parse_symbol, quote_text, validate_size
from monitor.errors import InputError
from monitor.files.hints import Hints
from monitor.files.tables.formats.grid import ColumnRequest, LineError
from monitor.files.tables.table import Table, open_table, read_labels
from monitor.files.tables.words import Role, normalise, role_of, strip_units

# These are the normalised names of a column of quantities, in order of preference.
_QUANTITY_NAMES = """quantity qty position shares units contracts holding nominal notional amount
    stuck stucke anzahl menge quantite cantidad quantita quantidade aantal ilosc
    antal""".split()  # noqa: SIM905


def read_positions(path: Path, hints: Hints) -> tuple[Held, ...]:
    """Return the positions in a file, in the order of its rows.

    A row that has neither a symbol nor a quantity is skipped. A row that has only one of the two,
    or that repeats an earlier row's symbol and date, raises InputError.
    """
    with open_table(path, hints, _is_header_name) as table:
        quantities: dict[tuple[str, date | None], float] = {}
        for line, symbol, quantity, day in _read_rows(table):
            if not symbol and isnan(quantity):
                continue
            try:
                if not symbol or isnan(quantity):
                    raise InputError(f"the row has no {'quantity' if symbol else 'symbol'}")
                key = (parse_symbol(symbol), day)
                valid_quantity = validate_size(quantity, "quantity")
                if key in quantities:
                    when = f" for {day}" if day else ""
                    raise InputError(f"{symbol} is there twice{when}; add the quantities up")
                quantities[key] = valid_quantity
            except InputError as error:
                raise LineError(line, str(error)) from None
    table.reading_log.log()
    return tuple(Held(symbol, quantity, day) for (symbol, day), quantity in quantities.items())


def _read_rows(table: Table) -> list[tuple[int, str, float, date | None]]:
    """Return each row's line, symbol, quantity and date. A missing one is "", NaN or None."""
    layout = table.layout
    symbol_columns = layout.columns_with_role(Role.SYMBOL) + layout.columns_with_role(Role.NAME)
    quantity_columns = sorted(
        (column for column, name in enumerate(layout.names) if _quantity_rank(name)),
        key=lambda column: _quantity_rank(layout.names[column]),
    )
    if not (symbol_columns and quantity_columns):
        names = ", ".join(map(quote_text, layout.names[:12]))
        raise InputError(
            f"the header must name symbol and quantity, and may name date; it has {names}"
        )
    symbol_column, quantity_column = symbol_columns[0], quantity_columns[0]
    date_columns = layout.columns_with_role(Role.DATE)[:1]
    table.reading_log.record_fact(
        "quantities",
        layout.describe_columns([quantity_column]),
        was_chosen=len(quantity_columns) > 1,
    )

    header = layout.header
    start = next(row for row in table.grid.first_rows if header and row.line > header.line)
    request = ColumnRequest(dates=date_columns, texts=[symbol_column], numbers=[quantity_column])
    body = table.grid.read_body(start, request)
    labels = read_labels(body.columns[symbol_column])
    symbols = np.array(labels.names, object)[labels.codes]
    quantities = table.read_number_column(body, quantity_column)
    days: list[date | None] = [None] * len(symbols)
    if date_columns:
        ordinals = table.read_optional_dates(body, date_columns[0])
        days = [date.fromordinal(ordinal) if ordinal else None for ordinal in ordinals]
    return list(zip(body.lines.tolist(), symbols, quantities.tolist(), days, strict=True))


def _is_header_name(name: str) -> bool:
    return bool(_quantity_rank(name) or role_of(name))


def _quantity_rank(name: str) -> int:
    """Return a column name's rank among the names for a quantity, from 1, or 0 if it is not one."""
    normalised = normalise(strip_units(name))
    return 1 + _QUANTITY_NAMES.index(normalised) if normalised in _QUANTITY_NAMES else 0

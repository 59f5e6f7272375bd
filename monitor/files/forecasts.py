"""Reading someone's VaR forecasts, beside the P&L that they were for."""

import math
from pathlib import Path

import pandas as pd

from monitor.desk.validity import parse_number, quoted
from monitor.errors import InputError, unknown
from monitor.files.cells import from_text, read_rows
from monitor.files.header import plain
from monitor.files.prices import NO_NUMBER, full_cells, parse_day, stem

NEEDED = ("date", "pnl", "var")
NAMES = ("symbol", "model", "flags")
NUMBERS = ("level", "pnl", "var", "es", "sigma", "pit")

_ALIASES = {"pl": "pnl"}  # P&L, P/L


def read_forecasts(path: Path, symbol: str | None, date_format: str | None) -> pd.DataFrame:
    """The columns that `evaluate` knows, with NaN in a cell that holds no number.

    `symbol` names a lone series, in place of its file's name, or picks one out of many.
    """
    row, *rows = read_rows(path)
    names = row.cells
    try:
        places = _places(names)
        columns: dict[str, list[object]] = {name: [] for name in places}
        for row in rows:
            cells = full_cells(row, names)
            for name, place in places.items():
                columns[name].append(_value(name, cells[place], date_format))
    except InputError as error:
        raise InputError(f"{path} line {row.line}: {error}") from None
    table = pd.DataFrame({"symbol": symbol or stem(path)} | columns)
    if symbol and len(table) and symbol not in set(table["symbol"]):
        raise InputError(f"{path}: {unknown('symbol', symbol, set(table['symbol']))}")
    return table[table["symbol"] == symbol] if symbol else table


def _places(names: list[str]) -> dict[str, int]:
    places: dict[str, int] = {}
    for place, name in enumerate(_ALIASES.get(each, each) for each in map(plain, names)):
        if name in places:
            raise InputError(f"the column {name} appears twice")
        if name in ("date", *NAMES, *NUMBERS):
            places[name] = place
    if lacking := [name for name in NEEDED if name not in places]:
        listed = ", ".join(map(quoted, names[:12]))
        raise InputError(
            f"there is no column {' or '.join(lacking)} among {listed}; "
            "the header must name date, pnl and var, and may name es"
        )
    return places


def _value(name: str, cell: str, date_format: str | None) -> object:
    if name == "date":
        return parse_day(cell, date_format)
    if name in NAMES:
        return from_text(cell)
    return math.nan if cell.lower() in NO_NUMBER else parse_number(cell, name)

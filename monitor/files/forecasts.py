"""Reading someone's VaR forecasts, beside the P&L that they were for."""

from pathlib import Path

import pandas as pd

from monitor.desk.validity import quoted
from monitor.errors import InputError, unknown
from monitor.files.hints import Hints
from monitor.files.tables.dates import EPOCH
from monitor.files.tables.formats.source import stem
from monitor.files.tables.layout import Layout
from monitor.files.tables.table import opened
from monitor.files.tables.words import Role, plain, role_of, without_units

NAMES = ("symbol", "model", "flags")
NUMBERS = ("level", "pnl", "var", "es", "sigma", "pit", "stressed_var")

_ALIASES = {
    "pl": "pnl",  # P&L
    "valueatrisk": "var",
    "expectedshortfall": "es",
    "stressedvar": "stressed_var",
}


def read_forecasts(path: Path, hints: Hints) -> pd.DataFrame:
    """The columns that `evaluate` knows, with NaN in a cell that holds no number.

    The hints' `symbol` names a lone series, in place of its file's name, or picks one out of many.
    """
    with opened(
        path, hints, lambda name: bool(_column(name) or role_of(name) == Role.DATE)
    ) as table:
        places, symbol = _places(table.layout), hints.symbol
        labels = {name: places[name] for name in NAMES if name in places}
        numbers = {name: places[name] for name in NUMBERS if name in places}
        (records,) = table.records({table.dates()[0]: numbers.values()}, labels.values())
        columns = {"symbol": symbol or stem(path), "date": (records.days - EPOCH).astype("M8[D]")}
        for name, place in labels.items():
            texts = pd.Index(records.labels[place].names)[records.labels[place].codes]
            if (texts != "").any():  # a template's column that was left empty says nothing
                columns[name] = texts
        found = pd.DataFrame(columns | {name: records.numbers[p] for name, p in numbers.items()})
        if symbol and symbol not in set(found["symbol"]):
            raise InputError(unknown("symbol", symbol, set(found["symbol"])))
    table.account.log()
    return found[found["symbol"] == symbol] if symbol else found


def _column(name: str) -> str | None:
    spelled = _ALIASES.get(bare := plain(without_units(name)), bare)
    return spelled if spelled in (*NAMES, *NUMBERS) else None


def _places(layout: Layout) -> dict[str, int]:
    names, stated = layout.names, layout.stated_symbol
    places = {} if stated is None else {"symbol": stated}
    for place, name in enumerate(map(_column, names)):
        if stated is not None and (place == stated or name == "symbol"):
            continue
        if name in places:
            raise InputError(f"the column {name} appears twice")
        if name:
            places[name] = place
    if lacking := [name for name in ("pnl", "var") if name not in places]:
        among = f" among {', '.join(map(quoted, names[:12]))}" if any(names) else ""
        raise InputError(
            f"there is no column {' or '.join(lacking)}{among}; "
            "the header must name date, pnl and var, and may name es"
        )
    return places

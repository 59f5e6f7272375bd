"""Reading a book's positions from a file: symbol, quantity, and optionally a date."""

from datetime import date
from pathlib import Path

import numpy as np

from monitor.desk.config import Held
from monitor.desk.validity import checked_size, parse_symbol, quoted
from monitor.errors import InputError
from monitor.files.hints import Hints
from monitor.files.tables.formats.grid import LineError, Wanted
from monitor.files.tables.table import Table, labels_of, opened
from monitor.files.tables.words import Role, plain, role_of, without_units

_QUANTITIES = """quantity qty position shares units contracts holding nominal notional amount stuck
    stucke anzahl menge quantite cantidad quantita quantidade aantal ilosc antal""".split()  # noqa: SIM905


def read_positions(path: Path, hints: Hints) -> tuple[Held, ...]:
    """A row with no symbol and no quantity is skipped. No other is."""
    with opened(path, hints, lambda name: bool(_rank(name) or role_of(name))) as table:
        found: dict[tuple[str, date | None], float] = {}
        for line, symbol, quantity, day in _rows(table):
            try:
                if not symbol or quantity != quantity:
                    if symbol or quantity == quantity:
                        raise InputError(f"the row has no {'quantity' if symbol else 'symbol'}")
                    continue
                key, size = (parse_symbol(symbol), day), checked_size(quantity, "quantity")
                if key in found:
                    when = f" for {day}" if day else ""
                    raise InputError(f"{symbol} is there twice{when}; add the quantities up")
                found[key] = size
            except InputError as error:
                raise LineError(line, str(error)) from None
    table.account.log()
    return tuple(Held(symbol, quantity, day) for (symbol, day), quantity in found.items())


def _rows(table: Table) -> list[tuple[int, str, float, date | None]]:
    layout = table.layout
    symbols = layout.named(Role.SYMBOL) + layout.named(Role.NAME)
    sizes = sorted(
        (p for p, name in enumerate(layout.names) if _rank(name)),
        key=lambda p: _rank(layout.names[p]),
    )
    if not (symbols and sizes):
        among = ", ".join(map(quoted, layout.names[:12]))
        raise InputError(
            f"the header must name symbol and quantity, and may name date; it has {among}"
        )
    symbol, size, dates = symbols[0], sizes[0], layout.named(Role.DATE)[:1]
    table.account.state("quantities", layout.listed([size]), bool(sizes[1:]))
    start = next(row for row in table.grid.head if layout.header and row.line > layout.header.line)
    body = table.grid.body(start, Wanted(dates, [symbol], [size]))
    labels = labels_of(body.columns[symbol])
    names, quantities = np.array(labels.names, object)[labels.codes], table.numbers(body, size)
    days = (
        [date.fromordinal(d) if d else None for d in table.days(body, dates[0])]
        if dates
        else [None] * len(names)
    )
    return list(zip(body.lines.tolist(), names, quantities.tolist(), days, strict=True))


def _rank(name: str) -> int:
    spelled = plain(without_units(name))
    return 1 + _QUANTITIES.index(spelled) if spelled in _QUANTITIES else 0

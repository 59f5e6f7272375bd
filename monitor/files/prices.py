"""Reading daily closes from CSV files. Nothing is guessed, and no row is dropped in silence."""

import logging
import re
from collections import Counter
from datetime import date, datetime
from os import PathLike
from pathlib import Path

import pandas as pd

from monitor.desk.validity import checked_date, parse_date, parse_price, parse_symbol, quoted
from monitor.errors import InputError, unknown
from monitor.files.cells import Row, from_text, read_rows
from monitor.files.header import Header, read_header

log = logging.getLogger(__name__)

NO_NUMBER = {"", ".", "-", "na", "n/a", "#n/a", "#n/a n/a", "nan", "null"}
_ISO_DATE = re.compile(r"(\d{4}-\d\d-\d\d)([T ]\d\d:\d\d.*)?")

_Found = dict[str, dict[date, float]]


def read_prices(
    *paths: str | PathLike[str],
    symbol: str | None = None,
    column: str | None = None,
    date_format: str | None = None,
) -> pd.DataFrame:
    """Closes as dates by symbols, ascending, with NaN where a symbol has none.

    A file holds one series, a column per symbol, or rows with a `symbol` column. `symbol` names
    a lone series, in place of its file's name, and picks one out of the others. `column` is the
    price column. `date_format` is as for `strptime`, for dates that are not YYYY-MM-DD.
    """
    found: _Found = {}
    for path in map(Path, paths):
        _read_file(path, found, symbol and parse_symbol(symbol), column, date_format)
    series = {
        name: pd.Series(list(closes.values()), pd.DatetimeIndex(list(closes)))
        for name, closes in found.items()
    }
    return pd.DataFrame(series).sort_index().rename_axis(index="date", columns="symbol")


def _read_file(
    path: Path, found: _Found, symbol: str | None, column: str | None, date_format: str | None
) -> None:
    rows = read_rows(path)
    row = rows[0]
    has_header = not _starts_with_date(row, date_format)
    skipped: Counter[str] = Counter()
    first_skipped: dict[str, int] = {}
    seen: dict[str, int] = {}  # how many prices each symbol in the file has
    try:
        if not has_header and len(row.cells) != 2:
            raise InputError("a file of more than two columns needs a header row")
        names = row.cells if has_header else ["date", "close"]
        header = read_header(names, column)
        default = stem(path)
        if header.symbol is None and len(header.prices) == 1 and symbol:
            header = Header(header.date, None, dict.fromkeys(header.prices, symbol))
        for row in rows[has_header:]:
            cells = full_cells(row, names)
            day = parse_day(cells[header.date], date_format)
            for place, named in header.prices.items():
                own = None if header.symbol is None else from_text(cells[header.symbol])
                name = parse_symbol((named or default) if own is None else own)
                seen.setdefault(name, 0)
                if symbol not in (None, name):
                    continue
                if why := _add(found, name, day, cells[place]):
                    skipped[why] += 1
                    first_skipped.setdefault(why, row.line)
                seen[name] += name in found
    except InputError as error:
        raise InputError(f"{path} line {row.line}: {error}") from None

    if symbol and seen and symbol not in seen:
        raise InputError(f"{path}: {unknown('symbol', symbol, seen)}")
    if not any(seen.values()):
        raise InputError(f"{path} holds no prices")
    if len(names) > 2 + (header.symbol is not None) and len(header.prices) == 1 and not column:
        log.info("%s: the prices are from the column %s", path, quoted(names[min(header.prices)]))
    if len(header.prices) > 1 and not symbol:
        listed = ", ".join(list(seen)[:6]) + (", ..." if len(seen) > 6 else "")
        log.info("%s: each column is read as a symbol (%s); --column picks one", path, listed)
    for why, count in skipped.items():
        log.warning(
            "%s: skipped %s: %d, the first on line %d", path, why, count, first_skipped[why]
        )


def stem(path: Path) -> str:
    return Path(path.name.removesuffix(".gz")).stem


def _add(found: _Found, symbol: str, day: date, cell: str) -> str:
    """Returns what kind of cell it was, if it is skipped."""
    if cell.lower() in NO_NUMBER or cell.lower().lstrip("+-") in ("inf", "infinity"):
        return "cells with no price"
    price, closes = parse_price(cell), found.setdefault(symbol, {})
    if day not in closes:
        closes[day] = price
        return ""
    if closes[day] != price:
        raise InputError(
            f"{symbol} has two prices for {day}, {closes[day]} and {price}; keep one close a day"
        )
    return "repeated closes"


def full_cells(row: Row, names: list[str]) -> list[str]:
    """A cell under no name may be half of a number that a stray comma split."""
    width = max(place for place, name in enumerate(names) if name) + 1
    if len(row.cells) < width or any(row.cells[width:]):
        raise InputError(f"the row has {len(row.cells)} cells and the header has {width}")
    return row.cells


def _starts_with_date(row: Row, date_format: str | None) -> bool:
    try:
        parse_day(row.cells[0], date_format)
    except InputError:
        return bool(re.fullmatch(r"[\d/.-]{6,}", row.cells[0]))
    return True


def parse_day(cell: str, date_format: str | None) -> date:
    if date_format:
        try:
            return checked_date(datetime.strptime(cell, date_format).date())
        except (ValueError, re.error):
            raise InputError(f"{quoted(cell)} is not a date written as {date_format}") from None
    if iso := _ISO_DATE.fullmatch(cell):
        return parse_date(iso[1])
    raise InputError(
        f"{quoted(cell)} is not a date written as YYYY-MM-DD; if it is a date, give its format, "
        "such as --date-format %d/%m/%Y"
    )

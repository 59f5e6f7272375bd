"""Reading daily closes from users' files. Nothing is guessed or dropped in silence."""

from collections.abc import Iterable
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TextIO

import numpy as np
import pandas as pd

from monitor.errors import InputError
from monitor.files.formulas import as_text
from monitor.files.hints import DecimalMark, Hints, Keep
from monitor.files.prices.checks import check_not_returns, remarks
from monitor.files.prices.daily import daily_closes
from monitor.files.prices.quotes import Quotes, read_quotes
from monitor.files.tables.formats.grid import check_size
from monitor.files.tables.formats.source import stem
from monitor.files.tables.reading_log import ReadingLog
from monitor.files.tables.table import Table, opened


@dataclass(frozen=True, slots=True)
class PriceFile:
    closes: pd.DataFrame
    used: int  # prices, before any intraday ones were reduced to closes
    account: ReadingLog


def read_prices(
    *paths: str | PathLike[str],
    symbol: str | None = None,
    column: str | None = None,
    date_format: str | None = None,
    decimal: DecimalMark | None = None,
    keep: Keep | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    date_column: str | None = None,
    symbol_column: str | None = None,
) -> pd.DataFrame:
    """Closes as dates by symbols, ascending, with NaN where a symbol has none.

    A file holds one series, a column per symbol, or rows with a `symbol` column. `symbol` names
    a lone series, in place of its file's name, and picks one out of the others. The other
    arguments settle what cannot be told from a file, as the flags of the same names do.
    """
    columns = date_column, symbol_column
    hints = Hints(symbol, column, date_format, decimal, keep, sheet, encoding, *columns)
    return read_files(map(Path, paths), hints)


def read_files(paths: Iterable[Path], hints: Hints) -> pd.DataFrame:
    """What was chosen or skipped is logged."""
    files = []
    for path in paths:
        files.append(read_file(path, hints))
        files[-1].account.log()
    return join_price_files(files, hints.keep)


def read_file(path: Path, hints: Hints) -> PriceFile:
    with opened(path, hints) as table:
        return price_file(read_quotes(table, stem(path)), table)


def price_file(parts: list[Quotes], table: Table) -> PriceFile:
    account, hints = table.account, table.hints
    closes = _side_by_side([daily_closes(each, hints.keep, account) for each in parts])
    if len(empty := closes.columns[closes.isna().all()]):
        listed = ", ".join(empty[:8]) + ", ..." * (len(empty) > 8)
        account.doubts.append(f"symbols with no price are left out: {listed}")
        closes = closes.drop(columns=empty)
    if hints.column is None:
        check_not_returns(closes)
    account.doubts += remarks(closes)
    return PriceFile(closes, sum(len(each.days) for each in parts), account)


def join_price_files(files: list[PriceFile], keep: Keep | None) -> pd.DataFrame:
    """A symbol may be in several files, which must then agree."""
    if not files:
        raise InputError("name at least one file")
    if len({name for each in files for name in each.closes}) == sum(
        f.closes.shape[1] for f in files
    ):
        return _side_by_side([each.closes for each in files])
    found: dict[str, pd.Series[float]] = {}
    for file in files:
        for name, column in file.closes.items():
            new, old = column.dropna(), found.get(str(name))
            if old is not None:
                shared = old.index.intersection(new.index)
                for day in shared[(old[shared] != new[shared]) & (keep is None)]:
                    raise InputError(
                        f"{file.account.file}: {name} has two prices for {day:%Y-%m-%d}, "
                        f"{new[day]} and an earlier file's {old[day]}; pass --keep first or last"
                    )
                new = new.combine_first(old) if keep == "last" else old.combine_first(new)
            found[str(name)] = new
    return _side_by_side([column.to_frame(name) for name, column in found.items()])


def write_closes(closes: pd.DataFrame, out: TextIO) -> None:
    """As a long file, by date and then symbol."""
    long = closes.sort_index(axis=1).rename(columns=as_text).stack().dropna()
    long.to_csv(out, header=["price"], date_format="%Y-%m-%d", lineterminator="\n")


def _side_by_side(frames: list[pd.DataFrame]) -> pd.DataFrame:
    days = np.unique(np.concatenate([each.index.to_numpy() for each in frames]))
    check_size(len(days), sum(each.shape[1] for each in frames))
    return pd.concat(frames, axis=1, sort=True).rename_axis(index="date", columns="symbol")

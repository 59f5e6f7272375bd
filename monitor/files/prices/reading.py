"""Reading daily closes from users' files, and reporting every choice made and every row skipped."""

from collections.abc import Iterable
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TextIO

import numpy as np
import pandas as pd

from monitor.errors import InputError
from monitor.files.formulas import escape_formula
from monitor.files.hints import DecimalMark, Hints, Keep
from monitor.files.prices.checks import check_not_returns, find_doubts
from monitor.files.prices.daily import daily_closes
from monitor.files.prices.quotes import Quotes, read_quotes
from monitor.files.tables.formats.grid import check_size
from monitor.files.tables.formats.source import symbol_from_path
from monitor.files.tables.reading_log import ReadingLog
from monitor.files.tables.table import Table, open_table


@dataclass(frozen=True, slots=True)
class PriceFile:
    """The closes that were read from one file, and the record of how they were read."""

    closes: pd.DataFrame  # The frame has dates by symbols, with NaN where there is no close.
    # This counts the prices that were read, before they were reduced to one a day.
    price_count: int
    reading_log: ReadingLog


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
    """Read daily closing prices from one or more files into a DataFrame.

    A file may hold one series, a column for each symbol, or a row for each symbol and date. Its
    format, layout, date style and decimal mark are detected, so the keyword arguments are needed
    only if a file is ambiguous. An adjusted close is preferred to a plain one, and intraday prices
    are reduced to the last of each date. Choices and skipped rows are reported through `logging`.

    Args:
        *paths: The files, as delimited text, xlsx, xls, JSON lines or Parquet. They may be gzipped
            or zipped. "-" reads standard input.
        symbol: The name to give a file's only series, or the one symbol to pick out of several. By
            default, a series that the file does not name takes the file's name.
        column: The price column, given as its name, as its number counted from 1 (such as "5"), or
            as its spreadsheet letter if it has no name.
        date_format: The dates' format for `strptime`, such as "%d/%m/%Y".
        decimal: The decimal mark, "." or ",".
        keep: Whether the "first" or the "last" price counts if a symbol has two for one date, in
            the order of rows and files. By default, two different prices are an error.
        sheet: The name of the sheet to read in a workbook. By default, the first visible sheet that
            has dates is read.
        encoding: The encoding of a text file, such as "cp1250".
        date_column: The column of dates, given in the same way as `column`.
        symbol_column: The column that holds each row's symbol, given in the same way as `column`.

    Returns:
        The closes, with a row for each date in ascending order and a column for each symbol. NaN
        means that the symbol has no close on that date.

    Raises:
        InputError: A file is unreadable, invalid or ambiguous. If the message suggests a flag, such
            as --date-format, pass the argument of the same name.
    """
    hints = Hints(
        symbol=symbol,
        column=column,
        date_format=date_format,
        decimal=decimal,
        keep=keep,
        sheet=sheet,
        encoding=encoding,
        date_column=date_column,
        symbol_column=symbol_column,
    )
    return read_files(map(Path, paths), hints)


def read_files(paths: Iterable[Path], hints: Hints) -> pd.DataFrame:
    """Return the files' closes as one frame of dates by symbols, and log how each file was read."""
    files = []
    for path in paths:
        file = read_file(path, hints)
        file.reading_log.log()
        files.append(file)
    return join_price_files(files, hints.keep)


def read_file(path: Path, hints: Hints) -> PriceFile:
    """Return one file's closes and the record of how they were read, without logging the record."""
    with open_table(path, hints) as table:
        return build_price_file(read_quotes(table, symbol_from_path(path)), table)


def build_price_file(blocks: list[Quotes], table: Table) -> PriceFile:
    """Reduce the quotes from a table to daily closes, check them, and return them with the log."""
    reading_log, hints = table.reading_log, table.hints
    closes = _align([daily_closes(quotes, hints.keep, reading_log) for quotes in blocks])
    unpriced = closes.columns[closes.isna().all()]
    if len(unpriced):
        symbols = ", ".join(unpriced[:8]) + (", ..." if len(unpriced) > 8 else "")
        reading_log.doubts.append(f"symbols with no price are left out: {symbols}")
        closes = closes.drop(columns=unpriced)
    if hints.column is None:
        check_not_returns(closes)
    reading_log.doubts += find_doubts(closes)
    return PriceFile(closes, sum(len(quotes.days) for quotes in blocks), reading_log)


def join_price_files(files: list[PriceFile], keep: Keep | None) -> pd.DataFrame:
    """Return the closes of several files as one frame of dates by symbols.

    A symbol may appear in several files. If they give different prices for one date, `keep` says
    whether the first or the last file counts. Without `keep`, that raises InputError.
    """
    if not files:
        raise InputError("name at least one file")
    symbols = [symbol for file in files for symbol in file.closes]
    if len(set(symbols)) == len(symbols):
        return _align([file.closes for file in files])
    by_symbol: dict[str, pd.Series[float]] = {}
    for file in files:
        for symbol, column in file.closes.items():
            new = column.dropna()
            old = by_symbol.get(str(symbol))
            if old is not None:
                shared_days = old.index.intersection(new.index)
                conflicts = shared_days[old[shared_days] != new[shared_days]]
                if len(conflicts) and keep is None:
                    day = conflicts[0]
                    raise InputError(
                        f"{file.reading_log.file}: {symbol} has two prices for {day:%Y-%m-%d}, "
                        f"{new[day]} and an earlier file's {old[day]}; pass --keep first or last"
                    )
                new = new.combine_first(old) if keep == "last" else old.combine_first(new)
            by_symbol[str(symbol)] = new
    return _align([column.to_frame(symbol) for symbol, column in by_symbol.items()])


def write_closes(closes: pd.DataFrame, out: TextIO) -> None:
    """Write the closes as CSV with the columns date, symbol and price, sorted in that order."""
    long = closes.sort_index(axis=1).rename(columns=escape_formula).stack().dropna()
    long.to_csv(out, header=["price"], date_format="%Y-%m-%d", lineterminator="\n")


def _align(frames: list[pd.DataFrame]) -> pd.DataFrame:
    """Put frames of closes side by side, with a row for every date that any of them has."""
    days = np.unique(np.concatenate([frame.index.to_numpy() for frame in frames]))
    check_size(len(days), sum(frame.shape[1] for frame in frames))
    return pd.concat(frames, axis=1, sort=True).rename_axis(index="date", columns="symbol")

"""Opening a file as a table, and reading chosen columns of it as dates, numbers and labels."""

from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from monitor.arrays import Array, Days
from monitor.desk.validity import quote_text
from monitor.errors import InputError
from monitor.files.formulas import unescape_formula
from monitor.files.hints import Hints
from monitor.files.tables.dates import DateColumn, read_dates
from monitor.files.tables.formats.grid import (
    Body,
    Column,
    ColumnRequest,
    Grid,
    Indices,
    LineError,
    factorise,
)
from monitor.files.tables.formats.source import STANDARD_INPUT, read_grids
from monitor.files.tables.layout import Layout, find_date_cells, find_layout
from monitor.files.tables.numbers import detect_decimal_mark, is_missing, read_numbers
from monitor.files.tables.odd_rows import UndatedRows, check_widths
from monitor.files.tables.reading_log import ReadingLog
from monitor.files.tables.times_of_day import read_clocks, read_time_order
from monitor.files.tables.words import role_of

_RowSelection = slice | Indices


@dataclass(frozen=True, slots=True)
class Labels:
    """A column of text, such as symbols, as its distinct names and a code for every row."""

    codes: Indices  # Each row's code is an index into `names`.
    names: list[str]


@dataclass(frozen=True, slots=True)
class DatedRows:
    """The parsed rows that have a date in one date column. Every array has one entry per row."""

    lines: Indices
    days: Days
    seconds: Array  # These numbers put the rows of one day in order.
    # The clocks have shape (rows, 2), as `read_clocks` returns them. Their shape is (rows, 0)
    # unless the table's `reads_clocks` is true.
    clocks: Array
    labels: dict[int, Labels]  # The keys are the columns' indices.
    numbers: dict[int, Array]  # The keys are the columns' indices. A missing value is NaN.


@dataclass(frozen=True)
class Table:
    """A grid whose layout is known, ready for its columns to be read. `open_table` creates one."""

    grid: Grid
    layout: Layout
    hints: Hints
    reading_log: ReadingLog
    reads_clocks: bool = False  # Only ticks need their exact times and offsets from UTC.

    def require_date_columns(self) -> list[int]:
        """Return the possible date columns, likeliest first. Raise InputError if there is none."""
        columns = self.layout.date_columns()
        if not columns:
            raise InputError(
                f"there is no column of dates in rows such as {self.layout.sample[0].excerpt}; if "
                "there is one, name it with --date-column, or give its format, such as "
                "--date-format %d/%m/%Y"
            )
        return columns

    def read_dated_rows(
        self, blocks: Mapping[int, Collection[int]], label_columns: Collection[int]
    ) -> list[DatedRows]:
        """Parse the table's body, and return the rows that have a date for each block of columns.

        `blocks` maps each date column to the columns of numbers that it dates. Most tables have one
        block, but some repeat the date beside every series. `label_columns` are read as text.
        """
        time_column = self.layout.time_column(next(iter(blocks)))
        text_columns = [*label_columns] if time_column is None else [*label_columns, time_column]
        number_columns = [column for block in blocks.values() for column in block]
        request = ColumnRequest(blocks, text_columns, number_columns, self.reads_clocks)
        body = self.grid.read_body(self.layout.sample[0], request)

        dates: dict[int, DateColumn] = {}
        dated_rows: dict[int, _RowSelection] = {}
        for date_column, block in blocks.items():
            dates[date_column], dated_rows[date_column] = self._read_dates(body, date_column, block)
        if self.grid.separator:
            rows = next(iter(dated_rows.values()))
            check_widths(self.grid, self.layout, body, rows, min(number_columns), self.reading_log)

        number_cells = (
            (body.columns[column][rows], body.lines[rows])
            for date_column, rows in dated_rows.items()
            for column in blocks[date_column]
        )
        mark = self.hints.decimal or detect_decimal_mark(number_cells, self.grid)
        self.reading_log.record_fact("decimal mark", "point" if mark == "." else "comma")

        time_cells = None if time_column is None else body.columns[time_column]
        parsed_blocks = []
        for date_column, rows in dated_rows.items():
            lines = body.lines[rows]
            block_dates = dates[date_column]
            if time_cells is None:
                seconds = block_dates.seconds[rows]
            else:
                seconds = read_time_order(time_cells[rows])
            clocks = np.empty((len(lines), 0))
            if self.reads_clocks:
                date_cells = body.columns[date_column]
                clocks = read_clocks(date_cells, time_cells, block_dates, self.hints.date_format)
                clocks = clocks[rows]
            labels = {column: read_labels(body.columns[column][rows]) for column in label_columns}
            numbers = {
                column: read_numbers(body.columns[column][rows], lines, mark)
                for column in blocks[date_column]
            }
            days = block_dates.days[rows]
            parsed_blocks.append(DatedRows(lines, days, seconds, clocks, labels, numbers))
        return parsed_blocks

    def read_number_column(self, body: Body, column: int) -> Array:
        """Return the number in this column for every row of the body, or NaN where it is missing.

        Use this method for a table whose rows need not have a date, such as a list of positions.
        """
        cells = body.columns[column]
        if self.grid.separator:
            check_widths(self.grid, self.layout, body, slice(None), column, self.reading_log)
        mark = self.hints.decimal or detect_decimal_mark([(cells, body.lines)], self.grid)
        return read_numbers(cells, body.lines, mark)

    def read_optional_dates(self, body: Body, column: int) -> Days:
        """Return the date ordinal in this column for every row of the body, or 0 if it is missing.

        Raise LineError if a cell holds something other than a date.
        """
        cells = body.columns[column]
        if all(is_missing(str(cells[row])) for row in range(len(body.lines))):
            return np.zeros(len(body.lines), np.int64)
        days = read_dates(cells, body.lines, self.hints.date_format).days
        for row in np.flatnonzero(days == 0).tolist():
            text = str(cells[row])
            if not is_missing(text):
                raise LineError(body.lines[row], f"{quote_text(text)} is not a date")
        return days

    def _read_dates(
        self, body: Body, date_column: int, number_columns: Collection[int]
    ) -> tuple[DateColumn, _RowSelection]:
        """Return the parsed date column and the rows that have a date, after checking the rest."""
        dates = read_dates(body.columns[date_column], body.lines, self.hints.date_format)
        rows: _RowSelection = slice(None)
        if not dates.days.all():
            rows = np.flatnonzero(dates.days)
            undated = UndatedRows(body, self.layout, date_column, number_columns, self.hints)
            undated.check(np.flatnonzero(dates.days == 0), self.reading_log)
        name = self.layout.quote_column(date_column)
        example = quote_text(str(body.columns[date_column][(dates.days > 0).argmax()]))
        self.reading_log.record_fact(
            "dates",
            f"the column {name}: {dates.style}, as in {example}",
            was_chosen=len(self.layout.date_columns()) > 1,
        )
        return dates, rows


@contextmanager
def open_table(
    path: Path,
    hints: Hints,
    is_header_name: Callable[[str], bool] = lambda name: bool(role_of(name)),
) -> Iterator[Table]:
    """Open a file, work out its layout, and yield it as a table.

    `is_header_name` recognises the column names that this kind of file is expected to have. Any
    InputError that is raised inside the `with` block has the file's name, and the line if it is
    known, put before its message.
    """
    reading_log = ReadingLog("standard input" if path == STANDARD_INPUT else str(path))
    try:
        yield _find_table(path, hints, is_header_name, reading_log)
    except InputError as error:
        where = f" line {error.line}" if isinstance(error, LineError) else ""
        raise InputError(f"{reading_log.file}{where}: {error}") from None


def _find_table(
    path: Path, hints: Hints, is_header_name: Callable[[str], bool], reading_log: ReadingLog
) -> Table:
    tables = []
    for grid in read_grids(path, hints):
        if grid.first_rows:
            layout = find_layout(grid.first_rows, hints.date_format, is_header_name)
            tables.append(Table(grid, layout, hints, reading_log))
    table = _choose_sheet(tables)
    table = replace(table, layout=table.layout.with_hints(hints))
    _check_shape(table)
    _record_source(table, sheet_count=len(tables))
    return table


def _choose_sheet(tables: list[Table]) -> Table:
    """Return the first of a workbook's sheets that has dates, or the first sheet if none has.

    A cover sheet may have a few dates, so a sheet with at least ten rows is preferred.
    """
    if not tables:
        raise InputError("it is empty")
    dated_tables = [table for table in tables if table.layout.date_columns()]
    for min_rows in (10, 2):
        for table in dated_tables:
            if len(table.layout.sample) >= min_rows:
                return table
    return tables[0]


def _check_shape(table: Table) -> None:
    """Raise InputError if the table is only a header, or if its dates run across a row."""
    rows = table.grid.first_rows
    if len(rows) == 1 and not table.layout.date_columns():
        raise InputError(f"it has no rows but {rows[0].excerpt}")
    # If dates clearly run down the first column, dates across a row are the columns' names.
    if len(table.layout.sample) > 5 and table.layout.columns_of_kind("date") == [0]:
        return
    for row in rows[:20]:
        written_dates = sum(find_date_cells(row.cells, None).values())
        if written_dates > max(2, 0.6 * len(row.cells[:40])):
            raise LineError(row.line, "the dates run across the row; put them down a column")


def _record_source(table: Table, sheet_count: int) -> None:
    """Record the table's format, any choice of sheet or code page, and the rows above its data."""
    description = table.grid.description
    if sheet_count > 1:
        advice = f", out of {sheet_count}; --sheet picks another"
    elif table.grid.separator and not ("utf" in description or table.hints.encoding):
        advice = "; --encoding changes that"
    else:
        advice = ""
    table.reading_log.record_fact("read", description + advice, was_chosen=bool(advice))
    extra_lines = np.array([row.line for row in table.layout.extra_rows], np.intp)
    table.reading_log.record_skipped("titles and further header rows", extra_lines)


def read_labels(cells: Column) -> Labels:
    """Return a column's cells as labels, without spaces or an apostrophe that escapes a formula."""
    codes, distinct = factorise(cells)
    cleaned = np.array([unescape_formula(str(cell).strip()) for cell in distinct], object)
    # Two different cells may be the same label once they are cleaned.
    new_codes, names = pd.factorize(cleaned)
    return Labels(new_codes[codes] if len(names) < len(new_codes) else codes, list(names))

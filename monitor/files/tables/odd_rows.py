"""Deciding whether an irregular row may be skipped, or shows that the file is damaged.

A row is irregular if it has no date, or if it has more or fewer cells than the table.
"""

import re
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from monitor.desk.validity import quote_text
from monitor.files.hints import Hints
from monitor.files.tables.date_text import is_time
from monitor.files.tables.formats.grid import Body, Grid, Indices, LineError
from monitor.files.tables.layout import Layout
from monitor.files.tables.numbers import is_number
from monitor.files.tables.reading_log import ReadingLog

# Up to this many rows with the same flaw are taken to be accidents. Any more are taken to be a
# convention of the program that wrote the file.
_MAX_STRAY_ROWS = 3
_MISTYPED_DATE = re.compile(r"\W*\d(\D*\d){3}|[^\W\d]{1,4}\W*\d(\D*\d){4}|\w+\.? \d\d?\w*,? \d{4}$")


@dataclass(frozen=True)
class UndatedRows:
    """The check of those rows in a table's body whose date column holds no date."""

    body: Body
    layout: Layout
    date_column: int
    number_columns: Collection[int]
    hints: Hints

    def check(self, rows: Indices, reading_log: ReadingLog) -> None:
        """Record these rows of the body as skipped, or raise LineError if they may be real data.

        Footers, totals and repeated headers are skipped. It is an error if a row with a number has
        a mistyped date, if more than three such rows have a blank date, or if most rows lack dates.
        """
        lines = self.body.lines
        rows_with_numbers: list[int] = []
        skipped_rows: list[int] = []
        for row in rows.tolist():
            date_text = self._text(row, self.date_column)
            has_number = any(
                is_number(self.body.columns[column][row]) for column in self.number_columns
            )
            if has_number:
                rows_with_numbers.append(row)
                if _MISTYPED_DATE.match(date_text) and not is_time(date_text):
                    raise self._not_a_date_error(row)
            elif date_text and date_text == self.layout.names[self.date_column]:
                has_title = bool(skipped_rows) and skipped_rows[-1] == row - 1
                self._check_repeated_header(row, has_title, reading_log)
            if has_number or date_text:
                skipped_rows.append(row)
        if len(rows) == len(lines) or 2 * len(rows_with_numbers) > len(lines):
            raise self._not_a_date_error((rows_with_numbers or rows.tolist())[0])
        blank = [row for row in rows_with_numbers if not self._text(row, self.date_column)]
        if len(blank) > _MAX_STRAY_ROWS:
            message = f"this row and {len(blank) - 1:,} more have figures but no date; fill them in"
            raise LineError(lines[blank[0]], message)
        reading_log.record_skipped("rows with no date", lines[skipped_rows])

    def _check_repeated_header(self, row: int, has_title: bool, reading_log: ReadingLog) -> None:
        """Raise LineError if a header in the body gives other names to the columns of numbers.

        A repeated header with a title above it may start a different series, so it gets a warning.
        """
        line = self.body.lines[row]
        for column in self.number_columns:
            name = self._text(row, column)
            if name not in (self.layout.names[column], "nan"):
                raise LineError(
                    line,
                    f"a second header has {quote_text(name)} where the first has "
                    f"{self.layout.quote_column(column)}; split the file there",
                )
        if has_title and not any("second table" in doubt for doubt in reading_log.doubts):
            title = quote_text(self._text(row - 1, self.date_column))
            reading_log.doubts.append(
                f"a second table, {title} on line {line}, continues the first"
            )

    def _text(self, row: int, column: int) -> str:
        return str(self.body.columns[column][row]).strip()

    def _not_a_date_error(self, row: int) -> LineError:
        line = self.body.lines[row]
        cell = quote_text(self._text(row, self.date_column))
        if self.hints.date_format:
            return LineError(line, f"{cell} is not a date written as {self.hints.date_format}")
        return LineError(line, f"{cell} is not a date; if it is one, pass --date-format")


def check_widths(
    grid: Grid,
    layout: Layout,
    body: Body,
    rows: slice | Indices,
    first_number_column: int,
    reading_log: ReadingLog,
) -> None:
    """Raise LineError if any of these rows of delimited text has too many or too few cells.

    A cell beyond the last named column may be half of a number that a stray comma has split, and a
    short row may have lost a separator. A short row is ignored if it ends before its first number.
    If more than three rows are short, the file is taken to omit empty cells at the ends of its
    rows, and there is only a warning.
    """
    lines = body.lines[rows]
    widths = body.widths[rows]
    table_width = max(
        (column + 1 for column, name in enumerate(layout.names) if name), default=len(layout.names)
    )
    header_width = len(layout.header.cells) if layout.header else 0
    overflows = body.filled_widths[rows] > table_width

    # A header that ends in separators leaves room for extra cells, such as remarks. An extra cell
    # there is an error only if it could be the second half of the number before it.
    if grid.separator == "," and layout.kinds[table_width - 1] == "number":
        suspect_lines = set(lines[overflows & (widths <= header_width)].tolist())
        if suspect_lines:
            for row in grid.rows():
                if row.line in suspect_lines and re.fullmatch(r"\d[\d.]*", row.text(table_width)):
                    raise _width_error(row.line, row.filled_width, table_width)

    too_long = np.flatnonzero(overflows & (widths > header_width))
    if len(too_long):
        raise _width_error(lines[too_long[0]], widths[too_long[0]], table_width)

    too_short = np.flatnonzero((first_number_column < widths) & (widths < table_width))
    if len(too_short) > _MAX_STRAY_ROWS:
        reading_log.doubts.append(
            f"rows that end early: {len(too_short):,}, the first on line {lines[too_short[0]]}; "
            "their last cells are taken to be empty"
        )
    elif len(too_short):
        raise _width_error(lines[too_short[0]], widths[too_short[0]], table_width)


def _width_error(line: int, row_width: int, table_width: int) -> LineError:
    return LineError(line, f"the row has {row_width} cells and the table has {table_width}")

"""The grid: a file as rows of cells, before any cell is interpreted as a date, number or name.

Every file format implements `Grid`. The table reader studies a grid's first rows to find the
layout, and then asks for the body, in which only the columns that it needs are read.
"""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from datetime import date, time
from functools import cached_property
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from monitor.desk.validity import quote_text
from monitor.errors import InputError

MAX_CELLS = 200_000_000

# A cell is a float only if the file stored it as a number, so it has no decimal mark to doubt.
Cell = str | float

# A column is an object array of cells or a `FactorisedColumn`. If a reader has already parsed
# every cell, the column is an array of floats or of datetimes instead.
Column = Any

Indices = NDArray[np.signedinteger]

_FIRST_ROWS = 300


class Row(NamedTuple):
    """A row's cells and its line number in the file, which counts from 1."""

    line: int
    cells: list[Cell]

    def text(self, column: int) -> str:
        """Return the cell in this column as text, or "" if the row ends before the column."""
        return str(self.cells[column]) if column < len(self.cells) else ""

    @property
    def excerpt(self) -> str:
        """The start of the row in quotation marks, for use in an error message."""
        return quote_text(",".join(map(str, self.cells[:40])), 80)

    @property
    def filled_width(self) -> int:
        """The number of cells in the row, not counting empty cells at its end."""
        return next((n for n in range(len(self.cells), 0, -1) if self.cells[n - 1] != ""), 0)


@dataclass(frozen=True, slots=True)
class FactorisedColumn:
    """A column of text that stores each distinct value once, with a code for every row.

    The class has just enough of an array's interface to stand in for one. The only slice that it
    supports is the whole column.
    """

    codes: Indices  # Each row's code is an index into `distinct`.
    distinct: NDArray[np.object_]
    dtype = np.dtype(str)

    def __getitem__(self, rows: slice | Indices | int) -> Any:
        return self if isinstance(rows, slice) else self.distinct[self.codes[rows]]


class ColumnRequest(NamedTuple):
    """The indices of the columns to read, grouped by how their cells will be interpreted."""

    dates: Collection[int]
    texts: Collection[int]
    numbers: Collection[int]
    keeps_offsets: bool = False  # If this is false, a reader may drop a time's offset from UTC.

    @property
    def columns(self) -> set[int]:
        return {*self.dates, *self.texts, *self.numbers}


class LineError(InputError):
    """Bad input on a known line. `open_table` adds the file's name and the line to the message."""

    def __init__(self, line: int, message: str) -> None:
        super().__init__(message)
        self.line = int(line)


@dataclass(frozen=True, slots=True)
class Body:
    """The data rows of a table, held by column. Every array has one element for each row."""

    lines: Indices  # These are the rows' line numbers in the file.
    widths: Indices  # A row's width is its number of cells.
    filled_widths: Indices  # A filled width does not count the empty cells at the row's end.
    columns: dict[int, Column]  # The keys are the columns' indices.


class Grid(ABC):
    """A file, or one sheet of a workbook, as rows of cells."""

    # Only delimited text has a separator. A stray separator shifts the rest of its row, so the
    # widths of the rows are checked in any grid that has one.
    separator = ""

    def __init__(self, description: str) -> None:
        self.description = description

    @abstractmethod
    def rows(self) -> Iterator[Row]:
        """Yield the rows from the top, skipping blank ones and stripping spaces from each cell."""

    @cached_property
    def first_rows(self) -> list[Row]:
        """The grid's first 300 rows, from which the table's layout is worked out."""
        return list(islice(self.rows(), _FIRST_ROWS))

    def read_body(self, start: Row, request: ColumnRequest) -> Body:
        """Return the requested columns of the row `start` and of every row below it."""
        columns: dict[int, list[Cell]] = {column: [] for column in request.columns}
        lines, widths, filled_widths = [], [], []
        for row in self.rows():
            if row.line >= start.line:
                width = len(row.cells)
                lines.append(row.line)
                widths.append(width)
                filled_widths.append(row.filled_width)
                for column, cells in columns.items():
                    cells.append(row.cells[column] if column < width else "")
                if len(lines) % 100 == 0:
                    check_size(len(lines), len(columns))
        arrays = {column: np.array(cells, object) for column, cells in columns.items()}
        return Body(np.array(lines), np.array(widths), np.array(filled_widths), arrays)

    def implies_decimal_point(self, cell: str) -> bool:
        """Return whether the file's format proves that the point in this cell is a decimal mark."""
        return False


def to_cell(value: object) -> Cell:
    """Convert a typed value, from a workbook, JSON or Parquet, to a cell.

    A float with a fraction stays a float. Everything else becomes text, including a whole number,
    which may turn out to be a date or a symbol. Dates and times are written in ISO 8601.
    """
    match value:
        case None:
            return ""
        case float() if value.is_integer() and abs(value) < 2**53:
            return str(int(value))
        case float():
            return value
        case date() | time():
            return value.isoformat()
    return str(value).strip()


def factorise(cells: Column) -> tuple[Indices, Column]:
    """Return a code for each cell, and the distinct cells that the codes index.

    The distinct cells are in order of first appearance.
    """
    if isinstance(cells, FactorisedColumn):
        return cells.codes, cells.distinct
    return pd.factorize(cells, use_na_sentinel=False)


def check_size(rows: int, columns: int, limit: int = MAX_CELLS) -> None:
    """Raise InputError if a table of this many rows and columns has more than `limit` cells."""
    if rows * columns > limit:
        raise InputError(
            f"{rows:,} rows by {columns:,} columns are beyond the limit of {limit:,} cells"
        )

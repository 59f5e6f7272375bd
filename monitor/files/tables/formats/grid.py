"""A file as rows of cells, before any of them has a meaning."""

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

from monitor.desk.validity import quoted
from monitor.errors import InputError

MOST_CELLS = 200_000_000

Cell = str | float  # a float was stored as a number, so it has no spelling to doubt
Column = Any  # an array of cells; or of floats or datetimes, where all are such; or Coded
Indices = NDArray[np.signedinteger]

_HEAD = 300


class Row(NamedTuple):
    line: int
    cells: list[Cell]

    def text(self, place: int) -> str:
        return str(self.cells[place]) if place < len(self.cells) else ""

    @property
    def shown(self) -> str:
        return quoted(",".join(map(str, self.cells[:40])), 80)

    @property
    def filled(self) -> int:
        """Its width, less any empty cells at the end."""
        return next((n for n in range(len(self.cells), 0, -1) if self.cells[n - 1] != ""), 0)


@dataclass(frozen=True, slots=True)
class Coded:
    """A column of text that repeats, as `coded` gives it."""

    codes: Indices
    distinct: NDArray[np.object_]
    dtype = np.dtype(str)

    def __getitem__(self, rows: slice | Indices | int) -> Any:
        return self if isinstance(rows, slice) else self.distinct[self.codes[rows]]


class Wanted(NamedTuple):
    """Columns, by what they are going to be read as."""

    dates: Collection[int]
    texts: Collection[int]
    numbers: Collection[int]
    keeps_zones: bool = False  # else a time may come without its offset

    @property
    def places(self) -> set[int]:
        return {*self.dates, *self.texts, *self.numbers}


class LineError(InputError):
    """The table adds the file's name to it."""

    def __init__(self, line: int, message: str) -> None:
        super().__init__(message)
        self.line = int(line)


@dataclass(frozen=True, slots=True)
class Body:
    lines: Indices
    widths: Indices
    filled: Indices
    columns: dict[int, Column]


class Grid(ABC):
    separator = ""  # of text, where a stray one can shift a row's cells

    def __init__(self, description: str) -> None:
        self.description = description

    @abstractmethod
    def rows(self) -> Iterator[Row]:
        """All that are not blank, with their cells stripped."""

    @cached_property
    def head(self) -> list[Row]:
        return list(islice(self.rows(), _HEAD))

    def body(self, start: Row, wanted: Wanted) -> Body:
        """From the row `start` on."""
        columns: dict[int, list[Cell]] = {place: [] for place in wanted.places}
        lines, widths, filled = [], [], []
        for row in self.rows():
            if row.line >= start.line:
                lines.append(row.line)
                widths.append(width := len(row.cells))
                filled.append(row.filled)
                for place, cells in columns.items():
                    cells.append(row.cells[place] if place < width else "")
                if len(lines) % 100 == 0:
                    check_size(len(lines), len(columns))
        arrays = {place: np.array(cells, object) for place, cells in columns.items()}
        return Body(np.array(lines), np.array(widths), np.array(filled), arrays)

    def implies_point(self, cell: str) -> bool:
        """Whether the format itself makes the point in this cell a decimal mark."""
        return False


def typed_cell(value: object) -> Cell:
    """From a format that has types."""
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


def coded(cells: Column) -> tuple[Indices, Column]:
    """Each cell's place among the distinct ones, which are in the order that they appear."""
    if isinstance(cells, Coded):
        return cells.codes, cells.distinct
    return pd.factorize(cells, use_na_sentinel=False)


def check_size(rows: int, columns: int, most: int = MOST_CELLS) -> None:
    if rows * columns > most:
        raise InputError(
            f"{rows:,} rows by {columns:,} columns are beyond the limit of {most:,} cells"
        )

"""The grid of a text file whose cells are separated by commas, semicolons, tabs or bars.

The body is read by the fast path in `regular` if every line has the same shape. Otherwise Python's
csv module splits it one row at a time.
"""

import csv
import io
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import Any

from monitor.files.hints import Hints
from monitor.files.tables.formats.grid import Body, Cell, ColumnRequest, Grid, LineError, Row
from monitor.files.tables.formats.regular import read_regular_body
from monitor.files.tables.layout import find_date_cells

# If two separators fit a file equally well, the one listed first is chosen.
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas"}
_SAMPLE_BYTES = 1 << 20


class Delimited(Grid):
    """Delimited text, whose separator is detected from the content.

    `data` is already UTF-8 with Unix line ends. `encoding` names the file's original encoding, and
    is used only to describe the file.
    """

    def __init__(self, data: bytes, encoding: str, hints: Hints) -> None:
        self._data = data
        self._hints = hints
        sample = data[:_SAMPLE_BYTES].decode(errors="ignore")
        self.separator = _detect_separator(sample, hints.date_format)
        super().__init__(f"text in {encoding}, split by {_SEPARATORS[self.separator]}")

    def rows(self) -> Iterator[Row]:
        lines = io.TextIOWrapper(io.BytesIO(self._data), "utf-8", newline="\n")
        reader = _csv_reader(lines, self.separator)
        line = 1
        try:
            for cells in reader:
                if reader.line_num > line and self._has_swallowed_rows(cells):
                    raise LineError(line, "a quotation mark is not closed")
                stripped = list[Cell](map(str.strip, cells))
                if any(stripped):
                    yield Row(line, stripped)
                line = reader.line_num + 1
        except csv.Error:
            raise LineError(line, "a cell is too long, or a quotation mark is not closed") from None

    def read_body(self, start: Row, request: ColumnRequest) -> Body:
        body = read_regular_body(self._data, self.separator, start, request, self._hints)
        return body or super().read_body(start, request)

    def implies_decimal_point(self, cell: str) -> bool:
        """Return whether the file is comma-separated and never puts this cell in quotation marks.

        A program that writes decimal commas in a comma-separated file has to quote its numbers, so
        an unquoted number there has a decimal point.
        """
        return self.separator == "," and f'"{cell}"'.encode() not in self._data

    def _has_swallowed_rows(self, cells: list[str]) -> bool:
        """Return whether a cell that spans several lines contains a line with a date in it.

        Such a line is a data row that an unclosed quotation mark has drawn into the cell.
        """
        inner_lines = (line for cell in cells for line in cell.split("\n")[1:])
        return any(find_date_cells(list(line.split(self.separator)), None) for line in inner_lines)


def _detect_separator(sample: str, date_format: str | None) -> str:
    """Return the separator that splits the most rows into a date and at least one other cell.

    A written date counts three times as much as a number that might be a date. If no separator
    gives any dates, the one that gives the most rows of equal width wins.
    """

    def merit(separator: str) -> tuple[int, int]:
        rows: list[list[Cell]] = []
        with suppress(csv.Error):
            for cells in islice(_csv_reader(io.StringIO(sample), separator), 300):
                if len(cells) > 1:
                    rows.append(list(map(str.strip, cells)))
        date_cells = [find_date_cells(cells, date_format) for cells in rows]
        date_score = sum(3 if any(dates.values()) else 1 for dates in date_cells if dates)
        if date_score:
            return date_score, 0
        return 0, max(Counter(map(len, rows)).values(), default=0)

    candidates = [separator for separator in _SEPARATORS if separator in sample] or [","]
    return max(candidates, key=merit) if len(candidates) > 1 else candidates[0]


def _csv_reader(lines: Iterator[str], separator: str) -> Any:
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)

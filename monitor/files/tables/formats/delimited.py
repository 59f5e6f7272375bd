"""CSV and its kin. Unless it is regular, a file is split a row at a time."""

import csv
import io
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import Any

from monitor.files.hints import Hints
from monitor.files.tables.formats.grid import Body, Cell, Grid, LineError, Row, Wanted
from monitor.files.tables.formats.regular import regular_body
from monitor.files.tables.layout import dated_places

_SEPARATORS = {
    "\t": "tabs",
    ";": "semicolons",
    "|": "bars",
    ",": "commas",
}  # a tie goes to the first
_SAMPLE = 1 << 20


class Delimited(Grid):
    def __init__(self, data: bytes, encoding: str, hints: Hints) -> None:
        self._data = data
        self._hints = hints
        self.separator = _separator(data[:_SAMPLE].decode(errors="ignore"), hints.date_format)
        super().__init__(f"text in {encoding}, split by {_SEPARATORS[self.separator]}")

    def rows(self) -> Iterator[Row]:
        lines = io.TextIOWrapper(io.BytesIO(self._data), "utf-8", newline="\n")
        reader, line = _reader(lines, self.separator), 1
        try:
            for cells in reader:
                if reader.line_num > line and self._has_swallowed_rows(cells):
                    raise LineError(line, "a quotation mark is not closed")
                if any(stripped := list[Cell](map(str.strip, cells))):
                    yield Row(line, stripped)
                line = reader.line_num + 1
        except csv.Error:
            raise LineError(line, "a cell is too long, or a quotation mark is not closed") from None

    def body(self, start: Row, wanted: Wanted) -> Body:
        found = regular_body(self._data, self.separator, start, wanted, self._hints)
        return found or super().body(start, wanted)

    def implies_point(self, cell: str) -> bool:
        """Whoever writes decimal commas between commas has to quote the numbers."""
        return self.separator == "," and f'"{cell}"'.encode() not in self._data

    def _has_swallowed_rows(self, cells: list[str]) -> bool:
        inner = (each for cell in cells for each in cell.split("\n")[1:])
        return any(dated_places(list(each.split(self.separator)), None) for each in inner)


def _separator(sample: str, date_format: str | None) -> str:
    """That under which most rows have a date beside something else, or else the same width."""

    def merit(separator: str) -> tuple[int, int]:
        rows: list[list[Cell]] = []
        with suppress(csv.Error):
            for cells in islice(_reader(io.StringIO(sample), separator), 300):
                rows += [list(map(str.strip, cells))] * (len(cells) > 1)
        dated = [found for cells in rows if (found := dated_places(cells, date_format))]
        alike = 0 if dated else max(Counter(map(len, rows)).values(), default=0)
        return sum(3 if any(each.values()) else 1 for each in dated), alike

    present = [each for each in _SEPARATORS if each in sample] or [","]
    return max(present, key=merit) if present[1:] else present[0]


def _reader(lines: Iterator[str], separator: str) -> Any:
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)

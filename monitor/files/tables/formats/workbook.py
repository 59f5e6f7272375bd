"""The sheets of an xlsx or xls workbook."""

import io
import re
import zipfile
from collections.abc import Iterator

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetVisibleEnum

from monitor.desk.validity import quoted
from monitor.errors import InputError, unknown
from monitor.files.tables.formats.grid import Cell, Grid, Row, check_size, typed_cell
from monitor.files.tables.layout import place_of
from monitor.files.tables.numbers import is_number

LARGEST_WORKBOOK = 500_000_000  # bytes, unpacked
_MOST_CELLS = 50_000_000
_FILLED = re.compile(rb' r="([A-Z]{1,3})(\d{1,9})"[^<>/]*>')


class Sheet(Grid):
    def __init__(self, sheet: CalamineSheet) -> None:
        super().__init__(f"a workbook's sheet {quoted(sheet.name)}")
        self._sheet = sheet

    def rows(self) -> Iterator[Row]:
        """A merged name or date is in each of its cells."""
        if not (start := self._sheet.start):
            return
        margin, waiting = (
            [""] * start[1],
            sorted(self._sheet.merged_cell_ranges or (), reverse=True),
        )
        merged: list[tuple[range, int, Cell]] = []  # columns, the last row, and the value
        for row, values in enumerate(self._sheet.iter_rows()):
            cells = [*margin, *map(typed_cell, values)]
            while waiting and waiting[-1][0][0] <= row:
                (_, left), (bottom, right) = waiting.pop()
                if left < len(cells) and not is_number(cells[left]):  # a title stays one cell
                    last = min(right, len(cells) - 1) if left > start[1] else left
                    merged.append((range(left, last + 1), bottom, cells[left]))
            for places, _, value in (merged := [each for each in merged if each[1] >= row]):
                cells[places.start : places.stop] = [value] * len(places)
            if any(cells):
                yield Row(row + 1, cells)


def sheets(data: bytes, chosen: str | None) -> Iterator[Sheet]:
    """The visible ones, unless one is chosen."""
    if data.startswith(b"PK"):
        _check_extent(data)
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        if chosen is not None and chosen not in book.sheet_names:
            raise InputError(unknown("sheet", chosen, book.sheet_names))
        for each in book.sheets_metadata:
            if each.name == chosen or (chosen is None and each.visible == SheetVisibleEnum.Visible):
                yield Sheet(book.get_sheet_by_name(each.name))
    except CalamineError as error:
        raise InputError(f"the workbook is damaged, or has a password ({error})") from None


def _check_extent(data: bytes) -> None:
    """A sheet is held as a rectangle, so one cell in a far corner would take all the memory."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(each.file_size for each in archive.infolist()) > LARGEST_WORKBOOK:
            raise InputError(
                f"it unpacks to more than the limit of {LARGEST_WORKBOOK:,} bytes; save it as CSV"
            )
        for name in filter(re.compile(r"xl/worksheets/[^/]+\.xml").fullmatch, archive.namelist()):
            rows, letters = 0, set()
            for cell in _FILLED.finditer(archive.read(name)):
                rows = max(rows, int(cell[2]))
                letters.add(cell[1].decode())
            check_size(rows, max(map(place_of, letters), default=0) + 1, _MOST_CELLS)

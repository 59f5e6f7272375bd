"""The grids of an xlsx or xls workbook, one for each sheet."""

import io
import re
import zipfile
from collections.abc import Iterator

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetVisibleEnum

from monitor.desk.validity import quote_text
from monitor.errors import InputError, unknown_name_message
from monitor.files.tables.formats.grid import Cell, Grid, Row, check_size, to_cell
from monitor.files.tables.layout import column_index
from monitor.files.tables.numbers import is_number

LARGEST_WORKBOOK = 500_000_000  # This limit in bytes applies to an xlsx file's unpacked size.
_MAX_SHEET_CELLS = 50_000_000

# This matches the XML tag of a cell that has content, and captures its column letters and its row.
_FILLED_CELL = re.compile(rb' r="([A-Z]{1,3})(\d{1,9})"[^<>/]*>')


class Sheet(Grid):
    """A sheet of a workbook. A row's line number is the row number that a spreadsheet shows.

    A merged name or date is repeated in every cell of its range, but a merged number is not. A
    range that starts in the sheet's first used column is repeated downwards only, so that a title
    merged across the table stays one cell.
    """

    def __init__(self, sheet: CalamineSheet) -> None:
        super().__init__(f"a workbook's sheet {quote_text(sheet.name)}")
        self._sheet = sheet

    def rows(self) -> Iterator[Row]:
        start = self._sheet.start
        if not start:
            return
        first_column = start[1]
        margin = [""] * first_column
        # A range is ((top, left), (bottom, right)). The next range to begin is last in the list.
        pending_ranges = sorted(self._sheet.merged_cell_ranges or (), reverse=True)
        # A range that covers the current row is held as its columns, its last row and its value.
        open_ranges: list[tuple[range, int, Cell]] = []
        for row, values in enumerate(self._sheet.iter_rows()):
            cells = [*margin, *map(to_cell, values)]
            while pending_ranges and pending_ranges[-1][0][0] <= row:
                (_, left), (bottom, right) = pending_ranges.pop()
                if left < len(cells) and not is_number(cells[left]):
                    last = min(right, len(cells) - 1) if left > first_column else left
                    open_ranges.append((range(left, last + 1), bottom, cells[left]))
            open_ranges = [merged for merged in open_ranges if merged[1] >= row]
            for columns, _, value in open_ranges:
                cells[columns.start : columns.stop] = [value] * len(columns)
            if any(cells):
                yield Row(row + 1, cells)


def read_sheets(data: bytes, name: str | None) -> Iterator[Sheet]:
    """Yield the workbook's sheet that has this name, or every visible sheet if `name` is None."""
    if data.startswith(b"PK"):
        _check_xlsx_size(data)
    try:
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
        if name is not None and name not in workbook.sheet_names:
            raise InputError(unknown_name_message("sheet", name, workbook.sheet_names))
        for sheet in workbook.sheets_metadata:
            if sheet.name == name or (name is None and sheet.visible == SheetVisibleEnum.Visible):
                yield Sheet(workbook.get_sheet_by_name(sheet.name))
    except CalamineError as error:
        raise InputError(f"the workbook is damaged, or has a password ({error})") from None


def _check_xlsx_size(data: bytes) -> None:
    """Raise InputError if the workbook is too large to load.

    The parser holds a sheet as a full rectangle, so a single cell in a far corner would use up all
    the memory. Each sheet's extent is therefore measured from its XML before it is parsed.
    """
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > LARGEST_WORKBOOK:
            raise InputError(
                f"it unpacks to more than the limit of {LARGEST_WORKBOOK:,} bytes; save it as CSV"
            )
        for name in filter(re.compile(r"xl/worksheets/[^/]+\.xml").fullmatch, archive.namelist()):
            last_row = 0
            letters = set()
            for cell in _FILLED_CELL.finditer(archive.read(name)):
                last_row = max(last_row, int(cell[2]))
                letters.add(cell[1].decode())
            check_size(last_row, max(map(column_index, letters), default=0) + 1, _MAX_SHEET_CELLS)

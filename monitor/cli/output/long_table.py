"""A table that prints thousands of rows quickly, since rich takes a millisecond for each row."""

from copy import copy
from dataclasses import replace

from rich.cells import cell_len
from rich.console import Console, ConsoleOptions, RenderResult
from rich.segment import Segment
from rich.table import Table
from rich.text import Text

_COLUMN_GAP = "  "


class LongTable(Table):
    """A rich table that pads its own rows, and so is much faster to print.

    The class reproduces only the style that `table_of` sets. rich still draws the heading, and it
    draws the whole table if that is too wide for the terminal and its cells have to be wrapped.
    """

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        columns = [[column.header, *column.cells] for column in self.columns]
        widths = [max(cell_len(str(cell)) for cell in cells) for cells in columns]
        if sum(widths) + len(_COLUMN_GAP) * len(widths) > options.max_width:
            yield from super().__rich_console__(console, options)
            return
        heading = copy(self)
        heading.rows = []
        heading.columns = [
            replace(column.copy(), width=width)
            for column, width in zip(self.columns, widths, strict=True)
        ]
        yield from Table.__rich_console__(heading, console, options)
        cells_by_row = zip(*(cells[1:] for cells in columns), strict=True)
        for row, cells in zip(self.rows, cells_by_row, strict=True):
            line = ""
            for column, width, cell in zip(self.columns, widths, cells, strict=True):
                text = str(cell)
                padding = " " * (width - cell_len(text))
                before, after = (padding, "") if column.justify == "right" else ("", padding)
                if isinstance(cell, Text):
                    yield Segment(line + before)
                    # A Text that is rendered directly loses its own style, unless it is wrapped.
                    yield from Text.assemble(cell).render(console)
                    line = after + _COLUMN_GAP
                else:
                    line += before + text + after + _COLUMN_GAP
            yield Segment(line.rstrip() + "\n")
            if row.end_section and row is not self.rows[-1]:
                yield Segment.line()

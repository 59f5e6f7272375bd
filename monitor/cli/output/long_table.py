"""A table that prints thousands of rows at once. rich takes a millisecond to lay out each."""

from copy import copy
from dataclasses import replace

from rich.cells import cell_len
from rich.console import Console, ConsoleOptions, RenderResult
from rich.segment import Segment
from rich.table import Table
from rich.text import Text

_GAP = "  "


class LongTable(Table):
    """For the look of `table_of`. rich still draws the heading, and any table that has to fold."""

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        columns = [[column.header, *column.cells] for column in self.columns]
        widths = [max(cell_len(str(cell)) for cell in cells) for cells in columns]
        if sum(widths) + len(_GAP) * len(widths) > options.max_width:
            yield from super().__rich_console__(console, options)
            return
        heading = copy(self)
        heading.rows = []
        heading.columns = [
            replace(column.copy(), width=width)
            for column, width in zip(self.columns, widths, strict=True)
        ]
        yield from Table.__rich_console__(heading, console, options)
        for row, cells in zip(self.rows, zip(*(c[1:] for c in columns), strict=True), strict=True):
            line = ""
            for column, width, cell in zip(self.columns, widths, cells, strict=True):
                room = " " * (width - cell_len(text := str(cell)))
                before, after = (room, "") if column.justify == "right" else ("", room)
                if isinstance(cell, Text):
                    yield Segment(line + before)
                    yield from Text.assemble(cell).render(console)  # or its own style is lost
                    line = after + _GAP
                else:
                    line += before + text + after + _GAP
            yield Segment(line.rstrip() + "\n")
            if row.end_section and row is not self.rows[-1]:
                yield Segment.line()

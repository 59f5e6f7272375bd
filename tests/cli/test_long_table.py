import io

import pytest
from rich.console import Console
from rich.table import Table

from monitor.cli.output.tables import marks_cell, table_of, zone_cell


def drawn(table, width):
    """Each line's characters that show, with their places and colours."""
    console = Console(file=io.StringIO(), width=width, markup=False)
    lines = (
        [(char, each.style and each.style.color) for each in line for char in each.text]
        for line in console.render_lines(table, pad=False)
    )
    return [[(at, *each) for at, each in enumerate(line) if each[0] != " "] for line in lines]


@pytest.mark.parametrize("width", [100, 38, 37, 36, 30])
@pytest.mark.parametrize("rows", [0, 1, 60])
def test_it_looks_as_rich_would_draw_it(width, rows):
    table = table_of("<symbol", ">VaR", "<zone", "<")
    for n in range(rows):
        cells = zone_cell(("red", "green", None)[n % 3]), marks_cell(n % 2 == 1, "stale" * (n > 9))
        table.add_row(f"日本[b]{n}", f"{n * n}%", *cells, end_section=n % 4 == 3)
    ours, table.__class__ = drawn(table, width), Table
    assert ours == drawn(table, width)

"""A file's table: its columns as dates, numbers and names."""

from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from monitor.arrays import Array, Days
from monitor.desk.validity import quoted
from monitor.errors import InputError
from monitor.files.formulas import from_text
from monitor.files.hints import Hints
from monitor.files.tables.dates import Stamps, read_stamps, read_times
from monitor.files.tables.formats.grid import Body, Column, Grid, Indices, LineError, Wanted, coded
from monitor.files.tables.formats.source import STANDARD_INPUT, grids
from monitor.files.tables.layout import Layout, dated_places, find_layout
from monitor.files.tables.numbers import decimal_mark, is_missing, read_numbers
from monitor.files.tables.odd_rows import Undated, check_widths
from monitor.files.tables.reading_log import ReadingLog
from monitor.files.tables.times_of_day import read_clocks
from monitor.files.tables.words import role_of

_Rows = slice | Indices


@dataclass(frozen=True, slots=True)
class Labels:
    codes: Indices
    names: list[str]


@dataclass(frozen=True, slots=True)
class Records:
    """The rows that have a date."""

    lines: Indices
    days: Days
    seconds: Array
    clocks: Array  # as `read_clocks` gives them, or with no columns if they are not asked for
    labels: dict[int, Labels]
    numbers: dict[int, Array]


@dataclass(frozen=True)
class Table:
    grid: Grid
    layout: Layout
    hints: Hints
    account: ReadingLog
    has_clocks: bool = False

    def dates(self) -> list[int]:
        if found := self.layout.dates():
            return found
        shown = self.layout.sample[0].shown
        raise InputError(
            f"there is no column of dates in rows such as {shown}; if there is one, name it with "
            "--date-column, or give its format, such as --date-format %d/%m/%Y"
        )

    def records(
        self, blocks: Mapping[int, Collection[int]], labels: Collection[int]
    ) -> list[Records]:
        """`blocks` are the columns of numbers that each column of dates is for."""
        time = self.layout.time(next(iter(blocks)))
        numbers = [place for block in blocks.values() for place in block]
        wanted = Wanted(
            blocks, [*labels, *([] if time is None else [time])], numbers, self.has_clocks
        )
        body, found = self.grid.body(self.layout.sample[0], wanted), []
        dated = [self._dated(body, date, block) for date, block in blocks.items()]
        if self.grid.separator:
            check_widths(self.grid, self.layout, body, dated[0][1], min(numbers), self.account)
        spelled = (
            (body.columns[place][kept], body.lines[kept])
            for (_, kept), block in zip(dated, blocks.values(), strict=True)
            for place in block
        )
        mark = self.hints.decimal or decimal_mark(spelled, self.grid)
        self.account.state("decimal mark", "point" if mark == "." else "comma")
        for (stamps, kept), (date, block) in zip(dated, blocks.items(), strict=True):
            lines, times = body.lines[kept], None if time is None else body.columns[time]
            seconds = stamps.seconds[kept] if times is None else read_times(times[kept])
            clocks = np.empty((len(lines), 0))
            if self.has_clocks:
                clocks = read_clocks(body.columns[date], times, stamps, self.hints.date_format)[
                    kept
                ]
            names = {place: labels_of(body.columns[place][kept]) for place in labels}
            values = {
                place: read_numbers(body.columns[place][kept], lines, mark) for place in block
            }
            found.append(Records(lines, stamps.days[kept], seconds, clocks, names, values))
        return found

    def numbers(self, body: Body, place: int) -> Array:
        """For a table whose rows need no date."""
        cells, lines = body.columns[place], body.lines
        if self.grid.separator:
            check_widths(self.grid, self.layout, body, slice(None), place, self.account)
        mark = self.hints.decimal or decimal_mark([(cells, lines)], self.grid)
        return read_numbers(cells, lines, mark)

    def days(self, body: Body, place: int) -> Days:
        """For the same. 0 where the cell is empty."""
        cells = body.columns[place]
        if all(is_missing(str(cells[row])) for row in range(len(body.lines))):
            return np.zeros(len(body.lines), np.int64)
        days = read_stamps(cells, body.lines, self.hints.date_format).days
        for row in np.flatnonzero(days == 0).tolist():
            if not is_missing(text := str(cells[row])):
                raise LineError(body.lines[row], f"{quoted(text)} is not a date")
        return days

    def _dated(self, body: Body, date: int, numbers: Collection[int]) -> tuple[Stamps, _Rows]:
        stamps = read_stamps(body.columns[date], body.lines, self.hints.date_format)
        kept: _Rows = slice(None)
        if not stamps.days.all():
            kept = np.flatnonzero(stamps.days)
            Undated(body, self.layout, date, numbers, self.hints).account_for(
                np.flatnonzero(stamps.days == 0), self.account
            )
        column, has_rivals = self.layout.shown(date), len(self.layout.dates()) > 1
        example = quoted(str(body.columns[date][(stamps.days > 0).argmax()]))
        self.account.state(
            "dates", f"the column {column}: {stamps.form}, as in {example}", has_rivals
        )
        return stamps, kept


@contextmanager
def opened(
    path: Path, hints: Hints, is_name: Callable[[str], bool] = lambda name: bool(role_of(name))
) -> Iterator[Table]:
    """Any InputError inside is given the file's name."""
    account = ReadingLog("standard input" if path == STANDARD_INPUT else str(path))
    try:
        filled = (grid for grid in grids(path, hints) if grid.head)
        laid_out = ((grid, find_layout(grid.head, hints.date_format, is_name)) for grid in filled)
        yield _chosen((Table(grid, layout, hints, account) for grid, layout in laid_out), account)
    except InputError as error:
        where = f" line {error.line}" if isinstance(error, LineError) else ""
        raise InputError(f"{account.file}{where}: {error}") from None


def _chosen(tables: Iterator[Table], account: ReadingLog) -> Table:
    """Of a workbook's sheets, the first that has dates. A cover sheet may have a few."""
    if not (every := list(tables)):
        raise InputError("it is empty")
    sizes = [len(each.layout.sample) * bool(each.layout.dates()) for each in every]
    table = every[next((at for least in (10, 2) for at, n in enumerate(sizes) if n >= least), 0)]
    table = replace(table, layout=table.layout.with_hints(table.hints))
    if len(table.grid.head) == 1 and not table.layout.dates():
        raise InputError(f"it has no rows but {table.grid.head[0].shown}")
    is_headed = len(table.layout.sample) > 5 and table.layout.places("date") == [0]
    for row in table.grid.head[: 0 if is_headed else 20]:
        if sum(dated_places(row.cells, None).values()) > max(2, 0.6 * len(row.cells[:40])):
            raise LineError(row.line, "the dates run across the row; put them down a column")
    described = table.grid.description
    if is_chosen := len(every) > 1:
        described += f", out of {len(every)}; --sheet picks another"
    elif is_chosen := bool(table.grid.separator) and not (
        "utf" in described or table.hints.encoding
    ):
        described += "; --encoding changes that"
    account.state("read", described, is_chosen)
    above = np.array([row.line for row in table.layout.above], np.intp)
    account.skip("titles and further header rows", above)
    return table


def labels_of(cells: Column) -> Labels:
    codes, distinct = coded(cells)
    merged, names = pd.factorize(
        np.array([from_text(str(each).strip()) for each in distinct], object)
    )
    return Labels(merged[codes] if len(names) < len(merged) else codes, list(names))

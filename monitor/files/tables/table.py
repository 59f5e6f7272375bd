"""A file's table: its columns as dates, numbers and names, and an account of what was left out."""

import logging
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from monitor.desk.closes import Days
from monitor.desk.validity import quoted
from monitor.errors import InputError
from monitor.files.formulas import from_text
from monitor.files.hints import Hints
from monitor.files.tables.clocks import read_clocks
from monitor.files.tables.dates import Stamps, read_stamps, read_times
from monitor.files.tables.day_text import is_time
from monitor.files.tables.grid import Body, Column, Grid, Indices, LineError, Wanted, coded
from monitor.files.tables.layout import Layout, dated_places, find_layout
from monitor.files.tables.numbers import decimal_mark, is_number, read_numbers
from monitor.files.tables.source import STANDARD_INPUT, grids
from monitor.files.tables.words import role_of
from monitor.models.kernel import Array

log = logging.getLogger(__name__)

_Rows = slice | Indices

_STRAY_ROWS = 3  # more than this that end early are a habit of the writer's, and no damage


@dataclass
class Account:
    """How a file was read."""

    file: str
    facts: dict[str, str] = field(default_factory=dict)
    skipped: dict[str, tuple[int, int]] = field(default_factory=dict)  # how many; the first's line
    chosen: set[str] = field(default_factory=set)  # the facts that could have been otherwise
    doubts: list[str] = field(default_factory=list)

    def state(self, title: str, fact: str, is_chosen: bool = False) -> None:
        self.facts.setdefault(title, fact)
        self.chosen |= {title} if is_chosen else set()

    def skip(self, what: str, lines: Indices) -> None:
        if len(lines):
            count, first = self.skipped.get(what, (0, int(lines.min())))
            self.skipped[what] = count + len(lines), min(first, int(lines.min()))

    def skips(self) -> list[str]:
        return [f"{what}: {n:,}, the first on line {at}" for what, (n, at) in self.skipped.items()]

    def log(self) -> None:
        for title in (title for title in self.facts if title in self.chosen):
            log.info("%s: %s from %s", self.file, title, self.facts[title])
        for warning in (*(f"skipped {each}" for each in self.skips()), *self.doubts):
            log.warning("%s: %s", self.file, warning)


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
    account: Account
    has_clocks: bool = False

    def dates(self) -> list[int]:
        if found := self.layout.dates():
            return found
        shown = self.layout.sample[0].shown
        raise InputError(
            f"there is no column of dates in rows such as {shown}; if there is one, give its "
            "format, such as --date-format %d/%m/%Y"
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
        if self.grid.is_text:
            self._check_widths(body, dated[0][1], min(numbers))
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
            names = {place: _labels(body.columns[place][kept]) for place in labels}
            values = {
                place: read_numbers(body.columns[place][kept], lines, mark) for place in block
            }
            found.append(Records(lines, stamps.days[kept], seconds, clocks, names, values))
        return found

    def _dated(self, body: Body, date: int, numbers: Collection[int]) -> tuple[Stamps, _Rows]:
        stamps = read_stamps(body.columns[date], body.lines, self.hints.date_format)
        kept: _Rows = slice(None)
        if not stamps.days.all():
            kept = np.flatnonzero(stamps.days)
            self._account_for_undated(body, np.flatnonzero(stamps.days == 0), date, numbers)
        column, example = (
            self.layout.shown(date),
            quoted(str(body.columns[date][(stamps.days > 0).argmax()])),
        )
        self.account.state("dates", f"the column {column}: {stamps.form}, as in {example}")
        return stamps, kept

    def _account_for_undated(
        self, body: Body, rows: Indices, date: int, numbers: Collection[int]
    ) -> None:
        """Footers, totals and repeated headers are skipped. A mistyped date is not."""
        with_figures, filled = [], []
        for row in rows:
            text, cells = (
                str(body.columns[date][row]).strip(),
                (body.columns[p][row] for p in numbers),
            )
            has_figure = any(map(is_number, cells))
            if has_figure or text:
                filled.append(row)
            if has_figure:
                with_figures.append(row)
            is_mistyped = len(re.findall(r"\d", text)) > 3 and not re.match(r"[^\W\d]{5}", text)
            if has_figure and is_mistyped and not is_time(text):
                raise self._not_a_date(body, row, date)
        if len(rows) == len(body.lines) or 2 * len(with_figures) > len(body.lines):
            raise self._not_a_date(body, (with_figures or list(rows))[0], date)
        self.account.skip("rows with no date", body.lines[filled])

    def _not_a_date(self, body: Body, row: int, date: int) -> LineError:
        said, stated = quoted(str(body.columns[date][row])), self.hints.date_format
        if stated:
            return LineError(body.lines[row], f"{said} is not a date written as {stated}")
        return LineError(body.lines[row], f"{said} is not a date; if it is one, pass --date-format")

    def _check_widths(self, body: Body, kept: _Rows, first_number: int) -> None:
        """A cell under no name may be half of a number that a stray comma split."""
        names, lines, widths = self.layout.names, body.lines[kept], body.widths[kept]
        named = max((place + 1 for place, name in enumerate(names) if name), default=len(names))
        headed = len(self.layout.header.cells) if self.layout.header else 0
        if (wrong := np.flatnonzero((body.filled[kept] > named) & (widths > headed))).size == 0:
            wrong = np.flatnonzero((first_number < widths) & (widths < named))
            if len(wrong) > _STRAY_ROWS:
                note = f"rows that end early: {len(wrong):,}, the first on line {lines[wrong[0]]}"
                self.account.doubts.append(f"{note}; their last cells are taken to be empty")
                return
        for row in wrong[:1]:
            raise LineError(
                lines[row], f"the row has {widths[row]} cells and the table has {named}"
            )


@contextmanager
def opened(
    path: Path, hints: Hints, is_name: Callable[[str], bool] = lambda name: bool(role_of(name))
) -> Iterator[Table]:
    """Any InputError inside is given the file's name."""
    account = Account("standard input" if path == STANDARD_INPUT else str(path))
    try:
        filled = (grid for grid in grids(path, hints) if grid.head)
        laid_out = ((grid, find_layout(grid.head, hints.date_format, is_name)) for grid in filled)
        yield _chosen((Table(grid, layout, hints, account) for grid, layout in laid_out), account)
    except InputError as error:
        where = f" line {error.line}" if isinstance(error, LineError) else ""
        raise InputError(f"{account.file}{where}: {error}") from None


def _chosen(tables: Iterator[Table], account: Account) -> Table:
    """Of a workbook's sheets, the first that has dates."""
    if not (every := list(tables)):
        raise InputError("it is empty")
    table = max(every, key=lambda each: len(each.layout.sample) > 1 and bool(each.layout.dates()))
    if len(table.grid.head) == 1 and not table.layout.dates():
        raise InputError(f"it has no rows but {table.grid.head[0].shown}")
    for row in table.grid.head[:20]:
        if sum(dated_places(row.cells, None).values()) > max(2, 0.6 * len(row.cells[:40])):
            raise LineError(row.line, "the dates run across the row; put them down a column")
    described = table.grid.description
    if is_chosen := len(every) > 1:
        described += f", out of {len(every)}; --sheet picks another"
    elif is_chosen := table.grid.is_text and "utf" not in described and not table.hints.encoding:
        described += "; --encoding changes that"
    account.state("read", described, is_chosen)
    above = np.array([row.line for row in table.layout.above], np.intp)
    account.skip("titles and further header rows", above)
    return table


def _labels(cells: Column) -> Labels:
    codes, distinct = coded(cells)
    merged, names = pd.factorize(
        np.array([from_text(str(each).strip()) for each in distinct], object)
    )
    return Labels(merged[codes] if len(names) < len(merged) else codes, list(names))

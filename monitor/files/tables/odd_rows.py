"""Rows that are unlike the others: which may be skipped, and which are damage."""

import re
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from monitor.desk.validity import quoted
from monitor.files.hints import Hints
from monitor.files.tables.day_text import is_time
from monitor.files.tables.formats.grid import Body, Grid, Indices, LineError
from monitor.files.tables.layout import Layout
from monitor.files.tables.numbers import is_number
from monitor.files.tables.reading_log import ReadingLog

_STRAY_ROWS = 3  # more than this of a kind are a habit of the writer's
_MISTYPED = re.compile(r"\W*\d(\D*\d){3}|[^\W\d]{1,4}\W*\d(\D*\d){4}|\w+\.? \d\d?\w*,? \d{4}$")


@dataclass(frozen=True)
class Undated:
    """Footers, totals and repeated headers are skipped. A mistyped date is not."""

    body: Body
    layout: Layout
    date: int
    numbers: Collection[int]
    hints: Hints

    def account_for(self, rows: Indices, account: ReadingLog) -> None:
        lines, with_figures, filled = self.body.lines, [], list[int]()
        for row in rows.tolist():
            text = self._text(row, self.date)
            if has_figure := any(is_number(self.body.columns[p][row]) for p in self.numbers):
                with_figures.append(row)
                if _MISTYPED.match(text) and not is_time(text):
                    raise self._not_a_date(row)
            elif text and text == self.layout.names[self.date]:
                self._check_header(row, filled[-1:] == [row - 1], account)
            if has_figure or text:
                filled.append(row)
        if len(rows) == len(lines) or 2 * len(with_figures) > len(lines):
            raise self._not_a_date((with_figures or rows.tolist())[0])
        blank = [row for row in with_figures if not self._text(row, self.date)]
        if len(blank) > _STRAY_ROWS:
            message = f"this row and {len(blank) - 1:,} more have figures but no date; fill them in"
            raise LineError(lines[blank[0]], message)
        account.skip("rows with no date", lines[filled])

    def _check_header(self, row: int, has_title: bool, account: ReadingLog) -> None:
        line = self.body.lines[row]
        for place in self.numbers:
            if (name := self._text(row, place)) not in (self.layout.names[place], "nan"):
                raise LineError(
                    line,
                    f"a second header has {quoted(name)} where the first has "
                    f"{self.layout.shown(place)}; split the file there",
                )
        if has_title and not any("second table" in each for each in account.doubts):
            title = quoted(self._text(row - 1, self.date))
            account.doubts.append(f"a second table, {title} on line {line}, continues the first")

    def _text(self, row: int, place: int) -> str:
        return str(self.body.columns[place][row]).strip()

    def _not_a_date(self, row: int) -> LineError:
        line, said = self.body.lines[row], quoted(self._text(row, self.date))
        if stated := self.hints.date_format:
            return LineError(line, f"{said} is not a date written as {stated}")
        return LineError(line, f"{said} is not a date; if it is one, pass --date-format")


def check_widths(
    grid: Grid, layout: Layout, body: Body, kept: slice | Indices, first: int, account: ReadingLog
) -> None:
    """A cell under no name may be half of a number that a stray comma split.

    `first` is the first column of numbers.
    """
    names, lines, widths = layout.names, body.lines[kept], body.widths[kept]
    named = max((place + 1 for place, name in enumerate(names) if name), default=len(names))
    headed = len(layout.header.cells) if layout.header else 0
    is_over = body.filled[kept] > named
    may_be_split = grid.separator == "," and layout.kinds[named - 1] == "number"
    if may_be_split and (spare := set(lines[is_over & (widths <= headed)].tolist())):
        for row in (row for row in grid.rows() if row.line in spare):
            if re.fullmatch(r"\d[\d.]*", row.text(named)):
                raise _misfit(row.line, row.filled, named)
    if (wrong := np.flatnonzero(is_over & (widths > headed))).size == 0:
        wrong = np.flatnonzero((first < widths) & (widths < named))
        if len(wrong) > _STRAY_ROWS:
            note = f"rows that end early: {len(wrong):,}, the first on line {lines[wrong[0]]}"
            account.doubts.append(f"{note}; their last cells are taken to be empty")
            return
    for at in wrong[:1]:
        raise _misfit(lines[at], widths[at], named)


def _misfit(line: int, cells: int, named: int) -> LineError:
    return LineError(line, f"the row has {cells} cells and the table has {named}")

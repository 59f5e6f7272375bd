"""Reading all that the header rows and the titles of a forecast file say about its columns."""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace

from monitor.desk.validity import quote_text
from monitor.errors import InputError
from monitor.files.forecasts.names import OUTCOMES, ColumnName, parse_name, plain_figure
from monitor.files.forecasts.terms import split_terms, whole_word
from monitor.files.forecasts.titles import read_titles
from monitor.files.tables.formats.grid import Row
from monitor.files.tables.layout import Layout
from monitor.files.tables.numbers import is_number
from monitor.files.tables.words import Role, role_of

_CURRENCY_COLUMN = whole_word("ccy|currency")
_UNREALISED = whole_word("unreali[sz]ed")
_REALISED = whole_word("reali[sz]ed")


@dataclass(frozen=True, slots=True)
class Heading:
    """A column of a forecast file, with its whole name and what that name means."""

    column: int
    text: str  # This joins the column's cells in all the header rows. It is its letter if unnamed.
    name: ColumnName
    is_plain: bool  # The column has a standard name, such as "pnl" or "VaR (USD)".

    def __str__(self) -> str:
        return quote_text(self.text, 60)


class Header:
    """The headings of a table's columns, and the level and horizon that its titles state.

    The `field_columns` say what each row is for, as "VaR confidence" does, and hold no figure.
    """

    def __init__(self, layout: Layout, date_column: int, field_columns: Collection[int]) -> None:
        self._layout = layout
        self._field_columns = field_columns
        header_rows = [row for row in layout.extra_rows if self._is_header_row(row, date_column)]
        titles = [row for row in layout.extra_rows if row not in header_rows]
        if layout.header:
            header_rows.append(Row(layout.header.line, list(layout.names)))
            # A spreadsheet may state its settings beside the header, above empty columns.
            beside = [layout.names[column] for column in layout.columns_of_kind("empty")]
            titles.append(Row(layout.header.line, [t for t in beside if not parse_name(t).figure]))
        self.title_terms, self._title_es_level = read_titles(titles)
        self._whole_names = _join_rows(sorted(header_rows), len(layout.names), date_column)
        self.headings = [self._read_heading(column) for column in range(len(layout.names))]

        # A standard name counts even with a word that would rule it out, as in "VaR (max loss)", if
        # no other column has its figure.
        figures = {heading.name.figure for heading in self.headings}
        for column, heading in enumerate(self.headings):
            figure = plain_figure(layout.names[column])
            if figure and not heading.name.figure and figure not in figures:
                name = replace(heading.name, figure=figure, label="")
                self.headings[column] = replace(heading, name=name)

    def find(self, stated: str, flag: str) -> Heading:
        """Return the column that the user has given to `flag`, or raise InputError."""
        columns = range(len(self.headings))
        try:
            matches = replace(self._layout, names=self._whole_names).find_columns(stated, columns)
        except InputError as error:
            try:
                matches = self._layout.find_columns(stated, columns)
            except InputError:
                raise InputError(f"{flag}: {error}") from None
        if len(matches) > 1:
            numbers = " and ".join(str(column + 1) for column in matches)
            raise InputError(
                f"{flag} {quote_text(stated)} fits the columns {numbers}; give one of these numbers"
            )
        return self.headings[matches[0]]

    def fill_merged_names(self) -> Layout:
        """Return the layout with a name for each column that only another header row names."""
        pairs = zip(self._layout.names, self._whole_names, strict=True)
        return replace(self._layout, names=[name or whole_name for name, whole_name in pairs])

    def _is_header_row(self, row: Row, date_column: int) -> bool:
        """Return whether a row above the data adds to the columns' names, and is not a title."""
        layout = self._layout
        if not layout.header:
            return False
        date_text = row.text(date_column)
        if row.line < layout.header.line and date_text and role_of(date_text) != Role.DATE:
            return False
        texts = [row.text(column) for column in layout.columns_of_kind("number", "empty")]
        # A number in such a row is a summary, such as an average, unless it is a level.
        has_summary = any(is_number(text) and not split_terms(text)[0].levels for text in texts)
        return any(texts) and not has_summary

    def _read_heading(self, column: int) -> Heading:
        layout = self._layout
        text = self._whole_names[column] or layout.name_or_letter(column)
        name = parse_name(self._whole_names[column])
        is_plain = bool(plain_figure(layout.names[column]))
        has_text = layout.kinds[column] not in ("number", "empty")
        if column in self._field_columns or (has_text and not is_plain):
            name = replace(name, figure=None)
        if name.figure == "es" and self._title_es_level and not name.terms.levels:
            name = replace(name, terms=replace(name.terms, levels=(self._title_es_level,)))
        # Beside an unrealised P&L, the realised one is only a part of the day's P&L.
        realised = _REALISED.search(text)
        if realised and name.figure in OUTCOMES and any(map(_UNREALISED.search, self._whole_names)):
            name = replace(name, label=f"{realised[0]} {name.label}".strip())
        if self._has_percent_cells(column) and not name.terms.scale:
            name = replace(name, terms=replace(name.terms, scale="percent"))
        elif column not in self._field_columns and not name.terms.currency:
            currency = self._find_cell_currency(column, name)
            name = replace(name, terms=replace(name.terms, cell_currency=currency))
        return Heading(column, text, name, is_plain)

    def _has_percent_cells(self, column: int) -> bool:
        texts = (row.text(column) for row in self._layout.sample)
        return any("%" in text and is_number(text) for text in texts)

    def _find_cell_currency(self, column: int, name: ColumnName) -> str:
        """Return the one currency that the first rows give for a column, or "" if there is none.

        A currency may stand beside the numbers, or in a column of its own such as "VaR currency".
        """
        sample = self._layout.sample
        texts = [row.text(column) for row in sample if is_number(row.text(column))]
        for other in self._find_currency_columns(column, name):
            texts += (row.text(other) for row in sample)
        without_digits = {re.sub(r"[\d.,'()+-]", " ", text) for text in texts}
        currencies = {split_terms(text)[0].currency for text in without_digits} - {""}
        return currencies.pop() if len(currencies) == 1 else ""

    def _find_currency_columns(self, column: int, name: ColumnName) -> list[int]:
        """Return the columns of text that give the currency of a column of figures.

        If several are named only "Currency", each is for its neighbour. The first of them shows
        whether they stand after their figures or before them.
        """
        if name.figure not in (*OUTCOMES, "var", "es") or name.terms.scale == "percent":
            return []
        figures = {
            other: parse_name(self._whole_names[other]).figure
            for other in self._layout.columns_of_kind("text")
            if _CURRENCY_COLUMN.search(self._whole_names[other])
        }
        columns = [other for other, figure in figures.items() if figure == name.figure]
        bare = [other for other, figure in figures.items() if not figure]
        if columns or len(bare) < 2:
            return columns
        stands_after = bare[0] > 0 and parse_name(self._whole_names[bare[0] - 1]).figure
        neighbour = column + 1 if stands_after else column - 1
        return [neighbour] if neighbour in bare else []


def _join_rows(rows: list[Row], width: int, date_column: int) -> list[str]:
    """Return each column's name as the distinct cells that it has in these header rows.

    A merged cell is saved as text in its first column only. So an empty cell takes the text to its
    left, if a row below tells the two columns apart and no row above has begun a new group.
    """
    parts: list[list[str]] = [[] for _ in range(width)]
    for index, row in enumerate(rows):
        carried = ""
        for column in range(width):
            text = " ".join(row.text(column).split())
            is_merged = any(lower.text(column) for lower in rows[index + 1 :]) and not any(
                upper.text(column) for upper in rows[:index]
            )
            if not text and is_merged:
                text = carried
            carried = "" if column == date_column else text
            if text and text not in parts[column]:
                parts[column].append(text)
    return [" ".join(texts) for texts in parts]

"""Finding a table's header and first data row, and the kind of cells that each column holds."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import filterfalse, islice
from typing import Literal

from monitor.desk.validity import quote_text
from monitor.errors import InputError, unknown_name_message
from monitor.files.hints import Hints
from monitor.files.tables.date_text import is_time
from monitor.files.tables.dates import looks_like_numeric_date, looks_like_written_date
from monitor.files.tables.formats.grid import Cell, Row
from monitor.files.tables.numbers import is_missing, is_number
from monitor.files.tables.words import Role, normalise, role_of, split_compound_name

# A column's kind is what most of its cells look like. Its role is what its name says that it holds.
Kind = Literal["date", "time", "number", "text", "empty"]

_EDGE_COLUMNS = 20  # A row is searched for dates only in this many cells at either end.
_SAMPLE_ROWS = 30
_MAX_DATED_TITLES = 3  # Up to this many title rows above the header may contain a date.
_NUMERIC_TIME = re.compile(r"\d+|0\.\d+|\d{5,}\.\d+")
# A date column with such a name, as for a bond's maturity, is unlikely to be the date of the row.
_SECONDARY_DATE_NAME = re.compile("(?i)matur|expir|settle|deliver|issue|updat|ingest|load|creat")
_PRICE_ROLES = tuple(role for role in Role if role.is_price)


@dataclass(frozen=True)
class Layout:
    """The structure of a table, as worked out from the first rows of its grid."""

    names: list[str]  # Every name is empty if the table has no header.
    header: Row | None
    extra_rows: list[Row]  # These are the titles and further header rows above the data.
    sample: list[Row]  # These are the first data rows, about 30 of them.
    kinds: list[Kind]
    stated_date_column: int | None = None  # This is the column that --date-column names.
    stated_symbol_column: int | None = None  # This is the column that --symbol-column names.

    def name_or_letter(self, column: int) -> str:
        """Return the column's name, or its spreadsheet letter if it has no name."""
        return self.names[column] or column_letters(column)

    def quote_column(self, column: int) -> str:
        """Return the column's name in quotation marks, or else its letter, for use in a message."""
        return quote_text(self.names[column]) if self.names[column] else column_letters(column)

    def describe_columns(self, columns: list[int]) -> str:
        """Return a phrase such as `the columns "Open", "Close"`, which lists up to six columns."""
        noun = "columns" if len(columns) > 1 else "column"
        names = ", ".join(map(self.quote_column, columns[:6]))
        ellipsis = ", ..." if len(columns) > 6 else ""
        return f"the {noun} {names}{ellipsis}"

    def columns_of_kind(self, *kinds: Kind) -> list[int]:
        """Return the columns whose cells are of any of these kinds, from left to right."""
        return [column for column, kind in enumerate(self.kinds) if kind in kinds]

    def columns_with_role(self, role: Role) -> list[int]:
        """Return the columns whose names give them this role, from left to right."""
        return [column for column, column_role in enumerate(self.roles) if column_role == role]

    @cached_property
    def roles(self) -> list[Role | None]:
        """The role of each column according to its name, or None if the name is not recognised.

        DAY and ORA are tickers as well as words for a date and a time. So if another column already
        holds dates, a column of numbers keeps such a role only if its cells look like dates or
        times.
        """
        roles = list(map(role_of, self.names))
        for column in self.columns_of_kind("number"):
            has_other_dates = "date" in self.kinds or Role.DATE in roles[:column]
            if roles[column] in (Role.DATE, Role.TIME) and has_other_dates:
                texts = [row.text(column) for row in self.sample]
                is_clock = roles[column] == Role.TIME and _most_pass(_NUMERIC_TIME.fullmatch, texts)
                is_ticker = self.names[column].isupper() and "." in "".join(texts)
                if not is_clock and (is_ticker or not _most_pass(looks_like_numeric_date, texts)):
                    roles[column] = None
        return roles

    def find_columns(self, stated: str, among: Sequence[int]) -> list[int]:
        """Return the columns in `among` that the user means by `stated`, or raise InputError.

        `stated` is tried as an exact name, as a name regardless of case, accents and punctuation,
        as a number counted from 1, and finally as the letter of a column that has no name. Only a
        name can match several columns.
        """
        for spell in (str, normalise):
            matches = [column for column in among if spell(self.names[column]) == spell(stated)]
            if matches and spell(stated):
                return matches
        if re.fullmatch("[0-9]{1,6}", stated) and int(stated) - 1 in among:
            return [int(stated) - 1]
        for column in among:
            if self.name_or_letter(column) == stated.upper():
                return [column]
        raise InputError(unknown_name_message("column", stated, map(self.name_or_letter, among)))

    def with_hints(self, hints: Hints) -> "Layout":
        """Return a copy that records the date column and symbol column which the user has named."""

        def find(stated: str | None) -> int | None:
            return None if stated is None else self.find_columns(stated, range(len(self.names)))[0]

        return replace(
            self,
            stated_date_column=find(hints.date_column),
            stated_symbol_column=find(hints.symbol_column),
        )

    def date_columns(self) -> list[int]:
        """Return the columns that could hold each row's date, with the likeliest first."""
        if self.stated_date_column is not None:
            return [self.stated_date_column]
        written = self.columns_of_kind("date")
        filled = self.columns_of_kind("date", "number", "text")
        named = [column for column in self.columns_with_role(Role.DATE) if column in filled]
        named_and_written = [column for column in named if column in written]
        named_and_numeric = [
            column
            for column in named
            if self.kinds[column] == "number" and column < min(written, default=0)
        ]
        secondary_last = sorted(
            written, key=lambda column: bool(_SECONDARY_DATE_NAME.search(self.names[column]))
        )
        likely = named_and_written + named_and_numeric + secondary_last
        return list(dict.fromkeys(likely or named or self._guess_numeric_date_column()))

    def _guess_numeric_date_column(self) -> list[int]:
        """Return at most one column whose numbers look like dates, although no name says so."""
        numbers = self.columns_of_kind("number")
        unnamed = [column for column in numbers if self.header and not self.names[column]]
        named_t = [column for column in numbers if self.names[column] == "t"]
        return [
            column
            for column in (*self.columns_with_role(Role.TIME), *numbers[:1], *unnamed, *named_t)
            if role_of(self.names[column]) not in (*_PRICE_ROLES, Role.NAME, Role.SYMBOL)
            if _most_pass(looks_like_numeric_date, [row.text(column) for row in self.sample])
        ][:1]

    def time_column(self, date_column: int) -> int | None:
        """Return the separate column that holds each row's time of day, if there is one.

        Return None also if the date column's own cells have a time other than midnight.
        """
        example = self.sample[-1].text(date_column)
        if ":" in example and "00:00:00" not in example:
            return None
        numeric_times = [
            column for column in self.columns_with_role(Role.TIME) if self.kinds[column] == "number"
        ]
        candidates = self.columns_of_kind("time") + numeric_times
        return next((column for column in candidates if column != date_column), None)


def find_layout(
    rows: list[Row], date_format: str | None, is_header_name: Callable[[str], bool]
) -> Layout:
    """Return the layout of the table that begins somewhere in `rows`, the first rows of a grid.

    The header is the row above the data that has the most names which `is_header_name` recognises.
    Ties go to the row with more distinct cells, and then to the row nearer the data.
    """
    date_column, first_dated = _find_first_dated_row(rows, date_format, is_header_name)
    width = Counter(len(row.cells) for row in rows[first_dated:]).most_common(1)[0][0]

    def header_merit(row: Row) -> tuple[int, int, int]:
        names = {row.text(column) for column in range(len(row.cells))} - {""}
        return sum(map(is_header_name, names)), len(names), row.line

    def is_data(row: Row) -> bool:
        has_date = date_column in find_date_cells(row.cells, date_format)
        return (has_date and len(row.cells) == width) or _may_be_data(row, date_column)

    # A header has no date above the dates, and names at least half of the other filled columns.
    filled_columns = [
        column
        for column in range(width)
        if column != date_column and any(row.text(column) for row in rows[first_dated:][:5])
    ]
    candidates = [
        row
        for row in rows[:first_dated]
        if is_header_name(row.text(date_column)) or not re.search(r"\d", row.text(date_column))
        if 2 * sum(bool(row.text(column)) for column in filled_columns) >= len(filled_columns)
    ]
    header = max(candidates, key=header_merit, default=None)
    below_header = rows.index(header) + 1 if header else 0
    # The data can start earlier than `first_dated`, with rows whose date or number is faulty.
    data_start = next(
        (index for index in range(below_header, first_dated) if is_data(rows[index])), first_dated
    )

    names = [header.text(column) for column in range(len(header.cells))] if header else []
    if header and len(names) == width - 1 and date_column == 0 and _names_a_figure(names[0]):
        names.insert(0, "")  # R leaves the column of row names out of the header.
    names += [""] * (width - len(names))
    # A name such as Close may be merged across several columns, with their tickers in a row below.
    further_headers = rows[below_header:data_start]
    for column in range(1, len(names)):
        if (
            not names[column]
            and _names_a_figure(names[column - 1])
            and any(row.text(column - 1) and row.text(column) for row in further_headers)
        ):
            names[column] = names[column - 1]

    sample = rows[first_dated : first_dated + _SAMPLE_ROWS]
    kinds = [
        _kind_of((row.text(column) for row in sample), date_format) for column in range(len(names))
    ]
    extra_rows = [row for row in rows[:data_start] if row is not header]
    return Layout(names, header, extra_rows, [*rows[data_start:first_dated], *sample], kinds)


def find_date_cells(cells: list[Cell], date_format: str | None) -> dict[int, bool]:
    """Return the columns in which this row has something that looks like a date.

    Each column maps to True for a written date, and to False for a number that might be a date.
    Only the first 20 and the last 20 cells are examined.
    """
    date_cells = {}
    columns = range(len(cells))
    for column in sorted({*columns[:_EDGE_COLUMNS], *columns[-_EDGE_COLUMNS:]}):
        text = str(cells[column])
        is_written = looks_like_written_date(text, date_format)
        if is_written or looks_like_numeric_date(text):
            date_cells[column] = is_written
    return date_cells


def column_letters(column: int) -> str:
    """Return the letters that a spreadsheet shows for the column with this index.

    >>> column_letters(0), column_letters(27)
    ('A', 'AB')
    """
    prefix = column_letters(column // 26 - 1) if column >= 26 else ""
    return prefix + chr(ord("A") + column % 26)


def column_index(letters: str) -> int:
    """Return the index of the column that a spreadsheet shows with these letters.

    >>> column_index("A"), column_index("AB")
    (0, 27)
    """
    digits = (ord(letter) - ord("A") + 1 for letter in reversed(letters))
    return sum(digit * 26**power for power, digit in enumerate(digits)) - 1


def _find_first_dated_row(
    rows: list[Row], date_format: str | None, is_header_name: Callable[[str], bool]
) -> tuple[int, int]:
    """Return the column with the most dates, and the index of the first data row with a date there.

    A written date counts three times as much as a number that might be a date. In a table without
    dates, the result is column 0 and the first row that has a number in another column.
    """
    date_cells = [find_date_cells(row.cells, date_format) for row in rows]
    votes: Counter[int] = Counter()
    for cells in date_cells:
        votes.update({column: 3 if is_written else 1 for column, is_written in cells.items()})
    date_column = max(sorted(votes), key=votes.__getitem__, default=0)
    dated = [index for index, cells in enumerate(date_cells) if date_column in cells]

    # If fewer than a quarter of the rows from the first date on have one, the dates are strays,
    # such as a date in a title.
    if 4 * len(dated) < len(rows) - (dated[0] if dated else 0):
        date_column = 0
        dated = []

    # A row above a recognisable header is a title, even if it has a date.
    if len(dated) > _MAX_DATED_TITLES:
        for header_index, row in enumerate(rows[: dated[_MAX_DATED_TITLES]]):
            if (
                is_header_name(row.text(date_column))
                and sum(is_header_name(str(cell)) for cell in row.cells[:40]) > 1
            ):
                dated = [index for index in dated if index > header_index]
                break

    for index in dated or range(len(rows)):
        if _may_be_data(rows[index], date_column, needs_digit=bool(dated)):
            return date_column, index
    return date_column, dated[0] if dated else min(1, len(rows) - 1)


def _may_be_data(row: Row, date_column: int, needs_digit: bool = True) -> bool:
    """Return whether the row has a number, or a marker such as N/A, outside the date column.

    If `needs_digit` is true, the row's cell in the date column must also contain a digit.
    """
    if needs_digit and not re.search(r"\d", row.text(date_column)):
        return False
    others = (cell for column, cell in enumerate(row.cells) if column != date_column and cell != "")
    return any(is_number(cell) or is_missing(cell) for cell in others)


def _names_a_figure(name: str) -> bool:
    """Return whether a column's name means a price or another market figure, such as volume."""
    role, _ = split_compound_name(name) or (role_of(name), "")
    return role in (*_PRICE_ROLES, Role.OTHER)


def _kind_of(texts: Iterable[str], date_format: str | None) -> Kind:
    """Classify a column by its first nine cells that are not missing values."""
    examples = list(islice(filterfalse(is_missing, texts), 9))
    if not examples:
        return "empty"
    tests: dict[Kind, Callable[[str], bool]] = {
        "date": lambda text: looks_like_written_date(text, date_format),
        # Text such as USD10 is more likely to be a symbol than an amount of money.
        "number": lambda text: is_number(text) and not re.fullmatch(r"[A-Z]{3}\d+", text),
        "time": is_time,
    }
    return next((kind for kind, test in tests.items() if _most_pass(test, examples)), "text")


def _most_pass(test: Callable[[str], object], texts: list[str]) -> bool:
    """Return whether at least half of the texts pass the test."""
    return 2 * sum(bool(test(text)) for text in texts) >= len(texts)

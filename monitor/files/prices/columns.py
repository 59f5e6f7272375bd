"""Choosing the columns of a table that hold its closing prices."""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from monitor.errors import InputError
from monitor.files.formulas import unescape_formula
from monitor.files.hints import Hints
from monitor.files.prices.header_symbols import (
    ColumnRoles,
    PriceColumns,
    assign_roles,
    assign_symbols,
    check_symbol_is_not_elsewhere,
    choose_column_for_each_symbol,
    duplicate_column_error,
)
from monitor.files.tables.layout import Layout
from monitor.files.tables.numbers import DECIMAL_MARKS, parse_cell
from monitor.files.tables.words import Role, rank_of, split_compound_name


@dataclass(frozen=True, slots=True)
class PriceChoice:
    """The columns that were chosen as prices, and the reason that the user is given."""

    columns: PriceColumns
    # The explanation follows the columns' names in the log, and may be empty. None means that there
    # was nothing else to choose, so the choice is not logged.
    explanation: str | None = None


def choose_price_columns(
    layout: Layout,
    date_and_time_columns: set[int],
    label_columns: list[int],
    hints: Hints,
    is_long: bool,
) -> PriceChoice:
    """Return the table's price columns, or raise InputError if the user has to name them.

    `label_columns` are the columns that may hold each row's symbol. `is_long` means that one of
    them certainly does, so the columns' names cannot be symbols.
    """
    selectable = [
        column for column in range(len(layout.names)) if column not in date_and_time_columns
    ]
    candidates = [column for column in selectable if column not in label_columns]
    numeric = [
        column
        for column in candidates
        if layout.kinds[column] == "number"
        or (layout.kinds[column] == "empty" and layout.names[column])
        if layout.names[column] or not _is_row_index(layout, column)
    ]
    roles = assign_roles(layout, candidates, numeric)
    chooser = _PriceChooser(layout, selectable, numeric, roles, is_long)
    if hints.column is not None:
        return chooser.use_stated(layout.find_columns(hints.column, selectable))
    named_for_symbol = [
        column
        for column in selectable
        if layout.names[column] == hints.symbol and not layout.roles[column]
    ]
    if named_for_symbol and not is_long:
        return chooser.use_stated(named_for_symbol)
    choice = chooser.detect()
    if hints.symbol and not any(choice.columns.values()):
        check_symbol_is_not_elsewhere(layout, roles, next(iter(choice.columns)), hints.symbol)
    return choice


@dataclass(frozen=True)
class _PriceChooser:
    """The rules by which price columns are chosen, applied to one table."""

    layout: Layout
    selectable: list[int]  # These are all the columns except those of dates and times.
    numeric: list[int]  # These columns hold numbers, or have a name and are empty in the sample.
    roles: ColumnRoles
    is_long: bool

    def use_stated(self, columns: list[int]) -> PriceChoice:
        """Return the columns that the user has named, with the symbols that their headers give."""
        if len(columns) > 1:
            return PriceChoice(assign_symbols(self.layout, columns, self.roles))
        is_wide = self._is_wide and self._ohlc_close is None
        return PriceChoice({columns[0]: self._symbol_of(columns[0]) if is_wide else None})

    def detect(self) -> PriceChoice:
        """Return the price columns, going by the columns' names and by how their numbers behave."""
        layout = self.layout
        if self._ohlc_close is not None:
            return PriceChoice(
                {self._ohlc_close: None}, ", as the last of open, high, low and close"
            )
        if self._is_wide:
            return self._use_names_as_symbols()

        # A column such as "Gold Price" is preferred to one with a vague name such as "Value".
        unrecognised = self._with_role(None)
        if (
            self._best_role == Role.VALUE
            and len(unrecognised) == 1
            and _mentions_price(layout.names[unrecognised[0]])
        ):
            explanation = self._describe_unused(unrecognised, self._with_role(Role.VALUE))
            return PriceChoice({unrecognised[0]: None}, explanation)

        if self._best_role:
            return self._use_role(self._best_role)

        # No name says that it is a price, but there may be only one column that could be.
        if (
            len(unrecognised) == 1
            and len(self._with_role(Role.OTHER)) <= 1
            and (layout.header or len(self.numeric) <= 1)
        ):
            unused = self._describe_unused(unrecognised, self.selectable if layout.header else ())
            had_alternatives = len(self.numeric) > 1 or self._has_decimals_in_text
            return PriceChoice({unrecognised[0]: None}, unused if had_alternatives else None)

        named = [column for column in self.roles if layout.names[column]]
        raise _no_close_error(layout, self.numeric or named, self.roles)

    def _use_role(self, role: Role) -> PriceChoice:
        """Choose the columns of this role that have the most preferred name."""
        names = self.layout.names
        columns = [column for column, (column_role, _) in self.roles.items() if column_role == role]
        best_rank = min(rank_of(names[column]) for column in columns)
        columns = [column for column in columns if rank_of(names[column]) == best_rank]
        chosen = choose_column_for_each_symbol(self.layout, columns, self.roles)
        passed_over = self._with_role(None)
        if role == Role.ADJUSTED:
            explanation = ", which is preferred to the close"
        else:
            explanation = ""
            passed_over += self._with_role(Role.ADJUSTED)
        explanation += self._describe_unused(chosen, sorted(passed_over))
        return PriceChoice(chosen, explanation if len(self.numeric) > 1 else None)

    def _use_names_as_symbols(self) -> PriceChoice:
        """Choose every named column of a wide table, each as the prices of one symbol."""
        names = self.layout.names
        candidates = sorted(self._with_role(None) + self._with_role(Role.VALUE))
        columns = [column for column in candidates if names[column]]
        first_by_name: dict[str, int] = {}
        for column in columns:
            first = first_by_name.setdefault(names[column], column)
            if first != column:
                raise duplicate_column_error(self.layout, [first, column])
        explanation = ", each as a symbol" + self._describe_unused(columns, self.selectable)
        return PriceChoice({column: self._symbol_of(column) for column in columns}, explanation)

    @cached_property
    def _best_role(self) -> Role | None:
        """The most preferred price role in the table. Columns that hold numbers come first."""
        candidates = (
            (self.layout.kinds[column] != "number", role)
            for column, (role, _) in self.roles.items()
            if role and role.is_price
        )
        return min(candidates, default=(True, None))[1]

    @cached_property
    def _ohlc_close(self) -> int | None:
        """The close among open, high, low and close, if no column's name clearly means a price."""
        if self._best_role not in (None, Role.VALUE):
            return None
        return _find_ohlc_close(self.layout, self.numeric)

    @property
    def _is_wide(self) -> bool:
        """Whether the table has a column for each symbol, with the symbol as the column's name."""
        if not self.layout.header or self.is_long or len(self._with_role(Role.OTHER)) > 1:
            return False
        unrecognised = self._with_role(None)
        if self._best_role == Role.VALUE:
            # A "Value" column may stand beside numeric codes and flags, which are not symbols. They
            # are told from prices by having the same few values on many rows.
            sample = self.layout.sample
            unrecognised = [
                column
                for column in unrecognised
                if 2 * len({row.text(column) for row in sample}) > len(sample)
            ]
        return self._best_role in (None, Role.VALUE) and len(unrecognised) > 1

    @property
    def _has_decimals_in_text(self) -> bool:
        """Whether a column that was classed as text has decimal numbers, and so may be prices."""
        text_columns = self.layout.columns_of_kind("text")
        texts = (row.text(column) for column in text_columns for row in self.layout.sample)
        return any(re.search(r"\d[.,]\d", text) for text in texts)

    def _with_role(self, role: Role | None) -> list[int]:
        """Return the numeric columns with this role. None selects those with unrecognised names."""
        return [column for column in self.numeric if self.roles[column][0] == role]

    def _symbol_of(self, column: int) -> str:
        return unescape_formula(self.layout.name_or_letter(column))

    def _describe_unused(self, used: Collection[int], among: Iterable[int]) -> str:
        """Return a clause for the log that lists the columns in `among` which were not used."""
        layout = self.layout
        unused = [
            column
            for column in among
            if column not in used and (layout.kinds[column] != "empty" or layout.names[column])
        ]
        return f", and not from {layout.describe_columns(unused)}" if unused else ""


def _mentions_price(name: str) -> bool:
    """Return whether a column's name joins a word for a price to some other word."""
    parts = split_compound_name(name)
    return parts is not None and parts[0].is_price


def _find_ohlc_close(layout: Layout, numeric: list[int]) -> int | None:
    """Return the fourth numeric column if the first four behave like open, high, low and close.

    Columns named o, h, l and c are accepted without that test. Columns whose names all look like
    tickers are never accepted.
    """
    names = [layout.names[column] for column in numeric]
    if {"o", "h", "l", "c"} <= set(names):
        return layout.names.index("c")
    are_tickers = all(re.fullmatch(r"[A-Z\d^=./-]{3,}", name) for name in names)
    if len(numeric) < 4 or (layout.header and len(numeric) > 7) or are_tickers:
        return None
    for mark in DECIMAL_MARKS:
        bars = np.array(
            [
                [parse_cell(row.text(column), mark) for column in numeric[:4]]
                for row in layout.sample
            ],
            np.float64,
        )
        bars = bars[np.isfinite(bars).all(axis=1)]
        if not len(bars):
            continue
        first, high, low, last = bars.T
        is_valid_bar = (high >= np.maximum(first, last)) & (low <= np.minimum(first, last))
        # The prices of four symbols can lie in that order by chance. Unlike them, real bars both
        # rise and fall, and their range is small compared with the price.
        rises_and_falls = (first < last).any() and (first > last).any()
        is_narrow = np.median(high - low) < 0.2 * np.median(abs(last))
        if is_valid_bar.mean() > 0.9 and ((rises_and_falls and is_narrow) or not layout.header):
            return numeric[3]
    return None


def _is_row_index(layout: Layout, column: int) -> bool:
    """Return whether an unnamed column holds the row numbers that pandas and R write first."""
    texts = [row.text(column) for row in layout.sample]
    if column != 0 or not all(text.isdecimal() for text in texts):
        return False
    return bool(layout.header) or bool((abs(np.diff([int(text) for text in texts])) == 1).all())


def _no_close_error(layout: Layout, columns: list[int], roles: ColumnRoles) -> InputError:
    if not columns:
        return InputError("it holds no prices")
    for column in columns:
        if roles[column][0] == Role.RETURN:
            return InputError(
                f"{layout.describe_columns([column])} looks like returns, and prices are needed; "
                "if it does hold prices, name it with --column"
            )
    return InputError(
        f"no close is known among {layout.describe_columns(columns)}; name it with --column"
    )

"""Finding each column's role and symbol in a table that has several fields for several symbols.

The symbol is either part of the column's name, as in AAPL.Close, or is in another header row.
"""

import re
from collections.abc import Iterator

from monitor.desk.validity import quote_text
from monitor.errors import InputError
from monitor.files.formulas import unescape_formula
from monitor.files.tables.formats.grid import Row
from monitor.files.tables.layout import Layout
from monitor.files.tables.numbers import is_currency
from monitor.files.tables.words import Role, normalise, rank_of, role_of, split_compound_name

# This maps each price column to its symbol, or to None if the headers do not give one.
PriceColumns = dict[int, str | None]

# This maps each column to its role and to the symbol in its name, which is "" if there is none.
ColumnRoles = dict[int, tuple[Role | None, str]]


def assign_roles(layout: Layout, columns: list[int], numeric_columns: list[int]) -> ColumnRoles:
    """Return the role of each of `columns`, and the symbol in its name.

    LOW may be a ticker, and "T Rowe Price" may be a company. Such names are read as fields only if
    more than half of `numeric_columns` have a role when they are read in that way.
    """
    cautious: ColumnRoles = {}
    liberal: ColumnRoles = {}
    for column in columns:
        name = layout.names[column]
        is_return = re.search("(?i)return", name) and not re.search("(?i)total|index", name)
        role = layout.roles[column] or (Role.RETURN if is_return else None)
        may_be_ticker = name.isupper() and len(name) <= 4
        cautious[column] = (None if may_be_ticker else role), ""
        liberal[column] = (role, "") if role else split_compound_name(name) or (None, "")

    # Compound names that all have the same weak role, such as LOW.N or "Gold Price", are likely to
    # be a coincidence, so they do not count towards the majority.
    compound_roles = {role for role, symbol in liberal.values() if symbol}
    is_coincidence = compound_roles in ({Role.OTHER}, {Role.PRICE}, {Role.VALUE})
    recognised = [
        role
        for role, symbol in (liberal[column] for column in numeric_columns)
        if role and not (symbol and is_coincidence)
    ]
    return liberal if 2 * len(recognised) > len(numeric_columns) else cautious


def assign_symbols(layout: Layout, columns: list[int], roles: ColumnRoles) -> PriceColumns:
    """Return a different symbol for each of several price columns, taken from the headers.

    Raise InputError if the headers do not tell the columns apart.
    """
    for symbol_by_column in _possible_symbols(layout, roles):
        symbols = [symbol_by_column.get(column, "") for column in columns]
        if all(symbols) and len(set(symbols)) == len(symbols):
            return dict(zip(columns, map(unescape_formula, symbols), strict=True))
    if len({layout.names[column] for column in columns}) == 1:
        raise duplicate_column_error(layout, columns)
    raise InputError(
        f"the close could be in {layout.describe_columns(columns)}; name it with --column"
    )


def choose_column_for_each_symbol(
    layout: Layout, preferred: list[int], roles: ColumnRoles
) -> PriceColumns:
    """Return the `preferred` price columns, and the best price column of every symbol without one.

    For example, if only some symbols have an adjusted close, the others get their plain close.
    """
    fallbacks = sorted(
        (role, rank_of(layout.names[column]), column)
        for column, (role, _) in roles.items()
        if role and role <= Role.PRICE and layout.kinds[column] == "number"
    )
    for symbol_by_column in _possible_symbols(layout, roles):
        symbols = [symbol_by_column[column] for column in preferred]
        if len(set(symbols)) == len(symbols) and all(map(_may_be_symbol, symbols)):
            chosen = dict(zip(symbols, preferred, strict=True))
            for _, _, column in fallbacks:
                if _may_be_symbol(symbol_by_column[column]):
                    chosen.setdefault(symbol_by_column[column], column)
            if len(chosen) > len(preferred):
                return dict(
                    sorted((column, unescape_formula(name)) for name, column in chosen.items())
                )
    return assign_symbols(layout, preferred, roles) if len(preferred) > 1 else {preferred[0]: None}


def check_symbol_is_not_elsewhere(
    layout: Layout, roles: ColumnRoles, price_column: int, symbol: str
) -> None:
    """Raise InputError if the headers give `symbol` to other columns and not to `price_column`.

    The user may give a file's only series any name, except that of a different series in the file.
    """
    for symbol_by_column in _possible_symbols(layout, roles):
        columns = [column for column, name in symbol_by_column.items() if name == symbol]
        if symbol_by_column[price_column] != symbol and columns:
            raise InputError(
                f"{symbol} has {layout.describe_columns(columns)}, and no close is known there; "
                f"name it with --column {columns[0] + 1}"
            )


def duplicate_column_error(layout: Layout, columns: list[int]) -> InputError:
    """Return the error for price columns that have the same name and cannot be told apart."""
    name = quote_text(layout.names[columns[0]])
    numbers = " or ".join(str(column + 1) for column in columns[:2])
    return InputError(f"the column {name} appears twice; pick one with --column {numbers}")


def _possible_symbols(layout: Layout, roles: ColumnRoles) -> Iterator[dict[int, str]]:
    """Yield each way to map the columns to symbols, with the likeliest first.

    The symbols inside the columns' names come first. Then each extra row above the data is tried,
    in order of distance from the header, except that rows which end in a currency come last.
    """
    yield {column: symbol for column, (_, symbol) in roles.items()}
    header_line = layout.header.line if layout.header else 0

    def unlikeliness(row: Row) -> tuple[bool, int]:
        return is_currency(str(row.cells[-1])), abs(row.line - header_line)

    for row in sorted(layout.extra_rows, key=unlikeliness):
        # A merged cell's text is only in its first column, so it is carried on to the right.
        symbols = []
        symbol = ""
        for column in range(len(layout.names)):
            symbol = row.text(column) or symbol
            symbols.append(symbol)
        yield {column: symbols[column] for column in roles}


def _may_be_symbol(name: str) -> bool:
    is_field_name = (role_of(name) or split_compound_name(name)) and not name.isupper()
    return bool(normalise(name)) and not is_field_name and not is_currency(name)

"""Listing every price in a table with its symbol and date, whatever the table's shape.

A table may hold one series, have a column for each symbol (a wide table), or have a column that
gives each row's symbol (a long table).
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from monitor.arrays import Array, Days
from monitor.desk.validity import LARGEST_PRICE, parse_symbol, quote_text, validate_price
from monitor.errors import InputError, unknown_name_message
from monitor.files.prices.columns import choose_price_columns
from monitor.files.prices.header_symbols import PriceColumns
from monitor.files.tables.formats.grid import Column, Indices, LineError
from monitor.files.tables.layout import Layout
from monitor.files.tables.reading_log import ReadingLog
from monitor.files.tables.table import DatedRows, Labels, Table
from monitor.files.tables.words import Role

_MAX_LABEL_COLUMNS = 8  # At most this many columns are tried as the source of the rows' symbols.


@dataclass(frozen=True, slots=True)
class Quotes:
    """Prices as a file gives them, before they are reduced to closes.

    Every array has one entry for each price. `seconds` and `clocks` are as in `DatedRows`.
    """

    symbols: list[str]
    codes: Indices  # Each price's code is an index into `symbols`.
    days: Days
    seconds: Array
    clocks: Array
    prices: Array
    lines: Indices

    def __getitem__(self, rows: Indices) -> "Quotes":
        return Quotes(
            symbols=self.symbols,
            codes=self.codes[rows],
            days=self.days[rows],
            seconds=self.seconds[rows],
            clocks=self.clocks[rows],
            prices=self.prices[rows],
            lines=self.lines[rows],
        )


def read_quotes(table: Table, default_symbol: str) -> list[Quotes]:
    """Return the table's valid prices, as one set of quotes for each date column that is used.

    `default_symbol` is the symbol of a series that neither the table nor the hints name. Raise
    InputError if the table holds no prices.
    """
    symbol = None if table.hints.symbol is None else parse_symbol(table.hints.symbol)
    blocks = list(_read_blocks(table, symbol, symbol or default_symbol))
    blocks = _select_symbol(blocks, symbol, table.reading_log)
    blocks = [_drop_missing_and_check(quotes, table.reading_log) for quotes in blocks]
    blocks = [quotes for quotes in blocks if len(quotes.days)]
    if not blocks:
        raise InputError("it holds no prices")
    return blocks


def _read_blocks(table: Table, wanted_symbol: str | None, default_symbol: str) -> Iterator[Quotes]:
    """Yield the quotes for each date column. Missing prices are still there, as NaN."""
    layout, reading_log = table.layout, table.reading_log
    if not layout.columns_of_kind("number", "date"):
        raise InputError(f"it holds no prices; it starts with {table.grid.first_rows[0].excerpt}")
    date_columns = layout.date_columns()
    label_columns = [column for column in _label_columns(layout) if column not in date_columns]
    date_and_time_columns = set(date_columns)
    time_column = layout.time_column(date_columns[0]) if date_columns else None
    if time_column is not None:
        date_and_time_columns.add(time_column)
    is_long = _symbol_column(layout) in label_columns
    choice = choose_price_columns(
        layout, date_and_time_columns, label_columns, table.hints, is_long
    )

    # If the headers name the one symbol that the user wants, no other price column is read.
    wanted_columns: PriceColumns = {
        column: symbol
        for column, symbol in choice.columns.items()
        if wanted_symbol and symbol == wanted_symbol
    }
    price_columns = wanted_columns or choice.columns
    explanation = None if wanted_columns else choice.explanation
    reading_log.record_fact(
        "prices",
        layout.describe_columns(list(price_columns)) + (explanation or ""),
        was_chosen=explanation is not None,
    )

    blocks = _group_by_date_column(table, price_columns, choice.columns)
    headers_name_symbols = any(price_columns.values())
    parsed_blocks = table.read_dated_rows(blocks, [] if headers_name_symbols else label_columns)
    for block, rows in zip(blocks.values(), parsed_blocks, strict=True):
        symbols = _find_row_symbols(rows, layout, reading_log)
        if not symbols:
            codes = np.repeat(np.arange(len(block), dtype=np.int32), len(rows.days))
            symbols = Labels(codes, [symbol or default_symbol for symbol in block.values()])
        # The block's price columns are laid end to end, so its rows repeat once for each of them.
        yield Quotes(
            symbols=symbols.names,
            codes=symbols.codes,
            days=_concatenate([rows.days] * len(block)),
            seconds=_concatenate([rows.seconds] * len(block)),
            clocks=_concatenate([rows.clocks] * len(block)),
            prices=_concatenate(list(rows.numbers.values())),
            lines=_concatenate([rows.lines] * len(block)),
        )


def _concatenate(columns: list[Column]) -> Column:
    """Join arrays end to end, without copying if there is only one."""
    return np.concatenate(columns) if len(columns) > 1 else columns[0]


def _symbol_column(layout: Layout) -> int | None:
    """Return the column that the user, or a name such as "ticker", marks as holding symbols."""
    if layout.stated_symbol_column is not None:
        return layout.stated_symbol_column
    named = layout.columns_with_role(Role.SYMBOL)
    return next((column for column in named if column not in layout.date_columns()), None)


def _label_columns(layout: Layout) -> list[int]:
    """Return the columns that may hold each row's symbol, with the likeliest first."""
    symbol_column = _symbol_column(layout)
    if symbol_column is not None:
        return [symbol_column]
    if not layout.columns_of_kind("number"):
        return []
    # ID and RIC may also be the names of price columns, so the cells must look like identifiers.
    identifiers = [
        column
        for column in layout.columns_with_role(Role.NAME)
        if layout.kinds[column] == "text"
        or all(row.text(column).isalnum() for row in layout.sample)
    ]
    figures = [
        column for role in Role if role <= Role.RETURN for column in layout.columns_with_role(role)
    ]
    other_texts = [
        column for column in layout.columns_of_kind("text") if column not in figures + identifiers
    ]
    return (identifiers + other_texts)[:_MAX_LABEL_COLUMNS]


def _find_row_symbols(rows: DatedRows, layout: Layout, reading_log: ReadingLog) -> Labels | None:
    """Return each row's symbol, or None if none of the label columns holds symbols."""
    for column, labels in rows.labels.items():
        is_certain = column == _symbol_column(layout)
        is_identifier = column in layout.columns_with_role(Role.NAME)
        if is_certain or _separates_series(labels, rows, is_identifier):
            description = layout.describe_columns([column])
            reading_log.record_fact("symbols", description, was_chosen=not is_certain)
            return labels
    return None


def _separates_series(labels: Labels, rows: DatedRows, is_identifier: bool) -> bool:
    """Return whether a column of text divides the rows into several series.

    A column with a name such as ISIN only needs to have some repeated labels. Any other column must
    explain why dates repeat: over 20% of the rows must repeat an earlier date and time, and adding
    the label must tell most of them apart.
    """
    if len(labels.names) == 1:
        return False
    if is_identifier and len(labels.names) < len(labels.codes):
        return True
    # A test is the rows' keys, and the share of the repeats that may remain once labels are added.
    timestamps = pd.DataFrame({"day": rows.days, "time": rows.seconds})
    tests = [(timestamps, 0.5)]
    if len(labels.names) <= len(timestamps) / 5:
        # Each market has its own midnight, so closes of the same day may differ in their times.
        tests.append((timestamps[["day"]], 0.01))
    for keys, allowed_share in tests:
        repeats = keys.duplicated().mean()
        remaining_repeats = keys.assign(label=labels.codes).duplicated().mean()
        # Trade ids tell rows apart too, but there are far more of them than rows with one key.
        has_few_labels = len(labels.names) <= 3 * keys.value_counts().max()
        if repeats > 0.2 and remaining_repeats < repeats * allowed_share and has_few_labels:
            return True
    return False


def _group_by_date_column(
    table: Table, wanted_columns: PriceColumns, all_price_columns: PriceColumns
) -> dict[int, PriceColumns]:
    """Return the wanted price columns, grouped by the date column that each belongs to.

    Usually one date column serves them all. If date columns stand between the price columns, or the
    date column's name is repeated, each price column belongs to the nearest date on its left.
    """
    layout = table.layout
    date_columns = [*table.require_date_columns(), *layout.columns_with_role(Role.DATE)]
    if layout.stated_date_column is not None:
        return {layout.stated_date_column: wanted_columns}
    likeliest = date_columns[0]
    first_price, last_price = min(all_price_columns), max(all_price_columns)
    is_repeated = any(
        likeliest + 1 < column < last_price and layout.names[column] == layout.names[likeliest]
        for column in date_columns
    )
    is_interleaved = any(first_price < column < last_price for column in date_columns)
    if not (is_repeated or is_interleaved) or len(set(date_columns)) == 1:
        return {likeliest: wanted_columns}
    if first_price < min(date_columns):
        raise InputError("there are several columns of dates; put each before its prices")
    blocks: dict[int, PriceColumns] = {}
    for price_column, symbol in wanted_columns.items():
        date_column = max(column for column in date_columns if column < price_column)
        blocks.setdefault(date_column, {})[price_column] = symbol
    return blocks


def _select_symbol(
    blocks: list[Quotes], symbol: str | None, reading_log: ReadingLog
) -> list[Quotes]:
    """Apply --symbol, which renames a file's only series or picks one series out of several."""
    symbols = [name for quotes in blocks for name in quotes.symbols]
    if symbol is None or symbols == [symbol]:
        return blocks
    if len(symbols) == 1:
        reading_log.doubts.append(f"its symbol {quote_text(symbols[0])} is renamed {symbol}")
        return [replace(blocks[0], symbols=[symbol])]
    for quotes in blocks:
        if symbol in quotes.symbols:
            selected = quotes[np.flatnonzero(quotes.codes == quotes.symbols.index(symbol))]
            return [replace(selected, symbols=[symbol], codes=np.zeros_like(selected.codes))]
    raise InputError(unknown_name_message("symbol", symbol, symbols))


def _drop_missing_and_check(quotes: Quotes, reading_log: ReadingLog) -> Quotes:
    """Return the quotes that have a price. Raise LineError if a price or its symbol is invalid."""
    has_price = np.isfinite(quotes.prices)
    if not has_price.all():
        reading_log.record_skipped("cells with no price", quotes.lines[~has_price])
        quotes = quotes[np.flatnonzero(has_price)]

    # In almost every file, the lowest and highest price show that none can be out of range.
    prices = quotes.prices
    if len(prices) and not 1e-9 < prices.min() <= prices.max() < 1e9:
        sizes = np.abs(prices)
        is_out_of_range = (sizes > LARGEST_PRICE) | ((sizes > 0) & (sizes < 1 / LARGEST_PRICE))
        for row in np.flatnonzero(is_out_of_range):
            try:
                validate_price(prices[row])
            except InputError as error:
                raise LineError(quotes.lines[row], str(error)) from None

    for code, symbol in enumerate(quotes.symbols):
        try:
            parse_symbol(symbol)
        except InputError as error:
            lines = quotes.lines[quotes.codes == code]
            if len(lines):  # An invalid symbol does no harm if it has no prices.
                raise LineError(lines[0], str(error)) from None
    return quotes

"""Every price in a table, with its symbol and its date, whatever the table's shape."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from monitor.arrays import Array, Days
from monitor.desk.validity import LARGEST_PRICE, checked_price, parse_symbol, quoted
from monitor.errors import InputError, unknown
from monitor.files.prices.columns import price_columns
from monitor.files.prices.header_symbols import Prices
from monitor.files.tables.formats.grid import Column, Indices, LineError
from monitor.files.tables.layout import Layout
from monitor.files.tables.reading_log import ReadingLog
from monitor.files.tables.table import Labels, Records, Table
from monitor.files.tables.words import Role

_CANDIDATES = 8  # columns of text that are tried as symbols


@dataclass(frozen=True, slots=True)
class Quotes:
    symbols: list[str]
    codes: Indices  # into `symbols`
    days: Days
    seconds: Array
    clocks: Array
    prices: Array
    lines: Indices

    def __getitem__(self, rows: Indices) -> "Quotes":
        columns = self.codes, self.days, self.seconds, self.clocks, self.prices, self.lines
        return Quotes(self.symbols, *(each[rows] for each in columns))  # type: ignore[arg-type]


def read_quotes(table: Table, lone: str) -> list[Quotes]:
    """A set for each column of dates. `lone` is the symbol of a series that names none."""
    symbol = None if table.hints.symbol is None else parse_symbol(table.hints.symbol)
    parts = list(_all_quotes(table, symbol, symbol or lone))
    parts = [_priced(each, table.account) for each in _picked(parts, symbol, table.account)]
    if not (parts := [each for each in parts if len(each.days)]):
        raise InputError("it holds no prices")
    return parts


def _all_quotes(table: Table, symbol: str | None, lone: str) -> Iterator[Quotes]:
    layout, account = table.layout, table.account
    if not (layout.places("number") or layout.places("date")):
        raise InputError(f"it holds no prices; it starts with {table.grid.head[0].shown}")
    dates = layout.dates()
    labels = [place for place in _label_columns(layout) if place not in dates]
    times = {time for date in dates[:1] if (time := layout.time(date)) is not None}
    is_long = bool(set(labels) & set(_sure_labels(layout)))
    choice = price_columns(layout, {*dates, *times}, labels, table.hints, is_long)
    picked: Prices = {p: name for p, name in choice.prices.items() if symbol and name == symbol}
    prices = picked or choice.prices
    why = None if picked else choice.why
    account.state("prices", layout.listed(list(prices)) + (why or ""), why is not None)

    blocks, is_named = _blocks(table, prices, choice.prices), any(prices.values())
    every = table.records(blocks, [] if is_named else labels)
    for block, records in zip(blocks.values(), every, strict=True):
        own = _symbols(records, layout, account)
        if not own:
            codes = np.repeat(np.arange(len(block), dtype=np.int32), len(records.days))
            own = Labels(codes, [name or lone for name in block.values()])
        days, seconds, clocks, lines = (
            _end_to_end([each] * len(block))
            for each in (records.days, records.seconds, records.clocks, records.lines)
        )
        values = _end_to_end(list(records.numbers.values()))
        yield Quotes(own.names, own.codes, days, seconds, clocks, values, lines)


def _end_to_end(columns: list[Column]) -> Column:
    return np.concatenate(columns) if columns[1:] else columns[0]


def _sure_labels(layout: Layout) -> list[int]:
    if layout.stated_symbol is not None:
        return [layout.stated_symbol]
    return [place for place in layout.named(Role.SYMBOL) if place not in layout.dates()][:1]


def _label_columns(layout: Layout) -> list[int]:
    """Those that may hold each row's symbol, the likeliest first."""
    if sure := _sure_labels(layout):
        return sure
    weak = [
        place
        for place in layout.named(Role.NAME)  # a column of prices may be headed ID or RIC too
        if layout.kinds[place] == "text" or all(row.text(place).isalnum() for row in layout.sample)
    ]
    figures = [place for role in Role if role <= Role.RETURN for place in layout.named(role)]
    others = [place for place in layout.places("text") if place not in (*figures, *weak)]
    return (weak + others)[:_CANDIDATES] if layout.places("number") else []


def _symbols(records: Records, layout: Layout, account: ReadingLog) -> Labels | None:
    for place, labels in records.labels.items():
        is_sure = place in _sure_labels(layout)
        if is_sure or _sorts_rows(labels, records, place in layout.named(Role.NAME)):
            account.state("symbols", layout.listed([place]), not is_sure)
            return labels
    return None


def _sorts_rows(labels: Labels, records: Records, is_likely: bool) -> bool:
    """A column under an unknown name has to tell repeated dates apart."""
    if len(labels.names) == 1:
        return False
    if is_likely and len(labels.names) < len(labels.codes):
        return True
    timed = pd.DataFrame({"day": records.days, "time": records.seconds})
    tests = [(timed, 0.5)]
    if len(labels.names) <= len(timed) / 5:  # each market has its own midnight
        tests.append((timed[["day"]], 0.01))
    for rows, share in tests:
        repeats, left = (each.duplicated().mean() for each in (rows, rows.assign(of=labels.codes)))
        is_few = len(labels.names) <= 3 * rows.value_counts().max()  # as the ids of trades are not
        if repeats > 0.2 and left < repeats * share and is_few:
            return True
    return False


def _blocks(table: Table, wanted: Prices, every: Prices) -> dict[int, Prices]:
    """Where dates stand between the prices, each price goes with the dates on its left."""
    dates, first, last = [*table.dates(), *table.layout.named(Role.DATE)], min(every), max(every)
    if table.layout.stated_date is not None:
        return {table.layout.stated_date: wanted}
    names, start = table.layout.names, dates[0]
    is_repeated = any(start + 1 < p < last and names[p] == names[start] for p in dates)
    if not (is_repeated or any(first < place < last for place in dates)) or len(set(dates)) == 1:
        return {dates[0]: wanted}
    if first < min(dates):
        raise InputError("there are several columns of dates; put each before its prices")
    blocks: dict[int, Prices] = {}
    for place, name in wanted.items():
        blocks.setdefault(max(each for each in dates if each < place), {})[place] = name
    return blocks


def _picked(parts: list[Quotes], symbol: str | None, account: ReadingLog) -> list[Quotes]:
    names = [name for each in parts for name in each.symbols]
    if symbol is None or names == [symbol]:
        return parts
    if len(names) == 1:
        account.doubts.append(f"its symbol {quoted(names[0])} is renamed {symbol}")
        return [replace(parts[0], symbols=[symbol])]
    for each in (each for each in parts if symbol in each.symbols):
        own = each[np.flatnonzero(each.codes == each.symbols.index(symbol))]
        return [replace(own, symbols=[symbol], codes=np.zeros_like(own.codes))]
    raise InputError(unknown("symbol", symbol, names))


def _priced(quotes: Quotes, account: ReadingLog) -> Quotes:
    """Less the cells that hold no price. The others, and their symbols, are checked."""
    if not (given := np.isfinite(quotes.prices)).all():
        account.skip("cells with no price", quotes.lines[~given])
        quotes = quotes[np.flatnonzero(given)]
    is_usual = not len(quotes.prices) or 1e-9 < quotes.prices.min() <= quotes.prices.max() < 1e9
    sizes = np.abs(quotes.prices[: 0 if is_usual else None])
    for row in np.flatnonzero(
        (sizes > LARGEST_PRICE) | ((sizes > 0) & (sizes < 1 / LARGEST_PRICE))
    ):
        try:
            checked_price(quotes.prices[row])
        except InputError as error:
            raise LineError(quotes.lines[row], str(error)) from None
    for code, symbol in enumerate(quotes.symbols):
        try:
            parse_symbol(symbol)
        except InputError as error:
            for line in quotes.lines[quotes.codes == code]:
                raise LineError(line, str(error)) from None
    return quotes

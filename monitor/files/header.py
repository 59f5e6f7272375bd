"""Which columns of a price file hold the dates, the symbols and the prices."""

import re
from dataclasses import dataclass

from monitor.desk.validity import quoted
from monitor.errors import InputError, unknown
from monitor.files.cells import from_text

# In order of preference, as `plain` spells them.
_DATES = ("date", "tradedate", "observationdate", "day", "datetime", "timestamp", "time")
_SYMBOLS = ("symbol", "ticker")
_PRICES = ("adjclose", "adjustedclose", "close", "closelast", "price", "pxlast", "last", "settle")
_NOT_CLOSES = {"open", "high", "low", "volume", "vol", "bid", "ask", "change", "pnl"}
_TICKERS = {"open", "high", "low", "last", "bid", "ask"}


@dataclass(frozen=True, slots=True)
class Header:
    date: int
    symbol: int | None  # the column that names each row's symbol, in a long file
    prices: dict[int, str | None]  # each price column, and its symbol if it names one


def read_header(names: list[str], column: str | None) -> Header:
    """`column` is the user's choice of price column."""
    spelled = [plain(name) for name in names]
    for name in names:
        if name and names.count(name) > 1:
            raise InputError(f"the column {quoted(name)} appears twice")
    date, symbol = _find(spelled, _DATES) or 0, _find(spelled, _SYMBOLS)
    others = [place for place, name in enumerate(names) if name and place not in (date, symbol)]
    if not others:
        raise InputError("the first row must name a date column and a price column")
    # LOW, OPEN and LAST are tickers too, so one such name alone does not make a file one series.
    named = {*_PRICES, *_NOT_CLOSES} & set(spelled)
    is_wide = symbol is None and len(others) > 1 and len(named) < 2 and named <= _TICKERS
    known = None if is_wide else _find(spelled, _PRICES)

    if column is not None:
        chosen = [place for place in others if names[place] == column] or [
            place for place in others if spelled[place] == plain(column)
        ]
        if len(chosen) != 1:
            raise InputError(unknown("column", column, (names[place] for place in others)))
    elif known is not None:
        chosen = [known]
    elif is_wide or (len(others) == 1 and spelled[others[0]] not in _NOT_CLOSES):
        chosen = others
        for name in (names[place] for place in chosen if "return" in spelled[place]):
            raise InputError(
                f"the column {quoted(name)} looks like returns, and prices are needed; if it does "
                "hold prices, name it with --column"
            )
    else:
        listed = ", ".join(quoted(names[place]) for place in others)
        raise InputError(f"none of {listed} is known to be the close; name it with --column")
    return Header(date, symbol, {i: from_text(names[i]) if is_wide else None for i in chosen})


def plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


def _find(spelled: list[str], wanted: tuple[str, ...]) -> int | None:
    return next((spelled.index(name) for name in wanted if name in spelled), None)

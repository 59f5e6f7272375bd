"""Checking a book as a user has stated it."""

from collections.abc import Mapping

from monitor.desk.books.state import INVERSE, MAX_POSITIONS
from monitor.desk.config import BookConfig, Held
from monitor.desk.validity import checked_size, parse_symbol
from monitor.errors import InputError


def undated_positions(quantities: Mapping[str, float]) -> tuple[Held, ...]:
    sizes = (checked_size(each, f"quantity of {name},") for name, each in quantities.items())
    return tuple(map(Held, map(parse_symbol, quantities), sizes))


def checked_book(book: BookConfig) -> BookConfig:
    if len({each.symbol for each in book.positions}) > MAX_POSITIONS:
        raise InputError(f"a book is limited to {MAX_POSITIONS:,} symbols")
    if book.fx and not book.currency:
        raise InputError("a book with fx needs its own currency")
    if book.currency in book.fx:
        raise InputError(f"{book.currency} is the book's own currency, and needs no rate")
    for symbol in book.fx.values():
        if parse_symbol(symbol.removeprefix(INVERSE)) != symbol.removeprefix(INVERSE):
            raise InputError(f'the symbol "{symbol}" has a space at an end')
    return book

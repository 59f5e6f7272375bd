"""Checking a book as the configuration states it."""

from collections.abc import Mapping

from monitor.desk.config import BookConfig, Held
from monitor.desk.validity import parse_symbol, validate_size
from monitor.errors import InputError

MAX_BOOKS = 1000  # Retired books do not count towards this limit.
MAX_POSITIONS = 10_000


def undated_positions(quantities: Mapping[str, float]) -> tuple[Held, ...]:
    """Return a position with no date for each symbol, after checking it and its quantity."""
    return tuple(
        Held(parse_symbol(symbol), validate_size(quantity, f"quantity of {symbol},"))
        for symbol, quantity in quantities.items()
    )


def check_book(book: BookConfig) -> None:
    """Raise InputError if a book has too many symbols, or its FX rates make no sense."""
    from monitor.market.factors import INVERSE  # It imports NumPy, which `status` must not.

    if len({position.symbol for position in book.positions}) > MAX_POSITIONS:
        raise InputError(f"a book is limited to {MAX_POSITIONS:,} symbols")
    if book.fx and not book.currency:
        raise InputError("a book with fx needs its own currency")
    if book.currency in book.fx:
        raise InputError(f"{book.currency} is the book's own currency, and needs no rate")
    for rate in book.fx.values():
        symbol = rate.removeprefix(INVERSE)
        if parse_symbol(symbol) != symbol:
            raise InputError(f'the symbol "{rate}" has a space at an end')

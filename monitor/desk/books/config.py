"""Checking a book as the configuration states it."""

from collections.abc import Mapping

from monitor.desk.config import BookConfig, Held
from monitor.desk.validity import parse_symbol, validate_size
from monitor.errors import InputError

MAX_BOOKS = 1000  # Retired books do not count towards this limit.
MAX_POSITIONS = 10_000


def undated_positions(quantities: Mapping[str, float]) -> tuple[Held, ...]:
    """Return an undated position for each symbol in `quantities`, after validating both."""
    return tuple(
        Held(parse_symbol(symbol), validate_size(quantity, f"quantity of {symbol},"))
        for symbol, quantity in quantities.items()
    )


def check_book(config: BookConfig) -> None:
    """Raise InputError if a book has too many symbols, or its FX rates make no sense."""
    from monitor.market.factors import INVERSE  # It imports NumPy, which `status` must not.

    if len({position.symbol for position in config.positions}) > MAX_POSITIONS:
        raise InputError(f"a book is limited to {MAX_POSITIONS:,} symbols")
    if config.fx and not config.currency:
        raise InputError("a book with fx needs its own currency")
    if config.currency in config.fx:
        raise InputError(f"{config.currency} is the book's own currency, and needs no rate")
    for rate in config.fx.values():
        symbol = rate.removeprefix(INVERSE)
        if parse_symbol(symbol) != symbol:
            raise InputError(f'the symbol "{rate}" has a space at an end')

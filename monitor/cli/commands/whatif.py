"""The command `varmon whatif`, which shows the effect of proposed trades on a book's risk."""

import logging
import sys
from typing import Annotated

from typer import Argument, Option

from monitor.cli import options
from monitor.cli.location import Location
from monitor.cli.output.book_tables import trade_tables
from monitor.cli.output.terminal import console, print_json
from monitor.desk.books.status import book_figures
from monitor.desk.validity import parse_number, parse_symbol, quote_text, validate_size
from monitor.errors import InputError, unknown_name_message

log = logging.getLogger(__name__)


def whatif(
    trades: Annotated[
        list[str], Argument(metavar="SYMBOL=+QUANTITY", help="Such as SPX=+10 DAX=-5.")
    ],
    book: Annotated[str | None, Option(metavar="NAME", help="Default: the only one.")] = None,
    all_models: Annotated[bool, Option("--all", help="Show every model and level.")] = False,
    as_json: options.Json = False,
    config: options.Config = None,
    redis: options.Redis = None,
    desk: options.Desk = None,
    data_dir: options.DataDir = None,
) -> None:
    """Show what trades would do to a book's VaR and its limit. Nothing is stored."""
    quantity_changes: dict[str, float] = {}
    for symbol, quantity in map(_parse_trade, trades):
        quantity_changes[symbol] = quantity_changes.get(symbol, 0) + quantity

    from monitor.desk.books.what_if import after_trades
    from monitor.service.warm_up import announcing_compilation
    from monitor.store.archive import RedisArchive
    from monitor.store.snapshot import read_health, read_state

    location = Location.of(options.config_file(config), redis, desk, data_dir)
    with location.connect() as client, announcing_compilation():
        if backlog := read_health(client, location.keys).backlog:
            log.warning("entries still to be read, and so not in these figures: %d", backlog)
        state = read_state(client, location.keys)
        books = {active.name: active for active in state.active_books()}
        if not books:
            raise InputError(f"the desk {location.keys.desk} has no book")
        if book is None and len(books) > 1:
            raise InputError(f"name a book with --book: {', '.join(books)}")
        current_book = books.get(book or next(iter(books)))
        if not current_book:
            raise InputError(unknown_name_message("book", book or "", books))
        traded_book = after_trades(
            state, RedisArchive(client, location.keys), current_book, quantity_changes
        )
    before = book_figures(current_book, state)
    after = book_figures(traded_book, state)
    if as_json:
        print_json(
            {
                "book": current_book.name,
                "trades": quantity_changes,
                "before": before,
                "after": after,
            }
        )
    else:
        console(sys.stdout).print(trade_tables(before, after, quantity_changes, all_models))


def _parse_trade(text: str) -> tuple[str, float]:
    """Return the symbol and the signed change of quantity in a trade such as "SPX=+10"."""
    symbol, _, quantity = text.rpartition("=")
    if not symbol or quantity[:1] not in ("+", "-"):
        raise InputError(f"write the trade {quote_text(text)} with its sign, as SPX=+10 or SPX=-10")
    return parse_symbol(symbol), validate_size(parse_number(quantity, "quantity"), "quantity")

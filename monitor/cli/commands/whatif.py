"""The command `varmon whatif`, which shows the effect of proposed trades on a book's risk."""

import logging
import sys
import time
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from monitor.cli import options
from monitor.cli.location import Location
from monitor.cli.output.book_tables import trade_tables
from monitor.cli.output.terminal import console, print_json
from monitor.desk.books.limit_check import check_limit
from monitor.desk.books.status import book_figures
from monitor.desk.validity import parse_number, parse_symbol, quote_text, validate_size
from monitor.desk.wording import format_list
from monitor.errors import InputError, unknown_name_message

if TYPE_CHECKING:
    from monitor.store.connection.client import Client
    from monitor.store.keys import Keys

log = logging.getLogger(__name__)

_CHECK_FAILED = 3  # This is the exit status of `--check` for a trade that does not pass.
_BACKLOG_SECONDS = 5  # The daemon is given this long to read the entries that are waiting.


def whatif(
    trades: Annotated[
        list[str], Argument(metavar="SYMBOL=+QUANTITY", help="Such as SPX=+10 DAX=-5.")
    ],
    book: Annotated[str | None, Option(metavar="NAME", help="Default: the only one.")] = None,
    all_models: Annotated[bool, Option("--all", help="Show every model and level.")] = False,
    check: Annotated[
        bool, Option("--check", help="Exit with 3 unless it is known to be within every limit.")
    ] = False,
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

    from monitor.desk.books.what_if import after_trades, find_later_positions
    from monitor.service.warm_up import announcing_compilation
    from monitor.store.archive import RedisArchive
    from monitor.store.snapshot import read_state

    location = Location.of(options.config_file(config), redis, desk, data_dir)
    with location.connect() as client, announcing_compilation():
        doubts = []
        if backlog := _wait_for_backlog(client, location.keys):
            doubts.append(f"entries still to be read, and so not in these figures: {backlog}")
        state = read_state(client, location.keys)
        books = {active.name: active for active in state.active_books()}
        if not books:
            raise InputError(f"the desk {location.keys.desk} has no book")
        if book is None and len(books) > 1:
            raise InputError(f"name a book with --book: {', '.join(books)}")
        current_book = books.get(book or next(iter(books)))
        if not current_book:
            raise InputError(unknown_name_message("book", book or "", books))
        archive = RedisArchive(client, location.keys)
        traded_book = after_trades(state, archive, current_book, quantity_changes)
        if later := find_later_positions(state, archive, current_book):
            doubts.append(
                f"positions dated after the book's last close, {current_book.asof}, are not in "
                f"these figures: {format_list(later)}"
            )
    for doubt in doubts:
        log.warning("%s", doubt)
    before = book_figures(current_book, state)
    after = book_figures(traded_book, state)
    limit_check = check_limit(after[0], doubts)
    if as_json:
        print_json(
            {
                "book": current_book.name,
                "trades": quantity_changes,
                "verdict": limit_check.verdict,
                "reasons": limit_check.reasons,
                "before": before,
                "after": after,
            }
        )
    else:
        tables = trade_tables(before, after, quantity_changes, limit_check, all_models)
        console(sys.stdout).print(tables)
    if check and not limit_check.has_passed:
        raise Exit(_CHECK_FAILED)


def _wait_for_backlog(client: "Client", keys: "Keys") -> int:
    """Give the daemon five seconds to read the waiting entries, and return how many are left.

    Entries that arrive meanwhile are not waited for or counted, so a busy feed causes no delay.
    """
    from monitor.store.snapshot import read_health

    health = read_health(client, keys)
    target = health.progress.consumed + health.backlog
    deadline = time.monotonic() + _BACKLOG_SECONDS
    unread = health.backlog
    while unread > 0 and health.leader and time.monotonic() < deadline:
        time.sleep(0.05)
        health = read_health(client, keys)
        unread = min(health.backlog, target - health.progress.consumed)
    return max(unread, 0)


def _parse_trade(text: str) -> tuple[str, float]:
    """Return the symbol and the signed change of quantity in a trade such as "SPX=+10"."""
    symbol, _, quantity = text.rpartition("=")
    if not symbol or quantity[:1] not in ("+", "-"):
        raise InputError(f"write the trade {quote_text(text)} with its sign, as SPX=+10 or SPX=-10")
    return parse_symbol(symbol), validate_size(parse_number(quantity, "quantity"), "quantity")

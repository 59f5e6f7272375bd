import logging
import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

from typer import Option

from monitor.cli import options
from monitor.cli.location import Location
from monitor.cli.output.terminal import progress_bar
from monitor.desk.wording import format_list
from monitor.errors import InputError, ServiceError, unknown

if TYPE_CHECKING:
    from pandas import DataFrame

log = logging.getLogger(__name__)


def export(
    symbol: Annotated[str | None, Option(metavar="SYMBOL", help="Default: all of them.")] = None,
    book: Annotated[str | None, Option(metavar="NAME", help="A book's, and no symbol's.")] = None,
    saved: Annotated[
        int | None, Option(metavar="N", help="The ledger that a rebuild saved under this number.")
    ] = None,
    config: options.Config = None,
    redis: options.Redis = None,
    desk: options.Desk = None,
    data_dir: options.DataDir = None,
) -> None:
    """Print the ledger as CSV: each day's P&L beside its forecast."""
    from monitor.desk.archive import ArchiveError
    from monitor.files.ledger_table import ledger_table, write_csv
    from monitor.store.archive import RedisArchive
    from monitor.store.snapshot import read_health, read_state

    location = Location.of(options.config_file(config), redis, desk, data_dir)
    with location.connected() as client:
        state, archive = read_state(client, location.keys), RedisArchive(client, location.keys)
        if saved is not None:
            if not 1 <= saved <= state.saved:
                raise InputError(f"--saved {saved}: rebuilds have saved {state.saved} so far")
            name, ledger = archive.saved_ledger(saved)
            if (asked := symbol or book) not in (None, name):
                raise InputError(f"--saved {saved} is a ledger of {name}, not of {asked}")
            is_book = ledger.stressed is not None
            write_csv([ledger_table(name, ledger)], sys.stdout, bool(ledger.notes), is_book)
            return
        if backlog := read_health(client, location.keys).backlog:
            log.warning("entries still to be read, and so not in this ledger: %d", backlog)
        symbols = sorted({*state.instruments, *state.retired, *state.faults})
        if symbol is not None and symbol not in symbols:
            raise InputError(unknown("symbol", symbol, symbols))
        if book is not None and (symbol or book not in state.books):
            raise InputError(
                "give --symbol or --book" if symbol else unknown("book", book, state.books)
            )
        wanted, damaged = [symbol] if symbol else [] if book else symbols, []

        def tables() -> "Iterator[DataFrame]":
            with progress_bar("exporting", shown=not sys.stdout.isatty()) as report:
                for done, name in enumerate(wanted):
                    report(done / len(wanted))
                    try:
                        yield ledger_table(name, archive.whole_ledger(name))
                    except ArchiveError as error:
                        damaged.append(str(error))

        if book:
            ledger = archive.book_ledger(book)
            write_csv([ledger_table(book, ledger)], sys.stdout, bool(ledger.notes), with_books=True)
            return
        write_csv(tables(), sys.stdout, with_notes=archive.has_notes(wanted))
        if state.books and not symbol:
            log.info("for a book's ledger, add --book: %s", format_list(sorted(state.books)))
    if damaged:
        raise ServiceError(f"symbols left out: {len(damaged)}, the first because {damaged[0]}")

"""The command `varmon export`, which prints a desk's ledgers as CSV."""

import logging
import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

from typer import Option

from monitor.cli import options
from monitor.cli.location import Location
from monitor.cli.output.terminal import progress_bar
from monitor.desk.wording import format_list
from monitor.errors import InputError, ServiceError, unknown_name_message

if TYPE_CHECKING:
    from pandas import DataFrame

log = logging.getLogger(__name__)


def export(
    symbol: Annotated[str | None, Option(metavar="SYMBOL", help="Default: all of them.")] = None,
    book: Annotated[str | None, Option(metavar="NAME", help="A book's, and no symbol's.")] = None,
    saved: Annotated[
        int | None,
        Option(metavar="N", help="The rows that a rebuild or a void saved under this number."),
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
    with location.connect() as client:
        state = read_state(client, location.keys)
        archive = RedisArchive(client, location.keys)
        if saved is not None:
            if not 1 <= saved <= state.saved:
                raise InputError(f"--saved {saved}: this desk has saved {state.saved} so far")
            name, ledger = archive.saved_ledger(saved)
            requested = symbol or book
            if requested not in (None, name):
                raise InputError(f"--saved {saved} is a ledger of {name}, not of {requested}")
            is_book = ledger.stressed is not None
            table = ledger_table(name, ledger)
            write_csv([table], sys.stdout, with_notes=bool(ledger.notes), with_books=is_book)
            return
        if backlog := read_health(client, location.keys).backlog:
            log.warning("entries still to be read, and so not in this ledger: %d", backlog)
        symbols = sorted({*state.instruments, *state.retired, *state.faults})
        if symbol is not None and symbol not in symbols:
            raise InputError(unknown_name_message("symbol", symbol, symbols))
        if book is not None and (symbol or book not in state.books):
            raise InputError(
                "give --symbol or --book"
                if symbol
                else unknown_name_message("book", book, state.books)
            )
        names = {book} if book else {symbol} if symbol else set(symbols)
        if numbers := [str(n) for n, name in archive.saved_names().items() if name in names]:
            log.info(
                "rows that have left this ledger are printed by --saved N, where N is one of: %s",
                format_list(numbers),
            )
        if book:
            ledger = archive.book_ledger(book)
            table = ledger_table(book, ledger)
            write_csv([table], sys.stdout, with_notes=bool(ledger.notes), with_books=True)
            return
        exported_symbols = [symbol] if symbol else symbols
        errors = []

        def read_tables() -> "Iterator[DataFrame]":
            """Yield each symbol's ledger. A damaged one is skipped, and reported at the end."""
            with progress_bar("exporting", shown=not sys.stdout.isatty()) as report_progress:
                for index, name in enumerate(exported_symbols):
                    report_progress(index / len(exported_symbols))
                    try:
                        yield ledger_table(name, archive.whole_ledger(name))
                    except ArchiveError as error:
                        errors.append(str(error))

        write_csv(read_tables(), sys.stdout, with_notes=archive.has_notes(exported_symbols))
        if state.books and not symbol:
            log.info("for a book's ledger, add --book: %s", format_list(sorted(state.books)))
    if errors:
        raise ServiceError(f"symbols left out: {len(errors)}, the first because {errors[0]}")

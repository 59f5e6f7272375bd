"""The command `varmon status`, which prints a desk's latest figures and warnings."""

import logging
import sys
from datetime import UTC, datetime
from typing import Annotated

from msgspec.structs import replace
from typer import Option

from monitor.cli import options
from monitor.cli.location import Location
from monitor.cli.output.book_tables import book_details, books_table
from monitor.cli.output.tables import status_table
from monitor.cli.output.terminal import console, print_json, progress_bar
from monitor.desk.status import STALE_AFTER_DAYS, InstrumentStatus, Status
from monitor.errors import InputError, unknown_name_message

log = logging.getLogger(__name__)


def status(
    as_json: options.Json = False,
    all_models: Annotated[bool, Option("--all", help="Show every model and level.")] = False,
    book: Annotated[str | None, Option(metavar="NAME", help="Only it, with its positions.")] = None,
    wait: Annotated[bool, Option("--wait", help="First wait for an empty backlog.")] = False,
    config: options.Config = None,
    redis: options.Redis = None,
    desk: options.Desk = None,
    data_dir: options.DataDir = None,
) -> None:
    """Show the latest VaR, ES, exceptions and zone of each book and symbol."""
    from monitor.cli.waiting import wait_for_desk
    from monitor.store.snapshot import read_status

    location = Location.of(options.config_file(config), redis, desk, data_dir)
    with location.connect() as client:
        if wait:
            with progress_bar("waiting for the backlog") as report_progress:
                wait_for_desk(client, location.keys, report_progress)
        figures = read_status(client, location.keys)
    # With --book, only the symbols that the book holds are checked for old closes.
    checked_series = figures.series
    if book is not None:
        book_rows = [row for row in figures.books if row.book == book]
        if not book_rows:
            raise InputError(
                unknown_name_message("book", book, {row.book for row in figures.books})
            )
        held = {position.symbol for position in book_rows[0].positions}
        checked_series = [row for row in figures.series if row.symbol in held]
        figures = replace(figures, books=book_rows, series=[])
    if as_json:
        print_json(figures)
        return

    if figures.books:
        console(sys.stdout).print(books_table(figures.books, all_models), "", sep="\n")
    if book:
        console(sys.stdout).print(book_details(figures.books[0]))
    elif figures.series:
        console(sys.stdout).print(status_table(figures.series, all_models))
    else:
        print(f"the desk {figures.desk} has no prices yet; `varmon load FILE` sends some")
    _warn_of_desk_problems(figures)
    _warn_of_old_closes(checked_series)


def _warn_of_desk_problems(figures: Status) -> None:
    if figures.trouble:
        log.warning("the daemon is stuck: %s", figures.trouble)
    elif not figures.leader:
        log.warning("no daemon leads this desk, so its figures stand still")
    if figures.backlog:
        log.warning("entries still to be read: %d", figures.backlog)
    elif figures.staged:
        log.warning(
            "history that waits for `type loaded`: %s; if a load was cut short, run it again",
            ", ".join(figures.staged[:10]),
        )
    if figures.clock:
        log.warning("%s", figures.clock)
    if figures.rejected:
        log.warning("entries rejected so far: %d; `varmon rejected` says why", figures.rejected)
    if figures.lost:
        log.warning("entries trimmed or deleted before they were read: %d", figures.lost)
    for symbol in figures.faults.keys() - {row.symbol for row in figures.series}:
        log.warning("%s has a fault: %s", symbol, figures.faults[symbol])


def _warn_of_old_closes(series: list[InstrumentStatus]) -> None:
    """Warn of symbols with no calendar whose last close is at least `STALE_AFTER_DAYS` days old.

    A symbol that has a calendar gets a warning of its own when one of its closes is missing.
    """
    today = datetime.now(UTC).date()
    old = sorted(
        {
            row.symbol
            for row in series
            if not row.for_date and (today - row.asof).days >= STALE_AFTER_DAYS
        }
    )
    if old:
        listed = ", ".join(old[:10]) + (f" and {len(old) - 10:,} more" if len(old) > 10 else "")
        log.warning("no close for %d days or more: %s", STALE_AFTER_DAYS, listed)

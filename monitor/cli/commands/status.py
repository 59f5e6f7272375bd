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
from monitor.desk.status import OLD_DAYS
from monitor.errors import InputError, unknown

log = logging.getLogger(__name__)


def status(
    as_json: options.Json = False,
    everything: Annotated[bool, Option("--all", help="Show every model and level.")] = False,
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
    with location.connected() as client:
        if wait:
            with progress_bar("waiting for the backlog") as report:
                wait_for_desk(client, location.keys, report)
        found = read_status(client, location.keys)
    watched = found.series
    if book is not None:
        if not (own := [each for each in found.books if each.book == book]):
            raise InputError(unknown("book", book, {each.book for each in found.books}))
        held = {position.symbol for position in own[0].positions}
        watched = [each for each in watched if each.symbol in held]
        found = replace(found, books=own, series=[])
    if as_json:
        print_json(found)
        return

    if found.books:
        console(sys.stdout).print(books_table(found.books, everything), "", sep="\n")
    if book:
        console(sys.stdout).print(book_details(found.books[0]))
    elif found.series:
        console(sys.stdout).print(status_table(found.series, everything))
    else:
        print(f"the desk {found.desk} has no prices yet; `varmon load FILE` sends some")
    if found.trouble:
        log.warning("the daemon is stuck: %s", found.trouble)
    elif not found.leader:
        log.warning("no daemon leads this desk, so its figures stand still")
    if found.backlog:
        log.warning("entries still to be read: %d", found.backlog)
    elif found.staged:
        log.warning("history that waits for `type loaded`: %s", ", ".join(found.staged[:10]))
    if found.rejected:
        log.warning("entries rejected so far: %d; `varmon rejected` says why", found.rejected)
    if found.lost:
        log.warning("entries trimmed or deleted before they were read: %d", found.lost)
    for symbol in found.faults.keys() - {each.symbol for each in found.series}:
        log.warning("%s has a fault: %s", symbol, found.faults[symbol])
    today = datetime.now(UTC).date()
    undated = (each for each in watched if not each.for_date)
    if old := sorted({s.symbol for s in undated if (today - s.asof).days >= OLD_DAYS}):
        listed = ", ".join(old[:10]) + (f" and {len(old) - 10:,} more" if len(old) > 10 else "")
        log.warning("no close for %d days or more: %s", OLD_DAYS, listed)

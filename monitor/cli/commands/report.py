"""The command `varmon report`, which scores the forecasts in a desk's ledgers."""

import logging
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

from typer import Option

from monitor.cli import options
from monitor.cli.location import Location
from monitor.cli.overwriting import check_outputs
from monitor.desk.validity import parse_period
from monitor.errors import InputError, unknown_name_message
from monitor.files.config_file import ConfigFile

log = logging.getLogger(__name__)


def report(
    symbols: Annotated[
        list[str] | None, Option("--symbol", metavar="SYMBOL", help="Repeatable. Default: all.")
    ] = None,
    books: Annotated[
        list[str] | None, Option("--book", metavar="NAME", help="Repeatable. Default: all.")
    ] = None,
    start: options.Start = None,
    end: options.End = None,
    periods: options.Periods = None,
    by_year: options.ByYear = False,
    benchmark: options.Benchmark = None,
    as_json: options.Json = False,
    report: options.Report = None,
    config: options.Config = None,
    redis: options.Redis = None,
    desk: options.Desk = None,
    data_dir: options.DataDir = None,
) -> None:
    """Score the desk's ledger, as `backtest` scores a file."""
    from monitor.cli.output.scores import ScoreOutput
    from monitor.report.provenance import Provenance, format_command, model_facts
    from monitor.research.desk_subjects import DeskReader
    from monitor.research.scores import Subject
    from monitor.research.scoring_options import ScoringOptions, parse_periods
    from monitor.store.archive import RedisArchive
    from monitor.store.snapshot import read_health, read_state

    file = options.config_file(config)
    location = Location.of(file, redis, desk, data_dir)
    scoring = ScoringOptions.of(parse_periods(periods or ()), benchmark)
    first_day, last_day = parse_period(start, end)
    check_outputs({"--report": report}, file, redis=redis, data_dir=data_dir)
    with location.connect() as client:
        if backlog := read_health(client, location.keys).backlog:
            log.warning("entries still to be read, and so not in this report: %d", backlog)
        state = read_state(client, location.keys)
        archive = RedisArchive(client, location.keys)
        instruments = state.instruments | state.retired
        if not (state.revision and instruments):
            raise InputError(f"the desk {location.keys.desk} has no prices yet")
        if symbols or books:
            chosen_symbols = list(dict.fromkeys(symbols or ()))
            chosen_books = list(dict.fromkeys(books or ()))
        else:
            # Retired symbols are scored by default only if the desk has no others.
            chosen_symbols = sorted(state.instruments or instruments)
            chosen_books = [book.name for book in state.active_books()]
        for name in chosen_books:
            if not (name in state.books and state.books[name].forecasts):
                raise InputError(unknown_name_message("book", name, state.books))
        for symbol in chosen_symbols:
            if symbol not in instruments:
                raise InputError(unknown_name_message("symbol", symbol, instruments))
        settings = state.revision.configuration.settings

        reader = DeskReader(state, archive, first_day, last_day)

        def read_subjects() -> Iterator[Subject]:
            for name in chosen_books:
                # Only the HTML report shows a book's positions.
                yield reader.read_book(state.books[name], with_past_positions=bool(report))
            for symbol in chosen_symbols:
                yield reader.read_instrument(instruments[symbol], archive.whole_ledger(symbol))

        server_flags = _locate_for_command(location, file)
        command_line = format_command(
            "report",
            **server_flags,
            desk=location.keys.desk,
            symbol=symbols,
            book=books,
            **{"from": start, "to": end},
            period=periods,
            benchmark=benchmark,
        )
        facts = {
            "Desk": f"{location.keys.desk}, under revision {state.revision.number} of its settings",
            "Read after entry": state.progress.cursor,
            "Later entries": "A correction or a late close for these days changes the figures.",
        }
        if not server_flags:
            facts["Redis"] = "Set VARMON_REDIS to the server's URL, which may hold a password."
        provenance = Provenance(
            "The forecasts are those of the desk's ledger. Each was issued before its day, unless "
            "it is backfilled: computed later, from the closes before its day.",
            command_line,
            facts | model_facts(settings),
        )
        output = ScoreOutput(as_json, by_year, report)
        count = len(chosen_symbols) + len(chosen_books)
        output.score_and_write(read_subjects(), count, scoring, provenance)


def _locate_for_command(location: Location, file: ConfigFile) -> dict[str, object]:
    """Return the flag that finds the desk's server again, or none if it would show a password."""
    if isinstance(location.store, Path):
        return {"data_dir": location.store}
    if location.store == file.values.redis:
        return {"config": file.path}
    may_have_password = "@" in location.store or "?" in location.store
    return {} if may_have_password else {"redis": location.store}

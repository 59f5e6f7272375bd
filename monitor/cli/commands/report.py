"""The command `varmon report`, which scores the forecasts in a desk's ledgers."""

import logging
from collections.abc import Iterator
from typing import Annotated

from typer import Option

from monitor.cli import options
from monitor.cli.location import Location
from monitor.cli.overwriting import check_outputs
from monitor.desk.validity import parse_period
from monitor.errors import InputError, unknown_name_message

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
    from monitor.desk.books.what_if import as_of
    from monitor.report.provenance import Provenance, format_command, model_facts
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

        def read_subjects() -> Iterator[Subject]:
            # In each ledger, the configured models and levels are put first. Any that follow are
            # former ones, which the desk has stopped running.
            configured_keys = settings.forecast_keys
            for name in chosen_books:
                book = state.books[name]
                ledger = archive.book_ledger(name).until(last_day).with_keys_first(configured_keys)
                yield Subject(
                    name,
                    "difference",
                    ledger,
                    notes={forecast.model: forecast.note for forecast in book.forecasts},
                    first_day=first_day,
                    former_keys=ledger.forecast_keys[len(configured_keys) :],
                    # The positions on the last day take time to compute, and are shown only in the
                    # HTML report.
                    book=as_of(state, archive, book, last_day) if report else book,
                )
            for symbol in chosen_symbols:
                instrument = instruments[symbol]
                ledger = (
                    archive.whole_ledger(symbol).until(last_day).with_keys_first(configured_keys)
                )
                yield Subject(
                    symbol,
                    instrument.return_type,
                    ledger,
                    notes={forecast.model: forecast.note for forecast in instrument.forecasts},
                    first_day=first_day,
                    former_keys=ledger.forecast_keys[len(configured_keys) :],
                )

        command_line = format_command(
            "report",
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
        }
        provenance = Provenance(
            "The forecasts are those of the desk's ledger. Each was issued before its day, unless "
            "it is backfilled: computed later, from the closes before its day.",
            command_line,
            facts | model_facts(settings),
        )
        output = ScoreOutput(as_json, by_year, report)
        count = len(chosen_symbols) + len(chosen_books)
        output.score_and_write(read_subjects(), count, scoring, provenance)

import logging
from collections.abc import Iterator
from typing import Annotated

from typer import Option

from monitor.cli import options
from monitor.cli.location import Location
from monitor.desk.validity import parse_period
from monitor.errors import InputError, unknown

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
    from monitor.cli.output.scores import Output, check_destinations
    from monitor.desk.books.what_if import as_of
    from monitor.report.provenance import Provenance, command, model_facts
    from monitor.research.scores import Subject
    from monitor.research.scoring_options import ScoringOptions, parse_periods
    from monitor.store.archive import RedisArchive
    from monitor.store.snapshot import read_health, read_state

    location = Location.of(options.config_file(config), redis, desk, data_dir)
    terms, (first_day, last_day) = (
        ScoringOptions.of(parse_periods(periods or ()), benchmark),
        parse_period(start, end),
    )
    check_destinations({"--report": report})
    with location.connected() as client:
        if backlog := read_health(client, location.keys).backlog:
            log.warning("entries still to be read, and so not in this report: %d", backlog)
        state, archive = read_state(client, location.keys), RedisArchive(client, location.keys)
        if not (state.revision and (known := state.instruments | state.retired)):
            raise InputError(f"the desk {location.keys.desk} has no prices yet")
        wanted = list(
            dict.fromkeys(symbols or ([] if books else sorted(state.instruments or known)))
        )
        names = dict.fromkeys(books or ([] if symbols else [h.name for h in state.active_books()]))
        for name in names:
            if not (name in state.books and state.books[name].forecasts):
                raise InputError(unknown("book", name, state.books))
        for symbol in wanted:
            if symbol not in known:
                raise InputError(unknown("symbol", symbol, known))
        settings = state.revision.configuration.settings

        def subjects() -> Iterator[Subject]:
            for book in map(state.books.__getitem__, names):
                ledger = (
                    archive.book_ledger(book.name).until(last_day).led_by(settings.forecast_keys)
                )
                notes = {standing.model: standing.note for standing in book.forecasts}
                former = ledger.forecast_keys[len(settings.forecast_keys) :]
                then = as_of(state, archive, book, last_day) if report else book
                yield Subject(
                    book.name, "difference", ledger, notes, False, first_day, former, then
                )
            for head in map(known.__getitem__, wanted):
                ledger = (
                    archive.whole_ledger(head.symbol).until(last_day).led_by(settings.forecast_keys)
                )
                notes = {standing.model: standing.note for standing in head.forecasts}
                former = ledger.forecast_keys[len(settings.forecast_keys) :]
                yield Subject(
                    head.symbol, head.return_type, ledger, notes, False, first_day, former
                )

        line = command(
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
            line,
            facts | model_facts(settings),
        )
        Output(as_json, by_year, report).give(
            subjects(), len(wanted) + len(names), terms, provenance
        )

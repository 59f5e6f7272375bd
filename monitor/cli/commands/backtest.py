from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Option

from monitor.cli import options
from monitor.cli.file_options import with_hints
from monitor.cli.output.terminal import progress_bar
from monitor.files.hints import Hints


@with_hints()
def backtest(
    files: options.Files,
    hints: Hints,
    models: options.Models = None,
    levels: options.Levels = None,
    refit_every: options.RefitEvery = None,
    refit_delay: options.RefitDelay = None,
    short: Annotated[bool, Option("--short", help="Test a short position.")] = False,
    book: Annotated[str | None, Option(metavar="NAME", help="Only this book.")] = None,
    start: options.Start = None,
    end: options.End = None,
    periods: options.Periods = None,
    by_year: options.ByYear = False,
    benchmark: options.Benchmark = None,
    as_json: options.Json = False,
    report: options.Report = None,
    ledger: Annotated[Path | None, Option(metavar="OUT.csv", help="Write the ledger.")] = None,
    returns: options.Returns = None,
    jobs: Annotated[
        int | None, Option(metavar="N", help="Threads. Default: one for each core.")
    ] = None,
    dask: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
    ] = None,
    config: options.Config = None,
) -> None:
    """Score models on price files, with no Redis."""
    from monitor.cli.output.scores import Output, check_destinations
    from monitor.files.ledger_table import ledger_table, write_csv
    from monitor.files.prices.reading import read_files
    from monitor.report.provenance import Provenance, command, file_facts, model_facts
    from monitor.research.backtesting import run
    from monitor.research.planning import plan
    from monitor.research.scoring_options import ScoringOptions, parse_periods
    from monitor.service.warm_up import announcing_compilation

    file = options.config_file(config)
    settings = options.model_settings(file, models, levels, refit_every, refit_delay)
    prices = read_files(files, hints)
    is_configured = bool(file.instruments or file.values.calendar or file.values.books)
    check_destinations({"--ledger": ledger, "--report": report}, files)
    line = command(
        *("backtest", *files),
        model=settings.models,
        level=settings.levels,
        refit_every=settings.refit_every,
        refit_delay=settings.refit_delay,
        short=short,
        book=book,
        **{"from": start, "to": end},
        period=periods,
        benchmark=benchmark,
        **asdict(hints),
        returns=returns,
        config=file.path if is_configured else None,
    )
    sources = file_facts([*files, *file.sources] if is_configured else files) if report else {}
    configuration, output = file.configuration(settings), Output(as_json, by_year, report)
    terms = ScoringOptions.of(parse_periods(periods or ()), benchmark)
    terms.check(settings.models)
    with announcing_compilation(), progress_bar("backtesting") as progress:
        tasks = plan(
            prices, configuration, returns=returns, book=book, start=start, end=end, short=short
        )
        found = run(tasks, output.scorer(terms), jobs, dask, progress)
    if ledger:
        ordered = sorted((each.subject for each in found), key=lambda each: each.symbol)
        with ledger.open("w", encoding="utf-8", newline="") as out:
            tables = (ledger_table(each.symbol, each.ledger) for each in ordered)
            write_csv(tables, out, with_books=any(each.book for each in ordered))
    provenance = Provenance(
        "Each forecast was computed from the closes before its day, as the monitor would have.",
        line,
        sources | model_facts(settings),
    )
    output.give_scored(found, len(found), terms, provenance)

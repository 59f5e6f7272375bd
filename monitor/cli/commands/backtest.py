"""The command `varmon backtest`, which scores models on price files without a desk."""

import os
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Option

from monitor.cli import options
from monitor.cli.file_options import with_hints
from monitor.cli.output.terminal import progress_bar
from monitor.cli.overwriting import check_outputs
from monitor.desk.config import Configuration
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
    from monitor.cli.output.scores import ScoreOutput
    from monitor.files.ledger_table import write_csv
    from monitor.files.prices.reading import read_files
    from monitor.report.provenance import (
        Provenance,
        file_facts,
        format_command,
        model_facts,
        pin_refit_every,
    )
    from monitor.research.backtesting import run_tasks
    from monitor.research.planning import plan_backtest
    from monitor.research.scoring_options import ScoringOptions, parse_periods
    from monitor.service.warm_up import announcing_compilation

    file = options.config_file(config)
    settings = options.model_settings(file, models, levels, refit_every, refit_delay)
    check_outputs({"--ledger": ledger, "--report": report}, file, files)
    prices = read_files(files, hints)
    configuration = file.configuration(settings)
    # The models and levels are recorded as flags. The report names the configuration file only if
    # the file has other settings that affect the results. Otherwise it names an empty file, so that
    # no varmon.toml in the reader's folder takes part.
    depends_on_config = configuration != Configuration(settings, intraday=configuration.intraday)
    command_line = format_command(
        "backtest",
        *files,
        model=settings.models,
        level=settings.levels,
        refit_every=pin_refit_every(settings),
        refit_delay=settings.refit_delay,
        short=short,
        book=book,
        **{"from": start, "to": end},
        period=periods,
        benchmark=benchmark,
        **asdict(hints),
        returns=returns,
        config=file.path if depends_on_config else os.devnull,
    )
    source_paths = [*files, *file.sources] if depends_on_config else files
    sources = file_facts(source_paths) if report else {}
    output = ScoreOutput(as_json, by_year, report)
    scoring = ScoringOptions.of(parse_periods(periods or ()), benchmark)
    scoring.check(settings.models)
    with announcing_compilation(), progress_bar("backtesting") as progress:
        tasks = plan_backtest(
            prices, configuration, returns=returns, book=book, start=start, end=end, short=short
        )
        results = run_tasks(tasks, output.scorer(scoring), jobs, dask, progress)
    if ledger:
        subjects = sorted(
            (result.subject for result in results), key=lambda subject: subject.symbol
        )
        with ledger.open("w", encoding="utf-8", newline="") as out:
            tables = (subject.table() for subject in subjects)
            write_csv(tables, out, with_books=any(subject.book for subject in subjects))
    provenance = Provenance(
        "Each forecast was computed from the closes before its day, as the monitor would have.",
        command_line,
        sources | model_facts(settings),
    )
    output.write(results, len(results), scoring, provenance)

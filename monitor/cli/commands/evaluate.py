"""The command `varmon evaluate`, which scores VaR forecasts that were made elsewhere."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from monitor.cli import options
from monitor.cli.file_options import with_hints
from monitor.errors import InputError
from monitor.files.hints import Hints


@with_hints(without=("column", "keep"))
def evaluate(
    file: Annotated[
        Path, Argument(metavar="FILE", help="A table of date, pnl, var and perhaps es.")
    ],
    hints: Hints,
    level: Annotated[
        float | None, Option("--level", metavar="LEVEL", help="The VaR's. Default: 0.99.")
    ] = None,
    skip_missing: Annotated[
        bool, Option("--skip-missing", help="Leave out days that lack a P&L or a VaR.")
    ] = False,
    as_given: Annotated[
        bool, Option("--as-given", help="Score figures whose sign or units seem wrong.")
    ] = False,
    start: options.Start = None,
    end: options.End = None,
    periods: options.Periods = None,
    by_year: options.ByYear = False,
    benchmark: options.Benchmark = None,
    as_json: options.Json = False,
    report: options.Report = None,
    config: options.Config = None,
) -> None:
    """Score anyone's VaR forecasts against their P&L."""
    from monitor.cli.output.scores import ScoreOutput, check_destinations
    from monitor.files.forecasts import read_forecasts
    from monitor.models.conventions import validate_level
    from monitor.report.provenance import Provenance, file_facts, format_command
    from monitor.research import evaluation
    from monitor.research.scoring_options import parse_periods

    options.config_file(config)  # No setting is used here, but a bad file is still reported.
    level = None if level is None else validate_level(level)
    named_periods = parse_periods(periods or ())
    forecasts = read_forecasts(file, hints)
    check_destinations({"--report": report}, [file])
    try:
        result = evaluation.evaluate(
            forecasts,
            level,
            start=start,
            end=end,
            periods=named_periods,
            benchmark=benchmark,
            skip_missing=skip_missing,
            as_given=as_given,
        )
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    command_line = format_command(
        "evaluate",
        file,
        level=level,
        skip_missing=skip_missing,
        as_given=as_given,
        **{"from": start, "to": end},
        period=periods,
        benchmark=benchmark,
        **asdict(hints),
    )
    provenance = Provenance(
        "The forecasts were supplied in a file, and are in its units. Each is taken to have been "
        "made before the day of its row, which cannot be checked from the file.",
        command_line,
        file_facts([file]) if report else {},
    )
    output = ScoreOutput(as_json, by_year, report)
    output.score_and_write(result.subjects, len(result.subjects), result.terms, provenance)
